"""Array routines for grouping, ranking and labelling components."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.signedinteger[Any]]
Mask: TypeAlias = NDArray[np.bool_]

EMPTY: Ints = np.empty(0, np.intp)

# With fewer duplicates than this, a hash filter of this prime size passes few other
# rows.
MAX_FILTERED_DUPLICATES = 10_000
FILTER_SIZE = 262_139
# For hashes: 2**64 over the golden ratio.
HASH_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)


def chunks(length: int, size: int) -> Iterator[slice]:
    """Yield slices of at most `size` items that together cover `length`."""
    return (slice(i, i + size) for i in range(0, length, size))


def scalar_or_array(values: Floats) -> float | Floats:
    """Return a float if `values` has no dimensions, and else the array itself."""
    return values if np.ndim(values) else float(values)


def to_typed_array(values: Sequence[Any]) -> NDArray[Any]:
    """Return an array whose ``tolist`` gives back these values with their own types."""
    types = set(map(type, values))
    if types == {int}:
        with suppress(OverflowError):
            return np.fromiter(values, np.int64, len(values))
    if types == {float}:
        return np.fromiter(values, float, len(values))
    return np.fromiter(values, object, len(values))


def sum_by(groups: Ints, values: Any, count: int) -> Floats:
    """Sum the values in each of `count` groups."""
    # For empty input, np.bincount would return integers.
    return np.bincount(groups, values, count).astype(float, copy=False)


def group_starts(values: NDArray[Any]) -> Ints:
    """Return the index at which each group of consecutive equal values starts."""
    is_start = np.ones(len(values), bool)
    is_start[1:] = values[1:] != values[:-1]
    return np.flatnonzero(is_start)


def index_within_groups(sizes: Ints) -> Ints:
    """Return ``0, 1, ..., size - 1`` for each of the `sizes`, concatenated."""
    return np.asarray(np.arange(sizes.sum()) - np.repeat(sizes.cumsum() - sizes, sizes))


def first_occurrence(codes: Ints) -> Ints:
    """Return, for each row, the index of the first row with the same code."""
    first = np.arange(len(codes), dtype=np.int32)
    # Sorting values is several times as fast as sorting rows. If it shows that few
    # codes repeat, only their rows need to be sorted.
    rows = first
    sorted_codes = np.sort(codes)
    repeated = sorted_codes[1:][sorted_codes[1:] == sorted_codes[:-1]]
    if len(repeated) < MAX_FILTERED_DUPLICATES:
        may_repeat = np.zeros(FILTER_SIZE, bool)
        may_repeat[repeated % FILTER_SIZE] = True
        rows = first[may_repeat[codes % FILTER_SIZE]]
    # A stable sort would put the first row first in its group, but takes twice as long.
    order = rows[np.argsort(codes[rows])]
    starts = group_starts(codes[order])
    sizes = np.diff(starts, append=len(order))
    first[order] = np.repeat(np.minimum.reduceat(order, starts), sizes)
    return first


def number_groups(first: Ints) -> tuple[Ints, Ints]:
    """Number the groups in order of appearance, given `first_occurrence`'s result.

    Return the first row of each group, and the group number of each row.
    """
    rows = np.flatnonzero(first == np.arange(len(first), dtype=first.dtype))
    numbers = np.empty(len(first), np.int32)
    numbers[rows] = np.arange(len(rows))
    return rows, numbers.take(first)


def pair_codes(u: Ints, v: Ints) -> Ints:
    """Encode each ordered pair of nodes as one integer that sorts by `u`, then `v`."""
    return np.asarray(u.astype(np.int64) << 32 | v)


def undirected_codes(u: Ints, v: Ints) -> Ints:
    """Encode each pair of nodes as one integer, the same for (u, v) and (v, u)."""
    return pair_codes(np.minimum(u, v), np.maximum(u, v))


def component_labels(n: int, u: Ints, v: Ints, *, strong: bool = False) -> Ints:
    """Label the weak or `strong` components of a graph of n nodes and edges (u, v)."""
    # SciPy is slow to load, and most calls never come here.
    from scipy import sparse
    from scipy.sparse import csgraph

    # SciPy 1.11 returns wrong labels for 64-bit indices, and raises no error.
    pairs = u.astype(np.int32, copy=False), v.astype(np.int32, copy=False)
    links = sparse.coo_array((np.ones(len(u), bool), pairs), (n, n))
    _, labels = csgraph.connected_components(
        links, directed=strong, connection="strong"
    )
    return np.asarray(labels)


class Adjacency(NamedTuple):
    """The arcs of a directed graph, in compressed sparse row form."""

    indptr: Ints
    heads: Ints

    @classmethod
    def from_arcs(cls, n: int, tails: Ints, heads: Ints) -> Self:
        """Group the arcs of a graph of n nodes by their tails, with sorted heads."""
        # Sorting codes that contain the heads is quicker than argsort.
        codes = pair_codes(tails, heads)
        codes.sort()
        indptr = np.bincount(tails + 1, minlength=n + 1).cumsum(dtype=np.int32)
        return cls(indptr, codes.astype(np.int32))  # the cast keeps the low half

    def neighbours(self, nodes: Ints) -> tuple[Ints, Ints]:
        """List the arcs from these nodes, as an index in `nodes` and a head."""
        degrees = self.indptr[nodes + 1] - self.indptr[nodes]
        arcs = self.indptr[nodes].repeat(degrees) + index_within_groups(degrees)
        return np.arange(len(nodes)).repeat(degrees), self.heads[arcs]

    def without_arcs_to(self, nodes: Mask) -> Self:
        """Return the graph without the arcs that lead to the marked nodes."""
        is_kept = ~nodes[self.heads]
        before = np.append(False, is_kept).cumsum(dtype=np.int32)
        return type(self)(before[self.indptr], self.heads[is_kept])

    def reachable(self, root: int) -> Mask:
        """Mark the nodes to which arcs lead from `root`, including that one."""
        from scipy import sparse
        from scipy.sparse import csgraph

        n = len(self.indptr) - 1
        arrays = np.ones(len(self.heads)), self.heads, self.indptr
        matrix: Any = sparse.csr_array(arrays, (n, n))
        is_reached = np.zeros(n, bool)
        is_reached[csgraph.breadth_first_order(matrix, root, True, False)] = True
        return is_reached


class Pairs(NamedTuple):
    """The edges of the underlying simple graph: each pair once, with ``u > v``.

    Direction, self-loops and parallel edges alter neither a weak component nor the
    number of distinct neighbours, so this is all that a failure of nodes needs.
    """

    u: Ints
    v: Ints

    @classmethod
    def from_edges(cls, u: Ints, v: Ints) -> Self:
        """Drop the direction, self-loops and parallel edges of an edge list."""
        codes = np.sort(pair_codes(np.maximum(u, v), np.minimum(u, v)))
        u = (codes >> 32).astype(np.int32)
        v = codes.astype(np.int32)  # the cast keeps the low half
        is_new = np.diff(codes, prepend=-1) != 0
        kept = is_new & (u > v)
        return cls(u[kept], v[kept])


@dataclass(frozen=True, eq=False)
class Ranking:
    """Items sorted by a key, such as a birth or a score, with their ties."""

    #: The items that have a key, from the least to the greatest.
    order: Ints
    #: For each of `order`, a number from 0 that equal keys share; None without ties.
    ties: Ints | None
    #: The items that have no key, and where they are placed in the order.
    blanks: Ints
    blank_position: Literal["first", "last", "anywhere"] = "last"

    @classmethod
    def from_keys(cls, keys: NDArray[Any], known: Mask) -> Self:
        """Rank the items by `keys`. Items that are not `known` have no key."""
        blanks = np.flatnonzero(~known)
        if len(blanks):
            inner = cls.from_keys(keys[known], known[known])
            return cls(np.flatnonzero(known)[inner.order], inner.ties, blanks)
        if np.all(keys[1:] > keys[:-1]):  # as in a grown network
            return cls(np.arange(len(keys)), None, blanks)
        order = np.argsort(keys)
        keys = keys[order]
        increases = keys[1:] != keys[:-1]
        if increases.all():
            return cls(order, None, blanks)
        ties = np.concatenate([[0], np.cumsum(increases)])
        # The order in which argsort leaves ties depends on the processor.
        order = order[np.argsort(ties * len(order) + order)]
        return cls(order, ties, blanks)

    @classmethod
    def from_numbers(cls, numbers: Sequence[Any]) -> Self:
        """Rank real numbers of any type exactly. None means that an item has no key."""
        known = np.array([x is not None for x in numbers], bool)
        present = to_typed_array([x for x in numbers if x is not None])
        if present.dtype == object:
            plain = [x.item() if isinstance(x, np.generic) else x for x in present]
            present = exact_ranks(plain)
        keys = np.zeros(len(numbers), present.dtype)
        keys[known] = present
        return cls.from_keys(keys, known)

    def __len__(self) -> int:
        return len(self.order) + len(self.blanks)

    @property
    def is_random(self) -> bool:
        """Return whether two draws can differ."""
        if self.ties is not None:
            return True
        if self.blank_position == "anywhere":
            return len(self.blanks) > 0
        return len(self.blanks) > 1

    @property
    def distinct_keys(self) -> int:
        if self.ties is None:
            return len(self.order)
        return int(self.ties[-1]) + 1

    def draw(self, rng: np.random.Generator) -> Ints:
        """Return all items by increasing key, shuffling ties and keyless items."""
        order = self.order
        count = len(order)
        if self.ties is not None:
            order = order[np.argsort(self.ties * count + rng.permutation(count))]
        if not len(self.blanks):
            return order
        has_key = np.arange(len(self)) < count
        if self.blank_position == "first":
            has_key = has_key[::-1]
        elif self.blank_position == "anywhere":
            rng.shuffle(has_key)
        result = np.empty(len(self), np.intp)
        result[has_key] = order
        result[~has_key] = rng.permutation(self.blanks)
        return result

    def groups(self) -> Ints:
        """Return each item's dense rank.

        Equal keys share a rank, as do keyless items.
        """
        groups = np.zeros(len(self), np.intp)
        if self.ties is None:
            groups[self.order] = np.arange(len(self.order))
        else:
            groups[self.order] = self.ties
        if len(self.blanks) and self.blank_position == "first":
            groups[self.order] += 1
        else:
            groups[self.blanks] = self.distinct_keys
        return groups


def exact_ranks(numbers: Sequence[Any]) -> Ints:
    """Return each number's dense rank, comparing mixed types without rounding."""
    # Python compares ints, floats, Fractions and Decimals without rounding.
    rank = {number: i for i, number in enumerate(sorted(set(numbers)))}
    return np.array([rank[number] for number in numbers], np.int64)


def factorize(values: Sequence[Any]) -> tuple[list[Any], Ints]:
    """Return the distinct values in order of appearance, and each value's code."""
    place: dict[Any, int] = {}
    codes = [place.setdefault(value, len(place)) for value in values]
    return list(place), np.array(codes, np.int32)
