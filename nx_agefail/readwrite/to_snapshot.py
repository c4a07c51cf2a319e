"""Construction of a snapshot, with its attributes, from the rows that were read."""

from typing import Any

import numpy as np

from nx_agefail.graph.births import MERGED_ROWS
from nx_agefail.graph.columns import Attributes, Column, Columns
from nx_agefail.graph.snapshot import Edges, Snapshot
from nx_agefail.readwrite.builder import SnapshotBuilder
from nx_agefail.readwrite.formats.records import EDGE_ID, START
from nx_agefail.readwrite.lines.placement import place_joined, place_named
from nx_agefail.readwrite.registers import attributes
from nx_agefail.times.column import Times
from nx_agefail.utils.arrays import (
    Ints,
    first_occurrence,
    number_groups,
    pair_codes,
    undirected_codes,
)


def build_snapshot(builder: SnapshotBuilder) -> Snapshot:
    """Build the snapshot of what was read.

    Unless it is a multigraph, the rows that join the same nodes become one edge, which
    has the time and the attributes of the earliest.
    """
    options = builder.options
    u, v = builder.ends.T
    if options.multigraph:
        first_rows = edge_of_row = np.arange(len(u), dtype=np.int32)
    else:  # rows that join the same nodes make one edge
        if options.directed:
            codes = pair_codes(u, v)
        else:
            codes = undirected_codes(u, v)
        first_rows, edge_of_row = number_groups(first_occurrence(codes))
    edges = Edges(u[first_rows], v[first_rows], options.directed, options.multigraph)
    times = builder.birth_resolver.times
    merged = len(u) - len(edges)
    # The row that gives each edge its attributes.
    leading: Ints = first_rows
    if builder.joined:
        leading = builder.joined.rows
    elif times and merged:
        leading = _earliest_rows(first_rows, edge_of_row, times)
    edge_columns = _edge_columns(builder, edge_of_row, leading)
    snapshot = Snapshot(builder.labels, edges, _node_columns(builder), edge_columns)
    if builder.joined:
        place_joined(builder.joined, snapshot, builder.edge_table)
    elif builder.layer and builder.layer.is_placed:
        place_named(builder.layer, snapshot, builder.edge_table, leading)
    if builder.layer:
        builder.notes += builder.layer.notes
    read_as = "; ".join(builder.notes)
    snapshot.graph |= builder.graph
    snapshot.graph |= {
        "birth_source": builder.birth_resolver.birth_source,
        "read_as": read_as,
    }
    if merged and not are_reverses(builder.ends, times, edge_of_row, first_rows):
        snapshot.graph[MERGED_ROWS] = merged
    return snapshot


def _earliest_rows(first_rows: Ints, edge_of_row: Ints, times: Times) -> Ints:
    """Return each edge's earliest row, comparing only the rows of repeated edges."""
    is_repeated = np.bincount(edge_of_row) > 1
    edges = np.flatnonzero(is_repeated)
    rows = np.flatnonzero(is_repeated[edge_of_row])

    groups = np.searchsorted(edges, edge_of_row[rows])
    earliest = first_rows.copy()
    earliest[edges] = rows[leading_rows(groups, len(edges), times.take(rows))]
    return earliest


def _node_columns(builder: SnapshotBuilder) -> Columns:
    """Build the node attributes, with the births."""
    n = len(builder.labels)
    columns = merge_attributes(builder.node_data, n, {"birth", START})
    for table, nodes, label in builder.node_tables:
        chosen = attributes.node_columns(table, builder.options.keep, label)
        if not chosen:
            continue
        dated = builder.birth_resolver.node_column
        if dated and dated.table is not table:
            dated = None
        rows = leading_rows(nodes, n, dated.times if dated else None)
        columns.by_name |= attributes.kept_columns(
            table, chosen, rows, {"birth"}, dated
        )
    if builder.birth_resolver.births:
        columns.by_name["birth"] = Column.from_times(builder.birth_resolver.births)
    return columns


def _edge_columns(
    builder: SnapshotBuilder, edge_of_row: Ints, leading: Ints
) -> Columns:
    """Build the edge attributes. `leading` is the row that represents each edge."""
    times = builder.birth_resolver.times
    count = len(leading)
    rows = np.arange(len(builder.edge_data))
    if times and builder.edge_data:
        # Of repeated rows the earliest takes precedence, so it is merged last.
        rows = np.lexsort((rows, times.keys, ~times.known))[::-1]
    data = [builder.edge_data[row] for row in rows.tolist()]
    dropped = {START, EDGE_ID}
    if not builder.options.dated:
        dropped |= {"birth", "time"}
    parts = list(zip(edge_of_row[rows].tolist(), data, strict=True))
    columns = merge_attributes(parts, count, dropped)
    _add_kept(builder, columns, leading)
    if times:
        columns.by_name["time"] = Column.from_times(times.take(leading))
    return columns


def _add_kept(builder: SnapshotBuilder, columns: Columns, rows: Ints) -> None:
    """Add the names and the columns in `keep`. `rows` has the row of each edge."""
    table = builder.edge_table
    chosen = builder.edge_kept
    if builder.layer and builder.layer.column in chosen:  # it comes back as shapes
        del chosen[builder.layer.column]
    taken = {"time", "birth"}
    name = table.find("name", builder.options.name)
    if name is not None:
        taken.add("name")
        if chosen.get(name) == "name":
            del chosen[name]
        if "name" in columns.by_name and table.names[name] != "name":
            columns.by_name["name_"] = columns.by_name["name"]
        columns.by_name["name"] = attributes.name_column(table, name, rows)
        builder.notes.append(table.note("name", name))
    dated = builder.birth_resolver.edge_column
    columns.by_name |= attributes.kept_columns(table, chosen, rows, taken, dated)


def leading_rows(groups: Ints, count: int, times: Times | None) -> Ints:
    """Return each group's earliest row, or else its first row, or -1 if it is empty."""
    first = np.full(count, -1)
    if times:
        first = times.earliest([groups], count)
    if times is None or not times.known.all():
        present, rows = np.unique(groups, return_index=True)
        first[present] = np.where(first[present] < 0, rows, first[present])
    return first


def merge_attributes(
    parts: list[tuple[int, Attributes]], length: int, dropped: set[Any]
) -> Columns:
    """Build columns from (row, attributes) pairs. Later pairs override earlier ones."""
    if not parts:
        return Columns(length)
    dicts: list[Attributes] = [{} for _ in range(length)]
    for row, data in parts:
        dicts[row].update(data)
    columns = Columns.from_dicts(dicts, None)
    return columns.select(set(columns.names()) - dropped)


def are_reverses(
    ends: Ints, times: Times | None, edge_of_row: Ints, first_rows: Ints
) -> bool:
    """Return whether each edge is just listed in both directions, with one time."""
    u, v = ends.T
    proper = first_rows[u[first_rows] != v[first_rows]]  # a loop is listed once
    if len(u) != len(first_rows) + len(proper):  # which spares most files the rest
        return False
    firsts = first_rows[edge_of_row]
    repeats = np.flatnonzero(firsts != np.arange(len(u)))
    firsts = firsts[repeats]
    if not np.array_equal(np.sort(firsts), proper):
        return False
    is_reverse = u[repeats] == v[firsts]
    if times:
        keys = np.where(times.known, times.keys, 0)
        is_reverse &= keys[repeats] == keys[firsts]
    return bool(is_reverse.all())
