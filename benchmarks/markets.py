"""Synthetic markets that the benchmarks measure, and that the docs and the tests name."""

import numpy as np

import graceperiod as gp


def leg(fares, seats=150):
    """Fares from 800 to 120 with equal demand, 1.4 requests a seat, and dearer ones later."""
    periods = round(seats * 10 / 3)
    time, lateness = (np.arange(periods)[:, None] + 0.5) / periods, np.linspace(1, 0, fares)
    shapes = lateness * time + (1 - lateness) * (1 - time)
    rates = shapes / shapes.sum(axis=0) * 1.4 * seats / fares
    return gp.Instance(np.geomspace(800, 120, fares), [[1]] * fares, [seats], rates)


def hotel(nights, rooms=100, longest=7, prices=(1, 0.85, 0.7)):
    """A network: each night is a resource, and a type is a first night, a length and a price."""
    stays = [
        (first, length, price)
        for first in range(nights)
        for length in range(1, min(longest, nights - first) + 1)
        for price in prices
    ]
    demand = np.array([[a <= j < a + n for j in range(nights)] for a, n, _ in stays], float)
    expected = np.array([0.7**length for _, length, _ in stays])
    expected *= 1.3 * rooms / (expected @ demand).mean()
    periods = int(1.25 * expected.sum())
    rewards = [100 * length * price for _, length, price in stays]
    return gp.Instance(rewards, demand, [rooms] * nights, expected / periods, periods)
