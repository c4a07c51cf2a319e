"""A whole curve in one union-find pass.

The removal is played backwards: items return, last removed first, and components only
ever merge. An edge between two nodes that fail returns with the later of them.

The loops at the end are kernels, which `call_kernel` may compile. A kernel can call no
other function, so each finds its roots itself. In all of them, `parent` holds a node's
parent, or for a root minus the size of its component.
"""

from typing import Any

import numpy as np

from nx_agefail.core.arrays import Floats, Ints, Mask, Pairs
from nx_agefail.core.items import EdgeItems, Items
from nx_agefail.core.kernels import call_kernel, can_compile, worth_compiling

BEYOND_CACHE = 1_500_000  # edges, past which one counting sort mostly waits for memory
# Then the edges go into groups first: few enough for each to be written as a stream,
# and small enough for each to be sorted in the cache.
MAX_GROUPS = 512


def sweep(items: Items, order: Ints, use_numba: bool) -> tuple[Ints, Floats]:
    """The largest component's size and the susceptibility after 0, 1, ... removals.

    Notes
    -----
    This is the method of M. E. J. Newman and R. M. Ziff, Physical Review E 64, 016706
    (2001). With union by size and path halving, it costs nearly O(nodes + edges). The
    sum of the components' squared sizes is kept up to date at each merger, which gives
    the susceptibility at no further cost.
    """
    if isinstance(items, EdgeItems):
        edges = items.edges
        return sweep_edges(items.network.n, edges.u[order], edges.v[order], use_numba)
    return sweep_nodes(items.network.pairs, order, use_numba)


def sweep_nodes(pairs: Pairs, order: Ints, use_numba: bool) -> tuple[Ints, Floats]:
    n = len(order)
    ends, earlier = _edges_by_return(pairs, order)
    parent = np.full(n, -1, np.int32)
    largest = np.zeros(n + 1, np.int64)
    susceptibility = np.zeros(n + 1)
    call_kernel(
        _restore, ends, earlier, parent, largest, susceptibility, use_numba=use_numba
    )
    return largest, susceptibility


def sweep_edges(n: int, u: Ints, v: Ints, use_numba: bool) -> tuple[Ints, Floats]:
    """The same for n nodes that lose the edges (u, v), in that order."""
    parent = np.full(n, -1, np.int32)
    largest = np.ones(len(u) + 1, np.int64)
    susceptibility = np.zeros(len(u) + 1)
    if n > 1:  # with no edge left, every node outside the largest component is alone
        susceptibility[-1] = 1
    call_kernel(_rejoin, u, v, parent, largest, susceptibility, use_numba=use_numba)
    return largest, susceptibility


def sweep_from_sources(
    items: Items, order: Ints, is_source: Mask, use_numba: bool
) -> Ints:
    """How many nodes are connected to a surviving source after 0, 1, ... removals."""
    n = items.network.n
    # For each number of items that have returned, the edges and sources that are back.
    if isinstance(items, EdgeItems):
        returning = order[::-1]
        u = items.edges.u[returning]
        v = items.edges.v[returning]
        edges_back = np.arange(len(order) + 1)
        sources_back = np.full(len(order) + 1, is_source.sum())
    else:
        edges_back, v = _edges_by_return(items.network.pairs, order)
        u = np.arange(n, dtype=v.dtype).repeat(np.diff(edges_back))
        is_source = is_source[order[::-1]]  # as the nodes are numbered there
        sources_back = np.append(0, is_source.cumsum())
    parent = np.full(n, -1, np.int32)
    gains = np.zeros(len(u) + 1, np.int64)
    call_kernel(_feed, u, v, parent, is_source.copy(), gains, use_numba=use_numba)
    served: Ints = sources_back + gains.cumsum()[edges_back]
    return served[::-1]


