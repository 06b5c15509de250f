"""What the commands share: exit codes, and the options for reading a user's file."""

import argparse
import json
from collections.abc import Callable, Sequence
from typing import Any

from graceperiod.errors import InputError

FOUND, BAD_INPUT, INTERNAL, INTERRUPTED = 1, 2, 3, 130
SCHEDULER: dict[str, Any] = {"metavar": "ADDRESS", "help": "run sweeps on this Dask scheduler"}
_READING = ("encoding", "decimal", "dates", "sheet", "discount", "yes", "no", "skip", "ignore")


def new_command(
    commands: Any, name: str, run: Callable[[argparse.Namespace], int], about: str
) -> argparse.ArgumentParser:
    parser: argparse.ArgumentParser = commands.add_parser(name, help=about, description=about)
    parser.set_defaults(run=run)
    return parser


def parsed_value(text: str) -> Any:
    """A number, list, truth value or None if the text reads as one; else the text."""
    try:
        value = json.loads({"True": "true", "False": "false", "None": "null"}.get(text, text))
    except ValueError:
        try:
            value = float(text)
        except ValueError:
            return text
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _roles(choices: Sequence[str]) -> dict[str, list[str]]:
    named: dict[str, list[str]] = {}
    for choice in choices:
        role, equals, name = choice.partition("=")
        if not equals:
            raise InputError(f"a column is named as ROLE=NAME, not {choice!r}")
        named.setdefault(role.strip().lower(), []).append(name)
    return named


def _conditions(choices: Sequence[str]) -> dict[str, list[str]]:
    wanted: dict[str, list[str]] = {}
    for choice in choices:
        column, equals, value = choice.partition("=")
        if not equals:
            raise InputError(f"--where takes COLUMN=VALUE, not {choice!r}")
        wanted.setdefault(column.strip(), []).append(value)
    return wanted


def reading_options(args: argparse.Namespace) -> dict[str, Any]:
    columns = {"columns": _roles(args.column), "stock_columns": _roles(vars(args).get("stock", []))}
    columns["where"] = _conditions(args.where)
    return columns | {name: vars(args).get(name) for name in _READING}


def add_reading(parser: argparse.ArgumentParser, roles: str, value: str) -> Any:
    add = parser.add_argument_group("reading the file (usually not needed)").add_argument
    add(
        "--column",
        action="append",
        default=[],
        metavar="ROLE=NAME",
        help=f"repeatable: {roles}. ROLE= says that no column plays the role",
    )
    add(
        "--where",
        action="append",
        default=[],
        metavar="COLUMN=VALUE",
        help="repeatable: read only the rows that have this value",
    )
    add("--ignore", action="append", metavar="COLUMN", help="repeatable: read the file without it")
    add("--encoding", help="such as cp1250")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark: . or ,")
    add("--dates", choices=["day-first", "month-first"], help="how to read 12/1/2010")
    add("--sheet", help="the sheet of a workbook")
    for flag, meaning in (("yes", "means yes"), ("no", "means no"), ("skip", "drops its row")):
        add(
            f"--{flag}",
            action="append",
            metavar="VALUE",
            help=f"repeatable: a {value} that {meaning}",
        )
    return add
