"""Controls: oldest-first after a shuffle, which keeps all but what is to be tested."""

from abc import abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from nx_agefail.core import checks
from nx_agefail.core.arrays import Ints, Ranking, components, undirected_codes
from nx_agefail.core.births import (
    FIRST_EDGES,
    Births,
    Missing,
    oldest_first,
    younger_ends,
)
from nx_agefail.core.first_edges import NEVER, FirstEdges, first_edges_in
from nx_agefail.core.items import EdgeItems, Items
from nx_agefail.core.seeds import Dice, Stream
from nx_agefail.core.snapshot import ROW, Edges
from nx_agefail.core.times import Times
from nx_agefail.exceptions import AgeFailError, brief
from nx_agefail.protocols.protocol import AttackProtocol
from nx_agefail.protocols.retentions import Draw, Retention
from nx_agefail.protocols.rules import Rule

NAMES = ("dates", "degree")
MOST_UNASKED = 500_000  # nodes plus edges; on more, a control takes many seconds


class Shuffle(Rule):
    """Oldest-first on births that are shuffled afresh in each run.

    A shuffle holds neither labels nor dates, since it may be sent to other processes.
    """

    stream = Stream.DATES
    #: What it does, for the report.
    words: str

    @abstractmethod
    def shuffled(self, rng: np.random.Generator) -> Ranking:
        """The items from oldest to youngest, after one shuffle."""

    def draw(self, items: Items, dice: Dice) -> Draw:
        return Draw(self.shuffled(dice.removal).draw(dice.removal), True)

    def is_random(self, items: Items) -> bool:
        return True


class OfFirstEdges(Shuffle):
    words = "shuffles the edges' times and finds first edges again"

    def __init__(self, edges: FirstEdges, missing: Missing) -> None:
        rows, _ = _moving_as_one(undirected_codes(edges.u, edges.v), edges.times)
        self.edges = FirstEdges(
            edges.u[rows], edges.v[rows], edges.times[rows], edges.births
        )
        self.missing = missing

    def shuffled(self, rng: np.random.Generator) -> Ranking:
        first = replace(self.edges, times=rng.permutation(self.edges.times)).derived()
        # A node that has lost all its edges since it was dated keeps its birth.
        keys = np.where(first == NEVER, self.edges.births, first)
        return oldest_first(Ranking.of(keys, keys != NEVER), self.missing)


class OfYoungerEnds(Shuffle):
    words = "shuffles the nodes' births and dates the edges again"

    def __init__(self, edges: Edges, of_nodes: Times, missing: Missing) -> None:
        self.ends = edges.u, edges.v
        self.keys = of_nodes.keys
        self.known = of_nodes.known
        self.missing = missing

    def shuffled(self, rng: np.random.Generator) -> Ranking:
        keys = self.keys.copy()
        keys[self.known] = rng.permutation(keys[self.known])
        times = younger_ends(Times(keys, keys, self.known), *self.ends, self.missing)
        return oldest_first(times.ranking, self.missing)


class OfGroups(Shuffle):
    """`groups` gives each edge a number, which those that move as one share."""

    def __init__(self, groups: Ints, births: Births, what: str) -> None:
        self.words = f"shuffles the dates and moves {what} as one"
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
        return oldest_first(Ranking.of(keys, self.known), self.missing)


class AmongEqualDegrees(Shuffle):
    stream = Stream.DEGREES
    words = "shuffles the births among nodes of equal degree"

    def __init__(self, ranking: Ranking, degrees: Ints) -> None:
        self.ranking = ranking
        self.degrees = degrees[ranking.order]
        self.givers = np.argsort(self.degrees, kind="stable")

    def shuffled(self, rng: np.random.Generator) -> Ranking:
        # Two lists of the dated nodes by rising degree, one of them shuffled within
        # each degree. Each node of the first hands its birth to that of the second.
        dated = self.ranking.order
        takers = np.argsort(self.degrees * len(dated) + rng.permutation(len(dated)))
        heirs = np.empty_like(dated)
        heirs[self.givers] = dated[takers]
        return replace(self.ranking, order=heirs)


