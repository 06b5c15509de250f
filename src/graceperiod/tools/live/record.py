"""A gate's record: an entry for each request that it carried out, in order."""

import threading
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, NamedTuple

from .forks import awaited_by_forks

if TYPE_CHECKING:
    import pandas as pd

ACTIONS = ("decide", "release", "no purchase", "restock", "skip")


class Entry(NamedTuple):
    action: str
    request_id: str | None
    subject: str
    """The name of the type, or of the resource for a restock."""
    argument: float
    """Whether the customer was wanted, the amount restocked, or the periods skipped."""
    reason: str | None = None
    resource: str | None = None


Rows = Sequence[Sequence[Any]]
"""Consecutive entries, each as its fields in order."""


class Position(NamedTuple):
    """A number of entries from the start of a record, and the checksum of them all."""

    length: int = 0
    checksum: int = 0

    def after(self, entries: Rows) -> "Position":
        lines = [
            f"{action}|{request_id}|{subject}|{argument}|{reason}|{resource}\n"
            for action, request_id, subject, argument, reason, resource in entries
        ]
        checksum = zlib.crc32("".join(lines).encode(), self.checksum)
        return Position(self.length + len(lines), checksum)


class MemoryRecord:
    """The record of a gate without a store. `Store` has the same methods.

    Args:
        keeps_all: also keep the requests without an id, which no retry needs.
    """

    def __init__(self, entries: Iterable[Entry] = (), keeps_all: bool = False) -> None:
        self.lock = awaited_by_forks(threading.Lock())
        self.keeps_all = keeps_all
        self._entries = list(entries)
        self._by_id = {(e.action, e.request_id): e for e in self._entries if e.request_id}

    @contextmanager
    def turn(self, write: bool) -> Iterator[bytes | None]:
        with self.lock:
            yield None

    def find(self, action: str, request_id: str) -> Entry | None:
        return self._by_id.get((action, request_id))

    def append(self, entry: Entry, state: Callable[[], bytes]) -> None:
        if entry.request_id:
            self._by_id[entry.action, entry.request_id] = entry
        if entry.request_id or self.keeps_all:
            self._entries.append(entry)

    def entries(self) -> Rows:
        return list(self._entries)


def decisions_frame(rows: Rows) -> "pd.DataFrame":
    """The decisions among these entries, as `audit_log` takes them."""
    import pandas as pd

    text = pd.Series([""]).dtype  # which depends on the version of pandas
    decided = [entry for entry in map(Entry._make, rows) if entry.action == "decide"]
    columns = {
        "order": pd.Series(range(1, len(decided) + 1), dtype="int64"),
        "type": pd.Series([entry.subject for entry in decided], dtype=text),
        "accepted": pd.Series([entry.reason == "accepted" for entry in decided], dtype=bool),
        "wanted": pd.Series([entry.argument == 1 for entry in decided], dtype=bool),
        "reason": pd.Series([entry.reason for entry in decided], dtype=text),
        "resource": pd.Series([entry.resource for entry in decided], dtype=text),
        "request_id": pd.Series([entry.request_id for entry in decided], dtype=text),
    }
    return pd.DataFrame(columns)
