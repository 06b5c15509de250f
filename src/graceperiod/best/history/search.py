"""Find the design that earns most on past sequences, and keeps δ on them as under the rates."""

import math
from dataclasses import replace

from graceperiod.best.common.design import Choice, measured
from graceperiod.best.induction.marginal_gates import InductionSearch
from graceperiod.best.race import Entrant
from graceperiod.best.search import Search
from graceperiod.best.steering.by_lp import Steering
from graceperiod.best.thresholds.cross_validation import validated
from graceperiod.best.thresholds.fitting import affordable_runs
from graceperiod.best.thresholds.later_years import unsteadiness
from graceperiod.best.thresholds.seller import Learned
from graceperiod.estimates import proportion

from .replays import History

_LEAST_SEQUENCES = 20
_LEAST_DELTA = 5e-4
_CERTIFICATES = (25, 120)  # runs × δ of each attempt; the second is for a risk near its limit
_ERROR_RATE = 0.005  # of each attempt, so 1% in all
_MOST_REQUESTS = 100_000_000  # in the longer attempt


def _can_learn(history: History) -> bool:
    instance, fairness = history.trials.instance, history.fairness
    requests = instance.expected_arrivals().sum()
    return bool(
        instance.n_resources == 1
        and (instance.purchase == 1).all()
        and len(history.sequences) >= _LEAST_SEQUENCES
        and fairness.delta >= max(_LEAST_DELTA, max(_CERTIFICATES) * requests / _MOST_REQUESTS)
        and affordable_runs(instance, history.sequences, fairness.beta)
    )


def learned(history: History) -> Choice | None:
    """None if there is too little to learn from, or if no rule is shown to keep δ.

    It must do so on held-out sequences, and by an exact binomial bound on runs from the rates.
    """
    if not _can_learn(history):
        return None
    trials, beta, delta = history.trials, history.fairness.beta, history.fairness.delta
    rule = validated(trials.instance, history.sequences, beta, delta, trials.bar.update)
    if rule is None:
        return None
    design = Learned(rule.forecast.tolist(), rule.weights.tolist(), rule.reach)
    seller = design.seller(trials.instance, history.fairness)
    for size in _CERTIFICATES:
        runs = trials.run(seller, math.ceil(size / delta), trials.new_seed())
        if proportion(int(runs["forced"].sum()), len(runs), 2 * _ERROR_RATE).high <= delta:
            return measured(design, runs)
    return None


# Shares of the most that a pass of backward induction may take, as a history takes many passes.
_EFFORT, _EFFORT_BESIDE_A_RULE = 0.3, 0.1
_FEW_GRACE_PERIODS, _FEW_SALES = 3, 30  # that a small stock can serve
_STEADY = 0.1  # relative deviations of the mix and the total below which the rates may be right
_SPARING = 0.8  # of δ, so that the history's noise need not fail an induction for the rates
_PARTS_OF_DELTA = 1, 1e-2, 1e-5, 1e-10  # for fixed sets with ever less risk under the rates


class HistorySearch(Search):
    def best(self) -> Choice:
        history = History(self.trials, self.fairness, self.race.history)
        rule = learned(history)
        leader = self._beside(rule, history) if rule else self._on_busier_markets(history)
        sets = (self._fixed_set(self.fairness.delta * part) for part in _PARTS_OF_DELTA)
        if fixed_set := next(filter(history.is_safe, sets), None):
            leader = self.race.better(fixed_set, leader)
        choice = self.race.measure(leader)
        return choice._replace(history_risk=history.risk(choice.design))

    def _beside(self, rule: Choice, history: History) -> Entrant:
        """Backward induction is slow, so it competes only where it has a chance.

        One such case is a history that follows the rates. The other is a small stock. The first
        answers then count most, and they come before a run has shown its pace.
        """
        instance, requests = self.instance, self.instance.expected_arrivals()
        servable = instance.capacity[0] * requests.sum() / (requests @ instance.demand[:, 0] or 1)
        is_small = servable < max(_FEW_GRACE_PERIODS / self.fairness.beta, _FEW_SALES)
        if not is_small and max(unsteadiness(instance, history.sequences)) >= _STEADY:
            return rule
        spared = replace(self.fairness, delta=_SPARING * self.fairness.delta)
        search = InductionSearch(instance, spared, self.trials.bar.update)
        induction = search.with_marginal_gates(_EFFORT_BESIDE_A_RULE)
        return self.race.better(rule, induction and history.cautious_induction(induction))

    def _on_busier_markets(self, history: History) -> Entrant:
        induction = self.induction.optimum() or self.induction.with_marginal_gates(_EFFORT)
        induction = induction and history.cautious_induction(induction)
        if induction and induction.design.is_optimal:
            return induction
        # The ledger's proof covers any history, so long as it does not rely on the rates.
        leader = self.race.better(Steering(trust="horizon"), induction)
        if not self.budget.certificate or (leader is induction and self.instance.n_resources == 1):
            return leader
        return self.race.better(leader, history.cautious_planner(self.budget))
