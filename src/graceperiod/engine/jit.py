"""Compilation settings shared by every kernel."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs

from ..files import source_digest

Function = TypeVar("Function", bound=Callable[..., Any])

# numba's cache misses edits to a callee in another file, so the folder is named after all of
# them. It lies outside the package, which may be read-only.
_CACHE = Path(numba.config.CACHE_DIR or platformdirs.user_cache_dir("graceperiod"))
_CACHE /= source_digest("engine", "paper")


def _compile(function: Function, inline: str) -> Function:
    try:
        _CACHE.mkdir(parents=True, exist_ok=True)
    except OSError:
        pass
    config: Any = numba.config
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "inline": inline}
    before, config.CACHE_DIR = config.CACHE_DIR, str(_CACHE)
    try:
        return cast(Function, numba.njit(cache=_CACHE.is_dir(), **options)(function))
    finally:
        config.CACHE_DIR = before


def kernel(function: Function) -> Function:
    """Compile on first use, and keep the machine code between runs."""
    return _compile(function, "never")


def inlined(function: Function) -> Function:
    """Compile into each caller: for small helpers that run once per arrival."""
    return _compile(function, "always")
