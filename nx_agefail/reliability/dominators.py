"""The effect of every single failure or repair under one-way flow, by dominators.

Only nodes fail here. The last node is the *supply*, which has an arc to each source.
The functions at the end are kernels, which `call_kernel` may compile.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from nx_agefail.reliability.service import FailureAnalysis
from nx_agefail.utils.arrays import (
    HASH_MULTIPLIER,
    Adjacency,
    Floats,
    Ints,
    Mask,
    sum_by,
)
from nx_agefail.utils.kernels import call_kernel
from nx_agefail.utils.trees import ancestor_sums, subtree_sums

# The preorder numbers of the nodes that a search has not visited, or may not.
UNVISITED = -1
BLOCKED = -2


@dataclass(frozen=True, eq=False)
class FlowGraph:
    """A directed graph with its supply node, in compressed sparse row form."""

    successors: Adjacency
    predecessors: Adjacency
    #: The nodes that are served in the intact network. No other node is ever served.
    can_be_served: Mask
    weights: Floats
    use_numba: bool


class SearchForest(NamedTuple):
    """The result of a depth-first search."""

    #: The visited nodes, in preorder.
    nodes: Ints
    #: The preorder number of the parent of each of those, or -1.
    parent: Ints
    #: The preorder number of every node, which is negative if it was not visited.
    number: Ints


class DominatorTree(FailureAnalysis):
    """The dominator tree of the graph without the `failed` nodes.

    Notes
    -----
    A node dominates another if every path from the supply to that one passes through
    it. So the loss from one more failure is the weight of a subtree. The tree comes
    from the Semi-NCA algorithm, and costs O(arcs log nodes) at worst. Nothing recurses.
    See T. Lengauer and R. Tarjan, ACM Transactions on Programming Languages and
    Systems 1, 121 (1979), and L. Georgiadis, R. Tarjan and R. Werneck, Journal of Graph
    Algorithms and Applications 10, 69 (2006).
    """

    def __init__(self, graph: FlowGraph, failed: Ints) -> None:
        self.graph = graph
        self.failed = failed
        self.works = np.ones(len(graph.weights), bool)
        self.works[failed] = False
        indptr, heads = graph.successors
        supply = np.array([len(self.works) - 1])
        self.forest = self._search(supply, indptr[:-1], indptr[1:], heads, self.works)
        self.is_served = self.forest.number >= 0

    def _search(
        self, roots: Ints, starts: Ints, stops: Ints, heads: Ints, is_open: Mask
    ) -> SearchForest:
        """Search the open nodes, along the arcs from `starts` to `stops` of each."""
        number = np.where(is_open, np.int32(UNVISITED), np.int32(BLOCKED))
        nodes, parent = np.empty_like(number), np.empty_like(number)
        arrays = roots, starts.copy(), stops, heads, number, nodes, parent
        count = call_kernel(_preorder, *arrays, use_numba=self.graph.use_numba)
        return SearchForest(nodes[:count], parent[:count], number)

    @cached_property
    def _immediate_dominators(self) -> Ints:
        """Return the parents in the dominator tree, all by preorder number."""
        graph = self.graph
        nodes, parent, number = self.forest
        semi = np.zeros_like(parent)
        arrays = nodes, number, *graph.predecessors, parent.copy(), semi.copy(), semi
        call_kernel(_semidominators, *arrays, use_numba=graph.use_numba)
        dominator = parent.copy()
        scratch = np.zeros_like(semi), np.zeros_like(semi)
        call_kernel(
            _nearest_dominators, semi, dominator, *scratch, use_numba=graph.use_numba
        )
        return dominator

    @cached_property
    def _frontier(self) -> Ints:
        """Return the failed nodes that have an arc from a served node."""
        owners, tails = self.graph.predecessors.neighbours(self.failed)
        is_fed = np.zeros(len(self.failed), bool)
        is_fed[owners[self.is_served[tails]]] = True
        return self.failed[is_fed]

    def lost(self) -> Mask:
        is_lost: Mask = self.graph.can_be_served & ~self.is_served
        return is_lost[:-1]

    def importance(self) -> Floats:
        graph = self.graph
        nodes = self.forest.nodes
        importance = np.zeros(len(self.works))
        importance[nodes] = subtree_sums(
            np.arange(len(nodes)),
            self._immediate_dominators,
            graph.weights[nodes],
            graph.use_numba,
        )
        if len(self._frontier):
            importance[self._frontier] = self._gain_on_repair()
        return importance[:-1]

    def _gain_on_repair(self) -> Floats:
        """Return the lost weight that each node of the frontier would supply, exactly.

        One search from each would be quadratic where many feed one long trunk. But a
        node reaches all that its successor does. So the lost nodes are put in a forest
        whose parents are successors, and each node's search extends its parent's. That
        is linear for trees and for two-way arcs, though not for every acyclic graph.
        """
        graph = self.graph
        is_lost = graph.can_be_served & ~self.is_served
        _, roots = graph.successors.neighbours(self._frontier)
        roots = roots[self.works[roots]]
        # In their own order, the roots along a trunk could each start a new tree.
        roots = roots[np.argsort(roots.astype(np.uint64) * HASH_MULTIPLIER)]
        indptr, tails = graph.predecessors
        stops = np.where(self.works, indptr[1:], indptr[:-1])  # a failed node is a leaf
        nodes, parent, number = self._search(
            np.append(roots, self._frontier), indptr[:-1], stops, tails, is_lost
        )

        is_wanted = np.zeros(len(nodes), bool)
        is_wanted[number[self._frontier]] = True
        order = np.arange(len(nodes))
        totals = np.zeros(len(nodes))
        call_kernel(
            _reachable_weights,
            np.flatnonzero(subtree_sums(order, parent, is_wanted, graph.use_numba)),
            nodes,
            parent,
            *graph.successors,
            self.works,
            is_lost,
            graph.weights,
            np.empty(len(is_lost), np.int32),
            np.zeros_like(parent),
            totals,
            use_numba=graph.use_numba,
        )
        return totals[number[self._frontier]]

    def losses(self, steps: Ints, count: int) -> Floats:
        # The failures are undone in reverse order, so that one search only ever grows.
        graph = self.graph
        order = np.argsort(steps, kind="stable")
        is_reached = self.is_served.copy()
        is_reached[self._frontier] = True
        gains = np.zeros(len(order))
        call_kernel(
            _restore_nodes,
            self.failed[order],
            *graph.successors,
            self.works.copy(),
            is_reached,
            graph.weights,
            np.empty(len(is_reached), np.int32),
            gains,
            use_numba=graph.use_numba,
        )
        return np.asarray(sum_by(steps[order], gains, count + 1)[:count].cumsum())

    def interruptions(self, failures: Floats) -> Floats:
        nodes = self.forest.nodes
        risk = np.zeros(len(self.works))
        risk[nodes] = ancestor_sums(
            np.arange(len(nodes)),
            self._immediate_dominators,
            np.append(failures, 0)[nodes],
            self.graph.use_numba,
        )
        return risk[:-1]


def _preorder(
    roots: Any,
    next_arc: Any,
    arc_stops: Any,
    heads: Any,
    number: Any,
    nodes: Any,
    parent: Any,
) -> int:
    """Fill in a `SearchForest`, with `parent` in place of a stack. Return its size."""
    count = 0
    for root in roots:
        node = root
        current = -1
        while True:
            if number[node] == UNVISITED:  # descend
                number[node] = count
                nodes[count] = node
                parent[count] = current
                current = count
                count += 1
            while current >= 0:  # ascend to a node that has an arc left
                node = nodes[current]
                if next_arc[node] < arc_stops[node]:
                    break
                current = parent[current]
            if current < 0:
                break
            next_arc[node] += 1
            node = heads[next_arc[node] - 1]
    return count


def _semidominators(
    nodes: Any,
    number: Any,
    indptr: Any,
    tails: Any,
    ancestor: Any,
    least: Any,
    semi: Any,
) -> None:
    """Find each node's semidominator, by preorder number, from the last node back.

    The finished nodes are linked to their `ancestor`, with path halving. `least` is
    the least semidominator on the path from a node to just below that ancestor.
    """
    for current in range(len(nodes) - 1, 0, -1):
        node = nodes[current]
        best = ancestor[current]
        for arc in range(indptr[node], indptr[node + 1]):
            other = number[tails[arc]]
            while other > current:
                above = ancestor[other]
                if above > current:
                    if least[above] < least[other]:
                        least[other] = least[above]
                    ancestor[other] = ancestor[above]
                if least[other] < best:
                    best = least[other]
                other = ancestor[other]
            if 0 <= other < best:
                best = other
        semi[current] = least[current] = best


def _nearest_dominators(semi: Any, dominator: Any, jump: Any, depth: Any) -> None:
    """Move each node's `dominator` up from its parent, to its semidominator or above.

    Skew-binary jump pointers make each climb logarithmic. See E. Myers, Information
    Processing Letters 17, 241 (1983).
    """
    for node in range(1, len(semi)):
        above = dominator[node]
        while above > semi[node]:
            above = jump[above] if jump[above] > semi[node] else dominator[above]
        dominator[node] = above
        depth[node] = depth[above] + 1
        far = jump[above]
        is_even = depth[above] - depth[far] == depth[far] - depth[jump[far]]
        jump[node] = jump[far] if is_even else above


def _reachable_weights(
    order: Any,
    nodes: Any,
    parent: Any,
    indptr: Any,
    heads: Any,
    works: Any,
    is_new: Any,
    weights: Any,
    found: Any,
    counts: Any,
    totals: Any,
) -> None:
    """Sum the weights that each of a forest's nodes in `order` reaches, in preorder.

    `found` is a stack, whose first ``counts[i]`` nodes are those that the node i
    reaches. So it is cut back to the parent's nodes before each search.
    """
    top = 0
    for i in order:
        done = 0
        if parent[i] >= 0:
            done = counts[parent[i]]
            totals[i] = totals[parent[i]]
        while top > done:
            top -= 1
            is_new[found[top]] = True
        if is_new[nodes[i]]:
            is_new[nodes[i]] = False
            found[top] = nodes[i]
            top += 1
        while done < top:
            node = found[done]
            done += 1
            totals[i] += weights[node]
            for arc in range(indptr[node], indptr[node + 1]):
                if is_new[heads[arc]] and works[heads[arc]]:
                    is_new[heads[arc]] = False
                    found[top] = heads[arc]
                    top += 1
        counts[i] = top


def _restore_nodes(
    failed: Any,
    indptr: Any,
    heads: Any,
    works: Any,
    is_reached: Any,
    weights: Any,
    stack: Any,
    gains: Any,
) -> None:
    """Restore the failed nodes, last first, and record the weight that each regains.

    A node is reached if it has an arc from a served node, and served if it also works.
    """
    for i in range(len(failed) - 1, -1, -1):
        works[failed[i]] = True
        stack[0] = failed[i]
        top = 1 if is_reached[failed[i]] else 0
        while top:
            top -= 1
            node = stack[top]
            gains[i] += weights[node]
            for arc in range(indptr[node], indptr[node + 1]):
                head = heads[arc]
                if not is_reached[head]:
                    is_reached[head] = True
                    if works[head]:
                        stack[top] = head
                        top += 1
