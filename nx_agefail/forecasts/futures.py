"""The two futures of a network: what fails stays failed, or is mended at once.

Neither holds labels or a user's function, so either can be sent to any worker.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from nx_agefail.core.arrays import NOTHING, Floats, Ints, Mask
from nx_agefail.core.kernels import run_kernel
from nx_agefail.core.seeds import Stream, Streams
from nx_agefail.outages.search import Forest, Wiring
from nx_agefail.protocols.wear import endurance


@dataclass(frozen=True, eq=False)
class Unrepaired:
    """Each asset fails once it has met more hazard than it happens to bear."""

    wiring: Wiring
    exposure: Floats
    #: Until the horizon and in a unit of exposure: as each is, and if it is renewed.
    old: Floats
    new: Floats
    #: Whether two runs can differ.
    is_random: bool
    #: How much less likely each is to fail if it is renewed.
    fall: Floats

    def state(
        self, rng: np.random.Generator, renewed: Mask | bool
    ) -> tuple[Forest, Floats]:
        """One run at the horizon, and the hazard that each failed asset bore."""
        borne = endurance(rng, self.exposure)
        failed = np.flatnonzero(borne < np.where(renewed, self.new, self.old))
        return Forest(self.wiring, failed), borne[failed]

    def benefit(self, outcomes: "Outcomes") -> Floats:
        """Birnbaum's importance, times the fall in the chance of failing."""
        return np.asarray(outcomes.importance / outcomes.runs * self.fall)

    def losses(self, rng: np.random.Generator, renewals: Sequence[Mask]) -> list[float]:
        """The final loss in one run, with each of several sets renewed."""
        borne = endurance(rng, self.exposure)
        fails = [borne < np.where(x, self.new, self.old) for x in renewals]
        # One search serves all: what fails only in another case is then brought back.
        failed = np.flatnonzero(np.any(fails, axis=0))
        forest = Forest(self.wiring, failed)
        return [forest.losses(np.where(x[failed], 0, 1), 1)[0] for x in fails]


@dataclass(frozen=True, eq=False)
class Repaired:
    """Failures never overlap, so each costs its asset's criticality."""

    criticality: Floats
    #: The expected failures until the horizon: as each is, and if it is renewed.
    old: Floats
    new: Floats
    is_random = False

    @property
    def benefit(self) -> Floats:
        return (self.old - self.new) * self.criticality

    def losses(self, rng: np.random.Generator, renewals: Sequence[Mask]) -> list[float]:
        """The expected sum of the losses, with each of several sets renewed."""
        failures = (np.where(x, self.new, self.old) for x in renewals)
        return [(x * self.criticality).sum() for x in failures]


@dataclass
class Outcomes:
    """What runs add up to. Only `losses` grows with their number."""

    #: A row for each run.
    losses: NDArray[Any]
    #: Summed over the runs: by asset, and by node. Either may be empty.
    importance: NDArray[Any]
    lost: Ints
    runs: int = 1

    def absorb(self, later: Self) -> Self:
        self.losses = np.concatenate([self.losses, later.losses])
        self.importance = self.importance + later.importance
        self.lost = self.lost + later.lost
        self.runs += later.runs
        return self


@dataclass(frozen=True, kw_only=True)
class Runs(ABC):
    """A job for `run_jobs`, whose runs are numbered from `first` in their stream."""

    streams: Streams
    stream: Stream
    runs: int
    first: int = 0
    name = "lifetimes"

    def rng(self, number: int) -> np.random.Generator:
        return self.streams.rng(self.stream, self.first + number)

    @abstractmethod
    def run(self, number: int) -> Outcomes: ...

    def portable(self) -> Self:
        return self


@dataclass(frozen=True)
class Forecasting(Runs):
    """The loss at each time, who is lost in the end, and each asset's importance."""

    future: Unrepaired
    #: As in `Hazards`.
    table: Floats
    rows: Ints

    def run(self, number: int) -> Outcomes:
        forest, borne = self.future.state(self.rng(number), False)
        steps = np.zeros(len(borne), np.int8)  # such small numbers sort in one pass
        arrays = self.table, self.rows[forest.failed], borne, steps
        run_kernel(_count_steps, *arrays, large=self.future.wiring.large)
        losses = forest.losses(steps, self.table.shape[1])
        return Outcomes(losses[None], forest.importance(), forest.is_lost.astype(int))


@dataclass(frozen=True)
class Estimating(Runs):
    """Each asset's importance, once some are renewed."""

    future: Unrepaired
    renewed: Mask

    def run(self, number: int) -> Outcomes:
        forest, _ = self.future.state(self.rng(number), self.renewed)
        return Outcomes(NOTHING, forest.importance(), NOTHING)


def _count_steps(table: Any, rows: Any, borne: Any, steps: Any) -> None:
    """For each failed asset, how many of the times it outlasts. This is a kernel."""
    for i in range(len(rows)):
        row = rows[i]
        count = 0
        for step in range(table.shape[1]):  # with no branch, this beats a bisection
            count += table[row, step] <= borne[i]
        steps[i] = count


def standard_errors(samples: Floats, is_random: bool) -> Floats:
    """Of the mean of each column. After one random run, it cannot be told."""
    runs = len(samples)
    if runs == 1:
        return np.full(samples.shape[1], np.nan if is_random else 0.0)
    # Without the first row, a column that never varies gives exactly 0.
    return np.asarray((samples - samples[0]).std(axis=0, ddof=1) / np.sqrt(runs))
