"""How much simulation a search may spend.

It is reckoned from the instance's size and never from the clock, so every machine gets one answer.
Whether the planner is tried or certified depends neither on α nor on the stock, since then a little
more of either could take it away.
"""

import math
from typing import NamedTuple

import numpy as np

from graceperiod.model.fairness import Fairness
from graceperiod.model.instance import Instance

_LEAST_CERTIFICATE = 5.0  # runs × δ, with which a certificate passes only if no run is forced
_GOOD_CERTIFICATE = 15.0
_TUNING_CUSTOMERS = 3_600_000  # in all: a run with more of them has less noise
_SLOWEST_RUN = 0.4  # seconds, at α = 1
_MOST_ENTRIES = 2_000_000  # in one of the planner's tables


class Budget(NamedTuple):
    """Runs. With no `tuning` the planner is not tried, and with no `certificate` only proved."""

    tuning: int = 0
    pilot: int = 0
    certificate: int = 0


def customers(instance: Instance) -> float:
    """Expected in a run, and at least 1."""
    return max(float(instance.expected_arrivals().sum()), 1.0)


def planner_seconds(instance: Instance, beta: float) -> float:
    """For one run. The planner is asked at each type's first customer, and when the coin falls."""
    choices = instance.n_types + beta * customers(instance)
    size = instance.n_types + np.count_nonzero(instance.demand)
    return float(plain_seconds(instance) + choices * (2.3e-6 + 1.5e-8 * size))


def planner_budget(instance: Instance, fairness: Fairness) -> Budget:
    slowest = planner_seconds(instance, 1.0)
    if slowest > _SLOWEST_RUN or instance.periods * max(instance.demand.shape) > _MOST_ENTRIES:
        return Budget()
    each = planner_seconds(instance, fairness.beta)
    if instance.n_resources == 1:  # backward induction has had its share of the time
        seconds, longest_certificate = 8.0, 8.0
    else:
        seconds, longest_certificate = min(20 * (each / 2.3e-4) ** 0.35, 50), 75.0
    runs = min(seconds / each, max(750 / fairness.delta, 15_000))
    tuning = int(min(0.2 * runs, 6 / each, max(_TUNING_CUSTOMERS / customers(instance), 1)))
    least = math.ceil(_LEAST_CERTIFICATE / fairness.delta)
    if least * slowest > longest_certificate:
        return Budget(tuning)
    # A certificate that allows few forced runs makes the planner aim far below δ.
    generous = min(_GOOD_CERTIFICATE / fairness.delta, 0.5 * longest_certificate / each)
    return Budget(tuning, int(min(0.2 * runs, 6 / each)), int(max(0.6 * runs, generous, least)))


def plain_seconds(instance: Instance) -> float:
    """For one run of a seller that only looks its goals up."""
    return 3e-5 + 2e-8 * instance.periods


def steering_seconds(instance: Instance) -> float:
    """For one run of a seller that solves LPs as it goes."""
    solves = 8 * math.log(instance.periods + 1)
    each = 1.2e-4 + 5e-7 * (sum(instance.demand.shape) + np.count_nonzero(instance.demand))
    return float(plain_seconds(instance) + solves * (each + 2e-9 * instance.demand.size))
