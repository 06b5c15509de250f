"""Match each line of negative quantity to the earlier order that it takes back."""

from collections import defaultdict

import numpy as np

from graceperiod.model.instance import Array

_LOOK_BACK = 100  # orders searched for the one that a part-cancellation belongs to


def net_quantities(pair: Array, quantity: Array, price: Array, times: Array) -> Array:
    """Quantities after each cancellation has taken back an earlier order of its `pair`.

    A pair is a customer and a product. The order is the latest of equal quantity, or else part of
    the latest larger one.
    """
    net = quantity.copy()
    rows = np.flatnonzero(np.isin(pair, pair[quantity < 0]) & (quantity != 0))
    when = np.where(np.isnan(times), np.where(quantity < 0, np.inf, -np.inf), times)
    rows = rows[np.lexsort((price[rows], -quantity[rows], when[rows], pair[rows]))]
    current = -1
    orders: list[int] = []
    by_size = defaultdict[float, list[int]](list)
    for row, key, size in zip(rows.tolist(), pair[rows].tolist(), net[rows].tolist(), strict=True):
        if key != current:
            current = key
            orders.clear()
            by_size.clear()
        if size > 0:
            orders.append(row)
            by_size[size].append(row)
            continue
        equal = by_size[-size]
        while equal and net[equal[-1]] != -size:
            equal.pop()
        larger = (order for order in reversed(orders[-_LOOK_BACK:]) if net[order] >= -size)
        original = equal.pop() if equal else next(larger, None)
        if original is not None:
            net[original] += size
    return net
