"""The service models of valve segments and of one-way flow.

Both reduce the network to a graph in which only vertices fail. Each edge becomes a
vertex in its own middle, which can carry a weight. With valves, each segment is then
contracted to one vertex.
"""

import copy
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self, TypeAlias

import numpy as np

from nx_agefail.reliability.connectivity import Connectivity
from nx_agefail.reliability.dfs import DFSForest
from nx_agefail.reliability.dominators import DominatorTree, FlowGraph
from nx_agefail.reliability.service import FailureAnalysis, ServiceModel, Supply
from nx_agefail.utils.arrays import (
    Adjacency,
    Floats,
    Ints,
    Mask,
    component_labels,
    sum_by,
)
from nx_agefail.utils.kernels import worth_compiling

#: A function from the failed vertices of a `ReducedGraph` to their analysis.
Analyser: TypeAlias = Callable[[Ints], FailureAnalysis]


@dataclass(frozen=True, eq=False)
class ReducedGraph:
    """A graph whose vertices stand for the nodes, the edges or the segments."""

    size: int
    #: The arcs between the vertices, in the direction of the supply.
    tails: Ints
    heads: Ints
    sources: Ints | None
    #: The number of nodes in the network, which are the first elements.
    node_count: int
    #: The vertex that fails with each element, and the one with which it is served.
    #: They differ only for an arc and its reverse that are separate assets.
    own_vertices: Ints
    element_vertices: Ints
    #: The element that each asset is.
    asset_elements: Ints

    @classmethod
    def subdivided(
        cls,
        n: int,
        u: Ints,
        v: Ints,
        reverses: Ints,
        sources: Ints | None,
        asset_elements: Ints,
    ) -> Self:
        """Put a vertex in the middle of each edge (u, v), of a network of n nodes.

        An arc and its reverse share a vertex. If they are separate assets, each has
        its own, and both lead to a third, which is served if either of them is.
        """
        arcs = np.arange(len(u), dtype=np.int32)
        is_asset = np.zeros(n + len(u), bool)
        is_asset[asset_elements] = True
        is_second = reverses < arcs
        is_apart = is_second & is_asset[n:]
        has_own = ~is_second | is_apart
        middles = n - 1 + has_own.cumsum(dtype=np.int32)
        middles[~has_own] = middles[reverses[~has_own]]
        own_vertices = np.append(np.arange(n, dtype=np.int32), middles)

        seconds = np.flatnonzero(is_apart)
        apart = np.append(seconds, reverses[seconds])
        size = n + np.count_nonzero(has_own)
        shared = np.tile(np.arange(size, size + len(seconds), dtype=np.int32), 2)
        element_vertices = own_vertices.copy()
        element_vertices[n + apart] = shared
        return cls(
            size=int(size + len(seconds)),
            tails=np.concatenate([u, middles, middles[apart]]),
            heads=np.concatenate([middles, v, shared]),
            sources=sources,
            node_count=n,
            element_vertices=element_vertices,
            own_vertices=own_vertices,
            asset_elements=asset_elements,
        )

    def contracted(self, is_valve: Mask) -> Self:
        """Contract each segment to a vertex. `is_valve` marks elements."""
        assert self.sources is not None
        is_valve_vertex = np.zeros(self.size, bool)
        # The third vertex of two separate arcs must not join their segments either.
        has_third = self.element_vertices != self.own_vertices
        is_valve_vertex[self.element_vertices[is_valve | has_third]] = True
        is_link = is_valve_vertex[self.tails] | is_valve_vertex[self.heads]
        new = component_labels(self.size, self.tails[~is_link], self.heads[~is_link])
        return replace(
            self,
            size=int(new.max()) + 1,
            tails=new[self.tails[is_link]],
            heads=new[self.heads[is_link]],
            sources=np.unique(new[self.sources]),
            element_vertices=new[self.element_vertices],
            own_vertices=new[self.own_vertices],
        )

    @cached_property
    def asset_vertices(self) -> Ints:
        return self.own_vertices[self.asset_elements]

    def segment_numbers(self, listed: Ints) -> Ints:
        """Return each element's segment, or -1 for a valve or a segment of no asset.

        The segments are numbered from 0 in the order of their first assets in `listed`.
        """
        vertices = self.asset_vertices[listed]
        firsts = np.full(self.size, len(listed))
        np.minimum.at(firsts, vertices, np.arange(len(listed)))
        is_first = firsts[vertices] == np.arange(len(listed))
        numbers = np.full(self.size, -1)
        numbers[vertices[is_first]] = np.arange(is_first.sum())
        return numbers[self.own_vertices]

    def isolation(self, failed: Ints) -> tuple[Mask, Mask]:
        """Mark the elements in the segments that are shut, and those next to them."""
        is_shut = self.failure_counts(failed) > 0
        is_next = np.zeros(self.size, bool)
        is_next[self.heads[is_shut[self.tails]]] = True
        is_next[self.tails[is_shut[self.heads]]] = True
        return is_shut[self.own_vertices], is_next[self.own_vertices]

    def failure_counts(self, failed: Ints) -> Ints:
        """Count the failed assets at each vertex."""
        return np.bincount(self.asset_vertices[failed], minlength=self.size)


