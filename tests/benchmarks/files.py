"""read_graph against networkx.read_edgelist."""

import tempfile
from functools import partial
from pathlib import Path

import networkx as nx
import numpy as np

import nx_agefail as af
from tests.benchmarks.timing import race, report, same


def write(path, rows, in_order=True):
    rng = np.random.default_rng(1)
    ends = rng.integers(rows // 5, size=(2, rows))
    times = 10**9 + (np.arange(rows) if in_order else rng.permutation(rows))
    np.savetxt(path, np.column_stack([*ends, times]), fmt="%d")
    return path


def pairs(G):
    return set(map(frozenset, G.edges))


def million(path, work):
    ours = partial(af.read_graph, path)
    theirs = partial(nx.read_edgelist, path, data=[("time", int)])
    same(pairs(ours()) == pairs(theirs()), work)
    times = race(3, ours=ours, theirs=theirs)
    report(work, times["ours"], "networkx.read_edgelist", times["theirs"], 1)
    return times["ours"]


def main():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "edges.txt")
        million(write(path, 10**6, in_order=False), "a million rows, times shuffled")
        one = million(write(path, 10**6), "a million rows, times in order")
        ten = race(1, ours=partial(af.read_graph, write(path, 10**7)))["ours"]
        report("ten million rows", ten, "ten times our million", 10 * one)
