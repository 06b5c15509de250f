"""Which types get a gate in the backward induction, and the μ that spends just δ.

Each gate triples the work. Where not every type can have one, each of the others is always sold or
never. The ways to choose are tried on a miniature of the market, and the best few at full size.
"""

from collections.abc import Callable, Iterator
from functools import cache
from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from graceperiod.best.common.design import Choice, computed
from graceperiod.best.common.overflow import overflow_bound
from graceperiod.model.fairness import Fairness
from graceperiod.model.instance import Array, Instance
from graceperiod.model.lp import solve_dlp

from . import exact
from .exact import Induction, Solution
from .goal_table import Layout

_SCOUTING = 3  # passes' worth of work, for all the miniatures together
_FINALISTS = 3
_USUAL_PRICE = 0.025  # μ·δ, as a share of the LP's bound
_SMALL = 0.01  # an effort at which μ is found to the last digit
_STREAMS_RISK = 0.9  # the most of δ that the types always sold may use up by themselves
_MOST_GATES = 12
_MOST_TYPES = 8  # on a network, where each is tried in each of three roles


def _miniature(instance: Instance, beta: float, factor: float) -> tuple[Instance, float]:
    """The market and its β, with the stock, the horizon and a grace period smaller by `factor`."""
    periods, rates = np.arange(0, instance.periods, factor).astype(int), np.asarray(instance.rates)
    rates = rates[periods] if rates.ndim == 2 else rates
    small = instance.replace(capacity=instance.capacity / factor, rates=rates, horizon=len(periods))
    return small, min(1 - (1 - beta) ** factor, max(beta, 0.9))


class InductionSearch:
    """Backward induction on one instance. `tick` is called at each pass."""

    def __init__(self, instance: Instance, fairness: Fairness, tick: Callable[[], object]) -> None:
        self.instance = instance
        self.fairness = fairness
        self.tick = tick
        fit = (instance.demand <= instance.capacity * (1 + 1e-10)).all(axis=1)
        self._sellable = np.flatnonzero(fit & (instance.expected_arrivals() > 0))
        self._usual_mu = _USUAL_PRICE * solve_dlp(instance).value / fairness.delta

    def _affordable(self, effort: float, gated: Array, always: ArrayLike = ()) -> Layout | None:
        layout = exact.in_whole_units(self.instance, self.fairness.beta, np.sort(gated), always)
        return layout if layout and exact.effort(layout, self.instance.periods) <= effort else None

    def _spending_delta(self, layout: Layout, guess: float, tolerance: float) -> Choice:
        """Mix the two policies on either side of δ."""

        def solved(mu: float) -> Solution:
            self.tick()
            return exact.solve(self.instance, layout, mu, keep_goals=False)

        delta = self.fairness.delta
        safe, bold = exact.neighbours(solved, delta, tolerance, guess)
        mix = 0.0 if bold is safe else (delta - safe.risk) / (bold.risk - safe.risk)
        revenue = safe.revenue + mix * (bold.revenue - safe.revenue)
        risk = min(safe.risk + mix * (bold.risk - safe.risk), delta)
        gated = None if len(layout.gated) == self.instance.n_types else layout.gated.tolist()
        always = np.flatnonzero(layout.always).tolist()
        return computed(Induction(safe.mu, bold.mu, mix, None, gated, always), revenue, risk)

    def optimum(self) -> Choice | None:
        """With a gate for every type, or every one that can be sold, if that can be afforded."""
        for gated in (np.arange(self.instance.n_types), self._sellable):
            if len(gated) and (layout := self._affordable(1, gated)):
                guess = self._usual_mu if len(layout.scarce) > 1 else 0  # it saves slow passes
                is_small = exact.effort(layout, self.instance.periods) < _SMALL
                return self._spending_delta(layout, guess, 1e-8 if is_small else 1e-5)
        return None

    def _along_one_resource(self, effort: float, scarce: Array) -> Iterator[Layout]:
        """Rank the types by reward per unit, and put the gates around each place in turn.

        Dearer types are always sold. Nearness is measured in each type's own demand, so that one
        with little does not take a gate from one with much.
        """
        instance, types = self.instance, self._sellable
        amounts = instance.demand[types][:, scarce].sum(axis=1)
        order = np.argsort(-instance.rewards[types] / (amounts + 1e-30), kind="stable")
        loads = ((instance.expected_arrivals() * instance.purchase)[types] * amounts)[order]
        ranked, middles = types[order], loads.cumsum() - loads / 2
        for margin in range(len(ranked)):
            # The nudge settles ties between the two sides, whatever the rounding.
            distance = abs(middles - middles[margin] - 1e-6 * loads[margin]) / (loads + 1e-100)
            nearest = ranked[np.argsort(distance, kind="stable")]
            for gates in range(min(len(ranked), _MOST_GATES), 0, -1):
                always = np.setdiff1d(ranked[:margin], nearest[:gates])
                if layout := self._affordable(effort, nearest[:gates], always):
                    yield layout
                    break

    def _on_a_network(self, effort: float) -> Iterator[Layout]:
        """No ranking holds there, so take every layout in which no further gate can be afforded."""
        types = self._sellable

        @cache
        def layout_of(roles: str) -> Layout | None:
            role = np.array(list(roles))
            return self._affordable(effort, types[role == "G"], types[role == "A"])

        for roles in map("".join, product("GAN", repeat=len(types))):  # gated, always or never
            larger = (roles[:k] + "G" + roles[k + 1 :] for k, r in enumerate(roles) if r != "G")
            if "G" in roles and (layout := layout_of(roles)) and not any(map(layout_of, larger)):
                yield layout

    def _ranked(self, layouts: list[Layout], instance: Instance, beta: float) -> list[Layout]:
        """The best first. At one price μ, revenue − μ·risk says nearly how well each can do."""
        mu = self._usual_mu * instance.periods / self.instance.periods

        def loss(layout: Layout) -> float:
            self.tick()
            own = exact.in_whole_units(instance, beta, layout.gated, np.flatnonzero(layout.always))
            solution = own and exact.solve(instance, own, mu, keep_goals=False)
            return mu * solution.risk - solution.revenue if solution else np.inf

        return sorted(layouts, key=loss)

    def with_marginal_gates(self, most_effort: float = 1) -> Choice | None:
        """With as many gates as a pass of that `exact.effort` allows."""
        instance, beta, types = self.instance, self.fairness.beta, self._sellable
        scarce = exact.can_run_out(instance, instance.demand[types])
        if len(scarce) <= 1:
            found = self._along_one_resource(most_effort, scarce)
        elif len(types) <= _MOST_TYPES and self._affordable(most_effort, types[:1], types[1:]):
            found = self._on_a_network(most_effort)
        else:
            return None
        distinct = {(each.gated.tobytes(), each.always.tobytes()): each for each in found}
        most = _STREAMS_RISK * self.fairness.delta
        layouts = [x for x in distinct.values() if overflow_bound(instance, x.always) <= most]
        if not layouts:
            return None
        work = sum(exact.effort(layout, instance.periods) for layout in layouts) / most_effort
        if (factor := (work / _SCOUTING) ** (1 / (1 + len(scarce)))) > 1:
            layouts = self._ranked(layouts, *_miniature(instance, beta, factor))[:_FINALISTS]
        best = self._ranked(layouts, instance, beta)[0] if len(layouts) > 1 else layouts[0]
        return self._spending_delta(best, self._usual_mu, tolerance=1e-4)
