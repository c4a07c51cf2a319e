"""Retentions phi(age, f), which give schedules to the theory and orders to graphs.

There are three families: bands and random failure, hazards, and a user's own function.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise
from typing import Any, ClassVar, NamedTuple

import numpy as np

from nx_agefail.exceptions import AgeFailError, describe_error
from nx_agefail.graph.births import rank_ages
from nx_agefail.protocols import calls
from nx_agefail.protocols.quadrature import SCAN_SPACING, Panels, Schedule
from nx_agefail.utils import checks
from nx_agefail.utils.arrays import Floats, Ints, group_starts, scalar_or_array

NEGLIGIBLE_AGE = 36.0  # beyond this age, the nodes are a negligible fraction
# Past this age an infinite hazard is an overflow, and touches no real node.
OVERFLOW_AGE = 20.0
NORMALISATION_RTOL = 1e-11  # a hundredth of the theory's stated accuracy
# This absolute error is accepted if a tiny fraction does not converge.
NORMALISATION_ATOL = 1e-12
MAX_ROUNDS = 12  # of solving for t and resolving the schedule that it gives

TRIAL_FS = np.array([0.02, 0.11, 0.23, 0.37, 0.5, 0.62, 0.76, 0.88, 0.97])
TRIAL_AGES = rank_ages(1_000)
TABLE_FS = (np.arange(48) + 0.5) / 48
PROBE_FS = [0.002, *TABLE_FS[::3].tolist(), 0.998]
HORIZON = 32.0  # older nodes are 1e-14 of all
# If the removed fraction is off by more than RESCAN_ATOL, the scan may have missed a
# narrow feature, and is repeated more finely. FRACTION_ATOL allows for users who
# normalise numerically.
RESCAN_ATOL = 1e-7
FINER_SCAN = SCAN_SPACING / 50
FRACTION_ATOL = 1e-5
MONOTONE_ATOL = 1e-8  # the same allowance, for a phi that seems to increase with f

MAX_DEPTH = 52  # halvings of [0, 1] that a float can tell apart
# The search interpolates once phi is linear in f to this fraction of its fall across
# the interval: below what any feasible ensemble could detect.
LINEARITY_RTOL = 1e-4
MIN_DEPTH = 6


class Draw(NamedTuple):
    """A removal order, and whether it depended on random numbers."""

    order: Ints
    is_random: bool


class Retention(ABC):
    """A family of schedules phi(age), one for each removed fraction f."""

    #: Whether the form of phi is known at all ages, not just where it was sampled.
    is_analytic = False
    #: The smallest retained fraction at which a schedule can be asked for.
    min_kept = 1e-300
    #: Whether `draw` is random, or None if that is only known after drawing.
    is_random: ClassVar[bool | None] = True

    @property
    def role(self) -> str | None:
        """Return which built-in this is, for the verdict and closed forms."""
        return None

    def __call__(self, age: Any, f: float) -> Any:
        ages = checks.ages(age)
        values = self.checked(on_grid=True).schedule(checks.fraction("f", f)).phi(ages)
        return scalar_or_array(values)

    def schedule(self, f: float, kept: float | None = None) -> Schedule:
        """Return phi at f. Pass `kept` = 1 - f if f is too close to 1 to be precise."""
        if kept is None:
            kept = 1 - f
        if f == 0 or kept == 0:  # formulas often fail here, and none is needed
            return Schedule.constant(kept)
        return self._schedule(f, kept)

    def schedules(self, fs: Floats) -> list[Schedule]:
        """Return a schedule for each of the increasing fractions `fs`."""
        return [self.schedule(f) for f in fs.tolist()]

    @abstractmethod
    def _schedule(self, f: float, kept: float) -> Schedule: ...

    @abstractmethod
    def draw(self, n: int, rng: np.random.Generator) -> Draw:
        """Draw a removal order of n items, as birth ranks in which 0 is the oldest."""

    def checked(self, *, on_grid: bool) -> "Retention":
        """Validate the retention, and return it ready for use in one call.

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
    """Removal of one range of ages. `position` of the survivors are younger than it."""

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
        """Return the two ages that bound the band when the fraction `kept` remains."""
        younger = self.position * kept
        older = (1 - self.position) * kept
        with np.errstate(divide="ignore"):
            return float(-np.log1p(-younger)), float(-np.log(older))

    def _schedule(self, f: float, kept: float) -> Schedule:
        ends = self._ends(kept)
        return Schedule(partial(_outside, *ends), ends, scan=None)

    def draw(self, n: int, rng: np.random.Generator) -> Draw:
        if self.role == "oldest":
            return Draw(np.arange(n), False)
        if self.role == "youngest":
            return Draw(np.arange(n)[::-1], False)
        older = np.arange(n) + 0.5
        # Proportional to the fraction that is left when the band reaches each node.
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


