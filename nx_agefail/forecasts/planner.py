"""How a plan is chosen, and then tried beside the usual policy."""

import math
from dataclasses import dataclass

import numpy as np

from nx_agefail.core.arrays import NOTHING, Floats, Ints, Mask
from nx_agefail.core.progress import Tick, progress_bar
from nx_agefail.core.runs import RunOptions, run_with_tick
from nx_agefail.core.seeds import Stream
from nx_agefail.forecasts.budgets import SLACK, Budget, OldestFirst
from nx_agefail.forecasts.futures import (
    Estimating,
    Outcomes,
    Repaired,
    Runs,
    Unrepaired,
)
from nx_agefail.forecasts.prospects import Prospects

#: Benefits are estimated again whenever one such part of the budget has been spent.
PARTS = 10
# They are also when all that had a benefit is renewed, since that may give one to what
# lies behind. So that this ends, the estimates are limited.
MOST_ESTIMATES = 20
MOST_EXACT_ESTIMATES = 1_000  # of one run each
# The columns of a trial's losses.
BEFORE, AFTER, USUAL = range(3)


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
        with progress_bar(total, self.options.progress) as tick:
            alone = self._pick_by_benefit(tick)
            self._give_way_if_worse(alone, tick)
            losses = self._made(self._trial(Stream.LIVES, 0), tick).losses
            tick(max(total - self.next_run, 0))  # for what proved needless
        return losses

    def _pick_by_benefit(self, tick: Tick) -> Floats:
        """Returns the benefit that each asset has if it alone is renewed."""
        if isinstance(self.future, Repaired):
            alone = self.future.benefit
            self._buy(alone, math.inf)
            return alone
        part = self.budget.amount / PARTS * (1 - SLACK)
        alone = self._estimate(self.future, tick)
        has_bought = self._buy(alone, part)
        most = MOST_ESTIMATES if self.future.is_random else MOST_EXACT_ESTIMATES
        for _ in range(most - 1):
            could_help = self.budget.affordable(self.renewed) & (self.future.fall != 0)
            if not has_bought or not could_help.any():
                break
            has_bought = self._buy(self._estimate(self.future, tick), part)
        return alone

    def _buy(self, benefit: Floats, enough: float) -> bool:
        picks = self.budget.best_buys(benefit, self.renewed, enough)
        self.picked = np.append(self.picked, picks)
        self.benefit[picks] = benefit[picks]
        return len(picks) > 0

    def _estimate(self, future: Unrepaired, tick: Tick) -> Floats:
        job = Estimating(
            future,
            self.renewed,
            streams=self.options.streams,
            stream=Stream.PLANNING,
            runs=self.estimate_runs,
            first=self.next_run,
        )
        self.next_run += job.runs
        return future.benefit(self._made(job, tick))

    def _give_way_if_worse(self, alone: Floats, tick: Tick) -> None:
        """Take the usual policy if it does better, in its most successful order."""
        trial = self._trial(Stream.PLANNING, self.next_run)
        self.next_run += trial.runs
        losses = self._made(trial, tick).losses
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

    def _made(self, job: Runs, tick: Tick) -> Outcomes:
        [outcomes] = run_with_tick([job], self.options.executor, tick)
        return outcomes
