"""Criticality against igraph's dominators, and a forecast's run against SciPy."""

from functools import partial

import igraph
import networkx as nx
import numpy as np
from scipy import sparse, stats
from scipy.sparse import csgraph

import nx_agefail as af
from tests.benchmarks.scaling import traced
from tests.benchmarks.timing import race, report, same

RUNS = 100  # the fewest that a forecast makes unasked
# In 20 years, the first lets about 4% of the edges fail, and the second about 40%.
LIVES = {"few": stats.weibull_min(3, scale=180), "many": stats.weibull_min(3, scale=75)}


def grid(edges):
    """A square grid that lacks a quarter of its edges, and is fed in its middle."""
    rng = np.random.default_rng(1)
    side = int(np.ceil(np.sqrt(edges / 1.5)))
    nodes = np.arange(side**2).reshape(side, side)
    u = np.append(nodes[:-1], nodes[:, :-1])
    v = np.append(nodes[1:], nodes[:, 1:])
    kept = np.sort(rng.permutation(len(u))[:edges])
    u, v = u[kept], v[kept]
    G = nx.empty_graph(side**2)
    # Nearly every edge has an age of its own, which is the costly case.
    births = rng.uniform(1900, 2025, edges)
    rows = zip(u.tolist(), v.tolist(), births.tolist(), strict=True)
    G.add_weighted_edges_from(rows, "time")
    supply = {"sources": [int(nodes[side // 2, side // 2])], "remove": "edges"}
    return af.Network.from_graph(G), supply, u, v


def with_edges_cut_in_two(n, u, v):
    middles = n + np.arange(len(u))
    arcs = [(u, middles), (middles, u), (v, middles), (middles, v)]
    return igraph.Graph(n + len(u), np.hstack(arcs).T.tolist(), directed=True)


def one_state(n, u, v, share, rng):
    lasts = rng.random(len(u)) >= share
    links = sparse.coo_array((np.ones(lasts.sum(), bool), (u[lasts], v[lasts])), (n, n))
    return csgraph.connected_components(links, directed=False)


def main():
    network, supply, u, v = grid(100_000)
    n = len(network)
    dominators = partial(with_edges_cut_in_two(n, u, v).dominator, supply["sources"][0])
    critical = partial(af.criticality, network, **supply)
    bridges = {x for x in dominators()[:n] if x >= n}
    same(len(bridges) == np.count_nonzero(list(critical().values())), "the bridges")
    best = race(9, ours=critical, igraph=dominators)
    report("criticality", best["ours"], "igraph's dominator", best["igraph"], 2)

    rng = np.random.default_rng(1)
    for which, life in LIVES.items():
        ahead = partial(af.forecast, network, life, 20, runs=RUNS, seed=1, **supply)
        share = ahead().failed[-1] / len(u)
        state = partial(one_state, n, u, v, share, rng)
        best = race(3, ours=ahead, scipy=lambda f=state: [f()[0] for _ in range(RUNS)])
        work = f"{RUNS} runs, {which} failing ({share:.0%})"
        report(work, best["ours"], "connected_components", best["scipy"], 1 / 2.5)

    large, its_supply, _, _ = grid(1_000_000)
    for work, function in {
        "criticality": af.criticality,
        "forecast": partial(af.forecast, lifetime=LIVES["few"], horizon=20, runs=RUNS),
    }.items():
        small = partial(function, network, **supply)
        tenfold = partial(function, large, **its_supply)
        best = race(2, small=small, large=tenfold)
        report(
            f"{work}, a million", best["large"], "ten times 100,000", 10 * best["small"]
        )
        peaks = [traced(run)[2] for run in (small, tenfold)]
        print(f"peak memory: {peaks[0]:,.0f} MB and {peaks[1]:,.0f} MB")
