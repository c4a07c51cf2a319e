"""What a map shows of a result: columns for a GIS, and classes for a legend."""

from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

from nx_agefail.core.arrays import Ints, Mask
from nx_agefail.core.births import Births
from nx_agefail.core.items import EdgeItems, Items, NodeItems, items_of
from nx_agefail.core.network import network_of
from nx_agefail.core.snapshot import Snapshot
from nx_agefail.exceptions import AgeFailError
from nx_agefail.outages.outage import Outage
from nx_agefail.outages.service import Service
from nx_agefail.report.text import counted

NOTHING: Ints = np.empty(0, np.intp)


class Pen(NamedTuple):
    colour: str
    #: Of its lines, against those that are only background.
    weight: float = 1
    marker: str = "o"
    #: Points that are added to its markers, which then stand out on a map of any size.
    prominence: float = 0
    dashes: Literal["solid", "dotted"] = "solid"


# Colour-blind readers can tell blue from orange, and the widths differ too.
PLAIN = Pen("#B5B5B5")
DOTTED = Pen("#8A8A8A", dashes="dotted")
SOURCE = Pen("#000000", 1, "*", 14)
STATES = {
    "unserved": DOTTED,
    "served": PLAIN,
    "not_cut_off": PLAIN,
    "cut_off": Pen("#0072B2", 1.6),
    "failed": Pen("#E66100", 2.8, "X", 4),
}
WORDS = {"unserved": "never served", "served": "still served"}
SOURCES = "is served if it is connected to"  # in the note of an outage that has them
#: What births are called, if their source makes them something else.
TITLES = {"edges": "First edges", "ages": "Ages"}
#: From the oldest to the youngest, along matplotlib's plasma.
VINTAGES = "#0D0887", "#7E03A8", "#CC4778", "#F1844B", "#F0C020"


class Group(NamedTuple):
    """The nodes and edges that are drawn alike, with their line in the legend."""

    words: str
    pen: Pen
    nodes: Ints
    edges: Ints


@dataclass
class View:
    #: What is shown, to stand before the name of the network.
    title: str
    #: From the background to the foreground. What is in none is drawn plainly.
    groups: list[Group]
    node_columns: dict[str, Any] = field(default_factory=dict)
    edge_columns: dict[str, Any] = field(default_factory=dict)
    #: The nodes that must be in the frame, however far they are from the rest.
    focus: Ints = field(default_factory=NOTHING.copy)


def view_of(network: Snapshot, result: Any) -> View:
    if result is None:
        return _of_births(network)
    if isinstance(result, Outage):
        return _of_outage(network, result)
    raise AgeFailError(
        "A map shows an Outage, or with no result the births, but not "
        f"{type(result).__name__}."
    )


def _of_births(network: Snapshot) -> View:
    """Those of the nodes if they have any, and else those of the edges."""
    for remove in ("nodes", "edges"):
        items = items_of(network_of(network), missing="oldest", remove=remove)
        births = items.births_to_show()
        if births and len(births.dated):
            title = f"{TITLES.get(births.source, 'Births')} of the {remove} in"
            return View(title, _vintages(items, births))
    everything = np.arange(network.n), np.arange(len(network.edges))
    return View("No births to show in", [Group("the network", PLAIN, *everything)])


def _vintages(items: Items, births: Births) -> list[Group]:
    """The dated in classes of about equal size, none of which parts equal births."""
    dated = births.dated
    ranks = births.ranking.groups()[dated]
    if births.ranking.distinct_keys <= len(VINTAGES):
        starts = np.unique(ranks, return_index=True)[1]
    else:
        marks = ranks[np.arange(1, len(VINTAGES)) * len(dated) // len(VINTAGES)]
        starts = np.unique([0, *np.searchsorted(ranks, marks)])
        if len(starts) == 1:  # nearly all are the oldest
            starts = np.append(0, np.searchsorted(ranks, ranks[0], "right"))
    scale = births.scale.unless_doubtful()
    shades = np.linspace(0, len(VINTAGES) - 1, len(starts)).round().astype(int)
    classes = []
    for members, shade in zip(np.split(dated, starts[1:]), shades, strict=True):
        span = map(scale.spell, births.times.take(members[[0, -1]]).tolist())
        words = " to ".join(dict.fromkeys(span))
        classes.append((words, Pen(VINTAGES[shade], 1.5), members))
    classes.append(("undated", DOTTED, births.undated))
    groups = []
    for words, pen, members in reversed(classes):
        words = f"{words}: {_number(members, items.remove)}"
        if items.remove == "nodes":
            groups.append(Group(words, pen, members, NOTHING))
        else:
            groups.append(Group(words, pen, NOTHING, members))
    return groups


def _number(members: Any, what: str) -> str:
    return counted(len(members), what.removesuffix("s"), what)


def _of_outage(network: Snapshot, result: Outage) -> View:
    nodes = NodeItems(network)
    items = nodes if result.remove == "nodes" else EdgeItems(network)
    fails = np.zeros(items.count, bool)
    fails[items.locate(result.failed, "The outage")] = True
    island = np.full(network.n, None)
    for number, labels in enumerate(result.islands):
        island[nodes.locate(labels, "The outage")] = number
    is_cut_off = np.array([x is not None for x in island], bool)
    service = Service(items, result._sources)
    of_nodes = _states_of_others(service, fails, is_cut_off, result)
    of_nodes[is_cut_off] = "cut_off"
    edges = network.edges.numbered
    if result.remove == "nodes":
        of_nodes[fails] = "failed"
        fails = fails[edges.u] | fails[edges.v]  # edges go with their nodes
    # The two ends of an edge that lasts are in the same state.
    of_edges = np.where(fails, "failed", of_nodes[edges.u])
    edge_island = np.where(fails, np.array(None), island[edges.u])

    groups = []
    for state, pen in STATES.items():
        members = np.flatnonzero(of_nodes == state), np.flatnonzero(of_edges == state)
        count = _number(members[0], "nodes")
        if state == "failed" and result.remove == "edges":
            count = _number(members[1], "edges")
        elif state == "failed":
            pen = pen._replace(weight=1)
        said = f"{WORDS.get(state, state.replace('_', ' '))}: {count}"
        groups.append(Group(said, pen, *members))
    if service.sources is not None:
        said = "source" if len(service.sources) == 1 else "sources"
        groups.append(Group(said, SOURCE, service.sources, NOTHING))
    return View(
        f"{_number(result.failed, result.remove)} failing in",
        groups,
        {"state": of_nodes, "island": island},
        {"state": of_edges, "island": edge_island},
        np.flatnonzero(service.at_first),
    )


def _states_of_others(
    service: Service, fails: Mask, is_cut_off: Mask, result: Outage
) -> Any:
    """Who is still served. An outage only counts them, so they are found again."""
    # Earlier releases stored no sources, and only a note shows that there were some.
    if result._sources is None and any(SOURCES in x for x in result._notes):
        return np.full(len(is_cut_off), "not_cut_off", object)
    supply = service.after(fails)
    is_same = np.array_equal(supply.cut_off, is_cut_off)
    if not is_same or supply.served.sum() != result.served:
        raise AgeFailError(
            "This outage is not one of this graph, in which other nodes are cut off or "
            "served. Pass the graph that it was computed on."
        )
    return np.where(supply.served, "served", "unserved").astype(object)
