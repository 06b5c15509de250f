"""Recognise a column by the words in its name."""

import re
import unicodedata
from collections.abc import Collection, Sequence
from functools import lru_cache
from typing import NamedTuple

# A name written as one word, such as ORDERDATE, is cut into these.
_PARTS = """account amount at booking by cancel check code cost count created customer date datetime
    day description discount each id in invoice is item key line name net no num number of on order
    ordered out payment per price product qty quantity request sale sales ship status stock time
    timestamp total type unit units user value""".split()
_JOINED = re.compile("|".join(sorted(_PARTS, key=len, reverse=True)))
_CURRENCIES = {"gbp", "eur", "usd"}
MONEY = frozenset("price total subtotal amount revenue sales value".split())
OF_A_LINE = "line item product order ordered sold sale sales purchase purchased of net"


def plain(name: object) -> str:
    """A name without case, accents, spaces or punctuation."""
    return "".join(c for c in unicodedata.normalize("NFKD", str(name)).casefold() if c.isalnum())


@lru_cache(maxsize=10_000)
def words(name: str) -> frozenset[str]:
    """The words of `unitsInStock`, `Units in stock` or `UNITSINSTOCK`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})|_", " ", name[:200])
    found: list[str] = []
    for word in map(plain, re.findall(r"\w+", unicodedata.normalize("NFC", spaced))):
        parts = _JOINED.findall(word)
        found += parts if "".join(parts) == word else [word]
    return frozenset(found)


class Role(NamedTuple):
    """What a column is for."""

    names: Sequence[str]
    """What it is called, best first."""
    extras: Collection[str] = ()
    """Words that may be added to a name without changing its meaning."""
    numeric: bool = False

    def rank(self, name: str) -> tuple[int, int] | None:
        """How well a column's name fits, the least being best. None if it does not."""
        bare = re.sub(r"[(\[].*?[)\]]|\b(GBP|EUR|USD)\b", "", name)
        whole, without_unit = plain(name), plain(bare)
        for k, known in enumerate(self.names):
            if plain(known) in (whole, without_unit):
                return 0, 2 * k + (plain(known) != whole)
        own = words(bare) - _CURRENCIES
        for k, known in enumerate(self.names if self.extras else ()):
            if words(known) <= own and all(word in self.extras for word in own - words(known)):
                return 1, 10 * k + len(own - words(known))
        return None


def role(names: str, extras: str, numeric: bool = False) -> Role:
    return Role(names.split(), frozenset(extras.split()), numeric)


BY_CONTENT = Role(())
"""A role that no name gives: its column is found by what it holds, unless the user names it."""
