"""The command for a seller's bookings of dated stock: `bookings`."""

import argparse
from pathlib import Path
from typing import Any

from .options import add_reading, new_command, parsed_value, reading_options


def run_bookings(args: argparse.Namespace) -> int:
    from graceperiod.book.reports.bookings import report_on_bookings

    names = ("capacity", "types", "alphas", "delta", "replications", "seed")
    options = {name: getattr(args, name) for name in names}
    print(f"Open {report_on_bookings(args.file, args.out, reading_options(args), **options)}")
    return 0


def add_commands(commands: Any) -> None:
    about = "report what fairness would cost a hotel, a flight or a train, from its bookings"
    bookings = new_command(commands, "bookings", run_bookings, about)
    add = bookings.add_argument
    add("file", type=Path, metavar="FILE", help="a row for each booking, with its date of stay")
    add("--capacity", type=parsed_value, required=True, metavar="N", help="rooms or seats a date")
    add("--out", type=Path, default=Path("bookings"), metavar="DIR", help="default: bookings")
    add("--types", type=int, default=8, help="the most customer types (default: 8)")
    add(
        "--alpha",
        type=float,
        nargs="+",
        action="extend",
        dest="alphas",
        help="values to compare (default: 0.05 0.1 0.3)",
    )
    add("--delta", type=float, default=0.01, help="default: 0.01")
    add("--replications", type=int, default=30, help="runs of each date (default: 30)")
    add("--seed", type=int, default=0)
    roles = (
        "date, booked or lead, nights or until, type, price or total, quantity, status, currency"
    )
    add_reading(bookings, roles, "status")
