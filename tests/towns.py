"""Small random networks with dates, weights and sources, for questions about loss."""

import networkx as nx
import numpy as np

from tests import twins
from tests.helpers import CLASSES

NOW = 2025


def town(seed, remove, nodes=6, edges=7):
    """A graph of any class, with loops, parallel edges, two-way arcs and pieces.

    Returns it with its options, which name no source, one or several.
    """
    rng = np.random.default_rng(seed)
    G = CLASSES[seed % 4]()
    labels = [*"ab", (0, 1), *range(nodes)][: rng.integers(2, nodes + 1)]
    for i in rng.permutation(len(labels)):
        homes = int(rng.choice([0, 1, 2, 5, 30]))
        G.add_node(labels[i], birth=int(rng.integers(1950, 2020)), homes=homes)
    while G.number_of_edges() < min(edges, len(labels) + 1):
        u, v = (labels[i] for i in rng.integers(len(labels), size=2))
        laid = int(rng.choice([1950, 1975, 1990, 2015]))
        G.add_edge(u, v, time=laid)
        if G.is_directed() and rng.random() < 0.4:
            G.add_edge(v, u, time=laid)
    sources = [labels[i] for i in rng.integers(len(labels), size=seed % 3)]
    return G, {"sources": sources or None, "weight": "homes", "remove": remove}


def homes(G):
    return nx.get_node_attributes(G, "homes")


def ages(G, remove):
    """Of each asset."""
    if remove == "nodes":
        return np.array([NOW - birth for _, birth in G.nodes(data="birth")])
    return np.array([NOW - G.edges[x]["time"] for x in twins.assets(G, remove)])


def chances(life, ages, time):
    return 1 - life.sf(ages + time) / life.sf(ages)


def street(births, **edge_columns):
    """A path whose edges have these births. `FED` feeds it from node 0."""
    G = nx.path_graph(len(births) + 1)
    for name, values in {"time": births, **edge_columns}.items():
        nx.set_edge_attributes(G, dict(zip(G.edges, values, strict=True)), name)
    return G


FED = {"sources": [0], "remove": "edges"}
