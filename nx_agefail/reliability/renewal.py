"""Renewal plans: which assets to renew with a budget, and the loss that this avoids."""

from __future__ import annotations

import math
import re
from collections.abc import Hashable
from concurrent.futures import Executor
from dataclasses import dataclass, field
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from nx_agefail import legacy
from nx_agefail.advice import advise
from nx_agefail.exceptions import short_repr, warn
from nx_agefail.graph.births import BirthOption, Missing
from nx_agefail.graph.items import Remove, select_items
from nx_agefail.graph.network import GraphLike
from nx_agefail.graph.snapshot import SNAP
from nx_agefail.readwrite.table import as_text
from nx_agefail.reliability.assets import AmountOption
from nx_agefail.reliability.budget import Budget
from nx_agefail.reliability.groups import Groups
from nx_agefail.reliability.losses import (
    LOSS_FIELDS,
    MAX_SHOWN_ASSETS,
    LossResult,
    format_assets,
    format_labels,
)
from nx_agefail.reliability.options import Flow
from nx_agefail.reliability.planner import AFTER, BASELINE, BEFORE, Planner
from nx_agefail.reliability.problem import ForecastProblem
from nx_agefail.reliability.sampling import standard_errors, weighted_means
from nx_agefail.report import plots, storage, text
from nx_agefail.report.result import label_columns
from nx_agefail.report.storage import Field
from nx_agefail.utils import checks
from nx_agefail.utils.arrays import Floats
from nx_agefail.utils.runs import RunOptions
from nx_agefail.utils.seeds import Seed

FIGURES = ("spent", "loss_before", "loss_after", "loss_oldest_first")
FAILED = ("failed_before", "failed_after", "failed_oldest_first")
#: The names of attributes that hold a length.
LENGTH = re.compile(r"leng|^(len|km|m|met(re|er)s)$|_(len|km)$", re.IGNORECASE)
#: The ratio of the greatest cost to the least, above which an edge's size matters.
UNEVEN_COSTS = 2


