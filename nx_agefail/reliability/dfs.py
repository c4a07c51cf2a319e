"""The effect of every single failure or repair, from one depth-first search.

The graph gets an extra last node, the *supply*. It has an edge to each source, and its
size exceeds that of all other nodes together. Without sources it is isolated, and has
size 0. In both cases, the served nodes are then simply the largest component.

The functions at the end are kernels, which `call_kernel` may compile.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from nx_agefail.reliability.service import FailureAnalysis
from nx_agefail.utils.arrays import (
    EMPTY,
    Adjacency,
    Floats,
    Ints,
    Mask,
    group_starts,
    pair_codes,
    sum_by,
)
from nx_agefail.utils.kernels import call_kernel
from nx_agefail.utils.trees import ancestor_sums, subtree_sums

UNVISITED = -1
ABSENT = 2**31 - 1  # the preorder number of a failed node, later than any other


@dataclass(frozen=True, eq=False)
class CSRGraph:
    """The graph with its supply node, in compressed sparse row form."""

    nodes_fail: bool
    #: The number of assets. They are the first nodes, or else the first edges.
    asset_count: int
    #: The ends of each edge.
    u: Ints
    v: Ints
    #: Where each node's arcs start, and the far end and the edge of each arc.
    indptr: Ints
    heads: Ints
    arc_edges: Ints
    #: The nodes that are served in the intact network. No other node is ever served.
    can_be_served: Mask
    #: What each node adds to the size of its component, and to a loss.
    sizes: Ints
    weights: Floats
    use_numba: bool

    @classmethod
    def build(
        cls,
        u: Ints,
        v: Ints,
        weights: Floats,
        sources: Ints | None,
        served: Mask,
        *,
        nodes_fail: bool,
        counted: int,
        use_numba: bool,
    ) -> Self:
        """Build the CSR graph. Only the first `counted` nodes add to a size."""
        n = len(weights)
        asset_count = n if nodes_fail else len(u)
        sizes = np.zeros(n + 1, np.int64)
        sizes[:counted] = 1
        if sources is not None:
            sizes[n] = n + 1
            u = np.append(u, sources)
            v = np.append(v, np.full(len(sources), n))

        tails = np.concatenate([u, v])
        indptr, arcs = Adjacency.from_arcs(n + 1, tails, np.arange(len(tails)))
        return cls(
            nodes_fail=nodes_fail,
            asset_count=asset_count,
            u=u,
            v=v,
            indptr=indptr,
            heads=np.concatenate([v, u]).astype(np.int32)[arcs],
            arc_edges=np.tile(np.arange(len(u), dtype=np.int32), 2)[arcs],
            can_be_served=np.append(served, True),
            sizes=sizes,
            weights=np.append(weights, 0.0),
            use_numba=use_numba,
        )

    @property
    def supply(self) -> int:
        return len(self.sizes) - 1

    def priority(self, size: Ints, first: Ints | int) -> Ints:
        """Rank components for service: by size, and then by their first node."""
        return size * len(self.sizes) - first


class DFSForest(FailureAnalysis):
    """A depth-first forest of the graph without the `failed` assets.

    A component is identified by its root, which is its first node or else the supply.
    A subtree is identified by its top node.

    Notes
    -----
    Tarjan's low-point of a subtree is the earliest node, in preorder, that it reaches
    by an edge outside the tree. If that is not above the subtree's parent, the parent
    is an articulation point that separates the subtree. If it is below the parent, the
    edge to the parent is a bridge. So the loss from one more failure is a sum of the
    weights of subtrees, and the gain from one repair is a sum over components.

    The search costs O(nodes + edges), and so does each method. It does not recurse.
    See J. Hopcroft and R. Tarjan, Communications of the ACM 16, 372 (1973).
    """

    def __init__(self, graph: CSRGraph, failed: Ints) -> None:
        self.graph = graph
        self.failed = failed
        n = len(graph.sizes)
        self.is_present = graph.can_be_served.copy()
        edge_works = np.ones(len(graph.u), bool)
        if graph.nodes_fail:
            self.is_present[failed] = False
        else:
            edge_works[failed] = False

        #: The order in which the nodes were visited. A subtree is a range of it.
        self.preorder = np.where(self.is_present, np.int32(UNVISITED), np.int32(ABSENT))
        #: Whether a subtree is separated if its parent, or its parent edge, fails.
        self.is_separable = np.zeros(n, bool)
        self.parent = np.full(n, -1, np.int32)
        self.parent_edge = np.full(n, -1, np.int32)
        self.component = np.arange(n, dtype=np.int32)
        # The first node, size and weight of each subtree, and so of a root's component.
        self.first = self.component.copy()
        self.first[graph.supply] = -1  # so that no other component of size 0 is served
        self.size = graph.sizes.copy()
        self.weight = graph.weights.copy()

        roots: Ints = np.roll(self.component, 1)  # the supply comes first
        arcs = graph.indptr.copy(), graph.indptr[1:], graph.heads, graph.arc_edges
        # With unsigned indices, numba omits its test for negative ones.
        indices = (roots, *arcs, self.parent, self.parent_edge)
        call_kernel(
            _depth_first_search,
            *(x.view(np.uint32) for x in indices),
            edge_works,
            self.preorder,
            np.zeros(n, np.int32),
            self.component,
            self.first,
            self.size,
            self.weight,
            self.is_separable,
            0 if graph.nodes_fail else 1,
            use_numba=graph.use_numba,
        )

        roots = np.flatnonzero(self.is_present & (self.parent < 0))
        best = graph.priority(self.size[roots], self.first[roots]).argmax()
        #: The root of the served component, and those of all others.
        self.served = int(roots[best])
        self.unserved = np.delete(roots, best)

    def lost(self) -> Mask:
        is_lost: Mask = self.graph.can_be_served & (self.component != self.served)
        return is_lost[:-1]

    def importance(self) -> Floats:
        importance = self._loss_on_failure()
        importance[self.failed] = self._gain_on_repair()
        return importance

    @cached_property
    def _separations(self) -> tuple[Ints, Ints]:
        """Return the served subtrees that one failure separates, and those assets."""
        assets = self.parent if self.graph.nodes_fail else self.parent_edge
        can_fail = assets < self.graph.asset_count  # unlike the supply and its edges
        is_served = self.component == self.served
        subtrees = np.flatnonzero(self.is_separable & can_fail & is_served)
        return subtrees, assets[subtrees]

    def _separated_sums(self, subtree_values: Any, node_values: Any) -> Floats:
        """Sum, for each asset, over the nodes that its failure takes from the root."""
        subtrees, assets = self._separations
        sums = sum_by(assets, subtree_values[subtrees], self.graph.asset_count)
        if self.graph.nodes_fail:
            sums += np.where(self.component == self.served, node_values, 0)[:-1]
        return sums

    @cached_property
    def _next_largest(self) -> tuple[Ints, Ints]:
        """Find the assets whose failure makes another component the largest.

        Return those assets, and the subtree that is then served for each. It is one
        that the asset separates, or else today's second-largest component.
        """
        graph = self.graph
        if self.served == graph.supply:
            return EMPTY, EMPTY
        separated = self._separated_sums(self.size, graph.sizes).astype(np.int64)
        assets = np.flatnonzero(separated > 0)
        # The supply is among the unserved components, so there is always a second.
        ranks = graph.priority(self.size[self.unserved], self.first[self.unserved])
        second = np.full(len(assets), self.unserved[ranks.argmax()])

        candidates = np.append(self._separations[0], second)
        assets = np.append(self._separations[1], assets)
        ranks = graph.priority(self.size[candidates], self.first[candidates])
        best = graph.priority(self.size[self.served] - separated, self.served)
        np.maximum.at(best, assets, ranks)
        wins = ranks == best[assets]
        return assets[wins], candidates[wins]

    def _loss_on_failure(self) -> Floats:
        """Return what the failure of each working asset would add to the loss."""
        losses = self._separated_sums(self.weight, self.graph.weights)
        assets, successors = self._next_largest
        losses[assets] = self.weight[self.served] - self.weight[successors]
        return losses

    def _gain_on_repair(self) -> Floats:
        """Return what the repair of each failed asset would take from the loss."""
        count = len(self.failed)
        owners, components = self._adjacent_components()
        is_unserved = components != self.served
        gains = sum_by(owners[is_unserved], self.weight[components[is_unserved]], count)
        is_remote = np.ones(count, bool)
        is_remote[owners[~is_unserved]] = False

        # A repair away from the served component gains nothing, unless the components
        # that it merges become the largest.
        sizes = sum_by(owners, self.size[components], count).astype(np.int64)
        firsts = np.full(count, ABSENT, np.int32)
        np.minimum.at(firsts, owners, self.first[components])
        to_beat = self.graph.priority(self.size[self.served], self.first[self.served])
        takes_over = self.graph.priority(sizes, firsts) > to_beat
        gains[is_remote & takes_over] -= self.weight[self.served]
        gains[is_remote & ~takes_over] = 0
        return gains

    def _adjacent_components(self) -> tuple[Ints, Ints]:
        """Return the distinct pairs of an index in `failed` and a component at it."""
        owners, a, b = self._broken_edges
        if not self.graph.nodes_fail:
            return np.append(owners, owners), np.append(a, b)
        # A failed node is its own component. Its failed neighbours stay failed.
        is_joined = self.is_present[b] | (a == b)
        codes = np.sort(pair_codes(owners[is_joined], b[is_joined]))
        codes = codes[group_starts(codes)]
        return codes >> 32, codes.astype(np.int32)

    @cached_property
    def _broken_edges(self) -> tuple[Ints, Ints, Ints]:
        """List the edges lost to failures, as an index in `failed` and two components.

        A failed node also gets a self-loop, which stands for its own repair.
        """
        graph = self.graph
        if not graph.nodes_fail:
            a = self.component[graph.u[self.failed]]
            b = self.component[graph.v[self.failed]]
            owners = np.flatnonzero((a != b) & graph.can_be_served[a])
            return owners, a[owners], b[owners]

        relevant = np.flatnonzero(graph.can_be_served[self.failed])
        nodes = self.failed[relevant]
        indices, neighbours = Adjacency(graph.indptr, graph.heads).neighbours(nodes)
        owners = np.append(relevant, relevant[indices])
        b = self.component[np.append(nodes, neighbours)]
        return owners, self.component[self.failed[owners]], b

    def losses(self, steps: Ints, count: int) -> Floats:
        # This is a Newman-Ziff sweep over the components: the failures are undone in
        # reverse order, so that components only ever merge.
        owners, a, b = self._broken_edges
        edge_steps = steps[owners]
        if self.graph.nodes_fail:  # an edge is lost with the first of its ends
            node_steps = np.full(len(self.component), count, steps.dtype)
            node_steps[self.failed] = steps
            edge_steps = np.minimum(edge_steps, node_steps[b])
        order = np.argsort(edge_steps, kind="stable")

        gains = np.zeros(len(order))
        call_kernel(
            _merge_components,
            a[order],
            b[order],
            np.full(len(self.component), -1, np.int32),
            self.first.copy(),
            self.size.copy(),
            self.weight.copy(),
            self.served,
            gains,
            use_numba=self.graph.use_numba,
        )
        # Summed from the first step on, a loss is exactly 0 until something is lost.
        losses = sum_by(edge_steps[order], gains, count + 1)[:count].cumsum()
        return np.asarray(np.maximum(losses, 0))

    def interruptions(self, failures: Floats) -> Floats:
        # Nothing is subtracted here, so that the smallest risks stay precise.
        graph = self.graph
        assets, successors = self._next_largest

        # Most assets interrupt the subtrees that they separate.
        ordinary = failures.copy()
        ordinary[assets] = 0
        risk: Floats = np.zeros(len(self.component))
        risk[self._separations[0]] = ordinary[self._separations[1]]
        order = np.argsort(self.preorder)
        risk = ancestor_sums(order, self.parent, risk, graph.use_numba)
        if graph.nodes_fail:
            risk[:-1] += ordinary

        # The others interrupt every node before or after their successor in preorder.
        n = len(order)
        starts = stops = self.preorder[successors]
        if len(successors):  # `size` leaves out the nodes that are not counted
            counts = subtree_sums(order, self.parent, np.ones(n), graph.use_numba)
            stops = starts + counts[successors].astype(np.int64)
        before = sum_by(starts, failures[assets], n + 1)[::-1].cumsum()[::-1][1:]
        after = sum_by(stops, failures[assets], n + 1).cumsum()[:-1]
        risk[order] += before + after
        return np.where(graph.can_be_served, risk, 0)[:-1]


def _depth_first_search(
    roots: Any,
    next_arc: Any,
    arc_stops: Any,
    heads: Any,
    arc_edges: Any,
    parent: Any,
    parent_edge: Any,
    edge_works: Any,
    preorder: Any,
    low: Any,
    component: Any,
    first: Any,
    size: Any,
    weight: Any,
    is_separable: Any,
    margin: int,
) -> None:
    """Fill in the arrays of a `DFSForest`, using `parent` in place of a stack.

    `low` receives each subtree's low-point. `margin` is 0 to find the articulation
    points, and 1 to find the bridges.
    """
    count = 0
    for root in roots:
        if preorder[root] != UNVISITED:
            continue
        preorder[root] = low[root] = count
        count += 1
        node = root
        while True:
            child = node  # until an unvisited neighbour is found
            incoming = parent_edge[node]
            lowest = low[node]
            for arc in range(next_arc[node], arc_stops[node]):
                edge = arc_edges[arc]
                reached = preorder[heads[arc]]
                if edge == incoming or not edge_works[edge]:
                    reached = ABSENT  # `continue` would be a branch, which is slower
                if reached == UNVISITED:
                    child = heads[arc]
                    parent_edge[child] = edge
                    next_arc[node] = arc + 1
                    break
                if reached < lowest:
                    lowest = reached
            low[node] = lowest

            if child != node:  # descend
                parent[child] = node
                component[child] = root
                preorder[child] = low[child] = count
                count += 1
                node = child
                continue
            if node == root:
                break

            above = parent[node]  # this subtree is complete, so ascend
            size[above] += size[node]
            weight[above] += weight[node]
            is_separable[node] = lowest >= preorder[above] + margin
            if lowest < low[above]:
                low[above] = lowest
            if first[node] < first[above]:
                first[above] = first[node]
            node = above


def _merge_components(
    u: Any,
    v: Any,
    parent: Any,
    first: Any,
    size: Any,
    weight: Any,
    served: int,
    gains: Any,
) -> None:
    """Add edges between components, last first, and record the weight each regains.

    This is a union-find with union by size. `parent` is -1 at a root.
    """
    for edge in range(len(u) - 1, -1, -1):
        a = u[edge]
        while parent[a] >= 0:
            a = parent[a]
        b = v[edge]
        while parent[b] >= 0:
            b = parent[b]

        if a != b:
            if size[a] < size[b]:
                a, b = b, a
            if a == served:
                gains[edge] = weight[b]
            elif b == served:
                gains[edge] = weight[a]
                served = a
            parent[b] = a
            size[a] += size[b]
            weight[a] += weight[b]
            if first[b] < first[a]:
                first[a] = first[b]

        # The merged component may have overtaken the served one.
        is_as_large = size[a] == size[served]
        if size[a] > size[served] or (is_as_large and first[a] < first[served]):
            gains[edge] = weight[a] - weight[served]
            served = a
