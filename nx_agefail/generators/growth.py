"""The addition-deletion model, as arrays and as a graph."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import Any, Self

import networkx as nx
import numpy as np

from nx_agefail import checks
from nx_agefail.arrays import Ints, Pairs
from nx_agefail.births import Births
from nx_agefail.checks import Attachment
from nx_agefail.exceptions import AgeFailError, brief
from nx_agefail.generators.preferential import grow_preferential
from nx_agefail.generators.uniform import grow_uniform
from nx_agefail.graphs import Graph, fill_graph
from nx_agefail.network import Network
from nx_agefail.seeds import Seed, Stream, Streams
from nx_agefail.speed import is_large

# r becomes a ratio of integers, so that floor(r t) is exact and 0.1 means a tenth.
LARGEST_DENOMINATOR = 10**9
MOST_EDGES = 2**31 - 2


@dataclass(frozen=True)
class Growth:
    n: int
    c: int
    r: float
    p: float  # the share of targets that are picked by degree

    @classmethod
    def checked(cls, n: int, c: int, r: float, attachment: Attachment) -> Self:
        p = checks.attachment(attachment)
        n, c = checks.whole("n", n, 0), checks.whole("c", c, 1)
        checks.whole("n * c", n * min(c, n), 0, MOST_EDGES)
        return cls(n, c, checks.fraction("r", r), p)

    @property
    def description(self) -> str:
        mix = f", p = {self.p:g}" if self.p else ""
        return f"the model with c = {self.c}, r = {self.r:g}{mix}"

    @property
    def size(self) -> int:
        return self.n * (min(self.c, self.n) + 1)

    def grow(self, rng: np.random.Generator, large: bool) -> tuple[Pairs, Ints]:
        """The edges, among nodes that run from oldest to youngest, and the births."""
        if self.n <= self.c:
            return Pairs(*np.tril_indices(self.n, -1)), np.arange(self.n)
        r = Fraction(self.r).limit_denominator(LARGEST_DENOMINATOR)
        grow = partial(grow_preferential, p=self.p) if self.p else grow_uniform
        pairs, steps = grow(self.n, self.c, r, rng, large)
        return pairs, steps - steps[0]

    def network(self, rng: np.random.Generator, large: bool) -> Network:
        pairs, steps = self.grow(rng, large)
        to_graph = partial(self.to_graph, nx.Graph, pairs, steps)
        return Network(range(self.n), pairs, Births.in_order(steps), to_graph)

    def to_graph(self, kind: type[Graph], pairs: Pairs, births: Ints) -> Graph:
        G = kind()
        attachment = {0.0: "uniform", 1.0: "preferential"}.get(self.p, self.p)
        G.graph.update(c=self.c, r=self.r, attachment=attachment)
        return fill_graph(G, pairs, births)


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
        The source of all chance. One int gives one graph in any process.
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
    growth, kind = Growth.checked(n, c, r, attachment), _graph_class(create_using)
    rng = Streams.from_seed(seed).rng(Stream.GROWTH)
    return growth.to_graph(kind, *growth.grow(rng, is_large(growth.size)))


def _graph_class(create_using: Any) -> type[Graph]:
    kind = type(create_using) if isinstance(create_using, nx.Graph) else create_using
    if kind is None:
        return nx.Graph
    if isinstance(kind, type) and issubclass(kind, nx.Graph):
        with suppress(TypeError, NotImplementedError, nx.NetworkXException):
            kind().add_edges_from([(1, 0)])  # a subclass may forbid this
            return kind
    raise AgeFailError(
        "create_using must be a graph class that takes new edges, such as nx.DiGraph, "
        f"not {brief(kind)}."
    )
