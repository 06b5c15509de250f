"""Which lines of a sales file were never sales, by what its other columns say of them."""

import re

import numpy as np

from graceperiod.errors import InputError
from graceperiod.model.instance import Array
from graceperiod.tools.tables.names import plain, words
from graceperiod.tools.tables.options import Options
from graceperiod.tools.tables.table import Table
from graceperiod.tools.tables.times import kind_of
from graceperiod.tools.tables.values import (
    BLANK,
    NO,
    SKIP,
    TRUTHS,
    UNKNOWN,
    YES,
    Column,
    answers,
    unknown_words,
)

_VOID = re.compile(
    r"cancel.*|refund(ed|s)?|return(ed|s)?|void(ed)?|fail(ed|ure)?|declined|rejected|denied|fraud"
    r"|fraudulent|chargeback|reversed|abandoned|expired|unavailable|storn.*|annul.*|rembours.*"
)
_SOLD = set(
    """complete completed delivered shipped sent dispatched paid fulfilled unfulfilled confirmed
    approved accepted authorized captured success successful succeeded sold sale closed done ok
    finished invoiced received settled pending processing process processed progress hold holded
    open new created placed ordered active transit shipping unshipped partial partially awaiting
    review cod exchange disputed resolved backordered picked packed ready delivery""".split()
)
_STATUS = set("status state stage".split())
_OF_A_SALE = _STATUS | set(
    """order payment financial fulfillment fulfilment delivery shipping shipment transaction sale
    sales line item invoice booking purchase courier current""".split()
)
_MOST_UNKNOWN = 0.01  # of the lines


def _meaning(value: str) -> int:
    own = words(value)
    if any(map(_VOID.fullmatch, own)):
        return YES if own & {"not", "no", "non", "partial", "partially"} else NO
    return (
        YES if own & _SOLD else TRUTHS.get(plain(value), UNKNOWN) if value[0].isalpha() else UNKNOWN
    )


def _by_flag(column: Column, options: Options) -> Array | None:
    """For a column named such as "Cancelled": a yes or a date there means that it was no sale."""
    own = words(column.name)
    marks = [word for word in own if _VOID.fullmatch(word)]
    if not marks or not own - set(marks) <= _OF_A_SALE | {"is", "was", "flag", "at", "on", "date"}:
        return None
    dated = kind_of(column) in ("date", "moment") and "return" not in own  # a rental returns too
    if not dated and not all(plain(value) in TRUTHS for value in column.sample()):
        return None
    return answers(column, options, lambda value: 1 - TRUTHS.get(plain(value), YES))


def _by_words(table: Table, column: Column, options: Options, chosen: bool) -> Array | None:
    """For a column of statuses. It is one if it is named so, or holds words such as "Refunded"."""
    own, few = words(column.name), len(column.values) <= 50
    named = chosen or (own <= _OF_A_SALE and own & _STATUS and own != {"state"})
    if not (named or few):
        return None
    found = answers(column, options, _meaning)
    void = [v for v in map(words, map(str, column.values)) if any(map(_VOID.fullmatch, v))]
    known = np.mean(found[found != BLANK] != UNKNOWN) if void else 0
    if not (named or known > 0.5 or any(len(value) == 1 for value in void)):
        if void or any(map(_VOID.fullmatch, own)):
            table.notes.append(
                f"Column {column.name!r} speaks of cancellations, and was not used. "
                "--column status=NAME would use it."
            )
        return None
    unknown = found == UNKNOWN
    if unknown[column.codes].mean() > _MOST_UNKNOWN and len(column.sample()) > 1:
        raise InputError(
            f"{table.source}: column {column.name!r} may say which lines were sold. Say which "
            "values mean --yes and --no, or ignore it with --column status=. Unknown, with their "
            f"lines: {unknown_words(column, unknown)}"
        )
    if unknown.any():
        table.notes.append(f"Counted as sales, in {column.name}: {unknown_words(column, unknown)}.")
    return found


def never_sold(table: Table, options: Options, first_line: Array) -> tuple[Array, list[str]]:
    """The lines to drop, and the columns that say so."""
    void, names = np.zeros(table.rows, dtype=bool), []
    for column in table.chosen.get("status", table.others):
        found = _by_flag(column, options)
        if found is None:
            found = _by_words(table, column, options, "status" in table.chosen)
        if found is not None and (found != BLANK).any():
            lines = found[column.codes]
            if (lines[first_line != np.arange(table.rows)] == BLANK).all():
                lines = lines[first_line]  # it stands on each order's first line alone
            void |= np.isin(lines, (NO, SKIP))
            names.append(column.name)
    refunds = [
        c
        for c in table.others
        if "amount" in words(c.name) and any(map(_VOID.fullmatch, words(c.name)))
    ]
    for column in refunds if not names and "status" not in table.chosen else ():
        if any(value.strip("0.,") for value in column.sample()):
            raise InputError(
                f"{table.source}: column {column.name!r} holds refunds. Take them off with "
                "--column discount=NAME --column status=, or ignore them with --column status="
            )
    if not names and (options.no or options.skip):
        raise InputError(f"{table.source} has no column of statuses; name it: --column status=NAME")
    return void, names
