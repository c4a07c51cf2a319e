"""From a large file to a graph, and to a verdict."""

import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import networkx as nx
import numpy as np
import psutil

import nx_agefail as af
from tests.benchmarks.timing import race, report, same

PANDAS = """
import sys, pandas as pd
frame = pd.read_csv(sys.argv[1], engine="pyarrow")
pd.factorize(pd.concat([frame.source, frame.target]))
"""


def write(path, rows, row="user{},user{},{}\n", header="source,target,time\n"):
    """Random pairs, five rows to a node, with shuffled Unix times."""
    rng = np.random.default_rng(1)
    ends = rng.integers(rows // 5, size=(2, rows)).tolist()
    times = (15 * 10**8 + rng.permutation(rows)).tolist()
    with path.open("w") as file:
        file.write(header)
        file.writelines(map(row.format, *ends, times))
    return path


def run(*arguments):
    subprocess.run([sys.executable, *arguments], check=True, stdout=subprocess.DEVNULL)


def peak_memory(*arguments):
    """Gigabytes at most in use by a process and all its children together."""
    process, peak = (
        psutil.Popen([sys.executable, *arguments], stdout=subprocess.DEVNULL),
        0,
    )
    while process.poll() is None:
        family = [process, *process.children(recursive=True)]
        peak = max(peak, sum(x.memory_info().rss for x in family))
        time.sleep(0.005)
    return peak / 1e9


def verdict(path):
    command = "-m", "nx_agefail", "compare", path
    write(path, 3 * 10**6)
    times = race(
        3, ours=partial(run, *command), theirs=partial(run, "-c", PANDAS, path)
    )
    report(
        "compare, 3 million rows",
        times["ours"],
        "8 reads by pandas",
        8 * times["theirs"],
        1,
    )
    print(f"its peak memory: {peak_memory(*command):.2f} GB, target 1", flush=True)
    times = {}
    for rows in (10**6, 10**7):
        write(path, rows)
        times[rows] = race(2, ours=partial(run, *command))["ours"]
    report(
        "compare, 10 million rows",
        times[10**7],
        "12 times a million",
        12 * times[10**6],
        1,
    )


def graph(path):
    write(path, 10**6, "{} {} {}\n", "")
    ours = partial(af.read_graph, path)
    theirs = partial(nx.read_edgelist, path, data=[("time", int)])
    same(nx.utils.edges_equal(ours().edges, theirs().edges), "the edges")
    times = race(3, ours=ours, theirs=theirs)
    report(
        "read_graph, a million rows",
        times["ours"],
        "networkx.read_edgelist",
        times["theirs"],
        1.3,
    )


def dates(folder):
    """The same million instants, in ISO 8601 and in two other spellings."""
    rng = np.random.default_rng(1)
    ends = rng.integers(200_000, size=(2, 10**6)).tolist()
    moments = rng.integers(10**9, 17 * 10**8, 10**6).astype("M8[s]").tolist()
    spellings = {
        "ISO": "{2:%Y-%m-%d %H:%M:%S}",
        "01/31/2024 09:30:00 AM": "{2:%m/%d/%Y %I:%M:%S %p}",
        "31-Jan-2024 9:30:00": "{2.day}-{2:%b-%Y} {2.hour}:{2:%M:%S}",
    }
    reads = {}
    for i, (name, spelling) in enumerate(spellings.items()):
        path = Path(folder, f"dates{i}.csv")
        rows = map(f"n{{0}},n{{1}},{spelling}\n".format, *ends, moments)
        path.write_text("source,target,time\n" + "".join(rows))
        reads[name] = partial(af.read_network, path)
    first, *others = (af.births_from_edges(read()) for read in reads.values())
    same(all(births == first for births in others), "the births")
    times = race(5, **reads)
    for name in list(spellings)[1:]:
        report(name, times[name], "twice ISO's cost", 2 * times["ISO"], 1)


def main():
    with tempfile.TemporaryDirectory() as folder:
        verdict(Path(folder, "edges.csv"))
        graph(Path(folder, "edges.txt"))
        dates(folder)
