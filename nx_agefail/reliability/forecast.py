"""Forecasts of the expected loss as a network wears out."""

from __future__ import annotations

import heapq
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from nx_agefail import legacy
from nx_agefail.graph.births import BirthOption, Missing
from nx_agefail.graph.items import Remove, select_items
from nx_agefail.graph.network import GraphLike
from nx_agefail.graph.snapshot import gc_paused
from nx_agefail.reliability.assets import AmountOption
from nx_agefail.reliability.elapsed import Clock
from nx_agefail.reliability.losses import (
    LOSS_FIELDS,
    MAX_SHOWN_ASSETS,
    LossModel,
    LossResult,
    format_assets,
    format_labels,
)
from nx_agefail.reliability.options import Flow
from nx_agefail.reliability.problem import ForecastProblem
from nx_agefail.reliability.repair import (
    ForecastJob,
    RunTotals,
    pilot_importance,
    pilot_runs,
)
from nx_agefail.reliability.sampling import (
    standard_errors,
    weighted_means,
    weighted_percentiles,
)
from nx_agefail.report import plots, storage, text
from nx_agefail.report.storage import Field
from nx_agefail.utils.arrays import Floats
from nx_agefail.utils.progress import progress_bar
from nx_agefail.utils.runs import RunOptions, run_stage
from nx_agefail.utils.seeds import Seed, Stream

BY_TIME = ("time", "failed", "loss", "stderr")
BOUNDS = ("loss_low", "loss_high")
MAX_SHOWN_AT_RISK = 4
PERCENTILES = 5, 95  # percentiles of the runs


