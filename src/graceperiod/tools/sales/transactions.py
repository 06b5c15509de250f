"""Read a transactions file and clean it, counting the lines that each rule removes."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from graceperiod.errors import InputError
from graceperiod.model.instance import Array
from graceperiod.tools.tables.formats import Source
from graceperiod.tools.tables.names import role, words
from graceperiod.tools.tables.options import Options
from graceperiod.tools.tables.order import WATCHED, in_time, ranks
from graceperiod.tools.tables.table import Table, read_table
from graceperiod.tools.tables.times import kind_of
from graceperiod.tools.tables.values import Column, labels, text

from .money import DISCOUNT, OF_A_LINE, TOTAL, quantities_and_prices
from .status import never_sold

PRODUCT = role(
    """description product_description product_name item_description item_name product item article
    stock_code sku product_id item_id product_code item_code article_id""",
    "line name id no number code key title detail purchased",
)
ROLES = {
    "customer": role(
        """customer_id customer customer_no customer_number cust_id client_id client user_id user
        buyer_id buyer account_id account member_id customer_name email""",
        "id no number num code key unique name email",
    ),
    "product": PRODUCT,
    "quantity": role(
        "quantity qty units units_sold quantity_ordered order_quantity count",
        f"{OF_A_LINE} transaction number total",
        numeric=True,
    ),
    "price": role(
        """discounted_price price_after_discount unit_price price price_per_unit price_each
        item_price""",
        f"{OF_A_LINE} unit each per selling retail",
        numeric=True,
    ),
    "total": TOTAL,
    **dict.fromkeys(["date", "status", "discount"], role("", "")),  # found by content, unless named
}
_ORDER = role("order invoice receipt transaction basket bill ticket increment", "id no number num")
_NO_CUSTOMER = "name it with --column customer=NAME. A receipt or order id will do"
_PLACEHOLDERS = ("unknown", "error", "none", "na", "undefined", "missing", "?")
_ANONYMOUS = ("guest", "anonymous", "walk-in", "walk in", "cash", "-1", "(not set)")
# A line is a charge or a correction if its name has only these words, and one of the first kind.
_CHARGES = set(
    """postage carriage shipping delivery freight packing fee fees charge charges commission tip
    tips gratuity tax vat surcharge rounding discount manual samples adjust adjustment""".split()
)
_QUALIFIERS = set("dotcom next day bank amazon cruk bad debt service express sales cost".split())
_ODD_CHARGE = "pads to match all cushions"  # in Online Retail, at a tenth of a penny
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
    columns: dict[str, str]
    aliases: list[dict[str, int]]
    """For each column that names the products, such as an id beside a name: who is who."""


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


def _first_lines(table: Table, customer: Array) -> tuple[Array, bool]:
    """For each line, the first of its order; and whether an id or a time says so."""
    full = [c for c in table.others if all(map(text, c.values[:1000]))]
    keys = [column.codes for column in full if _ORDER.rank(column.name)][:1]
    if not keys:
        keys = [np.cumsum(np.diff(customer, prepend=-2) != 0)]
        keys += [column.codes for column in full if kind_of(column) in ("date", "moment")]
        if len(keys) == 1:
            return np.searchsorted(keys[0], keys[0]), False
    _, first, order = np.unique(ranks(keys), return_index=True, return_inverse=True)
    return first[order], True


def _customers(table: Table) -> tuple[Array, int]:
    """Each line's customer, or -1 for a till's placeholder; and how many there are."""
    customer, names = labels(table.columns["customer"], (*_PLACEHOLDERS, *_ANONYMOUS))
    sizes = np.bincount(customer[customer >= 0], minlength=2)
    top, runner_up = np.argsort(-sizes, kind="stable")[:2]
    stands_out = len(names) > 10 and sizes[top] > 5 * sizes[runner_up]
    if names and set(names[top]) == {"0"} and (stands_out or "1" not in names and names[1:]):
        table.notes.append(f"Customer {names[top]} is taken to mean that none was recorded.")
        return np.where(customer == top, -1, customer), len(names) - 1
    if stands_out:
        table.notes.append(f"Customer {names[top]!r}, with {sizes[top]:,} lines, may be no person.")
    return customer, len(names)


def _is_charge(name: str) -> bool:
    own = words(name)
    return name.casefold() == _ODD_CHARGE or bool(own & _CHARGES and own <= _CHARGES | _QUALIFIERS)


def _alias(column: Column, keep: Array, product: Array) -> dict[str, int]:
    codes, names = labels(column)
    owner = np.full(len(names) + 1, -1)
    np.maximum.at(owner, codes[keep], product)
    return {name.casefold(): k for name, k in zip(names, owner.tolist(), strict=False) if k >= 0}


def read_transactions(path: Source, columns: Any = None, **reading: Any) -> Transactions:
    options = Options.of(columns=columns, **reading)
    required = ["customer", "product", "quantity", "price|total"]
    watched = {*WATCHED, *DISCOUNT, *_ORDER.names, "product", "item", "sku", "stock", "article"}
    watched |= {"total", "subtotal", "amount"}
    table = read_table(path, ROLES, required, options, watched, {"customer": _NO_CUSTOMER})
    customer, customers = _customers(table)
    product, products = labels(table.columns["product"], _PLACEHOLDERS)
    first_line, known = _first_lines(table, customer)
    quantity, price, money = quantities_and_prices(table, options, first_line)
    void, statuses = never_sold(table, options, first_line if known else np.arange(table.rows))
    used = {role: table.columns[role].name for role in required[:3]} | money
    totals = {
        "rows": table.rows,
        "customers": customers,
        "quantity": float(np.nansum(quantity)),
        "revenue": round(float(np.nansum(quantity * price)), 2),
    }
    counts = {"lines read": table.rows + table.dropped.total(), **table.dropped}
    keep = np.ones(table.rows, dtype=bool)

    def drop(reason: str, bad: Array) -> None:
        counts[reason] = int((keep & bad).sum())
        keep[bad] = False

    if statuses:
        used["status"] = " + ".join(statuses)
        drop("cancelled, refunded or failed, by their status", void & ~(quantity < 0))
    drop("no customer", customer < 0)
    drop("no product", product < 0)
    drop("quantity or price missing or unreadable", np.isnan(quantity) | np.isnan(price))
    drop(
        "not goods (postage, fees, corrections)",
        np.array([*map(_is_charge, products), False])[product],
    )
    drop("price of zero or less", price <= 0)
    drop("quantity of zero", quantity == 0)
    pair = customer.astype(np.int64) * len(products) + product

    def net_of(times: Array) -> Array:
        return _net_quantities(pair, np.where(keep, quantity, 0), price, times)

    net, clock = quantity, None
    if (quantity[keep] < 0).any():
        net, clock = in_time(table, "date", options, net_of, strict=False)
    used |= {"date": clock} if clock else {}
    drop("cancellations", quantity < 0)
    drop("orders cancelled in full", net <= 0)
    counts["lines kept"] = int(keep.sum())
    if not keep.any():
        reasons = "; ".join(f"{reason}: {count:,}" for reason, count in counts.items() if count)
        raise InputError(f"{table.source} has no usable lines ({reasons})")
    if reduced := int((net < quantity)[keep].sum()):
        table.notes.append(f"{reduced:,} kept orders were reduced by a part-cancellation.")
    sold, product = np.unique(product[keep], return_inverse=True)
    lines = pd.DataFrame(
        {
            "customer": np.unique(customer[keep], return_inverse=True)[1],
            "product": product,
            "quantity": net[keep],
            "revenue": (net * price)[keep],
        }
    )
    naming = [table.columns["product"], *(c for c in table.others if PRODUCT.rank(c.name))]
    aliases = [_alias(column, keep, product) for column in naming]
    names = [products[k] for k in sold]
    return Transactions(lines, names, counts, totals, table.notes, used, aliases)
