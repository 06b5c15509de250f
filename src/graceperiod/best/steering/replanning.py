"""A gate whose goals are planned afresh at set periods."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from graceperiod.model.instance import Array
from graceperiod.policies.base import Chunk
from graceperiod.policies.guarded_gate import GuardedGate, State


class Replanning(GuardedGate, ABC):
    """A plan is made only once a customer needs it, so a live gate can resume at any period."""

    _solves: Array
    """The periods at which a new plan is due, from 0 on."""

    @abstractmethod
    def _replan(self, state: State, k: int) -> None:
        """Set the goals for the time from `_solves[k]` on."""

    def decide(self, state: State, key: np.uint64, chunk: Chunk, *_: Any, **__: Any) -> None:
        while len(chunk.arrivals):
            k = int(np.searchsorted(self._solves, chunk.start, side="right")) - 1
            stop = min([chunk.stop, *self._solves[k + 1 : k + 2].tolist()])
            part, chunk = chunk.between(chunk.start, stop), chunk.between(stop, chunk.stop)
            if state.intents["planned_at"][0] != self._solves[k] and part.arrivals.max() >= 0:
                self._replan(state, k)
                state.intents["planned_at"] = self._solves[k]
            super().decide(state, key, part)
