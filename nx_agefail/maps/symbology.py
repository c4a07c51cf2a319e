"""The symbology of each result: its columns for a GIS, and its classes for a legend."""

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

from nx_agefail.exceptions import AgeFailError
from nx_agefail.graph.births import Births
from nx_agefail.graph.items import EdgeItems, Items, NodeItems, select_items
from nx_agefail.graph.network import as_network
from nx_agefail.graph.snapshot import Snapshot
from nx_agefail.reliability.assets import Assets
from nx_agefail.reliability.criticality import Criticality
from nx_agefail.reliability.forecast import Forecast
from nx_agefail.reliability.losses import (
    LossResult,
    build_service_model,
    locate_sources,
)
from nx_agefail.reliability.outage import Outage
from nx_agefail.reliability.renewal import RenewalPlan
from nx_agefail.reliability.service import ServiceModel
from nx_agefail.report.text import format_amount, format_count
from nx_agefail.utils.arrays import EMPTY, Floats, Ints, Mask

STATE_LABELS = {"unserved": "never served", "served": "still served"}
#: What births are called, if their source makes them something else.
TITLES = {"edges": "First edges", "ages": "Ages"}
#: From the oldest to the youngest, along matplotlib's plasma.
BIRTH_COLOURS = "#0D0887", "#7E03A8", "#CC4778", "#F1844B", "#F0C020"


class Style(NamedTuple):
    """The colour, line width and marker with which a group is drawn."""

    colour: str
    #: The line width, relative to the background.
    weight: float = 1
    marker: str = "o"
    #: Points that are added to its markers, which then stand out on a map of any size.
    prominence: float = 0
    dashes: Literal["solid", "dotted"] = "solid"


# Colour-blind readers can tell blue from orange, and the widths differ too.
PLAIN = Style("#B5B5B5")
DOTTED = Style("#8A8A8A", dashes="dotted")
SOURCE = Style("#000000", 1, "*", 14)
STATES = {
    "unserved": DOTTED,
    "served": PLAIN,
    "not_cut_off": PLAIN,
    "cut_off": Style("#0072B2", 1.6),
    "failed": Style("#E66100", 2.8, "X", 4),
}


#: Losses and risks, from the least to the greatest. They differ in width too.
MAGNITUDE_STYLES = (
    Style("#F0C020", 1.3),
    Style("#F1844B", 1.8),
    Style("#B12A90", 2.4),
    Style("#0D0887", 3.2, prominence=3),
)
RENEWED = Style("#E66100", 2.8, prominence=2)


class LegendGroup(NamedTuple):
    """Nodes and edges that are drawn in one style, with their legend label."""

    label: str
    style: Style
    nodes: Ints
    edges: Ints


@dataclass
class Symbology:
    """What a map shows: its title, its styled groups and its data columns."""

    #: What is shown, to stand before the name of the network.
    title: str
    #: From the background to the foreground. What is in none is drawn plainly.
    groups: list[LegendGroup]
    node_columns: dict[str, Any] = field(default_factory=dict)
    edge_columns: dict[str, Any] = field(default_factory=dict)
    #: The nodes that must be in the frame, however far they are from the rest.
    focus: Ints = field(default_factory=EMPTY.copy)

    def item_columns(self, items: Items) -> dict[str, Any]:
        return self.node_columns if items.remove == "nodes" else self.edge_columns


def make_symbology(network: Snapshot, result: Any) -> Symbology:
    """Return what a map shows of a result, or of the births if that is None."""
    if result is None:
        return _show_births(network)
    if isinstance(result, Outage):
        return _show_outage(network, result)
    if isinstance(result, Criticality | Forecast | RenewalPlan):
        return _show_losses(network, result)
    raise AgeFailError(
        "A map shows an Outage, a Criticality, a Forecast or a RenewalPlan, or with no "
        f"result the births, but not {type(result).__name__}."
    )


