"""What every single failure or return would change, from one search of one state.

The network gains a last node, the *supply*. It is linked to each source, and counts
for more than all other nodes together. Without sources it is alone, and counts for
nothing. Either way, what is served is then simply the largest piece.

The loops at the end are kernels, which `call_kernel` may compile.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from nx_agefail.core.arrays import (
    EMPTY,
    Floats,
    Ints,
    Mask,
    group_starts,
    index_within_groups,
    pair_codes,
)
from nx_agefail.core.kernels import call_kernel, worth_compiling
from nx_agefail.outages.service import Service

UNSEEN = -1
ABSENT = 2**31 - 1  # the place of a failed node, which is later than any other


@dataclass(frozen=True, eq=False)
class Wiring:
    """A network as the search needs it. It holds no labels, so it is quick to send."""

    nodes_fail: bool
    #: The number of things that can fail: the first nodes, or else the first links.
    count: int
    #: The ends of each link.
    u: Ints
    v: Ints
    #: Where each node's arcs begin, and the far end and the link of each arc.
    starts: Ints
    heads: Ints
    links: Ints
    #: What was served at first, since nothing else ever is.
    in_service: Mask
    #: How much each node counts towards the size of its piece, and towards a loss.
    sizes: Ints
    weights: Floats
    #: Whether the loops are compiled.
    use_numba: bool

    @classmethod
    def of(
        cls, service: Service, weights: Floats, edges: Ints | None = None, runs: int = 1
    ) -> Self:
        """If edges fail, those that are not among `edges` are left out."""
        n = len(weights)
        u = service.u
        v = service.v
        nodes_fail = service.items.remove == "nodes"
        if edges is not None and not nodes_fail:
            u = u[edges]
            v = v[edges]
        count = n if nodes_fail else len(u)
        sizes = np.ones(n + 1, np.int64)
        sizes[n] = 0
        if service.sources is not None:
            sizes[n] = n + 1
            u = np.append(u, service.sources)
            v = np.append(v, np.full(len(service.sources), n))
        tails = np.concatenate([u, v])
        # Sorting the numbers of the arcs into their codes is quicker than argsort.
        arcs = np.sort(pair_codes(tails, np.arange(len(tails)))).astype(np.int32)
        return cls(
            nodes_fail=nodes_fail,
            count=count,
            u=u,
            v=v,
            starts=np.bincount(tails + 1, minlength=n + 2).cumsum(dtype=np.int32),
            heads=np.concatenate([v, u]).astype(np.int32)[arcs],
            links=np.tile(np.arange(len(u), dtype=np.int32), 2)[arcs],
            in_service=np.append(service.at_first, True),
            sizes=sizes,
            weights=np.append(weights, 0.0),
            use_numba=worth_compiling(n + len(arcs), runs),
        )

    @property
    def supply(self) -> int:
        return len(self.sizes) - 1

    def rank(self, size: Ints, first: Ints | int) -> Ints:
        """Of two pieces, that of higher rank is served: the larger, or the earlier."""
        return size * len(self.sizes) - first


class Forest:
    """A depth-first forest of what is left when the assets in `failed` are gone.

    A piece goes by its root, which is its first node or else the supply. A *branch* is
    a node with all below it in the forest, and goes by that node.

    Notes
    -----
    The search is that of J. Hopcroft and R. Tarjan for bridges and cut nodes, with a
    stack of its own. It costs O(nodes + edges), and so does each question about it.
    """

    def __init__(self, wiring: Wiring, failed: Ints) -> None:
        self.wiring = wiring
        self.failed = failed
        n = len(wiring.sizes)
        self.is_present = wiring.in_service.copy()
        lasts = np.ones(len(wiring.u), bool)
        if wiring.nodes_fail:
            self.is_present[failed] = False
        else:
            lasts[failed] = False
        #: The order in which the nodes were reached, so that a branch is unbroken.
        self.place = np.where(self.is_present, np.int32(UNSEEN), np.int32(ABSENT))
        #: Whether a branch hangs on its parent alone, or if edges fail on its `via`.
        self.hangs = np.zeros(n, bool)
        self.parent = np.full(n, -1, np.int32)
        self.via = np.full(n, -1, np.int32)
        self.piece = np.arange(n, dtype=np.int32)
        # These three describe each branch, and so at a root the whole piece.
        self.first = self.piece.copy()
        self.size = wiring.sizes.copy()
        self.weight = wiring.weights.copy()
        roots: Ints = np.roll(self.piece, 1)  # the supply comes first
        arcs = wiring.starts.copy(), wiring.starts[1:], wiring.heads, wiring.links
        # Unsigned, an index spares numba its test for negative ones.
        indices = [x.view(np.uint32) for x in (roots, *arcs, self.parent, self.via)]
        marks = lasts, self.place, np.zeros(n, np.int32), self.piece
        sums = self.first, self.size, self.weight
        # A second link to its parent saves a branch, unless that is what fails.
        margin = 0 if wiring.nodes_fail else 1
        arrays = *indices, *marks, *sums, self.hangs
        call_kernel(_search, *arrays, margin, use_numba=wiring.use_numba)
        roots = np.flatnonzero(self.is_present & (self.parent < 0))
        ranks = wiring.rank(self.size[roots], self.first[roots])
        #: The piece that is served, and all the others.
        self.served = int(roots[ranks.argmax()])
        self.others = np.delete(roots, ranks.argmax())

    @cached_property
    def is_lost(self) -> Mask:
        """The nodes that were served at first, and are not now."""
        return np.asarray(self.wiring.in_service & (self.piece != self.served))[:-1]

    def importance(self) -> Floats:
        """For each asset, the loss if it is failed less the loss if it works."""
        importance = self._if_failed()
        importance[self.failed] = self._if_back()
        return importance

    @cached_property
    def _partings(self) -> tuple[Ints, Ints]:
        """The served branches that one failure would part, and that asset for each."""
        assets = self.parent if self.wiring.nodes_fail else self.via
        can_fail = assets < self.wiring.count  # unlike the supply and its links
        branches = np.flatnonzero(self.hangs & can_fail & (self.piece == self.served))
        return branches, assets[branches]

    def _parted(self, of_branches: Any, of_nodes: Any) -> Floats:
        """For each asset, the sum over all that its failure parts from the root."""
        branches, assets = self._partings
        sums = _sums(assets, of_branches[branches], self.wiring.count)
        if self.wiring.nodes_fail:
            sums += np.where(self.piece == self.served, of_nodes, 0)[:-1]
        return sums

    @cached_property
    def _heirs(self) -> tuple[Ints, Ints]:
        """The assets without which the root's piece is not served, and what then is.

        That is a branch which the asset parts, or else the second-largest piece.
        """
        wiring = self.wiring
        if self.served == wiring.supply:
            return EMPTY, EMPTY
        parted = self._parted(self.size, wiring.sizes).astype(np.int64)
        assets = np.flatnonzero(parted > 0)
        # The supply is among the other pieces, so there is always a second.
        ranks = wiring.rank(self.size[self.others], self.first[self.others])
        second = np.full(len(assets), self.others[ranks.argmax()])
        heirs = np.append(self._partings[0], second)
        assets = np.append(self._partings[1], assets)
        ranks = wiring.rank(self.size[heirs], self.first[heirs])
        best = wiring.rank(self.size[self.served] - parted, self.served)
        np.maximum.at(best, assets, ranks)
        wins = ranks == best[assets]
        return assets[wins], heirs[wins]

    def _if_failed(self) -> Floats:
        """What the failure of each working asset would add to the loss."""
        losses = self._parted(self.weight, self.wiring.weights)
        assets, heirs = self._heirs
        losses[assets] = self.weight[self.served] - self.weight[heirs]
        return losses

    def _if_back(self) -> Floats:
        """What the return of each failed asset would take from the loss."""
        count = len(self.failed)
        turns, pieces = self._pieces_joined()
        is_other = pieces != self.served
        gains = _sums(turns[is_other], self.weight[pieces[is_other]], count)
        is_apart = np.ones(count, bool)
        is_apart[turns[~is_other]] = False
        # What stays apart from the served piece gains nothing, unless it outgrows it.
        sizes = _sums(turns, self.size[pieces], count).astype(np.int64)
        firsts = np.full(count, ABSENT, np.int32)
        np.minimum.at(firsts, turns, self.first[pieces])
        to_beat = self.wiring.rank(self.size[self.served], self.first[self.served])
        takes_over = self.wiring.rank(sizes, firsts) > to_beat
        gains[is_apart & takes_over] -= self.weight[self.served]
        gains[is_apart & ~takes_over] = 0
        return gains

    def _pieces_joined(self) -> tuple[Ints, Ints]:
        """Each distinct piece that a failed asset joins, and its place in `failed`."""
        turns, a, b = self._failed_links
        if not self.wiring.nodes_fail:
            return np.append(turns, turns), np.append(a, b)
        # A failed node is a piece of its own, and its failed neighbours stay away.
        is_joined = self.is_present[b] | (a == b)
        codes = np.sort(pair_codes(turns[is_joined], b[is_joined]))
        codes = codes[group_starts(codes)]
        return codes >> 32, codes.astype(np.int32)

    @cached_property
    def _failed_links(self) -> tuple[Ints, Ints, Ints]:
        """What failure has parted: the asset's place in `failed`, and two pieces.

        A failed node has a link to itself, which stands for its own return.
        """
        wiring = self.wiring
        if not wiring.nodes_fail:
            a = self.piece[wiring.u[self.failed]]
            b = self.piece[wiring.v[self.failed]]
            turns = np.flatnonzero((a != b) & wiring.in_service[a])
            return turns, a[turns], b[turns]
        own = np.flatnonzero(wiring.in_service[self.failed])
        nodes = self.failed[own]
        degrees = wiring.starts[nodes + 1] - wiring.starts[nodes]
        arcs = wiring.starts[nodes].repeat(degrees) + index_within_groups(degrees)
        turns = np.append(own, own.repeat(degrees))
        b = self.piece[np.append(nodes, wiring.heads[arcs])]
        return turns, self.piece[self.failed[turns]], b

    def losses(self, steps: Ints, count: int) -> Floats:
        """The loss after each of `count` steps, given the step at which each failed.

        One that is given the step `count` does not fail. The failures are played
        backwards, so that pieces only ever merge.
        """
        wiring = self.wiring
        turns, a, b = self._failed_links
        when = steps[turns]
        if wiring.nodes_fail:  # a link goes with the first of its ends
            of_nodes = np.full(len(self.piece), count, steps.dtype)
            of_nodes[self.failed] = steps
            when = np.minimum(when, of_nodes[b])
        order = np.argsort(when, kind="stable")
        leader = np.full(len(self.piece), -1, np.int32)
        sums = self.first.copy(), self.size.copy(), self.weight.copy()
        gains = np.zeros(len(order))
        links = a[order], b[order]
        call_kernel(
            _regain,
            *links,
            leader,
            *sums,
            self.served,
            gains,
            use_numba=wiring.use_numba,
        )
        # Added up from the start, a loss is exactly 0 until something is lost.
        losses = _sums(when[order], gains, count + 1)[:count].cumsum()
        return np.asarray(np.maximum(losses, 0))

    def interruptions(self, failures: Floats) -> Floats:
        """How often each node is lost, if each asset fails so often, and always alone.

        Nothing is subtracted, so the smallest risks keep their digits.
        """
        wiring = self.wiring
        assets, heirs = self._heirs
        # An asset interrupts the branches that it parts, unless it has an heir.
        plain = failures.copy()
        plain[assets] = 0
        risk = np.zeros(len(self.piece))
        risk[self._partings[0]] = plain[self._partings[1]]
        order = np.argsort(self.place)
        call_kernel(_hand_down, order, self.parent, risk, use_numba=wiring.use_numba)
        if wiring.nodes_fail:
            risk[:-1] += plain
        # Then it interrupts all that comes before the heir's branch, or after it.
        n = len(order)
        starts = self.place[heirs]
        before = _sums(starts, failures[assets], n + 1)[::-1].cumsum()[::-1][1:]
        after = _sums(starts + self.size[heirs], failures[assets], n + 1).cumsum()[:-1]
        risk[order] += before + after
        return np.where(wiring.in_service, risk, 0)[:-1]


def _sums(groups: Ints, values: Any, count: int) -> Floats:
    # With nothing to add, NumPy would give whole numbers.
    return np.bincount(groups, values, count).astype(float, copy=False)


def _search(
    roots: Any,
    next_arc: Any,
    end_of_arcs: Any,
    heads: Any,
    links: Any,
    parent: Any,
    via: Any,
    lasts: Any,
    place: Any,
    low: Any,
    piece: Any,
    first: Any,
    size: Any,
    weight: Any,
    hangs: Any,
    margin: int,
) -> None:
    """Fill in the forest. Following `parent` is what a recursion would do.

    `low` gets the least place that a branch reaches by a link other than its `via`.
    """
    count = 0
    for root in roots:
        if place[root] != UNSEEN:
            continue
        place[root] = low[root] = count
        count += 1
        node = root
        while True:
            child = node  # until a new node is found
            way_in = via[node]
            least = low[node]
            for arc in range(next_arc[node], end_of_arcs[node]):
                link = links[arc]
                seen = place[heads[arc]]
                if link == way_in or not lasts[link]:
                    seen = ABSENT  # to skip the link would be a branch, which is slower
                if seen == UNSEEN:
                    child = heads[arc]
                    via[child] = link
                    next_arc[node] = arc + 1
                    break
                if seen < least:
                    least = seen
            low[node] = least
            if child != node:  # go down
                parent[child] = node
                piece[child] = root
                place[child] = low[child] = count
                count += 1
                node = child
                continue
            if node == root:
                break
            above = parent[node]  # this branch is complete, so go up
            size[above] += size[node]
            weight[above] += weight[node]
            hangs[node] = least >= place[above] + margin
            if least < low[above]:
                low[above] = least
            if first[node] < first[above]:
                first[above] = first[node]
            node = above


def _regain(
    u: Any,
    v: Any,
    leader: Any,
    first: Any,
    size: Any,
    weight: Any,
    served: int,
    gains: Any,
) -> None:
    """Bring back links between pieces, the last first, and note the weight regained."""
    for link in range(len(u) - 1, -1, -1):
        a = u[link]
        while leader[a] >= 0:
            a = leader[a]
        b = v[link]
        while leader[b] >= 0:
            b = leader[b]
        if a != b:
            if size[a] < size[b]:  # the smaller joins the larger, so trees stay flat
                a, b = b, a
            if a == served:
                gains[link] = weight[b]
            elif b == served:
                gains[link] = weight[a]
                served = a
            leader[b] = a
            size[a] += size[b]
            weight[a] += weight[b]
            if first[b] < first[a]:
                first[a] = first[b]
        is_as_large = size[a] == size[served]
        if size[a] > size[served] or (is_as_large and first[a] < first[served]):
            gains[link] = weight[a] - weight[served]
            served = a


def _hand_down(order: Any, parent: Any, values: Any) -> None:
    """Add to each node's value those of all nodes above it."""
    for node in order:
        if parent[node] >= 0:
            values[node] += values[parent[node]]
