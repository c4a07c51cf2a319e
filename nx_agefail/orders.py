"""From a protocol and a graph to an order of removal, run by run."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import networkx as nx
import numpy as np

from nx_agefail import checks
from nx_agefail.arrays import Graph, Ints, Network, induced_copy, to_network
from nx_agefail.births import (
    Birth,
    Missing,
    Seniority,
    age_of_rank,
    check_options,
    read_seniority,
)
from nx_agefail.exceptions import AgeFailError, brief, describe, some
from nx_agefail.protocols.builtin import by_degree, degree_order
from nx_agefail.protocols.protocol import Order, ProtocolLike, checked_retention
from nx_agefail.protocols.registry import as_protocol
from nx_agefail.protocols.retention import Retention, Uniform
from nx_agefail.seeds import Stream, Streams


class Subject:
    """The network under attack. Each form of it is derived once, when first needed."""

    def __init__(self, G: Graph, birth: Birth, missing: Missing) -> None:
        checks.graph(G)
        check_options(birth, missing)
        self.n, self.graph, self.birth, self.missing = len(G), G, birth, missing

    @cached_property
    def network(self) -> Network:
        return to_network(self.graph)

    @cached_property
    def seniority(self) -> Seniority:
        return read_seniority(self.graph, self.birth, self.missing)

    def oldest_first(self, streams: Streams, run: int = 0) -> Ints:
        return self.seniority.draw(streams.rng(Stream.TIES, run))

    def age_array(self, streams: Streams, run: int = 0) -> Any:
        ages = np.empty(self.n)
        ages[self.oldest_first(streams, run)] = age_of_rank(self.n)
        return ages

    def ages(self, streams: Streams, run: int = 0) -> dict[Any, float]:
        return dict(zip(self.graph, self.age_array(streams, run).tolist(), strict=True))

    def private_graph(self) -> Graph:
        return induced_copy(self.graph, np.ones(self.n, bool))

    def packed_for(self, attack: "Attack") -> "Subject":
        """Only what `attack` needs of this subject, fit to be sent to a worker."""
        packed = object.__new__(Subject)
        packed.n, packed.network = self.n, self.network
        if attack.reads_age:
            packed.seniority = self.seniority
        if attack.order:
            packed.birth, packed.missing = self.birth, self.missing
            is_view = nx.is_frozen(self.graph)  # views hold closures
            packed.graph = self.private_graph() if is_view else self.graph
        return packed


class LazyAges(Mapping[Any, float]):
    """Ages that ask for births only if they are read."""

    def __init__(self, compute: Callable[[], dict[Any, float]]) -> None:
        self._compute = compute
        self.was_read = False

    @cached_property
    def _ages(self) -> dict[Any, float]:
        ages = self._compute()
        self.was_read = True
        return ages

    def __getitem__(self, node: Hashable) -> float:
        return self._ages[node]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._ages)

    def __len__(self) -> int:
        return len(self._ages)


@dataclass(frozen=True)
class Attack:
    """A checked protocol: a retention, a user's order, or with neither, by degree."""

    name: str
    retention: Retention | None
    order: Order | None

    @classmethod
    def of(cls, protocol: ProtocolLike) -> Self:
        protocol = as_protocol(protocol)
        order = None if protocol.order is degree_order else protocol.order
        return cls(protocol.name, checked_retention(protocol), order)

    @property
    def reads_age(self) -> bool:
        return self.retention not in (None, Uniform())

    def draw(self, subject: Subject, streams: Streams, run: int = 0) -> Ints:
        """The nodes' positions in the graph, first removed first."""
        rng = streams.rng(Stream.REMOVAL, run)
        if self.order:
            ages = LazyAges(lambda: subject.ages(streams, run))
            return self._ask(self.order, subject, ages, rng)
        if self.retention is None:
            return by_degree(subject.network, rng)
        if not self.reads_age:
            return self.retention.removal_ranks(subject.n, rng)
        oldest_first = subject.oldest_first(streams, run)
        return oldest_first[self.retention.removal_ranks(subject.n, rng)]

    def is_random(self, subject: Subject, streams: Streams) -> bool:
        """Whether runs on this subject can differ. A user's order is tried once."""
        if self.order:
            ages = LazyAges(lambda: subject.ages(streams))
            rng, unused = streams.rng(Stream.REMOVAL), streams.rng(Stream.REMOVAL)
            self._ask(self.order, subject, ages, rng)
            drew = _position(rng) != _position(unused)
            return drew or (ages.was_read and subject.seniority.is_random)
        if self.retention is None:
            return subject.n > 1  # some two nodes always have equal degrees
        return self.retention.is_random or subject.seniority.is_random

    def _ask(
        self, order: Order, subject: Subject, ages: LazyAges, rng: np.random.Generator
    ) -> Ints:
        position = {node: i for i, node in enumerate(subject.graph)}
        try:
            result = order(subject.private_graph(), ages, rng)
            nodes = list(result)
            found = np.array([position.get(node, -1) for node in nodes], np.intp)
        except AgeFailError:
            raise
        except Exception as error:
            raise AgeFailError(
                f"The order of {self.name!r} failed with {describe(error)}. It is "
                "called as order(G, ages, rng), and must return the nodes."
            ) from error
        if fault := _fault(result, nodes, found, list(position)):
            raise AgeFailError(
                f"The order of {self.name!r} {fault}. It must list every node once."
            )
        return found


def _position(rng: np.random.Generator) -> object:
    seeds: Any = rng.bit_generator.seed_seq
    return rng.bit_generator.state, seeds.n_children_spawned


def _fault(result: object, given: list[Any], found: Ints, nodes: list[Any]) -> str:
    if isinstance(result, set | frozenset):
        return "is a set, which has no order"
    for i in np.flatnonzero(found < 0)[:1]:
        return f"holds {brief(given[i])}, which is not a node"
    counts = np.bincount(found, minlength=len(nodes))
    for verb, wrong in (("repeats", counts > 1), ("leaves out", counts == 0)):
        if wrong.any():
            examples = some(nodes[i] for i in np.flatnonzero(wrong))
            return (
                f"{verb} {wrong.sum():,} of {len(nodes):,} nodes (such as {examples})"
            )
    return ""
