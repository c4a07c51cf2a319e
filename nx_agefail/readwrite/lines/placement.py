"""The positions, geometry and lengths that lines give to a snapshot."""

from typing import Any

import numpy as np

from nx_agefail.geometry.layout import infer_node_positions
from nx_agefail.graph.columns import Column, Columns
from nx_agefail.graph.snapshot import PIECES, ROW, ROW_COLUMNS, SNAP, Snapshot
from nx_agefail.readwrite.lines.joining import NodedLines
from nx_agefail.readwrite.lines.layer import Layer, is_exported
from nx_agefail.readwrite.registers import attributes
from nx_agefail.readwrite.table import Table
from nx_agefail.utils.arrays import Floats, Ints


def place_joined(joined: NodedLines, snapshot: Snapshot, table: Table) -> None:
    """Add the geometry to a snapshot that was built from joined lines."""
    pieces = joined.pieces
    _mark_pieces(snapshot, table, joined.rows)
    _store_geometry(snapshot, pieces.nodes, pieces.shapes, pieces.lengths, joined.crs)
    snapshot.graph[SNAP] = joined.snap
    _list_row_columns(snapshot, table)


def _mark_pieces(snapshot: Snapshot, table: Table, rows: Ints) -> None:
    """Store the row number of each edge's line. `rows` is each edge's table row."""
    column = Column(len(rows), table.row_numbers[rows])
    if is_exported(table):  # its rows are pieces, which have copied their line's cost
        values, codes = table.values(table.names.index(ROW))
        numbers = np.array(values, float)[codes[rows]]
        column = Column.from_masked(np.nan_to_num(numbers).astype(int), numbers >= 0)
    _add_column(snapshot.edge_columns, ROW, column)
    snapshot.graph[PIECES] = len(rows)


def _list_row_columns(snapshot: Snapshot, table: Table) -> None:
    own = [ROW, "geometry", "length"]
    if is_exported(table):  # where the pieces' own lengths have gained an underscore
        own.append(attributes.free_name("length", table.names))
    names = snapshot.edge_columns.names()
    snapshot.graph[ROW_COLUMNS] = [name for name in names if name not in own]


def place_named(layer: Layer, snapshot: Snapshot, table: Table, rows: Ints) -> None:
    """Add the geometry to edges that name their ends. `rows` is each edge's row."""
    import shapely

    numbers = table.row_numbers[rows]
    vertices, crs = layer.located(table)
    shapes = shapely.force_2d(layer.shapes[numbers])
    shapes[~np.isin(numbers, layer.rows)] = None
    ends = np.column_stack([snapshot.edges.u, snapshot.edges.v])
    _store_geometry(
        snapshot,
        infer_node_positions(shapes, ends, snapshot.n),
        shapes,
        layer.lengths(vertices)[numbers],
        crs,
    )
    if is_exported(table):
        _mark_pieces(snapshot, table, rows)
        _list_row_columns(snapshot, table)


def _store_geometry(
    snapshot: Snapshot, nodes: Floats, shapes: Any, lengths: Floats, crs: Any
) -> None:
    """Store positions, lines and lengths. NaN and None mark the missing ones."""
    import shapely

    snapshot.graph["crs"] = crs
    has_line = ~shapely.is_missing(shapes)
    _add_column(snapshot.edge_columns, "geometry", Column.from_masked(shapes, has_line))
    _add_column(snapshot.edge_columns, "length", Column.from_masked(lengths, has_line))
    halves = np.zeros(snapshot.n)
    for ends in (snapshot.edges.u, snapshot.edges.v):
        np.add.at(halves, ends, lengths / 2)
    is_placed = ~np.isnan(nodes[:, 0])
    for name, values in zip(("x", "y", "length"), (*nodes.T, halves), strict=True):
        _add_column(snapshot.node_columns, name, Column.from_masked(values, is_placed))


def _add_column(columns: Columns, name: str, column: Column) -> None:
    """Add an attribute, renaming any existing one by appending an underscore."""
    found = columns.by_name
    if name in found:
        found[attributes.free_name(name, found)] = found[name]
    found[name] = column
