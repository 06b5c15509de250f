"""Counts of sales, flips and envy, kept in one pass and constant memory."""

import numpy as np

from graceperiod.model.instance import Array

from .jit import kernel
from .stock import ACCEPTED, NO_STOCK, REJECTED

# What became of a type's last customer. ENVIOUS: rejected just after an acceptance.
_NOBODY, _SERVED, _REFUSED, _ENVIOUS = range(4)
_NO = [REJECTED, NO_STOCK]
_NEXT = np.full((4, 4), _REFUSED, dtype=np.uint8)
_NEXT[:, ACCEPTED] = _SERVED
_NEXT[_SERVED, _NO] = _ENVIOUS

# Which events each total counts: by the fate of the customer before, the decision, and a purchase.
_TOTALS = ("buyers", "sales", "forced", "envious", "flips")
_buyers, _sales, _forced, _envious, _flips = _COUNTED = np.zeros((5, 4, 4, 2), dtype=np.int64)
_buyers[:, :, 1] = _sales[:, ACCEPTED, 1] = _forced[_SERVED, NO_STOCK] = 1
_envious[_SERVED, _NO] = _envious[_REFUSED, ACCEPTED] = 1
_flips[_SERVED, _NO] = _flips[[_REFUSED, _ENVIOUS], ACCEPTED] = 1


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
        counts = self._seen.reshape(len(self._seen), -1) @ _COUNTED.reshape(len(_TOTALS), -1).T
        return dict(zip(_TOTALS, counts.T, strict=True))
