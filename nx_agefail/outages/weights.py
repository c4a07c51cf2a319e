"""Node weights, which define the unit of a loss."""

from typing import Any, NamedTuple

import numpy as np
from networkx.classes.reportviews import DiDegreeView, NodeDataView
from numpy.typing import NDArray

from nx_agefail.core import checks
from nx_agefail.core.amounts import read_amounts
from nx_agefail.core.arrays import Floats, component_labels
from nx_agefail.core.items import NodeItems
from nx_agefail.exceptions import short_repr, warn
from nx_agefail.outages.service import Service
from nx_agefail.report import text

MAX_EXACT_INTEGER = 2**53  # whole numbers up to this add up without rounding
#: Sources that serve a smaller fraction of the network may be misplaced.
MIN_SERVED = 0.2
#: The unit of a loss if no weight is given.
NODES = "nodes"
WITHOUT_SOURCES = (
    "There are weights but no sources, so a heavy node can pass in and out of the "
    "largest component, and a failure can even lessen the loss. It is better to name "
    "the sources."
)


class Weights(NamedTuple):
    values: Floats
    #: The unit of a loss: `NODES`, "weight", or an attribute in quotes.
    unit: str
    #: The notes for a report: a description, followed by the `caveats`.
    notes: list[str]
    caveats: list[str]

    @property
    def are_given(self) -> bool:
        return self.unit != NODES

    def cast(self, losses: Floats) -> NDArray[Any]:
        """Convert losses to integers if all weights are integers."""
        weights = self.values
        if np.all(weights == np.floor(weights)) and weights.sum() < MAX_EXACT_INTEGER:
            return losses.astype(np.int64)
        return losses


def read_weights(service: Service, weight: Any) -> Weights:
    """Read the option `weight`, and warn if the sources serve little of it."""
    network = service.items.network
    if weight is None:
        ones = np.ones(network.n)
        _warn_if_little_is_served(service, ones, NODES)
        return Weights(ones, NODES, [], [])
    if isinstance(weight, DiDegreeView | NodeDataView):  # which list pairs
        weight = dict(weight)
    given = read_amounts(NodeItems(network), weight, "weight")
    weights = np.nan_to_num(given)
    unknown_keys = 0
    if checks.is_mapping(weight):
        unit = "weight"
        origin = "their weights in the given mapping"
        unknown_keys = sum(not network.find_node(key) for key, _ in weight.items())
    else:
        unit = short_repr(weight)
        origin = f"their {unit}"
    total = text.format_amount(weights[service.at_first].sum())
    note = f"The loss of nodes is the sum of {origin}; at first, {total} was served."
    caveats = []
    if lacking := int(np.isnan(given).sum()):
        nodes = text.format_count(lacking, "node has", "nodes have")
        caveats.append(f"{nodes} no weight, which counts as 0.")
    if unknown_keys:
        keys = text.format_count(
            unknown_keys, "key that is not a node", "keys that are not nodes"
        )
        caveats.append(f"The mapping of weights has {keys}.")
    if service.sources is None:
        caveats.append(WITHOUT_SOURCES)
    _warn_if_little_is_served(service, weights, unit)
    return Weights(weights, unit, [note, *caveats], caveats)


def _warn_if_little_is_served(service: Service, weights: Floats, unit: str) -> None:
    """Warn if the sources lie on a fragment, and a larger component has no source."""
    served = weights[service.at_first].sum()
    if service.sources is None or served >= MIN_SERVED * weights.sum():
        return
    component = component_labels(len(weights), service.u, service.v)
    largest = np.bincount(component, weights).max()
    if largest > served:
        warn(
            f"The sources serve only {format_loss(served, unit)}, of "
            f"{text.format_amount(weights.sum())} in all, and a component with "
            f"{text.format_amount(largest)} has no source. What is never served "
            "cannot be lost. Check that each source is connected to the rest of the "
            "network."
        )


def format_loss(loss: float, unit: str) -> str:
    """Format a loss with its unit, such as "12 nodes" or "3,780 in 'length'"."""
    amount = text.format_amount(loss)
    if unit != NODES:
        return f"{amount} in {unit}"
    if amount == "1":
        return "1 node"
    return f"{amount} nodes"
