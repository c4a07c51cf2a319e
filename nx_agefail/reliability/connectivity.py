"""The service model of undirected connectivity."""

import copy
from typing import Any, Self

import numpy as np

from nx_agefail.exceptions import short_repr
from nx_agefail.percolation import sweep
from nx_agefail.reliability.dfs import CSRGraph, DFSForest
from nx_agefail.reliability.service import ServiceModel, Supply
from nx_agefail.utils.arrays import Floats, Ints, Mask, Pairs, component_labels
from nx_agefail.utils.kernels import worth_compiling


class Connectivity(ServiceModel):
    """A node is served if it is connected to a working source, ignoring direction.

    Without sources, the largest component is served, or the first of equal ones. The
    assets are the nodes if `nodes_fail`, and else the edges (u, v).

    Each method costs O(nodes + edges), or nearly so. `supply` has its own search
    because SciPy's is compiled even without numba.
    """

    limitation = (
        "Only connection counts, and not direction, flow or capacity. An edge in a "
        "loop has no loss by itself here, although losing it may cost a real network "
        "much."
    )

    def __init__(
        self,
        u: Ints,
        v: Ints,
        weights: Floats,
        sources: Ints | None,
        *,
        nodes_fail: bool,
    ) -> None:
        self.n = len(weights)
        self.u = u
        self.v = v
        self.weights = weights
        self.sources = sources
        self.nodes_fail = nodes_fail
        self.intact = self._search(np.ones(self.n, bool), np.ones(len(u), bool))
        self.in_service = self.intact.served if nodes_fail else self.intact.served[u]
        # Only `for_runs` keeps the graph. A single analysis frees it when it is done.
        self._graph: CSRGraph | None = None

    def describe(self, source_labels: list[Any] | None) -> str:
        count = int(self.intact.served.sum())
        if source_labels is None and count == self.n:
            condition = "in the largest component"
        elif source_labels is None:
            # Another component may be larger by then, but it was never served.
            condition = "in the largest remaining part of the largest component"
        elif len(source_labels) > 1:
            condition = f"connected to one of the {len(source_labels):,} sources"
        elif isinstance(source_labels[0], str):
            condition = f"connected to {short_repr(source_labels[0])}"
        else:  # a bare number would read as a count
            condition = f"connected to node {short_repr(source_labels[0])}"
        return (
            f"A node is served if it is {condition}; at first, {count:,} of {self.n:,} "
            "were."
        )

    def supply(self, failed: Ints) -> Supply:
        works = np.ones(len(self.in_service), bool)
        works[failed] = False
        if not self.nodes_fail:
            return self._search(self.intact.served, works)
        alive = self.intact.served & works
        return self._search(alive, alive[self.u] & alive[self.v])

    def _search(self, alive: Mask, edge_works: Mask) -> Supply:
        """Find the components of the working edges, and serve their `alive` nodes."""
        n = self.n
        labels = component_labels(n, self.u[edge_works], self.v[edge_works])
        # Label each component by its first node, so that a tie goes to the first one.
        first = np.full(n, n)
        np.minimum.at(first, labels, np.arange(n))
        component = first[labels]

        is_supplied = np.zeros(n, bool)
        if self.sources is None:
            is_supplied[np.bincount(component[alive], minlength=1).argmax()] = True
        else:
            is_supplied[component[self.sources]] = True
        served = alive & is_supplied[component]
        return Supply(served, alive & ~served, component)

    def served_counts(self, order: Ints) -> tuple[Ints, Ints]:
        alive = self._count_working(self.intact.served, order)
        use_numba = worth_compiling(self.n + len(self.u))
        if self.sources is None:
            # An isolated node that was never served cannot be the served component.
            served = np.minimum(self._largest_sizes(order, use_numba), alive)
        else:
            served = self._supplied_sizes(order, use_numba)
        return served, alive - served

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
        v = np.where(self.intact.served[u], self.v, u)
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
        return DFSForest(self._graph or self._build_graph(runs=1), failed)

    def for_runs(self, runs: int) -> Self:
        model = copy.copy(self)
        model._graph = self._build_graph(runs)
        model.use_numba = model._graph.use_numba
        return model

    def _build_graph(self, runs: int) -> CSRGraph:
        return CSRGraph.build(
            self.u,
            self.v,
            self.weights,
            self.sources,
            self.intact.served,
            nodes_fail=self.nodes_fail,
            runs=runs,
        )
