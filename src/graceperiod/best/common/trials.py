"""Simulated runs for tuning and certifying a policy. They share no coins with a user's runs."""

import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from graceperiod.engine.coins import Keys
from graceperiod.estimates import Estimate, mean, proportion
from graceperiod.model.instance import Array, Instance
from graceperiod.policies.guarded_gate import GuardedGate
from graceperiod.simulation.job import CustomerStream

_BATCH = 125
_OURS = 0x6772616365  # keeps these seeds apart from those of `simulate`
RUN = np.dtype([("revenue", "f8"), ("forced", "f8"), ("risked", "f8")])


class Trials:
    """Runs of sellers on one instance, counted on a progress bar."""

    def __init__(self, instance: Instance, bar: Any) -> None:
        self.instance = instance
        self.bar = bar
        self._seeds = 0

    def new_seed(self) -> int:
        self._seeds += 1
        return self._seeds

    def _batch(
        self, seller: GuardedGate, seed: Sequence[int], count: int, given: Array | None
    ) -> Array:
        market = CustomerStream(self.instance, given)
        runs = np.zeros(count, RUN)
        pay = self.instance.rewards * self.instance.purchase
        bits = np.random.SeedSequence([_OURS, *seed]).generate_state(4 * count, np.uint64)
        for k, keys in enumerate(map(Keys._make, bits.reshape(count, 4))):
            state = seller.fresh()
            for chunk in market.chunks(keys):
                seller.decide(state, keys.gate, chunk)
            intents = state.intents  # nothing grants credit here, so it counts acceptances down
            runs[k] = -intents["credit"] @ pay, intents["forced"].any(), intents["risked"].sum()
        self.bar.update(count)
        return runs

    def run(self, seller: GuardedGate, count: int, seed: int) -> Array:
        """One `RUN` each, on customers drawn from the rates. A seed fixes them all."""
        sizes = [min(_BATCH, count - done) for done in range(0, count, _BATCH)]
        threads = min(4, os.cpu_count() or 1) if getattr(seller.adviser, "is_slow", False) else 1
        with ThreadPoolExecutor(threads) as pool:
            batches = pool.map(
                lambda k: self._batch(seller, [seed, k], sizes[k], None), range(len(sizes))
            )
            return np.concatenate(list(batches))

    def replay(self, seller: GuardedGate, history: Sequence[Array], count: int, seed: int) -> Array:
        """About `count` runs, with a row for each past sequence."""
        each = -(-count // len(history))
        rows = (self._batch(seller, [seed, k], each, past) for k, past in enumerate(history))
        return np.stack(list(rows))


def risk_on(replays: Array) -> Estimate:
    """The share of replays forced. Its interval allows for both the sequences and the coins."""
    pooled = proportion(int(replays["forced"].sum()), replays.size)
    _, low, high = mean(replays["forced"].mean(axis=1))
    low, high = np.clip([np.fmin(low, pooled.low), np.fmax(high, pooled.high)], 0, 1).tolist()
    return Estimate(pooled.value, low, high)


def foreseen_risk(replays: Array) -> float:
    """The risk on a new sequence: the past ones' mean, with the worst of them counted twice."""
    risks = replays["forced"].mean(axis=1)
    return float((risks.sum() + risks.max()) / (len(risks) + 1))
