"""Snapshots: a network as arrays of labels, edges and attribute columns.

A graph, the reader and the generator each make a `Snapshot`, and every analysis reads
one. It does not know what will fail, nor which attribute is the birth.
"""

import gc
import threading
from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Integral
from typing import Any, Literal, Self, TypeAlias

import networkx as nx
import numpy as np

from nx_agefail.exceptions import AgeFailError, short_repr
from nx_agefail.graph.columns import (
    Attributes,
    Columns,
    copy_attributes,
)
from nx_agefail.times.column import Times
from nx_agefail.times.timescale import format_number
from nx_agefail.utils import checks
from nx_agefail.utils.arrays import (
    Adjacency,
    Ints,
    Mask,
    Pairs,
    first_occurrence,
    group_starts,
    index_within_groups,
    pair_codes,
)

Graph: TypeAlias = "nx.Graph[Any]"

#: A graph that was joined from lines has the first of these attributes, and each of
#: its edges the second, which the pieces of one line share.
SNAP = "snap"
ROW = "row"
#: Such a graph also lists the attributes that each piece has copied from its row.
ROW_COLUMNS = "row_columns"
#: And it counts the pieces that were read, which shows if others are added later.
PIECES = "pieces"
#: The graph attribute that names the attribute which marks the valves.
VALVES = "valves"
#: For each call of ``add_valves``, this graph attribute lists three things: the edge
#: attribute that the pieces of one edge share, the attributes that they copied, and
#: the number of edges that have the first.
CUTS = "valve_cuts"

MAX_NAME_LENGTH = 28  # that fits into the title of a plot
# The class of a graph, by whether it is directed and whether it is a multigraph.
GRAPH_CLASSES: dict[tuple[bool, bool], Any] = {
    (False, False): nx.Graph,
    (True, False): nx.DiGraph,
    (False, True): nx.MultiGraph,
    (True, True): nx.MultiDiGraph,
}

_gc_lock = threading.Lock()


@contextmanager
def gc_paused() -> Iterator[None]:
    """Pause the garbage collector, which would rescan a large graph as it is built."""
    # The lock keeps another thread from taking our pause for the user's own setting.
    with _gc_lock:
        was_enabled = gc.isenabled()
        gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            with _gc_lock:
                gc.enable()


