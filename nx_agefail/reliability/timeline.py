"""Outage timelines: the outage of each cohort, from the oldest to the youngest."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from datetime import datetime, timedelta
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nx_agefail import legacy
from nx_agefail.advice import advise
from nx_agefail.exceptions import AgeFailError, warn
from nx_agefail.graph.births import BirthOption, Births, Missing
from nx_agefail.graph.items import Remove
from nx_agefail.graph.network import GraphLike
from nx_agefail.reliability.assets import AmountOption
from nx_agefail.reliability.losses import (
    SERVICE_FIELDS,
    LossModel,
    ServiceResult,
    format_loss,
)
from nx_agefail.reliability.options import Flow
from nx_agefail.reliability.outage import (
    birth_notes,
    outage_items,
    require_births,
)
from nx_agefail.reliability.periods import distinct_birth_ranks, split_cohorts
from nx_agefail.reliability.weights import NODES
from nx_agefail.report import plots, storage, text
from nx_agefail.report.storage import Field
from nx_agefail.times.timescale import DAY, Timescale, format_number, time_position
from nx_agefail.utils import checks
from nx_agefail.utils.arrays import Floats, Ints

MAX_SEPARATE_COHORTS = 1_000  # cohorts, each needing a search of the whole network
MAX_SHOWN_COHORTS = 15
COUNTS = ("failed", "cut_off", "served")


def outage_timeline(
    G: GraphLike,
    by: str | float | None = None,
    *,
    cumulative: bool = True,
    sources: Any = None,
    remove: Remove = "nodes",
    birth: BirthOption = "birth",
    missing: Missing = "raise",
    weight: AmountOption = None,
    edge_weight: AmountOption = None,
    flow: Flow = None,
    valves: Any = None,
) -> OutageTimeline:
    """Count who is cut off as each cohort fails, from the oldest to the youngest.

    A cohort is one distinct birth, or one period that has births. At first, the largest
    component of G is served or, given `sources`, whatever is connected to one. A
    cumulative timeline takes one sweep, however many cohorts there are.

    Parameters
    ----------
    G : networkx graph or Network
        Any graph class or view. It is not changed.
    by : {"year", "month", "day"} or float, optional
        The period of a cohort, for births that are dates or Unix times; or the width of
        bins that start from 0, for numbers. A bin includes its lower end, which for
        ages is the lower age.
    cumulative : bool, default True
        Whether all older cohorts have failed too. If False, each fails alone, which
        finds the one that matters most.
    sources : iterable of nodes, optional
        A node is served if it is connected to one of these that survives. By default it
        is served if it is in the largest component.
    remove : {"nodes", "edges"}, default "nodes"
        What fails. With "edges" all nodes stay, and each parallel edge and self-loop
        counts. By default an edge is dated by its ``birth``, else its ``time``, else
        the birth of its younger end, whichever G has first.
    birth : str or mapping, default "birth"
        The attribute that holds each birth, or a mapping from node (or edge) to birth.
        Smaller is older, and only the order counts. Births may be numbers, dates, or
        strings of either.
    missing : {"raise", "oldest", "youngest"}, default "raise"
        Whether an item without a birth is an error, the oldest or the youngest.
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

    Returns
    -------
    OutageTimeline
        For each cohort, its start, the numbers that have failed, are cut off and are
        served, and the loss.

    Raises
    ------
    AgeFailError
        If `by` does not suit the births, if a source is not in G, if no node has a
        weight or one is negative, or if more than 1,000 cohorts are to fail alone.

    See Also
    --------
    outage : Who is cut off when everything before a date fails.
    attack_curve : The largest component at every step of one attack.

    Notes
    -----
    A cumulative timeline is one union-find sweep from the youngest back to the oldest,
    after M. E. J. Newman and R. M. Ziff, and costs nearly O(nodes + edges). If each
    cohort fails alone, each needs a search of that cost.

    Examples
    --------
    >>> G = nx.path_graph(["plant", "hub", "school", "farm"])
    >>> built = {"plant": 1990, "hub": 1962, "school": 1980, "farm": 2005}
    >>> timeline = af.outage_timeline(G, 20, sources=["plant"], birth=built)
    >>> timeline.start, timeline.cut_off.tolist()
    ([1960, 1980, 2000], [2, 1, 0])
    """
    checks.choice("cumulative", cumulative, (True, False))
    items = outage_items(G, birth, missing, remove)
    loss_model = LossModel(
        items,
        sources=sources,
        weight=weight,
        edge_weight=edge_weight,
        flow=flow,
        valves=valves,
        join_reverses=False,
    )
    births = require_births(loss_model.assets)
    scale = _scale_of_cohorts(births, by)
    start, order, bounds = _all_cohorts(births, scale, by)
    order = loss_model.assets.of_items(order)
    if scale.is_doubtful and scale.is_encoded:
        warn(
            f"The births are numbers, and were taken for {scale.name} because the "
            f"cohorts are {by}s. If they are, convert them to dates."
        )
    hidden = []
    if cumulative:
        failed = bounds[1:]
        served_by_step, cut_off_by_step = _counts_in_turn(loss_model, order)
        served = served_by_step[failed]
        cut_off = cut_off_by_step[failed]
        loss: NDArray[Any] = served_by_step[0] - served
        if loss_model.weights.are_given:
            loss = _losses_in_turn(loss_model, order, bounds)
        if by is not None:  # else each distinct birth has a row of its own
            hidden = _hidden_peak(births, scale, cut_off_by_step, cut_off.max())
    else:
        failed = np.diff(bounds)
        served, cut_off, loss = _separate_outages(loss_model, order, bounds)
    notes = list(hidden)
    if not isinstance(by, str | None):
        if by == int(by):
            by = int(by)
        else:
            by = float(by)
        notes.append("A cohort includes its lower end, and not its upper.")
    notes += birth_notes(births, remove)
    if scale.assumption:
        notes.append(scale.assumption)
    return OutageTimeline(
        start=start,
        failed=failed,
        cut_off=cut_off,
        served=served,
        cumulative=cumulative,
        remove=items.remove,
        birth_source=births.birth_source,
        _by=by,
        _scale=_scale_to_tuple(scale),
        _subject=items.network.description(),
        _notes=(*notes, *loss_model.weight_notes()),
        loss=loss_model.weights.cast(loss),
        _unit=loss_model.weights.unit,
        _caveats=(*hidden, *births.caveats(remove), *loss_model.caveats()),
        _service=loss_model.describe_service(),
    )


@legacy.exported_by("nx_agefail")
@dataclass(frozen=True, eq=False, repr=False)
class OutageTimeline(ServiceResult):
    """The counts of an outage for each cohort, as ``outage_timeline`` returns them.

    It prints as a short report. Its CSV has the columns
    ``start,failed,cut_off,served``, and ``loss`` if a weight was given.

    Attributes
    ----------
    start : list
        Where each cohort begins, oldest first, as a birth of the graph's own kind. It
        is None for undated items. A bin of ages begins just after its start.
    failed, cut_off, served : array of int
        How many nodes or edges have failed, how many survivors have lost service, and
        how many nodes are still served.
    cumulative : bool
        Whether all older cohorts have failed too.
    remove : str
        What failed: "nodes" or "edges".
    birth_source : str
        Where the births came from.
    loss : array or None
        The weight of all that was served and no longer is, including what has failed.
        It is None in a timeline that version 0.2.0 or earlier stored.

    See Also
    --------
    outage_timeline : The counts of an outage for each cohort in turn.

    Examples
    --------
    >>> G = af.addition_deletion_graph(100, c=2, r=0, seed=1)
    >>> af.outage_timeline(G, by=25).failed.tolist()
    [25, 50, 75, 100]
    """

    start: list[Any]
    failed: Ints
    cut_off: Ints
    served: Ints
    cumulative: bool
    remove: str
    birth_source: str
    _by: str | float | None
    _scale: tuple[Any, ...]
    _subject: str
    _notes: tuple[str, ...]
    _: KW_ONLY
    loss: NDArray[Any] | None = None
    _unit: str = NODES
    #: Those of the notes that the command repeats on standard error.
    _caveats: tuple[str, ...] = ()

    _STORED = (
        Field("start", storage.LABELS),
        *(Field(name, storage.INT_ARRAY, like="start") for name in COUNTS),
        Field("cumulative", storage.BOOL),
        Field("remove", storage.PLAIN),
        Field("birth_source", storage.PLAIN),
        Field("_by", storage.PLAIN),
        Field("_scale", storage.Codec(list, lambda x: _scale_to_tuple(Timescale(*x)))),
        Field("_subject", storage.PLAIN),
        Field("_notes", storage.TUPLE),
        Field("loss", storage.nullable(storage.NUMBER_ARRAY), "added", like="start"),
        Field("_unit", storage.PLAIN, "added"),
        *SERVICE_FIELDS,
    )

    def _all_caveats(self) -> tuple[str, ...]:
        return self._caveats

    def plot(self, ax: Any = None, **style: Any) -> Any:
        """Draw the number of served nodes against the births, and the cut-off too.

        If a weight was given, the loss is drawn instead.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on, which may hold other curves. By default a new figure is
            made.
        **style : dict
            Passed to matplotlib for the line, such as ``label``, ``color`` or
            ``linewidth``.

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
        >>> G = af.addition_deletion_graph(100, c=2, r=0, seed=1)
        >>> af.outage_timeline(G).plot(color="black").get_ylabel()
        'number of nodes'
        """
        scale = Timescale(*self._scale)
        ax = plots.get_axes(ax)
        dated = [i for i, start in enumerate(self.start) if start is not None]
        x = [_on_axis(self.start[i], scale) for i in dated]
        served = self.served[dated]
        surviving = served + self.cut_off[dated]
        # Cohorts that fail alone have nothing to do with their neighbours.
        has_steps = self.cumulative and len(x) > 1
        defaults: dict[str, Any] = {
            "color": plots.colour("oldest", ax),
            "label": "served",
        }
        if has_steps:
            defaults |= {"drawstyle": "steps-post"}
        else:
            defaults |= {"marker": "o", "markersize": 4, "linestyle": ""}
        if self._weighted is not None:
            plots.draw_line(
                ax, x, self._weighted[dated], defaults | {"label": "loss"}, style
            )
            self._label(ax, scale, self.start[dated[0]])
            return ax
        line = plots.draw_line(ax, x, served, defaults, style)
        area = {"color": line.get_color(), "alpha": 0.25, "label": "cut off"}
        if "label" in style:
            area["label"] = f"{line.get_label()}: cut off"
        if has_steps:
            ax.fill_between(x, served, surviving, step="post", linewidth=0, **area)
        else:
            ax.vlines(x, served, surviving, linewidth=4, **area)
        self._label(ax, scale, self.start[dated[0]])
        return ax

    @property
    def _weighted(self) -> NDArray[Any] | None:
        """Return the loss if a weight was given, and else None."""
        return None if self._unit == NODES else self.loss

    def _label(self, ax: Any, scale: Timescale, example: Any) -> None:
        """Add the title, the axis labels and the legend."""
        if self.cumulative:
            plots.set_title(ax, f"Old {self.remove} failing in", self._subject)
            cohort = "youngest cohort"
        else:
            plots.set_title(
                ax, f"One cohort of {self.remove} failing in", self._subject
            )
            cohort = "one cohort"
        what = "age" if scale.kind == "ages" else "birth"
        label = f"{what} of the {cohort} that has failed"
        if scale.is_encoded:
            label += f"\n(from {scale.name})"
        elif _is_duration(example):
            label += " in days"
        ax.set_xlabel(label)
        ax.set_ylabel("number of nodes")
        plots.format_time_axis(ax, scale.has_calendar, is_reversed=scale.kind == "ages")
        if self._weighted is not None:
            plots.label_losses(ax, self._unit)
        plots.place_legend(ax)

    def _columns(self, for_frame: bool) -> dict[str, Any]:
        columns = {name: getattr(self, name) for name in ("start", *COUNTS)}
        if self._weighted is not None:
            columns["loss"] = self._weighted
        return columns

    def _name(self, cohort: int) -> str:
        """Format the period of a cohort."""
        scale = Timescale(*self._scale)
        start = self.start[cohort]
        if start is None or self._by is None:
            return scale.format_exactly(start)
        if isinstance(self._by, str):
            if scale.kind == "years":
                return scale.format(start)
            day = scale.to_datetime(start).date().isoformat()
            shape = {"year": "YYYY", "month": "YYYY-MM", "day": "YYYY-MM-DD"}[self._by]
            return day[: len(shape)]
        # A Decimal cannot be added to a float, and a float would round a large int.
        end = (start if isinstance(start, int) else float(start)) + self._by
        if scale.kind == "ages":
            return f"{scale.format(end)} to {scale.format(start).removeprefix('age ')}"
        if scale.kind == "digit dates":  # a bin of those need not begin on a real date
            return f"{format_number(start)} to {format_number(end)}"
        return f"{scale.format_exactly(start)} to {scale.format_exactly(end)}"

    def _report_blocks(self) -> list[text.Block]:
        if self.cumulative:
            answer, rows, note = self._peak()
        else:
            answer, rows, note = self._worst()
        if len(rows) < len(self.start):
            if self.cumulative:
                which = str(len(rows))
            else:
                which = f"the {len(rows)} worst"
            note += f" These are {which} of {len(self.start):,}; the CSV has them all."
        table = [["cohort", "failed", "cut off", "served"]]
        table += [
            [self._name(i), *(f"{getattr(self, x)[i]:,}" for x in COUNTS)]
            for i in sorted(rows)
        ]
        if self._weighted is not None:
            losses = map(text.format_amount, self._weighted[sorted(rows)])
            for row, loss in zip(table, ["loss", *losses], strict=True):
                row.append(loss)
        return [self._opening(answer), text.ReportTable(table), [note, *self._notes]]

    def _peak(self) -> tuple[str, set[int], str]:
        """Return the summary, the rows and a note, for a cumulative timeline."""
        i = int(self.cut_off.argmax())
        answer = (
            f"As {self.remove} fail, oldest first, no survivor is cut off at the end "
            "of any cohort."
        )
        if self.cut_off[i]:
            answer = (
                f"Cohort by cohort, the most survivors are cut off once all "
                f"{self.remove} up to the cohort of {self._name(i)} have failed: "
                f"{self.cut_off[i]:,}, with {self.served[i]:,} still served."
            )
        rows = {i, *text.sample_indices(len(self.start), MAX_SHOWN_COHORTS)}
        return answer, rows, "In each row, that cohort and all older ones have failed."

    def _worst(self) -> tuple[str, set[int], str]:
        """Return the summary, the rows and a note, if each cohort fails alone."""
        harm = -self.served
        measure = "The fewer it leaves served, the more it matters."
        if self._weighted is not None:
            harm = self._weighted
            measure = "The greater the loss, the more it matters."
        i, *others = np.lexsort((-self.cut_off, -harm))[:MAX_SHOWN_COHORTS].tolist()
        failed = text.format_count(self.failed[i], self.remove[:-1], self.remove)
        verdict = f"The cohort that matters most is {self._name(i)}"
        if np.count_nonzero(harm == harm[i]) > 1:
            verdict = f"No cohort matters more than {self._name(i)}, but some as much"
        answer = (
            f"{verdict}: the loss of its {failed} cuts off {self.cut_off[i]:,} and "
            f"leaves {self.served[i]:,} served."
        )
        if self._weighted is not None:
            answer += f" That is a loss of {format_loss(harm[i], self._unit)}."
        note = f"In each row, that cohort alone has failed. {measure}"
        return answer, {i, *others}, note


def _is_duration(birth: Any) -> bool:
    return isinstance(birth, timedelta | np.timedelta64)


def _scale_to_tuple(scale: Timescale) -> tuple[Any, ...]:
    """Convert a time scale to the tuple that is stored."""
    return scale.kind, scale.ticks, scale.has_clock


def _on_axis(birth: Any, scale: Timescale) -> Any:
    """Convert a birth to its coordinate on the time axis."""
    if scale.has_calendar:
        # The last instant of the calendar would be rounded past its end.
        return min(scale.to_datetime(birth), datetime(9999, 12, 31))
    value = float(time_position(birth))
    if _is_duration(birth):
        value /= DAY
    if scale.kind == "ages":
        return -value
    return value


def _scale_of_cohorts(births: Births, by: Any) -> Timescale:
    if isinstance(by, str):  # asking for years or months says that there are dates
        return births.scale
    return births.scale.unless_doubtful()


def _all_cohorts(
    births: Births, scale: Timescale, by: Any
) -> tuple[list[Any], Ints, Ints]:
    """Return each cohort's start, the items sorted by cohort, and the cohorts' bounds.

    Undated items are one more cohort, whose start is None.
    """
    start, firsts = split_cohorts(births, scale, by)
    order = births.dated
    undated = len(births.undated)
    if undated and births.missing == "oldest":
        start = [None, *start]
        firsts = np.append(0, firsts + undated)
        order = np.append(births.undated, order)
    elif undated:
        start = [*start, None]
        firsts = np.append(firsts, len(order))
        order = np.append(order, births.undated)
    return start, order, np.append(firsts, len(order))


def _hidden_peak(
    births: Births, scale: Timescale, cut_off_by_step: Ints, shown: int
) -> list[str]:
    """Return a note if more nodes are cut off within a cohort than at any end."""
    firsts = distinct_birth_ranks(births)
    counts = np.append(firsts[1:], len(births.dated))  # up to each distinct birth
    if births.missing == "oldest":
        undated_first = len(births.undated)
    else:
        undated_first = 0
    cut_off = cut_off_by_step[undated_first + counts]
    if cut_off.max() <= shown:
        return []
    birth = births.times.at(births.dated[firsts[cut_off.argmax()]])
    return [
        f"These cohorts hide a higher peak: {cut_off.max():,} cut off once all up to "
        f"{scale.format_exactly(birth)} have failed."
    ]


def _counts_in_turn(loss_model: LossModel, order: Ints) -> tuple[Ints, Ints]:
    """Count the served and the cut-off nodes after 0, 1, 2, ... failures."""
    service = loss_model.service
    served = service.served_counts(order)
    cut_off = served[0] - served
    if loss_model.items.remove == "nodes":
        cut_off[1:] -= service.in_service[order].cumsum()
    return served, cut_off


def _losses_in_turn(loss_model: LossModel, order: Ints, bounds: Ints) -> Floats:
    count = len(bounds) - 1
    steps = np.arange(count).repeat(np.diff(bounds))
    return loss_model.service.analyse(order).losses(steps, count)


def _separate_outages(
    loss_model: LossModel, order: Ints, bounds: Ints
) -> tuple[Ints, Ints, Floats]:
    """Return the served and cut-off counts and the loss, for each cohort alone."""
    if len(bounds) - 1 > MAX_SEPARATE_COHORTS:
        raise AgeFailError(
            f"There are {len(bounds) - 1:,} cohorts, and at most "
            f"{MAX_SEPARATE_COHORTS:,} can fail alone. "
            + advise("Group the births with {by}, which takes 'year' or a number.")
        )
    n = loss_model.items.network.n
    counts = []
    losses = []
    for first, last in pairwise(bounds):
        state = loss_model.service.supply(order[first:last])
        counts.append((state.served[:n].sum(), state.cut_off[:n].sum()))
        losses.append(loss_model.weights.values[loss_model.lost(state)].sum())
    served, cut_off = np.array(counts).T
    return served, cut_off, np.array(losses)
