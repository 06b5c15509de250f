"""Which columns say when each row happened, and the order that they give."""

import calendar
import re
from collections.abc import Callable, Sequence

import numpy as np

from graceperiod.errors import InputError
from graceperiod.model.instance import Array

from .names import words
from .options import Options
from .table import Table
from .times import Reader, kind_of, with_times
from .values import Column, numbers, text

_TIME = set("time timestamp datetime date day stamp ts dt epoch unix clock when".split())
_COUNTER = set("order sequence seq period arrival index t step".split())
_PARTS = "year month week day hour minute second".split()
_NEUTRAL = set(
    """at on of utc local ms s seconds no number request requested booking booked created placed
    submitted applied application received decision decided event log logged transaction invoice
    purchase sale""".split()
)
_OTHER_EVENT = set(
    """birth dob born expiry expires due departure drop dropoff delivery delivered ship shipped
    shipping check checkin checkout updated modified signup joined since end cancelled
    status""".split()
)
_DURATION = set("lead wait waiting duration elapsed response travel processing spent taken".split())
_MONTHS = {name[:3].casefold(): k for k, name in enumerate(calendar.month_name) if k}
WATCHED = _TIME | _COUNTER | {*_PARTS, "id", "no", "number"}
_WAY_OUT = "name the one with --column {role}=NAME, or take the rows in order with --column {role}="


def ranks(keys: Sequence[Array]) -> Array:
    """One number for each row that sorts as the keys do in turn. NaN if any of them is."""
    rank = keys[0]
    for key in keys[1:]:
        first, second = (np.unique(part, return_inverse=True)[1] for part in (rank, key))
        rank = np.where(np.isnan(rank + key), np.nan, first * float(len(key)) + second)
    return rank


def is_monotone(times: Array) -> bool:
    steps = np.diff(times[~np.isnan(times)])
    return not ((steps > 0).any() and (steps < 0).any())


def _refines(fine: Array, coarse: Array) -> bool:
    """Whether `fine` tells apart, in the same order, all the rows that `coarse` does."""
    if (np.isnan(fine) & ~np.isnan(coarse)).any():
        return False
    both = ~np.isnan(fine + coarse)
    order = np.lexsort((-coarse[both], fine[both]))
    return bool((np.diff(coarse[both][order]) >= 0).all())


def _numbered(column: Column) -> Column:
    """With months as their numbers, if it names them."""
    months = [_MONTHS.get(text(value)[:3].casefold()) for value in column.values]
    named = "month" in words(column.name) and all(months)
    return column._replace(values=months) if named else column


def _nearest(columns: list[Column], to: Column) -> list[Column]:
    """Those named most like `to`, as "Pickup time" is like "Pickup date"."""
    gaps = [len((words(c.name) ^ words(to.name)) - _TIME) for c in columns]
    return [column for column, gap in zip(columns, gaps, strict=True) if gap == min(gaps)]


def _hints_at_order(column: Column, held: Array | None) -> bool:
    """By a word for time, by the size of a Unix time, or as a running number of the requests."""
    own = words(column.name)
    if own & (_DURATION | _OTHER_EVENT) or len(column.values) < 2:
        return False
    if own & _TIME or held is None:
        return bool(own & _TIME)
    running = own <= _NEUTRAL | {"id", "row"} and np.ptp(held) + 1 == len(held) == len(
        column.values
    )
    return bool(
        running or all(re.fullmatch(r"1\d{9}(\d{3})?|20\d{12}", v) for v in column.sample())
    )


