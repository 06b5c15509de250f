"""The simulator's gate, one live request at a time."""

import json
import secrets
import threading
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from ..engine.coins import keys_for
from ..engine.stock import ACCEPTED, NO_STOCK, network
from ..errors import InputError, truth, whole_number
from ..files import StrPath, check_format, parse_json, read_bytes, write_atomically
from ..model.document import from_document, to_document
from ..model.fairness import Fairness, checked
from ..model.instance import Array, Instance
from .base import Chunk, Trust
from .fair import BAND
from .gated import Gated

_FORMAT, _VERSION = "graceperiod-gate", 1
_INTENT_FIELDS = ("credit", "blocker", "seen")
_ACCOUNT_FIELDS = ("budget", "reserve", "price", "ceiling", "ceiling_price")


class Decision(NamedTuple):
    """An answer and its reason: "accepted", "not wanted", "reopening", "reserve" or "no stock"."""

    accepted: bool
    reason: str
    resource: str | None = None
    """The resource behind a "reserve" or "no stock"."""

    def __bool__(self) -> bool:
        return self.accepted


class Gate:
    """Takes an existing system's answers and returns fair ones. Safe to share between threads.

    It is `Grace`, with your system as the shadow: given the same seed, band and trust, it makes the
    decisions of replication 0, except that it also guards stock that would outlast the horizon.
    Every acceptance takes its stock.

    Args:
        instance: demand and starting stock. Each request counts as one period of the horizon.
        seed: fixes the coins. None draws a secret one, which nobody can predict.
        band: as in `Grace`. It is 0 without a horizon, and from the horizon on.
        trust: "nothing" keeps the guarantee for any number and order of requests. "horizon" and
            "rates" hold back less stock, and refuse requests past the horizon with an error.
    """

    def __init__(
        self,
        instance: Instance,
        fairness: Fairness,
        seed: int | None = 0,
        *,
        band: float = BAND,
        trust: Trust = "nothing",
    ) -> None:
        self.instance, fairness = instance, checked(fairness)
        seed = secrets.randbits(52) if seed is None else whole_number("seed", seed, 0)
        net = network(instance.demand, instance.capacity)
        self._gated = Gated(instance, net, fairness, trust, band=(0, band), live=True)
        self._settings = {"beta": fairness.beta, "delta": fairness.delta, "seed": seed}
        self._options: dict[str, Any] = {"band": float(band), "trust": trust}
        self._state, self._key, self._period = self._gated.fresh(), keys_for(seed, 0).gate, 0
        self._end = np.inf if trust == "nothing" else instance.periods
        self._numbers = {name: k for k, name in enumerate(instance.type_names)}
        self._request = np.zeros(1, np.int32), np.ones(1, bool), np.zeros(1, np.uint8)
        self._wanted, self._lock = np.zeros(1, bool), threading.Lock()
        nobody = Chunk(0, *self._request).between(0, 0)
        self._gated.decide(self._state, self._key, nobody)  # compile now, not in a request

    def _number(self, customer_type: int | str) -> int:
        if isinstance(customer_type, str):
            if customer_type in self._numbers:
                return self._numbers[customer_type]
        elif isinstance(customer_type, Integral) and not isinstance(customer_type, bool):
            if 0 <= customer_type < len(self._numbers):
                return int(customer_type)
        raise InputError(
            f"unknown customer type {customer_type!r}: give a number from 0 to "
            f"{len(self._numbers) - 1}, or a name such as {self.instance.type_names[0]!r}"
        )

    def _step(self, i: int, wanted: bool) -> int:
        wanted = truth("wanted", wanted)
        if self._period >= self._end:
            raise InputError(f"this gate trusts its horizon of {self._end} periods, which is over")
        self._request[0][0], self._wanted[0] = i, wanted
        chunk = Chunk(self._period, *self._request)
        self._gated.decide(self._state, self._key, chunk, self._wanted)
        self._period += 1
        return int(chunk.out[0])

    def decide(self, customer_type: int | str, wanted: bool = True) -> bool:
        """Whether to accept this customer, given whether your system `wanted` to."""
        i = self._number(customer_type)
        with self._lock:
            return self._step(i, wanted) == ACCEPTED

    def decide_with_reason(self, customer_type: int | str, wanted: bool = True) -> Decision:
        """`decide`, and why. Call one or the other for a request, not both."""
        i, names = self._number(customer_type), self.instance.resource_names
        with self._lock:
            was_open = self._state.is_open[i]
            code, blocker = self._step(i, wanted), self._state.intents["blocker"][i]
            if code == ACCEPTED:
                return Decision(True, "accepted")
            if code == NO_STOCK:
                short = np.argmax(self._state.remaining < self.instance.demand[i])
                return Decision(False, "no stock", names[short])
        if blocker >= 0 and (wanted or was_open):
            return Decision(False, "reserve", names[blocker])
        return Decision(False, "reopening" if wanted and not was_open else "not wanted")

    def skip(self, periods: int = 1) -> None:
        """Let periods pass in which nobody came."""
        with self._lock:
            self._period += whole_number("periods", periods, 0)

    @property
    def remaining(self) -> Array:
        """The stock left of each resource."""
        slack = self._gated.setup.net.capacity - self.instance.capacity
        with self._lock:
            return np.maximum(self._state.remaining - slack, 0).round(9)

    def _stored(self) -> dict[str, Array]:
        state = self._state
        return (
            {"remaining": state.remaining, "open": state.is_open}
            | {name: state.intents[name] for name in _INTENT_FIELDS}
            | {name: state.accounts[name] for name in _ACCOUNT_FIELDS}
        )

    def to_json(self) -> str:
        """Everything needed to continue. It holds the seed, so keep it as private as that."""
        with self._lock:
            period = self._period
            state = {
                name: [None if x == np.inf else x for x in values.tolist()]
                for name, values in self._stored().items()
            }
        head = {"format": _FORMAT, "version": _VERSION, **self._settings, **self._options}
        body = {"period": period, "state": state, "instance": to_document(self.instance)}
        body["resources"] = self.instance.resource_names  # a database may reorder an object's keys
        return json.dumps(head | body, allow_nan=False)

    @classmethod
    def from_json(cls, text: str) -> "Gate":
        """A gate that continues exactly as the saved one would have."""
        saved = parse_json(text, "the gate's state")
        check_format(saved, _FORMAT, _VERSION, "the gate's state")
        try:
            capacity = {name: saved["instance"]["capacity"][name] for name in saved["resources"]}
            instance = from_document(saved["instance"] | {"capacity": capacity}, "its instance")
            fairness = Fairness(saved["beta"], saved["delta"])
            gate = cls(instance, fairness, saved["seed"], band=saved["band"], trust=saved["trust"])
            gate._period = whole_number("period", saved["period"], 0)
            for name, target in gate._stored().items():
                unbounded = np.inf if name in ("reserve", "ceiling") else np.nan
                values = np.array([unbounded if x is None else x for x in saved["state"][name]])
                least = {"credit": -np.inf, "blocker": -1}.get(name, 0)
                if values.shape != target.shape or not (values >= least).all():
                    raise ValueError(f"{name} needs {len(target)} numbers of at least {least}")
                target[:] = values
            if (gate._state.remaining > gate._gated.setup.net.capacity).any():
                raise ValueError("remaining exceeds the capacity")
            if gate._state.intents["blocker"].max() >= instance.n_resources:
                raise ValueError("blocker names no resource")
        except KeyError as error:
            raise InputError(f"the gate's state lacks the field {error}") from None
        except (TypeError, ValueError) as error:
            raise InputError(f"the gate's state is damaged: {error}") from None
        return gate

    def save(self, path: StrPath) -> None:
        """Write `to_json` to a file, atomically."""
        write_atomically(path, self.to_json())

    @classmethod
    def load(cls, path: StrPath) -> "Gate":
        """`from_json`, on a file."""
        data = read_bytes(path)
        try:
            return cls.from_json(data.decode(json.detect_encoding(data)))
        except UnicodeError as error:
            raise InputError(f"{path} is not Unicode text: {error}") from None
