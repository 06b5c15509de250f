"""How a cost grows with the size of the market, and a test of a claimed rate against a control."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from graceperiod.book.outcomes import INCONCLUSIVE, Outcome, above, below, controlled
from graceperiod.estimates import Estimate, exponent, mean
from graceperiod.model.fairness import Fairness
from graceperiod.model.instance import Array, Instance
from graceperiod.simulation.compare import Policies, sweep

# A power is fitted only to sizes that span this factor, with this many runs at each.
LEAST_SPAN = 30
LEAST_RUNS = 10
MOST_RESERVE = 0.02  # of the scarcest stock; with more, a policy's margins set its regret

# The slope that each rate shows on logarithmic axes, at sizes from thousands to millions.
SLOPES = {
    "log": 0.1,
    "cube root": 1 / 3,
    "square root": 1 / 2,
    "power 2/3": 2 / 3,
    "power 2/3, times log": 3 / 4,
    "linear": 1.0,
    "quadratic": 2.0,
}


@dataclass(frozen=True)
class Growth:
    """Runs of one policy at several sizes. A sample that is a single number is taken as exact."""

    name: str
    sizes: Sequence[int]
    samples: Sequence[Array | float]
    least_size: float = 0
    """Markets smaller than this are shown, and left out of the fit."""

    @property
    def means(self) -> list[Estimate]:
        return [mean(sample if np.ndim(sample) else np.full(2, sample)) for sample in self.samples]

    @cached_property
    def exponent(self) -> Estimate:
        """The power of the size that the mean follows. Not a number if there is too little."""
        kept = [k for k, size in enumerate(self.sizes) if size >= self.least_size]
        sizes = [self.sizes[k] for k in kept]
        samples = [self.samples[k] for k in kept]
        too_few_runs = any(np.ndim(sample) and np.size(sample) < LEAST_RUNS for sample in samples)
        if not sizes or max(sizes) < LEAST_SPAN * min(sizes) or too_few_runs:
            return Estimate(np.nan, np.nan, np.nan)
        return exponent(sizes, [np.atleast_1d(sample) for sample in samples])

    def __str__(self) -> str:
        fitted = "no exponent" if np.isnan(self.exponent.value) else f"exponent {self.exponent:.2f}"
        return f"{self.name} has {fitted}"


@dataclass(frozen=True, kw_only=True)
class RateTest:
    """Whether `subject` grows at the `claimed` rate, and not at the one known of the `control`.

    The rates are keys of `SLOPES`. A line is drawn halfway between them, and each of the two
    fitted exponents must lie, with its whole interval, on its own side. If the control has drifted
    towards the line, as when a fixed margin lowers both exponents, the subject must clear the line
    by as much.
    """

    subject: Growth
    claimed: str
    control: Growth
    control_rate: str

    @property
    def slopes(self) -> tuple[float, float]:
        return SLOPES[self.claimed], SLOPES[self.control_rate]

    @property
    def line(self) -> float:
        return sum(self.slopes) / 2

    @property
    def outcome(self) -> Outcome:
        if np.isnan(self.control.exponent.value):
            return INCONCLUSIVE
        claimed, control_rate = self.slopes
        passes = below if claimed < control_rate else above
        on_its_side = passes(self.subject.exponent, self.line)
        drift = self.control.exponent.value - control_rate
        if on_its_side and not passes(self.subject.exponent, self.line + drift):
            return INCONCLUSIVE
        return controlled(on_its_side, control=passes(self.control.exponent, self.line))

    def __str__(self) -> str:
        if np.isnan([self.subject.exponent.value, self.control.exponent.value]).any():
            return (
                f"No rate was tested for {self.subject.name}. That takes a positive cost in "
                f"{LEAST_RUNS} runs or more, at sizes that span a factor of {LEAST_SPAN} and are "
                "large beside the reserve."
            )
        return (
            f"{self.subject}. Its control ({self.control.name}) has {self.control.exponent:.2f}, "
            f"and the line is at {self.line:.2f}."
        )


def regret_growth(
    market: Callable[[int], Instance],
    policies: Callable[[Fairness], Policies],
    *,
    alpha: float,
    horizons: Sequence[int],
    replications: int,
    seed: int,
    **options: Any,
) -> dict[str, Growth]:
    """Each policy's regret on `market(T)`, with δ = 1/T. Shorter horizons get more runs.

    Args:
        options: passed on to `sweep`.
    """
    results = []
    large_enough = []
    for k, horizon in enumerate(horizons):
        instance = market(horizon)
        fairness = Fairness(alpha, 1 / horizon, rule="printed")
        runs = round(replications * min(math.sqrt(max(horizons) / horizon), 4))
        swept = sweep(
            {horizon: instance}, policies(fairness), replications=runs, seed=seed + k, **options
        )
        results.append(swept[horizon])
        reserve = instance.demand.max() * instance.n_types * fairness.gamma
        if reserve <= MOST_RESERVE * instance.capacity.min():
            large_enough.append(horizon)
    least = min(large_enough, default=math.inf)
    return {
        name: Growth(name, horizons, [result[name].regret for result in results], least)
        for name in results[0]
    }
