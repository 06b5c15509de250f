"""What one log of real decisions can say about fairness. The method is in docs/audit.md."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from graceperiod.errors import InputError, chance
from graceperiod.estimates import Estimate, mean, rate_floor
from graceperiod.model.fairness import Fairness
from graceperiod.model.instance import Array, Instance
from graceperiod.policies.base import Chunk, Policy, RunFactory
from graceperiod.policies.fair import Grace
from graceperiod.simulation.runs import simulate
from graceperiod.tools.tables.formats import Source

from .log_reader import Log, read_log

CAVEAT = "One log can refute fairness, but cannot certify it."
_REPLAYS = 30
_SHORTEST = 16  # pairs in a window. Longer ones double it, and each overlaps half of the next.
_FLIPS = {"closing": "no after a yes", "opening": "yes after a no"}


@dataclass(frozen=True)
class _Logged(Policy):
    """The logged decisions, as a policy that `Grace` can follow."""

    accepted: Array

    def _prepare(self, instance: Instance) -> RunFactory:
        def run(chunk: Chunk) -> None:
            chunk.out[:] = self.accepted[chunk.start : chunk.stop]

        return lambda keys: run


class Stretch(NamedTuple):
    """Consecutive requests of one type, counted from 1 in order of time, and their lines."""

    type: str
    flip: str
    first: int
    last: int
    first_line: int
    last_line: int
    changes: int
    trials: int
    low: float

    def __str__(self) -> str:
        return (
            f"requests {self.first:,} to {self.last:,} of type {self.type} (lines "
            f"{self.first_line:,} to {self.last_line:,}), with a {_FLIPS[self.flip]} "
            f"{self.changes:,} times in {self.trials:,}"
        )


def _windows(pairs: int) -> Array:
    """Where each window starts and stops, after one for the whole."""
    widths = [w for k in range(40) if (w := _SHORTEST << k) < pairs]
    starts = [np.arange(0, pairs - width // 2, width // 2) for width in widths]
    stops = [np.minimum(s + width, pairs) for s, width in zip(starts, widths, strict=True)]
    return np.stack([np.concatenate([[0], *starts]), np.concatenate([[pairs], *stops])])


def _scan(log: Log, accepted: Array, error_rate: float) -> Iterator[dict[str, Any]]:
    """For each type and kind of flip: the whole log's rate, and the stretch with the worst one.

    Half of the error rate is shared among the whole logs, and half among all their windows.
    """
    rows = np.split(np.argsort(log.types, kind="stable"), np.cumsum(np.bincount(log.types))[:-1])
    windows = [_windows(len(own) - 1) for own in rows]
    parts = sum(spans.shape[1] - 1 for spans in windows)
    for i, (own, (start, stop)) in enumerate(zip(rows, windows, strict=True)):
        share = np.full(len(start), error_rate / (4 * max(parts, 1)))
        share[0] = error_rate / ((4 if parts else 2) * len(rows))
        before, after, (noes, yeses) = accepted[own[:-1]], accepted[own[1:]], log.unread[i]
        # A row put back takes no flip away, and adds one of each kind if it splits a spell.
        added = min(noes, accepted[own].sum()) + min(yeses, (~accepted[own]).sum())
        for flip, given, unread in zip(_FLIPS, (before, ~before), (yeses, noes), strict=True):
            sums = np.pad(np.cumsum([given & (before != after), given], axis=1), ((0, 0), (1, 0)))
            k, n = sums[:, stop] - sums[:, start]
            low = rate_floor(k, n, share)
            w = int(low.argmax())
            place = start[w] + 1, stop[w] + 1, log.lines[own[start[w]]], log.lines[own[stop[w]]]
            trials = n[0] + unread
            counts = map(int, (*place, k[w], n[w]))
            yield {
                "flip": flip,
                "rate": k[0] / n[0] if n[0] else np.nan,
                "low": low[0],
                "high": 1 - float(rate_floor(n[0] - k[0], n[0], share[0])),
                "worst": Stretch._make([log.names[i], flip, *counts, float(low[w])]),
                "least": (rate_floor(k, n + unread, share) if unread else low).max(),
                "most": float(rate_floor(min(k[0] + added, trials), trials, share[0])),
                "coin": float(rate_floor(len(own) // 4, len(own) // 2, share[0])),
            }


def _other_orders(log: Log) -> Iterator[Array]:
    """The decisions, if those made at one time to one type came calmly, or else by turns."""
    assert log.moments is not None
    group = np.unique([log.types, log.moments], axis=1, return_inverse=True)[1].ravel()
    places, sizes = np.argsort(group, kind="stable"), np.bincount(group)
    starts, yeses = np.cumsum(sizes) - sizes, np.bincount(group, log.accepted)
    calm, restless = log.accepted[places], log.accepted[places]
    for g in np.flatnonzero((yeses > 0) & (yeses < sizes)):
        start = starts[g]
        yes, part = int(yeses[g]), slice(start, start + sizes[g])
        ordered = np.arange(sizes[g]) < yes
        calm[part] = ordered if start and calm[start - 1] else ordered[::-1]
        turns = np.concatenate([np.arange(yes), np.arange(sizes[g] - yes)])
        restless[part] = ordered[np.argsort(turns, kind="stable")]
    yield from (order[np.argsort(places)] for order in (calm, restless))


def _refuse_doubt(log: Log, found: pd.DataFrame, alpha: float, error_rate: float) -> None:
    """No verdict, if the rows that were dropped or the order of ties could turn it."""

    def refutes(scan: Any) -> bool:
        return bool(max(stretch.low for stretch in scan["worst"]) > alpha)

    if refutes(found) != (found["least" if refutes(found) else "most"].max() > alpha):
        reasons = "; ".join(f"{reason}: {count:,}" for reason, count in log.dropped.items())
        raise InputError(
            f"no verdict, as the rows that could not be read might change it ({reasons}). Mend or "
            "remove them. Blank decisions can be passed over with --skip ''"
        )
    for order in _other_orders(log) if log.moments is not None else ():
        if refutes(pd.DataFrame(_scan(log, order, error_rate))) != refutes(found):
            raise InputError(
                "no verdict, as it depends on the order of rows with the same "
                f"{log.columns['time']}, and the file is not in order of time. Name a finer time "
                "with --column time=NAME"
            )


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
    columns: dict[str, str | None]
    worst: Stretch
    """Where decisions change most clearly: a window, or a type's whole log."""
    too_little_data: bool
    """Even a system that tossed a coin for each customer would have passed."""

    @property
    def smallest_alpha(self) -> float:
        """Any smaller α is refuted."""
        return self.worst.low

    @property
    def violated(self) -> bool:
        return self.smallest_alpha > self.alpha

    def to_dict(self) -> dict[str, Any]:
        """What `graceperiod audit --json` prints."""
        types = self.table.astype(object).where(self.table.notna(), None).reset_index()
        return {
            "format": "graceperiod-log-audit",
            "version": 1,
            "columns": self.columns,
            "dropped": self.dropped,
            "verdict": "refuted" if self.violated else "not refuted",
            "too_little_data": self.too_little_data,
            "alpha": self.alpha,
            "smallest_alpha": self.smallest_alpha,
            "error_rate": self.error_rate,
            **{name: int(self.table[name].sum()) for name in ("requests", "accepted", "envious")},
            "worst": self.worst._asdict() if self.worst.changes else None,
            "types": types.to_dict("records"),
            "with_grace": {name: value._asdict() for name, value in self.with_grace.items()},
            "notes": self.notes,
            "caveat": CAVEAT,
        }

    def __repr__(self) -> str:
        shown, totals = self.table[["requests", "accepted", "envious"]].copy(), self.table.sum()
        for flip, label in _FLIPS.items():
            rows = self.table[[flip, f"{flip}_low", f"{flip}_high"]].to_numpy()
            shown[label] = [f"{Estimate(*row):.1%}" for row in rows]
        used = ", ".join(f"{role} = {name}" for role, name in self.columns.items() if name)
        dropped = "; ".join(f"{reason}: {count:,}" for reason, count in self.dropped.items())
        finding = "refutes" if self.violated else "does not refute"
        findings = [f"The log {finding} fairness at alpha = {self.alpha:g}."]
        if self.too_little_data:
            findings.append("There is too little data to tell: a coin toss would have passed too.")
        if (floor := np.floor(self.smallest_alpha * 1e3) / 1e3) > 0:
            findings.append(f"It refutes every alpha below {floor:.3f}.")
            findings.append(f"The worst stretch is {self.worst}.")
        return "\n".join(
            [
                f"Columns used: {used}.",
                f"Rows dropped: {dropped or 'none'}.",
                *self.notes,
                "",
                *findings,
                f"A fair system is refuted with a chance of at most {100 * self.error_rate:g}% "
                "plus its own delta, as a log does not show stock-outs.",
                CAVEAT,
                "",
                shown.to_string(max_rows=60),
                "",
                f"As logged: {totals['accepted']:,.0f} of {totals['requests']:,.0f} accepted, "
                f"{totals['envious']:,.0f} envious.",
                f"With a grace period: {self.with_grace['accepted']:,.0f} accepted, "
                f"{self.with_grace['envious']:,.0f} envious.",
                f"  (Means of {_REPLAYS} replays, 95% intervals. The log shows no stock, so none "
                "is held in reserve.)",
            ]
        )


