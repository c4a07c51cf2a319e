"""Removal rules, each of which draws an order of a network's items for every run."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cached_property, partial
from numbers import Integral, Real
from typing import Any, TypeAlias

import numpy as np

from nx_agefail.exceptions import AgeFailError, describe_error, short_list, short_repr
from nx_agefail.graph.conversion import induced_copy
from nx_agefail.graph.items import EdgeItems, Items, select_items
from nx_agefail.graph.snapshot import Graph
from nx_agefail.protocols.retentions import Draw, Retention
from nx_agefail.utils import checks
from nx_agefail.utils.arrays import Ints, Ranking
from nx_agefail.utils.kernels import call_kernel, worth_compiling
from nx_agefail.utils.seeds import RunRNG, Stream

Order: TypeAlias = Callable[
    [Any, Mapping[Any, float], np.random.Generator], Iterable[Any]
]

RECALCULATED_DEGREE = "recalculated-degree"


class Rule(ABC):
    """Draws the order in which the items of a network are removed."""

    #: Whether every draw needs births.
    reads_age = False
    #: Whether a draw may need a networkx graph.
    reads_graph = False
    #: Which built-in this is, for the verdict. It does not depend on the protocol's
    #: name.
    role: str | None = None
    #: Whether one run takes so long that ``runs=None`` should make no more.
    is_slow = False
    #: The random stream behind ``run_rng.removal``.
    stream = Stream.REMOVAL
    #: What a report on the attack must say of this order.
    caveats: tuple[str, ...] = ()

    def prepared(self, items: Items) -> "Rule":
        """Return an equivalent rule, after doing the work that all runs share."""
        return self

    @abstractmethod
    def draw(self, items: Items, run_rng: RunRNG) -> Draw:
        """Draw the indices of all items, in the order of their removal."""

    @abstractmethod
    def is_random(self, items: Items) -> bool | None:
        """Return whether runs can differ, or None if that is only known after a run."""

    def __call__(self, G: Graph, ages: object, rng: np.random.Generator) -> list[Any]:
        """Return the nodes in order of removal, as an ``AttackProtocol.order`` does."""
        items = select_items(G)
        return items.labels(self.draw(items, RunRNG(rng, lambda: rng)).order)


class ByRetention(Rule):
    """Removal by rank age, following a retention."""

    def __init__(self, retention: Retention) -> None:
        self.retention = retention
        self.role = retention.role
        self.reads_age = self.role != "random"

    def draw(self, items: Items, run_rng: RunRNG) -> Draw:
        if not self.reads_age:
            return self.retention.draw(items.count, run_rng.removal)
        ranking = items.births.ranking
        oldest_first = ranking.draw(run_rng.ties)
        ranks, is_random = self.retention.draw(items.count, run_rng.removal)
        return Draw(oldest_first[ranks], is_random or ranking.is_random)

    def is_random(self, items: Items) -> bool | None:
        if self.reads_age and items.births.ranking.is_random:
            return True
        return self.retention.is_random


class ByRanking(Rule):
    """Removal by decreasing score, with ties at random and unscored items last."""

    def __init__(self, ranking: Ranking, role: str | None = None) -> None:
        self.ranking = replace(ranking, blank_position="first")
        self.role = role

    def draw(self, items: Items, run_rng: RunRNG) -> Draw:
        increasing = self.ranking.draw(run_rng.removal)
        return Draw(increasing[::-1], self.ranking.is_random)

    def is_random(self, items: Items) -> bool:
        return self.ranking.is_random


@dataclass(frozen=True)
class ByDegree(Rule):
    """Removal by decreasing degree, or for edges by the product of end degrees."""

    role = "degree"

    def prepared(self, items: Items) -> Rule:
        if not isinstance(items, EdgeItems):
            return self
        degrees = items.network.degrees
        products = degrees[items.edges.u] * degrees[items.edges.v]
        return ByRanking(
            Ranking.from_keys(products, np.ones(items.count, bool)), self.role
        )

    def draw(self, items: Items, run_rng: RunRNG) -> Draw:
        if isinstance(items, EdgeItems):
            return self.prepared(items).draw(items, run_rng)
        n = items.count
        # A random number below n breaks ties, without reordering different degrees.
        keys = run_rng.removal.permutation(n) - items.network.degrees * n
        return Draw(np.argsort(keys), n > 1)

    def is_random(self, items: Items) -> bool:
        return items.count > 1  # some two nodes always have equal degrees


@dataclass(frozen=True)
class ByOrder(Rule):
    """Removal in the order that a user's ``order(G, ages, rng)`` returns."""

    name: str
    order: Order
    reads_graph = True

    def draw(self, items: Items, run_rng: RunRNG) -> Draw:
        _reject_edges(items, self.name)

        def compute_ages() -> dict[Any, float]:
            ages = items.births.ages(run_rng.ties).tolist()
            return dict(zip(items.network.labels, ages, strict=True))

        ages = LazyAges(compute_ages)
        rng_before = _rng_state(run_rng.removal)
        order = self._call_order(items, ages, run_rng.removal)
        # The order is random if the function drew a number, or read ages that tie.
        used_rng = _rng_state(run_rng.removal) != rng_before
        read_ties = ages.was_read and items.births.ranking.is_random
        return Draw(order, used_rng or read_ties)

    def is_random(self, items: Items) -> None:
        return None

    def _call_order(
        self, items: Items, ages: "LazyAges", rng: np.random.Generator
    ) -> Ints:
        """Call the user's function, and convert its order to node indices."""
        position = items.network.node_index
        try:
            result = self.order(items.new_graph(), ages, rng)
            nodes = list(result)
            found = np.array([position.get(node, -1) for node in nodes], np.intp)
        except AgeFailError:
            raise
        except Exception as error:
            raise AgeFailError(
                f"The order of {self.name!r} failed with {describe_error(error)}. It "
                "is called as order(G, ages, rng), and must return the nodes."
            ) from error
        if problem := _order_problem(result, nodes, found, items.network.labels):
            raise AgeFailError(
                f"The order of {self.name!r} {problem}. It must list every node once."
            )
        return found


