"""The columns, alone or together, that could say when each row happened."""

import calendar
import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby

import numpy as np

from graceperiod.model.instance import Array

from .names import plain, words
from .options import Options
from .times import kind_of, likely_times, stamp_unit
from .values import Column, text

PLAIN_NAMES = "timestamp datetime time date requesttime arrivaltime createdat".split()
_TIME = set("time timestamp datetime date day stamp ts dt epoch unix clock when".split())
COUNTER = set("order sequence seq period arrival index t step".split())
_PARTS = "year month week day hour minute second".split()
_NEUTRAL = set(
    """at on of utc local ms s seconds no number request requested booking booked created placed
    submitted applied application received decision decided event log logged transaction invoice
    purchase purchased sale sales sold ordered""".split()
)
OTHER_EVENT = set(
    """birth dob born expiry expires due departure drop dropoff delivery delivered ship shipped
    shipping check checkin checkout updated modified signup joined since end cancelled
    status last""".split()
)
_DURATION = set("lead wait waiting duration elapsed response travel processing spent taken".split())
_MONTHS = {name[:3].casefold(): k for k, name in enumerate(calendar.month_name) if k}
WATCHED = _TIME | COUNTER | {*_PARTS, "id", "no", "number"}

Way = list[Column]
"""A way to order the rows: its columns, the most significant first. Empty for the file's order."""


def is_monotone(times: Array) -> bool:
    steps = np.diff(times[~np.isnan(times)])
    return not ((steps > 0).any() and (steps < 0).any())


def with_month_numbers(column: Column) -> Column:
    """With months as their numbers, if it names them."""
    if "month" not in words(column.name):
        return column
    names = [text(value).casefold() for value in column.values]
    months = [_MONTHS.get(name[:3]) if name.rstrip(".").isalpha() else None for name in names]
    is_named = any(months) and all(
        month or not name for month, name in zip(months, names, strict=True)
    )
    return column._replace(values=months) if is_named else column


def words_of(way: Way) -> frozenset[str]:
    return frozenset().union(*(words(column.name) for column in way))


def name_of(way: Way) -> str | None:
    return " + ".join(column.name for column in way) or None


def nearest(ways: list[Way], to: Way) -> list[Way]:
    """Those named most like `to`, as "Pickup time" is like "Pickup date"."""
    gaps = [len((words_of(way) ^ words_of(to)) - _TIME - {*_PARTS}) for way in ways]
    return [way for way, gap in zip(ways, gaps, strict=True) if gap == min(gaps)]


def _part_of_a_date(column: Column) -> str | None:
    """Which of `_PARTS` a column of numbers is. A weekday is none: it comes round every week."""
    own = words(column.name)
    if {"day", "week"} <= own or stamp_unit(column):
        return None
    named = [part for part in _PARTS if part in own]
    if named:
        return named[-1]  # as in "day of month"
    return "day" if "date" in own else None


def _from_parts(numeric: list[Column]) -> Iterator[Way]:
    """Runs such as year, month and day, among columns whose names differ in nothing else."""
    families: dict[frozenset[str], dict[str, Column]] = {}
    for column in numeric:
        if part := _part_of_a_date(column):
            family = words(column.name) - {*_PARTS, "date", "of", "no", "number"}
            families.setdefault(family, {}).setdefault(part, column)
    plain_ones = [family for family in families if family <= _NEUTRAL]
    pooled = {part: column for family in plain_ones for part, column in families[family].items()}
    if len(pooled) == sum(len(families[family]) for family in plain_ones):  # no part is in two
        families = {f: parts for f, parts in families.items() if f not in plain_ones}
        families[frozenset()] = pooled
    for parts in families.values():
        within_the_year = [part for part in ("month", "week") if part in parts][:1]
        steps = ["year", *within_the_year, *_PARTS[3:]]
        for is_present, neighbours in groupby(steps, key=parts.__contains__):
            if is_present and len(run := [parts[step] for step in neighbours]) > 1:
                yield run


