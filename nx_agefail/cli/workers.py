"""The number and the kind of workers that a command uses."""

import os
import signal
import sys
from collections.abc import Callable, Iterator
from concurrent import futures
from contextlib import contextmanager
from typing import Any

from nx_agefail.utils import checks
from nx_agefail.utils.kernels import (
    LARGE_PASS,
    can_compile,
    defer_ctrl_c,
    ignores_ctrl_c,
)

MAX_DEFAULT_JOBS = 8  # each needs memory of its own, and more gain little
MAX_JOBS = 256
MAX_WINDOWS_PROCESSES = 61  # ProcessPoolExecutor refuses more


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def check_jobs(jobs: int | None) -> None:
    if jobs is not None:
        checks.integer("--jobs", jobs, 1, MAX_JOBS)


@contextmanager
def executor_for(
    jobs: int | None, size: int, is_built_in: bool
) -> Iterator[futures.Executor | None]:
    """Yield an executor for a network of `size` nodes plus edges, if that pays."""
    if jobs is None:
        # A plugin's functions may be neither safe in threads nor fit to be pickled.
        pays = size >= LARGE_PASS and is_built_in
        if pays:
            jobs = min(_cores(), MAX_DEFAULT_JOBS)
        else:
            jobs = 1
    if jobs == 1:
        yield None
        return
    # Compiled sweeps release the interpreter's lock, and threads share the network.
    pool: futures.Executor
    if not is_built_in or (size >= LARGE_PASS and can_compile()):
        pool = futures.ThreadPoolExecutor(jobs)
    else:
        pool = _Processes(jobs)
    with pool:
        yield pool


class _Processes(futures.ProcessPoolExecutor):
    """A pool whose workers outlive Ctrl-C, which a terminal sends to them all.

    A worker that died of it, above all while it was still importing, would print a
    traceback and break the pool. These only give up their tasks.
    """

    def __init__(self, jobs: int) -> None:
        if sys.platform == "win32":  # the number of workers never changes a result
            jobs = min(jobs, MAX_WINDOWS_PROCESSES)
        super().__init__(jobs, initializer=_Worker.start)

    def submit(
        self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any
    ) -> futures.Future[Any]:
        with defer_ctrl_c():  # this is where the workers are started
            return super().submit(_Worker.run, fn, *args, **kwargs)


class _Worker:
    """The state of one worker process."""

    is_busy = False
    was_interrupted = False

    @classmethod
    def start(cls) -> None:
        if not ignores_ctrl_c():
            signal.signal(signal.SIGINT, cls.interrupt)
        if hasattr(signal, "pthread_sigmask"):
            signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGINT})

    @classmethod
    def interrupt(cls, *_: object) -> None:
        cls.was_interrupted = True
        if cls.is_busy:
            cls.is_busy = False
            raise KeyboardInterrupt

    @classmethod
    def run(cls, task: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Any:
        cls.is_busy = True
        try:
            if cls.was_interrupted:
                raise KeyboardInterrupt
            return task(*args, **kwargs)
        finally:
            cls.is_busy = False
