"""The live gate."""

import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from cases import one_run, seeds, sparse_network
from hypothesis import given, settings
from hypothesis import strategies as st

import graceperiod as gp

STORED = Path(__file__).parent / "stored"
FAIRNESS = gp.Fairness(0.1, 0.05)
trusts = st.sampled_from(["nothing", "horizon", "rates"])


def replay(gate, types, wanted):
    return [
        bool(gate.skip()) if i < 0 else gate.decide(i, w)
        for i, w in zip(types, wanted, strict=True)
    ]


@settings(max_examples=25)
@given(seeds, trusts)
def test_it_replays_a_simulated_run_decision_for_decision(seed, trust):
    instance = sparse_network(seed, 1500)
    types, wanted = gp.draw_arrivals(instance, seed), one_run(instance, gp.DLP(), seed=seed)
    simulated = one_run(instance, gp.Grace(gp.DLP(), FAIRNESS, trust=trust), seed=seed)
    assert replay(gp.Gate(instance, FAIRNESS, seed, trust=trust), types, wanted) == simulated


@settings(max_examples=25)
@given(seeds, trusts)
def test_a_restored_gate_continues_exactly(seed, trust):
    instance = sparse_network(seed)
    types, wanted = gp.draw_arrivals(instance, seed), one_run(instance, gp.FCFS(), seed=seed)
    original, restored = (gp.Gate(instance, FAIRNESS, seed, trust=trust) for _ in range(2))
    for start in range(0, len(types), 50):
        part = types[start : start + 50], wanted[start : start + 50]
        restored = gp.Gate.from_json(restored.to_json())
        assert replay(restored, *part) == replay(original, *part)
    assert restored.to_json() == original.to_json()


def test_version_1_files_still_open_and_continue():
    """These files stand for what users have stored. Never regenerate them."""
    instance = gp.read_instance(STORED / "instance_v1.json")
    assert instance.type_names == ("business", "saver") and instance.demand.tolist() == [
        [1, 0.5],
        [1, 0],
    ]
    gate = gp.Gate.load(STORED / "gate_v1.json")
    answers = "".join(str(int(gate.decide(k % 2, k % 5 > 0))) for k in range(200))
    assert answers == (STORED / "gate_v1_answers.txt").read_text().strip()


def test_a_state_survives_a_store_that_reorders_keys(tmp_path):
    gate = gp.Gate.load(STORED / "gate_v1.json")
    text = json.dumps(json.loads(gate.to_json()), sort_keys=True)
    (tmp_path / "gate.json").write_text(text, encoding="utf-16")
    assert gp.Gate.load(tmp_path / "gate.json").to_json() == gate.to_json()


def test_threads_lose_no_sale_and_oversell_nothing():
    gate = gp.Gate(gp.Instance([1, 1], [[1], [1]], [9000]), FAIRNESS)
    with ThreadPoolExecutor(8) as pool:
        sold = sum(pool.map(lambda k: sum(gate.decide(k % 2) for _ in range(2000)), range(8)))
    assert 8800 < sold == 9000 - gate.remaining[0]
    assert json.loads(gate.to_json())["period"] == 16_000


def test_it_says_why_it_rejected():
    instance = gp.Instance(
        [1, 1], [[1], [1]], [150], type_names=["a", "b"], resource_names=["seat"]
    )
    gate = gp.Gate(instance, FAIRNESS)
    assert gate.decide_with_reason("b", False) == (False, "not wanted", None)
    answers = [gate.decide_with_reason("b") for _ in range(300)]
    reasons = list(dict.fromkeys(answer[1:] for answer in answers))
    assert reasons == [("reopening", None), ("accepted", None), ("reserve", "seat")]
    assert sum(map(bool, answers)) == 150 - gate.remaining[0]


def test_a_bad_request_is_refused_and_changes_nothing():
    gate = gp.Gate(gp.single_leg(2), FAIRNESS, trust="horizon")
    before = gate.to_json()
    for request in (("nobody", True), (3, True), (-1, True), (True, True), (0, "no")):
        with pytest.raises(gp.InputError):
            gate.decide(*request)
    assert gate.to_json() == before
    gate.skip(2)
    with pytest.raises(gp.InputError, match="horizon of 2 periods"):
        gate.decide(0)


@pytest.mark.parametrize(
    "edit, message",
    [
        (lambda d: d.update(version=2), "later release"),
        (lambda d: d.pop("seed"), "lacks the field 'seed'"),
        (lambda d: d["state"].update(remaining=[1e9]), "exceeds the capacity"),
        (lambda d: d["state"].update(credit=[0]), "credit needs 3 numbers"),
    ],
)
def test_a_damaged_state_is_refused(edit, message):
    saved = json.loads(gp.Gate(gp.single_leg(100), FAIRNESS).to_json())
    edit(saved)
    with pytest.raises(gp.InputError, match=message):
        gp.Gate.from_json(json.dumps(saved))


def test_a_failed_save_keeps_the_old_file(tmp_path, monkeypatch):
    gate, path = gp.Gate(gp.single_leg(1000), FAIRNESS), tmp_path / "gate.json"
    gate.save(path)
    gate.decide(0)

    def full_disk(_):
        raise OSError("no space")

    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(OSError):
        gate.save(path)
    assert list(tmp_path.iterdir()) == [path]
    assert np.array_equal(gp.Gate.load(path).remaining, gate.remaining + 1)
