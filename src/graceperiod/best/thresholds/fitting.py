"""Fit a rule of thresholds to a history: climb its revenue, less a price on each of two risks.

One is the risk on varied copies of the history, and the other on customers from the rates.
"""

import math
from collections.abc import Sequence
from itertools import product

import numpy as np

from graceperiod.best.common.trials import RUN
from graceperiod.model.instance import Array, Instance

from . import rule as thresholds
from .later_years import drawn, forecast, varied
from .rule import SPREAD, TERMS, Lesson, Rule, Sequences, rehearse

_LEVELS = 5
_REACH = 3.5
_SCREENING = 16  # steps' worth of runs, to choose where to start
_MEASURING = 20  # steps' worth of runs, at most, to measure a risk
_STEPS = 60
_SETTLING = 0.7  # of the steps; the weights of the rest are averaged
_FEWEST_RUNS, _MOST_RUNS = 150, 1_200  # in a step
_DRAWN_RUNS = 0.25  # for each run on a copy
_WORK = 7_000_000  # in a step, in about multiplications
_TRIED_CHOICES = 12  # in a run, besides each type's first
_MOST_COPIES = 4_000
_MOST_REQUESTS = 1_000_000  # in all the copies
_FORCED_RUNS = 100  # expected in a measurement of the risk
_LEAST_MARGIN, _MOST_MARGIN = -0.06, 4.0  # in `SPREAD`s


def _requests(history: Sequence[Array]) -> float:
    return float(np.mean([np.count_nonzero(sequence >= 0) for sequence in history]))


def affordable_runs(instance: Instance, history: Sequence[Array], beta: float) -> int:
    """In a step, or 0 if too few. They follow from the sizes, so every machine gets one answer."""
    requests, types = _requests(history), instance.n_types
    for_a_choice = 2 * types**2 + _TRIED_CHOICES * (types + TERMS + _LEVELS)
    runs = _WORK / (5 * requests + (types + beta * requests) * for_a_choice)
    if requests < 1 or runs < _FEWEST_RUNS / 20:
        return 0
    return int(np.clip(runs, _FEWEST_RUNS, _MOST_RUNS))


def _capacity(instance: Instance) -> float:
    return float(instance.capacity[0]) * (1 + 1e-10)  # so that ten sales of 0.1 fit into 1


def rehearsed(rule: Rule, instance: Instance, sequences: Sequences, count: int) -> Array:
    """`count` runs in the form of `Trials.run`, always with the same coins."""
    runs = np.zeros(count, RUN)
    results = rehearse(rule, _capacity(instance), sequences, np.uint64(1), 0, count, None)
    runs["revenue"], runs["forced"] = results.T
    return runs


def _with_margin(rule: Rule, margin: float) -> Rule:
    """With each threshold higher by `margin` times its `SPREAD`."""
    weights = rule.weights.copy()
    weights[..., SPREAD] += margin
    return rule._replace(weights=weights)


def _guesses(types: int) -> list[Array]:
    """Weights that hold more or less stock back, for dearer types and for grace periods."""
    guesses = []
    for protection, safety in product((0.0, 0.4, 0.7, 1.0), (0.2, 0.4, 0.6, 0.8, 1.2, 1.6)):
        weights = np.zeros((types, 3, TERMS + _LEVELS))
        weights[..., thresholds.DEARER_DEMAND] = protection
        weights[..., thresholds.OWN_LAG] = 1
        weights[..., thresholds.OPEN_LAG] = 0.5
        weights[..., SPREAD] = safety
        guesses.append(weights)
    return guesses


def _direction(slope: Array, moments: Array) -> Array:
    """A natural gradient: the change that gains most, among those that move thresholds by 1.

    It is the sum of a step for each type and gate, and of one that they all share.
    """
    choices = moments[..., TERMS:, TERMS:].sum(axis=(-2, -1))  # the levels' terms sum to 1
    if not choices.any():
        return np.zeros_like(slope)
    squares = np.einsum("igtt->t", moments) / choices.sum()
    squares[:TERMS] += 1e-3 * squares[:TERMS].max()
    ridge = np.diag(squares + 1e-3) * (choices + 0.01 * choices.mean())[..., None, None]
    metric = moments + ridge
    own = np.linalg.solve(metric, slope[..., None])[..., 0]
    both = own + np.linalg.solve(metric.sum(axis=(0, 1)), slope.sum(axis=(0, 1)))
    size = np.einsum("igt,igtu,igu->", both, metric, both) / choices.sum()
    return both / math.sqrt(size) if size > 0 else both


