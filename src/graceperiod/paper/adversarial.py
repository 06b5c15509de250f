"""Algorithms 4 and 5: booking limits and nesting with a grace period (section 6)."""

import numpy as np

from graceperiod.engine.jit import kernel
from graceperiod.model.instance import Array

from .appendix import counted
from .grace import Season, answer, decreasing, is_scarce, printed_reserve


@kernel
def gp_limits(
    season: Season, b: Array, members: Array, margin: float, beta: float, gamma: float
) -> None:
    """Algorithm 4 has a `margin` of γ before each limit, and Algorithm 5 one of n·γ.

    A limit only starts a grace period. One that runs long may overshoot it, and forces nobody.
    """
    s = np.zeros(len(b), np.int64)
    reserve = printed_reserve(season.A, gamma)
    for t in range(len(season.arrivals)):
        i = season.arrivals[t]
        if i < 0:
            continue
        sold = counted(s, members, i)
        if is_scarce(season, reserve):
            accept = decreasing(season, t, beta)
        elif sold < b[i] - margin:
            accept = True
        else:
            accept = decreasing(season, t, beta)
        s[i] += answer(season, t, accept)
