"""Take each line's discount off its price."""

import numpy as np

from graceperiod.errors import InputError
from graceperiod.model.instance import Array
from graceperiod.tools.tables.names import words
from graceperiod.tools.tables.options import Options
from graceperiod.tools.tables.table import Table
from graceperiod.tools.tables.values import Column, is_numeric, numbers

from .orders import Orders

DISCOUNT = set("discount discounts disc rebate markdown coupon".split())
_MEANINGS = {
    "fraction": "a fraction of the price",
    "percent": "a percentage",
    "line": "an amount off the line",
    "unit": "an amount off each unit",
}


def _column(table: Table, options: Options, orders: Orders) -> tuple[Column, Array] | None:
    """The column of each line's discount and its numbers, if one has any."""
    named = [column for column in table.others if words(column.name) & DISCOUNT]
    usable = []
    for column in table.chosen.get("discount", named):
        if not (sample := column.sample()):
            continue
        own = words(column.name)
        if is_numeric(sample) and not own & {"code", "id", "is", "flag"}:
            amount = np.abs(numbers([column], options.decimal, table.delimiter)[0])
            if not (amount > 0).any():
                continue
            is_a_flag = (amount[amount > 0] == 1).all()
            _, blanks = orders.sharing(amount)
            is_the_orders = blanks > 0 and not own & {"line", "item"}
            if "discount" in table.chosen or not (is_a_flag or is_the_orders):
                usable.append((column, np.nan_to_num(amount)))
                continue
        table.notes.append(f"Column {column.name!r} is not a line's discount, and was not used.")
    if len(usable) > 1:
        names = " and ".join(repr(column.name) for column, _ in usable)
        raise InputError(f"{table.source}: choose among {names} with --column discount=NAME")
    return usable[0] if usable else None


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
    table: Table, options: Options, orders: Orders, price: Array, quantity: Array
) -> tuple[Array, Column | None]:
    """The prices less their discounts, and the column of those."""
    if (found := _column(table, options, orders)) is None:
        return price, None
    column, discount = found
    meaning = options.discount or _meaning(column, discount.max())
    if meaning is None or discount.max() > {"fraction": 1, "percent": 100}.get(meaning, np.inf):
        raise InputError(
            f"{table.source}: say what column {column.name!r} holds, which goes up to "
            f"{discount.max():g}, with --discount percent, fraction, line or unit; or ignore it "
            "with --column discount="
        )
    off = {
        "fraction": discount * price,
        "percent": discount * price / 100,
        "line": discount / np.where(quantity, np.abs(quantity), 1),
        "unit": discount,
    }[meaning]
    table.notes.append(f"{column.name} is read as {_MEANINGS[meaning]}; --discount says otherwise.")
    return price - off, column
