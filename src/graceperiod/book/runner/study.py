"""The study of a reader's own file: calibrate it, and run notebook 14's study on it."""

import tempfile
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from graceperiod.book.pages import notebook_page
from graceperiod.errors import InputError, chance, whole_number
from graceperiod.files import shipped, write_atomically
from graceperiod.tools import market_to_study

from .kernel import execute, read

_TAGS = {"parameters", "study"}  # of the cells that make the report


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
    out.mkdir(parents=True, exist_ok=True)
    print(calibration, flush=True)

    notebook = read(shipped("notebooks") / "14_your_data.ipynb")
    notebook.cells = [cell for cell in notebook.cells if _TAGS & {*cell.metadata.get("tags", [])}]
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        calibration.save(scratch / "instance.json")
        parameters["instance_file"] = str(scratch / "instance.json")
        variables = {
            "GRACEPERIOD_OUT": name,
            "GRACEPERIOD_PARTS": str(out.resolve() / ".parts"),
            "GRACEPERIOD_SCHEDULER": scheduler or "",
        }
        done = execute("the study", notebook, parameters, variables)
        for made in filter(Path.is_file, scratch.rglob("*")):
            write_atomically(out / made.relative_to(scratch), made.read_bytes())
    for output in (output for cell in done.cells for output in cell.get("outputs", [])):
        if answer := output.get("metadata", {}).get("graceperiod_answer"):
            print(f"\n{textwrap.fill(answer, 100)}\n")
    title = f"What fairness would cost: {path.name}"
    return write_atomically(out / "report.html", notebook_page(done, title))
