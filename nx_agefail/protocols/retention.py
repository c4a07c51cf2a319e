"""A retention phi(age, f) in its two roles: schedules for theory, orders for graphs."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, NamedTuple

import numpy as np

from nx_agefail import checks
from nx_agefail.arrays import Floats, Ints
from nx_agefail.schedules.schedule import Schedule


class Draw(NamedTuple):
    """An order of removal, and whether chance had a say in it."""

    order: Ints
    is_random: bool


class Retention(ABC):
    """A family of schedules, one for each removed share f."""

    #: Whether the form of phi is known at all ages, not just where it was sampled.
    is_analytic = False
    #: The smallest retained share at which a schedule can be asked for.
    least_kept = 1e-300
    #: Whether chance has a say in `draw`; None if only drawing can tell.
    is_random: ClassVar[bool | None] = True

    @property
    def role(self) -> str | None:
        """Which built-in this is, for the verdict and the theory's closed forms."""
        return None

    def __call__(self, age: Any, f: float) -> Any:
        ages = checks.ages(age)
        values = self.checked(on_grid=True).schedule(checks.fraction("f", f)).phi(ages)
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
    def draw(self, n: int, rng: np.random.Generator) -> Draw:
        """The birth ranks of n nodes (0 is the oldest), first removed first."""

    def checked(self, *, on_grid: bool) -> "Retention":
        """This retention, ready for one call, or an error if it breaks a rule.

        `on_grid` says that the theory will evaluate it, at ages of its own choice.
        """
        return self


@dataclass(frozen=True)
class Uniform(Retention):
    """Random failure: phi = 1 - f."""

    is_analytic = True
    role = "random"

    def _schedule(self, f: float, kept: float) -> Schedule:
        return Schedule.constant(kept)

    def draw(self, n: int, rng: np.random.Generator) -> Draw:
        return Draw(rng.permutation(n), True)


@dataclass(frozen=True)
class Band(Retention):
    """All of one range of ages fails; `position` of the rest is younger than it."""

    position: float
    is_analytic = True
    is_random = False

    @property
    def role(self) -> str:
        return {0.0: "youngest", 1.0: "oldest"}.get(self.position, "band")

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

    def draw(self, n: int, rng: np.random.Generator) -> Draw:
        if self.position in (0, 1):
            return Draw(np.arange(n)[:: 1 if self.position else -1], False)
        older = np.arange(n) + 0.5
        # Proportional to the share that is left when the band reaches each node.
        left = np.minimum(older * self.position, (n - older) * (1 - self.position))
        return Draw(np.argsort(-left, kind="stable"), False)


def _outside(low: float, high: float, age: Floats) -> Floats:
    return np.asarray((age < low) | ((age >= high) & (high < np.inf)), dtype=float)


@dataclass(frozen=True)
class BandEnds:
    """A band's breakpoints. Unlike bound methods, two for one band are equal."""

    band: Band

    def __call__(self, f: float) -> list[float]:
        return self.band.breakpoints(f)
