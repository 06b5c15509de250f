"""What `BestFair` earns, and what preparing it takes. Run by `make bench`; see docs/best-fair.md.

Each walk loosens one thing step by step, across a boundary between methods. No step may cost more
than 1%, and no other fair policy of ours may earn more beyond noise. "small" and "middling" draw
networks at random, and compare with their exact optimum; the table goes to `results/`. Name walks
on the command line to run only those.
"""

import resource
import sys
import time
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from markets import hotel, leg, line, random_network, triangle

import graceperiod as gp
from graceperiod.best import policy as best_policy
from graceperiod.best.induction import exact
from graceperiod.estimates import Estimate, ratio

LEG_TARGETS = {7: 0.91, 10: 0.90, 26: 0.89}  # of the unfair optimum, at α = 0.05 and δ = 10⁻⁴
MOST_LOST = 0.01  # by a step
MOST_SECONDS_ON_A_LEG, MOST_SECONDS, MOST_MEGABYTES = 30, 120, 1000
LEAST_SHARE = 0.88  # of the optimum, on a network that is too large for a gate for every type
NAMED = {"line(100)": line(100), "triangle(50)": triangle(50)}
DELTAS = 1e-5, 1e-4, 1e-2
RANDOM_TABLE = Path("results", "best_fair_random.csv")


class Size(NamedTuple):
    count: int
    units: tuple[int, int]
    """Of each resource."""
    effort: tuple[float, float]
    """Of a pass with a gate for every type. `BestFair` affords 1."""


SIZES = {"small": Size(14, (5, 25), (0, 1)), "middling": Size(6, (20, 100), (1, 4))}


class Step(NamedTuple):
    name: str
    market: gp.Instance
    alpha: float
    delta: float


def more_stock(name, market, stocks, alpha, delta):
    return [Step(f"{name}, {m} units", market.replace(capacity=[m]), alpha, delta) for m in stocks]


def looser_alpha(name, market, alphas, delta):
    return [Step(name, market, alpha, delta) for alpha in alphas]


def looser_delta(name, market, alpha, deltas):
    return [Step(name, market, alpha, delta) for delta in deltas]


def walks():
    nights, hub, shop = hotel(14), gp.hub_and_spoke(), gp.retail_instance(5_000)
    long_leg = gp.single_leg(9_000)
    return {
        "six-gates": more_stock("leg(6, 200)", leg(6, 200), [203, 204, 208, 209], 0.05, 1e-4),
        "three-gates": more_stock("single_leg(9000)", long_leg, [887, 888], 0.01, 1e-4),
        "steered-leg": looser_alpha("single_leg(9000)", long_leg, [0.02, 0.03, 0.05, 0.1], 1e-4),
        "many-fares": looser_alpha("leg(26)", leg(26), [0.15, 0.18, 0.22], 1e-4),
        "many-fares-delta": looser_delta("leg(26)", leg(26), 0.05, [2.5e-3, 4e-3, 7e-3]),
        "hub": looser_delta("hub_and_spoke()", hub, 0.05, [6e-5, 7e-5, 2e-4, 2.2e-4, 0.01]),
        "hotel": [
            *looser_delta("hotel(14)", nights, 0.05, [1 / nights.horizon, 0.01]),
            *looser_alpha("hotel(14)", nights, [0.1], 0.01),
        ],
        "shop": looser_alpha("retail, T = 5,000", shop, [0.05, 0.3], 1 / 5_000),
    }


def verdict(is_met):
    return "met" if is_met else "MISSED"


def prepared(step):
    """Prepare afresh, and print what that gave and took."""
    best_policy._CHOSEN.clear()
    began = time.process_time()
    best = gp.BestFair(gp.Fairness(step.alpha, step.delta)).prepare(step.market)
    seconds = time.process_time() - began
    limit = MOST_SECONDS_ON_A_LEG if step.market.n_resources == 1 else MOST_SECONDS
    gates = getattr(best.choice.design, "gated", None)
    print(
        f"{step.name}, α = {step.alpha:g}, δ = {step.delta:.2g}: {best.method}"
        f"{f' with {len(gates)} gates' if gates else ''}, {best.assurance}; "
        f"{best.revenue.value / gp.solve_dlp(step.market).value:.4f} of the LP; "
        f"{seconds:.0f} CPU s ({verdict(seconds <= limit)})",
        flush=True,
    )
    if best.choice.looser_delta:
        print(f"    its summary says that δ = 0.01 would add {best.choice.looser_gain:.0%}")
    return best


