"""Which dates a file holds in full. Those at the edges of an export lack some of their bookings."""

import numpy as np

from graceperiod.model.instance import Array

_MOST_MISSING = 0.02  # of a date's requests
_BREAK = 45  # days without an arrival, which are taken to lie outside the export


def overlap(night: Array) -> int:
    """After how many days two dates share almost no booking. `night` counts within each stay."""
    return int(np.quantile(night, 1 - _MOST_MISSING, method="higher"))


def _missed_by_arrival(dates: Array, arrival: Array, night: Array) -> Array:
    """The share of a date's requests whose stay would have begun on a day that is not covered."""
    known = np.unique(arrival)
    begun = dates[:, None] - np.arange(night.max() + 1)
    before = np.searchsorted(known, begun, side="right") - 1
    after = np.searchsorted(known, begun, side="left")
    is_inside = (before >= 0) & (after < len(known))
    gap = known[np.minimum(after, len(known) - 1)] - known[before]
    return ~(is_inside & (gap <= _BREAK)) @ (np.bincount(night) / len(night))


def _missed_by_booking(dates: Array, day: Array, lead: Array) -> Array:
    """The share that would have been booked before the file's first booking, or after its last."""
    booked, leads = np.floor(day - lead), np.sort(np.ceil(lead))
    too_early = len(leads) - np.searchsorted(leads, dates - booked.min(), side="right")
    too_late = np.searchsorted(leads, dates - booked.max(), side="left")
    return (too_early + too_late) / len(leads)


def complete_dates(day: Array, night: Array, lead: Array) -> Array:
    """For each distinct `day` in order, whether the file can hold nearly all its requests.

    An export by date of arrival lacks the stays that began before it, and ends with nights on
    which nobody new arrives. One by date of booking lacks the early and the late bookers.
    """
    dates = np.unique(day)
    missing = _missed_by_arrival(dates, day - night, night) + _missed_by_booking(dates, day, lead)
    return missing <= _MOST_MISSING
