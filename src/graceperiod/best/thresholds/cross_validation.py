"""How much risk a learned rule may take, judged on past sequences that it was not fitted on."""

from collections.abc import Callable, Sequence
from itertools import compress

import numpy as np

from graceperiod.model.instance import Array, Instance

from .fitting import Learner, rehearsed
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

    def risk(self, rule: Rule, count: int) -> float:
        """The risk to expect on new sequences.

        A fold's rule saw less than the final one will, so its held-out risk is too high, and that
        on its own sequences is too low.
        """
        new = rehearsed(rule, self.instance, self.held_out, count)["forced"].mean()
        own = rehearsed(rule, self.instance, self.kept, count)["forced"].mean()
        return _HELD_OUT_WEIGHT * new + (1 - _HELD_OUT_WEIGHT) * own


def validated(
    instance: Instance, history: Sequence[Array], beta: float, delta: float,
    progress: Callable[[], object],
) -> Rule | None:  # fmt: skip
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
    for _ in range(_ROUNDS):
        risk = sum(
            fold.share * fold.risk(fold.learner.calibrated(rule, allowed), count)
            for fold, rule in zip(folds, fitted, strict=True)
        )
        allowed[0] *= np.clip(_AIM * delta / max(risk, 1e-12), _DEEPEST_CUT, 1)
        if risk <= _NEAR * delta:
            learner = Learner(instance, history, beta)
            return learner.calibrated(learner.fit(allowed, start=fitted), allowed)
    return None  # the held-out sequences hold a danger that the copies lack
