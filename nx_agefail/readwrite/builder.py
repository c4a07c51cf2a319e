"""Collection of the nodes, the edge rows and their dates from a file's tables."""

from itertools import compress
from typing import Any, NamedTuple, TypeVar

import numpy as np

from nx_agefail.advice import advise
from nx_agefail.exceptions import AgeFailError, warn
from nx_agefail.graph.columns import Attributes
from nx_agefail.readwrite.births import BirthResolver
from nx_agefail.readwrite.column_times import read_times
from nx_agefail.readwrite.formats.records import Records, RecordTable
from nx_agefail.readwrite.infer import labels
from nx_agefail.readwrite.infer.check_dates import warn_about_weights
from nx_agefail.readwrite.infer.dates import date_candidates, free_columns
from nx_agefail.readwrite.infer.ends import Ends, find_ends
from nx_agefail.readwrite.lines.joining import (
    NodedLines,
    check_columns,
    check_lines,
    join_lines,
)
from nx_agefail.readwrite.lines.layer import Layer
from nx_agefail.readwrite.options import ReadOptions
from nx_agefail.readwrite.registers import attributes, duplicates, selection
from nx_agefail.readwrite.registers.retired import warn_about_retired
from nx_agefail.readwrite.table import Table, as_text
from nx_agefail.utils.arrays import EMPTY, Ints, Mask, factorize

NO_COLUMN = -1  # for labels that stand in a frame's index
_Table = TypeVar("_Table", bound=Table)


class NodeTable(NamedTuple):
    """A table of nodes, with the node that each of its rows describes."""

    table: Table
    #: The node of each row.
    nodes: Ints
    #: The column of the labels, if they are in one.
    label: int | None


