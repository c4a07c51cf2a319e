"""Conversion of a networkx graph to a snapshot, reading only what is used."""

import re
import struct
from collections.abc import Callable, Collection, Hashable, Iterable
from contextlib import suppress
from functools import cached_property, partial, reduce
from itertools import chain, compress, islice, repeat
from numbers import Number
from operator import iadd, itemgetter, methodcaller
from typing import Any

import networkx as nx
import numpy as np

from nx_agefail.exceptions import AgeFailError, describe_error
from nx_agefail.graph.columns import Attributes, Column, Columns
from nx_agefail.graph.snapshot import Edges, Graph, Snapshot, gc_paused
from nx_agefail.utils.arrays import Ints, Mask, Pairs, to_typed_array

BLOCK = 128  # nodes read at once, so that their labels stay in the cache


class LazySnapshot(Snapshot):
    """A snapshot that reads each part from G on first use.

    It must not outlive the call that made it, since G may change. `select` returns an
    independent snapshot.
    """

    def __init__(self, G: Graph) -> None:
        self.G = G
        self.labels = list(G)
        self.node_columns = _LazyColumns(partial(_node_dicts, G))
        self.edge_columns = _LazyColumns(self._edge_dicts)
        self.graph = G.graph

    @cached_property
    def edges(self) -> Edges:  # type: ignore[override]
        return read_edges(self.G)

    @property
    def is_directed(self) -> bool:
        return self.G.is_directed()  # without reading the edges

    @cached_property
    def pairs(self) -> Pairs:
        if "edges" in vars(self):  # then G need not be read again
            return self.edges.pairs
        return read_pairs(self.G)

    def _edge_dicts(self) -> list[Attributes]:
        if _has_edge_data(self.G):
            return list(map(itemgetter(2), self.G.edges(data=True)))
        return [{}] * len(self.edges)

    def edge_data_at(self, nodes: Ints) -> list[tuple[int, Attributes]]:
        G: Any = self.G
        if _is_undirected_view(G):  # which can show other data at each end of an edge
            return super().edge_data_at(nodes)
        found = []
        for index, label in enumerate(self.node_labels(nodes)):
            edges = list(G.edges([label], data=True))
            if G.is_directed():
                edges += G.in_edges([label], data=True)
            found += [(index, data) for _, _, data in edges]
        return found

    def copy(self, keep: Mask | None = None) -> Graph:
        return induced_copy(self.G, keep)


class _LazyColumns(Columns):
    """Columns that are read on demand from a graph's own attribute dicts."""

    def __init__(self, read: Callable[[], list[Attributes]]) -> None:
        self._read = read

    @cached_property
    def _dicts(self) -> list[Attributes]:
        return self._read()

    def names(self) -> list[Any]:
        return list(dict.fromkeys(chain.from_iterable(self._dicts)))

    def column(self, name: Hashable) -> Column:
        if not any(self._dicts):  # as for the edges of most graphs
            return Columns(len(self._dicts)).column(name)
        # None is treated like a missing attribute.
        try:
            values = list(map(dict.get, self._dicts, repeat(name)))
        except TypeError:  # a subclass may hold its attributes in another mapping
            values = [data.get(name) for data in self._dicts]
        return Column(len(values), to_typed_array(values))

    def select(self, keep: Collection[Any] | None) -> Columns:
        return Columns.from_dicts(self._dicts, keep)

    def dicts(self, rows: Ints | None) -> Iterable[Attributes]:
        if rows is None:
            return self._dicts
        return [self._dicts[row] for row in rows.tolist()]


def _node_dicts(G: Graph) -> list[Attributes]:
    return list(map(itemgetter(1), G.nodes(data=True)))


def _has_edge_data(G: Graph) -> bool:
    """Return False if no edge has an attribute. This is quicker than listing them."""
    rows = map(itemgetter(1), G.adjacency())
    return any(chain.from_iterable(map(methodcaller("values"), rows)))


def read_pairs(G: Graph) -> Pairs:
    """Return the simple undirected edges of G, with nodes numbered in G's order."""
    u, v = _arcs(G)
    if G.is_directed():
        return Pairs.from_edges(u, v)
    once = np.flatnonzero(u > v)
    return Pairs(u.take(once), v.take(once))


def read_edges(G: Graph) -> Edges:
    """Return the edges of G as arrays, in the order of ``G.edges``."""
    keys = None
    if G.is_multigraph() or nx.is_frozen(G):
        position = {node: i for i, node in enumerate(G)}
        listed: list[Any] = list(G.edges)
        u: Ints = np.array([position[edge[0]] for edge in listed], np.int32)
        v: Ints = np.array([position[edge[1]] for edge in listed], np.int32)
        if G.is_multigraph():
            keys = [edge[2] for edge in listed]
    else:
        u, v = _arcs(G)
        if not G.is_directed():
            once = u <= v
            u = u[once]
            v = v[once]
    # An undirected view of a directed graph keeps each node's neighbours in a set.
    if _is_undirected_view(G) and not all(map(_has_fixed_hash, G.edges)):
        return Edges(u, v, False, G.is_multigraph(), keys, "hashed")
    return Edges(u, v, G.is_directed(), G.is_multigraph(), keys, "listed")


