"""Past sequences of customers: replay sellers on them, and find one that keeps δ there."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from graceperiod.best.common.design import Choice, Design, computed
from graceperiod.best.common.effort import Budget, planner_budget, steering_seconds
from graceperiod.best.common.forecast import Surge, surges
from graceperiod.best.common.trials import Trials, foreseen_risk, risk_on
from graceperiod.best.induction import exact
from graceperiod.best.induction.exact import Induction
from graceperiod.best.induction.goal_table import Table
from graceperiod.best.planning import tuning
from graceperiod.best.planning.planner import Planner
from graceperiod.best.planning.pricing import Pricing
from graceperiod.estimates import Estimate
from graceperiod.model.fairness import Fairness
from graceperiod.model.instance import Array
from graceperiod.policies.guarded_gate import GuardedGate

Candidate = TypeVar("Candidate")
_FORCED_REPLAYS = 60  # expected, at a risk of δ
_MOST_REPLAYS = 30_000
_MOST_PERIODS = 20_000_000  # in all the replays of one seller
_CAUTIONS = 1e-3, 1e5  # the range that is searched
_HALVINGS = 7


class History:
    def __init__(self, trials: Trials, fairness: Fairness, sequences: Sequence[Array]) -> None:
        self.trials = trials
        self.fairness = fairness
        self.sequences = sequences

    def _replay_count(self, seller: GuardedGate) -> int:
        if seller.setup.guarded:  # its δ is proved for any sequence, so a few are enough
            return int(np.clip(1 / steering_seconds(self.trials.instance), 4, 90))
        count = min(_FORCED_REPLAYS / self.fairness.delta, _MOST_REPLAYS)
        count = min(count, max(_MOST_PERIODS / self.trials.instance.periods, 2))
        if isinstance(seller.adviser, Planner):
            count = min(
                count, max(planner_budget(self.trials.instance, self.fairness).tuning / 5, 2)
            )
        return int(count)

    def replay(self, seller: GuardedGate, seed: int = 0) -> Array:
        return self.trials.replay(seller, self.sequences, self._replay_count(seller), seed)

    def risk(self, design: Design) -> Estimate:
        """The share of replays that are forced, with coins that played no part in the search."""
        seller = design.seller(self.trials.instance, self.fairness)
        return risk_on(self.replay(seller, self.trials.new_seed()))

    def is_safe(self, design: Design) -> bool:
        seller = design.seller(self.trials.instance, self.fairness)
        return foreseen_risk(self.replay(seller)) <= self.fairness.delta

    def _richest_safe(
        self, build: Callable[[Surge, float], tuple[Candidate, GuardedGate] | None]
    ) -> Candidate | None:
        """The candidate that earns most on the history, among those that keep δ there.

        `build(surge, caution)` makes one that prices its risk on a busier market, and the more
        dearly the greater the caution. For each market, bisection finds the least safe caution.
        """
        safe: list[tuple[float, Candidate]] = []
        for surge in surges(self.trials.instance, self.sequences):
            low, high = _CAUTIONS
            for _ in range(_HALVINGS):
                caution = math.sqrt(low * high)
                if built := build(surge, caution):
                    candidate, seller = built
                    replays = self.replay(seller)
                    if foreseen_risk(replays) <= self.fairness.delta:
                        safe.append((replays["revenue"].mean(), candidate))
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
        leg = exact.in_whole_units(instance, self.fairness.beta, design.gated, design.always)
        assert leg is not None

        def build(surge: Surge, caution: float) -> tuple[Choice, GuardedGate] | None:
            self.trials.bar.update()
            mu = caution * max(design.mu, for_the_rates.revenue.value)
            solution = exact.solve(instance, leg, mu, surge)
            if solution.risk > self.fairness.delta:
                return None
            cautious = replace(design, mu=mu, bold_mu=0.0, mix=0.0, surge=surge)
            seller = exact.following(instance, self.fairness, Table(leg, solution.goals[None], 0.0))
            return computed(cautious, solution.revenue, solution.risk), seller

        return self._richest_safe(build)

    def cautious_planner(self, budget: Budget) -> Choice | None:
        """A planner that is safe on the history, and certified on the rates."""
        aim = tuning.risk_to_aim_at(self.fairness.delta, budget)
        for_the_rates = tuning.aimed(self.trials, self.fairness, budget.tuning, aim)

        def build(surge: Surge, caution: float) -> tuple[Pricing, GuardedGate]:
            design = replace(for_the_rates.safer(caution), surge=surge)
            return design, design.seller(self.trials.instance, self.fairness)

        safe = self._richest_safe(build)
        if safe is None:
            return None
        return tuning.certified(self.trials, self.fairness, safe, budget, relax=False)
