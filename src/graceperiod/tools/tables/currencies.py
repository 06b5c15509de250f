"""Amounts can be added up only if they are in one currency."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from graceperiod.model.instance import Array

from .names import MONEY, OF_A_LINE, plain, words
from .table import Table, some_of
from .values import Column, is_a_flag, is_numeric, text

# Enough to recognise a column of currencies under any name. Others count wherever they stand.
_COMMON_CODES = set(
    """USD EUR JPY GBP CNY AUD CAD CHF HKD SGD SEK KRW NOK NZD INR MXN TWD ZAR BRL DKK PLN THB ILS
    IDR CZK AED TRY HUF CLP SAR PHP MYR COP RUB RON ARS BGN UAH VND NGN KES EGP PKR""".split()
)
_SIGNS = {"US$": "USD", "€": "EUR", "£": "GBP", "¥": "JPY", "₹": "INR"}
_OF_A_CURRENCY = {"currency", "code", "iso", "id", "name", "symbol"}
_OF_ANY_AMOUNT = {*MONEY, *OF_A_LINE.split(), "unit", "transaction"}


def _currency_in(cell: object) -> str:
    """The code or sign beside an amount, as "EUR" for 12,50 €. Empty if there is none."""
    if not isinstance(cell, str) or not is_numeric([cell]):
        return ""
    spelt = re.sub(r"(?<=\d)[eE][-+]?\d+", "", unicodedata.normalize("NFKC", cell)).upper()
    mark = max(re.findall(r"""[^\d\s.,'’"=%()+\-−–]+""", spelt), key=len, default="")
    return _SIGNS.get(mark, mark)


def _currency_named(cell: object) -> str:
    """In a column of currencies, which may spell them out: "Euro" is EUR, and "US dollar" USD."""
    name = text(cell).upper()
    if name in ("UNKNOWN", "NONE"):
        return ""
    return _SIGNS.get(name) or (
        name if len(name) <= 3 or name.isdigit() else plain(name)[:3].upper()
    )


def _counted(column: Column, keep: Array, currency: Callable[[object], str]) -> Counter[str]:
    """The kept rows in each currency."""
    counts = Counter[str]()
    rows = np.bincount(column.codes[keep], minlength=len(column.values))
    for k in np.flatnonzero(rows):
        counts[currency(column.values[k])] += int(rows[k])
    del counts[""]
    if dollars := [code for code in counts if code.endswith("D")]:
        counts[dollars[0]] += counts.pop("$", 0)
    return counts


def _surely_holds_currencies(column: Column) -> bool:
    """By its name alone, whatever its codes, or by the common ones."""
    own, sample = words(column.name), column.sample()
    known = sum(value.upper() in {*_COMMON_CODES, *_SIGNS, "$"} for value in sample)
    return (own <= _OF_A_CURRENCY or known > 0) if "currency" in own else 2 * known > len(sample)


def _may_hold_currencies(column: Column) -> bool:
    """As "Payment currency" may, and no rate of exchange, amount or flag does."""
    own, sample = words(column.name), column.sample()
    if not sample or len(column.values) > 200:
        return False
    are_codes = all(value.isdigit() or not is_numeric([value]) for value in sample)
    is_named_so = "currency" in own and not own & {*MONEY, "rate"} and not is_a_flag(column)
    return are_codes and (is_named_so or _surely_holds_currencies(column))


def _columns_about(table: Table, amount: str) -> list[Column]:
    """The columns of currencies that are named most like the amount, and not for another one."""
    has_a_code = any(word.upper() in _COMMON_CODES for word in words(amount))
    if has_a_code or any(unicodedata.category(character) == "Sc" for character in amount):
        return []  # as in "Total (CHF)" and "Price €"
    ours = words(amount) - _OF_ANY_AMOUNT
    numeric = [words(column.name) for column in table.others if is_numeric(column.sample())]

    def is_about_another(own: frozenset[str]) -> bool:
        """As "Local currency" is about "Local amount", and "Fee currency" about "Fee"."""
        namesakes = [name for name in numeric if name & (own - ours)]
        return any(name & MONEY or name <= own for name in namesakes)

    distances = []
    for column in filter(_may_hold_currencies, (*table.others, *table.columns.values())):
        own = words(column.name) - _OF_A_CURRENCY - _OF_ANY_AMOUNT
        if not is_about_another(own):
            distances.append(((-len(own & ours), len(own - ours)), column))
    least = min((distance for distance, _ in distances), default=None)
    return [column for distance, column in distances if distance == least]


def _is_converted(table: Table, amount: Column, currencies: Column, keep: Array) -> bool:
    """Whether the amount is a plainly named one times a rate for each currency."""
    if words(amount.name) <= _OF_ANY_AMOUNT:
        return False
    rows = some_of(keep)
    ours = table.likely_numbers(amount.at(rows))
    for other in (*table.others, *table.columns.values()):
        if words(other.name) & MONEY and words(other.name) <= _OF_ANY_AMOUNT:
            theirs = table.likely_numbers(other.at(rows))
            known = (ours > 0) & (theirs > 0)
            rates = pd.Series(ours[known] / theirs[known]).groupby(currencies.codes[rows][known])
            are_steady = (rates.max() < 1.25 * rates.min()).all()
            if are_steady and rates.median().max() > 1.05 * rates.median().min():
                return True
    return False


def _question(evidence: str, counts: Counter[str], way_out: str) -> str:
    shown = ", ".join(f"{name} ({rows:,})" for name, rows in counts.most_common(10))
    return (
        f"The amounts are in several currencies, by {evidence}, and cannot be added up: {shown}. "
        f"{way_out}, or name a column of converted amounts with --column total=NAME. If they are "
        "in one currency after all, give --column currency="
    )


def require_one_currency(table: Table, amounts: Sequence[Column], keep: Array) -> None:
    """Ask if the kept rows are in several currencies, even while the amounts are not yet named."""
    if table.chosen.get("currency") == []:
        return
    signs = sum((_counted(amount, keep, _currency_in) for amount in amounts), Counter[str]())
    if len(signs) > 1:
        table.ask(_question("their signs", signs, "Convert them to one"), roles=["total"])
        return
    name = " + ".join(amount.name for amount in amounts)
    columns = table.chosen.get("currency") or _columns_about(table, name)
    found = [(column, _counted(column, keep, _currency_named)) for column in columns]
    mixed = [(column, counts) for column, counts in found if len(counts) > 1]
    for column, counts in mixed:
        is_sure = "currency" in table.chosen or _surely_holds_currencies(column)
        # A dollar sign fits many currencies, but not the euro or the pound.
        sign_disagrees = bool(signs) and ("$" not in signs or bool({"EUR", "GBP"} & {*counts}))
        may_be_one = not is_sure or len(mixed) < len(columns) or sign_disagrees
        if may_be_one or any(_is_converted(table, amount, column, keep) for amount in amounts):
            table.warnings.append(
                f"Column {column.name!r} holds several currencies, but the amounts in {name!r} are "
                "taken to be in one. If they are not, pick one with --where."
            )
        else:
            example = f"Pick one with --where '{column.name}={column.at(keep).sample()[0]}'"
            table.ask(_question(f"column {column.name!r}", counts, example))
            table.blanks.append(("where", column.name))
