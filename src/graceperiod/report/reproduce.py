"""Run the notebooks in order into an output folder, and refresh the committed copies."""

import difflib
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ..errors import InputError, NotebookError
from ..files import PACKAGE, shipped, write_atomically
from .execute import execute, parameters_of, read, written
from .pages import index_page, notebook_page, title_of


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

    titles = {path.stem: title_of(read(path)) for path in (out / "notebooks").glob("*.ipynb")}
    for number, (path, book) in enumerate(books.items(), 1):
        print(f"[{number}/{len(books)}] {path.stem}", flush=True)
        began, declared = time.monotonic(), parameters_of(book)
        failed = out / "failed" / path.name
        try:
            own = {name: value for name, value in parameters.items() if name in declared}
            done = execute(path.stem, book, own, variables)
        except NotebookError as error:
            write_atomically(failed, written(error.notebook))
            error.add_note(f"Its outputs so far are in {failed}; finished notebooks are in {out}.")
            raise
        failed.unlink(missing_ok=True)
        text, titles[path.stem] = written(done), title_of(done)
        write_atomically(out / "notebooks" / path.name, text)
        write_atomically(out / "html" / f"{path.stem}.html", notebook_page(done))
        write_atomically(out / "html" / "index.html", index_page(dict(sorted(titles.items()))))
        if refresh:
            write_atomically(path, text)
            for picture in (out / "figures").glob(f"{path.stem[:2]}_*.png"):
                write_atomically(home.parent / "figures" / picture.name, picture.read_bytes())
        doubt = ", some conclusions not confirmed" if "✗ NOT confirmed" in text else ""
        print(f"  done in {time.monotonic() - began:.0f} s{doubt}", flush=True)
    print(f"Open {out / 'html' / 'index.html'}")