def _unnamed_dates(numeric: list[Column]) -> Iterator[Way]:
    """Neighbours that hold what a year, a month and a day would, in that order or its reverse."""

    def lies_within(column: Column, low: int, high: int) -> bool:
        return all(value.isdecimal() and low <= int(value) <= high for value in column.sample())

    for k in range(len(numeric) - 2):
        for year, month, day in (numeric[k : k + 3], numeric[k : k + 3][::-1]):
            if (
                lies_within(year, 2000, 2040)
                and lies_within(month, 1, 12)
                and lies_within(day, 1, 31)
            ):
                yield [year, month, day]


def dates_among(columns: list[Column]) -> list[Way]:
    """The columns of whole dates, and the dates that stand in parts. A count is neither."""
    kinds = [(column, kind_of(column)) for column in map(with_month_numbers, columns)]
    numeric = [column for column, kind in kinds if kind == "number"]
    found = [[column] for column, kind in kinds if kind in ("date", "moment")]
    for column in filter(stamp_unit, numeric):  # "Arrival" may be a date, and "Trip miles" is not
        if _says_when(column) or len(words(column.name) - _NEUTRAL - {"in"}) <= 1:
            found.append([column])
    for run in _from_parts(numeric):
        if _part_of_a_date(run[0]) == "year" and _part_of_a_date(run[1]) == "month":
            first = Column("day", [1], np.zeros_like(run[0].codes), run[0].lines)
            found.append([*run, first][:3])
    return found


def is_named_for_the_request(way: Way) -> bool:
    """As "Booked on" and "order_date" are, and "Pickup" is not."""
    return words_of(way) <= WATCHED | _NEUTRAL


def plainness(way: Way) -> int:
    """The place of a way's best name among `PLAIN_NAMES`, or the place after them all."""
    names = {plain(column.name) for column in way}
    return next((k for k, name in enumerate(PLAIN_NAMES) if name in names), len(PLAIN_NAMES))


def _is_exact_stamp(column: Column) -> bool:
    """A Unix time, or a spreadsheet's date and time, which is finer than a price would be."""
    form = r"1[1-9]\d{8}|20\d{12}|\d\d[,.]?\d{3}[.,]\d{3}"
    return any(re.match(form, value) for value in column.sample())


def _says_when(column: Column) -> bool:
    """By a word for time, or by ending as "Requested at" and "booked_on" do."""
    own = words(column.name)
    last = plain(column.name)[-2:]
    return bool(own & _TIME) or (len(own) > 1 and last in own & {"at", "on"})


def _runs_on(column: Column) -> bool:
    """Whether numbers were given out one by one, though not in the order of the file."""
    held = likely_times(column, Options())
    return bool(np.ptp(held) + 1 == len(held) == len(column.values)) and not is_monotone(held)


