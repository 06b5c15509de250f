"""Execute one notebook through papermill, in this environment's Python."""

import json
import logging
import os
import re
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import nbformat
import papermill
from nbclient.exceptions import DeadKernelError

from graceperiod.book.pages import FOLDED_CODE, FOLDED_WHOLE
from graceperiod.errors import InputError, NotebookError

Notebook = Any
_PROGRESS = re.compile(r".*(part/s|s/part|runs/s|s/ runs)\]")


def read(path: Path) -> Notebook:
    try:
        return nbformat.read(path, as_version=4)
    except (OSError, ValueError) as error:
        raise InputError(f"{path} is not a readable notebook: {error}") from None


def written(notebook: Notebook) -> str:
    return f"{nbformat.writes(notebook)}\n"


@contextmanager
def _kernel_environment(scratch: Path, variables: Mapping[str, str]) -> Iterator[None]:
    """Make `python3` mean this interpreter, whatever other kernels the user has installed."""
    spec = scratch / "kernels" / "python3" / "kernel.json"
    spec.parent.mkdir(parents=True)
    launch = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    launch.append("--IPKernelApp.log_level=CRITICAL")  # or it reports its own shutdown
    # Collecting garbage as often as usual takes a sixth of the time to import and to compile.
    launch.append("--IPKernelApp.exec_lines=__import__('gc').set_threshold(200_000)")
    kernel = {"argv": launch, "display_name": "Python 3", "language": "python"}
    spec.write_text(json.dumps(kernel))
    before = dict(os.environ)
    os.environ.update(variables, JUPYTER_PATH=str(scratch))
    try:
        yield
    finally:
        os.environ.clear()
        os.environ.update(before)


def _tidied(notebook: Notebook) -> Notebook:
    """Without times, paths, versions or progress bars, so that equal results give equal files."""
    kernelspec = {"display_name": "Python 3", "language": "python", "name": "python3"}
    notebook.metadata = {"kernelspec": kernelspec, "language_info": {"name": "python"}}
    for cell in notebook.cells:
        tags = cell.metadata.get("tags", [])
        cell.metadata = {"tags": tags} if tags else {}
        if FOLDED_WHOLE.keys() & tags:
            cell.metadata["jupyter"] = {"source_hidden": True, "outputs_hidden": True}
        elif FOLDED_CODE.keys() & tags:
            cell.metadata["jupyter"] = {"source_hidden": True}
        if cell.cell_type == "code":
            outputs: list[Any] = []
            for output in cell.outputs:
                if output.get("name") == "stderr" and not _PROGRESS.sub("", output.text).strip():
                    continue
                if outputs and output.get("name") and output.name == outputs[-1].get("name"):
                    outputs[-1].text += output.text
                else:
                    outputs.append(output)
            cell.outputs = outputs
    return notebook


class _Relay(logging.Handler):
    """Pass a kernel's progress bars on: in place on a terminal, and now and then to a log."""

    shown = 0.0

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno == logging.WARNING and _PROGRESS.search(text := record.getMessage()):
            bar = text.strip().splitlines()[-1]
            if sys.stderr.isatty():
                bar = "" if bar.startswith("100%") else bar
                print(f"  {bar:70}", end="\r", file=sys.stderr, flush=True)
            elif record.created > self.shown + 10:
                self.shown = record.created
                print(f"  {bar}", file=sys.stderr, flush=True)


def execute(
    name: str, notebook: Notebook, parameters: Mapping[str, Any], variables: Mapping[str, str]
) -> Notebook:
    """Run in the current folder, with extra environment `variables`. Raises `NotebookError`."""
    log = logging.getLogger("papermill")
    log.handlers, log.propagate = [_Relay()], False
    logging.getLogger("asyncio").setLevel(logging.CRITICAL)  # it dumps the cell that Ctrl-C stops
    with tempfile.TemporaryDirectory() as folder, _kernel_environment(Path(folder), variables):
        source = Path(folder, "source.ipynb")
        result = Path(folder, "result.ipynb")
        source.write_text(written(notebook), encoding="utf-8")
        try:
            done = papermill.execute_notebook(
                *(str(path).replace("{", "{{").replace("}", "}}") for path in (source, result)),
                dict(parameters),
                kernel_name="python3",
                language="python",
                progress_bar=False,
                log_output=True,
                request_save_on_cell_execute=False,
            )
        except papermill.PapermillExecutionError as error:
            first = error.source.strip().splitlines()[0]
            where = f"{name} failed in cell In [{error.exec_count}] ({first})"
            message = f"{where}: {error.ename}: {error.evalue}"
            raise NotebookError(
                message, _tidied(read(result)), error.ename == "InputError"
            ) from None
        except DeadKernelError:
            message = f"{name} failed: its kernel died, perhaps for lack of memory"
            raise NotebookError(message, notebook, False) from None
    if any(o.get("ename") == "KeyboardInterrupt" for c in done.cells for o in c.get("outputs", [])):
        raise KeyboardInterrupt
    if any(
        c.cell_type == "code" and c.source.strip() and not c.execution_count for c in done.cells
    ):
        raise KeyboardInterrupt  # papermill can return quietly after one
    return _tidied(done)
