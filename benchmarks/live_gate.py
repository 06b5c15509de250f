"""The speed of a live gate. Run by `make bench`."""

import os
import tempfile
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from speed import T, market

import graceperiod as gp
from graceperiod.tools.live import record, store_tables

FAIRNESS = gp.Fairness(0.05, 1 / T)


def time_each(calls):
    seconds, cpu = [], time.process_time()
    for call in calls:
        began = time.perf_counter()
        call()
        seconds.append(time.perf_counter() - began)
    cpu = (time.process_time() - cpu) / len(seconds) * 1e6
    median, worst = np.quantile(seconds, [0.5, 0.99]) * 1e6
    return f"median {median:,.1f} µs, 99th percentile {worst:,.1f} µs, mean CPU time {cpu:,.1f} µs"


def requests(gate, count, name=None):
    for k, kind in enumerate(gp.draw_arrivals(market(count)).tolist()):
        request_id = name and f"{name}-{k}"
        yield lambda kind=kind, request_id=request_id: gate.decide(kind, request_id=request_id)


def in_memory():
    print("Gate.decide in memory:", time_each(requests(gp.Gate(market(T), FAIRNESS, 0), T)))


def disk_flush(folder):
    """A stored decision waits for five flushes."""
    with open(folder / "flush", "wb", buffering=0) as file:
        flushes = [lambda: (file.write(bytes(16_384)), os.fsync(file.fileno()))] * 200
        print("Writing and flushing 16 kB:", time_each(flushes))


def worker(path, name, start_at):
    calls = list(requests(gp.Gate.load(path), 250, name))
    time.sleep(max(start_at - time.time(), 0))  # so that all start together
    began = time.time()
    for call in calls:
        call()
    return began, time.time(), len(calls)


def stored(path):
    gate = gp.Gate(market(T), FAIRNESS, store=path)
    print("Stored:", time_each(requests(gate, 1_000, "alone")))
    with ProcessPoolExecutor(4) as pool:
        start_at = time.time() + 3
        jobs = [pool.submit(worker, path, name, start_at) for name in "abcd"]
        began, ended, counts = zip(*(job.result() for job in jobs), strict=True)
    print(f"  from four processes: {sum(counts) / (max(ended) - min(began)):,.0f} a second")


def longest_wait(gate, work):
    """How long `work` takes, and the longest that another thread's request waits meanwhile."""
    thread, longest = threading.Thread(target=work), 0.0
    began = last = time.perf_counter()
    thread.start()
    while thread.is_alive():
        time.sleep(0.01)
        gate.decide(0)
        longest = max(longest, time.perf_counter() - last - 0.01)
        last = time.perf_counter()
    return f"{last - began:.1f} s, and another thread waits at most {longest * 1e3:.0f} ms"


def long_record(folder, rows=1_000_000):
    """The record is written directly, as a million decisions would take minutes."""
    empty, path = gp.Gate(market(T), FAIRNESS, 0), folder / "long.db"
    entries = [record.Entry("decide", f"id-{k}", "type 0", 1.0, "accepted") for k in range(rows)]
    store_tables.create(path, empty._state.settings, empty._state.to_bytes(), entries)
    gate = gp.Gate.load(path)
    print(f"With {rows:,} requests:")
    print("  opening:", longest_wait(gate, lambda: gp.Gate.load(path)))
    print("  decisions():", longest_wait(gate, gate.decisions))
    print("  save():", longest_wait(gate, lambda: gate.save(folder / "backup.json")))


if __name__ == "__main__":
    Path("results").mkdir(exist_ok=True)
    in_memory()
    with tempfile.TemporaryDirectory(dir="results") as name:
        disk_flush(Path(name))
        stored(Path(name, "gate.db"))
        long_record(Path(name))
