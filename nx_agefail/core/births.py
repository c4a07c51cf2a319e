"""Births of any kind, reduced to the only thing that counts: their ranks."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, repeat
from operator import itemgetter
from typing import Any, Literal, Self, TypeAlias, get_args

import numpy as np

from nx_agefail.core import checks
from nx_agefail.core.arrays import Floats, Ints
from nx_agefail.core.conversion import Graph
from nx_agefail.core.first_edges import are_still_first_edges
from nx_agefail.core.times import SAMPLE, Times, Timescale
from nx_agefail.exceptions import AgeFailError, brief, some, warn

Birth: TypeAlias = Hashable | Mapping[Any, Any]
Missing: TypeAlias = Literal["raise", "oldest", "youngest", "random"]


class NoBirths(AgeFailError):
    """Nothing has a birth, and the caller has not said where to look for one."""


def age_of_rank(n: int) -> Floats:
    """The age of each rank, oldest first: exp(-age) is the share of older nodes."""
    return -np.log((np.arange(n) + 0.5) / n)


@dataclass(frozen=True, eq=False)
class Births:
    """Births, ranked from oldest to youngest, with what is still left to chance."""

    times: Times
    source: str
    missing: Missing
    dated: Ints
    cohort: Ints | None  # equal for equal births in `dated`; None without ties
    undated: Ints
    of_nodes: Times | None = None  # if edges are dated by their younger ends

    @classmethod
    def ranked(cls, times: Times, source: str, missing: Missing) -> Self:
        undated = np.flatnonzero(~times.known)
        keys = times.keys[times.known] if len(undated) else times.keys
        order = np.argsort(keys)
        keys = keys[order]
        later = keys[1:] != keys[:-1]
        cohort = None if later.all() else np.concatenate([[0], np.cumsum(later)])
        if cohort is not None:
            # Which of two equals argsort puts first depends on the processor.
            order = order[np.argsort(cohort * len(order) + order)]
        dated = np.flatnonzero(times.known)[order] if len(undated) else order
        return cls(times, source, missing, dated, cohort, undated)

    @classmethod
    def in_order(cls, steps: Ints) -> Self:
        dated = np.arange(len(steps), dtype=np.int32)
        return cls(Times.of_numbers(steps), "nodes", "raise", dated, None, dated[:0])

    def as_numbers(self) -> Self:
        """The same ranks, without the dates, which are slow to pickle."""
        times = replace(self.times, values=self.times.keys)
        return replace(self, times=times, of_nodes=None)

    @property
    def are_ages(self) -> bool:
        """Whether each birth is minus an age."""
        return self.source in ("ages", "younger end's age")

    @cached_property
    def scale(self) -> Timescale:
        if self.are_ages:
            return Timescale("ages")
        # A sample by rank, so that the order of the nodes has no say.
        sample = self.dated[:: len(self.dated) // SAMPLE + 1]
        return Timescale.of(self.times.take(np.append(sample, self.dated[-1:])))

    @property
    def ends(self) -> list[Any]:
        """The earliest birth and the latest."""
        return self.times.take(self.dated[[0, -1]]).tolist()

    def milestones(self) -> tuple[str, ...]:
        """The latest birth among the oldest 0%, 1%, ..., 100%, if births are dates."""
        scale, undated = self.scale.unless_doubtful(), len(self.undated)
        if not scale.has_dates or (undated and self.missing == "random"):
            return ()
        at = 0 if self.missing == "oldest" else len(self.dated)
        rows = np.insert(self.dated, at, [-1] * undated)
        counts = np.rint(np.arange(101) / 100 * len(rows)).astype(int)
        latest = self.times.take(rows[np.maximum(counts - 1, 0)])
        return tuple(map(scale.spell, latest.tolist()))

    @property
    def is_random(self) -> bool:
        fixed = 0 if self.missing == "random" else 1
        return self.cohort is not None or len(self.undated) > fixed

    @property
    def has_ages(self) -> bool:
        """Whether any node is older than another, chance aside."""
        if len(self.undated) and self.missing != "random":
            return True
        return len(self.dated) > 1 and (self.cohort is None or bool(self.cohort[-1]))

    def draw(self, rng: np.random.Generator) -> Ints:
        """The nodes from oldest to youngest, with ties settled by `rng`."""
        dated, count = self.dated, len(self.dated)
        if self.cohort is not None:
            dated = dated[np.argsort(self.cohort * count + rng.permutation(count))]
        if not len(self.undated):
            return dated
        n = count + len(self.undated)
        is_dated = np.arange(n) < count
        if self.missing == "oldest":
            is_dated = is_dated[::-1]
        elif self.missing == "random":
            rng.shuffle(is_dated)
        order = np.empty(n, np.intp)
        order[is_dated], order[~is_dated] = dated, rng.permutation(self.undated)
        return order

    def groups(self) -> Ints:
        """A number for each node, from 0 for the oldest, and equal for equal births.

        The undated form one group, at the end that `missing` names.
        """
        ranks = np.arange(len(self.dated)) if self.cohort is None else self.cohort
        are_first = len(self.undated) > 0 and self.missing == "oldest"
        groups = np.zeros(len(self.dated) + len(self.undated), np.intp)
        groups[self.dated] = ranks + are_first
        groups[self.undated] = 0 if are_first else ranks.max(initial=-1) + 1
        return groups

    def ages(self, rng: np.random.Generator) -> Floats:
        """The age of each node, with ties settled by `rng`."""
        order = self.draw(rng)
        ages = np.empty(len(order))
        ages[order] = age_of_rank(len(order))
        return ages


def check_options(birth: Birth, missing: Missing) -> None:
    checks.choice("missing", missing, get_args(Missing))
    checks.not_a_frame("birth", birth)
    if not hasattr(birth, "items") and not _is_name(birth):
        raise AgeFailError(
            "birth must name an attribute, or map each node or edge to its birth, "
            f"not {brief(birth)}."
        )


def is_default(birth: Birth) -> bool:
    return isinstance(birth, str) and birth == "birth"


def _is_name(attribute: object) -> bool:
    with suppress(TypeError):
        hash(attribute)
        return not (attribute is None or isinstance(attribute, bool))
    return False


def births_of(G: Graph, birth: Birth, missing: Missing) -> Births:
    """The births of G's nodes, which are numbered in G's order."""
    times = Times.of(node_values(G, birth), "birth")
    if not times.known.all():
        undated = np.flatnonzero(~times.known)
        mismatch = _keys_of_other_type(G, birth, undated)
        if missing == "raise" or not times.known.any():
            is_unasked = is_default(birth) and not times.known.any()
            kind = NoBirths if is_unasked else AgeFailError
            raise kind(mismatch or _no_births(G, birth, undated))
        if mismatch:
            warn(mismatch)
    return Births.ranked(times, node_source(G, birth, times), missing)


def node_source(G: Graph, birth: Birth, times: Times) -> str:
    """Where the nodes' births came from. G's own word may be of other births."""
    marked = G.graph.get("birth_source")
    # Births from first edges may be passed as a mapping; those from ages never are.
    if marked == "edges" and are_still_first_edges(G, times, is_default(birth)):
        return "edges"
    if marked == "ages" and is_default(birth):
        has_dates = Timescale.of(times).kind in ("dates", "zoned dates", "years")
        return "nodes" if has_dates else "ages"
    return "nodes"


def node_values(G: Graph, birth: Any) -> list[Any]:
    if not hasattr(birth, "items"):
        with suppress(TypeError):  # plain dicts need no Python loop
            rows = map(itemgetter(1), G.nodes(data=True))
            return list(map(dict.get, rows, repeat(birth)))
        return [data.get(birth) for _, data in G.nodes(data=True)]
    births = birth if isinstance(birth, Mapping) else checks.mapping("birth", birth)
    return [births[node] if node in births else None for node in G]  # noqa: SIM401


def _keys_of_other_type(G: Graph, birth: Any, undated: Ints) -> str:
    """A message, if a mapping has a birth for 7 and the node is "7", or the reverse."""
    if not hasattr(birth, "items"):
        return ""
    nodes = list(G)
    unused = {str(key): key for key, _ in birth.items() if key not in G}
    twins = [nodes[i] for i in undated.tolist() if str(nodes[i]) in unused]
    if not twins:
        return ""
    return (
        f"{len(twins):,} of {len(G):,} nodes have no birth in the mapping, because its "
        f"keys are of another type: it has {brief(unused[str(twins[0])])} where the "
        f"graph has {brief(twins[0])}. Convert the keys."
    )


def _no_births(G: Graph, birth: Birth, undated: Ints) -> str:
    nodes, mapped = list(G), hasattr(birth, "items")
    what = "birth in the mapping" if mapped else brief(birth)
    found = (
        f"{len(undated):,} of {len(G):,} nodes have no {what} "
        f"(such as {some(nodes[i] for i in undated)})."
    )
    names = dict.fromkeys(chain.from_iterable(map(itemgetter(1), G.nodes(data=True))))
    if not mapped:
        names.pop(birth, None)
    remedies = []
    if names:
        found += f" Nodes do have: {some(names, 8)}."
        remedies.append(f"birth={some(names, 1)} (or whichever holds the births)")
    if len(undated) < len(G):
        remedies.append("missing='oldest', 'youngest' or 'random'")
    else:
        remedies.append("birth=births_from_edges(G) if the edges have times")
    return f"{found} Pass {', or '.join(remedies)}."


def births_from_edges(G: Graph, time: Hashable = "time") -> dict[Any, Any]:
    """Date each node by its first edge.

    A first edge is not a birth. A busy node is seen early even when the times are pure
    noise, so these births partly reflect degree, and oldest-first removal looks more
    harmful than true ages would make it. ``compare`` recognises such births, and its
    dates control allows for that. Set ``G.graph["birth_source"] = "edges"``, and every
    report will say where they came from.

    Parameters
    ----------
    G : networkx graph
        Any graph class or view. Direction is ignored, and G is not changed.
    time : str, default "time"
        The edge attribute that holds the time.

    Returns
    -------
    dict
        For each node that has an edge, the time of its first one, as it stands on that
        edge.

    Raises
    ------
    AgeFailError
        If an edge has no time, or the times cannot be compared.

    See Also
    --------
    read_graph : Read a file, and put births on its nodes.
    compare : Several attacks side by side, with a verdict.

    Examples
    --------
    >>> G = nx.Graph([("a", "b", {"time": 9}), ("b", "c", {"time": 10})])
    >>> af.births_from_edges(G)
    {'a': 9, 'b': 9, 'c': 10}
    """
    checks.graph(G)
    if not _is_name(time):
        raise AgeFailError(f"time must name an edge attribute, not {brief(time)}.")
    edges: list[tuple[Any, Any, dict[Any, Any]]] = list(G.edges(data=True))
    times = [data.get(time) for _, _, data in edges]
    column = Times.of(times, "time")
    keys, known = column.keys, column.known
    if not known.all():
        untimed = np.flatnonzero(~known)
        names = dict.fromkeys(name for *_, data in edges for name in data)
        raise AgeFailError(
            f"{len(untimed):,} of {len(edges):,} edges have no {brief(time)} "
            f"(such as {some(edges[i][:2] for i in untimed)}). "
            f"Edges do have: {some(names, 8) or 'no attributes'}. "
            "Name the attribute with time=, or remove the edges that lack it."
        )
    first: dict[Any, Any] = {}
    for i in np.argsort(keys, kind="stable").tolist():
        first.setdefault(edges[i][0], times[i])
        first.setdefault(edges[i][1], times[i])
    return {node: first[node] for node in G if node in first}
