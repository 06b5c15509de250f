"""What each row of a file of bookings says: its date, lead time, length, size and money."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from graceperiod.errors import InputError
from graceperiod.model.instance import Array
from graceperiod.tools.sales.status import never_sold
from graceperiod.tools.tables.amounts import added_up, parts_of
from graceperiod.tools.tables.days import days_of
from graceperiod.tools.tables.options import Options
from graceperiod.tools.tables.table import Table
from graceperiod.tools.tables.values import Column, labels

# Of two roles that say the same, the first is used unless the user names the second.
_RIVALS = ("booked", "lead"), ("nights", "until"), ("price", "total")


@dataclass(frozen=True)
class Rows:
    """One entry for each row, NaN where it is unreadable."""

    start: Array
    """Days since 1970, with any time of day as a fraction."""
    lead: Array
    """Days from the booking to the start of that day."""
    nights: Array
    quantity: Array
    money: Array
    label: Array
    """A number in `labels`, or -1."""
    labels: list[str]


def settle_rivals(table: Table) -> None:
    """Take the role from one column of each pair in `_RIVALS`."""
    for usual, other in _RIVALS:
        if usual in table.columns and other in table.columns:
            if table.chosen.get(usual) and table.chosen.get(other):
                raise InputError(f"name a column for {usual} or for {other}, and not for both")
            table.others.append(table.columns.pop(usual if table.chosen.get(other) else other))


def _numbers(table: Table, role: str, options: Options) -> Array:
    """A role's number on each row, which is 1 if no column plays the role."""
    held = added_up(table, role, options)
    if held is None:
        return np.ones(table.rows)
    if np.isnan(held).all():
        column = table.columns[role]
        example = f", but values such as {column.sample()[0][:40]!r}" if column.sample() else ""
        other = {"lead": "booked", "nights": "until"}.get(role)
        raise InputError(
            f"{table.source}: column {column.name!r} holds no numbers for the {role}{example}."
            + (f" If they are dates, name it with --column {other}=NAME" if other else "")
        )
    return held


def read_rows(table: Table, options: Options) -> Rows:
    def days(role: str) -> Array:
        return days_of(table, parts_of(table, role), role, options)

    def numbers(role: str) -> Array:
        return _numbers(table, role, options)

    start, quantity = days("date"), numbers("quantity")
    lead = np.floor(start) - days("booked") if "booked" in table.columns else numbers("lead")
    nights = numbers("nights")
    if "until" in table.columns:
        nights = np.floor(days("until")) - np.floor(start)
    money = numbers("total") if "total" in table.columns else numbers("price") * nights * quantity
    if "type" in table.columns:
        label, names = labels(table.columns["type"])
    else:
        label, names = np.zeros(table.rows, np.int32), ["everyone"]
    return Rows(start, lead, nights, quantity, money, label, names)


def _agrees(column: Column, void: Array) -> bool:
    """Whether each of its values stands only on cancelled rows, or only on others."""
    return bool((pd.Series(void).groupby(column.codes).nunique() == 1).all())


def _is_unclear(table: Table, column: Column) -> bool:
    alone = replace(table, others=[column], notes=[], warnings=[])
    try:
        never_sold(alone, Options(), np.arange(table.rows))
    except InputError:
        return True
    return False


def cancelled(table: Table, options: Options) -> tuple[Array, list[str]]:
    """The rows that were never taken up, and the columns that say so.

    Once some column plainly says so, one of unknown words, such as "Check-Out" and "No-Show", is no
    reason to stop if it agrees. Doubts about further columns are then only notes.
    """
    each_alone = np.arange(table.rows)
    if "status" not in table.chosen and not (options.yes or options.no or options.skip):
        unclear = [column for column in table.others if _is_unclear(table, column)]
        clear = [column for column in table.others if all(column is not c for c in unclear)]
        plain = replace(table, others=clear, notes=[], warnings=[])
        void, names = never_sold(plain, options, each_alone)
        if void.any() and all(_agrees(column, void) for column in unclear):
            table.notes += plain.notes + plain.warnings
            return void, names
    return never_sold(table, options, each_alone)
