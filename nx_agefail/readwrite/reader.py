"""From an edge table or a graph file to a graph with births."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import chain, islice
from operator import itemgetter, lt
from typing import Any

import networkx as nx

from nx_agefail import checks
from nx_agefail.arrays import Graph
from nx_agefail.dates import earlier, nanoseconds
from nx_agefail.exceptions import AgeFailError, brief, some, warn
from nx_agefail.readwrite import columns
from nx_agefail.readwrite.graphfiles import read_records
from nx_agefail.readwrite.layout import read_table
from nx_agefail.readwrite.records import Records
from nx_agefail.readwrite.rows import checked_delimiter
from nx_agefail.readwrite.source import File, Source, read_source
from nx_agefail.readwrite.table import Column, Table
from nx_agefail.speed import gc_paused


def read_graph(
    path: File,
    *,
    nodes: File | None = None,
    source: Column = None,
    target: Column = None,
    time: Column = None,
    label: Column = None,
    birth: Column = None,
    directed: bool = False,
    header: bool | None = None,
    delimiter: str | None = None,
    dayfirst: bool | None = None,
    encoding: str | None = None,
) -> Graph:
    """Read an edge table or a graph file, and put a ``birth`` on its nodes.

    Births come from the nodes if the input dates them, else from each node's first
    edge. Whatever cannot be guessed safely is refused, with the option that settles it.

    Parameters
    ----------
    path : path, open file, or "-" for standard input
        An edge table, GraphML, GML, GEXF or node-link JSON; gzipped or not.
    nodes : path or open file, optional
        A node table.
    source, target, time : str or int, optional
        Edge columns, by name or by position from 0.
    label, birth : str or int, optional
        Node columns or attributes.
    directed : bool
        Whether to return a ``DiGraph``.
    header : bool, optional
        Whether the edge table begins with a header. It holds for the node table too,
        where that is in doubt.
    delimiter : str, optional
        One character; ``" "`` stands for any run of white space.
    dayfirst : bool, optional
        Whether 01/02/2024 is the first of February.
    encoding : str, optional

    Returns
    -------
    networkx graph
        Labels from a table are text. Repeated rows make one edge, with the earliest
        ``time``. ``G.graph["birth_source"]`` is ``"nodes"`` or ``"edges"``, and
        ``G.graph["read_as"]`` says which columns were used.

    Examples
    --------
    >>> import io
    >>> G = af.read_graph(io.StringIO("From;To;Year\\nann;bo;2019\\nbo;cy;2017\\n"))
    >>> dict(G.nodes(data="birth"))
    {'ann': 2019, 'bo': 2017, 'cy': 2017}
    >>> print(G.graph["read_as"])
    source = 'From'; target = 'To'; time = 'Year'
    """
    checks.choice("directed", directed, (True, False))
    for name, flag in (("header", header), ("dayfirst", dayfirst)):
        checks.choice(name, flag, (True, False, None))
    options = {"source": source, "target": target, "time": time}
    for name, column in (options | {"label": label, "birth": birth}).items():
        if not isinstance(column, str | None):
            checks.whole(f"{name}, if not a name,", column, 0)
    if delimiter is not None:
        delimiter = checked_delimiter(delimiter)
    G: Graph = nx.DiGraph() if directed else nx.Graph()
    reader = Reader(G, source, target, time, label, birth, header, delimiter, dayfirst)
    with gc_paused():
        edges = read_source(path, encoding)
        reader.read(edges, None if nodes is None else read_source(nodes, encoding))
    return G


@dataclass
class Reader:
    G: Graph
    source: Column
    target: Column
    time: Column
    label: Column
    birth: Column
    header: bool | None
    delimiter: str | None
    dayfirst: bool | None
    notes: list[str] = field(default_factory=list)

    def read(self, edges: Source, nodes: Source | None) -> None:
        table = None if nodes is None else self._node_table(nodes)
        if edges.format == "table":
            self._read_edge_table(edges, table)
        else:
            self.notes += edges.notes
            self._read_records(read_records(edges), table)
        self.G.graph["read_as"] = "; ".join(self.notes)

    def _node_table(self, source: Source) -> Table:
        if source.format != "table":
            raise AgeFailError(f"{source.name} is a graph file; nodes= takes a table.")
        chosen = self.label, self.birth
        try:
            return read_table(source, self.delimiter, None, chosen)
        except AgeFailError:
            if self.header is None:
                raise
            return read_table(source, self.delimiter, self.header, chosen)

    def _note(self, table: Table, **used: int | None) -> None:
        self.notes += [
            f"{k} = {table.title(i)}" for k, i in used.items() if i is not None
        ]
        self.notes += table.notes

    def _read_edge_table(self, source: Source, nodes: Table | None) -> None:
        if nodes is None and (self.label, self.birth) != (None, None):
            raise AgeFailError(
                "label= and birth= choose columns of a node table: pass it with "
                "nodes=. For the time column of the edges, use time=."
            )
        chosen = self.source, self.target, self.time
        table = read_table(source, self.delimiter, self.header, chosen)
        dated = nodes is not None and (
            self.birth is not None or bool(columns.time_candidates(nodes, "birth"))
        )
        found = columns.edge_columns(table, *chosen, needs_time=not dated)
        us, vs = table.labels(found.source), table.labels(found.target)
        if columns.only_one_has_decimals(table, found.source, found.target):
            warn(
                f"{table.origin}: labels end in '.0' at one end of the edges only "
                f"({some([us[0], vs[0]])}). Labels are text, so 7.0 is not 7."
            )
        self._note(table, source=found.source, target=found.target)
        if nodes is not None:
            self.G.add_nodes_from(chain.from_iterable(zip(us, vs, strict=True)))
            dated = self._join(nodes)
        times = self._edge_times(table, found.time, needed=not dated)
        if found.is_bare and times and columns.look_like_weights(times):
            warn(
                f"{table.origin}: {table.title(2)} was read as the time, but it looks "
                f"like weights ({some(times, 5)}). If it is the time, pass time=2."
            )
        self._add_edges(us, vs, times, dated)

    def _read_records(self, records: Records, nodes: Table | None) -> None:
        if (self.source, self.target) != (None, None):
            raise AgeFailError(
                f"{records.origin} is a graph file, which names its own endpoints. "
                "Leave out source= and target=."
            )
        G, own = self.G, records.node_table()
        G.graph.update(records.graph)
        labels = [label for label, _ in records.nodes]
        us, vs = (
            [edge[0] for edge in records.edges],
            [edge[1] for edge in records.edges],
        )
        if nodes is None and (column := own.find("label", self.label)) is not None:
            new = _new_labels(own, column, labels)
            labels, us, vs = ([new.get(x, x) for x in xs] for xs in (labels, us, vs))
            self._note(own, label=column)
        for label, (_, data) in zip(labels, records.nodes, strict=True):
            G.add_node(label)
            G.nodes[label].update((k, x) for k, x in data.items() if k != "birth")
        G.add_nodes_from(chain(us, vs))
        dated = nodes is not None and self._join(nodes)
        dated = dated or self._date_nodes(own, labels)
        table = records.edge_table()
        column = None
        if not dated or self.time is not None:
            column = columns.time_column(table, "time", self.time)
        if column is None and not dated:
            raise table.error(
                f"no attribute is clearly a birth or a time. Nodes have: "
                f"{own.listing()}. Edges have: {table.listing()}. Choose one with "
                "birth= or time=, or give a table of births with nodes=."
            )
        times = self._edge_times(table, column, needed=not dated)
        self._add_edges(us, vs, times, dated, [edge[2] for edge in records.edges])
        if records.graph.get("birth_source") == "edges" and nodes is None:
            G.graph["birth_source"] = "edges"  # saving a graph does not cure its births

    def _join(self, table: Table) -> bool:
        """Add the node table's nodes. Returns whether it dates them."""
        known = {str(node): node for node in self.G}
        column = columns.label_column(table, self.label, known)
        labels = [known.get(x, x) for x in table.labels(column)]
        self.G.add_nodes_from(labels)
        self._note(table, label=column)
        if len(set(labels)) < len(labels):
            warn(
                f"{table.origin}: {len(labels) - len(set(labels)):,} rows repeat a "
                "label. Each node keeps its earliest birth."
            )
        if not self._date_nodes(table, labels, column):
            self.notes.append("the node table has no clear births (choose with birth=)")
            return False
        return True

    def _date_nodes(self, table: Table, labels: list[Any], *taken: int) -> bool:
        column = columns.time_column(table, "birth", self.birth, *taken)
        if column is None:
            return False
        births = table.times(column, self.dayfirst)
        if births.count(None) == len(births):
            if self.birth is None:
                return False
            raise table.error(f"{table.title(column)} is empty. Choose another birth=.")
        self.notes.append(f"birth = {table.title(column)}")
        is_earlier, nodes = earlier(births), self.G.nodes
        for label, birth in zip(labels, births, strict=True):
            old = nodes[label].get("birth")
            if birth is not None and (old is None or is_earlier(birth, old)):
                nodes[label]["birth"] = birth
        self.G.graph["birth_source"] = "nodes"
        return True

    def _edge_times(self, table: Table, column: int | None, needed: bool) -> list[Any]:
        """A time for every edge; or none, if they are unreadable and not needed."""
        if column is None:
            if needed:
                raise table.error(
                    "neither the nodes nor the edges have a column that is clearly a "
                    "time. Choose one with birth= or time=."
                )
            return []
        try:
            times = table.times(column, self.dayfirst)
            if None in times:
                problem = (
                    f"{table.title(column)} holds no time. Fill it in, or remove it."
                )
                raise table.error(problem, times.index(None))
        except AgeFailError:
            if needed or self.time is not None:
                raise
            self.notes.append(f"{table.title(column)} left unread")
            return []
        self.notes.append(f"time = {table.title(column)}")
        return times

    def _add_edges(
        self,
        us: list[Any],
        vs: list[Any],
        times: list[Any],
        dated: bool,
        data: Sequence[dict[str, Any]] = (),
    ) -> None:
        if not times:
            self.G.add_edges_from(zip(us, vs, *([data] if data else []), strict=True))
            return
        self.G.add_edges_from(self._earliest(us, vs, times, data))
        if not dated:
            _date_by_first_edges(self.G, times)

    def _earliest(
        self, us: list[Any], vs: list[Any], times: list[Any], data: Sequence[Any]
    ) -> Iterator[tuple[Any, Any, dict[str, Any]]]:
        """The edges that are new to G when they come, or earlier than those in it."""
        is_earlier, has_edge, edges = (
            earlier(times),
            self.G.has_edge,
            self.G.get_edge_data,
        )
        # networkx copies what it is given, so one dict can serve every row.
        rows = zip(us, vs, times, data or [{}] * len(times), strict=True)
        for u, v, time, attributes in rows:
            if not has_edge(u, v) or is_earlier(time, edges(u, v)["time"]):
                attributes["time"] = time
                yield u, v, attributes


