"""The lines of a table: whether they are read, and what they give the network."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from nx_agefail.core.arrays import Ints, run_starts
from nx_agefail.core.snapshot import ROW, SNAP, Column, Columns, Snapshot
from nx_agefail.exceptions import brief, warn
from nx_agefail.readwrite import attributes
from nx_agefail.readwrite.guess_ends import plain_ends
from nx_agefail.readwrite.lines.ground import (
    checked_crs,
    chosen_crs,
    nowhere,
    warned_ground,
)
from nx_agefail.readwrite.lines.joins import Joins, Pieces
from nx_agefail.readwrite.lines.shapes import (
    Parts,
    geometry_of,
    in_words,
    nodes_at,
    parts_of,
    read_shapes,
    stated_crs,
)
from nx_agefail.readwrite.lines.vertices import Crowded, Points, Vertices
from nx_agefail.readwrite.options import Options
from nx_agefail.readwrite.table import Geometry, Table
from nx_agefail.report.text import counted

DEFAULT_SNAP = 0.1  # metres
WIDE_SNAP = 1  # what is tried if the lines fall apart


def layer_of(table: Table, options: Options) -> "Layer | None":
    """The table's lines, if they are to be joined or to put its edges on a map."""
    geometry = geometry_of(table, "line")
    if geometry is None:
        return None
    plain = []
    if not (options.names_ends or geometry.is_map) and options.snap is None:
        plain = plain_ends(table, geometry.column)
    is_joined = not options.names_ends and not any(pair.both for pair in plain)
    # A list of edges gains nothing unasked.
    is_kept = geometry.column in attributes.edge_columns(table, options.keep, ())
    if not (is_joined or geometry.is_map or is_kept or options.crs is not None):
        return None
    shapes = read_shapes(table, geometry)
    parts = parts_of(shapes, "line")
    if len(parts.shapes):
        return Layer(table, geometry, shapes, parts, options.crs, is_joined)
    if plain or (options.names_ends and not geometry.is_map):
        return None  # its shapes are of something else, such as where people met
    raise parts.lack(table, "lines")


