"""The one solver, and the form that the equations take for any attachment.

Two fields of age, called y and u, are linear integrals of two *sources*. Each source
is the retention times a function of the fields at the same age. Many schedules are
solved at once, each on its own run of panels.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from nx_agefail.core.arrays import Floats, Mask
from nx_agefail.exceptions import AgeFailError
from nx_agefail.protocols.retentions import Retention
from nx_agefail.schedules.panels import Panels, halve
from nx_agefail.schedules.schedule import MOST_PANELS, NEAR, Schedule, TooIntricate
from nx_agefail.theory.model import Model

CHUNK = 4_096  # panels whose dense systems are held at once
# A that is smaller is rounding, which A**(c-1) would magnify when c is near 1.
LEAST_A = 1e-14
TINY = 1e-280  # keeps ratios clear of subnormal numbers


class Flows(NamedTuple):
    """The fields at the Gauss nodes, and what they integrate at the panels' ends."""

    y: Floats
    u: Floats
    u_in: Floats
    y_out: Floats


class System(ABC):
    #: The two sources where V = 0, which is their greatest value.
    y_weight: Floats
    u_weight: Floats

    def __init__(self, model: Model, panels: Panels) -> None:
        self.model = model
        self.panels = panels
        # The panels with which each schedule begins, and those with which it ends.
        self.first = panels.start == 0
        self.last = np.roll(self.first, -1)
        self.survival = np.exp(-model.r * panels.age)

    def sources(self, y: Floats, u: Floats) -> tuple[Floats, Floats]:
        vertex, cavity = self.in_giant(y, u)
        return self.y_weight * vertex, self.u_weight * cavity

    def slope_of_power(self, log_A: Floats, cautious: Mask | None) -> Floats:
        """The derivative of A**(c-1).

        For c < 2, 1 - A**(c-1) is convex, and its tangent can throw Newton's method
        past the physical solution. `cautious` panels get the chord, which cannot.
        """
        c = self.model.c
        slope = np.where(
            log_A > np.log(2 * LEAST_A), (c - 1) * np.exp((c - 2) * log_A), 0
        )
        if c < 2 and cautious is not None:
            safe = np.minimum(log_A[cautious], -TINY)
            slope[cautious] = np.expm1((c - 1) * safe) / np.expm1(safe)
        return slope

    @abstractmethod
    def in_giant(self, y: Floats, u: Floats) -> tuple[Floats, Floats]:
        """What multiplies each weight in its source."""

    @abstractmethod
    def slopes(self, y: Floats, u: Floats, cautious: Mask | None = None) -> Floats:
        """The derivative of source i by field j, at [panel, i, j, node]."""

    @abstractmethod
    def integrate(self, y_source: Floats, u_source: Floats) -> Flows:
        """The fields that given sources produce."""

    @abstractmethod
    def solve_linear(self, y_source: Floats, u_source: Floats, slopes: Floats) -> Flows:
        """The fields when each source also gains `slopes` times the fields."""

    @abstractmethod
    def clipped(self, y: Floats, u: Floats) -> tuple[Floats, Floats]:
        """The fields, kept within their physical range."""

    @abstractmethod
    def error(self, y: Floats, u: Floats) -> tuple[Floats, Floats]:
        """What each panel's polynomials miss of the sources, and the sources' size."""

    @abstractmethod
    def mean_size(self, y: Floats, u: Floats) -> float:
        """The mean size of a retained vertex's finite component: V'(1) / V(1)."""


def batches(each: list[Panels]) -> Iterator[Panels]:
    """Schedules joined into runs of panels that are solved together."""
    batch = np.cumsum([len(panels) for panels in each]) // CHUNK
    for number in np.unique(batch):
        yield Panels.join([each[i] for i in np.flatnonzero(batch == number)])


# Plain iteration costs a twentieth of a Newton step, and cannot overshoot.
PLAIN_STEPS = 12
PLAIN_ROUNDS = 4
# Near f_c, Newton's method only halves S at each step until it gets close.
MOST_NEWTON_STEPS = 600
# The error after a Newton step is about the square of its relative size.
SETTLED = 1e-7
SETTLED_FLOOR = 1e-13
CLOSE = 1e-3  # a relative step below which Newton's method needs no safeguard
ROUGH_FLOOR = 1e-20  # what is left of a solution that has collapsed to V = 1


class State(NamedTuple):
    """An approximate solution."""

    equations: System
    y: Floats
    u: Floats

    def flows(self) -> Flows:
        return self.equations.integrate(*self.equations.sources(self.y, self.u))

    def stepped(self) -> "State":
        """After one step of plain iteration."""
        return _clipped(self.equations, *self.flows()[:2])

    def part(self, which: Mask) -> "State":
        model = self.equations.model
        panels = self.equations.panels
        return State(
            type(self.equations)(model, panels[which]), self.y[which], self.u[which]
        )

    def halved(self, which: Mask) -> "State":
        panels = self.equations.panels.halved(which)
        if len(panels) > MOST_PANELS:
            raise TooIntricate
        equations = type(self.equations)(self.equations.model, panels)
        return _clipped(equations, halve(self.y, which), halve(self.u, which))

    def rough(self, tolerance: float, fading: float) -> Mask:
        """The panels on which the sources are not polynomials to `tolerance`."""
        panels = self.equations.panels
        error, size = self.equations.error(self.y, self.u)
        relaxed = tolerance * np.exp(np.minimum(fading * panels.start, 50))
        rough: Mask = error > relaxed * size + ROUGH_FLOOR
        return rough & (panels.width > NEAR)


