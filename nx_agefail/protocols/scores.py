"""Rules that remove the highest score first, and may score again what is left."""

from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from numbers import Integral, Real
from typing import Any, Self

import numpy as np

from nx_agefail import checks
from nx_agefail.exceptions import AgeFailError, brief, describe
from nx_agefail.graphs import Graph, induced_copy
from nx_agefail.network import Network
from nx_agefail.protocols.retention import Draw
from nx_agefail.protocols.rules import ByValues, Rule, refuse_edges
from nx_agefail.seeds import Dice
from nx_agefail.speed import is_large, run_kernel
from nx_agefail.times import Times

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
