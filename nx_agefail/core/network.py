"""The one form in which a network is attacked, whatever it came from."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Literal, NoReturn, Self, TypeAlias, get_args

import numpy as np

from nx_agefail.core import checks
from nx_agefail.core.arrays import Ints, Pairs, pair_codes
from nx_agefail.core.births import Birth, Births, Missing, births_of, check_options
from nx_agefail.core.conversion import Graph, induced_copy, pairs_of
from nx_agefail.core.edges import Edges, edge_births_of
from nx_agefail.core.first_edges import FirstEdges, first_edges_in
from nx_agefail.exceptions import AgeFailError, brief, nearest

Remove: TypeAlias = Literal["nodes", "edges"]

LONGEST_NAME = 28  # that fits into the title of a plot


def first_edges_of(G: Graph, births: Births) -> FirstEdges | None:
    return first_edges_in(G, births.times, is_marked=births.source == "edges")


def _no_first_edges(births: Births) -> None:
    return None


@dataclass(frozen=True, eq=False)
class Network:
    """Edges and births as arrays over the nodes 0..n-1, whose labels are `nodes`.

    The pairs and the births may each be given as a function, which is called once,
    when they are first read. So an attack that ignores age never asks for births.
    """

    nodes: Sequence[Any]
    _pairs: Pairs | Callable[[], Pairs]
    _births: Births | Callable[[], Births]
    to_graph: Callable[[], Graph]  # gives a new networkx graph, for a user's function
    name: str = ""
    edges: Edges | None = None  # if edges fail and nodes do not; the births are theirs
    # Gives the edges' times from which the nodes' births were derived, if they were.
    first_edges: Callable[[Births], FirstEdges | None] = _no_first_edges

    @classmethod
    def from_graph(
        cls,
        G: Graph,
        birth: Birth = "birth",
        missing: Missing = "raise",
        remove: Remove = "nodes",
    ) -> Self:
        checks.graph(G)
        check_options(birth, missing)
        checks.choice("remove", remove, get_args(Remove))
        nodes, copy, name = list(G), partial(induced_copy, G), str(G.name or "")
        if remove == "nodes":
            births = partial(births_of, G, birth, missing)
            first_edges = partial(first_edges_of, G)
            return cls(
                nodes, partial(pairs_of, G), births, copy, name, None, first_edges
            )
        edges = Edges.of(G, nodes)
        births = partial(edge_births_of, G, edges, birth, missing)
        return cls(
            nodes, partial(Pairs.joined_by, edges.u, edges.v), births, copy, name, edges
        )

    @cached_property
    def pairs(self) -> Pairs:
        return self._pairs() if callable(self._pairs) else self._pairs

    @cached_property
    def births(self) -> Births:
        return self._births() if callable(self._births) else self._births

    @property
    def n(self) -> int:
        return len(self.nodes)

    @property
    def remove(self) -> Remove:
        return "edges" if self.edges else "nodes"

    @property
    def count(self) -> int:
        """The number of items that can fail: nodes, or edges."""
        return len(self.edges.u) if self.edges else self.n

    def labels(self, items: Ints | None = None) -> list[Any]:
        """The names of the given items, or of all."""
        if items is None:
            return list(self.edges or self.nodes)
        return self.edges.labels(items) if self.edges else self.node_labels(items)

    def node_labels(self, nodes: Ints) -> list[Any]:
        return list(map(self.nodes.__getitem__, nodes.tolist()))

    def locate(self, labels: Iterable[Any], who: str, remove: Remove) -> list[int]:
        """The positions of nodes or edges. `who` says where a wrong name was given."""
        found = []
        for label in labels:
            if self.edges and remove == "edges":
                rows = self.edges.locate(label)
            else:
                rows = [self.position[label]] if self.has_node(label) else []
            if not rows:
                names, kind = (
                    (self.nodes, "a node")
                    if remove == "nodes"
                    else (self.labels(), "an edge")
                )
                raise AgeFailError(
                    f"{who} names {brief(label)}, which is not {kind} of the graph."
                    f"{nearest(label, names)}"
                )
            found += rows
        return found

    def has_node(self, label: object) -> bool:
        try:
            return label in self.position
        except TypeError:  # it cannot be hashed
            return False

    @cached_property
    def position(self) -> dict[Any, int]:
        """The number of each node, by its label."""
        return {node: i for i, node in enumerate(self.nodes)}

    @property
    def description(self) -> str:
        """For the title of a plot."""
        name = (
            self.name
            if len(self.name) <= LONGEST_NAME
            else f"{self.name[: LONGEST_NAME - 3]}..."
        )
        return (
            f"{name} ({self.n:,} nodes)" if name else f"a network of {self.n:,} nodes"
        )

    @property
    def size(self) -> int:
        """The work in one pass: nodes plus edges."""
        return self.n + len((self.edges or self.pairs).u)

    @cached_property
    def degrees(self) -> Ints:
        """The number of distinct neighbours of each node."""
        u, v = self.pairs
        return np.bincount(u, minlength=self.n) + np.bincount(v, minlength=self.n)

    @cached_property
    def adjacency(self) -> tuple[Ints, Ints]:
        """Where each node's neighbours begin in a list of them all, and that list."""
        u, v = self.pairs
        arcs = pair_codes(np.concatenate([u, v]), np.concatenate([v, u]))
        arcs.sort()
        return np.append(0, self.degrees.cumsum()), arcs.astype(np.int32)

    def portable(self, *, with_births: bool, with_graph: bool) -> "Network":
        """A copy for another process, which says so if asked for what it lacks."""
        births: Any = partial(_refuse, "This network was sent without its births.")
        try:
            if with_births or with_graph:
                births = self.births.as_numbers()
        except AgeFailError as error:
            births = partial(_refuse, str(error))
        if with_graph:  # a copy, because a view holds functions that cannot be pickled
            graph = partial(induced_copy, self.to_graph())
            return Network(self.nodes, self.pairs, births, graph, self.name, self.edges)
        no_graph = partial(_refuse, "This network was sent without its graph.")
        edges = self.edges and self.edges.unlabelled()
        return Network(range(self.n), self.pairs, births, no_graph, "", edges)


def _refuse(message: str) -> NoReturn:
    raise AgeFailError(message)
