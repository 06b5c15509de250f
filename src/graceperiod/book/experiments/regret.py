"""How regret grows with the horizon, for the paper's Table 1."""

from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd

from graceperiod.errors import InputError
from graceperiod.estimates import exponent
from graceperiod.model.examples import single_leg
from graceperiod.model.fairness import Fairness
from graceperiod.simulation.compare import Policies, Sweep, sweep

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
