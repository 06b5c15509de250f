"""The study of a reader's own file: calibrate it, and run notebook 14's study on it."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from graceperiod.errors import InputError, chance, whole_number
from graceperiod.tools import market_to_study as market_to_study

from .page import write_report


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
    parameters: dict[str, Any] = {
        "delta": None if delta is None else chance("delta", delta),
        "replications": whole_number("replications", replications, 2),
        "seed": whole_number("seed", options.get("seed", 0), 0),
    }
    if alphas:
        parameters["alphas"] = sorted({chance("alpha", alpha) for alpha in alphas})
    if path.resolve() == (out / "instance.json").resolve():
        raise InputError(f"--out {out} would overwrite {path}; choose another folder")
    calibration = market_to_study(path, **options)
    print(calibration, flush=True)

    def save_input(folder: Path) -> dict[str, str]:
        calibration.save(folder / "instance.json")
        return {"instance_file": str(folder / "instance.json")}

    title = f"What fairness would cost: {path.name}"
    return write_report("14_your_data", title, parameters, save_input, out, scheduler)
