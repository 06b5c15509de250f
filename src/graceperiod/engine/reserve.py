"""How much stock the open types need in order to close gracefully. See docs/ledger.md."""

import math
from typing import NamedTuple

import numpy as np

from graceperiod.model.instance import Array, Instance

from .jit import kernel

STEP = 0.9  # what is known of the future is refreshed when the time left shrinks by this factor
SEARCHES = 10  # every θ gives a valid bound, so a coarse search only costs a little stock


class Outlook(NamedTuple):
    """What the guard may assume about the periods after `knots[step]`."""

    knots: Array
    periods: Array
    """Periods left, per step; infinite where the horizon is not trusted."""
    expected: Array
    """Mean arrivals left, per step and type; equal to `periods` where rates are not trusted."""
    peak: Array
    """Highest arrival rate left, per step and type."""
    rated: bool
    searches: int
    """Steps of the search for the best θ."""


def outlook(
    instance: Instance, trust: str, step: float = STEP, searches: int = SEARCHES
) -> Outlook:
    knots = [0]
    while knots[-1] < (last := (instance.horizon or 1) - 1):
        knots.append(last - int((last - knots[-1]) * step))
    starts = np.array(knots, dtype=np.int64)
    periods = np.full(len(knots), np.inf) if trust == "nothing" else instance.periods - 1.0 - starts
    peak = np.ones((len(knots), instance.n_types))
    expected = peak * periods[:, None]
    if trust == "rates":
        expected = instance.expected_arrivals(starts + 1)
        rates = np.atleast_2d(np.asarray(instance.rates))
        peak = np.maximum.accumulate(rates[::-1])[::-1][np.minimum(starts, len(rates) - 1)]
    return Outlook(np.append(starts, 2**62), periods, expected, peak, trust == "rates", searches)


@kernel
def _chernoff(theta: float, level: float, q: float, periods: float, users: Array) -> float:
    """(level + Σ log φ_i(θ)) / θ, over rows of `users`: amount, mean arrivals, peak rate."""
    total, product = level, 1.0
    for row in range(len(users)):
        amount, expected, peak = users[row, 0], users[row, 1], users[row, 2]
        w = q * math.exp(theta * amount)
        if w < 1 and expected * (1 - w) > 8:  # the cap on arrivals would gain next to nothing
            terms = 1 / (1 - w)
        elif expected == np.inf:
            return np.inf
        elif abs(w - 1) < 1e-9:
            terms = expected * (1 + 1e-6)
        else:  # E[1 + w + … + w^(N−1)], or more than that if the rates vary
            rate = expected / periods if w > 1 else peak
            terms = (math.exp(expected / rate * math.log(1 + rate * (w - 1))) - 1) / (w - 1)
        product *= 1 + (w - q) * terms
        if product > 1e100:
            total, product = total + math.log(product), 1.0
    return (total + math.log(product)) / theta


@kernel
def _minimise(
    low: float, high: float, level: float, q: float, left: float, users: Array, searches: int
) -> float:
    """Golden-section search of `_chernoff` over log θ."""
    low, high, ratio = math.log(low), math.log(high), (math.sqrt(5) - 1) / 2
    a, b = high - ratio * (high - low), low + ratio * (high - low)
    at_a = _chernoff(math.exp(a), level, q, left, users)
    at_b = _chernoff(math.exp(b), level, q, left, users)
    for _ in range(searches):
        if at_a <= at_b:
            high, b, at_b = b, a, at_a
            a = high - ratio * (high - low)
            at_a = _chernoff(math.exp(a), level, q, left, users)
        else:
            low, a, at_a = a, b, at_b
            b = low + ratio * (high - low)
            at_b = _chernoff(math.exp(b), level, q, left, users)
    return min(at_a, at_b)


@kernel
def reserve_for(
    future: Outlook, step: int, types: Array, amounts: Array, beta: float, risk: float
) -> float:
    """Stock with which these types, heaviest first, all close unforced but with chance `risk`."""
    if len(types) == 0 or future.periods[step] == 0:
        return 0.0
    heaviest, periods = amounts[0], future.periods[step]
    reserve = heaviest * periods  # enough whatever happens
    if risk <= 0:
        return reserve
    level, decay = -math.log(risk), -math.log1p(-beta)
    if len(types) == 1:
        reserve = min(reserve, heaviest * math.ceil(level / decay))
        if not future.rated:
            return reserve
    users, count = np.empty((len(types), 3)), 0
    for k in range(len(types)):
        expected = future.expected[step, types[k]] if future.rated else np.inf
        if expected > 0 or k == 0:
            users[count, 0], users[count, 1] = amounts[k], expected
            users[count, 2] = future.peak[step, types[k]]
            count += 1
    pole = decay / heaviest
    if users[0, 1] * decay > 0.6 * level:  # the heaviest type's exact tail replaces its factor
        low, high, first = 0.05 * pole, pole, 1
    else:
        low, high, first = 0.2 * pole, pole + 4 / heaviest, int(users[0, 1] == 0)
    bound = _minimise(low, high, level, 1 - beta, periods, users[first:count], future.searches)
    return min(reserve, bound + heaviest * (2 if future.rated else 1))
