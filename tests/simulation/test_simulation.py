"""Seeds, common random numbers, parallel work, resuming, and a real local Dask cluster."""

import os
import time
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from cases import everything, sparse_network
from scipy import stats

import graceperiod as gp
from graceperiod.simulation import parallel
from graceperiod.simulation.job import Job

FAIRNESS = gp.Fairness(0.1, 0.01)
LEGS = {horizon: gp.single_leg(horizon) for horizon in (1000, 2000, 3000)}
POLICIES = {"DLP": gp.DLP(), "Grace": gp.Grace(gp.DLP(), FAIRNESS)}


def test_a_seed_gives_one_result_at_any_n_jobs():
    instance, policies = sparse_network(5), everything("dlp", FAIRNESS)
    one, two = (gp.compare(instance, policies, replications=5, n_jobs=n) for n in (1, 2))
    other = gp.compare(instance, policies, replications=5, seed=1)
    for name in policies:
        assert one[name].to_frame().equals(two[name].to_frame()), name
        assert not one[name].to_frame().equals(other[name].to_frame()), name


def test_all_policies_meet_the_same_customers():
    leg = gp.single_leg(500)
    result = gp.compare(leg, POLICIES, replications=4, record=True)
    arrivals = result["DLP"].arrivals
    assert (arrivals == result["Grace"].arrivals).all() and (arrivals[0] != arrivals[1]).any()
    assert (arrivals[0] == gp.draw_arrivals(leg)).all()
    earned = (result["DLP"].accepted * leg.rewards[arrivals]).sum(axis=1)
    assert result["DLP"].revenue == pytest.approx(earned)


@pytest.mark.parametrize("varying", [False, True])
def test_arrivals_follow_the_rates(varying):
    """Error rate 1e-6. Rates that are off by a point are caught."""
    rates, count = np.array([0.5, 0.01, 0, 0.29]), 200_000
    given = np.tile([rates * 1.2, rates * 0.8], (count // 2, 1)) if varying else rates
    types = gp.draw_arrivals(gp.Instance(np.ones(4), np.ones((4, 1)), [1], given, count))
    seen = np.bincount(types + 1)
    assert seen[3] == 0
    for expected, fits in (([0.2, 0.5, 0.01, 0.29], True), ([0.21, 0.49, 0.01, 0.29], False)):
        assert (stats.chisquare(seen[seen > 0], np.multiply(expected, count))[1] > 1e-6) == fits


def test_memory_does_not_grow_with_the_horizon():
    def peak(horizon):
        tracemalloc.start()
        gp.simulate(gp.single_leg(horizon), POLICIES["Grace"], replications=1)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    peak(100)  # compiles
    assert peak(10_000_000) < 1.5 * peak(200_000)


def test_a_comparison_has_intervals_and_keeps_labels_as_text():
    result = gp.compare(gp.single_leg(300), {"<b>$\\bad$": gp.DLP()}, replications=5)
    row = result.table.iloc[0]
    assert row["revenue_low"] < row["revenue"] < row["revenue_high"]
    assert "<b>" not in result._repr_html_()
    assert result.plot()._repr_png_().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    "options, message",
    [
        ({"arrivals": [0, 3]}, r"arrivals\[1\] is 3"),
        ({"arrivals": [0] * 101}, "do not fit in a horizon of 100"),
        ({"arrivals": []}, "non-empty"),
        ({"replications": 0}, "replications"),
        ({"seed": -1}, "seed"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"record": True, "replications": 10**8}, "keeps at most"),
    ],
)
def test_bad_arguments_are_refused_by_name(options, message):
    with pytest.raises(gp.InputError, match=message):
        gp.simulate(gp.single_leg(100), gp.DLP(), **options)


@pytest.fixture
def computed(monkeypatch):
    """The jobs that were really run. The fourth is interrupted."""
    jobs, run = [], Job.__call__

    def counted(job):
        jobs.append(job)
        if len(jobs) == 4:
            raise KeyboardInterrupt
        return run(job)

    monkeypatch.setattr(Job, "__call__", counted)
    return jobs


def test_a_sweep_resumes_from_its_own_parts_and_no_others(tmp_path, computed, monkeypatch):
    def sweep(policies=POLICIES, legs=LEGS, **options):
        before = len(computed)
        table = gp.sweep(legs, policies, replications=4, checkpoint=tmp_path, **options).table
        return len(computed) - before, table

    with pytest.raises(KeyboardInterrupt):
        sweep()
    count, resumed = sweep()
    assert count == 3 and resumed.equals(gp.sweep(LEGS, POLICIES, replications=4).table)
    assert sweep()[0] == 0
    next(tmp_path.iterdir()).write_bytes(b"damaged")
    assert sweep()[0] == 1
    assert sweep(seed=1)[0] == 6
    assert sweep(POLICIES | {"Grace": gp.Grace(gp.DLP(), gp.Fairness(0.2, 0.01))})[0] == 3
    assert sweep(legs=LEGS | {1000: gp.single_leg(1000, 0.5)})[0] == 2
    own = {"own": gp.Grace(lambda request: True, FAIRNESS)}
    assert sweep(own)[0] == sweep(own)[0] == 3
    monkeypatch.setattr(parallel, "_code_version", lambda: "other code")
    assert sweep()[0] == 6