def forecast(
    G: GraphLike,
    lifetime: Any,
    horizon: float,
    *,
    now: Any = None,
    repair: bool = False,
    replacement: Any = None,
    loss_per_failure: float | AmountOption = None,
    sources: Any = None,
    weight: AmountOption = None,
    edge_weight: AmountOption = None,
    flow: Flow = None,
    valves: Any = None,
    remove: Remove = "nodes",
    birth: BirthOption = "birth",
    missing: Missing = "raise",
    runs: int | None = None,
    seed: Seed = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Forecast:
    """Forecast who will be cut off as the nodes or edges of G wear out.

    The loss is the weight of all that was served and no longer is, including what has
    failed. Who is served is decided as in ``outage``.

    Parameters
    ----------
    G : networkx graph or Network
        Any graph class or view. It is not changed.
    lifetime : Lifetime, LifetimeFit, distribution, function or number
        The lifetime distribution, in years if the births are dates, and else in the
        births' own unit.
    horizon : float
        How far to look ahead, in the same unit.
    now : number, date or str, optional
        Every item has survived until this time, which is read like the cutoff of an
        outage. The default is the latest birth, or for ages the time of their record.
        With a fit, it is not before the end of the failure records.
    repair : bool, default False
        If False, what fails stays failed. If True, each failure is repaired at once and
        leaves the item as old as it was (minimal repair), and the losses add up.
    replacement : mapping or lifetime, optional
        What a renewed item becomes: its new attributes, as in ``{"material": "PVC"}``,
        or its new lifetime. A bare survival keeps the old lifetime's exposure. By
        default it is renewed in kind. Renewal always clears a failure history.
    loss_per_failure : float, str or mapping, optional
        The loss that each failure causes by itself, besides lost service: a number, an
        attribute or a mapping. A missing value is 0. If this is given, nodes weigh 0
        unless `weight` is given too, so 1 alone counts the failures.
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
    birth : str or mapping, default "birth"
        The attribute that holds each birth, or a mapping from node (or edge) to birth.
        By default an edge is dated by its ``birth``, else its ``time``, else the birth
        of its younger end.
    missing : {"raise", "oldest", "youngest"}, default "raise"
        Whether an item without a birth is an error, or gets the earliest or the latest
        birth.
    runs : int, optional
        The number of runs in an estimate. The default is 100 to 1,000, with fewer for a
        larger network. If nothing is random, one run is made.
    seed : None, int or random generator
        The seed for all random choices. One int gives one result in any process.
    executor : concurrent.futures.Executor, optional
        Spreads the runs over workers, such as a process pool's or Dask's. The result is
        the same, bit for bit.
    progress : bool, optional
        Whether to show a progress bar. By default there is one for long work on a
        terminal or in a notebook, if tqdm is installed.

    Returns
    -------
    Forecast
        The expected failures and loss at each time, each node's risk, and the benefit
        of renewing each node or edge.

    Raises
    ------
    AgeFailError
        If a survival rises or leaves the range from 0 to 1, a material has no lifetime,
        a weight or an exposure is negative, a birth is missing or after `now`, or the
        horizon is not above 0. With `repair`, if something cannot last to the horizon.
        If `replacement` sets an attribute or a group that the lifetime does not know.

    Warns
    -----
    AgeFailWarning
        If something should not have lasted until now, and so fails at once. If the
        survival is flat at the oldest ages, a lifetime's key matches nothing, or the
        sources serve only a fragment of the network. If a fit has another `repair`, or
        records that end after `now`.

    See Also
    --------
    Lifetime : A lifetime distribution, by material and by length.
    fit_lifetime : Fit a lifetime to failure records.
    renewal_plan : What to renew with a budget.
    criticality : What the failure of each node or edge would cost.

    Notes
    -----
    With minimal repair, failures form a Poisson process whose mean is the cumulative
    hazard. The result is then exact: each expected failure costs its criticality.

    Without, each run draws who has failed by the horizon, and when. One search of that
    state gives what each working item's failure would lose, and what each failed one's
    return would regain. The mean of that is the item's Birnbaum importance, and its
    benefit is that times the reduction in its failure probability. One sweep backwards
    gives the loss at every time. So a run costs O(nodes + edges), and only its losses
    are kept.

    Every fourth run forces one item to fail, chosen by its fraction of the risk, and
    all runs are weighted to make up for that. So one rare, expensive failure is not
    missed. A loss that needs two rare failures at once still can be.

    References
    ----------
    * Z. W. Birnbaum, "On the importance of different components in a multicomponent
      system", in Multivariate Analysis II (1969).

    Examples
    --------
    >>> G = nx.path_graph(["plant", "hub", "school", "farm"])
    >>> built = {"plant": 1990, "hub": 1968, "school": 1980, "farm": 2005}
    >>> result = af.forecast(G, 60, 5, now=2025, sources=["plant"], birth=built)
    >>> result.loss.tolist(), result.benefit["hub"]
    ([0.0, 0.0, 0.0, 0.0, 3.0, 3.0], 3.0)
    """
    items = select_items(G, birth, missing, remove)
    options = RunOptions.checked(runs, seed, executor, progress)
    problem = ForecastProblem(
        items,
        lifetime,
        horizon,
        now=now,
        repair=repair,
        replacement=replacement,
        loss_per_failure=loss_per_failure,
        sources=sources,
        weight=weight,
        edge_weight=edge_weight,
        flow=flow,
        valves=valves,
    )
    return compute_forecast(problem, options)


@legacy.exported_by("nx_agefail")
@dataclass(frozen=True, eq=False, repr=False)
class Forecast(LossResult):
    """The loss to expect as a network wears out, as ``forecast`` returns it.

    It prints as a short report. Its CSV has the columns
    ``time,failed,loss,stderr,loss_low,loss_high``.

    Attributes
    ----------
    time : array
        From now: 0, 1, ..., up to the horizon if that is whole and at most 50, and else
        51 times that are evenly spaced.
    failed : array
        The expected number that have failed, or with repair that of failures so far. It
        is exact.
    loss : array
        The expected loss at each time, or with repair the sum of the losses so far.
    stderr : array
        The standard error of the loss. It is 0 if that is exact, and NaN after one
        random run.
    loss_low, loss_high : array or None
        The 5th and the 95th percentile of the loss. With repair they are None.
    risk : dict
        For each node, its probability of being lost at the horizon, or with repair its
        expected number of interruptions. Weight times risk adds up to the final loss,
        without the part from `loss_per_failure`.
    edge_risk : dict
        The same for each edge, with an arc and its reverse as one. It is empty unless
        `edge_weight`, `flow` or valves were used.
    benefit : dict
        For each node or edge, how much the final loss falls if it alone is renewed now.
        That can be negative, if the hazard falls with age or there are weights but no
        sources.
    runs : int
        The number of runs, which with repair is 0.
    remove : str
        What fails: "nodes" or "edges".

    See Also
    --------
    forecast : The expected loss as assets wear out.

    Examples
    --------
    >>> from scipy.stats import expon
    >>> G = nx.path_graph(3)
    >>> life = expon(scale=50)
    >>> result = af.forecast(G, life, 10, repair=True, birth={0: 1, 1: 2, 2: 3})
    >>> print(f"{result.failed[-1]:.1f} failures, {result.loss[-1]:.1f} nodes")
    0.6 failures, 0.8 nodes
    """

    time: Floats
    failed: Floats
    loss: Floats
    stderr: Floats
    loss_low: Floats | None
    loss_high: Floats | None
    risk: dict[Any, float]
    benefit: dict[Any, float]
    runs: int
    #: The greatest positive benefits, with their assets as the report shows them.
    _best: list[tuple[str, float]]
    _clock: tuple[Any, ...]  # a Clock, whose class a pickle must not name
    _period: str
    _doubts: tuple[str, ...]
    edge_risk: dict[Any, float] = field(default_factory=dict, kw_only=True)
    #: The weighted edges with the greatest risks, as the report shows them.
    _edges_at_risk: tuple[tuple[str, float], ...] = field(default=(), kw_only=True)

    _STORED = (
        *(Field(name, storage.FLOAT_ARRAY, like="time") for name in BY_TIME),
        *(
            Field(name, storage.nullable(storage.FLOAT_ARRAY), like="time")
            for name in BOUNDS
        ),
        Field("risk", storage.FLOAT_LIST, labels="nodes"),
        Field("benefit", storage.FLOAT_LIST, labels="items"),
        Field("runs", storage.INT),
        Field("_best", storage.list_of(storage.TUPLE)),
        Field("_clock", storage.Codec(list, lambda x: tuple(Clock(*x)))),
        Field("_period", storage.PLAIN),
        Field("_doubts", storage.TUPLE),
        *LOSS_FIELDS,
        Field("edge_risk", storage.FLOAT_LIST, "added", labels="edges"),
        Field("_edges_at_risk", storage.list_of(storage.TUPLE, tuple), "optional"),
    )

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(legacy.forecast_state(state))

    def _all_caveats(self) -> tuple[str, ...]:
        return self._doubts + self._caveats

    @property
    def _is_repaired(self) -> bool:
        return self.loss_low is None

    def plot(self, ax: Any = None, **style: Any) -> Any:
        """Draw the expected loss against the date, with the range of the runs.

        The range is from the 5th to the 95th percentile. With repair there is none.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on, which may hold other forecasts. By default a new figure
            is made.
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
        >>> built = {0: 1990, 1: 1968, 2: 1980}
        >>> af.forecast(nx.path_graph(3), 60, 50, birth=built).plot().get_xlabel()
        'year'
        """
        ax = plots.get_axes(ax)
        x, xlabel = Clock(*self._clock).axis(self.time)
        label = "expected sum of losses" if self._is_repaired else "expected loss"
        defaults = {"color": plots.colour("oldest", ax), "label": label}
        line = plots.draw_line(ax, x, self.loss, defaults, style)
        if self.runs > 1:
            label = "5th to 95th percentile"
            if "label" in style:
                label = f"{line.get_label()}: {label}"
            area = {"color": line.get_color(), "alpha": 0.2, "linewidth": 0}
            ax.fill_between(x, self.loss_low, self.loss_high, label=label, **area)
        plots.set_title(ax, f"{self.remove.capitalize()} wearing out in", self._subject)
        ax.set_xlabel(xlabel)
        plots.format_time_axis(ax, xlabel == "date", is_reversed=False)
        plots.label_losses(ax, self._unit)
        plots.place_legend(ax)
        return ax

    def _columns(self, for_frame: bool) -> dict[str, Any]:
        columns = {name: getattr(self, name) for name in BY_TIME + BOUNDS}
        if self._is_repaired:
            columns |= dict.fromkeys(BOUNDS, np.full(len(self.time), np.nan))
        return columns

    def _answer(self) -> str:
        """Return the report's opening paragraph."""
        failed = text.format_amount(self.failed[-1])
        loss = self._format_loss(self.loss[-1])
        if self._is_repaired:
            return (
                f"Within {self._period}, the expected number of failures is {failed}, "
                f"and the expected sum of their losses is {loss}."
            )
        answer = (
            f"After {self._period} without repair, the expected loss is {loss}, and "
            f"the expected number of failed {self.remove} is {failed}."
        )
        if self.runs > 1 and self.loss_low is not None and self.loss_high is not None:
            low = text.format_amount(self.loss_low[-1])
            high = text.format_amount(self.loss_high[-1])
            answer += (
                f" Over {self.runs:,} runs, the 5th and 95th percentiles of that loss "
                f"are {low} and {high}."
            )
        return answer

    def _table(self) -> text.ReportTable:
        titles = {"failed": "failed", "loss": "loss"}
        if self.runs > 1:
            titles |= {"stderr": "stderr", "loss_low": "5%", "loss_high": "95%"}
        rows = [["from now", *titles.values()]]
        for i in text.sample_indices(len(self.time)):
            cells = [text.format_amount(getattr(self, name)[i]) for name in titles]
            rows.append([f"{self.time[i]:,.6g}", *cells])
        return text.ReportTable(rows, left=0)

    def _at_risk(self) -> list[str]:
        """Return a sentence on the nodes, or weighted edges, with the greatest risk."""
        nodes = heapq.nlargest(MAX_SHOWN_AT_RISK, self.risk, self.risk.__getitem__)
        risks = zip(format_labels(nodes), map(self.risk.get, nodes), strict=True)
        entries = [
            f"{name} ({text.format_amount(risk)})"
            for name, risk in self._edges_at_risk or risks
            if risk
        ]
        if not entries:
            return []
        meaning = "the probability of being lost"
        if self._is_repaired:
            meaning = "the expected number of interruptions"
        items = "edges with a weight" if self._edges_at_risk else "nodes"
        return [f"The {items} most at risk, by {meaning}: {', '.join(entries)}."]

    def _report_blocks(self) -> list[text.Block]:
        opening = self._opening(self._answer())
        blocks: list[text.Block] = [opening, list(self._doubts), self._table()]
        lines = self._at_risk()
        if self._best:
            rows = [(name, text.format_amount(benefit)) for name, benefit in self._best]
            blocks.append(
                text.ReportTable([(f"{self._noun} to renew", "benefit"), *rows])
            )
            lines.insert(
                0,
                "A benefit is the reduction in the final loss if only that asset "
                "is renewed.",
            )
        else:
            lines.insert(
                0, f"No single {self._noun} was found whose renewal reduces the loss."
            )
        return [*blocks, lines, list(self._notes)]


class Expectation(NamedTuple):
    """The expected values that a forecast computes, with or without repair."""

    failed: Floats
    loss: Floats
    stderr: Floats
    risk: Floats
    benefit: Floats
    #: The runs, if there are any, and whether their loss of service was random.
    totals: RunTotals | None = None
    is_random: bool = False


def compute_forecast(problem: ForecastProblem, options: RunOptions) -> Forecast:
    """Compute the forecast for a validated problem."""
    if problem.repair:
        expected = _with_repair(problem)
    else:
        expected = _without_repair(problem, options)
    runs = 0
    low = high = final_losses = None
    if totals := expected.totals:
        runs = totals.runs
        of_service, in_all = totals.losses.swapaxes(0, 1)
        low, high = weighted_percentiles(in_all, totals.weights, PERCENTILES)
        if expected.is_random:
            final_losses = of_service[:, -1]
    assets = problem.assets
    listed = assets.in_graph_order
    benefit = expected.benefit[listed] + 0.0  # never -0
    best = listed[np.argsort(-benefit, kind="stable")[:MAX_SHOWN_ASSETS]]
    best = best[expected.benefit[best] > 0]
    shown = format_assets(assets, best)
    with gc_paused():
        return Forecast(
            time=problem.times,
            failed=expected.failed,
            loss=expected.loss,
            stderr=expected.stderr,
            loss_low=low,
            loss_high=high,
            **_risk_fields(problem.loss_model, expected.risk),
            benefit=dict(zip(assets.labels(listed), benefit.tolist(), strict=True)),
            runs=runs,
            _best=list(zip(shown, expected.benefit[best].tolist(), strict=True)),
            _clock=tuple(problem.elapsed.clock),
            _period=problem.period,
            _doubts=problem.diagnostics(final_losses),
            **problem.result_fields([]),
        )


def _risk_fields(loss_model: LossModel, risks: Floats) -> dict[str, Any]:
    """Return the fields of a `Forecast` that hold the risk of each element."""
    network = loss_model.items.network
    of_nodes, of_edges = np.split(risks, [network.n])
    fields: dict[str, Any] = {
        "risk": dict(zip(network.labels, of_nodes.tolist(), strict=True))
    }
    if loss_model.options.tracks_edges:
        edges = loss_model.options.edge_assets
        listed = edges.in_graph_order
        risks = of_edges[edges.numbers]
        fields["edge_risk"] = dict(
            zip(edges.labels(listed), risks[listed].tolist(), strict=True)
        )
        weights = loss_model.weights.values[network.n + edges.numbers]
        listed = listed[(weights * risks)[listed] > 0]
        worst = listed[np.argsort(-risks[listed], kind="stable")[:MAX_SHOWN_AT_RISK]]
        fields["_edges_at_risk"] = tuple(
            zip(format_assets(edges, worst), risks[worst].tolist(), strict=True)
        )
    return fields


def _with_repair(problem: ForecastProblem) -> Expectation:
    """Compute the exact expectations under minimal repair."""
    repair_model, intact = problem.minimal_repair()
    count = len(problem.times)
    failed = np.empty(count)
    loss = np.empty(count)
    for step in range(count):
        failures = problem.cumulative_hazard(step)
        failed[step] = failures.sum()
        loss[step] = (failures * repair_model.criticality).sum()
    risk = intact.interruptions(repair_model.old)
    return Expectation(failed, loss, np.zeros(count), risk, repair_model.benefit)


def _without_repair(problem: ForecastProblem, options: RunOptions) -> Expectation:
    """Estimate the expectations without repair, by importance sampling."""
    runs = problem.default_runs(options)
    repair_model = problem.non_repairable(runs)
    if not repair_model.is_random:
        runs = 1
    table, rows, _, _ = problem.hazards
    with progress_bar(runs + pilot_runs(repair_model, runs), options.progress) as tick:
        sampler = repair_model.sampler(
            [False], pilot_importance(repair_model, runs, options, tick)
        )
        job = ForecastJob(
            repair_model,
            sampler,
            table,
            rows,
            streams=options.streams,
            stream=Stream.FAILURES,
            runs=runs,
        )
        [totals] = run_stage([job], options.executor, tick)
    failed, direct = np.empty((2, len(problem.times)))
    for step in range(len(failed)):
        probabilities = -np.expm1(-problem.cumulative_hazard(step))
        failed[step] = probabilities.sum()
        direct[step] = (probabilities * problem.direct_losses).sum()
    of_service = totals.losses[:, 0]
    is_random = repair_model.is_random and problem.loss_model.weights.counts_service
    return Expectation(
        failed=failed,
        loss=weighted_means(of_service, totals.weights) + direct,
        stderr=standard_errors(of_service, totals.weights, is_random),
        risk=np.minimum(totals.lost / totals.weights.sum(), 1),  # against rounding
        benefit=repair_model.benefit(totals.mean_importance),
        totals=totals,
        is_random=is_random,
    )
