"""A gate's state and its record of decisions in one SQLite file, shared by threads and processes.

Closing any other handle on that file would drop this process's locks, so only SQLite opens it.
"""

import json
import os
import sqlite3
import tempfile
import weakref
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from threading import RLock
from typing import TYPE_CHECKING, Any

from graceperiod.errors import InputError
from graceperiod.files import StrPath, as_path, check_format

if TYPE_CHECKING:
    import pandas as pd

FORMAT, VERSION = "graceperiod-gate-store", 1
_WAIT = 60  # seconds, for another process to finish its decision
_TABLES = """
CREATE TABLE settings (document TEXT NOT NULL, checksum INTEGER NOT NULL);
CREATE TABLE state (revision INTEGER NOT NULL, arrays BLOB NOT NULL, checksum INTEGER NOT NULL);
CREATE TABLE record (
    number INTEGER PRIMARY KEY, action TEXT NOT NULL, request_id TEXT, subject TEXT NOT NULL,
    argument REAL, reason TEXT, resource TEXT
);
CREATE UNIQUE INDEX once ON record (action, request_id) WHERE request_id IS NOT NULL;
"""
_INSERT = "INSERT INTO record VALUES (NULL, ?, ?, ?, ?, ?, ?)"
Entry = tuple[str, str | None, str, float, str | None, str | None]
"""A row of the record, without its number."""


class StoreError(InputError, OSError):
    """The store cannot be used. The request was not carried out, and nothing in it is changed."""


def _connect(path: Path, mode: str) -> sqlite3.Connection:
    address = f"{path.absolute().as_uri()}?mode={mode}"
    return sqlite3.connect(address, _WAIT, isolation_level=None, check_same_thread=False, uri=True)


def is_store(path: object) -> bool:
    if not isinstance(path, str | os.PathLike) or not os.path.isfile(path):
        return False
    with suppress(sqlite3.Error), closing(_connect(Path(path), "ro")) as db:
        return FORMAT in db.execute("SELECT document FROM settings").fetchone()[0]
    return False


def create(path: StrPath, settings: dict[str, Any], arrays: bytes, past: list[Entry]) -> None:
    """Build a store aside and link it into place. If another process was first, its store stays."""
    target = Path(os.path.realpath(path))
    if Path(f"{target}-wal").exists() and not target.exists():
        raise StoreError(f"{path} is gone but its journal, {target.name}-wal, is not: restore it")
    document = json.dumps(settings | {"format": FORMAT, "version": VERSION})
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=target.parent, prefix=".") as folder:
            (draft := Path(folder, "store")).touch(0o600)
            with closing(_connect(draft, "rw")) as db:
                db.executescript(f"BEGIN; {_TABLES}")
                db.execute(
                    "INSERT INTO settings VALUES (?, ?)", (document, zlib.crc32(document.encode()))
                )
                db.execute("INSERT INTO state VALUES (0, ?, ?)", (arrays, zlib.crc32(arrays)))
                db.executemany(_INSERT, past)
                db.execute("COMMIT")
                db.execute("PRAGMA journal_mode = WAL")
            with suppress(FileExistsError):
                os.link(draft, target)
    except (sqlite3.Error, OSError) as error:
        raise StoreError(f"cannot create the store {path}: {error}") from None


class Store:
    def __init__(self, path: StrPath) -> None:
        self.path, self.lock, self._revision = as_path(path).absolute(), RLock(), -1
        self._db: sqlite3.Connection | None = None
        _OPEN.add(self)
        with self._using() as db:
            if not self.path.stat().st_size:
                raise sqlite3.DatabaseError("it is empty")
            if (problem := db.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
                raise sqlite3.DatabaseError(problem)
            document = self._checked(db, "SELECT CAST(document AS BLOB), checksum FROM settings")
        self.settings: dict[str, Any] = json.loads(document)
        check_format(self.settings, FORMAT, VERSION, str(path))

    @contextmanager
    def _using(self) -> Iterator[sqlite3.Connection]:
        with self.lock:
            try:
                if self._db is None:
                    self._db = _connect(self.path, "rw")
                    self._db.execute("PRAGMA synchronous = NORMAL")
                yield self._db
            except sqlite3.Error as error:
                code = getattr(error, "sqlite_errorname", "")
                fault = "is damaged, or is not a gate's store"
                if code.startswith(("SQLITE_FULL", "SQLITE_IOERR")):
                    fault = "cannot be written, as the disk is full or failing"
                elif code.startswith(("SQLITE_BUSY", "SQLITE_READONLY", "SQLITE_CANTOPEN")):
                    fault = "cannot be opened for writing"
                raise StoreError(f"{self.path} {fault} ({error}). Nothing was changed.") from None

    @staticmethod
    def _checked(db: sqlite3.Connection, query: str) -> bytes:
        row = db.execute(query).fetchone()
        if not row or not isinstance(row[0], bytes) or zlib.crc32(row[0]) != row[1]:
            raise sqlite3.DatabaseError("a checksum does not match")
        return row[0]

    @contextmanager
    def turn(self, write: bool) -> Iterator[bytes | None]:
        """One transaction. It yields the state, unless that is as this process left it."""
        with self._using() as db:
            known, self._revision = self._revision, -1  # unknown, unless the turn succeeds
            try:
                db.execute("BEGIN IMMEDIATE" if write else "BEGIN")
                self._now = (db.execute("SELECT revision FROM state").fetchone() or [None])[0]
                stale = self._now != known
                yield self._checked(db, "SELECT arrays, checksum FROM state") if stale else None
                db.execute("COMMIT")
                self._revision = self._now
            finally:
                if db.in_transaction:
                    db.execute("ROLLBACK")

    def write(self, arrays: bytes, entry: Entry) -> None:
        assert self._db is not None
        self._now += 1
        change = "UPDATE state SET revision = ?, arrays = ?, checksum = ?"
        self._db.execute(change, (self._now, arrays, zlib.crc32(arrays)))
        self._db.execute(_INSERT, entry)

    def entries(self, where: str, *values: object) -> list[Entry]:
        columns = "action, request_id, subject, argument, reason, resource"
        with self._using() as db:
            return db.execute(
                f"SELECT {columns} FROM record WHERE {where} ORDER BY number", values
            ).fetchall()

    def decisions(self) -> "pd.DataFrame":
        import pandas as pd

        names = ["action", "request_id", "type", "wanted", "reason", "resource"]
        frame = pd.DataFrame(self.entries("action = 'decide'"), columns=names)
        frame = frame.assign(wanted=frame["wanted"] == 1, accepted=frame["reason"] == "accepted")
        frame.insert(0, "order", frame.index + 1)
        return frame[["order", "type", "accepted", "wanted", "reason", "resource", "request_id"]]

    def close(self) -> None:
        """The next use connects again."""
        with self.lock:
            if self._db is not None:
                self._db.close()
            self._db, self._revision = None, -1


# A connection must not cross a fork, as when a web server starts its workers.
_OPEN: "weakref.WeakSet[Store]" = weakref.WeakSet()
_HELD: list[Store] = []


def _before_fork() -> None:
    for store in list(_OPEN):
        store.lock.acquire()
        _HELD.append(store)
        store.close()


def _after_fork() -> None:
    while _HELD:
        _HELD.pop().lock.release()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_before_fork, after_in_parent=_after_fork, after_in_child=_after_fork
    )
