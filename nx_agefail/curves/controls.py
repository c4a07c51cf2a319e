"""Controls: oldest-first after a shuffle, which keeps all but what is to be tested."""

from abc import abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from nx_agefail.core import checks
from nx_agefail.core.arrays import Ints, pair_codes
from nx_agefail.core.births import Births, Missing
from nx_agefail.core.edges import Edges
from nx_agefail.core.first_edges import NEVER, FirstEdges
from nx_agefail.core.network import Network
from nx_agefail.core.seeds import Dice, Stream
from nx_agefail.core.times import Times
from nx_agefail.curves.verdict import FIRST_EDGES
from nx_agefail.exceptions import AgeFailError, brief
from nx_agefail.protocols.protocol import AttackProtocol
from nx_agefail.protocols.retentions import Draw, Retention
from nx_agefail.protocols.rules import Rule

NAMES = ("dates", "degree")
MOST_UNASKED = 500_000  # nodes plus edges; on more, a control takes many seconds


class Shuffle(Rule):
    """Oldest-first on births that are shuffled afresh in each run."""

    stream = Stream.DATES
    #: What it does, for the report.
    words: str

    @abstractmethod
    def shuffled(self, rng: np.random.Generator) -> Births: ...

    def draw(self, network: Network, dice: Dice) -> Draw:
        return Draw(self.shuffled(dice.removal).draw(dice.removal), True)

    def is_random(self, network: Network) -> bool:
        return True


class OfFirstEdges(Shuffle):
    words = "shuffles the edges' times and finds first edges again"

    def __init__(self, edges: FirstEdges, missing: Missing) -> None:
        rows, _ = _moving_as_one(edges.u, edges.v, edges.times)
        self.edges = FirstEdges(
            edges.u[rows], edges.v[rows], edges.times[rows], edges.births
        )
        self.missing = missing

    def shuffled(self, rng: np.random.Generator) -> Births:
        first = replace(self.edges, times=rng.permutation(self.edges.times)).derived()
        # A node that has lost all its edges since it was dated keeps its birth.
        keys = np.where(first == NEVER, self.edges.births, first)
        return Births.ranked(Times(keys, keys, keys != NEVER), "edges", self.missing)


class OfYoungerEnds(Shuffle):
    words = "shuffles the nodes' births and dates the edges again"

    def __init__(self, edges: Edges, of_nodes: Times, missing: Missing) -> None:
        # Neither labels nor dates are kept, since this may be sent to other processes.
        self.edges = edges.unlabelled()
        self.keys, self.known = of_nodes.keys, of_nodes.known
        self.missing = missing

    def shuffled(self, rng: np.random.Generator) -> Births:
        keys = self.keys.copy()
        keys[self.known] = rng.permutation(keys[self.known])
        of_nodes = Times(keys, keys, self.known)
        return self.edges.by_younger_ends(of_nodes, None, self.missing)


class OfParallelEdges(Shuffle):
    words = "shuffles the dates and moves edges with the same ends and date as one"

    def __init__(self, edges: Edges, births: Births) -> None:
        self.dated, self.missing = births.dated, births.missing
        self.keys, self.known = births.times.keys, births.times.known
        u, v, keys = edges.u[self.dated], edges.v[self.dated], self.keys[self.dated]
        rows, self.group = _moving_as_one(u, v, keys)
        self.dates = keys[rows]

    def shuffled(self, rng: np.random.Generator) -> Births:
        keys = self.keys.copy()
        keys[self.dated] = rng.permutation(self.dates)[self.group]
        return Births.ranked(Times(keys, keys, self.known), "edges", self.missing)


class AmongEqualDegrees(Shuffle):
    stream = Stream.DEGREES
    words = "shuffles the births among nodes of equal degree"

    def __init__(self, births: Births, degrees: Ints) -> None:
        self.births, self.degrees = births.as_numbers(), degrees

    def shuffled(self, rng: np.random.Generator) -> Births:
        # Two lists of the dated nodes by rising degree, one of them shuffled within
        # each degree. Each node of the first hands its birth to that of the second.
        dated = self.births.dated
        degrees = self.degrees[dated]
        givers = np.argsort(degrees, kind="stable")
        takers = np.argsort(degrees * len(dated) + rng.permutation(len(dated)))
        heirs = np.empty_like(dated)
        heirs[givers] = dated[takers]
        return replace(self.births, dated=heirs)


