"""A gate's settings as plain data, and whether stored ones are those that a caller asks for."""

import hashlib
import math
import secrets
from numbers import Real
from typing import Any

from graceperiod.best import policy as best
from graceperiod.errors import InputError, whole_number
from graceperiod.model.document import from_document, to_document
from graceperiod.model.fairness import Fairness, checked
from graceperiod.model.instance import Array, Instance, checked_instance
from graceperiod.policies.base import Trust
from graceperiod.policies.fair import BAND
from graceperiod.policies.guarded_gate import RELEASED_CONSTANTS, usual_constants

Settings = dict[str, Any]
BestPolicy = best.BestFair | best.Prepared

_NAMES = ("instance", "resources", "beta", "delta", "best", "band", "trust", "seed")
_UNKNOWN_HISTORY = "unknown"  # there was one, but an earlier release did not note which
_IN_WORDS = {"beta": "alpha", "resources": "instance", "best": "policy"}


def asked_for(
    instance: Instance, fairness: Fairness | BestPolicy, band: float, trust: Trust
) -> Settings:
    """What a caller's arguments fix. "best" says only whether there is such a policy.

    Its search is slow, and a later release may find another answer, so the stored answer stands.
    """
    policy = fairness if isinstance(fairness, BestPolicy) else None
    fair = checked(policy.fairness if policy else fairness)
    if not isinstance(band, Real):
        raise InputError(f"band must be a number, not {band!r}")
    if policy and (band != BAND or trust not in ("nothing", "rates")):
        raise InputError("a gate that runs BestFair has no band, and trusts the rates")
    settings = {
        "instance": to_document(checked_instance(instance)),
        "resources": list(instance.resource_names),  # a database may reorder an object's keys
        "beta": fair.beta,
        "delta": fair.delta,
        "best": policy is not None,
    }
    if policy:
        return settings | {"trust": "rates"}
    return settings | {"trust": trust, "band": float(band)}


def history_digest(policy: Fairness | BestPolicy, instance: Instance) -> str | None:
    """The same for the same sequences, in whatever order and form they are given."""
    sequences: list[Array] = []
    if isinstance(policy, best.Prepared):
        sequences = list(policy.history)
        if not sequences and policy.history_risk is not None:
            return _UNKNOWN_HISTORY
    elif isinstance(policy, best.BestFair):
        try:
            sequences = policy._sequences(instance)
        except InputError:  # which stops a search, but a store that exists needs none
            return "unusable"
    digests = sorted(hashlib.sha256(types.astype("<i4").tobytes()).digest() for types in sequences)
    return hashlib.sha256(b"".join(digests)).hexdigest() if digests else None


def for_new_gate(asked: Settings, policy: Fairness | BestPolicy) -> Settings:
    """All of a new gate's settings. `BestFair` must have been prepared."""
    document = best.to_document(policy.choice) if isinstance(policy, best.Prepared) else None
    defaults = {"seed": secrets.randbits(52), "band": BAND, "guard": usual_constants()}
    return defaults | asked | {"best": document}


def from_stored(document: dict[str, Any]) -> Settings:
    """The settings in a saved gate or a store, of any version."""
    if document["version"] == 1:
        document = {"best": None} | document
    settings = {name: document[name] for name in _NAMES}
    settings["seed"] = whole_number("seed", settings["seed"], 0)
    if not isinstance(settings["band"], Real) or not 0 <= float(settings["band"]) < math.inf:
        raise InputError(f"band must be a finite number of at least 0, not {settings['band']!r}")
    settings["guard"] = document.get("guard", RELEASED_CONSTANTS)
    if "history" in document:
        return settings | {"history": document["history"]}
    policy = policy_in(settings, instance_in(settings))
    had_history = policy is not None and policy.history_risk is not None
    return settings | {"history": _UNKNOWN_HISTORY if had_history else None}


def first_difference(stored: Settings, asked: Settings) -> str | None:
    """What the stored settings have another of, in a word. None if they are those asked for."""
    for name in _NAMES:
        found, wanted = stored[name], asked.get(name, stored[name])
        if bool(found) != bool(wanted) if name == "best" else found != wanted:
            return _IN_WORDS.get(name, name)
    return None


def has_another_history(stored: Settings, asked: Settings) -> bool:
    found, wanted = stored["history"], asked.get("history", stored["history"])
    return bool(found) != bool(wanted) if _UNKNOWN_HISTORY in (found, wanted) else found != wanted


def instance_in(settings: Settings) -> Instance:
    document = settings["instance"]
    capacity = {name: document["capacity"][name] for name in settings["resources"]}
    return from_document(document | {"capacity": capacity}, "its instance")


def fairness_in(settings: Settings) -> Fairness:
    return Fairness(settings["beta"], settings["delta"])


def policy_in(settings: Settings, instance: Instance) -> best.Prepared | None:
    if not settings["best"]:
        return None
    return best.Prepared(instance, fairness_in(settings), best.from_document(settings["best"]))
