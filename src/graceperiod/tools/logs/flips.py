"""How often a log's decisions change, over the whole of it and over its worst stretch."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from graceperiod.estimates import rate_floor
from graceperiod.model.instance import Array

from .log_reader import Log

FLIPS = {"closing": "no after a yes", "opening": "yes after a no"}
_SHORTEST = 16  # pairs in a window. Longer ones double it, and each overlaps half of the next.


class Stretch(NamedTuple):
    """Consecutive requests of one type, counted from 1 in order of time, and their lines."""

    type: str
    flip: str
    first: int
    last: int
    first_line: int
    last_line: int
    changes: int
    trials: int
    low: float

    def __str__(self) -> str:
        return (
            f"requests {self.first:,} to {self.last:,} of type {self.type} (lines "
            f"{self.first_line:,} to {self.last_line:,}), with a {FLIPS[self.flip]} "
            f"{self.changes:,} times in {self.trials:,}"
        )


class Flips(NamedTuple):
    """One kind of flip, among the requests of one type."""

    flip: str
    rate: float
    low: float
    high: float
    worst: Stretch
    least_floor: float
    """The worst stretch's lower bound, had the unread rows been put back to calm the log."""
    greatest_floor: float
    """The whole log's lower bound, had they been put back to stir it."""
    coin_floor: float
    """The lower bound that a coin toss for each customer would have earned."""


def _windows(pairs: int) -> Array:
    """Where each window starts and stops, after one for the whole."""
    widths = [w for k in range(40) if (w := _SHORTEST << k) < pairs]
    starts = [np.arange(0, pairs - width // 2, width // 2) for width in widths]
    stops = [np.minimum(s + width, pairs) for s, width in zip(starts, widths, strict=True)]
    return np.stack([np.concatenate([[0], *starts]), np.concatenate([[pairs], *stops])])


def scan(log: Log, error_rate: float) -> Iterator[Flips]:
    """For each type and kind of flip: the whole log's rate, and the stretch with the worst one.

    Half of the error rate is shared among the whole logs, and half among all their windows.
    """
    ends = np.cumsum(np.bincount(log.types))
    rows_by_type = np.split(np.argsort(log.types, kind="stable"), ends[:-1])
    windows = [_windows(len(rows) - 1) for rows in rows_by_type]
    parts = sum(spans.shape[1] - 1 for spans in windows)
    for i, (rows, (start, stop)) in enumerate(zip(rows_by_type, windows, strict=True)):
        share = np.full(len(start), error_rate / (4 * max(parts, 1)))
        share[0] = error_rate / ((4 if parts else 2) * len(rows_by_type))
        accepted = log.accepted[rows]
        before, after = accepted[:-1], accepted[1:]
        noes, yeses = log.unread[i]
        # A row put back takes no flip away, and adds one of each kind if it splits a spell.
        added = min(noes, accepted.sum()) + min(yeses, (~accepted).sum())
        for flip, given, unread in zip(FLIPS, (before, ~before), (yeses, noes), strict=True):
            sums = np.pad(np.cumsum([given & (before != after), given], axis=1), ((0, 0), (1, 0)))
            changes, trials = sums[:, stop] - sums[:, start]
            low = rate_floor(changes, trials, share)
            w = int(low.argmax())
            all_trials = trials[0] + unread
            most_changes = min(changes[0] + added, all_trials)
            yield Flips(
                flip=flip,
                rate=changes[0] / trials[0] if trials[0] else np.nan,
                low=low[0],
                high=1 - float(rate_floor(trials[0] - changes[0], trials[0], share[0])),
                worst=Stretch(
                    type=log.names[i],
                    flip=flip,
                    first=int(start[w] + 1),
                    last=int(stop[w] + 1),
                    first_line=int(log.lines[rows[start[w]]]),
                    last_line=int(log.lines[rows[stop[w]]]),
                    changes=int(changes[w]),
                    trials=int(trials[w]),
                    low=float(low[w]),
                ),
                least_floor=(rate_floor(changes, trials + unread, share) if unread else low).max(),
                greatest_floor=float(rate_floor(most_changes, all_trials, share[0])),
                coin_floor=float(rate_floor(len(rows) // 4, len(rows) // 2, share[0])),
            )


def worst_stretch(found: list[Flips]) -> Stretch:
    return max((flips.worst for flips in found), key=lambda stretch: stretch.low)
