"""Dates and times, however they are written, as seconds or other numbers that sort right."""

import re
import warnings
from collections.abc import Callable, Sequence
from datetime import datetime
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from dateutil import parser

from graceperiod.errors import InputError
from graceperiod.model.instance import Array

from .table import Table
from .values import Column, numbers, text

ORDERS = ("day-first", "month-first")
DAY = 86_400

_NUMERIC_DATE = r"^(\d{1,2})[./-] ?(\d{1,2})[./-] ?(\d{4}|\d{2})(?:[ ,T]+(.*))?$"
_CLOCK = re.compile(
    r"(?:(\d+) days?,? )?(\d+)[:h](\d\d)(?::(\d\d(?:[.,]\d+)?))? ?(?:([ap])\.?m\.?)?", re.IGNORECASE
)
_ZONE = re.compile(
    r"(?<=\d:\d\d)(?P<keep>(?::\d\d)?(?:[.,]\d+)?(?: ?[AaPp][Mm]\b)?) ?"
    r"(?:(?:GMT|UTC)? ?(?P<offset>[-+−]\d\d?(?::?\d\d)?)(?: [A-Z]{2,5})?"
    r"|(?P<name>(?![AP]M\b)[A-Z]{1,5}|[A-Za-z]+(?:/[-+\w]+)+))"
    r"(?: ?[(\[].*[)\]])?(?P<year>(?: \d{4})?)$"
)
_ZONES = """Z 0, UT 0, UTC 0, GMT 0, WET 0, BST 1, WEST 1, CET 1, MEZ 1, CEST 2, MESZ 2, EET 2,
    EEST 3, MSK 3, SGT 8, HKT 8, JST 9, KST 9, AWST 8, ACST 9.5, ACDT 10.5, AEST 10, AEDT 11,
    NZST 12, NZDT 13, EDT -4, EST -5, CDT -5, CST -6, MDT -6, MST -7, PDT -7, PST -8, AKDT -8,
    AKST -9, HST -10"""
_HOURS_EAST = {name: float(hours) for name, hours in map(str.split, _ZONES.split(","))}
_LONGEST = 120  # characters; no time needs more
_BLOCK = 500_000  # values parsed at a time, which bounds the memory that their pieces take
_EPOCH = datetime(1970, 1, 1)
_STAMPS = (  # seconds in a unit, and the numbers for the years 2000 and 2040
    (DAY, 36_526, 51_136),  # a spreadsheet's dates
    (1, 9.46e8, 2.21e9),  # Unix time
    (1e-3, 9.46e11, 2.21e12),
    (1e-6, 9.46e14, 2.21e15),
    (DAY, 2000_00_00, 2040_00_00),  # as in 20240131, which keeps the days apart but not their gaps
    (DAY / 1e6, 2000_00_00_000000, 2040_00_00_000000),
)


def _split_zone(value: str) -> tuple[str, str]:
    """A time without its zone, and the zone. Libraries read names and GMT+0200 in several ways."""
    value = re.sub(r"^(1899-12-3.|1900-01-01)[ T]", "", value)  # a spreadsheet's day for a clock
    match = _ZONE.search(value[:_LONGEST])
    if not match:
        return value[:_LONGEST], ""
    return value[: match.start()] + match["keep"] + match["year"], match["offset"] or match["name"]


def local(column: Column) -> Column:
    """Without time zones: a night is named by the seller's calendar, and not by Greenwich's."""
    return column._replace(values=[_split_zone(text(value))[0] for value in column.values])


def _seconds_east(zone: str, local: Array) -> Array | float | None:
    """How far a zone is ahead of UTC at these local times; None if it is unknown."""
    if offset := re.fullmatch(r"([-+−])(\d\d?):?(\d\d)?", zone):
        sign, hours, minutes = offset.groups(default="0")
        seconds = int(hours) * 3600 + int(minutes) * 60
        return seconds if sign == "+" else -seconds
    if "/" not in zone:
        return 3600 * _HOURS_EAST[zone] if zone in _HOURS_EAST else None
    try:
        naive = pd.to_datetime(local, unit="s", errors="coerce")
        aware = naive.tz_localize(ZoneInfo(zone), ambiguous="NaT", nonexistent="NaT")
    except (KeyError, ValueError):
        return None
    return np.asarray((naive - aware.tz_convert(None)).total_seconds())


