"""A report on a reader's own file: the tagged cells of a notebook, run and written as a page."""

import tempfile
import textwrap
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from graceperiod.book.pages import notebook_page
from graceperiod.book.runner.kernel import execute, read
from graceperiod.files import shipped, write_atomically

_TAGS = {"parameters", "study"}  # of the cells that make a report


def write_report(
    notebook_name: str,
    title: str,
    parameters: Mapping[str, Any],
    save_input: Callable[[Path], Mapping[str, str]],
    out: Path,
    scheduler: str | None = None,
) -> Path:
    """Write report.html, tables/ and figures/ to `out`, or on failure nothing. Print the answers.

    Args:
        save_input: writes what the notebook will read into a folder, and returns the parameters
            that name it. What it writes goes to `out` too.
    """
    out.mkdir(parents=True, exist_ok=True)
    notebook = read(shipped("notebooks") / f"{notebook_name}.ipynb")
    notebook.cells = [cell for cell in notebook.cells if _TAGS & {*cell.metadata.get("tags", [])}]
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        variables = {
            "GRACEPERIOD_OUT": name,
            "GRACEPERIOD_PARTS": str(out.resolve() / ".parts"),
            "GRACEPERIOD_SCHEDULER": scheduler or "",
        }
        done = execute("the study", notebook, {**parameters, **save_input(scratch)}, variables)
        for made in filter(Path.is_file, scratch.rglob("*")):
            write_atomically(out / made.relative_to(scratch), made.read_bytes())
    for output in (output for cell in done.cells for output in cell.get("outputs", [])):
        if answer := output.get("metadata", {}).get("graceperiod_answer"):
            print(f"\n{textwrap.fill(answer, 100)}\n")
    return write_atomically(out / "report.html", notebook_page(done, title))
