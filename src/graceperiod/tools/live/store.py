"""A gate's state and its record in one SQLite database, shared by threads and processes."""

import json
import os
import sqlite3
import tempfile
import uuid
import weakref
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager, nullcontext, suppress
from pathlib import Path
from threading import RLock
from typing import TYPE_CHECKING, Any

from graceperiod.errors import InputError
from graceperiod.files import StrPath, as_path, check_format

from . import bookmark
from .bookmark import Bookmark, Position
from .connection import (
    SETTINGS_QUERY,
    Connection,
    connect,
    flush_to_disk,
    identity_in_file,
    identity_of,
    settings_in_file,
)
from .file_locks import FileId
from .forks import close_at_forks
from .record import PAGE, Entry, Page, decisions_frame

if TYPE_CHECKING:
    import pandas as pd

FORMAT = "graceperiod-gate-store"
VERSION = 2
MOST_UNFLUSHED = 200  # requests that a power cut can take from a store that is not durable

_CHECKSUM_TABLE = """CREATE TABLE IF NOT EXISTS record_checksum (
    only INTEGER PRIMARY KEY, length INTEGER NOT NULL, checksum INTEGER NOT NULL
)"""
_TABLES = f"""
CREATE TABLE settings (document TEXT NOT NULL, checksum INTEGER NOT NULL);
CREATE TABLE state (revision INTEGER NOT NULL, arrays BLOB NOT NULL, checksum INTEGER NOT NULL);
CREATE TABLE record (
    number INTEGER PRIMARY KEY, action TEXT NOT NULL, request_id TEXT, subject TEXT NOT NULL,
    argument REAL, reason TEXT, resource TEXT
);
CREATE UNIQUE INDEX once ON record (action, request_id) WHERE request_id IS NOT NULL;
{_CHECKSUM_TABLE};
"""
_ADD_ENTRY = "INSERT INTO record VALUES (NULL, ?, ?, ?, ?, ?, ?)"
_SET_CHECKSUM = "REPLACE INTO record_checksum VALUES (1, ?, ?)"
_STATE_QUERY = "SELECT arrays, checksum FROM state"
_ENTRIES = f"SELECT {', '.join(Entry._fields)} FROM record"


class StoreError(InputError, OSError):
    """The store cannot be used, and the request got no answer."""


def is_store(path: object) -> bool:
    """Whether this is a gate's store, or a SQLite database too damaged to tell."""
    if not isinstance(path, str | os.PathLike) or not os.path.isfile(path):
        return False
    try:
        return FORMAT.encode() in settings_in_file(Path(path))
    except (sqlite3.Error, UnicodeError) as error:
        return getattr(error, "sqlite_errorname", "") == "SQLITE_CORRUPT"


def create(path: StrPath, settings: dict[str, Any], state: bytes, past: Iterable[Page]) -> None:
    """Build a store aside and link it into place. If another process was first, its store stays."""
    target = Path(os.path.realpath(path))
    if Path(f"{target}-wal").exists() and not target.exists():
        raise StoreError(f"{path} is gone but its journal, {target.name}-wal, is not: restore it")
    document = json.dumps(settings | {"format": FORMAT, "version": VERSION, "id": uuid.uuid4().hex})
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=target.parent, prefix=".") as folder:
            draft = Path(folder, "store")
            draft.touch(0o600)
            with closing(connect(draft)) as db:
                _fill(db, document, state, past)
            flush_to_disk(draft)
            with suppress(FileExistsError):
                os.link(draft, target)
        flush_to_disk(target.parent)
    except (sqlite3.Error, OSError, UnicodeError) as error:
        raise StoreError(f"cannot create the store {path}: {error}") from None


def _fill(db: sqlite3.Connection, document: str, state: bytes, past: Iterable[Page]) -> None:
    db.executescript(f"BEGIN; {_TABLES}")
    db.execute("INSERT INTO settings VALUES (?, ?)", (document, zlib.crc32(document.encode())))
    db.execute("INSERT INTO state VALUES (0, ?, ?)", (state, zlib.crc32(state)))
    position = Position()
    for page in past:
        db.executemany(_ADD_ENTRY, page)
        position = position.after(page)
    db.execute(_SET_CHECKSUM, position)
    db.execute("COMMIT")
    db.execute("PRAGMA journal_mode = WAL")


def _checked(db: sqlite3.Connection, query: str) -> bytes:
    """The bytes that `query` selects, if they match the checksum that it selects next."""
    row = db.execute(query).fetchone()
    if not row or not isinstance(row[0], bytes) or zlib.crc32(row[0]) != row[1]:
        raise sqlite3.DatabaseError("a checksum does not match")
    return row[0]


def _length(db: sqlite3.Connection) -> int:
    return db.execute("SELECT max(number) FROM record").fetchone()[0] or 0


def _page(db: sqlite3.Connection, after: int, last: int) -> Page:
    query = f"{_ENTRIES} WHERE number > ? AND number <= ? ORDER BY number"
    page = db.execute(query, (after, min(after + PAGE, last))).fetchall()
    if len(page) != min(PAGE, last - after):
        raise sqlite3.DatabaseError("its record has a gap")
    return page


