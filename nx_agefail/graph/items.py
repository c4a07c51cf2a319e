"""Items: the nodes or the edges that can fail, with their births."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import cached_property, partial
from numbers import Real
from typing import Any, ClassVar, Literal, NoReturn, Self, TypeAlias, get_args

import numpy as np

from nx_agefail.advice import advise, as_message
from nx_agefail.exceptions import (
    AgeFailError,
    short_list,
    short_repr,
    suggest_names,
    warn,
)
from nx_agefail.graph.births import (
    BirthOption,
    Births,
    Missing,
    check_birth_options,
    edge_births,
    is_default_birth,
    node_births,
    warn_about_merged_rows,
)
from nx_agefail.graph.columns import Columns
from nx_agefail.graph.conversion import copy_error, induced_copy
from nx_agefail.graph.network import GraphLike, as_snapshot
from nx_agefail.graph.snapshot import SNAP, Edges, Graph, Snapshot
from nx_agefail.utils import checks
from nx_agefail.utils.arrays import Ints, Mask

Remove: TypeAlias = Literal["nodes", "edges"]


def select_items(
    G: GraphLike,
    birth: BirthOption = "birth",
    missing: Missing = "raise",
    remove: Remove = "nodes",
) -> "Items":
    """Validate the options that all analyses share, and return the items that fail."""
    network = as_snapshot(G)
    check_birth_options(birth, missing)
    checks.choice("remove", remove, get_args(Remove))
    items: Items
    if remove == "nodes":
        read_births = partial(node_births, network, birth)
        items = NodeItems(network, partial(read_births, missing=missing))
    else:
        read_births = partial(edge_births, network, birth)
        items = EdgeItems(network, partial(read_births, missing=missing))
    if not is_default_birth(birth):
        items._read_named_births = partial(read_births, "youngest")
    return items


class Items(ABC):
    """The nodes or the edges of `network`, numbered from 0.

    Their births are read when they are first needed, so an attack that ignores age
    works without any.
    """

    remove: ClassVar[Remove]
    #: "a node" or "an edge", for messages.
    article_noun: ClassVar[str]
    noun: ClassVar[str]

    def __init__(
        self,
        network: Snapshot,
        read_births: Callable[[], Births] | None = None,
        new_graph: Callable[[], Graph] | None = None,
    ) -> None:
        self.network = network
        self._read_births = read_births or partial(_raise_error, "They have no births.")
        #: Returns a networkx graph that a user's function may keep or change.
        self.new_graph = new_graph or network.copy
        #: Copies the graph for `subgraph`. On a worker, `network` has no attributes.
        self._copy: Callable[[Mask | None], Graph] = network.copy
        self._read_named_births: Callable[[], Births] | None = None

    @cached_property
    def _named_births(self) -> list[Any] | None:
        """Return each item's birth or None, if the caller passed a `birth` option."""
        if self._read_named_births is None:
            return None
        try:
            return self._read_named_births().times.tolist()
        except AgeFailError:  # a score may never ask for them
            return [None] * self.count

    def graph_to_score(self) -> Graph:
        """Return a new graph whose ``birth`` attribute follows the `birth` option."""
        G = self.new_graph()
        if self._named_births is not None:
            view: Any = getattr(G, self.remove)
            for label, birth in zip(self.all_labels(), self._named_births, strict=True):
                if birth is None:
                    view[label].pop("birth", None)
                else:
                    view[label]["birth"] = birth
        return G

    @cached_property
    def births(self) -> Births:
        """Return the births of the items, reading them on first use."""
        births = self._births
        self.warn_if_merged()
        return births

    @cached_property
    def _births(self) -> Births:
        return self._read_births()

    def with_birth_options(self, **options: Any) -> Self:
        """Return a copy whose births are read with another `missing`, or `exempt`."""
        items = copy.copy(self)
        items._read_births = partial(self._read_births, **options)
        for cached in ("births", "_births"):
            vars(items).pop(cached, None)
        return items

    def warn_if_merged(self) -> None:
        """Warn if reading has merged items that would fail separately."""
        return None

    def optional_births(self) -> Births | None:
        """Return the births, or None if they cannot be read.

        This never raises an error.
        """
        try:
            return self._births
        except AgeFailError:
            return None

    @property
    @abstractmethod
    def count(self) -> int: ...

    @property
    @abstractmethod
    def size(self) -> int:
        """Return the number of nodes plus edges that one sweep processes."""

    @property
    @abstractmethod
    def columns(self) -> Columns:
        """Return the attributes of the items."""

    @property
    def rows(self) -> Ints | None:
        """Return each item's row in `columns`, or None if that is the item's index."""
        return None

    @abstractmethod
    def labels(self, indices: Ints) -> list[Any]:
        """Return the networkx labels of the items with these indices."""

    def names(self, indices: Ints) -> list[str | None] | None:
        """Return the ``name`` of each of these edges, or None if no edge has one."""
        return None

    def display_labels(self, indices: Ints) -> list[Any]:
        """Return the name of each of these items, or else its label."""
        return self.labels(indices)

    def to_graph_order(self, indices: Ints) -> Ints:
        """Reorder sorted indices into the order of ``G.nodes`` or ``G.edges``."""
        return indices

    @abstractmethod
    def connections(self, indices: Ints) -> tuple[Ints, Ints]:
        """Return the ends of the edges that connect the network, if these can fail."""

    @abstractmethod
    def remove_from(self, G: Graph, indices: Ints) -> None:
        """Remove these items from a copy of the graph, in place."""

    def describe(self, indices: Ints) -> str:
        """Format the number of these items and a few examples, for a message."""
        # The pieces of one line share its name.
        shown = list(dict.fromkeys(self.display_labels(indices[:3])))
        return f"{len(indices):,} of the {self.remove} (such as {short_list(shown)})"

    @abstractmethod
    def find(self, label: Any) -> list[int]:
        """Return the indices of the items with this label, which may be none."""

    @abstractmethod
    def values(self, mapping: Mapping[Any, Any], who: str) -> list[Any]:
        """Return each item's value in a user's mapping, or None.

        `who` is for errors.
        """

    @abstractmethod
    def subgraph(self, keep: Mask) -> Graph:
        """Return a new networkx graph with only the items marked in `keep`."""

    @abstractmethod
    def _minimal_edges(self, with_labels: bool, with_direction: bool) -> Edges:
        """Return only as much edge data as a sweep of these items needs."""

    def all_labels(self) -> list[Any]:
        return self.labels(np.arange(self.count))

    def locate(self, labels: Iterable[Any], who: str) -> list[int]:
        """Return the indices of the labels.

        An unknown label is an error that names `who`.
        """
        found = []
        for label in labels:
            indices = self.find(label)
            if not indices:
                raise AgeFailError(
                    f"{who} names {short_repr(label)}, which is not "
                    f"{self.article_noun} of the graph" + self._advice(label, who)
                )
            found += indices
        return found

    def _advice(self, label: Any, who: str) -> str:
        """Return the end of the error message for an unknown label."""
        return f".{suggest_names(label, self.all_labels())}"

    def locate_option(self, given: Any, who: str) -> list[int]:
        """Return the indices of the items that the user passed as the option `who`.

        `given` is one label or any iterable of labels.
        """
        checks.reject_frame(who, given)
        if self._is_one_label(given):
            return self._locate_listed([given], who)
        return self._locate_listed(self.list_option(given, who), who)

    def list_option(self, given: Any, who: str) -> list[Any]:
        """Convert the option `who` from any iterable of labels to a list."""
        if hasattr(type(given), "to_pylist"):  # Arrow's scalars equal no label
            given = given.to_pylist()
        if not isinstance(given, Iterable) or getattr(given, "ndim", None) == 0:
            raise AgeFailError(f"{who} must be a list, not {short_repr(given)}.")
        labels = list(given)
        if isinstance(given, Mapping):
            self._check_not_mask(list(given.values()), who)
        else:
            self._check_not_mask(labels, who)
        return labels

    def _locate_listed(self, labels: list[Any], who: str) -> list[int]:
        """Return the indices of the labels. Edges may also be given by name."""
        return self.locate(labels, who)

    def _is_one_label(self, given: Any) -> bool:
        if isinstance(given, tuple):  # which may be one label, or several
            return bool(self.find(given))
        return isinstance(given, str | bytes)

    def _check_not_mask(self, values: list[Any], who: str) -> None:
        """Reject a boolean mask, which would otherwise select the nodes 0 and 1."""
        if _has_booleans(values) and not _has_booleans(self.network.labels):
            raise AgeFailError(
                f"{who} holds True or False, like a mask. Pass the names that it "
                "selects, such as mask.index[mask] for a Series that is indexed by "
                "name."
            )
        # Two may well be names. More cannot, without repeating one.
        if len(values) <= 2 or len(values) not in (self.network.n, self.count):
            return
        if all(isinstance(x, Real) and x in (0, 1) for x in values):
            warn(
                f"{who} holds only 0 and 1, like a mask, but it was read as a list of "
                "names. If it is a mask, pass the names that it selects."
            )

    def for_worker(
        self, *, with_births: bool, with_graph: bool, with_direction: bool = False
    ) -> Self:
        """Return a small copy to send to another process.

        Reading a part that was left out raises an error.
        """
        read_births: Callable[[], Births]
        read_births = partial(_raise_error, "This network was sent without its births.")
        if with_births or with_graph:
            try:
                read_births = partial(_identity, self.births.as_numbers())
            except AgeFailError as error:  # a user's function may never ask for them
                read_births = partial(_raise_error, as_message(error))
        edges = self._minimal_edges(with_graph, with_direction)
        if with_graph:
            # A copy, because a view holds functions that cannot be pickled.
            new_graph = partial(induced_copy, self.new_graph())
            network = Snapshot(self.network.labels, edges)
            items = type(self)(network, read_births, new_graph)
            items._copy = new_graph
            items._named_births = self._named_births
            return items
        # Labels are slow to pickle, and only a user's function sees them.
        no_graph = partial(_raise_error, "This network was sent without its graph.")
        return type(self)(Snapshot(range(self.network.n), edges), read_births, no_graph)


