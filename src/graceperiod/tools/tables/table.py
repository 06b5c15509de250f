"""The one table reader: from a file or DataFrame to its columns, by role."""

import re
from array import array
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from graceperiod.errors import InputError, listed
from graceperiod.model.instance import Array

from .formats import MOST_ROWS, Rows, Source, layouts
from .header import (
    TITLE_ROWS,
    Chosen,
    Header,
    Roles,
    all_columns,
    find_header,
    is_empty,
    likely_columns,
    places_of,
)
from .names import words
from .options import Options
from .values import Column, combined, is_numeric, text

_BATCH = 250  # rows, which then stay in the processor's cache
_SAMPLE = 2_000  # rows, for a first look at a column
_WHEN = re.compile(r"\d:\d\d|\d[-/.] ?\w+[-/.] ?\d|\d{8}|[a-z]{3}\.? \d{1,4}\b|\d年", re.IGNORECASE)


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
    """Rows of the file that are not in the table, by reason."""
    notes: list[str]
    warnings: list[str] = field(default_factory=list)
    """Doubts about the reading, for the top of the report."""


def some_of(rows: Array) -> Array:
    """The numbers of the rows that a mask marks or, if they are many, of a fixed sample of them."""
    marked = np.flatnonzero(rows)
    if len(marked) <= _SAMPLE:
        return marked
    return np.sort(np.random.default_rng(0).choice(marked, _SAMPLE, replace=False))


def _body(header: Header, source: str, dropped: Counter[str]) -> Rows:
    """The rows under the header, all of its width, without empty ones and its repeats."""
    width = len(header.cells)
    named = header.used or range(width)
    probe = named[0]  # one cell settles most rows
    title = header.cells[probe]
    for line, row in islice(header.layout.rows(), header.rows_above, None):
        if len(row) != width:
            if not is_empty(row[width:]):
                raise InputError(
                    f"{source}, line {line}: {len(row)} cells under a header of {width}; "
                    f"a value that contains {header.layout.detail!r} needs quotes"
                )
            row = [*row, *[""] * width][:width]
        if line > MOST_ROWS + TITLE_ROWS:
            raise InputError(f"{source} has more than the limit of {MOST_ROWS:,} rows")
        if row[probe] == title and all(row[k] == header.cells[k] for k in named):
            dropped["repeated header"] += 1
        elif (row[probe] and row[probe] != " ") or not is_empty(row):
            yield line, row


def _spelling(cell: Any) -> str:
    return text(cell).removesuffix(" 00:00:00")  # a DataFrame gives its dates a time


def _only(rows: Rows, place: int, name: str, values: Any, table: Table) -> Rows:
    """The rows that have one of `values` in the column at `place`, whatever its case."""
    wanted = [_spelling(value) for value in listed(values) or [None]]
    reason = f"{name} is not {' or '.join(value or 'blank' for value in wanted)}, as asked"
    keys = {value.casefold() for value in wanted}
    spelling = lru_cache(maxsize=10_000, typed=True)(_spelling)
    seen = Counter[str]()
    for line, row in rows:
        value = spelling(row[place])
        seen[value] += 1
        if value.casefold() in keys:
            yield line, row
        else:
            table.dropped[reason] += 1
    found = {value.casefold() for value in seen}
    if seen and (absent := [value for value in wanted if value.casefold() not in found]):
        common = ", ".join(f"{value[:40]!r} ({count:,})" for value, count in seen.most_common(10))
        raise InputError(
            f"--where: no row has {absent[0]!r} in column {name!r}. Its commonest values are "
            f"{common}"
        )
    if seen[""] and "" not in keys:  # some exports fill a column on an order's first line alone
        table.warnings.append(
            f"--where left out rows that are blank in column {name!r} ({seen['']:,} of them). "
            f"Add --where '{name}=' to read them too."
        )


def _place_for(option: str, name: Any, header: Header, source: str) -> int:
    places = places_of(header.names, str(name))
    if len(places) != 1 or len(places[0]) != 1:
        raise InputError(
            f"{source} has no single column {name!r} for {option}. {all_columns(header)}"
        )
    return places[0][0]


def _might_matter(name: str, values: Collection[Any], watched: Collection[str]) -> bool:
    """Whether a column is more than free text, which would only fill the memory."""
    if len(values) < 200 or not words(name).isdisjoint(watched):
        return True
    sample = list(islice(values, 100))
    return is_numeric(sample) or sum(bool(_WHEN.search(str(cell)[:60])) for cell in sample) > 50


