"""Runs in batches, here or on an executor, with bit-identical results.

The batches depend only on the number of runs, and are added up in their own order,
so no executor or timing can change a rounding.
"""

import pickle
from collections.abc import Callable, Iterator, Sequence
from concurrent import futures
from dataclasses import dataclass
from importlib import import_module
from itertools import islice, pairwise
from typing import Any

from nx_agefail.curves.jobs import Job
from nx_agefail.curves.tally import Tally
from nx_agefail.exceptions import AgeFailError, brief, describe

# Batches that may be under way or waiting for an earlier one: this bounds memory.
MOST_IN_FLIGHT = 256


def check_executor(executor: object) -> None:
    if executor is not None and not isinstance(executor, futures.Executor):
        raise AgeFailError(
            f"executor must be a concurrent.futures.Executor, not {brief(executor)}. "
            "For Dask, pass client.get_executor()."
        )


def batches(runs: int) -> list[range]:
    """A power of two of them, which shares out evenly, and about the root of `runs`."""
    count = 1
    while count * count < runs:
        count *= 2
    return [
        range(*pair) for pair in pairwise(i * runs // count for i in range(count + 1))
    ]


def _run_batch(
    job: Job, batch: range, tick: Callable[[int], object] = lambda finished: None
) -> Tally:
    total = job.run(batch[0])
    tick(1)
    for number in batch[1:]:
        total.absorb(job.run(number))
        tick(1)
    return total


def run_jobs(
    jobs: Sequence[Job],
    executor: futures.Executor | None,
    tick: Callable[[int], object],
) -> list[Tally]:
    """One tally for each job, of all its runs or not at all."""
    tasks = [(i, batch) for i, job in enumerate(jobs) for batch in batches(job.runs)]
    totals: dict[int, Tally] = {}

    def collect(i: int, tally: Tally) -> None:
        totals[i] = totals[i].absorb(tally) if i in totals else tally

    if executor is None:
        for i, batch in tasks:
            collect(i, _run_batch(jobs[i], batch, tick))
    else:
        _run_remotely(jobs, iter(tasks), executor, collect, tick)
    return list(totals.values())


def _run_remotely(
    jobs: Sequence[Job],
    tasks: Iterator[tuple[int, range]],
    executor: futures.Executor,
    collect: Callable[[int, Tally], None],
    tick: Callable[[int], object],
) -> None:
    sent = [_sendable(job, executor) for job in jobs]
    queue: list[tuple[int, futures.Future[Tally]]] = []
    pending: set[futures.Future[Tally]] = set()
    try:
        while True:
            for i, batch in islice(tasks, MOST_IN_FLIGHT - len(queue)):
                queue.append((i, executor.submit(_run_batch_there, sent[i], batch)))
                pending.add(queue[-1][1])
            if not queue:
                return
            done, pending = futures.wait(pending, return_when=futures.FIRST_COMPLETED)
            tick(sum(future.result().runs for future in done))
            while queue and queue[0][1] not in pending:
                collect(queue[0][0], queue.pop(0)[1].result())
    finally:
        for future in pending:
            future.cancel()


@dataclass(frozen=True)
class _Parcel:
    """A job, pickled once, and opened by the task so that a failure can be named."""

    name: str
    data: bytes


def _sendable(job: Job, executor: futures.Executor) -> Job | _Parcel:
    pickler: Any
    if isinstance(executor, futures.ProcessPoolExecutor):
        pickler = pickle
    elif type(executor).__module__.startswith("distributed."):
        pickler = import_module("cloudpickle")  # as Dask does, so lambdas travel too
    else:
        return job  # threads need no copy, and other executors have their own ways
    try:
        return _Parcel(job.attack.name, pickler.dumps(job))
    except Exception as error:
        raise _unsendable(job.attack.name, error) from error


def _run_batch_there(job: Job | _Parcel, batch: range) -> Tally:
    if not isinstance(job, _Parcel):
        return _run_batch(job, batch)
    try:
        opened = pickle.loads(job.data)
    except Exception as error:
        raise _unsendable(job.name, error) from error
    return _run_batch(opened, batch)


def _unsendable(name: str, error: Exception) -> AgeFailError:
    return AgeFailError(
        f"The protocol {name!r}, or the graph that it reads, cannot be sent to the "
        f"workers ({describe(error)}). Define its functions at the top level of a "
        "module that they can import, or use a ThreadPoolExecutor."
    )
