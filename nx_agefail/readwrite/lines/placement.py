"""What lines give a network, whether they are joined or columns name their ends."""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from nx_agefail.core.arrays import Floats, Ints, run_starts
from nx_agefail.core.snapshot import ROW, ROW_COLUMNS, SNAP, Column, Columns, Snapshot
from nx_agefail.exceptions import warn
from nx_agefail.readwrite import attributes
from nx_agefail.readwrite.lines.joins import Joins, Pieces
from nx_agefail.readwrite.lines.layer import Layer
from nx_agefail.readwrite.lines.vertices import Crowded, Points
from nx_agefail.readwrite.table import Table
from nx_agefail.report.text import counted

DEFAULT_SNAP = 0.1  # metres
WIDE_SNAP = 1  # what is tried if the lines fall apart


class Joined(NamedTuple):
    pieces: Pieces
    #: The row of each piece, in the table that was joined.
    rows: Ints
    crs: Any
    snap: float

    def place(self, snapshot: Snapshot, table: Table) -> None:
        """Put the snapshot that was made of these pieces on the map."""
        pieces = self.pieces
        numbers = table.row_numbers[self.rows]
        _put(snapshot.edge_columns, ROW, Column(len(numbers), numbers))
        _place(snapshot, pieces.nodes, pieces.shapes, pieces.lengths, self.crs)
        snapshot.graph[SNAP] = self.snap
        names = snapshot.edge_columns.names()
        own = ROW, "geometry", "length"
        snapshot.graph[ROW_COLUMNS] = [name for name in names if name not in own]


def join_lines(layer: Layer, table: Table, snap: float | None) -> Joined:
    """Join the lines of a table's rows, and note how."""
    if snap is None:
        snap = DEFAULT_SNAP
    vertices, crs = layer.located(table)
    points = Points(vertices)
    # A line whose vertices are all one point is no line.
    is_dot = np.bincount(vertices.line, points.arrives)[vertices.line] == 1
    if is_dot.all():
        raise table.error(
            "it has no lines, since each lies within a millimetre of one point. If "
            "the coordinates are not metres, state their projection with crs=."
        )
    if is_dot.any():
        layer.notes.append(f"{_lines(vertices.line[is_dot])} of no length left out")
        vertices = vertices.take(~is_dot)
        points = Points(vertices)

    joins = Joins(vertices, points, snap)
    pieces = joins.cut()
    shared, touching, snapped = joins.counts()
    layer.notes += [
        f"{_lines(pieces.line)} joined at "
        f"{counted(shared, 'shared vertex', 'shared vertices')} and "
        f"{counted(touching, 'T junction', 'T junctions')}",
        f"{counted(snapped, 'loose end', 'loose ends')} snapped within {snap:g} m",
    ]
    _warn_if_apart(table, joins, pieces, snap)
    rows = np.searchsorted(table.row_numbers, layer.rows[pieces.line])
    return Joined(pieces, rows, crs, snap)


def _lines(line: Ints) -> str:
    return counted(len(run_starts(line)), "line", "lines")


def _warn_if_apart(table: Table, joins: Joins, pieces: Pieces, snap: float) -> None:
    share = pieces.largest_share()
    if share >= 1 / 2:
        return
    said = (
        f"{table.origin}: the lines fall apart, and the largest connected piece has "
        f"only {_percent(share)} of their length."
    )
    if snap < WIDE_SNAP:
        with suppress(Crowded):
            wider = Joins(joins.vertices, joins.points, WIDE_SNAP).cut().largest_share()
            said += f" With snap={WIDE_SNAP} it would have {_percent(wider)}."
    warn(f"{said} Lines that merely cross do not join. Check the joins on a map.")


def _percent(share: float) -> str:
    """With more digits, if rounding would make it nothing, a half or the whole."""
    for digits in (0, 1, 2):
        if round(100 * share, digits) not in (0, 50, 100):
            return f"{share:.{digits}%}"
    return f"{share:.0%}"


def place_named(layer: Layer, snapshot: Snapshot, table: Table, rows: Ints) -> None:
    """Put edges that name their ends on the map. `rows` has the table's row of each."""
    import shapely

    numbers = table.row_numbers[rows]
    vertices, crs = layer.located(table)
    lengths = np.zeros(len(layer.shapes))
    np.add.at(lengths, layer.rows[vertices.line[:-1]], vertices.lengths())
    shapes = shapely.force_2d(layer.shapes[numbers])
    shapes[~np.isin(numbers, layer.rows)] = None
    ends = np.column_stack([snapshot.edges.u, snapshot.edges.v])
    _place(snapshot, nodes_at(shapes, ends, snapshot.n), shapes, lengths[numbers], crs)


def nodes_at(shapes: Any, ends: Ints, n: int) -> Floats:
    """Where n nodes lie, from their edges' lines; NaN for one that has none.

    A line may be drawn from either end. Its tips' distances to the neighbouring lines
    show which, and without neighbours it is taken to run from its first node.
    """
    import shapely

    nodes = np.full((n, 2), np.nan)
    xy, edge = shapely.get_coordinates(shapes, return_index=True)
    if not len(xy):
        return nodes
    firsts = run_starts(edge)
    lasts = np.append(firsts[1:], len(xy)) - 1
    tips = np.stack([xy[firsts], xy[lasts]], axis=1)
    node = ends[edge[firsts]].ravel()
    # The neighbour at each end of a line is the next line at that node, in a circle.
    order = np.argsort(node, kind="stable")
    starts = run_starts(node[order])
    following = np.roll(order, -1)
    following[np.append(starts[1:], len(order)) - 1] = order[starts]
    neighbour = np.empty_like(order)
    neighbour[order] = following // 2

    def gaps(own: Floats) -> Floats:
        """From a tip for each end to the nearer tip of its neighbour, for each line."""
        apart = np.linalg.norm(own.reshape(-1, 1, 2) - tips[neighbour], axis=2)
        return np.asarray(apart.min(axis=1).reshape(-1, 2).sum(axis=1))

    as_drawn = gaps(tips)
    reverse = gaps(tips[:, ::-1])
    tips = np.where((reverse < as_drawn)[:, None, None], tips[:, ::-1], tips)
    # A line whose neighbours are parallel to it cannot tell, so others go first.
    is_unsure = np.repeat(reverse == as_drawn, 2)
    witnesses = np.lexsort((is_unsure, node))[starts]
    nodes[node[witnesses]] = tips.reshape(-1, 2)[witnesses]
    return nodes


def _place(
    snapshot: Snapshot, nodes: Floats, shapes: Any, lengths: Floats, crs: Any
) -> None:
    """A node without a position has NaN, and an edge without a line None."""
    import shapely

    snapshot.graph["crs"] = crs
    has_line = ~shapely.is_missing(shapes)
    _put(snapshot.edge_columns, "geometry", Column.of_marked(shapes, has_line))
    _put(snapshot.edge_columns, "length", Column.of_marked(lengths, has_line))
    halves = np.zeros(snapshot.n)
    for ends in (snapshot.edges.u, snapshot.edges.v):
        np.add.at(halves, ends, lengths / 2)
    is_placed = ~np.isnan(nodes[:, 0])
    for name, values in zip(("x", "y", "length"), (*nodes.T, halves), strict=True):
        _put(snapshot.node_columns, name, Column.of_marked(values, is_placed))


def _put(columns: Columns, name: str, column: Column) -> None:
    """Add an attribute. One that had its name gains an underscore."""
    found = columns.by_name
    if name in found:
        found[attributes.free_name(name, found)] = found[name]
    found[name] = column