class Ways:
    """The ways in which the unused columns of a table could order its rows."""

    def __init__(self, columns: list[Column]) -> None:
        self._by_kind = defaultdict[str | None, list[Column]](list)
        for column in map(with_month_numbers, columns):
            self._by_kind[kind_of(column)].append(column)
        numeric = self._by_kind["number"]
        runs = list(_from_parts(numeric))
        self._hours = [run for run in runs if _part_of_a_date(run[0]) in ("hour", "minute")]
        self._calendars = [run for run in runs if _part_of_a_date(run[0]) in _PARTS[:4]]
        self._stamps = [column for column in numeric if stamp_unit(column)]

    def holding(self, kind: str | None) -> list[Way]:
        return [[column] for column in self._by_kind[kind]]

    def _numbers(self, heads: set[str]) -> list[Way]:
        """The columns of numbers that are named with one of these words, and nothing foreign."""
        named = [(way, words_of(way)) for way in self.holding("number")]
        return [way for way, own in named if own & heads and own <= heads | _NEUTRAL]

    def days(self) -> list[Way]:
        return self.holding("date") or self._numbers({"date", "day"})

    def _times(self) -> list[Way]:
        """Times of day, or numbers that are named as times."""
        named = (column for (column,) in self._numbers(_TIME | {"at", "on"}) if _says_when(column))
        numbered = [[c] for c in named if words(c.name) & _TIME not in ({"date"}, {"day"})]
        return self.holding("clock") or numbered

    def _counters(self) -> list[Way]:
        """A few values that come and go, like the steps of a form, are a category."""
        return [
            [column]
            for (column,) in self._numbers(COUNTER)
            if len(column.values) > min(10, len(column.codes) / 5) or is_monotone(column.codes)
        ]

    def with_time_of_day(self, day: Way) -> list[Way]:
        finer = self._times() or self._hours or self._numbers({"hour"}) or self._numbers(COUNTER)
        finer = [way for way in finer if not any(way[0] is c for c in (*day, *self._stamps))]
        return [day + way for way in nearest(finer, day)] or [day]

    def by_strength(self) -> list[list[Way]]:
        """Whole times, then dates in parts, then lone times or counters, then bare stamps."""
        whole = self.holding("moment")
        for day in self.holding("date"):
            whole += self.with_time_of_day(day)
        bare = []
        for stamp in self._stamps:
            is_exact = _is_exact_stamp(stamp)
            ways = [[stamp]] if is_exact else self.with_time_of_day([stamp])
            is_an_event = plain(stamp.name).endswith("ed") and is_named_for_the_request([stamp])
            if _says_when(stamp) and is_named_for_the_request([stamp]):
                whole += ways
            elif (is_exact or is_an_event) and not words(stamp.name) & {"id", "no", "number"}:
                bare += ways
        in_parts = []
        for run in self._calendars:
            if len(run) > 2 or is_named_for_the_request(run):
                ends_in_a_day = _part_of_a_date(run[-1]) == "day"
                in_parts += self.with_time_of_day(run) if ends_in_a_day else [run]
        numbered_days = [
            way for day in self._numbers({"date", "day"}) for way in self.with_time_of_day(day)
        ]
        return [whole, in_parts, numbered_days, self._times(), self._hours, self._counters(), bare]

    def is_a_time_of_day(self, way: Way) -> bool:
        return kind_of(way[0]) == "clock" or any(way is run for run in self._hours)

    def faint(self) -> list[Way]:
        """Numbers that only hint at a time: by a word of their name, or by their size."""
        hinting = [
            way
            for way in self.holding("number")
            if (_says_when(way[0]) or words_of(way) & {*_PARTS[4:]})
            and not words_of(way) & {*_DURATION, "week"}
        ]
        stamps = [[stamp] for stamp in self._stamps]
        return [*self._calendars, *_unnamed_dates(self._by_kind["number"]), *stamps, *hinting]

    def running_numbers(self) -> list[Way]:
        """Counters that number the rows one by one, in another order than the file's."""
        return [way for way in self._counters() if _runs_on(way[0])]

    def without_ties(self) -> list[Way]:
        """Numbers that tell every row apart: one named as a time, or ids that leave no gaps."""
        found = []
        for (column,) in self.holding("number"):
            own = words(column.name)
            if len(column.values) < len(column.codes) or own & (_DURATION | OTHER_EVENT):
                continue
            if _says_when(column) or (own <= _NEUTRAL | {"id", "row"} and _runs_on(column)):
                found.append([column])
        return found

    def unreadable(self) -> Iterator[tuple[Column, bool]]:
        """Text that seems to be a time and cannot be read, with whether it is plainly named so."""
        for (column,) in self.holding(None):
            own, sample = words(column.name), column.sample()
            has_digits = len(sample) > 1 and all(re.search(r"\d", value) for value in sample)
            if has_digits and not own & (_DURATION | OTHER_EVENT):
                if own & _TIME or re.search(r"\d:\d\d", sample[0]):
                    yield column, bool(own & _TIME - {"day"}) and own <= _TIME | _NEUTRAL