def _moving_as_one(u: Ints, v: Ints, dates: Any) -> tuple[Ints, Ints]:
    """Groups of edges with the same ends and date: a row of each, and each row's group.

    The groups are sorted, so the order in which the edges are listed has no say.
    """
    ends = pair_codes(np.minimum(u, v), np.maximum(u, v))
    order = np.lexsort((dates, ends))
    ends, dates = ends[order], dates[order]
    is_first = np.ones(len(order), bool)
    is_first[1:] = (ends[1:] != ends[:-1]) | (dates[1:] != dates[:-1])
    group = np.empty_like(order)
    group[order] = is_first.cumsum() - 1
    return order[is_first], group


class Chosen(NamedTuple):
    """The controls of one comparison."""

    #: None stands for the dates control where the random runs are that control.
    shuffles: dict[str, Shuffle | None]
    caveats: list[str]

    @property
    def are_recorded(self) -> bool:
        """Whether the births are known not to be derived from other dates."""
        return "dates" in self.shuffles and self.shuffles["dates"] is None

    def words(self, name: str) -> str:
        shuffle = self.shuffles[name]
        return shuffle.words if shuffle else "shuffles the births"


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
    network: Network,
    protocols: list[AttackProtocol],
    names: list[str] | None,
    *,
    degree_too: bool = False,
) -> Chosen:
    """The controls that are named, or else the usual ones.

    With `degree_too`, that for degree is among the usual ones.
    """
    roles = {x.retention.role for x in protocols if isinstance(x.retention, Retention)}
    if names and "oldest" not in roles:
        raise AgeFailError(
            "A control is compared with oldest-first. Add 'oldest' to the protocols."
        )
    if names and "degree" in names and network.edges:
        raise AgeFailError(
            "The 'degree' control is for nodes that fail, not for edges."
        )
    has_verdict = {"random", "oldest"} <= roles
    chosen = Chosen({}, [])
    if not network.count or not (names or has_verdict):
        return chosen
    if names is None:
        _add_dates(chosen, network, is_asked=False)
        has_degree = degree_too and not network.edges and network.size <= MOST_UNASKED
    else:
        has_degree = "degree" in names
        if "dates" in names:
            _add_dates(chosen, network, is_asked=True)
        elif has_verdict:
            chosen.caveats.append(_left_out("as was asked"))
    if has_degree:
        chosen.shuffles["degree"] = AmongEqualDegrees(network.births, network.degrees)
    return chosen


def _add_dates(chosen: Chosen, network: Network, is_asked: bool) -> None:
    too_large = _left_out("since the network is large")
    too_large += " For it, pass controls=['dates'] or --controls dates."
    births = network.births
    if births.source == "edges" and not is_asked and network.size > MOST_UNASKED:
        chosen.caveats.append(too_large)  # without even reading the edges' times
        return
    first_edges = None if network.edges else network.first_edges(births)
    if births.source == "edges" and not first_edges:
        problem = "the edges do not have the times from which these births were taken"
        if is_asked:
            raise AgeFailError(f"The dates cannot be shuffled, since {problem}.")
        chosen.caveats.append(_left_out(f"since {problem}"))
        return
    if first_edges and births.source != "edges":
        chosen.caveats.append(FIRST_EDGES)  # the graph does not say so itself
    shuffle = _shuffle_of_dates(network, first_edges)
    size = max(network.size, network.n + len(first_edges.u) if first_edges else 0)
    if shuffle and not is_asked and size > MOST_UNASKED:
        chosen.caveats.append(too_large)
        return
    chosen.shuffles["dates"] = shuffle
    if first_edges and not first_edges.give_the_births:
        chosen.caveats.append(
            "Some births are no longer those of first edges, as in a subgraph, so the "
            "dates control is only a rough guide. For an exact one, pass "
            "births_from_edges(G) as the births."
        )


def _shuffle_of_dates(network: Network, first: FirstEdges | None) -> Shuffle | None:
    """None if the births are as they were recorded, so that any order is a shuffle."""
    births, edges = network.births, network.edges
    if not edges:
        return OfFirstEdges(first, births.missing) if first else None
    if births.of_nodes is not None:
        return OfYoungerEnds(edges, births.of_nodes, births.missing)
    if edges.keys is None and not edges.is_directed:
        return None  # no two edges have the same ends
    # Two undated arcs of one street fail together too, which random runs do not.
    groups, _ = _moving_as_one(edges.u, edges.v, births.groups())
    return OfParallelEdges(edges, births) if len(groups) < len(edges.u) else None


def _left_out(why: str) -> str:
    return (
        f"The dates control was left out, {why}. If births are derived from other "
        "dates, only it shows whether those matter."
    )
