"""Algorithms 4 and 5: booking limits and nesting with a grace period (section 6)."""

import numpy as np

from ..engine.jit import kernel
from ..engine.stock import NO_STOCK
from ..model.instance import Array
from .classical import counted
from .grace import Shop, answer, decreasing, is_scarce, printed_reserve


@kernel
def gp_limits(
    shop: Shop, b: Array, members: Array, margin: float, beta: float, gamma: float
) -> None:
    """Algorithm 4 has a `margin` of γ before each limit, and Algorithm 5 one of n·γ.

    The pseudocode does not say what happens at the limit itself. As in the proof of Theorem 5, it
    acts as a capacity.
    """
    s = np.zeros(len(b), np.int64)
    reserve = printed_reserve(shop.A, gamma)
    for t in range(len(shop.arrivals)):
        i = shop.arrivals[t]
        if i < 0:
            continue
        sold = counted(s, members, i)
        if is_scarce(shop, reserve):
            accept = decreasing(shop, t, beta)
        elif sold < b[i] - margin:
            accept = True
        else:
            accept = decreasing(shop, t, beta)
        if shop.previous[i] and sold + 1 > b[i]:
            shop.decisions[t], shop.previous[i] = NO_STOCK, False
        else:
            s[i] += answer(shop, t, accept)
