"""A gate's state and its record in one SQLite database, shared by threads and processes."""

import json
import sqlite3
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from threading import RLock
from typing import TYPE_CHECKING, Any

from graceperiod.files import StrPath, as_path, check_format

from . import bookmark, store_tables as tables
from .bookmark import Bookmark, Position
from .connection import Connection, identity_in_file, identity_of
from .file_locks import FileId
from .forks import close_at_forks
from .record import Entry, Page, decisions_frame
from .store_tables import StoreError as StoreError, is_store as is_store

if TYPE_CHECKING:
    import pandas as pd

MOST_UNFLUSHED = 200  # requests that a power cut can take from a store that is not durable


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
                tables.state(connection.db)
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
        document = tables.settings(db)
        if not self.settings:
            settings = json.loads(document)
            check_format(settings, tables.FORMAT, tables.VERSION, str(self.path))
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
            if tables.read_on(db, mark.position, self._position.length) != self._position:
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
        stored = tables.checksummed(db, self.settings["version"]) or self._position
        length = tables.length(db)
        end = tables.read_on(db, stored, length)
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
                    if not was_current or tables.length(db) != self._position.length:
                        self._catch_up(db)
                        state = tables.state(db)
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
        return tables.find(self._db, action, request_id)

    def append(self, entry: Entry, state: Callable[[], bytes]) -> None:
        self._appended = self._appended.after([entry])
        tables.append(self._db, self.settings["version"], entry, state(), self._appended)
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
                page = tables.page(connection.db, position.length, end.length)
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