def _parsed_slowly(value: str) -> float:
    """Seconds for a clock or a duration, or since 1970 for a date with its year or month named."""
    if clock := _CLOCK.fullmatch(value):
        days, hours, minutes, seconds, half = clock.groups()
        hour = int(hours) % 12 + 12 * (half.lower() == "p") if half else int(hours)
        rest = 60 * int(minutes) + float((seconds or "0").replace(",", "."))
        return DAY * int(days or 0) + 3600 * hour + rest
    value = re.sub("[年月]", "-", value).replace("日", " ")
    if not re.search(r"^\d{4}[-/.] ?\d|^\d{8}[T ]|\d.*[a-zA-Z]{3}|[a-zA-Z]{3}.*\d", value):
        return np.nan
    try:
        with warnings.catch_warnings(action="ignore"):
            return (parser.parse(value, default=_EPOCH, ignoretz=True) - _EPOCH).total_seconds()
    except (ValueError, OverflowError, ArithmeticError):
        return np.nan


def _seconds(texts: "pd.Series[str]") -> Array:
    codes, distinct = pd.factorize(texts.fillna(""))
    values = pd.Series(distinct, dtype=object)
    iso = values.where(values.str.fullmatch(r"\d{4}-\d\d?-\d\d?([ T][\d:.]+)?"), None)
    parsed = pd.to_datetime(iso, format="ISO8601", errors="coerce").dt.as_unit("us")
    seconds = np.where(parsed.isna(), np.nan, parsed.to_numpy().astype(np.int64) / 1e6)
    slow = np.isnan(seconds)
    seconds[slow] = [_parsed_slowly(value) for value in values[slow]]
    return seconds[codes]


def _readings(values: "pd.Series[str]") -> Array:
    """The values as local seconds, with a row for each of `ORDERS` for dates like 12/1/2010."""
    parts = values.str.extract(_NUMERIC_DATE)
    numeric = parts[0].notna().to_numpy()
    readings = np.tile(_seconds(values.mask(numeric, "")), (2, 1))
    if numeric.any():
        first, second, year, clock = (parts[k][numeric].fillna("") for k in range(4))
        year = year.mask(year.str.len() == 2, np.where(year < "69", "20", "19") + year)
        hours = _seconds(
            clock.replace("", "00:00")
            .str.replace(r"^(\d+)\.(\d\d)\b\.?", r"\1:\2:", regex=True)
            .str.rstrip(":")
        )
        for row, month, day in zip(readings, (second, first), (first, second), strict=True):
            valid = month.astype(int) <= 12
            row[numeric] = _seconds((year + "-" + month + "-" + day).where(valid, "")) + hours
    return readings


def kind_of(column: Column) -> str | None:
    """What most of a column holds: a "number", "clock", "date" or "moment". None for other text."""
    return _kind_of(tuple(column.sample()))


@lru_cache(maxsize=500)
def _kind_of(values: tuple[str, ...]) -> str | None:
    sample = pd.Series([_split_zone(value)[0] for value in values], dtype=object)
    is_digits = sample.str.fullmatch(r"[-+]?[\d ,.']+([eE]\+?\d+)?")
    is_dotted_date = sample.str.match(r"\d{1,4}\. ?\d{1,2}\. ?\d{2,4}( |$)|\d{4}\.\d\d?\.\d")
    if (is_digits & ~is_dotted_date).mean() > 0.5:
        return "number"
    seconds = np.fmax(*_readings(sample)) if len(sample) else np.zeros(0)
    readable = seconds[~np.isnan(seconds)]
    if 2 * len(readable) <= len(sample):
        return None
    if ((readable >= 0) & (readable < DAY)).all():
        return "clock"
    return "moment" if (readable % DAY).any() else "date"


