"""Speed and memory, measured and never asserted. Run by `make bench`; see docs/performance.md.

The optional argument is a JSON file with `rewards`, `demand`, `rates` and `capacity_per_period`,
to measure in place of the shipped retail instance.
"""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", TQDM_DISABLE="1")

import numpy as np  # noqa: E402
import pandas as pd  # noqa: E402

import graceperiod as gp  # noqa: E402
from graceperiod.engine.coins import keys_for  # noqa: E402
from graceperiod.estimates import ratio  # noqa: E402
from graceperiod.files import write_atomically  # noqa: E402
from graceperiod.simulation.job import CustomerStream  # noqa: E402

T = 500_000


def market(horizon):
    if len(sys.argv) < 2:
        return gp.retail_instance(horizon)
    given = json.loads(Path(sys.argv[1]).read_text())
    capacity = horizon * np.array(given["capacity_per_period"])
    return gp.Instance(given["rewards"], given["demand"], capacity, given["rates"], horizon)


def timed(work, repeats=5):
    """The median, least and most seconds."""
    seconds = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - began)
    return np.quantile(seconds, [0.5, 0, 1])


def per_run(instance, policies, rounds=7):
    """For each policy, seconds per replication through `simulate`, with its share of set-up.

    The policies take turns, so that a slow spell of the machine hits them all.
    """

    def seconds(policy, count):
        return timed(lambda: gp.simulate(instance, policy, replications=count), 1)[0] / count

    counts = [int(np.clip(0.2 / min(seconds(p, 1), seconds(p, 1)), 1, 20)) for p in policies]
    samples = [list(map(seconds, policies, counts)) for _ in range(rounds)]
    return np.quantile(samples, [0.5, 0, 1], axis=0).T


def plain_loop(instance):
    """DLP as a researcher would first write it."""
    rng, chance = np.random.default_rng(0), gp.solve_dlp(instance).probability
    demand, rewards = instance.demand, instance.rewards
    remaining, revenue = instance.capacity.copy(), 0
    for i in rng.choice(instance.n_types, instance.horizon, p=instance.rates):
        if np.all(demand[i] <= remaining) and rng.random() < chance[i]:
            remaining -= demand[i]
            revenue += rewards[i]
    return revenue


def policies():
    instance, f = market(T), gp.Fairness(0.05, 1 / T)
    families = {
        "FCFS": (gp.FCFS(), gp.GPFCFS(f)),
        "DLP": (gp.DLP(), gp.GPDLP(f)),
        "RDLP": (gp.RDLP(), gp.GPRDLP(f)),
        "BayesSelector": (gp.BayesSelector(), gp.GPRDLP(f, schedule=1)),
        "BidPrice": (gp.BidPrice(), gp.GPBidPrice(f)),
        "BidPriceOGD": (gp.BidPriceOGD(), gp.GPBidPriceOGD(f)),
        "BookingLimits": (gp.BookingLimits("dlp"), gp.GPBookingLimits("dlp", f)),
        "Nesting": (gp.Nesting("dlp"), gp.GPNesting("dlp", f)),
    }
    gp.draw_arrivals(instance)
    rows = [
        ("plain Python loop", timed(lambda: plain_loop(instance), 3), np.nan),
        (
            "drawing arrivals",
            timed(lambda: list(CustomerStream(instance).chunks(keys_for(0, 0)))),
            np.nan,
        ),
    ]
    for name, (classical, fair) in families.items():
        base, *others = per_run(instance, [classical, fair, gp.Grace(classical, f)])
        rows.append((name, base, np.nan))
        for label, seconds in zip((f"GP {name}", f"Grace({name})"), others, strict=True):
            rows.append((label, seconds, seconds[0] / base[0]))
    loop = rows[0][1][0]
    columns = ["what", "ms", "ms least", "ms most", "times the loop", "times classical"]
    return pd.DataFrame([(n, *(1e3 * s), loop / s[0], x) for n, s, x in rows], columns=columns)


class Rescanning:
    """A control whose cost is quadratic: at each customer it adds up all earlier requests."""

    def __init__(self):
        self.seen = []

    def __call__(self, request):
        self.seen.append(request.type)
        return sum(request.instance.demand[i, 0] for i in self.seen) > 0