@dataclass(frozen=True, eq=False)
class Edges:
    """The edges as arrays of node indices, including parallel edges and self-loops."""

    u: Ints
    v: Ints
    is_directed: bool = False
    is_multigraph: bool = False
    #: A multigraph's keys. None numbers each pair's edges from 0, as networkx does.
    keys: list[Any] | None = None
    #: "added" is any order in which they are added to a graph. "listed" is that of
    #: ``G.edges``, and so is "hashed", for a graph in which that differs by process.
    order: Literal["added", "listed", "hashed"] = "added"
    #: If these are the network's edges in another order, the row of each there.
    rows: Ints | None = None

    def __len__(self) -> int:
        return len(self.u)

    def take(self, indices: Ints) -> Self:
        keys = self.keys and [self.keys[i] for i in indices.tolist()]
        if self.rows is None:
            rows = indices
        else:
            rows = self.rows[indices]
        return replace(self, u=self.u[indices], v=self.v[indices], keys=keys, rows=rows)

    @cached_property
    def pairs(self) -> Pairs:
        u = self.u
        v = self.v
        if self.is_directed or self.is_multigraph:
            return Pairs.from_edges(u, v)
        if np.all(u > v):  # as in a grown network
            return Pairs(u, v)
        is_proper = u != v
        return Pairs(np.maximum(u, v)[is_proper], np.minimum(u, v)[is_proper])

    @cached_property
    def has_opposite(self) -> Mask:
        """Mark the arcs (u, v) for which there is an arc (v, u)."""
        forwards = np.sort(pair_codes(self.u, self.v))
        backwards = pair_codes(self.v, self.u)
        return np.asarray(
            forwards.take(forwards.searchsorted(backwards), mode="clip") == backwards
        )

    @property
    def in_graph_order(self) -> "Edges":
        """Return the edges in the order of ``G.edges``."""
        if self.order == "added":
            return self._graph_ordered
        return self

    @property
    def indexed(self) -> "Edges":
        """Return the edges in the order in which analyses index them.

        That is the order of ``G.edges``, unless it differs from process to process.
        """
        if self.order == "hashed":
            return self._sorted
        return self.in_graph_order

    @cached_property
    def _graph_ordered(self) -> "Edges":
        """Sort the edges from the order of insertion into that of ``G.edges``."""
        # networkx lists edges by their first end, which without direction is the
        # earlier node, and then in the order in which their pairs were added.
        edges = replace(self, order="listed")
        if not self.is_directed:
            earlier = np.minimum(self.u, self.v)
            edges = replace(edges, u=earlier, v=np.maximum(self.u, self.v))
        if not self.is_multigraph:
            return edges.take(np.argsort(edges.u, kind="stable"))
        first = first_occurrence(pair_codes(edges.u, edges.v))
        order = np.lexsort((first, edges.u))
        starts = group_starts(first[order])
        sizes = np.diff(starts, append=len(order))
        return replace(edges.take(order), keys=index_within_groups(sizes).tolist())

    @cached_property
    def _sorted(self) -> "Edges":
        if not self.keys:
            return self.take(np.lexsort((self.v, self.u)))
        key_texts = np.array(list(map(repr, self.keys)))  # keys need not be comparable
        return self.take(np.lexsort((key_texts, self.v, self.u)))

    def to_graph_order(self, edge_indices: Ints) -> Ints:
        """Reorder sorted edge indices into the order of ``G.edges``."""
        rows = self.indexed.rows
        if self.order == "hashed" and rows is not None:
            return edge_indices[np.argsort(rows[edge_indices])]
        return edge_indices


def _as_name(value: Any) -> str:
    """Convert an edge's name to text, or to "" if it is any kind of null."""
    if checks.is_null(value):
        return ""
    if isinstance(value, float):
        return "" if value != value else format_number(value)
    return str(value)


