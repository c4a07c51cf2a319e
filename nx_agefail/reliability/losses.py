"""The loss model, and the base classes of the results that report a loss."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from nx_agefail.exceptions import warn
from nx_agefail.graph.items import Items
from nx_agefail.reliability.assets import Assets
from nx_agefail.reliability.options import Flow, ServiceOptions
from nx_agefail.reliability.service import Supply
from nx_agefail.reliability.weights import FAILURES, NODES, Weights
from nx_agefail.report import storage, text
from nx_agefail.report.result import Result
from nx_agefail.report.storage import Field
from nx_agefail.utils.arrays import (
    EMPTY,
    Ints,
    Mask,
    component_labels,
)

#: Sources that serve a smaller fraction of the network may be misplaced.
MIN_SERVED = 0.2
MAX_SHOWN_ASSETS = 10  # in a report or a plot
MAX_SHOWN_SEGMENTS = 5  # in a sentence
MAX_LABEL_LENGTH = 40
CHECKED_ROWS = 20  # edges by which a map tells two readings of one file apart

CAPACITY_IGNORED = (
    "Only connection counts, so any path that is left gives full service."
)
LOOPS_ARE_BACKUP = (
    "With neither valves nor one-way flow, loops count as full backup, so the losses "
    "are too low for real pipes, and a plan's gain is too high."
)
SERVICE_IGNORED = "Lost service adds nothing to the loss, since no weight was given."

LABEL_TUPLE = storage.list_of(storage.LABEL, tuple)
#: The stored form of the fields of a `ServiceResult`, and of a `LossResult`.
SERVICE_FIELDS = (
    Field("_service", storage.TEXT, "added"),
    Field("_flow", storage.PLAIN, "optional"),
    Field("_tracks_edges", storage.BOOL, "optional"),
    Field("_valve_nodes", LABEL_TUPLE, "optional"),
    Field("_valve_edges", LABEL_TUPLE, "optional"),
)
LOSS_FIELDS = (
    Field("remove", storage.PLAIN),
    Field("_unit", storage.PLAIN),
    Field("_subject", storage.PLAIN),
    Field("_notes", storage.TUPLE),
    Field("_sources", storage.LABELS, "for maps"),
    Field("_reverses", LABEL_TUPLE, "for maps"),
    Field("_rows", LABEL_TUPLE, "for maps"),
    *SERVICE_FIELDS,
)


class LossModel:
    """The assets that can fail, the weights of the elements, and the service model.

    With `join_reverses`, an arc and its reverse are one asset. Otherwise every item
    but a valve is an asset.
    """

    def __init__(
        self,
        items: Items,
        *,
        sources: Any = None,
        weight: Any = None,
        edge_weight: Any = None,
        flow: Flow = None,
        valves: Any = None,
        loss_per_failure: Any = None,
        join_reverses: bool,
    ) -> None:
        self.options = options = ServiceOptions(
            items, sources, flow, valves, has_edge_weights=edge_weight is not None
        )
        self.items = options.items
        self.weights = Weights(options, weight, edge_weight, loss_per_failure)
        self.assets = options.assets(join_reverses=join_reverses)
        self.service = options.build_model(self.assets, self.weights.values)
        #: The nodes that are served in the intact network.
        self.served_nodes = self.service.intact[: items.network.n]
        self._warn_if_little_is_served()
        options.warn_about_direction(self.served_nodes)

    def lost(self, supply: Supply) -> Mask:
        """Mark the elements that were served and no longer are, failed or not."""
        return self.service.intact & ~supply.served

    def describe_service(self) -> str:
        description = self.options.describe(self.served_nodes)
        if not self.weights.counts_service:
            return f"{description} {SERVICE_IGNORED}"
        if self.options.overrates_loops:
            return f"{description} {LOOPS_ARE_BACKUP}"
        return description

    def weight_notes(self) -> list[str]:
        notes = self.weights.notes(self.service.intact)
        if self.weights.has_paired_edges and not self.assets.pair_count:
            notes.append("An arc and its reverse that are one edge weigh once.")
        return notes

    def caveats(self) -> list[str]:
        """Return the caveats on weights and direction, for output with no report."""
        if self.options.ignores_direction and self.options.flow is None:
            return [*self.weights.caveats, text.DIRECTION_IGNORED]
        return self.weights.caveats

    def _warn_if_little_is_served(self) -> None:
        """Warn if the sources are in a fragment, and a larger component has none."""
        sources = self.options.sources
        weights = self.weights.values
        total = weights.sum()
        served = weights[self.service.intact].sum()
        if sources is None or served >= MIN_SERVED * total:
            return
        network = self.items.network
        component = component_labels(network.n, *network.pairs)
        if self.options.tracks_edges:
            component = np.append(component, component[network.edges.indexed.u])
        totals = np.bincount(component, weights)
        totals[component[sources]] = 0
        if totals.max() > served:
            warn(
                f"The sources serve only {format_loss(served, self.weights.unit)}, of "
                f"{text.format_amount(total)} in all, and a component with "
                f"{text.format_amount(totals.max())} has no source. What is never "
                "served cannot be lost. Check that each source is connected to the "
                "rest of the network."
            )

    def _source_segment_caveats(self) -> list[str]:
        """Return a caveat on the segments that contain a source, if there are any."""
        if self.options.is_valve is None or not self.weights.counts_service:
            return []
        segments = np.unique(self.options.segment_numbers[self.options.sources])
        segments = segments[segments >= 0].tolist()
        if not segments:
            return []
        listed = text.format_first(segments, MAX_SHOWN_SEGMENTS)
        subject = f"Each of the segments {listed}"
        if len(segments) == 1:
            subject = f"Segment {listed}"
        return [
            f"{subject} contains a source, which any failure in it shuts. A valve that "
            "is missing there can dominate the result."
        ]

    def service_fields(self) -> dict[str, Any]:
        """Return the fields of a `ServiceResult`, and its sources."""
        options = self.options
        fields: dict[str, Any] = {
            "_service": self.describe_service(),
            "_sources": options.source_labels(),
            "_flow": options.flow,
            "_tracks_edges": options.tracks_edges,
        }
        if options.is_valve is not None:
            network = options.network
            nodes, edges = map(np.flatnonzero, np.split(options.is_valve, [network.n]))
            fields["_valve_nodes"] = tuple(network.node_labels(nodes))
            fields["_valve_edges"] = tuple(network.edge_labels(edges))
        return fields

    def result_fields(
        self, notes: list[str], caveats: Sequence[str] = (), chosen: Ints = EMPTY
    ) -> dict[str, Any]:
        """Return the fields of a `LossResult`, with `notes` as its first notes.

        `caveats` are the notes that limit the result. The rows of the `chosen` assets
        are recorded, so that a map can check them.
        """
        items = self.items
        segment_caveats = self._source_segment_caveats()
        notes = [*segment_caveats, *notes, *self.weight_notes(), *self.assets.notes]
        if pairs := self.assets.pair_count:
            notes.append(
                "An arc and its reverse count as one edge, listed under the first of "
                "them, unless their date, name, osmid or geometry differs. Such pairs: "
                f"{pairs:,}."
            )
        # Or the first paragraph has said more.
        if self.weights.counts_service and not self.options.overrates_loops:
            notes.append(CAPACITY_IGNORED)
        edges = self.options.edge_assets if self.options.tracks_edges else self.assets
        return self.service_fields() | {
            "remove": items.remove,
            "_caveats": (*segment_caveats, *caveats, *self.caveats()),
            "_reverses": tuple(edges.mismatched_reverses()),
            "_rows": self._rows(chosen),
            "_unit": self.weights.unit,
            "_subject": items.network.description(),
            "_notes": tuple(dict.fromkeys(notes)),
        }

    def _rows(self, chosen: Ints) -> tuple[tuple[Any, int], ...]:
        """Sample edges with their rows, by which a map recognises this reading."""
        network = self.items.network
        rows = network.edge_lines
        if rows is None:
            return ()
        edges = np.array(text.sample_indices(len(rows), CHECKED_ROWS), np.intp)
        if self.items.remove == "edges":
            edges = np.union1d(edges, self.assets.numbers[chosen])
        edges = edges[rows[edges] >= 0]
        return tuple(zip(network.edge_labels(edges), rows[edges].tolist(), strict=True))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ServiceResult(Result):
    """The fields that record a result's model of service, for its report and map."""

    #: The sentences on that model. Up to version 0.3.0, they were among the notes.
    _service: str = field(default="", compare=False)
    _flow: Flow = field(default=None, compare=False)
    #: Whether the result says which edges are served.
    _tracks_edges: bool = field(default=False, compare=False)
    _valve_nodes: tuple[Any, ...] = field(default=(), compare=False)
    _valve_edges: tuple[Any, ...] = field(default=(), compare=False)

    def _opening(self, answer: str) -> str:
        """Return the report's first paragraph: the answer, and the model of service."""
        return f"{answer} {self._service}".strip()

    def __repr__(self) -> str:
        return str(self)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LossResult(ServiceResult):
    """The fields that criticalities, forecasts and plans share."""

    remove: str
    _unit: str
    _sources: list[Any] | None = None  # for a map
    _subject: str
    _notes: tuple[str, ...]
    #: Those of the notes that the command repeats on standard error.
    _caveats: tuple[str, ...] = ()
    #: The pairs of arcs that are one asset, although their keys differ.
    _reverses: tuple[tuple[Any, Any], ...] = ()
    #: For lines on a map, some edges with their rows. Their labels are only numbers,
    #: which another reading of the file gives to other edges.
    _rows: tuple[tuple[Any, int], ...] = ()

    def _all_caveats(self) -> tuple[str, ...]:
        return self._caveats

    @property
    def _noun(self) -> str:
        return self.remove.removesuffix("s")

    def _format_loss(self, loss: float) -> str:
        return format_loss(loss, self._unit)


def format_assets(assets: Assets, chosen: Ints) -> list[str]:
    """Format some assets for a report, by their names if they have any."""
    names = assets.names(np.arange(len(assets)))
    return format_labels(assets.labels(chosen), names, chosen.tolist())


def format_labels(
    labels: Sequence[Any],
    names: Sequence[str | None] | None = None,
    rows: Sequence[int] = (),
) -> list[str]:
    """Format assets for a report. `rows` says where their names are among all."""
    counts = Counter(names or [])
    shown = []
    for i, label in enumerate(labels):
        name = names[rows[i]] if names else None
        if name is None:
            name = str(label)
        elif counts[name] > 1:  # it may be only one piece of that line
            name = f"{name} {label}"
        shown.append(text.shorten(name, MAX_LABEL_LENGTH))
    return shown


def format_loss(loss: float, unit: str) -> str:
    """Format a loss with its unit, such as "12 nodes" or "3,780 in 'length'"."""
    amount = text.format_amount(loss)
    if unit not in (NODES, FAILURES):
        return f"{amount} in {unit}"
    return f"{amount} {unit.removesuffix('s') if amount == '1' else unit}"