class HazardRetention(Retention):
    """A retention exp(-t hazard(age)), with t chosen to remove the fraction f.

    It works with ln(hazard), so that steep hazards neither overflow nor vanish.
    """

    @abstractmethod
    def log_hazard(self, age: Floats) -> Floats: ...

    def log_hazard_of_nodes(self, age: Floats) -> Floats:
        """Return ln(hazard), where `age` holds the rank ages of all nodes."""
        return self.log_hazard(age)

    def draw(self, n: int, rng: np.random.Generator) -> Draw:
        # Each node leaves at t = Exp(1) / hazard. Shuffling first leaves those of
        # zero hazard, whose t are all infinite, in random order.
        ranks = rng.permutation(n)
        log_t = -rng.gumbel(size=n) - self.log_hazard_of_nodes(rank_ages(n))[ranks]
        return Draw(ranks[np.argsort(log_t, kind="stable")], True)

    def _at(self, log_t: float, spared: float) -> Schedule:
        return Schedule(lambda age: _survival(self.log_hazard(age), log_t, spared))

    def _schedule(self, f: float, kept: float) -> Schedule:
        """Find the t that removes f, alternating with refinement of the panels."""
        # Nothing is cached, since a user's hazard may read variables that change. The
        # horizon rises in whole panels, so that few different ones are resolved.
        horizon = NEGLIGIBLE_AGE + 4 * math.ceil(-math.log(kept) / 4)
        # t is solved on panels, and the panels must resolve the schedule that t gives.
        panels = Schedule.constant(1.0).panels(1.0, horizon)
        for _ in range(MAX_ROUNDS):
            log_t, spared = _normalise(panels, self.log_hazard(panels.age), f, kept)
            schedule = self._at(log_t, spared)
            panels = schedule.panels(1.0, horizon)
            error = abs(panels.average(panels.phi) - kept)
            if error <= NORMALISATION_RTOL * kept:
                return schedule
        if error <= NORMALISATION_ATOL:
            return schedule
        raise AgeFailError(
            f"The hazard could not be scaled to remove f = {f:.12g}: the fraction is "
            f"still off by {error:.2g}. Check that it is not noisy or random."
        )


@dataclass(frozen=True)
class AgeBiasedHazard(HazardRetention):
    """The hazard exp(beta * age)."""

    beta: float
    is_analytic = True

    def log_hazard(self, age: Floats) -> Floats:
        return self.beta * age


@dataclass(frozen=True)
class Hazard(HazardRetention):
    """A user's hazard. `who` names it in errors."""

    function: Callable[[Any], Any]
    who: str

    def checked(self, *, on_grid: bool) -> Retention:
        if not on_grid:
            self.log_hazard_of_nodes(rank_ages(4_096))
            return self
        return Hazard(
            calls.vectorize(self.function, self.who, maximum=math.inf), self.who
        )

    def log_hazard(self, age: Floats) -> Floats:
        return _checked_log(self.function, self.who, age)

    def log_hazard_of_nodes(self, age: Floats) -> Floats:
        meant = calls.vectorize(
            self.function, self.who, maximum=math.inf, node_ages=age
        )
        return _checked_log(meant, self.who, age)


def _survival(log_hazard: Floats, log_t: float, spared: float) -> Floats:
    with np.errstate(over="ignore", invalid="ignore"):
        phi = np.exp(-np.exp(log_t + log_hazard))
    return np.where(log_hazard == -np.inf, spared, phi)


