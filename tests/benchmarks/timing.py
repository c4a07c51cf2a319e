"""Time rivals in turns, and print ratios against targets."""

import gc
import time
from contextlib import contextmanager
from unittest import mock

from nx_agefail.utils import kernels


def race(rounds, **rivals):
    """The best time of each rival. They take turns, so noise falls on all alike."""
    best = dict.fromkeys(rivals, float("inf"))
    for _ in range(rounds):
        for name, run in rivals.items():
            gc.collect()
            start = time.perf_counter()
            result = run()
            best[name] = min(best[name], time.perf_counter() - start)
            del result  # freeing a graph is not part of making it
    return best


def report(work, ours, rival, theirs, target=None):
    """One line: how many times faster we are, and the least that we aim for."""
    ratio = theirs / ours
    goal = "" if target is None else f"target {target:.2g}: "
    goal += "" if target is None else "met" if ratio >= target else "MISSED"
    times = f"{work:34} {ours:7.3f} s | {rival:34} {theirs:7.3f} s"
    print(f"{times} | {ratio:6.2f} x  {goal}", flush=True)


def same(agree, what):
    if not agree:
        raise SystemExit(f"The answers differ, so nothing is timed: {what}")


@contextmanager
def without_numba():
    with mock.patch.object(kernels, "_compile", lambda kernel: None):
        yield
