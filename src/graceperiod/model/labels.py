"""Inputs that carry labels, such as a pandas Series, are lined up by them and not by position."""

from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

from graceperiod.errors import InputError


def _labels(values: Any, axis: str) -> list[Any] | None:
    if isinstance(values, Mapping):
        return list(values)
    return list(getattr(values, axis)) if hasattr(values, "reindex") else None


def _are_numbers(labels: Sequence[Any]) -> bool:
    return all(isinstance(label, Integral) for label in labels)


def common_labels(given: Sequence[str] | None, *inputs: tuple[Any, str]) -> list[Any] | None:
    """The order in which to take (values, axis) inputs: by the names `given`, or the first's own.

    Row numbers are labels only if they differ from 0, 1, 2, … and do not repeat.
    """
    found = [labels for values, axis in inputs if (labels := _labels(values, axis))]
    for labels in found:
        if given is not None and sorted(map(str, labels)) == sorted(map(str, given)):
            return sorted(labels, key=lambda label: list(map(str, given)).index(str(label)))
    named = [labels for labels in found if not _are_numbers(labels)]
    if named:
        return list(given) if given is not None else named[0]
    return found[0] if found and len(set(found[0])) == len(found[0]) else None


def aligned(name: str, values: Any, order: Sequence[Any] | None, axis: str = "index") -> Any:
    """`values` in the `order` of labels, if it has any."""
    labels = _labels(values, axis)
    if labels is None:
        return values
    own, wanted = [str(label) for label in labels], [str(label) for label in order or labels]
    if sorted(own) != sorted(wanted) or len(set(own)) < len(own):
        if labels == list(range(len(labels))) or own == wanted:
            return values
        raise InputError(f"{name} has the labels {own[:20]}, which do not match {wanted[:20]}")
    places = {label: k for k, label in enumerate(own)}
    if isinstance(values, Mapping):
        return [values[labels[places[label]]] for label in wanted]
    return values.take([places[label] for label in wanted], axis=int(axis == "columns"))
