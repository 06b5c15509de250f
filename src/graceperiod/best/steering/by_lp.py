"""Large markets: an LP, solved again as time runs out, holds each gate open or closed for long.

The ledger sees to δ. The LP plans on the stock that the ledger will leave it, and on the customers
that a gate can still change its answer for.
"""

import math
from bisect import bisect_left
from dataclasses import dataclass, field

import numpy as np

from graceperiod.best.common.design import Design
from graceperiod.best.common.forecast import future
from graceperiod.model.fairness import Fairness
from graceperiod.model.instance import Array, Instance
from graceperiod.model.lp import Solver
from graceperiod.policies.base import Trust
from graceperiod.policies.guarded_gate import (
    RELEASED_CONSTANTS,
    Constants,
    GuardedGate,
    State,
    usual_constants,
)

from .replanning import Replanning

HEAD_START = 0.55  # of the ledger's usual margins, as the plan closes most types in good time


@dataclass(frozen=True)
class Steering(Design):
    """How cautiously the LP plans, and how readily a type opens."""

    safety: float = 0.6
    """Safety stock, as a share of what a normal tail of δ would need."""
    open_above: float = 0.65
    """A closed type opens when the LP wants this share of its remaining customers."""
    trust: Trust = "rates"
    step: float = 0.85
    """The LP is solved again when the time left, or a type's customers left, shrink to this."""
    close_below: float = 0.22
    """An open type closes below this share: a little more than come between two solves."""
    foresight: float = 0.6
    """The weight, in the safety stock, of a type that is only planned to open."""
    head_start: float = HEAD_START
    guard: Constants = field(default_factory=usual_constants)
    sees_purchases: bool = True
    method = "steering by LP"
    released = {
        "step": 0.85,
        "close_below": 0.22,
        "foresight": 0.6,
        "head_start": 0.55,
        "guard": RELEASED_CONSTANTS,
        "sees_purchases": False,
    }

    def seller(self, instance: Instance, fairness: Fairness) -> GuardedGate:
        return _Steered(instance, fairness, self)


def _solve_periods(instance: Instance, step: float) -> Array:
    """Solve again whenever the time left, or a type's customers left, shrink by `step`."""
    periods = [0]
    while (left := instance.periods - periods[-1]) > 10:
        ahead = instance.expected_arrivals(periods[-1])
        floor = np.minimum(ahead * step, ahead - 2)
        later = range(periods[-1] + 1, instance.periods - int(left * step))
        soon = bisect_left(later, True, key=lambda t: (instance.expected_arrivals(t) < floor).any())
        periods.append(later.start + soon)
    return np.array(periods)


class _Steered(Replanning):
    def __init__(self, instance: Instance, fairness: Fairness, how: Steering) -> None:
        super().__init__(
            instance,
            fairness,
            how.trust,
            live=True,
            sees_purchases=how.sees_purchases,
            head_start=how.head_start,
            constants=how.guard,
        )
        self._instance = instance
        self._how = how
        self._solver = Solver(instance)
        self._deviations = how.safety * math.sqrt(-2 * math.log(fairness.delta))
        self._solves = _solve_periods(instance, how.step)
        self._future = future(instance, self._solves, fairness.beta)

    def _replan(self, state: State, k: int) -> None:
        period, ahead = self._solves[k], self._future[k]
        demand, intents = self._instance.demand, state.intents
        lag = ahead["lag"] * intents["seen"]
        weight = np.where(state.is_open, 1, self._how.foresight * intents["share"])
        variance = weight * ahead["variance"]
        held = (lag * state.is_open) @ demand + self._deviations * np.sqrt(variance @ demand**2)
        held[state.remaining >= self.setup.net.heaviest * (self._instance.periods - period)] = 0
        # From no basis, so that a gate that was saved and loaded finds the same solution.
        plan = self._solver.forget().solve(state.remaining - held, ahead["buyers"] - lag)
        intents["share"] = plan.probability
        enough = np.where(state.is_open, self._how.close_below, self._how.open_above)
        self.steer(state, plan.probability > enough)
