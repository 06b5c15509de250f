"""Tell a file of bookings, in which each date has its own stock, from a shop's sales.

A stay is a date that is named for one, and lies well after the sale.
"""

import re
from collections.abc import Iterator

import numpy as np

from graceperiod.errors import InputError
from graceperiod.model.instance import Array
from graceperiod.tools.tables.days import likely_days
from graceperiod.tools.tables.names import words
from graceperiod.tools.tables.table import Table, some_of
from graceperiod.tools.tables.time_columns import (
    OTHER_EVENT,
    Way,
    as_months,
    dates_among,
    is_named_for_the_request,
    name_of,
    words_of,
)
from graceperiod.tools.tables.times import kind_of

# Each is how a word starts.
_STAY = "stay|night|check(in)?$|travel|journey|trip|flight|sailing"
_MOVEMENT = "arriv|depart(?!ment)"  # of guests, but of goods too
_PARCEL = "ship|deliver|dispatch|carrier|courier|tracking|warehouse"
_OF_A_SHOP = f"{_PARCEL}|stock|expected|estimated|payment|paid"
_COMMAND = "`graceperiod bookings FILE --capacity N`"
_A_FEW_DAYS = 10


def _speaks_of(pattern: str, way: Way) -> bool:
    return any(re.match(pattern, word) for word in words_of(way))


def _lies_ahead(readings: list[Array], sale: list[Array]) -> bool:
    """Whether a fifth of the dates are more than a few days after the sale, however it is read."""
    leads = [ours - theirs for ours in readings for theirs in sale]
    return all(np.mean(lead > _A_FEW_DAYS) > 0.2 for lead in leads)


def _varies_by_weeks(lead: Array) -> bool:
    """As a stay's distance from its booking does. A bill falls due after a fixed time."""
    low, high = np.quantile(np.nan_to_num(lead), [0.25, 0.75])
    return bool(high - low > 7 and np.mean(lead < -1) < 0.05)


def _signs(table: Table) -> Iterator[tuple[bool, str]]:
    """What suggests dates of stay or travel, each with whether it is sure."""
    rows = some_of(np.ones(table.rows, dtype=bool))
    chosen = table.chosen.get("date", [])
    columns = [column.at(rows) for column in (*table.others, *table.columns.values())]
    found = [(way, list(likely_days(table, way))) for way in dates_among(columns)]
    dates = [(way, days) for way, days in found if days and not np.isnan(days[0]).all()]
    whole = [(way, days) for way, days in dates if len(way) == 1] or dates
    own = [(way, days) for way, days in whole if not _speaks_of(f"{_STAY}|{_MOVEMENT}", way)]
    sales = (
        [days for way, days in dates if name_of(way) == name_of(chosen)]
        or [days for way, days in own if is_named_for_the_request(way)]
        or [days for way, days in own if not words_of(way) & OTHER_EVENT]
    )
    sends_parcels = _speaks_of(_PARCEL, columns)
    dates_parcels = any(_speaks_of(_PARCEL, way) for way, _ in dates)
    for way, days in dates:
        if _speaks_of(_OF_A_SHOP, way) or len(np.unique(days[0][~np.isnan(days[0])])) < 2:
            continue  # one date alone is one stock
        name = name_of(way)
        ahead = [sale for sale in sales if _lies_ahead(days, sale)]
        is_a_stay = _speaks_of(_STAY, way) and "out" not in words_of(way)
        is_a_journey = _speaks_of(_MOVEMENT, way) and not dates_parcels
        if _speaks_of("arriv", way):  # so does a parcel, and a customer at some time of the day
            is_a_journey = not (sends_parcels or (kind_of(way[0]) == "moment" and not sales))
        if (is_a_stay or is_a_journey) and (ahead or not sales):
            yield True, f"column {name!r} holds dates of stay or travel"
        elif is_a_stay:
            yield False, f"Column {name!r} is named for a stay or a journey."
        elif ahead and not (words_of(way) & OTHER_EVENT or _speaks_of(_MOVEMENT, way)):
            if _varies_by_weeks(days[0] - ahead[0][0]):
                yield False, f"Column {name!r} lies weeks after the sale."
    for column in columns:
        if _speaks_of(f"{_STAY}|{_MOVEMENT}", [column]) and not _speaks_of(_OF_A_SHOP, [column]):
            if as_months(column) is not column and len(column.sample()) > 1 and not sends_parcels:
                yield True, f"column {column.name!r} holds dates of stay or travel"
        if dates and "nights" in words(column.name):
            yield False, f"Column {column.name!r} counts nights."


def refuse_bookings(table: Table) -> None:
    """Stop at a column of dates of stay or travel, and warn of one that could be."""
    if "stay" in table.chosen:
        signs = [(True, f"column {c.name!r} holds dates of stay") for c in table.chosen["stay"]]
    else:
        signs = list(_signs(table))
    if sure := [sign for is_sure, sign in signs if is_sure]:
        raise InputError(
            f"{table.source}: {sure[0]}. Each such date has its own stock, and a study of sales "
            f"would pool them. Use {_COMMAND}, or gp.read_bookings. If all the rows do draw on one "
            "stock, give --column stay="
        )
    if signs:
        table.warnings.append(
            f"{signs[0][1]} If these are stays, journeys or events, in which each date has its own "
            f"stock, use {_COMMAND}."
        )
