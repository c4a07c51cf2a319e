"""Sums along the paths and over the subtrees of a forest, without recursion.

`parent` is -1 at a root, and `order` lists every parent before its children.
"""

from typing import Any

from nx_agefail.utils.arrays import Floats, Ints
from nx_agefail.utils.kernels import call_kernel


def ancestor_sums(order: Ints, parent: Ints, values: Any, use_numba: bool) -> Floats:
    """Return each node's value plus those of all its ancestors."""
    sums: Floats = values.astype(float)
    call_kernel(_add_ancestors, order, parent, sums, use_numba=use_numba)
    return sums


def subtree_sums(order: Ints, parent: Ints, values: Any, use_numba: bool) -> Floats:
    """Return each node's value plus those of all its descendants."""
    sums: Floats = values.astype(float)
    call_kernel(_add_descendants, order, parent, sums, use_numba=use_numba)
    return sums


def _add_ancestors(order: Any, parent: Any, values: Any) -> None:
    for node in order:
        if parent[node] >= 0:
            values[node] += values[parent[node]]


def _add_descendants(order: Any, parent: Any, values: Any) -> None:
    for i in range(len(order) - 1, -1, -1):
        node = order[i]
        if parent[node] >= 0:
            values[parent[node]] += values[node]