def _read_on(db: sqlite3.Connection, position: Position, length: int) -> Position:
    while position.length < length:
        position = position.after(_page(db, position.length, length))
    return position


def _fault(error: Exception) -> str:
    code = getattr(error, "sqlite_errorname", "")
    if isinstance(error, UnicodeEncodeError):
        return f"cannot hold text that is not valid Unicode ({error})"
    if isinstance(error, TimeoutError) or code.startswith("SQLITE_BUSY"):
        return f"is busy ({error})"
    if isinstance(error, PermissionError) or code.startswith(("SQLITE_READONLY", "SQLITE_CANTOP")):
        return f"cannot be opened for writing ({error})"
    if isinstance(error, OSError) or code.startswith(("SQLITE_FULL", "SQLITE_IOERR")):
        return f"cannot be written, as the disk is full or failing ({error})"
    return f"is damaged, or is not a gate's store ({error}). It is left as it is"


def _close_when_unused(lock: Any, connection: Connection) -> None:
    """At exit another thread may be in the middle of a request. Its log is then left in place."""
    if lock.acquire(timeout=1):
        try:
            connection.close()
        finally:
            lock.release()


class Store:
    """An existing store, checked from end to end. It has the methods of `MemoryRecord`.

    Args:
        durable: flush each request to the disk before answering it.
        identity: refuse any store but the one that has it.
    """

    keeps_all = True

    def __init__(self, path: StrPath, durable: bool = True, identity: str = "") -> None:
        self.path = as_path(path).absolute()
        self.durable = durable
        self.identity = identity
        self.settings: dict[str, Any] = {}
        self.lock = RLock()
        self._connection: Connection | None = None
        self._checked_file: FileId | None = None
        self._position = Position()  # the furthest that we have seen the record committed
        self._appended = Position()  # and with what this turn has added
        self._caller_is_current = False  # whether its state is that at `_position`
        self._has_marked = False
        close_at_forks(self)
        try:
            with self._using() as connection:
                _checked(connection.db, _STATE_QUERY)
            for _ in self.pages():  # reading them checks them
                pass
        except BaseException:
            self.close(leave_as_found=True)
            raise

    @contextmanager
    def _using(self) -> Iterator[Connection]:
        """Hold this process's connection, made anew if the files are no longer those it knew."""
        with self.lock:
            try:
                if self._connection is not None and not self._connection.is_current():
                    self.close()
                    self._checked_file = None
                if self._connection is None:
                    self._connection = self._connect()
                yield self._connection
            except StoreError:
                raise
            except (sqlite3.Error, OSError, UnicodeError) as error:
                raise StoreError(f"{self.path} {_fault(error)}.") from None

    def _connect(self) -> Connection:
        if not self.path.exists():
            raise StoreError(f"{self.path} is gone.")
        connection = Connection(self.path)
        try:
            if not self.path.stat().st_size:
                raise sqlite3.DatabaseError("it is empty")
            with connection.lock.exclusive():
                mark = bookmark.read(connection.path)
                self._refuse_exchanged_files(connection, mark)
                connection.attach(self.durable)
                self._read_settings(connection.db)
            self._check_contents(connection, mark)
        except BaseException:
            connection.close(leave_as_found=True)
            raise
        self._finalizer = weakref.finalize(self, _close_when_unused, self.lock, connection)
        return connection

    def _refuse_exchanged_files(self, connection: Connection, mark: Bookmark | None) -> None:
        found = identity_in_file(connection.path)
        if found is None:
            return  # SQLite will either repair it from the log, or say what is wrong
        if self.identity and found != self.identity:
            raise self._replaced()
        if mark and mark.identity != found and not connection.log_is_empty():
            name = connection.path.name
            raise StoreError(
                f"{self.path} was replaced or damaged: its journal, {name}-wal, was written for "
                f"another store. If you replaced it, stop the old store's workers and move "
                f"{name}-wal and {name}-shm away."
            )

    def _replaced(self) -> StoreError:
        return StoreError(
            f"{self.path} was replaced by another store since this gate opened it. It is left as "
            "it is. Make a new Gate to use it."
        )

    def _read_settings(self, db: sqlite3.Connection) -> None:
        document = _checked(db, SETTINGS_QUERY)
        if not self.settings:
            settings = json.loads(document)
            check_format(settings, FORMAT, VERSION, str(self.path))
            self.settings = settings
        self.identity = self.identity or identity_of(document)
        if identity_of(document) != self.identity:
            raise self._replaced()

    def _check_contents(self, connection: Connection, mark: Bookmark | None) -> None:
        db = connection.db
        db.execute("BEGIN")
        if connection.file != self._checked_file:
            if (problem := db.execute("PRAGMA integrity_check(1)").fetchone()[0]) != "ok":
                raise sqlite3.DatabaseError(problem)
            self._checked_file = connection.file
        self._catch_up(db)
        if mark and mark.identity == self.identity:
            if _read_on(db, mark.position, self._position.length) != self._position:
                raise self._behind(
                    mark.position,
                    f"put them back. To go on without them, and sell their stock again, delete "
                    f"{connection.path.name}{bookmark.SUFFIX}",
                )
        db.execute("COMMIT")

    def _behind(self, known: Position, remedy: str) -> StoreError:
        return StoreError(
            f"{self.path} is damaged or was replaced: it lacks some of the {known.length:,} "
            f"requests that it answered. Its journal, {self.path.name}-wal, may have been lost, or "
            f"it may be an old copy. If you have the right files, {remedy}."
        )

    def _catch_up(self, db: sqlite3.Connection) -> None:
        """Find the end of the record. A store of version 1 may have entries with no checksum."""
        stored = self._position
        has_table = "SELECT 1 FROM sqlite_master WHERE name = 'record_checksum'"
        if self.settings["version"] > 1 or db.execute(has_table).fetchone():
            row = db.execute("SELECT length, checksum FROM record_checksum").fetchone()
            if not row or not all(isinstance(number, int) and number >= 0 for number in row):
                raise sqlite3.DatabaseError("its record has no checksum")
            stored = Position(*row)
        length = _length(db)
        end = _read_on(db, stored, length)
        seen = self._position
        if seen.length and length <= seen.length and Position(length, end.checksum) != seen:
            raise self._behind(seen, "put them back")
        if end.length != length:
            raise sqlite3.DatabaseError("its record is cut short")
        self._position = end

    @contextmanager
    def turn(self, write: bool) -> Iterator[bytes | None]:
        """One transaction. It yields the state, unless the caller's own is up to date."""
        with self._using() as connection:
            db = connection.db
            if db.in_transaction:
                raise StoreError(f"{self.path} is in the middle of another request of this thread.")
            with connection.lock.exclusive() if write else nullcontext():
                was_current = self._caller_is_current
                self._caller_is_current = False  # unless the turn succeeds
                try:
                    db.execute("BEGIN IMMEDIATE" if write else "BEGIN")
                    state = None
                    if not was_current or _length(db) != self._position.length:
                        self._catch_up(db)
                        state = _checked(db, _STATE_QUERY)
                    if write and not self._has_marked:
                        self._first_mark(connection)
                    self._appended = self._position
                    yield state
                    db.execute("COMMIT")
                finally:
                    if db.in_transaction:
                        db.execute("ROLLBACK")
                if self._appended != self._position:
                    self._after_commit(connection)
                self._caller_is_current = True

    def _first_mark(self, connection: Connection) -> None:
        """Claim the log before writing to it, and flush what a killed process left in it."""
        connection.flush_log()
        bookmark.write(connection.path, Bookmark(self.identity, self._position), flush=True)
        self._has_marked = True

    def _after_commit(self, connection: Connection) -> None:
        if not connection.is_current():
            raise StoreError(
                f"{self.path} was replaced or lost its journal during this request. Try again "
                "with the same request_id."
            )
        self._position = self._appended
        with suppress(OSError):  # the request stands, and an older mark is still true
            bookmark.write(connection.path, Bookmark(self.identity, self._position))

    @property
    def _connected(self) -> Connection:
        assert self._connection is not None, "only during a turn"
        return self._connection

    @property
    def _db(self) -> sqlite3.Connection:
        return self._connected.db

    def find(self, action: str, request_id: str) -> Entry | None:
        query = f"{_ENTRIES} WHERE action = ? AND request_id = ?"
        row = self._db.execute(query, (action, request_id)).fetchone()
        return Entry(*row) if row else None

    def append(self, entry: Entry, state: Callable[[], bytes]) -> None:
        arrays = state()
        change = "UPDATE state SET revision = revision + 1, arrays = ?, checksum = ?"
        self._db.execute(change, (arrays, zlib.crc32(arrays)))
        self._db.execute(_ADD_ENTRY, entry)
        self._appended = self._appended.after([entry])
        if self.settings["version"] == 1:
            self._db.execute(_CHECKSUM_TABLE)
        self._db.execute(_SET_CHECKSUM, self._appended)
        if not self.durable and self._appended.length % MOST_UNFLUSHED == 0:
            self._connected.flush_log()  # SQLite does at checkpoints, which a reader can hold off

    def pages(self) -> Iterator[Page]:
        """The entries up to the last turn, checked against their checksum.

        A record only grows, so each page is read by itself, and requests go on in between.
        """
        return self._pages_until(self._position)

    def _pages_until(self, end: Position) -> Iterator[Page]:
        position = Position()
        while position.length < end.length:
            with self._using() as connection:
                page = _page(connection.db, position.length, end.length)
            position = position.after(page)
            yield page
        if position != end:
            fault = _fault(sqlite3.DatabaseError("its record does not match its checksum"))
            raise StoreError(f"{self.path} {fault}.")

    def decisions(self) -> "pd.DataFrame":
        """The decisions that it held when it was opened, for a reader that needs no gate."""
        return decisions_frame(self.pages())[0]

    def close(self, leave_as_found: bool = False) -> None:
        """The next use connects again."""
        with self.lock:
            if self._connection is not None:
                self._finalizer.detach()
                self._connection.close(leave_as_found)
            self._connection = None
            self._caller_is_current = False
            self._has_marked = False
