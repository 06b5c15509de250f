"""A guard for the planner: each acceptance that it chooses is paid for out of δ.

The price is a proved bound on the chance of a forced rejection if that were the last such choice,
and all types closed from then on. Every forced rejection follows a last choice, so the prices
cover them all. The proof is in docs/best-fair.md.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from graceperiod.best.common.overflow import grid_step
from graceperiod.engine.jit import kernel
from graceperiod.engine.stock import Index, Network
from graceperiod.model.fairness import Fairness
from graceperiod.model.instance import Array, Instance
from graceperiod.policies.guarded_gate import Constants


class Closing(NamedTuple):
    """What Chernoff's bound needs to know of types that are closing."""

    growth: Array
    """log φ, by row, column and θ. Row k holds from period k × `stride` on."""
    stride: int
    thetas: Array
    """Per largest request of a resource."""
    first: Array
    user: Array
    column: Array
    """Resource j owns the entries `first[j]` to `first[j + 1]` of these two."""
    grain: Array
    """For each resource, a step of which all its requests are multiples, or 0."""
    delta: float


@kernel
def _growth_table(
    rates: Array, periods: int, stride: int, beta: float, types: Array, purchase: Array, z: Array
) -> Array:
    """log φ for each column, which is a type and its row of z = exp(θ·amount).

    φ is at least E[z^sales] of an open type that tries to close, and is at least z once one more
    customer has come, whom the stock must fit.
    """
    table = np.empty((periods // stride + 1, z.shape[0], z.shape[1]))
    phi = np.ones_like(z)
    for period in range(periods, -1, -1):
        for c in range(len(types) if period < periods else 0):
            rate, buys = rates[min(period, len(rates) - 1), types[c]], purchase[types[c]]
            for k in range(z.shape[1] if rate > 0 else 0):
                served = beta + (1 - beta) * (buys * z[c, k] + 1 - buys) * phi[c, k]
                after = (1 - rate) * phi[c, k] + rate * max(served, z[c, k], phi[c, k])
                phi[c, k] = after if after < 1e290 else np.inf
        if period % stride == 0:
            table[period // stride] = np.log(phi)
    return table


@kernel
def closing_risk(
    closing: Closing, net: Network, stock: Array, is_open: Array, period: int, periods_left: int,
    i: Index,
) -> float:  # fmt: skip
    """At least the chance that one of type i's resources forces a rejection, if all close now."""
    growth = closing.growth[(period + 1) // closing.stride]
    exponents = np.empty(len(closing.thetas))
    risk = 0.0
    for link in range(net.first[i], net.first[i + 1]):
        j = net.resource[link]
        if stock[j] >= net.heaviest[j] * periods_left:
            continue
        grain = closing.grain[j]
        too_much = (math.floor(stock[j] / grain) + 1) * grain if grain else stock[j]
        for k in range(len(exponents)):
            exponents[k] = -closing.thetas[k] * too_much / net.heaviest[j]
        for entry in range(closing.first[j], closing.first[j + 1]):
            if is_open[closing.user[entry]]:
                terms = growth[closing.column[entry]]
                for k in range(len(exponents)):
                    exponents[k] += terms[k]
        risk += math.exp(min(exponents.min(), 0.0))
    return risk


@kernel
def left_to_spend(net: Network, accounts: Array) -> float:
    """What is left of δ. It was split among the resources in use, so no other's budget counts."""
    return float(accounts["budget"][net.heaviest > 0].sum())


@kernel
def spend(accounts: Array, left: float, price: float) -> bool:
    """Pay, if what is `left` allows it. Each resource gives in proportion."""
    if price >= left:
        return price == 0
    for account in accounts:
        account.budget *= 1 - price / left
    return True


def usual_allowance() -> Constants:
    """Choices that affect revenue alone: `Planner.thrift`, and how fine the table is."""
    return {"thrift": 0.3, "thetas": 32, "steepest": 8.0, "flattest": 0.2, "entries": 4_000_000}


def closing_of(instance: Instance, fairness: Fairness, allowance: Constants | None) -> Closing:
    """With no allowance, the table is empty."""
    if allowance is None:
        none = np.zeros(0, np.int64)
        return Closing(np.zeros((0, 0, 0)), 1, np.zeros(0), none, none, none, np.zeros(0), 1.0)
    flattest = allowance["flattest"] * min(fairness.beta, 0.5)
    thetas = np.geomspace(flattest, allowance["steepest"], allowance["thetas"])
    closing = _tabulated(instance, fairness.beta, tuple(thetas), allowance["entries"])
    return closing._replace(delta=fairness.delta)


@lru_cache(maxsize=1)  # tuning asks for the same one many times
def _tabulated(instance: Instance, beta: float, thetas: tuple[float, ...], entries: int) -> Closing:
    resource, user = (np.ascontiguousarray(part) for part in np.nonzero(instance.demand.T))
    amounts = instance.demand[user, resource] / instance.demand.max(axis=0)[resource]
    columns, column = np.unique(np.column_stack([user, amounts]), axis=0, return_inverse=True)
    z = np.exp(np.outer(columns[:, 1], thetas))
    stride = 1 + instance.periods * z.size // entries
    rates = np.atleast_2d(np.array(instance.rates))
    types = columns[:, 0].astype(np.int64)
    growth = _growth_table(
        rates, instance.periods, stride, beta, types, instance.purchase.copy(), z
    )
    first = np.searchsorted(resource, np.arange(instance.n_resources + 1))
    grain = [grid_step(used[used > 0]) if used.any() else 0.0 for used in instance.demand.T]
    return Closing(
        growth, stride, np.array(thetas), first, user, column.ravel(), np.array(grain), 1.0
    )
