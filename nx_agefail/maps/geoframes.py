"""Conversion of a network and a result to GeoDataFrames."""

from typing import Any

import numpy as np

from nx_agefail.geometry.layout import read_layout
from nx_agefail.graph.columns import Columns
from nx_agefail.graph.network import GraphLike, as_snapshot
from nx_agefail.maps.symbology import make_symbology
from nx_agefail.readwrite.lines.shapes import require_geo
from nx_agefail.readwrite.registers.attributes import free_name
from nx_agefail.report.result import make_frame
from nx_agefail.utils.arrays import Ints, factorize


def to_geoframes(G: GraphLike, result: Any = None) -> tuple[Any, Any]:
    """Convert a network, and perhaps a result, to two GeoDataFrames.

    They are in G's projection, and are laid out as osmnx lays out its own.

    Parameters
    ----------
    G : networkx graph or Network
        Its nodes need positions, as in ``draw``. An edge without a ``geometry`` runs
        straight.
    result : Outage, Criticality, Forecast or RenewalPlan, optional
        An outage adds the columns ``state`` and ``island`` to both frames. A state is
        "failed", "cut_off", "served", or "unserved" for what never was. To the frame of
        what fails, a criticality adds ``loss``, a forecast ``benefit``, and a plan
        ``renew``, ``order`` and ``benefit``. A forecast adds ``risk`` to both. Without
        `edge_weight`, `flow` or valves, an edge fails with its node, and has the
        greater risk of its ends. With valves, both frames gain ``segment``, and for an
        outage ``shut``. An attribute with such a name gains a final underscore.

    Returns
    -------
    nodes : geopandas.GeoDataFrame
        The points, indexed by ``node``, with a column for each attribute.
    edges : geopandas.GeoDataFrame
        The lines, indexed by ``u``, ``v`` and, in a multigraph, ``key``.

    Raises
    ------
    AgeFailError
        If a node has no position, the result is of another graph, or the ``geo`` extra
        is not installed.

    See Also
    --------
    draw : The same as a picture.

    Examples
    --------
    >>> G = nx.path_graph(3)
    >>> nx.set_node_attributes(G, {0: (0, 0), 1: (40, 0), 2: (90, 0)}, "pos")
    >>> nodes, edges = af.to_geoframes(G, af.outage(G, failed=[1], sources=[0]))
    >>> list(nodes["state"])
    ['served', 'failed', 'cut_off']
    """
    require_geo("to_geoframes")
    import geopandas
    import pandas
    import shapely

    network = as_snapshot(G)
    layout = read_layout(network)
    crs = layout.crs
    node_columns: dict[str, Any] = {}
    edge_columns: dict[str, Any] = {}
    if result is not None:
        symbology = make_symbology(network, result)
        node_columns = symbology.node_columns
        edge_columns = symbology.edge_columns

    index = pandas.Index(network.labels, name="node", tupleize_cols=False)
    table = _table(network.node_columns, None, node_columns, index)
    nodes = geopandas.GeoDataFrame(
        table, geometry=shapely.points(layout.nodes), crs=crs
    )

    links = network.edges.indexed
    # Given the labels themselves, pandas would try to sort them.
    levels = [index.rename("u"), index.rename("v")]
    codes = [links.u, links.v]
    if links.is_multigraph:
        keys, key_codes = factorize(links.keys or [])
        levels.append(pandas.Index(keys, name="key", tupleize_cols=False))
        codes.append(key_codes)
    index = pandas.MultiIndex(levels, codes, names=[x.name for x in levels])
    table = _table(network.edge_columns, links.rows, edge_columns, index)
    lines = layout.lines
    is_straight = shapely.is_missing(lines)
    lines[is_straight] = shapely.linestrings(layout.nodes[layout.ends[is_straight]])
    edges = geopandas.GeoDataFrame(table, geometry=lines, crs=crs)
    return nodes, edges.iloc[network.edges.to_graph_order(np.arange(len(edges)))]


def _table(
    columns: Columns, rows: Ints | None, added: dict[str, Any], index: Any
) -> Any:
    """Build a frame of the attributes that have any value, and the result's columns."""
    names = [name for name in columns.names() if name != "geometry"]
    taken = {*added, *index.names}
    table: dict[Any, Any] = {}
    for name in names:
        values = columns.column(name).tolist(rows)
        if name in taken:
            name = free_name(name, {*taken, *names, *table})
        if any(value is not None for value in values):
            table[name] = values
    table |= {name: values.tolist() for name, values in added.items()}
    frame = make_frame(table, index)
    for name in added.keys() & {"island", "order", "segment"}:  # even if they are empty
        frame[name] = frame[name].astype("Int64")
    return frame