class LazyAges(Mapping[Any, float]):
    """A mapping of rank ages that reads the births only on first access."""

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


def _reject_edges(items: Items, name: str) -> None:
    if items.remove == "edges":
        raise AgeFailError(
            f"The protocol {name!r} gives an order, which is for nodes. To order "
            "edges, use a retention, 'degree', or AttackProtocol.from_score or "
            "from_lifetime."
        )


def _rng_state(rng: np.random.Generator) -> object:
    """Return a value that changes whenever `rng` draws a number or spawns a child."""
    seeds: Any = rng.bit_generator.seed_seq
    return rng.bit_generator.state, seeds.n_children_spawned


def _order_problem(
    result: object, given: list[Any], found: Ints, nodes: Sequence[Any]
) -> str:
    """Describe what is wrong with a user's order, or return "" if it is valid."""
    if isinstance(result, set | frozenset):
        return "is a set, which has no order"
    if (unknown := found < 0).any():
        return f"holds {short_repr(given[unknown.argmax()])}, which is not a node"
    counts = np.bincount(found, minlength=len(nodes))
    for verb, wrong in (("repeats", counts > 1), ("leaves out", counts == 0)):
        if wrong.any():
            examples = short_list(nodes[i] for i in np.flatnonzero(wrong).tolist())
            return (
                f"{verb} {wrong.sum():,} of {len(nodes):,} nodes (such as {examples})"
            )
    return ""


@dataclass(frozen=True)
class ByScore(Rule):
    """Removal by decreasing value of a user's score."""

    name: str
    score: Callable[[Graph], Any] | tuple[tuple[Any, Any], ...]
    reads_graph = True

    @staticmethod
    def checked(name: str, score: Any, recalculate: Any) -> "ByScore":
        """Validate a score, and return the rule that uses it."""
        # G.degree can be called too, but it holds the scores themselves.
        is_function = callable(score) and not hasattr(score, "__iter__")
        if is_function or isinstance(score, type):
            if recalculate is None:
                return ByScore(name, score)
            return ByRecalculatedScore(name, score, _checked_step(recalculate))
        if recalculate is not None:
            raise AgeFailError(
                f"To recalculate the score of {name!r}, give a function of the graph, "
                "not the scores themselves."
            )
        return ByScore(name, tuple(_checked_scores(name, score).items()))

    def scores(self, items: Items, new_graph: Callable[[], Graph]) -> list[Any]:
        """Return each item's score, or None. `new_graph` returns the graph to score."""
        who = f"The score of {self.name!r}"
        given = self.score
        if callable(given):
            try:
                given = given(new_graph())
            except AgeFailError:
                raise
            except Exception as error:
                raise AgeFailError(
                    f"{who} failed with {describe_error(error)}."
                ) from error
        scores = _checked_scores(self.name, given)
        items.locate(scores, who)  # which rejects a key that is not in the graph
        return items.values(scores, who)

    def prepared(self, items: Items) -> Rule:
        return ByRanking(Ranking.from_numbers(self.scores(items, items.graph_to_score)))

    def draw(self, items: Items, run_rng: RunRNG) -> Draw:
        return self.prepared(items).draw(items, run_rng)

    def is_random(self, items: Items) -> bool | None:
        return True


