"""The symbology of each result: its columns for a GIS, and its classes for a legend."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from nx_agefail.exceptions import AgeFailError
from nx_agefail.graph.births import Births
from nx_agefail.graph.items import EdgeItems, Items, NodeItems, select_items
from nx_agefail.graph.network import as_network
from nx_agefail.graph.snapshot import Snapshot
from nx_agefail.maps.styles import (
    BIRTH_COLOURS,
    CLOSED_VALVE,
    DOTTED,
    NEVER_SERVED,
    PLAIN,
    RENEWED,
    SMALL_SOURCE,
    SOURCE,
    STATES,
    VALVE,
    LegendGroup,
    Style,
    by_magnitude,
)
from nx_agefail.reliability.assets import Assets
from nx_agefail.reliability.criticality import Criticality
from nx_agefail.reliability.forecast import Forecast
from nx_agefail.reliability.losses import LossResult
from nx_agefail.reliability.options import DEFAULT_SOURCES, ServiceOptions
from nx_agefail.reliability.outage import Outage
from nx_agefail.reliability.plan import RenewalPlan
from nx_agefail.reliability.service import ServiceModel
from nx_agefail.reliability.valves import KnownValves, marked_valves, resolve_valves
from nx_agefail.report.text import format_amount, format_count
from nx_agefail.utils.arrays import EMPTY, Floats, Ints, Mask

STATE_LABELS = {
    "unserved": NEVER_SERVED,
    "served": "still served",
    "shut": "shut off by valves",
}
MAX_LARGE_SOURCES = 20  # more stars of the full size would hide the lines
#: What births are called, if their source makes them something else.
TITLES = {"edges": "First edges", "ages": "Ages"}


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
    #: The arcs whose direction may be shown.
    arrows: Ints = field(default_factory=EMPTY.copy)

    def item_columns(self, items: Items) -> dict[str, Any]:
        return self.node_columns if items.remove == "nodes" else self.edge_columns


def make_symbology(network: Snapshot, result: Any) -> Symbology:
    """Return what a map shows of a result, or of the births if that is None."""
    if result is None:
        symbology = _show_births(network)
        if name := resolve_valves(network, None):
            symbology.groups += _valves(network, marked_valves(network, name))
        return symbology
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


def _service_options(items: Items, result: Outage | LossResult) -> ServiceOptions:
    """Rebuild the options from which a result's service model was made."""
    valves: Any = False
    if result._valve_nodes or result._valve_edges:
        valves = KnownValves(result._valve_nodes, result._valve_edges)
    has_sources = result._sources is not None
    if not has_sources and (valves or result._flow in DEFAULT_SOURCES):
        raise AgeFailError(
            "This result was stored without its sources, which JSON could not hold, so "
            "it has no map. Store it with pickle instead."
        )
    # Edge weights change who is served only in that the edges are tracked.
    tracks_edges = result._tracks_edges and has_sources
    return ServiceOptions(
        items, result._sources, result._flow, valves, has_edge_weights=tracks_edges
    )


def _service_model(options: ServiceOptions, assets: Assets) -> ServiceModel:
    """Rebuild a result's service model. A map needs no weights."""
    return options.build_model(assets, np.zeros(options.element_count))


def _extend_to_edges(options: ServiceOptions, states: Any) -> Any:
    """Return the states of nodes and edges, where the model may track only nodes."""
    if options.tracks_edges:
        return states
    # The two ends of a working edge are in the same state.
    return np.append(states, states[options.network.edges.indexed.u])


def _show_service(symbology: Symbology, options: ServiceOptions, served: Mask) -> None:
    """Add the valves and their segments, the direction of flow, and the sources."""
    network = options.network
    symbology.focus = np.flatnonzero(served[: network.n])
    if options.is_valve is not None:
        symbology.groups += _valves(network, options.is_valve)
        numbers = options.segment_numbers
        of_nodes, of_edges = np.split(
            np.where(numbers < 0, np.array(None), numbers), [network.n]
        )
        symbology.node_columns["segment"] = of_nodes
        symbology.edge_columns["segment"] = of_edges
    if options.is_one_way:
        symbology.arrows = np.flatnonzero(~options.edges.edges.has_opposite)
    if options.sources is not None:
        noun = options.source_noun
        label = noun if len(options.sources) == 1 else f"{noun}s"
        style = SOURCE if len(options.sources) <= MAX_LARGE_SOURCES else SMALL_SOURCE
        symbology.groups.append(LegendGroup(label, style, options.sources, EMPTY))


