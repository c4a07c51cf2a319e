"""A Network, and the command on a small file, against the least that could be done."""

import compileall
import os
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import nx_agefail as af
from tests.benchmarks import peers
from tests.benchmarks.files import PANDAS, peak_memory, run, write
from tests.benchmarks.timing import race, report, same

N = 100_000
COMPARE = """
import sys, nx_agefail as af
from concurrent.futures import ThreadPoolExecutor
with ThreadPoolExecutor(2) as pool:
    print(af.compare(af.read_network(sys.argv[1]), executor=pool, seed=0))
"""
IMPORTS = "import networkx, numpy, scipy.sparse.csgraph"


def curve():
    """cpyrcolate gets both ends of each edge as arrays, numbered by birth."""
    G = af.addition_deletion_graph(N, 3, 0, seed=1)
    ends = tuple(map(np.ascontiguousarray, peers.ranked_edges(G)))
    ours = partial(af.attack_curve, af.Network.from_graph(G), "oldest")
    theirs = partial(peers.with_cpyrcolate, G, np.arange(N + 1), lambda G: ends)
    same(np.array_equal(np.rint(ours().S * N), theirs()), "cpyrcolate")
    times = race(30, ours=ours, theirs=theirs)
    rival = "cpyrcolate on ready arrays"
    report("attack_curve of a Network", times["ours"], rival, times["theirs"], 1 / 0.6)
    times = race(5, ours=partial(af.Network.from_graph, G), theirs=G.copy)
    report("Network.from_graph", times["ours"], "G.copy()", times["theirs"])


def large_file():
    with tempfile.TemporaryDirectory() as folder:
        path = write(Path(folder, "edges.csv"), 3 * 10**6)
        times = race(
            3,
            ours=partial(run, "-c", COMPARE, path),
            theirs=partial(run, "-c", PANDAS, path),
        )
        work = "compare(read_network), 3 million"
        report(work, times["ours"], "4 reads by pandas", 4 * times["theirs"], 1)
        peak = peak_memory("-c", COMPARE, path)
    print(f"its peak memory: {peak:.2f} GB, target 1", flush=True)


def small_file():
    if not os.environ.get("NX_AGEFAIL_DATA"):
        print("NX_AGEFAIL_DATA is not set, so CollegeMsg is skipped.")
        return
    path = Path(os.environ["NX_AGEFAIL_DATA"], "CollegeMsg.txt")
    times = race(
        7,
        ours=partial(run, "-m", "nx_agefail", "compare", path),
        theirs=partial(run, "-c", IMPORTS),
    )
    rival = "3.5 times the imports"
    report("compare CollegeMsg.txt", times["ours"], rival, 3.5 * times["theirs"], 1)


def main():
    compileall.compile_dir(af.__path__[0], quiet=1)  # as an install does
    curve()
    small_file()
    large_file()
