"""Kernels: loops that run compiled with numba if that pays, and else as Python."""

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


def worth_compiling(size: int, repeats: int = 1) -> bool:
    """Return whether `repeats` passes over `size` items repay compiling a kernel."""
    return size >= LARGE_PASS or size * repeats >= LARGE_TOTAL


def call_kernel(kernel: Callable[..., Any], *args: Any, use_numba: bool) -> Any:
    """Call a kernel, compiled if `use_numba` is true and numba is installed.

    Otherwise it runs as plain Python on memoryviews, which index several times
    faster than NumPy arrays. Kernels draw no random numbers and never overflow
    64 bits, so both ways give identical results.
    """
    with _compiler_lock:  # or each thread would compile its own copy
        compiled = use_numba and _compile(kernel)
    if compiled and not compiled.signatures:
        # The first call compiles. LLVM then calls back into Python, where a
        # KeyboardInterrupt would be printed and lost.
        with defer_ctrl_c():
            return compiled(*args)
    if compiled:
        return compiled(*args)
    return kernel(*(x.data if isinstance(x, np.ndarray) else x for x in args))


def can_compile() -> bool:
    """Return whether numba is installed and enabled."""
    # Compilation is lazy, so wrapping any function is a cheap test.
    return _compile(worth_compiling) is not None


@cache
def _compile(kernel: Callable[..., Any]) -> Any:
    """Return the kernel as a numba dispatcher, or None if numba is unavailable."""
    try:
        import numba
    except ImportError:
        return None
    # No cache on disk: nothing is written without a request, and read-only installs
    # work. No kernel divides by zero, and without the test for that it compiles sooner.
    # Nor is any called from C, which saves compiling a wrapper.
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    compiled = numba.njit(**options)(kernel)
    if compiled is kernel:  # as with NUMBA_DISABLE_JIT
        return None
    return compiled


def ignores_ctrl_c() -> bool:
    """Return whether this process ignores Ctrl-C, as a background job does."""
    # None is a handler that Python did not install, and so could not put back.
    return signal.getsignal(signal.SIGINT) in (signal.SIG_IGN, None)


@contextmanager
def defer_ctrl_c() -> Iterator[None]:
    """Defer Ctrl-C until the block ends. New processes start with it blocked."""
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
