"""A retention phi(age, f) in its two roles: schedules for theory, orders for graphs."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from nx_agefail import checks
from nx_agefail.arrays import Floats, Ints
from nx_agefail.protocols.schedule import Schedule


class Retention(ABC):
    """A family of schedules, one for each removed share f."""

    #: Whether the form of phi is known at all ages, not just where it was sampled.
    is_analytic = False
    #: The smallest retained share at which a schedule can be asked for.
    least_kept = 1e-300

    def __call__(self, age: Any, f: float) -> Any:
        ages = checks.ages(age)
        values = self.schedule(checks.fraction("f", f)).phi(ages)
        return values if ages.ndim else float(values)

    def schedule(self, f: float, kept: float | None = None) -> Schedule:
        """phi at f. Give `kept`, which is 1 - f, where f is too close to 1 to tell."""
        kept = 1 - f if kept is None else kept
        if f == 0 or kept == 0:  # formulas often fail here, and none is needed
            return Schedule.constant(kept)
        return self._schedule(f, kept)

    def schedules(self, fs: Floats) -> list[Schedule]:
        """A schedule for each of the rising `fs`."""
        return [self.schedule(f) for f in fs.tolist()]

    @abstractmethod
    def _schedule(self, f: float, kept: float) -> Schedule: ...

    @abstractmethod
    def removal_ranks(self, n: int, rng: np.random.Generator) -> Ints:
        """The birth ranks of n nodes (0 is the oldest), first removed first."""

    @property
    def is_random(self) -> bool:
        """Whether chance has a say in `removal_ranks`."""
        return True

    def check(self) -> None:  # noqa: B027
        """Refuse a user's function that breaks a rule, before long work starts."""


@dataclass(frozen=True)
class Uniform(Retention):
    """Random failure: phi = 1 - f."""

    is_analytic = True

    def _schedule(self, f: float, kept: float) -> Schedule:
        return Schedule.constant(kept)

    def removal_ranks(self, n: int, rng: np.random.Generator) -> Ints:
        return rng.permutation(n)


@dataclass(frozen=True)
class Band(Retention):
    """All of one range of ages fails; `position` of the rest is younger than it."""

    position: float
    is_analytic = True

    def breakpoints(self, f: float) -> list[float]:
        f = checks.fraction("f", f)
        return [age for age in self._ends(1 - f) if 0 < age < np.inf]

    def _ends(self, kept: float) -> tuple[float, float]:
        younger, older = self.position * kept, (1 - self.position) * kept
        with np.errstate(divide="ignore"):
            return float(-np.log1p(-younger)), float(-np.log(older))

    def _schedule(self, f: float, kept: float) -> Schedule:
        ends = self._ends(kept)
        return Schedule(partial(_outside, *ends), ends, scan=None)

    def removal_ranks(self, n: int, rng: np.random.Generator) -> Ints:
        if self.position in (0, 1):
            return np.arange(n) if self.position else np.arange(n)[::-1]
        older = np.arange(n) + 0.5
        # Proportional to the share that is left when the band reaches each node.
        left = np.minimum(older * self.position, (n - older) * (1 - self.position))
        return np.argsort(-left, kind="stable")

    @property
    def is_random(self) -> bool:
        return False


def _outside(low: float, high: float, age: Floats) -> Floats:
    return np.asarray((age < low) | ((age >= high) & (high < np.inf)), dtype=float)
