"""The second scenario of section 7, where a customer who notices unfairness costs c rewards."""

import numpy as np

from graceperiod.estimates import Estimate, ratio
from graceperiod.model.instance import Array
from graceperiod.simulation.runs import Runs

NOTICE = 0.56  # the paper's chance of noticing, from its survey's closing question


def net_revenue(runs: Runs, cost: float, notice: float = NOTICE) -> Array:
    """Revenue less the expected penalty. Averaging over who notices only removes noise."""
    return runs.revenue - notice * cost * runs.envious_value


def break_even_terms(unfair: Runs, fair: Runs, notice: float = NOTICE) -> tuple[Array, Array]:
    """Per replication: the revenue that fairness gives up, and the penalty saved per unit of c."""
    return unfair.revenue - fair.revenue, notice * (unfair.envious_value - fair.envious_value)


def break_even(lost: Array, saved: Array) -> Estimate:
    """The c above which fairness pays. Negative: it pays anyway. Not a number: it saves no envy."""
    return ratio(lost, saved) if saved.mean() > 0 else Estimate(np.nan, np.nan, np.nan)
