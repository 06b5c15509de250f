"""Let designs compete on the same customers, two at a time, until one is clearly behind."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from graceperiod.estimates import mean
from graceperiod.model.fairness import Fairness
from graceperiod.model.instance import Array
from graceperiod.policies.guarded_gate import GuardedGate

from .common.design import Choice, Design, measured
from .common.effort import customers, plain_seconds, planner_seconds, steering_seconds
from .common.trials import Trials
from .planning.pricing import Pricing
from .steering.by_lp import Steering

_SECONDS = 1.5  # for each design
_MOST_CUSTOMERS = 800_000
_MOST_RUNS = 4_000
_PRECISE = 0.002  # of the revenue: half the width of an interval that needs no more runs
_FIRST_HEAT = 8  # runs; each further heat doubles their number
_FEWEST_TO_TRUST = 16  # runs before a heat, short of which only one far behind is dropped
_FAR = 0.01  # of the revenue
_CLEARLY = 3.0  # standard errors
_CLOSE = 0.001  # of the revenue: a difference that is not worth more runs
_WORTH_OF_EXACTNESS = 0.003  # of the revenue: what a rival must gain over an exact method

Entrant = Choice | Design
"""A bare design is measured only once it has won."""


@dataclass
class Race:
    """On customers drawn from the rates, or on the `history` if there is one."""

    trials: Trials
    fairness: Fairness
    history: Sequence[Array] = ()
    _sellers: dict[int, tuple[Design, GuardedGate]] = field(default_factory=dict)

    def seller(self, design: Design) -> GuardedGate:
        if id(design) not in self._sellers:  # keeping the design keeps its id from being reused
            self._sellers[id(design)] = design, design.seller(self.trials.instance, self.fairness)
        return self._sellers[id(design)][1]

    def most_runs(self, design: Design) -> int:
        instance = self.trials.instance
        if isinstance(design, Steering):
            seconds = steering_seconds(instance)
        elif isinstance(design, Pricing):
            seconds = planner_seconds(instance, self.fairness.beta)
        else:
            seconds = plain_seconds(instance)
        enough = np.clip(_MOST_CUSTOMERS / customers(instance), 32, _MOST_RUNS)
        return int(np.clip(_SECONDS / seconds, 4, enough))

    def _revenues(self, design: Design, count: int, seed: int) -> Array:
        if self.history:
            runs = self.trials.replay(self.seller(design), self.history, count, seed).ravel()
        else:
            runs = self.trials.run(self.seller(design), count, seed)
        return runs["revenue"] * (1 + _WORTH_OF_EXACTNESS * (design.assurance == "exact"))

    def _is_beaten(self, leader: Design, rival: Design) -> bool:
        earned, most = np.zeros((2, 0)), min(self.most_runs(leader), self.most_runs(rival))
        while (done := earned.shape[1]) < most:
            count, seed = min(max(done, _FIRST_HEAT), most - done), self.trials.new_seed()
            earned = np.hstack([earned, [self._revenues(d, count, seed) for d in (leader, rival)]])
            gaps = earned[1] - earned[0]
            lead, noise = abs(gaps.mean()), _CLEARLY * gaps.std(ddof=1) / np.sqrt(len(gaps))
            is_clear = lead >= noise - _CLOSE * earned.mean()
            if is_clear and (done >= _FEWEST_TO_TRUST or lead >= _FAR * earned.mean()):
                break
        return bool(earned[1].mean() > earned[0].mean())

    def better(self, leader: Entrant, rival: Entrant | None) -> Entrant:
        """The one that earns more, or nearly. A tie goes to the leader."""
        if rival is None:
            return leader
        designs = [one.design if isinstance(one, Choice) else one for one in (leader, rival)]
        return rival if self._is_beaten(*designs) else leader

    def measure(self, design: Entrant) -> Choice:
        """On fresh customers from the rates, so that having won does not flatter it."""
        if isinstance(design, Choice):
            return design
        seller, most = self.seller(design), self.most_runs(design)
        runs = self.trials.run(seller, max(most // 8, min(most, 16)), self.trials.new_seed())
        value, low, _ = mean(runs["revenue"])
        needed = len(runs) * ((value - low) / (_PRECISE * value)) ** 2 if value else 0
        if more := max(int(min(needed, 2 * most)) - len(runs), 0):
            runs = np.append(runs, self.trials.run(seller, more, self.trials.new_seed()))
        return measured(design, runs)
