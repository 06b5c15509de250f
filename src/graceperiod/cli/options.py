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


def _by_key(
    choices: Sequence[str], form: str, spelling: Callable[[str], str]
) -> dict[str, list[str]]:
    """Gather choices of the form KEY=VALUE under their keys."""
    gathered: dict[str, list[str]] = {}
    for choice in choices:
        key, equals, value = choice.partition("=")
        if not equals:
            raise InputError(f"{form}, not {choice!r}")
        gathered.setdefault(spelling(key.strip()), []).append(value)
    return gathered


def reading_options(args: argparse.Namespace) -> dict[str, Any]:
    """The keywords for a reader. A command need not have every one of these flags."""
    given = vars(args)
    role_form = "a column is named as ROLE=NAME"
    return {
        "columns": _by_key(args.column, role_form, str.lower),
        "stock_columns": _by_key(given.get("stock", []), role_form, str.lower),
        "where": _by_key(args.where, "--where takes COLUMN=VALUE", str),
        **{name: given.get(name) for name in _READING},
    }


def without_reading(words: Sequence[str]) -> list[str]:
    """A command's words, less the flags of `reading_options`, which a stop writes anew."""
    parser = argparse.ArgumentParser(add_help=False)
    for name in ("column", "stock-column", "where", *_READING):
        parser.add_argument(f"--{name}")
    return parser.parse_known_args(words)[1]


def add_reading(parser: argparse.ArgumentParser, roles: str, value: str) -> Any:
    """Add the flags for reading a file, and return the function that adds more to their group.

    Args:
        roles: those that `--column` can name, for its help.
        value: what `--yes`, `--no` and `--skip` speak of, such as "status".
    """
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
