"""Dates and times, which matter here only for the order that they give."""

import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd

from ..errors import InputError
from ..model.instance import Array
from .table import Table
from .values import numbers

_NUMERIC_DATE = r"^(\d{1,2})[./-] ?(\d{1,2})[./-] ?(\d{4}|\d{2})(?:[ ,T]+(.*))?$"
_BLOCK = 500_000  # values parsed at a time, which bounds the memory that their pieces take
_EPOCH = pd.Timestamp(0, tz="UTC").as_unit("s")  # nanoseconds could not reach 0001-01-01


def _seconds(texts: "pd.Series[str]") -> Array:
    """Seconds since 1970 for dates that put the year first or name the month; else NaN."""
    codes, distinct = pd.factorize(texts.fillna(""))
    values, seconds = pd.Series(distinct), np.full(len(distinct), np.nan)
    todo = values.str.contains(r"\d[-/.: ,]|[-/ ]\d|^\d{8}T").to_numpy()
    for form in ("ISO8601", "mixed"):  # the second is slow, so it gets only what is left
        with warnings.catch_warnings(action="ignore"):
            parsed = pd.to_datetime(values[todo], format=form, utc=True, errors="coerce")
        seconds[todo] = (parsed - _EPOCH).dt.total_seconds()
        todo = todo & np.isnan(seconds)
    return seconds[codes]


def _readings(values: "pd.Series[str]") -> dict[str, Array]:
    """The distinct values as seconds, under each convention for dates like 12/1/2010."""
    parts = values.str.extract(_NUMERIC_DATE)
    numeric = parts[0].notna().to_numpy()
    others = _seconds(values.mask(numeric, ""))
    if not numeric.any():
        return {"day-first": others, "month-first": others}
    clock = _seconds("1970-01-01 " + parts[3].fillna("").replace("", "00:00"))
    short = parts[2].str.len() == 2
    year = parts[2].mask(short, np.where(parts[2].fillna("") < "69", "20", "19") + parts[2])
    readings = {}
    for order, month, day in (("day-first", 1, 0), ("month-first", 0, 1)):
        iso = year + "-" + parts[month] + "-" + parts[day]
        days = pd.to_datetime(iso, format="%Y-%m-%d", utc=True, errors="coerce")
        readings[order] = np.where(numeric, (days - _EPOCH).dt.total_seconds() + clock, others)
    return readings


def with_times(
    table: Table, role: str, use: Callable[[Array], Array], dates: str | None, decimal: str | None
) -> Array:
    """`use(times)`, where a time is a number that sorts right, or NaN if it is unreadable.

    If dates could be day-first or month-first, both are tried, and it is an error only if `use`
    gives different results.
    """
    if dates not in (None, "day-first", "month-first"):
        raise InputError(f"--dates must be day-first or month-first, not {dates!r}")
    column = table.columns[role]
    values = pd.Series(["" if v is None else " ".join(str(v).split()) for v in column.values])
    counters = values.str.fullmatch(r"[-+]?[\d ,.']+([eE]\+?\d+)?") & ~values.str.match(
        r"\d{1,4}\. ?\d{1,2}\. ?\d{2,4}( |$)|\d{4}\.\d{1,2}\.\d"
    )
    if counters[column.codes].mean() > 0.5:  # a running number, a Unix time or a spreadsheet date
        exact = pd.to_numeric(values, errors="coerce")
        if exact.abs().max() > 2**53:  # nanoseconds outgrow a float, but their ranks do not
            return use(exact.rank(method="dense").to_numpy()[column.codes])
        return use(numbers(table, [role], decimal)[role])
    blocks = [_readings(values[k : k + _BLOCK]) for k in range(0, len(values), _BLOCK)]
    readings = {order: np.concatenate([block[order] for block in blocks]) for order in blocks[0]}
    day, month = readings["day-first"], readings["month-first"]
    possible = {
        "day-first": np.isnan(day) & ~np.isnan(month),
        "month-first": np.isnan(month) & ~np.isnan(day),
    }
    orders = [order for order, against in possible.items() if not against.any()]
    if not orders or (dates and dates not in orders):
        k = int(np.argmax(possible[dates or "day-first"]))
        raise InputError(
            f"{column.place(k)}: {values[k]!r} is not {dates or 'day-first'}"
            + ("; check --dates" if orders else ", but other dates there are; make them agree")
        )
    if dates or len(orders) == 1 or np.array_equal(day, month, equal_nan=True):
        return use(readings[dates or orders[0]][column.codes])
    result = use(day[column.codes])
    if not np.array_equal(result, use(month[column.codes])):
        k = int(np.argmax(np.abs(day - month) > 0))
        raise InputError(
            f"{column.place(k)}: {values[k]!r} may be day-first or month-first, and it matters; "
            "give --dates day-first or --dates month-first"
        )
    return result
