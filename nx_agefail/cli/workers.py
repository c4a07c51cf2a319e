"""How many workers the command uses, and of which kind."""

import os
from collections.abc import Iterator
from concurrent import futures
from contextlib import contextmanager

from nx_agefail import checks
from nx_agefail.speed import LARGE_PASS, can_compile

MOST_DEFAULT_JOBS = 8  # each needs memory of its own, and more gain little
MOST_JOBS = 256


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def check_jobs(jobs: int | None) -> None:
    if jobs is not None:
        checks.whole("--jobs", jobs, 1, MOST_JOBS)


@contextmanager
def executor_for(
    jobs: int | None, size: int, is_built_in: bool
) -> Iterator[futures.Executor | None]:
    """Workers for the runs on a network of `size` nodes plus edges, if they pay."""
    if jobs is None:
        # A plugin's functions may be neither safe in threads nor fit to be pickled.
        pays = size >= LARGE_PASS and is_built_in
        jobs = min(_cores(), MOST_DEFAULT_JOBS) if pays else 1
    if jobs == 1:
        yield None
        return
    # Compiled sweeps release the interpreter's lock, and threads share the network.
    threads = not is_built_in or (size >= LARGE_PASS and can_compile())
    pool = (futures.ThreadPoolExecutor if threads else futures.ProcessPoolExecutor)(
        jobs
    )
    with pool:
        yield pool
