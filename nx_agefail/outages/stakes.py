"""The loss model and the result class that criticality, forecasts and plans share."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from nx_agefail.core.arrays import EMPTY, Ints, Mask
from nx_agefail.core.assets import Assets
from nx_agefail.core.items import Items
from nx_agefail.outages.search import Wiring
from nx_agefail.outages.service import Service
from nx_agefail.outages.weights import format_loss, read_weights
from nx_agefail.report import storage, text
from nx_agefail.report.result import Result

MAX_SHOWN_ASSETS = 10  # assets in a report or a plot
MAX_LABEL_LENGTH = 40
CHECKED_ROWS = 20  # edges by which a map tells two readings of one file apart
ONLY_CONNECTION = (
    "Only connection counts, and not direction, flow or capacity. An edge in a loop "
    "has no loss by itself here, although losing it may cost a real network much."
)


class LossModel:
    """The assets that can fail, the service model and the weights of the nodes."""

    def __init__(self, items: Items, sources: Any, weight: Any) -> None:
        self.service = Service(items, sources)
        self.weights = read_weights(self.service, weight)
        self.assets = Assets(items, join_reverses=True)

    @property
    def in_service(self) -> Mask:
        """The assets that are served at first."""
        nodes = self.assets.numbers
        if self.assets.items.remove == "edges":
            nodes = self.service.u[nodes]
        return self.service.at_first[nodes]

    def wiring(self, runs: int) -> Wiring:
        """The network for so many searches."""
        weights = self.weights.values
        return Wiring.of(self.service, weights, self.assets.numbers, runs)

    def format_assets(self, assets: Ints) -> list[str]:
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
        items = self.assets.items
        notes = [*notes, self.service.meaning(), *self.weights.notes]
        caveats = [*caveats, *self.weights.caveats]
        if items.network.is_directed:
            caveats.append(text.DIRECTION_IGNORED)
        return {
            "remove": items.remove,
            "_caveats": tuple(caveats),
            "_reverses": tuple(self.assets.mismatched_reverses()),
            "_rows": self._rows(chosen),
            "_unit": self.weights.unit,
            "_sources": self.service.source_labels(),
            "_subject": items.network.description(),
            "_notes": (*notes, *self.assets.notes, ONLY_CONNECTION),
        }

    def _rows(self, chosen: Ints) -> tuple[tuple[Any, int], ...]:
        network = self.assets.items.network
        rows = network.edge_lines
        if rows is None:
            return ()
        edges = np.array(text.sample_indices(len(rows), CHECKED_ROWS), np.intp)
        if self.assets.items.remove == "edges":
            edges = np.union1d(edges, self.assets.numbers[chosen])
        edges = edges[rows[edges] >= 0]
        return tuple(zip(network.edge_labels(edges), rows[edges].tolist(), strict=True))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LossResult(Result):
    remove: str
    _unit: str
    _sources: list[Any] | None  # for a map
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

    def _stored_context(self) -> dict[str, Any]:
        return {
            "remove": self.remove,
            "unit": self._unit,
            "subject": self._subject,
            "notes": list(self._notes),
            **storage.for_a_map("sources", self._sources),
            **storage.for_a_map("reverses", self._reverses),
            **storage.for_a_map("rows", self._rows),
        }

    @staticmethod
    def _restored_context(data: Mapping[str, Any]) -> dict[str, Any]:
        return {
            "remove": data["remove"],
            "_unit": data["unit"],
            "_sources": storage.decoded(data.get("sources", [])) or None,
            "_reverses": tuple(storage.decoded(data.get("reverses", []))),
            "_rows": tuple(storage.decoded(data.get("rows", []))),
            "_subject": data["subject"],
            "_notes": tuple(data["notes"]),
        }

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
