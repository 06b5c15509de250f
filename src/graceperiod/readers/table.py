"""Find the header of a table, and keep the columns that play a known role."""

import re
import unicodedata
from array import array
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..files import StrPath
from ..model.instance import Array
from .formats import MOST_ROWS, Layout, layouts

_TITLE_ROWS = 50
Roles = Mapping[str, Sequence[str]]
"""For each role, the column names that it goes by, best first."""


def plain(name: object) -> str:
    """A name without case, accents, spaces or punctuation."""
    return "".join(c for c in unicodedata.normalize("NFKD", str(name)).casefold() if c.isalnum())


class Column(NamedTuple):
    """Row k holds `values[codes[k]]`. Each distinct value is parsed only once."""

    name: str
    values: list[Any]
    codes: Array
    lines: Array

    def place(self, value: int) -> str:
        """Where a distinct value first stands, for an error message."""
        return f"column {self.name!r}, line {self.lines[np.argmax(self.codes == value)]}"


@dataclass
class Table:
    columns: dict[str, Column]
    rows: int
    delimiter: str | None
    dropped: Counter[str]
    notes: list[str]


def _matches(row: Sequence[Any], roles: Roles, chosen: Mapping[str, str]) -> dict[str, list[int]]:
    """For each role, the cells of `row` that bear its best name. The user's choices go first."""
    found: dict[str, list[int]] = {}
    exact = [str(cell).strip() for cell in row]
    full = [plain(cell) for cell in exact]
    bare = [plain(re.sub(r"[(\[].*?[)\]]|\b(GBP|EUR|USD)\b", "", cell)) for cell in exact]
    for role in sorted(roles, key=lambda role: role not in chosen):
        taken = {places[0] for places in found.values()}
        if role in chosen:
            tries = [(chosen[role].strip(), exact), (plain(chosen[role]), full)]
        else:
            tries = [(plain(name), cells) for name in roles[role] for cells in (full, bare)]
        for name, cells in tries:
            if name and (
                places := [k for k, c in enumerate(cells) if c == name and k not in taken]
            ):
                found[role] = places
                break
    return found


class _Header(NamedTuple):
    layout: Layout
    skip: int
    cells: Sequence[Any]
    found: dict[str, list[int]]


def _best_header(layout: Layout, roles: Roles, chosen: Mapping[str, str]) -> _Header:
    best = _Header(layout, 0, [], {})
    try:
        for skip, (_, row) in enumerate(islice(layout.rows(), _TITLE_ROWS), 1):
            found = _matches(row[:5000], roles, chosen)
            if len(found) > len(best.found) or (not best.found and len(row) > len(best.cells)):
                best = _Header(layout, skip, row, found)
    except InputError:
        if layout.kind != "text":  # under a wrong delimiter, quotes need not pair up
            raise
    return best


def _find_header(
    path: StrPath, options: list[Layout], roles: Roles, chosen: Mapping[str, str]
) -> _Header:
    headers = [_best_header(layout, roles, chosen) for layout in options]
    best = max(headers, key=lambda header: (len(header.found), len(header.cells)))
    rivals = [h.layout.detail for h in headers if len(h.found) == len(best.found) > 0]
    if best.layout.kind == "sheet" and len(rivals) > 1:
        raise InputError(f"{path}: the sheets {', '.join(rivals)} all fit; choose one with --sheet")
    for role, places in best.found.items():
        if len(places) > 1:
            names = " and ".join(repr(best.cells[k]) for k in places)
            raise InputError(
                f"{path}: columns {names} could each be the {role}; make their names differ, "
                f"and choose with --column {role}=NAME"
            )
    return best


def _is_empty(cells: Sequence[Any]) -> bool:
    return all(cell is None or not str(cell).strip() for cell in cells)


def read_table(
    path: StrPath,
    roles: Roles,
    required: Collection[str],
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    hint: str = "name it with --column {role}=NAME",
    private: bool = False,
) -> Table:
    """Read CSV, TSV, gzip, zip, xlsx or Parquet. Columns without a role are not kept.

    Args:
        required: roles that must be there; "price|total" asks for either.
        columns: the user's own choice of column for some roles.
        hint: what to do about a missing column.
        private: never quote the supposed header, which might be somebody's answers.
    """
    chosen, notes = dict(columns or {}), list[str]()
    if unknown := sorted(set(chosen) - set(roles)):
        raise InputError(f"{unknown[0]!r} is not a role; the roles are {', '.join(roles)}")
    header = _find_header(path, layouts(path, encoding, sheet, notes), roles, chosen)
    names = ", ".join(repr(str(cell)[:40]) for cell in header.cells[:30])
    listing = "" if private else f" Its columns are {names}."
    for role in sorted(set(chosen) - set(header.found)):
        raise InputError(f"{path} has no column {chosen[role]!r} to use as the {role}.{listing}")
    if missing := [r for r in required if not set(r.split("|")) & set(header.found)]:
        wanted = ", ".join(role.replace("|", " or ") for role in missing)
        advice = hint.format(role=missing[0].split("|")[0])
        raise InputError(f"{path} has no column for {wanted}; {advice}.{listing}")

    width, dropped, lines = len(header.cells), Counter[str](), array("q")
    kept = [(k, dict[Any, int](), array("i")) for k, *_ in header.found.values()]
    probe, title = kept[0][0], header.cells[kept[0][0]]
    for line, row in islice(header.layout.rows(), header.skip, None):
        if len(row) != width:
            if not _is_empty(row[width:]):
                raise InputError(
                    f"{path}, line {line}: {len(row)} cells under a header of {width}; "
                    f"a value that contains {header.layout.detail!r} needs quotes"
                )
            row = [*row, *[""] * width][:width]
        if (not row[probe] or row[probe] == " ") and _is_empty(row):
            continue
        if row[probe] == title and all(row[k] == header.cells[k] for k, _, _ in kept):
            dropped["repeated header"] += 1
            continue
        lines.append(line)
        for k, seen, codes in kept:
            codes.append(seen.setdefault(row[k], len(seen)))
        if line > MOST_ROWS + _TITLE_ROWS:
            raise InputError(f"{path} has more than the limit of {MOST_ROWS:,} rows")
    if not lines:
        raise InputError(f"{path} has a header but no rows")
    table = {
        role: Column(str(header.cells[k]).strip(), list(seen), np.asarray(codes), np.asarray(lines))
        for role, (k, seen, codes) in zip(header.found, kept, strict=True)
    }
    delimiter = header.layout.detail if header.layout.kind == "text" else None
    return Table(table, len(lines), delimiter, dropped, notes)
