"""The loss model, and the base class of the results that report a loss."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from networkx.classes.reportviews import DiDegreeView, NodeDataView
from numpy.typing import NDArray

from nx_agefail.exceptions import AgeFailError, short_repr, warn
from nx_agefail.graph.items import Items, NodeItems
from nx_agefail.reliability.assets import Assets, read_amounts
from nx_agefail.reliability.connectivity import Connectivity
from nx_agefail.reliability.service import ServiceModel, Supply
from nx_agefail.report import storage, text
from nx_agefail.report.result import Result
from nx_agefail.report.storage import Field
from nx_agefail.utils import checks
from nx_agefail.utils.arrays import EMPTY, Floats, Ints, Mask

MAX_EXACT_INTEGER = 2**53  # integers up to this add up without rounding
#: Sources that serve a smaller fraction of the network may be misplaced.
MIN_SERVED = 0.2
MAX_SHOWN_ASSETS = 10  # in a report or a plot
MAX_LABEL_LENGTH = 40
CHECKED_ROWS = 20  # edges by which a map tells two readings of one file apart

#: The unit of a loss if no weight is given.
NODES = "nodes"
WITHOUT_SOURCES = (
    "There are weights but no sources, so a heavy node can pass in and out of the "
    "largest component, and a failure can even reduce the loss. It is better to name "
    "the sources."
)

#: The stored form of the fields of a `LossResult`.
LOSS_FIELDS = (
    Field("remove", storage.PLAIN),
    Field("_unit", storage.PLAIN),
    Field("_subject", storage.PLAIN),
    Field("_notes", storage.TUPLE),
    Field("_sources", storage.LABELS, "for maps"),
    Field("_reverses", storage.list_of(storage.LABEL, tuple), "for maps"),
    Field("_rows", storage.list_of(storage.LABEL, tuple), "for maps"),
)


def build_service_model(
    assets: Assets, sources: Ints | None, weights: Floats
) -> ServiceModel:
    """Build the service model for these options. Nothing else chooses a model."""
    items = assets.items
    u, v = items.connections(assets.numbers)
    return Connectivity(u, v, weights, sources, nodes_fail=items.remove == "nodes")


def locate_sources(items: Items, sources: Any) -> Ints | None:
    """Validate the option `sources`, and return their sorted node indices."""
    if not items.network.n:
        raise AgeFailError("The graph is empty. An outage needs at least one node.")
    if sources is None:
        return None
    indices = NodeItems(items.network).locate_option(sources, "sources")
    if not indices:
        raise AgeFailError(
            "sources is empty. Name at least one, or leave it out to follow the "
            "largest component."
        )
    return np.unique(indices)


class LossModel:
    """The assets that can fail, the weights of the nodes, and the service model.

    With `join_reverses`, an arc and its reverse are one asset. Otherwise every item is
    an asset, and has the same index.
    """

    def __init__(
        self, items: Items, sources: Any, weight: Any, *, join_reverses: bool
    ) -> None:
        self.items = items
        source_indices = locate_sources(items, sources)
        if isinstance(weight, DiDegreeView | NodeDataView):  # which iterate over pairs
            weight = dict(weight)
        self._weight_option = weight

        #: The unit of a loss: `NODES`, "weight", or an attribute's name in quotes.
        self.unit = NODES
        given: Floats = np.ones(items.network.n)
        if weight is not None:
            given = read_amounts(NodeItems(items.network), weight, "weight")
            self.unit = "weight" if checks.is_mapping(weight) else short_repr(weight)
        self._missing_weights = int(np.isnan(given).sum())
        self.weights = np.nan_to_num(given)

        self.assets = Assets(items, join_reverses=join_reverses)
        self.service = build_service_model(self.assets, source_indices, self.weights)
        self._warn_if_little_is_served()

    @property
    def has_weights(self) -> bool:
        return self._weight_option is not None

    def lost_nodes(self, supply: Supply) -> Mask:
        """Mark the nodes that were served and no longer are, including failed ones."""
        return self.service.intact.served & ~supply.served

    def cast(self, losses: Floats) -> NDArray[Any]:
        """Convert losses to integers if all weights are integers."""
        weights = self.weights
        if np.all(weights == np.floor(weights)) and weights.sum() < MAX_EXACT_INTEGER:
            return losses.astype(np.int64)
        return losses

    def source_labels(self) -> list[Any] | None:
        if self.service.sources is None:
            return None
        return self.items.network.node_labels(self.service.sources)

    def describe_service(self) -> str:
        return self.service.describe(self.source_labels())

    def weight_notes(self) -> list[str]:
        """Return the report's description of the weights, and then their caveats."""
        if not self.has_weights:
            return []
        origin = f"their {self.unit}"
        if checks.is_mapping(self._weight_option):
            origin = "their weights in the given mapping"
        total = text.format_amount(self.weights[self.service.intact.served].sum())
        return [
            f"The loss of nodes is the sum of {origin}; at first, {total} was served.",
            *self.weight_caveats,
        ]

    @cached_property
    def weight_caveats(self) -> list[str]:
        """List the problems with the weights that a report must state."""
        caveats = []
        if self._missing_weights:
            nodes = text.format_count(self._missing_weights, "node has", "nodes have")
            caveats.append(f"{nodes} no weight, which counts as 0.")
        if checks.is_mapping(self._weight_option):
            find_node = self.items.network.find_node
            count = sum(not find_node(key) for key, _ in self._weight_option.items())
            if count:
                keys = text.format_count(
                    count, "key that is not a node", "keys that are not nodes"
                )
                caveats.append(f"The mapping of weights has {keys}.")
        if self.has_weights and self.service.sources is None:
            caveats.append(WITHOUT_SOURCES)
        return caveats

    def _warn_if_little_is_served(self) -> None:
        """Warn if the sources are in a fragment, and a larger component has none."""
        intact = self.service.intact
        total = self.weights.sum()
        served = self.weights[intact.served].sum()
        if self.service.sources is None or served >= MIN_SERVED * total:
            return
        largest = np.bincount(intact.component, self.weights).max()
        if largest > served:
            warn(
                f"The sources serve only {format_loss(served, self.unit)}, of "
                f"{text.format_amount(total)} in all, and a component with "
                f"{text.format_amount(largest)} has no source. What is never served "
                "cannot be lost. Check that each source is connected to the rest of "
                "the network."
            )

    def format_assets(self, assets: Ints) -> list[str]:
        """Format these assets for a report, by their names if they have any."""
        others = np.delete(np.arange(len(self.assets)), assets)
        names = self.assets.names(np.append(assets, others))
        return format_labels(self.assets.labels(assets), names)

    def result_fields(
        self, notes: list[str], caveats: Sequence[str] = (), chosen: Ints = EMPTY
    ) -> dict[str, Any]:
        """Return the fields of a `LossResult`, with `notes` as its first notes.

        `caveats` are the notes that limit the result. The rows of the `chosen` assets
        are recorded, so that a map can check them.
        """
        items = self.items
        notes = [*notes, self.describe_service(), *self.weight_notes()]
        caveats = [*caveats, *self.weight_caveats]
        if items.network.is_directed:
            caveats.append(text.DIRECTION_IGNORED)
        return {
            "remove": items.remove,
            "_caveats": tuple(caveats),
            "_reverses": tuple(self.assets.mismatched_reverses()),
            "_rows": self._rows(chosen),
            "_unit": self.unit,
            "_sources": self.source_labels(),
            "_subject": items.network.description(),
            "_notes": (*notes, *self.assets.notes, self.service.limitation),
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
class LossResult(Result):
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

    def __repr__(self) -> str:
        return str(self)


def format_labels(
    labels: Sequence[Any], names: Sequence[str | None] | None
) -> list[str]:
    """Format assets for a report. `names` lists their names first, then all others."""
    counts = Counter(names or [])
    shown = []
    for i, label in enumerate(labels):
        name = names[i] if names else None
        if name is None:
            name = str(label)
        elif counts[name] > 1:  # it may be only one piece of that line
            name = f"{name} {label}"
        shown.append(text.shorten(name, MAX_LABEL_LENGTH))
    return shown


def format_loss(loss: float, unit: str) -> str:
    """Format a loss with its unit, such as "12 nodes" or "3,780 in 'length'"."""
    amount = text.format_amount(loss)
    if unit != NODES:
        return f"{amount} in {unit}"
    if amount == "1":
        return "1 node"
    return f"{amount} nodes"
