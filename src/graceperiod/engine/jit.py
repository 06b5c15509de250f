"""Compilation settings shared by every kernel, and the folder for what is costly to work out."""

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs

from graceperiod.files import source_digest

Function = TypeVar("Function", bound=Callable[..., Any])


def _cache_folder() -> Path | None:
    """None where nothing can be written, as in many containers. Then each run compiles afresh."""
    # numba's cache misses edits to a callee in another file, so the folder is named after all of
    # them. It lies outside the package, which may be read-only.
    folder = Path(numba.config.CACHE_DIR or platformdirs.user_cache_dir("graceperiod"))
    folder /= source_digest("engine", "paper")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for part in (folder, *filter(Path.is_dir, folder.iterdir())):
            tempfile.TemporaryFile(dir=part).close()
        for path in folder.glob("*/*.nb[ic]"):
            with path.open("rb") as stream:
                stream.seek(max(path.stat().st_size - 1, 0))
                whole = stream.read() == b"."  # how a pickle ends, unless a crash cut it short
            if not whole:
                path.unlink(missing_ok=True)
    except OSError:
        return None
    return folder


CACHE = _cache_folder()


def _compile(function: Function, inline: str, **options: Any) -> Function:
    config: Any = numba.config
    options = {"_nrt": True} | options | {"nogil": True, "error_model": "numpy", "inline": inline}
    before, config.CACHE_DIR = config.CACHE_DIR, str(CACHE)
    try:
        return cast(Function, numba.njit(cache=CACHE is not None, **options)(function))
    finally:
        config.CACHE_DIR = before


def kernel(function: Function) -> Function:
    """Compile on first use, and keep the machine code between runs."""
    return _compile(function, "never")


def inlined(function: Function) -> Function:
    """Compile into each caller: for small helpers that run once per arrival."""
    return _compile(function, "always")


def borrowing(function: Function) -> Function:
    """For code that allocates nothing. Counting references would take most of its time."""
    return _compile(function, "never", _nrt=False, forceinline=True)
