"""A whole curve in one union-find pass, after Newman and Ziff.

The removal is played backwards: nodes return, last removed first, and each edge
returns with the later of its ends.
"""

from typing import Any

import numpy as np

from nx_agefail.arrays import Floats, Ints, Network
from nx_agefail.speed import run_kernel

BLOCK = 1 << 16  # edges relabelled at once, so that temporaries stay in the cache


def sweep(network: Network, order: Ints, large: bool) -> tuple[Ints, Floats]:
    """The largest component's size and the susceptibility after 0..n removals."""
    n = network.n
    edges = _edges_by_return(network, order)
    parent = np.full(n, -1, np.int32)
    largest, susceptibility = np.zeros(n + 1, np.int64), np.zeros(n + 1)
    run_kernel(_restore, edges, parent, largest, susceptibility, large=large)
    return largest, susceptibility


def _edges_by_return(network: Network, order: Ints) -> Ints:
    """Sorted edges, each as the turns at which its ends return: later, then earlier."""
    turn = np.empty(network.n, np.int32)
    turn[order] = np.arange(network.n - 1, -1, -1, dtype=np.int32)
    edges = np.empty(len(network.u), np.int64)
    for first in range(0, len(edges), BLOCK):
        at = slice(first, first + BLOCK)
        u, v = turn.take(network.u[at]), turn.take(network.v[at])
        edges[at] = (np.maximum(u, v).astype(np.int64) << 32) | np.minimum(u, v)
    edges.sort()
    return edges


def _restore(edges: Any, parent: Any, largest: Any, susceptibility: Any) -> None:
    """A root's `parent` is minus the size of its component."""
    n, m = len(parent), len(edges)
    i, most, squares = 0, 1, 0
    for node in range(n):
        root, size = node, 1
        squares += 1
        while i < m and edges[i] >> 32 == node:
            other = edges[i] & 0xFFFFFFFF
            i += 1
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
