"""The kinds of array that everything shares, and how loops over them are run."""

import gc
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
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


# Importing numba and compiling take about a second. One pass of this size is
# a sign of large work to come; smaller passes must add up to more than that second.
LARGE_PASS = 200_000
LARGE_TOTAL = 5_000_000

_gc_lock, _compiler_lock = threading.Lock(), threading.Lock()


def is_large(size: int, repeats: int = 1) -> bool:
    """Whether `repeats` passes over `size` items repay compilation."""
    return size >= LARGE_PASS or size * repeats >= LARGE_TOTAL


def run_kernel(kernel: Callable[..., Any], *args: Any, large: bool) -> Any:
    """Call a loop over flat arrays: compiled if `large` and numba is there.

    Otherwise it runs as plain Python on memoryviews, which index several times
    faster than NumPy arrays. Kernels draw no random numbers and never overflow
    64 bits, so both ways give identical results.
    """
    with _compiler_lock:  # or each thread would compile its own copy
        compiled = large and _compile(kernel)
    if compiled:
        return compiled(*args)
    return kernel(*(x.data if isinstance(x, np.ndarray) else x for x in args))


def can_compile() -> bool:
    return _compile(is_large) is not None  # which compiles nothing until it is called


@cache
def _compile(kernel: Callable[..., Any]) -> Any:
    try:
        import numba
    except ImportError:
        return None
    # No cache on disk: nothing is written unasked, and read-only installs work.
    compiled = numba.njit(nogil=True)(kernel)
    return None if compiled is kernel else compiled  # as with NUMBA_DISABLE_JIT


@contextmanager
def gc_paused() -> Iterator[None]:
    """Stop the collector from rescanning a large graph while it is being built."""
    # The lock keeps another thread from taking our pause for the user's own setting.
    with _gc_lock:
        was_enabled = gc.isenabled()
        gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            with _gc_lock:
                gc.enable()
