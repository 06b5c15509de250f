"""A rule of thresholds as a design: what a stored gate holds, and the seller that runs it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from graceperiod.best.common.design import Assurance, Design
from graceperiod.model.fairness import Fairness
from graceperiod.model.instance import Instance
from graceperiod.policies.base import Chunk
from graceperiod.policies.guarded_gate import GuardedGate, State

from .rule import TERMS, Rule, sell


@dataclass(frozen=True, repr=False)
class Learned(Design):
    """The fields of a `Rule` that the instance and the fairness do not give."""

    forecast: list[list[list[float]]]
    weights: list[list[list[float]]]
    reach: float
    method = "learning from history"

    @property
    def assurance(self) -> Assurance:
        return "certified"

    def seller(self, instance: Instance, fairness: Fairness) -> GuardedGate:
        forecast, weights = np.array(self.forecast, float), np.array(self.weights, float)
        types = instance.n_types
        fits = forecast.shape[1:] == (types, types + 2) and weights.shape[:-1] == (types, 3)
        if not fits or len(forecast) < 2 or weights.shape[-1] < TERMS:
            raise ValueError("the learned rule does not fit the instance")
        sizes, rewards = instance.demand[:, 0].copy(), instance.rewards.copy()
        rule = Rule(forecast, weights, float(self.reach), sizes, rewards, fairness.beta)
        return ThresholdSeller(instance, rule)


class ThresholdSeller(GuardedGate):
    """The gate, with no guard, and with its goals from a rule. With a β of 1 it is unfair."""

    def __init__(self, instance: Instance, rule: Rule) -> None:
        unused = Fairness(0.5, 0.5)  # it would size the guard
        super().__init__(instance, unused, "nothing", live=True)
        self.choosing_by(guarded=False, beta=rule.beta)
        self._rule = rule
        self._horizon = instance.periods

    def decide(self, state: State, key: np.uint64, chunk: Chunk, *_: Any, **__: Any) -> None:
        sell(self._rule, self._horizon, self.setup, state, key, *chunk)
