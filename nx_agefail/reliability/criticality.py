"""Criticality: the loss that each node or edge causes if it alone fails."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from nx_agefail import legacy
from nx_agefail.graph.items import Remove, select_items
from nx_agefail.graph.network import GraphLike
from nx_agefail.graph.snapshot import gc_paused
from nx_agefail.reliability.assets import AmountOption
from nx_agefail.reliability.losses import (
    LOSS_FIELDS,
    MAX_SHOWN_ASSETS,
    LossModel,
    LossResult,
    format_labels,
)
from nx_agefail.report import plots, storage, text
from nx_agefail.report.result import label_columns
from nx_agefail.report.storage import Field
from nx_agefail.utils.arrays import EMPTY


def criticality(
    G: GraphLike,
    *,
    sources: Any = None,
    weight: AmountOption = None,
    remove: Remove = "nodes",
) -> Criticality:
    """Find what the failure of each node or edge would cost, if it were the only one.

    The loss is the weight of the nodes that were served and no longer are, the failed
    ones included. Who is served is decided as in ``outage``. No births are needed.

    Parameters
    ----------
    G : networkx graph or Network
        Any graph class or view. Direction is ignored, and G is not changed.
    sources : iterable of nodes, optional
        A node is served if it is connected to one of these that survives. By default it
        is served if it is in the largest component.
    weight : str or mapping, optional
        The node attribute that holds each node's weight, such as its customers, or a
        mapping from node to number. A node without one weighs 0. By default each weighs
        1. Weights never change who is served.
    remove : {"nodes", "edges"}, default "nodes"
        What fails. An arc and its reverse are one edge, unless their date, name,
        ``osmid`` or geometry differs. It is listed under the first in ``G.edges``.

    Returns
    -------
    Criticality
        A mapping from each node or edge to its loss, with the greatest first.

    Raises
    ------
    AgeFailError
        If G is empty, if a source is not in G, or if no node has a weight or one is
        negative.

    Warns
    -----
    AgeFailWarning
        If edges fail although reading merged parallel rows.

    See Also
    --------
    outage : Who is cut off when everything before a date fails.
    forecast : The expected loss as assets wear out.

    Notes
    -----
    One depth-first search finds every bridge or articulation point by Tarjan's
    low-points, and the weight behind it. So the result is exact, and costs
    O(nodes + edges) and one sort. Only connection counts: an edge in a loop has no loss
    by itself.

    References
    ----------
    * J. Hopcroft and R. Tarjan, "Efficient algorithms for graph manipulation",
      Communications of the ACM 16, 372 (1973).

    Examples
    --------
    >>> G = nx.Graph([("works", "a"), ("a", "b"), ("b", "works"), ("b", "farm")])
    >>> homes = {"a": 40, "b": 25, "farm": 3}
    >>> losses = af.criticality(G, sources=["works"], weight=homes, remove="edges")
    >>> losses["b", "farm"], losses["a", "b"]
    (3, 0)
    """
    # Dates only tell which arcs belong together, so undated items are not an error.
    items = select_items(G, missing="youngest", remove=remove)
    items.warn_if_merged()
    with gc_paused():
        loss_model = LossModel(items, sources, weight, join_reverses=True)
        losses = loss_model.service.analyse(EMPTY).importance()
        listed = loss_model.assets.in_graph_order
        order = listed[np.argsort(-losses[listed], kind="stable")]
        return Criticality(
            loss_model.assets.labels(order),
            loss_model.cast(losses[order]).tolist(),
            loss_model.assets.names(order),
            (len(losses), int(np.count_nonzero(losses))),
            **loss_model.result_fields([]),
        )


@legacy.exported_by("nx_agefail")
@dataclass(frozen=True, eq=False, repr=False)
class Criticality(LossResult, Mapping[Any, float]):
    """The loss if each node or edge alone fails, as ``criticality`` returns it.

    It is a mapping from each node or edge to its loss, with the greatest first and ties
    in the graph's order. It prints as a short report. Its CSV has the columns
    ``node,loss``, or ``node,other,key,loss`` where edges fail. If the edges have names,
    ``name`` follows those.

    Attributes
    ----------
    remove : str
        What fails: "nodes" or "edges".

    See Also
    --------
    criticality : What the failure of each node or edge would cost.

    Examples
    --------
    >>> dict(af.criticality(nx.path_graph(3), sources=[0]))
    {0: 3, 1: 2, 2: 1}
    """

    _labels: list[Any]
    _losses: list[float]
    _names: list[str | None] | None
    #: The number of assets, and of those with a loss. `_top` preserves both.
    _counts: tuple[int, int]

    _STORED = (
        Field("_labels", storage.LABELS, key="items"),
        Field("_losses", storage.NUMBER_LIST, key="loss", like="items"),
        Field("_names", storage.nullable(storage.LIST)),
        Field("_counts", storage.TUPLE),
        *LOSS_FIELDS,
    )

    @cached_property
    def _by_label(self) -> dict[Any, float]:
        return dict(zip(self._labels, self._losses, strict=True))

    def __getitem__(self, label: Any) -> float:
        return self._by_label[label]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._labels)

    def __len__(self) -> int:
        return len(self._labels)

    def _top(self, count: int) -> Self:
        """Return a copy with only the first `count` entries."""
        return replace(
            self,
            _labels=self._labels[:count],
            _losses=self._losses[:count],
            _names=self._names and self._names[:count],
        )

    def plot(self, ax: Any = None, **style: Any) -> Any:
        """Draw the ten greatest losses as bars.

        To see all of them on a map, use ``draw``.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.
        **style : dict
            Passed to matplotlib for the bars, such as ``color``.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Raises
        ------
        AgeFailError
            If matplotlib is not installed, or refuses the style.

        Examples
        --------
        >>> af.criticality(nx.path_graph(3), sources=[0]).plot().get_xlabel()
        'loss in nodes'
        """
        return self._plot(ax, MAX_SHOWN_ASSETS, style)

    def _plot(self, ax: Any, count: int, style: dict[str, Any]) -> Any:
        ax = plots.get_axes(ax)
        shown = format_labels(self._labels[:count], self._names)
        plots.draw_bars(ax, shown, self._losses[:count], style)
        plots.set_title(ax, f"The most critical {self.remove} in", self._subject)
        ax.set_xlabel(plots.escape_label(f"loss in {self._unit}"))
        ax.set_ylabel(f"the one {self._noun} that fails")
        return ax

    def _columns(self, for_frame: bool) -> dict[str, Any]:
        columns = label_columns(self._labels, self.remove) | {"loss": self._losses}
        if self._names is not None:
            columns["name"] = self._names
        return columns

    def _report_blocks(self, count: int = MAX_SHOWN_ASSETS) -> list[text.Block]:
        total, critical = self._counts
        if not critical:
            answer = f"No single {self._noun} causes a loss if it alone fails."
            return [answer, list(self._notes)]
        count = min(count, critical)
        shown = format_labels(self._labels[:count], self._names)
        have = "has a loss of its own" if critical == 1 else "have a loss of their own"
        answer = (
            "The greatest loss from one failure is "
            f"{self._format_loss(self._losses[0])}, as when the {self._noun} "
            f"{shown[0]} fails; {critical:,} of "
            f"{text.format_count(total, self._noun, self.remove)} {have}."
        )
        losses = map(text.format_amount, self._losses[:count])
        rows = [(self._noun, "loss"), *zip(shown, losses, strict=True)]
        return [answer, text.ReportTable(rows), list(self._notes)]
