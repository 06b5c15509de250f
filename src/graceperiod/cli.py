"""The `graceperiod` command. Heavy modules load only once the arguments are known to be good."""

import argparse
import json
import sys
import traceback
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from . import __version__
from .errors import InputError, NotebookError

FOUND, BAD_INPUT, INTERNAL, INTERRUPTED = 1, 2, 3, 130
_READING = ("encoding", "decimal", "dates", "sheet", "discount", "yes", "no", "skip")


def _value(text: str) -> Any:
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


def _reading(args: argparse.Namespace) -> dict[str, Any]:
    columns = {"columns": _roles(args.column), "stock_columns": _roles(vars(args).get("stock", []))}
    return columns | {name: vars(args).get(name) for name in _READING}


def _reproduce(args: argparse.Namespace) -> int:
    from .report.reproduce import reproduce

    parameters = {name: _value(value) for name, value in args.parameter}
    reproduce(args.notebook, args.out, parameters, args.scheduler, args.refresh)
    return 0


def _fetch(args: argparse.Namespace) -> int:
    from .retail.online import URL, fetch

    print(f"Verified and saved {fetch(args.url or URL, args.out)}")
    return 0


def _study(args: argparse.Namespace) -> int:
    from .report.study import study

    names = "types groups horizon capacity seed alphas delta replications scheduler".split()
    options = {name: getattr(args, name) for name in names}
    print(f"Open {study(args.file, args.out, **options, **_reading(args))}")
    return 0


def _audit(args: argparse.Namespace) -> int:
    from .analysis.log_audit import audit_log

    options = {"error_rate": args.error_rate, "seed": args.seed}
    result = audit_log(args.log, args.alpha, **options, **_reading(args))
    print(json.dumps(result.to_dict(), indent=1) if args.json else result)
    return FOUND if result.violated else 0


def _add_reading(parser: argparse.ArgumentParser, roles: str, value: str) -> Any:
    add = parser.add_argument_group("reading the file (usually not needed)").add_argument
    add("--column", action="append", default=[], metavar="ROLE=NAME", help=f"repeatable: {roles}")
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


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="graceperiod", description="Individually fair revenue management (arXiv:2402.08533)."
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    cluster = {"metavar": "ADDRESS", "help": "run sweeps on this Dask scheduler"}

    def command(name: str, run: Any, about: str) -> Any:
        subparser = commands.add_parser(name, help=about, description=about)
        subparser.set_defaults(run=run)
        return subparser

    add = command("reproduce", _reproduce, "run the notebooks").add_argument
    add("notebook", nargs="*", metavar="NOTEBOOK", help="number, name or path (default: all)")
    add("--out", type=Path, default=Path("results"), metavar="DIR", help="default: results")
    add("-p", "--parameter", nargs=2, action="append", default=[], metavar=("NAME", "VALUE"))
    add("--scheduler", **cluster)
    add("--refresh", action="store_true", help="also update the checkout's notebooks and figures")

    add = command("fetch", _fetch, "download and verify the Online Retail data").add_argument
    add("--url", help="default: the UCI Machine Learning Repository")
    add("--out", type=Path, default=Path("data/raw"), metavar="DIR", help="default: data/raw")

    study = command("study", _study, "report what fairness would cost on your own data")
    add = study.add_argument
    add("file", type=Path, metavar="FILE", help="transactions, or an instance file")
    add("--out", type=Path, default=Path("study"), metavar="DIR", help="default: study")
    add("--types", type=int, default=20, help="customer types to look for (default: 20)")
    add("--groups", type=int, default=40, help="product groups to look for (default: 40)")
    add("--horizon", type=_value, help="requests that the stock must last (default: the file's)")
    add(
        "--capacity",
        type=_value,
        help="file of product and stock, or share of demand (default: 0.7)",
    )
    add("--alpha", type=float, nargs="+", action="extend", dest="alphas", help="values to compare")
    add("--delta", type=float, help="default: 1 ÷ horizon")
    add("--replications", type=int, default=30, help="default: 30")
    add("--seed", type=int, default=0)
    add("--scheduler", **cluster)
    add = _add_reading(
        study, "customer, product, quantity, price, total, discount, status, date", "status"
    )
    add(
        "--discount", choices=["fraction", "percent", "line", "unit"], help="what that column holds"
    )
    stock = {
        "dest": "stock",
        "metavar": "ROLE=NAME",
        "help": "in the stock file: product, capacity",
    }
    add("--stock-column", action="append", default=[], **stock)

    audit = command("audit", _audit, "test a log of decisions; exit 1 if fairness is refuted")
    add = audit.add_argument
    add("log", type=Path, metavar="LOG", help="time or order, customer type, decision")
    add("--alpha", type=float, default=0.05, help="the fairness to test (default: 0.05)")
    add("--error-rate", type=float, default=0.01, help="chance of a false alarm (default: 0.01)")
    add("--json", action="store_true", help="print JSON, for scripts")
    add("--seed", type=int, default=0)
    _add_reading(audit, "time, day, type, decision", "decision")
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    args = _parser().parse_args(argv)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")  # a Windows pipe cannot print α
    try:
        return int(args.run(args))
    except (InputError, OSError, NotebookError) as error:
        print("graceperiod:", error, *getattr(error, "__notes__", []), file=sys.stderr)
        if getattr(error, "bad_input", True):
            return BAD_INPUT
        return FOUND if args.run is _reproduce else INTERNAL
    except KeyboardInterrupt:
        print("\ngraceperiod: interrupted. Run it again to resume.", file=sys.stderr)
        return INTERRUPTED
    except Exception as error:
        traceback.print_exc()
        cause = "out of memory" if isinstance(error, MemoryError) else "an internal error"
        print(f"graceperiod: {cause}, so there is no result.", file=sys.stderr)
        return INTERNAL
