"""From an edge table or a graph file, and perhaps a table of nodes, to a network."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from nx_agefail.core.arrays import (
    Ints,
    first_alike,
    number_by_first,
    pair_codes,
    undirected_codes,
)
from nx_agefail.core.network import Network, network_of
from nx_agefail.core.snapshot import (
    Attributes,
    Column,
    Columns,
    Edges,
    Graph,
    Snapshot,
    gc_paused,
)
from nx_agefail.exceptions import AgeFailError, warn
from nx_agefail.readwrite import formats, guess_dates, guess_ends
from nx_agefail.readwrite.formats.records import START, Records
from nx_agefail.readwrite.guess_dates import Dating
from nx_agefail.readwrite.options import Options
from nx_agefail.readwrite.source import File
from nx_agefail.readwrite.table import (
    ColumnChoice,
    Hints,
    Table,
    as_text,
    new_labels,
    numbered,
    warn_of_lookalikes,
)

NO_COLUMN = -1  # for labels that stand in a frame's index


def read_graph(
    path: File | Any,
    *,
    nodes: File | Any = None,
    source: ColumnChoice = None,
    target: ColumnChoice = None,
    time: ColumnChoice = None,
    label: ColumnChoice = None,
    birth: ColumnChoice = None,
    directed: bool = False,
    header: bool | None = None,
    delimiter: str | None = None,
    dayfirst: bool | None = None,
    encoding: str | None = None,
    age: ColumnChoice = None,
    dated: bool = True,
    multigraph: bool = False,
) -> Graph:
    r"""Read an edge table or a graph file, and put a ``birth`` on its nodes.

    Births come from the nodes if the input dates them, and else from each node's first
    edge; the two are never mixed. A column is chosen by name, or by its position from
    0. It is guessed only on evidence, and never if it is named for an end, an amount or
    time elapsed. What cannot be guessed safely is refused, with the option that settles
    it.

    Parameters
    ----------
    path : path, open file or pandas.DataFrame
        A text table, xlsx, Parquet, GraphML, GML, GEXF, Pajek or JSON, which may be
        compressed or in an archive. "archive.zip/member" names a member,
        "book.xlsx/Sheet2" a sheet, and "-" standard input.
    nodes : path, open file or pandas.DataFrame, optional
        A table of nodes, or a Pajek partition or vector.
    source : str or int, optional
        The column of each edge's first end.
    target : str or int, optional
        The column of each edge's second end.
    time : str or int, optional
        The column or attribute that dates the edges.
    label : str or int, optional
        The node table's column that the edges refer to. In a graph file, an attribute
        to relabel the nodes by.
    birth : str or int, optional
        The column or attribute that dates the nodes, where smaller is older.
    directed : bool, default False
        Whether to return a directed graph.
    header : bool, optional
        Whether the edge table begins with a header. It holds for the node table too,
        where that is in doubt.
    delimiter : str, optional
        One character; " " stands for any run of white space.
    dayfirst : bool, optional
        Whether 01/02/2024 is the first of February.
    encoding : str, optional
        The encoding, if it is not UTF-8, UTF-16 or Windows-1252.
    age : str or int, optional
        A node column of time elapsed, where larger is older. The birth is minus its
        value.
    dated : bool, default True
        If False, only the structure is read, with no births and no times.
    multigraph : bool, default False
        Whether each row is an edge of its own. By default, repeated rows make one edge
        with the earliest time.

    Returns
    -------
    networkx graph
        Labels from a file's table are text. Edges have a ``time`` where one could be
        read. ``G.graph["birth_source"]`` is "nodes", "edges", "ages" or None, and
        ``G.graph["read_as"]`` says which columns were used.

    Raises
    ------
    AgeFailError
        If the input cannot be read, is past a limit on its size, or leaves a choice in
        doubt.

    Warns
    -----
    AgeFailWarning
        If a column was taken on weak evidence, or two labels look alike.

    See Also
    --------
    read_network : The same without the graph, which is far quicker for a large file.
    births_from_edges : Date each node by its first edge.
    compare : Several attacks side by side, with a verdict.

    Notes
    -----
    The file is read into arrays as by ``read_network``, and the graph is built from
    those. On a large file, networkx's insertion of the edges takes most of the time and
    memory.

    Examples
    --------
    >>> import io
    >>> G = af.read_graph(io.StringIO("From;To;Year\nann;bo;2019\nbo;cy;2017\n"))
    >>> dict(G.nodes(data="birth"))
    {'ann': 2019, 'bo': 2017, 'cy': 2017}
    >>> print(G.graph["read_as"])
    source = 'From'; target = 'To'; time = 'Year'
    """
    return _read(locals()).to_graph()


def read_network(
    path: File | Any,
    *,
    nodes: File | Any = None,
    source: ColumnChoice = None,
    target: ColumnChoice = None,
    time: ColumnChoice = None,
    label: ColumnChoice = None,
    birth: ColumnChoice = None,
    directed: bool = False,
    header: bool | None = None,
    delimiter: str | None = None,
    dayfirst: bool | None = None,
    encoding: str | None = None,
    age: ColumnChoice = None,
    dated: bool = True,
    multigraph: bool = False,
) -> Network:
    r"""Read what ``read_graph`` reads, but into a ``Network``.

    No networkx graph is built, which saves most of the time and memory on a large
    file. ``read_network(path).to_graph()`` is ``read_graph(path)``.

    Parameters
    ----------
    path : path, open file or pandas.DataFrame
        An edge table or a graph file, in any format that ``read_graph`` takes.
    nodes : path, open file or pandas.DataFrame, optional
        A table of nodes, or a Pajek partition or vector.
    source, target, time, label, birth : str or int, optional
        The columns to use, as in ``read_graph``.
    directed : bool, default False
        Whether the edges keep their direction.
    header, delimiter, dayfirst, encoding : optional
        How the text is read, as in ``read_graph``.
    age : str or int, optional
        A node column of time elapsed, where larger is older.
    dated : bool, default True
        If False, only the structure is read, with no births and no times.
    multigraph : bool, default False
        Whether each row is an edge of its own.

    Returns
    -------
    Network
        Every function takes it in place of a graph. Its ``graph`` holds
        ``"birth_source"`` and ``"read_as"``.

    Raises
    ------
    AgeFailError
        If the input cannot be read, is past a limit on its size, or leaves a choice in
        doubt.

    Warns
    -----
    AgeFailWarning
        If a column was taken on weak evidence, or two labels look alike.

    See Also
    --------
    read_graph : The same as a networkx graph, with each option explained.

    Notes
    -----
    A regular text table is cut into cells by NumPy, block by block, and its labels are
    numbered by sorting their hashes. That costs O(rows log rows), with no Python object
    for each cell.

    Examples
    --------
    >>> import io
    >>> network = af.read_network(io.StringIO("From;To;Year\nann;bo;2019\nbo;cy;2017"))
    >>> af.removal_order(network, "youngest")[0]
    'ann'
    """
    return _read(locals())


@gc_paused()
def _read(arguments: Mapping[str, Any]) -> Network:
    """`arguments` are all those of `read_graph`, by name."""
    options = Options.of(arguments)
    edges, nodes = load(arguments["path"], arguments["nodes"], options)
    return read(edges, nodes, options).network


def load(
    path: Any, nodes: Any, options: Options
) -> tuple[formats.Input, formats.Input | None]:
    """The two inputs in memory, where they can be read twice, as a pipe cannot."""
    edges = formats.load(path, options.encoding, "edge")
    if nodes is None:
        return edges, None
    return edges, formats.load(nodes, options.encoding, "node")


class Reading(NamedTuple):
    network: Network
    #: How it was read, in the parts that ``graph["read_as"]`` joins.
    notes: list[str]


def read(
    edges: formats.Input, nodes: formats.Input | None, options: Options
) -> Reading:
    hints = Hints(
        options.delimiter,
        options.header,
        chosen=(options.source, options.target, options.time),
        may_be_matrix=options.source is None or options.target is None,
    )
    node_table = None if nodes is None else _node_table(nodes, options)
    content = edges.read_edges(hints)
    assembly = _Assembly(options)
    if isinstance(content, Table):
        assembly.add_table(content, node_table)
    else:
        assembly.add_records(content, node_table)
    warn_of_lookalikes(edges.name, assembly.labels)
    return Reading(network_of(assembly.snapshot()), assembly.notes)


def _node_table(nodes: formats.Input, options: Options) -> Table:
    chosen = options.label, options.birth, options.age
    hints = Hints(options.delimiter, None, chosen)
    try:
        return nodes.read_nodes(hints)
    except AgeFailError:
        # header= is meant for the edges. It serves here only to settle a doubt.
        if options.header is None:
            raise
        return nodes.read_nodes(hints._replace(header=options.header))


class _Assembly:
    """The nodes and the rows of edges that have been read, whatever the format."""

    def __init__(self, options: Options) -> None:
        self.options = options
        self.labels: list[Any] = []
        #: The two nodes of each row.
        self.ends: Ints = np.empty((0, 2), np.int32)
        #: Attributes of nodes, each with its node, which may come more than once.
        self.node_data: list[tuple[int, Attributes]] = []
        #: The attributes of each row of a graph file. A table gives none.
        self.edge_data: list[Attributes] = []
        self.graph: Attributes = {}
        self.notes: list[str] = []
        self.dating = Dating(options, self.notes)

    def add_table(self, table: Table, nodes: Table | None) -> None:
        options = self.options
        dating = self.dating
        if nodes is None and (options.label is not None or options.names_births):
            raise AgeFailError(
                "label=, birth= and age= choose columns of a node table: pass it with "
                "nodes=. For the time column of the edges, use time=."
            )
        expects_births = options.names_births or guess_dates.may_hold_births(nodes)
        needs_time = options.dated and not expects_births
        found = guess_ends.edge_columns(
            table, options.source, options.target, options.time, needs_time
        )
        source = found.source
        target = found.target
        self.labels, self.ends, node_data = table.ends(source, target)
        self.node_data += enumerate(node_data)
        guess_ends.warn_of_floats(table, source, target)
        self.notes += [table.note("source", source), table.note("target", target)]
        self.notes += table.notes
        if nodes is not None:
            self._join(nodes, [table.names[source], table.names[target]])
        if options.dated:
            if expects_births and dating.births is None:  # the edges must serve
                found = guess_ends.edge_columns(
                    table, source, target, options.time, needs_time=True
                )
            dating.date_edges(table, found.times, is_open=False)
            dating.ensure_births(table, self.ends, len(self.labels), source, target)
        if found.is_bare and dating.times:
            guess_ends.warn_of_weights(table, found.times[0], dating.times)
        lasting = table.lasting_rows(self.ends)
        if lasting is not None:
            self.ends = self.ends[lasting]
            dating.times = dating.times and dating.times.take(lasting)

    def add_records(self, records: Records, nodes: Table | None) -> None:
        options = self.options
        if options.source is not None or options.target is not None:
            raise AgeFailError(
                f"{records.origin} is a graph file, which names its own endpoints. "
                "Leave out source= and target=."
            )
        if options.directed:
            records.make_arcs()
        self.notes += records.notes
        self.graph = records.graph
        own_nodes = records.node_table()
        own_edges = records.edge_table()
        # With a node table, label= chooses one of its columns instead.
        label = None if nodes else own_nodes.find("label", options.label)
        listed = self._number_nodes(records, own_nodes, label)
        self.edge_data = [data for _, _, data in records.edges]
        if nodes is not None:
            if records.is_numbered:
                nodes.check_covers(len(records.nodes))
            self._join(nodes, [])
        if options.dated:
            self._date_records(records, own_nodes, own_edges, listed)

    def _number_nodes(self, records: Records, table: Table, label: int | None) -> Ints:
        """Take the nodes and ends of a graph file. Returns the node of each record."""
        ids = [node for node, _ in records.nodes]
        mentions = ids + [u for u, _, _ in records.edges]
        mentions += [v for _, v, _ in records.edges]
        if label is not None:
            new = new_labels(table, label, ids)
            mentions = [new.get(node, node) for node in mentions]
            self.notes.append(table.note("label", label))
        self.labels, codes = numbered(mentions)
        listed = codes[: len(ids)]
        self.ends = codes[len(ids) :].reshape(2, -1).T
        attributes = [data for _, data in records.nodes]
        self.node_data += zip(listed.tolist(), attributes, strict=True)
        return listed

    def _date_records(
        self, records: Records, nodes: Table, edges: Table, listed: Ints
    ) -> None:
        options = self.options
        dating = self.dating
        if dating.births is None:
            dating.date_nodes(nodes, listed, len(self.labels), None)
            # Saving a graph does not change where its births came from.
            saved = records.graph.get("birth_source")
            is_own = dating.source == "nodes" and options.birth in (None, "birth")
            if saved in ("edges", "ages") and is_own and "birth" in nodes.names:
                dating.source = saved
        chosen = edges.find("time", options.time)
        if chosen is None:
            found = guess_dates.candidates(edges, "time")
        else:
            found = [chosen]
        is_open = records.open_edges and found == [edges.defined]
        dating.date_edges(edges, found, is_open)
        dating.ensure_births(edges, self.ends, len(self.labels))

    def _join(self, table: Table, ends: list[str]) -> None:
        """Add a node table's nodes, and their births if it has any.

        `ends` are the names of the edges' two columns.
        """
        known = _spellings(self.labels)
        owner, column = guess_ends.label_column(table, self.options.label, known, ends)
        labels, codes = owner.labels(column)
        nodes = self._place(labels, known)[codes.ravel()]
        self.notes.append(owner.note("label", column))
        self.notes += table.notes
        self.node_data += zip(nodes.tolist(), table.attributes(), strict=False)
        if len(labels) < table.length:
            warn(
                f"{table.origin}: {table.length - len(labels):,} rows repeat a label. "
                "Each node keeps its earliest birth."
            )
        if not self.options.dated:
            return
        taken = column if owner is table else NO_COLUMN
        self.dating.date_nodes(table, nodes, len(self.labels), taken)
        if self.dating.births is None:
            self.notes.append("the node table has no clear births (choose with birth=)")

    def _place(self, labels: list[Any], known: dict[str, int]) -> Ints:
        """The node of each label. One that is on no edge becomes a new node."""
        are_text = all(isinstance(label, str) for label in self.labels)
        nodes = []
        for label in labels:
            text = _spelling(label)
            if text not in known:
                known[text] = len(self.labels)
                self.labels.append(text if are_text else label)
            nodes.append(known[text])
        return np.array(nodes)

    def snapshot(self) -> Snapshot:
        options = self.options
        u, v = self.ends.T
        if options.multigraph:
            first_rows = edge_of_row = np.arange(len(u), dtype=np.int32)
        else:  # rows that join the same nodes make one edge
            if options.directed:
                codes = pair_codes(u, v)
            else:
                codes = undirected_codes(u, v)
            first_rows, edge_of_row = number_by_first(first_alike(codes))
        edges = Edges(
            u[first_rows], v[first_rows], options.directed, options.multigraph
        )
        edge_columns = self._edge_columns(edge_of_row, len(edges))
        read_as = "; ".join(self.notes)
        graph = self.graph | {"birth_source": self.dating.source, "read_as": read_as}
        return Snapshot(self.labels, edges, self._node_columns(), edge_columns, graph)

    def _node_columns(self) -> Columns:
        columns = _merged(self.node_data, len(self.labels), {"birth", START})
        if self.dating.births:
            columns.by_name["birth"] = Column.of_times(self.dating.births)
        return columns

    def _edge_columns(self, edge_of_row: Ints, count: int) -> Columns:
        times = self.dating.times
        rows = np.arange(len(self.edge_data))
        if times and self.edge_data:
            # Of repeated rows the earliest has the last word, so it is merged last.
            rows = np.lexsort((rows, times.keys, ~times.known))[::-1]
        data = [self.edge_data[row] for row in rows.tolist()]
        if self.options.dated:
            dropped = {START}
        else:
            dropped = {START, "birth", "time"}
        parts = list(zip(edge_of_row[rows].tolist(), data, strict=True))
        columns = _merged(parts, count, dropped)
        if times:
            earliest = times.take(times.earliest([edge_of_row], count))
            columns.by_name["time"] = Column.of_times(earliest)
        return columns


def _spelling(label: Any) -> str:
    """A label as text, which is how two inputs are matched. Text keeps its spaces."""
    if isinstance(label, str):
        return label
    return as_text(label)


def _spellings(labels: list[Any]) -> dict[str, int]:
    """Each node by the spelling of its label."""
    known = {_spelling(label): node for node, label in enumerate(labels)}
    for node, label in enumerate(labels):
        if isinstance(label, float):  # which answers to "7.0" as well as to "7"
            known[str(label)] = node
    return known


def _merged(
    parts: list[tuple[int, Attributes]], length: int, dropped: set[Any]
) -> Columns:
    """Columns from the attributes given for each row. Later ones replace earlier."""
    if not parts:
        return Columns(length)
    dicts: list[Attributes] = [{} for _ in range(length)]
    for row, data in parts:
        dicts[row].update(data)
    columns = Columns.of(dicts, None)
    return columns.only(set(columns.names()) - dropped)