def renewal_plan(
    G: GraphLike,
    lifetime: Any,
    horizon: float,
    budget: float | str,
    *,
    cost: AmountOption = None,
    group: Hashable = None,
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
) -> RenewalPlan:
    """Choose what to renew now with a budget, so that the loss by the horizon is small.

    The loss is that of ``forecast``. The plan is compared with doing nothing, and with
    the baseline of renewing the oldest first.

    Parameters
    ----------
    G : networkx graph or Network
        Any graph class or view. It is not changed.
    lifetime : Lifetime, LifetimeFit, distribution, function or number
        The lifetime distribution, in years if the births are dates, and else in the
        births' own unit.
    horizon : float
        How far to look ahead, in the same unit.
    budget : float or str
        The most to spend, or a percentage of all costs, such as "5%".
    cost : str or mapping, optional
        The attribute that holds the cost of renewing each node or edge, or a mapping to
        it. By default each costs 1. A column of a line on a map is shared among the
        line's pieces by their length.
    group : str, optional
        An attribute, such as "name" or a street. Items with the same value are renewed
        together or not at all, and an item without one stands alone. For the baseline,
        a group is as old as its oldest item.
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
    RenewalPlan
        What to renew, what that costs, and the final loss before, after, and after
        renewing the oldest instead.

    Raises
    ------
    AgeFailError
        If the budget or a cost is negative or a cost is missing, and as ``forecast``
        does.

    Warns
    -----
    AgeFailWarning
        If the costs depend on length and the lifetime does not, and as ``forecast``
        does.

    See Also
    --------
    forecast : The expected loss as assets wear out.
    Lifetime : A lifetime distribution, by material and by length.

    Notes
    -----
    The plan picks greedily by benefit per cost, among positive benefits, and skips what
    the rest of the budget does not cover. Without repair, benefits depend on each
    other, so they are estimated again whenever another tenth of the budget has been
    spent. If oldest-first led by two standard errors while planning, it is the plan.
    That costs about twelve forecasts, and need not find the best possible plan.

    The three losses come from the same fresh runs, which were not used to choose the
    plan.

    Examples
    --------
    >>> G = nx.path_graph(["plant", "hub", "school", "farm"])
    >>> built = {"plant": 1990, "hub": 1968, "school": 1980, "farm": 1950}
    >>> plan = af.renewal_plan(G, 60, 30, 1, now=2005, sources=["plant"], birth=built)
    >>> plan.renew, plan.loss_before, plan.loss_after, plan.loss_oldest_first
    (['hub'], 3.0, 1.0, 3.0)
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
    return compute_plan(problem, options, budget, cost, group)


@legacy.exported_by("nx_agefail")
@dataclass(frozen=True, eq=False, repr=False)
class RenewalPlan(LossResult):
    """What to renew with a budget, as ``renewal_plan`` returns it.

    It prints as a short report. Its CSV has a row for each renewal, with the columns
    ``node,birth,cost,benefit``, or ``node,other,key,birth,cost,benefit`` where edges
    fail. If the edges have names, ``name`` follows those, and then any ``group``. A
    benefit is as it was estimated when that node or edge was picked.

    Attributes
    ----------
    renew : list
        The nodes or edges, in the order in which they were picked.
    spent : float
        Their cost, which is at most the budget.
    loss_before, loss_after : float
        The expected final loss with no renewal, and with the plan.
    loss_oldest_first : float
        The same if the budget goes on the oldest, until the next does not fit. It is a
        mean over random orders of equal births.
    stderr : float
        The standard error of the difference between `loss_after` and
        `loss_oldest_first`. It is 0 if both are exact, and NaN after one random run.
    failed_before, failed_after, failed_oldest_first : float
        The expected number of failures in those three cases. They are NaN in a plan
        that was stored by version 0.3.0.
    remove : str
        What fails: "nodes" or "edges".

    See Also
    --------
    renewal_plan : What to renew with a budget.

    Examples
    --------
    >>> built = {0: 1990, 1: 1968, 2: 1950}
    >>> plan = af.renewal_plan(nx.path_graph(3), 60, 50, 1, sources=[0], birth=built)
    >>> plan.renew, plan.spent
    ([1], 1.0)
    """

    renew: list[Any]
    spent: float
    loss_before: float
    loss_after: float
    loss_oldest_first: float
    stderr: float
    #: The first few renewals, or groups, and their births, as the report shows them.
    _first: list[tuple[str, str]]
    # The next five have an entry for each of `renew`.
    _names: list[str | None] | None
    _two_way: list[bool]  # whether its reverse is renewed with it, for a map
    _births: list[Any]
    _costs: list[float]
    _benefits: list[float]
    _budget: float
    _cheapest: float
    _period: str
    _doubts: tuple[str, ...]
    failed_before: float = field(default=math.nan, kw_only=True)
    failed_after: float = field(default=math.nan, kw_only=True)
    failed_oldest_first: float = field(default=math.nan, kw_only=True)
    #: With `group`, the value as text and the size of each group that is renewed.
    _groups: list[tuple[str | None, int]] | None = field(default=None, kw_only=True)

    _STORED = (
        Field("renew", storage.LABELS),
        *(Field(name, storage.FLOAT) for name in FIGURES),
        Field("stderr", storage.FLOAT_OR_NAN),
        Field("_names", storage.nullable(storage.LIST)),
        Field("_two_way", storage.LIST),
        Field("_births", storage.LABELS),
        Field("_first", storage.list_of(storage.TUPLE)),
        Field("_costs", storage.FLOAT_LIST, like="renew"),
        Field("_benefits", storage.FLOAT_LIST, like="renew"),
        Field("_budget", storage.FLOAT),
        Field("_cheapest", storage.FLOAT),
        Field("_period", storage.PLAIN),
        Field("_doubts", storage.TUPLE),
        *LOSS_FIELDS,
        *(Field(name, storage.FLOAT_OR_NAN, "added") for name in FAILED),
        Field("_groups", storage.list_of(storage.TUPLE), "optional"),
    )

    def _all_caveats(self) -> tuple[str, ...]:
        return self._doubts + self._caveats

    def plot(self, ax: Any = None, **style: Any) -> Any:
        """Draw the final loss with no renewal, with the oldest first and with the plan.

        To see the plan on a map, use ``draw``.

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
        >>> built = {0: 1990, 1: 1968, 2: 1950}
        >>> plan = af.renewal_plan(nx.path_graph(3), 60, 50, 1, birth=built)
        >>> plan.plot().get_xlabel()
        'expected loss in nodes, after 50 years'
        """
        ax = plots.get_axes(ax)
        losses = self.loss_before, self.loss_oldest_first, self.loss_after
        colours = [plots.colour(name) for name in ("degree", "oldest", "random")]
        names = "nothing", "the oldest first", "the plan"
        plots.draw_bars(ax, names, losses, {"color": colours} | style)
        what = f"A budget of {text.format_amount(self._budget)} for"
        plots.set_title(ax, what, self._subject)
        label = f"expected loss in {self._unit}, after {self._period}"
        ax.set(xlabel=plots.escape_label(label), ylabel="what is renewed")
        return ax

    def _columns(self, for_frame: bool) -> dict[str, Any]:
        columns = label_columns(self.renew, self.remove)
        columns |= {
            "birth": self._births,
            "cost": self._costs,
            "benefit": self._benefits,
        }
        if self._names is not None:
            columns["name"] = self._names
        if self._groups is not None:
            columns["group"] = [x for x, size in self._groups for _ in range(size)]
        return columns

    @property
    def _works(self) -> list[slice]:
        """Return the part of `renew` that each group, or each single item, takes up."""
        sizes = [size for _, size in self._groups or []] or [1] * len(self.renew)
        return [slice(*ends) for ends in pairwise([0, *accumulate(sizes)])]

    @property
    def _work_noun(self) -> str:
        return self._noun if self._groups is None else "group"

    def _answer(self) -> str:
        """Return the report's opening paragraph."""
        before = self._format_loss(self.loss_before)
        if self.renew:
            count = text.format_count(len(self.renew), self._noun, self.remove)
            if self._groups is not None:
                count += (
                    f" in {text.format_count(len(self._groups), 'group', 'groups')}"
                )
            return (
                f"Renewing {count}, for {text.format_amount(self.spent)} of a budget "
                f"of {text.format_amount(self._budget)}, leaves an expected loss of "
                f"{self._format_loss(self.loss_after)} after {self._period}, against "
                f"{text.format_amount(self.loss_before)} with no renewal and "
                f"{text.format_amount(self.loss_oldest_first)} with the oldest "
                "renewed first."
            )
        # With all their digits, since the two may be close.
        cheapest = f"the cheapest {self._work_noun} costs {self._cheapest:,.12g}"
        reason = f"buys nothing: {cheapest}"
        if self._cheapest <= self._budget:
            reason = (
                f"stays unspent: {cheapest}, but none that it covers was found to help"
            )
        return (
            f"The budget of {self._budget:,.12g} {reason}. The expected loss after "
            f"{self._period} stays {before}."
        )

    def _failures(self) -> str:
        """Return the sentence on the numbers of failures, which an old plan lacks."""
        if math.isnan(self.failed_before):
            return ""
        before, after, oldest = (text.format_amount(getattr(self, x)) for x in FAILED)
        if not self.renew:
            return f" The expected number of failures is {before}."
        return (
            f" The expected number of failures is {after} with the plan, {before} with "
            f"no renewal and {oldest} with the oldest first."
        )

    def _report_blocks(self) -> list[text.Block]:
        opening = self._opening(self._answer() + self._failures())
        blocks: list[text.Block] = [opening, list(self._doubts)]
        works = self._works
        if self.renew:
            rows = [
                (
                    *first,
                    text.format_amount(sum(self._costs[work])),
                    text.format_amount(sum(self._benefits[work])),
                )
                for first, work in zip(self._first, works, strict=False)
            ]
            header = self._work_noun, "birth", "cost", "benefit"
            blocks.append(text.ReportTable([header, *rows]))
        notes = list(self._notes)
        if len(works) > len(self._first):
            notes.insert(
                0, f"These are the first {len(self._first)}; the CSV has them all."
            )
        return [*blocks, notes]


