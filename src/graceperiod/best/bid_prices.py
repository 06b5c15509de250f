"""`GPBidPrice` on one resource, as a design that can compete on a history and run a live gate."""

from bisect import bisect_right
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from graceperiod.engine.stock import network
from graceperiod.model.fairness import Fairness
from graceperiod.model.instance import Instance
from graceperiod.policies.base import Chunk
from graceperiod.policies.guarded_gate import Constants, GuardedGate, State, usual_constants
from graceperiod.policies.schedules import evenly

from .design import Assurance, Design


@dataclass(frozen=True)
class BidPrices(Design):
    """A type is open if the dearer ones are not expected to take all the stock that is left."""

    solves: int = 5
    guard: Constants = field(default_factory=usual_constants)
    method = "bid prices"

    @property
    def assurance(self) -> Assurance:
        return "proved"

    def seller(self, instance: Instance, fairness: Fairness) -> GuardedGate:
        return _Bidding(instance, fairness, self)


class _Bidding(GuardedGate):
    def __init__(self, instance: Instance, fairness: Fairness, how: BidPrices) -> None:
        net = network(instance.demand, instance.capacity)
        super().__init__(instance, net, fairness, "rates", live=True, constants=how.guard)
        self._solves = evenly(how.solves, instance.periods)
        sizes, rewards = instance.demand[:, 0], instance.rewards
        is_dearer = np.outer(rewards, sizes) > np.outer(sizes, rewards)
        self._protected = (instance.expected_arrivals(self._solves) * sizes) @ is_dearer

    def decide(self, state: State, key: np.uint64, chunk: Chunk, *_: Any, **__: Any) -> None:
        while len(chunk.arrivals):
            k = bisect_right(self._solves, chunk.start) - 1
            stop = min([chunk.stop, *self._solves[k + 1 : k + 2]])
            part, chunk = chunk.between(chunk.start, stop), chunk.between(stop, chunk.stop)
            if state.intents["planned_at"][0] != self._solves[k] and part.arrivals.max() >= 0:
                state.intents["planned_at"] = self._solves[k]
                self.steer(state, self._protected[k] <= state.remaining[0])
            super().decide(state, key, part)
