"""Which of the paper's algorithms each policy stands for, and the inputs that it is given."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..engine.coins import Keys
from ..engine.stock import REJECTED, Network, network
from ..errors import InputError
from ..model.fairness import Fairness, checked
from ..model.instance import Array, Instance
from ..policies.base import Chunk, Policy, Run, Starter
from ..policies.classical import FCFS, BidPrice, BidPriceOGD, Planner, bid_price, ogd_steps
from ..policies.fair import GPFCFS, GPBidPrice, GPBookingLimits, GPNesting
from ..policies.limits import BookingLimits, Nesting, bounds_and_members
from ..policies.schedules import evenly, solve_periods
from ..policies.segmented import GPDLP, GPRDLP, GPBidPriceOGD
from . import adversarial, classical, grace, stochastic
from .grace import Shop

Algorithm = Callable[[Shop, np.random.Generator], object]


def _beta_and_gamma(policy: Any) -> tuple[float, float]:
    """Definition 4's β, or section 7's, unless the fairness asks for a rule."""
    fairness: Fairness = checked(policy.fairness)
    usual: Any = "tight" if policy.as_printed == "section 7" else "printed"
    fairness = replace(fairness, rule=fairness.rule or usual)
    return fairness.beta, fairness.gamma


def _planned(policy: Any, instance: Instance) -> Algorithm:
    """Algorithms 6, 7 and 8, and Theorem 3: solve the LP, and run until the next solve."""
    planner, priced = Planner(instance), isinstance(policy, BidPrice | GPBidPrice)
    schedule = (
        evenly(policy.solves, instance.periods) if priced else getattr(policy, "schedule", [0])
    )
    solves = list(solve_periods(schedule, instance.periods))

    def run_between(shop: Shop, t1: int, t2: int) -> bool:
        plan = planner(t1, shop.m)
        if not priced:
            return classical.dlp_pa(shop, plan.probability, t1, t2)
        price = bid_price(instance, plan, policy.ties or "reject")
        if isinstance(policy, BidPrice):
            return classical.static_bid_prices(shop, price, t1, t2)
        if t1 == 0:
            shop.previous[:] = shop.r > price
        grace.gp_fcfs(shop, shop.r > price, *_beta_and_gamma(policy), t1, t2)
        return True

    def run(shop: Shop, _: object) -> None:
        for t1, t2 in zip(solves, [*solves[1:], instance.periods], strict=True):
            if not run_between(shop, t1, min(t2, len(shop.arrivals))):
                break

    return run


def _segmented(policy: Any, instance: Instance) -> Algorithm:
    """Algorithms 1 and 3."""

    def read(eta: float) -> stochastic.Reading:
        power = instance.periods**eta
        return stochastic.reading(
            policy.as_printed, instance.demand, power, *_beta_and_gamma(policy)
        )

    if isinstance(policy, GPBidPriceOGD):
        how = read(2 / 3)
        steps = ogd_steps(instance, policy.step, how.length)
        return lambda shop, rng: stochastic.gp_ogd(shop, how, instance, steps, rng)
    solves = np.array(solve_periods(getattr(policy, "schedule", [0]), instance.periods))
    planner, how = Planner(instance), read(1 / 2 if len(solves) == 1 else 1 / 3)
    return lambda shop, rng: stochastic.gp_rdlp(
        shop, how, instance, solves, lambda t, m: planner(t, m).probability, rng
    )


def _algorithm(policy: Any, instance: Instance) -> Algorithm:
    if isinstance(policy, GPDLP | GPRDLP | GPBidPriceOGD):
        return _segmented(policy, instance)
    everyone = np.ones(instance.n_types)
    if isinstance(policy, FCFS):
        return lambda shop, _: classical.dlp_pa(shop, everyone, 0, len(shop.arrivals))
    if isinstance(policy, GPFCFS):
        beta, gamma = _beta_and_gamma(policy)
        return lambda shop, _: grace.gp_fcfs(shop, everyone > 0, beta, gamma, 0, len(shop.arrivals))
    if isinstance(policy, BidPriceOGD):
        steps = ogd_steps(instance, policy.step, instance.periods)
        return lambda shop, _: classical.bid_prices_by_ogd(shop, steps, instance.periods, True)
    if isinstance(policy, BookingLimits):
        b, members = bounds_and_members(instance, policy.limits, isinstance(policy, Nesting))
        return lambda shop, _: classical.limits(shop, b, members)
    if isinstance(policy, GPBookingLimits):
        nested, (beta, gamma) = isinstance(policy, GPNesting), _beta_and_gamma(policy)
        b, members = bounds_and_members(instance, policy.limits, nested)
        margin = instance.n_types * gamma if nested else gamma
        return lambda shop, _: adversarial.gp_limits(shop, b, members, margin, beta, gamma)
    return _planned(policy, instance)


@dataclass(frozen=True)
class Printed(Policy):
    """The paper's algorithm for `policy`. It is handed a whole run at once, to stay one loop."""

    policy: Any

    @property
    def chunked(self) -> bool:
        return False

    @property
    def assumes(self) -> Any:  # type: ignore[override]
        return self.policy.assumes

    def _network(self, instance: Instance) -> Network:
        """What binds a `Grace` that follows this. Printed nests overflow, so they do not."""
        nested = isinstance(self.policy, Nesting | GPNesting)
        return super()._network(instance) if nested else self.policy._network(instance)

    def _prepare(self, instance: Instance) -> Starter:
        source = self.policy.as_printed
        prose = isinstance(self.policy, GPDLP | GPRDLP | GPBidPriceOGD)
        if isinstance(source, str) and not (prose and source in ("section 5", "section 7")):
            raise InputError(
                f"as_printed is True or False, not {source!r}. GPDLP, GPRDLP and GPBidPriceOGD "
                "also take 'section 5' and 'section 7'"
            )
        algorithm, stock = (
            _algorithm(self.policy, instance),
            network(instance.demand, instance.capacity),
        )
        fixed: tuple[Array, Array] = instance.demand, instance.rewards

        def start(keys: Keys) -> Run:
            def run(chunk: Chunk) -> None:
                chunk.out[:] = REJECTED
                key = keys.gate if hasattr(self.policy, "fairness") else keys.policy
                previous = np.ones(instance.n_types, dtype=bool)  # the text has no first customer
                shop = Shop(*fixed, stock.capacity.copy(), *chunk[1:3], previous, chunk.out, key)
                algorithm(shop, np.random.default_rng(keys.policy))

            return run

        return start
