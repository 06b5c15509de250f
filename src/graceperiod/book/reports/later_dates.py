"""Fit fair and unfair policies on each season's earlier dates, and set out how they did later."""

import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

from graceperiod.best.fixed_set import FixedSet, fixed_seller
from graceperiod.best.history.bid_prices import BidPrices
from graceperiod.best.induction.exact import leg_of
from graceperiod.best.policy import BestFair, DynamicProgram
from graceperiod.best.thresholds.fitting import Learner, affordable_runs
from graceperiod.best.thresholds.seller import ThresholdSeller
from graceperiod.estimates import Estimate
from graceperiod.files import output_folder
from graceperiod.model.fairness import Fairness
from graceperiod.model.instance import Array, Instance
from graceperiod.policies.base import Policy, RunFactory
from graceperiod.policies.classical import FCFS
from graceperiod.policies.guarded_gate import GuardedGate
from graceperiod.policies.limits import Nesting
from graceperiod.tools import Bookings

from .replays import across_dates, replay, share_forced
from .seasons import Season, span

UNFAIR = "Strongest unfair"
FIXED_SET, SAFE_SET = "Fixed set, for the rates", "Fixed set, safe on earlier dates"
_MOST_SEARCHED = 12  # types; of more, only the dearest are ever in the safe set
Row = dict[str, Any]


@dataclass(frozen=True)
class _Selling(Policy):
    """A seller that was built for one instance, as a policy."""

    seller: GuardedGate

    def _prepare(self, instance: Instance) -> RunFactory:
        return self.seller.run_factory()


def unfair_rivals(fitted: Bookings) -> dict[str, Policy]:
    """The usual policies, and `BestFair`'s way of learning with nothing to hold it back."""
    instance, history = fitted.instance, list(fitted.history)
    rivals: dict[str, Policy] = {"first come, first served": FCFS(), "EMSR-b": Nesting("emsr-b")}
    if leg_of(instance, 1.0):
        rivals["dynamic program"] = DynamicProgram()
    if affordable_runs(instance, history, beta=1.0):
        rule = Learner(instance, history, beta=1.0).fit(allowed=None)
        rivals["learned thresholds"] = _Selling(ThresholdSeller(instance, rule))
    return rivals


def safe_set(fitted: Bookings, delta: float) -> Array:
    """The set of types that earns most, among those that overfill at most δ of the dates."""
    instance = fitted.instance
    searched = min(instance.n_types, _MOST_SEARCHED)
    counts = np.stack([(fitted.history == k).sum(axis=1) for k in range(searched)], axis=1)
    sets = np.array(list(product((False, True), repeat=searched)))
    safe = sets[(counts @ sets.T > instance.capacity[0]).mean(axis=0) <= delta]
    richest = safe[np.argmax(safe @ (counts.sum(axis=0) * instance.rewards[:searched]))]
    return np.pad(richest, (0, instance.n_types - searched))


def best_fair_name(alpha: float) -> str:
    return f"BestFair, α = {alpha:g}"


def _hindsight(tried: Bookings) -> pd.Series:
    """What each date would earn from its dearest requests."""
    prices = np.sort(np.append(tried.instance.rewards, 0)[tried.history], axis=1)[:, ::-1]
    return pd.Series(prices[:, : int(tried.instance.capacity[0])].sum(axis=1), tried.dates)


class _Progress:
    """A line for each step. A bar that stayed open would be garbled by `BestFair`'s own."""

    def __init__(self, steps: int) -> None:
        self.steps = steps
        self.done = 0
        self.began = time.monotonic()

    def starting(self, what: str) -> None:
        if output_folder():
            elapsed = time.monotonic() - self.began
            line = tqdm.format_meter(self.done, self.steps, elapsed, prefix=what, unit="part")
            print(line, file=sys.stderr, flush=True)
        self.done += 1


