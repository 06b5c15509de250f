"""One gate's settings and state in memory: what changes them, and how they are written down."""

from typing import Any

import numpy as np

from graceperiod.best import policy as best
from graceperiod.engine import ledger
from graceperiod.engine.coins import keys_for
from graceperiod.engine.stock import ACCEPTED, NO_STOCK, network
from graceperiod.errors import InputError
from graceperiod.model.document import from_document
from graceperiod.model.fairness import Fairness
from graceperiod.model.instance import Array
from graceperiod.policies.base import Chunk
from graceperiod.policies.guarded_gate import GuardedGate

_INTENTS = ("credit", "blocker", "seen", "share", "planned_at", "forced", "bias")
_ACCOUNTS = ("budget", "reserve", "price", "ceiling", "ceiling_price")
_SINCE_VERSION_2 = ("share", "planned_at", "forced", "bias", "sold", "supplied")
_LEAST = {
    "credit": -np.inf,
    "blocker": -1,
    "planned_at": -1,
    "bias": -1,
    "share": -1e-9,
    "remaining": -1e-9,
}


class Shelf:
    """Built from a gate's settings, which are plain data. `Gate` makes it safe to share."""

    def __init__(self, settings: dict[str, Any]) -> None:
        document, self.settings = settings["instance"], settings
        capacity = {name: document["capacity"][name] for name in settings["resources"]}
        instance = self.instance = from_document(document | {"capacity": capacity}, "its instance")
        fairness, self.prepared = Fairness(settings["beta"], settings["delta"]), None
        if settings.get("best"):
            self.prepared = best.Prepared(instance, fairness, best.from_document(settings["best"]))
            self._gated = self.prepared._seller()
        else:
            net, band = network(instance.demand, instance.capacity), (0, settings["band"])
            self._gated = GuardedGate(
                instance, net, fairness, settings["trust"], band=band, live=True
            )
        self._state, self._key = self._gated.fresh(), keys_for(settings["seed"], 0).gate
        self._state.floor[:] = np.inf  # the short cut for plenty assumes that stock never rises
        self._opening = self._state.accounts.copy()
        self._slack = self._gated.setup.net.capacity - instance.capacity
        self._end = np.inf if settings["trust"] == "nothing" else instance.periods
        self.period, self._sold = 0, np.zeros(instance.n_types)
        self._supplied = instance.capacity.copy()
        self._request = np.zeros(1, np.int32), np.ones(1, bool), np.zeros(1, np.uint8)
        self._wanted = np.zeros(1, bool)
        self._arrays: dict[str, Array] = (
            {"remaining": self._state.remaining, "open": self._state.is_open}
            | {name: self._state.intents[name] for name in _INTENTS}
            | {name: self._state.accounts[name] for name in _ACCOUNTS}
            | {"sold": self._sold, "supplied": self._supplied}
        )
        self._request[0][0] = -1  # compile now, and not in a request
        self._gated.decide(self._state, self._key, Chunk(0, *self._request), self._wanted)

    @property
    def remaining(self) -> Array:
        return np.maximum(self._state.remaining - self._slack, 0).round(9)

    def _exceeds_supply(self, stock: Array) -> bool:
        return bool((stock > self._supplied * (1 + 1e-9) + 1e-9).any())

    def decide(self, i: int, wanted: bool) -> tuple[str, str | None]:
        """The reason for the answer, and the resource behind it."""
        if self.period >= self._end:
            raise InputError(f"this gate trusts its horizon of {self._end} periods, which is over")
        state, chunk = self._state, Chunk(self.period, *self._request)
        was_open, chunk.arrivals[0], self._wanted[0] = state.is_open[i], i, wanted
        self._gated.decide(state, self._key, chunk, self._wanted)
        self.period += 1
        if (code := chunk.out.item()) == ACCEPTED:
            self._sold[i] += 1
            return "accepted", None
        names, blocker = self.instance.resource_names, self._arrays["blocker"][i]
        if code == NO_STOCK:
            return "no stock", names[np.argmax(state.remaining < self.instance.demand[i])]
        if blocker >= 0 and (wanted or was_open):
            return "reserve", names[blocker]
        if self.prepared:
            return "not planned", None
        return "reopening" if wanted and not was_open else "not wanted", None

    def release(self, i: int) -> None:
        units = self.instance.demand[i]
        if self._sold[i] < 1 or self._exceeds_supply(self.remaining + units):
            raise InputError(f"type {self.instance.type_names[i]!r} has no sale left to release")
        self._sold[i] -= 1
        self._add(units, units / np.maximum(self.instance.capacity, units + 1e-300))

    def restock(self, j: int, amount: float) -> None:
        units = amount * np.eye(1, self.instance.n_resources, j)[0]
        self._supplied += units
        self._add(units, np.sign(units))

    def _add(self, units: Array, renewed: Array) -> None:
        state = self._state
        state.remaining[:] += units
        ledger.renew(state.accounts, self._opening, renewed)
        # Customers who were turned away for want of stock are gone, and not owed.
        intents, held_back = state.intents, np.isin(state.intents["blocker"], np.flatnonzero(units))
        band = self._gated.setup.band[
            np.searchsorted(self._gated.setup.guard.future.knots, self.period, "right") - 1
        ]
        intents["credit"][held_back] = np.minimum(intents["credit"][held_back], band)
        intents["planned_at"] = -1

    def to_bytes(self) -> bytes:
        return np.concatenate([[self.period], *self._arrays.values()], dtype="<f8").tobytes()

    def from_bytes(self, data: bytes) -> None:
        values, start = np.frombuffer(data, "<f8"), 1
        self.period = int(values[0])
        for target in self._arrays.values():
            target[:], start = values[start : start + len(target)], start + len(target)
        self._state.intents["denied_at"] = self._state.accounts["quoted_at"] = -1  # now stale

    def to_lists(self) -> dict[str, list[Any]]:
        """JSON has no infinity, so a reserve of None is infinite and a bias is kept as its sign."""
        arrays = self._arrays | {"bias": np.sign(self._arrays["bias"])}
        return {
            name: [None if x == np.inf else x for x in a.tolist()] for name, a in arrays.items()
        }

    def from_lists(self, saved: dict[str, list[Any]], version: int) -> None:
        """Raises KeyError, TypeError or ValueError if they are damaged."""
        for name, target in self._arrays.items():
            if version == 1 and name in _SINCE_VERSION_2:
                continue
            unbounded = np.inf if name in ("reserve", "ceiling") else np.nan
            values = np.array([unbounded if x is None else x for x in saved[name]])
            least = _LEAST.get(name, 0)
            if values.shape != target.shape or not (values >= least).all():
                raise ValueError(f"{name} needs {len(target)} numbers of at least {least}")
            target[:] = (
                np.where(values, np.copysign(np.inf, values), 0) if name == "bias" else values
            )
        if self._exceeds_supply(self.remaining):
            raise ValueError("remaining exceeds the capacity")
        if self._arrays["blocker"].max() >= self.instance.n_resources:
            raise ValueError("blocker names no resource")
        if version == 1:  # it kept no count of sales, so only the stock limits what is released
            self._sold[:] = self.period * self._arrays["seen"]
