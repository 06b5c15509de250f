"""Section 7's markets: the three calibrations of Online Retail that the project ships."""

from functools import cache

from graceperiod.errors import InputError
from graceperiod.files import shipped
from graceperiod.model.instance import Instance
from graceperiod.tools.sales.calibration import Calibration as Calibration
from graceperiod.tools.sales.market import market_to_study as market_to_study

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
