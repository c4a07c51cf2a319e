"""Criticality: the loss that each node or edge causes if it alone fails."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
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
from nx_agefail.reliability.options import Flow
from nx_agefail.report import plots, storage, text
from nx_agefail.report.result import label_columns
from nx_agefail.report.storage import Field
from nx_agefail.utils.arrays import EMPTY, Floats, Ints


def criticality(
    G: GraphLike,
    *,
    sources: Any = None,
    weight: AmountOption = None,
    edge_weight: AmountOption = None,
    flow: Flow = None,
    valves: Any = None,
    remove: Remove = "nodes",
) -> Criticality:
    """Find what the failure of each node or edge would cost, if it were the only one.

    The loss is the weight of all that was served and no longer is, including what has
    failed. Who is served is decided as in ``outage``. No births are needed.

    Parameters
    ----------
    G : networkx graph or Network
        Any graph class or view. It is not changed.
    sources : iterable of nodes, optional
        A node is served if it is connected to one of these that survives. By default it
        is served if it is in the largest component.
    weight : str or mapping, optional
        The node attribute that holds each node's weight, such as its customers, or a
        mapping from node to number. A node without one weighs 0. By default each weighs
        1. Weights never change who is served.
    edge_weight : str or mapping, optional
        The same for the edges. An edge is served if it works and one of its ends is
        served. If this is given, nodes weigh 0 unless `weight` is given too. It needs
        `sources`.
    flow : {None, "both", "outward", "inward"}, optional
        With "outward", a node is served if arcs lead to it from a source, and with
        "inward" if they lead from it to a source, as in a sewer. The default sources
        are then the nodes at which the flow begins, or ends. Otherwise direction is
        ignored, and None warns if that may matter.
    valves : str, mapping, iterable or False, optional
        The valves, which never fail: an attribute that is true on them, a mapping like
        the reader's `where`, or a list of nodes and edges. A failure then shuts all
        that lies between the nearest valves. The default is the attribute that
        ``G.graph["valves"]`` names, which False ignores. Valves need `sources`.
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
        If G is empty, if a source is not in G, if no node has a weight or one is
        negative, or if `flow` or `valves` does not suit G, as in ``outage``.

    Warns
    -----
    AgeFailWarning
        If edges fail although reading merged parallel rows, or if the direction of the
        arcs is in doubt, as in ``outage``.

    See Also
    --------
    outage : Who is cut off when everything before a date fails.
    forecast : The expected loss as assets wear out.

    Notes
    -----
    One depth-first search finds every bridge or articulation point by Tarjan's
    low-points, and the weight behind it. So the result is exact, and costs
    O(nodes + edges) and one sort. With valves, each segment is first contracted to a
    node. With one-way flow, a loss is the weight of a subtree of the dominator tree.
    Capacity never counts, so without either option a loop is a full backup.

    References
    ----------
    * J. Hopcroft and R. Tarjan, "Efficient algorithms for graph manipulation",
      Communications of the ACM 16, 372 (1973).
    * T. Lengauer and R. Tarjan, "A fast algorithm for finding dominators in a
      flowgraph", ACM Transactions on Programming Languages and Systems 1, 121 (1979).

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
        loss_model = LossModel(
            items,
            sources=sources,
            weight=weight,
            edge_weight=edge_weight,
            flow=flow,
            valves=valves,
            join_reverses=True,
        )
        losses = loss_model.service.analyse(EMPTY).importance()
        listed = loss_model.assets.in_graph_order
        order = listed[np.argsort(-losses[listed], kind="stable")]
        return Criticality(
            loss_model.assets.labels(order),
            loss_model.weights.cast(losses[order]).tolist(),
            loss_model.assets.names(order),
            **_count_fields(loss_model, losses, order),
            **loss_model.result_fields([]),
        )


def _count_fields(loss_model: LossModel, losses: Floats, order: Ints) -> dict[str, Any]:
    """Return the fields that count the assets or, with valves, their segments."""
    if loss_model.options.is_valve is None:
        return {"_counts": (len(losses), int(np.count_nonzero(losses)))}
    of_items = loss_model.options.of_items(loss_model.options.segment_numbers)
    segments = of_items[loss_model.assets.numbers]
    sizes = np.bincount(segments)
    return {
        "_counts": (len(sizes), int(np.count_nonzero(np.bincount(segments, losses)))),
        "_segments": segments[order].tolist(),
        "_segment_sizes": sizes.tolist(),
    }


