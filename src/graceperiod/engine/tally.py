"""Counts of sales, flips and envy, kept in one pass and constant memory."""

import numpy as np

from ..model.instance import Array
from .jit import kernel
from .stock import ACCEPTED, NO_STOCK, REJECTED

# What became of a type's last customer. ENVIOUS: rejected just after an acceptance.
_NOBODY, _SERVED, _REFUSED, _ENVIOUS = range(4)
_NO = [REJECTED, NO_STOCK]
_NEXT = np.full((4, 4), _REFUSED, dtype=np.uint8)
_NEXT[:, ACCEPTED] = _SERVED
_NEXT[_SERVED, _NO] = _ENVIOUS


@kernel
def _count(last: Array, seen: Array, arrivals: Array, buys: Array, decisions: Array) -> None:
    for k in range(len(arrivals)):
        if arrivals[k] >= 0:
            i = np.uint32(arrivals[k])
            before, decision = last[i], decisions[k]
            seen[i, before, decision, np.uint8(buys[k])] += 1
            last[i] = _NEXT[before, decision]


class Tally:
    """Per type, how often each decision followed each fate of the customer before."""

    def __init__(self, types: int) -> None:
        self._last = np.zeros(types, dtype=np.uint8)
        self._seen = np.zeros((types, 4, 4, 2), dtype=np.int64)

    def add(self, arrivals: Array, buys: Array, decisions: Array) -> None:
        _count(self._last, self._seen, arrivals, buys, decisions)

    def totals(self) -> dict[str, Array]:
        """Per-type counts. A flip is any change of decision between neighbours."""
        pairs = self._seen.sum(axis=3)
        closings = pairs[:, _SERVED, REJECTED] + pairs[:, _SERVED, NO_STOCK]
        return {
            "buyers": self._seen[..., 1].sum(axis=(1, 2)),
            "sales": self._seen[:, :, ACCEPTED, 1].sum(axis=1),
            "forced": pairs[:, _SERVED, NO_STOCK],
            "envious": closings + pairs[:, _REFUSED, ACCEPTED],
            "flips": closings + pairs[:, _REFUSED, ACCEPTED] + pairs[:, _ENVIOUS, ACCEPTED],
        }
