"""What a log's column of decisions says, and whether it is the right column."""

import numpy as np

from graceperiod.errors import InputError
from graceperiod.model.instance import Array
from graceperiod.tools.tables.names import plain, role, words
from graceperiod.tools.tables.options import Options
from graceperiod.tools.tables.table import Table
from graceperiod.tools.tables.values import (
    BLANK,
    NO,
    TRUTHS,
    UNKNOWN,
    YES,
    Column,
    answers,
    unknown_words,
)

OF_A_REQUEST = "request booking application order ride trip loan reservation"
DECISION = role(
    """decision accepted accept is_accepted approved outcome result status answer granted admitted
    admit served""",
    f"{OF_A_REQUEST} is was final flag approval",
)
_YES = "accept accepted approve approved admit admitted allow allowed grant granted served sold"
_NO = """reject rejected decline declined deny denied refuse refused block blocked notaccepted
    notapproved soldout"""
_DECIDING = dict.fromkeys(_YES.split(), YES) | dict.fromkeys(_NO.split(), NO)
_MEANINGS = TRUTHS | _DECIDING | {"ok": YES}


def _answers(column: Column, options: Options) -> Array:
    """What each distinct value means."""
    inverted = not words(column.name).isdisjoint(_NO.split())  # a flag named "rejected"

    def meaning(word: str) -> int:
        key = plain(word) if word[0].isalpha() else word
        return 1 - TRUTHS[key] if inverted and key in TRUTHS else _MEANINGS.get(key, UNKNOWN)

    return answers(column, options, meaning)


def read_decisions(table: Table, options: Options) -> Array:
    """For each row: YES, NO, SKIP or BLANK."""
    column = table.columns["decision"]
    found = _answers(column, options)
    if (unknown := found == UNKNOWN).any():
        k = int(unknown.argmax())
        raise InputError(
            f"{column.place(k)}: {str(column.values[k]).strip()[:60]!r} is not a decision that is "
            f"known. Say which values mean --yes, --no and --skip, or choose another column with "
            f"--column decision=NAME. Unknown, with their rows: {unknown_words(column, unknown)}"
        )
    return found[column.codes]


def _speaks_of_deciding(column: Column) -> bool:
    """By a word such as "accepted" in its name or values. A mere yes could be about anything."""
    spoken = {*words(column.name), *map(plain, column.sample())}
    return not spoken.isdisjoint({*_DECIDING, "decision"})


def check_decisions(table: Table, options: Options, decisions: Array, keep: Array) -> None:
    """Look for another column that could be the decision, above all if ours never varies."""
    ours, decisions = table.columns["decision"], decisions[keep]
    never_varies = bool((decisions == decisions[0]).all())
    is_vouched_for = _speaks_of_deciding(ours) or "decision" in table.chosen
    for column in (column.at(keep) for column in table.others if len(column.values) <= 50):
        theirs = _answers(column, options)[column.codes]
        is_understood = YES in theirs and NO in theirs and np.mean(theirs == UNKNOWN) < 0.5
        is_named_so = DECISION.rank(column.name) or _speaks_of_deciding(column)
        is_plainly_one = is_understood and is_named_so
        variety = len({plain(value) for value in column.sample()})
        could_be = f"column {column.name!r}, which varies, could be the decision"
        way_out = "Name it with --column decision=NAME"
        problem = f"{ours.name!r} never varies, and {could_be}. {way_out}"
        if never_varies and (is_understood or (is_named_so and variety > 1)):
            if is_plainly_one or not is_vouched_for:
                raise InputError(
                    f"{table.source}: column {problem}, or rule it out with "
                    f"--ignore '{column.name}'"
                )
            table.warnings.append(f"Column {problem}.")
        elif never_varies and variety in (2, 3) and not _speaks_of_deciding(ours):
            table.warnings.append(f"Column {problem}.")
        elif is_understood and _speaks_of_deciding(column) and not _speaks_of_deciding(ours):
            if differ := int(((theirs != decisions) & (theirs != BLANK)).sum()):
                table.warnings.append(
                    f"Column {column.name!r} could be the decision too, and differs from "
                    f"{ours.name!r} on {differ:,} of {len(decisions):,} rows. {way_out}."
                )
