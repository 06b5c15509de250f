"""What a user may say about how to read a table. Each is described in docs/your-data.md."""

import difflib
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from graceperiod.errors import InputError, listed

_CHOICES = {
    "decimal": (".", ","),
    "dates": ("day-first", "month-first"),
    "discount": ("fraction", "percent", "line", "unit"),
}


@dataclass(frozen=True)
class Options:
    columns: Mapping[str, Any] = field(default_factory=dict)
    """For a role: a column's name, a list of names, or None if no column plays it."""
    stock_columns: Mapping[str, Any] = field(default_factory=dict)
    encoding: str | None = None
    sheet: str | None = None
    decimal: str | None = None
    dates: str | None = None
    discount: str | None = None
    yes: Any = None
    no: Any = None
    skip: Any = None
    where: Mapping[str, Any] = field(default_factory=dict)
    """For a column's name: the value, or list of values, that a row must have there to be read."""
    ignore: Any = None
    """The name of a column, or a list of names, to read the file without."""

    def lacking(self, required: Mapping[str, str], optional: str) -> dict[str, str]:
        """The `required` roles, less the `optional` one if the user says there is none."""
        has_none = all(name == "" for name in listed(self.columns.get(optional)))
        has_none &= optional in self.columns
        return {role: hint for role, hint in required.items() if role != optional or not has_none}

    @classmethod
    def of(cls, **given: Any) -> "Options":
        known = [f.name for f in fields(cls)]
        given = {name: value for name, value in given.items() if value is not None}
        for name, value in given.items():
            if name not in known:
                close = difflib.get_close_matches(name, known, 1)
                hint = f"; did you mean {close[0]}?" if close else ""
                raise InputError(f"{name!r} is not one of the options {', '.join(known)}{hint}")
            if name in _CHOICES and not (isinstance(value, str) and value in _CHOICES[name]):
                choices = " or ".join(map(repr, _CHOICES[name]))
                raise InputError(f"--{name} must be {choices}, not {value!r}")
            if name.endswith("columns") and not isinstance(value, Mapping):
                raise InputError(f'{name} maps roles to names, as in {{"type": "Segment"}}')
            if name == "where" and not isinstance(value, Mapping):
                raise InputError('where maps columns to values, as in {"Currency": "EUR"}')
            if name in ("encoding", "sheet") and not isinstance(value, str):
                raise InputError(f"{name} must be a name, not {value!r}")
        return cls(**given)
