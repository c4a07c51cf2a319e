"""The choice of a renewal plan, and its evaluation against oldest-first."""

import math
from dataclasses import dataclass, replace

import numpy as np

from nx_agefail.reliability.budget import BUDGET_RTOL, Budget, OldestFirst
from nx_agefail.reliability.groups import Groups, InteractionJob
from nx_agefail.reliability.problem import DEFAULT_WORK, ForecastProblem
from nx_agefail.reliability.repair import (
    FailureJob,
    ImportanceJob,
    MinimalRepair,
    NonRepairable,
    RunTotals,
    pilot_importance,
    pilot_runs,
)
from nx_agefail.reliability.sampling import (
    FailureSampler,
    standard_errors,
    weighted_means,
)
from nx_agefail.utils.arrays import EMPTY, Floats, Ints, Mask
from nx_agefail.utils.progress import Tick, progress_bar
from nx_agefail.utils.runs import RunOptions, run_stage
from nx_agefail.utils.seeds import Stream

#: Benefits are estimated again after each of this many parts of the budget is spent.
BUDGET_PARTS = 10
# They are also estimated again when no benefit is left, since a renewal can give one to
# the assets behind it. These limits bound the number of estimates.
MAX_ESTIMATES = 20
MAX_EXACT_ESTIMATES = 1_000  # of one run each
#: The standard errors by which the baseline must lead, to replace a plan.
MIN_LEAD = 2
#: The groups whose interaction a run measures, however large the network is.
MIN_SEARCHES = 4
# The columns of a trial's losses. Three more follow, with the expected failures.
BEFORE, AFTER, BASELINE = range(3)


@dataclass(frozen=True)
class TrialJob(FailureJob):
    """Runs that give the final loss with no renewal, a plan and the baseline."""

    repair_model: NonRepairable | MinimalRepair
    renewed: Mask
    baseline: OldestFirst
    groups: Groups
    #: Each asset's expected failures, without and with renewal.
    failures: tuple[Floats, Floats]
    #: None with repair, where nothing is drawn.
    sampler: FailureSampler | None

    def baseline_picks(self, number: int) -> Ints:
        """Return the groups that oldest-first renews in this run."""
        rng = self.streams.rng(Stream.BASELINE, self.first + number)
        return self.baseline.pick(rng)

    def run(self, number: int) -> RunTotals:
        oldest = self.groups.mask(self.baseline_picks(number))
        renewals = [np.zeros_like(oldest), self.renewed, oldest]
        old, new = self.failures
        failures = np.where(renewals, new, old)
        if isinstance(self.repair_model, MinimalRepair):
            losses, weight = (failures * self.repair_model.criticality).sum(axis=1), 1.0
        else:
            assert self.sampler is not None
            thresholds, weight = self.sampler.draw(self.rng(number), number, self.runs)
            losses = (failures * self.repair_model.direct_losses).sum(axis=1)
            losses += self.repair_model.losses(thresholds, renewals)
        row = np.append(losses, failures.sum(axis=1))
        return RunTotals(row[None], np.array([weight]), EMPTY, EMPTY)


