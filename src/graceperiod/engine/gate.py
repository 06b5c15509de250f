"""The gate: the one place where a fair policy changes its decision.

A type is open if its last customer was accepted. Its intent is a `credit`, the acceptances it is
owed: it wants to be open above `bias + band` and closed below `bias - band`. The guard can turn
that goal to "closed". Where goal and gate differ, the gate flips with probability β, which is both
the decreasing and the increasing grace period (Definitions 4 and 5).
"""

from typing import Any, NamedTuple

import numpy as np

from ..model.instance import Array
from .coins import coin
from .jit import inlined, kernel
from .ledger import Guard, admit, expire_quotes, is_calm, review, stamp
from .stock import NO_STOCK, REJECTED, Index, Network, fits, next_block, settle, take

INTENT = np.dtype(
    [
        ("credit", "f8"),
        ("bias", "f8"),  # -inf: always wants to be open; +inf: never
        ("missed", "f8"),  # rejections within this segment's quota, for the printed carry-over
        ("blocker", "i8"),  # the resource for which the guard last closed this type, or -1
        ("denied_at", "i8"),  # its `stamp` then; while that stays the same, so does the answer
        ("seen", "?"),
        ("retired", "?"),  # closed for good by the printed guard
    ],
    align=True,
)


class Setup(NamedTuple):
    """What stays fixed during a run."""

    net: Network
    guard: Guard
    beta: float
    band: Array
    """Per step of the guard's outlook."""
    printed: bool
    """Guard with the paper's fixed reserves, held in `floor`, in place of the ledger."""
    shared: int
    """The first `shared` resources are real stock, whose printed reserve closes every type."""
    accumulate: bool
    """Carry the whole shortfall from segment to segment, not just the last rejections."""


class State(NamedTuple):
    """What changes during a run."""

    remaining: Array
    is_open: Array
    intents: Array
    accounts: Array
    floor: Array
    """Above this stock the guard has nothing to say."""


@kernel
def _retire(net: Network, shared: int, remaining: Array, floor: Array, intents: Array) -> None:
    """The printed guard: start a last decreasing grace period wherever a reserve is reached."""
    for j in range(len(remaining)):
        if floor[j] > 0 and remaining[j] <= floor[j] + 1e-6 * net.lightest[j]:
            floor[j] = 0
            for i in range(len(intents)):
                intents[i].retired |= j < shared
                for link in range(net.first[i], net.first[i + 1]):
                    intents[i].retired |= net.resource[link] == j and net.checked[link]


@inlined
def _wants_open(intent: Any, credit: float, is_open: bool, band: float) -> bool:
    edge = intent.bias + band * intent.seen * (1 - 2 * is_open)
    return (credit > edge) & (not intent.retired)


@kernel
def _coast(
    intents: Array, is_open: Array, sales: Array, band: float, beta: float, key: np.uint64,
    start: int, first: Index, arrivals: Array, buys: Array, wanted: Array, out: Array,
) -> Index:  # fmt: skip
    """While stock is plentiful, repeat each type's last decision. Returns where one may change."""
    gates, gains = is_open.view(np.uint8), wanted.view(np.uint8)  # sums of booleans would branch
    for k in range(np.uint64(first), np.uint64(len(arrivals))):
        out[k] = REJECTED
        if arrivals[k] >= 0:
            i = np.uint32(arrivals[k])
            intent, accept = intents[i], gates[i]
            credit = intent.credit + gains[k]
            if not intent.seen or (
                _wants_open(intent, credit, accept, band) != accept
                and coin(key, start + np.int64(k)) < beta
            ):
                return np.int64(k)
            out[k], intent.credit = accept, credit - accept
            sales[i] += accept & buys[k]
    return len(arrivals)


@kernel
def _decide_block(
    setup: Setup, state: State, step: int, safe: bool, sales: Array, key: np.uint64,
    start: int, arrivals: Array, buys: Array, wanted: Array, out: Array,
) -> None:  # fmt: skip
    net, guard, band = setup.net, setup.guard, setup.band[step]
    remaining, is_open, intents, accounts, floor = state
    ledger = not safe and not setup.printed
    k: Index = -1
    while True:
        k += 1
        if safe and setup.accumulate:
            k = _coast(
                intents, is_open, sales, band, setup.beta, key,
                start, k, arrivals, buys, wanted, out,
            )  # fmt: skip
        if k == len(arrivals):
            return
        if arrivals[k] < 0:
            out[k] = REJECTED
            continue
        i = np.uint32(arrivals[k])
        intent, was_open = intents[i], is_open[i]
        intent.credit += wanted[k]
        goal = _wants_open(intent, intent.credit, was_open, band)
        calm = False
        if ledger and was_open:
            calm, intent.blocker = is_calm(net, remaining, accounts, i, guard.span[step, i]), -1
            if not calm:
                intent.blocker = review(net, guard, remaining, accounts, is_open, step, np.int64(i))
            goal &= intent.blocker < 0
        accept = was_open
        if goal != was_open and (not intent.seen or coin(key, start + k) < setup.beta):
            accept = goal
            if ledger and goal:  # asked only now, as the answer matters only if the coin agrees
                j = intent.blocker
                if j < 0 or intent.denied_at != stamp(accounts, j, step):
                    new = not intent.seen
                    j = admit(net, guard, remaining, accounts, is_open, step, np.int64(i), new, j)
                    intent.blocker, intent.denied_at = j, -1 if j < 0 else stamp(accounts, j, step)
                accept = j < 0
        out[k] = accept
        if safe:
            sales[i] += accept & buys[k]
        elif (was_open or accept) and not calm and not fits(net, remaining, i):
            out[k], accept = NO_STOCK, False
        elif accept and buys[k]:
            take(net, remaining, i, 1)
            if setup.printed:
                _retire(net, setup.shared, remaining, floor, intents)
        if ledger and accept != was_open:
            expire_quotes(net, accounts, i)
        is_open[i], intent.seen = accept, True
        if setup.accumulate:
            intent.credit -= accept
        else:
            intent.missed += (intent.credit > 0) & (not accept)
            intent.credit -= 1


@kernel
def decide(
    setup: Setup, state: State, key: np.uint64, due: Array, quotas: Array,
    start: int, arrivals: Array, buys: Array, wanted: Array, out: Array,
) -> None:  # fmt: skip
    """Decide the periods from `start` on.

    Credit comes from `wanted`, one unit for each customer that another policy accepted, and from
    `quotas`, one row granted in each period listed in `due`.
    """
    net, knots, intents = setup.net, setup.guard.future.knots, state.intents
    sales = np.zeros(len(intents), np.int64)
    if setup.printed:
        _retire(net, setup.shared, state.remaining, state.floor, intents)
    done = step = granted = 0
    while done < len(arrivals):
        period = start + done
        while knots[step + 1] <= period:
            step += 1
        if granted < len(due) and due[granted] == period:
            for i in range(len(intents)):
                carried = intents[i].credit if setup.accumulate else intents[i].missed
                intents[i].credit, intents[i].missed = carried + quotas[granted, i], 0
            granted += 1
        most = min(len(arrivals) - done, knots[step + 1] - period)
        if granted < len(due):
            most = min(most, due[granted] - period)
        length, safe = next_block(net, state.remaining, state.floor, most)
        block = slice(done, done + length)
        _decide_block(
            setup, state, step, safe, sales, key,
            period, arrivals[block], buys[block], wanted[block], out[block],
        )  # fmt: skip
        settle(net, state.remaining, sales)
        done += length
