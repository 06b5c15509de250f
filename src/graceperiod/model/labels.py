"""When inputs such as a pandas Series are lined up by their labels, and when by position.

Inputs that carry the same labels are lined up by them. Row numbers are no labels: they are an
index without a name that holds 0 to n − 1, in any order. They go by position, as do inputs with
nothing to line up by. But a later index with a name, and the same numbers, is lined up with them.
Where a reader could have meant the other of the two, a warning says so.
"""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

from graceperiod.errors import InputError


def _row_numbers(count: int) -> tuple[str, ...]:
    return tuple(map(str, range(count)))


@dataclass(frozen=True)
class Labels:
    """The keys of a dict, one axis of a pandas object, or a list of names."""

    texts: tuple[str, ...]
    are_numbers: bool = False
    """They are whole numbers, which never serve as names."""
    may_be_rows: bool = False
    """They are whole numbers on an axis without a name, as a table's rows have."""
    are_keys: bool = False
    """They are a dict's keys, which mean nothing by position."""
    are_automatic: bool = False
    """They are those of `pd.Series([...])`, which is only a list."""

    @property
    def are_unique(self) -> bool:
        return len(set(self.texts)) == len(self.texts)

    @property
    def are_row_numbers(self) -> bool:
        return self.may_be_rows and set(self.texts) == set(_row_numbers(len(self.texts)))

    def match(self, other: "Labels | None") -> bool:
        """Whether both hold the same labels, once each, in any order."""
        return other is not None and self.are_unique and sorted(self.texts) == sorted(other.texts)


Order = Labels | Sequence[Any] | None
"""The labels in whose order an input is wanted, if there are any."""


def labels_of(values: Any, axis: str = "index") -> Labels | None:
    """The labels along "index" or "columns", or None for an input that has none."""
    if isinstance(values, Mapping) and axis == "index":
        are_numbers = all(isinstance(key, Integral) for key in values)
        return Labels(tuple(map(str, values)), are_numbers, are_keys=True)
    if not hasattr(values, "iloc") or not hasattr(values, axis):
        return None
    index = getattr(values, axis)
    are_numbers = all(isinstance(label, Integral) for label in index)
    may_be_rows = are_numbers and index.name is None
    is_bare_series = values.ndim == 1 and values.name is None
    are_automatic = may_be_rows and is_bare_series and list(index) == list(range(len(index)))
    return Labels(tuple(map(str, index)), are_numbers, may_be_rows, are_automatic=are_automatic)


def as_labels(order: Order) -> Labels | None:
    if order is None or isinstance(order, Labels):
        return order
    return Labels(tuple(map(str, order)))


def common_labels(names: Sequence[Any] | None, *inputs: tuple[Any, str]) -> Labels | None:
    """The order in which to take several (values, axis) inputs.

    It is that of `names`, if these are an input's own labels. Otherwise it is that of the first
    labelled input, which `names` then only rename.
    """
    found = [labels for values, axis in inputs if (labels := labels_of(values, axis))]
    if not found:
        return None
    given, rows_of_names = as_labels(names), labels_of(names)
    # Names from a column of the same table belong to its rows, whatever they look like.
    from_same_table = rows_of_names is not None and rows_of_names.texts == found[0].texts
    candidates = [labels for labels in found if not labels.are_row_numbers]
    if from_same_table:
        candidates = [labels for labels in candidates if not labels.may_be_rows]
    if any(labels.match(given) for labels in candidates):
        return given

    if any(labels.are_keys and labels.match(found[0]) for labels in found):
        return Labels(found[0].texts, found[0].are_numbers, are_keys=True)
    first = min(found, key=lambda labels: (labels.are_numbers, labels.are_row_numbers))
    if first.are_numbers and first.match(found[0]):
        return found[0]
    if given is not None and first.are_unique and not first.are_numbers:
        renamed = {old for old, new in zip(first.texts, given.texts, strict=False) if old != new}
        if renamed & set(given.texts):  # a name would pass from one thing to another
            raise _mismatch("an input", first, given)
    return first


def aligned(name: str, values: Any, order: Order, axis: str = "index") -> Any:
    """`values` in the `order` of labels, if both have any. A dict becomes a list."""
    own, wanted = labels_of(values, axis), as_labels(order)
    if own is None:
        return values
    items = list(values.values()) if own.are_keys else values
    if wanted is None or own.texts == wanted.texts or not _line_up(name, own, wanted):
        return items
    place_of = {label: k for k, label in enumerate(own.texts)}
    places = [place_of[label] for label in wanted.texts]
    return [items[k] for k in places] if own.are_keys else values.take(places, axis=axis)


def without_labels(values: Any, axis: str) -> Any:
    """`values` with no labels along `axis`. A DataFrame keeps those of its other axis."""
    if labels_of(values, axis) is None:
        return values
    if values.ndim == 1:
        return values.to_numpy()
    return values.set_axis(range(len(getattr(values, axis))), axis=axis)


def _line_up(name: str, own: Labels, wanted: Labels) -> bool:
    """Whether to line up an input whose labels are not those `wanted`, in that order."""
    is_doubtful = own.may_be_rows or wanted.may_be_rows
    has_dict = own.are_keys or wanted.are_keys
    if own.match(wanted):
        if has_dict or not is_doubtful:
            return True
        by_label = not own.are_row_numbers
        if not (own.are_automatic or wanted.are_automatic):
            taken_as = "labels, and lined up" if by_label else "row numbers, and ignored"
            _warn(name, own, wanted, f"They were taken for {taken_as}")
        return by_label

    if own.are_keys and not wanted.are_numbers and own.texts == _row_numbers(len(wanted.texts)):
        return False
    if own.are_keys or (not is_doubtful and set(own.texts) & set(wanted.texts)):
        raise _mismatch(name, own, wanted)
    if not is_doubtful and len(own.texts) == len(wanted.texts) > 1:
        _warn(name, own, wanted, "None is shared, so its values were taken by position")
    return False


def _mismatch(name: str, own: Labels, wanted: Labels) -> InputError:
    return InputError(
        f"{name} has the labels {list(own.texts[:20])}, which do not match "
        f"{list(wanted.texts[:20])}. To take its values by position, pass a list or an array."
    )


def _warn(name: str, own: Labels, wanted: Labels, outcome: str) -> None:
    warnings.warn(
        f"{name} has the index {list(own.texts[:20])}, beside {list(wanted.texts[:20])}. "
        f"{outcome}. To go by position, pass .to_numpy(). To go by label, give the inputs the "
        "same labels, on an index that has a name.",
        stacklevel=5,
    )
