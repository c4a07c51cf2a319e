"""What to renew with a budget, and how much that is worth."""

import math
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

import numpy as np

from nx_agefail.core import checks
from nx_agefail.core.amounts import AmountOption
from nx_agefail.core.arrays import NOTHING, Floats, Ints, Mask
from nx_agefail.core.births import BirthOption, Missing
from nx_agefail.core.items import Remove, items_of
from nx_agefail.core.network import GraphLike
from nx_agefail.core.progress import progress_bar
from nx_agefail.core.runs import RunOptions, run_with_tick
from nx_agefail.core.seeds import Seed, Stream
from nx_agefail.exceptions import brief
from nx_agefail.forecasts.budgets import SLACK, Budget, OldestFirst
from nx_agefail.forecasts.futures import (
    Estimating,
    Outcomes,
    Repaired,
    Runs,
    Unrepaired,
    standard_errors,
)
from nx_agefail.forecasts.prospects import Prospects
from nx_agefail.forecasts.results import RenewalPlan
from nx_agefail.outages.stakes import SHOWN
from nx_agefail.report import text

#: Benefits are estimated again whenever one such part of the budget has been spent.
PARTS = 10
# They are also when all that had a benefit is renewed, since that may give one to what
# lies behind. So that this ends, the estimates are limited.
MOST_ESTIMATES = 20
MOST_EXACT_ESTIMATES = 1_000  # of one run each
# The columns of a trial's losses.
BEFORE, AFTER, USUAL = range(3)


