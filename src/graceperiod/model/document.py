"""An instance as a JSON document that a person can write. The format is in docs/formats.md."""

from typing import Any

import numpy as np

from graceperiod.errors import InputError
from graceperiod.files import check_format

from .instance import Instance, nonnegative

FORMAT, VERSION = "graceperiod-instance", 1


def to_document(instance: Instance) -> dict[str, Any]:
    names = instance.resource_names
    types = []
    for i, name in enumerate(instance.type_names):
        entry = {"name": name, "reward": float(instance.rewards[i])}
        if instance.rates is not None:
            entry["rate"] = instance.rates[..., i].tolist()
        if instance.purchase[i] < 1:
            entry["purchase"] = float(instance.purchase[i])
        uses = {names[j]: units for j, units in enumerate(instance.demand[i].tolist()) if units}
        types.append(entry | {"demand": uses})
    return {
        "format": FORMAT,
        "version": VERSION,
        "horizon": instance.horizon,
        "capacity": dict(zip(names, instance.capacity.tolist(), strict=True)),
        "types": types,
    }


def _check_fields(entry: Any, required: set[str], optional: set[str], where: str) -> None:
    if not isinstance(entry, dict):
        raise InputError(f"{where} must be an object, between {{ and }}")
    if unknown := sorted(set(entry) - required - optional):
        known = ", ".join(sorted(required | optional))
        raise InputError(f"{where} has the unknown field {unknown[0]!r}; known are {known}")
    if missing := sorted(required - set(entry)):
        raise InputError(f"{where} lacks the field {missing[0]!r}")


def _number(value: Any, where: str) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value < 1e300:
        raise InputError(f"{where} must be a number of at least 0, not {value!r}")
    return float(value)


def from_document(document: Any, source: str) -> Instance:
    if isinstance(document, dict):
        check_format(document, FORMAT, VERSION, source)
    _check_fields(
        document, {"format", "version", "capacity", "types"}, {"horizon", "about"}, source
    )
    capacity = document["capacity"]
    types = document["types"]
    if not (isinstance(capacity, dict) and capacity and isinstance(types, list) and types):
        raise InputError(f"{source}: capacity must map names to numbers, and types must be a list")
    columns = {name: j for j, name in enumerate(capacity)}
    demand = np.zeros((len(types), len(columns)))
    rewards = []
    rates = []
    for i, entry in enumerate(types):
        where = f"{source}, type {i + 1}"
        _check_fields(entry, {"name", "reward", "demand"}, {"rate", "purchase"}, where)
        if not isinstance(entry["name"], str | int):
            raise InputError(f"{where}: name must be text, not {entry['name']!r}")
        _check_fields(entry["demand"], set(), set(columns), f"{where}: demand")
        for name, units in entry["demand"].items():
            demand[i, columns[name]] = _number(units, f"{where}: demand for {name!r}")
        rewards.append(_number(entry["reward"], f"{where}: reward"))
        if "rate" in entry:
            rates.append(nonnegative(f"{where}: rate", entry["rate"]))
    if 0 < len(rates) < len(types) or len({rate.shape for rate in rates} - {()}) > 1:
        raise InputError(f"{source}: give all types a rate or none, and lists of one length")
    try:
        return Instance(
            rewards,
            demand,
            [_number(units, f"capacity of {name!r}") for name, units in capacity.items()],
            np.stack(np.broadcast_arrays(*rates), axis=-1) if rates else None,
            document.get("horizon"),
            purchase=[entry.get("purchase", 1) for entry in types],
            type_names=[entry["name"] for entry in types],
            resource_names=list(capacity),
        )
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