def stamp_unit(column: Column) -> float | None:
    """For numbers of the size of dates in 2000 to 2040, within ten years: the seconds in a unit."""
    sample = column.sample()
    if not sample:
        return None
    rows = np.arange(len(sample))
    held = numbers([Column(column.name, sample, rows, rows)], ".", None)[0]
    if np.isnan(held).all():
        return None
    first, last = np.nanquantile(held, [0.05, 0.95], method="nearest")  # past any placeholders
    for unit, low, high in _STAMPS:
        if low <= first and last <= high and last - first < (high - low) / 4:
            return unit
    return None


def _to_utc(readings: Array, zones: "pd.Series[str]", column: Column, values: list[str]) -> None:
    """Shift local times in place, if they are in several zones. One alone changes no order."""
    groups = zones[~np.isnan(readings).all(axis=0)].groupby(zones).groups
    if len(groups) < 2 or all(_seconds_east(zone, np.zeros(0)) == 0 for zone in groups if zone):
        return
    for zone, rows in groups.items():
        for reading in readings:
            if (east := _seconds_east(zone, reading[rows])) is None:
                raise InputError(
                    f"{column.place(rows[0])}: {values[rows[0]]!r} is in no known time zone, and "
                    "other times there are in another; write offsets such as +05:30"
                )
            reading[rows] -= east


def _both_ways(table: Table, column: Column) -> Array:
    """A column's distinct values, with a row for each of `ORDERS` that can be right."""
    values = ["" if v is None else " ".join(str(v).split()) for v in column.values]
    if kind_of(column) == "number":  # a running number, a Unix time or a spreadsheet date
        exact = pd.to_numeric(pd.Series(values), errors="coerce").replace([np.inf, -np.inf], np.nan)
        if exact.abs().max() > 2**53:  # nanoseconds outgrow a float, but their ranks do not
            return np.tile(exact.rank(method="dense").to_numpy(), (2, 1))
        distinct = column._replace(codes=np.arange(len(values)))
        return np.tile(table.numbers(distinct)[0], (2, 1))

    clocks, zones = (
        pd.Series(part, dtype=object) for part in zip(*map(_split_zone, values), strict=True)
    )
    readings = np.hstack([_readings(clocks[k : k + _BLOCK]) for k in range(0, len(clocks), _BLOCK)])
    _to_utc(readings, zones, column, values)

    against = np.isnan(readings) & ~np.isnan(readings[::-1])
    possible = [order for order, bad in zip(ORDERS, against, strict=True) if not bad.any()]
    given = table.options.dates
    if not possible or (given and given not in possible):
        order = given or ORDERS[0]
        k = int(np.argmax(against[ORDERS.index(order)]))
        raise InputError(
            f"{column.place(k)}: {values[k]!r} is not {order}"
            + ("; check --dates" if possible else ", but other dates there are; make them agree")
        )
    if given or len(possible) == 1:
        readings[:] = readings[ORDERS.index(given or possible[0])]
    return readings


def likely_times(table: Table, column: Column) -> Array:
    """For a column that is only looked at: what is in doubt there is no reason to stop."""
    try:
        readings = _both_ways(table.aside(dates=None), column)
    except InputError:
        return np.full(len(column.codes), np.nan)
    return readings[ORDERS.index(table.options.dates or ORDERS[0])][column.codes]


def with_times(
    table: Table, columns: Sequence[Column], use: Callable[[list[Array]], Array]
) -> Array:
    """`use` the columns' times, which are NaN where unreadable.

    If dates could be day-first or month-first, both are tried, and it asks if the results differ.
    """
    both = [(column, _both_ways(table, column)) for column in columns]
    result = use([day_first[column.codes] for column, (day_first, _) in both])
    for column, (day_first, month_first) in both:
        if (differ := abs(day_first - month_first) > 0).any():
            other = use([readings[1][own.codes] for own, readings in both])
            if not np.array_equal(result, other, equal_nan=True):
                k = int(differ.argmax())
                question = (
                    f"{column.place(k)}: {column.values[k]!r} may be day-first or month-first"
                )
                table.ask(f"{question}; give --dates day-first or --dates month-first", "dates")
            break
    return result