def renewal_plan(
    G: GraphLike,
    lifetime: Any,
    horizon: float,
    budget: float | str,
    *,
    cost: AmountOption = None,
    now: Any = None,
    repair: bool = False,
    sources: Any = None,
    weight: AmountOption = None,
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
    the usual policy of renewing the oldest first.

    Parameters
    ----------
    G : networkx graph or Network
        Any graph class or view. Direction is ignored, and G is not changed.
    lifetime : Lifetime, distribution, function or number
        How long things last, in years if the births are dates, and else in the births'
        own unit.
    horizon : float
        How far to look ahead, in the same unit.
    budget : float or str
        The most to spend, or a share of all costs, such as "5%".
    cost : str or mapping, optional
        The attribute that holds the cost of renewing each node or edge, or a mapping to
        it. By default each costs 1. A column of a line on a map is shared among the
        line's pieces by their length.
    now : number, date or str, optional
        Everything has lasted until this time, which is read like the cutoff of an
        outage. The default is the latest birth, or for ages the time of their record.
    repair : bool, default False
        If False, what fails stays failed. If True, each failure is mended at once and
        leaves the thing as old as it was, and the losses add up.
    sources : iterable of nodes, optional
        A node is served if it is connected to one of these that survives. By default it
        is served if it is in the largest component.
    weight : str or mapping, optional
        The node attribute that holds what each node is worth, such as its customers, or
        a mapping from node to number. A node without one weighs 0. By default each
        weighs 1. Weights never change who is served.
    remove : {"nodes", "edges"}, default "nodes"
        What fails. An arc and its reverse are one edge if they have the same key and
        the same date, or none. It goes by the first of them in ``G.edges``.
    birth : str or mapping, default "birth"
        The attribute that holds each birth, or a mapping from node (or edge) to birth.
        By default an edge is dated by its ``birth``, else its ``time``, else the birth
        of its younger end.
    missing : {"raise", "oldest", "youngest"}, default "raise"
        Whether what has no birth is an error, or gets the earliest or the latest birth.
    runs : int, optional
        The number of runs in an estimate. The default is 100 to 1,000, with fewer for a
        larger network. If nothing is left to chance, one run is made.
    seed : None, int or random generator
        The source of all chance. One int gives one result in any process.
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

    See Also
    --------
    forecast : The loss to expect as things wear out.
    Lifetime : How long things last, by material and by length.

    Notes
    -----
    The plan picks by benefit for the cost, among positive benefits, and passes over
    what the rest of the budget does not cover. Without repair, benefits depend on each
    other, so they are estimated again whenever another tenth of the budget has been
    spent. If the usual policy did better while planning, it is the plan. That costs
    about twelve forecasts, and need not find the best possible plan.

    The three losses come from the same fresh runs, which had no say in the choice.

    Examples
    --------
    >>> G = nx.path_graph(["plant", "hub", "school", "farm"])
    >>> built = {"plant": 1990, "hub": 1968, "school": 1980, "farm": 1950}
    >>> plan = af.renewal_plan(G, 60, 30, 1, now=2005, sources=["plant"], birth=built)
    >>> plan.renew, plan.loss_before, plan.loss_after, plan.loss_oldest_first
    (['hub'], 3.0, 1.0, 3.0)
    """
    items = items_of(G, birth, missing, remove)
    options = RunOptions.checked(runs, seed, executor, progress)
    prospects = Prospects(
        items, lifetime, horizon, now=now, repair=repair, sources=sources, weight=weight
    )
    return plan_of(prospects, options, budget, cost)


@dataclass(frozen=True)
class Trial(Runs):
    """The final loss with no renewal, with a plan, and with the usual policy."""

    future: Unrepaired | Repaired
    renewed: Mask
    usual: OldestFirst

    def usual_picks(self, number: int) -> Ints:
        return self.usual.pick(self.streams.rng(Stream.EQUALS, self.first + number))

    def run(self, number: int) -> Outcomes:
        nothing = np.zeros_like(self.renewed)
        oldest = nothing.copy()
        oldest[self.usual_picks(number)] = True
        losses = self.future.losses(self.rng(number), [nothing, self.renewed, oldest])
        return Outcomes(np.array([losses]), NOTHING, NOTHING)


class Planner:
    """A plan in the making."""

    def __init__(
        self, prospects: Prospects, budget: Budget, options: RunOptions
    ) -> None:
        self.budget = budget
        self.options = options
        self.usual = OldestFirst(prospects.wear.ages, budget)
        runs = prospects.usual_runs(options)
        self.future: Unrepaired | Repaired
        if prospects.repair:
            self.future, _ = prospects.repaired()
        else:
            self.future = prospects.unrepaired((PARTS + 2) * runs)
        self.estimate_runs = runs if self.future.is_random else 1
        self.is_trial_random = self.future.is_random or self.usual.is_random
        self.trial_runs = runs if self.is_trial_random else 1
        #: The number of the next run for planning. Earlier ones are for the last trial.
        self.next_run = self.trial_runs
        #: The assets in the order picked, and each one's benefit when it was picked.
        self.picked = NOTHING
        self.benefit: Floats = np.zeros(len(budget.costs))
        self.is_usual = False
        self._tick: Callable[[int], object]

    @property
    def renewed(self) -> Mask:
        renewed = np.zeros(len(self.benefit), bool)
        renewed[self.picked] = True
        return renewed

    def plan(self) -> Floats:
        """Pick the assets. Returns the losses of the last trial, a row for each run."""
        total = 2 * self.trial_runs
        if isinstance(self.future, Unrepaired):
            total += PARTS * self.estimate_runs
        with progress_bar(total, self.options.progress) as self._tick:
            alone = self._pick_by_benefit()
            self._give_way_if_worse(alone)
            last = self._trial(Stream.LIVES, 0)
            losses = self._made(last).losses
            self._tick(max(total - self.next_run, 0))  # for what proved needless
        return losses

    def _pick_by_benefit(self) -> Floats:
        """Returns the benefit that each asset has if it alone is renewed."""
        if isinstance(self.future, Repaired):
            self._buy(self.future.benefit, math.inf)
            return self.future.benefit
        part = self.budget.amount / PARTS * (1 - SLACK)
        alone = benefit = self._estimate(self.future)
        most = MOST_ESTIMATES if self.future.is_random else MOST_EXACT_ESTIMATES
        for estimates in range(1, most + 1):
            has_bought = self._buy(benefit, part)
            left = self.budget.left_after(self.picked)
            can_buy = (
                ~self.renewed & (self.budget.costs <= left) & (self.future.fall != 0)
            )
            if not has_bought or not can_buy.any() or estimates == most:
                break
            benefit = self._estimate(self.future)
        return alone

    def _buy(self, benefit: Floats, enough: float) -> bool:
        picks = self.budget.best_buys(benefit, self.renewed, enough)
        self.picked = np.append(self.picked, picks)
        self.benefit[picks] = benefit[picks]
        return len(picks) > 0

    def _estimate(self, future: Unrepaired) -> Floats:
        job = Estimating(
            future,
            self.renewed,
            streams=self.options.streams,
            stream=Stream.PLANNING,
            runs=self.estimate_runs,
            first=self.next_run,
        )
        self.next_run += job.runs
        return future.benefit(self._made(job))

    def _give_way_if_worse(self, alone: Floats) -> None:
        """Take the usual policy if it does better, in its most successful order."""
        trial = self._trial(Stream.PLANNING, self.next_run)
        self.next_run += trial.runs
        losses = self._made(trial).losses
        leads = losses[:, AFTER] - losses[:, USUAL]
        if leads.mean() > SLACK * losses[:, BEFORE].mean():
            self.picked = trial.usual_picks(int(leads.argmax()))
            self.benefit = alone
            self.is_usual = True

    def _trial(self, stream: Stream, first: int) -> Trial:
        return Trial(
            self.future,
            self.renewed,
            self.usual,
            streams=self.options.streams,
            stream=stream,
            runs=self.trial_runs,
            first=first,
        )

    def _made(self, job: Runs) -> Outcomes:
        [outcomes] = run_with_tick([job], self.options.executor, self._tick)
        return outcomes


def plan_of(
    prospects: Prospects, options: RunOptions, budget: Any, cost: Any
) -> RenewalPlan:
    assets = prospects.assets
    money = Budget.checked(budget, cost, assets)
    planner = Planner(prospects, money, options)
    losses = planner.plan()
    picked = planner.picked
    means = losses[0] + (losses - losses[0]).mean(axis=0)  # exact where none varies
    leads = losses[:, [USUAL]] - losses[:, [AFTER]]
    [stderr] = standard_errors(leads, planner.is_trial_random).tolist()
    births = prospects.births.times.take(assets.numbers[picked]).tolist()
    spelt = map(prospects.elapsed.scale.spell, births[:SHOWN])
    finals = losses[:, BEFORE] if planner.future.is_random else None
    notes = [*_on_method(planner, losses, stderr), _on_costs(money, cost)]
    return RenewalPlan(
        renew=assets.labels(picked),
        spent=money.spent_on(picked),
        loss_before=float(means[BEFORE]),
        loss_after=float(means[AFTER]),
        loss_oldest_first=float(means[USUAL]),
        stderr=stderr,
        _names=assets.names(picked),
        _two_way=assets.are_two_way(picked),
        _births=births,
        _first=list(zip(prospects.stakes.shown(picked[:SHOWN]), spelt, strict=True)),
        _costs=money.costs[picked].tolist(),
        _benefits=(planner.benefit[picked] + 0.0).tolist(),
        _budget=money.amount,
        _cheapest=float(money.costs.min()),
        _period=prospects.period,
        _doubts=prospects.doubts(finals),
        **prospects.context(notes),
    )


def _on_method(planner: Planner, losses: Floats, stderr: float) -> list[str]:
    """How the plan was chosen, and how sure its losses are."""
    notes = []
    if planner.is_usual:
        notes.append(
            "Renewing the oldest first did better than picking by benefit, so it is "
            "the plan. Each benefit is that of one renewal alone."
        )
    elif len(planner.picked):
        notes.append(
            "The plan picks by benefit for the cost, and need not be the best "
            "possible. A benefit is the fall in the loss, as reckoned at that pick."
        )
    if not planner.is_trial_random:
        return [*notes, "The three losses are exact."]
    if len(losses) == 1:
        return [*notes, "The three losses are from one run, so their error is unknown."]
    before, after, usual = map(text.amount, standard_errors(losses, True))
    if planner.future.is_random:
        notes.append(
            f"The three losses are means over the same {len(losses):,} fresh runs. "
            f"Their standard errors are {before} with no renewal, {after} with the "
            f"plan and {usual} with the oldest first, and {text.amount(stderr)} for "
            "the difference of the last two."
        )
    else:
        notes.append(
            f"The loss with the oldest first is a mean over {len(losses):,} orders of "
            f"equal births, with a standard error of {usual}. The other two are exact."
        )
    return notes


def _on_costs(budget: Budget, cost: Any) -> str:
    if cost is None:
        each = "Each renewal costs 1"
    elif checks.is_mapping(cost):
        each = "The costs are those of the given mapping"
    else:
        each = f"The cost of each renewal is its {brief(cost)}"
    return f"{each}, and renewing all would cost {text.amount(budget.costs.sum())}."
