"""A log's requests, run through the simulator with no limit on stock."""

from dataclasses import dataclass

import numpy as np

from graceperiod.model.fairness import Fairness
from graceperiod.model.instance import Array, Instance
from graceperiod.policies.base import Chunk, Policy, RunFactory
from graceperiod.policies.fair import Grace
from graceperiod.simulation.runs import Runs, simulate

from .log_reader import Log

REPLAYS = 30


@dataclass(frozen=True)
class _Logged(Policy):
    """The logged decisions, as a policy that `Grace` can follow."""

    accepted: Array

    def _prepare(self, instance: Instance) -> RunFactory:
        def run(chunk: Chunk) -> None:
            chunk.out[:] = self.accepted[chunk.start : chunk.stop]

        return lambda keys: run


def replayed(log: Log, fairness: Fairness | None = None, seed: int = 0) -> Runs:
    """The decisions as they were made, or else as a grace period would have followed them."""
    n_types, logged = len(log.names), _Logged(log.accepted)
    unlimited = Instance(np.ones(n_types), np.zeros((n_types, 1)), [0], horizon=len(log.types))
    policy, runs = (Grace(logged, fairness), REPLAYS) if fairness else (logged, 1)
    return simulate(unlimited, policy, arrivals=log.types, replications=runs, seed=seed)
