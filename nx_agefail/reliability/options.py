"""The options that choose a service model: `sources`, `flow` and `valves`."""

from functools import cached_property
from typing import Any, Literal, TypeAlias

import numpy as np

from nx_agefail.advice import Option, advise
from nx_agefail.exceptions import AgeFailError, short_list, short_repr, warn
from nx_agefail.graph.items import EdgeItems, Items, NodeItems
from nx_agefail.graph.snapshot import SNAP
from nx_agefail.reliability.assets import Assets, edges_to_pair, find_reverses
from nx_agefail.reliability.connectivity import Connectivity
from nx_agefail.reliability.reduction import OneWayFlow, ReducedGraph, Segments
from nx_agefail.reliability.service import ServiceModel
from nx_agefail.reliability.valves import IGNORE_VALVES, resolve_valves, select_valves
from nx_agefail.report.text import format_count
from nx_agefail.utils import checks
from nx_agefail.utils.arrays import (
    Floats,
    Ints,
    Mask,
    component_labels,
)

Flow: TypeAlias = Literal["both", "outward", "inward"] | None

#: For each one-way flow, the arcs that its default sources have.
DEFAULT_SOURCES: dict[Flow, str] = {
    "outward": "outgoing arcs and no incoming ones",
    "inward": "incoming arcs and no outgoing ones",
}
#: If the direction of the arcs leaves a larger fraction unserved, it is in doubt.
MAX_UNREACHED = 1 / 3
# Lines that are drawn in random directions make about a third of a tree's nodes default
# sources. A small network may have as large a fraction by design.
MAX_SOURCE_FRACTION = 0.2
MIN_DOUBTFUL_SOURCES = 20

CHECK_DIRECTION = advise(
    "The lines were probably drawn in no consistent direction, or against the flow. "
    "Correct them, or pass {flow}.",
    flow="both",
)


