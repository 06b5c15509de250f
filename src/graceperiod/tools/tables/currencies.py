"""Amounts can be added up only if they are in one currency."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from graceperiod.errors import InputError
from graceperiod.model.instance import Array

from .names import MONEY, OF_A_LINE, plain, words
from .options import Options
from .table import Table, some_of
from .values import Column, is_numeric, likely_numbers, text

# Enough to recognise a column of currencies under any name. Others count wherever they stand.
_COMMON_CODES = set(
    """USD EUR JPY GBP CNY AUD CAD CHF HKD SGD SEK KRW NOK NZD INR MXN TWD ZAR BRL DKK PLN THB ILS
    IDR CZK AED TRY HUF CLP SAR PHP MYR COP RUB RON ARS BGN UAH VND NGN KES EGP PKR""".split()
)
_SIGNS = {"US$": "USD", "€": "EUR", "£": "GBP", "¥": "JPY", "₹": "INR"}
_OF_A_CURRENCY = {"currency", "code", "iso", "name", "symbol"}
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
    return _SIGNS.get(name) or (name if len(name) <= 3 else plain(name)[:3].upper())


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


def _holds_currencies(column: Column) -> bool:
    sample = column.sample()
    if not sample or len(column.values) > 200 or is_numeric(sample):
        return False
    own = words(column.name)
    known = sum(value.upper() in {*_COMMON_CODES, *_SIGNS, "$"} for value in sample)
    if "currency" in own:
        return own <= _OF_A_CURRENCY or known > 0
    return 2 * known > len(sample)


def _states_a_currency(name: str) -> bool:
    """As "Total (CHF)", "Price €" and "amount_usd" do."""
    codes = {word.upper() for word in words(name)} & _COMMON_CODES
    return bool(codes) or any(unicodedata.category(character) == "Sc" for character in name)


def _columns_about(table: Table, amount: Column) -> list[Column]:
    """The columns of currencies that are named most like the amount, and not for another one."""
    if "currency" in table.chosen:
        return table.chosen["currency"]
    if _states_a_currency(amount.name):
        return []
    ours = words(amount.name) - _OF_ANY_AMOUNT
    numeric = [words(column.name) for column in table.others if is_numeric(column.sample())]
    distances = []
    for column in filter(_holds_currencies, (*table.others, *table.columns.values())):
        own = words(column.name) - _OF_A_CURRENCY - _OF_ANY_AMOUNT
        # "Local currency" is about "Local amount", and "Fee currency" about "Fee".
        if not any((own - ours) & name and (name & MONEY or name <= own) for name in numeric):
            distances.append(((-len(own & ours), len(own - ours)), column))
    least = min((distance for distance, _ in distances), default=None)
    return [column for distance, column in distances if distance == least]


def _is_converted(table: Table, amount: Column, currencies: Column, keep: Array) -> bool:
    """Whether the amount is a plainly named one times a rate for each currency."""
    if words(amount.name) <= _OF_ANY_AMOUNT:
        return False
    rows = some_of(keep)
    ours = likely_numbers(amount.at(rows), Options(), table.delimiter)
    for other in (*table.others, *table.columns.values()):
        if words(other.name) & MONEY and words(other.name) <= _OF_ANY_AMOUNT:
            theirs = likely_numbers(other.at(rows), Options(), table.delimiter)
            known = (ours > 0) & (theirs > 0)
            ratios = ours[known] / theirs[known]
            codes = currencies.codes[rows][known]
            groups = [ratios[codes == code] for code in np.unique(codes)]
            rates = [np.median(group) for group in groups]
            are_steady = all(group.max() < 1.25 * group.min() for group in groups)
            if rates and are_steady and max(rates) > 1.05 * min(rates):
                return True
    return False


def _refusal(
    table: Table, amount: Column, counts: Counter[str], evidence: str, way_out: str
) -> InputError:
    shown = ", ".join(f"{name} ({rows:,})" for name, rows in counts.most_common(10))
    return InputError(
        f"{table.source}: the amounts in column {amount.name!r} are in several currencies, by "
        f"{evidence}, and cannot be added up. Rows kept in each: {shown}. {way_out}, or name a "
        "column of converted amounts with --column total=NAME. If they are in one currency after "
        "all, give --column currency="
    )


def require_one_currency(table: Table, amounts: Sequence[Column], keep: Array) -> None:
    """Stop if the kept rows are in several currencies, by their signs or by another column."""
    if table.chosen.get("currency") == []:
        return
    for amount in amounts:
        signs = _counted(amount, keep, _currency_in)
        if len(signs) > 1:
            raise _refusal(table, amount, signs, "their signs", "Convert them to one")
        columns = _columns_about(table, amount)
        mixed = [c for c in columns if len(_counted(c, keep, _currency_named)) > 1]
        for column in mixed:
            counts = _counted(column, keep, _currency_named)
            # A dollar sign fits many currencies, but not the euro or the pound.
            sign_disagrees = bool(signs) and ("$" not in signs or bool({"EUR", "GBP"} & {*counts}))
            may_be_one = len(mixed) < len(columns) or sign_disagrees
            if not (may_be_one or _is_converted(table, amount, column, keep)):
                example = f"Pick one with --where '{column.name}={column.at(keep).sample()[0]}'"
                raise _refusal(table, amount, counts, f"column {column.name!r}", example)
            table.warnings.append(
                f"Column {column.name!r} holds several currencies, but the amounts in "
                f"{amount.name!r} are taken to be in one. If they are not, pick one with --where."
            )
