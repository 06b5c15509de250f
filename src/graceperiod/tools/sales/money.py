"""What each line of a sales file earned: from its price, its total and its discount."""

import numpy as np

from graceperiod.errors import InputError
from graceperiod.model.instance import Array
from graceperiod.tools.tables.names import role, words
from graceperiod.tools.tables.options import Options
from graceperiod.tools.tables.table import Table
from graceperiod.tools.tables.values import Column, is_numeric, labels, numbers

OF_A_LINE = "line item product order ordered sold sale sales purchase purchased of net"
TOTAL = role(
    "line_total item_total total total_price total_amount revenue sales amount value subtotal",
    f"{OF_A_LINE} total amount price spent paid final transaction",
    numeric=True,
)
DISCOUNT = set("discount discounts disc rebate markdown coupon".split())
_WHOLE_ORDER = set("order invoice grand cart basket receipt transaction".split())
_LINE = {"line", "item"}


def _is_of_the_order(table: Table, column: Column, amount: Array, first_line: Array) -> bool:
    """Whether an order's lines share one amount: it stands on the first alone, or on each alike."""
    own, product = words(column.name), labels(table.columns["product"])[0]
    later = (product != product[first_line]) & (amount[first_line] > 0)
    if own & _LINE or not later.any() or len(column.values) == 1:
        return False
    shared = np.isnan(amount) | (amount == amount[first_line])
    return bool(
        shared[later].mean() > 0.9
        and (later.sum() > 2 or own & _WHOLE_ORDER or np.isnan(amount[later]).all())
    )


def _discount(table: Table, options: Options, first_line: Array) -> tuple[Column, Array] | None:
    """The column of each line's discount, if one has any."""
    named = [column for column in table.others if words(column.name) & DISCOUNT]
    usable = []
    for column in table.chosen.get("discount", named):
        given = column.sample()
        if given and is_numeric(given) and not words(column.name) & {"code", "id", "is", "flag"}:
            amount = np.abs(numbers([column], options.decimal, table.delimiter)[0])
            if not (amount > 0).any():
                continue
            if "discount" in table.chosen or not np.isin(amount[amount > 0], 1).all():
                shared = _is_of_the_order(table, column, amount, first_line)
                if "discount" in table.chosen or not (shared and np.isnan(amount).any()):
                    usable.append((column, np.nan_to_num(amount)))
                    continue
        if given:
            table.notes.append(
                f"Column {column.name!r} is not a line's discount, and was not used."
            )
    if len(usable) > 1:
        names = " and ".join(repr(column.name) for column, _ in usable)
        raise InputError(f"{table.source}: choose among {names} with --column discount=NAME")
    return usable[0] if usable else None


def _discounted(
    table: Table, column: Column, cut: Array, price: Array, quantity: Array, how: str | None
) -> Array:
    own = words(column.name)
    percent = "%" in column.name + "".join(column.sample()) or own & {
        "percent",
        "percentage",
        "pct",
    }
    if (
        how is None
        and not percent
        and own & {"amount", "amt", "value", "total", "unit"} | own & _LINE
    ):
        how = "unit" if "unit" in own else "line"
    elif how is None and cut.max() <= 1 and "%" not in "".join(column.sample()):
        how = "fraction"
    elif how is None and (percent or "rate" in own):
        how = "percent"
    if how is None or cut.max() > {"fraction": 1, "percent": 100}.get(how, np.inf):
        raise InputError(
            f"{table.source}: say what column {column.name!r} holds, which goes up to "
            f"{cut.max():g}, with --discount percent, fraction, line or unit; or ignore it with "
            "--column discount="
        )
    off, meaning = {
        "fraction": (cut * price, "a fraction of the price"),
        "percent": (cut * price / 100, "a percentage"),
        "line": (cut / np.where(quantity, np.abs(quantity), 1), "an amount off the line"),
        "unit": (cut, "an amount off each unit"),
    }[how]
    table.notes.append(f"{column.name} is read as {meaning}; --discount says otherwise.")
    return price - off


def _prefer_a_lines_total(table: Table, options: Options, first_line: Array) -> None:
    """Of several totals, give the role to the first that is not a whole order's."""
    rivals = [c for c in table.others if TOTAL.rank(c.name) and is_numeric(c.sample())]
    if rivals and "total" in table.columns and "total" not in table.chosen:
        for column in [
            table.columns["total"],
            *sorted(rivals, key=lambda c: TOTAL.rank(c.name) or ()),
        ]:
            (amount,) = numbers([column], options.decimal, table.delimiter)
            if not _is_of_the_order(table, column, amount, first_line):
                table.columns["total"] = column
                return


def quantities_and_prices(
    table: Table, options: Options, first_line: Array
) -> tuple[Array, Array, dict[str, str]]:
    """For each line its quantity and what a unit earned, and the columns that were used."""
    _prefer_a_lines_total(table, options, first_line)
    roles: list[str] = [role for role in ("price", "total") if role in table.columns]
    roles = [role for role in roles if role in table.chosen] or roles
    roles = [role for role in roles if is_numeric(table.columns[role].sample())] or roles[:1]
    columns = [table.columns[role] for role in ("quantity", *roles)]
    quantity, *amounts = numbers(columns, options.decimal, table.delimiter)
    money = dict(zip(roles, amounts, strict=True))
    price = money.get("price")

    if (total := money.get("total")) is not None:
        column = table.columns["total"]
        # A cancellation's total may or may not carry the sign.
        each = np.where(quantity < 0, abs(total), total) / np.where(quantity, abs(quantity), 1)
        if "total" not in table.chosen and _is_of_the_order(table, column, total, first_line):
            if price is None:
                raise InputError(
                    f"{table.source}: column {column.name!r} looks like a whole order's total. "
                    "Name the line's with --column total=NAME or --column price=NAME"
                )
            table.notes.append(f"{column.name} is a whole order's total, and was not used.")
        elif price is None:
            for other in (c for c in table.others if words(c.name) & DISCOUNT and c.sample()):
                table.notes.append(f"{column.name} is taken to be net of {other.name}.")
            if not table.chosen.get("discount"):
                return quantity, each, {"total": column.name}
            price = each
        elif (differ := (quantity != 0) & (abs(each - price) > 0.005 + 1e-3 * abs(price))).any():
            by_price, by_total = (np.nansum((unit * quantity)[differ]) for unit in (price, each))
            told = (
                f"On {differ.sum():,} lines, {column.name} sums to {by_total:,.2f} and "
                f"{table.columns['price'].name} times the quantity to {by_price:,.2f}"
            )
            ratio = (
                np.median(each[differ & (price != 0)] / price[differ & (price != 0)])
                if price[differ].any()
                else 1
            )
            if differ.mean() > 0.5 and not 0.2 < ratio < 3:
                raise InputError(f"{told}; choose with --column total=NAME or --column price=NAME")
            table.notes.append(f"{told}. They differ, and the line's own total is used.")
            return quantity, np.where(np.isnan(each), price, each), {"total": column.name}
        else:
            price = np.where(np.isnan(price), each, price)

    assert price is not None
    used = {roles[0]: table.columns[roles[0]].name}
    is_net = words(used[roles[0]]) & (DISCOUNT | {"discounted", "final"})
    if not is_net and (found := _discount(table, options, first_line)):
        used["discount"] = found[0].name
        price = _discounted(table, *found, price, quantity, options.discount)
    return quantity, price, used