@dataclass(frozen=True)
class ByRecalculatedScore(ByScore):
    """Removal by a score that is recomputed after every few removals."""

    every: float  # a number of removals, or a fraction of all
    is_slow = True

    def prepared(self, items: Items) -> Rule:
        return self

    def draw(self, items: Items, run_rng: RunRNG) -> Draw:
        step = round(self.every)
        if self.every < 1:
            step = max(round(self.every * items.count), 1)
        G = items.graph_to_score()
        left = np.arange(items.count)
        order = [left[:0]]
        while len(left):
            scores = self.scores(items, partial(induced_copy, G))
            ranking = Ranking.from_numbers([scores[i] for i in left.tolist()])
            first = ByRanking(ranking).draw(items, run_rng).order[:step]
            order.append(left[first])
            items.remove_from(G, left[first])
            left = np.delete(left, first)
        return Draw(np.concatenate(order), True)


def _checked_step(recalculate: Any) -> float:
    is_count = isinstance(recalculate, Integral) and not isinstance(recalculate, bool)
    is_fraction = isinstance(recalculate, Real) and 0 < float(recalculate) < 1
    if is_fraction or (is_count and recalculate >= 1):
        return float(recalculate)
    raise AgeFailError(
        "recalculate must be a number of removals (an int, 1 or more) or a fraction "
        f"(a float between 0 and 1), not {short_repr(recalculate)}."
    )


def _checked_scores(name: str, given: Any) -> dict[Any, Any]:
    """Convert scores to a dict, and check that each is a number."""
    who = f"The score of {name!r}"
    try:
        scores = checks.mapping(who, given)
    except AgeFailError:
        raise
    except (TypeError, ValueError):
        raise AgeFailError(
            f"{who} must give a number for each node or edge, as a dict does, "
            f"not {short_repr(given)}."
        ) from None
    for key, value in scores.items():
        if isinstance(value, bool | np.bool_):
            scores[key] = int(value)
        elif not isinstance(value, Real | Decimal) or value != value:
            if isinstance(value, Real | Decimal):
                problem = "NaN"
            else:
                problem = short_repr(value)
            raise AgeFailError(
                f"{who} is {problem} for {short_repr(key)}, which is not a number."
            )
    return scores


@dataclass(frozen=True)
class ByRecalculatedDegree(Rule):
    """Removal of a node with the highest remaining degree, with ties at random.

    Notes
    -----
    The nodes stay sorted by degree in one array, as in the k-core algorithm of V.
    Batagelj and M. Zaversnik (2003). A run therefore costs O(nodes + edges).
    """

    def draw(self, items: Items, run_rng: RunRNG) -> Draw:
        _reject_edges(items, RECALCULATED_DEGREE)
        n = items.count
        degrees = items.network.degrees.astype(np.int32)  # a copy, which is used up
        nodes = np.argsort(degrees, kind="stable").astype(np.int32)
        positions = np.empty_like(nodes)
        positions[nodes] = np.arange(n)
        bucket_starts = np.append(0, np.bincount(degrees).cumsum())
        indptr, neighbours = items.network.adjacency
        draws = run_rng.removal.random(n)
        arrays = indptr, neighbours, degrees, nodes, positions, bucket_starts, draws
        call_kernel(_remove_by_degree, *arrays, use_numba=worth_compiling(items.size))
        return Draw(nodes[::-1], n > 1)

    def is_random(self, items: Items) -> bool:
        return items.count > 1


def _remove_by_degree(
    indptr: Any,
    neighbours: Any,
    degrees: Any,
    nodes: Any,
    positions: Any,
    bucket_starts: Any,
    draws: Any,
) -> None:
    """Remove nodes from the end of `nodes`, keeping the rest sorted by degree.

    `bucket_starts` gives where each degree begins. A node that loses an edge is swapped
    with the first of its degree, and so joins the degree below at no further cost.
    """
    for last in range(len(nodes) - 1, -1, -1):
        # Move a random one of the nodes with the greatest degree to the end.
        first = bucket_starts[degrees[nodes[last]]]
        position = first + int(draws[last] * (last + 1 - first))
        node = nodes[position]
        other = nodes[last]
        nodes[position] = other
        nodes[last] = node
        positions[other] = position
        positions[node] = last
        for neighbour in neighbours[indptr[node] : indptr[node + 1]]:
            position = positions[neighbour]
            if position < last:  # it has not been removed yet
                first = bucket_starts[degrees[neighbour]]
                other = nodes[first]
                nodes[position] = other
                nodes[first] = neighbour
                positions[other] = position
                positions[neighbour] = first
                bucket_starts[degrees[neighbour]] += 1
                degrees[neighbour] -= 1
