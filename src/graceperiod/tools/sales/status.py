"""Which lines of a sales file were never sales, by what its other columns say of them."""

import re
from collections.abc import Callable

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
_OF_A_FLAG = _OF_A_SALE | {"is", "was", "flag", "at", "on", "date"}
_NEGATIONS = {"not", "no", "non", "partial", "partially"}
_MOST_UNKNOWN = 0.01  # of the lines


def _void_words(name: object) -> set[str]:
    return {word for word in words(str(name)) if _VOID.fullmatch(word)}


def _meaning(value: str) -> int:
    """YES for a sale and NO for none, as far as a status says so by itself."""
    own = words(value)
    if _void_words(value):
        return YES if own & _NEGATIONS else NO
    if own & _SOLD:
        return YES
    return TRUTHS.get(plain(value), UNKNOWN) if value[0].isalpha() else UNKNOWN


def _by_flag(column: Column, options: Options, chosen: bool) -> Array | None:
    """For a column named such as "Cancelled": a yes or a date there means that it was no sale."""
    own, marks = words(column.name), _void_words(column.name)
    if not marks or not (chosen or own - marks <= _OF_A_FLAG):
        return None
    dated = kind_of(column) in ("date", "moment") and (chosen or "return" not in own)  # rentals
    sample = column.sample()
    is_a_tick = len(sample) == 1 < len(column.values) and len(sample[0]) == 1  # an x, or blank
    if not (dated or is_a_tick or all(plain(value) in TRUTHS for value in sample)):
        return None
    is_negated = bool(own & {"not", "non"})

    def meaning(value: str) -> int:
        ticked = TRUTHS.get(plain(value), YES) == YES
        return YES if ticked == is_negated else NO

    return answers(column, options, meaning)


def _speaks_of_the_cancellation(column: Column) -> bool:
    """As "Approved" and "Rejected" do under "Refund status". "Refunded" would speak of the sale."""
    stems = tuple(word[:5] for word in _void_words(column.name))
    sample = column.sample()
    repeats_the_name = any(word.startswith(stems) for value in sample for word in words(value))
    return bool(stems) and not repeats_the_name and YES in map(_meaning, sample)


def _by_words(
    table: Table, column: Column, options: Options, describes: Callable[[Array], bool]
) -> Array | None:
    """For a column of statuses. It is one if it is named so, or holds words such as "Refunded"."""
    own, chosen = words(column.name), "status" in table.chosen
    named = chosen or (own <= _OF_A_SALE and bool(own & _STATUS) and own != {"state"})
    if not (named or len(column.values) <= 50):
        return None
    is_unclear = _speaks_of_the_cancellation(column)
    found = answers(column, options, (lambda value: UNKNOWN) if is_unclear else _meaning)
    unknown = found == UNKNOWN
    voids = [value for value in column.values if _void_words(value)]
    if not named:
        is_named_for_them = _void_words(column.name) and "amount" not in own
        if not voids and not (is_named_for_them and any(map(_is_set, column.sample()))):
            return None
        is_understood = bool(voids) and unknown[found != BLANK].mean() < 0.5
        says_one_word = not is_unclear and any(len(words(str(value))) == 1 for value in voids)
        if not (is_understood or says_one_word) or describes(column.codes):
            table.warnings.append(
                f"Column {column.name!r} speaks of cancellations, and was not used. "
                f"--column 'status={column.name}' would use it."
            )
            return None
    if not unknown.any():
        is_a_flag = all(plain(value) in TRUTHS for value in column.sample())
        was_told = options.yes or options.no
        if is_a_flag and not was_told and 2 * np.sum(found[column.codes] == NO) >= table.rows:
            table.warnings.append(
                f"A yes in column {column.name!r} is taken to mean a sale. If it means none, say "
                "which value is a sale with --yes VALUE, and which is none with --no VALUE."
            )
        return found
    listing = unknown_words(column, unknown)
    if unknown[column.codes].mean() <= _MOST_UNKNOWN or len(column.sample()) <= 1:
        table.notes.append(f"Counted as sales, in {column.name}: {listing}.")
        return found
    if not chosen and not voids and describes(column.codes):
        table.warnings.append(
            f"Column {column.name!r} seems to describe customers or products, and was not used. "
            "If it says which lines were sold, name it with --column status=NAME."
        )
        return None
    raise InputError(
        f"{table.source}: column {column.name!r} may say which lines were sold. Say which values "
        "mean a sale (--yes) and none (--no), or ignore it with --column status=. Unknown, with "
        f"their lines: {listing}"
    )


def _is_set(value: str) -> bool:
    """Whether a cell holds anything but a zero or a no."""
    return TRUTHS.get(plain(value)) != NO and bool(plain(value).strip("0"))


def _refuse_refunds(table: Table) -> None:
    for column in table.others:
        is_a_refund = "amount" in words(column.name) and _void_words(column.name)
        if is_a_refund and any(map(_is_set, column.sample())):
            raise InputError(
                f"{table.source}: column {column.name!r} holds refunds. Take them off with "
                "--column discount=NAME --column status=, or ignore them with --column status="
            )


def never_sold(
    table: Table,
    options: Options,
    first_line: Array,
    describes: Callable[[Array], bool] = lambda values: False,
) -> tuple[Array, list[str]]:
    """The lines to drop, and the columns that say so.

    Args:
        first_line: for each line, the first of its order.
        describes: whether a value for each line is a fact about its customer or product.
    """
    void = np.zeros(table.rows, dtype=bool)
    names = []
    for column in table.chosen.get("status", table.others):
        found = _by_flag(column, options, chosen="status" in table.chosen)
        if found is None:
            found = _by_words(table, column, options, describes)
        if found is not None and (found != BLANK).any():
            lines = found[column.codes]
            if (lines[first_line != np.arange(table.rows)] == BLANK).all():
                lines = lines[first_line]  # it stands on each order's first line alone
            void |= np.isin(lines, (NO, SKIP))
            names.append(column.name)
    if not names and "status" not in table.chosen:
        _refuse_refunds(table)
    if not names and (options.no or options.skip):
        raise InputError(f"{table.source} has no column of statuses; name it: --column status=NAME")
    return void, names
