"""A calibration: customer types and product groups, with how they were found."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from ..errors import InputError, whole_number
from ..files import StrPath, parse_json, shipped
from ..model.document import from_document
from ..model.instance import Instance
from ..readers.instances import read_text, write_instance


@dataclass(frozen=True)
class Calibration:
    """What a file of transactions says about demand.

    Attributes:
        market: one period per line kept, with just the stock that those lines took.
        about: the cleaning counts, a description of each type and group, notes and provenance.
            Its `stock` holds the notes on how the capacities were set, if they were.
    """

    market: Instance
    about: dict[str, Any]

    def instance(
        self, horizon: int | None = None, seed: int = 0, stock: tuple[float, float] = (0.5, 0.9)
    ) -> Instance:
        """The market over `horizon` periods. As in section 7, each resource's capacity is its
        expected demand times a uniform draw from the range `stock`."""
        if not 0 <= stock[0] <= stock[1] < np.inf:
            raise InputError(f"stock must be a range of shares, low then high, not {stock}")
        market = self.market.scaled(self.market.periods if horizon is None else horizon)
        rng = np.random.default_rng(whole_number("seed", seed, 0))
        return market.replace(capacity=market.capacity * rng.uniform(*stock, market.n_resources))

    def save(self, path: StrPath) -> None:
        write_instance(self.market, path, self.about)

    @classmethod
    def load(cls, path: StrPath) -> "Calibration":
        document = parse_json(read_text(path), str(path))
        return cls(from_document(document, str(path)), document.get("about", {}))


FILES = {
    "balanced": "online_retail.json",
    "paper": "online_retail_paper.json",
    "paper-lines": "online_retail_paper_lines.json",
}


@cache
def shipped_calibration(clusters: str = "balanced") -> Calibration:
    return Calibration.load(shipped("data") / FILES[clusters])


def retail_instance(horizon: int = 50_000, seed: int = 0, clusters: str = "balanced") -> Instance:
    """Section 7's instance, from a shipped calibration of Online Retail (Chen, Sain and Guo).

    It has 20 customer types and 40 product groups. `seed` draws the capacities.

    Args:
        clusters: "balanced" are ours. "paper" clusters customers by the quantities that they
            bought, and "paper-lines" the invoice lines themselves; see notebook 10.
    """
    if not isinstance(clusters, str) or clusters not in FILES:
        raise InputError(f"clusters is one of {', '.join(FILES)}: not {clusters!r}")
    return shipped_calibration(clusters).instance(horizon, seed)
