"""The commands for a seller's sales and logs: `study` and `audit`."""

import argparse
import json
from pathlib import Path
from typing import Any

from .options import FOUND, SCHEDULER, add_reading, new_command, parsed_value, reading_options


def run_study(args: argparse.Namespace) -> int:
    from graceperiod.book.reports.study import study

    names = "types groups horizon capacity seed alphas delta replications scheduler".split()
    options = {name: getattr(args, name) for name in names}
    print(f"Open {study(args.file, args.out, **options, **reading_options(args))}")
    return 0


def run_audit(args: argparse.Namespace) -> int:
    from graceperiod.tools.logs.log_audit import audit_log

    result = audit_log(
        args.log, args.alpha, error_rate=args.error_rate, seed=args.seed, **reading_options(args)
    )
    print(json.dumps(result.to_dict(), indent=1) if args.json else result)
    return FOUND if result.violated else 0


def _add_study(commands: Any) -> None:
    study = new_command(
        commands, "study", run_study, "report what fairness would cost on your own data"
    )
    add = study.add_argument
    add("file", type=Path, metavar="FILE", help="transactions, or an instance file")
    add("--out", type=Path, default=Path("study"), metavar="DIR", help="default: study")
    add("--types", type=int, default=20, help="customer types to look for (default: 20)")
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
    add("--alpha", type=float, nargs="+", action="extend", dest="alphas", help="values to compare")
    add("--delta", type=float, help="default: 1 ÷ horizon")
    add("--replications", type=int, default=30, help="default: 30")
    add("--seed", type=int, default=0)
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
    _add_audit(commands)
