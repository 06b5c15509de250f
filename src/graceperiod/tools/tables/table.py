"""Find the header of a table, and give its columns their roles."""

import re
from array import array
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from graceperiod.errors import InputError, listed

from .formats import MOST_ROWS, Layout, Source, layouts
from .names import Role, plain, words
from .options import Options
from .values import Column, combined, is_numeric, text

_TITLE_ROWS = 50
_BATCH = 250  # rows, which then stay in the processor's cache
_MOST_LISTED = 30
_WHEN = re.compile(r"\d:\d\d|\d[-/.] ?\w+[-/.] ?\d|\d{8}|[a-z]{3}\.? \d{1,4}\b|\d年", re.IGNORECASE)
Roles = Mapping[str, Role]
Chosen = Mapping[str, list[str]]


@dataclass
class Table:
    source: str
    columns: dict[str, Column]
    """By role."""
    chosen: dict[str, list[Column]]
    """The user's own choices. An empty list says that no column plays the role."""
    others: list[Column]
    """Columns with no role that might yet matter."""
    rows: int
    delimiter: str | None
    dropped: Counter[str]
    notes: list[str]
    warnings: list[str] = field(default_factory=list)
    """Doubts about the reading, for the top of the report."""


def _places(names: list[str], wanted: str) -> list[list[int]]:
    """For each column that the user named, the cells that bear its name. A+B names two."""
    for key in (str.strip, plain):
        if key(wanted) and (places := [k for k, n in enumerate(names) if key(n) == key(wanted)]):
            return [places]
    parts = re.split("[+,]", wanted)
    return [places for part in parts for places in _places(names, part)] if parts[1:] else [[]]


def _matches(row: Sequence[Any], roles: Roles, chosen: Chosen) -> dict[str, list[list[int]]]:
    """For each role and each of its columns, the cells of `row` that fit equally well."""
    names = [str(cell)[:200].strip() for cell in row[:5000]]
    named = {r: [p for name in chosen[r] for p in _places(names, name)] for r in chosen}
    found = {role: parts for role, parts in named.items() if parts and all(parts)}
    taken = {places[0] for parts in found.values() for places in parts}
    ranked = sorted(
        (rank, order, k, role)
        for order, role in enumerate(roles)
        for k, name in enumerate(names)
        if role not in chosen and any(map(str.isalpha, name)) and (rank := roles[role].rank(name))
    )
    best: dict[str, tuple[int, int]] = {}
    for rank, _, k, role in sorted(ranked, key=lambda entry: (entry[0][0], entry[1])):
        if k not in taken and best.setdefault(role, rank) == rank:
            found.setdefault(role, [[]])[0].append(k)
            taken.add(k)
    return found


class _Header(NamedTuple):
    layout: Layout
    skip: int
    cells: Sequence[Any]
    found: dict[str, list[list[int]]]


def _best_header(layout: Layout, roles: Roles, chosen: Chosen) -> _Header:
    best, rows = _Header(layout, 0, [], {}), 1 if layout.kind == "columns" else _TITLE_ROWS
    try:
        for skip, (_, row) in enumerate(islice(layout.rows(), rows), 1):
            found = _matches(row, roles, chosen)
            if len(found) > len(best.found) or (not best.found and len(row) > len(best.cells)):
                best = _Header(layout, skip, row, found)
    except InputError:
        if layout.kind != "text":  # under a wrong delimiter, quotes need not pair up
            raise
    return best


def _find_header(source: str, options: list[Layout], roles: Roles, chosen: Chosen) -> _Header:
    headers = [_best_header(layout, roles, chosen) for layout in options]
    best = max(headers, key=lambda header: (len(header.found), len(header.cells)))
    rivals = [h.layout.detail for h in headers if len(h.found) == len(best.found) > 0]
    if best.layout.kind == "sheet" and len(rivals) > 1:
        raise InputError(f"{source}: the sheets {', '.join(rivals)} all fit; choose with --sheet")
    return best


def _listing(header: _Header, roles: Roles, role: str) -> str:
    """The file's columns, after those that might play the missing role."""
    sample = [row for _, row in islice(header.layout.rows(), header.skip, header.skip + 100)]
    taken = {places[0] for parts in header.found.values() for places in parts}
    known = frozenset().union(*map(words, roles[role].names), roles[role].extras)
    fitting = [
        str(name)[:40]
        for k, name in enumerate(header.cells)
        if k not in taken
        and (cells := [row[k] for row in sample if k < len(row) and not _is_empty([row[k]])])
        and (is_numeric(cells) if roles[role].numeric else words(str(name)) & known)
    ]
    likely = ", ".join(map(repr, sorted(fitting, key=lambda n: -len(words(n) & known))[:5]))
    names = ", ".join(repr(str(cell)[:40]) for cell in header.cells[:_MOST_LISTED])
    more = len(header.cells) - _MOST_LISTED
    return f" Likely ones: {likely}." * bool(likely) + (
        f" Its columns are {names}" + (f", and {more:,} more." if more > 0 else ".")
    )


def _is_empty(cells: Sequence[Any]) -> bool:
    return all(cell is None or not str(cell).strip() for cell in cells)


def _body(header: _Header, source: str, dropped: Counter[str]) -> Iterator[tuple[int, Any]]:
    """The rows under the header, all of its width, without empty ones and its repeats."""
    width, named = len(header.cells), [parts[0][0] for parts in header.found.values()]
    probe, title = named[0], header.cells[named[0]]
    for line, row in islice(header.layout.rows(), header.skip, None):
        if len(row) != width:
            if not _is_empty(row[width:]):
                raise InputError(
                    f"{source}, line {line}: {len(row)} cells under a header of {width}; "
                    f"a value that contains {header.layout.detail!r} needs quotes"
                )
            row = [*row, *[""] * width][:width]
        if line > MOST_ROWS + _TITLE_ROWS:
            raise InputError(f"{source} has more than the limit of {MOST_ROWS:,} rows")
        if row[probe] == title and all(row[k] == header.cells[k] for k in named):
            dropped["repeated header"] += 1
        elif (row[probe] and row[probe] != " ") or not _is_empty(row):
            yield line, row


