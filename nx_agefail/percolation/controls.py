"""Controls: null models that shuffle the births, for testing oldest-first against."""

from abc import abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from nx_agefail.exceptions import AgeFailError, short_repr
from nx_agefail.graph.births import (
    FIRST_EDGES_CAVEAT,
    Births,
    Missing,
    place_undated,
    younger_end_times,
)
from nx_agefail.graph.first_edges import NEVER, FirstEdges, find_first_edges
from nx_agefail.graph.items import EdgeItems, Items
from nx_agefail.graph.snapshot import ROW, Edges
from nx_agefail.protocols.protocol import AttackProtocol
from nx_agefail.protocols.retentions import Draw, Retention
from nx_agefail.protocols.rules import Rule
from nx_agefail.times.column import Times
from nx_agefail.utils import checks
from nx_agefail.utils.arrays import Ints, Ranking, component_labels, undirected_codes
from nx_agefail.utils.seeds import RunRNG, Stream

CONTROL_NAMES = ("dates", "degree")
MAX_DEFAULT_SIZE = 500_000  # nodes plus edges; on more, a control takes many seconds


class Shuffle(Rule):
    """Oldest-first on births that are shuffled again in each run.

    A shuffle holds neither labels nor dates, since it may be sent to other processes.
    """

    stream = Stream.DATES
    #: What it does, for the report.
    description: str

    @abstractmethod
    def shuffled(self, rng: np.random.Generator) -> Ranking:
        """Shuffle the births once, and return their ranking."""

    def draw(self, items: Items, run_rng: RunRNG) -> Draw:
        return Draw(self.shuffled(run_rng.removal).draw(run_rng.removal), True)

    def is_random(self, items: Items) -> bool:
        return True


class EdgeTimeShuffle(Shuffle):
    """Shuffles the edge times, and dates each node by its first edge again."""

    description = "shuffles the edges' times and finds first edges again"

    def __init__(self, edges: FirstEdges, missing: Missing) -> None:
        rows, _ = _group_edges(undirected_codes(edges.u, edges.v), edges.times)
        self.edges = FirstEdges(
            edges.u[rows], edges.v[rows], edges.times[rows], edges.births
        )
        self.missing = missing

    def shuffled(self, rng: np.random.Generator) -> Ranking:
        first = replace(
            self.edges, times=rng.permutation(self.edges.times)
        ).first_times()
        # A node that has lost all its edges since it was dated keeps its birth.
        keys = np.where(first == NEVER, self.edges.births, first)
        return place_undated(Ranking.from_keys(keys, keys != NEVER), self.missing)


class NodeBirthShuffle(Shuffle):
    """Shuffles the node births, and dates each edge by its younger end again."""

    description = "shuffles the nodes' births and dates the edges again"

    def __init__(self, edges: Edges, node_times: Times, missing: Missing) -> None:
        self.ends = edges.u, edges.v
        self.keys = node_times.keys
        self.known = node_times.known
        self.missing = missing

    def shuffled(self, rng: np.random.Generator) -> Ranking:
        keys = self.keys.copy()
        keys[self.known] = rng.permutation(keys[self.known])
        times = younger_end_times(
            Times(keys, keys, self.known), *self.ends, self.missing
        )
        return place_undated(times.ranking, self.missing)


class EdgeGroupShuffle(Shuffle):
    """Shuffles the dates among groups of edges, so that each group keeps one date."""

    def __init__(self, groups: Ints, births: Births, what: str) -> None:
        self.description = f"shuffles the dates and moves {what} as one"
        self.dated = births.dated
        self.missing = births.missing
        self.keys = births.times.keys
        self.known = births.times.known
        _, rows, self.group = np.unique(
            groups[self.dated], return_index=True, return_inverse=True
        )
        self.dates = self.keys[self.dated[rows]]

    def shuffled(self, rng: np.random.Generator) -> Ranking:
        keys = self.keys.copy()
        keys[self.dated] = rng.permutation(self.dates)[self.group]
        return place_undated(Ranking.from_keys(keys, self.known), self.missing)


class DegreePreservingShuffle(Shuffle):
    """Shuffles the births among the nodes of each degree."""

    stream = Stream.DEGREES
    description = "shuffles the births among nodes of equal degree"

    def __init__(self, ranking: Ranking, degrees: Ints) -> None:
        self.ranking = ranking
        self.degrees = degrees[ranking.order]
        self.src = np.argsort(self.degrees, kind="stable")

    def shuffled(self, rng: np.random.Generator) -> Ranking:
        # Two lists of the dated nodes by rising degree, one of them shuffled within
        # each degree. Each birth moves from its node in `src` to the matching node in
        # `dst`.
        dated = self.ranking.order
        dst = np.argsort(self.degrees * len(dated) + rng.permutation(len(dated)))
        order = np.empty_like(dated)
        order[self.src] = dated[dst]
        return replace(self.ranking, order=order)


def _group_edges(codes: Ints, dates: Any) -> tuple[Ints, Ints]:
    """Group the edges that have the same code and date.

    Return one row of each group, and the group of each row.

    The groups are sorted, so the order in which the edges are listed does not matter.
    """
    order = np.lexsort((dates, codes))
    codes = codes[order]
    dates = dates[order]
    is_first = np.ones(len(order), bool)
    is_first[1:] = (codes[1:] != codes[:-1]) | (dates[1:] != dates[:-1])
    group = np.empty_like(order)
    group[order] = is_first.cumsum() - 1
    return order[is_first], group


