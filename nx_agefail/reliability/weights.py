"""The options `weight`, `edge_weight` and `loss_per_failure`: what a loss counts."""

from collections.abc import Callable
from numbers import Number
from typing import Any, NamedTuple

import numpy as np
from networkx.classes.reportviews import DiDegreeView, NodeDataView, OutEdgeDataView
from numpy.typing import NDArray

from nx_agefail.advice import advise
from nx_agefail.exceptions import AgeFailError, short_repr, warn
from nx_agefail.graph.items import NodeItems
from nx_agefail.reliability.assets import MAX_AMOUNT, read_amounts
from nx_agefail.reliability.options import ServiceOptions
from nx_agefail.report import text
from nx_agefail.utils import checks
from nx_agefail.utils.arrays import Floats, Mask

MAX_EXACT_INTEGER = 2**53  # integers up to this add up without rounding

#: The unit of a loss if no weight is given.
NODES = "nodes"
#: The unit if each failure counts 1, and nothing else counts.
FAILURES = "failures"
WITHOUT_SOURCES = (
    "There are weights but no sources, so a heavy node can pass in and out of the "
    "largest component, and a failure can even reduce the loss. It is better to name "
    "the sources."
)


class DirectLosses(NamedTuple):
    """The loss that each asset's failure causes by itself, besides lost service."""

    values: Floats
    unit: str
    #: Where the values came from, for the report.
    origin: str
    caveats: list[str]


class Weights:
    """The weight of each element: the nodes and, if they are tracked, the edges.

    An arc and its reverse that are one asset have their weight on the first of them.
    """

    def __init__(
        self,
        options: ServiceOptions,
        weight: Any,
        edge_weight: Any,
        loss_per_failure: Any = None,
    ) -> None:
        self._options = options
        self.are_given = weight is not None or edge_weight is not None
        #: Whether lost service counts at all, or else only the losses per failure.
        self.counts_service = self.are_given or loss_per_failure is None
        #: The problems with the weights that a report must state.
        self.caveats: list[str] = []
        self._notes: list[str] = []
        #: Whether some arc and its reverse have one weight between them.
        self.has_paired_edges = False
        #: For "nodes" or "edges", the unit of their given weights.
        self._units: dict[str, str] = {}

        self.values: Floats = np.zeros(options.element_count)
        if weight is not None:
            self._read_node_weights(weight)
        elif edge_weight is None and loss_per_failure is None:
            self.values[: options.network.n] = 1
        if edge_weight is not None:
            self._read_edge_weights(edge_weight)
        if self.are_given and options.sources is None:
            self.caveats.append(WITHOUT_SOURCES)
        self.direct: DirectLosses | None = None
        if loss_per_failure is not None:
            self.direct = _read_direct_losses(options, loss_per_failure)
            self.caveats += self.direct.caveats
        has_sources = options.sources is not None and not options.has_default_sources
        if has_sources and not self.counts_service:
            warn(
                advise(
                    "With {loss_per_failure}, nodes weigh 0 unless {weight} is given, "
                    "so the sources have no effect on the loss. To count lost service "
                    "too, pass {weight} or {edge_weight}."
                )
            )

    @property
    def unit(self) -> str:
        """Return the unit of a loss, such as `NODES` or an attribute in quotes."""
        units = set(self._units.values())
        if self.direct is not None:
            units.add(self.direct.unit)
        return "weight" if len(units) > 1 else next(iter(units), NODES)

    def _read_node_weights(self, weight: Any) -> None:
        network = self._options.network
        if isinstance(weight, DiDegreeView | NodeDataView):  # which iterate over pairs
            weight = dict(weight)
        given = read_amounts(NodeItems(network), weight, "weight")
        self.values[: network.n] = np.nan_to_num(given)
        self._record("node", weight, given, network.find_node)

    def _read_edge_weights(self, weight: Any) -> None:
        options = self._options
        network = options.network
        if isinstance(weight, OutEdgeDataView):  # which has the value after each edge
            pairs = ((x[:-1], x[-1]) for x in weight)
            weight = checks.mapping("edge_weight", pairs)
        options.edges.warn_if_merged()
        edges = options.edge_assets
        given = edges.optional_amounts(weight, "edge_weight")
        self.values[network.n + edges.numbers] = np.nan_to_num(given)
        self._notes += edges.notes
        self.has_paired_edges = edges.pair_count > 0
        self._record("edge", weight, given, lambda x: x is None or network.find_edge(x))
        if checks.is_mapping(weight):
            self.caveats += [
                f"The mapping of edge weights has {_format_value(value)} under the key "
                "None, which is ignored. That is the key of points with no edge nearby."
                for key, value in weight.items()
                if key is None
            ]

    def _record(
        self, noun: str, weight: Any, given: Floats, is_known: Callable[[Any], Any]
    ) -> None:
        """Record the unit of the weights of nodes or edges, and their gaps."""
        is_mapping = checks.is_mapping(weight)
        self._units[f"{noun}s"] = "weight" if is_mapping else short_repr(weight)
        self.caveats += _gaps(given, noun, "weight")
        if is_mapping:
            kind = "edge weights" if noun == "edge" else "weights"
            self.caveats += _unknown_keys(weight, kind, noun, is_known)

    def cast(self, losses: Floats) -> NDArray[Any]:
        """Convert losses to integers if all weights are integers."""
        values = self.values
        if np.all(values == np.floor(values)) and values.sum() < MAX_EXACT_INTEGER:
            return losses.astype(np.int64)
        return losses

    def notes(self, served: Mask) -> list[str]:
        """Return the report's description of the weights, and then their caveats."""
        notes = []
        if self.are_given:
            origins = [
                f"the {unit} of the lost {items}" for items, unit in self._units.items()
            ]
            total = text.format_amount(self.values[served].sum())
            notes.append(
                f"The loss is {' plus '.join(origins)}; at first, {total} was served."
            )
        if self.direct is not None:
            also = "also " if self.are_given else ""
            notes.append(f"Each failure {also}causes a loss of {self.direct.origin}.")
        return [*notes, *self._notes, *self.caveats]


