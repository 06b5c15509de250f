"""The rule that is learned from a history: a type should be open while stock exceeds a threshold.

A threshold is a weighted sum of `TERMS`, which follow from the gates and from a forecast of the
demand to come. `sell` runs the rule through the gate, and `rehearse` is a fast model of that to
learn with. They share a file because numba's cache misses an edit to a callee in another.
"""

import math
from typing import NamedTuple

import numpy as np

from graceperiod.best.induction.goal_table import CLOSED, NEW, OPEN
from graceperiod.engine import gate
from graceperiod.engine.coins import coin
from graceperiod.engine.jit import inlined, kernel
from graceperiod.engine.stock import Index
from graceperiod.model.instance import Array

# What a type may yet take, in units of stock: all its demand, a usual grace period, and a long one.
DEMAND, LAG, LONG_LAG = range(3)
# A stored rule's weights are in this order. After them come the levels at evenly spaced times.
TERMS = 11
(
    OWN_DEMAND, OWN_LAG, OWN_LONG_LAG, OPEN_DEMAND, OPEN_LAG, OPEN_LONG_LAG,
    DEARER_DEMAND, CHEAPER_DEMAND, NEW_LAG, CLOSED_DEARER_LAG, SPREAD,
) = range(TERMS)  # fmt: skip
_THINNING = 4


class Rule(NamedTuple):
    forecast: Array
    """For evenly spaced times and each type: the slope of its requests to come on each type's
    requests so far, then the intercept, and then the excess on a busy date."""
    weights: Array
    """For each type, and for its gate new, open and closed."""
    reach: float
    """The length of a long grace period, in usual ones."""
    sizes: Array
    rewards: Array
    beta: float


class Sequences(NamedTuple):
    """Sequences end to end, without their empty periods. Number q starts at `starts[q]`."""

    starts: Array
    types: Array
    times: Array
    """Shares of the horizon."""


class Lesson(NamedTuple):
    """What `rehearse` learns from: revenue less `mu` times a smoothed count of forced runs."""

    mu: float
    blur: float
    """The width of that smoothing, in stock."""
    band: float
    """A choice is tried the other way too if the stock is this near its threshold."""
    tried: float
    """The share of such choices that are, apart from a type's first."""
    slope: Array
    """Gains the objective's gradient in the weights."""
    moments: Array
    """Gains the products of the terms at those choices, in one run of every `_THINNING`."""


@inlined
def _look_ahead(rule: Rule, time: float, requests: Array, ahead: Array) -> None:
    """Fill `ahead` with each type's `DEMAND`, `LAG` and `LONG_LAG`."""
    table, beta, types = rule.forecast, rule.beta, len(requests)
    step = min(int(time * (len(table) - 1)), len(table) - 2)
    share = time * (len(table) - 1) - step
    for k in range(types):
        usual = excess = 0.0
        for row, part in ((step, 1 - share), (step + 1, share)):
            usual += part * table[row, k, types]
            excess += part * table[row, k, types + 1]
            for other in range(types):
                usual += part * table[row, k, other] * requests[other]
        usual = max(usual, 0.0)
        busy, units = usual + excess, rule.sizes[k] * (1 - beta)
        ahead[k, DEMAND] = rule.sizes[k] * usual
        ahead[k, LAG] = units * usual / (1 + beta * usual)
        ahead[k, LONG_LAG] = units * busy / math.sqrt(1 + (beta * busy / rule.reach) ** 2)


@inlined
def _threshold(
    rule: Rule, time: float, ahead: Array, gates: Array, i: Index, terms: Array
) -> float:
    """The stock from which type i should be open. Its `terms` are filled in on the way."""
    for term in range(TERMS):
        terms[term] = 0
    squares = ahead[i, LONG_LAG] ** 2
    for k in range(len(gates)):
        if k == i:
            for measure in range(3):
                terms[OWN_DEMAND + measure] = ahead[k, measure]
            continue
        dearer = rule.rewards[k] * rule.sizes[i] > rule.rewards[i] * rule.sizes[k]
        terms[DEARER_DEMAND if dearer else CHEAPER_DEMAND] += ahead[k, DEMAND]
        if gates[k] == OPEN:
            squares += ahead[k, LONG_LAG] ** 2
            for measure in range(3):
                terms[OPEN_DEMAND + measure] += ahead[k, measure]
        elif gates[k] == NEW:
            terms[NEW_LAG] += ahead[k, LAG]
        elif dearer:
            terms[CLOSED_DEARER_LAG] += ahead[k, LAG]
    terms[SPREAD] = math.sqrt(squares)
    levels = len(terms) - TERMS
    for level in range(levels):
        terms[TERMS + level] = max(1 - abs(time * (levels - 1) - level), 0.0)
    total = 0.0
    for term in range(len(terms)):
        total += rule.weights[i, gates[i], term] * terms[term]
    return total


