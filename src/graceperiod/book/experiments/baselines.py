"""The strong unfair policies that fairness should be measured against, and how each one stands."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from graceperiod.best.induction.exact import leg_of
from graceperiod.best.policy import DynamicProgram
from graceperiod.estimates import mean, proportion, ratio
from graceperiod.model.instance import Array, Instance
from graceperiod.policies.base import Policy
from graceperiod.policies.classical import DLP, BayesSelector, BidPrice
from graceperiod.policies.limits import BookingLimits
from graceperiod.simulation.runs import Runs

_MOST_SELECTED = 1_000_000  # periods, beyond which the Bayes selector takes many seconds a run


def unfair_policies(instance: Instance) -> dict[str, Policy]:
    policies: dict[str, Policy] = {
        "DLP": DLP(),
        "Booking limits": BookingLimits("dlp"),
        "Bid prices, 100 solves": BidPrice(solves=100),
    }
    if instance.periods <= _MOST_SELECTED:
        policies["Bayes selector"] = BayesSelector()
    if leg_of(instance, 1.0):
        policies["Dynamic program"] = DynamicProgram()
    return policies


def pooled(results: Sequence[Mapping[str, Runs]], name: str, measure: str) -> Array:
    """Independent observations: each run of one comparison, or the mean of each of several."""
    values = np.array([getattr(result[name], measure) for result in results])
    return values[0] if len(results) == 1 else values.mean(axis=1)


def standings(
    results: Sequence[Mapping[str, Runs]], fair: Sequence[str], unfair: Sequence[str], delta: float
) -> list[dict[str, Any]]:
    """A row for each policy. The `fair` ones are so by construction; the others may be refuted."""
    rows = []
    for name in (*unfair, *fair):
        forced = np.concatenate([result[name].forced > 0 for result in results])
        risk = proportion(int(forced.sum()), len(forced))
        revenue, hindsight = (pooled(results, name, m) for m in ("revenue", "hindsight"))
        rows.append(
            {
                "policy": name,
                "revenue ÷ hindsight": ratio(revenue, hindsight),
                "envious": mean(pooled(results, name, "envious")),
                "runs forced": risk,
                "meets (α, δ)": "yes" if name in fair else "no" if risk.low > delta else "unknown",
            }
        )
    return rows


STANDINGS_FORMATS = {"revenue ÷ hindsight": ".4f", "envious": ",.0f", "runs forced": ".0%"}


def richest(results: Sequence[Mapping[str, Runs]], names: Sequence[str]) -> str:
    return max(names, key=lambda name: pooled(results, name, "revenue").mean())
