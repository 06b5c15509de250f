"""One resource, exactly: backward induction, and the table of goals that it leaves.

A state is the period, the gates and a slot. The gates are the digits of one number, a digit for
each type. Slot s means s units of stock. The slots after `top` mean the same once a rejection has
been forced, when a second one costs no more. The method is in docs/best-fair.md.
"""

from typing import NamedTuple

import numpy as np

from graceperiod.model.instance import Array

from .coins import coin
from .jit import kernel
from .stock import Index

NEW, OPEN, CLOSED = range(3)


class Leg(NamedTuple):
    rewards: Array
    sizes: Array
    """Requests, in whole units."""
    purchase: Array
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
    """For each of two policies and each period, the goals that `step_back` wrote, as bits."""
    mix: float
    """The chance that a run follows the second policy."""


@kernel
def step_back(leg: Leg, rates: Array, mu: float, later: Array, now: Array, goals: Array) -> None:
    """Add each type's arrival to `now`, the values of this period, given those of the next.

    Values have the shape (layers, gates, slots). Layer 0 is revenue. Each further layer is the
    chance of a forced rejection under its own row of `rates`, and μ is the price of the last.
    """
    layers, beta, gains = len(later), leg.beta, np.zeros((len(later), leg.slots))
    for i, others in np.ndindex(goals.shape[:2]):
        size, digit, buys = leg.sizes[i], leg.radix**i, leg.purchase[i]
        new = others // digit * digit * leg.radix + others % digit
        opened, closed = new + OPEN % leg.radix * digit, new + CLOSED % leg.radix * digit
        for first, last in ((0, leg.top + 1), (leg.top + 1, leg.slots)):
            fits = first + size if first + size < last else last

            # What accepting gains over rejecting, where the request fits. That sets the goal.
            for layer in range(layers):
                reward, gain = leg.rewards[i] * (layer == 0), gains[layer]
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
                rate, gain, rejected = rates[layer, i], gains[layer], later[layer, closed, fits:]
                value = now[layer, gate, fits:]
                for s in range(len(goal)):
                    value[s] += rate * (rejected[s] + (most if goal[s] else least) * gain[s])

                # Where the request does not fit it is rejected, by force if the type is open.
                forces = kind == OPEN and first == 0
                for s in range(first, fits):
                    after = later[layer, closed, s + forces * (leg.top + 1)]
                    now[layer, gate, s] += rate * (after + (forces and layer > 0))


@kernel
def looked_up(
    table: Table,
    stock: float,
    is_open: Array,
    intents: Array,
    key: np.uint64,
    period: int,
    i: Index,
) -> bool:
    """The goal for a customer of type i."""
    leg, others, forced = table.leg, 0, False
    for k in range(len(intents) - 1, -1, -1):
        forced |= intents[k].forced
        if k != i:
            gate = OPEN if is_open[k] else CLOSED if intents[k].seen else NEW
            others = others * leg.radix + gate % leg.radix
    slot = int(min(stock / leg.unit + 1e-9, leg.top))
    if forced and leg.top + 1 + slot < leg.slots:
        slot += leg.top + 1
    bit = (np.int64(i) * leg.radix ** (len(intents) - 1) + others) * leg.slots + slot
    policy = 1 if coin(key, -1) < table.mix else 0  # the coin of period -1 serves no customer
    return bool(table.goals[policy, period, bit >> 3] >> (bit & 7) & 1)
