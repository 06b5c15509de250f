"""Which lines of a sales file make up one order, and what a column is really about."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from graceperiod.model.instance import Array
from graceperiod.tools.tables.amounts import first_lines, sharing
from graceperiod.tools.tables.names import MONEY, role, words
from graceperiod.tools.tables.rivals import NEARLY_ALL
from graceperiod.tools.tables.table import Table
from graceperiod.tools.tables.times import kind_of
from graceperiod.tools.tables.values import Column, text

ORDER = role("order invoice receipt transaction basket bill ticket increment", "id no number num")
_WHOLE_ORDER = set("order invoice grand cart basket receipt transaction".split())
LINE_WORDS = {"line", "item", "unit"}
_ENOUGH = 3  # lines, for a pattern among them not to be chance


def _comes_in_blocks(column: Column) -> bool:
    """As the id of an order does, whatever its name: each value fills one run of lines."""
    runs = 1 + np.count_nonzero(np.diff(column.codes))
    is_money = bool(words(column.name) & MONEY)
    return runs == len(column.values) <= 0.8 * len(column.codes) and not is_money


@dataclass(frozen=True)
class Orders:
    customer: Array
    product: Array
    first_line: Array
    """For each line, the first of its order."""
    are_known: bool
    """Whether an id or a time says so. If not, an order is a run of one customer's lines."""
    scattered: list[Array]
    """Keys that would gather each order, if the file has no id and its lines were shuffled."""

    @classmethod
    def of(cls, table: Table, customer: Array, product: Array) -> "Orders":
        filled = [c for c in table.others if all(map(text, c.values[:1000]))]
        named = [c for c in (*filled, *table.parts("customer")) if ORDER.rank(c.name)]
        ids = [column.codes for column in table.chosen.get("order", named[:1])]
        if ids or "order" in table.chosen:
            first_line = first_lines(ids) if ids else np.arange(table.rows)
            return cls(customer, product, first_line, True, [])
        times = [column.codes for column in filled if kind_of(column) in ("date", "moment")]
        runs = np.cumsum(np.diff(customer, prepend=-2) != 0)
        unnamed_ids = [column.codes for column in filled if _comes_in_blocks(column)]
        first_line = first_lines([runs, *times, *unnamed_ids])
        return cls(customer, product, first_line, bool(times), [customer, *times])

    @cached_property
    def if_shuffled(self) -> "Orders":
        first_line = first_lines(self.scattered) if self.scattered else self.first_line
        return Orders(self.customer, self.product, first_line, False, [])

    def _exceptions(self, key: Array, values: Array) -> tuple[int, int, int]:
        """Among the lines whose key is met in several orders: how many repeat a key, how many
        differ from their key's usual value, and how many from the usual value of them all."""
        lines = pd.DataFrame({"key": key, "order": self.first_line, "value": values})
        lines = lines[key >= 0].dropna().drop_duplicates()
        lines = lines[lines.groupby("key")["order"].transform("nunique") > 1]
        if lines.empty:
            return 0, 0, 0
        usual = lines.groupby(["key", "value"]).size().groupby("key").max()
        commonest = lines["value"].value_counts().max()
        return len(lines) - len(usual), len(lines) - usual.sum(), len(lines) - commonest

    def is_fixed_by(self, key: Array, amount: Array) -> bool:
        """Whether an amount is nearly always the same for a key, as a price is for a product."""
        repeats, exceptions, _ = self._exceptions(key, amount)
        return repeats >= _ENOUGH and exceptions <= (1 - NEARLY_ALL) * repeats

    def describes_who_or_what(self, values: Array) -> bool:
        """Whether values vary between customers or products, but not between their orders."""
        counts = (self._exceptions(key, values) for key in (self.customer, self.product))
        return any(unusual >= _ENOUGH and not exceptions for _, exceptions, unusual in counts)

    def is_flat(self, amount: Array) -> bool:
        """Whether an amount is no larger in orders of several lines, as their total would be."""
        sizes = np.bincount(self.first_line, minlength=len(amount))
        single, several = (amount[kind & (amount > 0)] for kind in (sizes == 1, sizes > 1))
        is_enough = min(len(single), len(several)) >= _ENOUGH
        return is_enough and bool(several.mean() < 1.25 * single.mean())

    def sharing(self, amount: Array) -> tuple[int, int]:
        """How many lines repeat their order's first amount for another product, or have none."""
        return sharing(amount, self.first_line, self.product != self.product[self.first_line])


def is_shared(column: Column, amount: Array, quantity: Array, orders: Orders) -> bool:
    """Whether an order's lines share one amount, and it is not just that they cost the same."""
    repeats, blanks = orders.sharing(amount)
    if len(column.values) == 1:
        return False
    if not repeats:
        return blanks > 1 or (blanks == 1 and is_named_as_a_total(column))
    each = (amount / np.where(quantity, quantity, 1)).round(2)
    if orders.is_fixed_by(orders.product, amount) or orders.is_fixed_by(orders.product, each):
        return False
    if orders.are_known or words(column.name) & _WHOLE_ORDER:
        return True
    return not orders.is_fixed_by(orders.customer, amount)  # as the fare of a class is


def is_the_orders(column: Column, amount: Array, quantity: Array, orders: Orders) -> bool:
    """Whether it is shared too often for chance, given what the column's name says."""
    own = words(column.name)
    if own & LINE_WORDS or not is_shared(column, amount, quantity, orders):
        return False
    repeats, blanks = orders.sharing(amount)
    needed = 2 if is_named_as_a_total(column) else _ENOUGH
    return not repeats or bool(own & _WHOLE_ORDER) or repeats + blanks >= needed


def is_named_as_a_total(column: Column) -> bool:
    return not words(column.name).isdisjoint({*_WHOLE_ORDER, "total", "subtotal"})
