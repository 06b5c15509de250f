"""The sum that opens every report: rows and money read, dropped by reason, and kept."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from graceperiod.model.instance import Array

if TYPE_CHECKING:
    import pandas as pd


class Entry(NamedTuple):
    """One line of the sum. `money` is None where the rows have none that was read."""

    reason: str
    rows: int
    money: float | None


@dataclass(frozen=True, repr=False)
class Tally:
    """What became of a file's rows. In rows and in money, `read` is `dropped` plus `kept`."""

    read: Entry
    dropped: list[Entry]
    kept: Entry
    warnings: list[str] = field(default_factory=list)

    def to_dict(self) -> dict[str, Any]:
        return {
            "warnings": self.warnings,
            "read": self.read._asdict(),
            "dropped": [entry._asdict() for entry in self.dropped],
            "kept": self.kept._asdict(),
        }

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Tally":
        dropped = [Entry(**entry) for entry in stored["dropped"]]
        return cls(Entry(**stored["read"]), dropped, Entry(**stored["kept"]), stored["warnings"])

    @classmethod
    def of_rows(
        cls, dropped: Mapping[str, int], kept: int, warnings: Sequence[str] = ()
    ) -> "Tally":
        """For rows that have no amounts."""
        return cls(
            read=Entry("read", kept + sum(dropped.values()), None),
            dropped=[Entry(reason, rows, None) for reason, rows in dropped.items() if rows],
            kept=Entry("kept", kept, None),
            warnings=list(warnings),
        )

    def _labelled(self) -> Iterator[Entry]:
        yield self.read
        for entry in self.dropped:
            yield entry._replace(reason=f"dropped: {entry.reason}")
        yield self.kept

    def warning_lines(self) -> list[str]:
        return [f"Warning: {warning}" for warning in self.warnings]

    def frame(self) -> "pd.DataFrame":
        """The sum as a table, for a notebook."""
        import pandas as pd  # only here, as a stored calibration is opened without it

        table = pd.DataFrame(self._labelled()).rename(columns={"reason": "the sum"})
        return table.drop(columns="money") if self.read.money is None else table

    def __repr__(self) -> str:
        has_money = self.read.money is not None
        lines = self.warning_lines()
        lines.append(f"{'rows':>12}" + (f"{'money':>18}" if has_money else ""))
        for reason, rows, money in self._labelled():
            amount = "not read" if money is None else f"{money:,.2f}"
            lines.append(f"{rows:>12,}" + (f"{amount:>18}" if has_money else "") + f"  {reason}")
        return "\n".join(lines)


class Sieve:
    """Drops a table's rows rule by rule, and keeps the sum.

    Args:
        rows: how many rows the table has.
        left_out: rows that never reached the table, by reason. Their money is not read.
        money: each row's amount, NaN if unknown. None if the rows have no amounts.
    """

    def __init__(self, rows: int, left_out: dict[str, int], money: Array | None = None) -> None:
        self.keep = np.ones(rows, dtype=bool)
        self.entries = [Entry(reason, count, None) for reason, count in left_out.items()]
        self._money = money
        self._unasked: list[Entry] = []
        self._read = Entry("read", rows + sum(left_out.values()), self._sum(self.keep))

    def _sum(self, rows: Array) -> float | None:
        if self._money is None or (rows.any() and np.isnan(self._money[rows]).all()):
            return None
        return round(float(np.nansum(self._money[rows])), 2) + 0.0  # which turns -0 into 0

    def drop(self, reason: str, bad: Array, asked: bool = False) -> None:
        """Drop the `bad` rows that are still kept. What the user `asked` for raises no warning."""
        going = self.keep & bad
        self.entries.append(Entry(reason, int(going.sum()), self._sum(going)))
        if not asked and going[:-1].any():  # the last row alone is often a spreadsheet's total
            self._unasked.append(self.entries[-1])
        self.keep &= ~going

    def reduce(self, reason: str, money: Array) -> None:
        """Lower the amounts of the kept rows to `money`, and drop no row."""
        cut = (self._sum(self.keep) or 0) - float(np.nansum(money[self.keep]))
        self.entries.append(Entry(reason, 0, round(cut, 2)))
        self._money = money

    def _losses(self, kept: Entry) -> Iterator[str]:
        """A warning if more rows, or more money, went than stayed."""
        for noun, sizes, left in (
            ("rows were", [entry.rows for entry in self._unasked], kept.rows),
            ("money was", [max(entry.money or 0, 0) for entry in self._unasked], kept.money or 0),
        ):
            if sum(sizes) > max(left, 0):
                share = sum(sizes) / (sum(sizes) + max(left, 0))
                largest = self._unasked[int(np.argmax(sizes))].reason
                yield f"Most of the {noun} dropped ({share:.0%}). The main reason: {largest}."

    def tally(self, warnings: Sequence[str] = ()) -> Tally:
        kept = Entry("kept", int(self.keep.sum()), self._sum(self.keep))
        dropped = [entry for entry in self.entries if entry.rows or entry.money]
        return Tally(self._read, dropped, kept, [*self._losses(kept), *warnings])
