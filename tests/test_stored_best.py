"""A stored gate that runs `BestFair` continues exactly, whatever a later release changes.

Each sample was saved a third of the way through a run. Beside it are twelve ways for that run to go
on, with the answers that its own release gave.
"""

import json
from pathlib import Path

import pytest

import graceperiod as gp

STORED = Path(__file__).parent / "stored"
SAMPLES = sorted(path for path in STORED.glob("best_*/*.json") if "answers" not in path.name)
LETTERS = {"accepted": "A", "not planned": "p", "reserve": "r", "no stock": "x"}


def answers(gate, types):
    """A letter for each period. `types` has a digit for each customer, and a dot for nobody."""
    letters = []
    for digit in types:
        if digit == ".":
            gate.skip()
            letters.append(".")
        else:
            letters.append(LETTERS[gate.decide_with_reason(int(digit, 36)).reason])
    return "".join(letters)


def continues_exactly(sample):
    runs = json.loads(sample.with_stem(f"{sample.stem}_answers").read_text())
    return all(answers(gp.Gate.load(sample), run["types"]) == run["answers"] for run in runs)


def name_of(sample):
    return f"{sample.parent.name}/{sample.stem}"


@pytest.mark.parametrize("sample", SAMPLES, ids=name_of)
def test_a_stored_gate_continues_exactly(sample):
    assert continues_exactly(sample)
