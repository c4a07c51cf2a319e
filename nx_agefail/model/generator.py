"""The generator of networks that grow by addition and deletion of nodes."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, Self

import networkx as nx
import numpy as np

from nx_agefail.exceptions import AgeFailError, short_repr
from nx_agefail.graph.columns import Column, Columns
from nx_agefail.graph.snapshot import Edges, Graph, Snapshot
from nx_agefail.report.text import format_model
from nx_agefail.utils import checks
from nx_agefail.utils.arrays import Ints, Pairs
from nx_agefail.utils.checks import Attachment
from nx_agefail.utils.kernels import call_kernel, worth_compiling
from nx_agefail.utils.seeds import Seed, Stream, Streams

BLOCK = 1 << 16  # targets drawn at once, so that they stay in the cache

VACANT = 2**62  # the birth in an empty slot
# The last n (ln n + BURN_IN) steps are always run in full. The probability that any
# node outlives them is exp(-BURN_IN), and the degrees relax at least as fast, so
# whatever comes earlier can be replaced by plain growth.
BURN_IN = 10
MAX_DRAWS = 1 << 20  # random numbers held at once

# r becomes a ratio of integers, so that floor(r t) is exact and 0.1 means a tenth.
MAX_DENOMINATOR = 10**9
MAX_EDGES = 2**31 - 2


def addition_deletion_graph(
    n: int,
    c: int,
    r: float,
    seed: Seed = None,
    *,
    attachment: Attachment = "uniform",
    create_using: Any = None,
) -> Graph:
    """Grow a network under the addition and deletion of nodes.

    Growth starts from c + 1 joined nodes. Step t adds a node with edges to c distinct
    others, and then deletes a uniformly chosen node whenever floor(r t) rises. It stops
    at the first step that leaves n nodes. At r = 1 the size is n throughout, and the
    past is infinite. If n is c or less, the result is the complete graph.

    Parameters
    ----------
    n : int
        The number of nodes.
    c : int
        The number of edges that each newcomer makes, 1 or more.
    r : float
        The number of nodes deleted for each one added, from 0 to 1.
    seed : None, int or random generator
        The seed for all random choices. One int gives one graph in any process.
    attachment : {"uniform", "preferential"} or float, default "uniform"
        How a newcomer picks its targets: uniformly, in proportion to their degree, or
        by degree with the given probability and else uniformly.
    create_using : networkx graph class or instance, optional
        The class of the result. An instance only lends its class, and is not changed.
        Directed edges point from the newcomer.

    Returns
    -------
    networkx graph
        Its nodes are 0 to n - 1, from oldest to youngest, and each has its step as
        ``birth``. ``G.graph`` holds c, r and the attachment.

    Raises
    ------
    AgeFailError
        If an argument is out of range, or `create_using` is no graph class.

    See Also
    --------
    simulate : The same curve, averaged over freshly grown networks.
    fit : Estimate the model's c and r from a graph.

    Notes
    -----
    The model is that of Moore, Ghoshal and Newman. With uniform attachment only the
    survivors are sampled, backwards in time, which is exact and costs O(n c**2) for any
    r. Attachment by degree is run forwards. Only the last n (ln n + 10) steps are run
    in full, since the probability that any node outlives them is exp(-10), so it costs
    O(c**2 n log n) at most.

    References
    ----------
    * C. Moore, G. Ghoshal and M. E. J. Newman, "Exact solutions for models of evolving
      networks with addition and deletion of nodes", Physical Review E 74, 036121
      (2006).

    Examples
    --------
    >>> G = af.addition_deletion_graph(100, c=3, r=0, seed=1)
    >>> len(G), G.number_of_edges(), G.nodes[99]["birth"]
    (100, 294, 99)
    """
    growth = Growth.checked(n, c, r, attachment)
    kind = _graph_class(create_using)
    rng = Streams.from_seed(seed).rng(Stream.GROWTH)
    return growth.snapshot(rng, worth_compiling(growth.size)).to_graph(kind)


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


def grow_uniform(
    n: int, c: int, r: Fraction, rng: np.random.Generator, use_numba: bool
) -> tuple[Pairs, Ints]:
    """Grow a network with uniform attachment, sampling only the surviving nodes.

    Deletion is uniform, so all nodes alive at a step are equally likely to last. With k
    survivors still to place, the newcomer among N nodes is one of them with the
    probability k / N. So the cost is the same for any r.
    """
    history = History(n, c, 1 - r)
    back = _surviving_steps(history, rng, use_numba)[::-1]
    # Survivors that no step brought are among the c + 1 nodes of the start.
    initial_count = n - len(back)
    initial_births = (
        np.sort(rng.choice(c + 1, initial_count, replace=False)) - history.steps - c
    )
    ends = [np.array(np.tril_indices(initial_count, -1), np.int32)]
    block = max(BLOCK // c, 256)
    for first in range(0, len(back), block):
        sizes = history.size_before(back[first : first + block])
        ends.append(
            _surviving_edges(initial_count + first, _sample_distinct(sizes, c, rng))
        )
    u, v = np.concatenate(ends, axis=1)
    return Pairs(u, v), np.concatenate([initial_births, -back])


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


def _sample_distinct(sizes: Ints, c: int, rng: np.random.Generator) -> Ints:
    """Sample a column of c distinct integers below each size, by Floyd's algorithm."""
    targets = np.empty((c, len(sizes)), np.int32)
    for j in range(c):
        top = sizes - c + j
        pick = (rng.random(len(sizes)) * (top + 1)).astype(np.int32)
        targets[j] = np.where((targets[:j] == pick).any(axis=0), top, pick)
    return targets


