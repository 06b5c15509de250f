"""The commands for a seller's files: `study`, `bookings` and `audit`."""

import argparse
import json
from pathlib import Path
from typing import Any

from .options import FOUND, SCHEDULER, add_reading, new_command, parsed_value, reading_options


def run_study(args: argparse.Namespace) -> int:
    from graceperiod.book.reports.commands import study

    names = "types groups horizon capacity seed alphas delta replications scheduler".split()
    options = {name: getattr(args, name) for name in names}
    print(f"Open {study(args.file, args.out, **options, **reading_options(args))}")
    return 0


def run_bookings(args: argparse.Namespace) -> int:
    from graceperiod.book.reports.commands import report_on_bookings

    names = ("capacity", "types", "alphas", "delta", "replications", "seed")
    options = {name: getattr(args, name) for name in names}
    print(f"Open {report_on_bookings(args.file, args.out, reading_options(args), **options)}")
    return 0


def run_audit(args: argparse.Namespace) -> int:
    from graceperiod.tools.logs.log_audit import audit_log

    result = audit_log(
        args.log, args.alpha, error_rate=args.error_rate, seed=args.seed, **reading_options(args)
    )
    print(json.dumps(result.to_dict(), indent=1) if args.json else result)
    return FOUND if result.violated else 0


def _add_report(add: Any, out: str, types: int, alphas: str, delta: str) -> None:
    """The flags that both reports have, with each one's defaults."""
    add("--out", type=Path, default=Path(out), metavar="DIR", help=f"default: {out}")
    add("--types", type=int, default=types, help=f"the most customer types (default: {types})")
    add("--alpha", type=float, nargs="+", action="extend", dest="alphas", help=f"default: {alphas}")
    add("--delta", type=float, help=f"default: {delta}")
    add("--replications", type=int, default=30, help="default: 30")
    add("--seed", type=int, default=0)


def _add_bookings(commands: Any) -> None:
    about = "report what fairness would cost a hotel, a flight or a train, from its bookings"
    bookings = new_command(commands, "bookings", run_bookings, about)
    add = bookings.add_argument
    add("file", type=Path, metavar="FILE", help="a row for each booking, with its date of stay")
    add("--capacity", type=parsed_value, required=True, metavar="N", help="rooms or seats a date")
    _add_report(add, "bookings", 8, alphas="0.05 0.1 0.3", delta="0.01")
    roles = "date, booked or lead, nights or until, type, price or total, quantity, status"
    add_reading(bookings, roles, "status")


def _add_study(commands: Any) -> None:
    study = new_command(
        commands, "study", run_study, "report what fairness would cost on your own data"
    )
    add = study.add_argument
    add("file", type=Path, metavar="FILE", help="transactions, or an instance file")
    _add_report(add, "study", 20, alphas="0.02 0.05 0.1 0.2 0.3", delta="1 ÷ horizon")
    add("--groups", type=int, default=40, help="product groups to look for (default: 40)")
    add(
        "--horizon",
        type=parsed_value,
        help="requests that the stock must last (default: the file's)",
    )
    add(
        "--capacity",
        type=parsed_value,
        help="file of product and stock, or share of demand (default: 0.7)",
    )
    add("--scheduler", **SCHEDULER)
    add = add_reading(
        study,
        "customer, product, quantity, price, total, discount, status, date, order, currency, stay",
        "status",
    )
    add(
        "--discount", choices=["fraction", "percent", "line", "unit"], help="what that column holds"
    )
    add(
        "--stock-column",
        action="append",
        default=[],
        dest="stock",
        metavar="ROLE=NAME",
        help="in the stock file: product, capacity",
    )


def _add_audit(commands: Any) -> None:
    audit = new_command(
        commands, "audit", run_audit, "test a log of decisions; exit 1 if fairness is refuted"
    )
    add = audit.add_argument
    add("log", type=Path, metavar="LOG", help="time or order, customer type, decision")
    add("--alpha", type=float, default=0.05, help="the fairness to test (default: 0.05)")
    add("--error-rate", type=float, default=0.01, help="chance of a false alarm (default: 0.01)")
    add("--json", action="store_true", help="print JSON, for scripts")
    add("--seed", type=int, default=0)
    add_reading(audit, "time, day, type, decision, count", "decision")


def add_commands(commands: Any) -> None:
    _add_study(commands)
    _add_bookings(commands)
    _add_audit(commands)
