"""Learn a rule from a history on one resource, and let our other fair policies try to beat it."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from graceperiod.best.common.design import Choice, Design, measured
from graceperiod.best.induction.marginal_gates import LegSearch
from graceperiod.best.race import Race
from graceperiod.best.steering.first_come import first_come_designs
from graceperiod.best.thresholds.cross_validation import validated
from graceperiod.best.thresholds.fitting import affordable_runs
from graceperiod.best.thresholds.later_years import unsteadiness
from graceperiod.best.thresholds.seller import Learned
from graceperiod.estimates import mean, proportion

from .bid_prices import BidPrices
from .replays import History

LEAST_SEQUENCES = 20
_LEAST_DELTA = 5e-4
_CERTIFICATES = (25, 120)  # runs × δ of each attempt; the second is for a risk near its limit
_ERROR_RATE = 0.005  # of each attempt, so 1% in all
_MOST_REQUESTS = 100_000_000  # in the longer attempt
_STEADY = 0.1  # relative deviations of the mix and the total below which the rates may be right
_FEW_GRACE_PERIODS = 3  # that the stock can serve; with more, learning has beaten busier markets
_EXACT_RISK = 0.8  # in δ
_EXACT_EFFORT = 0.1  # of the most that a pass of backward induction may take
_SAMPLED_SEQUENCES = 12  # on which a rival is tried first
_FLATTERY = 0.97  # the least that a rule keeps, on new sequences, of its revenue on its own
_FORCED_REPLAYS = 30  # expected at a risk of δ, for a rival that might win
_MOST_REPLAYS = 5_000


def _can_learn(history: History) -> bool:
    instance, fairness = history.trials.instance, history.fairness
    requests = instance.expected_arrivals().sum()
    return bool(
        instance.n_resources == 1
        and (instance.purchase == 1).all()
        and len(history.sequences) >= LEAST_SEQUENCES
        and fairness.delta >= max(_LEAST_DELTA, max(_CERTIFICATES) * requests / _MOST_REQUESTS)
        and affordable_runs(instance, history.sequences, fairness.beta)
    )


def _certified(history: History, design: Learned) -> Choice | None:
    """If an exact binomial bound, on fresh runs from the rates, shows a risk of at most δ."""
    trials, delta = history.trials, history.fairness.delta
    seller = design.seller(trials.instance, history.fairness)
    for size in _CERTIFICATES:
        runs = trials.run(seller, math.ceil(size / delta), trials.new_seed())
        if proportion(int(runs["forced"].sum()), len(runs), 2 * _ERROR_RATE).high <= delta:
            return measured(design, runs)
    return None


class _Contest:
    """The leader so far, and its mean revenue on past sequences that it was not fitted on."""

    def __init__(self, history: History, leader: Choice, revenue: float) -> None:
        self.trials = history.trials
        self.history = history
        self.leader = leader
        self.revenue = revenue
        self._sample = history.sequences[:: -(-len(history.sequences) // _SAMPLED_SEQUENCES)]
        seller = leader.design.seller(self.trials.instance, history.fairness)
        replays = self.trials.replay(seller, self._sample, 20 * len(self._sample), 0)
        self._on_the_sample = replays["revenue"].mean(axis=1)

    def challenge(self, rival: Design | Choice) -> None:
        """The rival takes the lead if it keeps δ on the history, and earns as much there."""
        trials, fairness = self.trials, self.history.fairness
        design = rival.design if isinstance(rival, Choice) else rival
        seller = design.seller(trials.instance, fairness)
        first_try = trials.replay(seller, self._sample, 2 * len(self._sample), 0)["revenue"]
        if mean(first_try.mean(axis=1) - _FLATTERY * self._on_the_sample).high < 0:
            return  # further behind than the leader's own sequences could flatter it
        count = min(_FORCED_REPLAYS / fairness.delta, _MOST_REPLAYS)
        if design.holds_for_any_customers:
            count = len(self.history.sequences)
        replays = trials.replay(seller, self.history.sequences, int(count), 0)
        revenue = float(np.mean(replays["revenue"]))
        is_safe = design.holds_for_any_customers or replays["forced"].mean() <= fairness.delta
        if is_safe and revenue >= self.revenue * (1 - 1e-9):
            self.leader = (
                rival if isinstance(rival, Choice) else Race(trials, fairness).measure(rival)
            )
            self.revenue = revenue


def _for_the_rates(history: History) -> Choice | None:
    """Backward induction, with part of δ to spare, so that the history's noise need not fail it."""
    fairness = replace(history.fairness, delta=_EXACT_RISK * history.fairness.delta)
    legs = LegSearch(history.trials.instance, fairness, history.trials.bar.update)
    return legs.with_marginal_gates(_EXACT_EFFORT)


def _inductions(history: History) -> Iterator[Choice]:
    """Backward induction is slow, so it competes only where it has a chance.

    One such case is a history that follows the rates. The other is stock for only a few grace
    periods. The first answers then count most, and they come before a run has shown its pace.
    """
    instance = history.trials.instance
    requests = instance.expected_arrivals()
    grace_period = requests @ instance.demand[:, 0] / requests.sum() / history.fairness.beta
    is_steady = max(unsteadiness(instance, history.sequences)) < _STEADY
    is_short = instance.capacity[0] < _FEW_GRACE_PERIODS * grace_period
    if not (is_steady or is_short) or (exact := _for_the_rates(history)) is None:
        return
    if is_steady:
        yield exact
    if is_short and (cautious := history.cautious_induction(exact)):
        yield cautious


def learned_or_better(history: History, rivals: Iterable[Design]) -> Choice | None:
    """The design that earns most on held-out sequences, among those that keep δ there.

    It is None if there is too little to learn from, or if no learned rule keeps δ.

    Args:
        rivals: designs that keep δ under the rates, and were not fitted on the history.
    """
    if not _can_learn(history):
        return None
    trials, fairness, sequences = history.trials, history.fairness, history.sequences
    tested = validated(trials.instance, sequences, fairness.beta, fairness.delta, trials.bar.update)
    if tested is None or (learned := _certified(history, Learned.of(tested.rule))) is None:
        return None
    contest = _Contest(history, learned, tested.revenue)
    for rival in (BidPrices(), *first_come_designs(trials.instance, "rates"), *rivals):
        contest.challenge(rival)
    for induction in _inductions(history):
        contest.challenge(induction)
    return contest.leader
