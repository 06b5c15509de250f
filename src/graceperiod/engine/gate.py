"""The gate: the one place where a fair policy changes its decision.

    arrival → intent → guard → gate → stock → tally

A type is open if its last customer was accepted. The intent says whether it should be, and the
guard can turn that goal to "closed". Where goal and gate differ, the gate flips with probability
β, which is both the decreasing and the increasing grace period (Definitions 4 and 5).
"""

from typing import Any, NamedTuple

import numpy as np

from graceperiod.model.instance import Array

from .coins import coin
from .goal_table import Table, looked_up
from .jit import borrowing, inlined, kernel
from .ledger import Guard, expire_quotes, may_open, may_stay_open
from .planner import Planner, planned
from .stock import ACCEPTED, NO_STOCK, REJECTED, Index, Network, fits, next_block, settle, take

INTENT = np.dtype(
    [
        ("credit", "f8"),  # acceptances that this type is owed
        ("bias", "f8"),  # -inf: always wants to be open; +inf: never
        ("blocker", "i8"),  # the resource for which the guard last closed this type, or -1
        ("denied_at", "i8"),  # when; the refusal stands until that resource's quotes expire
        ("share", "f8"),  # of the remaining time for which a plan has this type open
        ("planned_at", "i8"),  # the period of the LP that gave that share
        ("risked", "f8"),  # what the planner's acceptances have added to the risk, by its estimate
        ("seen", "?"),
        ("forced", "?"),
    ],
    align=True,
)


class Setup(NamedTuple):
    """What stays fixed during a run."""

    net: Network
    guard: Guard
    beta: float
    band: Array
    """How far credit may stray before a type wants to flip, per step of the guard's outlook."""
    guarded: bool = True
    """False if the intent sees to δ itself."""
    table: Table | None = None
    planner: Planner | None = None
    """Either of these two, if given, is the intent in place of credit."""


class State(NamedTuple):
    """What changes during a run."""

    remaining: Array
    is_open: Array
    intents: Array
    accounts: Array
    floor: Array
    """Above this stock the guard has nothing to say."""


@inlined
def _is_owed(intent: Any, credit: float, is_open: bool, band: float) -> bool:
    """Open when owed more than `band` acceptances, and close when as far ahead."""
    return credit > intent.bias + band * intent.seen * (1 - 2 * is_open)


@borrowing
def _decide_block(
    setup: Setup, table: Table | None, planner: Planner | None, state: State, step: int,
    quiet: bool, sales: Array, key: np.uint64,
    start: int, arrivals: Array, buys: Array, wanted: Array, out: Array,
) -> None:  # fmt: skip
    """The mechanism. In a `quiet` block no reserve is within reach, so sales are only counted."""
    net, guard, beta = setup.net, setup.guard, setup.beta
    band = setup.band[step]
    remaining, is_open, intents, accounts, _ = state
    guarded = setup.guarded and not quiet
    k: Index = -1
    while True:
        # Arrival.
        k += 1
        if quiet:
            k = _coast(
                intents, is_open, sales, band, beta, key, start, k, arrivals, buys, wanted, out
            )
        if k == len(arrivals):
            return
        out[k] = REJECTED
        if arrivals[k] < 0:
            continue
        i = np.uint32(arrivals[k])
        intent, was_open = intents[i], is_open[i]
        intent.credit += wanted[k]
        may_flip = not intent.seen or coin(key, start + k) < beta

        # Intent, asked only when its answer can count.
        goal = may_flip and _is_owed(intent, intent.credit, was_open, band)
        if table is not None and may_flip:
            goal = looked_up(table, remaining[0], is_open, intents, key, start + k, i)
        if planner is not None and may_flip and fits(net, remaining, i):
            goal = planned(planner, net, remaining, is_open, intents, accounts, start + k, i)

        # Guard.
        covered = False  # by a reserve, so that the request surely fits
        if guarded and was_open:
            covered = may_stay_open(net, guard, remaining, accounts, is_open, step, i, intent)
            goal &= covered
        elif guarded and goal:
            goal = may_open(net, guard, remaining, accounts, is_open, step, i, intent)

        # Gate.
        accept = goal if may_flip else was_open

        # Stock.
        if quiet:
            sales[i] += accept & buys[k]
        elif (was_open or accept) and not covered and not fits(net, remaining, i):
            out[k] = NO_STOCK
            accept = False
            intent.forced |= was_open
        elif accept and buys[k]:
            take(net, remaining, i, 1)

        if accept:
            out[k] = ACCEPTED
            intent.credit -= 1
        if accept != was_open and not quiet:
            expire_quotes(net, accounts, i)
        is_open[i] = accept
        intent.seen = True


@kernel
def _coast(
    intents: Array, is_open: Array, sales: Array, band: float, beta: float, key: np.uint64,
    start: int, first: Index, arrivals: Array, buys: Array, wanted: Array, out: Array,
) -> Index:  # fmt: skip
    """A short cut: repeat each type's last decision, and return where one may change."""
    gates, gains = is_open.view(np.uint8), wanted.view(np.uint8)  # sums of booleans would branch
    for k in range(np.uint64(first), np.uint64(len(arrivals))):
        out[k] = REJECTED
        if arrivals[k] >= 0:
            i = np.uint32(arrivals[k])
            intent, accept = intents[i], gates[i]
            credit = intent.credit + gains[k]
            if not intent.seen or (
                _is_owed(intent, credit, accept, band) != accept
                and coin(key, start + np.int64(k)) < beta
            ):
                return np.int64(k)
            out[k] = accept
            intent.credit = credit - accept
            sales[i] += accept & buys[k]
    return len(arrivals)


@kernel
def decide(
    setup: Setup, state: State, key: np.uint64, due: Array, quotas: Array,
    start: int, arrivals: Array, buys: Array, wanted: Array, out: Array,
) -> None:  # fmt: skip
    """Decide the periods from `start` on, in blocks within which the outlook stays the same.

    Credit comes from `wanted`, one unit for each customer that another policy accepted, and from
    `quotas`, one row granted in each period listed in `due`.
    """
    net = setup.net
    knots = setup.guard.future.knots
    intents = state.intents
    sales = np.zeros(len(intents), np.int64)
    done = step = granted = 0
    while done < len(arrivals):
        period = start + done
        while knots[step + 1] <= period:
            step += 1
        if granted < len(due) and due[granted] == period:
            for i in range(len(intents)):
                intents[i].credit += quotas[granted, i]
            granted += 1
        most = min(len(arrivals) - done, knots[step + 1] - period)
        if granted < len(due):
            most = min(most, due[granted] - period)
        length, quiet = next_block(net, state.remaining, state.floor, most)
        block = slice(done, done + length)
        _decide_block(
            setup, setup.table, setup.planner, state, step, quiet, sales, key,
            period, arrivals[block], buys[block], wanted[block], out[block],
        )  # fmt: skip
        settle(net, state.remaining, sales)
        done += length
