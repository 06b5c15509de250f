"""A report on a reader's own file: the tagged cells of a notebook, run and written as a page."""

import pickle
import tempfile
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from nbformat.v4 import new_code_cell

from graceperiod.book.pages import notebook_page
from graceperiod.book.runner.kernel import Notebook, execute, read
from graceperiod.errors import InputError, chance, whole_number
from graceperiod.files import shipped, write_atomically
from graceperiod.tools.bookings.dated import Bookings
from graceperiod.tools.bookings.reader import read_bookings
from graceperiod.tools.sales.calibration import Calibration
from graceperiod.tools.sales.market import market_to_study

_TAGS = {"parameters", "study"}  # of the cells that make a report
_ALPHAS = 0.05, 0.1, 0.3  # for bookings
_LOADING = "import pathlib, pickle\n{name} = pickle.loads(pathlib.Path({path!r}).read_bytes())"


def _checked(
    alphas: Sequence[float] | None, delta: float | None, replications: int, seed: int
) -> dict[str, Any]:
    """Those that are given, so that a bad one stops the command before a long file is read."""
    parameters: dict[str, Any] = {
        "replications": whole_number("replications", replications, 2),
        "seed": whole_number("seed", seed, 0),
    }
    if alphas:
        parameters["alphas"] = sorted({chance("alpha", alpha) for alpha in alphas})
    if delta is not None:
        parameters["delta"] = chance("delta", delta)
    return parameters


def _answer(notebook: Notebook) -> Iterator[str]:
    """The paragraphs and tables of the cell that calls `book.answer`, for a terminal."""
    for outputs in (cell.get("outputs", []) for cell in notebook.cells):
        if any("graceperiod_answer" in output.get("metadata", {}) for output in outputs):
            for text in (output.data["text/plain"] for output in outputs if "data" in output):
                yield text if "\n" in text else textwrap.fill(text, 100)


def _written(
    notebook_name: str,
    parameters: Mapping[str, Any],
    path: Path,
    reading: Bookings | Calibration,
    out: Path,
    scheduler: str | None = None,
) -> Path:
    """Write report.html, tables/ and figures/ to `out`, or on failure nothing.

    It prints the warnings at once, then the answer, and then how the file was read.

    Args:
        reading: what was read from `path`. The notebook gets it as `bookings` or `calibration`, in
            place of its own cell that reads a file.
    """
    number = notebook_name.partition("_")[0]
    if path.resolve().parent == (out / "tables").resolve() and path.name.startswith(f"{number}_"):
        raise InputError(f"--out {out} might overwrite {path}; choose another folder")
    out.mkdir(parents=True, exist_ok=True)
    if warnings := "\n".join(reading.tally.warning_lines() if reading.tally else []):
        print(warnings, end="\n\n", flush=True)

    notebook = read(shipped("notebooks") / f"{notebook_name}.ipynb")
    cells = [cell for cell in notebook.cells if _TAGS & {*cell.metadata.get("tags", [])}]
    with tempfile.TemporaryDirectory() as folder:
        handed, made = Path(folder, "reading.pickle"), Path(folder, "made")
        handed.write_bytes(pickle.dumps(reading))
        loading = _LOADING.format(name=type(reading).__name__.lower(), path=str(handed))
        notebook.cells = [new_code_cell(loading), *cells]
        variables = {
            "GRACEPERIOD_OUT": str(made),
            "GRACEPERIOD_PARTS": str(out.resolve() / ".parts"),
            "GRACEPERIOD_SCHEDULER": scheduler or "",
        }
        done = execute("the study", notebook, parameters, variables)
        for file in filter(Path.is_file, made.rglob("*")):
            write_atomically(out / file.relative_to(made), file.read_bytes())

    print(*_answer(done), str(reading).removeprefix(warnings).strip("\n"), sep="\n\n", end="\n\n")
    title = f"What fairness would cost: {path.name}"
    return write_atomically(out / "report.html", notebook_page(done, title))


def report_on_bookings(
    path: Path,
    out: Path,
    reading: dict[str, Any],
    capacity: int,
    types: int = 8,
    alphas: Sequence[float] | None = None,
    delta: float | None = None,
    replications: int = 30,
    seed: int = 0,
) -> Path:
    parameters = _checked(alphas or _ALPHAS, delta, replications, seed)
    bookings = read_bookings(path, capacity, types=types, **reading)
    return _written("17_your_bookings", parameters, path, bookings, out)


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
    parameters = _checked(alphas, delta, replications, options.get("seed", 0))
    if path.resolve() == (out / "instance.json").resolve():
        raise InputError(f"--out {out} would overwrite {path}; choose another folder")
    calibration = market_to_study(path, **options)
    parameters["transactions"] = path.name  # so that nothing is labelled synthetic
    page = _written("14_your_data", parameters, path, calibration, out, scheduler)
    calibration.save(out / "instance.json")
    return page
