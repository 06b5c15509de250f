"""What the audit of a policy returns: a verdict, its bounds, and a pair of customers as witness."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import pandas as pd

from graceperiod.estimates import Estimate
from graceperiod.model.fairness import Fairness

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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
    too_little_data: bool = False
    """Even a policy that tossed a coin for each customer would have passed."""
    notes: tuple[str, ...] = ()

    @property
    def _broken(self) -> list[str]:
        refuted = {
            "alpha": self.smallest_alpha > self.fairness.alpha,
            "delta": self.forced.low > self.fairness.delta,
        }
        return [promise for promise in refuted if refuted[promise]]

    @property
    def violated(self) -> bool:
        return bool(self._broken)

    @property
    def verdict(self) -> str:
        return "refuted" if self.violated else "not refuted"

    def __repr__(self) -> str:
        alpha, delta = self.fairness.alpha, self.fairness.delta
        lines = [
            f"Fairness at alpha = {alpha:g}, delta = {delta:.3g} is {self.verdict} "
            f"(false alarms at most {100 * self.error_rate:g}%)."
        ]
        if self.violated:
            alone = " alone" if len(self._broken) == 1 else ""
            lines.append(f"It breaks {' and '.join(self._broken)}{alone}.")
        if self.too_little_data:
            lines.append("There is too little data to tell: a coin toss would have passed too.")
        if (least := self.smallest_alpha) >= 1e-3:
            lines.append(f"chance of a chosen flip: at least {least:.3f}; alpha allows {alpha:g}")
        forced = f"runs with a forced rejection: {self.forced:.2%}"
        lines.append(f"{forced}; delta allows {100 * delta:.3g}%")
        lines.append(f"worst pair: {self.witness or 'none in this sequence'}")
        cell = self.table.iloc[0]
        if self.violated and cell["changes"] and cell["pooled_by"] != "none":
            lines.append(f"pooled by {cell['pooled_by']}, {cell['rate']:.1%} of such pairs differ")
        return "\n  ".join([*lines, *self.notes])

    def plot(self, title: str | None = None) -> "Figure":
        """How often the witness's type changes decision, customer by customer."""
        from graceperiod.book.figures.decisions import flip_profile

        title = title or f"Fairness at α = {self.fairness.alpha:g} is {self.verdict}"
        name = self.witness.type if self.witness else "any type"
        return flip_profile(title, name, self._profile, self.fairness.alpha)
