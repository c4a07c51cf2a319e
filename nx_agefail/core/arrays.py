"""Routines on arrays that everything shares."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.signedinteger[Any]]
Mask: TypeAlias = NDArray[np.bool_]

NOTHING: Ints = np.empty(0, np.intp)

# So many repeated codes let few other rows through a sieve of this size, a prime.
FEW_REPEATS = 10_000
SIEVE = 262_139
MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)  # for hashes: 2**64 over the golden ratio


def chunks(length: int, size: int) -> Iterator[slice]:
    """Slices of at most `size` items that together cover `length`."""
    return (slice(i, i + size) for i in range(0, length, size))


def packed(values: Sequence[Any]) -> NDArray[Any]:
    """An array whose ``tolist`` gives these values back, each with its own type."""
    types = set(map(type, values))
    if types == {int}:
        with suppress(OverflowError):
            return np.fromiter(values, np.int64, len(values))
    if types == {float}:
        return np.fromiter(values, float, len(values))
    return np.fromiter(values, object, len(values))


def run_starts(values: NDArray[Any]) -> Ints:
    """Where each run of equal values begins."""
    is_start = np.ones(len(values), bool)
    is_start[1:] = values[1:] != values[:-1]
    return np.flatnonzero(is_start)


def places_in_runs(sizes: Ints) -> Ints:
    """For runs of these sizes, one after another, each item's place in its own."""
    return np.asarray(np.arange(sizes.sum()) - np.repeat(sizes.cumsum() - sizes, sizes))


def first_alike(codes: Ints) -> Ints:
    """For each row, the first row that has the same code."""
    first = np.arange(len(codes), dtype=np.int32)
    # Sorting values is several times as fast as sorting rows. If it shows that few
    # codes repeat, only their rows need to be sorted.
    rows = first
    rising = np.sort(codes)
    repeated = rising[1:][rising[1:] == rising[:-1]]
    if len(repeated) < FEW_REPEATS:
        is_suspect = np.zeros(SIEVE, bool)
        is_suspect[repeated % SIEVE] = True
        rows = first[is_suspect[codes % SIEVE]]
    # A stable sort would put the first row first in its run, but takes twice as long.
    order = rows[np.argsort(codes[rows])]
    starts = run_starts(codes[order])
    sizes = np.diff(starts, append=len(order))
    first[order] = np.repeat(np.minimum.reduceat(order, starts), sizes)
    return first


def number_by_first(first: Ints) -> tuple[Ints, Ints]:
    """The rows that are the first of their kind, and each row's place among those."""
    rows = np.flatnonzero(first == np.arange(len(first), dtype=first.dtype))
    places = np.empty(len(first), np.int32)
    places[rows] = np.arange(len(rows))
    return rows, places.take(first)


def pair_codes(u: Ints, v: Ints) -> Ints:
    """One number for each ordered pair of nodes, which sorts by `u` and then by `v`."""
    return np.asarray(u.astype(np.int64) << 32 | v)


def undirected_codes(u: Ints, v: Ints) -> Ints:
    """The same, but equal for (u, v) and (v, u)."""
    return pair_codes(np.minimum(u, v), np.maximum(u, v))


def components(n: int, u: Ints, v: Ints) -> Ints:
    """A number from 0 for each of n things, shared by those that the pairs connect."""
    # SciPy is slow to load, and most calls never come here.
    from scipy import sparse
    from scipy.sparse import csgraph

    # SciPy 1.11 gives nonsense for wider numbers, and only prints a complaint.
    pairs = u.astype(np.int32, copy=False), v.astype(np.int32, copy=False)
    links = sparse.coo_array((np.ones(len(u), bool), pairs), (n, n))
    return np.asarray(csgraph.connected_components(links, directed=False)[1])