def _date_by_first_edges(G: Graph, times: list[Any]) -> None:
    """`times` are those of the rows, in the order in which they were added."""
    is_earlier = earlier(times)
    # If the rows came in order of time, so did each node's neighbours.
    enough = None if any(map(is_earlier, times[1:], times)) else 1
    first: Any = min if is_earlier is lt else partial(min, key=nanoseconds)
    nodes, time_of = dict(G.nodes(data=True)), itemgetter("time")
    for side in (G, nx.reverse_view(G)) if isinstance(G, nx.DiGraph) else (G,):
        for node, neighbours in side.adjacency():
            if not neighbours:
                continue
            data = nodes[node]
            time = first(map(time_of, islice(neighbours.values(), enough)))
            data["birth"] = first(data["birth"], time) if "birth" in data else time
    G.graph["birth_source"] = "edges"


def _new_labels(table: Table, column: int, ids: list[Hashable]) -> dict[Hashable, str]:
    """From each id to its label. Two nodes must not merge because they share one."""
    new = {id: x for id, x in zip(ids, table.cells(column), strict=True) if x}
    owners: dict[str | None, Hashable] = {}
    for row, id in enumerate(ids):
        if id not in new or owners.setdefault(new[id], id) != id:
            raise table.error(
                f"its {table.title(column)}, {brief(new.get(id, ''))}, is empty or "
                "shared with another node. Leave out label=.",
                row,
            )
    return new
