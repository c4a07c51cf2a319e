"""The public `Network` class, and the conversion of any input to a snapshot."""

from __future__ import annotations

import copyreg
from collections.abc import Iterable, Mapping
from datetime import datetime
from typing import Any, TypeAlias

import networkx as nx

from nx_agefail import legacy
from nx_agefail.exceptions import AgeFailError, short_repr, suggest_names
from nx_agefail.graph.columns import Column, Columns
from nx_agefail.graph.conversion import LazySnapshot
from nx_agefail.graph.snapshot import GRAPH_CLASSES, Edges, Graph, Snapshot, gc_paused
from nx_agefail.times.parsing import NanosecondDatetime
from nx_agefail.utils import checks

GraphLike: TypeAlias = "Graph | Network"


@legacy.exported_by("nx_agefail")
class Network:
    """A snapshot of a graph's nodes, edges, direction and attributes, as arrays.

    Every function that takes a graph also takes a network, and gives the same result
    for it, seed for seed. Most of the time of a curve goes on reading the networkx
    graph, so convert it once if you will analyse it more than once. Make a network with
    ``Network.from_graph`` or ``read_network``. It can be pickled.

    Attributes
    ----------
    graph : dict
        The attributes of the whole graph, as in networkx.

    See Also
    --------
    read_network : Read a file into a network, without building a graph.

    Notes
    -----
    The options `birth`, `missing` and `remove` belong to each call, so one network
    serves them all. What does not depend on them, such as the degrees or the order of
    an attribute's times, is computed once and cached.

    Examples
    --------
    >>> G = af.addition_deletion_graph(1_000, c=3, r=0.5, seed=1)
    >>> network = af.Network.from_graph(G)
    >>> len(network), network.graph["r"]
    (1000, 0.5)
    >>> af.outage(network, before=500) == af.outage(G, before=500)
    True
    """

    _snapshot: Snapshot

    def __init__(self, *args: object, **kwargs: object) -> None:
        raise AgeFailError("Make a Network with Network.from_graph or read_network.")

    @classmethod
    def from_graph(
        cls, G: Graph | Network, *, keep: bool | Iterable[Any] = True
    ) -> Network:
        """Take a snapshot of G, which later changes to G do not affect.

        Parameters
        ----------
        G : networkx graph or Network
            Any graph class or view. It is not changed.
        keep : bool or list of str, default True
            The attributes of the nodes and edges to take: all, none, or those listed.
            If the births are first edges, the dates control needs the edges' times too.

        Returns
        -------
        Network
            The snapshot. An attribute that is a list, a dict, a set or an array is
            copied, but the objects inside it are shared with G.

        Raises
        ------
        AgeFailError
            If G is not a graph, or `keep` lists an attribute that G does not have.

        Examples
        --------
        >>> G = nx.Graph([("a", "b", {"time": 1990, "colour": "red"})])
        >>> network = af.Network.from_graph(G, keep=["time"])
        >>> G.clear()
        >>> list(network.to_graph().edges(data=True))
        [('a', 'b', {'time': 1990})]
        """
        original = as_snapshot(G)
        names = _checked_names(keep)
        with gc_paused():
            snapshot = original.select(names)
        # Without edges, their attribute names cannot be checked.
        if names and len(snapshot.edges):
            _check_found(names, snapshot, original)
        return as_network(snapshot)

    def to_graph(self) -> Graph:
        """Build the networkx graph that this network stands for.

        Returns
        -------
        networkx graph
            A new ``Graph``, ``DiGraph``, ``MultiGraph`` or ``MultiDiGraph``, with the
            same nodes, edges, keys and attributes, in the same order.

        Examples
        --------
        >>> G = nx.MultiDiGraph([(1, 2), (1, 2), (2, 1)])
        >>> list(af.Network.from_graph(G).to_graph().edges)
        [(1, 2, 0), (1, 2, 1), (2, 1, 0)]
        """
        return self._snapshot.to_graph()

    def number_of_edges(self) -> int:
        """Count the edges, as networkx does.

        Returns
        -------
        int
            The number of edges, with each parallel edge and self-loop counted.

        Examples
        --------
        >>> af.Network.from_graph(nx.path_graph(4)).number_of_edges()
        3
        """
        return len(self._snapshot.edges)

    @property
    def graph(self) -> dict[Any, Any]:
        """The attributes of the whole graph, as in networkx."""
        return self._snapshot.graph

    def __len__(self) -> int:
        return self._snapshot.n

    def __repr__(self) -> str:
        edges = self._snapshot.edges
        kind = GRAPH_CLASSES[edges.is_directed, edges.is_multigraph].__name__
        return f"<Network of a {kind}: nodes = {len(self):,}, edges = {len(edges):,}>"

    def __getstate__(self) -> dict[str, Any]:
        """Return plain data and arrays, so that a pickle names no private class."""
        snapshot = self._snapshot
        edges = snapshot.edges
        return {
            "labels": snapshot.labels,
            "u": edges.u,
            "v": edges.v,
            "directed": edges.is_directed,
            "multigraph": edges.is_multigraph,
            "keys": edges.keys,
            "order": edges.order,
            "node_columns": _columns_to_state(snapshot.node_columns),
            "edge_columns": _columns_to_state(snapshot.edge_columns),
            "graph": snapshot.graph,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        edges = Edges(
            state["u"],
            state["v"],
            state["directed"],
            state["multigraph"],
            state["keys"],
            state["order"],
        )
        self._snapshot = Snapshot(
            state["labels"],
            edges,
            _columns_from_state(state["node_columns"], len(state["labels"])),
            _columns_from_state(state["edge_columns"], len(edges)),
            dict(state["graph"]),
        )

    @classmethod
    def _fine_datetime(cls, moment: datetime, nanosecond: int) -> datetime:
        """Rebuild a datetime with nanoseconds.

        Pickles call this, so the name must stay.
        """
        return NanosecondDatetime.from_datetime(moment, nanosecond)


def as_snapshot(G: object) -> Snapshot:
    """Return the snapshot of a `Network`, or a lazy snapshot of a networkx graph."""
    if isinstance(G, Network):
        return G._snapshot
    if isinstance(G, nx.Graph):
        return LazySnapshot(G)
    raise AgeFailError(
        f"G must be a networkx graph or a Network, not {type(G).__name__}. "
        "To load a file, use read_graph or read_network."
    )


def as_network(snapshot: Snapshot) -> Network:
    """Wrap a snapshot in a `Network`."""
    network = Network.__new__(Network)
    network._snapshot = snapshot
    return network


def _checked_names(keep: Any) -> list[Any] | None:
    """Validate `keep`. Return the attribute names, or None for all."""
    if keep is True:
        return None
    if keep is False:
        return []
    if isinstance(keep, str):
        return [keep]
    if isinstance(keep, Iterable) and not isinstance(keep, Mapping):
        names = list(keep)
        if all(map(checks.is_name, names)):
            return names
    raise AgeFailError(
        f"keep must be True, False or a list of attributes, not {short_repr(keep)}."
    )


def _check_found(names: list[Any], taken: Snapshot, original: Snapshot) -> None:
    found = taken.node_columns.names() + taken.edge_columns.names()
    for name in names:
        if name not in found:
            offered = original.node_columns.names() + original.edge_columns.names()
            raise AgeFailError(
                f"keep names {short_repr(name)}, which no node or edge has."
                f"{suggest_names(name, offered)}"
            )


def _columns_to_state(columns: Columns) -> dict[Any, tuple[Any, ...]]:
    return {
        name: (column.values, column.rows, column.is_utc)
        for name, column in columns.by_name.items()
    }


def _columns_from_state(stored: dict[Any, tuple[Any, ...]], length: int) -> Columns:
    by_name = {name: Column(length, *parts) for name, parts in stored.items()}
    return Columns(length, by_name)


def _pickle_fine_datetime(fine: NanosecondDatetime) -> tuple[Any, ...]:
    plain = datetime.combine(fine, fine.timetz())
    return Network._fine_datetime, (plain, fine.nanosecond)


# Such times end up in users' graphs and results, whose pickles name no private class.
copyreg.pickle(NanosecondDatetime, _pickle_fine_datetime)