def _clipped(equations: System, y: Floats, u: Floats) -> State:
    return State(equations, *equations.clipped(y, u))


def fixed_point(equations: System, tolerance: float, fading: float) -> State:
    """The solution with the smallest V, on panels halved until it is resolved.

    The tolerance is relative, and is relaxed by ``exp(fading * age)``.

    Notes
    -----
    Plain iteration from V = 0 rises to the physical solution and cannot overshoot it,
    but slows down near the threshold. Newton's method takes over from there. Its linear
    system is dense within a panel and banded between them, so a step costs O(panels).
    """
    start = equations.integrate(equations.y_weight, equations.u_weight)  # V = 0
    state = _iterate(_clipped(equations, start.y, start.u))
    # Most halving is done on the cheap first estimate, and the rest on the solution.
    while (rough := state.rough(tolerance, fading)).any():
        state = state.halved(rough).stepped()
    state = _newton(state, _settle_plainly(state))
    while (rough := state.rough(tolerance, fading)).any():
        state = _newton(state.halved(rough), _of_same_schedule(state, rough))
    return state


def _iterate(state: State) -> State:
    for _ in range(PLAIN_STEPS):
        state = state.stepped()
    return state


def _settle_plainly(state: State) -> Mask:
    """Iterate in place, and mark the schedules that are still moving.

    Far from the threshold this converges sooner than Newton's method. For c < 2 a
    small step is no proof of convergence, so all is left to that method.
    """
    moving = np.ones(len(state.y), bool)
    if state.equations.model.c < 2:
        return moving
    for _ in range(PLAIN_ROUNDS):
        if not moving.any():
            break
        before = _iterate(state.part(moving))
        after = before.stepped()
        state.y[moving] = after.y
        state.u[moving] = after.u
        moving[moving.copy()] = _spread(_step(before, after) > 0, after.equations.first)
    return moving


def _of_same_schedule(state: State, rough: Mask) -> Mask:
    """Once the `rough` panels are halved, those of every schedule that had one."""
    return np.repeat(_spread(rough, state.equations.first), 1 + rough)


def _spread(marked: Mask, first: Mask) -> Mask:
    """Mark all panels of each schedule that has a marked one."""
    schedule = np.cumsum(first) - 1
    return np.asarray(np.bincount(schedule, marked)[schedule] > 0)


def _step(before: State, after: State) -> Floats:
    """The relative change of 1 - V on each panel, beyond rounding."""
    old, new = (x.equations.in_giant(x.y, x.u)[0] for x in (before, after))
    return np.asarray(
        np.max((np.abs(new - old) - SETTLED_FLOOR) / (new + TINY), axis=1)
    )


def _newton(state: State, active: Mask) -> State:
    """Solve the schedules whose panels are `active`."""
    cautious = np.full(len(active), state.equations.model.c < 2)
    for _ in range(MOST_NEWTON_STEPS):
        if not active.any():
            return state
        if active.all():
            before = state
        else:
            before = state.part(active)
        equations, y, u = before
        slopes = equations.slopes(y, u, cautious[active])
        plain = before.flows()
        # Newton's step is the plain one, plus all that its change would cause in turn.
        push = slopes[:, :, 0] * (plain.y - y)[:, None]
        push += slopes[:, :, 1] * (plain.u - u)[:, None]
        extra = equations.solve_linear(push[:, 0], push[:, 1], slopes)
        after = _clipped(equations, plain.y + extra.y, plain.u + extra.u)
        step = _step(before, after)
        state.y[active] = after.y
        state.u[active] = after.u
        # A cautious step converges only linearly, so a small one proves nothing.
        go_on = _spread(step > SETTLED, equations.first) | cautious[active]
        cautious[active] &= _spread(step > CLOSE, equations.first)
        active[active.copy()] = go_on
    c, r, _ = state.equations.model
    raise AgeFailError(
        f"The solver did not converge at c = {c:.12g}, r = {r:.12g}. "
        "Move f a little further from the threshold."
    )


def schedule_at(retention: Retention, x: float, least_kept: float) -> Schedule:
    """The schedule that retains exp(-x), but no less than `least_kept`."""
    kept = max(math.exp(-x), least_kept)
    return retention.schedule(1 - kept, kept)


def bracket_depth(
    percolates: Callable[[float], bool], least_kept: float
) -> tuple[float, float]:
    """Two depths around the threshold; infinite if `least_kept` still percolates.

    The lower one may be 0, which has not been tried.
    """
    low = 0.0
    high = 1.0
    end = -math.log(least_kept)
    while percolates(high):
        if high == end:
            return math.inf, math.inf
        low = high
        high = min(2 * high, end)
    return low, high