def _show_births(network: Snapshot) -> Symbology:
    """Show the births of the nodes if they have any, and else those of the edges."""
    for remove in ("nodes", "edges"):
        items = select_items(as_network(network), missing="oldest", remove=remove)
        births = items.optional_births()
        if births and len(births.dated):
            title = f"{TITLES.get(births.birth_source, 'Births')} of the {remove} in"
            return Symbology(title, _birth_classes(items, births))
    everything = np.arange(network.n), np.arange(len(network.edges))
    return Symbology(
        "No births to show in", [LegendGroup("the network", PLAIN, *everything)]
    )


def _birth_classes(items: Items, births: Births) -> list[LegendGroup]:
    """Divide the items into classes of similar size, keeping equal births together."""
    dated = births.dated
    ranks = births.ranking.groups()[dated]
    if births.ranking.distinct_keys <= len(BIRTH_COLOURS):
        starts = np.unique(ranks, return_index=True)[1]
    else:
        marks = ranks[
            np.arange(1, len(BIRTH_COLOURS)) * len(dated) // len(BIRTH_COLOURS)
        ]
        starts = np.unique([0, *np.searchsorted(ranks, marks)])
        if len(starts) == 1:  # nearly all are the oldest
            starts = np.append(0, np.searchsorted(ranks, ranks[0], "right"))
    scale = births.scale.unless_doubtful()
    colour_indices = (
        np.linspace(0, len(BIRTH_COLOURS) - 1, len(starts)).round().astype(int)
    )
    classes = []
    for members, colour_index in zip(
        np.split(dated, starts[1:]), colour_indices, strict=True
    ):
        span = map(scale.format, births.times.take(members[[0, -1]]).tolist())
        legend_label = " to ".join(dict.fromkeys(span))
        classes.append((legend_label, Style(BIRTH_COLOURS[colour_index], 1.5), members))
    classes.append(("undated", DOTTED, births.undated))
    return [_group(*each, items.remove) for each in reversed(classes)]


def _group(legend_label: str, style: Style, members: Ints, remove: str) -> LegendGroup:
    legend_label = f"{legend_label}: {_number(members, remove)}"
    if remove == "nodes":
        return LegendGroup(legend_label, style, members, EMPTY)
    return LegendGroup(legend_label, style, EMPTY, members)


def _items(network: Snapshot, remove: Any) -> Items:
    return select_items(as_network(network), remove=remove)


def _service_model(items: Items, sources: list[Any] | None) -> ServiceModel:
    """Rebuild a result's service model. A map needs no weights."""
    assets = Assets(items, join_reverses=False)
    weights = np.ones(items.network.n)
    return build_service_model(assets, locate_sources(items, sources), weights)


def _sources(service: ServiceModel) -> list[LegendGroup]:
    if service.sources is None:
        return []
    legend_text = "source" if len(service.sources) == 1 else "sources"
    return [LegendGroup(legend_text, SOURCE, service.sources, EMPTY)]


def _number(members: Any, what: str) -> str:
    return format_count(len(members), what.removesuffix("s"), what)


def _show_outage(network: Snapshot, result: Outage) -> Symbology:
    """Classify each node and edge as failed, cut off, served or never served."""
    nodes = NodeItems(network)
    items = _items(network, result.remove)
    fails = np.zeros(items.count, bool)
    fails[items.locate(result.failed, "The outage")] = True
    island = np.full(network.n, None)
    for number, labels in enumerate(result.islands):
        island[nodes.locate(labels, "The outage")] = number
    is_cut_off = np.array([x is not None for x in island], bool)
    service = _service_model(items, result._sources)
    node_states = _served_states(service, fails, is_cut_off, result)
    node_states[is_cut_off] = "cut_off"
    edges = network.edges.indexed
    if result.remove == "nodes":
        node_states[fails] = "failed"
        fails = fails[edges.u] | fails[edges.v]  # edges go with their nodes
    # The two ends of an edge that lasts are in the same state.
    edge_states = np.where(fails, "failed", node_states[edges.u])
    edge_island = np.where(fails, np.array(None), island[edges.u])

    groups = []
    for state, style in STATES.items():
        members = (
            np.flatnonzero(node_states == state),
            np.flatnonzero(edge_states == state),
        )
        count = _number(members[0], "nodes")
        if state == "failed" and result.remove == "edges":
            count = _number(members[1], "edges")
        elif state == "failed":
            style = style._replace(weight=1)
        legend_text = f"{STATE_LABELS.get(state, state.replace('_', ' '))}: {count}"
        groups.append(LegendGroup(legend_text, style, *members))
    return Symbology(
        f"{_number(result.failed, result.remove)} failing in",
        groups + _sources(service),
        {"state": node_states, "island": island},
        {"state": edge_states, "island": edge_island},
        np.flatnonzero(service.intact.served),
    )