class Layer:
    """The lines of a whole table. Its methods take what is left of that table."""

    def __init__(
        self,
        table: Table,
        geometry: Geometry,
        shapes: Any,
        parts: Parts,
        crs: Any,
        is_joined: bool,
    ) -> None:
        self.column = geometry.column
        #: Whether the shapes make the network, or else columns name the ends.
        self.is_joined = is_joined
        #: Whether each row is a line, rather than an edge that may also have one.
        self.is_map = is_joined or geometry.is_map
        self.notes: list[str] = []
        self._shapes = shapes
        self._given_crs = checked_crs(crs, "crs")
        self._own_crs = stated_crs(table, geometry, self._given_crs)
        # Each part of a multi-line is a line, so several can have one row.
        self._lines, self._rows, others = parts
        if not is_joined:  # then a row needs no shape to be an edge
            del others["empty shape"]
        if others and self.is_map:
            self.notes.append(f"{in_words(others)} left out")
        self._joined: tuple[Pieces, Any, float] | None = None

    def adapted(self, options: Options) -> Options:
        """On a map, each line is an edge of its own, and keeps its columns."""
        if not self.is_map:
            return options
        keep = True if options.keep is None else options.keep
        return replace(options, multigraph=True, keep=keep)

    def narrowed(self, table: Table) -> Table:
        """Without the rows that are other shapes than lines."""
        if not self.is_map:
            return table
        stays = np.zeros(table.length, bool)
        if not self.is_joined:
            stays[:] = True
            stays[parts_of(self._shapes, "point", "polygon").rows] = False
        stays[self._rows] = True
        return table.take(np.flatnonzero(stays))

    def _located(self, table: Table) -> tuple[Vertices, Any]:
        """The vertices of the table's lines, and their projection."""
        import shapely

        lines = np.flatnonzero(np.isin(self._rows, table.row_numbers))
        if not len(lines):
            raise table.error("none of the rows that are left has a line.")
        xy, line = shapely.get_coordinates(self._lines[lines], return_index=True)
        line = lines[line]
        crs = chosen_crs(table.origin, self._own_crs, self._given_crs, xy)
        ground = warned_ground(table.origin, crs, xy)
        vertices = Vertices(xy, line, ground, ground.positions(xy))
        is_nowhere = ~np.isfinite(vertices.positions).all(axis=1)
        if is_nowhere.any():
            first = is_nowhere.argmax()
            row = np.searchsorted(table.row_numbers, self._rows[line[first]])
            advice = "Correct them, or state the right projection with crs=."
            raise table.error(f"{nowhere(xy[first], crs)} {advice}", int(row))
        if crs is None:
            self.notes.append("coordinates taken as metres")
        else:
            self.notes.append(f"projection {brief(crs.name)}")
        return vertices, crs

    def join(self, table: Table, snap: float | None) -> tuple[Ints, Ints]:
        """The two nodes of each piece of a line, and its row in the table."""
        if snap is None:
            snap = DEFAULT_SNAP
        vertices, crs = self._located(table)
        joins = Joins(*self._without_dots(table, vertices), snap)
        pieces = joins.cut()
        shared, touching, snapped = joins.counts()
        self.notes += [
            f"{counted(len(run_starts(pieces.line)), 'line', 'lines')} joined at "
            f"{counted(shared, 'shared vertex', 'shared vertices')} and "
            f"{counted(touching, 'T junction', 'T junctions')}",
            f"{counted(snapped, 'loose end', 'loose ends')} snapped within {snap:g} m",
        ]
        _warn_if_apart(table, joins, pieces, snap)
        self._joined = pieces, crs, snap
        return pieces.ends, np.searchsorted(table.row_numbers, self._rows[pieces.line])

    def _without_dots(
        self, table: Table, vertices: Vertices
    ) -> tuple[Vertices, Points]:
        """A line whose vertices are all one point is no line."""
        line = vertices.line
        points = Points(vertices)
        is_kept = np.bincount(line, points.arrives)[line] > 1
        if is_kept.all():
            return vertices, points
        if not is_kept.any():
            raise table.error(
                "it has no lines, since each lies within a millimetre of one point. If "
                "the coordinates are not metres, state their projection with crs=."
            )
        dots = counted(len(run_starts(line[~is_kept])), "line", "lines")
        self.notes.append(f"{dots} of no length left out")
        vertices = vertices.take(is_kept)
        return vertices, Points(vertices)

    def place(self, snapshot: Snapshot, table: Table, rows: Ints) -> None:
        """Put a new snapshot on the map. `rows` has the table's row for each edge."""
        import shapely

        numbers = table.row_numbers[rows]
        ends = np.column_stack([snapshot.edges.u, snapshot.edges.v])
        if self._joined:
            pieces, crs, snapshot.graph[SNAP] = self._joined
            shapes = pieces.shapes
            lengths = pieces.lengths
            nodes = pieces.nodes
            _put(snapshot.edge_columns, ROW, numbers, np.ones(len(rows), bool))
        else:
            vertices, crs = self._located(table)
            owners = self._rows[vertices.line[:-1]]
            of_rows = np.bincount(owners, vertices.lengths(), len(self._shapes))
            lengths = of_rows[numbers].astype(float)
            shapes = shapely.force_2d(self._shapes[numbers])
            shapes[~np.isin(numbers, self._rows)] = None
            nodes = nodes_at(shapes, ends, snapshot.n)
        snapshot.graph["crs"] = crs
        has_line = ~shapely.is_missing(shapes)
        _put(snapshot.edge_columns, "geometry", shapes, has_line)
        _put(snapshot.edge_columns, "length", lengths, has_line)
        halves = np.bincount(ends.ravel(), np.repeat(lengths / 2, 2), snapshot.n)
        is_placed = ~np.isnan(nodes[:, 0])
        for name, values in zip(("x", "y", "length"), (*nodes.T, halves), strict=True):
            _put(snapshot.node_columns, name, values, is_placed)


def _put(columns: Columns, name: str, values: Any, has_value: Any) -> None:
    """Add an attribute. One that had its name gains an underscore."""
    found = columns.by_name
    if name in found:
        found[attributes.free_name(name, found)] = found[name]
    rows = None if has_value.all() else np.flatnonzero(has_value)
    found[name] = Column(len(values), values[has_value], rows)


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
