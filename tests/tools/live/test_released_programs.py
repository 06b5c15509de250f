"""Programs that worked at a release, and the stores that it left. Each test names its release."""

import json
import shutil
import warnings

import pytest
from cases import STORED

import graceperiod as gp

FAIRNESS = gp.Fairness(0.1, 0.05)
SHOP = gp.Instance([300, 90], [[1], [1]], [500])
LEG = gp.Instance([10, 6], [[1], [1]], [20], [0.3, 0.3], 60, type_names=["a", "b"])
PAST = [[0, 1] * 30, [1, -1, 0] * 20]


def crashed_store(release, path):
    shutil.copytree(STORED / f"crashed_store_{release}", path.parent, dirs_exist_ok=True)
    return path


def test_20b1b09_a_gate_follows_a_system_and_is_saved(path):
    gate = gp.Gate(SHOP, FAIRNESS, 1, band=2, trust="nothing")
    answers = [gate.decide("type 0", wanted) for wanted in (True, 1, 1.0)]
    gate.skip(1e3)
    gate.save(path)
    assert answers == [True] * 3 and gp.Gate.load(path).remaining == [497]


def test_69eb784_cancellations_have_numbers_of_their_own(path):
    gate = gp.Gate(SHOP, FAIRNESS, 1, store=path)
    assert not gate.decide(0, False, request_id=1)
    assert all(gate.decide(1, request_id=k) for k in (2, 3))
    while not gate.decide(0):
        pass
    with pytest.warns(UserWarning, match="booking '1' was refused"):
        gate.release(1, request_id=1)
    with pytest.warns(UserWarning, match="booking '2' is of type 'type 1'"):
        gate.release(0, request_id=2)
    with warnings.catch_warnings(action="error"):
        gate.release(1, request_id=1)
        gate.release(0, request_id=2)
    assert gate.remaining == [499]


def test_69eb784_a_cancellation_that_it_recorded_is_retried_and_blocks_no_booking(path):
    gate = gp.Gate.load(crashed_store("69eb784", path))
    before = gate.remaining
    gate.release("single", request_id=2)
    assert gate.remaining == before
    gate.release("pair", booking=2)
    assert gate.remaining == before + 2


@pytest.mark.parametrize(
    "made, asked",
    [(PAST, [*PAST, [0] * 60]), (None, PAST), (PAST, None), (PAST, [*PAST, ["a new type"]])],
    ids=["newer", "first", "none", "unusable"],
)
def test_69eb784_a_store_opens_with_another_history(path, made, asked, monkeypatch):
    before = gp.Gate(LEG, gp.BestFair(FAIRNESS, made), store=path).to_json()
    monkeypatch.setattr(gp.BestFair, "prepare", lambda *_: pytest.fail("it searched again"))
    with pytest.warns(UserWarning, match="another history, and keeps the policy") as warned:
        assert gp.Gate(LEG, gp.BestFair(FAIRNESS, asked), store=path).to_json() == before
    assert warned[0].filename == __file__


def test_69eb784_each_start_saves_a_fresh_gate_and_moves_it_into_the_same_store(path):
    def start(history):
        gp.Gate(LEG, gp.BestFair(FAIRNESS, history), 1).save(path.with_suffix(".json"))
        return gp.Gate.load(path.with_suffix(".json"), store=path)

    first = start(None)
    first.decide("a")
    with pytest.warns(UserWarning, match="another history"):
        assert start(PAST).to_json() == first.to_json()


@pytest.mark.filterwarnings("error")
def test_69eb784_a_history_is_a_generator(path):
    gate = gp.Gate(LEG, gp.BestFair(FAIRNESS, iter(PAST)), store=path)
    assert gp.Gate(LEG, gp.BestFair(FAIRNESS, PAST), store=path).to_json() == gate.to_json()


def test_69eb784_best_fair_runs_where_not_everyone_buys(path):
    market, policy = LEG.replace(purchase=[0.4, 0.6]), gp.BestFair(FAIRNESS)
    for store in (None, path, path):
        with pytest.warns(UserWarning, match="reports_purchases=True"):
            assert gp.Gate(market, policy, 0, store=store).remaining == [20]


def test_17bbb0a_a_gate_that_need_not_be_durable_is_closed_and_used_again(path):
    gate = gp.Gate(SHOP, FAIRNESS, store=path, durable=False)
    gate.close()
    assert gate.decide(0) and gp.Gate.load(path, durable=False).remaining == [499]


@pytest.mark.parametrize("release", ["69eb784", "17bbb0a"])
def test_a_store_that_a_release_left_with_its_journal_opens_whole(release, path):
    expected = json.loads((STORED / f"crashed_store_{release}_answers.json").read_text())
    gp.Gate.load(crashed_store(release, path))
    gate = gp.Gate.load(shutil.move(path, path.with_name("moved.db")))
    assert len(gate.decisions()) == expected["decisions"]
    assert gate.remaining.tolist() == expected["remaining"]
    assert "".join(str(int(gate.decide(k % 2))) for k in range(100)) == expected["next"]


@pytest.mark.parametrize("kept", [0, 0.5], ids=["lost", "cut short"])
def test_17bbb0a_sales_that_went_with_its_journal_are_missed(path, kept):
    journal = crashed_store("17bbb0a", path).with_name("gate.db-wal")
    whole, before = journal.read_bytes(), path.read_bytes()
    journal.write_bytes(whole[: int(kept * len(whole))])
    with pytest.raises(gp.InputError, match="lacks some of the 14 requests"):
        gp.Gate.load(path)
    assert path.read_bytes() == before
    journal.write_bytes(whole)
    assert len(gp.Gate.load(path).decisions()) == 13
