"""How much risk a learned rule may take, judged on past sequences that it was not fitted on."""

from collections.abc import Callable, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from graceperiod.model.instance import Array, Instance

from .fitting import Learner, rehearsed, with_margin
from .later_years import packed
from .rule import Rule

# The risks that are allowed at first, in δ.
_VARIED_RISK = 2  # the copies are harsher than a later year is likely to be
_DRAWN_RISK = 0.5  # low enough to be certified
_FOLDS = 3
_STRETCH = 7  # sequences that are held out together, as neighbouring dates are alike
_HELD_OUT_WEIGHT = 0.632  # Efron's, for rules that were fitted on about two thirds of the data
_FORCED_RUNS = 40  # expected in a fold, at a risk of δ
_AIM = 0.9  # in δ, for the risk on new sequences
_NEAR = 1.5  # in δ: from here the risk is taken to fall in proportion, and is not measured again
_ROUNDS = 2
_DEEPEST_CUT = 0.3  # in a round
_MARGINS = 0.1, 0.25, 0.6, 1.5, 4.0, 10.0


class Validated(NamedTuple):
    rule: Rule
    revenue: float
    """The mean over the past sequences, each under a rule that was fitted without it."""


class _Fold:
    def __init__(
        self, instance: Instance, history: Sequence[Array], held_out: Array, beta: float
    ) -> None:
        kept = list(compress(history, ~held_out))
        self.instance = instance
        self.learner = Learner(instance, kept, beta)
        self.share = held_out.mean()
        self.kept = packed(kept, instance.periods)
        self.held_out = packed(list(compress(history, held_out)), instance.periods)

    def judge(self, rule: Rule, count: int) -> tuple[float, float]:
        """The revenue and the risk to expect on new sequences.

        A fold's rule saw less than the final one will, so its held-out risk is too high, and that
        on its own sequences is too low.
        """
        new = rehearsed(rule, self.instance, self.held_out, count)
        own = rehearsed(rule, self.instance, self.kept, count)
        risk = (
            _HELD_OUT_WEIGHT * new["forced"].mean() + (1 - _HELD_OUT_WEIGHT) * own["forced"].mean()
        )
        return new["revenue"].mean(), risk


def validated(
    instance: Instance, history: Sequence[Array], beta: float, delta: float,
    progress: Callable[[], object],
) -> Validated | None:  # fmt: skip
    """A rule that should keep δ on new sequences. None if that cannot be shown."""
    allowed = [_VARIED_RISK * delta, _DRAWN_RISK * delta]
    fold_of = np.arange(len(history)) // min(_STRETCH, len(history) // _FOLDS) % _FOLDS
    has_requests = [(sequence >= 0).any() for sequence in history]
    if len(set(fold_of[has_requests])) < _FOLDS:
        return None
    folds = [_Fold(instance, history, fold_of == k, beta) for k in range(_FOLDS)]
    fitted = []
    for fold in folds:
        fitted.append(fold.learner.fit(allowed))
        progress()
    count = max(min(int(_FORCED_RUNS / delta), folds[0].learner.most_measured), 5 * len(history))

    def judged(rules: Sequence[Rule], margin: float) -> Array:
        figures = [
            fold.judge(with_margin(rule, margin), count)
            for fold, rule in zip(folds, rules, strict=True)
        ]
        return np.average(figures, axis=0, weights=[fold.share for fold in folds])

    for _ in range(_ROUNDS):
        rules = [
            fold.learner.calibrated(rule, allowed) for fold, rule in zip(folds, fitted, strict=True)
        ]
        revenue, risk = judged(rules, 0)
        allowed[0] *= np.clip(_AIM * delta / max(risk, 1e-12), _DEEPEST_CUT, 1)
        if risk <= _NEAR * delta:
            break
    margin = 0.0
    if risk > _NEAR * delta:  # the held-out sequences hold a danger that the copies lack
        for margin in _MARGINS:
            revenue, risk = judged(rules, margin)
            if risk <= delta:
                break
        else:
            return None
    learner = Learner(instance, history, beta)
    rule = learner.calibrated(learner.fit(allowed, start=fitted), allowed)
    return Validated(with_margin(rule, margin), float(revenue))