class ReducedModel(ServiceModel):
    """A service model that is solved on a `ReducedGraph`.

    `weights` has an entry for each element, and `served` marks the vertices that are
    served in the intact network.
    """

    def __init__(self, graph: ReducedGraph, weights: Floats, served: Mask) -> None:
        self.graph = graph
        self.vertex_weights = sum_by(graph.element_vertices, weights, graph.size)
        self.intact = served[graph.element_vertices]
        self.in_service = served[graph.asset_vertices]
        self._prepared: Analyser | None = None

    @abstractmethod
    def _served_vertices(self, failed: Ints) -> Mask:
        """Mark the vertices that are served after these vertices have failed."""

    @abstractmethod
    def _analyser(self, weights: Floats, use_numba: bool) -> Analyser:
        """Prepare the analysis of any state, for these weights of the vertices."""

    def _should_compile(self, runs: int) -> bool:
        return worth_compiling(self.graph.size + 2 * len(self.graph.tails), runs)

    def supply(self, failed: Ints) -> Supply:
        graph = self.graph
        vertices = self._served_vertices(graph.asset_vertices[failed])
        served = vertices[graph.element_vertices]
        cut_off = self.intact & ~served
        cut_off[graph.asset_elements[failed]] = False
        return Supply(served, cut_off)

    def served_counts(self, order: Ints) -> Ints:
        graph = self.graph
        n = graph.node_count
        nodes = sum_by(graph.element_vertices[:n], np.ones(n), graph.size)
        analyser = self._analyser(nodes, self._should_compile(1))
        steps = np.arange(1, len(order) + 1)
        lost = ReducedAnalysis(graph, analyser, order).losses(steps, len(order) + 1)
        return np.asarray(self.intact[:n].sum() - lost.astype(np.int64))

    def analyse(self, failed: Ints) -> "ReducedAnalysis":
        analyser = self._prepared or self._analyser(
            self.vertex_weights, self._should_compile(1)
        )
        return ReducedAnalysis(self.graph, analyser, failed)

    def for_runs(self, runs: int) -> Self:
        model = copy.copy(self)
        model.use_numba = self._should_compile(runs)
        model._prepared = self._analyser(self.vertex_weights, model.use_numba)
        return model


class Segments(ReducedModel):
    """A failure shuts its segment, and direction is ignored.

    Unless the graph was contracted, each node and each edge is a segment by itself.
    """

    def __init__(self, graph: ReducedGraph, weights: Floats) -> None:
        self._connectivity = Connectivity(
            graph.tails,
            graph.heads,
            np.zeros(graph.size),
            graph.sources,
            nodes_fail=True,
            counted=graph.node_count,
        )
        super().__init__(graph, weights, self._connectivity.intact)

    def _served_vertices(self, failed: Ints) -> Mask:
        return self._connectivity.supply(failed).served

    def _analyser(self, weights: Floats, use_numba: bool) -> Analyser:
        return partial(DFSForest, self._connectivity.build_graph(weights, use_numba))


class OneWayFlow(ReducedModel):
    """An element is served if working arcs lead to it from a working source."""

    def __init__(self, graph: ReducedGraph, weights: Floats) -> None:
        assert graph.sources is not None
        supply = np.full(len(graph.sources), graph.size, np.int32)
        tails = np.append(graph.tails, supply)
        heads = np.append(graph.heads, graph.sources.astype(np.int32))
        self._successors = Adjacency.from_arcs(graph.size + 1, tails, heads)
        self._predecessors = Adjacency.from_arcs(graph.size + 1, heads, tails)
        self._can_be_served = self._successors.reachable(graph.size)
        super().__init__(graph, weights, self._can_be_served)

    def _served_vertices(self, failed: Ints) -> Mask:
        works = np.ones(self.graph.size + 1, bool)
        works[failed] = False
        return self._successors.without_arcs_to(~works).reachable(self.graph.size)

    def _analyser(self, weights: Floats, use_numba: bool) -> Analyser:
        graph = FlowGraph(
            self._successors,
            self._predecessors,
            self._can_be_served,
            np.append(weights, 0.0),
            use_numba,
        )
        return partial(DominatorTree, graph)


class ReducedAnalysis(FailureAnalysis):
    """The analysis of a reduced graph, translated back to assets and elements."""

    def __init__(self, graph: ReducedGraph, analyser: Analyser, failed: Ints) -> None:
        self.graph = graph
        self.failed = failed
        self.counts = graph.failure_counts(failed)
        self.inner = analyser(np.flatnonzero(self.counts))

    def lost(self) -> Mask:
        return self.inner.lost()[self.graph.element_vertices]

    def importance(self) -> Floats:
        # An asset makes no difference while another one keeps its segment shut.
        others = self.counts[self.graph.asset_vertices]
        others[self.failed] -= 1
        return np.where(others, 0.0, self.inner.importance()[self.graph.asset_vertices])

    def losses(self, steps: Ints, count: int) -> Floats:
        # A segment is shut by the first of its failures.
        first = np.full(self.graph.size, count, steps.dtype)
        np.minimum.at(first, self.graph.asset_vertices[self.failed], steps)
        return self.inner.losses(first[self.inner.failed], count)

    def interruptions(self, failures: Floats) -> Floats:
        graph = self.graph
        by_vertex = sum_by(graph.asset_vertices, failures, graph.size)
        return self.inner.interruptions(by_vertex)[graph.element_vertices]
