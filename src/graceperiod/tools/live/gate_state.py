"""One gate's state in memory: what each request does to it, and how it is written down."""

from typing import Any

import numpy as np

from graceperiod.engine import ledger
from graceperiod.engine.coins import keys_for
from graceperiod.engine.stock import ACCEPTED, NO_STOCK
from graceperiod.errors import InputError
from graceperiod.model.instance import Array
from graceperiod.policies.base import Chunk
from graceperiod.policies.guarded_gate import GuardedGate

from .settings import fairness_in, instance_in, policy_in

# The order of these names is part of the store's format.
_INTENT_FIELDS = ("credit", "blocker", "seen", "share", "planned_at", "forced", "bias")
_ACCOUNT_FIELDS = ("budget", "reserve", "price", "ceiling", "ceiling_price")

_SINCE_VERSION_2 = ("share", "planned_at", "forced", "bias", "sold", "supplied")
_LEAST_VALUES = {  # where that is not 0
    "credit": -np.inf,
    "blocker": -1,
    "planned_at": -1,
    "bias": -1,
    "share": -1e-9,
    "remaining": -1e-9,
}
_NOBODY = -1
_MOST_PERIODS = 2**52  # a store holds the period as a double


class GateState:
    """The stock, gates and ledger of a gate with these settings. `Gate` makes it safe to share."""

    def __init__(self, settings: dict[str, Any]) -> None:
        self.settings = settings
        self.instance = instance = instance_in(settings)
        self.prepared = policy_in(settings, instance)
        if self.prepared:
            self._seller = self.prepared._seller()
        else:
            self._seller = GuardedGate(
                instance,
                fairness_in(settings),
                settings["trust"],
                band=(0, settings["band"]),
                live=True,
                constants=settings["guard"],
            )
        self._coin_key = keys_for(settings["seed"], 0).gate
        self._rounding_slack = self._seller.setup.net.capacity - instance.capacity
        self._horizon = np.inf if settings["trust"] == "nothing" else instance.periods

        self.period = 0
        self._run = self._seller.fresh()
        self._run.floor[:] = np.inf  # the short cut for plenty assumes that stock never rises
        self._opening_accounts = self._run.accounts.copy()
        self._sold = np.zeros(instance.n_types)
        self._supplied = instance.capacity.copy()
        self._stored_arrays: dict[str, Array] = (
            {"remaining": self._run.remaining, "open": self._run.is_open}
            | {name: self._run.intents[name] for name in _INTENT_FIELDS}
            | {name: self._run.accounts[name] for name in _ACCOUNT_FIELDS}
            | {"sold": self._sold, "supplied": self._supplied}
        )

        # The engine takes arrays, so each request is written into these.
        self._arrival = np.zeros(1, np.int32)
        self._buys = np.ones(1, bool)
        self._wanted = np.zeros(1, bool)
        self._outcome = np.zeros(1, np.uint8)
        self._ask_engine(_NOBODY, wanted=False)  # compile now, and not in a request

    @property
    def remaining(self) -> Array:
        return np.maximum(self._run.remaining - self._rounding_slack, 0).round(9)

    def _exceeds_supply(self, stock: Array) -> bool:
        return bool((stock > self._supplied * (1 + 1e-9) + 1e-9).any())

    def _ask_engine(self, i: int, wanted: bool) -> int:
        self._arrival[0] = i
        self._wanted[0] = wanted
        chunk = Chunk(self.period, self._arrival, self._buys, self._outcome)
        self._seller.decide(self._run, self._coin_key, chunk, self._wanted)
        return self._outcome.item()

    def decide(self, i: int, wanted: bool) -> tuple[str, str | None]:
        """The reason for the answer to a customer of type i, and the resource behind it."""
        if self.period >= self._horizon:
            raise InputError(
                f"this gate trusts its horizon of {self._horizon} periods, which is over"
            )
        was_open = self._run.is_open[i]
        outcome = self._ask_engine(i, wanted)
        self.period += 1
        if outcome == ACCEPTED:
            self._sold[i] += 1
            return "accepted", None
        names = self.instance.resource_names
        if outcome == NO_STOCK:
            return "no stock", names[np.argmax(self._run.remaining < self.instance.demand[i])]
        blocker = self._stored_arrays["blocker"][i]
        if blocker >= 0 and (wanted or was_open):
            return "reserve", names[blocker]
        if self.prepared:
            return "not planned", None
        if wanted and not was_open:
            return "reopening", None
        return "not wanted", None

    def skip(self, periods: int) -> None:
        if self.period + periods > _MOST_PERIODS:
            raise InputError(f"a gate cannot count more than {_MOST_PERIODS:,} periods")
        self.period += periods

    def _undo_sale(self, i: int) -> Array:
        """Take one sale off type i's count, and return the units that it took."""
        units = self.instance.demand[i]
        if self._sold[i] < 1 or self._exceeds_supply(self.remaining + units):
            raise InputError(f"type {self.instance.type_names[i]!r} has no sale left to release")
        self._sold[i] -= 1
        return units

    def no_purchase(self, i: int) -> None:
        """Leave the state as if the customer had been accepted and taken nothing."""
        self._run.remaining[:] += self._undo_sale(i)
        self._forget_quotes()

    def release(self, i: int) -> None:
        units = self._undo_sale(i)
        share_of_stock = units / np.maximum(self.instance.capacity, units + 1e-300)
        self._add_stock(units, renewed_share=share_of_stock)

    def restock(self, j: int, amount: float) -> None:
        units = np.zeros(self.instance.n_resources)
        units[j] = amount
        self._supplied += units
        self._add_stock(units, renewed_share=np.sign(units))

    def _add_stock(self, units: Array, renewed_share: Array) -> None:
        self._run.remaining[:] += units
        ledger.renew(self._run.accounts, self._opening_accounts, renewed_share)

        # Customers who were turned away for want of stock are gone, and not owed.
        setup = self._seller.setup
        intents = self._run.intents
        held_back = (intents["blocker"] >= 0) & (units[intents["blocker"]] > 0)
        step = np.searchsorted(setup.guard.future.knots, self.period, "right") - 1
        intents["credit"][held_back] = np.minimum(intents["credit"][held_back], setup.band[step])
        intents["planned_at"] = -1

    def _forget_quotes(self) -> None:
        """The ledger keeps its last quotes and refusals to save time. They no longer hold."""
        self._run.intents["denied_at"] = -1
        self._run.accounts["quoted_at"] = -1

    def to_bytes(self) -> bytes:
        parts: list[Any] = [[self.period], *self._stored_arrays.values()]
        return np.concatenate(parts, dtype="<f8").tobytes()

    def load_bytes(self, data: bytes) -> None:
        values = np.frombuffer(data, "<f8")
        self.period = int(values[0])
        start = 1
        for target in self._stored_arrays.values():
            target[:] = values[start : start + len(target)]
            start += len(target)
        self._forget_quotes()

    def to_lists(self) -> dict[str, list[Any]]:
        """JSON has no infinity, so a reserve of None is infinite and a bias is kept as its sign."""
        arrays = self._stored_arrays | {"bias": np.sign(self._stored_arrays["bias"])}
        return {
            name: [None if value == np.inf else value for value in array.tolist()]
            for name, array in arrays.items()
        }

    def load_lists(self, saved: dict[str, list[Any]], version: int) -> None:
        """Raises KeyError, TypeError or ValueError if they are damaged."""
        for name, target in self._stored_arrays.items():
            if version == 1 and name in _SINCE_VERSION_2:
                continue
            unbounded = np.inf if name in ("reserve", "ceiling") else np.nan
            values = np.array([unbounded if value is None else value for value in saved[name]])
            least = _LEAST_VALUES.get(name, 0)
            if values.shape != target.shape or not (values >= least).all():
                raise ValueError(f"{name} needs {len(target)} numbers of at least {least}")
            if name == "bias":
                values = np.where(values, np.copysign(np.inf, values), 0)
            target[:] = values
        if self._exceeds_supply(self.remaining):
            raise ValueError("remaining exceeds the capacity")
        if self._stored_arrays["blocker"].max() >= self.instance.n_resources:
            raise ValueError("blocker names no resource")
        if version == 1:  # it kept no count of sales, so only the stock limits what is released
            self._sold[:] = self.period * self._stored_arrays["seen"]
