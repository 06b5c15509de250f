"""Read a transactions file and clean it, counting the lines that each rule removes."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..errors import InputError
from ..files import StrPath
from ..model.instance import Array
from ..readers.table import read_table
from ..readers.times import with_times
from ..readers.values import labels, numbers

PRODUCT_NAMES = """description product_description product_name item_description item_name product
    item article stock_code sku product_id item_id product_code item_code article_id""".split()
ROLES = {
    "customer": """customer_id customer customer_no customer_number cust_id client_id client
        user_id user buyer_id buyer account_id account member_id customer_name""".split(),
    "product": PRODUCT_NAMES,
    "quantity": "quantity qty units units_sold quantity_ordered order_quantity count".split(),
    "price": "unit_price price price_per_unit price_each item_price".split(),
    "total": "line_total total total_price total_amount revenue sales amount value".split(),
    "date": """invoice_date order_date transaction_date purchase_date date timestamp datetime
        created_at time""".split(),
}
# Lines that are charges or corrections. These names are Online Retail's, plus a few usual ones.
NOT_GOODS = """postage, dotcom postage, carriage, next day carriage, packing charge, shipping,
    delivery, manual, discount, bank charges, amazon fee, cruk commission, adjust bad debt, samples,
    pads to match all cushions"""
_LOOK_BACK = 100  # orders searched for the one that a part-cancellation belongs to


@dataclass(frozen=True)
class Transactions:
    lines: pd.DataFrame
    """Kept lines: customer and product as numbers, quantity and revenue."""
    products: list[str]
    counts: dict[str, int]
    """Lines read, lines removed by each rule in turn, and lines kept."""
    totals: dict[str, float]
    """Of the file before cleaning, to tell one copy of a data set from another."""
    notes: list[str]


def _net_quantities(pair: Array, quantity: Array, price: Array, times: Array) -> Array:
    """Quantities after each cancellation has taken back an earlier order of its `pair`.

    That is the latest order of equal quantity, or else part of the latest larger one.
    """
    net = quantity.copy()
    rows = np.flatnonzero(np.isin(pair, pair[quantity < 0]) & (quantity != 0))
    when = np.where(np.isnan(times), np.where(quantity < 0, np.inf, -np.inf), times)
    rows = rows[np.lexsort((price[rows], -quantity[rows], when[rows], pair[rows]))]
    current, orders, by_size = -1, list[int](), defaultdict[float, list[int]](list)
    for row, key, size in zip(rows.tolist(), pair[rows].tolist(), net[rows].tolist(), strict=True):
        if key != current:
            current, orders, by_size = key, [], defaultdict(list)
        if size > 0:
            orders.append(row)
            by_size[size].append(row)
            continue
        equal = by_size[-size]
        while equal and net[equal[-1]] != -size:
            equal.pop()
        larger = (order for order in reversed(orders[-_LOOK_BACK:]) if net[order] >= -size)
        if (original := equal.pop() if equal else next(larger, None)) is not None:
            net[original] += size
    return net


def read_transactions(
    path: StrPath,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    dates: str | None = None,
    sheet: str | None = None,
) -> Transactions:
    required, chosen = ["customer", "product", "quantity", "price|total"], columns or {}
    table = read_table(path, ROLES, required, chosen, encoding, sheet)
    by_total = "price" not in table.columns or ("total" in chosen and "price" not in chosen)
    money = "total" if by_total else "price"
    parsed = numbers(table, ["quantity", money], decimal)
    quantity, price = parsed["quantity"], parsed[money]
    if by_total:  # a cancellation's total may or may not carry the sign
        price = np.where(quantity < 0, abs(price), price) / np.where(quantity, abs(quantity), 1)
    customer, customers = labels(table.columns["customer"], missing=("na", "none"))
    product, products = labels(table.columns["product"])
    charges = {name.strip() for name in NOT_GOODS.split(",")}
    is_charge = np.array([name.casefold() in charges for name in products] + [False])
    totals = {
        "rows": table.rows,
        "customers": len(customers),
        "quantity": float(np.nansum(quantity)),
        "revenue": round(float(np.nansum(quantity * price)), 2),
    }
    counts = {"lines read": table.rows + table.dropped.total(), **table.dropped}
    keep = np.ones(table.rows, dtype=bool)

    def drop(reason: str, bad: Array) -> None:
        counts[reason] = int((keep & bad).sum())
        keep[bad] = False

    drop("no customer", customer < 0)
    drop("no product", product < 0)
    drop("quantity or price missing or unreadable", np.isnan(quantity) | np.isnan(price))
    drop("not goods (postage, fees, corrections)", is_charge[product])
    drop("price of zero or less", price <= 0)
    drop("quantity of zero", quantity == 0)
    pair = customer.astype(np.int64) * len(products) + product

    def net_of(times: Array) -> Array:
        return _net_quantities(pair, np.where(keep, quantity, 0), price, times)

    if "date" in table.columns and (quantity[keep] < 0).any():
        net = with_times(table, "date", net_of, dates, decimal)
    else:
        net = net_of(np.zeros(table.rows))
    drop("cancellations", quantity < 0)
    drop("orders cancelled in full", net <= 0)
    counts["lines kept"] = int(keep.sum())
    if not keep.any():
        reasons = "; ".join(f"{reason}: {count:,}" for reason, count in counts.items() if count)
        raise InputError(f"{path} has no usable lines ({reasons})")
    if reduced := int((net < quantity)[keep].sum()):
        table.notes.append(f"{reduced:,} kept orders were reduced by a part-cancellation.")
    used = ", ".join(f"{r} = {table.columns[r].name}" for r in [*required[:3], money])
    table.notes.append(f"Columns used: {used}.")
    sold, product = np.unique(product[keep], return_inverse=True)
    lines = {
        "customer": np.unique(customer[keep], return_inverse=True)[1],
        "product": product,
        "quantity": net[keep],
        "revenue": (net * price)[keep],
    }
    return Transactions(
        pd.DataFrame(lines), [products[k] for k in sold], counts, totals, table.notes
    )
