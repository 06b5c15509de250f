"""Find the design that earns most on an instance. Every method that can be afforded competes."""

from collections.abc import Sequence

from graceperiod.estimates import mean
from graceperiod.model.fairness import Fairness
from graceperiod.model.instance import Array
from graceperiod.model.lp import solve_dlp
from graceperiod.policies.base import Trust

from .common.design import Choice, Design
from .common.effort import planner_budget
from .common.trials import Trials
from .fixed_set import Holding, best_set
from .induction.marginal_gates import LegSearch
from .planning import tuning
from .race import Race
from .steering.by_lp import Steering

Found = Choice  # the name that released pickles look for here
_ENOUGH = 0.99  # of the LP's bound, above which no slower method could gain much


Entrant = Choice | Design
"""A bare design is measured only once it has won."""


def _design_of(entrant: Entrant) -> Design:
    return entrant.design if isinstance(entrant, Choice) else entrant


class Search:
    def __init__(self, trials: Trials, fairness: Fairness, history: Sequence[Array] = ()) -> None:
        self.trials = trials
        self.instance = trials.instance
        self.fairness = fairness
        self.budget = planner_budget(self.instance, fairness)
        self.race = Race(trials, fairness, history)
        self.legs = LegSearch(self.instance, fairness, trials.bar.update)

    def best(self) -> Choice:
        return self.legs.optimum() or self._for_rates()

    def _behind_the_ledger(self, trust: Trust) -> list[Design]:
        return [Steering(trust=trust)]

    def _fixed_set(self, delta: float) -> Holding:
        return Holding(best_set(self.instance, delta)[0].tolist())

    def _better(self, leader: Entrant, rival: Entrant | None) -> Entrant:
        if rival is None:
            return leader
        winner = self.race.winner([_design_of(leader), _design_of(rival)])
        return leader if winner is _design_of(leader) else rival

    def _measured(self, entrant: Entrant) -> Choice:
        return entrant if isinstance(entrant, Choice) else self.race.measure(entrant)

    def _for_rates(self) -> Choice:
        fixed_set = self._fixed_set(self.fairness.delta)
        quick = self.race.winner([fixed_set, *self._behind_the_ledger("rates")])
        seller, seed = self.race.seller(quick), self.trials.new_seed()
        earned = mean(self.trials.run(seller, min(self.race.most_runs(quick), 16), seed)["revenue"])
        if earned.low >= _ENOUGH * solve_dlp(self.instance).value:
            return self._measured(quick)
        leader = self._better(quick, self.legs.with_marginal_gates())
        return self._measured(self._against_the_planner(leader) if self.budget.tuning else leader)

    def _against_the_planner(self, leader: Entrant) -> Entrant:
        """A certificate takes most of the time, so only a planner that has won gets one."""
        trials, fairness, budget = self.trials, self.fairness, self.budget
        leader = self._better(leader, tuning.proved(trials, fairness, budget.tuning))
        if not budget.certificate:
            return leader
        aim = tuning.risk_to_aim_at(fairness.delta, budget)
        planner = tuning.aimed(trials, fairness, budget.tuning, aim)
        if self._better(leader, planner) is leader:
            return leader
        return self._better(leader, tuning.certified(trials, fairness, planner, budget))
