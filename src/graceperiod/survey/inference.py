"""The respondent-level analysis of a new run of the survey, and the sample that it needs."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.stats.multitest import multipletests
from statsmodels.stats.power import NormalIndPower

from ..estimates import Estimate, mean, proportion
from .published import sign_test
from .responses import Responses

Test = dict[str, Any]
_SLIDERS = {"Q5": "unfairness", "Q6": "repurchase", "Q7": "recommendation"}
_NOTHING = Estimate(np.nan, np.nan, np.nan)


def _row(size: int, effect: Estimate, null: float, spread: float, p_value: float) -> Test:
    standard = Estimate(*((x - null) / spread for x in effect)) if spread > 0 else _NOTHING
    return {"n": size, "estimate": effect, "null": null, "effect size": standard, "p": p_value}


def _split(one_way: "pd.Series[bool]", other_way: "pd.Series[bool]") -> Test:
    """Among those who lean either way, the share who lean the first. Exact sign test."""
    k, j = int(one_way.sum()), int(other_way.sum())
    return _row(k + j, proportion(k, k + j), 0.5, 0.5, sign_test(k, j) if k + j else np.nan)


def _level(values: "pd.Series[float]", null: float) -> Test:
    """One-sample t test."""
    values = values.dropna()
    spread = values.std() if values.nunique() > 1 else 0
    p_value = stats.ttest_1samp(values, null).pvalue if spread else np.nan
    return _row(len(values), mean(values), null, spread, p_value)


def _difference(values: "pd.Series[float]", arm: "pd.Series[float]", high: int, low: int) -> Test:
    """Welch's test between two arms."""
    a, b = values[arm == high].dropna(), values[arm == low].dropna()
    if min(len(a), len(b)) < 2 or max(a.nunique(), b.nunique()) < 2:
        return _row(len(a) + len(b), _NOTHING, 0.0, 0, np.nan)
    test = stats.ttest_ind_from_stats(a.mean(), a.std(), len(a), b.mean(), b.std(), len(b), False)
    parts = np.array([a.var() / len(a), b.var() / len(b)])
    freedom = parts.sum() ** 2 / (parts**2 / [len(a) - 1, len(b) - 1]).sum()
    gap, half = a.mean() - b.mean(), stats.t.ppf(0.975, freedom) * np.sqrt(parts.sum())
    spread = np.sqrt((a.var() + b.var()) / 2)
    return _row(len(a) + len(b), Estimate(gap, gap - half, gap + half), 0.0, spread, test.pvalue)


def _trend(values: "pd.Series[float]", dose: "pd.Series[float]") -> Test:
    """The fitted change as `dose` goes from 0 to 1."""
    both = values.notna() & dose.notna()
    if both.sum() < 3 or min(values[both].nunique(), dose[both].nunique()) < 2:
        return _row(int(both.sum()), _NOTHING, 0.0, 0, np.nan)
    fit = stats.linregress(dose[both], values[both])
    half = stats.t.ppf(0.975, both.sum() - 2) * fit.stderr
    effect = Estimate(fit.slope, fit.slope - half, fit.slope + half)
    return _row(int(both.sum()), effect, 0.0, values[both].std(), fit.pvalue)


def _tests(a: pd.DataFrame) -> Iterator[tuple[str, str, int, Test]]:
    """Family, name, the direction that the paper predicts (0 for none), and the result."""
    post = a["Q8"].mask((a["Q8"] == 3) & a["Q8b"].isin([1, 2]), a["Q8b"])
    yield "H1", "switch rather than stay", 1, _split(a["Q2"] == 2, a["Q2"] == 1)
    yield "H1", "intent, 3 bad reviews − 1", -1, _level(a["Q4_2"] - a["Q4_1"], 0.0)
    for question, name in _SLIDERS.items():
        yield "H2", name, 1 if question == "Q5" else -1, _level(a[question], 0.5)
    yield "H3", "recent rather than old post", 1, _split(post == 1, post == 2)
    if "review_position" in a:
        position = (a["review_position"] - 1) / 4
        yield "order", "intent, bad review last − first", 1, _trend(a["Q4_1"], position)
    if "slider_start" in a:
        start = a["slider_start"].map({1: 0.0, 2: 0.5, 3: 1.0})
        for question, name in _SLIDERS.items():
            yield "slider", f"{name}, start at 1 − at 0", 0, _trend(a[question], start)
    if "discount" in a:
        outcomes = {name: a[question] for question, name in _SLIDERS.items()}
        outcomes["intent with 3 bad reviews"] = a["Q4_2"]
        outcomes["switching"] = (a["Q2"] == 2).astype(float).where(a["Q2"].notna())
        outcomes["recent post"] = (post == 1).astype(float).where(post.notna())
        for name, values in outcomes.items():
            yield "discount", f"{name}, 30% − 10%", 0, _difference(values, a["discount"], 30, 10)


def analyse(answers: pd.DataFrame, error_rate: float = 0.05) -> pd.DataFrame:
    """All tests, two-sided, under one Holm correction. The intervals are not corrected.

    Effect sizes are in standard deviations. H1 to H3 pool the arms.
    """
    rows = [{"family": f, "test": name, "sign": s, **row} for f, name, s, row in _tests(answers)]
    table = pd.DataFrame(rows)
    testable = table["p"].notna()
    table["Holm p"] = np.nan
    if testable.any():
        table.loc[testable, "Holm p"] = multipletests(table["p"][testable], method="holm")[1]
    agrees = table.pop("sign") * np.sign([size.value for size in table["effect size"]])
    table["finding"] = np.select(
        [~testable, table["Holm p"] > error_rate, agrees > 0, agrees < 0],
        ["too little data", "not shown", "as predicted", "against the prediction"],
        "an effect",
    )
    return table


def demographics(responses: Responses) -> pd.DataFrame:
    """Who answered, and the three questions that no test uses."""
    rows = []
    for name, question in responses.codebook.items():
        if name in responses.answers and (
            question.kind == "demographic" or name in ("Q1", "Q3", "Q9")
        ):
            given = responses.answers[name].dropna()
            for code, label in question.labels.items():
                if count := int((given == code).sum()):
                    rows.append((name, label.split("|")[0], count, proportion(count, len(given))))
    return pd.DataFrame(rows, columns=["question", "answer", "count", "share"])


def respondents_needed(effect_size: float, error_rate: float, power: float, arms: int = 1) -> int:
    """Valid respondents for a two-sided test: of one mean, or between two of `arms` equal arms."""
    size = NormalIndPower().solve_power(
        abs(effect_size), alpha=error_rate, power=power, ratio=0 if arms == 1 else 1
    )
    return math.ceil(float(np.ravel(size)[0])) * arms
