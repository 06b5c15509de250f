"""The report on a reader's own bookings: read them, and run notebook 17's study on them."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from graceperiod.errors import InputError, chance, whole_number
from graceperiod.tools import read_bookings

from .page import write_report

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
    reading = {name: value for name, value in reading.items() if value} | {"types": types}
    parameters = {
        "bookings_file": str(path.resolve()),
        "capacity": whole_number("capacity", capacity),
        "reading": reading,
        "alphas": sorted({chance("alpha", alpha) for alpha in alphas or _ALPHAS}),
        "delta": chance("delta", delta),
        "replications": whole_number("replications", replications, 2),
        "seed": whole_number("seed", seed, 0),
    }
    if path.resolve().parent == (out / "tables").resolve() and path.name.startswith("17_"):
        raise InputError(f"--out {out} might overwrite {path}; choose another folder")
    print(read_bookings(path, capacity, **reading), flush=True)  # a bad file stops it here
    title = f"What fairness would cost: {path.name}"
    return write_report("17_your_bookings", title, parameters, lambda folder: {}, out)
