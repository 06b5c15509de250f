"""Real capacities for a calibration, from a list of products and their stock."""

from typing import Any

import numpy as np

from ..errors import InputError
from ..files import StrPath
from ..model.instance import Array
from ..readers.table import read_table
from ..readers.values import labels, numbers
from .calibration import Calibration
from .transactions import PRODUCT_NAMES, Transactions

_ROLES = {
    "product": [*PRODUCT_NAMES, "resource", "name"],
    "capacity": "capacity stock inventory on_hand available quantity qty units".split(),
}


def with_stock(
    calibration: Calibration, data: Transactions, group: Array, path: StrPath, **reading: Any
) -> Calibration:
    """Give each product group the summed stock of its products, for the calibration's horizon.

    A product that is not listed gets as much as it is expected to sell.
    """
    hint = "--capacity takes a table with the columns product and capacity"
    table = read_table(path, _ROLES, _ROLES, encoding=reading.get("encoding"), hint=hint)
    units = numbers(table, ["capacity"], reading.get("decimal"))["capacity"]
    if not (units >= 0).all():
        column = table.columns["capacity"]
        k = column.codes[np.argmin(units >= 0)]
        raise InputError(
            f"{path}, {column.place(k)}: {column.values[k]!r} is not an amount of stock"
        )
    codes, names = labels(table.columns["product"])
    known = {name.casefold(): k for k, name in enumerate(data.products)}
    product = np.array([known.get(name.casefold(), -1) for name in names] + [-1])[codes]
    if (product < 0).all():
        raise InputError(f"{path} names none of the products sold, such as {data.products[0]!r}")
    market, listed = calibration.market, product >= 0
    sold = np.bincount(data.lines["product"], data.lines["quantity"])
    stock = sold * (market.periods / len(data.lines))
    stock[product[listed]] = 0
    np.add.at(stock, product[listed], units[listed])
    note = (
        f"Stock is given for {len(set(product[listed])):,} of {len(known):,} products; any other "
        f"has its expected sales. {(~listed).sum():,} stock rows name no product sold."
    )
    about = calibration.about | {"stock": [note]}
    return Calibration(market.replace(capacity=np.bincount(group, stock)), about)
