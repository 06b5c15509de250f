"""Labels and numbers, as people and spreadsheets write them."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..errors import InputError
from ..model.instance import Array
from .table import Column, Table

_MISSING = {"", "nan", "null", "n/a", "#n/a", "<na>", "nat", "-", "\\n"}
_FULL_WIDTH = {wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)}
_TO_ASCII = _FULL_WIDTH | str.maketrans("−–", "--")
_UNIT = r"(?:[A-Za-z]{3}|[A-Z]{0,2}¤|kr\.?|zł|Kč|Ft|Fr\.?)?"
_AMOUNT = re.compile(rf"([-+]?){_UNIT}([-+]?)([\d.,]*\d[.,]?)([eE][-+]?\d+)?{_UNIT}(-?)")
_FORMS = {
    ".": re.compile(r"(\d*|[1-9]\d{0,2}(,\d{2,3})*,\d{3})(\.\d*)?"),
    ",": re.compile(r"(\d*|[1-9]\d{0,2}(\.\d{3})+)(,\d*)?"),
}


def text(cell: Any) -> str:
    """A cell as trimmed text: empty if missing, and `17850` for an id saved as `17850.0`."""
    words = unicodedata.normalize("NFC", "" if cell is None else str(cell)).split()
    value = "".join(c for c in " ".join(words) if c.isprintable())
    if value.casefold() in _MISSING:
        return ""
    return re.sub(r"""^(?:="(.*)"|'?(-?\d+)(?:[.,]0{1,2})?)$""", r"\1\2", value)


def labels(column: Column, missing: Sequence[str] = ()) -> tuple[Array, list[str]]:
    """Number each row's label, ignoring case; -1 if missing. Names are sorted, as mostly spelt."""
    spellings = [text(value) for value in column.values]
    counts = np.bincount(column.codes)
    names = {spellings[k].casefold(): spellings[k] for k in np.argsort(counts, kind="stable")}
    keys = sorted(set(names) - {"", *missing})
    numbers = {key: k for k, key in enumerate(keys)}
    codes = np.array([numbers.get(spelling.casefold(), -1) for spelling in spellings], np.int32)
    return codes[column.codes], [names[key] for key in keys]


def _readings(cell: Any) -> tuple[float, float]:
    """The value if the decimal mark is a point, and if it is a comma. NaN where that cannot be."""
    if not isinstance(cell, str):
        try:
            return float(cell), float(cell)
        except (TypeError, ValueError):
            return np.nan, np.nan
    bare = re.sub(r"""[\s'’"=]""", "", cell.translate(_TO_ASCII))
    bare = "".join("¤" if unicodedata.category(c) == "Sc" else c for c in bare)
    match = _AMOUNT.fullmatch(re.sub(r"^(¤?)\((.*)\)$", r"-\1\2", bare))
    if not match:
        return np.nan, np.nan
    digits, sign = match[3], -1 if "-" in (match[1], match[2], match[5]) else 1
    point, comma = (
        sign * float(digits.replace(other, "").replace(mark, ".") + (match[4] or ""))
        if _FORMS[mark].fullmatch(digits)
        else np.nan
        for mark, other in (".,", ",.")
    )
    return point, comma


def numbers(table: Table, roles: Sequence[str], decimal: str | None = None) -> dict[str, Array]:
    """Parse columns, NaN where unreadable.

    `1,234` can be read two ways. `decimal` settles it, or else the other values of its column, or
    else those of the other columns.
    """
    if decimal not in (None, ".", ","):
        raise InputError(f"--decimal must be '.' or ',', not {decimal!r}")
    both = {role: np.array([_readings(v) for v in table.columns[role].values]) for role in roles}
    both = {role: np.where(np.abs(r) < 1e18, r, np.nan) for role, r in both.items()}
    marks = {
        role: {m for k, m in enumerate(".,") if (np.isnan(r[:, 1 - k]) & ~np.isnan(r[:, k])).any()}
        for role, r in both.items()
    }
    parsed = {}
    for role, readings in both.items():
        column, (point, comma) = table.columns[role], readings.T
        evidence = {decimal} if decimal else marks[role] or set().union(*marks.values())
        doubtful = np.flatnonzero(np.abs(point - comma) > 0)
        if not evidence and table.delimiter == "," and (abs(point) < abs(comma))[doubtful].all():
            evidence = {"."}  # between commas, 1.234 is not a thousand
        if len(doubtful) and len(evidence) != 1:
            k = int(doubtful[0])
            raise InputError(
                f"{column.place(k)}: {column.values[k]!r} may be {point[k]:g} or {comma[k]:g}; "
                "give --decimal . or --decimal ,"
            )
        first, second = (comma, point) if evidence == {","} else (point, comma)
        parsed[role] = np.where(np.isnan(first), second, first)[column.codes]
    return parsed