def _is_undirected_view(G: Graph) -> bool:
    """Return whether G is an undirected view of a directed graph."""
    if not nx.is_frozen(G) or not len(G):
        return False
    _, neighbours = next(iter(G.adjacency()))
    # Only its repr shows what a further view, such as a subgraph, is a view of.
    return bool(re.match(r"(Filter\w+\()*Union", repr(neighbours)))


def _has_fixed_hash(label: object) -> bool:
    if isinstance(label, tuple | frozenset):
        return all(map(_has_fixed_hash, label))
    return isinstance(label, Number)


def _arcs(G: Graph) -> tuple[Ints, Ints]:
    """Return the indices of the node and the neighbour for each entry of ``G.adj``."""
    nodes = list(G)
    numbers = range(len(nodes))
    if nodes == list(numbers):  # then the labels are the positions
        with suppress(struct.error):  # 1.0 equals 1, but cannot be packed as it
            return _flatten(G, nodes, None)
    return _flatten(G, nodes, dict(zip(nodes, numbers, strict=True)))


def _flatten(
    G: Graph, nodes: list[Any], position: dict[Any, int] | None
) -> tuple[Ints, Ints]:
    """Flatten G's adjacency into two arrays. `position` maps labels to indices."""
    # This pass is most of the cost of a curve, so no Python code runs for each edge.
    rows: Any = map(itemgetter(1), G.adjacency())
    if list(map(itemgetter(0), G.adjacency())) != nodes:
        rows = map(G.adj.__getitem__, nodes)
    if nx.is_frozen(G) and G.is_multigraph():
        # A view can list a neighbour although it hides all the edges to it.
        rows = ([v for v, keys in row.items() if list(keys)] for row in rows)
    counts = bytearray()
    ends = bytearray()
    while block := list(islice(rows, BLOCK)):
        neighbours: Any = reduce(iadd, block, [])
        if position is not None and neighbours:
            # Given one key, an itemgetter would not return a tuple, so it gets more.
            neighbours = itemgetter(*neighbours, neighbours[0])(position)[:-1]
        # struct turns ints into bytes faster than NumPy does.
        ends += struct.Struct(f"{len(neighbours)}i").pack(*neighbours)
        counts += struct.Struct(f"{len(block)}i").pack(*map(len, block))
    owners = np.arange(len(nodes), dtype=np.int32)
    return owners.repeat(np.frombuffer(counts, np.int32)), np.frombuffer(ends, np.int32)


@gc_paused()
def induced_copy(G: Graph, keep: Mask | None = None) -> Graph:
    """Return a copy of G, like ``G.copy()``, with only the nodes marked in `keep`."""
    if keep is None:
        keep = np.ones(len(G), bool)
    try:
        return _copy_by_adding(G, keep)
    except MemoryError:
        raise
    except Exception:  # a subclass may need arguments, or forbid adding edges
        return _copy_by_removing(G, keep)


def _copy_by_adding(G: Graph, keep: Mask) -> Graph:
    H = G.__class__()
    H.graph.update(G.graph)
    kept = dict(compress(G.nodes(data=True), keep.tolist()))
    H.add_nodes_from(kept)
    for node, data in H.nodes(data=True):
        data.update(kept[node])
    H.add_edges_from(_edges_within(G, set(kept)))
    return H


def _edges_within(G: Graph, unvisited: set[Hashable]) -> Iterable[Any]:
    """Yield each edge between the `unvisited` nodes once, with its attributes."""
    # An undirected view of a directed graph can hold other data at an edge's far end.
    both_ways = G.is_directed() or nx.is_frozen(G)
    is_multigraph = G.is_multigraph()
    for u, neighbours in G.adjacency():
        if u not in unvisited:
            continue
        for v, data in neighbours.items():
            if v not in unvisited:
                continue
            if is_multigraph:
                yield from ((u, v, key, each) for key, each in data.items())
            else:
                yield u, v, data
        if not both_ways:
            unvisited.remove(u)  # or its edges would come again from their far ends


def _copy_by_removing(G: Graph, keep: Mask) -> Graph:
    try:
        H = G.copy()
        H.remove_nodes_from(list(compress(G, (~keep).tolist())))
    except Exception as error:
        raise copy_error(G, "nodes", error) from error
    return H


def copy_error(G: Graph, without: str, error: Exception) -> AgeFailError:
    return AgeFailError(
        f"A {type(G).__name__} cannot be copied without some of its {without} "
        f"({describe_error(error)}). Convert it first, as with networkx.Graph(G)."
    )
