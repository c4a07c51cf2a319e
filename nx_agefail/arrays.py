"""From a networkx graph to arrays and back. All other work is on the arrays."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from itertools import chain, compress
from operator import itemgetter
from typing import Any, TypeAlias

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from nx_agefail.speed import gc_paused

Graph: TypeAlias = "nx.Graph[Any]"
Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.signedinteger[Any]]
Mask: TypeAlias = NDArray[np.bool_]

# Integer labels index a table if it is at most this many times longer than n.
SPARSEST_TABLE = 8


@dataclass(frozen=True, eq=False)
class Network:
    """A simple undirected graph on 0..n-1: each edge once, with ``u > v``."""

    n: int
    u: Ints
    v: Ints

    @property
    def size(self) -> int:
        """The work in one pass: nodes plus edges."""
        return self.n + len(self.u)

    def degrees(self) -> Ints:
        return np.bincount(self.u, minlength=self.n) + np.bincount(
            self.v, minlength=self.n
        )


def to_network(G: Graph) -> Network:
    """G's structure, with nodes numbered in G's order.

    Direction, self-loops and parallel edges are dropped: none of them alters a
    weak component or the number of distinct neighbours.
    """
    nodes = list(G)
    n = len(nodes)
    neighbours = _neighbours(G, nodes)
    counts = np.fromiter(map(len, neighbours), np.intp, n)
    v = _positions(nodes, chain.from_iterable(neighbours), int(counts.sum()))
    u = np.repeat(np.arange(n, dtype=np.int32), counts)
    if G.is_directed():
        pairs = np.sort((np.maximum(u, v).astype(np.int64) << 32) | np.minimum(u, v))
        pairs = pairs[np.diff(pairs, prepend=-1) != 0]
        u, v = (pairs >> 32).astype(np.int32), (pairs & 0xFFFFFFFF).astype(np.int32)
    once = np.flatnonzero(u > v)
    return Network(n, u[once], v[once])


def _neighbours(G: Graph, nodes: list[Hashable]) -> list[Mapping[Any, Any]]:
    if list(map(itemgetter(0), G.adjacency())) == nodes:
        return list(map(itemgetter(1), G.adjacency()))
    return [G.adj[node] for node in nodes]


def _positions(nodes: list[Any], labels: Iterable[Any], count: int) -> Ints:
    """Where each of `labels` stands in `nodes`."""
    n = len(nodes)
    if set(map(type, nodes)) == {int}:
        low, high = min(nodes), max(nodes)
        if low >= 0 and high < min(SPARSEST_TABLE * n, 2**31):
            table = np.zeros(high + 1, np.int32)
            table[np.fromiter(nodes, np.intp, n)] = np.arange(n)
            return table.take(np.fromiter(labels, np.int32, count))
    position = dict(zip(nodes, range(n), strict=True))
    return np.fromiter(map(position.__getitem__, labels), np.int32, count)


@gc_paused()
def fill_graph(G: Graph, network: Network, births: Ints) -> Graph:
    """Put a network and its births into the empty graph G."""
    # One int object for each node, shared by all its edges, saves memory.
    nodes = np.arange(network.n).astype(object)
    G.add_nodes_from(nodes.tolist())
    for (_, data), birth in zip(G.nodes(data=True), births.tolist(), strict=True):
        data["birth"] = birth
    ends = nodes[network.u].tolist(), nodes[network.v].tolist()
    G.add_edges_from(zip(*ends, strict=True))
    return G


@gc_paused()
def induced_copy(G: Graph, keep: Mask) -> Graph:
    """What ``G.copy()`` would give, on the nodes that `keep` marks."""
    H = G.__class__()
    H.graph.update(G.graph)
    kept = dict(compress(G.nodes(data=True), keep.tolist()))
    H.add_nodes_from(kept)
    for node, data in H.nodes(data=True):
        data.update(kept[node])
    H.add_edges_from(_edges_within(G, set(kept)))
    return H


def _edges_within(G: Graph, open_ends: set[Hashable]) -> Iterable[Any]:
    directed, multi = G.is_directed(), G.is_multigraph()
    for u, neighbours in G.adjacency():
        if u not in open_ends:
            continue
        for v, data in neighbours.items():
            if v not in open_ends:
                continue
            if multi:
                yield from ((u, v, key, each) for key, each in data.items())
            else:
                yield u, v, data
        if not directed:
            open_ends.remove(u)  # or its edges would come again from their far ends
