"""The kinds of array that everything shares."""

from collections.abc import Iterator
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.signedinteger[Any]]
Mask: TypeAlias = NDArray[np.bool_]


def chunks(length: int, size: int) -> Iterator[slice]:
    """Slices of at most `size` items that together cover `length`."""
    return (slice(i, i + size) for i in range(0, length, size))


def pair_codes(u: Ints, v: Ints) -> Ints:
    """One number for each ordered pair of nodes, which sorts by `u` and then by `v`."""
    return np.asarray(u.astype(np.int64) << 32 | v)


class Pairs(NamedTuple):
    """The edges of a simple undirected graph: each once, with ``u > v``."""

    u: Ints
    v: Ints

    @classmethod
    def joined_by(cls, u: Ints, v: Ints) -> Self:
        """The pairs that any edges join, without direction, repeats or self-loops."""
        codes = np.sort(pair_codes(np.maximum(u, v), np.minimum(u, v)))
        u, v = (codes >> 32).astype(np.int32), codes.astype(np.int32)
        once = (np.diff(codes, prepend=-1) != 0) & (u > v)
        return cls(u[once], v[once])
