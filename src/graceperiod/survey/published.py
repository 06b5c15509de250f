"""What can be said from the survey's published aggregates alone."""

from itertools import product

import numpy as np
import pandas as pd
from scipy import stats

from ..estimates import Estimate
from ..files import shipped


def figures() -> pd.DataFrame:
    """survey/published.csv by id, with `step`, the unit of the last digit printed."""
    frame = pd.read_csv(shipped("survey") / "published.csv", index_col="id", dtype={"value": str})
    frame["step"] = 10.0 ** -frame["value"].str.partition(".")[2].str.len()
    return frame.astype({"value": float})


def fitting_counts(figure: "pd.Series[float]", base: int, slack: float = np.inf) -> list[int]:
    """The counts out of `base` that agree with a published percentage.

    An exact one must round to it, an approximate one be within a point, and a lower bound be
    exceeded by at most `slack` points.
    """
    gap = 100 * np.arange(base + 1) / base - figure["value"]
    if figure["precision"] == "lower bound":
        return np.flatnonzero((gap > 1e-9) & (gap <= slack)).tolist()
    reach = figure["step"] / 2 if figure["precision"] == "exact" else 1
    return np.flatnonzero(np.abs(gap) <= reach + 1e-9).tolist()


def sign_test(one_way: int, other_way: int) -> float:
    return float(stats.binomtest(one_way, one_way + other_way).pvalue) if one_way + other_way else 1


def worst_mcnemar(first: int, second: int, base: int) -> float:
    """The largest exact McNemar p-value over every pairing of answers with these two totals."""
    overlaps = range(max(0, first + second - base), min(first, second) + 1)
    return max(sign_test(first - both, second - both) for both in overlaps)


def worst_mean(mean: float, base: int, rounding: float) -> tuple[Estimate, float]:
    """For answers in [0, 1]: the widest t interval, and the largest p-value against a mean of ½.

    The variance is greatest if everyone answers 0 or 1, and rounding is taken the unkind way.
    """
    nearest = mean - np.sign(mean - 0.5) * rounding
    error = np.sqrt(nearest * (1 - nearest) / (base - 1))
    half = stats.t.ppf(0.975, base - 1) * error + rounding
    p_value = 2 * stats.t.sf(abs(nearest - 0.5) / error, base - 1)
    return Estimate(mean, mean - half, mean + half), float(p_value)


def review_order(sizes: range = range(20, 37)) -> pd.DataFrame:
    """Fisher's test of review order, for every pair of groups that fits the published shares.

    The five groups average 28 people. "Over 44%" is read as at most 45%.
    """
    known = figures()
    first, last = (
        [
            (size, positive, negative)
            for size in sizes
            for positive in fitting_counts(known.loc[f"{place}_positive"], size, slack=1)
            for negative in fitting_counts(known.loc[f"{place}_negative"], size, slack=1)
        ]
        for place in ("first", "last")
    )
    rows = []
    for (n, yes, no), (m, yes_last, no_last) in product(first, last):
        for answer, k, j in (("inclined", yes, yes_last), ("disinclined", no, no_last)):
            p_value = stats.fisher_exact([[k, n - k], [j, m - j]]).pvalue
            rows.append((answer, f"{k} of {n}", f"{j} of {m}", float(p_value)))
    return pd.DataFrame(rows, columns=["answer", "bad review first", "bad review last", "p"])