def _served_states(
    service: ServiceModel, fails: Mask, is_cut_off: Mask, result: Outage
) -> Any:
    """Return which nodes are still served. An outage only stores their number."""
    if result._has_sources and result._sources is None:  # they were not stored
        return np.full(len(is_cut_off), "not_cut_off", object)
    supply = service.supply(np.flatnonzero(fails))
    is_same = np.array_equal(supply.cut_off, is_cut_off)
    if not is_same or supply.served.sum() != result.served:
        raise AgeFailError(
            "This outage was computed on a different graph: here, other nodes are cut "
            "off or served. Pass the graph that it was computed on."
        )
    return np.where(supply.served, "served", "unserved").astype(object)


def _show_losses(
    network: Snapshot, result: Criticality | Forecast | RenewalPlan
) -> Symbology:
    """Show a criticality, a forecast or a plan, with its sources."""
    items = _items(network, result.remove)
    _check_rows(network, result)
    service = _service_model(items, result._sources)
    if isinstance(result, Criticality):
        symbology = _show_criticality(items, result)
    elif isinstance(result, Forecast):
        symbology = _show_forecast(items, result)
    else:
        symbology = _show_plan(items, result)
    symbology.groups += _sources(service)
    symbology.focus = np.flatnonzero(service.intact.served)
    return symbology


def _check_rows(network: Snapshot, result: LossResult) -> None:
    """Reject a result from another reading of the file, with different edge labels."""
    rows = network.edge_lines
    if rows is None:
        return
    for label, row in result._rows:
        if any(0 <= rows[edge] != row for edge in network.find_edge(label)):
            raise _wrong_graph_error("The result", "edges")


def _show_criticality(items: Items, result: Criticality) -> Symbology:
    losses = _values_for_all(items, result, "The criticality", result._reverses)
    classes = _by_magnitude(losses, "no loss of its own")
    symbology = Symbology(
        f"The loss in {result._unit} if one {result._noun} fails in",
        [_group(*each, items.remove) for each in classes],
    )
    symbology.item_columns(items)["loss"] = losses
    return symbology


def _show_forecast(items: Items, result: Forecast) -> Symbology:
    """Classify the nodes by risk. An edge has the greater risk of its ends."""
    network = items.network
    risk = _values_for_all(NodeItems(network), result.risk, "The forecast")
    edges = network.edges.indexed
    edge_values = np.maximum(risk[edges.u], risk[edges.v])
    groups = []
    for legend_label, style, nodes in _by_magnitude(risk, "none"):
        # These are many, and a marker on each would hide their lines.
        group = _group(legend_label, style._replace(prominence=0), nodes, "nodes")
        own = np.flatnonzero(np.isin(edge_values, risk[nodes]))
        groups.append(group._replace(edges=own))
    title = f"The probability of being lost after {result._period} in"
    if result._is_repaired:
        title = f"Expected interruptions within {result._period} in"
    symbology = Symbology(title, groups, {"risk": risk}, {"risk": edge_values})
    benefit = _values_for_all(items, result.benefit, "The forecast", result._reverses)
    symbology.item_columns(items)["benefit"] = benefit
    return symbology


