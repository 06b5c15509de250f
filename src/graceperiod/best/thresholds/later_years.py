"""Past sequences varied as a later year might be, and a forecast of demand fitted on them."""

from collections.abc import Sequence

import numpy as np

from graceperiod.engine.coins import Keys
from graceperiod.model.instance import Array, Instance
from graceperiod.simulation.job import CustomerStream

from .rule import Sequences

_SHIFT = 2.5  # of a type's log demand, in the mix's standard deviations among past sequences
_MOST_SHIFT = 0.7
_TREND = 0.8  # how much more of that shift comes at the end of the horizon, or at its start
_LATENESS = 0.3  # the change in a type's timing, in log odds, as a share of the shift
_SMOOTHING = 0.1  # of the totals, in their standard deviations
_FORECAST_TIMES = 17
_RIDGE = 0.02
_BUSY = 2  # standard errors of the forecast


def packed(history: Sequence[Array], horizon: int) -> Sequences:
    joined, edges = np.concatenate(history), np.cumsum([0, *map(len, history)])
    places = np.flatnonzero(joined >= 0)
    starts = np.searchsorted(places, edges)
    periods = places - np.repeat(edges[:-1], np.diff(starts))
    return Sequences(starts, joined[places].astype(np.int64), periods / horizon)


def _owners(sequences: Sequences) -> Array:
    """For each request, the number of its sequence."""
    return np.repeat(np.arange(len(sequences.starts) - 1), np.diff(sequences.starts))


def _by_stage(sequences: Sequences, types: int, stages: int = 1) -> Array:
    """Requests by sequence, equal stage of the horizon, and type."""
    shape = len(sequences.starts) - 1, stages, types
    cells = _owners(sequences), (sequences.times * stages).astype(np.int64), sequences.types
    return np.bincount(np.ravel_multi_index(cells, shape), minlength=np.prod(shape)).reshape(shape)


def unsteadiness(instance: Instance, history: Sequence[Array]) -> tuple[float, float]:
    """How much the mix of types, and the total, differ among sequences beyond what chance gives.

    Both are relative standard deviations. The first is a mean over the requests' types.
    """
    counts = _by_stage(packed(history, instance.periods), instance.n_types)[:, 0]
    totals, usual = counts.sum(axis=1), counts.mean(axis=0)
    shares = usual / usual.sum()
    beyond = (counts - np.outer(totals, shares)).var(axis=0) - usual * (1 - shares)
    mix = np.minimum(np.sqrt(np.maximum(beyond, 0)), usual).sum() / usual.sum()
    return float(mix), float(np.sqrt(max(totals.var() - totals.mean(), 0)) / totals.mean())


def drawn(instance: Instance, count: int, rng: np.random.Generator) -> Sequences:
    """Sequences of customers who come as the rates say."""
    stream = CustomerStream(instance, chunked=False)
    keys = map(Keys._make, rng.integers(2**64, size=(count, 4), dtype=np.uint64))
    return packed([next(stream.chunks(own)).arrivals.copy() for own in keys], instance.periods)


def varied(
    instance: Instance, history: Sequence[Array], count: int, rng: np.random.Generator
) -> Sequences:
    """`count` copies of past sequences, in each of which some types grow and others shrink.

    Requests are repeated or left out one by one, so bursts stay bursts. Each type also comes
    earlier or later. The total stays near what it was, and a steady history is hardly changed.
    """
    types = instance.n_types
    mix, total = unsteadiness(instance, history)
    originals = np.resize(rng.permutation(len(history)), count)
    copies = packed([history[k] for k in originals.tolist()], instance.periods)
    owner = _owners(copies)
    shift = min(_SHIFT * mix, _MOST_SHIFT)
    level, trend, lateness = np.take(
        shift * rng.normal(size=(3, count * types)), owner * types + copies.types, axis=1
    )

    growth = np.exp(level + _TREND * trend * (2 * copies.times - 1))
    wanted = np.diff(copies.starts) * np.exp(_SMOOTHING * min(total, 1) * rng.normal(size=count))
    growth *= wanted[owner] / np.bincount(owner, growth, count)[owner]
    repeats = (growth + rng.random(len(growth))).astype(np.int64)

    odds = np.exp(_LATENESS * lateness) * copies.times / (1 - copies.times)
    times = odds / (1 + odds)
    order = np.argsort(owner + times, kind="stable")
    order = np.repeat(order, repeats[order])
    starts = np.searchsorted(owner[order], np.arange(count + 1))
    return Sequences(starts, copies.types[order], times[order])


def forecast(samples: Sequence[Sequences], types: int) -> Array:
    """A `Rule`'s forecast: ridge regressions of the requests to come on those so far."""
    stages = np.concatenate([_by_stage(sample, types, _FORECAST_TIMES - 1) for sample in samples])
    so_far = np.pad(stages.cumsum(axis=1), ((0, 0), (1, 0), (0, 0))).astype(float)
    rows = []
    for past in so_far.transpose(1, 0, 2):
        to_come, centred = so_far[:, -1] - past, past - past.mean(axis=0)
        products = centred.T @ centred / len(past)
        products += np.diag(_RIDGE * products.diagonal() + 1)
        slopes = np.linalg.solve(products, centred.T @ to_come / len(past))
        errors = to_come - past @ slopes
        rows.append(np.column_stack([slopes.T, errors.mean(axis=0), _BUSY * errors.std(axis=0)]))
    return np.array(rows)