def _read_direct_losses(options: ServiceOptions, given: Any) -> DirectLosses:
    """Read the option `loss_per_failure`, which pieces of a line do not share."""
    name = "loss_per_failure"
    assets = options.assets(join_reverses=True)
    items = assets.items
    if isinstance(given, Number | np.ndarray):
        amount = checks.real(name, given)
        if not 0 <= amount <= MAX_AMOUNT:
            raise AgeFailError(f"{name} must be 0 or more, and finite, not {amount:g}.")
        unit = FAILURES if amount == 1 else name
        return DirectLosses(np.full(len(assets), amount), unit, f"{amount:,g}", [])
    values = assets.optional_amounts(given, name, is_shared=False)
    caveats = _gaps(values, items.noun, "loss per failure")
    values = np.nan_to_num(values)
    if not checks.is_mapping(given):
        unit = short_repr(given)
        return DirectLosses(values, unit, f"the {items.noun}'s {unit}", caveats)
    caveats += _unknown_keys(given, "losses per failure", items.noun, items.find)
    return DirectLosses(values, name, "its value in the given mapping", caveats)


def _gaps(values: Floats, noun: str, what: str) -> list[str]:
    """Return a caveat on the nodes or edges that have no value, if there are any."""
    count = int(np.isnan(values).sum())
    items = text.format_count(count, f"{noun} has", f"{noun}s have")
    return [f"{items} no {what}, which counts as 0."] if count else []


def _unknown_keys(
    mapping: Any, kind: str, noun: str, is_known: Callable[[Any], Any]
) -> list[str]:
    """Return a caveat on the keys of a mapping that are not nodes, or not edges."""
    count = sum(not is_known(x) for x, _ in mapping.items())
    article = "an" if noun == "edge" else "a"
    keys = text.format_count(
        count, f"key that is not {article} {noun}", f"keys that are not {noun}s"
    )
    return [f"The mapping of {kind} has {keys}."] if count else []


def _format_value(value: Any) -> str:
    """Format a mapping's value, which has not been checked to be a number."""
    return f"{value:,}" if isinstance(value, int) else short_repr(value)
