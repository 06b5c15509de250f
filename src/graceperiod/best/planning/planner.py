"""Small networks, nearly: accept if the best plan afterwards is worth more than after rejecting.

A plan says for what share of the remaining time each type should be open. Its worth is its revenue,
less a charge for crowding each resource, less μ times the chance of a forced rejection if all
types began to close now. The method is in docs/best-fair.md.
"""

import math
from typing import NamedTuple

import numpy as np

from graceperiod.engine.gate import State, advises
from graceperiod.engine.jit import kernel
from graceperiod.engine.stock import Index, Network, fits
from graceperiod.model.instance import Array

from .allowance import Closing, closing_risk, left_to_spend, spend


class Planner(NamedTuple):
    future: Array
    """`forecast.FUTURE`, per period and type."""
    feared: Array
    """The same, for the demand against which the risk is priced."""
    rewards: Array
    worth: Array
    """The price of a unit of each resource when the plan just fills it."""
    scale: Array
    """The extra load that multiplies that price by e, per period and resource."""
    safety: float
    """Standard deviations of the grace periods that count as load."""
    mu: float
    passes: int
    """Over the types, to improve a plan."""
    foresight: float
    """The weight, in the safety stock, of a type that is only planned to open."""
    least_variance: float
    """In largest requests squared: small counts have longer tails than the normal."""
    closing: Closing
    """If it has a table, every acceptance is paid for out of δ, at the risk that this proves."""
    thrift: float
    """μ is then divided by the share of δ that is left, to this power."""

    @property
    def is_slow(self) -> bool:
        """Enough so that its trials gain from threads."""
        return True


@kernel
def _best_plan(
    planner: Planner, net: Network, stock: Array, is_open: Array, intents: Array, period: int,
    plan: Array,
) -> float:  # fmt: skip
    """Improve `plan`, one type at a time, and return its revenue less the charges."""
    future, scale = planner.future[period], planner.scale[period]
    first, used = net.first, net.resource
    load, variance, price, steepness = np.zeros((4, len(stock)))
    gain, exposure = np.zeros((2, len(plan)))  # sales and variance that a share of 1 would add
    weight = np.empty(len(used))
    revenue = 0.0

    for k in range(len(plan)):
        ahead, seen = future[k], intents[k].seen
        gain[k] = ahead.buyers - ahead.lag * seen
        if not is_open[k]:
            exposure[k] = planner.foresight * (ahead.variance if seen else ahead.later_variance)
        sales = ahead.lag * is_open[k] + gain[k] * plan[k]
        spread = ahead.variance * is_open[k] + exposure[k] * plan[k]
        revenue += planner.rewards[k] * sales
        for link in range(first[k], first[k + 1]):
            load[used[link]] += net.amount[link] * sales
            variance[used[link]] += net.amount[link] ** 2 * spread

    for j in range(len(stock)):
        deviation = math.sqrt(variance[j] + planner.least_variance * net.heaviest[j] ** 2)
        excess = (load[j] + planner.safety * deviation - stock[j]) / scale[j]
        if stock[j] < net.heaviest[j] * (len(planner.future) - 1 - period):  # it can run out
            price[j] = planner.worth[j] * math.exp(min(max(excess, -50.0), 50.0))
        steepness[j] = planner.safety / (2 * deviation)

    for k in range(len(plan)):  # the load that a share of 1 would add, with its safety margin
        for link in range(first[k], first[k + 1]):
            amount = net.amount[link]
            weight[link] = amount * (gain[k] + amount * exposure[k] * steepness[used[link]])

    for _ in range(planner.passes):
        for k in range(len(plan)):
            income = planner.rewards[k] * gain[k]
            cost = slope = 0.0
            for link in range(first[k], first[k + 1]):
                cost += weight[link] * price[used[link]]
            if plan[k] == (income >= cost):
                continue
            for link in range(first[k], first[k + 1]):
                slope += weight[link] ** 2 * price[used[link]] / scale[used[link]]
            # Newton's step towards the share at which the type's cost equals its income.
            step = math.log(income / cost) * cost / slope if slope > 0 else 1.0
            step = min(max(step, -plan[k]), 1 - plan[k])
            plan[k] += step
            revenue += income * step
            for link in range(first[k], first[k + 1]):
                price[used[link]] *= math.exp(weight[link] * step / scale[used[link]])

    for j in range(len(stock)):
        revenue -= price[j] * scale[j]
    return revenue


@kernel
def _risk(future: Array, left: int, net: Network, stock: Array, is_open: Array, i: Index) -> float:
    """About the chance that one of type i's resources forces a rejection, if all close now."""
    sums = np.zeros((len(stock), 4))
    for k in range(len(is_open)):
        if is_open[k]:
            for link in range(net.first[k], net.first[k + 1]):
                amount, row = net.amount[link], sums[net.resource[link]]
                row[0] += amount * future[k].lag
                row[1] += amount**2 * future[k].lag
                row[2] += amount**2 * future[k].variance
                row[3] = max(row[3], amount * future[k].ends)  # the request that finds no stock
    risk = 0.0
    for link in range(net.first[i], net.first[i + 1]):
        j = net.resource[link]
        if sums[j, 0] > 0 and stock[j] < net.heaviest[j] * left:
            # A negative binomial with this mean and variance, through the root of its deviance.
            unit = sums[j, 1] / sums[j, 0]
            mean, variance = sums[j, 0] / unit, sums[j, 2] / unit**2
            room = max((stock[j] - sums[j, 3]) / unit + 2 / 3, 1e-9)
            shape = mean / max(variance / mean - 1, 1e-4)
            deviance = room * math.log(room / mean)
            deviance -= (room + shape) * math.log1p((room - mean) / (mean + shape))
            risk += math.erfc(math.copysign(math.sqrt(max(deviance, 0.0)), room - mean)) / 2
    return risk


@advises(Planner)
@kernel
def _planned(
    planner: Planner, net: Network, state: State, key: np.uint64, period: int, i: Index
) -> bool:
    """The goal for a customer of type i. The better plan is kept, to start from next time."""
    remaining, is_open, intents, accounts, _ = state
    if not fits(net, remaining, i):
        return True  # so that the refusal is put down to the stock
    intent = intents[i]
    stock, gates = remaining.copy(), is_open.copy()
    periods_left = len(planner.future) - 1 - period
    pays = len(planner.closing.growth) > 0
    was_seen = intent.seen
    intent.seen = True
    plans, worth, risk = np.empty((2, len(gates))), np.empty(2), np.zeros(2)
    for accept in range(2):
        gates[i] = accept
        for link in range(net.first[i], net.first[i + 1]):
            stock[net.resource[link]] -= accept * net.amount[link]
        for k in range(len(gates)):
            plans[accept, k] = intents[k].share
        worth[accept] = _best_plan(planner, net, stock, gates, intents, period, plans[accept])
        if not pays:
            risk[accept] = _risk(planner.feared[period], periods_left, net, stock, gates, i)
    intent.seen = was_seen

    gain = planner.rewards[i] + worth[1] - worth[0]
    if not pays:
        added = risk[1] - risk[0]
        goal = gain >= planner.mu * added
    elif gain >= 0:
        added = closing_risk(planner.closing, net, stock, gates, period, periods_left, i)
        left = left_to_spend(net, accounts)
        is_worth_it = gain * (left / planner.closing.delta) ** planner.thrift >= planner.mu * added
        goal = is_worth_it and spend(accounts, left, added)
    else:
        added, goal = 0.0, False
    intent.risked += goal * added
    for k in range(len(gates)):
        intents[k].share = plans[int(goal), k]
    return goal