def _columns(
    rows: Rows, header: Header, places: Sequence[int], watched: Collection[str]
) -> dict[int, Column]:
    """The columns at `places`, less the unused ones that turn out not to matter."""
    names = header.names
    kept = {k: (dict[Any, int](), array("i")) for k in places}
    lines = array("q")
    while batch := list(islice(rows, _BATCH)):
        lines.extend(line for line, _ in batch)
        for k, (seen, codes) in kept.items():
            codes.extend([seen.setdefault(row[k], len(seen)) for _, row in batch])
        if len(lines) % (20 * _BATCH) == 0:
            for k in set(kept) - set(header.used):
                if not _might_matter(names[k], kept[k][0], watched):
                    del kept[k]
    return {
        k: Column(names[k], list(seen), np.asarray(codes), np.asarray(lines))
        for k, (seen, codes) in kept.items()
    }


def _unfilled(
    header: Header, chosen: Chosen, required: Collection[str], hints: Mapping[str, str], flag: str
) -> Iterator[tuple[str, str]]:
    """Each role that lacks its column, and how an error would go on after "has no column"."""
    for role, names in chosen.items():
        for name in names if role not in header.found else ():
            if not all(places_of(header.names, name)):
                yield role, f"{name!r} to use as the {role}"
    if missing := [r for r in required if not set(r.split("|")) & set(header.found)]:
        wanted = ", ".join(missing).replace("|", " or ")
        role = missing[0].split("|")[0]
        yield role, f"for {wanted}; " + hints.get(role, f"name it with {flag} {role}=NAME")


def read_table(
    path: Source,
    roles: Roles,
    required: Collection[str],
    options: Options | None = None,
    watched: Collection[str] = (),
    hints: Mapping[str, str] | None = None,
    flag: str = "--column",
    private: bool = False,
    diagnose: Callable[[Table], None] | None = None,
) -> Table:
    """Read a DataFrame, CSV, TSV, gzip, zip, xlsx or Parquet.

    Args:
        required: roles that must be there; "price|total" asks for either.
        watched: words for which a column of free text is still kept among the `others`.
        hints: what to do about each missing role, if not to name it with `flag`.
        private: keep no other column, and never quote the header, which might be answers.
        diagnose: is shown the first rows of a table that lacks a column, and may raise an error
            that says better what is wrong.
    """
    options = options or Options()
    source = "the DataFrame" if isinstance(path, pd.DataFrame) else str(path)
    chosen = {r: [str(n) for n in listed(v) if n != ""] for r, v in options.columns.items()}
    if unknown := [role for role in chosen if role not in roles]:
        raise InputError(f"{unknown[0]!r} is not a role; the roles are {', '.join(roles)}")
    notes: list[str] = []
    ignored = [str(name) for name in listed(options.ignore)]
    choices = layouts(path, options.encoding, options.sheet, notes)
    header = find_header(source, choices, roles, chosen, ignored)

    def filled(most_rows: int | None) -> Table:
        delimiter = header.layout.detail if header.layout.kind == "text" else None
        table = Table(source, {}, {}, [], 0, delimiter, Counter(), notes)
        rows = _body(header, source, table.dropped)
        for name, values in options.where.items():
            place = _place_for("--where", name, header, source)
            rows = _only(rows, place, header.names[place], values, table)
        unwanted = {_place_for("--ignore", name, header, source) for name in ignored}
        unused = [k for k in range(len(header.cells)) if k not in {*header.used, *unwanted}]
        places = [*header.used, *([] if private else unused)]
        read = _columns(islice(rows, most_rows), header, places, watched)
        table.rows = len(read[places[0]].codes) if places and places[0] in read else 0
        if not table.rows:
            raise InputError(f"{source} has a header but no rows")
        by_role = {role: [read[k] for k, *_ in parts] for role, parts in header.found.items()}
        table.columns = {role: combined(columns) for role, columns in by_role.items()}
        table.chosen = {role: by_role.get(role, []) for role in chosen}
        table.others = [read[k] for k in unused if k in read]
        return table

    for role, problem in _unfilled(header, chosen, required, hints or {}, flag):
        beginning = None
        with suppress(InputError):  # the missing column is the likelier cause
            beginning = filled(_SAMPLE) if diagnose and header.cells else None
        if diagnose and beginning:
            diagnose(beginning)
        sentences = [f"{source} has no column {problem}."]
        if not private:
            if likely := likely_columns(header, roles[role]):
                sentences.append(f"Likely ones: {', '.join(map(repr, likely))}.")
            sentences.append(all_columns(header))
        raise InputError(" ".join(sentences))
    for role, parts in header.found.items():
        if len(rivals := max(parts, key=len)) > 1:
            names = " and ".join(repr(header.names[k]) for k in rivals)
            raise InputError(
                f"{source}: columns {names} could each be the {role}; choose with {flag} "
                f"{role}=NAME, once their names differ"
            )
    return filled(None)
