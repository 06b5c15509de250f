"""Choose a method for an instance, and find its design."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from graceperiod.engine.goal_table import Leg, Table
from graceperiod.model.fairness import Fairness
from graceperiod.model.instance import Array
from graceperiod.policies.base import Trust
from graceperiod.policies.guarded_gate import GuardedGate

from . import exact, priced
from .design import Choice, Design, computed, measured
from .exact import Induction
from .forecast import Surge
from .history import History
from .priced import Pricing
from .steered import STEERINGS
from .trials import Trials

Found = Choice  # the name that released pickles look for here
_LEAST_FORCED = 8  # runs that δ allows among those of a certificate; with fewer it shows nothing


class Search:
    def __init__(self, trials: Trials, fairness: Fairness, history: Sequence[Array]) -> None:
        self.trials = trials
        self.instance = trials.instance
        self.fairness = fairness
        self.history = History(trials, fairness, history) if history else None
        self.planner_runs = priced.affordable_runs(self.instance, fairness)

    def best(self) -> Choice:
        leg = exact.leg_of(self.instance, self.fairness.beta)
        choice = self._by_induction(leg) if leg else None
        choice = choice or self._planned_or_steered()
        if self.history:
            choice = choice._replace(history_risk=self.history.risk(choice.design))
        return choice

    def _by_induction(self, leg: Leg) -> Choice | None:
        delta = self.fairness.delta

        def solved(mu: float, surge: Surge | None = None) -> exact.Solution:
            self.trials.bar.update()
            return exact.solve(self.instance, leg, mu, surge)

        safe, bold = exact.neighbours(solved, delta)
        mix = 0.0 if bold is safe else (delta - safe.risk) / (bold.risk - safe.risk)
        revenue = safe.revenue + mix * (bold.revenue - safe.revenue)
        risk = min(safe.risk + mix * (bold.risk - safe.risk), delta)
        choice = computed(Induction(safe.mu, bold.mu, mix), revenue, risk)
        if not self.history or self.history.is_safe(choice.design):
            return choice

        def with_caution(surge: Surge, caution: float) -> tuple[Choice, GuardedGate] | None:
            mu, goals, revenue, risk = solved(caution * max(safe.mu, safe.revenue), surge)
            if risk > delta:
                return None
            seller = exact.following(self.instance, self.fairness, Table(leg, goals[None], 0.0))
            return computed(Induction(mu, surge=surge), revenue, risk), seller

        return self.history.richest_safe(with_caution)

    def _planned_or_steered(self) -> Choice:
        grace_periods = self.fairness.beta * self.instance.expected_arrivals().mean()
        planned = self._certified_planner()
        if planned and grace_periods < 1:
            return planned
        # The ledger's proof covers any history, so long as it does not rely on the rates.
        trust: Trust = "horizon" if self.history else "rates"
        steerings = STEERINGS if self.trials.race_runs > 8 else STEERINGS[:1]
        entrants: list[Design] = [replace(how, trust=trust) for how in steerings]
        if planned:
            entrants.append(planned.design)
        elif self.planner_runs and grace_periods < 5:
            runs = int(priced.TUNING * self.planner_runs / 3)
            entrants.append(priced.tuned(self.trials, self.fairness, runs, trust))
        winner = self._race(entrants)
        return planned if planned and winner.design == planned.design else winner

    def _certified_planner(self) -> Choice | None:
        runs = self.planner_runs
        if priced.CERTIFICATE * runs * self.fairness.delta < _LEAST_FORCED:
            return None
        tuned = priced.tuned(self.trials, self.fairness, int(priced.TUNING * runs), None)

        def with_caution(surge: Surge, caution: float) -> tuple[Pricing, GuardedGate]:
            design = replace(tuned.safer(caution), surge=surge)
            return design, design.seller(self.instance, self.fairness)

        start = self.history.richest_safe(with_caution) if self.history else tuned
        if start is None:
            return None
        passed = priced.certified(self.trials, self.fairness, start, runs, relax=not self.history)
        return passed and measured(*passed)

    def _race(self, designs: Sequence[Design]) -> Choice:
        """The design that earns most on the same customers, measured again on others."""
        entrants = [(design, design.seller(self.instance, self.fairness)) for design in designs]
        for keep in (2, 1):  # a heat, and then a final
            if len(entrants) > keep:
                seed = self.trials.new_seed()
                count = self.trials.race_runs // (keep + 1) + 1
                earned = [
                    self.trials.run(seller, count, seed)["revenue"].sum() for _, seller in entrants
                ]
                entrants = [entrants[k] for k in np.argsort(earned)[::-1][:keep]]
        winner, seller = entrants[0]
        runs = self.trials.run(seller, max(self.trials.race_runs // 4, 4), self.trials.new_seed())
        return measured(winner, runs)
