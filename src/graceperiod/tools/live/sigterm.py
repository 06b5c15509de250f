"""SIGTERM ends a process on the spot, which would leave a request's journal beside its store."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager, suppress


@contextmanager
def deferred() -> Iterator[None]:
    """Finish this first, unless the program handles the signal itself."""
    received: list[int] = []

    def note(number: int, _frame: object) -> None:
        received.append(number)

    try:
        if signal.getsignal(signal.SIGTERM) == signal.SIG_DFL:
            with suppress(ValueError):  # only the main thread may do this
                signal.signal(signal.SIGTERM, note)
        yield
    finally:
        if signal.getsignal(signal.SIGTERM) is note:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
        if received:
            signal.raise_signal(signal.SIGTERM)
