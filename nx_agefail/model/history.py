"""The births and deaths of the model's nodes, which do not depend on their edges.

The c + 1 initial nodes are born at the steps -c to 0, and each later step adds one
node.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from nx_agefail.utils.arrays import Ints
from nx_agefail.utils.kernels import call_kernel, worth_compiling

MIN_DELETIONS_AT_ONCE = 1 << 16  # so that a small network needs few rounds


@dataclass(frozen=True)
class History:
    """The network's size at each step, with steps counted back from the last."""

    n: int
    c: int
    gain: Fraction  # 1 - r

    @cached_property
    def steps(self) -> int:
        if self.gain == 0:
            return 2**62  # the past is infinite
        return max((self.n - self.c - 2) // self.gain + 1, 0)

    def size_before(self, back: Any) -> Any:
        if self.gain == 0:
            return self.n + 0 * back  # in the shape of `back`
        # c + 1 + ceil(gain * t) nodes are left by step t.
        p, q = self.gain.as_integer_ratio()
        return self.c + 1 - (-p * (self.steps - 1 - back)) // q


class Steps(NamedTuple):
    """The steps that a growth process runs, and those of them that delete a node.

    After the first `plain` steps, each adds r to a debt, and deletes a node whenever
    that reaches 1.
    """

    total: int
    r: Fraction
    plain: int = 0
    #: The initial debt, times the denominator of r.
    debt: int = 0

    @property
    def deletions(self) -> int:
        owed = (self.total - self.plain) * self.r.numerator + self.debt
        return owed // self.r.denominator

    def of_deletions(self, earlier: Ints) -> Ints:
        """Return the step of each deletion, given how many came before it."""
        missing = (earlier + 1) * self.r.denominator - self.debt
        return self.plain - (-missing // self.r.numerator)


def uniform_survivors(
    history: History, rng: np.random.Generator, use_numba: bool
) -> Ints:
    """Sample the survivors' births under uniform deletion, with the last step as 0.

    All nodes alive at a step are equally likely to last. With k survivors still to
    place, the newcomer among N nodes is one of them with the probability k / N. So the
    cost is the same for any r.
    """
    back = _surviving_steps(history, rng, use_numba)[::-1]
    # Survivors that no step brought are among the c + 1 nodes of the start.
    initial = rng.choice(history.c + 1, history.n - len(back), replace=False)
    return np.concatenate([np.sort(initial) - history.steps - history.c, -back])


def _surviving_steps(
    history: History, rng: np.random.Generator, use_numba: bool
) -> Ints:
    """Sample the steps whose new nodes survive, counted back from the last.

    This is thinning: geometric skips at an upper bound on k / N give candidate steps,
    and each is accepted in proportion to its true k / N.
    """
    if history.gain == 1:
        return np.arange(history.steps)
    found = [np.empty(0, np.int64)]
    k = history.n
    back = 0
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
        k = call_kernel(_thin, draws, taken, k, use_numba=use_numba)
        found.append(candidates[taken])
    return np.concatenate(found)


def _thin(draws: Any, taken: Any, k: int) -> int:
    for i in range(len(draws)):
        if draws[i] < k:
            taken[i] = True
            k -= 1
    return k


def survivors_by_age(
    history: History, theta: float, rng: np.random.Generator, use_numba: bool
) -> Ints:
    """Sample the survivors' births under deletion by age, with the last step as 0.

    Every deletion is run, at a cost of O(log n) each. The memory is O(n).
    """
    if theta == 1:  # the oldest always goes
        return np.arange(1 - history.n, 1)
    steps = Steps(history.steps, 1 - history.gain)
    births = np.arange(-history.c, 1)
    done = 0
    for last, victims in deletions_by_age(history.c, steps, theta, rng, use_numba):
        births = np.delete(np.append(births, np.arange(done + 1, last + 1)), victims)
        done = last
    return births - done


def deletions_by_age(
    c: int, steps: Steps, theta: float, rng: np.random.Generator, use_numba: bool
) -> Iterator[tuple[int, Ints]]:
    """Draw the deletions in rounds. Yield each round's last step, and its victims.

    Among N nodes, the victim has the rank floor(N U**(1 / (1 - theta))), where 0 is the
    oldest. It is given as its position, by birth, among all nodes that are alive at
    some time in the round.
    """
    use_numba = use_numba or worth_compiling(steps.deletions)
    step = deleted = 0
    while step < steps.total:
        before = deleted
        alive = c + 1 + step - before
        deleted = min(before + max(alive, MIN_DELETIONS_AT_ONCE), steps.deletions)
        earlier = np.arange(before, deleted)
        times = steps.of_deletions(earlier)
        step = steps.total if deleted == steps.deletions else int(times[-1])
        sizes = c + 1 + times - earlier
        victims = np.zeros(len(sizes), np.int64)
        if theta < 1:
            quantiles = rng.random(len(sizes)) ** (1 / (1 - theta))  # may round to 1
            victims[:] = np.minimum(sizes * quantiles, sizes - 1)
        # Nodes that are not yet born come last, so they change no rank. The tree is
        # padded with more of them, to a power of two.
        length = 1 << (c + 1 + step - before).bit_length()
        index = np.arange(length, dtype=np.uint32)
        tree = index & -index
        call_kernel(_select_and_remove, tree, victims, use_numba=use_numba)
        yield step, victims


def _select_and_remove(tree: Any, ranks: Any) -> None:
    """Remove the item of each rank in turn, and replace the rank by its position.

    This is a kernel. `tree` is a Fenwick tree (P. M. Fenwick, 1994) that counts the
    remaining items. One descent both finds an item and subtracts it.
    """
    for i in range(len(ranks)):
        rank = ranks[i]
        position = 0
        span = len(tree) >> 1
        while span:
            count = tree[position + span]
            if count <= rank:
                rank -= count
                position += span
            else:
                tree[position + span] = count - 1
            span >>= 1
        ranks[i] = position
