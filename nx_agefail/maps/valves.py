"""Valves from a layer of points, at which the edges of a network are cut."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import count, islice
from numbers import Integral
from typing import Any

import numpy as np

from nx_agefail.advice import Option, advise
from nx_agefail.exceptions import AgeFailError, short_repr, warn
from nx_agefail.geometry.contacts import ROUNDING_METRES
from nx_agefail.graph.births import younger_ends
from nx_agefail.graph.columns import Column, Columns
from nx_agefail.graph.items import EdgeItems
from nx_agefail.graph.network import GraphLike, Network, as_network, as_snapshot
from nx_agefail.graph.snapshot import (
    CUTS,
    PIECES,
    ROW,
    VALVES,
    Edges,
    Snapshot,
    gc_paused,
)
from nx_agefail.maps.lines import EdgeLines, Pieces, cut_lines, separate_at_closed
from nx_agefail.maps.nearest import (
    CHECK_PROJECTION,
    checked_distance,
    describe_furthest,
)
from nx_agefail.maps.points import read_points
from nx_agefail.readwrite.registers import selection
from nx_agefail.readwrite.registers.attributes import free_name
from nx_agefail.reliability.assets import read_amounts
from nx_agefail.reliability.valves import marked_valves, resolve_valves
from nx_agefail.report.text import format_count
from nx_agefail.utils.arrays import (
    Floats,
    Ints,
    Mask,
    first_occurrence,
    sum_by,
    undirected_codes,
)

#: The attribute that marks a valve, and the one that numbers the edges before the cuts.
VALVE = "valve"
CUT_FROM = "cut_from"

WHERE = Option("where", flag="valve-where")
CLOSED = Option("closed", flag="valve-closed")
WITHIN = Option("within", flag="valve-within")


def add_valves(
    G: GraphLike,
    points: Any,
    *,
    within: float = 2,
    where: Mapping[Any, Any] | None = None,
    closed: Mapping[Any, Any] | None = None,
) -> Any:
    """Return a copy of G with a node for each valve in a layer of points.

    A valve goes to the nearest point of the nearest edge, and cuts that edge in two.
    Within 1 mm of the edge's end or of another valve, that node is marked instead.
    Outages, criticality, forecasts and plans then use these valves by default.

    Parameters
    ----------
    G : networkx multigraph or Network
        Its nodes need positions. Edges follow their ``geometry``, or else run straight.
        G is not changed.
    points : path, geopandas.GeoDataFrame or list of (x, y)
        The valves, as in ``nearest_nodes``.
    within : float, default 2
        A valve that is more metres than this from every edge is left out.
    where : mapping, optional
        Selects among the points by their columns, as in ``read_graph``.
    closed : mapping, optional
        Selects, in the same way, those of the valves that are normally closed. Each
        edge at such a valve gets an end node of its own, so nothing passes through.

    Returns
    -------
    networkx multigraph or Network
        A network if G is one. Its valves have ``valve=True``, and
        ``graph["valves"]`` is ``"valve"``. Existing nodes keep their labels, and new
        ones take the next unused integers.

    Raises
    ------
    AgeFailError
        If G is not a multigraph, there are no points, or `where` selects none, and as
        ``nearest_edges`` does.

    Warns
    -----
    AgeFailWarning
        If valves are left out, if one lands on a node with three or more edges, or if
        `closed` selects none.

    See Also
    --------
    criticality : The loss from each failure, which then shuts a whole segment.
    nearest_edges : The nearest edge to each point, such as a customer.

    Notes
    -----
    An arc and its reverse are both cut. A piece copies its edge's key and attributes,
    but has its own ``geometry`` and its part of the ``length``. The nodes' ``length``
    is computed again. A copied cost, exposure or edge weight is shared among the pieces
    by length, which their attribute ``cut_from`` makes possible. A mapping by edge must
    be made afterwards.

    Examples
    --------
    >>> G = nx.MultiGraph([(0, 1)])
    >>> nx.set_node_attributes(G, {0: (0, 0), 1: (300, 0)}, "pos")
    >>> H = af.add_valves(G, [(100, 1)])
    >>> list(H.edges(data="length"))
    [(0, 2, 100.0), (1, 2, 200.0)]
    >>> dict(af.criticality(H, sources=[0], edge_weight="length", remove="edges"))
    {(0, 2, 0): 300, (1, 2, 0): 200}
    """
    reach = checked_distance(within)
    with gc_paused():
        network = as_snapshot(G).select(None)
        if not network.edges.is_multigraph:
            raise AgeFailError(
                advise(
                    "Valves are added to a multigraph, since a cut can make parallel "
                    "edges. Read it with {multigraph}, or convert it with "
                    "networkx.MultiGraph or MultiDiGraph.",
                    multigraph=True,
                )
            )
        lines = EdgeLines(network, "add_valves")
        xy, is_closed = _read_valves(points, lines.layout.crs, where, closed)
        near = lines.nearest(xy)
        is_near = near.metres <= reach + ROUNDING_METRES
        if not is_near.all():
            _warn_about_left_out(lines, xy, near.metres, is_near, reach)
        pieces = cut_lines(lines, near.take(is_near))
        _warn_about_junctions(pieces)
        result = _build_network(
            network, lines, separate_at_closed(pieces, is_closed[is_near])
        )
    if isinstance(G, Network):
        return as_network(result)
    return result.to_graph()


def _read_valves(points: Any, crs: Any, where: Any, closed: Any) -> tuple[Floats, Mask]:
    """Return the points that `where` selects, and which of those are closed."""
    chosen = selection.checked_conditions(where, WHERE)
    shut = selection.checked_conditions(closed, CLOSED)
    xy, table, rows = read_points(points, crs, [*chosen, *shut])
    is_closed = np.zeros(len(xy), bool)
    is_chosen = ~is_closed
    if table is not None:
        selected = selection.chosen_rows(table, chosen, option=WHERE)
        is_chosen = np.isin(rows, selected)
        try:
            if shut:
                among = selection.chosen_rows(table.take(selected), shut, option=CLOSED)
                is_closed = np.isin(rows, selected[among])
        except selection.NoRowsError as error:
            message = "{}: {} selects no valve, so all were taken to be open. {}"
            warn(advise(message, table.origin, CLOSED, error.found))
    elif chosen or shut:
        raise AgeFailError(
            advise(
                "{} and {} select by columns, so the points must be a file or a frame.",
                WHERE,
                CLOSED,
            )
        )
    if not is_chosen.any():
        raise AgeFailError("There are no points to add as valves.")
    return xy[is_chosen], is_closed[is_chosen]


def _warn_about_left_out(
    lines: EdgeLines, xy: Floats, metres: Floats, is_near: Mask, reach: float
) -> None:
    left_out = np.count_nonzero(~is_near)
    message = advise(
        "{} of {} valves were left out, since they are more than {} m from every edge, "
        "such as {}. If they belong to the network, pass a greater {}.",
        f"{left_out:,}",
        f"{len(xy):,}",
        f"{reach:g}",
        describe_furthest(lines.layout, xy, metres),
        WITHIN,
    )
    warn(message + f" {CHECK_PROJECTION}" if 2 * left_out > len(xy) else message)


def _warn_about_junctions(pieces: Pieces) -> None:
    degrees = np.bincount(pieces.ends.ravel())
    at_junctions = pieces.valves[degrees[pieces.valves] >= 3]
    if len(at_junctions):
        x, y = pieces.nodes[at_junctions[0]]
        valves = format_count(len(at_junctions), "valve lies", "valves lie")
        warn(
            f"{valves} on a node with three or more edges, such as ({x:.10g}, "
            f"{y:.10g}). Such a valve isolates every branch. If it is on one branch "
            "only, move its point along that one."
        )


def _build_network(network: Snapshot, lines: EdgeLines, pieces: Pieces) -> Snapshot:
    """Build the snapshot that has an edge for each piece, and for its reverse."""
    edges, origins, piece, is_backward = _piece_edges(network, lines, pieces)
    old = network.edges.indexed
    edge_columns = network.edge_columns.take(
        origins if old.rows is None else old.rows[origins]
    )
    graph = network.graph | {VALVES: VALVE}
    if len(edges) > len(old):
        graph |= _record_cut(network, edge_columns, origins)
    lengths = _assign_geometry(
        network, edge_columns, pieces, origins, piece, is_backward
    )

    n = len(pieces.nodes)
    is_new = np.arange(n) >= network.n
    node_columns = network.node_columns.take(np.where(is_new, -1, np.arange(n)))
    for name, values in zip("xy", pieces.nodes[is_new].T, strict=True):
        node_columns.assign(name, is_new, values)
    _date_new_nodes(network, node_columns, edges, origins)
    halves = sum_by(edges.u, lengths / 2, n) + sum_by(edges.v, lengths / 2, n)
    node_columns.by_name["length"] = Column(n, halves)

    of_nodes, of_edges = np.split(_earlier_valves(network), [network.n])
    for columns, rows in (
        (node_columns, np.append(np.flatnonzero(of_nodes), pieces.valves)),
        (edge_columns, np.flatnonzero(of_edges[origins])),
    ):
        columns.assign(VALVE, rows, np.full(len(rows), True, object))
    labels = [*network.labels, *_new_labels(network.labels, n - network.n)]
    return Snapshot(labels, edges, node_columns, edge_columns, graph)


def _piece_edges(
    network: Snapshot, lines: EdgeLines, pieces: Pieces
) -> tuple[Edges, Ints, Ints, Mask]:
    """Return the new edges, in the order of ``G.edges``.

    For each, also return its old edge, its piece, and whether it runs against that.
    """
    two_way = np.flatnonzero((lines.edges != lines.reverses)[pieces.line])
    piece = np.append(np.arange(len(pieces.line)), two_way)
    origins = np.append(lines.edges[pieces.line], lines.reverses[pieces.line[two_way]])
    is_backward = np.append(pieces.is_flipped, ~pieces.is_flipped[two_way])
    ends = pieces.ends[piece].astype(np.int32)
    u, v = np.where(is_backward[:, None], ends[:, ::-1], ends).T

    order = np.argsort(origins, kind="stable")
    edges = Edges(u[order], v[order], network.is_directed, True).in_graph_order
    order = order[edges.rows]
    origins = origins[order]
    old_keys = network.edges.indexed.keys or []
    keys = [old_keys[i] for i in origins.tolist()]
    if not network.is_directed:
        # The two halves of a self-loop are parallel, and cannot both have its key.
        first = first_occurrence(undirected_codes(edges.u, edges.v))
        is_repeat = (first != np.arange(len(first))) & (origins == origins[first])
        for i in np.flatnonzero(is_repeat).tolist():
            keys[i] = int(keys[i] == 0)
    edges = replace(edges, keys=keys, rows=None)
    return edges, origins, piece[order], is_backward[order] & network.is_directed


def _record_cut(network: Snapshot, columns: Columns, origins: Ints) -> dict[str, Any]:
    """Number the old edges, and return the graph attributes that record the cut."""
    added = len(origins) - len(network.edges)
    earlier = [(*cut[:2], cut[2] + added) for cut in network.graph.get(CUTS, [])]
    own = {"geometry", "length", ROW, *(cut[0] for cut in earlier)}
    copied = [name for name in columns.names() if name not in own]
    name = free_name(CUT_FROM, columns.names())
    columns.by_name[name] = Column(len(origins), origins.astype(np.int64))
    attributes: dict[str, Any] = {CUTS: [*earlier, (name, copied, len(origins))]}
    if isinstance(read := network.graph.get(PIECES), int):
        attributes[PIECES] = read + added
    return attributes


def _assign_geometry(
    network: Snapshot,
    columns: Columns,
    pieces: Pieces,
    origins: Ints,
    piece: Ints,
    is_backward: Mask,
) -> Floats:
    """Give the new edges their shapes and lengths, and return all lengths."""
    import shapely

    shapes = pieces.shapes[piece]
    shapes[is_backward] = shapely.reverse(shapes[is_backward])
    is_cut = ~shapely.is_missing(shapes)
    columns.assign("geometry", is_cut, shapes[is_cut])

    lengths = np.full(len(origins), np.nan)
    if "length" in columns.names():  # which is divided, so that it keeps its sum
        lengths = read_amounts(EdgeItems(network), "length", "length")[origins]
    whole = np.bincount(pieces.line, pieces.metres)[pieces.line[piece[is_cut]]]
    lengths[is_cut] *= pieces.metres[piece[is_cut]] / whole
    is_measured = np.isnan(lengths)
    lengths[is_measured] = pieces.metres[piece[is_measured]]
    is_changed = is_cut | is_measured
    columns.assign("length", is_changed, lengths[is_changed])
    return lengths


def _date_new_nodes(
    network: Snapshot, columns: Columns, edges: Edges, origins: Ints
) -> None:
    """If edges are dated by their younger ends, let the pieces keep those dates."""
    if not {"birth", "time"}.isdisjoint(network.edge_columns.names()):
        return
    births = network.node_columns.column("birth")
    if not len(births.values):
        return
    old = network.edges.indexed
    younger = younger_ends(births.times("birth"), old.u, old.v, "youngest")[origins]
    rows = np.empty(columns.length, np.intp)
    rows[edges.u] = rows[edges.v] = younger
    rows[: network.n] = np.arange(network.n)
    columns.by_name["birth"] = births.take(rows)


def _earlier_valves(network: Snapshot) -> Mask:
    """Mark the nodes and edges that the graph has as its valves already."""
    name = resolve_valves(network, None)
    if name != VALVE and (others := int(marked_valves(network, VALVE).sum())):
        warn(
            f"The attribute {short_repr(VALVE)} is already true on {others:,} of the "
            "nodes and edges, so those count as valves too. If they are not, rename it."
        )
    return marked_valves(network, name or VALVE)


def _new_labels(labels: Sequence[Any], number: int) -> list[int]:
    """Return the integers after the greatest label, except any that a label spells."""
    whole = [x for x in labels if type(x) is int or isinstance(x, Integral)]
    others = set(labels) if len(whole) < len(labels) else set()
    candidates = count(max(map(int, whole), default=-1) + 1)
    unused = (x for x in candidates if not others or others.isdisjoint((x, str(x))))
    return list(islice(unused, number))
