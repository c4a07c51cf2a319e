"""The nearest node or edge to each point on a map, such as a tank or a customer."""

from typing import Any

import numpy as np
from scipy.spatial import KDTree

from nx_agefail.exceptions import AgeFailError, warn
from nx_agefail.geometry.contacts import ROUNDING_METRES
from nx_agefail.geometry.layout import Layout, read_layout
from nx_agefail.geometry.metrics import choose_metric
from nx_agefail.graph.network import GraphLike, as_snapshot
from nx_agefail.maps.lines import EdgeLines
from nx_agefail.maps.points import checked_positions, read_points
from nx_agefail.report.text import format_amount
from nx_agefail.utils import checks
from nx_agefail.utils.arrays import Floats

# A point is far if it is further from every node than most edges are long, and than
# a house is from its street.
EDGE_LENGTH_QUANTILE = 0.95
MIN_FAR_DISTANCE = 250  # metres
#: If every point is this many times as far, not even `within` explains it.
DOUBTFUL_FACTOR = 100

CHECK_PROJECTION = "Check their projection, and that x or the longitude comes first."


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
    nearest_edges : The nearest edge to each point.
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
    xy = read_points(points, layout.crs).xy
    metric, _ = choose_metric(layout.crs, layout.nodes)
    positions = checked_positions(metric, layout.nodes, layout.crs, "nodes")
    wanted = checked_positions(metric, xy, layout.crs, "points")
    distances, nodes = KDTree(positions).query(wanted)
    far = _far_distance(layout, positions)
    _warn_if_far(layout, xy, np.asarray(distances), far, "node")
    return network.node_labels(np.asarray(nodes))


def nearest_edges(
    G: GraphLike, points: Any, *, within: float | None = None
) -> list[Any]:
    """Find the nearest edge to each of some points, such as customers.

    A ``collections.Counter`` of the result is an `edge_weight` that counts the points.

    Parameters
    ----------
    G : networkx graph or Network
        Its nodes need positions. Edges follow their ``geometry``, or else run straight.
    points : path, geopandas.GeoDataFrame or list of (x, y)
        The points, as in ``nearest_nodes``.
    within : float, optional
        The greatest distance from a point to its edge, in metres.

    Returns
    -------
    list
        An edge for each point, in their order, or None if no edge is within reach. Of
        equally near edges, or an arc and its reverse, it is the first in ``G.edges``.

    Raises
    ------
    AgeFailError
        If no edge has a length, `within` is negative, or the ``geo`` extra is not
        installed, and as ``nearest_nodes`` does.

    Warns
    -----
    AgeFailWarning
        As ``nearest_nodes`` does. With `within`, far points cause a warning only if
        all are so far that their projection is in doubt.

    See Also
    --------
    nearest_nodes : The nearest node to each point.
    add_valves : Cut the edges at valves. Do that before you call this.

    Notes
    -----
    Nearness is measured on the ground, whatever the projection, with an R-tree. A
    point that is over 100 km outside the network may get an edge at its nearest vertex.

    Examples
    --------
    >>> G = nx.path_graph(3)
    >>> nx.set_node_attributes(G, {0: (0, 0), 1: (300, 0), 2: (300, 200)}, "pos")
    >>> af.nearest_edges(G, [(100, 12), (290, 150), (100, 180)], within=50)
    [(0, 1), (1, 2), None]
    """
    reach = np.inf if within is None else checked_distance(within)
    network = as_snapshot(G)
    lines = EdgeLines(network, "nearest_edges")
    layout = lines.layout
    xy = read_points(points, layout.crs).xy
    near = lines.nearest(xy)
    far = _far_distance(layout, lines.node_positions)
    if within is None or np.all(near.metres > max(reach, DOUBTFUL_FACTOR * far)):
        _warn_if_far(layout, xy, near.metres, far, "edge")
    labels = network.edge_labels(lines.edges[lines.owners[near.segment]])
    for i in np.flatnonzero(near.metres > reach + ROUNDING_METRES).tolist():
        labels[i] = None
    return labels


def checked_distance(within: Any) -> float:
    """Validate the option `within`."""
    metres = checks.real("within", within)
    if metres < 0:
        raise AgeFailError(
            f"within is a distance in metres, 0 or more, not {metres:g}."
        )
    return metres


def _far_distance(layout: Layout, positions: Floats) -> float:
    """Return the distance beyond which a point is far from the network."""
    u, v = layout.ends.T
    if not len(u):
        return MIN_FAR_DISTANCE
    spans = np.linalg.norm(positions[u] - positions[v], axis=1)
    far = float(np.quantile(spans, EDGE_LENGTH_QUANTILE))
    # Without a projection, the unit may be anything.
    return far if layout.crs is None else max(far, MIN_FAR_DISTANCE)


def _warn_if_far(
    layout: Layout, xy: Floats, distances: Floats, far: float, noun: str
) -> None:
    """Warn about points that are far from the network, as in a wrong projection."""
    if count := np.count_nonzero(distances > far):
        warn(
            f"{count:,} of {len(xy):,} points are far from every {noun}, such as "
            f"{describe_furthest(layout, xy, distances)}. {CHECK_PROJECTION}"
        )


def describe_furthest(layout: Layout, xy: Floats, distances: Floats) -> str:
    """Format the point that is furthest from the network, with its distance."""
    x, y = xy[distances.argmax()]
    unit = "" if layout.crs is None else " m"
    distance = format_amount(distances.max())
    return f"({x:.10g}, {y:.10g}), which is {distance}{unit} from the nearest"
