"""Priced planning: the settings of `planner.py`, and the seller that they make."""

from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np

from graceperiod.best.common.design import Assurance, Design
from graceperiod.best.common.forecast import Surge, future, surged
from graceperiod.best.steering.by_lp import HEAD_START
from graceperiod.engine.stock import network
from graceperiod.model.fairness import Fairness
from graceperiod.model.instance import Array, Instance
from graceperiod.policies.base import Trust
from graceperiod.policies.guarded_gate import (
    RELEASED_CONSTANTS,
    Constants,
    GuardedGate,
    usual_constants,
)

from .allowance import closing_of
from .planner import Planner


@lru_cache(maxsize=1)  # tuning asks for the same one many times
def _future_of(instance: Instance, beta: float) -> Array:
    return future(instance, np.arange(instance.periods) + 1, beta)


@dataclass(frozen=True)
class Pricing(Design):
    """The planner's settings. The defaults were tuned on synthetic `hub_and_spoke` networks."""

    mu: float
    safety: float
    worth: float = 2.3
    """A full resource's price, in mean rewards per unit."""
    width: float = 0.38
    """The planner's `scale`, in standard deviations of the demand to come."""
    surge: Surge | None = None
    trust: Trust | None = None
    """If given, the ledger stands behind the planner, and relies on this."""
    passes: int = 3
    foresight: float = 1.25
    least_variance: float = 2.4
    """These three are explained in `Planner`."""
    least_scale: float = 0.7
    """What is added to the planner's `scale`, in largest requests."""
    head_start: float = HEAD_START
    guard: Constants = field(default_factory=usual_constants)
    allowance: Constants | None = None
    """If given, every acceptance is paid for out of δ, which proves it. See `usual_allowance`."""
    method = "priced planning"
    released = {
        "passes": 3,
        "foresight": 1.25,
        "least_variance": 2.4,
        "least_scale": 0.7,
        "head_start": 0.55,
        "guard": RELEASED_CONSTANTS,
        "allowance": None,
    }

    @property
    def assurance(self) -> Assurance:
        return "proved" if self.trust or self.allowance else "certified"

    def seller(self, instance: Instance, fairness: Fairness) -> GuardedGate:
        net = network(instance.demand, instance.capacity)
        ahead = feared = _future_of(instance, fairness.beta)
        if self.surge:
            feared = _future_of.__wrapped__(surged(instance, self.surge), fairness.beta)
        unit = np.where(net.heaviest > 0, net.heaviest, 1)
        use = instance.demand / unit
        load = use * instance.expected_arrivals()[:, None]
        per_unit = instance.rewards / np.maximum(use.sum(axis=1), 1e-9)
        worth = self.worth * (per_unit @ load) / np.maximum(load.sum(axis=0), 1e-9) / unit
        scale = (self.width * np.sqrt(ahead["buyers"] @ use**2) + self.least_scale) * unit
        planner = Planner(
            future=ahead,
            feared=feared,
            rewards=instance.rewards.copy(),
            worth=worth,
            scale=scale,
            safety=float(self.safety),
            mu=float(self.mu),
            passes=int(self.passes),
            foresight=float(self.foresight),
            least_variance=float(self.least_variance),
            closing=closing_of(instance, fairness, self.allowance),
            thrift=float(self.allowance["thrift"]) if self.allowance else 0.0,
        )
        gated = GuardedGate(
            instance,
            fairness,
            self.trust or "nothing",
            live=True,
            head_start=self.head_start,
            constants=self.guard,
        )
        return gated.choosing_by(planner, guarded=self.trust is not None)

    def safer(self, factor: float) -> "Pricing":
        """A design whose risk is lower by about `factor`."""
        return replace(self, mu=self.mu * factor**0.6, safety=self.safety * factor**0.15)