def _valves(
    network: Snapshot, is_valve: Mask, label: str = "valves", style: Style = VALVE
) -> list[LegendGroup]:
    return [LegendGroup(label, style, *_split(network, np.flatnonzero(is_valve)))]


def _split(network: Snapshot, elements: Ints) -> tuple[Ints, Ints]:
    """Split the indices of elements into those of nodes and those of edges."""
    is_node = elements < network.n
    return elements[is_node], elements[~is_node] - network.n


def _element_group(
    network: Snapshot, label: str, style: Style, elements: Ints
) -> LegendGroup:
    """Return a group of nodes and edges, whose label counts both."""
    members = _split(network, elements)
    counts = [
        _number(x, what)
        for x, what in zip(members, ("nodes", "edges"), strict=True)
        if len(x)
    ]
    return LegendGroup(f"{label}: {', '.join(counts)}", style, *members)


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
    options = _service_options(items, result)
    assets = options.assets(join_reverses=False)
    service = _service_model(options, assets)
    failed = assets.of_items(np.flatnonzero(fails))
    states = _served_states(service, failed, is_cut_off, result)
    states[: network.n][is_cut_off] = "cut_off"
    states = _extend_to_edges(options, states)
    edges = network.edges.indexed
    if options.tracks_edges:
        cut_off = options.edges.locate(result.cut_off_edges, "The outage")
        states[network.n :][cut_off] = "cut_off"
    options.of_items(states)[fails] = "failed"
    node_states, edge_states = np.split(states, [network.n])
    if result.remove == "nodes" and not options.tracks_edges:  # edges go with nodes
        edge_states[fails[edges.u] | fails[edges.v]] = "failed"
    of_ends = np.where(is_cut_off[edges.u], island[edges.u], island[edges.v])
    edge_island = np.where(edge_states == "cut_off", of_ends, np.array(None))

    symbology = Symbology(
        f"{_number(result.failed, result.remove)} failing in",
        [],
        {"state": node_states, "island": island},
        {"state": edge_states, "island": edge_island},
    )
    closed = []
    if options.is_valve is not None:
        is_shut, is_closed = options.reduce(assets).isolation(failed)
        of_nodes, of_edges = np.split(is_shut, [network.n])
        symbology.node_columns["shut"] = of_nodes
        symbology.edge_columns["shut"] = of_edges
        states = np.where(is_shut & (states == "cut_off"), "shut", states)
        is_closed &= options.is_valve
        closed = _valves(network, is_closed, "valves to close", CLOSED_VALVE)
    symbology.groups = [_state_group(options, x, states == x) for x in STATES]
    _show_service(symbology, options, service.intact)
    symbology.groups += closed
    return symbology


def _state_group(options: ServiceOptions, state: str, members: Mask) -> LegendGroup:
    """Return the legend's group for the nodes and edges in one state of an outage."""
    label = STATE_LABELS.get(state, state.replace("_", " "))
    style = STATES[state]
    if options.tracks_edges:
        return _element_group(options.network, label, style, np.flatnonzero(members))
    nodes, edges = _split(options.network, np.flatnonzero(members))
    count = _number(nodes, "nodes")
    if state == "failed" and options.items.remove == "edges":
        count = _number(edges, "edges")
    elif state == "failed":
        style = style._replace(weight=1)
    return LegendGroup(f"{label}: {count}", style, nodes, edges)


