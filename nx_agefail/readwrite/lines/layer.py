"""The lines of a table: whether they are read, and where they lie."""

from dataclasses import replace
from typing import Any

import numpy as np

from nx_agefail.advice import advise
from nx_agefail.exceptions import AgeFailError, short_repr
from nx_agefail.geometry.metrics import choose_metric
from nx_agefail.geometry.projections import (
    DEGREES,
    checked_crs,
    checked_metric,
    chosen_crs,
    could_be_degrees,
    explain_invalid,
)
from nx_agefail.geometry.vertices import Vertices
from nx_agefail.graph.snapshot import ROW
from nx_agefail.readwrite.infer.ends import plain_ends
from nx_agefail.readwrite.lines.shapes import (
    Parts,
    find_geometry,
    format_shape_counts,
    read_shapes,
    split_parts,
    stated_crs,
)
from nx_agefail.readwrite.options import ReadOptions
from nx_agefail.readwrite.registers import attributes
from nx_agefail.readwrite.table import Geometry, Table
from nx_agefail.utils.arrays import Floats, sum_by

NOT_COMPARED = "the lines could not be compared with the columns of ends"


def read_layer(table: Table, options: ReadOptions) -> "Layer | None":
    """Return the table's lines, if they are to be joined, placed or compared.

    Lines are joined by their geometry unless columns plainly name their ends. In that
    case they only give positions, or serve as a check on those columns.
    """
    geometry = find_geometry(table, "line")
    if geometry is None:
        return None
    plain = []
    if not (options.names_ends or geometry.is_map) and options.snap is None:
        plain = plain_ends(table, geometry.column)
    is_joined = not options.names_ends and not any(pair.both for pair in plain)
    # An edge list gets geometry only on request.
    is_kept = geometry.column in attributes.edge_columns(table, options.keep, ())
    is_kept |= bool(options.keep) and is_exported(table)  # costs are shared by length
    if not (is_joined or geometry.is_map or is_kept or options.crs is not None):
        if options.names_ends and not options.multigraph:
            return None  # there is nothing to compare, and there are no duplicates
        return _unplaced(table, geometry, options)
    shapes = read_shapes(table, geometry)
    parts = split_parts(shapes, "line")
    if len(parts.shapes):
        return Layer(table, geometry, shapes, parts, options.crs, is_joined)
    if plain or (options.names_ends and not geometry.is_map):
        return None  # its shapes are of something else, such as where people met
    raise parts.missing_error(table, "lines")


def _unplaced(table: Table, geometry: Geometry, options: ReadOptions) -> "Layer | None":
    """Return lines that only serve as a check, or None if they cannot be read."""
    try:
        shapes = read_shapes(table, geometry, is_trial=True)
        layer = Layer(table, geometry, shapes, split_parts(shapes, "line"), None, False)
    except AgeFailError:  # as without the 'geo' extra
        if not options.names_ends:
            table.notes.append(NOT_COMPARED)
        return None
    layer.is_placed = False
    return layer if len(layer.rows) else None


def is_exported(table: Table) -> bool:
    """Return whether a table holds edges that `to_geoframes` made from joined lines."""
    if not {"u", "v", ROW, "length"} <= set(table.names):
        return False
    values, _ = table.values(table.names.index(ROW))
    return all(x is None or (isinstance(x, int | float) and x % 1 == 0) for x in values)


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
        #: Whether the graph gets the lines, or else they only serve as a check.
        self.is_placed = True
        self.notes: list[str] = []
        #: The shape of each row.
        self.shapes = shapes
        self._given_crs = checked_crs(crs, "crs")
        self._own_crs = stated_crs(table, geometry, self._given_crs)
        # Each part of a multi-line is a line, so several can have one row.
        self._lines, self.rows, others = parts
        if not is_joined:  # then a row needs no shape to be an edge
            del others["empty shape"]
        if others and self.is_map:
            self.notes.append(f"{format_shape_counts(others)} left out")

    def adapted(self, options: ReadOptions) -> ReadOptions:
        """Return the options for a map: each line is an edge, and keeps its columns."""
        if not self.is_map:
            return options
        keep = True if options.keep is None else options.keep
        return replace(options, multigraph=True, keep=keep)

    def narrowed(self, table: Table) -> Table:
        """Drop the table's rows whose shapes are not lines."""
        if not self.is_map:
            return table
        keep_row = np.zeros(table.length, bool)
        if not self.is_joined:
            keep_row[:] = True
            keep_row[split_parts(self.shapes, "point", "polygon").rows] = False
        keep_row[self.rows] = True
        return table.take(np.flatnonzero(keep_row)).as_unfiltered()

    def lines_of(self, table: Table) -> Any:
        """Return each row's shape, or None if it has no line."""
        numbers = table.row_numbers
        return np.where(
            np.isin(numbers, self.rows), self.shapes[numbers], np.array(None)
        )

    def heights(self, table: Table) -> Floats | None:
        """Return the height of each vertex that `located` gives, if any has one."""
        import shapely

        lines = self._lines[np.isin(self.rows, table.row_numbers)]
        if not shapely.has_z(lines).any():
            return None
        return np.asarray(shapely.get_coordinates(lines, include_z=True)[:, 2])

    def lengths(self, vertices: Vertices) -> Floats:
        """Return the length in metres of each row's line, given its `vertices`."""
        rows = self.rows[vertices.line[:-1]]
        return sum_by(rows, vertices.lengths(), len(self.shapes))

    def located(self, table: Table, is_trial: bool = False) -> tuple[Vertices, Any]:
        """Return the vertices of the table's lines, and their projection.

        A trial leaves no note or warning, and reads coordinates as degrees if they
        could be.
        """
        import shapely

        lines = np.flatnonzero(np.isin(self.rows, table.row_numbers))
        if not len(lines):
            raise table.error("none of the rows that are left has a line.")
        xy, line = shapely.get_coordinates(self._lines[lines], return_index=True)
        line = lines[line]
        crs = chosen_crs(table.origin, self._own_crs, self._given_crs, xy)
        if not is_trial:
            metric = checked_metric(table.origin, crs, xy)
        elif crs is None and could_be_degrees(xy):
            metric, _ = choose_metric(checked_crs(DEGREES, "crs"), xy)
        else:
            metric, _ = choose_metric(crs, xy)
        vertices = Vertices(xy, line, metric, metric.positions(xy))
        is_invalid = ~np.isfinite(vertices.positions).all(axis=1)
        if is_invalid.any():
            first = is_invalid.argmax()
            row = np.searchsorted(table.row_numbers, self.rows[line[first]])
            advice = advise("Correct them, or state the right projection with {crs}.")
            raise table.error(f"{explain_invalid(xy[first], crs)} " + advice, int(row))
        if is_trial:
            return vertices, crs
        if crs is None:
            self.notes.append("coordinates taken as metres")
        else:
            self.notes.append(f"projection {short_repr(crs.name)}")
        return vertices, crs


def measure_lines(table: Table) -> Floats | None:
    """Return the length in metres of each row's line, or None if there are no lines."""
    whole = table.unfiltered
    geometry = find_geometry(whole, "line")
    if geometry is None:
        return None
    shapes = read_shapes(whole, geometry)
    parts = split_parts(shapes, "line")
    if not len(parts.shapes):
        return None
    layer = Layer(whole, geometry, shapes, parts, None, False)
    vertices, _ = layer.located(table)
    return layer.lengths(vertices)[table.row_numbers]
