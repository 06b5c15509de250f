"""Gates let go of their files and locks around a fork, as when a web server starts its workers.

A SQLite connection must not cross a fork. Nor must a lock that another thread holds, as that thread
does not exist in the child.
"""

import os
import threading
import weakref
from typing import Any, Protocol


class Closable(Protocol):
    lock: Any

    def close(self) -> None: ...


_FORKING = threading.RLock()  # one fork at a time, and no new record during it
_RECORDS: "weakref.WeakSet[Closable]" = weakref.WeakSet()
_LOCKED: list[Closable] = []


def close_at_forks(record: Closable) -> None:
    with _FORKING:
        _RECORDS.add(record)


def _before_fork() -> None:
    _FORKING.acquire()
    for record in list(_RECORDS):
        record.lock.acquire()
        _LOCKED.append(record)
        record.close()


def _after_fork() -> None:
    while _LOCKED:
        _LOCKED.pop().lock.release()
    _FORKING.release()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_before_fork, after_in_parent=_after_fork, after_in_child=_after_fork
    )
