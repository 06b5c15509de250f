"""A network revenue-management problem (section 2 of the paper)."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from graceperiod.errors import InputError, whole_number

from .labels import aligned, common_labels

Array = NDArray[Any]


def nonnegative(name: str, values: ArrayLike) -> Array:
    """A read-only float copy of `values`, checked to be finite and not negative."""
    try:
        array = np.array(values, dtype=float, order="C")
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold numbers only, in rows of equal length") from None
    bad = ~np.isfinite(array) | (array < 0)
    if bad.any():
        where = [int(k) for k in np.argwhere(bad)[0]] or ""
        raise InputError(f"{name}{where} is {array[bad][0]}; it must be finite and not negative")
    array.flags.writeable = False
    return array


def one_each(
    name: str, values: ArrayLike, count: int, of: str, order: Sequence[Any] | None = None
) -> Array:
    """Like `nonnegative`, for one value for each of `count` things, in the `order` of labels."""
    array = np.atleast_1d(nonnegative(name, aligned(name, values, order)))
    if array.shape != (count,):
        raise InputError(f"{name} needs one value per {of} ({count}), not shape {array.shape}")
    return array


def _names(given: Any, order: Sequence[Any] | None, count: int, noun: str) -> tuple[str, ...]:
    if given is None and order and not all(isinstance(label, Integral) for label in order):
        given = order
    if given is None:
        return tuple(f"{noun} {k}" for k in range(count))
    names = tuple(str(name) for name in given)
    if len(names) != count or len(set(names)) != count:
        raise InputError(f"{noun}_names needs {count} different names, not {list(names)}")
    return names


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Instance:
    """Customer types who ask, one period at a time, for limited resources.

    Args:
        rewards: revenue from one sale to each type (r).
        demand: units of each resource that one sale takes (A), shape (types, resources).
            Fractions are allowed.
        capacity: starting stock of each resource (m).
        rates: chance that each type arrives in a period (λ), shape (types,) or
            (horizon, types). Where they sum to less than 1, nobody may come. None if unknown.
        horizon: number of periods (T). None if unknown.
        purchase: chance that an accepted customer buys, for price-based control. Default 1.
        type_names, resource_names: labels for tables and for `Gate.decide`.

    Series, DataFrames and dicts are lined up by their labels, and lend them as names.
    """

    rewards: Array
    demand: Array
    capacity: Array
    rates: Array | None
    horizon: int | None
    purchase: Array
    type_names: tuple[str, ...]
    resource_names: tuple[str, ...]

    def __init__(
        self,
        rewards: ArrayLike,
        demand: ArrayLike,
        capacity: ArrayLike,
        rates: ArrayLike | None = None,
        horizon: int | None = None,
        *,
        purchase: ArrayLike | None = None,
        type_names: Sequence[str] | None = None,
        resource_names: Sequence[str] | None = None,
    ) -> None:
        if isinstance(type_names, str | int) or isinstance(resource_names, str | int):
            raise InputError("type_names and resource_names are lists of names")
        axis = "columns" if hasattr(rates, "columns") else "index"
        per_type = (rewards, "index"), (demand, "index"), (rates, axis), (purchase, "index")
        kinds = common_labels(type_names, *per_type)
        columns = (demand if hasattr(demand, "columns") else None), "columns"
        goods = common_labels(resource_names, columns, (capacity, "index"))
        if columns[0] is not None:
            demand = aligned("demand", demand, goods, "columns")
        demand = nonnegative("demand", aligned("demand", demand, kinds))
        if demand.ndim != 2 or demand.size == 0:
            raise InputError(f"demand must have shape (types, resources), not {demand.shape}")
        types, resources = demand.shape
        horizon = None if horizon is None else whole_number("horizon", horizon)
        if rates is not None:
            rates = nonnegative("rates", aligned("rates", rates, kinds, axis))
            if rates.ndim == 2 and horizon is None:
                horizon = len(rates)
            if rates.shape not in {(types,), (horizon, types)}:
                raise InputError(
                    f"rates must have shape ({types},) or (horizon, {types}) with horizon "
                    f"{horizon}, not {rates.shape}"
                )
            if (total := rates.sum(axis=-1).max()) > 1 + 1e-9:
                raise InputError(f"rates sum to {total:.10g} in a period; the most is 1")
        purchase = np.ones(types) if purchase is None else purchase
        purchase = one_each("purchase", purchase, types, "type", kinds)
        if purchase.max() > 1:
            raise InputError(f"purchase holds probabilities, so {purchase.max():g} is too large")
        self.__dict__.update(
            rewards=one_each("rewards", rewards, types, "type (row of demand)", kinds),
            demand=demand,
            capacity=one_each(
                "capacity", capacity, resources, "resource (column of demand)", goods
            ),
            rates=rates,
            horizon=horizon,
            purchase=purchase,
            type_names=_names(type_names, kinds, types, "type"),
            resource_names=_names(resource_names, goods, resources, "resource"),
        )

    @property
    def n_types(self) -> int:
        return len(self.rewards)

    @property
    def n_resources(self) -> int:
        return len(self.capacity)

    @property
    def labels(self) -> tuple[str, ...] | None:
        """The types' names, if they were given any."""
        unnamed = self.type_names == _names(None, None, self.n_types, "type")
        return None if unnamed else self.type_names

    @property
    def periods(self) -> int:
        """The horizon, for callers that cannot do without one."""
        if self.horizon is None:
            raise InputError("this needs a horizon, and the instance has horizon=None")
        return self.horizon

    def expected_arrivals(self, start: ArrayLike = 0, stop: ArrayLike | None = None) -> Array:
        """Mean arrivals per type in periods [start, stop). Arrays of periods give one row each."""
        if self.rates is None:
            raise InputError("this needs arrival rates, and the instance has rates=None")
        first, last = np.asarray(start), np.asarray(self.periods if stop is None else stop)
        if self.rates.ndim == 1:
            return np.multiply.outer(last - first, self.rates)
        return self._arrivals_ahead[first] - self._arrivals_ahead[last]

    @cached_property
    def _arrivals_ahead(self) -> Array:
        assert self.rates is not None
        return np.cumsum(np.vstack([self.rates, np.zeros(self.n_types)])[::-1], axis=0)[::-1]

    def replace(self, **changes: Any) -> "Instance":
        """A copy with some arguments changed."""
        now = self.__getstate__()
        if unknown := sorted(changes.keys() - now.keys()):
            raise InputError(f"an instance has no {unknown[0]!r}, only {', '.join(now)}")
        if self.resource_names == _names(None, None, self.n_resources, "resource"):
            now["resource_names"] = None
        return Instance(**now | {"type_names": self.labels} | changes)

    def scaled(self, horizon: int) -> "Instance":
        """The same market over another horizon: capacity scales, and the rates stretch."""
        horizon, rates = whole_number("horizon", horizon), self.rates
        if rates is not None and rates.ndim == 2:
            rates = rates[np.arange(horizon) * self.periods // horizon]
        capacity = self.capacity * horizon / self.periods
        return self.replace(horizon=horizon, capacity=capacity, rates=rates)

    def __getstate__(self) -> dict[str, Any]:
        return {f.name: getattr(self, f.name) for f in fields(self)}

    def __repr__(self) -> str:
        rates = "unknown" if self.rates is None else ("constant", "varying")[self.rates.ndim - 1]
        return (
            f"Instance({self.n_types} types, {self.n_resources} resources, "
            f"horizon {self.horizon}, {rates} rates)"
        )


def checked_instance(instance: object) -> Instance:
    if not isinstance(instance, Instance):
        raise InputError(f"the first argument must be an Instance, not {type(instance).__name__}")
    return instance


def checked_arrivals(instance: Instance, arrivals: ArrayLike, name: str = "arrivals") -> Array:
    """A sequence of type numbers, with -1 for nobody. Types may also be given by name."""
    try:
        types = np.asarray(arrivals)
        if types.dtype.kind in "OU":
            numbers: dict[Any, int] = {label: k for k, label in enumerate(instance.type_names)}
            types = np.array([numbers.get(x, x) for x in np.asarray(arrivals, dtype=object)])
    except (TypeError, ValueError):
        types = np.zeros(0)
    if types.ndim != 1 or len(types) == 0 or types.dtype.kind not in "iuf":
        raise InputError(
            f"{name} must be one non-empty sequence of type numbers or names, -1 for nobody"
        )
    if (bad := np.flatnonzero(~np.isin(types, np.arange(-1, instance.n_types)))).size:
        raise InputError(
            f"{name}[{bad[0]}] is {types[bad[0]]}; types run from 0 to {instance.n_types - 1}, "
            "and -1 is nobody"
        )
    if len(types) > (instance.horizon or len(types)):
        raise InputError(f"{name}: {len(types)} do not fit in a horizon of {instance.horizon}")
    return types.astype(np.int32)
