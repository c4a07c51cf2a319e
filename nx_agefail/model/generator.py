"""The generator of networks that grow by addition and deletion of nodes."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Self

import networkx as nx
import numpy as np

from nx_agefail.exceptions import AgeFailError, short_repr
from nx_agefail.graph.columns import Column, Columns
from nx_agefail.graph.snapshot import Edges, Graph, Snapshot
from nx_agefail.model.history import History, survivors_by_age, uniform_survivors
from nx_agefail.model.preferential import grow_preferential
from nx_agefail.report.text import format_model
from nx_agefail.utils import checks
from nx_agefail.utils.arrays import Ints, Pairs
from nx_agefail.utils.checks import Attachment, Deletion
from nx_agefail.utils.kernels import worth_compiling
from nx_agefail.utils.seeds import Seed, Stream, Streams

BLOCK = 1 << 16  # targets drawn at once, so that they stay in the cache

# r becomes a ratio of integers, so that floor(r t) is exact and 0.1 means a tenth.
MAX_DENOMINATOR = 10**9
MAX_EDGES = 2**31 - 2
MAX_STEPS = 1e9  # with deletion by age, each is run, and this many take minutes


def addition_deletion_graph(
    n: int,
    c: int,
    r: float,
    seed: Seed = None,
    *,
    attachment: Attachment = "uniform",
    deletion: Deletion = "uniform",
    create_using: Any = None,
) -> Graph:
    """Grow a network under the addition and deletion of nodes.

    Growth starts from c + 1 joined nodes. Step t adds a node with edges to c distinct
    others, and then deletes a node whenever floor(r t) rises. It stops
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
    deletion : {"uniform", "oldest"} or float, default "uniform"
        Which node is deleted during growth. A number theta from -10 to 1 gives each
        node the weight ``exp(theta * age)``, at its rank age. So a negative one spares
        the old, 0 is "uniform", and 1 is "oldest", which always deletes the oldest.
    create_using : networkx graph class or instance, optional
        The class of the result. An instance only lends its class, and is not changed.
        Directed edges point from the newcomer.

    Returns
    -------
    networkx graph
        Its nodes are 0 to n - 1, from oldest to youngest, and each has its step as
        ``birth``. ``G.graph`` holds c, r, the attachment, and theta as ``deletion``
        unless it is 0. With uniform attachment, r = 1 and deletion by age, the births
        are only the ranks 0 to n - 1.

    Raises
    ------
    AgeFailError
        If an argument is out of range, if `create_using` is no graph class, or if
        deletion by age would take over 1e9 steps.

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

    With deletion by age, the victim among N nodes, the newcomer included, has the rank
    ``floor(N * U**(1 / (1 - theta)))``, where U is uniform and 0 is the oldest. All
    n / (1 - r) steps are then run, at O(log n) each. There are two exceptions: at r = 1
    uniform attachment gives the same graph for every theta, and attachment by degree
    skips its early steps as above unless theta is negative.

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
    growth = Growth.checked(n, c, r, attachment, deletion)
    kind = _graph_class(create_using)
    rng = Streams.from_seed(seed).rng(Stream.GROWTH)
    return growth.snapshot(rng, worth_compiling(growth.size)).to_graph(kind)


def _uniform_edges(history: History, births: Ints, rng: np.random.Generator) -> Pairs:
    """Sample the edges among the survivors, under uniform attachment.

    `births` are theirs, with the last step as 0. Births and deaths do not depend on
    edges, so each survivor can draw its targets afterwards, whatever the deletion rule.
    """
    c = history.c
    initial_count = int(np.count_nonzero(births <= -history.steps))
    ends = [np.array(np.tril_indices(initial_count, -1), np.int32)]
    block = max(BLOCK // c, 256)
    for first in range(initial_count, len(births), block):
        sizes = history.size_before(-births[first : first + block])
        ends.append(_surviving_edges(first, _sample_distinct(sizes, c, rng)))
    return Pairs(*np.concatenate(ends, axis=1))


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


@dataclass(frozen=True)
class Growth:
    """The validated parameters of the growth model."""

    n: int
    c: int
    r: float
    p: float  # the fraction of targets that are picked by degree
    theta: float = 0.0  # a node is deleted with the weight exp(theta * age)

    @classmethod
    def checked(
        cls, n: int, c: int, r: float, attachment: Attachment, deletion: Deletion
    ) -> Self:
        p = checks.attachment(attachment)
        n = checks.integer("n", n, 0)
        c = checks.integer("c", c, 1)
        checks.integer("n * c", n * min(c, n), 0, MAX_EDGES)
        growth = cls(n, c, checks.fraction("r", r), p, checks.deletion(deletion))
        if growth.theta and growth.r and n > c:
            growth._check_steps()
        return growth

    def _check_steps(self) -> None:
        """Refuse deletion by age if it would have to run too many steps."""
        if self.p and self.theta > 0:  # the early steps are skipped
            return
        if self.p and self.r == 1:
            raise AgeFailError(
                "With attachment by degree, r = 1 and a negative deletion, the network "
                "depends on an unbounded past, and cannot be grown. Use r below 1, a "
                "deletion of 0 or more, or uniform attachment."
            )
        if self.r < 1 and (steps := self.n / (1 - self.r)) > MAX_STEPS:
            raise AgeFailError(
                f"With deletion by age, growth takes n / (1 - r) = {steps:.3g} steps, "
                f"and the limit is {MAX_STEPS:,.0f}. Use a smaller n or r, or uniform "
                "deletion. With uniform attachment, r = 1 works too."
            )

    @property
    def description(self) -> str:
        return format_model(self.c, self.r, self.p, self.theta)

    @property
    def size(self) -> int:
        return self.n * (min(self.c, self.n) + 1)

    def grow(self, rng: np.random.Generator, use_numba: bool) -> tuple[Pairs, Ints]:
        """Return the edges and the births of one network, oldest node first."""
        if self.n <= self.c:
            return Pairs(*np.tril_indices(self.n, -1)), np.arange(self.n)
        r = Fraction(self.r).limit_denominator(MAX_DENOMINATOR)
        history = History(self.n, self.c, 1 - r)
        theta = self.theta if r else 0.0  # at r = 0 no node is deleted
        if self.p:
            pairs, births = grow_preferential(history, self.p, theta, rng, use_numba)
            return pairs, births - births[0]
        if theta and r < 1:
            births = survivors_by_age(history, theta, rng, use_numba)
        else:
            births = uniform_survivors(history, rng, use_numba)
        pairs = _uniform_edges(history, births, rng)
        if theta and r == 1:
            # Every survivor was born among n nodes, so the edges do not depend on the
            # deletion rule. The true births do, and may overflow if it spares the old.
            return pairs, np.arange(self.n)
        return pairs, births - births[0]

    def snapshot(self, rng: np.random.Generator, use_numba: bool) -> Snapshot:
        """Grow one network as a snapshot. Each edge's first end is its younger one."""
        pairs, births = self.grow(rng, use_numba)
        columns = Columns(self.n, {"birth": Column(self.n, births)})
        attachment = {0.0: "uniform", 1.0: "preferential"}.get(self.p, self.p)
        graph = {"c": self.c, "r": self.r, "attachment": attachment}
        if self.theta:
            graph["deletion"] = self.theta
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