def _edges_by_return(pairs: Pairs, order: Ints) -> tuple[Ints, Ints]:
    """With nodes numbered as they return, each one's earlier neighbours, as in CSR."""
    n = len(order)
    m = len(pairs.u)
    turn = np.empty(n, np.int32)
    turn[order] = np.arange(n - 1, -1, -1, dtype=np.int32)
    # However many runs there are, a small sort does not repay its own compilation.
    if not (worth_compiling(n + m) and can_compile()):
        return _sort_with_numpy(turn.take(pairs.u), turn.take(pairs.v), n)
    # Unsigned, an index spares numba its test for negative ones.
    given = [x.astype(np.int32, copy=False).view(np.uint32) for x in (*pairs, turn)]
    later = np.empty(m, np.uint32)
    ends = np.zeros(n + 2, np.uint32)
    earlier = np.empty(m, np.uint32)
    if m < BEYOND_CACHE:
        call_kernel(_sort_once, *given, later, ends, earlier, use_numba=True)
    else:
        shift = (n // MAX_GROUPS).bit_length()
        starts = np.zeros(MAX_GROUPS + 1, np.uint32)
        grouped = np.empty((m, 2), np.uint32)
        arrays = *given, later, ends, earlier, starts, grouped
        call_kernel(_sort_twice, *arrays, shift, use_numba=True)
    return ends[:-1].view(np.int32), earlier.view(np.int32)


def _sort_with_numpy(u: Ints, v: Ints, n: int) -> tuple[Ints, Ints]:
    later = np.maximum(u, v)
    # Both ends go into one number, which sorts twice as fast if 32 bits hold it.
    bits = n.bit_length()
    width: Any = np.int32 if 2 * bits < 32 else np.int64
    codes = later.astype(width) << bits
    codes |= np.minimum(u, v)
    codes.sort()
    codes &= (1 << bits) - 1
    ends = np.zeros(n + 1, np.int32)
    ends[1:] = np.bincount(later, minlength=n).cumsum()
    return ends, codes.astype(np.int32, copy=False)


def _sort_once(u: Any, v: Any, turn: Any, later: Any, ends: Any, earlier: Any) -> None:
    """A counting sort of the edges by their later end."""
    # A node is counted two places on. After the sums, its start is one place on, and
    # filling its part moves that mark to its end, which is the next node's start.
    for i in range(len(u)):
        later[i] = max(turn[u[i]], turn[v[i]])
        ends[later[i] + 2] += 1
    for i in range(1, len(ends)):
        ends[i] += ends[i - 1]
    for i in range(len(u)):
        mark = later[i] + 1
        place = ends[mark]
        ends[mark] = place + 1
        earlier[place] = min(turn[u[i]], turn[v[i]])


def _sort_twice(
    u: Any,
    v: Any,
    turn: Any,
    later: Any,
    ends: Any,
    earlier: Any,
    starts: Any,
    grouped: Any,
    shift: int,
) -> None:
    """The same in two sorts: into groups of 2**shift nodes, and then within those."""
    for i in range(len(u)):
        a = turn[u[i]]
        b = turn[v[i]]
        if a < b:  # numba takes long to compile max and min
            a, b = b, a
        later[i] = a
        earlier[i] = b
    for i in range(len(u)):
        starts[(later[i] >> shift) + 1] += 1
    for i in range(1, len(starts)):
        starts[i] += starts[i - 1]
    for i in range(len(u)):
        group = later[i] >> shift
        place = starts[group]
        starts[group] = place + 1
        grouped[place, 0] = later[i]
        grouped[place, 1] = earlier[i]
    for i in range(len(u)):
        ends[grouped[i, 0] + 2] += 1
    for i in range(1, len(ends)):
        ends[i] += ends[i - 1]
    for i in range(len(u)):
        mark = grouped[i, 0] + 1
        place = ends[mark]
        ends[mark] = place + 1
        earlier[place] = grouped[i, 1]


def _restore(
    ends: Any, earlier: Any, parent: Any, largest: Any, susceptibility: Any
) -> None:
    """Bring back the nodes 0, 1, ..., each with its edges to earlier ones."""
    n = len(parent)
    most = 1
    squares = 0  # the sum of the components' squared sizes
    for node in range(n):
        root = node
        size = 1
        squares += 1
        for i in range(ends[node], ends[node + 1]):  # a slice is slower to compile
            other = earlier[i]
            if parent[other] == root:  # as for most edges, once there is a giant
                continue
            while parent[other] >= 0:  # climb to the root, and halve the path
                up = parent[other]
                if parent[up] >= 0:
                    parent[other] = parent[up]
                other = parent[other]
            if other != root:
                joining = -parent[other]
                squares += 2 * size * joining
                if size < joining:  # the smaller joins the larger
                    root, other = other, root
                size += joining
                parent[root] = -size
                parent[other] = root
        if size > most:
            most = size
        removed = n - 1 - node
        largest[removed] = most
        if most <= node:  # some node is outside the largest component
            susceptibility[removed] = (squares - most * most) / (node + 1 - most)


def _rejoin(u: Any, v: Any, parent: Any, largest: Any, susceptibility: Any) -> None:
    """Bring back the edges, from the last to the first."""
    n = len(parent)
    most = 1
    squares = n
    for edge in range(len(u) - 1, -1, -1):
        a = u[edge]
        b = v[edge]
        for _ in range(2):  # find one root, then the other
            while parent[a] >= 0:
                if parent[parent[a]] >= 0:
                    parent[a] = parent[parent[a]]
                a = parent[a]
            a, b = b, a
        if a != b:
            if parent[a] > parent[b]:
                a, b = b, a
            squares += 2 * parent[a] * parent[b]
            parent[a] += parent[b]
            parent[b] = a
            most = max(most, -parent[a])
        largest[edge] = most
        if most < n:
            susceptibility[edge] = (squares - most * most) / (n - most)


def _feed(u: Any, v: Any, parent: Any, is_fed: Any, gains: Any) -> None:
    """Add the edges in turn, and note after each how many nodes it joins to a source.

    `is_fed` begins as the sources, and says of each root whether it holds one.
    """
    for edge in range(len(u)):
        a = u[edge]
        while parent[a] >= 0:
            a = parent[a]
        b = v[edge]
        while parent[b] >= 0:
            b = parent[b]
        if a == b:
            continue
        if is_fed[a] and not is_fed[b]:
            gains[edge + 1] = -parent[b]
        elif is_fed[b] and not is_fed[a]:
            gains[edge + 1] = -parent[a]
        if parent[a] > parent[b]:  # the smaller joins the larger, so trees stay flat
            a, b = b, a
        is_fed[a] = is_fed[a] or is_fed[b]
        parent[a] += parent[b]
        parent[b] = a
