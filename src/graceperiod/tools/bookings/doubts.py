"""Check a reading of bookings as an accountant would, whoever chose the columns."""

import numpy as np

from graceperiod.errors import InputError
from graceperiod.model.instance import Array
from graceperiod.tools.tables.amounts import parts_of, warn_of_other_amounts
from graceperiod.tools.tables.currencies import require_one_currency
from graceperiod.tools.tables.names import words
from graceperiod.tools.tables.options import Options
from graceperiod.tools.tables.table import Table, some_of
from graceperiod.tools.tables.times import DAY, kind_of, likely_times
from graceperiod.tools.tables.values import Column, is_numeric, labels, likely_numbers

from .rows import Rows

_NEARLY_ALL = 0.9
_FEW_VALUES = 30
_LONGEST_USUAL_STAY = 30  # nights


def _check_for_repeated_totals(table: Table, rows: Rows, keep: Array) -> None:
    """Rows that share an id, a time of booking and a total may be the lines of one booking."""
    money, booked = rows.money[keep], np.floor(rows.start[keep]) - rows.lead[keep]
    if len(np.unique(money)) < 2:
        return
    for column in table.others:
        _, first, group = np.unique(column.codes[keep], return_index=True, return_inverse=True)
        first = first[group]
        later = first != np.arange(len(first))
        shared = later & (money == money[first]) & (booked == booked[first])
        if shared.sum() < 2 or shared.sum() < _NEARLY_ALL * later.sum():
            continue
        told = (
            f"{table.columns['total'].name!r} is the same on the rows that share a value of "
            f"{column.name!r}, so it may be a whole booking's total, counted on each of its rows"
        )
        way_out = "Name the price of a night with --column price=NAME"
        if (rows.start[keep] != rows.start[keep][first])[shared].mean() > 0.5:
            raise InputError(
                f"{table.source}: column {told}. {way_out}. If each row has its own total after "
                f"all, give --ignore '{column.name}'"
            )
        table.warnings.append(f"Column {told}. {way_out}.")
        return


def _warn_of_a_misnamed_amount(table: Table, rows: Rows, keep: Array) -> None:
    """A night's price should neither grow nor fall in step with the size of a booking."""
    size = np.log(rows.nights * rows.quantity, where=keep, out=np.zeros(table.rows))[keep]
    if len(size) < 10 or size.std() < 0.1:
        return
    slope = np.polyfit(size, np.log(rows.money[keep]) - size, 1)[0]
    role, other = ("price", "total") if "price" in table.columns else ("total", "price")
    if (slope if role == "price" else -slope) > 0.7:
        table.warnings.append(
            f"Column {table.columns[role].name!r} is read as the {role}, but by how it varies with "
            f"the nights and the quantity, it looks like the {other}. A price is for one unit and "
            f"one night. If need be, name it with --column {other}=NAME."
        )


def _could_give_the_nights(column: Column, start: Array, options: Options) -> bool:
    if kind_of(column) in ("date", "moment"):
        stay = np.floor(likely_times(column, options) / DAY) - np.floor(start)
        return bool(((stay >= 1) & (stay <= _LONGEST_USUAL_STAY)).mean() > _NEARLY_ALL)
    return "nights" in words(column.name) and is_numeric(column.sample())


def _warn_of_unused_nights(table: Table, rows: Rows, keep: Array, options: Options) -> None:
    if "until" in table.columns or [] in (table.chosen.get("nights"), table.chosen.get("until")):
        return
    sample = some_of(keep)
    for column in table.others:
        part = column.at(sample)
        if not _could_give_the_nights(part, rows.start[sample], options):
            continue
        if kind_of(part) == "number":
            theirs = likely_numbers(part, options, table.delimiter)
            if (theirs <= rows.nights[sample]).all() and "nights" in table.columns:
                continue  # it is the same, or a part of what is used
        elif "nights" in table.columns:
            continue
        used = "it is not counted" if "nights" in table.columns else "each booking counts one night"
        table.warnings.append(
            f"Column {column.name!r} may say how long a stay is, but {used}. Name it with --column "
            "until=NAME or --column nights=NAME (A+B adds two), or give --column nights="
        )


def _warn_of_another_date(table: Table, rows: Rows, keep: Array, options: Options) -> None:
    """If an unused date lies just the lead time after ours, ours is the date of booking."""
    sample = some_of(keep & (rows.lead >= 2))
    for column in table.others if len(sample) else ():
        if kind_of(column) in ("date", "moment"):
            gap = likely_times(column.at(sample), options) / DAY - rows.start[sample]
            if (abs(gap - rows.lead[sample]) <= 1).mean() > _NEARLY_ALL:
                table.warnings.append(
                    f"Column {column.name!r} lies the lead time after "
                    f"{table.columns['date'].name!r}, so it may be the date of the stay or "
                    "journey. If so, name it with --column date=NAME."
                )


def _warn_of_several_stocks(table: Table, rows: Rows, keep: Array) -> None:
    """Rows for different hotels, routes or departures do not compete for one stock."""
    start = rows.start[keep]
    departures = len(np.unique(start)) / len(np.unique(np.floor(start)))
    if departures > 1.5 and (rows.nights[keep] == 1).all():
        table.warnings.append(
            f"Column {table.columns['date'].name!r} has several times on one day, which are taken "
            "to share that day's stock. If each has its own, pick one with --where COLUMN=VALUE."
        )
    dividing = []
    for column in table.others:
        values = labels(column.at(keep))[1] if len(column.values) <= 50 * _FEW_VALUES else []
        if len(values) > 1 and words(column.name) & {"hotel", "route"}:
            table.warnings.append(
                f"Column {column.name!r} has several values, and all are taken to share one stock. "
                f"If each has its own, pick one, as with --where '{column.name}={values[0][:40]}'."
            )
        elif 1 < len(values) <= _FEW_VALUES and not kind_of(column):
            dividing.append(repr(column.name))
    if dividing:
        table.notes.append(
            "All the rows share one stock on each date. If a column tells hotels, flights or "
            f"trains apart, pick one with --where. These could: {', '.join(dividing[:8])}."
        )


def check_reading(table: Table, rows: Rows, keep: Array, options: Options) -> None:
    """Stop where it cannot be right, and add a warning to the table where it may not be."""
    role = "price" if "price" in table.columns else "total"
    require_one_currency(table, parts_of(table, role), keep)
    if role == "total":
        _check_for_repeated_totals(table, rows, keep)
    _warn_of_several_stocks(table, rows, keep)
    _warn_of_another_date(table, rows, keep, options)
    _warn_of_unused_nights(table, rows, keep, options)
    _warn_of_a_misnamed_amount(table, rows, keep)
    units = rows.nights * rows.quantity
    warn_of_other_amounts(table, options, table.columns[role], keep, rows.money, units)
