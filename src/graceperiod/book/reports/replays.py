"""Replay real dates under a policy, with intervals that allow for neighbours being alike."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from graceperiod.engine.coins import Keys
from graceperiod.engine.tally import Tally
from graceperiod.estimates import Estimate, ratio
from graceperiod.model.instance import Array
from graceperiod.policies.base import Chunk, PolicyLike, as_policy
from graceperiod.tools import Bookings

_BLOCK = 14  # dates, if there are enough
_FEWEST_BLOCKS, _MOST_BLOCKS = 4, 12


def replay(
    policy: PolicyLike, bookings: Bookings, replications: int = 1, seed: int = 0
) -> pd.DataFrame:
    """A row for each date, with means over its `replications`, which differ only in their coins.

    The columns are `revenue`, `forced` (the share of runs), `envious`, `unsold`, and for the type
    with number k, `asked k` and `refused k`.
    """
    instance, types = bookings.instance, bookings.instance.n_types
    start = as_policy(policy)._prepare(instance)
    rng, rows = np.random.default_rng(seed), []
    for sequence in bookings.history:
        chunk = Chunk(0, sequence, np.ones(len(sequence), bool), np.zeros(len(sequence), np.uint8))
        totals = []
        for keys in rng.integers(2**64, size=(replications, 4), dtype=np.uint64):
            tally = Tally(types)
            start(Keys(*keys))(chunk)
            tally.add(*chunk[1:])
            totals.append(tally.totals())
        asked, sales = totals[0]["buyers"], np.mean([run["sales"] for run in totals], axis=0)
        row = {
            "revenue": sales @ instance.rewards,
            "forced": np.mean([run["forced"].any() for run in totals]),
            "envious": np.mean([run["envious"].sum() for run in totals]),
            "unsold": instance.capacity[0] - sales.sum(),
        }
        row |= {f"asked {k}": asked[k] for k in range(types)}
        rows.append(row | {f"refused {k}": asked[k] - sales[k] for k in range(types)})
    return pd.DataFrame(rows, index=bookings.dates)


def _block_sums(values: ArrayLike) -> Array:
    numbers = np.asarray(values, dtype=float)
    count = min(max(len(numbers) // _BLOCK, _FEWEST_BLOCKS), _MOST_BLOCKS, len(numbers))
    return np.array([block.sum() for block in np.array_split(numbers, count)])


def across_dates(top: ArrayLike, bottom: ArrayLike | None = None) -> Estimate:
    """The mean of `top`, or its sum over that of `bottom`, from a number for each date in order.

    A block of neighbouring dates is one observation. Nothing measured so can be negative.
    """
    below = np.ones(np.shape(top)) if bottom is None else bottom
    estimate = ratio(_block_sums(top), _block_sums(below))
    return estimate._replace(low=float(np.maximum(estimate.low, 0)))


def share_forced(forced: ArrayLike, replications: int) -> Estimate:
    """The share of runs forced, from that share on each date, by Korn and Graubard's interval.

    It is the exact binomial interval for as many independent runs as would vary as the blocks do.
    With no forced run to judge that by, each date counts as one.
    """
    dates, (share, _, high) = np.size(forced), across_dates(forced)
    runs = float(dates)
    if high > share:
        runs = min(share * (1 - share) * (1.96 / (high - share)) ** 2, dates * replications)
    count = share * runs
    low = special.betaincinv(count, runs - count + 1, 0.025) if share > 0 else 0.0
    high = special.betaincinv(count + 1, runs - count, 0.975) if share < 1 else 1.0
    return Estimate(share, float(low), float(high))