class SnapshotBuilder:
    """The nodes and the edge rows that have been read so far, in any format."""

    def __init__(self, options: ReadOptions, layer: Layer | None) -> None:
        self.options = options
        #: The lines of the rows, if they are read.
        self.layer = layer
        self.labels: list[Any] = []
        #: The two nodes of each row.
        self.ends: Ints = np.empty((0, 2), np.int32)
        #: If lines were joined, `ends` are those of their pieces instead.
        self.joined: NodedLines | None = None
        #: Attributes of nodes, each with its node, which may come more than once.
        self.node_data: list[tuple[int, Attributes]] = []
        #: The attributes of each row of a graph file. A table gives none.
        self.edge_data: list[Attributes] = []
        #: The tables from which `keep` and `name` take columns.
        self.node_tables: list[NodeTable] = []
        self.edge_table: Table
        #: The edge table's columns to keep beside `edge_data`, with their names.
        self.edge_kept: dict[int, str] = {}
        #: The nodes that a node table or a graph file lists.
        self.declared = EMPTY
        self.graph: Attributes = {}
        self.notes: list[str] = []
        self.birth_resolver = BirthResolver(options, self.notes)

    def add_lines(self, table: Table, layer: Layer) -> None:
        """Add a table whose lines are joined by their geometry.

        The rows are selected and dated first. Noding then cuts them into edges, and
        each edge inherits the date and the columns of its row.
        """
        options = self.options
        self.notes += table.notes
        self._prepare(table, [])
        table = table.take(self._chosen_rows(table))
        if options.dated:
            name = table.find("name", options.name)
            found = self._time_columns(table, layer.column, name)
            self.birth_resolver.date_edges(table, found, is_open=False)
            if self.birth_resolver.times is None:
                raise self.birth_resolver.no_dates_error(
                    table, layer.column, has_labels=False
                )
        self._warn_about_retired(table, layer.column)
        self.edge_table = table
        self.edge_kept = attributes.edge_columns(table, options.keep, ())
        for column, title in self.edge_kept.items():
            if title == "time":  # it also stays as it was written
                self.edge_kept[column] = attributes.free_name(title, table.names)
        self.joined = join_lines(layer, table, options)
        if options.snap is None:
            check_lines(table, layer, self.joined, options.directed)
        self.ends = self.joined.pieces.ends
        self.labels = list(range(len(self.joined.pieces.nodes)))

    def add_table(self, table: Table, nodes: Table | None) -> None:
        """Add a table whose columns name the ends, and any table of nodes.

        The steps are to select the rows, find the ends, join the node table, read the
        dates and handle duplicates. Warnings about the choice of ends come last, so
        that they do not hide an error.
        """
        options = self.options
        if nodes is None and (options.label is not None or options.names_births):
            raise AgeFailError(
                advise(
                    "{label}, {birth} and {age} choose columns of a node table: pass "
                    "it with {nodes}. For the time column of the edges, use {time}."
                )
            )
        self._prepare(table, [nodes] if nodes else [])
        table = table.take(self._chosen_rows(table))
        source, target, warning = self._find_ends(table)
        self.notes += [table.note("source", source), table.note("target", target)]
        self.notes += table.notes
        table = self._number_ends(table, source, target)
        listed = []
        if nodes is not None:
            listed = self._join(nodes, [table.names[source], table.names[target]])
        if options.dated:
            self._date_table(table, source, target)
        table = self._handle_duplicates(table, None)
        if options.dated:
            self.birth_resolver.ensure_births(
                table, self.ends, len(self.labels), source, target
            )
        if warning:
            warn(warning)
        if self.layer and not options.names_ends:
            ends = source, target
            check_columns(table, self.layer, ends, options.directed)
        labels.warn_about_null_markers(table, self.labels, self.ends, listed)
        self._warn_about_retired(table, source, target)
        surviving = table.surviving_rows(self.ends)
        if surviving is not None:
            self.ends = self.ends[surviving]
            self.birth_resolver.narrow(surviving)
            table = table.take(surviving)
        self.edge_table = table
        self.edge_kept = attributes.edge_columns(table, options.keep, (source, target))

    def _prepare(self, edges: Table, node_tables: list[Table]) -> None:
        attributes.check_found(self.options.kept, edges, node_tables)
        for table in (edges, *node_tables):
            table.unknown = self.options.unknown

    def _chosen_rows(self, table: Table) -> Ints:
        options = self.options
        if not options.where:
            return np.arange(table.length)
        rows = selection.chosen_rows(table, options.where, options.dayfirst)
        self.notes.append(
            f"{table.length - len(rows):,} of {table.length:,} rows left out"
        )
        return rows

    def _find_ends(self, table: Table) -> Ends:
        """Return the columns of the ends, from the options or by inference."""
        options = self.options
        u = table.find("source", options.source)
        v = table.find("target", options.target)
        time = table.find("time", options.time)
        chosen = [i for i in (u, v, time) if i is not None]
        if len(set(chosen)) < len(chosen):
            raise table.error(
                "source, target and time must be three different columns."
            )
        return find_ends(table, u, v, time, table.find("name", options.name))

    def _number_ends(self, table: Table, source: int, target: int) -> Table:
        """Number a table's nodes and ends. Return its rows that have both ends."""
        self.labels, self.ends, node_data = table.ends(source, target)
        is_blank = labels.are_blank(self.labels)
        if is_blank.any():
            has_gap = is_blank[self.ends]
            labels.warn_about_blank_ends(table, (source, target), has_gap)
            rows = np.flatnonzero(~has_gap.any(axis=1))
            table = table.take(rows)
            self.labels = list(compress(self.labels, ~is_blank))
            node_data = list(compress(node_data, ~is_blank))
            self.ends = ((~is_blank).cumsum(dtype=np.int32) - 1)[self.ends[rows]]
        self.node_data += enumerate(node_data)
        return table

    def _date_table(self, table: Table, source: int, target: int) -> None:
        """Read the edge times of a table."""
        birth_resolver = self.birth_resolver
        name = table.find("name", self.options.name)
        found = self._time_columns(table, source, target, name)
        # By convention the third of three nameless columns is a time, if one is needed.
        rest = free_columns(table, source, target, name)
        is_bare = (
            not (found or table.has_header or birth_resolver.births) and len(rest) == 1
        )
        birth_resolver.date_edges(table, rest if is_bare else found, is_open=False)
        if is_bare and birth_resolver.times:
            warn_about_weights(table, rest[0], birth_resolver.times)

    def _handle_duplicates(self, table: _Table, is_arc: Mask | None) -> _Table:
        """Report the rows that duplicate an edge. Return the rows that are kept."""
        options = self.options
        if not options.multigraph or options.duplicates == "keep":
            return table  # without parallel edges, repeated rows are merged anyway
        is_duplicate = duplicates.repeated_rows(
            table,
            self.ends,
            self.birth_resolver.times,
            name=table.find("name", options.name),
            lines=self.layer.lines_of(table) if self.layer else None,
            is_directed=options.directed,
            is_arc=is_arc,
        )
        rows = np.flatnonzero(is_duplicate)
        self.notes += duplicates.report_duplicates(table, rows, options.duplicates)
        if options.duplicates == "warn":
            return table
        rows = np.flatnonzero(~is_duplicate)
        self.ends = self.ends[rows]
        self.birth_resolver.narrow(rows)
        return table.take(rows)

    def _time_columns(self, table: Table, *taken: int | None) -> list[int]:
        if self.options.time is None:
            return date_candidates(table, "time", *taken)
        return [table.chosen("time", self.options.time)]

    def _warn_about_retired(self, table: Table, *taken: int | None) -> None:
        """Warn about retired rows, ignoring columns that have another purpose."""
        options = self.options
        settled = [table.find("where", x) for x in (*options.where, options.name)]
        if self.birth_resolver.edge_column:
            settled.append(self.birth_resolver.edge_column.column)
        warn_about_retired(table, free_columns(table, *taken, *settled))

    def _warn_about_retired_nodes(self, table: Table, label: int | None) -> None:
        dated = self.birth_resolver.node_column
        birth = dated.column if dated and dated.table is table else None
        warn_about_retired(table, free_columns(table, label, birth), "nodes")

    def add_records(self, records: Records, nodes: Table | None) -> None:
        """Add the content of a graph file, and any table of nodes.

        The attributes are treated as the columns of two tables, so dates are found and
        rows are selected by the same rules as in `add_table`.
        """
        options = self.options
        if options.source is not None or options.target is not None:
            raise AgeFailError(
                f"{records.origin} is a graph file, which names its own endpoints. "
                + advise("Leave out {source} and {target}.")
            )
        if options.directed:
            records.make_arcs()
        records.drop_loose_edges()
        self.notes += records.notes
        self.graph = records.graph
        own_nodes = records.node_table()
        own_edges = records.edge_table()
        self._prepare(own_edges, [own_nodes, nodes] if nodes else [own_nodes])
        rows = self._chosen_rows(own_edges)
        own_edges = own_edges.take(rows)
        is_arc = records.is_arc[rows]
        records.edges = [records.edges[row] for row in rows.tolist()]
        label = self._own_label(records, own_nodes, nodes)
        listed = self._number_nodes(records, own_nodes, label)
        self.declared = listed
        if nodes is not None:
            if records.is_numbered:
                nodes.check_covers(len(records.nodes))
            self._join(nodes, [])
        if options.dated:
            self._date_records(records, own_nodes, own_edges, listed)
        own_edges = self._handle_duplicates(own_edges, is_arc)
        if options.dated:
            self.birth_resolver.ensure_births(own_edges, self.ends, len(self.labels))
            self._erase_unknown(own_edges)
        self._warn_about_retired(own_edges)
        self._warn_about_retired_nodes(own_nodes, None)
        self.edge_table = own_edges
        if isinstance(options.keep, list):
            self.node_tables.append(NodeTable(own_nodes, listed, None))
            self.edge_kept = attributes.edge_columns(own_edges, options.keep, ())
            # An edge's own birth dates it, so that is not a column like the others.
            self.edge_data = [_only(x, "birth") for x in own_edges.rows]
        else:
            self.node_data[:0] = zip(listed.tolist(), own_nodes.rows, strict=True)
            self.edge_data = own_edges.rows

    def _own_label(
        self, records: Records, own_nodes: Table, nodes: Table | None
    ) -> int | None:
        """Return the attribute that relabels the nodes of a graph file, if any."""
        wanted = self.options.label
        if nodes is None:
            return own_nodes.find("label", wanted)
        # label= is for the node table, whose labels may be an attribute of that name.
        ids = {_label_text(id) for id, _ in records.nodes}
        if wanted in own_nodes.names and not labels.can_join(nodes, wanted, ids):
            return own_nodes.find("label", wanted)
        return None

    def _number_nodes(self, records: Records, table: Table, label: int | None) -> Ints:
        """Number a graph file's nodes and ends. Return the node of each record."""
        ids = [node for node, _ in records.nodes]
        mentions = ids + [u for u, _, _ in records.edges]
        mentions += [v for _, v, _ in records.edges]
        if label is not None:
            new = labels.new_labels(table, label, ids)
            mentions = [new.get(node, node) for node in mentions]
            self.notes.append(table.note("label", label))
        self.labels, codes = factorize(mentions)
        listed = codes[: len(ids)]
        self.ends = codes[len(ids) :].reshape(2, -1).T
        return listed

    def _date_records(
        self, records: Records, nodes: RecordTable, edges: RecordTable, listed: Ints
    ) -> None:
        """Read the births and the edge times of a graph file."""
        options = self.options
        birth_resolver = self.birth_resolver
        if birth_resolver.births is None:
            birth_resolver.date_nodes(nodes, listed, len(self.labels), None)
            # Saving a graph does not change where its births came from.
            saved = records.graph.get("birth_source")
            is_own = birth_resolver.birth_source == "nodes" and options.birth in (
                None,
                "birth",
            )
            if saved in ("edges", "ages") and is_own and "birth" in nodes.names:
                birth_resolver.birth_source = saved
        found = self._time_columns(edges, edges.find("name", options.name))
        is_open = records.open_edges and found == [edges.defined_time]
        birth_resolver.date_edges(edges, found, is_open)

    def _erase_unknown(self, edges: RecordTable) -> None:
        """Remove placeholder dates from the attributes, which could date an edge."""
        options = self.options
        birth_resolver = self.birth_resolver
        read = [birth_resolver.node_column, birth_resolver.edge_column]
        if options.unknown and "birth" in edges.names:
            read.append(read_times(edges, edges.names.index("birth"), options.dayfirst))
        for table, column, _, is_unknown in filter(None, read):
            if isinstance(table, RecordTable):
                table.erase(column, is_unknown)

    def _join(self, table: Table, ends: list[str]) -> list[Any]:
        """Add a node table's nodes, and its births if it has any. Return its labels.

        `ends` are the names of the edges' two columns.
        """
        known = _nodes_by_text(self.labels)
        owner, column = labels.label_column(table, self.options.label, known, ends)
        self.notes.append(owner.note("label", column))
        self.notes += table.notes
        taken = column if owner is table else NO_COLUMN
        listed, codes = owner.labels(column)
        is_blank = labels.are_blank(listed)[codes.ravel()]
        if is_blank.any():
            where = table.describe_rows(np.flatnonzero(is_blank))
            warn(
                f"{table.origin}: {owner.title(column)} is blank in {where}. Such a "
                "row gives no node."
            )
            table = table.take(np.flatnonzero(~is_blank))
            listed, codes = owner.take(np.flatnonzero(~is_blank)).labels(column)
        nodes = self._add_labels(listed, known)[codes.ravel()]
        self.declared = np.append(self.declared, nodes)
        self.node_data += zip(nodes.tolist(), table.attributes(), strict=False)
        self.node_tables.append(NodeTable(table, nodes, taken))
        if len(listed) < table.length:
            warn(
                f"{table.origin}: {table.length - len(listed):,} rows repeat a label. "
                "Each node keeps its earliest birth."
                + attributes.describe_conflicts(table, self.options.keep, taken, nodes)
            )
        if self.options.dated:
            self.birth_resolver.date_nodes(table, nodes, len(self.labels), taken)
        if self.options.dated and self.birth_resolver.births is None:
            self.notes.append(
                advise("the node table has no clear births (choose with {birth})")
            )
        self._warn_about_retired_nodes(table, taken)
        return listed

    def _add_labels(self, listed: list[Any], known: dict[str, int]) -> Ints:
        """Return the node of each label, adding a new node for an unknown label."""
        are_text = all(isinstance(label, str) for label in self.labels)
        nodes = []
        for label in listed:
            text = _label_text(label)
            if text not in known:
                known[text] = len(self.labels)
                self.labels.append(text if are_text else label)
            nodes.append(known[text])
        return np.array(nodes)


def _only(data: Attributes, name: str) -> Attributes:
    return {key: value for key, value in data.items() if key == name}


def _label_text(label: Any) -> str:
    """Convert a label to the text by which two inputs are matched."""
    if isinstance(label, str):
        return label
    return as_text(label)


def _nodes_by_text(nodes: list[Any]) -> dict[str, int]:
    """Return a dict from the text of each label to its node."""
    known = {_label_text(label): node for node, label in enumerate(nodes)}
    for node, label in enumerate(nodes):
        if isinstance(label, float):  # which matches "7.0" as well as to "7"
            known[str(label)] = node
    return known
