"""A local date from one column or from its parts, as a number of days since 1970."""

import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from graceperiod.errors import InputError
from graceperiod.model.instance import Array

from .names import words
from .options import Options
from .table import Table
from .time_columns import with_month_numbers
from .times import DAY, ORDERS, kind_of, local, with_times
from .values import Column, is_numeric, numbers

_SPREADSHEET_EPOCH = 25_569  # its number for 1 January 1970
_RANGE = -25_567, 84_006  # the years 1900 to 2199


def _of_parts(year: Array, month: Array, day: Array) -> Array:
    """NaN where there is no such date, as 30 February."""
    year = np.where(year < 100, 2000 + year, year)
    are_whole = (year % 1 == 0) & (month % 1 == 0) & (day % 1 == 0)
    valid = are_whole & (year >= 1900) & (year < 2200) & (month >= 1) & (month <= 12) & (day >= 1)
    months = np.where(valid, 12 * (year - 1970) + month - 1, 0).astype(np.int64)
    first, following = (
        (months + k).astype("datetime64[M]").astype("datetime64[D]").astype(float) for k in (0, 1)
    )
    return np.where(valid & (first + day <= following), first + day - 1, np.nan)


def _of_numbers(held: Array) -> Array | None:
    """Such as 20240131, a spreadsheet's 45322, or Unix time in seconds or finer."""
    usual = np.nanmedian(held)
    if 19_000_101 <= usual < 22_000_000:
        return _of_parts(held // 10_000, held // 100 % 100, held % 100)
    if 20_000 <= usual < 80_000:
        return held - _SPREADSHEET_EPOCH
    for ticks in (1, 1e3, 1e6):
        if 3e8 * ticks <= usual < 4e9 * ticks:
            return held / ticks / DAY
    return None


def _seconds(table: Table, column: Column, options: Options) -> Array:
    without_zones = local(column)
    return with_times(lambda times: times(without_zones), options, table.delimiter)


def _of_column(table: Table, column: Column, role: str, options: Options) -> Array:
    kind, days = kind_of(column), None
    if kind in ("date", "moment"):
        days = _seconds(table, column, options) / DAY
    elif kind == "number":
        days = _of_numbers(numbers([column], options.decimal, table.delimiter)[0])
    if days is None:
        example = f", but values such as {column.sample()[0][:40]!r}" if column.sample() else ""
        raise InputError(
            f"{table.source}: column {column.name!r} holds no whole dates{example}. Name another "
            f"with --column {role}=NAME, or three parts with --column {role}=YEAR+MONTH+DAY"
        )
    return days


def _named_part(column: Column) -> str | None:
    """The smallest part that a name speaks of, as "day of month" names a day."""
    return next((part for part in ("day", "month", "year") if part in words(column.name)), None)


def _with_month_numbers(column: Column) -> Column:
    """Whatever the column is called."""
    values = [unicodedata.normalize("NFKC", v) if isinstance(v, str) else v for v in column.values]
    return with_month_numbers(column._replace(name="month", values=values))._replace(
        name=column.name
    )


def _of_three(table: Table, columns: list[Column], role: str, options: Options) -> Array:
    """The parts are known by their names, or else by their values, or else by `--dates`."""
    as_months = [_with_month_numbers(column) for column in columns]
    for column, numbered in zip(columns, as_months, strict=True):
        if not is_numeric(numbered.sample()):
            raise InputError(
                f"{table.source}: column {column.name!r} cannot be a part of the {role}, as it "
                "holds neither numbers nor the English names of months"
            )
    held = numbers(as_months, options.decimal, table.delimiter)
    named = [_named_part(column) for column in columns]
    if set(named) == {"year", "month", "day"}:
        return _of_parts(*(held[named.index(part)] for part in ("year", "month", "day")))

    year = named.index("year") if "year" in named else int(np.argmax(np.nanmedian(held, axis=1)))
    first, second = (k for k in range(3) if k != year)
    could_be_month = [
        k
        for k, other in ((first, second), (second, first))
        if np.nanmax(held[k]) <= 12 and is_numeric(columns[other].sample())
    ]
    if len(could_be_month) == 2 and not options.dates and year != 0:
        raise InputError(
            f"{table.source}: either of the columns {columns[first].name!r} and "
            f"{columns[second].name!r} may be the month; give --dates day-first or month-first"
        )
    day_first = could_be_month == [second]
    if len(could_be_month) != 1:
        day_first = options.dates == "day-first"
    month, day = (second, first) if day_first else (first, second)
    return _of_parts(held[year], held[month], held[day])


def days_of(table: Table, columns: list[Column], role: str, options: Options) -> Array:
    """Each row's day, with the time of day as a fraction. NaN where it is unreadable.

    The columns are a date or its three parts, and perhaps a time of day.
    """
    clocks = [column for column in columns if kind_of(column) == "clock"]
    dates = [column for column in columns if kind_of(column) != "clock"]
    if len(dates) not in (1, 3) or len(clocks) > 1:
        raise InputError(
            f"{table.source}: {' and '.join(repr(column.name) for column in columns)} cannot be "
            f"the {role}. That is one column of dates, or three of year, month and day, and "
            "perhaps one more with the time of day"
        )
    if len(dates) == 1:
        days = _of_column(table, dates[0], role, options)
    else:
        days = _of_three(table, dates, role, options)
    for clock in clocks:
        days = np.floor(days) + np.nan_to_num(_seconds(table, clock, options)) / DAY
    days = np.round(days * DAY) / DAY
    return np.where((_RANGE[0] <= days) & (days < _RANGE[1]), days, np.nan)


def likely_days(table: Table, columns: list[Column], options: Options) -> Iterator[Array]:
    """For columns that are only looked at: each row's whole day, in each way to read them."""
    for order in [options.dates] if options.dates else ORDERS:
        with suppress(InputError):
            yield np.floor(days_of(table, columns, "date", replace(options, dates=order)))
