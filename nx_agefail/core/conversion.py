"""From a networkx graph to arrays and back."""

import re
import struct
from collections.abc import Hashable, Iterable
from contextlib import suppress
from functools import reduce
from itertools import chain, compress, islice
from numbers import Number
from operator import iadd, itemgetter, methodcaller
from typing import Any, TypeAlias

import networkx as nx
import numpy as np

from nx_agefail.core.arrays import Ints, Mask, Pairs, gc_paused
from nx_agefail.exceptions import AgeFailError, describe

Graph: TypeAlias = "nx.Graph[Any]"

BLOCK = 128  # nodes read at once, so that their labels stay in the cache


def pairs_of(G: Graph) -> Pairs:
    """G's structure, with nodes numbered in G's order.

    Direction, self-loops and parallel edges are dropped: none of them alters a
    weak component or the number of distinct neighbours.
    """
    u, v = _arcs(G)
    if G.is_directed():
        return Pairs.joined_by(u, v)
    once = np.flatnonzero(u > v)
    return Pairs(u.take(once), v.take(once))


def edges_of(G: Graph) -> tuple[Ints, Ints, list[Any] | None]:
    """The ends of each of ``G.edges``, in that order, and a multigraph's keys."""
    if G.is_multigraph() or nx.is_frozen(G):
        position, edges = {node: i for i, node in enumerate(G)}, list[Any](G.edges)
        u, v = (np.array([position[x[i]] for x in edges], np.int32) for i in (0, 1))
        return u, v, [x[2] for x in edges] if G.is_multigraph() else None
    u, v = _arcs(G)
    return (u, v, None) if G.is_directed() else (u[u <= v], v[u <= v], None)


def lists_edges_by_hash(G: Graph) -> bool:
    """Whether the order of ``G.edges`` can change with Python's seed for hashes.

    An undirected view of a directed graph keeps each node's neighbours in a set.
    """
    if not nx.is_frozen(G) or not len(G):
        return False
    _, neighbours = next(iter(G.adjacency()))
    # Only its repr shows what a further view, such as a subgraph, is a view of.
    if not re.match(r"(Filter\w+\()*Union", repr(neighbours)):
        return False
    return not all(map(_has_fixed_hash, G.edges))


def _has_fixed_hash(label: object) -> bool:
    if isinstance(label, tuple | frozenset):
        return all(map(_has_fixed_hash, label))
    return isinstance(label, Number)


def has_edge_data(G: Graph) -> bool:
    """False if surely no edge has an attribute, which is quick to tell."""
    rows = map(itemgetter(1), G.adjacency())
    return any(chain.from_iterable(map(methodcaller("values"), rows)))


def without_edges(G: Graph, edges: list[Any]) -> Graph:
    H = induced_copy(G)
    try:
        H.remove_edges_from(edges)
    except Exception as error:  # a subclass may forbid it
        raise AgeFailError(
            f"A {type(G).__name__} cannot be copied without some of its edges "
            f"({describe(error)}). Convert it first, as with networkx.Graph(G)."
        ) from error
    return H


def _arcs(G: Graph) -> tuple[Ints, Ints]:
    """The positions of a node and its neighbour, for each entry of ``G.adj``."""
    counts, v = _adjacency(G, list(G))
    return np.repeat(np.arange(len(G), dtype=np.int32), counts), v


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
    if nx.is_frozen(G) and G.is_multigraph():
        # A view can list a neighbour although it hides all the edges to it.
        shown: Any = ([v for v, keys in row.items() if list(keys)] for row in rows)
        rows = shown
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
def fill_graph(G: Graph, pairs: Pairs, births: Ints) -> Graph:
    """Put a network and its births into the empty graph G."""
    # One int object for each node, shared by all its edges, saves memory.
    nodes = np.arange(len(births)).astype(object)
    G.add_nodes_from(nodes.tolist())
    for (_, data), birth in zip(G.nodes(data=True), births.tolist(), strict=True):
        data["birth"] = birth
    ends = nodes[pairs.u].tolist(), nodes[pairs.v].tolist()
    G.add_edges_from(zip(*ends, strict=True))
    return G


@gc_paused()
def induced_copy(G: Graph, keep: Mask | None = None) -> Graph:
    """What ``G.copy()`` would give, on the nodes that `keep` marks."""
    keep = np.ones(len(G), bool) if keep is None else keep
    try:
        return _rebuilt(G, keep)
    except MemoryError:
        raise
    except Exception:  # a subclass may need arguments, or forbid adding edges
        return _pruned(G, keep)


def _pruned(G: Graph, keep: Mask) -> Graph:
    try:
        H = G.copy()
        H.remove_nodes_from(list(compress(G, (~keep).tolist())))
    except Exception as error:
        raise AgeFailError(
            f"A {type(G).__name__} cannot be copied without some of its nodes "
            f"({describe(error)}). Convert it first, as with networkx.Graph(G)."
        ) from error
    return H


def _rebuilt(G: Graph, keep: Mask) -> Graph:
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
