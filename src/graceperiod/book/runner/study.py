"""The study of a reader's own file: calibrate it, and run the first part of notebook 14 on it."""

import tempfile
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from graceperiod.book.pages import notebook_page
from graceperiod.errors import InputError, whole_number
from graceperiod.files import shipped, write_atomically
from graceperiod.model.fairness import Fairness
from graceperiod.tools import market_to_study

from .kernel import execute, read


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
    for alpha in alphas or [0.5]:
        Fairness(alpha, 0.5 if delta is None else delta)
    given = {"replications": whole_number("replications", replications, 2), "delta": delta}
    given |= {"seed": whole_number("seed", options.get("seed", 0), 0)}
    if path.resolve() == (out / "instance.json").resolve():
        raise InputError(f"--out {out} would overwrite {path}; choose another folder")
    calibration = market_to_study(path, **options)
    out.mkdir(parents=True, exist_ok=True)
    print(calibration, flush=True)

    book = read(shipped("notebooks") / "14_your_data.ipynb")
    book.cells = [c for c in book.cells if {"parameters", "study"} & {*c.metadata.get("tags", [])}]
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        calibration.save(scratch / "instance.json")
        parameters: dict[str, Any] = given | {"instance_file": str(scratch / "instance.json")}
        parameters |= {"alphas": sorted(set(alphas))} if alphas else {}
        variables = {
            "GRACEPERIOD_OUT": name,
            "GRACEPERIOD_PARTS": str(out.resolve() / ".parts"),
            "GRACEPERIOD_SCHEDULER": scheduler or "",
        }
        done = execute("the study", book, parameters, variables)
        for made in filter(Path.is_file, scratch.rglob("*")):
            write_atomically(out / made.relative_to(scratch), made.read_bytes())
    for output in (output for cell in done.cells for output in cell.get("outputs", [])):
        if answer := output.get("metadata", {}).get("graceperiod_answer"):
            print(f"\n{textwrap.fill(answer, 100)}\n")
    title = f"What fairness would cost: {path.name}"
    return write_atomically(out / "report.html", notebook_page(done, title))
