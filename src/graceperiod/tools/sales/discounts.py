"""Take each line's discount off its price."""

import numpy as np

from graceperiod.model.instance import Array
from graceperiod.tools.tables.names import words
from graceperiod.tools.tables.table import Table
from graceperiod.tools.tables.values import Column, is_a_flag, is_numeric

from .orders import Orders

DISCOUNT = set("discount discounts disc rebate markdown coupon".split())
_MEANINGS = {
    "fraction": "a fraction of the price",
    "percent": "a percentage",
    "line": "an amount off the line",
    "unit": "an amount off each unit",
}


def _columns(table: Table, orders: Orders) -> list[tuple[Column, Array]]:
    """The columns of each line's discount, with their numbers."""
    named = [column for column in table.others if words(column.name) & DISCOUNT]
    usable = []
    for column in table.chosen.get("discount", named):
        own, sample = words(column.name), column.sample()
        is_a_code = bool(own & {"code", "id", "is", "flag"})
        is_read = is_numeric(sample) and not is_a_code
        amount = np.abs(table.numbers(column)[0]) if is_read else np.zeros(table.rows)
        if not sample or (is_read and not (amount > 0).any()):
            continue
        is_the_orders = orders.sharing(amount)[1] > 0 and not own & {"line", "item"}
        if is_read and ("discount" in table.chosen or not (is_a_flag(column) or is_the_orders)):
            usable.append((column, np.nan_to_num(amount)))
        else:
            may_be_money = not is_a_flag(column) and (is_read or own <= DISCOUNT - {"coupon"})
            said = table.warnings if may_be_money or "discount" in table.chosen else table.notes
            said.append(f"Column {column.name!r} is not a line's discount, and was not taken off.")
    return usable


def _meaning(column: Column, largest: float) -> str | None:
    """Which of `_MEANINGS` the column's name and values allow, if they tell."""
    own = words(column.name)
    has_percent_signs = "%" in "".join(column.sample())
    percent = has_percent_signs or "%" in column.name or own & {"percent", "percentage", "pct"}
    if not percent and own & {"amount", "amt", "value", "total", "unit", "line", "item"}:
        return "unit" if "unit" in own else "line"
    if largest <= 1 and not has_percent_signs:
        return "fraction"
    return "percent" if percent or "rate" in own else None


def discounted(
    table: Table, orders: Orders, price: Array, quantity: Array
) -> tuple[Array, Column | None]:
    """The prices less their discounts, and the column of those."""
    if not (found := _columns(table, orders)):
        return price, None
    if len(found) > 1:
        names = " and ".join(repr(column.name) for column, _ in found)
        table.ask(f"Choose among {names} with --column discount=NAME", roles=["discount"])
    column, discount = found[0]
    meaning = table.options.discount or _meaning(column, discount.max())
    if meaning is None or discount.max() > {"fraction": 1, "percent": 100}.get(meaning, np.inf):
        table.ask(
            f"Say what column {column.name!r} holds, which goes up to {discount.max():g}, with "
            "--discount percent, fraction, line or unit; or ignore it with --column discount=",
            "discount",
        )
        return price, None
    off = {
        "fraction": discount * price,
        "percent": discount * price / 100,
        "line": discount / np.where(quantity, np.abs(quantity), 1),
        "unit": discount,
    }[meaning]
    table.notes.append(f"{column.name} is read as {_MEANINGS[meaning]}; --discount says otherwise.")
    return price - off, column
