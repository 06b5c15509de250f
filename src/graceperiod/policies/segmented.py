"""Fair policies that meet a quota in each segment of time: Algorithms 1 to 3.

By default a type's shortfall accumulates until it is made up, a type that the plan accepts in
full never closes by choice, and the ledger guards the stock. With `as_printed=True` only the last
segment's rejections carry over, each segment closes ā·n·γ customers before its quota, and β and
the reserve are the printed ones.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from ..engine.coins import Keys
from ..engine.stock import ACCEPTED, REJECTED
from ..model.fairness import Fairness
from ..model.instance import Array, Instance
from .base import Chunk, Policy, Run, Starter, replanning
from .classical import BidPriceOGD, Planner
from .gated import Gated, in_force, printed_reserve
from .schedules import Schedule, solve_periods, thinned

_HYSTERESIS = 0.5  # mean grace periods of credit, either side of 0, before a gate wants to flip


class _Segments:
    """One run's gate, fed with quotas y ~ Bin(arrivals expected in the segment, share)."""

    def __init__(self, gated: Gated, keys: Keys, length: int, margin: float) -> None:
        self.gated, self.state, self.key = gated, gated.fresh(), keys.gate
        self.length, self.margin = length, margin
        # Two streams, so that no draw depends on how many segments a chunk holds.
        self.rounding, self.rng = np.random.default_rng(keys.policy).spawn(2)
        self.share = np.zeros(len(self.state.intents))

    def owed(self) -> Array:
        """Acceptances still due to the types that quotas steer."""
        steered = (self.state.intents["bias"] == 0) & self.gated.setup.accumulate
        return np.where(steered, self.state.intents["credit"], 0)

    def follow(self, market: Instance, share: Array, start: int, stop: int) -> None:
        """From `start` to `stop`, aim to accept `share` of the arrivals that `market` predicts."""
        self.market, self.share, self.origin, self.stop = market, share, start, stop
        self.state.intents["credit"] = self.owed()
        if self.gated.setup.accumulate:
            self.gated.steer(self.state, share)
        else:
            self.state.intents["bias"] = self.margin if self.gated.setup.printed else 0

    def __call__(self, chunk: Chunk) -> None:
        due = np.arange(
            chunk.start + (self.origin - chunk.start) % self.length, chunk.stop, self.length
        )
        expected = self.market.expected_arrivals(due, np.minimum(due + self.length, self.stop))
        quotas, partial = expected * self.share, (self.share > 0) & (self.share < 1)
        trials = expected[:, partial] + self.rounding.random((len(due), partial.sum()))
        quotas[:, partial] = self.rng.binomial(trials.astype(np.int64), self.share[partial])
        self.gated.decide(self.state, self.key, chunk, quotas=(due, quotas))


@dataclass(frozen=True)
class _Segmented(Policy):
    fairness: Fairness
    as_printed: bool = field(default=False, kw_only=True)

    def _parts(
        self, instance: Instance, power: float, accumulate: bool = True
    ) -> tuple[Gated, int, float]:
        """The gate, the segment length max(T^power, 2γ), and the printed margin."""
        fairness = in_force(self.fairness, self.as_printed)
        margin, accumulate = printed_reserve(instance, fairness), accumulate and not self.as_printed
        gated = Gated(
            instance,
            self._network(instance),
            fairness,
            self.assumes,
            band=(_HYSTERESIS / fairness.beta if accumulate else 0, 0),
            reserves=np.full(instance.n_resources, margin) if self.as_printed else None,
            accumulate=accumulate,
        )
        return gated, math.ceil(max(instance.periods**power, 2 * fairness.gamma)), margin

    def _planned(self, instance: Instance, schedule: Schedule, accumulate: bool = True) -> Starter:
        periods, planner = solve_periods(schedule, instance.periods), Planner(instance)
        power = 1 / 2 if periods == [0] else 1 / 3
        gated, length, margin = self._parts(instance, power, accumulate)
        # Case 2 of section 5.1: a grace period needs a whole segment between two plans.
        gap = math.ceil(2 * in_force(self.fairness, self.as_printed).gamma)

        def start(keys: Keys) -> Run:
            segments = _Segments(gated, keys, length, margin)
            gated.begin_open(segments.state, np.ones(instance.n_types))

            def replan(period: int, until: int) -> None:
                promised = (segments.owed() * instance.purchase) @ instance.demand
                share = planner(period, segments.state.remaining - promised).probability
                segments.follow(instance, share, period, until if until > 0 else instance.periods)

            return replanning(thinned(periods, gap), replan, segments)

        return start


@dataclass(frozen=True)
class GPDLP(_Segmented):
    """Algorithm 1 with no re-solve, the fair policy of the retail study.

    Args:
        accumulate: False keeps the ledger but uses the printed carry-over, to show its effect.
    """

    accumulate: bool = field(default=True, kw_only=True)
    assumes = "rates"

    def _prepare(self, instance: Instance) -> Starter:
        return self._planned(instance, [0], self.accumulate)


@dataclass(frozen=True)
class GPRDLP(_Segmented):
    """Algorithm 1.

    Args:
        schedule: as in `RDLP`. The default is the paper's case 1. Re-solves less than 2γ periods
            apart are skipped, so `schedule=1` is its case 2, the fair Bayes selector.
    """

    schedule: Schedule = "once"
    assumes = "rates"

    def _prepare(self, instance: Instance) -> Starter:
        return self._planned(instance, self.schedule)


@dataclass(frozen=True)
class GPBidPriceOGD(_Segmented):
    """Algorithm 3: reject everyone for T^(2/3) periods while OGD runs unseen, then copy its shares.

    It reads no rates and solves no LP. As in the proof of Theorem 4, the unseen run has the
    learning phase as its horizon, and that phase's share of the stock.
    """

    step: float = 1.0
    assumes = "horizon"

    def _prepare(self, instance: Instance) -> Starter:
        blind, types = instance.replace(rates=None), instance.n_types
        gated, length, margin = self._parts(blind, 2 / 3)
        start_unseen = BidPriceOGD(self.step)._prepare(blind.scaled(length))

        def start(keys: Keys) -> Run:
            unseen, segments = start_unseen(keys), _Segments(gated, keys, length, margin)
            came, taken = np.zeros(types), np.zeros(types)

            def run(chunk: Chunk) -> None:
                if chunk.start >= length:
                    segments(chunk)
                    return
                unseen(chunk)
                came[:] += np.bincount(chunk.arrivals[chunk.arrivals >= 0], minlength=types)
                taken[:] += np.bincount(chunk.arrivals[chunk.out == ACCEPTED], minlength=types)
                chunk.out[:] = REJECTED

            def replan(period: int, _: int) -> None:
                segments.state.intents["seen"] = came > 0
                learned = blind.replace(rates=came / length)
                segments.follow(learned, taken / np.maximum(came, 1), period, instance.periods)

            return replanning([length], replan, run)

        return start
