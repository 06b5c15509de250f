"""The outcome of a check is True, False, or `INCONCLUSIVE` if the run could not tell."""

from enum import Enum
from typing import Any

from graceperiod.estimates import Estimate


class Undecided(Enum):
    INCONCLUSIVE = "inconclusive"

    def __bool__(self) -> bool:
        """A claim that could not be told from its opposite is not one to print."""
        return False


INCONCLUSIVE = Undecided.INCONCLUSIVE
Outcome = bool | Undecided


def all_of(*outcomes: Any) -> Outcome:
    """False if any part is false, else inconclusive if any part is, and else true."""
    if any(not outcome and outcome is not INCONCLUSIVE for outcome in outcomes):
        return False
    return True if all(outcomes) else INCONCLUSIVE


def opposite(outcome: Any) -> Outcome:
    return INCONCLUSIVE if outcome is INCONCLUSIVE else not outcome


def controlled(outcome: Any, *, control: Any) -> Outcome:
    """The outcome of a test, given that of the same test on a case that is known to be wrong.

    A pass counts only if the test rejected the control. A rejection counts in any case.
    """
    if not outcome:
        return all_of(outcome)
    return True if opposite(control) else INCONCLUSIVE


def below(estimate: Estimate, bound: float) -> Outcome:
    """True if the whole interval is at most `bound`, and false if all of it is above."""
    if estimate.high <= bound:
        return True
    return False if estimate.low > bound else INCONCLUSIVE


def above(estimate: Estimate, bound: float) -> Outcome:
    return opposite(below(estimate, bound))