def compute_plan(
    problem: ForecastProblem, options: RunOptions, budget: Any, cost: Any, group: Any
) -> RenewalPlan:
    """Compute the renewal plan for a validated problem."""
    assets = problem.assets
    spending = Budget.checked(budget, cost, assets)
    groups = Groups.from_option(assets, group)
    _warn_about_missing_exposure(problem, spending, cost)
    by_group = Budget(spending.amount, groups.sum(spending.costs))
    planner = Planner(problem, by_group, groups, options)
    trial = planner.plan()
    losses, failures = np.hsplit(trial.losses, 2)
    picked = groups.members(planner.picked)
    means = weighted_means(losses, trial.weights)
    failed = weighted_means(failures, trial.weights).tolist()
    leads = losses[:, [BASELINE]] - losses[:, [AFTER]]
    [stderr] = standard_errors(leads, trial.weights, planner.is_trial_random).tolist()
    final_losses = None
    if planner.repair_model.is_random:  # the direct losses are the same in every run
        direct = (planner.failures[0] * problem.direct_losses).sum()
        final_losses = losses[:, BEFORE] - direct
    notes = _method_notes(planner, losses, trial.weights, stderr)
    notes.append(_cost_note(spending, cost))
    if group is not None:
        notes.append(
            f"The {assets.items.remove} with the same {short_repr(group)} are renewed "
            "together. Each group is dated by its oldest member."
        )
    return RenewalPlan(
        renew=assets.labels(picked),
        spent=spending.spent_on(picked),
        loss_before=float(means[BEFORE]),
        loss_after=float(means[AFTER]),
        loss_oldest_first=float(means[BASELINE]),
        stderr=stderr,
        failed_before=failed[BEFORE],
        failed_after=failed[AFTER],
        failed_oldest_first=failed[BASELINE],
        _names=assets.names(picked),
        _two_way=assets.are_two_way(picked),
        _births=problem.births.times.take(assets.numbers[picked]).tolist(),
        _costs=spending.costs[picked].tolist(),
        _benefits=(planner.benefit[picked] + 0.0).tolist(),
        _budget=spending.amount,
        _cheapest=float(by_group.costs.min()),
        _period=problem.period,
        _doubts=problem.diagnostics(final_losses),
        **_work_fields(problem, planner, group),
        **problem.result_fields(notes, picked),
    )


