"""One stop for all that is unsettled: the questions, the columns, and a command to edit."""

import inspect
import shlex
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import wraps
from os import PathLike
from typing import Any, NamedTuple, ParamSpec, TypeVar

import numpy as np

from graceperiod.errors import InputError, listed

from .table import Table
from .tally import Sieve
from .times import kind_of
from .values import Column, text, with_counts

BLANK = "?"
_KINDS = {"number": "numbers", "date": "dates", "moment": "times", "clock": "clocks", None: "text"}
_FEW = 8  # values, which are then all shown
_MOST_SHOWN = 200  # columns
Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def _flags(keyword: str, value: Any) -> Iterator[str]:
    """A keyword argument as it is typed in a shell. A blank has quotes, for a name with spaces."""
    flag = "--" + keyword.replace("_", "-").replace("columns", "column")
    values = [str(one) for one in listed(value)]
    if isinstance(value, Mapping):
        values = [f"{key}={one}" for key in value for one in listed(value[key]) or [""]]
    for one in values:
        is_blank = one.endswith(BLANK) and not set(one) & set('"$`\\!')
        typed = f'"{one}"' if is_blank else shlex.quote(one)
        yield f"{flag}={typed}" if one.startswith("-") else f"{flag} {typed}"


class Stop(NamedTuple):
    """The `stop` of an `InputError`, from which each caller's own command is made."""

    account: str
    blanks: list[tuple[str, str | None]]

    def _with_blanks(self, given: Mapping[str, Any]) -> dict[str, Any]:
        options = {name: value for name, value in given.items() if value is not None}
        for name, key in self.blanks:
            if key is not None:
                options[name] = {**options.get(name, {}), key: BLANK}
            elif name in ("yes", "no"):
                options[name] = [*(v for v in listed(options.get(name)) if v != BLANK), BLANK]
            else:
                options[name] = BLANK
        return options

    def in_a_shell(self, words: Sequence[str], given: Mapping[str, Any]) -> str:
        flags = [flag for item in self._with_blanks(given).items() for flag in _flags(*item)]
        return " ".join([shlex.join(["graceperiod", *words]), *flags])

    def in_python(self, function: str, source: Any, given: Mapping[str, Any]) -> str:
        def typed(value: Any) -> str:
            if hasattr(value, "columns"):
                return "frame"
            return repr(str(value) if isinstance(value, PathLike) else value)

        keywords = [f"{name}={typed(value)}" for name, value in self._with_blanks(given).items()]
        return f"{function}({', '.join([typed(source), *keywords])})"

    def ending_in(self, *commands: str) -> str:
        if not self.blanks:
            return self.account
        return "\n\n".join([self.account, f"Fill in each {BLANK} and run this:", *commands])


def _described(table: Table, column: Column) -> list[str]:
    """Its name, what it holds, its role, and all its values or a sample."""
    roles = [role for role in table.columns if any(c is column for c in table.parts(role))]
    is_filled = np.array([bool(text(value)) for value in column.values[:1000]])
    if not is_filled.any():
        return [repr(column.name[:60]), "nothing", " ".join(roles), ""]
    kind, values = kind_of(column), repr(text(column.values[is_filled.argmax()])[:40])
    if kind in (None, "number") and len(column.values) <= _FEW:
        values = with_counts(column, is_filled)
    return [repr(column.name[:60]), _KINDS[kind], " ".join(roles), values]


def _listing(table: Table) -> Iterator[str]:
    rows = [["column", "holds", "read as", "such as"]]
    rows += [_described(table, column) for column in table.shown[:_MOST_SHOWN]]
    widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
    for row in rows:
        yield "  ".join(["", *map(str.ljust, row, widths)]).rstrip()
    if len(table.shown) > _MOST_SHOWN:
        yield f"  and {len(table.shown) - _MOST_SHOWN:,} more"


def settle(table: Table, sieve: Sieve | None = None, rows: str = "rows") -> None:
    """Stop, if the reading has raised any question, or if the `sieve` has kept nothing."""
    if sieve and not sieve.keep.any():
        reasons = "; ".join(f"{entry.reason}: {entry.rows:,}" for entry in sieve.tally().dropped)
        table.ask(f"{table.source} has no usable {rows} ({reasons})")
    if not table.questions:
        return
    if any(
        table.roles[role].numeric for name, role in table.blanks if name == table.naming and role
    ):
        for column in table.others:  # whichever is named next must not stop it again
            if kind_of(column) == "number":
                table.numbers(column)
    lines = [*table.questions, *(["", *_listing(table)] if table.shown else [])]
    stop = Stop("\n".join(lines), table.blanks)
    error = InputError(stop.account)
    vars(error)["stop"] = stop
    raise error


def stops_with_its_call(
    door: str, command: str
) -> Callable[[Callable[Arguments, Result]], Callable[Arguments, Result]]:
    """End a public reader's stop in the call that was made, with blanks, and in its `command`."""

    def decorate(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
        @wraps(function)
        def reader(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
            try:
                return function(*args, **kwargs)
            except InputError as error:
                if stop := getattr(error, "stop", None):
                    given = inspect.signature(function).bind(*args, **kwargs).arguments
                    given |= given.pop("reading", {})
                    are_files = not any(hasattr(value, "columns") for value in given.values())
                    source = given.pop(next(iter(given)))
                    calls = [stop.in_python(f"{door}.{function.__name__}", source, given)]
                    if are_files:
                        calls += ["or, in a shell:", stop.in_a_shell([command, str(source)], given)]
                    error.args = (stop.ending_in(*calls),)
                raise

        return reader

    return decorate
