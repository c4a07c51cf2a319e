"""Edges that fail: each parallel edge, direction and self-loop on its own."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from operator import itemgetter
from typing import Any, Self

import numpy as np

from nx_agefail.core import checks
from nx_agefail.core.arrays import Ints
from nx_agefail.core.births import (
    Birth,
    Births,
    Missing,
    is_default,
    node_source,
    node_values,
)
from nx_agefail.core.conversion import (
    Graph,
    edges_of,
    has_edge_data,
    lists_edges_by_hash,
)
from nx_agefail.core.times import Times
from nx_agefail.exceptions import AgeFailError, brief, some


@dataclass(frozen=True, eq=False)
class Edges:
    """Edges as the positions of their ends in `nodes`.

    They are in the order of ``G.edges``, unless that differs from process to process.
    Then they are sorted, so that a seed gives one result.
    """

    nodes: Sequence[Any]
    u: Ints
    v: Ints
    keys: Sequence[Any] | None  # None unless it is a multigraph
    is_directed: bool
    listed: Ints | None = None  # if they are sorted, each one's place in ``G.edges``

    @classmethod
    def of(cls, G: Graph, nodes: Sequence[Any]) -> Self:
        u, v, keys = edges_of(G)
        if not lists_edges_by_hash(G):
            return cls(nodes, u, v, keys, G.is_directed())
        spelt = np.array(list(map(repr, keys))) if keys else np.zeros(len(u))
        order = np.lexsort((spelt, v, u))
        keys = keys and [keys[i] for i in order.tolist()]
        return cls(nodes, u[order], v[order], keys, G.is_directed(), order)

    def unlabelled(self) -> Self:
        """The same edges without their names, which are slow to pickle."""
        return replace(self, nodes=range(len(self.nodes)), keys=None)

    def as_listed(self, rows: Ints) -> Ints:
        """Rising `rows`, in the order of ``G.edges``."""
        return rows if self.listed is None else rows[np.argsort(self.listed[rows])]

    def labels(self, rows: Ints) -> list[Any]:
        """These edges as networkx names them."""
        parts = [
            map(self.nodes.__getitem__, x[rows].tolist()) for x in (self.u, self.v)
        ]
        if self.keys is not None:
            parts.append(map(self.keys.__getitem__, rows.tolist()))
        return list(zip(*parts, strict=True))

    def __iter__(self) -> Iterator[Any]:
        return iter(self.labels(np.arange(len(self.u))))

    @cached_property
    def _rows(self) -> dict[Any, list[int]]:
        rows: dict[Any, list[int]] = {}
        for row, (u, v, *key) in enumerate(self):
            for ends in {(u, v)} if self.is_directed else {(u, v), (v, u)}:
                for name in {ends, (*ends, *key)}:
                    rows.setdefault(name, []).append(row)
        return rows

    def locate(self, edge: Any) -> list[int]:
        """The rows that `edge` names. Without a key, it names all parallel edges."""
        with suppress(TypeError):
            if isinstance(edge, list | np.ndarray):
                edge = tuple(edge)
            return self._rows.get(edge, [])
        return []

    def spread(self, values: Mapping[Any, Any], what: str) -> list[Any]:
        """A value for each edge, or None. One that has its key beats a bare pair."""
        found: dict[int, tuple[Any, Any]] = {}
        for name, value in values.items():
            for row in self.locate(name):
                other, known = found.setdefault(row, (name, value))
                if len(other) == len(name) and not checks.are_same(known, value):
                    raise AgeFailError(
                        f"{what} gives the edge {brief(other)} two values, "
                        f"{brief(known)} and {brief(value)}. Keep one."
                    )
                if len(name) > len(other):
                    found[row] = name, value
        return [found[row][1] if row in found else None for row in range(len(self.u))]

    def by_younger_ends(
        self, births: Times, node_source: object, missing: Missing, hint: str = ""
    ) -> Births:
        """The births, if each edge was made as soon as both its ends were there."""
        a, b = births.known[self.u], births.known[self.v]
        is_u = np.where(a & b, births.keys[self.u] >= births.keys[self.v], a)
        rows = np.where(is_u, self.u, self.v)
        times = births.take(rows if missing == "oldest" else np.where(a & b, rows, -1))
        source = "younger end's age" if node_source == "ages" else "younger end"
        return replace(self.ranked(times, source, missing, hint), of_nodes=births)

    def ranked(
        self, times: Times, source: str, missing: Missing, hint: str = ""
    ) -> Births:
        undated = np.flatnonzero(~times.known)
        if len(undated) and (missing == "raise" or not times.known.any()):
            if times.known.any():
                hint = "Pass missing='oldest', 'youngest' or 'random'."
            raise AgeFailError(
                f"{len(undated):,} of {len(self.u):,} edges have no birth "
                f"(such as {some(self.labels(undated[:3]))}), when they are dated by "
                f"{origin(source)}. {hint}"
            )
        return Births.ranked(times, source, missing)


def origin(source: str) -> str:
    """A ``birth_source`` in words."""
    if source.startswith("edge "):
        return f"their attribute {source.removeprefix('edge ')!r}"
    return {
        "nodes": "their own births",
        "edges": "their first edges",
        "ages": "their ages",
        "mapping": "the given mapping",
        "younger end": "the birth of their younger end",
        "younger end's age": "the age of their younger end",
    }[source]


def edge_births_of(G: Graph, edges: Edges, birth: Any, missing: Missing) -> Births:
    """By default from the edges' birth, else their time, else their younger ends."""
    if hasattr(birth, "items"):
        times = Times.of(edges.spread(checks.mapping("birth", birth), "birth"), "birth")
        return edges.ranked(times, "mapping", missing, "Its keys must be edges.")
    rows: list[Any] = (
        list(map(itemgetter(2), G.edges(data=True))) if has_edge_data(G) else []
    )
    if rows and edges.listed is not None:
        rows = [rows[i] for i in edges.listed.tolist()]
    names: list[Birth] = ["birth", "time"] if is_default(birth) else [birth]
    for name in names:
        values = [data.get(name) for data in rows]
        if values and (times := Times.of(values, "birth")).known.any():
            return edges.ranked(times, f"edge {name}", missing)
    have = some(dict.fromkeys(name for data in rows for name in data), 8)
    hint = f"Edges do have: {have or 'no attributes'}. Name the right one with birth=."
    if not is_default(birth):
        nothing = Times.of_numbers(np.full(len(edges.u), np.nan))
        return edges.ranked(nothing, f"edge {birth}", missing, hint)
    births = Times.of(node_values(G, birth), "birth")
    return edges.by_younger_ends(births, node_source(G, birth, births), missing, hint)