def _normalise(
    panels: Panels, log_hazard: Floats, f: float, kept: float
) -> tuple[float, float]:
    """Solve for the ln t that removes f. Return it, and phi at ages of zero hazard.

    Brent's method finds the root. Nodes of zero hazard are removed only after all
    others, uniformly.
    """
    safe = panels.average((log_hazard == -np.inf).astype(float))
    finite = log_hazard[np.isfinite(log_hazard)]
    if kept <= safe or not len(finite):  # all with a hazard are gone, and some without
        return math.inf, min(kept / safe, 1.0)

    def excess(log_t: float) -> float:
        with np.errstate(over="ignore"):
            dose = np.exp(log_t + log_hazard)
        if f < 0.5:  # the smaller of f and 1 - f is the more precise
            return panels.average(-np.expm1(-dose)) - f
        return kept - panels.average(np.exp(-dose))

    # At one end no dose exceeds f / e; at the other every dose is over 1,000.
    low = math.log(f) - 1 - finite.max()
    high = 7 - finite.min()
    if excess(low) >= 0:
        return low, 1.0
    if excess(high) <= 0:
        return math.inf, 1.0
    from scipy import optimize

    return float(optimize.brentq(excess, low, high, xtol=1e-14, maxiter=2_000)), 1.0


def _checked_log(hazard: Callable[[Any], Any], who: str, age: Floats) -> Floats:
    """Evaluate a user's hazard, check that it is a rate, and return its logarithm."""
    rate = calls.evaluate(hazard, age, who)
    bad = (rate < 0) | (np.isinf(rate) & (age > 0) & (age < OVERFLOW_AGE))
    if bad.any():
        raise AgeFailError(
            f"{who} is {rate[bad][0]:.6g} at age {age[bad][0]:.6g}. "
            "It is a rate, and must be finite and 0 or more."
        )
    with np.errstate(divide="ignore"):
        return np.log(rate)


