"""Uniform attachment, sampled backwards from the survivors at the same cost for any r.

Deletion is uniform, so all nodes alive at a step are equally likely to last. With k
survivors still to place, the newcomer among N nodes is one of them with chance k / N.
"""

from fractions import Fraction
from typing import Any

import numpy as np

from nx_agefail.arrays import Ints, Pairs
from nx_agefail.generators.history import History
from nx_agefail.speed import run_kernel

BLOCK = 1 << 16  # targets drawn at once, so that they stay in the cache


def grow_uniform(
    n: int, c: int, r: Fraction, rng: np.random.Generator, large: bool
) -> tuple[Pairs, Ints]:
    history = History(n, c, 1 - r)
    back = _surviving_steps(history, rng, large)[::-1]
    founders = n - len(back)
    founded = np.sort(rng.choice(c + 1, founders, replace=False)) - history.steps - c
    ends = [np.array(np.tril_indices(founders, -1), np.int32)]
    block = max(BLOCK // c, 256)
    for first in range(0, len(back), block):
        sizes = history.size_before(back[first : first + block])
        ends.append(_living_edges(founders + first, _distinct(sizes, c, rng)))
    u, v = np.concatenate(ends, axis=1)
    return Pairs(u, v), np.concatenate([founded, -back])


def _surviving_steps(history: History, rng: np.random.Generator, large: bool) -> Ints:
    """Leap between candidate steps at a bound on k / N, then thin them to k / N."""
    if history.gain == 1:
        return np.arange(history.steps)
    found, k, back = [np.empty(0, np.int64)], history.n, 0
    while k and back < history.steps:
        # N at most halves within the window, so the bound stays tight.
        end = back + (history.steps - back + 1) // 2
        bound = min(k / (history.size_before(end - 1) + 1), 1.0)
        count = min(k + 32, end - back)
        candidates = back - 1 + np.cumsum(rng.geometric(bound, count))
        back = min(int(candidates[-1]) + 1, end)
        candidates = candidates[candidates < end]
        draws = rng.random(len(candidates)) * bound
        draws *= history.size_before(candidates) + 1
        taken = np.zeros(len(candidates), bool)
        k = run_kernel(_thin, draws, taken, k, large=large)
        found.append(candidates[taken])
    return np.concatenate(found)


def _thin(draws: Any, taken: Any, k: int) -> int:
    for i in range(len(draws)):
        if draws[i] < k:
            taken[i] = True
            k -= 1
    return k


def _distinct(sizes: Ints, c: int, rng: np.random.Generator) -> Ints:
    """A column of c distinct integers below each size, by Floyd's algorithm."""
    targets = np.empty((c, len(sizes)), np.int32)
    for j in range(c):
        top = sizes - c + j
        pick = (rng.random(len(sizes)) * (top + 1)).astype(np.int32)
        targets[j] = np.where((targets[:j] == pick).any(axis=0), top, pick)
    return targets


def _living_edges(first: int, targets: Ints) -> Ints:
    """Of the nodes alive at the birth of survivor i, number those that last 0..i-1."""
    v = targets.T.ravel()
    u = np.arange(first, first + targets.shape[1], dtype=np.int32).repeat(len(targets))
    living = np.flatnonzero(v < u)
    return np.array([u[living], v[living]])
