"""The simulator's gate, one live request at a time."""

import json
import math
import os
import secrets
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any, NamedTuple
from uuid import UUID

from graceperiod.best import policy as best
from graceperiod.errors import InputError, truth, whole_number
from graceperiod.files import (
    StrPath,
    as_path,
    check_format,
    parse_json,
    read_bytes,
    write_atomically,
)
from graceperiod.model.document import to_document
from graceperiod.model.fairness import Fairness, checked
from graceperiod.model.instance import Array, Instance, checked_instance
from graceperiod.policies.base import Trust
from graceperiod.policies.fair import BAND

from .gate_state import GateState
from .store import Entry, Store, StoreError, create, is_store

if TYPE_CHECKING:
    import pandas as pd

_FORMAT, _VERSION = "graceperiod-gate", 2
_SETTINGS = ("instance", "resources", "beta", "delta", "best", "band", "trust", "seed")
RequestId = str | int | UUID | None


class Decision(NamedTuple):
    """An answer and its reason. The reasons are listed in docs/live-gate.md."""

    accepted: bool
    reason: str
    resource: str | None = None
    """The resource behind a "reserve" or "no stock"."""

    def __bool__(self) -> bool:
        return self.accepted


@cache
def _warn_of_known_coins() -> None:
    warnings.warn(
        "Every gate made without a seed tosses the same coins, so they can be learned. Pass "
        "seed=None for secret ones, or a number for a repeatable run.",
        stacklevel=3,
    )


def _number(noun: str, given: object, numbers: dict[str, int]) -> int:
    if isinstance(given, str):
        if given in numbers:
            return numbers[given]
    elif (type(given) is int or isinstance(given, Integral)) and not isinstance(given, bool):
        if 0 <= int(given) < len(numbers):
            return int(given)
    raise InputError(
        f"unknown {noun} {given!r}: give a number from 0 to {len(numbers) - 1}, or a name such "
        f"as {next(iter(numbers))!r}"
    )


def _numbers(names: Sequence[str]) -> dict[str, int]:
    return {name: k for k, name in enumerate(names)}


def _opened(path: StrPath, settings: dict[str, Any]) -> Store:
    """The store, if it was made with these settings."""
    store = Store(path)
    for name, value in settings.items():
        stored = store.settings[name]
        if (bool(stored) != bool(value)) if name == "best" else stored != value:
            what = {"beta": "alpha", "resources": "instance", "best": "policy"}.get(name, name)
            store.close()
            raise StoreError(f"{path} was made for another {what}. It is unchanged.")
    return store