class Learner:
    """Fits rules to one history.

    Its methods take `allowed`: the risk on the copies, and that on customers from the rates. With a
    β of 1 and no such limits, the rule is unfair.
    """

    def __init__(self, instance: Instance, history: Sequence[Array], beta: float) -> None:
        self.instance = instance
        self.beta = beta
        self.runs = affordable_runs(instance, history, beta) or _FEWEST_RUNS
        self.most_measured = _MEASURING * self.runs
        requests = max(_requests(history), 1.0)
        self.tried = min(_TRIED_CHOICES / (beta * requests), 1.0)

        count = int(np.clip(_MOST_REQUESTS / requests, _FEWEST_RUNS, _MOST_COPIES))
        rng = np.random.default_rng(len(history))
        copies = varied(instance, history, count, rng)
        self.samples = copies, drawn(instance, int(_DRAWN_RUNS * count), rng)

        # The problem's scales: the revenue, a notable change of stock, and a slight one.
        unit = float(instance.demand[copies.types, 0].mean()) or 1.0
        sales = max(min(instance.capacity[0] / unit, requests), 1.0)
        self.revenue = sales * float(instance.rewards[copies.types].mean())
        self.notable = unit * (0.7 * math.sqrt(sales) + 0.3 * min(1 / beta, sales / 5))
        self.slight = unit * min(0.06 / beta, 0.25 * math.sqrt(sales))

    def _first_rule(self, candidates: Sequence[Array], mu: float) -> Rule:
        """With whichever of these weights do best."""
        instance = self.instance
        table = forecast(self.samples, instance.n_types)
        sizes, rewards = instance.demand[:, 0].copy(), instance.rewards.copy()
        rules = [Rule(table, own, _REACH, sizes, rewards, self.beta) for own in candidates]
        count = _SCREENING * self.runs // len(rules)
        results = [rehearsed(rule, instance, self.samples[0], count) for rule in rules]
        worth = [(runs["revenue"] - mu * runs["forced"]).mean() for runs in results]
        return rules[np.argmax(worth)]

    def fit(self, allowed: Sequence[float] | None, start: Sequence[Rule] = ()) -> Rule:
        """From the best of some rules, or from a guess. Each price moves until its risk is met."""
        aims = np.maximum(allowed or (1, 1), 2 / self.runs)  # rarer risks are left to the margin
        mu = 0.1 * self.revenue / aims[0] * min(0.05 / self.beta, 1) ** 0.7 if allowed else 0.0
        prices = np.array([mu, mu])
        candidates = [rule.weights for rule in start] or _guesses(self.instance.n_types)
        rule = self._first_rule(candidates, mu)
        slope = np.zeros_like(rule.weights)
        moments = np.zeros((*slope.shape, slope.shape[-1]))
        capacity, key = _capacity(self.instance), np.uint64(0)
        counts = self.runs, int(_DRAWN_RUNS * self.runs)
        settled = []
        for step in range(_STEPS):
            done = step / _STEPS
            band = self.notable * (2 - 1.3 * done)  # it narrows, as the steps shorten below
            slope *= 0.7  # both are running sums, in which earlier steps fade
            moments *= 0.8
            for k, (sample, count) in enumerate(zip(self.samples, counts, strict=True)):
                lesson = Lesson(prices[k], self.slight, band, self.tried, slope, moments)
                forced = rehearse(rule, capacity, sample, key, step * count, count, lesson)[:, 1]
                prices[k] *= math.exp(0.15 * min(forced.mean() / aims[k] - 1, 3))
            length = 0.2 * self.notable * (1 - 0.8 * done)
            rule = rule._replace(weights=rule.weights + length * _direction(slope, moments))
            if done > _SETTLING:
                settled.append(rule.weights)
        return rule._replace(weights=np.mean(settled, axis=0))

    def _is_within(self, rule: Rule, allowed: Sequence[float]) -> bool:
        count = min(int(_FORCED_RUNS / allowed[0]), self.most_measured)
        for sample, most in zip(self.samples, allowed, strict=True):
            if rehearsed(rule, self.instance, sample, count)["forced"].mean() > most:
                return False
        return True

    def calibrated(self, rule: Rule, allowed: Sequence[float]) -> Rule:
        """The rule with the least margin on its thresholds that keeps both risks, by bisection."""
        low, high = 0.02, _MOST_MARGIN
        for _ in range(6):
            middle = math.sqrt(low * high)
            if self._is_within(_with_margin(rule, _LEAST_MARGIN + middle), allowed):
                high = middle
            else:
                low = middle
        return _with_margin(rule, _LEAST_MARGIN + high)