class ServiceOptions:
    """The validated options that decide who is served.

    `has_edge_weights` says that `edge_weight` was given, which `Weights` reads.
    """

    def __init__(
        self,
        items: Items,
        sources: Any,
        flow: Flow,
        valves: Any,
        *,
        has_edge_weights: bool,
    ) -> None:
        self.network = network = items.network
        checks.choice("flow", flow, (None, "both", "outward", "inward"))
        self.flow = flow
        #: The nodes or the edges that fail. The valves among them have no births.
        self.items = items
        self.edges = items if isinstance(items, EdgeItems) else edges_to_pair(network)
        self._assets: dict[bool, Assets] = {}
        self._reduced: dict[Assets, ReducedGraph] = {}

        valves = resolve_valves(network, valves)
        self.sources = locate_sources(items, sources)
        self._check_combination(valves is not None, has_edge_weights)
        self.has_default_sources = self.is_one_way and sources is None
        if self.has_default_sources:
            self.sources = self._default_sources()
        #: Whether the edges are elements too, which are served or not.
        self.tracks_edges = has_edge_weights or flow is not None or valves is not None
        #: Which of the nodes, followed by the edges, are valves. None without valves.
        self.is_valve: Mask | None = None
        #: The same among the items that fail.
        self.valve_items: Mask | None = None
        if valves is not None:
            self.is_valve = select_valves(network, valves)
            of_edges = self.is_valve[network.n :]
            of_edges |= of_edges[self.reverses]
            self.valve_items = self.of_items(self.is_valve)
            self.items = items.with_birth_options(exempt=self.valve_items)

    @property
    def element_count(self) -> int:
        return self.network.n + (len(self.network.edges) if self.tracks_edges else 0)

    @property
    def is_one_way(self) -> bool:
        return self.flow in DEFAULT_SOURCES

    @property
    def source_noun(self) -> str:
        return "outfall" if self.flow == "inward" else "source"

    @property
    def ignores_direction(self) -> bool:
        return self.network.is_directed and not self.is_one_way

    @cached_property
    def reverses(self) -> Ints:
        """Return, for each edge, the reverse that is the same asset, or else itself."""
        return find_reverses(self.edges)

    @cached_property
    def edge_assets(self) -> Assets:
        """Return all edges, valves included, with each arc and its reverse as one."""
        return Assets(self.edges, self.reverses)

    def of_items(self, values: Any) -> Any:
        """Return the entries for the items, from an array for the nodes and edges."""
        n = self.network.n
        return values[:n] if self.items.remove == "nodes" else values[n:]

    def _check_combination(self, has_valves: bool, has_edge_weights: bool) -> None:
        """Reject options that do not suit each other, or the graph."""
        if self.is_one_way:
            if not self.network.is_directed:
                raise AgeFailError(
                    advise(
                        "{flow} needs a directed graph, but this one is undirected. "
                        "Read it with {directed}.",
                        flow=self.flow,
                        directed=True,
                    )
                )
            if has_valves:
                message = "Valves cannot be combined with the one-way {flow}."
                raise AgeFailError(advise(message, flow=self.flow) + IGNORE_VALVES)
        elif self.sources is None and has_valves:
            raise AgeFailError(
                advise(
                    "Valves need {sources}, since a shut segment cuts off what it "
                    "separates from those. "
                )
                + self._sources_advice()
                + IGNORE_VALVES
            )
        elif self.sources is None and has_edge_weights:
            raise AgeFailError(
                advise("{edge_weight} needs {sources}. ") + self._sources_advice()
            )

    def _sources_advice(self) -> str:
        if self.network.edge_lines is None:
            return "Name at least one."
        # The nodes of lines on a map have no names that a user could know.
        option = Option("sources", flag="source-at")
        return advise("Give at least one with {}.", option)

    def _along_flow(self) -> tuple[Ints, Ints]:
        """Return the ends of the edges, with the end on the sources' side first."""
        edges = self.edges.edges
        if self.flow == "inward":
            return edges.v, edges.u
        return edges.u, edges.v

    def _default_sources(self) -> Ints:
        """Find the nodes from which the supply only leaves, ignoring self-loops."""
        tails, heads = self._along_flow()
        is_proper = tails != heads
        is_source = np.zeros(self.network.n, bool)
        is_source[tails[is_proper]] = True
        is_source[heads[is_proper]] = False
        if not is_source.any():
            raise AgeFailError(
                advise(
                    "No node has {}, so {flow} finds no {}. Name them with {sources}.",
                    DEFAULT_SOURCES[self.flow],
                    self.source_noun,
                    flow=self.flow,
                )
            )
        return np.flatnonzero(is_source)

    def assets(self, *, join_reverses: bool) -> Assets:
        """Return the assets that fail. An arc and its reverse may count as one."""
        has_arcs = self.items.remove == "edges" and self.network.is_directed
        is_joined = join_reverses and has_arcs
        if is_joined not in self._assets:
            reverses = self.reverses if is_joined else None
            self._assets[is_joined] = Assets(self.items, reverses, self.valve_items)
        return self._assets[is_joined]

    @cached_property
    def segment_numbers(self) -> Ints:
        """Return each element's segment, or -1 if it has none. This needs valves."""
        assets = self.assets(join_reverses=True)
        return self.reduce(assets).segment_numbers(assets.in_graph_order)

    def build_model(self, assets: Assets, weights: Floats) -> ServiceModel:
        """Build the service model for these options. Nothing else chooses a model."""
        if self.is_one_way:
            return OneWayFlow(self.reduce(assets), weights)
        if self.tracks_edges:
            return Segments(self.reduce(assets), weights)
        u, v = self.items.connections(assets.numbers)
        nodes_fail = self.items.remove == "nodes"
        return Connectivity(u, v, weights, self.sources, nodes_fail=nodes_fail)

    def reduce(self, assets: Assets) -> ReducedGraph:
        """Build the graph whose vertices are the nodes and edges, or the segments."""
        if assets not in self._reduced:
            self._reduced[assets] = self._build_reduced(assets)
        return self._reduced[assets]

    def _build_reduced(self, assets: Assets) -> ReducedGraph:
        n = self.network.n
        elements = assets.numbers + (n if self.items.remove == "edges" else 0)
        graph = ReducedGraph.subdivided(
            n, *self._along_flow(), self.reverses, self.sources, elements
        )
        if self.is_valve is None:
            return graph
        return graph.contracted(self.is_valve)

    def source_labels(self) -> list[Any] | None:
        if self.sources is None:
            return None
        return self.network.node_labels(self.sources)

    def describe(self, served: Mask) -> str:
        """Say which model of service is used. `served` marks the nodes at first."""
        count = int(served.sum())
        opening = "With one-way flow, a" if self.is_one_way else "A"
        condition = self._condition(count == len(served))
        sentences = []
        if self.is_valve is not None:
            of_nodes, of_edges = np.split(self.is_valve, [self.network.n])
            number = int(of_nodes.sum() + of_edges[self.edge_assets.numbers].sum())
            valves = format_count(number, "valve", "valves")
            sentences.append(f"With {valves}, a failure shuts its whole segment.")
            condition += " outside the shut segments"
        sentences.append(
            f"{opening} node is served if {condition}; at first, {count:,} of "
            f"{len(served):,} were."
        )
        if self.has_default_sources:
            sentences.append(
                f"By default, the {self.source_noun}s are the nodes with "
                f"{DEFAULT_SOURCES[self.flow]}."
            )
        if self.ignores_direction:
            sentences.append("The graph is directed, but direction is ignored.")
        return " ".join(sentences)

    @property
    def overrates_loops(self) -> bool:
        """Return whether these are lines on a map, with neither valves nor a flow."""
        has_lines = SNAP in self.network.graph or "crs" in self.network.graph
        return has_lines and self.is_valve is None and not self.is_one_way

    def _condition(self, is_all_served: bool) -> str:
        """Return the clause that says when a node is served."""
        if self.sources is None and is_all_served:
            return "it is in the largest component"
        if self.sources is None:
            # Another component may be larger by then, but it was never served.
            return "it is in the largest remaining part of the largest component"
        [label] = self.network.node_labels(self.sources[:1])
        noun = self.source_noun
        if len(self.sources) > 1:
            sources = f"one of the {len(self.sources):,} {noun}s"
        elif self.is_one_way:
            sources = f"the 1 {noun}, {short_repr(label)}"
        elif isinstance(label, str):
            sources = short_repr(label)
        else:  # a bare number would read as a count
            sources = f"node {short_repr(label)}"
        if self.flow == "outward":
            return f"arcs lead to it from {sources}"
        if self.flow == "inward":
            return f"arcs lead from it to {sources}"
        return f"it is connected to {sources}"

    def warn_about_direction(self, served: Mask) -> None:
        """Warn if direction is ignored unasked, or if the arcs seem to have none."""
        if self.is_one_way:
            self._warn_about_inconsistent_arcs(served)
        if self.flow is not None or self.sources is None or not self.ignores_direction:
            return
        if len(one_way := np.flatnonzero(~self.edges.edges.has_opposite)):
            warn(
                advise(
                    "The graph is directed, and there is no reverse arc for {}, but "
                    "direction was ignored. Pass {} if the supply follows the arcs, {} "
                    "if they drain to the sources, or {} to ignore it.",
                    self.edges.describe(one_way),
                    *(advise("{flow}", flow=x) for x in (*DEFAULT_SOURCES, "both")),
                )
            )

    def _warn_about_inconsistent_arcs(self, served: Mask) -> None:
        assert self.sources is not None
        n = self.network.n
        limit = max(MIN_DOUBTFUL_SOURCES, MAX_SOURCE_FRACTION * n)
        if self.has_default_sources and len(self.sources) > limit:
            warn(
                f"{len(self.sources):,} of {n:,} nodes were taken for "
                f"{self.source_noun}s, since they have {DEFAULT_SOURCES[self.flow]}. "
                + CHECK_DIRECTION
            )
            return
        if np.count_nonzero(~served) <= MAX_UNREACHED * n:
            is_expected = served  # which spares most networks a search
        else:
            component = component_labels(n, *self._along_flow())
            is_expected = np.isin(component, component[self.sources])
            if self.has_default_sources:  # which every component should then have
                is_expected = np.bincount(component)[component] > 1
        unreached = np.flatnonzero(is_expected & ~served)
        if len(unreached) > MAX_UNREACHED * is_expected.sum():
            examples = short_list(self.network.node_labels(unreached[:3]))
            warn(
                f"{len(unreached):,} of {n:,} nodes (such as {examples}) are never "
                "served, because of the direction of the arcs. " + CHECK_DIRECTION
            )


def locate_sources(items: Items, sources: Any) -> Ints | None:
    """Validate the option `sources`, and return their sorted node indices."""
    if not items.network.n:
        raise AgeFailError(f"The graph is empty, and has no {items.remove} to fail.")
    if sources is None:
        return None
    indices = NodeItems(items.network).locate_option(sources, "sources")
    if not indices:
        raise AgeFailError(
            "sources is empty. Name at least one, or leave it out to follow the "
            "largest component."
        )
    return np.unique(indices)