class Pairs(NamedTuple):
    """The pairs of distinct nodes that are joined: each once, with ``u > v``.

    Direction, self-loops and parallel edges alter neither a weak component nor the
    number of distinct neighbours, so this is all that a failure of nodes needs.
    """

    u: Ints
    v: Ints

    @classmethod
    def joined_by(cls, u: Ints, v: Ints) -> Self:
        """The pairs that any edges join."""
        codes = np.sort(pair_codes(np.maximum(u, v), np.minimum(u, v)))
        u = (codes >> 32).astype(np.int32)
        v = codes.astype(np.int32)  # the cast keeps the low half
        is_new = np.diff(codes, prepend=-1) != 0
        kept = is_new & (u > v)
        return cls(u[kept], v[kept])


@dataclass(frozen=True, eq=False)
class Ranking:
    """Items by a rising key, such as a birth or a score, and what is left to chance."""

    #: The items that have a key, from the least to the greatest.
    order: Ints
    #: For each of `order`, a number from 0 that equal keys share; None without ties.
    ties: Ints | None
    #: The items that have no key, and where they stand.
    blanks: Ints
    blanks_go: Literal["first", "last", "anywhere"] = "last"

    @classmethod
    def of(cls, keys: NDArray[Any], known: Mask) -> Self:
        blanks = np.flatnonzero(~known)
        if len(blanks):
            inner = cls.of(keys[known], known[known])
            return cls(np.flatnonzero(known)[inner.order], inner.ties, blanks)
        if np.all(keys[1:] > keys[:-1]):  # as in a grown network
            return cls(np.arange(len(keys)), None, blanks)
        order = np.argsort(keys)
        keys = keys[order]
        rises = keys[1:] != keys[:-1]
        if rises.all():
            return cls(order, None, blanks)
        ties = np.concatenate([[0], np.cumsum(rises)])
        # Which of two equals argsort puts first depends on the processor.
        order = order[np.argsort(ties * len(order) + order)]
        return cls(order, ties, blanks)

    @classmethod
    def of_numbers(cls, numbers: Sequence[Any]) -> Self:
        """From real numbers of any type, with None for a blank."""
        known = np.array([x is not None for x in numbers], bool)
        present = packed([x for x in numbers if x is not None])
        if present.dtype == object:
            plain = [x.item() if isinstance(x, np.generic) else x for x in present]
            present = exact_ranks(plain)
        keys = np.zeros(len(numbers), present.dtype)
        keys[known] = present
        return cls.of(keys, known)

    def __len__(self) -> int:
        return len(self.order) + len(self.blanks)

    @property
    def is_random(self) -> bool:
        """Whether two draws can differ."""
        if self.ties is not None:
            return True
        if self.blanks_go == "anywhere":
            return len(self.blanks) > 0
        return len(self.blanks) > 1

    @property
    def distinct_keys(self) -> int:
        if self.ties is None:
            return len(self.order)
        return int(self.ties[-1]) + 1

    def draw(self, rng: np.random.Generator) -> Ints:
        """All items by rising key, with equals and blanks in an order from `rng`."""
        order = self.order
        count = len(order)
        if self.ties is not None:
            order = order[np.argsort(self.ties * count + rng.permutation(count))]
        if not len(self.blanks):
            return order
        has_key = np.arange(len(self)) < count
        if self.blanks_go == "first":
            has_key = has_key[::-1]
        elif self.blanks_go == "anywhere":
            rng.shuffle(has_key)
        drawn = np.empty(len(self), np.intp)
        drawn[has_key] = order
        drawn[~has_key] = rng.permutation(self.blanks)
        return drawn

    def groups(self) -> Ints:
        """A rising number for each item, which equal keys share, as do the blanks."""
        groups = np.zeros(len(self), np.intp)
        if self.ties is None:
            groups[self.order] = np.arange(len(self.order))
        else:
            groups[self.order] = self.ties
        if len(self.blanks) and self.blanks_go == "first":
            groups[self.order] += 1
        else:
            groups[self.blanks] = self.distinct_keys
        return groups


def exact_ranks(numbers: Sequence[Any]) -> Ints:
    """Each number's place among the distinct ones."""
    # Python compares ints, floats, Fractions and Decimals without rounding.
    rank = {number: i for i, number in enumerate(sorted(set(numbers)))}
    return np.array([rank[number] for number in numbers], np.int64)
