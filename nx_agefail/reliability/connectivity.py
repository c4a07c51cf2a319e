"""The service model of undirected connectivity."""

import copy
from typing import Self

import numpy as np

from nx_agefail.percolation import sweep
from nx_agefail.reliability.dfs import CSRGraph, DFSForest
from nx_agefail.reliability.service import ServiceModel, Supply
from nx_agefail.utils.arrays import Floats, Ints, Mask, Pairs, component_labels
from nx_agefail.utils.kernels import worth_compiling


class Connectivity(ServiceModel):
    """A node is served if it is connected to a working source, ignoring direction.

    Without sources, the largest component is served, or the first of equal ones. Only
    the first `counted` nodes add to its size, and by default all do. The assets are the
    nodes if `nodes_fail`, and else the edges (u, v).

    Each method costs O(nodes + edges), or nearly so. `supply` has its own search
    because SciPy's is compiled even without numba.
    """

    def __init__(
        self,
        u: Ints,
        v: Ints,
        weights: Floats,
        sources: Ints | None,
        *,
        nodes_fail: bool,
        counted: int | None = None,
    ) -> None:
        self.n = len(weights)
        self.counted = counted or self.n
        self.u = u
        self.v = v
        self.weights = weights
        self.sources = sources
        self.nodes_fail = nodes_fail
        self.intact = self._search(np.ones(self.n, bool), np.ones(len(u), bool))
        self.in_service = self.intact if nodes_fail else self.intact[u]
        # Only `for_runs` keeps the graph. A single analysis frees it when it is done.
        self._graph: CSRGraph | None = None

    def supply(self, failed: Ints) -> Supply:
        works = np.ones(len(self.in_service), bool)
        works[failed] = False
        alive = self.intact
        if self.nodes_fail:
            alive = alive & works
            works = alive[self.u] & alive[self.v]
        served = self._search(alive, works)
        return Supply(served, alive & ~served)

    def _search(self, alive: Mask, edge_works: Mask) -> Mask:
        """Mark the `alive` nodes that the working edges serve."""
        n = self.n
        component = component_labels(n, self.u[edge_works], self.v[edge_works])
        is_supplied = np.zeros(n, bool)
        if self.sources is not None:
            is_supplied[component[self.sources]] = True
        elif len(counted := component[: self.counted][alive[: self.counted]]):
            # Of equal components, this takes the one with the first node.
            is_supplied[counted[np.bincount(counted)[counted].argmax()]] = True
        return np.asarray(alive & is_supplied[component])

    def served_counts(self, order: Ints) -> Ints:
        use_numba = worth_compiling(self.n + len(self.u))
        if self.sources is not None:
            return self._supplied_sizes(order, use_numba)
        # An isolated node that was never served cannot be the served component.
        alive = self._count_working(self.intact, order)
        return np.minimum(self._largest_sizes(order, use_numba), alive)

    def _count_working(self, nodes: Mask, order: Ints) -> Ints:
        """Count the marked nodes that still work after 0, 1, 2, ... failures."""
        counts = np.full(len(order) + 1, nodes.sum())
        if self.nodes_fail:
            counts[1:] -= nodes[order].cumsum()
        return counts

    def _largest_sizes(self, order: Ints, use_numba: bool) -> Ints:
        """Return the size of the served component after 0, 1, 2, ... failures."""
        # The edges that were never served become self-loops, which join nothing.
        u = self.u
        v = np.where(self.intact[u], self.v, u)
        if self.nodes_fail:
            return sweep.sweep_nodes(Pairs(u, v), order, use_numba)[0]
        sizes = np.ones(self.n, np.int32)
        return sweep.sweep_edges(sizes, u[order], v[order], use_numba)[0]

    def _supplied_sizes(self, order: Ints, use_numba: bool) -> Ints:
        """Count the nodes connected to a source after 0, 1, 2, ... failures."""
        # Contract the sources to one new node that is larger than all others together.
        # The supplied nodes are then the largest component.
        n = self.n
        contracted = np.arange(n, dtype=np.int32)
        contracted[self.sources] = n
        sizes = np.ones(n + 1, np.int32)
        sizes[n] = n + 1

        if self.nodes_fail:
            u, v, edges_gone = sweep.edges_by_removal(Pairs(self.u, self.v), order)
        else:
            u, v, edges_gone = self.u[order], self.v[order], np.arange(len(order) + 1)
        largest, _ = sweep.sweep_edges(sizes, contracted[u], contracted[v], use_numba)
        working_sources = self._count_working(contracted == n, order)
        return np.asarray(largest[edges_gone] - (n + 1) + working_sources)

    def analyse(self, failed: Ints) -> DFSForest:
        graph = self._graph or self.build_graph(self.weights, self._should_compile(1))
        return DFSForest(graph, failed)

    def for_runs(self, runs: int) -> Self:
        model = copy.copy(self)
        model.use_numba = self._should_compile(runs)
        model._graph = self.build_graph(self.weights, model.use_numba)
        return model

    def _should_compile(self, runs: int) -> bool:
        return worth_compiling(self.n + 2 * len(self.u), runs)

    def build_graph(self, weights: Floats, use_numba: bool) -> CSRGraph:
        """Build the graph that a `DFSForest` searches, with these node weights."""
        return CSRGraph.build(
            self.u,
            self.v,
            weights,
            self.sources,
            self.intact,
            nodes_fail=self.nodes_fail,
            counted=self.counted,
            use_numba=use_numba,
        )