def against_rivals(best):
    market, fairness = best.instance, best.fairness
    rivals = {
        "FixedSet": gp.FixedSet(fairness),
        "GPFCFS": gp.GPFCFS(fairness, trust="rates"),
        "GPRDLP": gp.GPRDLP(fairness, "geometric"),
        "GPBidPrice": gp.GPBidPrice(fairness, solves=5),
        "GPNesting": gp.GPNesting("dlp", fairness, trust="rates"),
        "Grace(RDLP)": gp.Grace(gp.RDLP("geometric"), fairness),
    }
    count = max(20_000 // market.horizon, 12)
    runs = gp.compare(market, rivals | {"best": best}, replications=count)
    shares = {name: ratio(runs[name].revenue, runs["best"].revenue) for name in rivals}
    closest = max(shares, key=shares.get)
    is_met = all(share.low <= 1 for share in shares.values())
    print(f"    closest rival: {closest}, at {shares[closest]:.3f} of it ({verdict(is_met)})")


def walk(steps):
    before = None
    for step in steps:
        best = prepared(step)
        against_rivals(best)
        if before:
            change = best.revenue.value / before - 1
            print(
                f"    the step changed revenue by {change:+.2%} ({verdict(change >= -MOST_LOST)})"
            )
        before = best.revenue.value


def many_fares():
    for fares, target in LEG_TARGETS.items():
        best = prepared(Step(f"leg({fares})", leg(fares), 0.05, 1e-4))
        share = best.revenue.value / gp.DynamicProgram().revenue(best.instance)
        is_met = share >= target and best.assurance == "exact"
        print(f"    {share:.3f} of the unfair optimum, against {target} ({verdict(is_met)})")


def large_markets():
    for horizon in (50_000, 500_000):
        market = gp.retail_instance(horizon)
        best = prepared(Step(f"retail, T = {horizon:,}", market, 0.05, 1 / horizon))
        runs = gp.simulate(market, best, replications=30)
        print(f"    {ratio(runs.revenue, runs.hindsight):.4f} of hindsight")


def optimum(market, fairness, mu):
    """With a gate for every type, whatever that takes. It errs upwards, by at most 0.1%.

    Every price μ gives a bound on the optimum, so `mu` affects only how soon a close one is found.
    """
    layout, bounds = exact.in_whole_units(market, fairness.beta), []

    def solved(mu):
        solution = exact.solve(market, layout, mu, keep_goals=False)
        bounds.append(solution.revenue + mu * (fairness.delta - solution.risk))
        return solution

    exact.neighbours(solved, fairness.delta, 1e-3, mu)
    return min(bounds)


def against_the_optimum(step):
    best = prepared(step)
    usual_price = 0.025 * best.revenue.value / step.delta
    most = optimum(step.market, best.fairness, max(best.risk_prices or [usual_price]))
    share = Estimate(*np.divide(best.revenue, most))
    print(f"    {share:.3f} of the optimum ({verdict(share.value >= LEAST_SHARE)})", flush=True)
    return {
        "method": best.method,
        "revenue": best.revenue.value,
        "share": share.value,
        "share low": share.low,
        "share high": share.high,
    }


def named_networks():
    for name, market in NAMED.items():
        against_the_optimum(Step(name, market, 0.1, 1e-4))


def drawn(size):
    """Networks of this size, each with an α. They are kept or dropped by their size alone."""
    rng = np.random.default_rng(size.units)
    while True:
        market, alpha = random_network(rng, *size.units), rng.choice([0.05, 0.1, 0.2])
        layout = exact.in_whole_units(market, alpha)
        if size.effort[0] < exact.effort(layout, market.horizon) <= size.effort[1]:
            yield market, float(alpha)


def random_networks(sizes):
    rows = []
    for name in sizes:
        for k, (market, alpha) in enumerate(islice(drawn(SIZES[name]), SIZES[name].count)):
            units = " ".join(f"{m:.0f}" for m in market.capacity)
            about = {"size": name, "network": k, "types": market.n_types, "units": units}
            for step in looser_delta(f"{name} {k}", market, alpha, DELTAS):
                rows.append(about | {"α": alpha, "δ": step.delta} | against_the_optimum(step))
            RANDOM_TABLE.parent.mkdir(exist_ok=True)
            pd.DataFrame(rows).to_csv(RANDOM_TABLE, index=False, float_format="%.6g")
    for name, table in pd.DataFrame(rows).groupby("size"):
        print(f"Shares of the optimum on {name} networks:")
        print(table.groupby("δ")["share"].agg(["median", "min"]))
        worst = table.groupby("network")["revenue"].pct_change().min()
        print(f"Worst step to a looser δ: {worst:+.2%} ({verdict(worst >= -MOST_LOST)})")


def best_fair(names=()):
    best_policy.CACHE = None
    for small in (gp.single_leg(20), gp.hub_and_spoke(20, 2)):  # compile first
        gp.simulate(small, gp.BestFair(gp.Fairness(0.1, 0.2)))
    measures = {"targets": many_fares, "large": large_markets, "named": named_networks}
    for name, measure in measures.items():
        if name in names or not names:
            measure()
    if sizes := [name for name in SIZES if name in names or not names]:
        random_networks(sizes)
    for name, steps in walks().items():
        if name in names or not names:
            walk(steps)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024  # Linux counts in kB
    print(f"Peak memory: {megabytes:.0f} MB ({verdict(megabytes <= MOST_MEGABYTES)})")


if __name__ == "__main__":
    best_fair(sys.argv[1:])
