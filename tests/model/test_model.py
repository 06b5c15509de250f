import json
import math

import numpy as np
import pytest
from cases import at_most, notebook, seeds, sparse_network
from hypothesis import given
from scipy import stats
from scipy.optimize import linprog

import graceperiod as gp
from graceperiod import estimates
from graceperiod.model.lp import Solver

GOOD = {"rewards": [2, 1], "demand": [[1], [0.5]], "capacity": [9], "rates": [0.3, 0.4]}


@pytest.mark.parametrize(
    "change, message",
    [
        ({"rewards": [1]}, "rewards needs one value per type"),
        ({"rewards": [1, np.nan]}, r"rewards\[1\] is nan"),
        ({"demand": [[1], [-1]]}, r"demand\[1, 0\] is -1"),
        ({"demand": [1, 1]}, "demand must have shape"),
        ({"demand": [[1], [1, 2]]}, "rows of equal length"),
        ({"capacity": [1, 2]}, "capacity needs one value per resource"),
        ({"rates": [0.6, 0.6]}, "rates sum to 1.2"),
        ({"rates": np.zeros((3, 2))}, "rates must have shape"),
        ({"horizon": 2.5}, "horizon must be a whole number"),
        ({"purchase": [1, 2]}, "purchase holds probabilities"),
        ({"type_names": ["a", "a"]}, "different names"),
    ],
)
def test_a_bad_instance_is_refused_by_name(change, message):
    with pytest.raises(gp.InputError, match=message):
        gp.Instance(**GOOD | {"horizon": 10} | change)


def test_an_instance_keeps_its_own_copy():
    capacity = np.array([9.0])
    instance = gp.Instance(**GOOD | {"capacity": capacity})
    capacity[0] = 0
    assert instance.capacity[0] == 9 and not instance.capacity.flags.writeable


def test_beta_and_gamma_for_the_usual_distance():
    fairness = gp.Fairness(0.05, 0.001)
    assert (fairness.beta, fairness.window) == (0.05, 20)
    assert fairness.printed_beta == pytest.approx(1 - 0.95 ** (1 / 20))
    assert 0.95**fairness.gamma == pytest.approx(0.001)
    assert gp.Fairness(0.05, 0.001, rule="printed").beta == fairness.printed_beta


@pytest.mark.parametrize("distance", [math.sqrt, lambda x: x * x, lambda x: 1 + math.log(x)])
def test_tight_beta_is_the_largest_valid_one(distance):
    fairness = gp.Fairness(0.15, 0.01, distance)

    def valid(beta):
        return all(1 - (1 - beta) ** x <= 0.15 * distance(x) + 1e-12 for x in range(1, 2000))

    assert valid(fairness.beta) and valid(fairness.printed_beta)
    assert not valid(fairness.beta * 1.001)


@pytest.mark.parametrize(
    "arguments, message",
    [
        ((0, 0.1), "alpha"),
        ((0.1, 0), "delta"),
        (("0.1", 0.1), "alpha"),
        ((0.1, 0.1, lambda x: 2 * x), r"distance\(1\)"),
        ((0.1, 0.1, lambda x: 1 / x), "must not decrease"),
        ((0.1, 0.1, lambda x: 1), "must reach"),
    ],
)
def test_bad_fairness_is_refused_by_name(arguments, message):
    with pytest.raises(gp.InputError, match=message):
        gp.Fairness(*arguments)


def test_vera_and_banerjees_packing_instance():
    demand = np.transpose([[1, 1, 0, 0, 1, 1], [0, 0, 1, 1, 1, 1]])
    instance = gp.Instance([10, 6, 10, 5, 9, 8], demand, [40, 40], [0.2] * 4 + [0.1] * 2, 200)
    assert gp.solve_dlp(instance).value == pytest.approx(800)


@at_most(25)
@given(seeds)
def test_the_reused_solver_agrees_with_cvxpy(seed):
    instance, rng = sparse_network(seed), np.random.default_rng(seed)
    solver = Solver(instance)
    for _ in range(3):
        now = instance.replace(capacity=instance.capacity * rng.random(instance.n_resources))
        customers = rng.integers(0, 200, instance.n_types)
        plan = solver.solve(now.capacity, customers)
        bounds = [(0, count) for count in customers]
        stated = linprog(-now.rewards, now.demand.T, now.capacity, bounds=bounds)
        assert plan.value == pytest.approx(-stated.fun, rel=1e-6, abs=1e-6)
        surplus = np.maximum(now.rewards - now.demand @ plan.bid_prices, 0)
        assert plan.bid_prices @ now.capacity + surplus @ customers == pytest.approx(plan.value)


