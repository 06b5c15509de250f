"""The study of a reader's own file: calibrate it, and run notebook 14's study on it."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from graceperiod.errors import InputError
from graceperiod.tools.sales.market import market_to_study as market_to_study

from .page import checked_parameters, write_report


def study(
    path: Path,
    out: Path,
    alphas: Sequence[float] | None = None,
    delta: float | None = None,
    replications: int = 30,
    scheduler: str | None = None,
    **options: Any,
) -> Path:
    """Write report.html, instance.json, tables/ and figures/ to `out`, or on failure nothing."""
    parameters = checked_parameters(alphas, delta, replications, options.get("seed", 0))
    if path.resolve() == (out / "instance.json").resolve():
        raise InputError(f"--out {out} would overwrite {path}; choose another folder")
    calibration = market_to_study(path, **options)
    parameters["transactions"] = path.name  # so that nothing is labelled synthetic
    page = write_report("14_your_data", parameters, path, calibration, out, scheduler)
    calibration.save(out / "instance.json")
    return page
