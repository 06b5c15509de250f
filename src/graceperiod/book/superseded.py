"""Helpers that only readers' copies of earlier notebooks call. `_old_paths.py` leads here.

Their tests of a rate have no control. New work should use `experiments/rates.py`.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from graceperiod.errors import InputError
from graceperiod.estimates import exponent
from graceperiod.model.examples import single_leg
from graceperiod.model.fairness import Fairness
from graceperiod.policies.base import PolicyLike
from graceperiod.simulation.compare import Policies, Sweep, sweep

from .experiments.hostile import hostile_leg, worst_case
from .figures.charts import Panel, curves
from .figures.style import Picture

LEGS = {"non-degenerate": 0.45, "degenerate": 0.6}  # stock per period of `single_leg`
TOLERANCE = 0.05


def regret_sweeps(
    policies: Callable[[Fairness], Policies], alpha: float, horizons: Sequence[int], **options: Any
) -> dict[str, Sweep]:
    """Run the policies, made for δ = 1/T and β = α, on both legs at each horizon."""
    if len(set(horizons)) < 2:
        raise InputError(f"a rate of growth needs two or more horizons, not {list(horizons)}")
    return {
        name: sweep(
            {horizon: single_leg(horizon, stock) for horizon in horizons},
            lambda leg: policies(Fairness(alpha, 1 / leg.periods, rule="tight")),
            independent=True,
            **options,
        )
        for name, stock in LEGS.items()
    }


def exponents(sweeps: dict[str, Sweep]) -> pd.DataFrame:
    """The power of T over all horizons, and over the last two, where logarithms matter least."""
    rows = []
    for leg, results in sweeps.items():
        sizes = sorted(results)
        for name in results[sizes[0]]:
            regrets = [results[size][name].regret for size in sizes]
            fits = exponent(sizes, regrets), exponent(sizes[-2:], regrets[-2:])
            rows.append((leg, name, *fits))
    columns = ["instance", "policy", "exponent, all T", "exponent, last step"]
    return pd.DataFrame(rows, columns=columns).set_index(["instance", "policy"])


def within(fits: pd.DataFrame, leg: str, policy: str, power: float) -> bool:
    """Whether regret could be O(T^power): the last step's interval reaches down to about that."""
    return not fits.loc[(leg, policy), "exponent, last step"].low > power + TOLERANCE


def growth(fits: pd.DataFrame, *policies: str) -> str:
    """The policies' last-step exponents, in words."""
    steps = fits["exponent, last step"]
    parts = (
        f"{name}: {' and '.join(f'{steps[leg, name]:.2f}' for leg in LEGS)}" for name in policies
    )
    return f"Exponents of the regret on the {' and '.join(LEGS)} legs. {'; '.join(parts)}."


def worst_ratios(
    fares: ArrayLike,
    capacities: Sequence[int],
    policies: Callable[[Fairness], Mapping[str, PolicyLike]],
    alpha: float,
    **options: Any,
) -> pd.DataFrame:
    """The ratio of `worst_case` for each capacity m and policy, made for δ = 1/m and β = α."""
    rows = [
        {
            name: worst_case(hostile_leg(fares, m), policy, **options).ratio
            for name, policy in policies(Fairness(alpha, 1 / m, rule="tight")).items()
        }
        for m in capacities
    ]
    return pd.DataFrame(rows, pd.Index(capacities, name="m"))


def scaled_gap(ratios: pd.DataFrame, classical: str, fair: str) -> "pd.Series[float]":
    """The gap between two columns of `worst_ratios`, in units of log m / m."""
    values = ratios.map(lambda ratio: ratio.value)
    return (values[classical] - values[fair]) * ratios.index / np.log(ratios.index)


def is_bounded(gap: "pd.Series[float]") -> bool:
    """Whether it grows by at most half. At the first capacity a reserve may take all the stock."""
    return bool(gap.iloc[-1] <= 1.5 * gap.iloc[:2].max())


def regret_curves(title: str, *sweeps: Mapping[str, Any]) -> Picture:
    """One panel for each leg of `regret_sweeps`, with the policies of all those given."""
    panels = []
    for leg, results in sweeps[0].items():
        series = {name: s for sweep in sweeps for name, s in sweep[leg].series("regret").items()}
        panels.append(Panel(list(results), series, "horizon T (periods)", "regret", "xy", leg))
    return curves(title, *panels)


def ratio_curves(title: str, ratios: Any) -> Picture:
    """A frame of worst ratios, by capacity and policy."""
    series = {name: list(column) for name, column in ratios.items()}
    labels = "capacity m (units)", "worst revenue ÷ hindsight found"
    return curves(title, Panel(list(ratios.index), series, *labels, "x"))