@pytest.mark.parametrize(
    "curve, stock, price",
    [
        (gp.LinearDemand([10]), 1.0, 5),
        (gp.LinearDemand([10]), 0.2, 8),
        (gp.ExponentialDemand([10]), 1.0, 10),
        (gp.ExponentialDemand([10]), 0.2, 10 * math.log(5)),
    ],
)
def test_static_prices_match_the_closed_forms(curve, stock, price):
    priced = gp.static_prices(gp.single_leg(1000, stock, [1], [1]), curve)
    assert priced.rewards[0] == pytest.approx(price, rel=1e-3)


def test_merged_subgroups_pay_their_weighted_reward():
    merged, number = gp.merge_subgroups(
        gp.Instance([10, 7, 2], [[1], [2], [1]], [50], [0.1, 0.2, 0.3], 100)
    )
    assert number.tolist() == [0, 1, 0]
    assert merged.rewards == pytest.approx([4, 7]) and merged.rates == pytest.approx([0.4, 0.2])


def test_the_exact_optimum_on_cases_solved_by_hand():
    optimum, endless = notebook("02").fair_optimum, gp.Instance([1], [[1]], [3], [1.0])
    assert optimum(endless, 0.5, 0) == pytest.approx(0, abs=1e-8)
    # Open with chance p, and close at once: p·(1 + q + q²) sales, and a risk of p·q².
    assert optimum(endless, 0.5, 1 / 8) == pytest.approx(0.5 * 1.75)
    # With β = 1 fairness asks nothing but room for the customer who is turned away.
    assert optimum(endless.replace(horizon=9), 1, 0) == pytest.approx(3)
    rich = endless.replace(rewards=[1e12])
    assert optimum(rich, 0.5, 1 / 8) == pytest.approx(1e12 * 0.5 * 1.75)


def test_an_instance_survives_its_file(tmp_path):
    instance = gp.hub_and_spoke(20, 2).replace(purchase=np.full(12, 0.5))
    gp.write_instance(instance, tmp_path / "i.json")
    again = gp.read_instance(tmp_path / "i.json")
    for name, value in instance.__getstate__().items():
        assert np.array_equal(getattr(again, name), value), name


@pytest.mark.parametrize(
    "edit, message",
    [
        (lambda d: d.update(version=2), "later release"),
        (lambda d: d.update(horizn=3), "unknown field 'horizn'"),
        (lambda d: d["types"][0].pop("reward"), "type 1 lacks the field 'reward'"),
        (lambda d: d["types"][1].update(demand={"seat": 1}), "type 2: demand has the unknown"),
        (lambda d: d["types"][0].update(reward="9"), "must be a number"),
        (lambda d: d["types"][0].pop("rate"), "all types a rate or none"),
    ],
)
def test_a_bad_instance_file_names_its_fault(tmp_path, edit, message):
    path = tmp_path / "i.json"
    gp.write_instance(gp.single_leg(10), path)
    document = json.loads(path.read_text())
    edit(document)
    path.write_text(json.dumps(document))
    with pytest.raises(gp.InputError, match=message):
        gp.read_instance(path)


def test_intervals_agree_with_scipy():
    sample = np.random.default_rng(0).exponential(size=12)
    assert estimates.mean(sample)[1:] == pytest.approx(
        stats.ttest_1samp(sample, 0).confidence_interval()
    )
    assert estimates.proportion(3, 17)[1:] == pytest.approx(stats.binomtest(3, 17).proportion_ci())


def test_the_rate_floor_holds_under_optional_stopping():
    """2,000 paths, each stopped at its worst moment. Nominal 5%; a fixed-size bound fails."""
    hits = np.cumsum(np.random.default_rng(0).random((2000, 300)) < 0.2, axis=1)
    trials = np.broadcast_to(np.arange(1, 301), hits.shape)
    assert (estimates.rate_floor(hits, trials, 0.05) > 0.2).any(axis=1).mean() < 0.05
    assert (stats.binom.sf(hits - 1, trials, 0.2) < 0.05).any(axis=1).mean() > 0.15
