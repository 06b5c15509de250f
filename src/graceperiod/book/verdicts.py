"""A notebook's checks: of its own conclusions, of its code, and of the paper's claims."""

import html
import os
from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np

from graceperiod.engine.coins import coin, keys_for
from graceperiod.model.instance import Array, Instance
from graceperiod.policies.base import PolicyLike
from graceperiod.simulation.runs import simulate

from . import scorecard
from .display import show
from .outcomes import INCONCLUSIVE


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


def coins(seed: int, count: int) -> Array:
    """The coins that a gate tosses, period by period, in a seed's first run."""
    key = keys_for(seed, 0).gate
    return np.array([coin(key, period) for period in range(count)])


def same(decisions: Iterable[Any], market: Instance, policy: PolicyLike, seed: int) -> None:
    """Confirm that a notebook's own code decides as the package does in a seed's first run."""
    theirs = simulate(market, policy, replications=1, seed=seed, record=True).accepted
    assert theirs is not None
    agree = np.array_equal(list(decisions), theirs[0])
    confirm(agree, f"the code above and the package make the same {theirs.size:,} decisions.")


def _score(kind: str, where: str, claim: str, holds: Any, found: str, **how: Any) -> None:
    row = scorecard.judged(kind, where, claim, holds, found, **how)
    head = f"{where}: {row['verdict']}."
    parts = {"Claim": claim, "Judged on": row["judged on"], "Found": row["evidence"]}
    body = "".join(f"<br><i>{name}:</i> {html.escape(text)}" for name, text in parts.items())
    text = " ".join([head, *(f"{name}: {text}" for name, text in parts.items())])
    show(text, f"<blockquote><b>{html.escape(head)}</b>{body}</blockquote>", graceperiod_claim=row)


# Each judges a claim of the paper and leaves a row for the scorecard; see `scorecard.judged`.
result, erratum, slip = (partial(_score, kind) for kind in scorecard.KINDS)