class NodeItems(Items):
    """The nodes of a network."""

    remove = "nodes"
    article_noun = "a node"
    noun = "node"

    @property
    def count(self) -> int:
        return self.network.n

    @property
    def size(self) -> int:
        return self.network.n + len(self.network.pairs.u)

    @property
    def columns(self) -> Columns:
        return self.network.node_columns

    def labels(self, indices: Ints) -> list[Any]:
        return self.network.node_labels(indices)

    def connections(self, indices: Ints) -> tuple[Ints, Ints]:
        return self.network.pairs

    def remove_from(self, G: Graph, indices: Ints) -> None:
        G.remove_nodes_from(self.labels(indices))

    def find(self, label: Any) -> list[int]:
        return self.network.find_node(label)

    def _advice(self, label: Any, who: str) -> str:
        is_text = isinstance(label, str)
        if who == "failed" and is_text and label in self.network.edges_by_text:
            return advise(
                ", but an edge. For edges to fail, pass {remove}.", remove="edges"
            )
        is_pair = isinstance(label, tuple | list) and len(label) == 2
        if who == "sources" and is_pair and SNAP in self.network.graph:
            return ". For the nodes at points, pass nearest_nodes(G, points)."
        return super()._advice(label, who)

    def values(self, mapping: Mapping[Any, Any], who: str) -> list[Any]:
        return list(map(mapping.get, self.network.labels))

    def subgraph(self, keep: Mask) -> Graph:
        return self._copy(keep)

    def _minimal_edges(self, with_labels: bool, with_direction: bool) -> Edges:
        if with_direction:
            return Edges(self.network.edges.u, self.network.edges.v, is_directed=True)
        return Edges(*self.network.pairs)


