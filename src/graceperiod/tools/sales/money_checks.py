"""An accountant's checks of the money in a sales file, whoever chose its columns."""

from dataclasses import replace

import numpy as np

from graceperiod.model.instance import Array
from graceperiod.tools.tables.amounts import warn_of_other_amounts
from graceperiod.tools.tables.currencies import require_one_currency
from graceperiod.tools.tables.names import words
from graceperiod.tools.tables.table import Table
from graceperiod.tools.tables.values import Column, text

from .discounts import DISCOUNT
from .money import Earnings
from .orders import Orders, is_named_as_a_total, is_shared, is_the_orders


def _check_repeats(table: Table, orders: Orders, earnings: Earnings, column: Column) -> None:
    """Ask if an amount in use is plainly a whole order's, and warn if it may be."""
    amount = table.likely_numbers(column)
    quantity, is_a_total = earnings.quantity, earnings.role == "total"
    repeats, blanks = orders.sharing(amount)
    if blanks and not repeats:
        how = "it stands on the first line alone, and the others would be lost"
    else:
        how = "it is repeated on the order's lines, and would be counted for each"
    problem = (
        f"column {column.name!r} looks like a whole order's total: {how}. Name a line's own amount "
        "with --column total=NAME or --column price=NAME. If each line has its own amount after "
        "all, give --column order="
    )
    if is_the_orders(column, amount, quantity, orders):
        was_our_choice = is_a_total and "total" not in table.chosen
        adds_up = is_named_as_a_total(column) or (is_a_total and not orders.is_flat(amount))
        if was_our_choice or (repeats and adds_up):
            table.ask(f"The amount in {problem}", roles=[earnings.role])
    may_be = is_shared if is_a_total else is_the_orders
    if may_be(column, amount, quantity, orders):
        table.warnings.append(f"The amount in {problem}")


def _warn_of_an_orders_quantity(table: Table, orders: Orders, quantity: Array) -> None:
    """Such a count is the same on all the lines of its order, and at least their number."""
    lines = np.bincount(orders.first_line)[orders.first_line]
    repeats, _ = orders.sharing(quantity)
    if repeats > 2 and (quantity >= lines).all() and len(np.unique(quantity)) > 1:
        table.warnings.append(
            f"Column {table.columns['quantity'].name!r} looks like the number of items in a whole "
            "order. Name a line's own with --column quantity=NAME, or give --column quantity= for "
            "one unit a row."
        )


def _warn_of_unreadable(table: Table, column: Column, unread: Array) -> None:
    """Such rows may hold any amount of money, so the sum cannot show what was lost with them."""
    codes = column.codes[unread]
    with_digits = [k for k in np.unique(codes) if any(map(str.isdigit, text(column.values[k])))]
    if with_digits:
        k = with_digits[0]
        table.warnings.append(
            f"Amounts that could not be read ({np.isin(codes, with_digits).sum():,} of them) are "
            f"missing from the sum. One is {text(column.values[k])[:60]!r} ({column.place(k)})."
        )


def check_money(table: Table, orders: Orders, earnings: Earnings, sold: Array, keep: Array) -> None:
    """Ask where the amounts cannot be right, and add a warning where they may not be.

    Args:
        sold: the lines that are sales of goods, whatever their amounts.
        keep: those of them that are kept.
    """
    column, used = table.columns[earnings.role], table.parts(earnings.role)
    require_one_currency(table, used, keep)
    for part in used:
        _check_repeats(table, orders, earnings, part)
    _warn_of_an_orders_quantity(table, orders, earnings.quantity)

    def is_ruled_out(other: Column) -> bool:
        return is_the_orders(other, table.likely_numbers(other), earnings.quantity, orders)

    unused = table.parts("total" if earnings.role == "price" else "price")
    if earnings.role == "total" and any(words(c.name) & DISCOUNT for c in table.others):
        # A discount explains why the price would give more.
        gross = [np.nansum(table.likely_numbers(c) * earnings.quantity) for c in unused]
        unused = [] if sum(gross) > np.nansum(earnings.money) > sum(gross) / 2 else unused
    others = [c for c in (*unused, *table.others) if c is not earnings.discount]
    rows = sold & (earnings.quantity > 0)
    money, units = np.where(rows, earnings.money, 0), earnings.quantity
    warn_of_other_amounts(replace(table, others=others), column, money, units, rows, is_ruled_out)
    if len(used) == 1:
        _warn_of_unreadable(table, column, rows & np.isnan(earnings.price))
