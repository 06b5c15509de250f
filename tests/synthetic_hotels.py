"""Synthetic files of bookings, from sellers that are unlike the resort and unlike each other."""

import numpy as np
import pandas as pd

FIRST_DATE = pd.Timestamp("2021-01-01")
# For each segment: its price, bookings a day, mean lead time, and mean rooms in a booking.
CITY = {
    "walk-in": (150, 9, 3, 1),
    "web": (120, 30, 45, 1),
    "agency": (90, 12, 90, 1),
    "group": (80, 0.5, 120, 18),
}
FLIGHT = {"flex": (420, 22, 5, 1), "standard": (230, 45, 20, 1), "saver": (110, 80, 50, 1)}


def bookings(segments, days, nights=1.0, swing=0.0, drift=0.0, seed=0):
    """A row for each booking.

    Args:
        nights: the mean length of a stay.
        swing: the relative standard deviation of demand, which changes over some days.
        drift: that of each segment's own demand, which changes over some months.
    """
    rng = np.random.default_rng(seed)

    def wandering(memory):
        level = rng.normal(size=days)
        for day in range(1, days):
            level[day] = memory * level[day - 1] + np.sqrt(1 - memory**2) * level[day]
        return level

    shared, parts = swing * wandering(0.7), []
    for name, (price, daily, lead, rooms) in segments.items():
        counts = rng.poisson(daily * np.exp(shared + drift * wandering(0.98)))
        size = counts.sum()
        columns = {
            "date": FIRST_DATE + pd.to_timedelta(np.repeat(np.arange(days), counts), "D"),
            "lead": rng.exponential(lead, size).astype(int),
            "nights": rng.geometric(1 / nights, size),
            "type": name,
            "price": price,
            "quantity": rng.geometric(1 / rooms, size),
        }
        parts.append(pd.DataFrame(columns))
    return pd.concat(parts, ignore_index=True)
