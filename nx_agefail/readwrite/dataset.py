"""What was read, as arrays: a network for the command, or a graph for the user."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import repeat
from typing import Any

import networkx as nx
import numpy as np

from nx_agefail.core.arrays import Ints, Pairs, gc_paused, pair_codes
from nx_agefail.core.births import Births, Missing, NoBirths
from nx_agefail.core.conversion import Graph
from nx_agefail.core.edges import Edges
from nx_agefail.core.first_edges import FirstEdges
from nx_agefail.core.network import Network, Remove, first_edges_of
from nx_agefail.core.times import Times
from nx_agefail.exceptions import AgeFailError, some
from nx_agefail.readwrite.formats.records import START, Attributes
from nx_agefail.readwrite.table import Table


@dataclass
class Dataset:
    nodes: list[Any]
    ends: Ints  # the two nodes of each row
    directed: bool
    multigraph: bool
    times: Times | None = None  # of the rows
    births: Times | None = None
    node_data: list[tuple[int, Attributes]] = field(default_factory=list)
    edge_data: list[Attributes] = field(default_factory=list)  # empty for a table
    graph: Attributes = field(default_factory=dict)
    birth_source: str | None = None
    notes: list[str] = field(default_factory=list)  # how it was read

    @property
    def read_as(self) -> str:
        return "; ".join(self.notes)

    def note(self, table: Table, **used: int) -> None:
        self.notes += [f"{name} = {table.title(i)}" for name, i in used.items()]

    def first_at_nodes(self, times: Times) -> Times:
        """Each node's first edge, given a time for each row."""
        return times.take(times.earliest(self.ends, len(self.nodes)))

    def _codes(self) -> Ints:
        """A number for each row, equal for rows that join the same nodes."""
        u, v = self.ends.T
        if not self.directed:
            u, v = np.minimum(u, v), np.maximum(u, v)
        return pair_codes(u, v)

    def number_of_edges(self) -> int:
        if self.multigraph:
            return len(self.ends)
        return int(np.count_nonzero(np.diff(np.sort(self._codes()), prepend=-1)))

    @cached_property
    def _repeats(self) -> tuple[Ints, Ints]:
        """The first row of each pair of nodes, in order, and the pair of each row."""
        _, first, pair = np.unique(
            self._codes(), return_index=True, return_inverse=True
        )
        order = np.argsort(first)
        return first[order], np.argsort(order)[pair]

    def _edges(self) -> tuple[Ints, Times | None]:
        """The row that makes each edge, and the edge's earliest time."""
        if self.multigraph:
            return np.arange(len(self.ends)), self.times
        first, pair = self._repeats
        times = self.times
        return first, times and times.take(times.earliest(pair, len(first)))

    @gc_paused()
    def to_graph(self) -> Graph:
        kinds: Any = [[nx.Graph, nx.DiGraph], [nx.MultiGraph, nx.MultiDiGraph]]
        G: Graph = kinds[self.multigraph][self.directed]()
        G.graph.update(self.graph)
        G.graph.update(birth_source=self.birth_source, read_as=self.read_as)
        G.add_nodes_from(self.nodes)
        attributes = [data for _, data in G.nodes(data=True)]
        for node, data in self.node_data:
            attributes[node].update(
                x for x in data.items() if x[0] not in ("birth", START)
            )
        births = self.births.tolist() if self.births else []
        for data, birth in zip(attributes, births, strict=False):
            if birth is not None:
                data["birth"] = birth
        rows, times = self._edges()
        labels = np.fromiter(self.nodes, object, len(self.nodes))
        us, vs = labels[self.ends[rows].T].tolist()
        merged = self._attributes(len(rows))
        if times:
            merged = map(_timed, merged, times.tolist())
        G.add_edges_from(zip(us, vs, merged, strict=True))
        return G

    def _attributes(self, count: int) -> Iterable[Attributes]:
        """Each edge's attributes. Of repeated rows, the earliest has the last word."""
        if not self.edge_data:
            return repeat({}, count)  # networkx copies it, so one dict serves them all
        merged: list[Attributes] = [{} for _ in range(count)]
        rows = np.arange(len(self.ends))
        edge = rows if self.multigraph else self._repeats[1]
        if self.times:
            rows = np.lexsort((rows, self.times.keys, ~self.times.known))[::-1]
        for row, i in zip(rows.tolist(), edge[rows].tolist(), strict=True):
            merged[i].update(
                x for x in self.edge_data[row].items() if x[0] is not START
            )
        return merged

    def to_network(
        self, missing: Missing, remove: Remove, birth: str = "birth"
    ) -> Network:
        """The network of ``self.to_graph()``, without building that graph."""
        pairs = partial(Pairs.joined_by, *self.ends.T)
        name = str(self.graph.get("name") or "")
        if remove == "nodes":
            births = partial(self._births, missing)
            return Network(
                self.nodes, pairs, births, self.to_graph, name, None, self._first_edges
            )
        if self.edge_data:  # a graph file's edges may have births of their own
            return Network.from_graph(self.to_graph(), birth, missing, remove)
        rows, times = self._edges()
        u, v = (self.ends[rows] if self.directed else np.sort(self.ends[rows])).T
        # networkx lists edges by their first end, and then as their pairs first came.
        pair = self._repeats[1][rows]
        order = np.lexsort((pair, u))
        starts = np.diff(pair[order], prepend=-1) != 0
        keys = np.arange(len(u)) - np.flatnonzero(starts)[starts.cumsum() - 1]
        edges = Edges(
            self.nodes,
            u[order],
            v[order],
            keys.tolist() if self.multigraph else None,
            self.directed,
        )
        births = partial(self._edge_births, edges, times and times.take(order), missing)
        return Network(self.nodes, pairs, births, self.to_graph, name, edges)

    def _first_edges(self, births: Births) -> FirstEdges | None:
        if self.edge_data:  # any attribute of a graph file's edges may be their time
            return first_edges_of(self.to_graph(), births)
        if self.times is None:
            return None
        if births.source != "edges":
            # One edge for each node is enough to tell, and far quicker than all.
            nodes = np.arange(len(self.nodes))
            first = self.first_at_nodes(self.times)
            loops = FirstEdges.of(births.times, nodes, nodes, first)
            if not (loops and loops.give_the_births):
                return None
        rows, times = self._edges()
        u, v = self.ends[rows].T
        return FirstEdges.of(births.times, u, v, times) if times else None

    def _edge_births(
        self, edges: Edges, times: Times | None, missing: Missing
    ) -> Births:
        if times:
            return edges.ranked(times, "edge time", missing)
        births = self._births("youngest").times
        return edges.by_younger_ends(births, self.birth_source, missing)

    def _births(self, missing: Missing) -> Births:
        if self.births is None:
            raise NoBirths("The network was read without dates, so it has no ages.")
        if missing == "raise" and not self.births.known.all():
            undated = np.flatnonzero(~self.births.known).tolist()
            raise AgeFailError(
                f"{len(undated):,} of {len(self.nodes):,} nodes have no birth (such as "
                f"{some(self.nodes[i] for i in undated)}). "
                "Pass missing='oldest', 'youngest' or 'random'."
            )
        return Births.ranked(self.births, str(self.birth_source), missing)


def _timed(data: Attributes, time: Any) -> Attributes:
    data["time"] = time
    if time is None:
        del data["time"]
    return data