@pytest.fixture(scope="module")
def cluster():
    distributed = pytest.importorskip("distributed", reason="needs the extra `cluster`")
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as started:
        yield started.scheduler_address


def test_dask_gives_the_same_results(cluster):
    there = gp.sweep(LEGS, POLICIES, replications=6, scheduler=cluster)
    assert there.table.equals(gp.sweep(LEGS, POLICIES, replications=6).table)


def test_dask_gives_the_same_results_when_a_worker_is_lost(cluster, tmp_path):
    marker, here = tmp_path / "died", os.getpid()

    def fatal_once(request):
        midway = request.instance.horizon == 2000 and request.period == 500
        if midway and os.getpid() != here and not marker.exists():
            marker.touch()
            time.sleep(0.5)
            os._exit(1)
        return request.rng.random() < 0.5

    policies = POLICIES | {"own": fatal_once}
    there = gp.sweep(LEGS, policies, replications=6, scheduler=cluster)
    assert marker.exists()
    assert there.table.equals(gp.sweep(LEGS, policies, replications=6).table)


@pytest.mark.notebook
def test_the_runner_sends_sweeps_to_the_scheduler(cluster, command, tmp_path, monkeypatch):
    from distributed import Client, get_task_stream

    monkeypatch.delenv("GRACEPERIOD_STRICT")  # this run is too small for its conclusions
    small = ["-p", "horizons", "[1000, 2000]", "-p", "replications", 3]
    with Client(cluster) as client, get_task_stream(client) as stream:
        code, _, err = command("reproduce", "05", "--out", tmp_path, "--scheduler", cluster, *small)
    assert code == 0, err
    assert stream.data


def test_decisions_that_were_not_recorded_are_none_and_say_why():
    runs = gp.simulate(gp.single_leg(10), gp.FCFS(), replications=1)
    with pytest.warns(UserWarning, match="`accepted` is None: pass record=True"):
        assert runs.accepted is None


@pytest.mark.parametrize("name", ["DLP", "GPDLP", "GPDLP, printed", "Grace(own)"])
def test_replication_k_meets_row_k_of_several_sequences(name):
    market, policy = sparse_network(3), everything("dlp", gp.Fairness(0.3, 0.1))[name]
    rows = [gp.draw_arrivals(market, seed=k)[: 600 - 150 * k] for k in range(3)]
    together = gp.simulate(market, policy, arrivals=rows, replications=5, record=True)
    for k in range(5):
        alone = gp.simulate(market, policy, arrivals=rows[k % 3], replications=5, record=True)
        assert np.array_equal(together.accepted[k, : len(rows[k % 3])], alone.accepted[k])
        assert together.regret[k] == alone.regret[k]


def test_several_sequences_are_each_met_once_however_they_are_held():
    market = gp.Instance([3, 1], [[1], [1]], [2], type_names=["dear", "cheap"])
    table = np.array([[0, 0, 1], [1, 1, 0], [1, 0, -1]])
    named = [["dear", "dear", "cheap"], ["cheap", "cheap", "dear"], ["cheap", "dear"]]
    for rows in (table, table.tolist(), pd.DataFrame(table), named, iter(table)):
        result = gp.compare(market, {"a": gp.FCFS(), "b": gp.FCFS()}, arrivals=rows)
        assert result["a"].revenue.tolist() == result["b"].revenue.tolist() == [6, 2, 4]
    assert gp.simulate(market, gp.FCFS(), arrivals=table, n_jobs=2).revenue.tolist() == [6, 2, 4]
    assert len(gp.simulate(market, gp.FCFS(), arrivals=table[:1]).revenue) == 1
    assert len(gp.simulate(market, gp.FCFS(), arrivals=table[0]).revenue) == 100
    with pytest.raises(gp.InputError, match=r"arrivals\[1\]\[0\] is 7"):
        gp.simulate(market, gp.FCFS(), arrivals=[[0], [7]])
    with pytest.raises(gp.InputError, match="one non-empty sequence"):
        gp.audit(market, gp.FCFS(), gp.Fairness(0.1, 0.1), arrivals=table)