class CustomRetention(Retention):
    """A user's retention function. It is validated, and inverted to draw an order."""

    min_kept = 2.0**-53  # the function is given f, which can come no closer to 1
    is_random = None

    def __init__(
        self,
        name: str,
        retention: Callable[[Any, Any], Any],
        breakpoints: Callable[[float], Any] | None,
    ) -> None:
        self.name = name
        self.retention = retention
        self.breakpoints = breakpoints
        self.on_floats = False

    def _who(self, f: float) -> str:
        return f"The retention of {self.name!r} at f = {f:.12g}"

    def _phi(self, ages: Floats, f: float) -> Floats:
        return calls.probabilities(self._at(f), ages, self._who(f))

    def _at(self, f: float) -> Callable[[Any], Any]:
        def phi(age: Any) -> Any:
            return self.retention(age, f)

        if self.on_floats:
            return partial(calls.call_on_scalars, phi, who=self._who(f))
        return phi

    def checked(self, *, on_grid: bool) -> Retention:
        # Each f gets other probes, so that together they cover the ages closely.
        self.on_floats = any(
            calls.needs_scalar_calls(
                self._at(f), calls.PROBES[i % 5 :: 5], self._who(f)
            )
            for i, f in enumerate(PROBE_FS)
        )
        self.schedules(TRIAL_FS)  # which checks that each removes the fraction f
        self._check_monotone(TABLE_FS, self._table)
        return self

    @cached_property
    def _table(self) -> Floats:
        return np.array([self._phi(TRIAL_AGES, f) for f in TABLE_FS.tolist()])

    def schedules(self, fs: Floats) -> list[Schedule]:
        schedules = super().schedules(fs)
        self._check_monotone(fs, np.array([x.phi(TRIAL_AGES) for x in schedules]))
        return schedules

    def _schedule(self, f: float, kept: float) -> Schedule:
        """Build the schedule at f, and check that it removes the fraction f."""
        breakpoints = self._breakpoints(f)
        for scan, tolerance in (
            (SCAN_SPACING, RESCAN_ATOL),
            (FINER_SCAN, FRACTION_ATOL),
        ):
            schedule = Schedule.from_user(self._at(f), breakpoints, self._who(f), scan)
            panels = schedule.panels(1.0, HORIZON)
            removed = 1 - panels.average(panels.phi)
            if abs(removed - f) <= tolerance:
                return schedule
        raise AgeFailError(
            f"{self._who(f)} removes the fraction {removed:.7g}, not f. Ages have "
            "density exp(-age), and the mean of phi over them must be 1 - f. "
            "AttackProtocol.from_hazard does this scaling for you."
        )

    def _breakpoints(self, f: float) -> Any:
        if not self.breakpoints:
            return ()
        try:
            with np.errstate(all="ignore"):
                return self.breakpoints(f)
        except Exception as error:
            raise AgeFailError(
                f"The breakpoints of {self.name!r} raised {describe_error(error)} "
                f"(at f = {f:.12g}). They must work for every f between 0 and 1."
            ) from error

    def _check_monotone(self, fs: Floats, table: Floats) -> None:
        for (f0, before), (f1, after) in pairwise(zip(fs, table, strict=True)):
            self._check_step(TRIAL_AGES, f0, f1, before, after)

    def _check_step(
        self, ages: Floats, f0: Any, f1: Any, before: Floats, after: Floats
    ) -> None:
        if (rises := after > before + MONOTONE_ATOL).any():
            i = rises.argmax()
            f0, f1, _ = np.broadcast_arrays(f0, f1, ages)
            raise AgeFailError(
                f"The retention of {self.name!r} rises with f: at age {ages[i]:.6g} it "
                f"is {before[i]:.9g} for f = {f0[i]:.9g} and {after[i]:.9g} for "
                f"f = {f1[i]:.9g}. A node that has failed must stay failed."
            )

    def draw(self, n: int, rng: np.random.Generator) -> Draw:
        """Order the nodes by the f at which phi falls below each one's random number.

        All nodes bisect [0, 1] together. Those that share an interval share its
        midpoint, so a function that takes only one f is called once for them all.

        Notes
        -----
        Each of at most 52 rounds costs one sort and one evaluation of the nodes that
        are still unresolved. A node stops once it is alone in its interval, or phi is
        linear there.
        """
        ages = rank_ages(n)
        draws = 1 - rng.random(n)
        exits = np.empty(n)
        is_random = False
        # The nodes that are still searching, the interval that each is in, and its
        # phi at the two ends of that.
        node = np.arange(n)
        cell = np.zeros(n, np.int64)
        before = np.ones(n)
        after = np.zeros(n)
        for depth in range(1, MAX_DEPTH + 1):
            if not len(node):
                break
            width = 0.5**depth
            f = (2 * cell + 1) * width
            phi = self._phi_at_each(ages[node], f)
            self._check_step(ages[node], f - width, f, before, phi)
            self._check_step(ages[node], f, f + width, phi, after)
            bent = np.abs(phi - (before + after) / 2) > LINEARITY_RTOL * (
                before - after
            )
            is_random = is_random or bool(np.any((phi > 0) & (phi < 1)))
            stays = phi >= draws[node]
            cell = 2 * cell + stays
            before, after = np.where(stays, (phi, after), (before, phi))
            # Within its interval, a node's exit is interpolated.
            exits[node] = (cell + (before - draws[node]) / (before - after)) * width
            active = _unresolved(cell, bent | (depth < MIN_DEPTH))
            node = node[active]
            cell = cell[active]
            before = before[active]
            after = after[active]
        return Draw(np.argsort(exits, kind="stable"), is_random)

    def _phi_at_each(self, ages: Floats, fs: Floats) -> Floats:
        """Evaluate ``phi(ages[i], fs[i])`` for each i, where `fs` is sorted."""
        if not self.on_floats and self._takes_arrays_of_f:
            with suppress(Exception):
                return self._broadcast(ages, fs)
        starts = group_starts(fs)
        groups = zip(np.split(ages, starts[1:]), fs[starts].tolist(), strict=True)
        return np.concatenate([self._phi(group, f) for group, f in groups])

    def _broadcast(self, ages: Floats, fs: Floats) -> Floats:
        # One more value is added, since math would take an array of length one.
        with np.errstate(all="ignore"):
            result = self.retention(np.append(ages, 1.0), np.append(fs, 0.5))
        phi: Floats = np.asarray(result, dtype=float).reshape(len(ages) + 1)[:-1]
        if not np.all(np.abs(phi - 0.5) <= 0.5 + calls.PROBABILITY_ATOL):
            raise ValueError("not probabilities")  # the slow way will say where
        return np.clip(phi, 0.0, 1.0)

    @cached_property
    def _takes_arrays_of_f(self) -> bool:
        ages, fs = np.meshgrid(TRIAL_AGES[::37], TABLE_FS)
        with suppress(Exception):
            phi = self._broadcast(ages.ravel(), fs.ravel()).reshape(ages.shape)
            return bool(
                np.abs(phi - self._table[:, ::37]).max() <= calls.PROBABILITY_ATOL
            )
        return False


def _unresolved(cell: Ints, bent: Any) -> Ints:
    """Return the nodes whose order within their cell is unresolved, sorted by cell."""
    order = np.argsort(cell, kind="stable")
    starts = group_starts(cell[order])
    sizes = np.diff(starts, append=len(cell))
    is_unresolved = (sizes > 1) & np.logical_or.reduceat(bent[order], starts)
    return order[np.repeat(is_unresolved, sizes)]
