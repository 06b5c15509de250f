"""Fair policies whose intent is "open" or "closed" outright, and `Grace`, which follows any policy.

`as_printed=True` runs the paper's version instead, from `paper/`, with Definition 4's β and
Theorem 1's reserve ā·n·γ in place of the tight β and the ledger.
"""

from dataclasses import dataclass, field

import numpy as np

from ..engine.coins import Keys
from ..engine.stock import ACCEPTED, Network
from ..model.fairness import Fairness
from ..model.instance import Instance
from .base import Chunk, Policy, PolicyLike, Run, Starter, Trust, as_policy, replanning
from .classical import Planner, Ties, bid_price
from .gated import Gated
from .limits import Limits, limited_network
from .schedules import evenly

BAND = 0.3


def _always_open(policy: "GPFCFS | GPBookingLimits", instance: Instance) -> Starter:
    gated = Gated(instance, policy._network(instance), policy.fairness, policy.trust)

    def start(keys: Keys) -> Run:
        state = gated.fresh()
        gated.steer(state, np.ones(instance.n_types))
        return lambda chunk: gated.decide(state, keys.gate, chunk)

    return start


@dataclass(frozen=True)
class GPFCFS(Policy):
    """Theorem 1: first come, first served, ending in a decreasing grace period.

    Args:
        trust: what the guard may rely on. With "nothing" it is fair for any stream of customers;
            with "horizon" or "rates" it can also sell the reserve as the end nears.
    """

    fairness: Fairness
    trust: Trust = field(default="nothing", kw_only=True)
    as_printed: bool = field(default=False, kw_only=True)

    def _prepare(self, instance: Instance) -> Starter:
        return _always_open(self, instance)


@dataclass(frozen=True)
class GPBookingLimits(Policy):
    """Algorithm 4: `BookingLimits`, with a grace period before each limit and stock-out."""

    limits: Limits
    fairness: Fairness
    trust: Trust = field(default="nothing", kw_only=True)
    as_printed: bool = field(default=False, kw_only=True)

    def _network(self, instance: Instance) -> Network:
        return limited_network(instance, self.limits, isinstance(self, GPNesting))

    def _prepare(self, instance: Instance) -> Starter:
        return _always_open(self, instance)


@dataclass(frozen=True)
class GPNesting(GPBookingLimits):
    """Algorithm 5: `Nesting`, with a grace period before each nest fills."""


@dataclass(frozen=True)
class GPBidPrice(Policy):
    """Theorem 3: `BidPrice`, with a grace period before stock-out and after a change of prices."""

    fairness: Fairness
    solves: int = 1
    ties: Ties = None
    as_printed: bool = field(default=False, kw_only=True)
    assumes = "rates"

    def _prepare(self, instance: Instance) -> Starter:
        gated = Gated(instance, self._network(instance), self.fairness, self.assumes)
        planner, periods = Planner(instance), evenly(self.solves, instance.periods)

        def start(keys: Keys) -> Run:
            state = gated.fresh()

            def replan(period: int, _: int) -> None:
                plan = planner(period, state.remaining)
                gated.steer(state, instance.rewards > bid_price(instance, plan, self.ties))

            return replanning(periods, replan, lambda chunk: gated.decide(state, keys.gate, chunk))

        return start


@dataclass(frozen=True)
class Grace(Policy):
    """Make any policy fair, by running it as a shadow on its own stock and following its sales.

    Args:
        policy: a policy, or a plain function from a `Request` to True or False. Its booking
            limits, if any, bind us too.
        band: a type opens when it is `band`·√(periods left) acceptances behind the shadow, and
            closes when as far ahead. A wider band gives fewer flips and follows less closely.
        trust: what the guard may rely on: "nothing", "horizon" or "rates". The default is
            whatever `policy` already relies on.
    """

    policy: PolicyLike
    fairness: Fairness
    band: float = field(default=BAND, kw_only=True)
    trust: Trust | None = field(default=None, kw_only=True)

    @property
    def chunked(self) -> bool:
        return as_policy(self.policy).chunked

    def _prepare(self, instance: Instance) -> Starter:
        policy = as_policy(self.policy)
        net, trust = policy._network(instance), self.trust or policy.assumes
        gated = Gated(instance, net, self.fairness, trust, band=(0, self.band))
        start_shadow = policy._prepare(instance)

        def start(keys: Keys) -> Run:
            # A shadow that has a gate of its own must not toss our coins.
            state, shadow = gated.fresh(), start_shadow(keys._replace(gate=~keys.gate))

            def run(chunk: Chunk) -> None:
                shadow(chunk)
                gated.decide(state, keys.gate, chunk, wanted=chunk.out == ACCEPTED)

            return run

        return start