def _only(
    rows: Iterator[tuple[int, Any]], place: int, name: str, values: Any, dropped: Counter[str]
) -> Iterator[tuple[int, Any]]:
    """The rows that have one of `values` in the column at `place`, whatever its case."""
    wanted = [text(value) for value in listed(values)]
    reason = f"{name} is not {' or '.join(value or 'blank' for value in wanted)}, as asked"
    keys = {value.casefold() for value in wanted}
    spelling = cache(text)
    seen = Counter[str]()
    for line, row in rows:
        value = spelling(row[place])
        seen[value] += 1
        if value.casefold() in keys:
            yield line, row
        else:
            dropped[reason] += 1
    found = {value.casefold() for value in seen}
    if seen and (absent := [value for value in wanted if value.casefold() not in found]):
        common = ", ".join(f"{value[:40]!r} ({count:,})" for value, count in seen.most_common(10))
        raise InputError(
            f"--where: no row has {absent[0]!r} in column {name!r}. Its commonest values are "
            f"{common}"
        )


def _might_matter(name: str, sample: Collection[Any], watched: Collection[str]) -> bool:
    """By its name, or by holding few values or times. Other columns would only fill the memory."""
    if len(sample) < 200 or not words(name).isdisjoint(watched):
        return True
    return sum(bool(_WHEN.search(str(cell)[:60])) for cell in islice(sample, 100)) > 50


def read_table(
    path: Source,
    roles: Roles,
    required: Collection[str],
    options: Options | None = None,
    watched: Collection[str] = (),
    hints: Mapping[str, str] | None = None,
    flag: str = "--column",
    private: bool = False,
) -> Table:
    """Read a DataFrame, CSV, TSV, gzip, zip, xlsx or Parquet.

    Args:
        required: roles that must be there; "price|total" asks for either.
        watched: words for which a column without a role is kept among the `others`.
        hints: what to do about each missing role, if not to name it with `flag`.
        private: keep no other column, and never quote the header, which might be answers.
    """
    options, notes = options or Options(), list[str]()
    source = "the DataFrame" if isinstance(path, pd.DataFrame) else str(path)
    chosen = {r: [str(n) for n in listed(v) if n != ""] for r, v in options.columns.items()}
    if unknown := [role for role in chosen if role not in roles]:
        raise InputError(f"{unknown[0]!r} is not a role; the roles are {', '.join(roles)}")
    choices = layouts(path, options.encoding, options.sheet, notes)
    header = _find_header(source, choices, roles, chosen)
    names = [str(cell).strip() for cell in header.cells]

    def refusal(problem: str, role: str) -> InputError:
        listing = "" if private else _listing(header, roles, role)
        return InputError(f"{source} has no column {problem}.{listing}")

    for role in (role for role in chosen if chosen[role] and role not in header.found):
        absent = next(name for name in chosen[role] if not all(_places(names, name)))
        raise refusal(f"{absent!r} to use as the {role}", role)
    if missing := [r for r in required if not set(r.split("|")) & set(header.found)]:
        wanted, role = ", ".join(missing).replace("|", " or "), missing[0].split("|")[0]
        advice = (hints or {}).get(role, f"name it with {flag} {role}=NAME")
        raise refusal(f"for {wanted}; {advice}", role)
    for role, parts in header.found.items():
        if len(rivals := max(parts, key=len)) > 1:
            raise InputError(
                f"{source}: columns {' and '.join(repr(names[k]) for k in rivals)} could each be "
                f"the {role}; choose with {flag} {role}=NAME, once their names differ"
            )

    used = {places[0] for parts in header.found.values() for places in parts}
    kept = {k: (dict[Any, int](), array("i")) for k in (used if private else range(len(names)))}
    dropped, lines = Counter[str](), array("q")
    body = _body(header, source, dropped)
    for name, values in options.where.items():
        places = _places(names, str(name))
        if len(places) != 1 or len(places[0]) != 1:
            raise InputError(
                f"{source} has no single column {name!r} for --where. Its columns are "
                + ", ".join(repr(name[:40]) for name in names[:_MOST_LISTED])
            )
        body = _only(body, places[0][0], names[places[0][0]], values, dropped)
    while batch := list(islice(body, _BATCH)):
        lines.extend(line for line, _ in batch)
        for k, (seen, codes) in list(kept.items()):
            codes.extend([seen.setdefault(row[k], len(seen)) for _, row in batch])
            if (
                k not in used
                and len(lines) % (20 * _BATCH) == 0
                and not _might_matter(names[k], seen, watched)
            ):
                del kept[k]
    if not lines:
        raise InputError(f"{source} has a header but no rows")
    read = {
        k: Column(names[k], list(s), np.asarray(c), np.asarray(lines)) for k, (s, c) in kept.items()
    }
    by_role = {role: [read[k] for k, *_ in parts] for role, parts in header.found.items()}
    return Table(
        source,
        {role: combined(columns) for role, columns in by_role.items()},
        {role: by_role.get(role, []) for role in chosen},
        [column for k, column in read.items() if k not in used],
        len(lines),
        header.layout.detail if header.layout.kind == "text" else None,
        dropped,
        notes,
    )
