"""The positions of any graph's nodes and edges."""

import sys
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from nx_agefail.exceptions import AgeFailError, import_optional, short_list, short_repr
from nx_agefail.geometry.projections import checked_crs
from nx_agefail.graph.snapshot import Snapshot
from nx_agefail.utils import checks
from nx_agefail.utils.arrays import Floats, Ints, group_starts

LINES = 1, 2, 5  # shapely's numbers for LineString, LinearRing and MultiLineString


class Layout(NamedTuple):
    """The coordinates of a graph's nodes and edges."""

    #: The x and y of each node.
    nodes: Floats
    #: The two nodes of each numbered edge.
    ends: Ints
    #: The line of each, or None if it runs straight.
    lines: Any
    #: The projection as a ``pyproj.CRS``, or None.
    crs: Any


def read_layout(network: Snapshot, pos: Any = None, remedy: str = "") -> Layout:
    """Return the positions from `pos` if it is given, and else from the attributes.

    A node's position is its ``x`` and ``y``, else its ``geometry`` or ``pos``, else the
    end of one of its lines. `remedy` is added to the error for a node with none.
    """
    if not network.n:
        raise AgeFailError("The graph is empty. A map needs at least one node.")
    edges = network.edges.indexed
    ends = np.column_stack([edges.u, edges.v])
    lines = np.full(len(edges), None)
    if pos is not None:
        if not checks.is_mapping(pos):
            raise AgeFailError(
                f"pos must map each node to (x, y), not {short_repr(pos)}."
            )
        given: Mapping[Any, Any] = checks.mapping("pos", pos)
        nodes = _as_points(list(map(given.get, network.labels)))
        _check_placed(network, nodes, "Give each a pair of numbers in pos.")
        return Layout(nodes, ends, lines, None)

    shapes = network.edge_columns.column("geometry").tolist(edges.rows)
    lines = _as_lines(shapes)
    columns = network.node_columns
    xs, ys = (columns.column(name).tolist() for name in "xy")
    if {*map(type, xs), *map(type, ys)} == {float}:  # which is far quicker
        nodes = np.column_stack([xs, ys])
        nodes[~np.isfinite(nodes).all(axis=1)] = np.nan
    else:
        nodes = _as_points(list(zip(xs, ys, strict=True)))
    for name in ("geometry", "pos"):
        if np.isnan(nodes).any():
            _fill(nodes, _as_points(columns.column(name).tolist()))
    if np.isnan(nodes).any() and any(lines):
        _fill(nodes, infer_node_positions(lines, ends, network.n))
    advice = "Give the nodes x and y, or the edges a geometry."
    _check_placed(network, nodes, f"{advice} {remedy}".strip())
    crs = checked_crs(network.graph.get("crs"), "The graph's crs")
    return Layout(nodes, ends, lines, crs)


def _as_lines(values: list[Any]) -> Any:
    """Return an array of the values that are lines, with None for all others."""
    lines = np.fromiter(values, object, len(values))
    if any(issubclass(x, str) for x in set(map(type, values))):
        lines = np.fromiter(map(_from_wkt, values), object, len(values))
    shapely = sys.modules.get("shapely")
    if not shapely:  # then no value can be a shape
        return np.full(len(values), None)
    lines[~shapely.is_geometry(lines)] = None
    lines[~np.isin(shapely.get_type_id(lines), LINES) | shapely.is_empty(lines)] = None
    return lines


def _from_wkt(value: Any) -> Any:
    # osmnx saves its lines in GraphML as text.
    if isinstance(value, str) and value.startswith("LINESTRING"):
        shapely = import_optional("shapely", "geo", "A geometry in WKT")
        return shapely.from_wkt(value, on_invalid="ignore")
    return value


def _as_points(values: list[Any]) -> Floats:
    """Convert pairs of numbers or shapes to coordinates, with NaN for other values."""
    points = np.full((len(values), 2), np.nan)
    for i, value in enumerate(values):
        with suppress(LookupError, OverflowError, TypeError, ValueError):
            if hasattr(value, "centroid"):
                value = value.centroid.coords[0]
            if not isinstance(value, str):
                points[i] = float(value[0]), float(value[1])
    points[~np.isfinite(points).all(axis=1)] = np.nan
    return points


def _fill(nodes: Floats, others: Floats) -> None:
    np.copyto(nodes, others, where=np.isnan(nodes))


def _check_placed(network: Snapshot, nodes: Floats, remedy: str) -> None:
    lost = np.flatnonzero(np.isnan(nodes[:, 0]))
    if len(lost):
        raise AgeFailError(
            f"{len(lost):,} of {network.n:,} nodes have no position (such as "
            f"{short_list(network.node_labels(lost[:3]))}). {remedy}"
        )


def infer_node_positions(shapes: Any, ends: Ints, n: int) -> Floats:
    """Infer the positions of n nodes from their edges' lines, or NaN without one.

    A line may be drawn from either end. Its tips' distances to the neighbouring lines
    show which, and without neighbours it is taken to run from its first node.
    """
    import shapely

    nodes = np.full((n, 2), np.nan)
    xy, edge = shapely.get_coordinates(shapes, return_index=True)
    if not len(xy):
        return nodes
    firsts = group_starts(edge)
    lasts = np.append(firsts[1:], len(xy)) - 1
    tips = np.stack([xy[firsts], xy[lasts]], axis=1)
    node = ends[edge[firsts]].ravel()
    # The neighbour at each end of a line is the next line at that node, in a circle.
    order = np.argsort(node, kind="stable")
    starts = group_starts(node[order])
    following = np.roll(order, -1)
    following[np.append(starts[1:], len(order)) - 1] = order[starts]
    neighbour = np.empty_like(order)
    neighbour[order] = following // 2

    def gaps(own: Floats) -> Floats:
        """Sum each line's distances from its tips to its neighbours' nearer tips."""
        apart = np.linalg.norm(own.reshape(-1, 1, 2) - tips[neighbour], axis=2)
        return np.asarray(apart.min(axis=1).reshape(-1, 2).sum(axis=1))

    as_drawn = gaps(tips)
    reverse = gaps(tips[:, ::-1])
    tips = np.where((reverse < as_drawn)[:, None, None], tips[:, ::-1], tips)
    # A line whose neighbours are parallel to it cannot tell, so others go first.
    is_unsure = np.repeat(reverse == as_drawn, 2)
    sample_tips = np.lexsort((is_unsure, node))[starts]
    nodes[node[sample_tips]] = tips.reshape(-1, 2)[sample_tips]
    return nodes