class Planner:
    """Builds a plan greedily, estimating the benefits again as the budget is spent.

    It picks whole groups, and `budget` has the cost of each group.
    """

    def __init__(
        self,
        problem: ForecastProblem,
        budget: Budget,
        groups: Groups,
        options: RunOptions,
    ) -> None:
        self.budget = budget
        self.groups = groups
        self.options = options
        ages = problem.hazard_model.ages
        self.baseline = OldestFirst(ages[groups.oldest(ages)], budget)
        self.failures = problem.expected_failures()
        runs = problem.default_runs(options)
        self.repair_model: NonRepairable | MinimalRepair
        if problem.repair:
            self.repair_model, _ = problem.minimal_repair()
        elif problem.loss_model.weights.counts_service:
            self.repair_model = problem.non_repairable((BUDGET_PARTS + 2) * runs)
        else:  # the direct losses are exact
            self.repair_model = replace(problem.non_repairable(1), is_random=False)
        matters = problem.loss_model.service.in_service | (problem.direct_losses > 0)
        #: The groups with an asset that matters, and fails less often if renewed.
        self.can_help = groups.sum(matters & (self.repair_model.reduction > 0)) > 0
        self.estimate_runs = runs if self.repair_model.is_random else 1
        self.is_trial_random = self.repair_model.is_random or self.baseline.is_random
        self.trial_runs = runs if self.is_trial_random else 1
        work = self.estimate_runs * problem.assets.items.size
        #: The groups whose interaction one run measures, which is none if it must be 0.
        self.max_searches = max(MIN_SEARCHES, DEFAULT_WORK // work)
        if groups.are_trivial or not problem.loss_model.weights.counts_service:
            self.max_searches = 0
        #: The number of the next run for planning. Earlier ones are for the last trial.
        self.next_run = self.trial_runs
        #: The groups in the order picked, and each asset's benefit when it was picked.
        self.picked = EMPTY
        self.benefit: Floats = np.zeros(len(problem.assets))
        self.is_baseline = False
        #: The potential loss of each failure, for importance sampling.
        self.importance: Floats = np.zeros(len(problem.assets))

    @property
    def is_picked(self) -> Mask:
        """Mark the groups that are renewed so far."""
        is_picked = np.zeros(len(self.budget.costs), bool)
        is_picked[self.picked] = True
        return is_picked

    def plan(self) -> RunTotals:
        """Pick the assets, and return the runs of the last trial."""
        total = 2 * self.trial_runs
        pilots = 0
        if isinstance(self.repair_model, NonRepairable):
            total += BUDGET_PARTS * self.estimate_runs
            pilots = pilot_runs(self.repair_model, self.estimate_runs)
        with progress_bar(pilots + total, self.options.progress) as tick:
            if isinstance(self.repair_model, NonRepairable):
                self.importance = pilot_importance(
                    self.repair_model, self.estimate_runs, self.options, tick
                )
            single_benefit = self._pick_by_benefit(tick)
            self._fall_back_to_baseline(single_benefit, tick)
            totals = self._execute(self._trial(Stream.FAILURES, 0), tick)
            tick(max(total - self.next_run, 0))  # for the runs that were not needed
        return totals

    def _pick_by_benefit(self, tick: Tick) -> Floats:
        """Select groups greedily.

        Return each asset's benefit if its group alone is renewed.
        """
        single_benefit = self._estimate(tick)
        self._spend_the_rest(single_benefit, tick)
        if self.groups.are_trivial:
            return single_benefit
        # A small group can leave no room for a large one that is worth more than the
        # whole plan. Starting again with that one ensures half of the best possible
        # gain, if benefits add up.
        is_affordable = self.budget.affordable(np.zeros_like(self.is_picked))
        gains = self.groups.sum(single_benefit) * is_affordable
        if gains.max() > (1 + BUDGET_RTOL) * self.benefit.sum():
            self.picked = np.array([gains.argmax()])
            self.benefit = single_benefit * self.groups.mask(self.picked)
            self._spend_the_rest(self._estimate(tick), tick)
        return single_benefit

    def _spend_the_rest(self, benefit: Floats, tick: Tick) -> None:
        """Add groups by `benefit` per cost. Without repair, that is estimated again."""
        if isinstance(self.repair_model, MinimalRepair):
            self._select(benefit, math.inf)
            return
        part = self.budget.amount / BUDGET_PARTS * (1 - BUDGET_RTOL)
        has_selected = self._select(benefit, part)
        max_estimates = (
            MAX_ESTIMATES if self.repair_model.is_random else MAX_EXACT_ESTIMATES
        )
        is_changed = self.groups.sum(self.repair_model.reduction != 0) > 0
        for _ in range(max_estimates - 1):
            could_help = is_changed & self.budget.affordable(self.is_picked)
            if not has_selected or not could_help.any():
                break
            has_selected = self._select(self._estimate(tick), part)

    def _select(self, benefit: Floats, limit: float) -> bool:
        """Add groups until over `limit` is spent. Return whether any was added."""
        picks = self.budget.greedy_select(
            self.groups.sum(benefit), self.is_picked, limit
        )
        self.picked = np.append(self.picked, picks)
        self.benefit = np.where(self.groups.mask(picks), benefit, self.benefit)
        return len(picks) > 0

    def _estimate(self, tick: Tick) -> Floats:
        """Estimate each asset's benefit, given the renewals selected so far.

        The members of a group share its interaction equally.
        """
        repair_model, groups = self.repair_model, self.groups
        if isinstance(repair_model, MinimalRepair):
            return repair_model.benefit
        renewed = groups.mask(self.picked)
        job = ImportanceJob(
            repair_model,
            repair_model.sampler([renewed], self.importance),
            streams=self.options.streams,
            stream=Stream.PLANNING,
            runs=self.estimate_runs,
            first=self.next_run,
        )
        if self.max_searches:
            job = InteractionJob(
                groups=groups,
                renewed=renewed,
                max_searches=self.max_searches,
                **vars(job),
            )
        self.next_run += job.runs
        means = self._execute(job, tick).mean_importance
        importance, interactions = np.split(means, [len(renewed)])
        benefit = repair_model.benefit(importance)
        if self.max_searches:
            benefit += (interactions / groups.sizes)[groups.of_asset]
        return benefit

    def _fall_back_to_baseline(self, single_benefit: Floats, tick: Tick) -> None:
        """Replace the plan by the baseline's best selection, if clearly better."""
        trial = self._trial(Stream.PLANNING, self.next_run)
        self.next_run += trial.runs
        totals = self._execute(trial, tick)
        losses, weights = totals.losses, totals.weights
        leads = losses[:, [AFTER]] - losses[:, [BASELINE]]
        [lead] = weighted_means(leads, weights)
        [stderr] = standard_errors(leads, weights, self.is_trial_random)
        rounding = BUDGET_RTOL * weighted_means(losses, weights)[BEFORE]
        if lead > MIN_LEAD * stderr + rounding:
            picks = trial.baseline_picks(int((weights * leads[:, 0]).argmax()))
            # The baseline also pays for renewals that cannot prevent a loss.
            self.picked = picks[self.can_help[picks]]
            self.benefit = single_benefit
            self.is_baseline = True

    def _trial(self, stream: Stream, first: int) -> TrialJob:
        """Build the runs that compare the plan so far with the baseline."""
        renewed = self.groups.mask(self.picked)
        sampler = None
        if isinstance(self.repair_model, NonRepairable):
            oldest = self.groups.mask(self.baseline.certain)
            renewals: list[Mask | bool] = [False, renewed, oldest]
            sampler = self.repair_model.sampler(renewals, self.importance)
        return TrialJob(
            self.repair_model,
            renewed,
            self.baseline,
            self.groups,
            self.failures,
            sampler,
            streams=self.options.streams,
            stream=stream,
            runs=self.trial_runs,
            first=first,
        )

    def _execute(self, job: FailureJob, tick: Tick) -> RunTotals:
        [totals] = run_stage([job], self.options.executor, tick)
        return totals