def _moving_as_one(codes: Ints, dates: Any) -> tuple[Ints, Ints]:
    """Groups of edges with the same code and date: a row of each, and each row's group.

    The groups are sorted, so the order in which the edges are listed has no say.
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
    """The controls of one comparison, and what must be said of them."""

    #: None stands for the dates control where the random runs are that control.
    shuffles: dict[str, Shuffle | None] = field(default_factory=dict)
    caveats: list[str] = field(default_factory=list)

    @property
    def are_recorded(self) -> bool:
        """Whether the births are known not to be derived from other dates."""
        return "dates" in self.shuffles and self.shuffles["dates"] is None

    def words(self, name: str) -> str:
        shuffle = self.shuffles[name]
        if shuffle:
            return shuffle.words
        return "shuffles the births"

    def leave_dates_out(self, why: str, remedy: str = "") -> None:
        self.caveats.append(
            f"The dates control was left out, {why}. If births are derived from other "
            f"dates, only it shows whether those matter. {remedy}".rstrip()
        )


def checked_names(controls: Any) -> list[str] | None:
    if controls is None:
        return None
    if isinstance(controls, str):
        controls = [controls]
    if isinstance(controls, Mapping) or not isinstance(controls, Iterable):
        raise AgeFailError(
            f"controls must be a list of names, such as {list(NAMES)}, or an empty "
            f"one, not {brief(controls)}."
        )
    names = list(controls)
    for name in names:
        checks.choice("each control", name, NAMES)
    return [name for name in NAMES if name in names]


def choose(
    items: Items,
    protocols: list[AttackProtocol],
    names: list[str] | None,
    *,
    degree_too: bool = False,
) -> ChosenControls:
    """The controls that are named, or else the usual ones.

    With `degree_too`, that for degree is among the usual ones.
    """
    roles = {x.retention.role for x in protocols if isinstance(x.retention, Retention)}
    if names:
        _check_possible(names, roles, items)
    has_verdict = {"random", "oldest"} <= roles
    chosen = ChosenControls()
    if not items.count or not (names or has_verdict):
        return chosen
    if names is None:
        _add_dates(chosen, items, is_asked=False)
        is_quick = items.remove == "nodes" and items.size <= MOST_UNASKED
        has_degree = degree_too and is_quick
    else:
        if "dates" in names:
            _add_dates(chosen, items, is_asked=True)
        elif has_verdict:
            chosen.leave_dates_out("as was asked")
        has_degree = "degree" in names
    if has_degree:
        ranking = items.births.ranking
        chosen.shuffles["degree"] = AmongEqualDegrees(ranking, items.network.degrees)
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


def _add_dates(chosen: ChosenControls, items: Items, is_asked: bool) -> None:
    def is_too_large(size: int) -> bool:
        if is_asked or size <= MOST_UNASKED:
            return False
        remedy = "For it, pass controls=['dates'] or --controls dates."
        chosen.leave_dates_out("since the network is large", remedy)
        return True

    if isinstance(items, EdgeItems):
        shuffle = _shuffle_of_edges(items)
        lines = items.network.line_of_edges
        if lines is not None and lines.max() < 0:
            chosen.caveats.append(
                f"The edges have lost their attribute {ROW!r}, so the dates control "
                "cannot move the pieces of one line as one."
            )
        if shuffle is None or not is_too_large(items.size):
            chosen.shuffles["dates"] = shuffle
        return
    births = items.births
    is_marked = births.source == "edges"
    if is_marked and is_too_large(items.size):
        return  # without even reading the edges' times
    first_edges = first_edges_in(items.network, births.times, is_marked)
    if first_edges is None and not is_marked:
        chosen.shuffles["dates"] = None
        return
    if first_edges is None:
        problem = "the edges do not have the times from which these births were taken"
        if is_asked:
            raise AgeFailError(f"The dates cannot be shuffled, since {problem}.")
        chosen.leave_dates_out(f"since {problem}")
        return
    if not is_marked:
        chosen.caveats.append(FIRST_EDGES)  # the graph does not say so itself
    if is_too_large(max(items.size, items.count + len(first_edges.u))):
        return
    chosen.shuffles["dates"] = OfFirstEdges(first_edges, births.missing)
    if not first_edges.give_the_births:
        chosen.caveats.append(
            "Some births are no longer those of first edges, as in a subgraph, so the "
            "dates control is only a rough guide. For an exact one, pass "
            "births_from_edges(G) as the births."
        )


def _shuffle_of_edges(items: EdgeItems) -> Shuffle | None:
    """None if the births are as they were recorded, so that any order is a shuffle."""
    births = items.births
    edges = items.edges
    if births.of_nodes is not None:
        return OfYoungerEnds(edges, births.of_nodes, births.missing)
    lines = items.network.line_of_edges
    if lines is None and not edges.is_multigraph and not edges.is_directed:
        return None  # no two edges have the same ends
    # Two undated arcs of one street fail together too, which random runs do not.
    dates = births.ranking.groups()
    rows, groups = _moving_as_one(undirected_codes(edges.u, edges.v), dates)
    what = "edges with the same ends and date"
    if lines is not None:
        firsts, of_lines = _moving_as_one(lines, dates)
        if len(firsts) < len(edges):
            groups = components(len(rows), groups, groups[firsts[of_lines]])[groups]
            what = f"the pieces of one line, and {what},"
    if groups.max() + 1 == len(edges):
        return None
    return OfGroups(groups, births, what)
