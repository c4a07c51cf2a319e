"""Time and memory as the network grows, and the cost of a first call."""

import subprocess
import sys
import tracemalloc
from functools import partial

import nx_agefail as af
from tests.benchmarks.timing import race, report

FIRST_CALL = """
import time, nx_agefail as af
G = af.addition_deletion_graph(100_000, 3, 0, seed=1)
for call in ("first", "second"):
    start = time.perf_counter()
    af.attack_curve(G, "oldest")
    print(f"{call} curve at 100,000 nodes: {time.perf_counter() - start:.3f} s")
"""
# ru_maxrss would include the parent's memory at the fork.
TEN_MILLION = """
import re, time, nx_agefail as af
start = time.perf_counter()
af.simulate(10_000_000, 3, 0, "random", runs=4, seed=1)
peak = int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) / 1e6
print(f"4 runs of ten million nodes: {time.perf_counter() - start:.1f} s,", end=" ")
print(f"{peak:.2f} GB at peak, target 3: {'met' if peak < 3 else 'MISSED'}")
"""


def traced(run):
    """The result, and the megabytes that it holds and that it needed at peak."""
    tracemalloc.start()
    result = run()
    held, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return result, held / 1e6, peak / 1e6


def tenfold(work, small, large):
    best = race(2, small=small, large=large)
    report(f"{work}, a million", best["large"], "ten times 100,000", 10 * best["small"])
    peaks = [traced(run)[2] for run in (small, large)]
    print(f"peak memory: {peaks[0]:,.0f} MB and {peaks[1]:,.0f} MB")


def main():
    af.simulate(100_000, 3, 0.5, "oldest", runs=1)  # compile
    for n in (10_000, 100_000, 1_000_000):
        G, graph, _ = traced(partial(af.addition_deletion_graph, n, 3, 0, seed=1))
        curve = partial(af.attack_curve, G, "oldest")
        seconds, peak = race(5, curve=curve)["curve"], traced(curve)[2]
        print(
            f"{n:>9,} nodes: curve {seconds:.3f} s and {peak:.1f} MB at peak; "
            f"the graph holds {graph:.0f} MB",
            flush=True,
        )
    for script in (FIRST_CALL, TEN_MILLION):
        subprocess.run([sys.executable, "-c", script], check=True)
