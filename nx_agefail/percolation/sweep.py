"""The Newman-Ziff algorithm: a whole robustness curve from one union-find sweep.

The removal is undone in reverse order, so components only ever merge. Each merge
updates the largest size and the sum of the squared sizes, which gives the
susceptibility. With union by size and path halving, a sweep costs nearly
O(nodes + edges). See M. E. J. Newman and R. M. Ziff, Physical Review E 64, 016706
(2001).

The functions at the end are kernels, which `call_kernel` may compile. Their arrays of
indices are unsigned, so that numba omits its test for negative indices.
"""

from typing import Any

import numpy as np

from nx_agefail.graph.items import EdgeItems, Items
from nx_agefail.utils.arrays import Floats, Ints, Pairs
from nx_agefail.utils.kernels import call_kernel, can_compile, worth_compiling

# With more edges than this, a counting sort mostly waits for memory. The edges are
# then first sorted into groups, each of which fits the cache.
MAX_EDGES_IN_CACHE = 1_500_000
MAX_GROUPS = 512


def sweep(items: Items, order: Ints, use_numba: bool) -> tuple[Ints, Floats]:
    """Return the largest component's size and the susceptibility after each removal.

    Both arrays have an entry for 0, 1, ..., ``len(order)`` removals.
    """
    if isinstance(items, EdgeItems):
        sizes = np.ones(items.network.n, np.int32)
        return sweep_edges(sizes, *items.connections(order), use_numba)
    return sweep_nodes(items.network.pairs, order, use_numba)


def sweep_nodes(pairs: Pairs, order: Ints, use_numba: bool) -> tuple[Ints, Floats]:
    """Sweep a graph whose nodes are removed in this order (site percolation)."""
    n = len(order)
    indptr, neighbours = _earlier_neighbours(pairs, order)
    parent = np.arange(n, dtype=np.uint32)
    size = np.empty(n, np.uint32)
    largest = np.zeros(n + 1, np.int64)
    susceptibility = np.zeros(n + 1)
    arrays = indptr, neighbours, parent, size, largest, susceptibility
    call_kernel(_site_percolation, *arrays, use_numba=use_numba)
    return largest, susceptibility


def sweep_edges(sizes: Ints, u: Ints, v: Ints, use_numba: bool) -> tuple[Ints, Floats]:
    """Sweep a graph whose edges (u, v) are removed in order (bond percolation).

    `sizes` is what each node adds to the size of its component.
    """
    size = sizes.astype(np.int64)
    total, most, squares = int(size.sum()), int(size.max()), int(size @ size)
    largest = np.full(len(u) + 1, most, np.int64)
    susceptibility = np.zeros(len(u) + 1)
    if most < total:  # after the last removal
        susceptibility[-1] = (squares - most * most) / (total - most)

    parent = np.arange(len(size), dtype=np.uint32)
    arrays = _unsigned(u), _unsigned(v), parent, size, largest, susceptibility
    call_kernel(_bond_percolation, *arrays, total, squares, use_numba=use_numba)
    return largest, susceptibility


def edges_by_removal(pairs: Pairs, order: Ints) -> tuple[Ints, Ints, Ints]:
    """Sort the edges by when they are lost, if the nodes are removed in this order.

    Return their two ends, and the number of edges lost after 0, 1, 2, ... removals.
    """
    indptr, neighbours = (x.view(np.int32) for x in _earlier_neighbours(pairs, order))
    counts = np.diff(indptr)[::-1]
    lost = np.append(0, counts.cumsum())
    return order.repeat(counts), order[::-1][neighbours[::-1]], lost


def _unsigned(indices: Ints) -> Any:
    return indices.astype(np.int32, copy=False).view(np.uint32)


