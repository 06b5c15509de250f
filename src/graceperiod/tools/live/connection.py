"""A connection to a store's files, which notices when they are exchanged beneath it.

Beside the database, SQLite keeps a log of recent changes (`-wal`) and an index to it (`-shm`). It
finds both by name, and never asks whether they still belong to that database.
"""

import hashlib
import os
import sqlite3
from contextlib import closing, suppress
from pathlib import Path

from . import bookmark
from .file_locks import DATABASE_IN_USE, SHARED_MEMORY_IN_USE, WAIT, FileId, FileLock, file_id

SETTINGS_QUERY = "SELECT CAST(document AS BLOB), checksum FROM settings"


def connect(path: Path, options: str = "mode=rw") -> sqlite3.Connection:
    address = f"{path.absolute().as_uri()}?{options}"
    return sqlite3.connect(address, WAIT, isolation_level=None, check_same_thread=False, uri=True)


def settings_in_file(path: Path) -> bytes:
    """The settings in the database itself. This ignores the log, and takes or drops no lock."""
    with closing(connect(path, "mode=ro&immutable=1")) as db:
        db.execute("PRAGMA writable_schema = ON")  # which tolerates a checkpoint that is half done
        row = db.execute(SETTINGS_QUERY).fetchone()
    return row[0] if row and row[0] else b""


def identity_of(settings: bytes) -> str:
    """A store's settings never change, and hold a random id, so they tell it from any other."""
    return hashlib.sha256(settings).hexdigest()[:32]


def identity_in_file(path: Path) -> str | None:
    """None if the file is not a readable store."""
    with suppress(sqlite3.Error, UnicodeError):
        return identity_of(settings_in_file(path))
    return None


def flush_to_disk(path: str | Path) -> None:
    """Make a file, or the names in a folder, survive a power cut."""
    is_folder = os.path.isdir(path)
    if is_folder and os.name != "posix":
        return
    descriptor = os.open(path, os.O_RDONLY if is_folder else os.O_RDWR)
    try:
        os.fsync(descriptor)
    except OSError:
        if not is_folder:  # some file systems cannot flush a folder
            raise
    finally:
        os.close(descriptor)


class Connection:
    """Open it, look at the files under `lock.exclusive()`, and only then `attach` to the log."""

    def __init__(self, path: Path) -> None:
        self._name = str(path)
        self.path = Path(os.path.realpath(path))
        self._log = f"{self.path}-wal"
        self._log_index = f"{self.path}-shm"
        self.db = connect(self.path)
        self.lock = FileLock(self.path, self._log)
        self._locks = [self.lock]
        self.file = file_id(self.path)
        self.is_open = True
        self._log_files: tuple[FileId | None, FileId | None] = (None, None)
        self._identity: str | None = None
        self._identity_at_start = identity_in_file(self.path)  # None until the log repairs it
        self._checked_at_change = (0, 0)
        self._size = 0
        self._has_shrunk = False

    def attach(self, durable: bool) -> None:
        if self.lock.has_log():
            self.lock.hold(DATABASE_IN_USE)
        self.db.execute(f"PRAGMA synchronous = {'EXTRA' if durable else 'NORMAL'}")
        self.db.execute(f"PRAGMA fullfsync = {int(durable)}")  # macOS flushes only if asked twice
        row = self.db.execute(SETTINGS_QUERY).fetchone()
        self._identity = identity_of(row[0]) if row and row[0] else None
        if self.lock.has_log():
            self._locks.append(FileLock(self._log_index, self._log))
            self._locks[-1].hold(SHARED_MEMORY_IN_USE)
        self._log_files = (file_id(self._log), file_id(self._log_index))

    def log_is_empty(self) -> bool:
        with suppress(FileNotFoundError):
            return os.path.getsize(self._log) == 0
        return True

    def flush_log(self) -> None:
        if self._log_files[0]:
            flush_to_disk(self._log)  # SQLite holds no lock on this file

    def is_current(self) -> bool:
        """Whether the store's name still leads to the files that this connection has open."""
        try:
            status = os.stat(self._name)
        except FileNotFoundError:
            return False
        if not self.is_open or (status.st_dev, status.st_ino) != self.file:
            return False
        if (file_id(self._log), file_id(self._log_index)) != self._log_files:
            return False
        last_change = (status.st_ctime_ns, status.st_mtime_ns)
        if last_change != self._checked_at_change:  # by a checkpoint, or by a copy over it
            self._has_shrunk = status.st_size < self._size  # as under an older copy of itself
            is_ours = identity_in_file(self.path) in (self._identity, self._identity_at_start)
            if self._has_shrunk or not is_ours:
                return False
            self._size = status.st_size
            self._checked_at_change = last_change
        return True

    def close(self, leave_as_found: bool = False) -> None:
        """The last user to close folds the log into the database, unless that is now another."""
        if not self.is_open:
            return
        self.is_open = False
        now_there = identity_in_file(self.path)
        is_ours = now_there == self._identity
        nothing_to_fold = self.log_is_empty() and self._log_files[0] in (None, file_id(self._log))
        if self._identity and now_there and not is_ours:
            self._set_log_aside()
        may_fold = is_ours and not self._has_shrunk and not leave_as_found
        if may_fold or nothing_to_fold:
            self.lock.let_go()  # while we hold it, SQLite does not take itself for the last user
        self.db.close()
        for lock in self._locks:
            lock.close()

    def _set_log_aside(self) -> None:
        """Another store has our name now. It would take our log for its own, and be ruined."""
        mark = bookmark.read(self.path)
        wrote_last = mark is not None and mark.identity == self._identity
        if wrote_last and file_id(self._log) == self._log_files[0] and not self.log_is_empty():
            with suppress(OSError):
                os.replace(self._log, f"{self._log}.{self._identity}")
                os.unlink(self._log_index)
