"""Test any policy for fairness from its decisions alone. The method is in docs/audit.md."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..errors import InputError
from ..estimates import Estimate, proportion, rate_floor
from ..model.fairness import Fairness
from ..model.instance import Array, Instance
from ..policies.base import PolicyLike
from ..simulation.runs import draw_arrivals, simulate

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FORCED_SHARE = 0.2  # of the error rate; the rest is for chosen changes
_BINS = 128  # for pools by spell or stock, each bin a quarter wider than the last
_WINDOWS = (8, 64, 512)
_POOLS = 3 + len(_WINDOWS)


class Witness(NamedTuple):
    """Two customers of one type, counted from 0, most clearly treated differently."""

    type: str
    earlier: int
    later: int
    periods: tuple[int, int]
    earlier_was: str
    forced: bool
    rate: float
    """How often the later one got the other answer, given the earlier one's."""

    def __str__(self) -> str:
        return (
            f"of {self.type}, when customer {self.earlier} is {self.earlier_was}, customer "
            f"{self.later} {'finds no stock' if self.forced else 'is not'} in {self.rate:.1%} of "
            "runs"
        )


@dataclass(frozen=True, repr=False)
class Audit:
    """What the runs show. Bounds hold all at once, except with chance `error_rate`."""

    fairness: Fairness
    error_rate: float
    smallest_alpha: float
    """Any smaller α is refuted."""
    forced: Estimate
    """The share of runs with a forced rejection."""
    witness: Witness | None
    table: pd.DataFrame
    """The worst cell for each type, earlier outcome, gap and kind of pool."""
    _profile: pd.DataFrame = field(compare=False)

    @property
    def violated(self) -> bool:
        return self.smallest_alpha > self.fairness.alpha or self.forced.low > self.fairness.delta

    @property
    def verdict(self) -> str:
        return "refuted" if self.violated else "not refuted"

    def __repr__(self) -> str:
        return (
            f"Fairness at α = {self.fairness.alpha:g}, δ = {self.fairness.delta:.3g} is "
            f"{self.verdict} (false alarms at most {self.error_rate:.0%}).\n"
            f"  smallest α that the evidence allows: {self.smallest_alpha:.3f}\n"
            f"  runs with a forced rejection: {self.forced:.2%}\n"
            f"  worst pair: {self.witness or 'none; no decision ever changed'}"
        )

    def plot(self, title: str | None = None) -> "Figure":
        """How often the witness's type changes decision, customer by customer."""
        from ..plotting.decisions import flip_profile

        title = title or f"Fairness at α = {self.fairness.alpha:g} is {self.verdict}"
        name = self.witness.type if self.witness else "any type"
        return flip_profile(title, name, self._profile, self.fairness.alpha)


def summary(audits: Mapping[str, Audit]) -> pd.DataFrame:
    """Several audits, one row each."""
    rows = [(name, a.verdict, a.smallest_alpha, a.forced) for name, a in audits.items()]
    return pd.DataFrame(rows, columns=["policy", "fairness", "smallest α allowed", "runs forced"])


def _binned(amount: Array) -> Array:
    return np.minimum(np.log1p(np.maximum(amount, 0)) / np.log(1.25), _BINS - 1).astype(np.int32)


def _stock_bins(instance: Instance, types: Array, accepted: Array) -> Array:
    """After each period, about how many requests the most overbooked resource can still take."""
    use = instance.demand[types] * (types >= 0)[:, None]
    j = np.argmax(use.sum(axis=0) / np.maximum(instance.capacity, 1e-300))
    unit = instance.demand[:, j].max() or 1.0
    sold = np.cumsum(accepted * (use[:, j] / unit).astype(np.float32), axis=1)
    return _binned(instance.capacity[j] / unit - sold).astype(np.uint8)


def _groupings(accepted: Array, stock: Array, gap: int) -> Iterator[tuple[str, Array, int]]:
    """Ways to sort pairs into cells by what is known at the earlier customer, with cell counts."""
    position = np.arange(accepted.shape[1] - gap)
    yield "none", position, len(position)
    if gap == 1:
        for width in _WINDOWS:
            yield f"{width} positions", position // width, position[-1] // width + 1
        yield "all positions", position * 0, 1
        began = np.diff(accepted[:, :-1], axis=1, prepend=accepted[:, :1])
        age = position - np.maximum.accumulate(began * position.astype(np.int32), axis=1)
        yield "length of spell", _binned(position)[age], _BINS
        yield "stock left", stock[:, :-1], _BINS


def _counts(events: Array, cells: Array, size: int) -> Array:
    if cells.ndim == 1:
        return np.bincount(cells, events.sum(axis=0), size)
    return np.bincount(cells[events], minlength=size)


