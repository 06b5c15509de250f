"""A calibration: customer types and product groups, with how they were found."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from graceperiod.errors import InputError, whole_number
from graceperiod.files import StrPath
from graceperiod.model.instance import Instance
from graceperiod.tools.instance_files import read_instance_file, write_instance
from graceperiod.tools.tables.tally import Tally


@dataclass(frozen=True, repr=False)
class Calibration:
    """What a file of transactions says about demand.

    Attributes:
        market: one period per line kept, with just the stock that those lines took.
        about: the sum, the cleaning counts, a description of each type and group, and notes.
            Its `stock` holds the notes on how the capacities were set, if they were.
    """

    market: Instance
    about: dict[str, Any]

    @property
    def tally(self) -> Tally | None:
        """The sum of rows and money, with its warnings. None for a market that no file gave."""
        try:
            if "tally" in self.about:
                return Tally.from_dict(self.about["tally"])
            _, *dropped, (_, kept) = self.about["counts"].items()  # as earlier releases saved it
            return Tally.of_rows(dict(dropped), kept)
        except (KeyError, TypeError, ValueError, AttributeError):  # `about` may be anybody's note
            return None

    @property
    def remarks(self) -> list[str]:
        """The notes on the reading and on the stock, without the warnings."""
        warnings = self.tally.warning_lines() if self.tally else []
        notes = [*self.about.get("notes", []), *self.about.get("stock", [])]
        return [note for note in notes if note not in warnings]

    def __repr__(self) -> str:
        opening = [self.tally, ""] if self.tally else []
        remarks = self.remarks if isinstance(self.about, dict) else []
        return "\n".join(map(str, [*opening, *remarks, self.market]))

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
        market, about, _ = read_instance_file(path)
        return cls(market, about or {})
