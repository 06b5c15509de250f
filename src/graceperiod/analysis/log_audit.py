"""What one log of real decisions can say about fairness. The method is in docs/audit.md."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..engine.coins import Keys
from ..errors import InputError
from ..estimates import Estimate, mean, rate_floor
from ..files import StrPath
from ..model.fairness import Fairness
from ..model.instance import Array, Instance
from ..policies.base import Chunk, Policy, Run, Starter
from ..policies.fair import Grace
from ..readers.log import read_log
from ..simulation.runs import simulate

CAVEAT = "One log can refute fairness, but cannot certify it."
_REPLAYS = 30


@dataclass(frozen=True)
class _Logged(Policy):
    """The logged decisions, as a policy that `Grace` can follow."""

    accepted: Array

    def _prepare(self, instance: Instance) -> Starter:
        def start(keys: Keys) -> Run:
            def run(chunk: Chunk) -> None:
                chunk.out[:] = self.accepted[chunk.start : chunk.stop]

            return run

        return start


@dataclass(frozen=True, repr=False)
class LogAudit:
    """The bounds hold all at once, except with chance `error_rate`."""

    alpha: float
    error_rate: float
    table: pd.DataFrame
    """Per type: requests, acceptances, envious customers, and both flip rates with bounds."""
    with_grace: dict[str, Estimate]
    """Accepted and envious customers had a gate followed the log, with no limit on stock."""
    dropped: dict[str, int]
    notes: list[str]

    @property
    def smallest_alpha(self) -> float:
        """Any smaller α is refuted."""
        return float(self.table[["closing_low", "opening_low"]].to_numpy().max())

    @property
    def violated(self) -> bool:
        return self.smallest_alpha > self.alpha

    def to_dict(self) -> dict[str, Any]:
        """What `graceperiod audit --json` prints."""
        types = self.table.astype(object).where(self.table.notna(), None).reset_index()
        return {
            "format": "graceperiod-log-audit",
            "version": 1,
            "verdict": "refuted" if self.violated else "not refuted",
            "alpha": self.alpha,
            "smallest_alpha": self.smallest_alpha,
            "error_rate": self.error_rate,
            **{name: int(self.table[name].sum()) for name in ("requests", "accepted", "envious")},
            "types": types.to_dict("records"),
            "with_grace": {name: value._asdict() for name, value in self.with_grace.items()},
            "dropped": self.dropped,
            "notes": self.notes,
            "caveat": CAVEAT,
        }

    def __repr__(self) -> str:
        shown, totals = self.table[["requests", "accepted", "envious"]].copy(), self.table.sum()
        for flip, label in (("closing", "no after a yes"), ("opening", "yes after a no")):
            rows = self.table[[flip, f"{flip}_low", f"{flip}_high"]].to_numpy()
            shown[label] = [f"{Estimate(*row):.1%}" for row in rows]
        finding = "refutes" if self.violated else "does not refute"
        return "\n".join(
            [
                f"The log {finding} fairness at α = {self.alpha:g} "
                f"(false alarms at most {self.error_rate:.1%}).",
                f"It refutes every α below {np.floor(self.smallest_alpha * 1e3) / 1e3:.3f}. "
                f"{CAVEAT}",
                "",
                shown.to_string(max_rows=60),
                "",
                f"As logged: {totals['accepted']:,.0f} of {totals['requests']:,.0f} accepted, "
                f"{totals['envious']:,.0f} envious.",
                f"With a grace period: {self.with_grace['accepted']:,.0f} accepted, "
                f"{self.with_grace['envious']:,.0f} envious.",
                f"  (Means of {_REPLAYS} replays, 95% intervals. The log shows no stock, so none "
                "is held in reserve.)",
                *(f"Rows dropped, {reason}: {count:,}" for reason, count in self.dropped.items()),
                *self.notes,
            ]
        )


def audit_log(
    path: StrPath, alpha: float = 0.05, *, error_rate: float = 0.01, seed: int = 0, **reading: Any
) -> LogAudit:
    """Audit a file of time or order, customer type and decision.

    Args:
        reading: `columns`, `encoding`, `decimal`, `dates` and `sheet`; see docs/your-data.md.
    """
    fairness = Fairness(alpha, 0.5)  # δ plays no part where stock is unlimited
    if not 0 < error_rate < 1:
        raise InputError(f"the error rate must lie strictly between 0 and 1, not {error_rate!r}")
    log = read_log(path, **reading)
    types, count = log.types, len(log.names)
    free = Instance(np.ones(count), np.zeros((count, 1)), [0], None, len(types))
    actual = simulate(free, _Logged(log.accepted), arrivals=types, replications=1)
    table = pd.DataFrame(
        {
            "requests": np.bincount(types),
            "accepted": actual.sales[0],
            "envious": actual.envious_by_type[0],
        },
        pd.Index(log.names, name="type"),
    )
    order = np.argsort(types, kind="stable")
    kind, decision = types[order], log.accepted[order]
    paired, changed = kind[1:] == kind[:-1], decision[1:] != decision[:-1]
    if not paired.any():
        raise InputError(f"no type in {path} has two requests, so there is no pair to compare")
    for flip, given in (("closing", paired & decision[:-1]), ("opening", paired & ~decision[:-1])):
        n = np.bincount(kind[1:][given], minlength=count)
        k = np.bincount(kind[1:][given & changed], minlength=count)
        table[flip] = k / np.where(n > 0, n, np.nan)
        table[f"{flip}_low"] = rate_floor(k, n, error_rate / (2 * count))
        table[f"{flip}_high"] = 1 - rate_floor(n - k, n, error_rate / (2 * count))
    policy = Grace(_Logged(log.accepted), fairness)
    fair = simulate(free, policy, arrivals=types, replications=_REPLAYS, seed=seed)
    with_grace = {"accepted": mean(fair.revenue), "envious": mean(fair.envious)}
    return LogAudit(fairness.alpha, error_rate, table, with_grace, log.dropped, log.notes)
