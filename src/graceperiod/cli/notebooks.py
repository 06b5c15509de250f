"""The commands that serve the compendium itself: `reproduce` and `fetch`."""

import argparse
from pathlib import Path
from typing import Any

from .options import SCHEDULER, new_command, parsed_value


def run_reproduce(args: argparse.Namespace) -> int:
    from graceperiod.book.runner.reproduce import reproduce

    parameters = {name: parsed_value(value) for name, value in args.parameter}
    reproduce(args.notebook, args.out, parameters, args.scheduler, args.refresh)
    return 0


def run_fetch(args: argparse.Namespace) -> int:
    from graceperiod.book.datasets.online_retail import URL, fetch

    print(f"Verified and saved {fetch(args.url or URL, args.out)}")
    return 0


def add_commands(commands: Any) -> None:
    add = new_command(commands, "reproduce", run_reproduce, "run the notebooks").add_argument
    add("notebook", nargs="*", metavar="NOTEBOOK", help="number, name or path (default: all)")
    add("--out", type=Path, default=Path("results"), metavar="DIR", help="default: results")
    add("-p", "--parameter", nargs=2, action="append", default=[], metavar=("NAME", "VALUE"))
    add("--scheduler", **SCHEDULER)
    add("--refresh", action="store_true", help="also update the checkout's notebooks and figures")

    add = new_command(
        commands, "fetch", run_fetch, "download and verify the Online Retail data"
    ).add_argument
    add("--url", help="default: the UCI Machine Learning Repository")
    add("--out", type=Path, default=Path("data/raw"), metavar="DIR", help="default: data/raw")