def _surviving_edges(first: int, targets: Ints) -> Ints:
    """Return the edges between survivors, starting at survivor `first`.

    Among the nodes alive at the birth of survivor i, the survivors are numbered 0 to i
    - 1.
    """
    v = targets.T.ravel()
    u = np.arange(first, first + targets.shape[1], dtype=np.int32).repeat(len(targets))
    living = np.flatnonzero(v < u)
    return np.array([u[living], v[living]])


def grow_preferential(
    n: int, c: int, r: Fraction, rng: np.random.Generator, use_numba: bool, p: float
) -> tuple[Pairs, Ints]:
    """Grow a network with preferential or mixed attachment, forwards in time.

    Each node sits in a slot, which holds its birth and the c targets that it chose. A
    deleted node's slot goes to the next newcomer, so an edge is alive exactly if its
    target's slot holds an older node than its owner's.
    """
    plain, steps, debt = _plan_steps(n, c, r)
    born = np.full(n + 1, VACANT)
    born[: c + 1] = np.arange(-c, 1)
    targets = np.zeros((n + 1, c), np.int32)
    # Each initial node points to all before it. Its other targets are itself, and so
    # dead.
    targets[: c + 1] = np.minimum(np.arange(c), np.arange(c + 1)[:, None])
    # The step, the slots in use, the free slot, and the deletion that is owed.
    state = np.array([0, c + 1, c + 1, debt])
    draws = np.empty(0)
    use_numba = use_numba or worth_compiling(c, steps)
    while state[0] < steps:
        wanted = min(3 * (c + 1) * (steps - int(state[0])) + 64, MAX_DRAWS)
        draws = np.append(draws, rng.random(wanted))
        schedule = (plain, steps, r.numerator, r.denominator, p)
        args = (born, targets.ravel(), state, draws, c, *schedule)
        used = call_kernel(_take_steps, *args, use_numba=use_numba)
        draws = draws[used:]
    slots = np.argsort(born)[:n]
    rank = np.full(n + 1, n, np.int32)
    rank[slots] = np.arange(n)
    u = np.arange(n, dtype=np.int32).repeat(c)
    v = rank[targets[slots].ravel()]
    return Pairs(u[v < u], v[v < u]), born[slots]


def _plan_steps(n: int, c: int, r: Fraction) -> tuple[int, int, int]:
    """Return the steps without deletion, the total steps, and the deletion debt."""
    recent = math.ceil(n * (math.log(n) + BURN_IN))
    if r == 1:
        return n - c - 1, n - c - 1 + recent, 0
    total = History(n, c, 1 - r).steps
    skipped = max(total - recent, 0)
    deleted, debt = divmod(skipped * r.numerator, r.denominator)
    return skipped - deleted, total - deleted, debt


def _take_steps(
    born: Any,
    targets: Any,
    state: Any,
    draws: Any,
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
    """
    step = state[0]
    slots = state[1]
    free = state[2]
    debt = state[3]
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
        slots = max(slots, free + 1)
        free = slots
        # r is numerator / denominator. A node is deleted when the debt reaches 1.
        if step > plain:
            debt += numerator
        if debt >= denominator:
            debt -= denominator
            free = int(draws[cursor] * slots)
            born[free] = VACANT
            cursor += 1
        used = cursor
    state[0] = step
    state[1] = slots
    state[2] = free
    state[3] = debt
    return used


@dataclass(frozen=True)
class Growth:
    """The validated parameters of the growth model."""

    n: int
    c: int
    r: float
    p: float  # the fraction of targets that are picked by degree

    @classmethod
    def checked(cls, n: int, c: int, r: float, attachment: Attachment) -> Self:
        p = checks.attachment(attachment)
        n = checks.integer("n", n, 0)
        c = checks.integer("c", c, 1)
        checks.integer("n * c", n * min(c, n), 0, MAX_EDGES)
        return cls(n, c, checks.fraction("r", r), p)

    @property
    def description(self) -> str:
        return format_model(self.c, self.r, self.p)

    @property
    def size(self) -> int:
        return self.n * (min(self.c, self.n) + 1)

    def grow(self, rng: np.random.Generator, use_numba: bool) -> tuple[Pairs, Ints]:
        """Return the edges and the births of one network, oldest node first."""
        if self.n <= self.c:
            return Pairs(*np.tril_indices(self.n, -1)), np.arange(self.n)
        r = Fraction(self.r).limit_denominator(MAX_DENOMINATOR)
        if self.p:
            pairs, steps = grow_preferential(self.n, self.c, r, rng, use_numba, self.p)
        else:
            pairs, steps = grow_uniform(self.n, self.c, r, rng, use_numba)
        return pairs, steps - steps[0]

    def snapshot(self, rng: np.random.Generator, use_numba: bool) -> Snapshot:
        """Grow one network as a snapshot. Each edge's first end is its younger one."""
        pairs, births = self.grow(rng, use_numba)
        columns = Columns(self.n, {"birth": Column(self.n, births)})
        attachment = {0.0: "uniform", 1.0: "preferential"}.get(self.p, self.p)
        graph = {"c": self.c, "r": self.r, "attachment": attachment}
        return Snapshot(range(self.n), Edges(*pairs), columns, graph=graph)


def _graph_class(create_using: Any) -> type[Graph]:
    """Validate `create_using`, and return the graph class that it names."""
    if isinstance(create_using, nx.Graph):
        kind = type(create_using)
    else:
        kind = create_using
    if kind is None:
        return nx.Graph
    if isinstance(kind, type) and issubclass(kind, nx.Graph):
        with suppress(TypeError, NotImplementedError, nx.NetworkXException):
            kind().add_edges_from([(1, 0)])  # a subclass may forbid this
            return kind
    raise AgeFailError(
        "create_using must be a graph class that takes new edges, such as nx.DiGraph, "
        f"not {short_repr(kind)}."
    )