def _work_fields(
    problem: ForecastProblem, planner: Planner, group: Any
) -> dict[str, Any]:
    """Return the fields of a `RenewalPlan` that name its groups and its first works."""
    assets = problem.assets
    oldest = planner.groups.oldest(problem.hazard_model.ages)[planner.picked]
    first = oldest[:MAX_SHOWN_ASSETS]
    names = format_assets(assets, first)
    fields: dict[str, Any] = {}
    if group is not None:
        values = assets.optional_attribute(group)
        texts = [as_text(values[i]) or None for i in oldest.tolist()]
        sizes = planner.groups.sizes[planner.picked].tolist()
        fields["_groups"] = list(zip(texts, sizes, strict=True))
        names = format_labels([x or y for x, y in zip(texts, names, strict=False)])
    births = problem.births.times.take(assets.numbers[first]).tolist()
    dates = map(problem.elapsed.scale.format, births)
    return fields | {"_first": list(zip(names, dates, strict=True))}


def _warn_about_missing_exposure(
    problem: ForecastProblem, budget: Budget, cost: Any
) -> None:
    """Warn if an edge's cost depends on its length, and its hazard does not."""
    items = problem.assets.items
    has_exposure = problem.lifetime.exposure_attribute is not None
    if items.remove == "nodes" or cost is None or has_exposure:
        return
    curves = [stratum.curve for stratum in problem.hazard_model.strata]
    if all(isinstance(curve.survival, float) for curve in curves):
        return  # a fixed life is the same at any length
    is_length = isinstance(cost, str) and LENGTH.search(cost)
    low, high = budget.costs.min(), budget.costs.max()
    if (is_length or SNAP in items.network.graph) and high > UNEVEN_COSTS * low:
        warn(
            f"The edges cost from {text.format_amount(low)} to "
            f"{text.format_amount(high)}, but the lifetime has no exposure. So a "
            "short edge fails as often as a long one, and the plan favours short "
            "ones. "
            + advise(
                "If failures grow with length, give the lifetime {exposure} and {per}.",
                exposure=cost if is_length else "length",
            )
        )


def _method_notes(
    planner: Planner, losses: Floats, weights: Floats, stderr: float
) -> list[str]:
    """Return notes on how the plan was chosen, and on the errors of its losses."""
    notes = []
    if planner.is_baseline:
        notes.append(
            "Renewing the oldest first did better than picking by benefit, so it is "
            "the plan, without any renewal that cannot help. Each benefit is that of "
            "one renewal alone."
        )
    elif len(planner.picked):
        notes.append(
            "The plan picks by benefit per cost, and need not be the best possible. A "
            "benefit is the reduction in the loss, as estimated at that pick."
        )
    if not planner.is_trial_random:
        return [*notes, "The three losses are exact."]
    if len(losses) == 1:
        return [*notes, "The three losses are from one run, so their error is unknown."]
    errors = standard_errors(losses, weights, True)
    before, after, baseline = map(text.format_amount, errors)
    if planner.repair_model.is_random:
        notes.append(
            f"The three losses are means over the same {len(losses):,} fresh runs. "
            f"Their standard errors are {before} with no renewal, {after} with the "
            f"plan and {baseline} with the oldest first, and "
            f"{text.format_amount(stderr)} for the difference of the last two."
        )
    else:
        notes.append(
            f"The loss with the oldest first is a mean over {len(losses):,} orders of "
            f"equal births, with a standard error of {baseline}. The other two are "
            "exact."
        )
    return notes


def _cost_note(budget: Budget, cost: Any) -> str:
    """Return the report's note on where the costs came from."""
    if cost is None:
        each = "Each renewal costs 1"
    elif checks.is_mapping(cost):
        each = "The costs are those of the given mapping"
    else:
        each = f"The cost of each renewal is its {short_repr(cost)}"
    return (
        f"{each}, and renewing all would cost {text.format_amount(budget.costs.sum())}."
    )
