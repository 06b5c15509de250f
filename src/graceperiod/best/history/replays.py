"""Past sequences of customers: replay sellers on them, and find one that keeps δ there."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from graceperiod.best.common.design import Choice, Design, computed
from graceperiod.best.common.effort import Budget, planner_budget, steering_seconds
from graceperiod.best.common.forecast import Surge
from graceperiod.best.common.trials import Trials, foreseen_risk, risk_on
from graceperiod.best.fixed_set import Holding
from graceperiod.best.induction import exact
from graceperiod.best.induction.exact import Induction
from graceperiod.best.induction.goal_table import Table
from graceperiod.best.planning import tuning
from graceperiod.best.planning.pricing import Pricing
from graceperiod.estimates import Estimate
from graceperiod.model.fairness import Fairness
from graceperiod.model.instance import Array
from graceperiod.policies.guarded_gate import GuardedGate

Built = tuple[Design, GuardedGate]
_FORCED_REPLAYS = 60  # expected, at a risk of δ
_MOST_REPLAYS = 30_000
_MOST_PERIODS = 20_000_000  # in all the replays of one seller
_CAUTIONS = 1e-3, 1e5  # the range that is searched
_HALVINGS = 7
_STRETCHES = 10  # of the horizon, each with its own rates in a busier market


@dataclass
class History:
    trials: Trials
    fairness: Fairness
    sequences: Sequence[Array]

    def _replay_count(self, design: Design) -> float:
        instance = self.trials.instance
        if isinstance(design, Holding) and (instance.purchase == 1).all():
            return 1  # nothing is left to chance, so each sequence is replayed once
        if design.holds_for_any_customers:  # its δ is proved for any sequence, so a few are enough
            return np.clip(1 / steering_seconds(instance), 4, 90)
        count = min(_FORCED_REPLAYS / self.fairness.delta, _MOST_REPLAYS)
        if isinstance(design, Pricing):
            count = min(count, planner_budget(instance, self.fairness).tuning / 5)
        return max(min(count, _MOST_PERIODS / instance.periods), 2)

    def _replay(self, design: Design, seed: int = 0, seller: GuardedGate | None = None) -> Array:
        seller = seller or design.seller(self.trials.instance, self.fairness)
        return self.trials.replay(seller, self.sequences, int(self._replay_count(design)), seed)

    def risk(self, design: Design) -> Estimate:
        """The share of replays that are forced, with coins that played no part in the search."""
        return risk_on(self._replay(design, self.trials.new_seed()))

    def is_safe(self, design: Design) -> bool:
        return foreseen_risk(self._replay(design)) <= self.fairness.delta

    def _surges(self) -> list[Surge]:
        """Two busier markets to price the risk on. Which suits the history is found by trying.

        In one, each type's customers still to come are as many as on its busiest past sequence. In
        the other, all types are busier by half.
        """
        instance, types = self.trials.instance, self.trials.instance.n_types
        edges = -(-np.arange(_STRETCHES + 1) * instance.periods // _STRETCHES)
        lengths = np.maximum(np.diff(edges), 1)[:, None]
        ahead = [
            [np.bincount(past[edge:] + 1, minlength=types + 1)[1:] for edge in edges]
            for past in self.sequences
        ]
        busiest = -np.diff(np.max(ahead, axis=0), axis=0) / lengths
        usual = instance.expected_arrivals(edges[:-1], edges[1:]) / lengths
        usual = np.maximum(usual, usual.mean(axis=0))  # a surge need not come on schedule
        return [busiest.tolist(), (1.5 * usual).tolist()]

    def _richest_safe(self, build: Callable[[Surge, float], Built | None]) -> Design | None:
        """The design that earns most on the history, among those that keep δ there.

        `build(surge, caution)` makes one that prices its risk on a busier market, and the more
        dearly the greater the caution. For each market, bisection finds the least safe caution.
        """
        safe: list[tuple[float, Design]] = []
        for surge in self._surges():
            low, high = _CAUTIONS
            for _ in range(_HALVINGS):
                caution = math.sqrt(low * high)
                if built := build(surge, caution):
                    design, seller = built
                    replays = self._replay(design, seller=seller)
                    if foreseen_risk(replays) <= self.fairness.delta:
                        safe.append((replays["revenue"].mean(), design))
                        high = caution
                        continue
                low = caution
        return max(safe, key=lambda pair: pair[0])[1] if safe else None

    def cautious_induction(self, for_the_rates: Choice) -> Choice | None:
        """That induction if it is safe on the history, and else one with the same gates that is."""
        instance, design = self.trials.instance, for_the_rates.design
        if self.is_safe(design):
            return for_the_rates
        assert isinstance(design, Induction)
        layout = exact.in_whole_units(instance, self.fairness.beta, design.gated, design.always)
        assert layout is not None

        def build(surge: Surge, caution: float) -> Built | None:
            self.trials.bar.update()
            mu = caution * max(design.mu, for_the_rates.revenue.value)
            solution = exact.solve(instance, layout, mu, surge)
            if solution.risk > self.fairness.delta:
                return None
            cautious = replace(design, mu=mu, bold_mu=0.0, mix=0.0, surge=surge)
            table = Table(layout, solution.goals[None], 0.0)
            return cautious, exact.following(instance, self.fairness, table)

        safe = self._richest_safe(build)
        if not isinstance(safe, Induction):
            return None
        solution = exact.solve(instance, layout, safe.mu, safe.surge, keep_goals=False)
        return computed(safe, solution.revenue, solution.risk)

    def cautious_planner(self, budget: Budget) -> Choice | None:
        """A planner that is safe on the history, and certified on the rates."""
        aim = tuning.risk_to_aim_at(self.fairness.delta, budget)
        for_the_rates = tuning.aimed(self.trials, self.fairness, budget.tuning, aim)

        def build(surge: Surge, caution: float) -> Built:
            design = replace(for_the_rates.safer(caution), surge=surge)
            return design, design.seller(self.trials.instance, self.fairness)

        safe = self._richest_safe(build)
        if not isinstance(safe, Pricing):
            return None
        return tuning.certified(self.trials, self.fairness, safe, budget, relax=False)
