"""Growth with attachment by degree, which must be run forwards in time."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from nx_agefail.model.history import History, Steps, deletions_by_age
from nx_agefail.utils.arrays import Ints, Pairs
from nx_agefail.utils.kernels import call_kernel, worth_compiling

VACANT = 2**62  # the birth in an empty slot
# The last n (ln n + BURN_IN) steps are always run in full. Unless deletion spares the
# old, the probability that any node outlives them is at most exp(-BURN_IN), and the
# degrees relax at least as fast, so whatever comes earlier can be replaced by plain
# growth.
BURN_IN = 10
MAX_DRAWS = 1 << 20  # random numbers held at once


def grow_preferential(
    history: History, p: float, theta: float, rng: np.random.Generator, use_numba: bool
) -> tuple[Pairs, Ints]:
    """Grow a network with preferential or mixed attachment. Return edges and births.

    Each node sits in a slot, which holds its birth and the c targets that it chose. A
    deleted node's slot goes to the next newcomer, so an edge is alive exactly if its
    target's slot holds an older node than its owner's.
    """
    n = history.n
    c = history.c
    steps = _plan_steps(history, theta)
    born = np.full(n + 1, VACANT)
    born[: c + 1] = np.arange(-c, 1)
    targets = np.zeros((n + 1, c), np.int32)
    # Each initial node points to all before it. Its other targets are itself, and so
    # dead.
    targets[: c + 1] = np.minimum(np.arange(c), np.arange(c + 1)[:, None])
    # The step, the slots in use, the free slot, the deletion that is owed, and the
    # deletions so far in this round.
    state = np.array([0, c + 1, c + 1, steps.debt, 0])
    draws = np.empty(0)
    use_numba = use_numba or worth_compiling(c, steps.total)
    slot_at = np.empty(0, np.int64)
    rounds: Iterable[tuple[int, Ints]] = [(steps.total, slot_at)]
    if theta:
        rounds = deletions_by_age(c, steps, theta, rng, use_numba)
    for last, victims in rounds:
        if len(victims):
            alive = np.argsort(born)[: np.count_nonzero(born < VACANT)]
            slot_at = np.pad(alive, (0, last - state[0]))
            state[4] = 0
        while state[0] < last:
            wanted = min(3 * (c + 1) * (last - int(state[0])) + 64, MAX_DRAWS)
            draws = np.append(draws, rng.random(wanted))
            arrays = born, targets.ravel(), state, draws, victims, slot_at
            numbers = c, steps.plain, last, *steps.r.as_integer_ratio(), p
            used = call_kernel(_take_steps, *arrays, *numbers, use_numba=use_numba)
            draws = draws[used:]
    slots = np.argsort(born)[:n]
    rank = np.full(n + 1, n, np.int32)
    rank[slots] = np.arange(n)
    u = np.arange(n, dtype=np.int32).repeat(c)
    v = rank[targets[slots].ravel()]
    return Pairs(u[v < u], v[v < u]), born[slots]


def _plan_steps(history: History, theta: float) -> Steps:
    """Return the steps to run, with plain growth in place of a forgotten past."""
    n = history.n
    r = 1 - history.gain
    if theta < 0:  # the oldest nodes may last for ever
        return Steps(history.steps, r)
    recent = math.ceil(n * (math.log(n) + BURN_IN))
    if r == 1:
        plain = n - history.c - 1
        return Steps(plain + recent, r, plain)
    skipped = max(history.steps - recent, 0)
    deleted, debt = divmod(skipped * r.numerator, r.denominator)
    return Steps(history.steps - deleted, r, skipped - deleted, debt)


def _take_steps(
    born: Any,
    targets: Any,
    state: Any,
    draws: Any,
    victims: Any,
    slot_at: Any,
    c: int,
    plain: int,
    steps: int,
    numerator: int,
    denominator: int,
    p: float,
) -> int:
    """Take growth steps until `draws` is exhausted. Return the number of draws used.

    This is a kernel. A target is picked by degree as a random end of a random edge, and
    is rejected if that edge is dead or the target is already chosen. `state` carries
    the progress from one call to the next.

    If there are no `victims`, deletion is uniform. Otherwise they are positions in
    `slot_at`, which lists the slots by birth and ends with the newcomer of the last
    step.
    """
    step = state[0]
    slots = state[1]
    free = state[2]
    debt = state[3]
    deleted = state[4]
    used = 0
    while step < steps:
        cursor = used  # the next draw
        chosen = 0  # targets so far
        tossed = 0  # targets for which the choice between degree and uniform is made
        rejections = 0
        by_degree = True
        has_choice = True  # whether any node is left to be picked by degree
        # One draw is kept back, for the deletion.
        while chosen < c and cursor < len(draws) - 1:
            if p < 1 and tossed == chosen:  # one toss for each target, not each try
                by_degree = has_choice and draws[cursor] < p
                cursor = cursor + 1
                tossed = tossed + 1
                continue
            if by_degree:  # either end of a random edge, if that edge is alive
                end = int(draws[cursor] * (2 * c * slots))
                owner = end // (2 * c)
                target = targets[end // 2]
                good = born[target] < born[owner] < VACANT
                pick = owner if end % 2 else target
            else:
                pick = int(draws[cursor] * slots)
                good = pick != free
            cursor += 1
            for j in range(chosen):  # the targets must be distinct
                good &= targets[free * c + j] != pick
            if good:
                targets[free * c + chosen] = pick
                chosen += 1
                continue
            rejections += 1
            if by_degree and rejections % (slots + 16) == 0:
                # After many rejections, check that an eligible node remains.
                ends_left = 0
                for edge in range(c * slots):
                    owner = edge // c
                    target = targets[edge]
                    if born[target] < born[owner] < VACANT:
                        ends_left += 2
                        for j in range(free * c, free * c + chosen):
                            ends_left -= targets[j] == owner
                            ends_left -= targets[j] == target
                has_choice = ends_left > 0
                by_degree = has_choice
        if chosen < c:
            break  # this step starts again, on the same draws and more
        step += 1
        born[free] = step
        if len(victims):
            slot_at[len(slot_at) - 1 - steps + step] = free
        slots = max(slots, free + 1)
        free = slots
        # r is numerator / denominator. A node is deleted when the debt reaches 1.
        debt += numerator * (step > plain)
        if debt >= denominator:
            debt -= denominator
            if len(victims):
                free = slot_at[victims[deleted]]
            else:
                free = int(draws[cursor] * slots)
            born[free] = VACANT
            deleted += 1
            cursor += 1
        used = cursor
    state[0] = step
    state[1] = slots
    state[2] = free
    state[3] = debt
    state[4] = deleted
    return used
