"""Rules of removal: each draws an order for a network, run by run."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from nx_agefail.arrays import Ints
from nx_agefail.births import Births
from nx_agefail.exceptions import AgeFailError, brief, describe, some
from nx_agefail.graphs import Graph
from nx_agefail.network import Network
from nx_agefail.protocols.retention import Draw, Retention
from nx_agefail.seeds import Dice, Stream
from nx_agefail.times import Times

Order: TypeAlias = Callable[
    [Any, Mapping[Any, float], np.random.Generator], Iterable[Any]
]


class Rule(ABC):
    #: Whether every draw needs births, and whether it may need a networkx graph.
    reads_age, reads_graph = False, False
    #: The part that a built-in plays in the verdict, whatever it has been named.
    role: str | None = None
    #: Whether one run takes so long that ``runs=None`` should make no more.
    is_slow = False
    #: Where the chance of ``dice.removal`` comes from.
    stream = Stream.REMOVAL

    def prepared(self, network: Network) -> "Rule":
        """The same rule, having done once whatever all runs on `network` share."""
        return self

    @abstractmethod
    def draw(self, network: Network, dice: Dice) -> Draw:
        """The positions of all that can fail, first removed first."""

    @abstractmethod
    def is_random(self, network: Network) -> bool | None:
        """Whether runs on this network can differ; None if only a run can tell."""

    def __call__(self, G: Graph, ages: object, rng: np.random.Generator) -> list[Any]:
        """A rule that ignores age also serves as the ``order`` of its protocol."""
        network = Network.from_graph(G)
        order = self.draw(network, Dice(rng, rng)).order
        return network.labels(order)


class ByRetention(Rule):
    def __init__(self, retention: Retention) -> None:
        self.retention, self.role = retention, retention.role
        self.reads_age = self.role != "random"

    def draw(self, network: Network, dice: Dice) -> Draw:
        if not self.reads_age:
            return self.retention.draw(network.count, dice.removal)
        oldest_first = network.births.draw(dice.ties)
        ranks, is_random = self.retention.draw(network.count, dice.removal)
        return Draw(oldest_first[ranks], is_random or network.births.is_random)

    def is_random(self, network: Network) -> bool | None:
        is_tied = self.reads_age and network.births.is_random
        return is_tied or self.retention.is_random


class ByValues(Rule):
    """The highest value first, equals at random, and what has no value last."""

    def __init__(self, values: Times, role: str | None = None) -> None:
        self.ranks, self.role = Births.ranked(values, "scores", "oldest"), role

    def draw(self, network: Network, dice: Dice) -> Draw:
        return Draw(self.ranks.draw(dice.removal)[::-1], self.ranks.is_random)

    def is_random(self, network: Network) -> bool:
        return self.ranks.is_random


@dataclass(frozen=True)
class ByDegree(Rule):
    """Most distinct neighbours first, or for edges the largest product of those."""

    role = "degree"

    def prepared(self, network: Network) -> Rule:
        if not network.edges:
            return self
        products = network.degrees[network.edges.u] * network.degrees[network.edges.v]
        return ByValues(Times.of_numbers(products), self.role)

    def draw(self, network: Network, dice: Dice) -> Draw:
        if network.edges:
            return self.prepared(network).draw(network, dice)
        keys = dice.removal.permutation(network.n) - network.degrees * network.n
        return Draw(np.argsort(keys), network.n > 1)

    def is_random(self, network: Network) -> bool:
        return network.count > 1  # some two nodes always have equal degrees


@dataclass(frozen=True)
class ByOrder(Rule):
    """A user's ``order(G, ages, rng)``."""

    name: str
    order: Order
    reads_graph = True

    def draw(self, network: Network, dice: Dice) -> Draw:
        refuse_edges(network, self.name)

        def compute_ages() -> dict[Any, float]:
            ages = network.births.ages(dice.ties).tolist()
            return dict(zip(network.nodes, ages, strict=True))

        ages, unused = LazyAges(compute_ages), _position(dice.removal)
        order = self._ask(network, ages, dice.removal)
        read_ties = ages.was_read and network.births.is_random
        return Draw(order, read_ties or _position(dice.removal) != unused)

    def is_random(self, network: Network) -> None:
        return None

    def _ask(
        self, network: Network, ages: "LazyAges", rng: np.random.Generator
    ) -> Ints:
        position = network.position
        try:
            result = self.order(network.to_graph(), ages, rng)
            nodes = list(result)
            found = np.array([position.get(node, -1) for node in nodes], np.intp)
        except AgeFailError:
            raise
        except Exception as error:
            raise AgeFailError(
                f"The order of {self.name!r} failed with {describe(error)}. It is "
                "called as order(G, ages, rng), and must return the nodes."
            ) from error
        if fault := _fault(result, nodes, found, network.nodes):
            raise AgeFailError(
                f"The order of {self.name!r} {fault}. It must list every node once."
            )
        return found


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


def refuse_edges(network: Network, name: str) -> None:
    if network.edges:
        raise AgeFailError(
            f"The protocol {name!r} gives an order, which is for nodes. To order "
            "edges, use a retention, 'degree' or AttackProtocol.from_score."
        )


def _position(rng: np.random.Generator) -> object:
    seeds: Any = rng.bit_generator.seed_seq
    return rng.bit_generator.state, seeds.n_children_spawned


def _fault(result: object, given: list[Any], found: Ints, nodes: Sequence[Any]) -> str:
    if isinstance(result, set | frozenset):
        return "is a set, which has no order"
    if (strange := found < 0).any():
        return f"holds {brief(given[strange.argmax()])}, which is not a node"
    counts = np.bincount(found, minlength=len(nodes))
    for verb, wrong in (("repeats", counts > 1), ("leaves out", counts == 0)):
        if wrong.any():
            examples = some(nodes[i] for i in np.flatnonzero(wrong).tolist())
            return (
                f"{verb} {wrong.sum():,} of {len(nodes):,} nodes (such as {examples})"
            )
    return ""