class SeasonTrial:
    """One season's policies, and their replays by name."""

    def __init__(self, season: Season, replications: int, seed: int) -> None:
        self.season = season
        self._replications = replications
        self._seed = seed
        self.methods: dict[float, str] = {}
        self.hindsight = _hindsight(season.tried)
        rivals = unfair_rivals(season.fitted)
        self.unfair = {name: replay(policy, season.tried) for name, policy in rivals.items()}
        # It is picked on the tried dates themselves, which can only make fairness look dearer.
        self.strongest = max(self.unfair, key=lambda name: self.unfair[name]["revenue"].sum())
        self.replays = {UNFAIR: self.unfair[self.strongest]}
        self.runs = {UNFAIR: 1}

    def _add(self, name: str, policy: Policy, runs: int) -> None:
        self.replays[name] = replay(policy, self.season.tried, runs, self._seed)
        self.runs[name] = runs

    def add_fixed_sets(self, fairness: Fairness) -> None:
        """They toss no coin, so one run of a date tells all, and for every α."""
        fitted = self.season.fitted
        self._add(FIXED_SET, FixedSet(fairness).prepare(fitted.instance), 1)
        sold = safe_set(fitted, fairness.delta)
        self._add(SAFE_SET, _Selling(fixed_seller(fitted.instance, fairness, sold)), 1)

    def add_fair(self, fairness: Fairness) -> None:
        fitted = self.season.fitted
        best = BestFair(fairness, history=list(fitted.history)).prepare(fitted.instance)
        self.methods[fairness.alpha] = best.method
        self._add(best_fair_name(fairness.alpha), best, self._replications)
        bids = _Selling(BidPrices().seller(fitted.instance, fairness))  # GPBidPrice, without LPs
        self._add(f"GP bid prices, α = {fairness.alpha:g}", bids, -(-self._replications // 2))

    def refused(self, policies: Sequence[str]) -> list[Row]:
        instance, rows = self.season.tried.instance, []
        for k, type_name in enumerate(instance.type_names):
            row: Row = {"type": type_name, "price": float(instance.rewards[k])}
            row["requests a date"] = float(self.replays[UNFAIR][f"asked {k}"].mean())
            for name in policies:
                runs = self.replays[name]
                share = across_dates(runs[f"refused {k}"], runs[f"asked {k}"])
                row[name] = share._replace(high=float(np.minimum(share.high, 1)))
            rows.append(row)
        return rows


class LaterDates:
    """Fits and replays every season. Its methods give the rows of a report's tables."""

    def __init__(
        self,
        seasons: Sequence[Season],
        alphas: Sequence[float],
        delta: float,
        replications: int = 30,
        seed: int = 0,
    ) -> None:
        self.alphas = list(alphas)
        self.delta = delta
        self.trials: list[SeasonTrial] = []
        progress = _Progress(len(seasons) * (1 + len(alphas)))
        for season in seasons:
            progress.starting(f"{season.name}, unfair")
            trial = SeasonTrial(season, replications, seed)
            trial.add_fixed_sets(Fairness(alphas[0], delta))
            for alpha in alphas:
                progress.starting(f"{season.name}, alpha {alpha:g}")
                trial.add_fair(Fairness(alpha, delta))
            self.trials.append(trial)

    def _standing(self, name: str, trials: Sequence[SeasonTrial]) -> Row:
        own = pd.concat([trial.replays[name] for trial in trials])
        unfair = pd.concat([trial.replays[UNFAIR]["revenue"] for trial in trials])
        kept = across_dates(own["revenue"], unfair)
        risk = share_forced(own["forced"], trials[0].runs[name])
        return {
            "policy": name,
            "cost": Estimate(1 - kept.value, 1 - kept.high, 1 - kept.low),
            "runs forced": risk,
            "kept δ": self._verdict(name, risk),
            "envious": across_dates(own["envious"]),
            "unsold": across_dates(own["unsold"]),
        }

    def _verdict(self, name: str, risk: Estimate) -> str:
        if name == UNFAIR:
            return "not fair"
        if risk.low > self.delta:
            return "no"
        return "yes" if risk.high <= self.delta else "unclear"

    def overall(self) -> list[Row]:
        """A row for each policy, over all the tried dates."""
        return [self._standing(name, self.trials) for name in self.trials[0].replays]

    def conclusion(self) -> str:
        """The cost at each α, and what became of δ, in words."""
        dates = pd.DatetimeIndex(np.concatenate([t.season.tried.dates for t in self.trials]))
        standings = {row["policy"]: row for row in self.overall()}
        sentences = [f"The policies were tried on {len(dates):,} later dates, from {span(dates)}."]
        for alpha in self.alphas:
            row = standings[best_fair_name(alpha)]
            cost, risk = row["cost"], row["runs forced"]
            verdict = {
                "yes": "which keeps",
                "no": "which breaks",
                "unclear": "which these dates cannot tell apart from",
            }
            sentences += [
                f"At α = {alpha:g}, fairness cost {cost.value:z.1%} of the strongest unfair "
                f"policy's revenue (between {cost.low:z.1%} and {cost.high:z.1%}).",
                f"Stock ran out without warning in {risk.value:.1%} of runs ({risk.low:.1%} to "
                f"{risk.high:.1%}), {verdict[row['kept δ']]} the promise of {100 * self.delta:g}%.",
            ]
        unfair = standings[UNFAIR]["runs forced"].value
        return " ".join([*sentences, f"Under the unfair policy it did so in {unfair:.0%}."])

    def plan(self) -> str:
        """What each season was fitted on, which method won there, and what did not fit."""
        sentences = []
        for trial in self.trials:
            fitted, tried = trial.season
            methods = " or ".join(dict.fromkeys(trial.methods.values()))
            short = np.count_nonzero(tried.requests > tried.instance.capacity[0])
            sentences.append(
                f"For {trial.season.name}, when stock ran short on {short:,} of "
                f"{len(tried.dates):,} dates, all was fitted on {len(fitted.dates):,} dates "
                f"between {span(fitted.dates, 'and')}, and BestFair used {methods}."
            )
            if cut := np.count_nonzero(tried.requests > tried.instance.periods):
                sentences.append(
                    f"{cut:,} of the later dates had over twice the requests of any earlier one, "
                    "and their last requests were left out."
                )
        return " ".join(sentences)

    def by_season(self) -> list[Row]:
        """A row for each season and fair policy."""
        shown = ("policy", "cost", "runs forced", "kept δ")
        return [
            {"dates": trial.season.name} | {key: standing[key] for key in shown}
            for trial in self.trials
            for standing in (self._standing(name, [trial]) for name in trial.replays)
            if standing["policy"] != UNFAIR
        ]

    def yardsticks(self) -> list[Row]:
        """Each unfair policy's revenue in each season, as a share of the hindsight optimum."""
        return [
            {"dates": trial.season.name}
            | {
                name: across_dates(runs["revenue"], trial.hindsight)
                for name, runs in trial.unfair.items()
            }
            | {"strongest": trial.strongest}
            for trial in self.trials
        ]

    def refused(self) -> dict[str, list[Row]]:
        """For each season, a row for each type with the share that each policy refused."""
        names = UNFAIR, *map(best_fair_name, self.alphas), SAFE_SET
        return {trial.season.name: trial.refused(names) for trial in self.trials}
