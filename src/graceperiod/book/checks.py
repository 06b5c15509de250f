"""A notebook's checks: of its own conclusions, and of its own code against the package."""

import html
import os
from collections.abc import Iterable
from typing import Any

import numpy as np

from graceperiod.engine.coins import coin, keys_for
from graceperiod.model.instance import Array, Instance
from graceperiod.policies.base import PolicyLike
from graceperiod.simulation.audit_result import Audit
from graceperiod.simulation.runs import simulate

from .display import show
from .outcomes import INCONCLUSIVE, Outcome, controlled


def confirm(outcome: Any, conclusion: str) -> None:
    """An assertion for the default parameters: an error under test, and otherwise a report."""
    if outcome:
        text = f"✓ Confirmed: {conclusion}"
    elif outcome is INCONCLUSIVE:
        text = f"✗ NOT confirmed here, as this run cannot tell whether {conclusion}"
    else:
        text = f"✗ NOT confirmed here: {conclusion}"
    if not outcome and os.environ.get("GRACEPERIOD_STRICT"):
        raise AssertionError(text)
    doubt = {} if outcome else {"graceperiod_doubt": text.removeprefix("✗ ")}
    show(text, f"<p>{html.escape(text)}</p>", **doubt)


def is_fair(audit: Audit, *, control: Audit) -> Outcome:
    """Whether an audit passes a policy. That counts only if it refutes an unfair one too."""
    return controlled(not audit.violated, control=not control.violated)


def coins(seed: int, count: int, stream: str = "gate") -> Array:
    """The coins of a seed's first run, period by period: the "gate"'s, a classical "policy"'s, or
    those that decide "purchases"."""
    key = getattr(keys_for(seed, 0), stream)
    return np.array([coin(key, period) for period in range(count)])


def quota_generator(seed: int) -> np.random.Generator:
    """The generator from which the paper's Algorithm 1 draws its quotas in a seed's first run."""
    return np.random.default_rng(keys_for(seed, 0).policy)


def same(decisions: Iterable[Any], market: Instance, policy: PolicyLike, seed: int) -> None:
    """Confirm that a notebook's own code decides as the package does in a seed's first run."""
    theirs = simulate(market, policy, replications=1, seed=seed, record=True).accepted
    agree = np.array_equal(list(decisions), theirs[0])
    confirm(agree, f"the code above and the package make the same {theirs.size:,} decisions.")
