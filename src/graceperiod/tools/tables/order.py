"""Put a table's rows in order of time, and say which other orders could be true."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from graceperiod.errors import InputError
from graceperiod.model.instance import Array

from .options import Options
from .table import Table
from .time_columns import (
    COUNTER,
    OTHER_EVENT,
    PLAIN_NAMES,
    WATCHED as WATCHED,
    Way,
    Ways,
    is_monotone,
    is_named_for_the_request,
    name_of,
    nearest,
    plainness,
    with_month_numbers,
    words_of,
)
from .times import Reader, kind_of, likely_times, with_times


class Rival(NamedTuple):
    """An order that was not taken, and could be the true one."""

    name: str | None
    """Its columns; None for the order of the file."""
    times: Array
    as_likely: bool
    """Nothing speaks more for the order that was taken."""


class Timing(NamedTuple):
    result: Array
    name: str | None
    rivals: list[Rival]


def ranks(keys: Sequence[Array]) -> Array:
    """One number for each row that sorts as the keys do in turn. NaN if any of them is."""
    rank = keys[0]
    for key in keys[1:]:
        first, second = (np.unique(part, return_inverse=True)[1] for part in (rank, key))
        rank = np.where(np.isnan(rank + key), np.nan, first * float(len(key)) + second)
    return rank


def _refines(fine: Array, coarse: Array) -> bool:
    """Whether `fine` tells apart, in the same order, all the rows that `coarse` does."""
    if (np.isnan(fine) & ~np.isnan(coarse)).any():
        return False
    both = ~np.isnan(fine + coarse)
    order = np.lexsort((-coarse[both], fine[both]))
    return bool((np.diff(coarse[both][order]) >= 0).all())


def _wraps_around(clock: Array) -> bool:
    """Whether a time of day mostly runs one way and then jumps back, as it does over many days."""
    steps = np.diff(clock[~np.isnan(clock)])
    against = min(steps[steps < 0], steps[steps > 0], key=len)
    is_rare = 0 < len(against) < 0.3 * np.count_nonzero(steps)
    return bool(is_rare and abs(np.median(against)) > (np.nanmax(clock) - np.nanmin(clock)) / 4)


def way_out(role: str) -> str:
    return (
        f"name the time with --column {role}=NAME, or keep the file's order with --column {role}="
    )


def _as_chosen(table: Table, role: str, found: Ways) -> list[Way]:
    """The columns that the user named. A date alone still gets its clock, and a clock its day."""
    named = [*table.chosen.get("day", []), *table.chosen.get(role, [])]
    chosen = [with_month_numbers(column) for column in named]
    for column in chosen:
        if not kind_of(column):
            raise InputError(f"column {column.name!r} holds no times; {way_out(role)}")
    if len(chosen) != 1:
        return [chosen] if chosen else []
    kind = kind_of(chosen[0])
    if kind == "clock":
        days = [] if "day" in table.chosen else nearest(found.days(), chosen)
        return [day + chosen for day in days] or [chosen]
    if kind == "date" or table.chosen.get("day"):
        return found.with_time_of_day(chosen)
    return [chosen]


class _Choice(NamedTuple):
    way: Way
    times: Array
    as_likely: list[Way]


class _Chooser:
    def __init__(self, table: Table, role: str, strict: bool) -> None:
        self.table = table
        self.strict = strict
        self.found = Ways(table.others)
        self.groups = self.found.by_strength()
        self.keeps_the_files_order = table.chosen.get(role) == []
        self.chosen = _as_chosen(table, role, self.found)

    def _times_of(self, way: Way, times: Reader) -> Array:
        return ranks([times(column) for column in way]) if way else np.zeros(self.table.rows)

    def _best_of(self, ways: list[Way], times: Reader) -> _Choice:
        """The most plainly named, or else one that the file follows; or a finer form of that."""
        ways = list(filter(is_named_for_the_request, ways)) or ways
        orders = [self._times_of(way, times) for way in ways]
        doubts = [(plainness(w), not is_monotone(o)) for w, o in zip(ways, orders, strict=True)]
        best = doubts.index(min(doubts))
        tied = [way for way, doubt in zip(ways, doubts, strict=True) if doubt == doubts[best]]
        for k, order in enumerate(orders):
            if k != best and _refines(order, orders[best]) and not _refines(orders[best], order):
                best = k
        return _Choice(ways[best], orders[best], tied)

    def choose(self, times: Reader) -> _Choice:
        in_file_order = _Choice([], np.zeros(self.table.rows), [])
        if self.keeps_the_files_order:
            return in_file_order
        own = ([way for way in group if not words_of(way) & OTHER_EVENT] for group in self.groups)
        if not (ways := self.chosen or next(filter(None, own), [])):
            for way in (way for group in self.groups for way in group):
                order = self._times_of(way, times)
                if not self.strict or is_monotone(order):
                    return _Choice(way, order, [])
            return in_file_order._replace(as_likely=self.found.without_ties())
        best = self._best_of(ways, times)
        is_doubtful = not (self.chosen or is_named_for_the_request(best.way))
        if is_doubtful and not is_monotone(best.times) and self.found.running_numbers():
            return self._best_of(self.found.running_numbers(), times)
        lacks_a_day = self.found.is_a_time_of_day(best.way) and "day" not in self.table.chosen
        if lacks_a_day and _wraps_around(best.times):
            is_meant = self.chosen or plainness(best.way) < len(PLAIN_NAMES)
            return in_file_order._replace(as_likely=[best.way] if is_meant else [])
        return best

    def rivals(self, choice: _Choice, options: Options) -> Iterator[Rival]:
        """Every other way, unless the one taken agrees with it or plainly says more."""
        taken = choice.way
        strong = [way for group in self.groups for way in group]
        tried = [{id(column) for column in taken}]
        for way in [*choice.as_likely, *strong, *self.found.faint(), *self.found.without_ties()]:
            ids = {id(column) for column in way}
            stands_alone = words_of(way) & COUNTER and len(way[0].values) == self.table.rows
            is_tried = ids in tried if stands_alone else any(ids <= other for other in tried)
            if is_tried or (taken and words_of(way) & OTHER_EVENT):
                continue
            tried.append(ids)
            times = ranks([likely_times(column, options) for column in way])
            as_likely = any(way is other for other in choice.as_likely)
            is_coarse = 4 * len(np.unique(times)) < len(np.unique(choice.times))
            if np.isnan(times).mean() > 0.5 or (is_coarse and not (as_likely or self.chosen)):
                continue
            if not (taken and _refines(choice.times, times)):
                yield Rival(name_of(way), times, as_likely)
        if not self.chosen and not is_named_for_the_request(taken):
            yield Rival(None, np.zeros(self.table.rows), as_likely=False)


def in_time(
    table: Table, role: str, options: Options, use: Callable[[Array], Array], strict: bool
) -> Timing:
    """`use(times)` for the likeliest times. Without any, all the times are equal.

    Args:
        strict: the order is that of the requests themselves. Then a date of another event, such as
            a birth, is not taken for it, and a time that cannot be read is reported.
    """
    chooser = _Chooser(table, role, strict)
    choices: list[_Choice] = []  # one for each way to read a date such as 1/2/2024

    def ordered(times: Reader) -> Array:
        choices.append(chooser.choose(times))
        return use(choices[-1].times)

    result = with_times(ordered, options, table.delimiter)
    choice = choices[0]
    if strict and not choice.way and role not in table.chosen:
        for column, is_plainly_named in chooser.found.unreadable():
            problem = (
                f"{column.name!r} may say when each row happened, but cannot be read as a time"
            )
            if is_plainly_named:
                raise InputError(f"{table.source}: column {problem}; {way_out(role)}")
            table.warnings.append(f"Column {problem}.")
    return Timing(result, name_of(choice.way), list(chooser.rivals(choice, options)))
