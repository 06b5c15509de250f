"""`GPBidPrice` on one resource, as a design that can compete on a history and run a live gate."""

from dataclasses import dataclass, field

import numpy as np

from graceperiod.best.common.design import Design
from graceperiod.best.steering.replanning import Replanning
from graceperiod.model.fairness import Fairness
from graceperiod.model.instance import Instance
from graceperiod.policies.guarded_gate import Constants, GuardedGate, State, usual_constants
from graceperiod.policies.schedules import evenly


@dataclass(frozen=True)
class BidPrices(Design):
    """A type is open if the dearer ones are not expected to take all the stock that is left."""

    solves: int = 5
    guard: Constants = field(default_factory=usual_constants)
    method = "bid prices"

    def seller(self, instance: Instance, fairness: Fairness) -> GuardedGate:
        return _Bidding(instance, fairness, self)


class _Bidding(Replanning):
    def __init__(self, instance: Instance, fairness: Fairness, how: BidPrices) -> None:
        super().__init__(instance, fairness, "rates", live=True, constants=how.guard)
        self._solves = np.array(evenly(how.solves, instance.periods))
        sizes, rewards = instance.demand[:, 0], instance.rewards
        is_dearer = np.outer(rewards, sizes) > np.outer(sizes, rewards)
        self._protected = (instance.expected_arrivals(self._solves) * sizes) @ is_dearer

    def _replan(self, state: State, k: int) -> None:
        self.steer(state, self._protected[k] <= state.remaining[0])
