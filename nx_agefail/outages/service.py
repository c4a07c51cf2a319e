"""Who is in service, before and after some nodes or edges fail."""

from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from nx_agefail.core import checks
from nx_agefail.core.arrays import Ints, Mask, Pairs, is_large
from nx_agefail.core.network import Network, Remove
from nx_agefail.core.sweep import sweep_edges, sweep_nodes
from nx_agefail.exceptions import AgeFailError, brief, warn


class State(NamedTuple):
    served: Mask
    cut_off: Mask
    piece: Ints  # for each node, the first node of its component


def located(names: Any, who: str, network: Network, remove: Remove) -> list[int]:
    """The positions of the nodes or edges that a user has listed as `who`."""
    checks.not_a_frame(who, names)
    if _is_one_name(names, network, remove):
        return network.locate([names], who, remove)
    if hasattr(type(names), "to_pylist"):  # Arrow's scalars equal no label
        names = names.to_pylist()
    if not isinstance(names, Iterable) or getattr(names, "ndim", None) == 0:
        raise AgeFailError(f"{who} must be a list, not {brief(names)}.")
    listed = list(names)
    _check_not_mask(
        list(names.values()) if isinstance(names, Mapping) else listed, who, network
    )
    return network.locate(listed, who, remove)


def _is_one_name(names: Any, network: Network, remove: Remove) -> bool:
    """A tuple may be one node, one edge, or several of either."""
    if not isinstance(names, tuple):
        return isinstance(names, str | bytes)
    if network.edges and remove == "edges":
        are_edges = all(map(network.edges.locate, names))
        return not are_edges and bool(network.edges.locate(names))
    return network.has_node(names)


def _check_not_mask(values: list[Any], who: str, network: Network) -> None:
    """True and False equal 1 and 0, so a mask would name those two nodes."""
    has_truths = any(isinstance(x, bool | np.bool_) for x in values)
    if has_truths and not any(isinstance(x, bool | np.bool_) for x in network.nodes):
        raise AgeFailError(
            f"{who} holds True or False, like a mask. Pass the names that it selects, "
            "such as mask.index[mask] for a Series that is indexed by name."
        )
    # Two may well be names. More cannot, without repeating one.
    is_per_item = len(values) > 2 and len(values) in (network.n, network.count)
    if is_per_item and all(isinstance(x, Real) and x in (0, 1) for x in values):
        warn(
            f"{who} holds only 0 and 1, like a mask, but it was read as a list of "
            "names. If it is a mask, pass the names that it selects."
        )


class Service:
    def __init__(self, network: Network, sources: Any) -> None:
        if not network.n:
            raise AgeFailError(
                "The network is empty. An outage needs at least one node."
            )
        self.network, self.sources = network, None
        links = network.edges or network.pairs
        self.u, self.v = links.u, links.v
        if sources is not None:
            found = located(sources, "sources", network, "nodes")
            if not found:
                raise AgeFailError(
                    "sources is empty. Name at least one, or leave it out to follow "
                    "the largest component."
                )
            self.sources = np.unique(found)
        self.at_first = np.ones(network.n, bool)
        self.at_first = self.after(np.zeros(network.count, bool)).served

    def after(self, fails: Mask) -> State:
        n, u, v = self.network.n, self.u, self.v
        alive = self.at_first if self.network.edges else self.at_first & ~fails
        lasts = ~fails if self.network.edges else alive[u] & alive[v]
        matrix = sparse.coo_array(
            (np.ones(lasts.sum(), bool), (u[lasts], v[lasts])), (n, n)
        )
        count, component = csgraph.connected_components(matrix, directed=False)
        first = np.full(count, n)
        np.minimum.at(first, component, np.arange(n))
        piece, is_fed = first[component], np.zeros(n, bool)
        if self.sources is None:
            is_fed[np.bincount(piece[alive], minlength=1).argmax()] = True
        else:
            is_fed[piece[self.sources]] = True
        return State(alive & is_fed[piece], alive & ~is_fed[piece], piece)

    def along(self, order: Ints) -> tuple[Ints, Ints]:
        """How many are served, and how many cut off, after each step of `order`."""
        n, alive = self.network.n, np.full(len(order) + 1, self.at_first.sum())
        u, v, extra = self.u, self.v, 0
        if self.network.edges:
            u, v = u[order], v[order]
        else:
            alive[1:] -= self.at_first[order].cumsum()
        v = np.where(self.at_first[u], v, u)  # what was never in service joins nothing
        if self.sources is not None:
            # One more node joins the sources, with so many leaves that its component
            # is always the largest. None of these ever fails.
            extra = n + 1
            spokes = np.append(self.sources, np.arange(n + 1, n + extra)).astype(
                u.dtype
            )
            u, v = np.append(u, np.full_like(spokes, n)), np.append(v, spokes)
        large = is_large(self.network.size)
        if self.network.edges:
            largest, _ = sweep_edges(n + extra, u, v, large)
        else:
            everyone = np.append(order, np.arange(n, n + extra))
            largest, _ = sweep_nodes(Pairs(u, v), everyone, large)
        served = np.minimum(largest[: len(alive)] - extra, alive)
        return served, alive - served
