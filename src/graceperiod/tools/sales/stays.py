"""Tell a file of bookings, in which each date has its own stock, from a shop's sales."""

import re

import numpy as np

from graceperiod.errors import InputError
from graceperiod.model.instance import Array
from graceperiod.tools.tables.names import MONEY, words
from graceperiod.tools.tables.options import Options
from graceperiod.tools.tables.table import Table, some_of
from graceperiod.tools.tables.time_columns import OTHER_EVENT, is_named_for_the_request
from graceperiod.tools.tables.times import DAY, kind_of, likely_times, stamp_unit
from graceperiod.tools.tables.values import Column

_STAY = "stay|night|checkin|travel|journey|trip|flight|sailing"  # each is how a word starts
_PARCEL = "ship|deliver|dispatch|carrier|courier|tracking|warehouse"
_NO_DATE = {"id", "no", "number", "per", "cost", *MONEY}  # in the name of a column of numbers
_COMMAND = "graceperiod bookings FILE --capacity N"
_WELL_AHEAD = 7 * DAY


def _speaks_of(pattern: str, column: Column) -> bool:
    return any(re.match(pattern, word) for word in words(column.name))


def _seconds(column: Column, options: Options) -> Array | None:
    """Each row's time, if the column holds whole dates."""
    kind = kind_of(column)
    unit = stamp_unit(column) if kind == "number" and not words(column.name) & _NO_DATE else None
    if kind in ("date", "moment") or unit:
        return likely_times(column, options) * (unit or 1)
    return None


def _has_several_dates(column: Column, options: Options) -> bool:
    """Whole dates, or a part of them such as `arrival_month`. One date alone is one stock."""
    own = words(column.name)
    if (seconds := _seconds(column, options)) is not None:
        return len(np.unique(seconds[~np.isnan(seconds)] // DAY)) > 1
    is_a_part = "month" in own or (own & {"date", "day"} and kind_of(column) == "number")
    return bool(is_a_part) and not own & _NO_DATE and len(column.sample()) > 1


def _lies_well_ahead(later: Array, earlier: Array) -> bool:
    """By varying spans, as a stay does of its booking. A bill falls due after a fixed one."""
    lead = (later - earlier)[~np.isnan(later - earlier)]
    if 2 * len(lead) <= len(later) or (lead < -DAY).mean() > 0.05:
        return False
    low, middle, high = np.quantile(lead, [0.25, 0.5, 0.75])
    return bool(middle > _WELL_AHEAD and high - low > _WELL_AHEAD)


def _ahead_of_the_sale(columns: list[Column], options: Options) -> list[Column]:
    """The dates that lie well after one which is named for the sale."""
    dated = [(c, seconds) for c in columns if (seconds := _seconds(c, options)) is not None]
    of_the_sale = [seconds for column, seconds in dated if is_named_for_the_request([column])]
    return [c for c, later in dated if any(_lies_well_ahead(later, sale) for sale in of_the_sale)]


def _stays(columns: list[Column], ahead: list[Column], options: Options) -> list[Column]:
    """The dates that are named for a stay or a journey, and not for a parcel's."""
    of_parcels = [column for column in columns if _speaks_of(_PARCEL, column)]
    dates_parcels = any(_seconds(column, options) is not None for column in of_parcels)
    found = []
    for column in columns:
        if _speaks_of(_PARCEL, column):
            continue
        if _speaks_of(_STAY, column) or {"check", "in"} <= words(column.name):
            is_named_so = True
        elif _speaks_of("depart(?!ment)", column):
            is_named_so = not dates_parcels
        else:  # stock arrives too, and a shop's customers do at some time of the day
            is_forecast = _speaks_of("expected|estimated|stock", column)
            is_a_visit = kind_of(column) == "moment" and all(column is not c for c in ahead)
            is_a_guests = not (of_parcels or is_forecast or is_a_visit)
            is_named_so = is_a_guests and _speaks_of("arriv", column)
        if is_named_so and _has_several_dates(column, options):
            found.append(column)
    return found


def refuse_bookings(table: Table, options: Options) -> None:
    """Stop at a column of dates of stay or travel, and warn of one that could be."""
    if table.chosen.get("stay") == []:
        return
    rows = some_of(np.ones(table.rows, dtype=bool))
    columns = [column.at(rows) for column in (*table.others, *table.columns.values())]
    ahead = _ahead_of_the_sale(columns, options)
    if stays := table.chosen.get("stay") or _stays(columns, ahead, options):
        raise InputError(
            f"{table.source}: column {stays[0].name!r} holds dates of stay or travel. Each such "
            f"date has its own stock, and a study of sales would pool them. Use `{_COMMAND}`, or "
            "gp.read_bookings. If all the rows do draw on one stock, give --column stay="
        )

    of_a_shop = {*OTHER_EVENT, "payment", "paid", "expected", "estimated"}
    signs = [
        f"Column {column.name!r} lies weeks after the sale."
        for column in ahead
        if not (words(column.name) & of_a_shop or _speaks_of(_PARCEL, column))
    ]
    if any(kind_of(column) in ("date", "moment") for column in columns):
        signs += [f"Column {c.name!r} counts nights." for c in columns if "nights" in words(c.name)]
    if signs:
        table.warnings.append(
            f"{signs[0]} If these are stays, journeys or events, in which each date has its own "
            f"stock, use `{_COMMAND}`."
        )
