"""From a networkx graph to arrays and back. All other work is on the arrays."""

import struct
from collections.abc import Hashable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import reduce
from itertools import compress, islice
from operator import iadd, itemgetter
from typing import Any, TypeAlias

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from nx_agefail.speed import gc_paused

Graph: TypeAlias = "nx.Graph[Any]"
Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.signedinteger[Any]]
Mask: TypeAlias = NDArray[np.bool_]

BLOCK = 128  # nodes read at once, so that their labels stay in the cache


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
    counts, v = _adjacency(G, nodes)
    u = np.repeat(np.arange(len(nodes), dtype=np.int32), counts)
    if G.is_directed():
        pairs = np.sort(np.maximum(u, v).astype(np.int64) << 32 | np.minimum(u, v))
        pairs = pairs[np.diff(pairs, prepend=-1) != 0]
        u, v = (pairs >> 32).astype(np.int32), (pairs & 0xFFFFFFFF).astype(np.int32)
    once = np.flatnonzero(u > v)
    return Network(len(nodes), u.take(once), v.take(once))


def _adjacency(G: Graph, nodes: list[Any]) -> tuple[Ints, Ints]:
    """How many neighbours each node has, and the positions of them all.

    This pass is most of the cost of a curve, so no Python code runs for each edge.
    """
    if nodes == list(range(len(nodes))):
        with suppress(struct.error):  # 1.0 equals 1, but cannot be packed as it
            return _flatten(G, nodes, None)
    return _flatten(G, nodes, dict(zip(nodes, range(len(nodes)), strict=True)))


def _flatten(
    G: Graph, nodes: list[Any], position: dict[Any, int] | None
) -> tuple[Ints, Ints]:
    rows = map(itemgetter(1), G.adjacency())
    if list(map(itemgetter(0), G.adjacency())) != nodes:
        rows = map(G.adj.__getitem__, nodes)
    counts, ends = bytearray(), bytearray()
    while block := list(islice(rows, BLOCK)):
        labels: Any = reduce(iadd, block, [])
        if position is not None and labels:
            # Given one key, an itemgetter would not return a tuple.
            labels = itemgetter(*labels, labels[0])(position)[:-1]
        ends += struct.Struct(f"{len(labels)}i").pack(*labels)
        counts += struct.Struct(f"{len(block)}i").pack(*map(len, block))
    return np.frombuffer(counts, np.int32), np.frombuffer(ends, np.int32)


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
    # An undirected view of a directed graph can hold other data at an edge's far end.
    both_ways, multi = G.is_directed() or nx.is_frozen(G), G.is_multigraph()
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
        if not both_ways:
            open_ends.remove(u)  # or its edges would come again from their far ends
