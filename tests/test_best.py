"""`BestFair` and `DynamicProgram`. A statistical check errs with chance at most ERROR_RATE."""

import numpy as np
import pytest
from cases import MARKETS, fairness_for, flight, notebook, one_run, seeds
from hypothesis import given, settings, strategies as st

import graceperiod as gp
from graceperiod.best import policy, search
from graceperiod.best.forecast import future
from graceperiod.estimates import proportion
from graceperiod.simulation import job

ERROR_RATE = 1e-4
FAIRNESS = gp.Fairness(0.2, 0.05)


def risk(instance, policy, replications=4000, **options):
    runs = gp.simulate(instance, policy, replications=replications, **options)
    return proportion(int((runs.forced > 0).sum()), replications, ERROR_RATE)


def within_noise(sample, expected):
    return abs(sample.mean() - expected) <= 4 * sample.std() / np.sqrt(len(sample)) + 1e-9


def small_leg(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(1, 4)
    sizes, rates = rng.integers(1, 4, (n, 1)), rng.dirichlet(np.ones(n + 1))[:n]
    return gp.Instance(rng.uniform(1, 5, n), sizes, [rng.integers(9)], rates, rng.integers(1, 9))


@settings(max_examples=25)
@given(seeds, st.sampled_from([0.1, 0.6]), st.sampled_from([1e-3, 0.02, 0.3]))
def test_backward_induction_agrees_with_the_lp_of_notebook_02(seed, alpha, delta):
    leg = small_leg(seed)
    best, lp = gp.BestFair(gp.Fairness(alpha, delta)).prepare(leg), notebook("02").fair_optimum
    assert best.revenue.value == pytest.approx(lp(leg, alpha, delta), abs=1e-5)
    assert gp.DynamicProgram().revenue(leg) == pytest.approx(lp(leg, 1, 1), abs=1e-5)
    assert best.risk.value <= delta and best.assurance == "exact"


@pytest.mark.parametrize(
    "leg",
    [
        flight(),
        flight().replace(purchase=[0.9, 0.5, 0.7]),
        flight().replace(demand=[[1.5], [0.5], [1.0]], capacity=[20.3]),
    ],
    ids=["unit requests", "not everyone buys", "halves"],
)
def test_the_gate_earns_and_risks_what_the_induction_says(leg):
    best = gp.BestFair(FAIRNESS).prepare(leg)
    runs = gp.compare(leg, {"fair": best, "unfair": gp.DynamicProgram()}, replications=4000)
    assert best.risk.value == pytest.approx(FAIRNESS.delta)
    assert within_noise(runs["fair"].revenue, best.revenue.value)
    assert within_noise(runs["fair"].forced > 0, FAIRNESS.delta)
    assert within_noise(runs["unfair"].revenue, gp.DynamicProgram().revenue(leg))


def test_the_dynamic_program_keeps_a_last_seat_as_littlewood_would():
    def sells_cheap(chance_of_dear):
        leg = gp.Instance([10, 4], [[1], [1]], [1], [[0, 1], [chance_of_dear, 0]])
        return one_run(leg, gp.DynamicProgram(), [1, 0])[0]

    assert sells_cheap(0.39) and not sells_cheap(0.41)


@pytest.mark.parametrize("method", MARKETS)
def test_each_method_beats_our_other_fair_policies_and_keeps_delta(method):
    market, fairness = MARKETS[method], fairness_for(method)
    best = gp.BestFair(fairness).prepare(market)
    others = {"a": gp.GPRDLP(fairness, "geometric"), "b": gp.Grace(gp.RDLP(20), fairness)}
    runs = gp.compare(market, others | {"best": best}, replications=200)
    assert best.method == method and method in str(best)
    assert all(runs["best"].revenue.mean() > runs[name].revenue.mean() for name in others)
    assert risk(market, best, 400 if "LP" in method else 4000).low <= fairness.delta


@pytest.mark.parametrize("method", ["backward induction", "priced planning"])
def test_the_check_of_delta_catches_a_policy_with_twice_the_risk(method):
    assert risk(MARKETS[method], gp.BestFair(gp.Fairness(0.2, 0.1))).low > FAIRNESS.delta


@pytest.mark.parametrize("method", MARKETS)
def test_alpha_holds_in_recorded_decisions_and_a_gate_at_1_3_alpha_is_caught(method):
    market, count = MARKETS[method], 2500 if "LP" in method else 12_000
    options = {"replications": count, "error_rate": ERROR_RATE}
    right, hasty = (
        gp.audit(market, gp.BestFair(fairness_for(method, alpha)), FAIRNESS, **options)
        for alpha in (0.2, 1.3 * 0.2)
    )
    assert right.smallest_alpha <= 0.2 < hasty.smallest_alpha


def test_the_ledger_stands_behind_the_planner_where_delta_is_too_small_to_certify():
    best = gp.BestFair(gp.Fairness(0.2, 1e-7)).prepare(MARKETS["priced planning"])
    assert (best.assurance, best.confidence) == ("proved", 1) and best.revenue.low > 0


@pytest.mark.parametrize("method", ["backward induction", "priced planning"])
def test_a_history_of_bursts_is_priced_in(method):
    market, rng = MARKETS[method], np.random.default_rng(0)

    def night(seed):
        types, size = gp.draw_arrivals(market, seed), market.horizon // 6
        start = rng.integers(market.horizon - size)
        types[start : start + size] = rng.choice(types[types >= 0])
        return types

    past, coming = [night(k) for k in range(200)], [night(k) for k in range(200, 350)]
    wary, trusting = (gp.BestFair(FAIRNESS, known).prepare(market) for known in (past, None))

    def forced(policy):
        options = [{"arrivals": types, "seed": k} for k, types in enumerate(coming)]
        return np.mean([risk(market, policy, 20, **own).value for own in options])

    assert forced(wary) < 1.5 * FAIRNESS.delta < forced(trusting)
    assert wary.history_risk.low <= FAIRNESS.delta and "history" in str(wary)


def test_preparing_is_not_repeated_even_by_another_process(monkeypatch):
    market = MARKETS["priced planning"]
    first = gp.BestFair(FAIRNESS).prepare(market)
    monkeypatch.setattr(policy, "_CHOSEN", {})
    monkeypatch.setattr(search.Search, "best", None)
    assert gp.BestFair(FAIRNESS).prepare(market.replace()).choice == first.choice


@pytest.mark.parametrize("method", MARKETS)
def test_neither_chunks_nor_workers_change_a_decision(method, monkeypatch):
    market, best = MARKETS[method], gp.BestFair(fairness_for(method))
    whole = gp.simulate(market, best, replications=4, record=True, n_jobs=2).accepted
    monkeypatch.setattr(job, "CHUNK", 17)
    assert (gp.simulate(market, best, replications=4, record=True).accepted == whole).all()


def test_the_moments_of_a_grace_period():
    rng, ahead = np.random.default_rng(0), future(gp.single_leg(20, 1, [1], [0.5]), [0], 0.1)[0, 0]
    lasted = np.minimum(rng.poisson(10, 200_000), rng.geometric(0.1, 200_000) - 1)
    assert within_noise(lasted, ahead["lag"])
    assert within_noise((lasted - ahead["lag"]) ** 2, ahead["variance"])


@pytest.mark.parametrize(
    "instance",
    [
        gp.Instance([1, 2], [[1, 0], [0, 0]], [0, 5], [0.5, 0.5], 40),
        gp.Instance([1, 2], [[0], [0]], [5], [0.5, 0.5], 40),
        gp.Instance([1, 2], [[1, 1], [1, 0]], [5, 5], [0, 0], 40),
        gp.Instance([0, 0], [[1, 0], [9, 1]], [5, 5], [0.5, 0.5], 40),
        gp.Instance([1, 2], [[1], [1]], [5], [0.5, 0.5], 1),
        gp.Instance([1, 2], [[1], [2.0**0.5]], [5], np.repeat([[1, 0], [0, 1], [0, 0]], 9, 0)),
        gp.Instance([1, 2], [[1, 1], [1, 0]], [40, 40], [0.5, 0.5], 40),
    ],
    ids=["no stock", "no use", "nobody", "no rewards", "one period", "rates that stop", "ample"],
)
def test_corners(instance):
    runs = gp.simulate(instance, gp.BestFair(gp.Fairness(0.2, 0.2)), replications=20)
    assert (runs.leftover >= 0).all() and (runs.regret >= -1e-9).all()
    if (instance.capacity >= instance.demand.max(axis=0) * instance.horizon).all():
        assert runs.regret.max() < 1e-9


@pytest.mark.parametrize(
    "instance, chosen, message",
    [
        (flight().replace(rates=None), gp.BestFair(FAIRNESS), "needs arrival rates"),
        (flight(), gp.BestFair(0.05), "fairness must be"),
        (flight(), gp.BestFair(FAIRNESS, [0, 1, 2]), "list of past sequences"),
        (flight(), gp.BestFair(FAIRNESS, [[0], [7]]), r"history\[1\]\[0\] is 7"),
        (gp.hub_and_spoke(), gp.DynamicProgram(), "needs one resource"),
    ],
)
def test_bad_input_is_refused_by_name(instance, chosen, message):
    with pytest.raises(gp.InputError, match=message):
        gp.simulate(instance, chosen, arrivals=[0])
