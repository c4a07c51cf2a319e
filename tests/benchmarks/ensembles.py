"""Large grown networks: deletion by age, one run, and two workers against one."""

from concurrent.futures import ProcessPoolExecutor
from contextlib import nullcontext
from functools import partial

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

import nx_agefail as af
from nx_agefail.model.generator import Growth
from tests.benchmarks.timing import race, report, same, without_numba

N = 1_000_000


def one_run(r):
    pairs, _ = Growth(N, 3, r, 0).grow(np.random.default_rng(1), use_numba=True)
    ends = pairs.u, pairs.v
    matrix = sparse.csr_array((np.ones(len(pairs.u)), ends), shape=(N, N))
    ours = partial(af.simulate, N, 3, r, "random", runs=1, seed=1)
    theirs = partial(connected_components, matrix, directed=False)
    same(abs(ours().S[0] - np.bincount(theirs()[1]).max() / N) < 5 / N**0.5, "S")
    times = race(7, ours=ours, theirs=theirs)
    rival = "five SciPy connected_components"
    report(
        f"one run, a million nodes, r = {r}",
        times["ours"],
        rival,
        5 * times["theirs"],
        1,
    )


def workers():
    run = partial(af.simulate, 200_000, 3, 0.5, "random", runs=64, seed=1)
    with ProcessPoolExecutor(1) as one, ProcessPoolExecutor(2) as two:
        same(np.array_equal(run(executor=one).S, run(executor=two).S), "workers")
        times = race(5, one=partial(run, executor=one), two=partial(run, executor=two))
    report("64 runs on two workers", times["two"], "one worker", times["one"], 1.6)


def deletion_by_age():
    uniform = partial(af.addition_deletion_graph, N, 3, 0.5, 1)
    for label, context in (("", nullcontext), (", no numba", without_numba)):
        with context():
            times = race(3, uniform=uniform, ours=partial(uniform, deletion=0.5))
        work = f"a million nodes, deletion=0.5{label}"
        report(work, times["ours"], "uniform deletion", times["uniform"], 1 / 1.5)


def main():
    deletion_by_age()
    for r in (0, 0.5, 1):
        one_run(r)
    workers()
