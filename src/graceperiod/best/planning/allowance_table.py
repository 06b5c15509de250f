"""The table from which the planner's allowance proves the risk of each acceptance."""

from functools import lru_cache

import numpy as np

from graceperiod.best.common.overflow import grid_step
from graceperiod.model.fairness import Fairness
from graceperiod.model.instance import Instance
from graceperiod.policies.guarded_gate import Constants

from .allowance import Closing, growth_table


def usual_allowance() -> Constants:
    """Choices that affect revenue alone: `Planner.thrift`, and how fine the table is."""
    return {"thrift": 0.3, "thetas": 32, "steepest": 8.0, "flattest": 0.2, "entries": 4_000_000}


def closing_of(instance: Instance, fairness: Fairness, allowance: Constants | None) -> Closing:
    """With no allowance, the table is empty."""
    if allowance is None:
        none = np.zeros(0, np.int64)
        return Closing(np.zeros((0, 0, 0)), 1, np.zeros(0), none, none, none, np.zeros(0), 1.0)
    flattest = allowance["flattest"] * min(fairness.beta, 0.5)
    thetas = np.geomspace(flattest, allowance["steepest"], allowance["thetas"])
    closing = _tabulated(instance, fairness.beta, tuple(thetas), allowance["entries"])
    return closing._replace(delta=fairness.delta)


@lru_cache(maxsize=1)  # tuning asks for the same one many times
def _tabulated(instance: Instance, beta: float, thetas: tuple[float, ...], entries: int) -> Closing:
    resource, user = (np.ascontiguousarray(part) for part in np.nonzero(instance.demand.T))
    amounts = instance.demand[user, resource] / instance.demand.max(axis=0)[resource]
    columns, column = np.unique(np.column_stack([user, amounts]), axis=0, return_inverse=True)
    z = np.exp(np.outer(columns[:, 1], thetas))
    stride = 1 + instance.periods * z.size // entries
    rates = np.atleast_2d(np.array(instance.rates))
    types = columns[:, 0].astype(np.int64)
    growth = growth_table(rates, instance.periods, stride, beta, types, instance.purchase.copy(), z)
    first = np.searchsorted(resource, np.arange(instance.n_resources + 1))
    grain = [grid_step(used[used > 0]) if used.any() else 0.0 for used in instance.demand.T]
    return Closing(
        growth, stride, np.array(thetas), first, user, column.ravel(), np.array(grain), 1.0
    )
