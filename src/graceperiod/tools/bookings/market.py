"""From requests for dates to one date's market, and to each date's sequence of customers."""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from graceperiod.model.instance import Array, Instance

_RARE = 0.01  # of the requests
_HEADROOM = 2  # periods for each request of the busiest date
_SPREAD = 0.9  # of the horizon; the rest is for requests that had to queue
_LEAST_PERIODS = 20
_STAGES = 10  # of the horizon, each with its own rates
_LONGEST_NAME = 3  # labels that a joined type's name lists


def one_by_one(counts: pd.DataFrame) -> pd.DataFrame:
    """A row for each unit of `counts`, with a number `luck` from 0 to 1 that breaks ties.

    It is a hash, so the order of a date's customers depends on no other date and no order of rows.
    """
    requests = counts.loc[counts.index.repeat(counts["quantity"])]
    labels, names = pd.factorize(requests["type"])
    key = {
        "day": requests["date"].to_numpy("datetime64[D]").astype(np.int64),
        "lead": requests["lead"].to_numpy(float),
        "type": np.array([zlib.crc32(name.casefold().encode()) for name in names])[labels],
        "unit": requests.groupby(level=0).cumcount().to_numpy(),
    }
    hashed = pd.util.hash_pandas_object(pd.DataFrame(key), index=False).to_numpy()
    return requests.assign(luck=(hashed >> np.uint64(11)) / 2**53).reset_index(drop=True)


def mean_prices(counts: pd.DataFrame) -> dict[str, float]:
    """What a unit cost under each label."""
    by_label = counts.groupby("type")
    return {str(label): np.average(c["price"], weights=c["quantity"]) for label, c in by_label}


@dataclass(frozen=True)
class Kind:
    """A customer type: the labels that it joins, the commonest first."""

    labels: tuple[str, ...]
    requests: int
    money: float

    @property
    def price(self) -> float:
        return self.money / self.requests

    @property
    def name(self) -> str:
        more = len(self.labels) - _LONGEST_NAME
        return " + ".join(self.labels[:_LONGEST_NAME]) + f" + {more:,} more" * (more > 0)


def kinds_of(requests: pd.DataFrame, most: int) -> list[Kind]:
    """A type for each label, the dearest first. A rare one joins the nearest in price."""
    sums = requests.groupby("type")["price"].agg(["size", "sum"])
    kinds = [Kind((label,), int(size), money) for label, size, money in sums.itertuples()]
    kinds.sort(key=lambda kind: -kind.price)
    sizes = [kind.requests for kind in kinds]
    while len(kinds) > most or min(sizes) < _RARE * len(requests):
        rarest = sizes.index(min(sizes))
        beside = [k for k in (rarest - 1, rarest + 1) if 0 <= k < len(kinds)]
        nearest = min(beside, key=lambda k: abs(kinds[k].price - kinds[rarest].price))
        large, small = kinds[nearest], kinds[rarest]
        sizes[nearest] += sizes[rarest]
        kinds[nearest] = Kind(
            large.labels + small.labels, sizes[nearest], large.money + small.money
        )
        del kinds[rarest], sizes[rarest]
    return kinds


class Market:
    """All that is fitted: the types, their prices, the horizon, its clock and the rates.

    The clock runs evenly in expected requests: when half of them have usually come, half of the
    periods have passed.

    Args:
        complete: marks the dates that the rates are taken from, unless there is none.
    """

    def __init__(
        self, requests: pd.DataFrame, capacity: int, most_types: int, complete: Array
    ) -> None:
        self.most_types = most_types
        self.kinds = kinds_of(requests, most_types)
        self._leads = np.sort(requests["lead"].to_numpy())
        busiest = int(requests["date"].value_counts().max())
        self.horizon = max(_HEADROOM * busiest, _LEAST_PERIODS)
        sequences = self.sequences(requests, {})
        self.instance = Instance(
            rewards=[kind.price for kind in self.kinds],
            demand=[[1]] * len(self.kinds),
            capacity=[capacity],
            rates=self._rates(sequences[complete] if complete.any() else sequences),
            type_names=[kind.name for kind in self.kinds],
        )

    @property
    def notes(self) -> list[str]:
        joined = [kind.name for kind in self.kinds if len(kind.labels) > 1]
        if not joined:
            return []
        return [
            f"A type with under {_RARE:.0%} of the requests, or beyond the number that --types "
            f"allows, joins the one nearest in price: {'; '.join(joined)}."
        ]

    def _rates(self, sequences: Array) -> Array:
        stages = np.array_split(sequences, _STAGES, axis=1)
        counts = [np.bincount(s.ravel() + 1, minlength=len(self.kinds) + 1)[1:] for s in stages]
        rates = [count / stage.size for count, stage in zip(counts, stages, strict=True)]
        return np.repeat(rates, [stage.shape[1] for stage in stages], axis=0)

    def types(self, prices: Mapping[str, float]) -> dict[str, int]:
        """Each label's type. One of `prices` that was not fitted joins the nearest in price."""
        ours = np.array([kind.price for kind in self.kinds])
        nearest = {label: int(abs(ours - price).argmin()) for label, price in prices.items()}
        return nearest | {label: k for k, kind in enumerate(self.kinds) for label in kind.labels}

    def due(self, leads: Array, luck: Array) -> Array:
        """The period of each request. Its `luck` places it among the periods of its day."""
        count = len(self._leads)
        later = np.searchsorted(self._leads, leads, side="left")
        earlier = count - np.searchsorted(self._leads, leads, side="right")
        passed = earlier + luck * (count - earlier - later)
        return (passed / count * _SPREAD * self.horizon).astype(np.int64)

    def sequences(self, requests: pd.DataFrame, prices: Mapping[str, float]) -> Array:
        """A row for each date, in order, with a type or -1 for each period.

        A request takes the first free period from the one that it is due in, or an earlier one if
        those behind it would not fit. A date with more requests than periods loses its last ones.
        """
        requests = requests.sort_values(["date", "lead", "luck"], ascending=[True, False, True])
        types = requests["type"].map(self.types(prices)).to_numpy()
        due = self.due(requests["lead"].to_numpy(), requests["luck"].to_numpy())
        dates = requests.groupby("date").indices
        sequences = np.full((len(dates), self.horizon), -1, np.int32)
        for sequence, date in zip(sequences, sorted(dates), strict=True):
            rows = dates[date][: self.horizon]
            place = np.arange(len(rows))
            waited = np.maximum.accumulate(due[rows] - place)
            sequence[place + np.minimum(waited, self.horizon - len(rows))] = types[rows]
        return sequences
