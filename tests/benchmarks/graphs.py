"""From a networkx graph to the answer, against the peers."""

from collections import deque
from functools import partial
from itertools import chain
from operator import itemgetter

import networkx as nx
import numpy as np

import nx_agefail as af
from tests.benchmarks import peers
from tests.benchmarks.timing import race, report, same, without_numba

N = 100_000
POINTS = np.arange(0, N + 1, N // 100)
STEPS = np.arange(N + 1)


def ours(G):
    return af.attack_curve(G, "oldest")


def ours_plain(G):
    with without_numba():
        return ours(G)


def bare_pass(G):
    deque(chain.from_iterable(map(itemgetter(1), G.adjacency())), maxlen=0)
    deque(G.nodes(data="birth"), maxlen=0)


def curves(G, labels):
    expected = np.rint(ours(G).S * N)
    same(np.array_equal(ours_plain(G).S, ours(G).S), "without numba")
    whole = {
        "cpyrcolate": partial(peers.with_cpyrcolate, G, STEPS),
        "cpyrcolate on our conversion": partial(
            peers.with_cpyrcolate, G, STEPS, peers.ranked_edges_our_way
        ),
    }
    sampled = {
        "SciPy, 101 points": partial(peers.with_scipy, G, POINTS),
        "NetworKit, 101 points": partial(peers.with_networkit, G, POINTS),
        "igraph, 101 points": partial(peers.with_igraph, G, POINTS),
        "networkx, 101 points": partial(peers.with_networkx, G, POINTS),
    }
    for name, run in (whole | sampled).items():
        same(np.array_equal(run(), expected[STEPS if name in whole else POINTS]), name)
    whole["one networkx.connected_components"] = lambda: list(
        nx.connected_components(G)
    )
    whole["the limit: one bare pass"] = partial(bare_pass, G)
    targets = {"cpyrcolate": 2.5, "one networkx.connected_components": 1.5}
    if labels == "text":
        targets = dict.fromkeys(["cpyrcolate", *sampled], 1)
    for rounds, rivals in ((15, whole), (2, sampled)):
        times = race(
            rounds, ours=partial(ours, G), plain=partial(ours_plain, G), **rivals
        )
        for name in rivals:
            work = f"attack_curve, {labels} labels"
            report(work, times["ours"], name, times[name], targets.get(name))
    if labels == "integer":
        for name in ("NetworKit, 101 points", "igraph, 101 points"):
            report("the same, without numba", times["plain"], name, times[name], 3)


def removal(G):
    def theirs():
        return G.subgraph(range(N // 2, N)).copy()

    same(nx.utils.graphs_equal(af.attack_oldest(G, 0.5), theirs()), "attack_oldest")
    times = race(7, ours=lambda: af.attack_oldest(G, 0.5), theirs=theirs)
    report(
        "attack_oldest(G, 0.5)",
        times["ours"],
        "G.subgraph(keep).copy()",
        times["theirs"],
        2.5,
    )


def growth():
    grow = partial(af.addition_deletion_graph, N, 3, seed=1)
    times = race(
        7,
        theirs=lambda: nx.barabasi_albert_graph(N, 3, seed=1),
        uniform=lambda: grow(0),
        preferential=lambda: grow(0.5, attachment="preferential"),
        balanced=lambda: grow(1, attachment="preferential"),
    )
    for work, name, target in (
        ("generator, r = 0", "uniform", 1.5),
        ("generator, preferential, r = 0.5", "preferential", 0.5),
        ("generator, preferential, r = 1", "balanced", None),
    ):
        report(work, times[name], "barabasi_albert_graph", times["theirs"], target)


def main():
    growth()
    G = af.addition_deletion_graph(N, 3, 0, seed=1)
    removal(G)
    curves(G, "integer")
    curves(nx.relabel_nodes(G, "node {}".format), "text")
