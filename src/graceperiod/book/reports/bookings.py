"""The report on a reader's own bookings: read them, and run notebook 17's study on them."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from graceperiod.tools.bookings.reader import read_bookings

from .page import checked_parameters, write_report

_ALPHAS = 0.05, 0.1, 0.3


def report_on_bookings(
    path: Path,
    out: Path,
    reading: dict[str, Any],
    capacity: int,
    types: int = 8,
    alphas: Sequence[float] | None = None,
    delta: float = 0.01,
    replications: int = 30,
    seed: int = 0,
) -> Path:
    """Write report.html, tables/ and figures/ to `out`, or on failure nothing."""
    parameters = checked_parameters(alphas or _ALPHAS, delta, replications, seed)
    given = {name: value for name, value in reading.items() if value}
    bookings = read_bookings(path, capacity, types=types, **given)
    return write_report("17_your_bookings", parameters, path, bookings, out)
