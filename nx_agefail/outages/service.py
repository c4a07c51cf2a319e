"""Who is in service, before and after some nodes or edges fail."""

from typing import Any, NamedTuple

import numpy as np

from nx_agefail.core.arrays import Ints, Mask, Pairs, component_labels
from nx_agefail.core.items import EdgeItems, Items, NodeItems
from nx_agefail.core.kernels import worth_compiling
from nx_agefail.core.sweep import sweep_edges, sweep_from_sources, sweep_nodes
from nx_agefail.exceptions import AgeFailError, short_repr


class Supply(NamedTuple):
    """The state of each node after one failure."""

    served: Mask
    cut_off: Mask
    #: The first node of its component.
    piece: Ints


class Service:
    """Who is served: what is joined to a source, or else the largest piece.

    What was not served at first is never served, and is never counted as cut off.
    """

    def __init__(self, items: Items, sources: Any) -> None:
        network = items.network
        if not network.n:
            raise AgeFailError(
                "The network is empty. An outage needs at least one node."
            )
        self.items = items
        # The links: every edge if edges fail, and else each pair of neighbours once.
        if isinstance(items, EdgeItems):
            self.u = items.edges.u
            self.v = items.edges.v
        else:
            self.u, self.v = network.pairs
        self.sources: Ints | None = None
        if sources is not None:
            found = NodeItems(network).locate_option(sources, "sources")
            if not found:
                raise AgeFailError(
                    "sources is empty. Name at least one, or leave it out to follow "
                    "the largest component."
                )
            self.sources = np.unique(found)
        everyone = np.ones(network.n, bool)
        self.at_first = self._supply(everyone, np.ones(len(self.u), bool)).served

    def source_labels(self) -> list[Any] | None:
        if self.sources is None:
            return None
        return self.items.network.node_labels(self.sources)

    def meaning(self) -> str:
        """What being served means here, as a sentence."""
        n = len(self.at_first)
        sources = self.source_labels()
        count = int(self.at_first.sum())
        if sources is None and count == n:
            meaning = "in the largest component"
        elif sources is None:
            # Another component may be larger by then, but it was never served.
            meaning = "in the largest piece that is left of the largest component"
        elif len(sources) == 1 and isinstance(sources[0], str):
            meaning = f"connected to {short_repr(sources[0])}"
        elif len(sources) == 1:  # a bare number would read as a count
            meaning = f"connected to node {short_repr(sources[0])}"
        else:
            meaning = f"connected to one of the {len(sources):,} sources"
        return (
            f"A node is served if it is {meaning}; at first, {count:,} of {n:,} were."
        )

    def lost_in(self, supply: Supply) -> Mask:
        """The nodes that were served and no longer are, the failed ones included."""
        return self.at_first & ~supply.served

    def after(self, fails: Mask) -> Supply:
        """The supply once the marked items have failed."""
        if self.items.remove == "edges":
            return self._supply(self.at_first, ~fails)
        alive = self.at_first & ~fails
        return self._supply(alive, alive[self.u] & alive[self.v])

    def _supply(self, alive: Mask, lasts: Mask) -> Supply:
        """`alive` marks the nodes that can be served, and `lasts` the links left."""
        n = len(alive)
        component = component_labels(n, self.u[lasts], self.v[lasts])
        # A piece goes by its first node, so that the first of equal pieces is served.
        first = np.full(n, n)
        np.minimum.at(first, component, np.arange(n))
        piece = first[component]
        is_fed = np.zeros(n, bool)
        if self.sources is None:
            is_fed[np.bincount(piece[alive], minlength=1).argmax()] = True
        else:
            is_fed[piece[self.sources]] = True
        return Supply(alive & is_fed[piece], alive & ~is_fed[piece], piece)

    def along(self, order: Ints) -> tuple[Ints, Ints]:
        """How many are served, and how many cut off, after each step of `order`."""
        alive = np.full(len(order) + 1, self.at_first.sum())
        if self.items.remove == "nodes":
            alive[1:] -= self.at_first[order].cumsum()
        use_numba = worth_compiling(self.items.size)
        if self.sources is None:
            # A lone node that was never served is no piece that could be.
            served = np.minimum(self._largest_along(order, use_numba), alive)
        else:
            is_source = np.zeros(len(self.at_first), bool)
            is_source[self.sources] = True
            served = sweep_from_sources(self.items, order, is_source, use_numba)
        return served, alive - served

    def _largest_along(self, order: Ints, use_numba: bool) -> Ints:
        # Links outside the first service become loops, which join nothing.
        v = np.where(self.at_first[self.u], self.v, self.u)
        if self.items.remove == "edges":
            return sweep_edges(len(self.at_first), self.u[order], v[order], use_numba)[
                0
            ]
        return sweep_nodes(Pairs(self.u, v), order, use_numba)[0]
