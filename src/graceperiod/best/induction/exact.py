"""One resource: the exact optimum for a price μ on the risk, and the μ that spends just δ."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from graceperiod.best.common.design import Assurance, Design
from graceperiod.best.common.forecast import Surge, surged
from graceperiod.best.common.overflow import grid_step
from graceperiod.engine.stock import network
from graceperiod.model.fairness import Fairness
from graceperiod.model.instance import Array, Instance
from graceperiod.policies.guarded_gate import GuardedGate

from .goal_table import Leg, Table, induct

MOST_GOALS = {3: 220_000_000, 1: 4_000_000_000}  # by radix: a second or a few for each pass
_MOST_STATES = 5_000_000  # in one period
_OVERHEAD = 16  # slots' worth of work for each setting of the gates


class Solution(NamedTuple):
    mu: float
    goals: Array
    revenue: float
    risk: float


def in_whole_units(
    instance: Instance, beta: float, gated: Sequence[int] | None = None, always: Sequence[int] = ()
) -> Leg | None:
    """The instance as a `Leg`, if it has one resource and a common unit. β = 1 is unfair.

    By default every type is `gated`. Else those in `always` are always sold, and the rest never.
    """
    gates = np.arange(instance.n_types) if gated is None else np.array(gated, dtype=np.int64)
    is_always = np.isin(np.arange(instance.n_types), always)
    streams, _ = _streams(instance, is_always)
    amounts = np.append(instance.demand[gates, 0], streams[:, 0])
    unit = 1.0
    if (amounts % 1).any():
        unit = grid_step(amounts[amounts > 0]) or amounts[amounts > 0].min()
    sizes: Array = amounts / unit
    if instance.n_resources > 1 or (abs(sizes - sizes.round()) > 1e-9).any() or sizes.max() > 1e15:
        return None
    common = int(np.gcd.reduce(sizes.round().astype(np.int64))) or 1
    sizes = sizes.round().astype(np.int64) // common
    unit = float(unit * common)
    top = int(min(instance.capacity[0] / unit + 1e-9, float(sizes.max()) * instance.periods))
    is_fair = beta < 1
    slots_once_forced = min(int(sizes.max()), top + 1) if is_fair else 0
    return Leg(
        gated=gates,
        always=is_always,
        rewards=instance.rewards[gates],
        sizes=sizes,
        purchase=np.append(instance.purchase[gates], streams[:, 1]),
        unit=unit,
        top=top,
        slots=top + 1 + slots_once_forced,
        beta=beta,
        radix=3 if is_fair else 1,
    )


def _streams(instance: Instance, always: Array) -> tuple[Array, Array]:
    """Each stream's amount and chance of buying, and a matrix of which types belong to which."""
    kinds = np.column_stack([instance.demand[:, 0], instance.purchase])
    streams = np.unique(kinds[always], axis=0)
    return streams, always[:, None] & np.all(kinds[:, None] == streams, axis=2)


def effort(leg: Leg, periods: int) -> float:
    """The work of one pass, as a share of the most that is allowed."""
    gates = len(leg.gated)
    slots = leg.slots + _OVERHEAD * (leg.radix > 1)
    states = (gates + (len(leg.sizes) - gates) / 2) * leg.radix ** min(gates - 1, 50) * slots
    return np.inf if states > _MOST_STATES else states * periods / MOST_GOALS[leg.radix]


def leg_of(instance: Instance, beta: float) -> Leg | None:
    """The leg with a gate for every type, if that is small enough to solve."""
    leg = in_whole_units(instance, beta)
    return leg if leg and effort(leg, instance.periods) <= 1 else None


def solve(
    instance: Instance, leg: Leg, mu: float, surge: Surge | None = None, keep_goals: bool = True
) -> Solution:
    """Maximise revenue − μ·P(forced), with that chance taken under the `surge` if there is one."""
    layers = [instance, instance] + ([surged(instance, surge)] if surge else [])
    by_type = np.stack(
        np.broadcast_arrays(*(np.atleast_2d(np.asarray(m.rates)) for m in layers)), axis=1
    )
    _, members = _streams(instance, leg.always)
    rates = np.ascontiguousarray(
        np.concatenate([by_type[..., leg.gated], by_type @ members], axis=2)
    )
    incomes = (by_type[:, 0] * instance.rewards * instance.purchase) @ members
    goals = len(leg.gated) * leg.radix ** (len(leg.gated) - 1) * leg.slots
    packed = np.empty((instance.periods if keep_goals else 0, -(-goals // 8)), np.uint8)
    nobody = 1 - rates.sum(axis=2)
    values = induct(leg, instance.periods, rates, nobody, incomes, float(mu), packed)
    return Solution(mu, packed, float(values[0]), max(float(values[1]), 0))


def neighbours(
    solved: Callable[[float], Solution], delta: float, tolerance: float, guess: float = 0
) -> tuple[Solution, Solution]:
    """Two policies that are optimal for one μ, with risks on either side of δ.

    Their mixture earns within a share `tolerance` of the optimum. A good `guess` at μ saves passes.
    """
    bold = safe = solved(guess)
    factor = 1.5 if guess else 8.0
    while bold.risk <= delta and bold.mu > 0:
        safe = bold
        bold = solved(safe.mu / factor if factor < 100 else 0.0)
        factor *= factor
    if bold.risk <= delta:
        return bold, bold
    while safe.risk > delta:
        bold = safe
        safe = solved(factor * safe.mu or safe.revenue / 8 or 1.0)
        factor = min(factor * factor, 64)
    while True:
        # At this price the two are equally good. Either a third is better, or they are neighbours.
        mu = max((bold.revenue - safe.revenue) / (bold.risk - safe.risk), bold.mu)
        third = solved(min(mu, safe.mu))
        gain = third.revenue - safe.revenue - third.mu * (third.risk - safe.risk)
        if gain <= tolerance * bold.revenue or third.mu in (bold.mu, safe.mu):
            return safe, bold
        if third.risk > delta:
            bold = third
        else:
            safe = third


def following(instance: Instance, fairness: Fairness, table: Table) -> GuardedGate:
    net = network(instance.demand, instance.capacity)
    gated = GuardedGate(instance, net, fairness, "nothing", live=True)
    return gated.choosing_by(table, guarded=False, beta=table.leg.beta)


@dataclass(frozen=True)
class Induction(Design):
    """Each run follows the policy for `bold_mu` with chance `mix`, else that for `mu`."""

    mu: float
    bold_mu: float = 0.0
    mix: float = 0.0
    surge: Surge | None = None
    gated: list[int] | None = None
    always: list[int] = field(default_factory=list)
    """As in `in_whole_units`."""
    method = "backward induction"
    released = {"gated": None, "always": []}

    @property
    def assurance(self) -> Assurance:
        return "exact"

    @property
    def is_optimal(self) -> bool:
        return self.gated is None and self.surge is None

    def seller(self, instance: Instance, fairness: Fairness) -> GuardedGate:
        leg = in_whole_units(instance, fairness.beta, self.gated, self.always)
        assert leg is not None
        prices = [self.mu, self.bold_mu] if self.mix else [self.mu]
        goals = np.stack([solve(instance, leg, mu, self.surge).goals for mu in prices])
        return following(instance, fairness, Table(leg, goals, self.mix))