def _earlier_neighbours(pairs: Pairs, order: Ints) -> tuple[Any, Any]:
    """List each node's neighbours that return before it, as ``(indptr, indices)``.

    The nodes are numbered in the order of their return, the reverse of `order`.
    """
    n = len(order)
    m = len(pairs.u)
    number = np.empty(n, np.int32)
    number[order] = np.arange(n - 1, -1, -1, dtype=np.int32)

    # However many runs there are, a small sort does not repay its own compilation.
    if not (worth_compiling(n + m) and can_compile()):
        return _sort_with_numpy(number.take(pairs.u), number.take(pairs.v), n)

    later = np.empty(m, np.uint32)
    earlier = np.empty(m, np.uint32)
    arrays = *map(_unsigned, (*pairs, number)), later, earlier
    call_kernel(_renumber, *arrays, use_numba=True)
    if m > MAX_EDGES_IN_CACHE:
        shift = (n // MAX_GROUPS).bit_length() or 1
        _, later, earlier = _sort_with_numba(later, earlier, shift, MAX_GROUPS)
    indptr, _, earlier = _sort_with_numba(later, earlier, 0, n)
    return indptr, earlier


def _sort_with_numba(keys: Any, values: Any, shift: int, count: int) -> tuple[Any, ...]:
    """Sort pairs by ``keys >> shift``, which must be less than `count`.

    Return where each group starts, the sorted keys and the sorted values. Without a
    shift the starts imply the keys, which are then left empty.
    """
    starts = np.zeros(count + 2, np.uint32)
    sorted_keys = np.empty(len(keys) if shift else 0, np.uint32)
    sorted_values = np.empty_like(values)
    arrays = keys, values, starts, sorted_keys, sorted_values
    call_kernel(_counting_sort, *arrays, shift, use_numba=True)
    return starts[:-1], sorted_keys, sorted_values


def _sort_with_numpy(u: Ints, v: Ints, n: int) -> tuple[Any, Any]:
    """Sort the edges by their greater end, several times as slowly as numba can."""
    later = np.maximum(u, v)
    # Both ends go into one number, which sorts twice as fast if 32 bits hold it.
    bits = n.bit_length()
    width: Any = np.int32 if 2 * bits < 32 else np.int64
    codes = later.astype(width) << bits
    codes |= np.minimum(u, v)
    codes.sort()
    codes &= (1 << bits) - 1
    indptr = np.zeros(n + 1, np.uint32)
    indptr[1:] = np.bincount(later, minlength=n).cumsum()
    return indptr, _unsigned(codes)


def _renumber(u: Any, v: Any, number: Any, later: Any, earlier: Any) -> None:
    """Write the greater and the lesser new number of each edge's ends."""
    for i in range(len(u)):
        a = number[u[i]]
        b = number[v[i]]
        if a < b:  # numba takes long to compile max and min
            a, b = b, a
        later[i] = a
        earlier[i] = b


def _counting_sort(
    keys: Any,
    values: Any,
    starts: Any,
    sorted_keys: Any,
    sorted_values: Any,
    shift: int,
) -> None:
    """Fill in the results of `_sort_with_numba`."""
    # Each group is counted two entries on. After the cumulative sum, its start is one
    # entry on. Placing its values moves that entry to the start of the next group.
    for i in range(len(keys)):
        starts[(keys[i] >> shift) + 2] += 1
    for i in range(1, len(starts)):
        starts[i] += starts[i - 1]
    for i in range(len(keys)):
        entry = (keys[i] >> shift) + 1
        index = starts[entry]
        starts[entry] = index + 1
        sorted_values[index] = values[i]
        if shift:
            sorted_keys[index] = keys[i]


def _site_percolation(
    indptr: Any,
    neighbours: Any,
    parent: Any,
    size: Any,
    largest: Any,
    susceptibility: Any,
) -> None:
    """Add the nodes 0, 1, 2, ..., each with its edges to earlier nodes.

    A root is its own `parent`, and has the `size` of its component.
    """
    n = len(parent)
    max_size = 1
    squares = 0  # the sum of the components' squared sizes
    for node in range(n):
        root = node
        root_size = 1
        squares += 1
        for i in range(indptr[node], indptr[node + 1]):  # a slice compiles slower
            neighbour = neighbours[i]
            # Two steps nearly always reach the root, so the loop below is rarely taken.
            other = parent[parent[neighbour]]
            if other == root:  # as for most edges, once there is a giant component
                continue
            while parent[other] != other:
                parent[other] = parent[parent[other]]
                other = parent[other]
            parent[neighbour] = other

            if other != root:
                other_size = size[other]
                squares += 2 * root_size * other_size
                if root_size < other_size:  # the smaller joins the larger
                    root, other = other, root
                parent[other] = root
                root_size += other_size
        size[root] = root_size

        if root_size > max_size:
            max_size = root_size
        removed = n - 1 - node
        largest[removed] = max_size
        outside = node + 1 - max_size
        if outside:
            susceptibility[removed] = (squares - max_size * max_size) / outside


def _bond_percolation(
    u: Any,
    v: Any,
    parent: Any,
    size: Any,
    largest: Any,
    susceptibility: Any,
    total: int,
    squares: int,
) -> None:
    """Add the edges, from the last to the first.

    `total` and `squares` are the sums of the nodes' sizes and of their squares.
    """
    max_size = largest[len(u)]
    for edge in range(len(u) - 1, -1, -1):
        a = u[edge]
        b = v[edge]
        for _ in range(2):  # find one root, and then the other
            while parent[a] != a:
                parent[a] = parent[parent[a]]
                a = parent[a]
            a, b = b, a

        if a != b:
            if size[a] < size[b]:  # the smaller joins the larger
                a, b = b, a
            squares += 2 * size[a] * size[b]
            parent[b] = a
            size[a] += size[b]
            if size[a] > max_size:
                max_size = size[a]
        largest[edge] = max_size
        if max_size < total:
            susceptibility[edge] = (squares - max_size * max_size) / (total - max_size)
