"""Estimates with their intervals: 95% unless a level is given."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special


class Estimate(NamedTuple):
    value: float
    low: float
    high: float

    def __format__(self, spec: str) -> str:
        value, low, high = ("n/a" if np.isnan(x) else format(x, "z" + spec) for x in self)
        return f"{value} [{low}, {high}]"


def mean(sample: ArrayLike) -> Estimate:
    """Student's interval. One observation gives none."""
    values = np.asarray(sample, dtype=float)
    if len(values) < 2:
        return Estimate(float(values[0]) if len(values) else np.nan, np.nan, np.nan)
    half = special.stdtrit(len(values) - 1, 0.975) * values.std(ddof=1) / np.sqrt(len(values))
    return Estimate(float(values.mean()), float(values.mean() - half), float(values.mean() + half))


def ratio(top: ArrayLike, bottom: ArrayLike) -> Estimate:
    """The ratio of the means of paired samples, by the delta method."""
    above = np.asarray(top, dtype=float)
    below = np.asarray(bottom, dtype=float)
    if below.mean() == 0:
        return Estimate(np.nan, np.nan, np.nan)
    value = above.mean() / below.mean()
    return mean(value + (above - value * below) / below.mean())


def proportion(count: int, total: int, error_rate: float = 0.05) -> Estimate:
    """The exact (Clopper–Pearson) interval."""
    low = special.betaincinv(count, total - count + 1, error_rate / 2) if count else 0.0
    high = special.betaincinv(count + 1, total - count, 1 - error_rate / 2) if count < total else 1
    return Estimate(count / total if total else np.nan, float(low), float(high))


def exponent(sizes: ArrayLike, samples: Sequence[ArrayLike]) -> Estimate:
    """The slope of log mean against log size, with a seeded bootstrap over the replications.

    The interval covers simulation noise, and not the chance that the curve is no power law.
    """
    rng = np.random.default_rng(0)
    draws = 1000
    arrays = [np.asarray(sample, dtype=float) for sample in samples]
    means = np.array([[a.mean(), *rng.choice(a, (draws, len(a))).mean(axis=1)] for a in arrays])
    if len(arrays) < 2 or (means[:, 0] <= 0).any():
        return Estimate(np.nan, np.nan, np.nan)
    logs = np.log(np.maximum(means, 1e-3 * means[:, :1]))
    slopes = np.polyfit(np.log(np.asarray(sizes, dtype=float)), logs, 1)[0]
    return Estimate(float(slopes[0]), *map(float, np.quantile(slopes[1:], [0.025, 0.975])))


def rate_floor(count: ArrayLike, total: ArrayLike, error_rate: ArrayLike) -> NDArray[Any]:
    """Robbins's lower confidence bound on a rate, valid however the number of trials came about.

    If each trial succeeds with chance at most p whatever went before, the bound exceeds p with
    chance at most `error_rate`. It is the p below count/total at which the binomial mass of
    `count`, times total + 1, falls to `error_rate`.
    """
    k = np.asarray(count, dtype=float)
    n = np.asarray(total, dtype=float)
    bound = np.zeros(k.shape)
    some = k > 0
    target = (np.log(error_rate) + special.betaln(k + 1, n - k + 1))[some]
    k = k[some]
    n = n[some]
    low = np.zeros(k.shape)
    high = k / np.maximum(n, 1)
    for _ in range(24):
        middle = (low + high) / 2
        refuted = k * np.log(middle) + (n - k) * np.log1p(-middle) <= target
        low = np.where(refuted, middle, low)
        high = np.where(refuted, high, middle)
    bound[some] = low
    return bound
