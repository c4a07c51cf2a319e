"""Rules of removal: each draws an order for a network, run by run."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from numbers import Integral, Real
from typing import Any, Self, TypeAlias

import numpy as np

from nx_agefail.core import checks
from nx_agefail.core.arrays import Ints, is_large, run_kernel
from nx_agefail.core.births import Births
from nx_agefail.core.conversion import Graph, induced_copy
from nx_agefail.core.network import Network
from nx_agefail.core.seeds import Dice, Stream
from nx_agefail.core.times import Times
from nx_agefail.exceptions import AgeFailError, brief, describe, some
from nx_agefail.protocols.retentions import Draw, Retention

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


RECALCULATED_DEGREE = "recalculated-degree"


@dataclass(frozen=True)
class ByScore(Rule):
    name: str
    score: Callable[[Graph], Any] | tuple[tuple[Any, Any], ...]
    reads_graph = True

    @classmethod
    def checked(
        cls, name: str, score: Any, recalculate: Any
    ) -> "Self | ByRecalculatedScore":
        # G.degree can be called too, but it holds the scores themselves.
        if isinstance(score, type) or (
            callable(score) and not hasattr(score, "__iter__")
        ):
            if recalculate is None:
                return cls(name, score)
            return ByRecalculatedScore(name, score, _checked_step(recalculate))
        if recalculate is not None:
            raise AgeFailError(
                f"To recalculate the score of {name!r}, give a function of the graph, "
                "not the scores themselves."
            )
        return cls(name, tuple(_checked_scores(name, score).items()))

    def values(self, network: Network, G: Callable[[], Graph]) -> Times:
        """Each item's score. `G` gives the graph to score, if one is needed."""
        who, given = f"The score of {self.name!r}", self.score
        if callable(given):
            try:
                given = given(G())
            except AgeFailError:
                raise
            except Exception as error:
                raise AgeFailError(f"{who} failed with {describe(error)}.") from error
        scores = _checked_scores(self.name, given)
        network.locate(scores, who, network.remove)
        if network.edges:
            return Times.of(network.edges.spread(scores, who), "score")
        return Times.of(list(map(scores.get, network.nodes)), "score")

    def prepared(self, network: Network) -> Rule:
        return ByValues(self.values(network, network.to_graph))

    def draw(self, network: Network, dice: Dice) -> Draw:
        return self.prepared(network).draw(network, dice)

    def is_random(self, network: Network) -> bool | None:
        return True


@dataclass(frozen=True)
class ByRecalculatedScore(ByScore):
    every: float  # a number of removals, or a share of all
    is_slow = True

    def prepared(self, network: Network) -> Rule:
        return self

    def draw(self, network: Network, dice: Dice) -> Draw:
        G, left, order = network.to_graph(), np.arange(network.count), [np.arange(0)]
        step = max(round(self.every * (len(left) if self.every < 1 else 1)), 1)
        while len(left):
            values = self.values(network, lambda: induced_copy(G)).take(left)
            first = ByValues(values).draw(network, dice).order[:step]
            order.append(left[first])
            left = np.delete(left, first)
            remove = G.remove_edges_from if network.edges else G.remove_nodes_from
            remove(network.labels(order[-1]))
        return Draw(np.concatenate(order), True)


def _checked_step(recalculate: Any) -> float:
    is_count = isinstance(recalculate, Integral) and not isinstance(recalculate, bool)
    if (is_count and recalculate >= 1) or (
        isinstance(recalculate, Real) and 0 < float(recalculate) < 1
    ):
        return float(recalculate)
    raise AgeFailError(
        "recalculate must be a number of removals (an int, 1 or more) or a share (a "
        f"float between 0 and 1), not {brief(recalculate)}."
    )


def _checked_scores(name: str, given: Any) -> dict[Any, Any]:
    who = f"The score of {name!r}"
    try:
        scores = checks.mapping(who, given)
    except AgeFailError:
        raise
    except (TypeError, ValueError):
        raise AgeFailError(
            f"{who} must give a number for each node or edge, as a dict does, "
            f"not {brief(given)}."
        ) from None
    for key, value in scores.items():
        if isinstance(value, bool | np.bool_):
            scores[key] = int(value)
        elif not isinstance(value, Real | Decimal) or value != value:
            problem = "NaN" if isinstance(value, Real | Decimal) else brief(value)
            raise AgeFailError(
                f"{who} is {problem} for {brief(key)}, which is not a number."
            )
    return scores


@dataclass(frozen=True)
class ByRecalculatedDegree(Rule):
    """Always a node with the most neighbours left, picked at random among equals."""

    def draw(self, network: Network, dice: Dice) -> Draw:
        refuse_edges(network, RECALCULATED_DEGREE)
        degrees = network.degrees.astype(np.int32)
        nodes = np.argsort(degrees, kind="stable").astype(np.int32)
        places = np.empty_like(nodes)
        places[nodes] = np.arange(network.n)
        firsts = np.append(0, np.bincount(degrees).cumsum())
        arrays = degrees, nodes, places, firsts, dice.removal.random(network.n)
        run_kernel(_peel, *network.adjacency, *arrays, large=is_large(network.size))
        return Draw(nodes[::-1], network.n > 1)

    def is_random(self, network: Network) -> bool:
        return network.n > 1


def _peel(
    ends: Any,
    neighbours: Any,
    degrees: Any,
    nodes: Any,
    places: Any,
    firsts: Any,
    draws: Any,
) -> None:
    """Keep `nodes` sorted by degree while they are removed from the end.

    `firsts` gives where each degree begins. A node that loses an edge changes places
    with the first of its degree, and so joins the degree below at no further cost.
    """
    for last in range(len(nodes) - 1, -1, -1):
        first = firsts[degrees[nodes[last]]]
        at = first + int(draws[last] * (last + 1 - first))
        node, other = nodes[at], nodes[last]
        nodes[at], nodes[last] = other, node
        places[other], places[node] = at, last
        for neighbour in neighbours[ends[node] : ends[node + 1]]:
            at = places[neighbour]
            if at < last:
                first = firsts[degrees[neighbour]]
                other = nodes[first]
                nodes[at], nodes[first] = other, neighbour
                places[other], places[neighbour] = at, first
                firsts[degrees[neighbour]] += 1
                degrees[neighbour] -= 1
