"""Fair policies whose intent is "open" or "closed" outright, and `Grace`, which follows any policy.

With `as_printed=True`, a policy uses Definition 4's β and Theorem 1's reserve ā·n·γ in place of
the tight β and the ledger.
"""

from dataclasses import dataclass, field

import numpy as np

from ..engine.coins import Keys
from ..engine.stock import ACCEPTED, Network
from ..model.fairness import Fairness
from ..model.instance import Instance
from .base import Chunk, Policy, PolicyLike, Run, Starter, Trust, as_policy, replanning
from .classical import Planner, Ties, clears_bid_price
from .gated import Gated, in_force, printed_reserve
from .limits import Limits, limited_network
from .schedules import evenly

BAND = 0.3


def _gated(
    policy: "GPFCFS | GPBookingLimits | GPBidPrice", instance: Instance, margins: float = 0
) -> Gated:
    """The gate of `policy`. As printed, each limit has a reserve of `margins`·γ customers."""
    net, fairness = policy._network(instance), in_force(policy.fairness, policy.as_printed)
    reserves = np.full(len(net.capacity), margins * fairness.gamma)
    reserves[: instance.n_resources] = printed_reserve(instance, fairness)
    trust = policy.assumes if isinstance(policy, GPBidPrice) else policy.trust
    return Gated(instance, net, fairness, trust, reserves=reserves if policy.as_printed else None)


def _always_open(gated: Gated, types: int) -> Starter:
    everyone = np.ones(types)

    def start(keys: Keys) -> Run:
        state = gated.fresh()
        gated.steer(state, everyone)
        gated.begin_open(state, everyone)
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
        return _always_open(_gated(self, instance), instance.n_types)


@dataclass(frozen=True)
class GPBookingLimits(Policy):
    """Algorithm 4: `BookingLimits`, with a grace period before each limit and stock-out."""

    limits: Limits
    fairness: Fairness
    trust: Trust = field(default="nothing", kw_only=True)
    as_printed: bool = field(default=False, kw_only=True)

    def _network(self, instance: Instance) -> Network:
        return limited_network(instance, self.limits, isinstance(self, GPNesting), self.as_printed)

    def _prepare(self, instance: Instance) -> Starter:
        margins = instance.n_types if isinstance(self, GPNesting) else 1
        return _always_open(_gated(self, instance, margins), instance.n_types)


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
        gated, planner = _gated(self, instance), Planner(instance)
        periods = evenly(self.solves, instance.periods)

        def start(keys: Keys) -> Run:
            state = gated.fresh()

            def replan(period: int, _: int) -> None:
                plan = planner(period, state.remaining)
                worthwhile = clears_bid_price(instance, plan, self.ties, self.as_printed)
                gated.steer(state, worthwhile)
                if period == 0:
                    gated.begin_open(state, worthwhile)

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

    def _prepare(self, instance: Instance) -> Starter:
        policy, fairness = as_policy(self.policy), in_force(self.fairness, printed=False)
        trust = self.trust or policy.assumes
        net = policy._network(instance)
        if not net.checked.all():  # printed nests do not bind every member, so only stock binds us
            net = self._network(instance)
        gated = Gated(instance, net, fairness, trust, band=(0, self.band))
        start_shadow = policy._prepare(instance)

        def start(keys: Keys) -> Run:
            # A shadow that has a gate of its own must not toss our coins.
            state, shadow = gated.fresh(), start_shadow(keys._replace(gate=~keys.gate))

            def run(chunk: Chunk) -> None:
                shadow(chunk)
                gated.decide(state, keys.gate, chunk, wanted=chunk.out == ACCEPTED)

            return run

        return start
