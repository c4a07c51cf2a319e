"""Renewal plans: which assets to renew with a budget, and the loss that this avoids."""

import re
from collections.abc import Hashable
from concurrent.futures import Executor
from typing import Any

import numpy as np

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
    MAX_SHOWN_ASSETS,
    format_assets,
    format_labels,
)
from nx_agefail.reliability.options import Flow
from nx_agefail.reliability.plan import RenewalPlan
from nx_agefail.reliability.planner import AFTER, BASELINE, BEFORE, Planner
from nx_agefail.reliability.problem import ForecastProblem
from nx_agefail.reliability.sampling import standard_errors, weighted_means
from nx_agefail.report import text
from nx_agefail.utils import checks
from nx_agefail.utils.arrays import Floats
from nx_agefail.utils.runs import RunOptions
from nx_agefail.utils.seeds import Seed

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
