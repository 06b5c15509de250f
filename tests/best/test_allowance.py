"""The planner's allowance: its price covers the exact risk, and paying it keeps δ.

A statistical check errs with chance at most ERROR_RATE.
"""

from functools import cache

import numpy as np
import pytest
from cases import at_most, seeds, sparse_network
from hypothesis import given, strategies as st

import graceperiod as gp
from graceperiod.best.common.design import computed
from graceperiod.best.planning.allowance import closing_of, closing_risk, usual_allowance
from graceperiod.best.planning.pricing import Pricing
from graceperiod.best.policy import Prepared
from graceperiod.engine.stock import network
from graceperiod.estimates import proportion

ERROR_RATE = 1e-5


def exact_risk_of_closing(market, beta, start):
    """The chance of a forced rejection on one resource, if all are open and close from `start`."""

    @cache
    def risk(period, stock, still_open):
        if period == market.horizon:
            return 0.0
        rates = market.rates[period]
        total = (1 - sum(rates[i] for i in still_open)) * risk(period + 1, stock, still_open)
        for i in still_open:
            size, buys = market.demand[i, 0], market.purchase[i]
            if size > stock + 1e-9:
                total += rates[i]
                continue
            served = buys * risk(period + 1, round(stock - size, 9), still_open)
            served += (1 - buys) * risk(period + 1, stock, still_open)
            closed = risk(period + 1, stock, still_open - {i})
            total += rates[i] * (beta * closed + (1 - beta) * served)
        return total

    return risk(start, market.capacity[0], frozenset(range(market.n_types)))


@given(seeds, st.sampled_from([0.05, 0.4, 0.9]), st.sampled_from([100, 4_000_000]))
def test_the_price_covers_the_exact_risk_and_is_not_far_above_it(seed, beta, entries):
    rng = np.random.default_rng(seed)
    sizes = rng.choice([[1, 1, 1], [0.5, 1, 2], [1, 2**0.5, 3]])
    rates = rng.dirichlet(np.ones(4), 14)[:, :3]
    purchase = rng.choice([0.5, 1], 3)
    market = gp.Instance([1] * 3, np.c_[sizes], [rng.integers(12)], rates, purchase=purchase)
    closing = closing_of(market, gp.Fairness(beta, 0.1), usual_allowance() | {"entries": entries})
    net, period = network(market.demand, market.capacity), int(rng.integers(6))
    everyone = np.ones(3, dtype=bool)
    price = closing_risk(closing, net, net.capacity, everyone, period, 13 - period, 0)
    exact = exact_risk_of_closing(market, beta, period + 1)
    assert exact <= price + 1e-12
    if beta < 0.5 and entries > 100 and exact > 1e-3 and sizes.max() == 1:
        assert price <= 50 * exact


def forced(market, allowance, delta):
    """Of a planner so reckless that only its allowance holds it back."""
    reckless = Pricing(mu=0, safety=0, worth=1e-6, allowance=allowance)
    policy = Prepared(market, gp.Fairness(0.3, delta), computed(reckless, 0, 0))
    runs = gp.simulate(market, policy, replications=500)
    return proportion(int((runs.forced > 0).sum()), 500, ERROR_RATE)


@at_most(10)
@given(seeds, st.sampled_from([0.02, 0.5]))
def test_the_allowance_keeps_a_reckless_planner_within_delta(seed, delta):
    assert forced(sparse_network(seed, horizon=150), usual_allowance(), delta).low <= delta


@pytest.mark.parametrize("seed", [0, 1])
def test_without_it_that_planner_breaks_delta(seed):
    assert forced(sparse_network(seed, horizon=150), None, 0.5).low > 0.5


def test_a_live_gate_gains_no_allowance_from_unused_resources_even_if_they_are_restocked():
    def answers(unused):
        demand = np.pad([[1, 0], [1, 1], [0, 1]], ((0, 0), (0, unused)))
        market = gp.Instance([3, 4, 2], demand, [20] * (2 + unused), [0.3] * 3, 80)
        reckless = Pricing(mu=0, safety=0, worth=1e-6, allowance=usual_allowance())
        gate = gp.Gate(
            market, Prepared(market, gp.Fairness(0.3, 0.01), computed(reckless, 0, 0)), 0
        )
        given = []
        for period in range(80):
            given.append(gate.decide(period % 3))
            if period == 30:
                gate.release(0)
                for name in market.resource_names[1:]:
                    gate.restock(name, 2)
                gate = gp.Gate.from_json(gate.to_json())
        return given

    assert answers(0) == answers(30) and 0 < sum(answers(0)) < 80
