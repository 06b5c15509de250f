"""What the rates say about the customers still to come, and about a grace period begun now."""

import numpy as np

from graceperiod.model.instance import Array, Instance

Surge = list[list[float]]
"""Rates for each of some equal stretches of the horizon."""

FUTURE = np.dtype(
    [
        ("buyers", "f8"),  # expected of one type, after one period
        ("lag", "f8"),  # how many of them a grace period would last, on average
        ("variance", "f8"),  # of that number
        ("later_variance", "f8"),  # of that number, counted from the next customer on
        ("ends", "f8"),  # the chance that the grace period would end within the horizon
    ]
)


def future(instance: Instance, periods: Array, beta: float) -> Array:
    """`FUTURE` from each of `periods` on, with a type's arrivals N taken to be Poisson.

    A grace period lasts min(N, G) customers, where P(G ≥ k) = (1 − β)^k. If not everyone buys, N
    counts buyers, and the coin is tossed more than once for each.
    """
    buyers = instance.expected_arrivals(periods) * instance.purchase
    coin = beta / (beta + instance.purchase * (1 - beta))

    def moments(mean: Array) -> tuple[Array, Array, Array]:
        q, ends = 1 - coin, -np.expm1(-coin * mean)
        lag = q * ends / coin
        pairs = 2 * q**2 * (ends / coin - mean * (1 - ends)) / coin
        return lag, np.maximum(pairs + lag - lag**2, 0), ends

    table = np.zeros(buyers.shape, FUTURE)
    table["buyers"] = buyers
    table["lag"], table["variance"], table["ends"] = moments(buyers)
    table["later_variance"] = moments(buyers + np.expm1(-buyers))[1]
    return table


def surged(instance: Instance, surge: Surge | None) -> Instance:
    """The instance with rates of at least `surge`, scaled down where a period has no room."""
    if surge is None:
        return instance
    least = np.array(surge)[np.arange(instance.periods) * len(surge) // instance.periods]
    rates = np.maximum(np.asarray(instance.rates), least)
    return instance.replace(rates=rates / np.maximum(rates.sum(axis=1, keepdims=True), 1))