class _Finder:
    """Each way to order the rows is a list of columns, the most significant first."""

    def __init__(self, table: Table, role: str) -> None:
        self.table, self.way_out = table, _WAY_OUT.format(role=role)
        self.chosen = [*table.chosen.get("day", []), *table.chosen.get(role, [])]
        self.chosen = [_numbered(column) for column in self.chosen]
        self.others = [_numbered(column) for column in table.others]
        self.kinds = {id(column): kind_of(column) for column in (*self.others, *self.chosen)}
        for column in self.chosen:
            if not self.kinds[id(column)]:
                raise InputError(f"column {column.name!r} holds no times; {self.way_out}")

    def _of(self, *kinds: str | None) -> list[Column]:
        return [column for column in self.others if self.kinds[id(column)] in kinds]

    def _numbers(self, heads: set[str]) -> list[Column]:
        named = ((column, words(column.name)) for column in self._of("number"))
        return [c for c, own in named if own & heads and own <= heads | _NEUTRAL]

    def ways(self) -> list[list[Column]]:
        days = self._of("date") or self._numbers({"date", "day"})
        if self.chosen:
            last = self.chosen[-1]
            alone = self.kinds[id(last)] in ("moment", "number")
            if len(self.chosen) > 1 or (alone and not self.table.chosen.get("day")):
                return [self.chosen]
            if self.kinds[id(last)] == "clock":
                days = [] if "day" in self.table.chosen else _nearest(days, last)
                return [[day, last] for day in days] or [[last]]
            days = [last]
        times = [column for column in self._numbers(_TIME) if all(column is not d for d in days)]
        times = self._of("clock") or times or self._numbers({"hour"})
        counters = self._numbers(_COUNTER)
        dated = [[day, clock] for day in days for clock in _nearest(times or counters, day)]
        dated = dated or [[day] for day in days]
        parts = [column for part in _PARTS for column in self._numbers({part, "date"} | _COUNTER)
                 if part in words(column.name)]  # fmt: skip
        if self.chosen:
            return dated
        if len(parts) > 1 and not self._of("date", "moment"):
            return [parts + self._of("clock")[:1]]
        whole = [[column] for column in self._of("moment")] + dated
        return whole or [[column] for column in times or counters]

    def best(self, times: Reader, strict: bool) -> list[Column]:
        ways, source = self.ways(), self.table.source
        if not ways:
            for column in self._of("number", None) if strict else ():
                held = None
                if self.kinds[id(column)]:  # its scale does not matter, so either mark will do
                    held = numbers([column], ".", None)[0]
                if _hints_at_order(column, held) and (held is None or not is_monotone(held)):
                    raise InputError(
                        f"{source}: column {column.name!r} may say when each row happened, but is "
                        f"not plainly a time; {self.way_out}"
                    )
            return []
        names = [frozenset().union(*(words(c.name) for c in way)) for way in ways]
        doubts = [2 * bool(own & _OTHER_EVENT) + bool(own - WATCHED - _NEUTRAL) for own in names]
        ways = [way for way, doubt in zip(ways, doubts, strict=True) if doubt == min(doubts)]
        orders = [ranks([times(column) for column in way]) for way in ways]
        agreed = [k for k, own in enumerate(orders) if all(_refines(own, o) for o in orders)]
        way, order = ways[(agreed or [0])[0]], orders[(agreed or [0])[0]]
        shown = ", ".join(" + ".join(repr(column.name) for column in way) for way in ways)
        if strict and not agreed:
            raise InputError(f"{source}: {shown} put the rows in different orders; {self.way_out}")
        if strict and not self.chosen and min(doubts) > 1 and not is_monotone(order):
            raise InputError(f"{source}: {shown} may not be when the request came; {self.way_out}")
        clock_alone = self.kinds[id(way[0])] == "clock" and "day" not in self.table.chosen
        if strict and clock_alone and not is_monotone(order):
            raise InputError(
                f"{source}: column {way[0].name!r} has the time of day but not the day. Name that "
                "with --column day=NAME, or say that it is all one day with --column day="
            )
        return way


def in_time(
    table: Table, role: str, options: Options, use: Callable[[Array], Array], strict: bool
) -> tuple[Array, str | None]:
    """`use(times)`, and the columns behind them. Without any, all the times are equal.

    Args:
        strict: refuse, where the order is in doubt, and not take the likeliest.
    """
    if table.chosen.get(role) == []:
        return use(np.zeros(table.rows)), None
    finder, names = _Finder(table, role), list[str]()

    def ordered(times: Reader) -> Array:
        way = finder.best(times, strict)
        names[:] = [column.name for column in way]
        return use(ranks([times(column) for column in way]) if way else np.zeros(table.rows))

    return with_times(ordered, options, table.delimiter), " + ".join(names) or None
