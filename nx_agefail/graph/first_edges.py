"""Births taken from each node's first edge: computing them, and recognising them."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from nx_agefail.advice import advise
from nx_agefail.exceptions import AgeFailError, short_list, short_repr
from nx_agefail.graph.network import GraphLike, as_snapshot
from nx_agefail.graph.snapshot import Snapshot
from nx_agefail.times.column import Times
from nx_agefail.times.parsing import is_date
from nx_agefail.utils import checks
from nx_agefail.utils.arrays import Ints, Mask

SAMPLE_SIZE = 32  # nodes that are checked before all edges are read
MAX_ATTRIBUTES = 50  # of the edges, that are tried as their times
NEVER = np.iinfo(np.int64).max  # the key of a node that has no dated edge


def births_from_edges(G: GraphLike, time: Hashable = "time") -> dict[Any, Any]:
    """Date each node by its first edge.

    A first edge is not a birth. A busy node is seen early even when the times are pure
    noise, so these births partly reflect degree, and oldest-first removal looks more
    harmful than true ages would make it. ``compare`` recognises such births, and its
    dates control allows for that. Set ``G.graph["birth_source"] = "edges"``, and every
    report will say where they came from.

    Parameters
    ----------
    G : networkx graph or Network
        Any graph class or view. Direction is ignored, and G is not changed.
    time : str, default "time"
        The edge attribute that holds the time.

    Returns
    -------
    dict
        For each node that has an edge, the time of its first one, as it stands on that
        edge.

    Raises
    ------
    AgeFailError
        If an edge has no time, or the times cannot be compared.

    See Also
    --------
    read_graph : Read a file, and put births on its nodes.
    compare : Several attacks side by side, with a verdict.

    Notes
    -----
    Each node takes the minimum over its edges, which costs O(nodes + edges) once the
    times have been read. Of equal times, the first in ``G.edges`` counts.

    Examples
    --------
    >>> G = nx.Graph([("a", "b", {"time": 9}), ("b", "c", {"time": 10})])
    >>> af.births_from_edges(G)
    {'a': 9, 'b': 9, 'c': 10}
    """
    network = as_snapshot(G)
    if not checks.is_name(time):
        raise AgeFailError(f"time must name an edge attribute, not {short_repr(time)}.")
    edges = network.edges.indexed
    column = network.edge_columns.column(time)
    times = column.times("time")
    if edges.rows is not None:
        times = times.take(edges.rows)
    if not times.known.all():
        untimed = np.flatnonzero(~times.known)
        examples = [edge[:2] for edge in network.edge_labels(untimed[:3])]
        raise AgeFailError(
            f"{len(untimed):,} of {len(edges):,} edges have no {short_repr(time)} "
            f"(such as {short_list(examples)}). Edges do have: "
            f"{short_list(network.edge_columns.names(), 8) or 'no attributes'}. "
            + advise(
                "Name the attribute with {time}, or remove the edges that lack it."
            )
        )
    first = times.earliest([edges.u, edges.v], network.n)
    nodes = np.flatnonzero(first >= 0)
    _, values = column.entries(edges.take(first[nodes]).rows)
    return dict(zip(network.node_labels(nodes), values, strict=True))


@dataclass(frozen=True, eq=False)
class FirstEdges:
    """The dated edges and the node births, as mutually comparable integer keys."""

    u: Ints
    v: Ints
    times: Ints
    births: Ints  # NEVER for undated nodes

    @classmethod
    def from_times(cls, births: Times, u: Ints, v: Ints, times: Times) -> Self | None:
        """Build the keys, or return None if no edge is dated.

        Raises an error if the edge times cannot be compared with the births.
        """
        if not times.known.any():
            return None
        both = births.concatenate(times)
        keys = np.full(len(both), NEVER)
        keys[both.known] = np.unique(both.keys[both.known], return_inverse=True)[1]
        n = len(births)
        dated = times.known
        return cls(u[dated], v[dated], keys[n:][dated], keys[:n])

    def first_times(self) -> Ints:
        """Return the time key of each node's first edge."""
        first = np.full(len(self.births), NEVER)
        np.minimum.at(first, self.u, self.times)
        np.minimum.at(first, self.v, self.times)
        return first

    @property
    def match_births(self) -> bool:
        """Return whether every birth equals the time of its node's first edge."""
        return bool(np.array_equal(self.first_times(), self.births))

    @property
    def match_births_in_part(self) -> bool:
        """Return whether the births could be the first edges of a supergraph."""
        first = self.first_times()
        has_edge: Mask = first != NEVER
        own = self.births[has_edge]
        first = first[has_edge]
        return bool(np.all(own <= first) and np.any(own == first))


def are_still_first_edges(network: Snapshot, births: Times, is_default: bool) -> bool:
    """Check a graph's claim that its births are the times of first edges.

    The ``birth_source`` attribute can be out of date: another attribute may be named,
    or the births be overwritten. A sample settles that, so that a curve need not read
    every edge's data.
    """
    samples = dict(_samples(network, births))
    if "time" not in samples:
        return True  # nothing contradicts it
    found = filter(None, samples.values())
    if is_default:  # a subgraph keeps its births, but loses some first edges
        return any(sample.match_births_in_part for sample in found)
    return any(sample.match_births for sample in found)


def find_first_edges(
    network: Snapshot, births: Times, is_marked: bool
) -> FirstEdges | None:
    """Find the edge attribute that the births came from, and return its times.

    Unless the network `is_marked` as dated by first edges, they must give exactly
    these births.
    """
    partial_match = None
    for name, sample in _samples(network, births):
        if not sample:
            continue
        may_serve = is_marked and sample.match_births_in_part
        if not (sample.match_births or may_serve):
            continue
        complete = _all_edges(network, births, name)
        if complete and complete.match_births:
            return complete
        if may_serve and not partial_match:
            partial_match = complete
    return partial_match


def _all_edges(network: Snapshot, births: Times, name: Hashable) -> FirstEdges | None:
    try:
        times = network.edge_columns.column(name).times("time")
        return FirstEdges.from_times(births, network.edges.u, network.edges.v, times)
    except AgeFailError:  # an attribute need not hold times at all
        return None


def _samples(
    network: Snapshot, births: Times
) -> Iterator[tuple[Hashable, FirstEdges | None]]:
    """Yield each attribute that could date the edges, with its times at a few nodes."""
    dated = np.flatnonzero(births.known)
    nodes = dated[:: len(dated) // SAMPLE_SIZE + 1]
    own = births.take(nodes)
    edges = network.edge_data_at(nodes)
    indices = np.array([index for index, _ in edges], np.int32)
    at_ends = own.take(indices).tolist()
    # Sorted, so that the order in which a node lists its edges does not matter.
    names = {name for _, data in edges for name in data}
    for name in sorted(names, key=lambda x: (x != "time", repr(x)))[:MAX_ATTRIBUTES]:
        values = [data.get(name) for _, data in edges]
        if name != "time" and not any(map(_may_be_time, values, at_ends)):
            continue
        try:
            # Each edge stands as a loop, since its other end is not in the sample.
            sample = FirstEdges.from_times(
                own, indices, indices, Times.from_values(values, "time")
            )
        except AgeFailError:
            sample = None
        yield name, sample


def _may_be_time(value: object, birth: object) -> bool:
    """Return whether a value could be a time that gave this birth."""
    if isinstance(value, str) and (value.isdigit() or is_date(value)):
        return True
    return checks.are_same(value, birth)
