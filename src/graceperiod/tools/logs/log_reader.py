"""A log of decisions: time or order, customer type, and accepted or not."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from graceperiod.errors import InputError
from graceperiod.model.instance import Array
from graceperiod.tools.live.store import Store, is_store
from graceperiod.tools.tables.formats import Source
from graceperiod.tools.tables.names import plain, role, words
from graceperiod.tools.tables.options import Options
from graceperiod.tools.tables.order import WATCHED, in_time, is_monotone
from graceperiod.tools.tables.table import Table, read_table
from graceperiod.tools.tables.values import (
    BLANK,
    NO,
    SKIP,
    TRUTHS,
    UNKNOWN,
    YES,
    answers,
    labels,
    numbers,
    unknown_words,
)

MOST_TYPES = 10_000
_OF = "request booking application order ride trip loan reservation"
ROLES = {
    "type": role(
        """customer_type type segment customer_segment fare_class class customer_class
        customer_group group category tier""",
        f"{_OF} customer client user rider passenger applicant guest market name code",
    ),
    "decision": role(
        """decision accepted accept is_accepted approved outcome result status answer granted
        admitted admit served""",
        f"{_OF} is was final flag approval",
    ),
    "count": role("freq frequency count counts n cases requests weight", "number num of total"),
    "time": role("", ""),  # these two are found by their content, unless the user names them
    "day": role("", ""),
}
_YES = "accept accepted approve approved admit admitted allow allowed grant granted served sold ok"
_NO = """reject rejected decline declined deny denied refuse refused block blocked notaccepted
    notapproved soldout"""
_DECISIONS = TRUTHS | dict.fromkeys(_YES.split(), YES) | dict.fromkeys(_NO.split(), NO)


class Log(NamedTuple):
    types: Array
    accepted: Array
    lines: Array
    names: list[str]
    columns: dict[str, str | None]
    dropped: dict[str, int]
    notes: list[str]
    unread: Array
    """For each type, its noes and yeses in the rows that could not be read."""
    moments: Array | None
    """Rows with one number here came at one time, in an order that the file does not tell."""


def _in_order(times: Array) -> Array:
    """Rows with a time, earliest first, over their ranks. Ties keep their order in the file,
    reversed if it has the newest first."""
    rows = np.flatnonzero(~np.isnan(times))
    steps = np.diff(times[rows])
    if (steps < 0).any() and not (steps > 0).any():
        rows = rows[::-1]
    rows = rows[np.argsort(times[rows], kind="stable")]
    return np.stack([rows, np.unique(times[rows], return_inverse=True)[1]])


def _decisions(table: Table, options: Options) -> Array:
    column = table.columns["decision"]
    inverted = not words(column.name).isdisjoint(_NO.split())  # a flag named "rejected"

    def meaning(word: str) -> int:
        key = plain(word) if word[0].isalpha() else word
        return 1 - TRUTHS[key] if inverted and key in TRUTHS else _DECISIONS.get(key, UNKNOWN)

    found = answers(column, options, meaning)
    if (unknown := found == UNKNOWN).any():
        k = int(unknown.argmax())
        raise InputError(
            f"{column.place(k)}: {str(column.values[k]).strip()[:60]!r} is not a decision that is "
            f"known. Say which values mean --yes, --no and --skip, or choose another column with "
            f"--column decision=NAME. Unknown, with their rows: {unknown_words(column, unknown)}"
        )
    return found[column.codes]


def _refuse_counts(table: Table, options: Options, moments: int) -> None:
    column = table.columns.get("count")
    if column and 2 * moments <= table.rows:
        if (numbers([column], options.decimal or ".", None)[0] > 1).any():
            raise InputError(
                f"{table.source} looks like a table of counts, in column {column.name!r}. Fairness "
                "lies in the order of single decisions, so the audit needs a row for each request. "
                "If that is what it has, give --column count="
            )


def read_log(path: Source, **reading: Any) -> Log:
    options = Options.of(**reading)
    if is_store(path):
        path = Store(path).decisions()[["order", "type", "accepted"]]
    named = {"time" if r in ("order", "date") else r: n for r, n in options.columns.items()}
    options = replace(options, columns=named)
    table = read_table(path, ROLES, ["type", "decision"], options, WATCHED)
    decisions, (types, names) = _decisions(table, options), labels(table.columns["type"])
    if len(names) > MOST_TYPES:
        raise InputError(
            f"column {table.columns['type'].name!r} has {len(names):,} types; the limit is "
            f"{MOST_TYPES:,}. A type is a kind of request, not a customer's id."
        )
    (rows, ranks), clock = in_time(table, "time", options, _in_order, strict=True)
    _refuse_counts(table, options, len(np.unique(ranks)))
    if clock is None:
        table.notes.append("No column gives a time or an order, so the rows are taken in order.")
    moments = np.full(table.rows, np.nan)
    moments[rows] = ranks

    keep = np.ones(table.rows, dtype=bool)
    for reason, bad in {
        "skipped as asked": decisions == SKIP,
        "no readable time": np.isnan(moments),
        "no customer type": types < 0,
        "no decision": decisions == BLANK,
    }.items():
        table.dropped[reason], keep = int((keep & bad).sum()), keep & ~bad
    dropped, rows = dict(+table.dropped), rows[keep[rows]]
    if not len(rows):
        raise InputError(f"{table.source} has no usable rows; dropped: {dropped}")
    used, kinds, sizes = np.unique(types[rows], return_inverse=True, return_counts=True)
    # A lost row with no type or no decision is taken to be like the rows that were read.
    lost = np.zeros((len(names) + 1, 3))
    unread = ~keep & (decisions != SKIP)
    np.add.at(lost, (types[unread], np.maximum(decisions[unread], -1)), 1)
    lost = lost[used] + np.outer(sizes / len(rows), lost[-1])
    share = np.bincount(kinds, decisions[rows]) / sizes
    unread = np.ceil(lost[:, :2] + lost[:, 2:] * np.column_stack([1 - share, share]))

    # A file that is in order of time, type by type, is trusted to order its ties too.
    by_type = np.lexsort((rows, kinds))
    in_file = np.split(moments[rows][by_type], np.cumsum(sizes)[:-1])
    tied = None if all(map(is_monotone, in_file)) else moments[rows]
    columns = {"time": clock} | {r: table.columns[r].name for r in ("type", "decision")}
    kept = (
        kinds,
        decisions[rows] == YES,
        table.columns["type"].lines[rows],
        [names[k] for k in used],
    )
    return Log(*kept, columns, dropped, table.notes, unread, tied)