def printed_times():
    """Ten timings of each of the paper's own algorithms at three horizons, for notebook 13."""
    rows = []
    for horizon, control_horizon in ((10_000, 200), (100_000, 1_000), (1_000_000, 7_000)):
        leg, f = gp.single_leg(horizon), gp.Fairness(0.05, 1 / horizon, rule="tight")
        printed, prose = {"as_printed": True}, {"as_printed": "section 5"}
        pairs = {
            "FCFS": (gp.FCFS(**printed), gp.GPFCFS(f, **printed)),
            "DLP": (gp.DLP(**printed), gp.GPDLP(f, **prose)),
            "RDLP": (gp.RDLP(**printed), gp.GPRDLP(f, **prose)),
            "bid prices": (gp.BidPrice(**printed), gp.GPBidPrice(f, **printed)),
            "OGD": (gp.BidPriceOGD(**printed), gp.GPBidPriceOGD(f, **prose)),
            "booking limits": (
                gp.BookingLimits("dlp", **printed),
                gp.GPBookingLimits("dlp", f, **printed),
            ),
            "nesting": (gp.Nesting("dlp", **printed), gp.GPNesting("dlp", f, **printed)),
        }
        cases = [
            (name, version, leg, policy)
            for name, pair in pairs.items()
            for version, policy in zip(("classical", "fair"), pair, strict=True)
        ]
        for turn in range(11):  # the first is to compile
            control = (
                "rescanning",
                "control",
                gp.single_leg(control_horizon),
                Rescanning(),
            )
            for name, version, instance, policy in [*cases, control]:
                runs = (7_000 if version == "control" else 1_000_000) // instance.horizon
                began = time.process_time()
                gp.simulate(instance, policy, replications=runs)
                ms = 1e3 * (time.process_time() - began) / runs
                rows += [(name, version, instance.horizon, round(ms, 3))] if turn else []
    return pd.DataFrame(rows, columns=["algorithm", "version", "T", "ms"])


def sparse(types, resources, per_type):
    rng, demand = np.random.default_rng(0), np.zeros((types, resources))
    for row in demand:
        row[rng.choice(resources, per_type, replace=False)] = rng.uniform(0.5, 2, per_type)
    rates = np.full(types, 1 / types)
    return gp.Instance(rng.uniform(1, 5, types), demand, 0.7 * T * rates @ demand, rates, T)


def growth():
    cases = {f"20 × 40, T = {t:,}": market(t) for t in (50_000, T, 10 * T)}
    shapes = [
        (20, 200, 3),
        (200, 200, 3),
        (1000, 200, 3),
        (1000, 200, 12),
        (200, 20, 3),
        (200, 2000, 3),
    ]
    cases |= {f"{n} × {m}, {k} per type": sparse(n, m, k) for n, m, k in shapes}
    rows = []
    for name, instance in cases.items():
        both = gp.DLP(), gp.Grace(gp.DLP(), gp.Fairness(0.05, 1 / instance.horizon))
        times = 1e3 * per_run(instance, both)[:, 0]
        rows.append((name, np.count_nonzero(instance.demand), *times))
    return pd.DataFrame(rows, columns=["instance", "non-zeros", "DLP ms", "Grace(DLP) ms"])


def revenue():
    for horizon in (50_000, T):
        f = gp.Fairness(0.05, 1 / horizon)
        fair = {"GP-DLP": gp.GPDLP(f), "Grace(DLP)": gp.Grace(gp.DLP(), f)}
        runs = gp.compare(market(horizon), {"DLP": gp.DLP()} | fair)
        for name in fair:
            kept = ratio(runs[name].revenue, runs["DLP"].revenue)
            envy = ratio(runs[name].envious, runs["DLP"].envious)
            print(
                f"T = {horizon:,}: {name} has {kept:.4f} of DLP's revenue, {envy:.4f} of its envy"
            )


def memory():
    for horizon in (10**6, 10**8):
        script = (
            f"import graceperiod as gp; T = {horizon}; policy = gp.Grace(gp.DLP(), "
            "gp.Fairness(.05, 1/T));"
            "gp.simulate(gp.retail_instance(T), policy, replications=1);"
            "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
        )
        peak = int(subprocess.check_output([sys.executable, "-c", script]))
        print(f"Peak memory at T = {horizon:,}: {peak / 1024:.0f} MB")


def start_up():
    for command in (["-c", "import graceperiod"], ["-m", "graceperiod", "--help"]):
        took = timed(lambda c=command: subprocess.run([sys.executable, *c], capture_output=True))
        print(f"python {' '.join(command)}: {took[0]:.2f} s")


def cores():
    cases = {k: market(4 * T) for k in range(32)}
    policy = {"Grace": gp.Grace(gp.DLP(), gp.Fairness(0.05, 1 / T))}
    one, cold, warm = (
        timed(lambda n=n: gp.sweep(cases, policy, replications=50, n_jobs=n, progress=False), 1)[0]
        for n in (1, 2, 2)
    )
    print(
        f"A sweep of {one:.0f} s on one core runs {one / cold:.2f} times as fast on two, and "
        f"{one / warm:.2f} times once the workers have started"
    )


if __name__ == "__main__":
    table = policies().round(2)
    write_atomically("results/benchmark.csv", table.to_csv(index=False))
    write_atomically("results/benchmark_printed.csv", printed_times().to_csv(index=False))
    print(table.to_string(index=False, na_rep=""), end="\n\n")
    print(growth().round(1).to_string(index=False), end="\n\n")
    revenue()
    start_up()
    if sys.platform == "linux":
        memory()
    cores()
