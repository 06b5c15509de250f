"""Columns of quantities and of money: add several up, and look for another that could be meant."""

from collections.abc import Callable

import numpy as np

from graceperiod.model.instance import Array

from .names import MONEY, OF_A_LINE, role, words
from .options import Options
from .table import Table, some_of
from .values import Column, is_numeric, likely_numbers, numbers, text

PRICE = role(
    "discounted_price price_after_discount unit_price price price_per_unit price_each item_price",
    f"{OF_A_LINE} unit each per selling retail",
    numeric=True,
)
TOTAL = role(
    "line_total item_total total total_price total_amount revenue sales amount value subtotal",
    f"{OF_A_LINE} total amount price spent paid final transaction",
    numeric=True,
)
_NOT_REVENUE = {"cost", "profit", "margin"}
MATERIAL = 0.005  # of a sum: a smaller difference is not worth a warning


def parts_of(table: Table, role: str) -> list[Column]:
    """The columns of a role: several if the user named several, and none if nothing plays it."""
    return table.chosen.get(role) or ([table.columns[role]] if role in table.columns else [])


def sum_of(columns: list[Column], parsed: list[Array]) -> Array:
    """Each row's sum over the columns. Beside a number, a blank counts as zero."""
    if len(columns) == 1:
        return parsed[0]
    blank = np.array([np.array([not text(v) for v in c.values])[c.codes] for c in columns])
    return np.where(blank.all(axis=0), np.nan, np.where(blank, 0, parsed).sum(axis=0))


def added_up(table: Table, role: str, options: Options) -> Array | None:
    """A role's number on each row, NaN where unreadable. None if no column plays the role."""
    columns = parts_of(table, role)
    if not columns:
        return None
    return sum_of(columns, numbers(columns, options.decimal, table.delimiter))


def agree(first: Array, second: Array) -> Array:
    """Whether amounts are equal but for rounding."""
    return abs(first - second) <= 0.005 + 1e-3 * abs(second)


def _could_be_the_amount(column: Column, theirs: Array, ours: Array) -> bool:
    """If it is named as one, or is mostly equal to ours, or speaks of money and stays near it."""
    own = words(column.name)
    if np.isnan(theirs).mean() > 0.5 or own & _NOT_REVENUE:
        return False
    if TOTAL.rank(column.name) or PRICE.rank(column.name):
        return True
    known = ours > 0
    theirs, ours = theirs[known], ours[known]
    near = (ours / 2 < theirs) & (theirs < 2 * ours)
    is_equal = agree(theirs, ours).sum() > len(ours) / 2 and len(np.unique(ours)) > 1
    return bool(is_equal or (own & MONEY and near.sum() > 0.75 * len(ours)))


def warn_of_other_amounts(
    table: Table,
    options: Options,
    column: Column,
    keep: Array,
    money: Array | None = None,
    units: Array | None = None,
    ruled_out: Callable[[Column], bool] = lambda column: False,
) -> None:
    """Warn of each unused column that could be the amount, and would change the sum.

    Args:
        column: the amount that is used.
        keep: the rows that count. Those whose amount is unreadable count too.
        money: what each row earned, if that is not simply the number in `column`.
        units: each row's quantity, if the other column could be a total or the price of a unit.
        ruled_out: says which columns are known not to be the amount.
    """
    if money is None:
        money = likely_numbers(column, options, table.delimiter)
    rows = keep | np.isnan(money)
    if not len(sample := some_of(rows)):
        return
    multipliers = [np.ones(table.rows), *([] if units is None else [units])]
    ours = np.maximum(np.nan_to_num(money), 0)
    for other in table.others:
        if not is_numeric(other.sample()):
            continue
        values = likely_numbers(other.at(sample), options, table.delimiter)
        gaps = [np.nansum(abs(values * m[sample] - ours[sample])) for m in multipliers]
        multiplier = multipliers[int(np.argmin(gaps))]
        if not _could_be_the_amount(other, values * multiplier[sample], ours[sample]):
            continue
        theirs = likely_numbers(other, options, table.delimiter) * multiplier
        theirs = np.where(np.isnan(theirs), ours, np.maximum(theirs, 0))
        our_sum, their_sum = ours[rows].sum(), theirs[rows].sum()
        if abs(their_sum - our_sum) > MATERIAL * our_sum and not ruled_out(other):
            table.warnings.append(
                f"Column {other.name!r} could be the amount too. It gives {their_sum:,.2f} where "
                f"{column.name!r}, which is used, gives {our_sum:,.2f}. Choose with "
                "--column total=NAME or --column price=NAME."
            )