def _served_states(
    service: ServiceModel, failed: Ints, is_cut_off: Mask, result: Outage
) -> Any:
    """Return which elements were served. An outage only stores those that are not."""
    if result._has_sources and result._sources is None:  # they were not stored
        return np.full(len(service.intact), "not_cut_off", object)
    served, cut_off = (x[: len(is_cut_off)] for x in service.supply(failed))
    if not np.array_equal(cut_off, is_cut_off) or served.sum() != result.served:
        raise AgeFailError(
            "This outage was computed on a different graph: here, other nodes are cut "
            "off or served. Pass the graph that it was computed on."
        )
    return np.where(service.intact, "served", "unserved").astype(object)


def _show_losses(
    network: Snapshot, result: Criticality | Forecast | RenewalPlan
) -> Symbology:
    """Show a criticality, a forecast or a plan, with its sources."""
    items = _items(network, result.remove)
    _check_rows(network, result)
    options = _service_options(items, result)
    service = _service_model(options, options.assets(join_reverses=False))
    served = _extend_to_edges(options, service.intact)
    if isinstance(result, Criticality):
        symbology = _show_criticality(options, result, served)
    elif isinstance(result, Forecast):
        symbology = _show_forecast(options, result, served)
    else:
        symbology = _show_plan(items, result)
    _show_service(symbology, options, served)
    return symbology


def _check_rows(network: Snapshot, result: LossResult) -> None:
    """Reject a result from another reading of the file, with different edge labels."""
    rows = network.edge_lines
    if rows is None:
        return
    for label, row in result._rows:
        if any(0 <= rows[edge] != row for edge in network.find_edge(label)):
            raise _wrong_graph_error("The result", "edges")


def _show_criticality(
    options: ServiceOptions, result: Criticality, served: Mask
) -> Symbology:
    items = options.items
    losses = _values_for_all(
        items, result, "The criticality", result._reverses, options.valve_items
    )
    classes = by_magnitude(losses, "no loss of its own", options.of_items(served))
    symbology = Symbology(
        f"The loss in {result._unit} if one {result._noun} fails in",
        [_group(*each, items.remove) for each in classes],
    )
    symbology.item_columns(items)["loss"] = losses
    return symbology


def _show_forecast(
    options: ServiceOptions, result: Forecast, served: Mask
) -> Symbology:
    """Classify the risks. An edge without its own has the greater risk of its ends."""
    items = options.items
    network = items.network
    who = "The forecast"
    risk = _values_for_all(NodeItems(network), result.risk, who)
    groups = []
    # These are many, and a marker on each node would hide their lines.
    if result._tracks_edges:
        edge_risk = _values_for_all(
            options.edges, result.edge_risk, who, result._reverses
        )
        classes = by_magnitude(np.append(risk, edge_risk), "none", served)
        for label, style, members in classes:
            groups.append(
                _element_group(network, label, style._replace(prominence=0), members)
            )
    else:
        edges = network.edges.indexed
        riskier_end = np.where(risk[edges.u] >= risk[edges.v], edges.u, edges.v)
        edge_risk = risk[riskier_end]
        for label, style, nodes in by_magnitude(risk, "none", served[: network.n]):
            group = _group(label, style._replace(prominence=0), nodes, "nodes")
            own = np.flatnonzero(np.isin(riskier_end, nodes))
            groups.append(group._replace(edges=own))
    title = f"The probability of being lost after {result._period} in"
    if result._is_repaired:
        title = f"Expected interruptions within {result._period} in"
    symbology = Symbology(title, groups, {"risk": risk}, {"risk": edge_risk})
    benefit = _values_for_all(
        items, result.benefit, who, result._reverses, options.valve_items
    )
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
    is_valve: Mask | None = None,
) -> Floats:
    """Return every item's value, or else its reverse's. A valve has NaN."""
    found = np.full(items.count, np.nan)
    found[_locate_exactly(items, values, who)] = list(values.values())
    if isinstance(items, EdgeItems):
        rest = np.flatnonzero(np.isnan(found))
        reverses = _reversed(items.labels(rest), mismatched_pairs)
        found[rest] = [values.get(label, np.nan) for label in reverses]
    if np.any(np.isnan(found) != (False if is_valve is None else is_valve)):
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
