"""Criticality with flow or valves against igraph's dominators, and adding valves."""

from functools import partial

import igraph
import networkx as nx
import numpy as np
import shapely

import nx_agefail as af
from tests.benchmarks.forecasts import LIVES, RUNS, grid, with_edges_cut_in_two
from tests.benchmarks.lines import streets
from tests.benchmarks.scaling import tenfold
from tests.benchmarks.timing import race, report, same


def downhill(edges):
    """The grid, with each arc towards its middle, as in a sewer with cross-links."""
    network, supply, u, v = grid(edges)
    n = len(network)
    [outfall] = supply["sources"]
    steps = np.array(igraph.Graph(n, np.column_stack([u, v])).distances(outfall)[0])
    u, v = np.where(steps[u] > steps[v], [u, v], [v, u])
    G = nx.empty_graph(n, nx.DiGraph)
    births = np.random.default_rng(1).uniform(1900, 2025, edges)
    G.add_weighted_edges_from(
        zip(*(x.tolist() for x in (u, v, births)), strict=True), "time"
    )
    return af.Network.from_graph(G), supply | {"flow": "inward"}, u, v


def with_valves(edges):
    """The grid, with a valve on three nodes in five."""
    network, supply, u, v = grid(edges)
    G = network.to_graph()
    valves = np.flatnonzero(np.random.default_rng(1).random(len(G)) < 0.6)
    nx.set_node_attributes(G, dict.fromkeys(valves.tolist(), True), "valve")
    return af.Network.from_graph(G), supply | {"valves": "valve"}, u, v


def lines_and_valves(count):
    """A layer of lines, and a point beside every second one."""
    frame = streets(count, 2)
    rng = np.random.default_rng(1)
    lines = frame.geometry.values[::2]
    feet = shapely.line_interpolate_point(lines, rng.uniform(5, 75, len(lines)))
    return frame, shapely.get_coordinates(feet) + rng.normal(0, 0.2, (len(lines), 2))


def one_way_flow():
    network, supply, u, v = downhill(100_000)
    n = len(network)
    middles = n + np.arange(len(u))
    arcs = np.hstack([(v, middles), (middles, u)]).T
    graph = igraph.Graph(n + len(u), arcs.tolist(), directed=True)
    dominators = partial(graph.dominator, supply["sources"][0])
    critical = partial(af.criticality, network, **supply)
    bridges = {x for x in dominators()[:n] if x >= n}
    same(len(bridges) == np.count_nonzero(list(critical().values())), "the dominators")
    best = race(9, ours=critical, igraph=dominators)
    report("one-way criticality", best["ours"], "igraph's dominator", best["igraph"], 1)

    large, its_supply, _, _ = downhill(1_000_000)
    tenfold("one-way", critical, partial(af.criticality, large, **its_supply))
    ahead = partial(af.forecast, lifetime=LIVES["few"], horizon=20, runs=RUNS, seed=1)
    tenfold(
        "its forecast",
        partial(ahead, network, **supply),
        partial(ahead, large, **its_supply),
    )


def valves():
    network, supply, u, v = with_valves(100_000)
    graph = with_edges_cut_in_two(len(network), u, v)
    critical = partial(af.criticality, network, **supply)
    best = race(9, ours=critical, igraph=partial(graph.dominator, supply["sources"][0]))
    rival = "igraph's two-way dominator"
    report("criticality with valves", best["ours"], rival, best["igraph"], 1 / 0.8)
    large, its_supply, _, _ = with_valves(1_000_000)
    tenfold("valves", critical, partial(af.criticality, large, **its_supply))


def adding_valves():
    frame, points = lines_and_valves(100_000)
    for read, target in ((af.read_graph, None), (af.read_network, 1)):
        add = partial(af.add_valves, read(frame), points)
        same(add().number_of_edges() == len(frame) + len(points), "the cuts")
        best = race(3, ours=add, reading=partial(read, frame))
        report("add_valves", best["ours"], read.__name__, best["reading"], target)
    frame, points = lines_and_valves(1_000_000)
    tenfold("add_valves", add, partial(af.add_valves, af.read_network(frame), points))


def main():
    one_way_flow()
    valves()
    adding_valves()
