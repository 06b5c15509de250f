"""What `BestFair` earns, and what preparing it takes. Run by `make bench`; see docs/best-fair.md.

Each walk loosens one thing step by step, across a boundary between methods. No step may cost more
than 1%, and no other fair policy of ours may earn more beyond noise. Name walks on the command line
to run only those.
"""

import resource
import sys
import time
from typing import NamedTuple

from markets import hotel, leg

import graceperiod as gp
from graceperiod.best import policy as best_policy
from graceperiod.estimates import ratio

LEG_TARGETS = {7: 0.91, 10: 0.90, 26: 0.89}  # of the unfair optimum, at α = 0.05 and δ = 10⁻⁴
MOST_LOST = 0.01  # by a step
MOST_SECONDS_ON_A_LEG, MOST_SECONDS, MOST_MEGABYTES = 30, 120, 1000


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


def best_fair(names=()):
    best_policy.CACHE = None
    for small in (gp.single_leg(20), gp.hub_and_spoke(20, 2)):  # compile first
        gp.simulate(small, gp.BestFair(gp.Fairness(0.1, 0.2)))
    for name, measure in {"targets": many_fares, "large": large_markets}.items():
        if name in names or not names:
            measure()
    for name, steps in walks().items():
        if name in names or not names:
            walk(steps)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024  # Linux counts in kB
    print(f"Peak memory: {megabytes:.0f} MB ({verdict(megabytes <= MOST_MEGABYTES)})")


if __name__ == "__main__":
    best_fair(sys.argv[1:])
