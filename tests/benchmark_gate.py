"""The speed of a live gate. Run by `make bench`."""

import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from benchmark import T, market

import graceperiod as gp


def latency():
    instance = market(T)
    gate, seconds = gp.Gate(instance, gp.Fairness(0.05, 1 / T), 0), []
    for kind in gp.draw_arrivals(instance).tolist():
        began = time.perf_counter()
        gate.decide(kind, True)
        seconds.append(time.perf_counter() - began)
    print(
        "Gate.decide: median {:.1f} µs, 99th percentile {:.1f} µs".format(
            *np.quantile(seconds, [0.5, 0.99]) * 1e6
        )
    )


def requests_to(path, name, count=5_000):
    gate, kinds = gp.Gate.load(path), gp.draw_arrivals(market(count)).tolist()
    time.sleep(-time.time() % 2)  # so that all start together
    began = time.time()
    for k, kind in enumerate(kinds):
        gate.decide(kind, request_id=f"{name}-{k}")
    return began, time.time(), len(kinds)


def stored_gate():
    with tempfile.TemporaryDirectory(dir="results") as folder, ProcessPoolExecutor(4) as pool:
        gp.Gate(
            market(T), gp.Fairness(0.05, 1 / T), store=(path := Path(folder, "gate.db"))
        ).close()
        began, ended, counts = zip(*pool.map(requests_to, [path] * 4, "abcd"), strict=True)
    rate = sum(counts) / (max(ended) - min(began))
    print(f"A stored gate, from four processes with request ids: {rate:,.0f} decisions a second")


if __name__ == "__main__":
    Path("results").mkdir(exist_ok=True)
    latency()
    stored_gate()