@legacy.exported_by("nx_agefail")
@dataclass(frozen=True, eq=False, repr=False)
class Criticality(LossResult, Mapping[Any, float]):
    """The loss if each node or edge alone fails, as ``criticality`` returns it.

    It is a mapping from each node or edge to its loss, with the greatest first and ties
    in the graph's order. It prints as a short report. Its CSV has the columns
    ``node,loss``, or ``node,other,key,loss`` where edges fail. If the edges have names,
    ``name`` follows those. With valves, the last column is ``segment``.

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
    #: The number of assets, or with valves of segments, and of those with a loss.
    #: `_top` preserves both.
    _counts: tuple[int, int]
    #: With valves, the segment of each label, and the number of assets in each segment.
    _segments: list[int] | None = field(default=None, kw_only=True)
    _segment_sizes: list[int] | None = field(default=None, kw_only=True)

    _STORED = (
        Field("_labels", storage.LABELS, key="items"),
        Field("_losses", storage.NUMBER_LIST, key="loss", like="items"),
        Field("_names", storage.nullable(storage.LIST)),
        Field("_counts", storage.TUPLE),
        *LOSS_FIELDS,
        Field("_segments", storage.LIST, "optional", key="segment", like="items"),
        Field("_segment_sizes", storage.LIST, "optional"),
    )

    @cached_property
    def segment(self) -> dict[Any, int]:
        """The number of each node's or edge's segment, or nothing without valves.

        The segments are numbered from 0, in the order of their first items in G.
        """
        return dict(zip(self._labels, self._segments or [], strict=False))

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
            _segments=self._segments and self._segments[:count],
        )

    def _greatest(self, count: int) -> tuple[list[int], list[str]]:
        """Return the rows and labels of the greatest losses, with each segment once."""
        rows = list(range(min(count, len(self))))
        if self._segments:
            _, firsts = np.unique(self._segments, return_index=True)
            rows = np.sort(firsts)[:count].tolist()
        return rows, format_labels([self._labels[i] for i in rows], self._names, rows)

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
        rows, shown = self._greatest(count)
        title = f"The most critical {self.remove} in"
        one = f"the one {self._noun} that fails"
        if self._segments:
            title = "Critical segments in"
            one = f"the segment that is shut, and its first {self._noun}"
            shown = [
                f"{self._segments[i]}: {x}" for i, x in zip(rows, shown, strict=True)
            ]
        plots.draw_bars(ax, shown, [self._losses[i] for i in rows], style)
        plots.set_title(ax, title, self._subject)
        ax.set_xlabel(plots.escape_label(f"loss in {self._unit}"))
        ax.set_ylabel(one)
        return ax

    def _columns(self, for_frame: bool) -> dict[str, Any]:
        columns = label_columns(self._labels, self.remove) | {"loss": self._losses}
        if self._names is not None:
            columns["name"] = self._names
        if self._segments is not None:
            columns["segment"] = self._segments
        return columns

    def _report_blocks(self, count: int = MAX_SHOWN_ASSETS) -> list[text.Block]:
        total, critical = self._counts
        if not critical:
            answer = f"No single {self._noun} causes a loss if it alone fails."
            return [self._opening(answer), list(self._notes)]
        rows, shown = self._greatest(min(count, critical))
        losses = [text.format_amount(self._losses[i]) for i in rows]
        counted = text.format_count(total, self._noun, self.remove)
        table = text.ReportTable(
            [(self._noun, "loss"), *zip(shown, losses, strict=True)]
        )
        if self._segments and self._segment_sizes:
            counted = text.format_count(total, "segment", "segments")
            cells = [[f"first {self._noun}", "segment", self.remove, "loss"]]
            for i, name, loss in zip(rows, shown, losses, strict=True):
                size = self._segment_sizes[self._segments[i]]
                cells.append([name, str(self._segments[i]), f"{size:,}", loss])
            table = text.ReportTable(cells)
        have = "has a loss of its own" if critical == 1 else "have a loss of their own"
        answer = (
            "The greatest loss from one failure is "
            f"{self._format_loss(self._losses[0])}, as when the {self._noun} "
            f"{shown[0]} fails; {critical:,} of {counted} {have}."
        )
        return [self._opening(answer), table, list(self._notes)]