class Gate:
    """Gives fair answers to live requests. See docs/live-gate.md.

    With a `Fairness` it is `Grace`, with your system as the shadow. With a `BestFair` it decides by
    itself. Given the same seed, it makes the decisions of the simulator's replication 0, except
    that `Grace` there does not guard stock that would outlast the horizon.

    Args:
        instance: demand and starting stock. Each request counts as one period of the horizon.
        seed: fixes the coins. None draws a secret one. So does a stored gate by default; one in
            memory uses 0, and warns.
        band: as in `Grace`. It is 0 without a horizon, and from the horizon on.
        trust: "nothing" keeps the guarantee for any number and order of requests. "horizon" and
            "rates" hold back less stock, and refuse requests past the horizon with an error.
        store: a SQLite file that keeps the state. It is opened if it exists, and else created.
    """

    def __init__(
        self,
        instance: Instance,
        fairness: Fairness | best.BestFair | best.Prepared,
        seed: int | None = ...,  # type: ignore[assignment]
        *,
        band: float = BAND,
        trust: Trust = "nothing",
        store: StrPath | None = None,
    ) -> None:
        policy = fairness if isinstance(fairness, best.BestFair | best.Prepared) else None
        fair = checked(policy.fairness if policy else fairness)
        if policy and (band != BAND or trust not in ("nothing", "rates")):
            raise InputError("a gate that runs BestFair has no band, and trusts the rates")
        if not isinstance(band, Real):
            raise InputError(f"band must be a number, not {band!r}")
        settings: dict[str, Any] = {
            "instance": to_document(checked_instance(instance)),
            "resources": list(instance.resource_names),  # a database may reorder an object's keys
            "beta": fair.beta,
            "delta": fair.delta,
            "best": policy,
            "band": float(band),
            "trust": "rates" if policy else trust,
        }
        given: object = seed
        if given is ... and store is None:
            _warn_of_known_coins()
            given = 0
        if given is not ... and given is not None:
            settings["seed"] = whole_number("seed", given, 0)
        if store is None or not os.path.exists(as_path(store)):
            found = policy and best.to_document(policy.prepare(instance).found)
            self._start(
                GateState({"seed": secrets.randbits(52)} | settings | {"best": found}), None
            )
        if store is not None:
            self._move_to(store, settings)

    def _start(self, state: GateState, store: Store | None) -> None:
        self._state, self._store, self.instance = state, store, state.instance
        self._lock, self._answered = threading.Lock(), dict[tuple[str, str | None], Entry]()
        self._types = _numbers(self.instance.type_names)

    def _move_to(self, path: StrPath, settings: dict[str, Any]) -> None:
        if not os.path.exists(path):
            past = list(self._answered.values())
            create(path, self._state.settings, self._state.to_bytes(), past)
        store = _opened(path, settings)
        self._start(GateState({name: store.settings[name] for name in _SETTINGS}), store)
        with self._turn(write=False):  # a damaged state shows now, and not in a request
            pass

    @contextmanager
    def _turn(self, write: bool) -> Iterator[None]:
        """Hold the gate, with its state up to date."""
        if self._store is None:
            with self._lock:
                yield
            return
        with self._store.turn(write) as changed:
            if changed:
                self._state.load_bytes(changed)
            yield

    def _act(self, action: str, subject: str, argument: float, request: RequestId, k: int) -> Entry:
        """Carry out a request, unless its id was seen before. A store commits before it returns."""
        if (
            isinstance(request, bool)
            or not isinstance(request, str | Integral | UUID | None)
            or request == ""
        ):
            raise InputError(f"request_id must be text, a whole number or a UUID, not {request!r}")
        key, state, store = None if request is None else str(request), self._state, self._store
        with self._turn(write=True):
            before = self._answered.get((action, key))
            if store and key:
                before = next(
                    iter(store.entries("action = ? AND request_id = ?", action, key)), None
                )
            if before and (before[2] != subject or (action == "restock" and before[3] != argument)):
                raise InputError(f"request_id {key!r} was already used for another request")
            if before:
                return before
            reason = resource = None
            if action == "decide":
                reason, resource = state.decide(k, bool(argument))
            elif action == "release":
                state.release(k)
            elif action == "restock":
                state.restock(k, argument)
            else:
                state.period += int(argument)
            entry = action, key, subject, argument, reason, resource
            if store:
                store.write(state.to_bytes(), entry)
            elif key:
                self._answered[action, key] = entry
            return entry

    def _decide(
        self, customer_type: int | str, wanted: bool, request: RequestId
    ) -> tuple[Any, ...]:
        i = _number("customer type", customer_type, self._types)
        if wanted is not True and not (wanted := truth("wanted", wanted)) and self._state.prepared:
            raise InputError("a gate that runs BestFair follows no system: leave `wanted` out")
        if request is None and self._store is None:
            with self._lock:
                return self._state.decide(i, wanted)
        return self._act("decide", self.instance.type_names[i], wanted, request, i)[4:]

    def decide(
        self, customer_type: int | str, wanted: bool = True, *, request_id: RequestId = None
    ) -> bool:
        """Whether to accept this customer, given whether your system `wanted` to.

        A request that repeats a `request_id` gets the first answer, and changes nothing.
        """
        return self._decide(customer_type, wanted, request_id)[0] == "accepted"

    def decide_with_reason(
        self, customer_type: int | str, wanted: bool = True, *, request_id: RequestId = None
    ) -> Decision:
        """`decide`, and why. Without a `request_id`, call one or the other and not both."""
        reason, resource = self._decide(customer_type, wanted, request_id)
        return Decision(reason == "accepted", reason, resource)

    def release(self, customer_type: int | str, *, request_id: RequestId = None) -> None:
        """A customer of this type cancels, and their stock comes back."""
        i = _number("customer type", customer_type, self._types)
        self._act("release", self.instance.type_names[i], 1, request_id, i)

    def restock(self, resource: int | str, amount: float, *, request_id: RequestId = None) -> None:
        """Add stock. The resource gets a fresh share of δ."""
        names = self.instance.resource_names
        j = _number("resource", resource, _numbers(names))
        if isinstance(amount, bool) or not isinstance(amount, Real) or not 0 <= amount < math.inf:
            raise InputError(f"amount must be a finite number of at least 0, not {amount!r}")
        self._act("restock", names[j], float(amount), request_id, j)

    def skip(self, periods: int = 1) -> None:
        """Let periods pass in which nobody came."""
        self._act("skip", "", whole_number("periods", periods, 0), None, 0)

    @property
    def remaining(self) -> Array:
        """The stock left of each resource."""
        with self._turn(write=False):
            return self._state.remaining

    @property
    def promise(self) -> str:
        """What this gate's α and δ rest on, in words."""
        if prepared := self._state.prepared:
            return f"{prepared.promise} A release or a restock takes it outside that model."
        settings = self._state.settings
        whom = {"nothing": "any stream of requests", "horizon": "any requests within the horizon"}
        return (
            f"alpha holds by construction. delta = {settings['delta']:.3g} holds by the ledger's "
            f"proof, for {whom.get(settings['trust'], 'customers drawn from the rates')}, and is "
            "renewed with the stock."
        )

    def decisions(self) -> "pd.DataFrame":
        """A stored gate's decisions in order, as `audit_log` takes them."""
        if self._store is None:
            raise InputError("only a gate with a store keeps a record of its decisions")
        return self._store.decisions()

    def close(self) -> None:
        """Let go of the store's file. It is opened again if the gate is used."""
        if self._store:
            self._store.close()

    def to_json(self) -> str:
        """Everything needed to continue. It holds the seed, so keep it as private as that."""
        with self._turn(write=False):
            state = {"period": self._state.period, "state": self._state.to_lists()}
            answered = list(self._answered.values())
            if self._store:
                answered = self._store.entries("request_id IS NOT NULL")
        document = {"format": _FORMAT, "version": _VERSION, **self._state.settings, **state}
        return json.dumps(document | {"answered": answered}, allow_nan=False, sort_keys=True)

    @classmethod
    def from_json(cls, text: str) -> "Gate":
        """A gate in memory that continues exactly as the saved one would have."""
        saved, gate = parse_json(text, "the gate's state"), cls.__new__(cls)
        check_format(saved, _FORMAT, _VERSION, "the gate's state")
        if saved["version"] == 1:
            saved |= {"best": None, "answered": []}
        try:
            gate._start(GateState({name: saved[name] for name in _SETTINGS}), None)
            gate._state.period = whole_number("period", saved["period"], 0)
            gate._state.load_lists(saved["state"], saved["version"])
            gate._answered = {(a, k): (a, k, s, x, r, j) for a, k, s, x, r, j in saved["answered"]}
        except KeyError as error:
            raise InputError(f"the gate's state lacks the field {error}") from None
        except (TypeError, ValueError) as error:
            raise InputError(f"the gate's state is damaged: {error}") from None
        return gate

    def save(self, path: StrPath) -> None:
        """Write `to_json` to a file, atomically. A new file is readable by its owner only."""
        if is_store(path):
            raise InputError(f"{path} is a gate's store, which saving would overwrite")
        write_atomically(path, self.to_json(), mode=0o600)

    @classmethod
    def load(cls, path: StrPath, *, store: StrPath | None = None) -> "Gate":
        """Continue from a saved file, or open a store with the settings that it was made with.

        Args:
            store: move the saved gate there. If it was moved before, that store is opened as it is.
        """
        if is_store(path) and store is None:
            gate = cls.__new__(cls)
            gate._move_to(path, {})
            return gate
        data = read_bytes(path)
        try:
            gate = cls.from_json(data.decode(json.detect_encoding(data)))
        except UnicodeError as error:
            raise InputError(
                f"{path} is not a saved gate, which is Unicode text: {error}"
            ) from None
        if store is not None:
            gate._move_to(as_path(store), gate._state.settings)
        return gate

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy of a stored gate shares its store. A copy of one in memory goes its own way."""
        if self._store:
            return type(self).load, (self._store.path,)
        return type(self).from_json, (self.to_json(),)
