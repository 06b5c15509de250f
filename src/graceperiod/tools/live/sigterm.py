"""SIGTERM ends a process on the spot, which would leave a request's journal beside its store."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def deferred() -> Iterator[None]:
    """Finish this first, unless the program handles the signal. Only the main thread can ask."""
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    received = []
    try:
        signal.signal(signal.SIGTERM, lambda *_: received.append(True))
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        if received:
            signal.raise_signal(signal.SIGTERM)