def audit_log(
    path: Source, alpha: float = 0.05, *, error_rate: float = 0.01, seed: int = 0, **reading: Any
) -> LogAudit:
    """Audit a file, DataFrame or gate's store that has a time or order, a type and a decision.

    Args:
        reading: `columns`, `yes`, `no`, `skip` and the other options of docs/your-data.md.
    """
    fairness = Fairness(alpha, 0.5)  # δ plays no part where stock is unlimited
    error_rate, log = chance("error_rate", error_rate), read_log(path, **reading)
    types, count = log.types, len(log.names)
    if len(types) == count:
        raise InputError("no type in the log has two requests, so there is no pair to compare")
    found = pd.DataFrame(_scan(log, log.accepted, error_rate))
    _refuse_doubt(log, found, fairness.alpha, error_rate)

    free = Instance(np.ones(count), np.zeros((count, 1)), [0], None, len(types))
    actual = simulate(free, _Logged(log.accepted), arrivals=types, replications=1)
    table = pd.DataFrame({"requests": np.bincount(types)}, pd.Index(log.names, name="type"))
    table["accepted"], table["envious"] = actual.sales[0], actual.envious_by_type[0]
    for flip in _FLIPS:
        rates = found.loc[found["flip"] == flip, ["rate", "low", "high"]]
        table[[flip, f"{flip}_low", f"{flip}_high"]] = rates.to_numpy()
    policy = Grace(_Logged(log.accepted), fairness)
    fair = simulate(free, policy, arrivals=types, replications=_REPLAYS, seed=seed)
    with_grace = {"accepted": mean(fair.revenue), "envious": mean(fair.envious)}
    worst = max(found["worst"], key=lambda stretch: stretch.low)
    scant = bool(
        max(found["coin"].max(), worst.low) <= fairness.alpha and found["coin"].max() < 0.25
    )
    read = log.dropped, log.notes, log.columns
    return LogAudit(fairness.alpha, error_rate, table, with_grace, *read, worst, scant)
