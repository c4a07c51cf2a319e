"""Preferential attachment, pure or mixed with uniform, run forwards.

Each node sits in a slot, which holds its birth and the c targets that it chose. A
deleted node's slot goes to the next newcomer, so an edge is alive exactly if its
target's slot holds an older node than its owner's.
"""

import math
from fractions import Fraction
from typing import Any

import numpy as np

from nx_agefail.arrays import Ints, Pairs
from nx_agefail.generators.history import History
from nx_agefail.speed import is_large, run_kernel

VACANT = 2**62  # the birth in an empty slot
# The last n (ln n + MEMORY) steps are always run in full. The chance that any node
# outlives them is exp(-MEMORY), and the degrees relax at least as fast, so whatever
# comes earlier can be replaced by plain growth.
MEMORY = 10
MOST_DRAWS = 1 << 20  # random numbers held at once


def grow_preferential(
    n: int, c: int, r: Fraction, rng: np.random.Generator, large: bool, p: float
) -> tuple[Pairs, Ints]:
    plain, steps, debt = _plan(n, c, r)
    born = np.full(n + 1, VACANT)
    born[: c + 1] = np.arange(-c, 1)
    targets = np.zeros((n + 1, c), np.int32)
    targets[: c + 1] = np.minimum(np.arange(c), np.arange(c + 1)[:, None])
    state = np.array([0, c + 1, c + 1, debt])
    draws = np.empty(0)
    large = large or is_large(c, steps)
    while state[0] < steps:
        wanted = min(3 * (c + 1) * (steps - int(state[0])) + 64, MOST_DRAWS)
        draws = np.append(draws, rng.random(wanted))
        schedule = (plain, steps, r.numerator, r.denominator, p)
        args = (born, targets.ravel(), state, draws, c, *schedule)
        draws = draws[run_kernel(_run, *args, large=large) :]
    slots = np.argsort(born)[:n]
    rank = np.full(n + 1, n, np.int32)
    rank[slots] = np.arange(n)
    u, v = np.arange(n, dtype=np.int32).repeat(c), rank[targets[slots].ravel()]
    return Pairs(u[v < u], v[v < u]), born[slots]


def _plan(n: int, c: int, r: Fraction) -> tuple[int, int, int]:
    """Steps of plain growth, steps in all, and the deletion owed after the former."""
    recent = math.ceil(n * (math.log(n) + MEMORY))
    if r == 1:
        return n - c - 1, n - c - 1 + recent, 0
    total = History(n, c, 1 - r).steps
    skipped = max(total - recent, 0)
    deleted, debt = divmod(skipped * r.numerator, r.denominator)
    return skipped - deleted, total - deleted, debt


def _run(
    born: Any,
    targets: Any,
    state: Any,
    draws: Any,
    c: int,
    plain: int,
    steps: int,
    owed: int,
    whole: int,
    p: float,
) -> int:
    """Take steps until `draws` run short. Returns how many of them were used up."""
    step, slots, free, debt = state[0], state[1], state[2], state[3]
    used = 0
    while step < steps:
        at, chosen, misses, has_choice = used, 0, 0, True
        by_degree, tossed = True, 0
        while chosen < c and at < len(draws) - 1:
            if p < 1 and tossed == chosen:  # one toss for each target, not each try
                by_degree = has_choice and draws[at] < p
                at, tossed = at + 1, tossed + 1
                continue
            if by_degree:  # either end of a random edge, if that edge is alive
                end = int(draws[at] * (2 * c * slots))
                owner, target = end // (2 * c), targets[end // 2]
                good = born[target] < born[owner] < VACANT
                pick = owner if end % 2 else target
            else:
                pick = int(draws[at] * slots)
                good = pick != free
            at += 1
            for j in range(chosen):
                good = good and targets[free * c + j] != pick
            if good:
                targets[free * c + chosen] = pick
                chosen += 1
                continue
            misses += 1
            if by_degree and misses % (slots + 16) == 0:
                # So many misses: is any node with an edge left to choose?
                by_degree = False
                for edge in range(c * slots):
                    owner, target, ends_left = edge // c, targets[edge], 2
                    if born[target] < born[owner] < VACANT:
                        for j in range(free * c, free * c + chosen):
                            ends_left -= targets[j] == owner or targets[j] == target
                        by_degree = by_degree or ends_left > 0
                has_choice = by_degree
        if chosen < c:
            break  # this step starts again, on the same draws and more
        step += 1
        born[free] = step
        slots += free == slots
        free = slots
        debt += owed if step > plain else 0
        if debt >= whole:
            debt -= whole
            free = int(draws[at] * slots)
            born[free] = VACANT
            at += 1
        used = at
    state[0], state[1], state[2], state[3] = step, slots, free, debt
    return used
