"""The two repair models, and the Monte Carlo runs of the non-repairable one.

Neither holds labels or a user's function, so either can be sent to any worker.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from nx_agefail.reliability.sampling import FORCED_EVERY, FailureSampler
from nx_agefail.reliability.service import FailureAnalysis, ServiceModel
from nx_agefail.utils.arrays import EMPTY, Floats, Ints, Mask, sum_by
from nx_agefail.utils.kernels import call_kernel
from nx_agefail.utils.progress import Tick
from nx_agefail.utils.runs import RunOptions, run_stage
from nx_agefail.utils.seeds import Stream, Streams

PILOT_FRACTION = 0.05  # of the runs
#: The factor on the hazards in the pilot runs, so that few runs reveal likely failures.
PILOT_STRESS = 3


@dataclass(frozen=True, eq=False)
class NonRepairable:
    """Non-repairable model: an asset fails at an Exp(1) cumulative hazard."""

    service: ServiceModel
    exposure: Floats
    #: Each asset's cumulative hazard per unit of exposure, without and with renewal.
    old: Floats
    new: Floats
    #: Whether two runs can differ.
    is_random: bool
    #: The reduction in each asset's failure probability if it is renewed.
    reduction: Floats
    #: The loss that each failure causes by itself. Its mean needs no runs.
    direct_losses: Floats

    def sampler(
        self, renewals: Sequence[Mask | bool], importance: Floats
    ) -> FailureSampler:
        """Return a sampler for runs in which each of these sets is renewed."""
        hazards = [np.where(x, self.new, self.old) for x in renewals]
        return FailureSampler.from_importance(self.exposure, hazards, importance)

    def benefit(self, importance: Floats) -> Floats:
        """Return each asset's Birnbaum `importance` times its risk reduction.

        The Birnbaum importance is the mean, over the states of all other assets, of the
        loss if the asset fails minus the loss if it works. The expected loss is linear
        in each failure probability, with that slope (Z. W. Birnbaum, 1969). One search
        per run gives it for all assets at once.
        """
        return (importance + self.direct_losses) * self.reduction

    def losses(self, thresholds: Floats, renewals: Sequence[Mask]) -> list[float]:
        """Return one run's final loss of service, for each set of renewed assets."""
        fails = [thresholds < np.where(x, self.new, self.old) for x in renewals]
        # One search serves all: what fails only in another case is then brought back.
        failed = np.flatnonzero(np.any(fails, axis=0))
        analysis = self.service.analyse(failed)
        return [analysis.losses(np.where(x[failed], 0, 1), 1)[0] for x in fails]


@dataclass(frozen=True, eq=False)
class MinimalRepair:
    """Minimal repair: a failure is repaired at once, and the asset keeps its age.

    An asset's failures then form a nonhomogeneous Poisson process whose mean is its
    cumulative hazard (R. Barlow and L. Hunter, 1960). Failures never overlap, so each
    costs its asset's criticality. The expected loss is exact, and costs one search.
    """

    criticality: Floats
    #: Each asset's expected failures until the horizon, without and with renewal.
    old: Floats
    new: Floats
    is_random = False

    @property
    def benefit(self) -> Floats:
        return self.reduction * self.criticality

    @property
    def reduction(self) -> Floats:
        return self.old - self.new


@dataclass
class RunTotals:
    """Totals over runs. Only `losses` and `weights` grow with the number of runs."""

    #: A row and a weight for each run.
    losses: NDArray[Any]
    weights: Floats
    #: Weighted sums over the runs: by asset, and by element. Either may be empty.
    importance: NDArray[Any]
    lost: NDArray[Any]
    runs: int = 1

    @property
    def mean_importance(self) -> Floats:
        return np.asarray(self.importance / self.weights.sum())

    def merge(self, later: Self) -> Self:
        self.losses = np.concatenate([self.losses, later.losses])
        self.weights = np.concatenate([self.weights, later.weights])
        self.importance = self.importance + later.importance
        self.lost = self.lost + later.lost
        self.runs += later.runs
        return self


