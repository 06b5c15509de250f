"""A local date from one column or from its parts, as a number of days since 1970."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from graceperiod.errors import InputError
from graceperiod.model.instance import Array

from .table import Table
from .time_columns import as_months, part_of_a_date
from .times import DAY, kind_of, local, with_times
from .values import Column, is_numeric, ranks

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


def _of_three(table: Table, columns: list[Column]) -> Array | None:
    """The parts are known by their names, or else by their values, or else by `--dates`."""
    numbered = [as_months(column) for column in columns]
    if not all(is_numeric(column.sample()) for column in numbered):
        return None
    held, named = table.numbers(*numbered), [part_of_a_date(column) for column in columns]
    if set(named) == {"year", "month", "day"}:
        return _of_parts(*(held[named.index(part)] for part in ("year", "month", "day")))

    year = named.index("year") if "year" in named else int(np.argmax(np.nanmedian(held, axis=1)))
    first, second = (k for k in range(3) if k != year)
    months = [
        k
        for k, other in ((first, second), (second, first))
        if np.nanmax(held[k]) <= 12 and is_numeric(columns[other].sample())
    ]
    if len(months) == 2 and not table.options.dates and year != 0:
        names = f"{columns[first].name!r} or {columns[second].name!r}"
        table.ask(
            f"Column {names} may be the month; give --dates day-first or month-first", "dates"
        )
    is_day_first = months == [second] if len(months) == 1 else table.options.dates == "day-first"
    month, day = (second, first) if is_day_first else (first, second)
    return _of_parts(held[year], held[month], held[day])


def _of_one(table: Table, column: Column) -> Array | None:
    if kind_of(column) == "number":
        return _of_numbers(table.numbers(column)[0])
    return with_times(table, [local(column)], ranks) / DAY if kind_of(column) else None


def days_of(table: Table, columns: list[Column], role: str) -> Array:
    """Each row's day, with the time of day as a fraction. NaN where it is unreadable."""
    clocks = [column for column in columns if kind_of(column) == "clock"]
    dates = [column for column in columns if kind_of(column) != "clock"]
    days = None
    if len(dates) in (1, 3) and len(clocks) <= 1:
        days = _of_one(table, dates[0]) if len(dates) == 1 else _of_three(table, dates)
    if days is None:
        table.ask(
            f"Column {' + '.join(repr(column.name) for column in columns)} holds no whole dates. "
            f"With --column {role}=NAME, name one column of dates, or three of year, month and day "
            "as A+B+C, and perhaps one more with the time of day",
            roles=[role],
        )
        return np.full(len(columns[0].codes), np.nan)
    for clock in clocks:
        days = np.floor(days) + np.nan_to_num(with_times(table, [local(clock)], ranks)) / DAY
    days = np.round(days * DAY) / DAY
    return np.where((_RANGE[0] <= days) & (days < _RANGE[1]), days, np.nan)


def likely_days(table: Table, columns: list[Column]) -> Iterator[Array]:
    """For columns that are only looked at: each row's whole day, in each way to read them."""
    with suppress(InputError):
        trial = table.aside()
        yield np.floor(days_of(trial, columns, "date"))
        if ("dates", None) in trial.blanks:  # it was read day-first, and need not be
            yield np.floor(days_of(table.aside(dates="month-first"), columns, "date"))
