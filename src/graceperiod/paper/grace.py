"""Section 4: the two grace periods, and Theorem 1's first come, first served."""

from typing import NamedTuple

import numpy as np

from ..engine.coins import coin
from ..engine.jit import borrowing, kernel
from ..engine.stock import ACCEPTED, NO_STOCK, REJECTED
from ..model.instance import Array


class Shop(NamedTuple):
    """One run, in the paper's symbols. Periods count from 0, and type -1 means that nobody came."""

    A: Array
    r: Array
    m: Array
    """Remaining capacity, m(t)."""
    arrivals: Array
    buys: Array
    """Whether each customer would take up an offer; always, except in section 9."""
    previous: Array
    """Whether each type's last customer was accepted."""
    decisions: Array
    key: np.uint64
    """Fixes the coins."""


@kernel
def printed_reserve(A: Array, gamma: float) -> float:
    """ā·n·γ: room for γ more customers of each of the n types, at the largest request."""
    return A.max() * len(A) * gamma


@borrowing
def fits(shop: Shop, i: int) -> bool:
    """A_i ≤ m(t)."""
    enough = True
    for j in range(len(shop.m)):
        enough &= shop.A[i, j] <= shop.m[j]
    return enough


@borrowing
def is_scarce(shop: Shop, reserve: float) -> bool:
    """min_j m_j(t) ≤ reserve."""
    scarce = False
    for j in range(len(shop.m)):
        scarce |= shop.m[j] <= reserve + 1e-6
    return scarce


@borrowing
def answer(shop: Shop, t: int, accept: bool) -> bool:
    """Accept or reject the customer of period t, stock permitting. Returns whether they bought."""
    i = shop.arrivals[t]
    shop.decisions[t] = ACCEPTED if accept else REJECTED
    if (accept or shop.previous[i]) and not fits(shop, i):
        shop.decisions[t], accept = NO_STOCK, False
    shop.previous[i] = accept
    if accept and shop.buys[t]:
        for j in range(len(shop.m)):
            shop.m[j] -= shop.A[i, j]
    return accept and shop.buys[t]


@borrowing
def decreasing(shop: Shop, t: int, beta: float) -> bool:
    """Definition 4: after an acceptance, accept with probability 1 − β; else reject."""
    return shop.previous[shop.arrivals[t]] and coin(shop.key, t) >= beta


@borrowing
def increasing(shop: Shop, t: int, beta: float) -> bool:
    """Definition 5: after a rejection, accept with probability β; else accept."""
    return shop.previous[shop.arrivals[t]] or coin(shop.key, t) < beta


@kernel
def gp_fcfs(shop: Shop, served: Array, beta: float, gamma: float, t1: int, t2: int) -> None:
    """Theorems 1, 3 and 7: accept until any resource falls to ā·n·γ, then close gracefully.

    `served` is every type or, in Theorem 3, those whose reward exceeds their bid price. It changes
    only if the prices are solved again, which the paper does not do; a grace period then follows.
    """
    reserve = printed_reserve(shop.A, gamma)
    for t in range(t1, t2):
        i = shop.arrivals[t]
        if i < 0:
            continue
        if served[i] and not is_scarce(shop, reserve):
            accept = increasing(shop, t, beta)
        else:
            accept = decreasing(shop, t, beta)
        answer(shop, t, accept)
