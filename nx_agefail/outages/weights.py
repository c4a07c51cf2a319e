"""What each node is worth, and so what a loss is measured in."""

from typing import Any, NamedTuple

import numpy as np
from networkx.classes.reportviews import DiDegreeView, NodeDataView
from numpy.typing import NDArray

from nx_agefail.core import checks
from nx_agefail.core.amounts import amounts_of
from nx_agefail.core.arrays import Floats
from nx_agefail.core.items import NodeItems
from nx_agefail.exceptions import brief
from nx_agefail.outages.service import Service
from nx_agefail.report import text

EXACT = 2**53  # whole numbers up to this add up without rounding
#: The unit of a loss if no weight is given.
NODES = "nodes"
WITHOUT_SOURCES = (
    "There are weights but no sources, so a heavy node can pass in and out of the "
    "largest piece, and a failure can even lessen the loss. It is better to name the "
    "sources."
)


class Weights(NamedTuple):
    of_nodes: Floats
    #: What a loss is measured in: `NODES`, "weight", or an attribute in quotes.
    unit: str
    notes: list[str]

    @property
    def are_given(self) -> bool:
        return self.unit != NODES

    def as_counts(self, losses: Floats) -> NDArray[Any]:
        """Sums of these weights, as whole numbers if all the weights are."""
        weights = self.of_nodes
        if np.all(weights == np.floor(weights)) and weights.sum() < EXACT:
            return losses.astype(np.int64)
        return losses


def weights_of(service: Service, weight: Any) -> Weights:
    network = service.items.network
    if weight is None:
        return Weights(np.ones(network.n), NODES, [])
    if isinstance(weight, DiDegreeView | NodeDataView):  # which list pairs
        weight = dict(weight)
    given = amounts_of(NodeItems(network), weight, "weight")
    weights = np.nan_to_num(given)
    strangers = 0
    if checks.is_mapping(weight):
        unit = "weight"
        origin = "their weights in the given mapping"
        strangers = sum(not network.find_node(key) for key, _ in weight.items())
    else:
        unit = brief(weight)
        origin = f"their {unit}"
    total = text.amount(weights[service.at_first].sum())
    notes = [f"The loss of nodes is the sum of {origin}; at first, {total} was served."]
    if lacking := int(np.isnan(given).sum()):
        nodes = text.counted(lacking, "node has", "nodes have")
        notes.append(f"{nodes} no weight, which counts as 0.")
    if strangers:
        keys = text.counted(strangers, "key that is no node", "keys that are no nodes")
        notes.append(f"The mapping of weights has {keys}.")
    if service.sources is None:
        notes.append(WITHOUT_SOURCES)
    return Weights(weights, unit, notes)


def in_words(loss: float, unit: str) -> str:
    """A loss with its unit, such as "12 nodes" or "3,780 in 'length'"."""
    amount = text.amount(loss)
    if unit != NODES:
        return f"{amount} in {unit}"
    if amount == "1":
        return "1 node"
    return f"{amount} nodes"
