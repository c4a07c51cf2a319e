"""The nearest node to each point on a map, such as a tank or a customer."""

import os
from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from nx_agefail.exceptions import AgeFailError, short_repr, warn
from nx_agefail.geometry.layout import Layout, read_layout
from nx_agefail.geometry.metrics import choose_metric
from nx_agefail.geometry.projections import (
    DEGREES,
    checked_crs,
    explain_invalid,
    transform,
)
from nx_agefail.graph.network import GraphLike, as_snapshot
from nx_agefail.readwrite import formats
from nx_agefail.readwrite.formats.frames import is_frame
from nx_agefail.readwrite.infer.ends import columns_named
from nx_agefail.readwrite.lines.shapes import (
    find_geometry,
    format_shape_counts,
    read_shapes,
    split_parts,
    stated_crs,
)
from nx_agefail.readwrite.table import Hints, Table
from nx_agefail.utils import checks
from nx_agefail.utils.arrays import Floats

# A point is far if it is further from every node than most edges are long, and than
# a house is from its street.
EDGE_LENGTH_QUANTILE = 0.95
MIN_FAR_DISTANCE = 250  # metres

#: The names of a table's coordinates, and the projection that they imply.
COORDINATES = [
    ("x|easting|xcoord", "y|northing|ycoord", None),
    ("lon|long|lng|longitude", "lat|latitude", DEGREES),
]


def nearest_nodes(G: GraphLike, points: Any) -> list[Any]:
    """Find the nearest node to each of some points, such as tanks or customers.

    Lines on a map have no names for their nodes, so this is how sources are chosen.

    Parameters
    ----------
    G : networkx graph or Network
        Its nodes need positions, as from lines on a map, osmnx or momepy.
    points : path, geopandas.GeoDataFrame or list of (x, y)
        Pairs are in G's projection, with the longitude first. A file or a frame is
        transformed from its own. It holds points, or has columns such as ``x`` and
        ``y`` or ``lon`` and ``lat``. A row's polygons stand for their centroid.

    Returns
    -------
    list
        A node for each point, in their order.

    Raises
    ------
    AgeFailError
        If a node has no position, a file has no points, or coordinates cannot be
        transformed.

    Warns
    -----
    AgeFailWarning
        If a point is far from every node, if shapes are left out, or if the points
        have a projection and G has none.

    See Also
    --------
    outage : Who is cut off from the `sources` that this finds.

    Notes
    -----
    Nearness is measured on the ground, whatever the projection, with a k-d tree. A
    point is far if its node is over 250 m away, and further than 95% of the edges
    are long.

    Examples
    --------
    >>> G = nx.path_graph(["works", "school"])
    >>> nx.set_node_attributes(G, {"works": (0, 0), "school": (300, 0)}, "pos")
    >>> af.nearest_nodes(G, [(290, 12), (5, -5)])
    ['school', 'works']
    """
    network = as_snapshot(G)
    layout = read_layout(network)
    crs = layout.crs
    xy = _coordinates(points, crs)
    metric, _ = choose_metric(crs, layout.nodes)
    positions = []
    for who, coordinates in (("nodes", layout.nodes), ("points", xy)):
        positions.append(metric.positions(coordinates))
        is_nowhere = ~np.isfinite(positions[-1]).all(axis=1)
        if is_nowhere.any():
            raise AgeFailError(
                f"Among the {who}, {explain_invalid(coordinates[is_nowhere][0], crs)} "
                "Give them in the graph's projection."
            )
    distances, nodes = KDTree(positions[0]).query(positions[1])
    _warn_if_far(layout, positions[0], xy, np.asarray(distances))
    return network.node_labels(np.asarray(nodes))


def _coordinates(points: Any, crs: Any) -> Floats:
    """Read the points, and return their coordinates in the projection `crs`."""
    is_file = isinstance(points, str | os.PathLike) or hasattr(points, "read")
    if is_file or is_frame(points):
        hints = Hints(None, None, (), shape="point")
        table = formats.load(points, None, "point").read_nodes(hints)
        return _to_graph_crs(table, *_points_in_table(table), crs)
    if hasattr(points, "geom_type"):
        points = getattr(points, "geoms", [points])
    if isinstance(points, Iterable):
        points = list(map(_as_pair, points))
    xy = checks.reals("points", points)
    if xy.shape in ((0,), (2,)):  # none, or a lone pair
        xy = xy.reshape(-1, 2)
    if xy.ndim != 2 or xy.shape[1] not in (2, 3):
        raise AgeFailError(
            "points must be a file, a GeoDataFrame or a list of (x, y) pairs, not "
            f"{short_repr(points)}."
        )
    return xy[:, :2]


def _as_pair(point: Any) -> Any:
    if getattr(point, "geom_type", "") == "Point" and not point.is_empty:
        return point.x, point.y
    return point


def _points_in_table(table: Table) -> tuple[Floats, Any]:
    """Return the coordinates of a table's points, and their projection or None."""
    geometry = find_geometry(table, "point")
    if geometry is None:
        return _points_in_columns(table)
    shapes = read_shapes(table, geometry)
    import shapely  # which is now known to be there

    parts = split_parts(shapes, "point", "polygon")
    if not len(parts.shapes):
        raise parts.missing_error(table, "points")
    if parts.others:
        warn(
            f"{table.origin}: only points have a nearest node, so the list leaves out "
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
    return shapely.get_coordinates(centres), stated_crs(table, geometry)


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
        raise table.error(f"{table.title(column)} must hold a number in every row.")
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


def _warn_if_far(layout: Layout, nodes: Floats, xy: Floats, distances: Floats) -> None:
    """Warn about points that are far from every node, as in a wrong projection."""
    u, v = layout.ends.T
    spans = np.linalg.norm(nodes[u] - nodes[v], axis=1)
    far = (
        float(np.quantile(spans, EDGE_LENGTH_QUANTILE))
        if len(spans)
        else MIN_FAR_DISTANCE
    )
    # Without a projection, the unit may be anything.
    unit = ""
    if layout.crs is not None:
        far = max(far, MIN_FAR_DISTANCE)
        unit = " m"
    if count := np.count_nonzero(distances > far):
        x, y = xy[distances.argmax()]
        warn(
            f"{count:,} of {len(xy):,} points are far from every node, such as "
            f"({x:.10g}, {y:.10g}), which is {distances.max():,.6g}{unit} from the "
            "nearest. Check their projection, and that x or the longitude comes first."
        )
