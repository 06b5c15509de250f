"""What `BestFair` earns, and how long it takes to prepare. Run by `make bench`."""

import time

import numpy as np
from benchmark import T, market

import graceperiod as gp
from graceperiod.best import policy as best_policy
from graceperiod.estimates import ratio


def best_fair():
    """Seconds to prepare, with no result kept from before, and milliseconds for a run."""
    time_ = (np.arange(500) + 0.5) / 500
    shapes = np.column_stack([time_**3, time_, time_**0, 1 - time_, (1 - time_) ** 3])
    rates = shapes / shapes.sum(axis=0) * [20, 30, 40, 50, 70]
    cases = {
        "150 seats, 5 fares, 500 periods": gp.Instance([8, 5, 4, 3, 1], [[1]] * 5, [150], rates),
        "4 spokes, 200 periods": gp.hub_and_spoke(),
        "8 spokes, 600 periods": gp.hub_and_spoke(600, 8),
        **{f"20 × 40, T = {t:,}": market(t) for t in (5_000, 50_000, T)},
    }
    best_policy.CACHE = None
    for small in (gp.single_leg(20), gp.hub_and_spoke(20, 2)):  # compile first
        gp.simulate(small, gp.BestFair(gp.Fairness(0.1, 0.2)))
    for name, instance in cases.items():
        delta = 0.01 if instance.horizon < 1_000 else 1 / instance.horizon
        policy, began = gp.BestFair(gp.Fairness(0.05, delta)), time.perf_counter()
        prepared = policy.prepare(instance)
        ready = time.perf_counter()
        runs = gp.simulate(instance, prepared)
        each, unfair = 10 * (time.perf_counter() - ready), gp.simulate(instance, gp.DLP())
        print(
            f"BestFair, {name}: {prepared.method}, prepared in {ready - began:.1f} s, {each:.1f} "
            f"ms a run; {ratio(runs.revenue, runs.hindsight):.4f} of hindsight, "
            f"{ratio(runs.envious, unfair.envious):.5f} of DLP's envy"
        )


if __name__ == "__main__":
    best_fair()
