"""Errors that the command line shows without a traceback."""

from numbers import Integral


class InputError(ValueError):
    """Bad input. The message names the cause."""


class NotebookError(Exception):
    """A cell failed. `notebook` holds the outputs up to it."""

    def __init__(self, message: str, notebook: object, bad_input: bool) -> None:
        super().__init__(message)
        self.notebook, self.bad_input = notebook, bad_input


def whole_number(name: str, value: object, least: int = 1) -> int:
    """Return `value` as an int, allowing `1e6` but not `2.5` or `True`."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(value)
