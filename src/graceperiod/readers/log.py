"""A log of decisions: time or order, customer type, and accepted or not."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..files import StrPath
from ..model.instance import Array
from .table import read_table
from .times import with_times
from .values import labels, text

MOST_TYPES = 10_000
ROLES = {
    "type": "customer_type type segment customer_segment fare_class class customer_class "
    "customer_group group category tier".split(),
    "decision": "decision accepted accept is_accepted approved outcome result status answer "
    "granted admitted served".split(),
    "time": "timestamp datetime time date request_time arrival_time created_at order sequence "
    "seq period arrival index t".split(),
    "day": ["date", "day"],
}
_YES = "1 yes y true t accept accepted approve approved admit admitted allow allowed grant granted"
_NO = "0 no n false f reject rejected decline declined deny denied refuse refused block blocked"
_DECISIONS = {
    **dict.fromkeys(f"{_YES} served sold ok ja wahr oui vrai sí verdadero".split(), 1),
    **dict.fromkeys(f"{_NO} notaccepted soldout nein falsch non faux falso".split(), 0),
    "": -1,
}


class Log(NamedTuple):
    types: Array
    accepted: Array
    names: list[str]
    dropped: dict[str, int]
    notes: list[str]


def _in_order(times: Array) -> Array:
    """Rows with a time, earliest first. Ties keep their order, reversed in a newest-first file."""
    rows = np.flatnonzero(~np.isnan(times))
    steps = np.diff(times[rows])
    if (steps < 0).any() and not (steps > 0).any():
        rows = rows[::-1]
    return rows[np.argsort(times[rows], kind="stable")]


def read_log(
    path: StrPath,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    dates: str | None = None,
    sheet: str | None = None,
) -> Log:
    chosen = {
        "time" if role in ("order", "date") else role: n for role, n in (columns or {}).items()
    }
    table = read_table(path, ROLES, ["type", "decision"], chosen, encoding, sheet)
    column = table.columns["decision"]
    words = [text(value) for value in column.values]
    answers = [_DECISIONS.get(w.casefold().replace(" ", "").replace("_", "")) for w in words]
    for k, answer in enumerate(answers):
        if answer is None:
            raise InputError(
                f"{column.place(k)}: {words[k]!r} is not a decision such as yes/no, 1/0 or "
                "accepted/rejected; mend it, or choose another column with --column decision=NAME"
            )
    decisions = np.array(answers)[column.codes]
    types, names = labels(table.columns["type"])

    rows = np.arange(table.rows)
    if "time" in table.columns:
        rows = with_times(table, "time", _in_order, dates, decimal)
        if not len(rows):
            name = table.columns["time"].name
            raise InputError(f"column {name!r} holds no times; choose one with --column time=NAME")
    else:
        table.notes.append("No time or order column was found, so the rows are taken in order.")
    if "day" in table.columns and ("time" not in chosen or "day" in chosen):  # date and clock apart
        rows = with_times(table, "day", lambda days: _by_day(rows, days), dates, decimal)
    table.dropped["no readable time"] = table.rows - len(rows)
    for reason, values in (("no customer type", types), ("no decision", decisions)):
        table.dropped[reason] = int((values[rows] < 0).sum())
        rows = rows[values[rows] >= 0]
    dropped = dict(+table.dropped)
    if not len(rows):
        raise InputError(f"{path} has no usable rows; dropped: {dropped}")
    used, types = np.unique(types[rows], return_inverse=True)
    if len(used) > MOST_TYPES:
        raise InputError(
            f"column {table.columns['type'].name!r} has {len(used):,} types; the limit is "
            f"{MOST_TYPES:,}. A type is a kind of request, not a customer's id."
        )
    return Log(types, decisions[rows] == 1, [names[k] for k in used], dropped, table.notes)


def _by_day(rows: Array, days: Array) -> Array:
    dated = rows[~np.isnan(days[rows])]
    return dated[np.argsort(days[dated], kind="stable")]
