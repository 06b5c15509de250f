"""A fork waits for the requests of other threads, as when a web server starts its workers.

Those threads do not exist in the child, which would inherit their locks and never get them back.
"""

import os
import threading
import weakref
from typing import Any

NO_FORK = threading.RLock()
"""Whoever holds this keeps forks waiting."""

_LOCKS: "weakref.WeakSet[Any]" = weakref.WeakSet()
_HELD: list[Any] = []


def awaited_by_forks(lock: Any) -> Any:
    with NO_FORK:
        _LOCKS.add(lock)
    return lock


def _before_fork() -> None:
    NO_FORK.acquire()
    for lock in list(_LOCKS):
        lock.acquire()
        _HELD.append(lock)


def _after_fork() -> None:
    while _HELD:
        _HELD.pop().release()
    NO_FORK.release()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_before_fork, after_in_parent=_after_fork, after_in_child=_after_fork
    )
