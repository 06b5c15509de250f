"""One resource: the exact optimum for a price μ on the risk, and the μ that spends just δ."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from graceperiod.engine.goal_table import Leg, Table, step_back
from graceperiod.engine.stock import network
from graceperiod.model.fairness import Fairness
from graceperiod.model.instance import Array, Instance
from graceperiod.policies.guarded_gate import GuardedGate

from .design import Assurance, Design
from .forecast import Surge, surged

MOST_GOALS = {3: 200_000_000, 1: 4_000_000_000}  # by radix: a second or a few for each pass
_MOST_STATES = 5_000_000  # in one period
_TOLERANCE = 1e-8  # of the revenue


class Solution(NamedTuple):
    mu: float
    goals: Array
    revenue: float
    risk: float


def in_whole_units(instance: Instance, beta: float) -> Leg | None:
    """The instance as a `Leg`, if it has one resource and a common unit. β = 1 is unfair."""
    amounts = instance.demand[:, 0]
    unit = amounts[amounts > 0].min(initial=np.inf) if (amounts % 1).any() else 1.0
    sizes = amounts / unit
    if instance.n_resources > 1 or (abs(sizes - sizes.round()) > 1e-9).any() or sizes.max() > 1e15:
        return None
    common = int(np.gcd.reduce(sizes.round().astype(np.int64))) or 1
    sizes, unit = sizes.round().astype(np.int64) // common, float(unit * common)
    top = int(min(instance.capacity[0] / unit + 1e-9, float(sizes.max()) * instance.periods))
    radix = 1 if beta == 1 else 3
    slots = top + 1 + (radix > 1) * min(int(sizes.max()), top + 1)
    rewards, purchase = instance.rewards.copy(), instance.purchase.copy()
    return Leg(rewards, sizes, purchase, unit, top, slots, beta, radix)


def leg_of(instance: Instance, beta: float) -> Leg | None:
    """`in_whole_units`, if the leg is small enough to solve."""
    if (leg := in_whole_units(instance, beta)) is None:
        return None
    states = instance.n_types * leg.radix ** (instance.n_types - 1) * leg.slots
    if states > _MOST_STATES or states * instance.periods > MOST_GOALS[leg.radix]:
        return None
    return leg


def solve(instance: Instance, leg: Leg, mu: float, surge: Surge | None = None) -> Solution:
    """Maximise revenue − μ·P(forced), with that chance taken under the `surge` if there is one."""
    types, layers = instance.n_types, [instance, instance] + [surged(instance, surge)] * bool(surge)
    shape = (instance.periods, types)
    rates = np.stack([np.broadcast_to(np.asarray(m.rates), shape) for m in layers], axis=1)
    values = np.zeros((len(layers), leg.radix**types, leg.slots))
    goals = np.zeros((types, leg.radix ** (types - 1), leg.slots), dtype=bool)
    packed = np.empty((instance.periods, -(-goals.size // 8)), np.uint8)
    nobody = 1 - rates.sum(axis=2)[..., None, None]
    for period in reversed(range(instance.periods)):
        later, values = values, values * nobody[period]
        step_back(leg, rates[period], mu, later, values, goals)
        packed[period] = np.packbits(goals, bitorder="little")
    return Solution(mu, packed, float(values[0, 0, leg.top]), max(float(values[1, 0, leg.top]), 0))


def neighbours(solved: Callable[[float], Solution], delta: float) -> tuple[Solution, Solution]:
    """Two policies that are optimal for one μ, with risks on either side of δ."""
    bold = safe = solved(0.0)
    while safe.risk > delta:
        bold, safe = safe, solved(8 * safe.mu or safe.revenue / 8 or 1.0)
    while bold is not safe:
        # At this price the two are equally good. Either a third is better, or they are neighbours.
        mu = max((bold.revenue - safe.revenue) / (bold.risk - safe.risk), bold.mu)
        third = solved(min(mu, safe.mu))
        gain = third.revenue - safe.revenue - third.mu * (third.risk - safe.risk)
        if gain <= _TOLERANCE * bold.revenue or third.mu in (bold.mu, safe.mu):
            break
        bold, safe = (third, safe) if third.risk > delta else (bold, third)
    return safe, bold


def following(instance: Instance, fairness: Fairness, table: Table) -> GuardedGate:
    net = network(instance.demand, instance.capacity)
    gated = GuardedGate(instance, net, fairness, "nothing", live=True)
    gated.setup = gated.setup._replace(beta=table.leg.beta)
    return gated.choosing_by(table=table, guarded=False)


@dataclass(frozen=True)
class Induction(Design):
    """Each run follows the policy for `bold_mu` with chance `mix`, else that for `mu`."""

    mu: float
    bold_mu: float = 0.0
    mix: float = 0.0
    surge: Surge | None = None
    method = "backward induction"

    @property
    def assurance(self) -> Assurance:
        return "exact"

    def seller(self, instance: Instance, fairness: Fairness) -> GuardedGate:
        leg = in_whole_units(instance, fairness.beta)
        assert leg is not None
        prices = [self.mu, self.bold_mu][: 1 + (self.mix > 0)]
        goals = np.stack([solve(instance, leg, mu, self.surge).goals for mu in prices])
        return following(instance, fairness, Table(leg, goals, self.mix))