class Snapshot:
    """The nodes 0 to n - 1 with their labels, the edges, and all their attributes.

    Nothing but `graph` may change once it is made, so derived data can be cached.
    """

    def __init__(
        self,
        labels: Sequence[Any],
        edges: Edges,
        node_columns: Columns | None = None,
        edge_columns: Columns | None = None,
        graph: Attributes | None = None,
    ) -> None:
        self.labels = labels
        self.edges = edges
        self.node_columns = node_columns or Columns(len(labels))
        self.edge_columns = edge_columns or Columns(len(edges))
        self.graph = graph or {}

    def select(self, keep: Collection[Any] | None) -> "Snapshot":
        """Return an independent snapshot with the attributes in `keep`, or with all."""
        return Snapshot(
            self.labels,
            self.edges,
            self.node_columns.select(keep),
            self.edge_columns.select(keep),
            copy_attributes(self.graph),
        )

    @property
    def n(self) -> int:
        return len(self.labels)

    @property
    def is_directed(self) -> bool:
        return self.edges.is_directed

    @property
    def name(self) -> str:
        return str(self.graph.get("name") or "")

    def description(self, name: str = "") -> str:
        """Describe the network for a plot title. `name` is used if it has no name."""
        name = self.name or name
        if not name:
            return f"a network of {self.n:,} nodes"
        if len(name) > MAX_NAME_LENGTH:
            name = f"{name[: MAX_NAME_LENGTH - 3]}..."
        return f"{name} ({self.n:,} nodes)"

    @cached_property
    def pairs(self) -> Pairs:
        return self.edges.pairs

    @cached_property
    def known_reverses(self) -> dict[str | None, Ints]:
        """Return the cache of each arc's reverse, by the source of the arcs' births."""
        return {}

    @cached_property
    def degrees(self) -> Ints:
        """Return the number of distinct neighbours of each node."""
        u, v = self.pairs
        return np.bincount(u, minlength=self.n) + np.bincount(v, minlength=self.n)

    @cached_property
    def adjacency(self) -> Adjacency:
        """Return the simple undirected graph, with an arc each way for each edge."""
        u, v = self.pairs
        return Adjacency.from_arcs(self.n, np.append(u, v), np.append(v, u))

    @cached_property
    def node_index(self) -> dict[Any, int]:
        """Return a dict from each node's label to its index."""
        return {label: i for i, label in enumerate(self.labels)}

    def node_labels(self, nodes: Ints) -> list[Any]:
        return list(map(self.labels.__getitem__, nodes.tolist()))

    def find_node(self, label: object) -> list[int]:
        """Return a list with the index of the node, which is empty if it is absent."""
        try:
            return [self.node_index[label]]
        except (KeyError, TypeError):  # a TypeError if it cannot be hashed
            return []

    def edge_labels(self, edge_indices: Ints) -> list[Any]:
        """Return the networkx labels of the edges with these indices."""
        edges = self.edges.indexed.take(edge_indices)
        parts = [self.node_labels(edges.u), self.node_labels(edges.v)]
        if edges.keys is not None:
            parts.append(edges.keys)
        return list(zip(*parts, strict=True))

    @cached_property
    def _edges_by_label(self) -> dict[Any, list[int]]:
        """Map each way to write an edge's label to the indices that it matches."""
        found: dict[Any, list[int]] = {}
        labels = self.edge_labels(np.arange(len(self.edges)))
        for number, (u, v, *key) in enumerate(labels):
            aliases = {(u, v), (u, v, *key)}
            if not self.edges.is_directed:
                aliases |= {(v, u), (v, u, *key)}
            for alias in aliases:
                found.setdefault(alias, []).append(number)
        return found

    def find_edge(self, label: Any) -> list[int]:
        """Return the indices of the edges with this label. (u, v) matches all keys."""
        try:
            if isinstance(label, list | np.ndarray):
                label = tuple(label)
            return self._edges_by_label.get(label, [])
        except TypeError:  # it cannot be hashed
            return []

    @cached_property
    def edge_names(self) -> list[list[str]]:
        """Return a list of names for each edge, since osmnx may give several."""
        names: list[list[str]] = [[]] * len(self.edges)
        column = self.edge_columns.column("name")
        if not len(column.values):
            return names
        for edge, value in zip(*column.entries(self.edges.indexed.rows), strict=True):
            if value is None:
                continue
            parts = value if isinstance(value, list | tuple) else [value]
            names[edge] = [text for text in map(_as_name, parts) if text]
        return names

    @cached_property
    def edge_lines(self) -> Ints | None:
        """Return the input line of each edge, or None if the graph has no lines."""
        if SNAP not in self.graph and PIECES not in self.graph:
            return None
        return self.line_numbers(ROW)

    def line_numbers(self, name: str) -> Ints:
        """Return an edge attribute that numbers the lines from which edges were cut."""
        column = self.edge_columns.column(name)
        order = self.edges.indexed.rows
        if column.rows is None and column.values.dtype.kind == "i":
            return column.values if order is None else column.values[order]
        # An edge that was added by hand has no number, and is a line of its own.
        rows = column.tolist(order)
        lines = [x if isinstance(x, Integral) else -1 - i for i, x in enumerate(rows)]
        return np.array(lines, np.int64)

    def display_names(self, edge_indices: Ints) -> list[str | None] | None:
        """Return the name of each of these edges, or None if no edge has a name."""
        if not any(self.edge_names):
            return None
        return ["; ".join(self.edge_names[i]) or None for i in edge_indices.tolist()]

    def display_labels(self, edge_indices: Ints) -> list[Any]:
        """Return the name of each of these edges, or else its label, for a message."""
        names = self.display_names(edge_indices) or [None] * len(edge_indices)
        labels = self.edge_labels(edge_indices)
        return [name or label for name, label in zip(names, labels, strict=True)]

    @cached_property
    def edges_by_text(self) -> dict[str, list[int]]:
        """Return a dict from each edge name or text key to the indices of its edges."""
        found: dict[str, list[int]] = {}
        keys = self.edges.indexed.keys or [None] * len(self.edges)
        for edge, (names, key) in enumerate(zip(self.edge_names, keys, strict=True)):
            for text in [*names, key]:
                if isinstance(text, str):
                    found.setdefault(text, []).append(edge)
        return found

    def edge_values(self, values: Mapping[Any, Any], who: str) -> list[Any]:
        """Look up each edge in a mapping, or None. (u, v, key) overrides (u, v)."""
        labels: dict[int, Any] = {}
        found: list[Any] = [None] * len(self.edges)
        for label, value in values.items():
            for edge in self.find_edge(label):
                if edge not in labels or len(label) > len(labels[edge]):
                    labels[edge] = label
                    found[edge] = value
                is_conflict = len(label) == len(labels[edge])
                if is_conflict and not checks.are_same(found[edge], value):
                    raise AgeFailError(
                        f"{who} gives the edge {short_repr(labels[edge])} two values, "
                        f"{short_repr(found[edge])} and {short_repr(value)}. Keep one."
                    )
        return found

    def edge_times(self, name: Hashable, what: str) -> Times:
        """Return an edge attribute as times, in index order. `what` is for errors."""
        times = self.edge_columns.column(name).times(what)
        rows = self.edges.indexed.rows
        if rows is None:
            return times
        return times.take(rows)

    def edge_data_at(self, nodes: Ints) -> list[tuple[int, Attributes]]:
        """Return the edges at a few nodes, as (index in `nodes`, attributes) pairs."""
        indices = np.full(self.n, -1, np.int32)
        indices[nodes] = np.arange(len(nodes))
        found: list[tuple[int, Attributes]] = []
        for ends in (self.edges.u, self.edges.v):
            rows = np.flatnonzero(indices[ends] >= 0)
            dicts = self.edge_columns.dicts(rows)
            found += zip(indices[ends[rows]].tolist(), dicts, strict=True)
        return found

    def to_graph(self, kind: "type[Graph] | None" = None) -> Graph:
        """Build the networkx graph, of the class `kind` if that is given."""
        return self._build_graph(np.ones(self.n, bool), self.edges, kind)

    def copy(self, keep: Mask | None = None) -> Graph:
        """Build the graph in ``G.copy()`` order, with the nodes marked in `keep`."""
        edges = self.edges.in_graph_order
        if keep is None:
            return self._build_graph(np.ones(self.n, bool), edges)
        inside = np.flatnonzero(keep[edges.u] & keep[edges.v])
        return self._build_graph(keep, edges.take(inside))

    @gc_paused()
    def _build_graph(
        self, keep: Mask, edges: Edges, kind: "type[Graph] | None" = None
    ) -> Graph:
        """Build a networkx graph of the nodes marked in `keep`, and of these edges."""
        G: Graph = (kind or GRAPH_CLASSES[edges.is_directed, edges.is_multigraph])()
        G.graph.update(copy_attributes(self.graph))
        # One object for each node, shared by all its edges, saves memory.
        labels = np.fromiter(self.labels, object, self.n)
        G.add_nodes_from(labels[keep].tolist())
        node_rows = None if keep.all() else np.flatnonzero(keep)
        self.node_columns.write_into([x for _, x in G.nodes(data=True)], node_rows)
        parts: list[Iterable[Any]] = [labels[x].tolist() for x in (edges.u, edges.v)]
        if edges.keys is not None:
            parts.append(edges.keys)
        # Without a dict after it, networkx could take a key for the attributes.
        if edges.keys is not None or self.edge_columns.names():
            parts.append(self.edge_columns.dicts(edges.rows))
        G.add_edges_from(zip(*parts, strict=True))
        return G
