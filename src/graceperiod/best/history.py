"""Past sequences of customers: replay sellers on them, and find one that keeps δ there."""

import math
from collections.abc import Callable, Sequence
from typing import TypeVar

from graceperiod.estimates import Estimate
from graceperiod.model.fairness import Fairness
from graceperiod.model.instance import Array
from graceperiod.policies.guarded_gate import GuardedGate

from . import priced
from .design import Design
from .forecast import Surge, surges
from .trials import Trials, foreseen_risk, risk_on

Candidate = TypeVar("Candidate")
_FORCED_REPLAYS = 60  # expected, at a risk of δ
_MOST_REPLAYS = 30_000
_CAUTIONS = 1e-3, 1e5  # the range that is searched
_HALVINGS = 7


class History:
    def __init__(self, trials: Trials, fairness: Fairness, sequences: Sequence[Array]) -> None:
        self.trials = trials
        self.fairness = fairness
        self.sequences = sequences

    def _replay_count(self, seller: GuardedGate) -> int:
        if seller.setup.guarded:  # its δ is proved for any sequence, so a few are enough
            return self.trials.race_runs
        count = min(_FORCED_REPLAYS / self.fairness.delta, _MOST_REPLAYS)
        if seller.setup.planner is not None:
            count = min(count, priced.affordable_runs(self.trials.instance, self.fairness) / 20)
        return int(count)

    def replay(self, seller: GuardedGate, seed: int = 0) -> Array:
        return self.trials.replay(seller, self.sequences, self._replay_count(seller), seed)

    def risk(self, design: Design) -> Estimate:
        """The share of replays that are forced, with coins that played no part in the search."""
        seller = design.seller(self.trials.instance, self.fairness)
        return risk_on(self.replay(seller, self.trials.new_seed()))

    def is_safe(self, design: Design) -> bool:
        seller = design.seller(self.trials.instance, self.fairness)
        return foreseen_risk(self.replay(seller)) <= self.fairness.delta

    def richest_safe(
        self, build: Callable[[Surge, float], tuple[Candidate, GuardedGate] | None]
    ) -> Candidate | None:
        """The candidate that earns most on the history, among those that keep δ there.

        `build(surge, caution)` makes one that prices its risk on a busier market, and the more
        dearly the greater the caution. For each market, bisection finds the least safe caution.
        """
        safe: list[tuple[float, Candidate]] = []
        for surge in surges(self.trials.instance, self.sequences):
            low, high = _CAUTIONS
            for _ in range(_HALVINGS):
                caution = math.sqrt(low * high)
                if built := build(surge, caution):
                    candidate, seller = built
                    replays = self.replay(seller)
                    if foreseen_risk(replays) <= self.fairness.delta:
                        safe.append((replays["revenue"].mean(), candidate))
                        high = caution
                        continue
                low = caution
        return max(safe, key=lambda pair: pair[0])[1] if safe else None
