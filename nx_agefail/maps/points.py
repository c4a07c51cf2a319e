"""The option `points`: places on a map, from a file, a frame or a list."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from nx_agefail.exceptions import AgeFailError, short_repr, warn
from nx_agefail.geometry.metrics import Metric
from nx_agefail.geometry.projections import (
    DEGREES,
    checked_crs,
    explain_invalid,
    transform,
)
from nx_agefail.readwrite import formats
from nx_agefail.readwrite.infer.ends import columns_named
from nx_agefail.readwrite.lines.shapes import (
    find_geometry,
    format_shape_counts,
    read_shapes,
    split_parts,
    stated_crs,
)
from nx_agefail.readwrite.table import ColumnChoice, Hints, Table
from nx_agefail.utils import checks
from nx_agefail.utils.arrays import EMPTY, Floats, Ints
from nx_agefail.utils.numbers import is_number

#: The names of a table's coordinates, and the projection that they imply.
COORDINATES = [
    ("x|easting|xcoord", "y|northing|ycoord", None),
    ("lon|long|lng|longitude", "lat|latitude", DEGREES),
]


class PointLayer(NamedTuple):
    """Points in a graph's projection."""

    xy: Floats
    #: The table that they came from, if they did, and the row of each.
    table: Table | None = None
    rows: Ints = EMPTY


def read_points(
    points: Any, crs: Any, columns: Sequence[ColumnChoice] = ()
) -> PointLayer:
    """Read the points in the projection `crs`. `columns` help to detect a header."""
    if formats.is_file_or_frame(points):
        hints = Hints(None, None, columns, shape="point")
        table = formats.load(points, None, "point").read_table(
            hints, "a layer of points"
        )
        xy, rows, own = _points_in_table(table)
        return PointLayer(_to_graph_crs(table, xy, own, crs), table, rows)
    if hasattr(points, "geom_type"):
        points = getattr(points, "geoms", [points])
    is_numeric = isinstance(points, np.ndarray) and points.dtype != object
    if isinstance(points, Iterable) and not is_numeric:
        points = list(map(_as_pair, points))
    xy = checks.reals("points", points)
    if xy.shape in ((0,), (2,)):  # none, or a lone pair
        xy = xy.reshape(-1, 2)
    if xy.ndim != 2 or xy.shape[1] not in (2, 3):
        raise AgeFailError(
            "points must be a file, a GeoDataFrame or a list of (x, y) pairs, not "
            f"{short_repr(points)}."
        )
    return PointLayer(xy[:, :2])


def checked_positions(metric: Metric, xy: Floats, crs: Any, who: str) -> Floats:
    """Return the positions of the "nodes", "lines" or "points", in metres."""
    positions = metric.positions(xy)
    is_nowhere = ~np.isfinite(positions).all(axis=1)
    if is_nowhere.any():
        raise AgeFailError(
            f"Among the {who}, {explain_invalid(xy[is_nowhere][0], crs)} Give them in "
            "the graph's projection."
        )
    return positions


def _as_pair(point: Any) -> Any:
    if getattr(point, "geom_type", "") == "Point" and not point.is_empty:
        return point.x, point.y
    return point


def _points_in_table(table: Table) -> tuple[Floats, Ints, Any]:
    """Return a table's points, the row of each, and their projection or None."""
    geometry = find_geometry(table, "point")
    if geometry is None:
        xy, crs = _points_in_columns(table)
        return xy, np.arange(len(xy)), crs
    shapes = read_shapes(table, geometry)
    import shapely  # which is now known to be there

    parts = split_parts(shapes, "point", "polygon")
    if not len(parts.shapes):
        raise parts.missing_error(table, "points")
    if parts.others:
        warn(
            f"{table.origin}: only points and polygons are used, so this leaves out "
            f"{format_shape_counts(parts.others)}."
        )
    # A building in several parts is one customer, but each point counts by itself.
    is_polygon = shapely.get_dimensions(parts.shapes) == 2
    rows, firsts = np.unique(parts.rows[is_polygon], return_index=True)
    leading = np.flatnonzero(is_polygon)[firsts]
    wholes = parts.shapes.copy()
    wholes[leading] = shapes[rows]
    is_listed = ~is_polygon
    is_listed[leading] = True
    centres = shapely.centroid(wholes[is_listed])
    xy = shapely.get_coordinates(centres)
    return xy, parts.rows[is_listed], stated_crs(table, geometry)


def _points_in_columns(table: Table) -> tuple[Floats, Any]:
    """Read points from columns such as x and y. Also return their projection."""
    everything = range(len(table.names))
    for x_names, y_names, crs in COORDINATES:
        xs = columns_named(table, x_names, everything)
        ys = columns_named(table, y_names, everything)
        if len(xs) == len(ys) == 1:
            xy = np.column_stack([_numbers(table, xs[0]), _numbers(table, ys[0])])
            return xy, checked_crs(crs, "crs")
    raise table.error(
        "it has no points. They need a column of WKT, or two that are called x and y, "
        f"or lon and lat. There are: {table.list_columns('label')}."
    )


def _numbers(table: Table, column: int) -> Floats:
    values, codes = table.values(column)
    is_wrong = np.array([not isinstance(x, int | float) for x in values])[codes]
    if is_wrong.any():
        # One cell of text keeps the whole column as text, so that cell is sought.
        is_text = table.rows_where(column, lambda cell: not is_number(cell))
        row = int((is_text if is_text.any() else is_wrong).argmax())
        raise table.error(
            f"{table.title(column)} must hold a number in every row.", row
        )
    return np.array(values, float)[codes]


def _to_graph_crs(table: Table, xy: Floats, own: Any, crs: Any) -> Floats:
    """Transform a table's points from their `own` projection to `crs`."""
    if own is None or crs is None:
        if own is not None:
            warn(
                f"The graph has no projection, so the points of {table.origin} were "
                f"taken as they stand, and not as {short_repr(own.name)}."
            )
        return xy
    if own.equals(crs, ignore_axis_order=True):
        return xy
    moved = transform(xy, own, crs)
    is_nowhere = ~np.isfinite(moved).all(axis=1)
    if is_nowhere.any():
        x, y = xy[is_nowhere][0]
        raise table.error(
            f"the point ({x:.10g}, {y:.10g}) cannot be transformed from "
            f"{short_repr(own.name)} to the graph's {short_repr(crs.name)}. Correct "
            "the projection of the points, or pass them as (x, y) pairs."
        )
    return moved
