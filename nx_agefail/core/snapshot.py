"""Snapshots: a network as arrays of labels, edges and attribute columns.

A graph, the reader and the generator each make a `Snapshot`, and every analysis reads
one. It does not know what will fail, nor which attribute is the birth.
"""

import copy
import gc
import threading
from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Integral
from typing import Any, Literal, Self, TypeAlias

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from nx_agefail.core import checks
from nx_agefail.core.arrays import (
    Ints,
    Mask,
    Pairs,
    first_occurrence,
    group_starts,
    index_within_groups,
    pair_codes,
    to_typed_array,
)
from nx_agefail.core.parsing import warn_about_notation
from nx_agefail.core.times import Times, format_number
from nx_agefail.exceptions import AgeFailError, short_repr

Graph: TypeAlias = "nx.Graph[Any]"
Attributes: TypeAlias = dict[Any, Any]

#: A graph that was joined from lines has the first of these attributes, and each of
#: its edges the second, which the pieces of one line share.
SNAP = "snap"
ROW = "row"
#: Such a graph also lists the attributes that each piece has copied from its row.
ROW_COLUMNS = "row_columns"
#: And it counts the pieces that were read, which shows if others are added later.
PIECES = "pieces"

MAX_NAME_LENGTH = 28  # that fits into the title of a plot
CONTAINERS = {list, dict, set, bytearray, np.ndarray}  # values that change in place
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


def copy_containers(values: list[Any]) -> list[Any]:
    """Return the values, with a shallow copy of each mutable container."""
    if CONTAINERS.isdisjoint(map(type, values)):
        return values
    return [copy.copy(x) if type(x) in CONTAINERS else x for x in values]


def copy_attributes(data: Attributes) -> Attributes:
    return dict(zip(data, copy_containers(list(data.values())), strict=True))


@dataclass(eq=False)
class Column:
    """One attribute of the nodes, or of the edges."""

    #: The number of nodes or edges.
    length: int
    #: A value for each of those that have the attribute.
    values: NDArray[Any]
    #: The sorted rows that have a value, or None if all do.
    rows: Ints | None = None
    #: Whether `values` of NumPy's date type stand for UTC.
    is_utc: bool = False
    _times: Times | None = field(default=None, repr=False)

    @classmethod
    def from_masked(cls, values: NDArray[Any], has_value: Mask) -> Self:
        """Build a column from a full array, with the values marked in `has_value`."""
        if has_value.all():
            return cls(len(values), values)
        return cls(len(values), values[has_value], np.flatnonzero(has_value))

    @classmethod
    def from_times(cls, times: Times) -> Self:
        column = cls.from_masked(times.values, times.known)
        column.is_utc = times.is_utc
        if times.values.dtype == object:
            column._times = times  # Python's dates are slow to rank again
        return column

    def times(self, what: str) -> Times:
        """Parse the values as times, and cache the result. `what` is for errors."""
        if self._times is None:
            times = Times.from_array(self.values, what, self.is_utc)
            if self.rows is not None:
                times = times.scatter(self.rows, self.length)
            self._times = times
        elif self.values.dtype == object:
            warn_about_notation(self.values.tolist(), what)  # as the first call did
        return self._times

    def entries(self, wanted: Ints | None = None) -> tuple[Sequence[int], list[Any]]:
        """Return the indices within `wanted` that have a value, and those values.

        By default all rows are wanted.
        """
        indices: Sequence[int]
        if wanted is None:
            values = self.values
            if self.rows is None:
                indices = range(self.length)
            else:
                indices = self.rows.tolist()
        elif self.rows is None:
            values = self.values[wanted]
            indices = range(len(wanted))
        else:
            has_value = np.isin(wanted, self.rows)
            values = self.values[np.searchsorted(self.rows, wanted[has_value])]
            indices = np.flatnonzero(has_value).tolist()
        if values.dtype == object:
            return indices, copy_containers(values.tolist())
        if values.dtype.kind == "M":
            return indices, Times.from_dates(values, self.is_utc).tolist()
        return indices, values.tolist()

    def tolist(self, wanted: Ints | None = None) -> list[Any]:
        """Return the value of each `wanted` row, or of all rows, with None for gaps."""
        values: list[Any] = [None] * (self.length if wanted is None else len(wanted))
        for index, value in zip(*self.entries(wanted), strict=True):
            values[index] = value
        return values


class Columns:
    """All attributes of the nodes, or of the edges."""

    def __init__(self, length: int, by_name: dict[Any, Column] | None = None) -> None:
        self.length = length
        self.by_name = by_name or {}

    @staticmethod
    def from_dicts(
        dicts: Sequence[Attributes], keep: Collection[Any] | None
    ) -> "Columns":
        """Build columns from one attribute dict per row.

        `keep` selects names, or is None.
        """
        found: dict[Any, tuple[list[int], list[Any]]] = {}
        for row, data in enumerate(dicts):
            for name, value in data.items():
                if name not in found:
                    if keep is not None and name not in keep:
                        continue
                    found[name] = [], []
                rows, values = found[name]
                rows.append(row)
                values.append(value)
        columns = Columns(len(dicts))
        for name, (rows, values) in found.items():
            column = Column(len(dicts), to_typed_array(copy_containers(values)))
            if len(rows) < len(dicts):
                column.rows = np.array(rows)
            columns.by_name[name] = column
        return columns

    def names(self) -> list[Any]:
        return list(self.by_name)

    def column(self, name: Hashable) -> Column:
        """Return the named column, which is empty if no row has that attribute."""
        empty = Column(self.length, np.empty(0), np.empty(0, np.intp))
        return self.by_name.get(name, empty)

    def select(self, keep: Collection[Any] | None) -> "Columns":
        kept = {
            name: column
            for name, column in self.by_name.items()
            if keep is None or name in keep
        }
        return Columns(self.length, kept)

    def write_into(self, dicts: Sequence[Attributes], rows: Ints | None) -> None:
        """Write the attributes of the given rows, or of all rows, into `dicts`."""
        for name, column in self.by_name.items():
            for index, value in zip(*column.entries(rows), strict=True):
                dicts[index][name] = value

    def dicts(self, rows: Ints | None) -> Iterable[Attributes]:
        """Return an attribute dict for each of the given rows, or for all rows."""
        if len(self.by_name) == 1:
            [(name, column)] = self.by_name.items()
            if column.rows is None:  # as from a long log, whose dicts are not all held
                return ({name: value} for value in column.entries(rows)[1])
        if rows is None:
            count = self.length
        else:
            count = len(rows)
        dicts: list[Attributes] = [{} for _ in range(count)]
        self.write_into(dicts, rows)
        return dicts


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
    def degrees(self) -> Ints:
        """Return the number of distinct neighbours of each node."""
        u, v = self.pairs
        return np.bincount(u, minlength=self.n) + np.bincount(v, minlength=self.n)

    @cached_property
    def adjacency(self) -> tuple[Ints, Ints]:
        """Return the simple undirected graph in CSR form, as ``(indptr, indices)``."""
        u, v = self.pairs
        arcs = pair_codes(np.concatenate([u, v]), np.concatenate([v, u]))
        arcs.sort()
        return np.append(0, self.degrees.cumsum()), arcs.astype(np.int32)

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
        rows = self.edge_columns.column(ROW).tolist(self.edges.indexed.rows)
        # An edge that was added by hand has no row, and is a line of its own.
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
