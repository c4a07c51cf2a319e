"""A whole curve in one union-find pass, after Newman and Ziff.

The removal is played backwards: nodes return, last removed first, and each edge
returns with the later of its ends.
"""

from typing import Any

import numpy as np
from scipy import sparse

from nx_agefail.arrays import Floats, Ints, Network
from nx_agefail.speed import run_kernel


def sweep(network: Network, order: Ints, large: bool) -> tuple[Ints, Floats]:
    """The largest component's size and the susceptibility after 0..n removals."""
    n = network.n
    ends, earlier = _edges_by_return(network, order)
    parent = np.full(n, -1, np.int32)
    largest, susceptibility = np.zeros(n + 1, np.int64), np.zeros(n + 1)
    run_kernel(_restore, ends, earlier, parent, largest, susceptibility, large=large)
    return largest, susceptibility


def _edges_by_return(network: Network, order: Ints) -> tuple[Ints, Ints]:
    """With nodes numbered as they return, each one's earlier neighbours, as in CSR."""
    n, m = network.n, len(network.u)
    turn = np.empty(n, np.int32)
    turn[order] = np.arange(n - 1, -1, -1, dtype=np.int32)
    u, v = turn[network.u], turn[network.v]
    later, earlier = np.maximum(u, v), np.minimum(u, v, out=u)
    # Transposing a matrix with a row for each edge is a counting sort, in C.
    rows = np.arange(m + 1, dtype=np.int32)
    matrix = sparse.csr_array((earlier, later, rows), shape=(m, n)).tocsc()
    return matrix.indptr, matrix.data


def _restore(
    ends: Any, earlier: Any, parent: Any, largest: Any, susceptibility: Any
) -> None:
    """A root's `parent` is minus the size of its component."""
    n, most, squares = len(parent), 1, 0
    for node in range(n):
        root, size = node, 1
        squares += 1
        for other in earlier[ends[node] : ends[node + 1]]:
            while parent[other] >= 0:
                up = parent[other]
                if parent[up] >= 0:
                    parent[other] = parent[up]
                other = parent[other]
            if other != root:
                joining = -parent[other]
                squares += 2 * size * joining
                if size < joining:
                    root, other = other, root
                size += joining
                parent[root], parent[other] = -size, root
        if size > most:
            most = size
        largest[n - 1 - node] = most
        if most <= node:
            susceptibility[n - 1 - node] = (squares - most * most) / (node + 1 - most)