def _show_plan(items: Items, result: RenewalPlan) -> Symbology:
    """Classify the assets as renewed or kept."""
    order = np.full(items.count, None)
    benefit = np.full(items.count, np.nan)
    own = _locate_exactly(items, result.renew, "The plan")
    names = items.names(own)
    if result._names is not None and names is not None and names != result._names:
        raise _wrong_graph_error("The plan", items.remove)
    order[own] = range(len(own))
    benefit[own] = result._benefits
    # An arc is renewed with its reverse, which is not counted again.
    pairs = [i for i, has_reverse in enumerate(result._two_way) if has_reverse]
    labels = _reversed([result.renew[i] for i in pairs], result._reverses)
    reverses = items.locate(labels, "The plan")
    order[reverses] = pairs
    benefit[reverses] = benefit[own[pairs]]
    is_renewed = ~np.isnan(benefit)
    kept = _group("kept", PLAIN, np.flatnonzero(~is_renewed), items.remove)
    renewed = _group("renewed", RENEWED, np.flatnonzero(is_renewed), items.remove)
    groups = [
        kept._replace(label="kept"),
        renewed._replace(label=f"renewed: {_number(own, items.remove)}"),
    ]
    symbology = Symbology(
        f"What to renew, at a cost of {format_amount(result.spent)}, in", groups
    )
    symbology.item_columns(items).update(renew=is_renewed, order=order, benefit=benefit)
    return symbology


def _reversed(
    arcs: list[Any], mismatched_pairs: Iterable[tuple[Any, Any]]
) -> list[Any]:
    """Return each arc's reverse, which has the same key unless it is in a pair."""
    partner: dict[Any, Any] = {}
    for first, second in mismatched_pairs:
        partner |= {first: second, second: first}
    return [partner.get((u, v, *key), (v, u, *key)) for u, v, *key in arcs]


def _values_for_all(
    items: Items,
    values: Mapping[Any, float],
    who: str,
    mismatched_pairs: Iterable[tuple[Any, Any]] = (),
) -> Floats:
    """Return a value for every item. An arc without one takes that of its reverse."""
    found = np.full(items.count, np.nan)
    found[_locate_exactly(items, values, who)] = list(values.values())
    if isinstance(items, EdgeItems):
        rest = np.flatnonzero(np.isnan(found))
        reverses = _reversed(items.labels(rest), mismatched_pairs)
        found[rest] = [values.get(label, np.nan) for label in reverses]
    if np.isnan(found).any():
        raise _wrong_graph_error(who, items.remove)
    return found


def _locate_exactly(items: Items, labels: Collection[Any], who: str) -> Ints:
    found = items.locate(labels, who)
    if len(found) != len(labels):  # they lack the keys of this graph's parallel edges
        raise _wrong_graph_error(who, items.remove)
    return np.array(found, np.intp)


def _wrong_graph_error(who: str, what: str) -> AgeFailError:
    return AgeFailError(
        f"{who} was computed on a different graph: this one has other {what}. Pass "
        "the graph that it was computed on."
    )


def _by_magnitude(values: Floats, nothing: str) -> list[tuple[str, Style, Ints]]:
    """Classify values by powers of ten.

    The lowest class includes all smaller values.
    """
    classes = [(nothing, PLAIN, np.flatnonzero(values <= 0))]
    if values.max(initial=0) <= 0:
        return classes
    top = math.ceil(math.log10(values.max()))
    ends = [float(f"1e{top - i}") for i in reversed(range(len(MAGNITUDE_STYLES)))]
    layout = np.searchsorted(ends[:-1], values)
    for i, style in enumerate(MAGNITUDE_STYLES):
        members = np.flatnonzero((layout == i) & (values > 0))
        if len(members):
            span = map(format_amount, (values[members].min(), values[members].max()))
            classes.append((" to ".join(dict.fromkeys(span)), style, members))
    return classes
