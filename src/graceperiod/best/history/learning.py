"""Learn a rule of thresholds from a history on one resource, and certify it under the rates."""

import math

from graceperiod.best.common.design import Choice, measured
from graceperiod.best.thresholds.cross_validation import validated
from graceperiod.best.thresholds.fitting import affordable_runs
from graceperiod.best.thresholds.seller import Learned
from graceperiod.estimates import proportion

from .replays import History

_LEAST_SEQUENCES = 20
_LEAST_DELTA = 5e-4
_CERTIFICATES = (25, 120)  # runs × δ of each attempt; the second is for a risk near its limit
_ERROR_RATE = 0.005  # of each attempt, so 1% in all
_MOST_REQUESTS = 100_000_000  # in the longer attempt


def _can_learn(history: History) -> bool:
    instance, fairness = history.trials.instance, history.fairness
    requests = instance.expected_arrivals().sum()
    return bool(
        instance.n_resources == 1
        and (instance.purchase == 1).all()
        and len(history.sequences) >= _LEAST_SEQUENCES
        and fairness.delta >= max(_LEAST_DELTA, max(_CERTIFICATES) * requests / _MOST_REQUESTS)
        and affordable_runs(instance, history.sequences, fairness.beta)
    )


def learned(history: History) -> Choice | None:
    """None if there is too little to learn from, or if no rule is shown to keep δ.

    It must do so on held-out sequences, and by an exact binomial bound on runs from the rates.
    """
    if not _can_learn(history):
        return None
    trials, beta, delta = history.trials, history.fairness.beta, history.fairness.delta
    rule = validated(trials.instance, history.sequences, beta, delta, trials.bar.update)
    if rule is None:
        return None
    design = Learned.of(rule)
    seller = design.seller(trials.instance, history.fairness)
    for size in _CERTIFICATES:
        runs = trials.run(seller, math.ceil(size / delta), trials.new_seed())
        if proportion(int(runs["forced"].sum()), len(runs), 2 * _ERROR_RATE).high <= delta:
            return measured(design, runs)
    return None
