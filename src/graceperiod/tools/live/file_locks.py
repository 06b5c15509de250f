"""Locks on a store's files that hold whatever else the process does with those files.

SQLite's own locks belong to the process, which loses them all when it closes any handle on the
file, as a copy does. Another process then believes itself the last user, and deletes the log. These
locks belong to one handle. Only Linux has them, and elsewhere they do nothing.
"""

import os
import struct
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

WAIT = 60  # seconds, for another process to finish its request

# The start and length of the bytes that SQLite locks to say that it is using a file.
DATABASE_IN_USE = (0x40000002, 510)
SHARED_MEMORY_IN_USE = (128, 1)

FileId = tuple[int, int]


def file_id(path: str | Path) -> FileId | None:
    """What tells a file from another that later has its name. None if there is none."""
    try:
        status = os.stat(path)
    except FileNotFoundError:
        return None
    return status.st_dev, status.st_ino


class _Handle(NamedTuple):
    descriptor: int
    file: FileId | None
    log: str


# Closing a handle would take SQLite's locks from the process's other connections. So it waits here
# to be used again, until the store's log is gone, which shows that no connection is left.
_SPARE: list[_Handle] = []


def _take_spare(wanted: Callable[[_Handle], bool]) -> _Handle | None:
    for handle in list(_SPARE):
        with suppress(ValueError):  # another thread took it first
            if wanted(handle):
                _SPARE.remove(handle)
                return handle
    return None


def _close_spares(wanted: Callable[[_Handle], bool]) -> None:
    while handle := _take_spare(wanted):
        os.close(handle.descriptor)


def _patiently(lock: Callable[[], object]) -> None:
    deadline = time.monotonic() + WAIT
    while True:
        try:
            lock()
        except BlockingIOError:
            if time.monotonic() > deadline:
                raise TimeoutError(f"another process has held it for {WAIT} seconds") from None
            time.sleep(0.001)
            continue
        except OSError:  # this file system has no such locks, so SQLite's must do
            pass
        return


if sys.platform == "linux":
    import fcntl

    # A child would share these handles, and so their locks, with its parent.
    os.register_at_fork(after_in_child=lambda: _close_spares(lambda handle: True))

    class FileLock:
        def __init__(self, path: str | Path, log: str) -> None:
            file = file_id(path)
            spare = _take_spare(lambda handle: handle.file == file)
            self._handle = spare or _Handle(os.open(path, os.O_RDONLY), file, log)

        def _lock_bytes(self, kind: int, start: int, length: int) -> None:
            request = struct.pack("hhqqi4x", kind, os.SEEK_SET, start, length, 0)
            fcntl.fcntl(self._handle.descriptor, fcntl.F_OFD_SETLK, request)

        def has_log(self) -> bool:
            """Whether this database's header says that it keeps a write-ahead log."""
            return os.pread(self._handle.descriptor, 1, 18) == b"\x02"

        def hold(self, span: tuple[int, int]) -> None:
            """Share a lock on these bytes with the file's other users."""
            _patiently(lambda: self._lock_bytes(fcntl.F_RDLCK, *span))

        def let_go(self) -> None:
            with suppress(OSError):
                self._lock_bytes(fcntl.F_UNLCK, 0, 0)

        @contextmanager
        def exclusive(self) -> Iterator[None]:
            """Keep out every other gate that asks for this, in any process."""
            descriptor = self._handle.descriptor
            try:
                _patiently(lambda: fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB))
                yield
            finally:
                with suppress(OSError):
                    fcntl.flock(descriptor, fcntl.LOCK_UN)

        def close(self) -> None:
            self.let_go()
            _SPARE.append(self._handle)
            _close_spares(lambda handle: not os.path.exists(handle.log))

else:

    class FileLock:
        def __init__(self, path: str | Path, log: str) -> None: ...

        def has_log(self) -> bool:
            return False

        def hold(self, span: tuple[int, int]) -> None: ...

        def let_go(self) -> None: ...

        @contextmanager
        def exclusive(self) -> Iterator[None]:
            yield

        def close(self) -> None: ...
