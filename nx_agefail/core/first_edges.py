"""Whether births are the times of their nodes' first edges, and those edges' times."""

from collections.abc import Hashable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import Any, Self

import numpy as np

from nx_agefail.core import checks
from nx_agefail.core.arrays import Ints, Mask
from nx_agefail.core.conversion import Graph, has_edge_data
from nx_agefail.core.parsing import is_date
from nx_agefail.core.times import Times
from nx_agefail.exceptions import AgeFailError

SAMPLE = 32  # nodes that are looked at before all edges are read
MOST_ATTRIBUTES = 50  # of the edges, that are tried as their times
NEVER = np.iinfo(np.int64).max  # the key of a node that has no dated edge


@dataclass(frozen=True, eq=False)
class FirstEdges:
    """The dated edges and the births, as keys that can be compared with each other."""

    u: Ints
    v: Ints
    times: Ints
    births: Ints  # NEVER for the undated

    @classmethod
    def of(cls, births: Times, u: Ints, v: Ints, times: Times) -> Self | None:
        """None if no edge is dated, or the two kinds of time cannot be compared."""
        if not times.known.any():
            return None
        try:
            both = births.followed_by(times)
        except AgeFailError:
            return None
        keys = np.full(len(both.known), NEVER)
        keys[both.known] = np.unique(both.keys[both.known], return_inverse=True)[1]
        n, dated = len(births.known), times.known
        return cls(u[dated], v[dated], keys[n:][dated], keys[:n])

    def derived(self) -> Ints:
        """The key of each node's first edge."""
        first = np.full(len(self.births), NEVER)
        np.minimum.at(first, self.u, self.times)
        np.minimum.at(first, self.v, self.times)
        return first

    @property
    def give_the_births(self) -> bool:
        return bool(np.array_equal(self.derived(), self.births))

    @property
    def may_have_given_them(self) -> bool:
        """Whether the births could be from these edges and others, since removed."""
        first = self.derived()
        has_edge: Mask = first != NEVER
        own, first = self.births[has_edge], first[has_edge]
        return bool(np.all(own <= first) and np.any(own == first))


def are_still_first_edges(G: Graph, births: Times, is_default: bool) -> bool:
    """Whether a graph that says its births are first edges says so of these births.

    The mark outlives the births: another attribute may be named, or the births be
    overwritten. A sample settles that, so that a curve need not read every edge's data.
    """
    samples = dict(_samples(G, births))
    if "time" not in samples:
        return True  # nothing contradicts it
    found = filter(None, samples.values())
    if is_default:  # a subgraph keeps its births, but loses some first edges
        return any(sample.may_have_given_them for sample in found)
    return any(sample.give_the_births for sample in found)


def first_edges_in(G: Graph, births: Times, is_marked: bool) -> FirstEdges | None:
    """The edges' times from which the births came, under whichever attribute.

    Unless G `is_marked` as dated by first edges, they must give exactly these births.
    """
    if not has_edge_data(G):
        return None
    fallback = None
    for name, sample in _samples(G, births):
        if not sample:
            continue
        is_rough = is_marked and sample.may_have_given_them
        if sample.give_the_births or is_rough:
            whole = _all_edges(G, births, name)
            if whole and whole.give_the_births:
                return whole
            if is_rough:
                fallback = fallback or whole
    return fallback


def _all_edges(G: Graph, births: Times, name: Any) -> FirstEdges | None:
    position = {node: i for i, node in enumerate(G)}
    edges = [
        (position[u], position[v], data.get(name)) for u, v, data in G.edges(data=True)
    ]
    return _from_rows(births, edges)


def _from_rows(births: Times, edges: list[tuple[int, int, Any]]) -> FirstEdges | None:
    u = np.array([edge[0] for edge in edges], np.int32)
    v = np.array([edge[1] for edge in edges], np.int32)
    with suppress(AgeFailError):  # an attribute need not hold times at all
        return FirstEdges.of(births, u, v, Times.of([x[2] for x in edges], "time"))
    return None


def _samples(G: Graph, births: Times) -> Iterator[tuple[Hashable, FirstEdges | None]]:
    """For each attribute that could date the edges, its times at a few nodes."""
    dated = np.flatnonzero(births.known)
    rows = dated[:: len(dated) // SAMPLE + 1]
    nodes, own = list(G), births.take(rows)
    edges = [
        (i, data)
        for i, row in enumerate(rows.tolist())
        for data in _edge_data_at(G, nodes[row])
    ]
    values = own.tolist()
    names = dict.fromkeys(name for _, data in edges for name in data)
    for name in islice(sorted(names, key=lambda x: x != "time"), MOST_ATTRIBUTES):
        # Each edge is listed as a loop, since its other end is not in the sample.
        loops = [(i, i, data.get(name)) for i, data in edges]
        if name == "time" or _may_hold(loops, values):
            yield name, _from_rows(own, loops)


def _may_hold(loops: list[tuple[int, int, Any]], births: list[Any]) -> bool:
    """Whether an attribute is worth reading as times. Text must be read to tell."""
    return any(
        _spells_a_time(value) or checks.are_same(value, births[i])
        for i, _, value in loops
    )


def _spells_a_time(value: object) -> bool:
    return isinstance(value, str) and (value.isdigit() or is_date(value))


def _edge_data_at(G: Any, node: Hashable) -> list[dict[Any, Any]]:
    edges = list(G.edges([node], data=True))
    if G.is_directed():
        edges += G.in_edges([node], data=True)
    return [data for _, _, data in edges]