@dataclass
class ChosenControls:
    """The controls of one comparison, and the caveats that its report must state."""

    #: None stands for the dates control where the random runs are that control.
    shuffles: dict[str, Shuffle | None] = field(default_factory=dict)
    caveats: list[str] = field(default_factory=list)

    @property
    def are_recorded(self) -> bool:
        """Return whether the births are known not to be derived from other dates."""
        return "dates" in self.shuffles and self.shuffles["dates"] is None

    def description(self, name: str) -> str:
        shuffle = self.shuffles[name]
        if shuffle:
            return shuffle.description
        return "shuffles the births"

    def skip_dates(self, reason: str, remedy: str = "") -> None:
        self.caveats.append(
            f"The dates control was left out, {reason}. If births are derived from "
            f"other dates, only it shows whether those matter. {remedy}".rstrip()
        )


def checked_names(controls: Any) -> list[str] | None:
    """Validate the option `controls`, and return the names in their usual order."""
    if controls is None:
        return None
    if isinstance(controls, str):
        controls = [controls]
    if isinstance(controls, Mapping) or not isinstance(controls, Iterable):
        raise AgeFailError(
            f"controls must be a list of names, such as {list(CONTROL_NAMES)}, or an "
            f"empty one, not {short_repr(controls)}."
        )
    names = list(controls)
    for name in names:
        checks.choice("each control", name, CONTROL_NAMES)
    return [name for name in CONTROL_NAMES if name in names]


def choose_controls(
    items: Items,
    protocols: list[AttackProtocol],
    names: list[str] | None,
    *,
    degree_too: bool = False,
) -> ChosenControls:
    """Build the named controls, or the default ones if `names` is None.

    With `degree_too`, the defaults include the degree control.
    """
    roles = {x.retention.role for x in protocols if isinstance(x.retention, Retention)}
    if names:
        _check_possible(names, roles, items)
    has_verdict = {"random", "oldest"} <= roles
    chosen = ChosenControls()
    if not items.count or not (names or has_verdict):
        return chosen
    if names is None:
        _add_dates(chosen, items, is_requested=False)
        is_quick = items.remove == "nodes" and items.size <= MAX_DEFAULT_SIZE
        has_degree = degree_too and is_quick
    else:
        if "dates" in names:
            _add_dates(chosen, items, is_requested=True)
        elif has_verdict:
            chosen.skip_dates("as requested")
        has_degree = "degree" in names
    if has_degree:
        ranking = items.births.ranking
        chosen.shuffles["degree"] = DegreePreservingShuffle(
            ranking, items.network.degrees
        )
    return chosen


def _check_possible(names: list[str], roles: set[str | None], items: Items) -> None:
    if "oldest" not in roles:
        raise AgeFailError(
            "A control is compared with oldest-first. Add 'oldest' to the protocols."
        )
    if "degree" in names and items.remove == "edges":
        raise AgeFailError(
            "The 'degree' control is for nodes that fail, not for edges."
        )


def _add_dates(chosen: ChosenControls, items: Items, is_requested: bool) -> None:
    """Add the dates control, or a caveat that says why it was skipped.

    Births that were recorded directly need no shuffle, since random removal is one.
    Births that were derived from other dates need those dates shuffled.
    """

    def is_too_large(size: int) -> bool:
        if is_requested or size <= MAX_DEFAULT_SIZE:
            return False
        remedy = "For it, pass controls=['dates'] or --controls dates."
        chosen.skip_dates("since the network is large", remedy)
        return True

    if isinstance(items, EdgeItems):
        shuffle = _edge_shuffle(items)
        lines = items.network.edge_lines
        if lines is not None and lines.max() < 0:
            chosen.caveats.append(
                f"The edges have lost their attribute {ROW!r}, so the dates control "
                "cannot move the pieces of one line as one."
            )
        if shuffle is None or not is_too_large(items.size):
            chosen.shuffles["dates"] = shuffle
        return
    births = items.births
    is_marked = births.birth_source == "edges"
    if is_marked and is_too_large(items.size):
        return  # without even reading the edges' times
    first_edges = find_first_edges(items.network, births.times, is_marked)
    if first_edges is None and not is_marked:
        chosen.shuffles["dates"] = None
        return
    if first_edges is None:
        problem = "the edges do not have the times from which these births were taken"
        if is_requested:
            raise AgeFailError(f"The dates cannot be shuffled, since {problem}.")
        chosen.skip_dates(f"since {problem}")
        return
    if not is_marked:
        chosen.caveats.append(FIRST_EDGES_CAVEAT)  # the graph does not say so itself
    if is_too_large(max(items.size, items.count + len(first_edges.u))):
        return
    chosen.shuffles["dates"] = EdgeTimeShuffle(first_edges, births.missing)
    if not first_edges.match_births:
        chosen.caveats.append(
            "Some births are no longer those of first edges, as in a subgraph, so the "
            "dates control is only a rough guide. For an exact one, pass "
            "births_from_edges(G) as the births."
        )


def _edge_shuffle(items: EdgeItems) -> Shuffle | None:
    """Return the dates control for edges, or None if random removal already is one."""
    births = items.births
    edges = items.edges
    if births.node_times is not None:
        return NodeBirthShuffle(edges, births.node_times, births.missing)
    lines = items.network.edge_lines
    if lines is None and not edges.is_multigraph and not edges.is_directed:
        return None  # no two edges have the same ends
    # Two undated arcs of one street fail together too, which random runs do not.
    dates = births.ranking.groups()
    rows, groups = _group_edges(undirected_codes(edges.u, edges.v), dates)
    what = "edges with the same ends and date"
    if lines is not None:
        firsts, line_groups = _group_edges(lines, dates)
        if len(firsts) < len(edges):
            groups = component_labels(len(rows), groups, groups[firsts[line_groups]])[
                groups
            ]
            what = f"the pieces of one line, and {what},"
    if groups.max() + 1 == len(edges):
        return None
    return EdgeGroupShuffle(groups, births, what)
