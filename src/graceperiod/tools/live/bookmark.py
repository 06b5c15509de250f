"""A small file beside a store, which says how far its record had come.

SQLite takes a lost or damaged log, or an old copy of the database, for a store in which less has
happened. Only something outside both can tell.
"""

import os
import zlib
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

SUFFIX = "-mark"


class Position(NamedTuple):
    """A number of entries from the start of a record, and the checksum of them all."""

    length: int = 0
    checksum: int = 0

    def after(self, entries: Iterable[Sequence[Any]]) -> "Position":
        lines = [
            f"{action}|{request_id}|{subject}|{argument}|{reason}|{resource}\n"
            for action, request_id, subject, argument, reason, resource in entries
        ]
        checksum = zlib.crc32("".join(lines).encode(), self.checksum)
        return Position(self.length + len(lines), checksum)


class Bookmark(NamedTuple):
    identity: str
    """Of the store that it belongs to, and so of the store that last wrote to the log."""
    position: Position


def read(store: Path) -> Bookmark | None:
    """None if it is missing or unreadable. The store is whole without it."""
    with suppress(OSError, ValueError):
        line, own_checksum = Path(f"{store}{SUFFIX}").read_bytes().rsplit(maxsplit=1)
        if zlib.crc32(line) == int(own_checksum):
            identity, length, checksum = line.decode().split()
            return Bookmark(identity, Position(int(length), int(checksum)))
    return None


def write(store: Path, mark: Bookmark, flush: bool = False) -> None:
    """Overwrite it in place. Its length is fixed, so that takes one write."""
    line = f"{mark.identity} {mark.position.length:020} {mark.position.checksum:010}".encode()
    flags = os.O_WRONLY | os.O_CREAT | getattr(os, "O_BINARY", 0)
    descriptor = os.open(f"{store}{SUFFIX}", flags, 0o600)
    try:
        size = os.write(descriptor, b"%s %010d\n" % (line, zlib.crc32(line)))
        if flush:
            os.ftruncate(descriptor, size)
            _share_like(store, descriptor)
            os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _share_like(store: Path, descriptor: int) -> None:
    """Whoever may write to the store must be able to write this too."""
    if os.name == "posix":
        status = store.stat()
        with suppress(PermissionError):
            os.fchmod(descriptor, status.st_mode & 0o666)
            os.fchown(descriptor, status.st_uid if os.geteuid() == 0 else -1, status.st_gid)
