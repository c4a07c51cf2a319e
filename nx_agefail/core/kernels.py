"""How the loops that NumPy lacks are run: compiled if that pays, or else in Python."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np

# Importing numba and compiling take about a second. One pass of this size is
# a sign of large work to come; smaller passes must add up to more than that second.
LARGE_PASS = 200_000
LARGE_TOTAL = 5_000_000

_compiler_lock = threading.Lock()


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
    if compiled and not compiled.signatures:
        # The first call compiles. LLVM then calls back into Python, where a
        # KeyboardInterrupt would be printed and lost.
        with ctrl_c_held_back():
            return compiled(*args)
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
    # No kernel divides by zero, and without the test for that it compiles sooner.
    compiled = numba.njit(nogil=True, error_model="numpy")(kernel)
    if compiled is kernel:  # as with NUMBA_DISABLE_JIT
        return None
    return compiled


def ignores_ctrl_c() -> bool:
    """A job in the background does, and its workers inherit that."""
    # None is a handler that Python did not install, and so could not put back.
    return signal.getsignal(signal.SIGINT) in (signal.SIG_IGN, None)


@contextmanager
def ctrl_c_held_back() -> Iterator[None]:
    """Delay Ctrl-C here until the block ends, and in new processes until they ask."""
    is_main = threading.current_thread() is threading.main_thread()
    if not (is_main and hasattr(signal, "pthread_sigmask")) or ignores_ctrl_c():
        yield
        return
    # The mask is inherited. The handler is for a signal that another thread takes.
    caught = []
    handler = signal.signal(signal.SIGINT, lambda *_: caught.append(True))
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        signal.signal(signal.SIGINT, handler)
    if caught:
        signal.raise_signal(signal.SIGINT)
