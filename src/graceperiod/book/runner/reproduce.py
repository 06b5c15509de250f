"""Run the notebooks into an output folder, and refresh the committed copies."""

import difflib
import multiprocessing
import time
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import joblib

from graceperiod.book.pages import site
from graceperiod.errors import InputError, NotebookError
from graceperiod.files import PACKAGE, shipped, write_atomically

from .kernel import Notebook, execute, parameters_of, read, written

# The slow notebooks start first, in an order in which no two compile the same loop at once.
_FIRST = {number: k for k, number in enumerate(["14", "16", "10", "11", "04"])}


def select(names: Sequence[str]) -> list[Path]:
    """Notebooks by number, name or path, in order. None named means all."""
    known = sorted(shipped("notebooks").glob("[0-9][0-9]_*.ipynb"))
    chosen = set()
    for name in names:
        stem = Path(name).stem
        found = [p for p in known if stem.zfill(2) in (p.stem, p.stem[:2], p.stem[3:])]
        if name.endswith(".ipynb") and Path(name).is_file():
            found = [Path(name)]
        if not found:
            raise InputError(f"no notebook {name!r}; there are {', '.join(p.stem for p in known)}")
        chosen.add(found[0].resolve())
    return sorted(chosen, key=lambda path: path.name) or known


def _check_parameters(given: Mapping[str, Any], known: set[str]) -> None:
    for name in given.keys() - known:
        close = difflib.get_close_matches(name, known, 1)
        hint = f" Did you mean {close[0]!r}?" if close else ""
        raise InputError(
            f"no chosen notebook has a parameter {name!r}.{hint} They have: "
            f"{', '.join(sorted(known))}"
        )


class _Task(NamedTuple):
    path: Path
    parameters: dict[str, Any]
    variables: dict[str, str]


def _run(task: _Task) -> tuple[Path, Notebook | NotebookError, float]:
    began = time.monotonic()
    try:
        done = execute(task.path.stem, read(task.path), task.parameters, task.variables)
    except NotebookError as error:
        done = error
    return task.path, done, time.monotonic() - began


def _run_quietly(task: _Task) -> tuple[Path, Notebook | NotebookError, float] | None:
    try:
        return _run(task)
    except KeyboardInterrupt:  # the parent reports it
        return None


def _finished(tasks: list[_Task]) -> Iterator[tuple[Path, Notebook | NotebookError, float]]:
    """Each notebook as it finishes. Ours run side by side, but for the scorecard, which is last."""
    ours = all(task.path.parent == shipped("notebooks").resolve() for task in tasks)
    last = [task for task in tasks if task.path.stem == "15_scorecard"]
    tasks = [task for task in tasks if task not in last]
    workers = min(joblib.cpu_count() + 1, len(tasks), 8)  # one more, as kernels idle at either end
    if not ours or workers < 2 or any("calibration_file" in task.parameters for task in tasks):
        yield from map(_run, tasks)  # one may read what an earlier one wrote
    else:
        for task in tasks:  # long sweeps keep their own workers; at the defaults none is long
            if not task.parameters:
                task.variables.update(LOKY_MAX_CPU_COUNT="1", OMP_NUM_THREADS="1")
        tasks.sort(key=lambda task: _FIRST.get(task.path.stem[:2], len(_FIRST)))
        with multiprocessing.get_context("spawn").Pool(workers) as pool:
            for outcome in pool.imap_unordered(_run_quietly, tasks):
                if outcome is None:
                    raise KeyboardInterrupt
                yield outcome
    yield from map(_run, last)


def reproduce(
    names: Sequence[str],
    out: Path,
    parameters: Mapping[str, Any],
    scheduler: str | None = None,
    refresh: bool = False,
) -> None:
    """Each parameter goes to the notebooks that declare it. What has finished is never lost."""
    books = {path: read(path) for path in select(names)}
    _check_parameters(parameters, set().union(*map(parameters_of, books.values())))
    home = shipped("notebooks")
    if refresh and (parameters or home.is_relative_to(PACKAGE)):
        raise InputError("--refresh updates a checkout's notebooks, and takes no parameters")
    if any((out / "notebooks").resolve() == path.parent.resolve() for path in books):
        raise InputError(f"--out {out} would overwrite the notebooks themselves; choose another")
    (out / "notebooks").mkdir(parents=True, exist_ok=True)
    variables = {"GRACEPERIOD_OUT": str(out.resolve()), "GRACEPERIOD_SCHEDULER": scheduler or ""}
    variables["GRACEPERIOD_PARTS"] = str(out.resolve() / ".parts")
    if refresh:
        variables["GRACEPERIOD_STRICT"] = "1"

    tasks = [
        _Task(
            path, {k: v for k, v in parameters.items() if k in parameters_of(book)}, dict(variables)
        )
        for path, book in books.items()
    ]
    print(f"Running {len(tasks)} notebook{'s' * (len(tasks) > 1)}", flush=True)
    try:
        for number, (path, done, seconds) in enumerate(_finished(tasks), 1):
            failed = out / "failed" / path.name
            if isinstance(done, NotebookError):
                write_atomically(failed, written(done.notebook))
                done.add_note(
                    f"Its outputs so far are in {failed}; finished notebooks are in {out}."
                )
                raise done
            failed.unlink(missing_ok=True)
            write_atomically(out / "notebooks" / path.name, text := written(done))
            if refresh:
                write_atomically(path, text)
                for picture in (out / "figures").glob(f"{path.stem[:2]}_*.png"):
                    write_atomically(home.parent / "figures" / picture.name, picture.read_bytes())
            doubt = ", some conclusions not confirmed" if "✗ NOT confirmed" in text else ""
            print(f"[{number}/{len(tasks)}] {path.stem}, in {seconds:.0f} s{doubt}", flush=True)
    finally:
        finished = {path.stem: read(path) for path in (out / "notebooks").glob("*.ipynb")}
        for name, page in site(finished).items():
            write_atomically(out / "html" / f"{name}.html", page)
    print(f"Open {out / 'html' / 'index.html'}")
