"""Choose a method for an instance, and find its recipe."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from graceperiod.engine.goal_table import Leg, Table
from graceperiod.estimates import Estimate, mean, proportion
from graceperiod.model.fairness import Fairness
from graceperiod.model.instance import Array
from graceperiod.policies.base import Trust
from graceperiod.policies.guarded_gate import GuardedGate

from . import exact, priced
from .exact import Induction
from .forecast import Surge, surges
from .priced import Pricing
from .steered import STEERINGS, Steering
from .trials import Trials, foreseen_risk, risk_on

Recipe = Induction | Pricing | Steering
_LEAST_FORCED = 8  # runs that δ allows among those of a certificate; with fewer it shows nothing


class Found(NamedTuple):
    recipe: Recipe
    revenue: Estimate
    risk: Estimate
    runs: int = 0
    """Behind those estimates; 0 if they are exact."""
    history_risk: Estimate | None = None


def _exactly(recipe: Recipe, revenue: float, risk: float) -> Found:
    return Found(recipe, Estimate(revenue, revenue, revenue), Estimate(risk, risk, risk))


def _measured(recipe: Recipe, runs: Array) -> Found:
    risk = proportion(int(runs["forced"].sum()), len(runs))
    return Found(recipe, mean(runs["revenue"]), risk, len(runs))


class Search:
    def __init__(self, trials: Trials, fairness: Fairness, history: Sequence[Array]) -> None:
        self.trials, self.fairness, self.history = trials, fairness, history
        self.instance, self.delta = trials.instance, fairness.delta
        self.budget = priced.affordable_runs(self.instance, fairness)
        self.few = int(
            min(max(2e6 / self.instance.periods / self.instance.demand.size**0.1, 4), 90)
        )

    def best(self) -> Found:
        leg = exact.leg_of(self.instance, self.fairness.beta)
        found = self._by_induction(leg) if leg else None
        found = found or self._by_simulation()
        if self.history:
            seller = found.recipe.seller(self.instance, self.fairness)
            found = found._replace(history_risk=risk_on(self._replay(seller, fresh=True)))
        return found

    def _by_induction(self, leg: Leg) -> Found | None:
        def solved(mu: float, surge: Surge | None = None) -> exact.Solution:
            self.trials.bar.update()
            return exact.solve(self.instance, leg, mu, surge)

        safe, bold = exact.neighbours(solved, self.delta)
        mix = 0.0 if bold is safe else (self.delta - safe.risk) / (bold.risk - safe.risk)
        revenue = safe.revenue + mix * (bold.revenue - safe.revenue)
        risk = min(safe.risk + mix * (bold.risk - safe.risk), self.delta)
        found = _exactly(Induction(safe.mu, bold.mu, mix), revenue, risk)
        if self._suits_history(found.recipe):
            return found

        def warier(surge: Surge, caution: float) -> tuple[Found, GuardedGate] | None:
            mu, goals, revenue, risk = solved(caution * max(safe.mu, safe.revenue), surge)
            seller = exact.following(self.instance, self.fairness, Table(leg, goals[None], 0.0))
            found = _exactly(Induction(mu, surge=surge), revenue, risk)
            return (found, seller) if risk <= self.delta else None

        return self._priced_on_history(warier)

    def _by_simulation(self) -> Found:
        grace_periods = self.fairness.beta * self.instance.expected_arrivals().mean()
        planned = self._certified_planner()
        if planned and grace_periods < 1:
            return planned
        # The ledger's proof covers any history, so long as it does not rely on the rates.
        trust: Trust = "horizon" if self.history else "rates"
        steerings = STEERINGS if self.few > 8 else STEERINGS[:1]
        entrants: list[Recipe] = [replace(how, trust=trust) for how in steerings]
        if planned:
            entrants.append(planned.recipe)
        elif self.budget and grace_periods < 5:
            runs = int(priced.TUNING * self.budget / 3)
            entrants.append(priced.tuned(self.trials, self.fairness, runs, trust))
        winner = self._race(entrants)
        return planned if planned and winner.recipe == planned.recipe else winner

    def _certified_planner(self) -> Found | None:
        if priced.CERTIFICATE * self.budget * self.delta < _LEAST_FORCED:
            return None
        first = priced.tuned(self.trials, self.fairness, int(priced.TUNING * self.budget), None)

        def warier(surge: Surge, caution: float) -> tuple[Found, GuardedGate]:
            recipe = replace(first.safer(caution), surge=surge)
            return _exactly(recipe, 0, 0), recipe.seller(self.instance, self.fairness)

        start = self._priced_on_history(warier) if self.history else _exactly(first, 0, 0)
        if start is None:
            return None
        assert isinstance(start.recipe, Pricing)
        relax = not self.history
        passed = priced.certified(self.trials, self.fairness, start.recipe, self.budget, relax)
        return passed and _measured(*passed)

    def _race(self, recipes: Sequence[Recipe]) -> Found:
        """The recipe that earns most on the same customers, measured again on others."""
        entrants = [(recipe, recipe.seller(self.instance, self.fairness)) for recipe in recipes]
        for keep in (2, 1):  # a heat, and then a final
            if len(entrants) > keep:
                seed, count = self.trials.new_seed(), self.few // (keep + 1) + 1
                earned = [
                    self.trials.run(seller, count, seed)["revenue"].sum() for _, seller in entrants
                ]
                entrants = [entrants[k] for k in np.argsort(earned)[::-1][:keep]]
        winner, seller = entrants[0]
        runs = self.trials.run(seller, max(self.few // 4, 4), self.trials.new_seed())
        return _measured(winner, runs)

    def _replay(self, seller: GuardedGate, fresh: bool = False) -> Array:
        setup, count = seller.setup, min(60 / self.delta, 30_000)
        count = (
            self.few if setup.guarded else count if setup.table else min(count, self.budget / 20)
        )
        seed = self.trials.new_seed() if fresh else 0
        return self.trials.replay(seller, self.history, int(count), seed)

    def _suits_history(self, recipe: Recipe) -> bool:
        if not self.history:
            return True
        return (
            foreseen_risk(self._replay(recipe.seller(self.instance, self.fairness))) <= self.delta
        )

    def _priced_on_history(
        self, warier: Callable[[Surge, float], tuple[Found, GuardedGate] | None]
    ) -> Found | None:
        """For each surge, the least caution that keeps the history within δ; then the best."""
        passed: list[tuple[float, Found]] = []
        for surge in surges(self.instance, self.history):
            low, high = 1e-3, 1e5
            for _ in range(7):
                caution = math.sqrt(low * high)
                attempt = warier(surge, caution)
                replays = self._replay(attempt[1]) if attempt else None
                if attempt and replays is not None and foreseen_risk(replays) <= self.delta:
                    passed.append((replays["revenue"].mean(), attempt[0]))
                    high = caution
                else:
                    low = caution
        return max(passed, key=lambda pair: pair[0])[1] if passed else None