def _worst_cells(
    accepted: Array, forced: Array, stock: Array, gap: int, error_rate: float
) -> Iterator[dict[str, Any]]:
    """For one type and gap; `error_rate` is what each outcome and kind of pool may use."""
    # A pair with a forced rejection between them still counts as a trial: dropping it would bias.
    unforced = ~forced[:, 1:]
    if gap > 1:
        so_far = np.cumsum(forced, axis=1, dtype=np.int32)
        unforced = so_far[:, gap:] == so_far[:, :-gap]
    separated = (accepted[:, gap:] != accepted[:, :-gap]) & unforced
    for pool, cells, size in _groupings(accepted, stock, gap):
        for outcome, given in (("accepted", accepted[:, :-gap]), ("rejected", ~accepted[:, :-gap])):
            changes = separated & given
            hits, trials = _counts(changes, cells, size), _counts(given, cells, size)
            if not trials.any():
                continue
            low = np.zeros(size)
            low[hits > 0] = rate_floor(hits[hits > 0], trials[hits > 0], error_rate / size)
            cell = np.lexsort((trials, hits, low))[-1]
            k, n = int(hits[cell]), int(trials[cell])
            position = int(np.argmax((changes & (cells == cell)).sum(axis=0)))
            yield {
                "earlier": outcome,
                "gap": gap,
                "pooled_by": pool,
                "position": position,
                "changes": k,
                "trials": n,
                "rate": k / n,
                "low": low[cell],
                "high": 1 - float(rate_floor(n - k, n, error_rate / size)),
            }


def _profile(accepted: Array, forced: Array) -> pd.DataFrame:
    """Per position: how many runs had the customer accepted or rejected, and what came next."""
    before, after = accepted[:, :-1], accepted[:, 1:]
    events = {
        "accepted": before,
        "rejected": ~before,
        "closed": before & ~after & ~forced[:, 1:],
        "opened": ~before & after,
        "forced": forced[:, 1:],
    }
    return pd.DataFrame({name: happened.sum(axis=0) for name, happened in events.items()})


def _witness(
    name: str, periods: Array, accepted: Array, forced: Array, worst: "pd.Series[Any] | None"
) -> Witness:
    """The pair behind the `worst` row of the table or, given None, the likeliest forced one."""
    if worst is None:
        first, gap, outcome = int(forced.sum(axis=0).argmax()) - 1, 1, "accepted"
    else:
        first, gap, outcome = int(worst["position"]), int(worst["gap"]), worst["earlier"]
    given, later = accepted[:, first] == (outcome == "accepted"), first + gap
    differs = forced[:, later] if worst is None else accepted[:, later] != accepted[:, first]
    when = (int(periods[first]), int(periods[later]))
    return Witness(name, first, later, when, outcome, worst is None, float(differs[given].mean()))


def audit(
    instance: Instance,
    policy: PolicyLike,
    fairness: Fairness,
    *,
    arrivals: ArrayLike | None = None,
    replications: int = 2000,
    seed: int = 0,
    error_rate: float = 0.01,
    n_jobs: int = 1,
) -> Audit:
    """Replay one sequence of customers many times, and look for evidence against `fairness`.

    Args:
        arrivals: the sequence. By default one is drawn from the rates.
        error_rate: the most often that a fair policy may be refuted.
    """
    if not 0 < error_rate < 1:
        raise InputError(f"error_rate must lie strictly between 0 and 1, not {error_rate!r}")
    arrivals = draw_arrivals(instance, seed) if arrivals is None else arrivals
    options: dict[str, Any] = {"replications": replications, "seed": seed, "n_jobs": n_jobs}
    runs = simulate(instance, policy, arrivals=arrivals, record=True, **options)
    assert runs.arrivals is not None and runs.accepted is not None and runs.no_stock is not None
    types, stock = runs.arrivals[0], _stock_bins(instance, runs.arrivals[0], runs.accepted)

    histories = {}
    for i, name in enumerate(instance.type_names):
        if len(periods := np.flatnonzero(types == i)) > 1:
            accepted, forced = runs.accepted[:, periods], runs.no_stock[:, periods]
            forced[:, 0] = False
            forced[:, 1:] &= accepted[:, :-1]
            histories[name] = (periods, accepted, forced)
    if not histories:
        raise InputError(
            "no type has two customers in these arrivals, so there is no pair to audit"
        )
    gaps = [gap for gap in (2**k for k in range(21)) if gap == 1 or gap < fairness.window]
    share = error_rate * (1 - _FORCED_SHARE) / (2 * len(histories) * (len(gaps) + _POOLS))
    table = pd.DataFrame(
        {"type": name, **row, "allowed": fairness.alpha * fairness.d(gap)}
        for name, (periods, accepted, forced) in histories.items()
        for gap in gaps
        if gap < len(periods)
        for row in _worst_cells(accepted, forced, stock[:, periods], gap, share)
    )
    table["smallest_alpha"] = table["low"] / table["allowed"] * fairness.alpha
    table = table.sort_values(["smallest_alpha", "changes"], ascending=False, ignore_index=True)
    count = int(np.count_nonzero(runs.forced))
    runs_forced = proportion(count, len(runs.forced), 2 * error_rate * _FORCED_SHARE)

    worst = table.iloc[0]
    name, witness = worst["type"], None
    if worst["smallest_alpha"] <= fairness.alpha and runs_forced.low > fairness.delta:
        name = max(histories, key=lambda name: histories[name][2].sum(axis=0).max())
        witness = _witness(name, *histories[name], None)
    elif worst["changes"]:
        witness = _witness(name, *histories[name], worst)
    smallest, profile = float(worst["smallest_alpha"]), _profile(*histories[name][1:])
    return Audit(fairness, error_rate, smallest, runs_forced, witness, table, profile)
