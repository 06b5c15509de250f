"""Tune the planner by simulation, and certify its risk on fresh runs."""

import math
from dataclasses import replace

import numpy as np
from scipy import special

from graceperiod.best.common.design import Choice, measured
from graceperiod.best.common.effort import Budget
from graceperiod.best.common.trials import Trials
from graceperiod.estimates import proportion
from graceperiod.model.fairness import Fairness
from graceperiod.model.instance import Array
from graceperiod.model.lp import solve_dlp

from .allowance import usual_allowance
from .pricing import Pricing

ERROR_RATES = (0.008, 0.0015, 0.0005)  # of the attempts at a certificate, so 1% in all
_FORCED_IN_A_PILOT = 20  # runs, at the least
_SLACK_OF_A_PROOF = 10  # about how many times a proof overstates the risk
_STEPS = [{"safety": 1.2}, {"worth": 1.7}, {"width": 1.35}]
# Dearer resources can stand in for safety stock, along a ridge that no single knob can follow.
_STEPS_WITH_AN_ALLOWANCE = [{"safety": 0.75, "worth": 1.9}, *_STEPS, {"mu": 3.0}]
_ROUNDS = 3
_TRIES = 24  # about as many settings as those rounds try
_LONGEST_MOVE = 4  # steps
_PARTS = 8  # of an attempt, which stops as soon as it has failed


def first_guess(trials: Trials, fairness: Fairness, risk: float) -> Pricing:
    """Settings that come near this risk on the synthetic networks."""
    safety = 0.27 * max(-math.log(risk), 3) * (1 - fairness.beta)
    return Pricing(mu=0.007 / risk * solve_dlp(trials.instance).value, safety=safety)


def _improved(
    trials: Trials, fairness: Fairness, start: Pricing, count: int
) -> tuple[Pricing, float]:
    """One round of a compass search: the best design, and the risk that it reckons to take.

    It seeks the most revenue − μ·risk or, where a proof sees to δ, the most revenue.
    """
    seed = trials.new_seed()
    risk_price = start.mu if start.assurance == "certified" else 0.0

    def tried(design: Pricing) -> tuple[float, float]:
        runs = trials.run(design.seller(trials.instance, fairness), count, seed)
        risked = runs["risked"].mean()
        return runs["revenue"].mean() - risk_price * risked, risked

    best = start
    best_score, best_risked = tried(best)
    for step in _STEPS_WITH_AN_ALLOWANCE if start.allowance else _STEPS:
        before = best
        for sign in (1, -1):
            for _ in range(_LONGEST_MOVE):
                knobs = {knob: getattr(best, knob) * factor**sign for knob, factor in step.items()}
                moved = replace(best, **knobs)
                score, risked = tried(moved)
                if score <= best_score:
                    break
                best, best_score, best_risked = moved, score, risked
            if best is not before:
                break
    return best, best_risked


def _towards(target: float, risk: float) -> float:
    """By what factor to lower the risk, in one step that can be trusted."""
    return float(np.clip(risk / target, 0.3, 8))


def _pilot(trials: Trials, fairness: Fairness, design: Pricing, risk: float, count: int) -> Array:
    """Runs of a design that has about this risk, made so bold that some of them are forced."""
    bold = design.safer(min(risk * count / _FORCED_IN_A_PILOT, 1))
    return trials.run(bold.seller(trials.instance, fairness), count, trials.new_seed())


def _forced_per_risked(runs: Array) -> float:
    """The planner overstates its risk, by a factor that depends much on the market."""
    return float((runs["forced"].sum() + 1) / (runs["risked"].sum() + 1))


def aimed(trials: Trials, fairness: Fairness, runs: int, risk: float) -> Pricing:
    """A planner with about this risk. Only `certified` can tell whether it keeps δ."""
    design, pilots = first_guess(trials, fairness, risk), []
    for _ in range(_ROUNDS):
        design, risked = _improved(trials, fairness, design, max(runs // _TRIES, 3))
        pilots.append(_pilot(trials, fairness, design, risk, max(runs // 8, 2)))
        design = design.safer(_towards(risk, _forced_per_risked(np.concatenate(pilots)) * risked))
    return design


def proved(trials: Trials, fairness: Fairness, runs: int) -> Pricing:
    """A planner whose δ is proved by its allowance."""
    design = first_guess(trials, fairness, fairness.delta / _SLACK_OF_A_PROOF)
    design = replace(design, mu=design.mu / 3, allowance=usual_allowance())
    for _ in range(_ROUNDS):
        design, _ = _improved(trials, fairness, design, max(runs // _TRIES, 3))
    return design


def risk_to_aim_at(delta: float, budget: Budget, error_rate: float = ERROR_RATES[0]) -> float:
    """Far enough below δ that the certificate will probably pass."""
    allowed = max(special.bdtrik(error_rate, budget.certificate, delta), 0)
    doubt = math.sqrt(allowed * (1 + budget.certificate / max(budget.pilot, 1) / 1.5))
    return float(max(allowed - doubt, allowed / 3, 0.15) / budget.certificate)


def certified(
    trials: Trials, fairness: Fairness, design: Pricing, budget: Budget, relax: bool = True
) -> Choice | None:
    """A design whose risk is at most δ by an exact binomial bound. Without `relax`, no bolder one.

    Each attempt fixes its design and its number of runs before it draws them. Earlier runs only
    help to aim it.
    """
    delta = fairness.delta

    def run(count: float) -> Array:
        seller = design.seller(trials.instance, fairness)
        return trials.run(seller, max(int(count), 2), trials.new_seed())

    earlier = _pilot(trials, fairness, design, risk_to_aim_at(delta, budget), budget.pilot + 2)
    for error_rate in ERROR_RATES:
        count = max(budget.certificate, math.ceil(math.log(error_rate) / math.log1p(-delta)) + 1)
        target = risk_to_aim_at(delta, budget._replace(certificate=count), error_rate)
        for _ in range(2):
            risked = run(budget.pilot / 6)["risked"].mean()
            factor = _towards(target, _forced_per_risked(earlier) * risked)
            design = design.safer(factor if relax else max(factor, 1))
        parts, failures = [], 0
        for part in range(_PARTS):
            parts.append(run((count + part) // _PARTS))
            failures += int(parts[-1]["forced"].sum())
            if proportion(min(failures, count), count, 2 * error_rate).high > delta:
                break
        else:
            return measured(design, np.concatenate(parts))
        earlier = np.concatenate([earlier, *parts])
    return None
