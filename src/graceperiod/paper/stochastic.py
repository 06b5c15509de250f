"""Algorithms 1 to 3: a quota for each segment of time, with a grace period at either end.

The paper describes them three times, and the descriptions differ. `Reading` holds the differences.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from graceperiod.engine.jit import kernel
from graceperiod.engine.stock import ACCEPTED, REJECTED
from graceperiod.model.instance import Array, Instance

from .appendix import bid_prices_by_ogd
from .grace import Season, answer, decreasing, increasing, is_scarce, printed_reserve


class Reading(NamedTuple):
    beta: float
    length: int
    """Periods in a segment."""
    margin: float
    """A segment starts to close this many customers before its quota."""
    reserve: float
    """Everyone starts to close for good when any resource falls to this."""
    whole_shortfall: bool
    """Carry forward all that is missing from the quota, and not just the rejections within it."""
    exempts_full_types: bool = False
    """Give no quota to a type that the plan takes in full. This is our repair of Theorem 2."""


def reading(source: bool | str, A: Array, power: float, beta: float, gamma: float) -> Reading:
    """The pseudocode (True), the prose of "section 5" or "section 7", or section 5 "repaired".

    `power` is T^η.
    """
    reserve = printed_reserve(A, gamma)
    if source == "section 7":
        return Reading(beta, math.ceil(power), gamma, -math.inf, True)
    if source in ("section 5", "repaired"):
        length = math.ceil(max(power, 2 * reserve))
        return Reading(beta, length, reserve, reserve, True, source == "repaired")
    return Reading(beta, math.ceil(max(power, 2 * gamma)), reserve, reserve, False)


@kernel
def segment(season: Season, how: Reading, y: Array, t1: int, t2: int) -> Array:
    """Algorithm 2, given its sample y. Returns w, which the next segment adds to its own."""
    arrived, accepted, w = np.zeros(len(y)), np.zeros(len(y)), np.zeros(len(y))
    for t in range(t1, t2):
        i = season.arrivals[t]
        if i < 0:
            continue
        arrived[i] += 1
        if arrived[i] < y[i] - how.margin and not is_scarce(season, how.reserve):
            answer(season, t, increasing(season, t, how.beta))
        else:
            answer(season, t, decreasing(season, t, how.beta))
        if season.previous[i]:
            accepted[i] += 1
        elif arrived[i] <= y[i]:
            w[i] += 1
    return y - accepted if how.whole_shortfall else w


def draws(market: Instance, share: Array, edges: Array, rng: np.random.Generator) -> Array:
    """For each segment between `edges` and each type, a draw from Bin(length·λ, x/λ)."""
    expected = market.expected_arrivals(edges[:-1], edges[1:])
    trials = (expected + rng.random(expected.shape)).astype(np.int64)  # rounded without bias
    return rng.binomial(trials, share)


@kernel
def segments(season: Season, how: Reading, edges: Array, drawn: Array, z: Array) -> Array:
    """Algorithm 2 on each segment between `edges`, with y = z + its draw."""
    for k in range(len(drawn)):
        z = segment(season, how, z + drawn[k], edges[k], min(edges[k + 1], len(season.arrivals)))
    return z


def gp_rdlp(
    season: Season, how: Reading, market: Instance, solves: Array,
    solve_dlp: Callable[[int, Array], Array], rng: np.random.Generator,
) -> None:  # fmt: skip
    """Algorithm 1. Each solve moves back to the start of the segment that holds it."""
    starts = (np.unique(solves // how.length) * how.length).tolist()
    z = np.zeros(market.n_types)
    for t1, t2 in zip(starts, [*starts[1:], market.periods], strict=True):
        edges = np.append(np.arange(t1, t2, how.length), t2)
        share = solve_dlp(t1, season.m)
        exempt = (share >= 1) & how.exempts_full_types
        drawn = np.where(exempt, np.inf, draws(market, share, edges, rng))
        z = np.where(exempt, 0, segments(season, how, edges, drawn, z))


def gp_ogd(
    season: Season, how: Reading, market: Instance, eta: Array, rng: np.random.Generator
) -> None:
    """Algorithm 3: reject everyone for one segment while OGD runs unseen, then copy its shares.

    As in the proof of Theorem 4, the unseen run has that segment as its horizon, that segment's
    share of the stock, and the gradient of the cited sources.
    """
    first = season.arrivals[: how.length]
    unseen = season._replace(m=season.m * how.length / market.periods, arrivals=first)
    bid_prices_by_ogd(unseen, eta, how.length, False)
    u = np.bincount(first[season.decisions[: how.length] == ACCEPTED], minlength=market.n_types)
    arrived = np.bincount(first[first >= 0], minlength=market.n_types)
    season.decisions[:], season.previous[:] = REJECTED, False

    learned, share = market.replace(rates=arrived / how.length), u / np.maximum(arrived, 1)
    edges = np.append(np.arange(how.length, market.periods, how.length), market.periods)
    drawn = draws(learned, share, edges, rng).astype(float)
    segments(season, how, edges, drawn, np.zeros(market.n_types))
