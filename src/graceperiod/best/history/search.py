"""Find the design that earns most on past sequences, and keeps δ on them as under the rates."""

from collections.abc import Iterator

from graceperiod.best.common.design import Choice
from graceperiod.best.fixed_set import Holding
from graceperiod.best.planning import tuning
from graceperiod.best.search import Entrant, Search

from .replays import History
from .rivals import learned_or_better

_EFFORT_WITH_HISTORY = 0.3  # of a pass with marginal gates, as a history takes many passes


class HistorySearch(Search):
    def best(self) -> Choice:
        history = History(self.trials, self.fairness, self.race.history)
        choice = learned_or_better(history, self._tighter_sets())
        choice = choice or self._measured(self._for_history(history))
        return choice._replace(history_risk=history.risk(choice.design))

    def _tighter_sets(self) -> Iterator[Holding]:
        """Fixed sets with ever less risk under the rates, of which one may suit a history."""
        return (self._fixed_set(self.fairness.delta * part) for part in (1, 1e-2, 1e-5, 1e-10))

    def _for_history(self, history: History) -> Entrant:
        """δ must hold on the past sequences too, and it is on them that designs compete."""
        by_induction = self.legs.optimum() or self.legs.with_marginal_gates(_EFFORT_WITH_HISTORY)
        by_induction = by_induction and history.cautious_induction(by_induction)
        if by_induction and by_induction.design.is_optimal:
            return by_induction
        # The ledger's proof covers any history, so long as it does not rely on the rates.
        designs = self._behind_the_ledger("horizon")
        if fixed_set := next(filter(history.is_safe, self._tighter_sets()), None):
            designs.insert(0, fixed_set)
        leader = self._better(self.race.winner(designs), by_induction)
        if not self.budget.tuning or (by_induction and leader is by_induction):
            return leader
        if self.budget.certificate and (planner := history.cautious_planner(self.budget)):
            return self._better(leader, planner)
        runs = self.budget.tuning // 2
        return self._better(
            leader, tuning.proved(self.trials, self.fairness, runs, for_any_customers=True)
        )
