"""Notebook 16's ceiling, against the exact optimum of networks that are small enough to solve."""

import numpy as np
import pytest
from cases import at_most, notebook, seeds
from hypothesis import given, strategies as st

import graceperiod as gp
from graceperiod import book

fairnesses = st.builds(gp.Fairness, st.sampled_from([0.05, 0.4]), st.sampled_from([1e-3, 0.1]))


def tiny_network(seed, legs):
    rng = np.random.default_rng(seed)
    demand = rng.random((3, legs)) < 0.5
    demand[np.arange(3), rng.integers(legs, size=3)] = True
    rates = rng.dirichlet(np.ones(4), 10)[:, :3]
    return gp.Instance(rng.uniform(1, 5, 3), demand, rng.integers(1, 5, legs), rates)


@at_most(10)
@given(seeds, fairnesses)
def test_on_one_leg_the_notebooks_optimum_is_that_of_best_fair(seed, fairness):
    leg = tiny_network(seed, legs=1)
    expected = gp.BestFair(fairness).prepare(leg).revenue.value
    assert notebook("16").fair_optimum(leg, fairness) == pytest.approx(expected, rel=1e-3)


@at_most(15)
@given(seeds, st.sampled_from([2, 3]), fairnesses)
def test_the_ceiling_is_above_the_optimum_and_the_search_lowers_it(seed, legs, fairness):
    network, code = tiny_network(seed, legs), notebook("16")
    splits = [book.fare_split(network, fairness, rounds) for rounds in (1, 16)]
    first, last = (code.ceiling(network, fairness, split) for split in splits)
    assert np.allclose(splits[1].fares.sum(axis=2), network.rewards)
    assert code.fair_optimum(network, fairness) <= 1.0001 * last and last <= 1.01 * first


def test_a_ceiling_that_shares_delta_among_the_legs_would_be_caught():
    twins, code = gp.Instance([1], [[1, 1]], [10, 10], [0.5], 30), notebook("16")
    shared = gp.Fairness(0.2, 0.05)
    too_low = code.ceiling(twins, shared, book.fare_split(twins, shared))
    assert too_low < 0.95 * code.fair_optimum(twins, gp.Fairness(0.2, 0.1))


@pytest.mark.parametrize(
    "network, message",
    [
        (gp.Instance([1], [[2, 1]], [5, 5], [0.5], 9), "one unit"),
        (gp.hub_and_spoke(spokes=8), "too many types"),
    ],
)
def test_a_network_that_the_search_cannot_take_is_refused(network, message):
    with pytest.raises(gp.InputError, match=message):
        book.fare_split(network, gp.Fairness(0.1, 0.1))
