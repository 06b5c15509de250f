"""Hunt for the arrival sequence on which a policy does worst, on one leg with unit requests."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from graceperiod.estimates import Estimate, ratio
from graceperiod.model.instance import Array, Instance
from graceperiod.policies.base import PolicyLike
from graceperiod.simulation.runs import simulate

_BLOCKS = 6  # bursts in a searched sequence, each of one type and up to the capacity in length


class WorstCase(NamedTuple):
    ratio: Estimate
    """Revenue ÷ hindsight on `arrivals`: an upper estimate of the competitive ratio."""
    family: str
    arrivals: Array


def hostile_leg(fares: ArrayLike, capacity: int) -> Instance:
    """A leg with no rates, whose horizon is too long to tell a policy anything."""
    demand = np.ones((np.size(fares), 1))
    return Instance(fares, demand, [capacity], None, 4 * (_BLOCKS + len(demand)) * capacity)


def _worst_cut(leg: Instance, policy: PolicyLike, types: Array, seed: int) -> tuple[float, int]:
    """The lowest ratio over all cut-off points. A policy cannot see the cut, so one run serves."""
    runs = simulate(leg, policy, arrivals=types, replications=8, seed=seed, record=True)
    earned = np.cumsum(np.mean(np.asarray(runs.accepted), axis=0) * leg.rewards[types])
    order = np.argsort(-leg.rewards)
    came = np.cumsum(types[:, None] == order, axis=0)
    best = np.diff(np.minimum(came.cumsum(axis=1), leg.capacity[0]), axis=1, prepend=0)
    ratios = earned / (best @ leg.rewards[order])
    return float(ratios.min()), int(ratios.argmin()) + 1


def worst_case(
    leg: Instance, policy: PolicyLike, searches: int = 40, replications: int = 100, seed: int = 0
) -> WorstCase:
    """Try low fares first, then random bursts, then a local search from the worst so far.

    The winner is measured again with fresh coins, so that its selection does not bias the figure.
    """
    rng, capacity = np.random.default_rng(seed), int(leg.capacity[0])
    rising = np.argsort(leg.rewards)

    def burst(count: int) -> Array:
        return np.stack([rng.choice(rising, count), rng.integers(1, capacity + 1, count)], axis=1)

    worst, found = np.inf, ("", rising)
    blocks = best = np.stack([rising, np.full(len(rising), capacity)], axis=1)
    for family in ["low fares first"] + ["bursts"] * (searches // 2) + ["search"] * (searches // 2):
        if family == "bursts":
            blocks = burst(_BLOCKS)
        elif family == "search":
            blocks = best.copy()
            blocks[rng.integers(len(blocks))] = burst(1)[0]
        types = np.repeat(blocks[:, 0], blocks[:, 1])
        value, cut = _worst_cut(leg, policy, types, seed)
        if value < worst - 1e-12:
            worst, best, found = value, blocks, (family, types[:cut])
    runs = simulate(leg, policy, arrivals=found[1], replications=replications, seed=seed + 1)
    return WorstCase(ratio(runs.revenue, runs.hindsight), *found)