class EdgeItems(Items):
    """The edges of a network. Each parallel edge, arc and self-loop is one item."""

    remove = "edges"
    article_noun = "an edge"
    noun = "edge"

    @property
    def edges(self) -> Edges:
        return self.network.edges.indexed

    @property
    def count(self) -> int:
        return len(self.network.edges)

    @property
    def size(self) -> int:
        return self.network.n + self.count

    @property
    def columns(self) -> Columns:
        return self.network.edge_columns

    @property
    def rows(self) -> Ints | None:
        return self.edges.rows

    def labels(self, indices: Ints) -> list[Any]:
        return self.network.edge_labels(indices)

    def names(self, indices: Ints) -> list[str | None] | None:
        return self.network.display_names(indices)

    def display_labels(self, indices: Ints) -> list[Any]:
        return self.network.display_labels(indices)

    def to_graph_order(self, indices: Ints) -> Ints:
        return self.network.edges.to_graph_order(indices)

    def connections(self, indices: Ints) -> tuple[Ints, Ints]:
        return self.edges.u[indices], self.edges.v[indices]

    def remove_from(self, G: Graph, indices: Ints) -> None:
        G.remove_edges_from(self.labels(indices))

    def warn_if_merged(self) -> None:
        warn_about_merged_rows(self.network)

    def find(self, label: Any) -> list[int]:
        return self.network.find_edge(label)

    def _locate_listed(self, labels: list[Any], who: str) -> list[int]:
        for label in labels:
            if isinstance(label, Real) and str(label) in self.network.edges_by_text:
                raise AgeFailError(
                    f"{who} has the number {label}, but an edge's name is text. Pass "
                    f"{str(label)!r}."
                )
        found = self.locate([x for x in labels if not isinstance(x, str)], who)
        for text in [x for x in labels if isinstance(x, str)]:
            named = self.network.edges_by_text
            if text not in named:
                advice = suggest_names(text, named) or (
                    advise(
                        " The edges have no names. Give each by its two ends, or "
                        "read their names with {name}."
                    )
                )
                raise AgeFailError(
                    f"{who} names {short_repr(text)}, which is not an edge of the "
                    "graph." + advice
                )
            found += named[text]
        return found

    def values(self, mapping: Mapping[Any, Any], who: str) -> list[Any]:
        return self.network.edge_values(mapping, who)

    def subgraph(self, keep: Mask) -> Graph:
        H = self._copy(None)
        try:
            self.remove_from(H, np.flatnonzero(~keep))
        except Exception as error:  # a subclass may forbid it
            raise copy_error(H, "edges", error) from error
        return H

    def _minimal_edges(self, with_labels: bool, with_direction: bool) -> Edges:
        edges = replace(self.edges, order="listed", rows=None)
        if with_labels:
            return edges
        return replace(edges, keys=None)

    def _is_one_label(self, given: Any) -> bool:
        # If nodes are pairs, a tuple of two edges can also be one edge between such
        # nodes.
        if isinstance(given, tuple) and all(map(self.find, given)):
            return False
        is_one = super()._is_one_label(given)
        if is_one and isinstance(given, tuple):
            # Pipes and junctions are often numbered alike.
            are_texts = all(isinstance(x, str) for x in given)
            if are_texts and all(x in self.network.edges_by_text for x in given):
                warn(
                    f"{short_repr(given)} was read as one edge, by its ends. If these "
                    "are the names of edges, pass them in a list."
                )
        return is_one


def _has_booleans(values: Iterable[Any]) -> bool:
    return any(isinstance(x, bool | np.bool_) for x in values)


def _identity(births: Births) -> Births:
    return births


def _raise_error(message: str) -> NoReturn:
    raise AgeFailError(message)
