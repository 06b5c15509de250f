"""Which dates of a file to fit a policy on, and which later ones to try it on."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from graceperiod.model.instance import Array
from graceperiod.tools import Bookings

LEAST_DATES = 28  # to fit on, and to try on
_SEASONS = 3  # in a year
_EARLIER_SHARE = 0.6  # of the dates, in a file that is too short for a year to be tried


class Season(NamedTuple):
    """Both parts have the market that was fitted on the first."""

    fitted: Bookings
    tried: Bookings

    @property
    def name(self) -> str:
        return span(self.tried.dates)


def span(dates: pd.DatetimeIndex, link: str = "to") -> str:
    first, last = (f"{date.day} {date:%b %Y}" for date in dates[[0, -1]])
    return f"{first} {link} {last}"


def _year_on_year(bookings: Bookings) -> list[tuple[Array, Array]]:
    """Each season of the last year, with the same season of the years before."""
    dates, complete = bookings.dates, bookings.complete
    end, months = dates[complete][-1] + pd.Timedelta(days=1), 12 // _SEASONS
    count = 12 * (end.year - dates[0].year + 1) // months + 1
    edges = pd.DatetimeIndex([end - pd.DateOffset(months=k * months) for k in range(count, 0, -1)])
    age = count - edges.searchsorted(dates, side="right")  # 0 for the last season
    pairs = []
    for own in reversed(range(_SEASONS)):
        fitted, tried = complete & (age % _SEASONS == own) & (age > own), complete & (age == own)
        if tried.sum() >= LEAST_DATES and fitted.sum() >= max(LEAST_DATES, tried.sum() / 3):
            pairs.append((fitted, tried))
    return pairs


def _cut_once(bookings: Bookings) -> list[tuple[Array, Array]]:
    """The earlier dates and the later, without those between that share stays with the earlier."""
    dates, complete = bookings.dates, bookings.complete
    usable = dates[complete]
    last_fitted = usable[int(_EARLIER_SHARE * (len(usable) - 1))]
    fitted = complete & (dates <= last_fitted)
    tried = complete & (dates > last_fitted + pd.Timedelta(days=bookings.overlap))
    return [(fitted, tried)] if min(fitted.sum(), tried.sum()) >= LEAST_DATES else []


def seasons(bookings: Bookings) -> list[Season]:
    """Every tried date is later than all the fitted ones. Too few dates give no season."""
    if not bookings.complete.any():
        return []
    pairs = _year_on_year(bookings) or _cut_once(bookings)
    return [Season(*bookings.split(fitted, tried)) for fitted, tried in pairs]


def obstacle(bookings: Bookings, planned: list[Season]) -> str | None:
    """Why no cost of fairness can be given, if that is so."""
    capacity = int(bookings.instance.capacity[0])
    never_short = (
        "Everyone can be served, and nobody need be treated unfairly, so there is no cost to "
        "measure. Refused requests are not in a file of bookings: to see what scarcity would do, "
        "give a smaller capacity."
    )
    if (busiest := bookings.requests.max()) <= capacity:
        return (
            f"The stock of {capacity:,} never runs short: the busiest date has {busiest:,} "
            f"requests. {never_short}"
        )
    if not planned:
        return (
            f"There are too few dates to say what fairness would cost. The file has "
            f"{np.count_nonzero(bookings.complete):,} that are complete. It takes {LEAST_DATES} to "
            f"fit on and {LEAST_DATES} later ones to try on, which is about "
            f"{round(2.5 * (LEAST_DATES + bookings.overlap)):,} dates in a row."
        )
    if (busiest := max(season.tried.requests.max() for season in planned)) <= capacity:
        return (
            f"The stock of {capacity:,} never runs short on the later dates, which a policy would "
            f"be tried on: the busiest has {busiest:,} requests. {never_short}"
        )
    return None