@kernel
def sell(
    rule: Rule, horizon: int, setup: gate.Setup, state: gate.State, key: np.uint64,
    start: int, arrivals: Array, buys: Array, out: Array,
) -> None:  # fmt: skip
    """Set the goal of each customer for whom it can count, and let the gate decide.

    The rule has no plan, so a type's `share`, which a live gate stores, counts its requests.
    """
    intents, types = state.intents, len(state.intents)
    requests, gates = np.empty(types), np.empty(types, np.int64)
    ahead, terms = np.empty((types, 3)), np.empty(rule.weights.shape[2])
    never, no_quotas = np.zeros(0, np.int64), np.zeros((0, 0))
    unwanted = np.zeros(len(arrivals), np.bool_)
    done = 0
    for k in range(len(arrivals) + 1):
        is_over = k == len(arrivals)
        if not is_over:
            i = arrivals[k]
            if i < 0:
                continue
            intents[i].share += 1
            if not gate.may_flip(intents[i].share == 1, rule.beta, key, start + k):
                continue  # the gate will repeat its last answer, whatever the goal
        part = slice(done, k)
        so_far = gate.Requests(
            key, start + done, arrivals[part], buys[part], unwanted[part], out[part]
        )
        gate.decide(setup, None, state, so_far, never, no_quotas)
        done = k
        if not is_over:
            for j in range(types):
                requests[j] = intents[j].share
                gates[j] = OPEN if state.is_open[j] else CLOSED if intents[j].seen else NEW
            time = (start + k) / horizon
            _look_ahead(rule, time, requests, ahead)
            is_wanted = state.remaining[0] >= _threshold(rule, time, ahead, gates, i, terms)
            intents[i].bias = -np.inf if is_wanted else np.inf


@inlined
def _served(
    rule: Rule, gates: Array, i: Index, goal: bool, waiting: Array, stock: float
) -> tuple[float, float]:
    """The revenue and the stock after one choice, and the requests `waiting` before the next.

    Stock goes below 0 by as much as open types were denied, so the run is forced if it does.
    """
    fits, revenue = stock >= rule.sizes[i], 0.0
    if fits and goal:
        revenue = rule.rewards[i]
    if (fits and goal) or (not fits and gates[i] == OPEN):
        stock -= rule.sizes[i]
    gates[i] = OPEN if fits and goal else CLOSED
    asked = offered = 0.0
    for k in range(len(gates)):
        if gates[k] == OPEN:
            asked += waiting[k] * rule.sizes[k]
            offered += waiting[k] * rule.rewards[k]
    if asked > max(stock, 0.0):
        offered *= max(stock, 0.0) / asked
    return revenue + offered, stock - asked


@inlined
def _objective(lesson: Lesson, revenue: float, stock: float) -> float:
    return revenue - lesson.mu / (1 + math.exp(min(stock / lesson.blur, 50.0) + 0.5))


@kernel
def rehearse(
    rule: Rule, capacity: float, sequences: Sequences, key: np.uint64, first: int, count: int,
    lesson: Lesson | None,
) -> Array:  # fmt: skip
    """Runs `first` onwards, on the sequences in turn. Each row has the revenue, and 1 if forced.

    A goal counts only where a type is new or the coin falls, so a run skips from one such choice
    to the next. With a `lesson`, close choices are also made the other way, with the same coins.
    """
    starts, types, width = sequences.starts, len(rule.sizes), rule.weights.shape[2]
    longest = np.diff(starts).max() + 1
    # For each choice: whose it is, when, the forecast, and the requests that follow it.
    who, when = np.zeros(longest, np.int64), np.zeros(longest)
    ahead, waiting = np.zeros((longest, types, 3)), np.zeros((longest, types))
    # And what stood before it in the run.
    gates_at, terms_at = np.zeros((longest, types), np.int64), np.zeros((longest, width))
    stock_at, revenue_at, surplus_at = np.zeros(longest), np.zeros(longest), np.zeros(longest)
    requests, gates, terms = np.zeros(types), np.zeros(types, np.int64), np.zeros(width)
    results = np.zeros((count, 2))

    for run in range(count):
        q, coins, choices = (first + run) % (len(starts) - 1), (first + run) * longest, 0
        requests[:] = 0
        for k in range(starts[q], starts[q + 1]):
            i = sequences.types[k]
            requests[i] += 1
            if gate.may_flip(requests[i] == 1, rule.beta, key, coins + k - starts[q]):
                who[choices], when[choices], waiting[choices] = i, sequences.times[k], 0
                _look_ahead(rule, when[choices], requests, ahead[choices])
                choices += 1
            else:
                waiting[choices - 1, i] += 1

        gates[:], stock, revenue = NEW, capacity, 0.0
        for c in range(choices):
            for j in range(types):
                gates_at[c, j] = gates[j]
            stock_at[c], revenue_at[c] = stock, revenue
            surplus_at[c] = stock - _threshold(rule, when[c], ahead[c], gates, who[c], terms_at[c])
            earned, stock = _served(rule, gates, who[c], surplus_at[c] >= 0, waiting[c], stock)
            revenue += earned
        results[run, 0], results[run, 1] = revenue, stock < 0
        if lesson is None:
            continue

        as_chosen = _objective(lesson, revenue, stock)
        for changed in range(choices):
            i, nearness = who[changed], 1 - abs(surplus_at[changed]) / lesson.band
            own_gate = gates_at[changed, i]
            tried = 1.0 if own_gate == NEW else lesson.tried
            if nearness <= 0 or stock_at[changed] < rule.sizes[i]:
                continue
            if coin(~key, coins + changed) >= tried:
                continue
            for j in range(types):
                gates[j] = gates_at[changed, j]
            stock, revenue = stock_at[changed], revenue_at[changed]
            for c in range(changed, choices):
                goal = surplus_at[c] < 0
                if c > changed:
                    goal = stock >= _threshold(rule, when[c], ahead[c], gates, who[c], terms)
                earned, stock = _served(rule, gates, who[c], goal, waiting[c], stock)
                revenue += earned
            gain = _objective(lesson, revenue, stock) - as_chosen
            for_refusing = gain if surplus_at[changed] >= 0 else -gain
            for term in range(width):
                weighted = nearness / tried * terms_at[changed, term]
                lesson.slope[i, own_gate, term] += weighted * for_refusing
                for other in range(width if run % _THINNING == 0 else 0):
                    lesson.moments[i, own_gate, term, other] += weighted * terms_at[changed, other]
    return results
