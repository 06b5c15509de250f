"""One resource, exactly: backward induction, and the table of goals that it leaves.

A state is the period, the gates and a slot. The gates are the digits of one number, a digit for
each type that has one; any other type is always sold, or never. Slot s means s units of stock. The
slots after `top` mean the same once a rejection has been forced, when a second one costs no more.
The method is in docs/best-fair.md.
"""

from typing import NamedTuple

import numpy as np

from graceperiod.engine.coins import coin
from graceperiod.engine.gate import State, advises
from graceperiod.engine.jit import borrowing, kernel
from graceperiod.engine.stock import Index, Network
from graceperiod.model.instance import Array

NEW, OPEN, CLOSED = range(3)


class Leg(NamedTuple):
    gated: Array
    """The numbers of the types that have a gate in the state."""
    always: Array
    """For each type, whether it is always sold."""
    rewards: Array
    """Of the gated types."""
    sizes: Array
    """Requests, in whole units: of the gated types, and then of each stream.

    A stream is all the types that are always sold and have the same size and chance of buying.
    """
    purchase: Array
    """Likewise."""
    unit: float
    top: int
    """The starting stock, in those units."""
    slots: int
    beta: float
    radix: int
    """3 for a fair seller, and 1 for one who may always change its mind and so needs no gates."""


class Table(NamedTuple):
    leg: Leg
    goals: Array
    """For each of two policies and each period, the goals that `induct` wrote, as bits."""
    mix: float
    """The chance that a run follows the second policy."""


@kernel
def _add_gated(leg: Leg, rates: Array, mu: float, later: Array, now: Array, goals: Array) -> None:
    """Add each gated type's arrival to `now`, the values of this period, given those of the next.

    Values have the shape (layers, gates, slots). Layer 0 is revenue. Each further layer is the
    chance of a forced rejection under its own row of `rates`, and μ is the price of the last.
    """
    layers, beta = len(later), leg.beta
    gains = np.zeros((layers, leg.slots))
    for i, others in np.ndindex(goals.shape[:2]):
        size, buys = leg.sizes[i], leg.purchase[i]
        digit = leg.radix**i
        new = others // digit * digit * leg.radix + others % digit
        opened, closed = new + OPEN % leg.radix * digit, new + CLOSED % leg.radix * digit
        for first, last in ((0, leg.top + 1), (leg.top + 1, leg.slots)):
            fits = first + size if first + size < last else last

            # What accepting gains over rejecting, where the request fits. That sets the goal.
            for layer in range(layers):
                reward = leg.rewards[i] * (layer == 0)
                gain = gains[layer]
                sold, kept = later[layer, opened, first:], later[layer, opened, fits:]
                rejected = later[layer, closed, fits:]
                for s in range(last - fits):
                    gain[s] = buys * (reward + sold[s]) + (1 - buys) * kept[s] - rejected[s]
            goal = goals[i, others, fits:last]
            for s in range(len(goal)):
                goal[s] = gains[0, s] >= mu * gains[layers - 1, s]

            # The gate follows its goal freely when new, and otherwise only when the coin falls.
            gates = ((new, 0.0, 1.0), (opened, 1 - beta, 1.0), (closed, 0.0, beta))
            for layer, kind in np.ndindex(layers, leg.radix):
                gate, least, most = gates[kind]
                rate = rates[layer, i]
                gain, rejected = gains[layer], later[layer, closed, fits:]
                value = now[layer, gate, fits:]
                for s in range(len(goal)):
                    value[s] += rate * (rejected[s] + (most if goal[s] else least) * gain[s])

                # Where the request does not fit it is rejected, by force if the type is open.
                forces = kind == OPEN and first == 0
                for s in range(first, fits):
                    after = later[layer, closed, s + forces * (leg.top + 1)]
                    now[layer, gate, s] += rate * (after + (forces and layer > 0))


@kernel
def _add_streams(leg: Leg, rates: Array, incomes: Array, later: Array, now: Array) -> None:
    """Add the arrivals of the types that are always sold. Any misfit counts as forced."""
    for k in range(len(leg.gated), len(leg.sizes)):
        size, buys, income = leg.sizes[k], leg.purchase[k], incomes[k - len(leg.gated)]
        for layer, gates in np.ndindex(later.shape[:2]):
            rate, earned = rates[layer, k], income * (layer == 0)
            for first, last in ((0, leg.top + 1), (leg.top + 1, leg.slots)):
                fits = first + size if first + size < last else last
                sold, kept = later[layer, gates, first:], later[layer, gates, fits:]
                value = now[layer, gates, fits:]
                for s in range(last - fits):
                    value[s] += earned + rate * (buys * sold[s] + (1 - buys) * kept[s])
                forces = first == 0
                for s in range(first, fits):
                    after = later[layer, gates, s + forces * (leg.top + 1)]
                    now[layer, gates, s] += rate * (after + (forces and layer > 0))


@kernel
def induct(
    leg: Leg, periods: int, rates: Array, nobody: Array, incomes: Array, mu: float, packed: Array
) -> Array:
    """The value of the starting state in each layer. `packed` gets the goals, if it has rows.

    `rates`, the chance that `nobody` who counts comes, and each stream's mean `incomes` have a row
    for each period, or one for all.
    """
    layers, gates = rates.shape[1], len(leg.gated)
    later = np.zeros((layers, leg.radix**gates, leg.slots))
    now = np.zeros_like(later)
    bits = np.zeros(8 * packed.shape[1], np.bool_)
    others = leg.radix ** (gates - 1)
    goals = bits[: gates * others * leg.slots].reshape(gates, others, leg.slots)
    for period in range(periods - 1, -1, -1):
        row = min(period, len(rates) - 1)
        for layer in range(layers):
            source, target, idle = later[layer].ravel(), now[layer].ravel(), nobody[row, layer]
            for k in range(len(source)):
                target[k] = source[k] * idle if abs(source[k]) > 1e-200 else 0.0  # no denormals
        _add_gated(leg, rates[row], mu, later, now, goals)
        _add_streams(leg, rates[row], incomes[row], later, now)
        later, now = now, later
        if len(packed):
            # The product gathers the lowest bit of each of eight bytes into the highest byte.
            for k, word in enumerate(bits.view(np.uint64)):
                packed[period, k] = (word * np.uint64(0x0102040810204080)) >> np.uint64(56)
    return later[:, 0, leg.top].copy()


@advises(Table)
@borrowing
def _looked_up(
    table: Table, net: Network, state: State, key: np.uint64, period: int, i: Index
) -> bool:
    """The goal for a customer of type i."""
    leg, stock, is_open, intents = table.leg, state.remaining[0], state.is_open, state.intents
    digit = -1  # of type i, among the gates
    others = 0  # the other gates, as one number
    for position in range(len(leg.gated) - 1, -1, -1):
        k = leg.gated[position]
        if k == i:
            digit = position
        else:
            gate = OPEN if is_open[k] else CLOSED if intents[k].seen else NEW
            others = others * leg.radix + gate % leg.radix
    if digit < 0:
        return bool(leg.always[i])
    forced = False
    for k in range(len(intents)):
        forced |= intents[k].forced or (leg.always[k] and intents[k].seen and not is_open[k])
    slot = int(min(stock / leg.unit + 1e-9, leg.top))
    if forced and leg.top + 1 + slot < leg.slots:
        slot += leg.top + 1
    bit = (digit * leg.radix ** (len(leg.gated) - 1) + others) * leg.slots + slot
    policy = 1 if coin(key, -1) < table.mix else 0  # the coin of period -1 serves no customer
    return bool(table.goals[policy, period, bit >> 3] >> (bit & 7) & 1)
