"""One resource: which types get a gate in the backward induction, and the μ that spends just δ.

Each gate triples the work. Where not every type can have one, they go to the types at the margin.
Those that pay more for a unit are always sold, and those that pay less never are.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from graceperiod.best.common.design import Choice, computed
from graceperiod.best.common.overflow import overflow_bound
from graceperiod.model.fairness import Fairness
from graceperiod.model.instance import Array, Instance

from . import exact
from .exact import Induction, Solution
from .goal_table import Leg

_SCOUTING = 1 / 25  # of the effort allowed, for the passes that only look for the margin
_SMALL = 0.01  # an effort at which μ is found to the last digit
_STREAMS_RISK = 0.9  # the most of δ that the types always sold may use up by themselves


class _Layouts(NamedTuple):
    """The ways to hand out gates: one for each place of the margin among the `ranked` types."""

    instance: Instance
    fairness: Fairness
    ranked: Array

    def at(self, margin: int, gates: int) -> Leg | None:
        """Gates for the types nearest the margin, measured in each one's own demand.

        So a type with little demand does not take a gate from one with much.
        """
        instance = self.instance
        loads = (instance.expected_arrivals() * instance.purchase * instance.demand[:, 0])[
            self.ranked
        ]
        middles = loads.cumsum() - loads / 2
        # The nudge settles ties between the two sides, whatever the rounding.
        distance = abs(middles - middles[margin] - 1e-6 * loads[margin]) / (loads + 1e-300)
        gated = self.ranked[np.argsort(distance, kind="stable")[:gates]]
        always = np.setdiff1d(self.ranked[:margin], gated)
        sold = np.isin(np.arange(instance.n_types), always)
        if overflow_bound(instance, sold) > _STREAMS_RISK * self.fairness.delta:
            return None
        return exact.in_whole_units(instance, self.fairness.beta, sorted(gated), always.tolist())

    def largest_at(self, margin: int, effort: float) -> Leg | None:
        """With as many gates as that effort allows."""
        for gates in range(min(len(self.ranked), 12), 0, -1):
            leg = self.at(margin, gates)
            if leg and exact.effort(leg, self.instance.periods) <= effort:
                return leg
        return None


def _climbed(score: Callable[[int], float], start: int, count: int, reach: int) -> int:
    """From `start`, move to the best place within `reach` for as long as that is a better one."""
    while True:
        near = range(max(start - reach, 0), min(start + reach + 1, count))
        best = max(near, key=score)
        if score(best) <= score(start):
            return start
        start = best


class LegSearch:
    """Backward induction on one instance. `tick` is called at each pass."""

    def __init__(self, instance: Instance, fairness: Fairness, tick: Callable[[], object]) -> None:
        self.instance = instance
        self.fairness = fairness
        self.tick = tick

    def _solved(self, leg: Leg, mu: float) -> Solution:
        self.tick()
        return exact.solve(self.instance, leg, mu, keep_goals=False)

    def _spending_delta(self, leg: Leg, guess: float = 0) -> Choice:
        """Mix the two policies on either side of δ."""
        delta = self.fairness.delta
        tolerance = 1e-8 if exact.effort(leg, self.instance.periods) < _SMALL else 1e-5
        safe, bold = exact.neighbours(lambda mu: self._solved(leg, mu), delta, tolerance, guess)
        mix = 0.0 if bold is safe else (delta - safe.risk) / (bold.risk - safe.risk)
        revenue = safe.revenue + mix * (bold.revenue - safe.revenue)
        risk = min(safe.risk + mix * (bold.risk - safe.risk), delta)
        gated = None if len(leg.gated) == self.instance.n_types else leg.gated.tolist()
        always = np.flatnonzero(leg.always).tolist()
        return computed(Induction(safe.mu, bold.mu, mix, None, gated, always), revenue, risk)

    def optimum(self) -> Choice | None:
        """With a gate for every type, if that can be afforded."""
        leg = exact.in_whole_units(self.instance, self.fairness.beta)
        if leg is None or exact.effort(leg, self.instance.periods) > 1:
            return None
        return self._spending_delta(leg)

    def with_marginal_gates(self, most_effort: float = 1) -> Choice | None:
        """With as many gates as a pass of that `exact.effort` allows."""
        instance = self.instance
        if instance.n_resources > 1:
            return None
        amounts = instance.demand[:, 0]
        loads = instance.expected_arrivals() * instance.purchase * amounts
        ranked = np.argsort(-instance.rewards / (amounts + 1e-30), kind="stable")
        sellable = (instance.expected_arrivals() > 0) & (
            amounts <= instance.capacity[0] * (1 + 1e-10)
        )
        ranked = ranked[sellable[ranked]]
        layouts = _Layouts(instance, self.fairness, ranked)

        # Start at the type that the LP would split, or the nearest dearer one that is safe.
        margin = min(
            int(np.searchsorted(loads[ranked].cumsum(), instance.capacity[0])), len(ranked) - 1
        )
        while margin >= 0 and layouts.at(margin, 1) is None:
            margin -= 1
        if margin < 0:
            return None
        scout = layouts.largest_at(margin, _SCOUTING * most_effort)
        scout = scout or layouts.largest_at(margin, most_effort)
        if scout is None:
            return None
        design = self._spending_delta(scout).design
        assert isinstance(design, Induction)

        # At one price μ, a layout's revenue − μ·risk says nearly how well it can do.
        values: dict[tuple[bytes, bytes], float] = {}
        for effort, reach in ((_SCOUTING * most_effort, 3), (most_effort, 1)):

            @cache
            def value(place: int, effort: float = effort) -> float:
                if (leg := layouts.largest_at(place, effort)) is None:
                    return -np.inf
                if (key := (leg.gated.tobytes(), leg.always.tobytes())) not in values:
                    solution = self._solved(leg, design.mu)
                    values[key] = solution.revenue - design.mu * solution.risk
                return values[key]

            margin = _climbed(value, margin, len(ranked), reach)
        return self._spending_delta(layouts.largest_at(margin, most_effort) or scout, design.mu)
