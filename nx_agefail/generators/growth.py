"""The addition-deletion model, as arrays and as a graph."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Literal, Self, TypeAlias, get_args

import networkx as nx
import numpy as np

from nx_agefail import checks
from nx_agefail.arrays import Graph, Ints, Network, fill_graph
from nx_agefail.exceptions import AgeFailError, brief
from nx_agefail.generators.preferential import grow_preferential
from nx_agefail.generators.uniform import grow_uniform
from nx_agefail.seeds import Seed, Stream, Streams
from nx_agefail.speed import is_large

Attachment: TypeAlias = Literal["uniform", "preferential"]

# r becomes a ratio of integers, so that floor(r t) is exact and 0.1 means a tenth.
LARGEST_DENOMINATOR = 10**9
MOST_EDGES = 2**31 - 2


@dataclass(frozen=True)
class Growth:
    n: int
    c: int
    r: float
    attachment: Attachment

    @classmethod
    def checked(cls, n: int, c: int, r: float, attachment: Attachment) -> Self:
        checks.choice("attachment", attachment, get_args(Attachment))
        n, c = checks.whole("n", n, 0), checks.whole("c", c, 1)
        checks.whole("n * c", n * min(c, n), 0, MOST_EDGES)
        return cls(n, c, checks.fraction("r", r), str(attachment))  # type: ignore[arg-type]

    @property
    def size(self) -> int:
        return self.n * (min(self.c, self.n) + 1)

    def grow(self, rng: np.random.Generator, large: bool) -> tuple[Network, Ints]:
        """A network whose nodes run from oldest to youngest, and their births."""
        if self.n <= self.c:
            u, v = np.tril_indices(self.n, -1)
            return Network(self.n, u, v), np.arange(self.n)
        r = Fraction(self.r).limit_denominator(LARGEST_DENOMINATOR)
        grow = grow_uniform if self.attachment == "uniform" else grow_preferential
        network, steps = grow(self.n, self.c, r, rng, large)
        return network, steps - steps[0]

    def to_graph(self, G: Graph, network: Network, births: Ints) -> Graph:
        G.graph.update(c=self.c, r=self.r, attachment=self.attachment)
        return fill_graph(G, network, births)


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
    others, then deletes a uniformly chosen node whenever floor(r t) rises. It stops
    at the first step that leaves n nodes. At r = 1 the size is n throughout and the
    past is infinite. If n is c or less, the result is the complete graph.

    The model is that of C. Moore, G. Ghoshal and M. E. J. Newman (2006).

    Parameters
    ----------
    n : int
        The number of nodes.
    c : int
        Edges made by each newcomer.
    r : float
        Deletions for each addition, from 0 to 1.
    seed : None, int or a random generator
    attachment : "uniform" or "preferential"
        Whether targets are chosen uniformly or in proportion to their degree. If
        fewer than c nodes have any edge, the rest are chosen uniformly.
    create_using : networkx graph class or instance, optional
        The class of the result. An instance only lends its class, and is not changed.
        Directed edges point from the newcomer.

    Returns
    -------
    networkx graph
        Nodes 0 to n - 1 from oldest to youngest, each with its step as ``birth``.

    Examples
    --------
    >>> G = af.addition_deletion_graph(100, c=3, r=0, seed=1)
    >>> len(G), G.number_of_edges(), G.nodes[99]["birth"]
    (100, 294, 99)
    """
    growth, G = Growth.checked(n, c, r, attachment), _empty(create_using)
    rng = Streams.from_seed(seed).rng(Stream.GROWTH)
    return growth.to_graph(G, *growth.grow(rng, is_large(growth.size)))


def _empty(create_using: Any) -> Graph:
    kind = type(create_using) if isinstance(create_using, nx.Graph) else create_using
    if kind is None:
        return nx.Graph()
    if isinstance(kind, type) and issubclass(kind, nx.Graph):
        return kind()
    raise AgeFailError(
        f"create_using must be a graph class such as nx.DiGraph, not {brief(kind)}."
    )