@dataclass(frozen=True, kw_only=True)
class FailureJob(ABC):
    """A job for `run_jobs`, whose runs are numbered from `first` in their stream."""

    streams: Streams
    stream: Stream
    runs: int
    first: int = 0
    contents = "The lifetimes"

    def rng(self, number: int) -> np.random.Generator:
        return self.streams.rng(self.stream, self.first + number)

    @abstractmethod
    def run(self, number: int) -> RunTotals: ...

    def for_worker(self) -> Self:
        return self


@dataclass(frozen=True)
class ImportanceJob(FailureJob):
    """Runs that estimate each asset's importance, under the sampler's renewals."""

    repair_model: NonRepairable
    sampler: FailureSampler

    def state(self, number: int) -> tuple[FailureAnalysis, Floats, float]:
        """Draw a run's state at the horizon.

        Also return its thresholds and its weight.
        """
        thresholds, weight = self.sampler.draw(self.rng(number), number, self.runs)
        failed = np.flatnonzero(thresholds < self.sampler.hazards[0])
        return self.repair_model.service.analyse(failed), thresholds[failed], weight

    def run(self, number: int) -> RunTotals:
        analysis, _, weight = self.state(number)
        importance = weight * analysis.importance()
        return RunTotals(EMPTY, np.array([weight]), importance, EMPTY)


@dataclass(frozen=True)
class ForecastJob(ImportanceJob):
    """Runs that give the loss at each time, the lost elements and the importances.

    A run's losses have two rows: the lost service, and that plus the direct losses.
    """

    #: The cumulative hazards, as in `CumulativeHazards`.
    table: Floats
    rows: Ints

    def run(self, number: int) -> RunTotals:
        analysis, thresholds, weight = self.state(number)
        # Such small numbers sort in one pass.
        steps = np.zeros(len(thresholds), np.int8)
        arrays = self.table, self.rows[analysis.failed], thresholds, steps
        call_kernel(
            _count_steps, *arrays, use_numba=self.repair_model.service.use_numba
        )
        count = self.table.shape[1]
        losses = analysis.losses(steps, count)
        direct = self.repair_model.direct_losses[analysis.failed]
        total = losses + sum_by(steps, direct, count)[:count].cumsum()
        sums = weight * analysis.importance(), weight * analysis.lost()
        return RunTotals(np.array([[losses, total]]), np.array([weight]), *sums)


def pilot_runs(repair_model: NonRepairable, runs: int) -> int:
    """Return the number of runs that `pilot_importance` makes for `runs` real ones."""
    if not repair_model.is_random or runs < FORCED_EVERY:  # then no run is forced
        return 0
    return math.ceil(runs * PILOT_FRACTION)


def pilot_importance(
    repair_model: NonRepairable, runs: int, options: RunOptions, tick: Tick
) -> Floats:
    """Estimate what each failure can cost, to choose which failures are forced.

    That is the asset's criticality, or its importance in a few pilot runs if that is
    greater: an asset in a loop matters where the rest of the loop is likely to fail.
    """
    nothing = np.zeros(len(repair_model.old))
    if not (count := pilot_runs(repair_model, runs)):
        return nothing
    plain = FailureSampler.from_importance(
        repair_model.exposure, [PILOT_STRESS * repair_model.old], nothing
    )
    job = ImportanceJob(
        repair_model, plain, streams=options.streams, stream=Stream.PILOT, runs=count
    )
    [totals] = run_stage([job], options.executor, tick)
    criticality = repair_model.service.analyse(EMPTY).importance()
    return np.asarray(np.maximum(criticality, totals.mean_importance))


def _count_steps(table: Any, rows: Any, thresholds: Any, steps: Any) -> None:
    """Count the time steps that each failed asset survives. This is a kernel."""
    for i in range(len(rows)):
        row = rows[i]
        count = 0
        for step in range(table.shape[1]):  # with no branch, this beats a bisection
            count += table[row, step] <= thresholds[i]
        steps[i] = count
