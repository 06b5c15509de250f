"""A proved bound on the risk of selling to every customer of some types.

No gate ever flips, so a rejection is forced only where demand overflows a resource. The periods
are independent, so that demand is a sum of independent terms. The proof is in docs/best-fair.md.
"""

import math

import numpy as np
from scipy import optimize

from graceperiod.engine.stock import network
from graceperiod.model.instance import Array, Instance

_MOST_POINTS = 1 << 16  # of a Fourier transform
_MOST_ROWS = 5_000  # of rates; more are replaced by their mean, which loosens the bound a little
_MOST_WORK = 2_000_000  # points × periods with rates of their own
_FINEST_SHARE = 100  # requests lie on a grid if the smallest is at most this many of its steps
_STEEPEST = 50.0  # the largest θ × request that is tried
_ROUNDING = 1 + 1e-6  # covers the error of floating point


def overflow_bound(instance: Instance, sold: Array) -> float:
    """At least the chance of a forced rejection, if the types marked in `sold` are always sold."""
    stocks = network(instance.demand, instance.capacity).capacity
    rates = np.atleast_2d(np.asarray(instance.rates))
    averaged = len(rates) > _MOST_ROWS
    if averaged:  # log E[exp(θ·S)] is concave in the rates, so Chernoff's bound still holds
        rates = instance.expected_arrivals()[None] / instance.periods
    coming = sold & rates.any(axis=0)
    total = 0.0
    for amounts, stock in zip(instance.demand.T, stocks, strict=True):
        users = coming & (amounts > 0)
        if amounts[users].max(initial=0) * instance.periods <= stock:
            continue
        # A request must fit even if its customer then buys nothing.
        room = stock - amounts[users & (instance.purchase < 1)].max(initial=0)
        sizes, size_of = np.unique(amounts[users], return_inverse=True)
        chances = (rates[:, users] * instance.purchase[users]) @ np.eye(len(sizes))[size_of]
        total += _tail(sizes, chances, instance.periods, room, sharpen=not averaged)
    return min(total, 1.0)


def _tail(sizes: Array, chances: Array, periods: int, room: float, sharpen: bool) -> float:
    """At least P(S > room), where each period adds `sizes[k]` to S with chance `chances[t, k]`.

    A single row of chances stands for every period. Without `sharpen` it is Chernoff's bound.
    """
    if room < 0:
        return 1.0
    mean_chances = chances.mean(axis=0)
    sizes, chances = sizes[mean_chances > 0], chances[:, mean_chances > 0]
    if sizes.max(initial=0) * periods <= room:
        return 0.0
    step = grid_step(sizes)
    if step:
        sizes = np.round(sizes / step)
        room = math.floor(room / step) + 1  # the least S that overflows
    sizes = np.append(0, sizes)
    chances = np.column_stack([np.maximum(1 - chances.sum(axis=1), 0), chances])
    repeats = periods // len(chances)

    # Chernoff's bound, P(S ≥ room) ≤ E[exp(θ·(S − room))], holds for every θ ≥ 0.
    def log_chernoff(theta: float) -> float:
        return repeats * np.log(chances @ np.exp(theta * sizes)).sum() - theta * room

    steepest = math.log(_STEEPEST / sizes.max())
    best = optimize.minimize_scalar(
        lambda x: log_chernoff(math.exp(x)), bounds=(steepest - 20, steepest), method="bounded"
    )
    theta = math.exp(best.x)
    bound = math.exp(min(log_chernoff(theta), 1))
    if sharpen and step and bound > 0:
        bound *= _share_of_chernoff(sizes, chances, repeats, int(room), theta)
    return min(bound * _ROUNDING, 1.0)


def grid_step(sizes: Array) -> float:
    """The largest step of which all sizes are multiples, or 0 if that is too fine."""
    for parts in range(1, _FINEST_SHARE + 1):
        steps = sizes * parts / sizes.min()
        if (abs(steps - steps.round()) < 1e-12 * steps).all():
            return float(sizes.min() / parts)
    return 0.0


def _share_of_chernoff(
    sizes: Array, chances: Array, repeats: int, room: int, theta: float
) -> float:
    """P(S ≥ room) ÷ Chernoff's bound, or a little more, for whole sizes.

    That is E[exp(−θ·(S − room)); S ≥ room] once each chance is tilted by exp(θ·size). A Fourier
    transform gives the tilted law of S modulo its length, and wrapping round only adds weight.
    """
    tilted = chances * np.exp(theta * sizes)
    tilted /= tilted.sum(axis=1, keepdims=True)
    means = tilted @ sizes
    deviation = math.sqrt(max(repeats * (tilted @ sizes**2 - means**2).sum(), 0))
    width = 12 * deviation + 4 * sizes.max() + abs(repeats * means.sum() - room)
    points = 1 << math.ceil(math.log2(width))
    if points > _MOST_POINTS or points * len(sizes) > _MOST_WORK:
        return 1.0
    waves = np.exp(-2j * np.pi * np.outer(sizes, np.fft.rfftfreq(points)))
    transform = np.ones(waves.shape[1], complex)
    # The product falls fast with the frequency, so most frequencies drop out after a few periods.
    for block in np.array_split(tilted, -(-len(tilted) * points // _MOST_WORK)):
        alive = abs(transform) > 1e-30
        transform[alive] *= (block @ waves[:, alive]).prod(axis=0)
    law = np.roll(np.fft.irfft(transform**repeats, points), -room)
    return min(float(law @ np.exp(-theta * np.arange(points))) + 1e-12, 1.0)
