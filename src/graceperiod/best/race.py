"""Let designs compete on the same customers, and drop each as soon as it is clearly behind."""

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
_FEWEST_TO_TRUST = 16  # runs before a heat, short of which only those far behind are dropped
_FAR = 0.01  # of the revenue
_CLEARLY = 3.0  # standard errors
_CLOSE = 0.001  # of the revenue: a difference that is not worth more runs
_WORTH_OF_EXACTNESS = 0.003  # of the revenue: what a rival must gain over an exact method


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

    def winner(self, designs: Sequence[Design]) -> Design:
        """The one that earns most, or nearly. A tie goes to the earliest."""
        left = list(designs)
        earned = np.zeros((len(left), 0))
        while len(left) > 1:
            done = earned.shape[1]
            count = min(max(done, _FIRST_HEAT), min(map(self.most_runs, left)) - done)
            if count <= 0:
                break
            seed = self.trials.new_seed()
            earned = np.hstack([earned, [self._revenues(design, count, seed) for design in left]])
            order = np.argsort(-earned.mean(axis=1), kind="stable")
            behind = earned[order[0]] - earned[order]
            noise = _CLEARLY * behind.std(axis=1, ddof=1) / np.sqrt(behind.shape[1])
            could_win = behind.mean(axis=1) - noise < -_CLOSE * earned[order[0]].mean()
            if done < _FEWEST_TO_TRUST:
                could_win |= behind.mean(axis=1) < _FAR * earned.mean()
            could_win[0] = True
            left = [left[k] for k in order[could_win]]
            earned = earned[order[could_win]]
        return left[0]

    def measure(self, design: Design) -> Choice:
        """On fresh customers from the rates, so that having won does not flatter it."""
        seller, most = self.seller(design), self.most_runs(design)
        runs = self.trials.run(seller, max(most // 8, min(most, 16)), self.trials.new_seed())
        value, low, _ = mean(runs["revenue"])
        needed = len(runs) * ((value - low) / (_PRECISE * value)) ** 2 if value else 0
        if more := max(int(min(needed, 2 * most)) - len(runs), 0):
            runs = np.append(runs, self.trials.run(seller, more, self.trials.new_seed()))
        return measured(design, runs)
