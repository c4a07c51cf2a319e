"""The solver that all attachment rules share, and the form of their equations.

Two fields of age, y and u, are linear integrals of two source terms. Each source term
is the retention times a function of the fields at the same age. The integrals are
discretised by Gauss collocation: on each panel the source terms are polynomials, and
the equations hold exactly at its Gauss nodes. Many schedules are solved at once, each
on its own sequence of panels.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from nx_agefail.exceptions import AgeFailError
from nx_agefail.protocols.quadrature import (
    AGE_RTOL,
    MAX_PANELS,
    PanelLimitError,
    Panels,
    Schedule,
    halve,
)
from nx_agefail.protocols.retentions import Retention
from nx_agefail.theory.model import Model
from nx_agefail.utils.arrays import Floats, Mask

CHUNK = 4_096  # panels whose dense systems are held at once
# A that is smaller is rounding, which A**(c-1) would magnify when c is near 1.
MIN_A = 1e-14
TINY = 1e-280  # keeps ratios clear of subnormal numbers

# Plain iteration costs a twentieth of a Newton step, and cannot overshoot.
PLAIN_STEPS = 12
PLAIN_ROUNDS = 4
# Near f_c, Newton's method only halves S at each step until it gets close.
MAX_NEWTON_STEPS = 600
# The error after a Newton step is about the square of its relative size.
STEP_RTOL = 1e-7
STEP_ATOL = 1e-13
NEGLIGIBLE_S = 1e-11  # a hundredth of the stated accuracy
SAFE_STEP = 1e-3  # a relative step below which Newton's method needs no safeguard
ERROR_FLOOR = 1e-20  # what is left of a solution that has collapsed to V = 1


class Flows(NamedTuple):
    """The fields at the Gauss nodes, and their values at the ends of the panels."""

    y: Floats
    u: Floats
    u_in: Floats
    y_out: Floats


class System(ABC):
    """The discretised equations for one or more schedules."""

    #: The two source terms where V = 0, which is their greatest value.
    y_weight: Floats
    u_weight: Floats

    def __init__(self, model: Model, panels: Panels) -> None:
        self.model = model
        self.panels = panels
        # The panels with which each schedule begins, and those with which it ends.
        self.first = panels.start == 0
        self.last = np.roll(self.first, -1)
        self.phi, edge_retention = model.split(panels.phi)
        self.P = model.survival(panels.age) * edge_retention

    def source_terms(self, y: Floats, u: Floats) -> tuple[Floats, Floats]:
        node, cavity = self.in_giant(y, u)
        return self.y_weight * node, self.u_weight * cavity

    def slope_of_power(self, log_A: Floats, cautious: Mask | None) -> Floats:
        """Return the derivative of A**(c-1) with respect to A.

        For c < 2, 1 - A**(c-1) is convex, and its tangent can throw Newton's method
        past the physical solution. `cautious` panels get the chord, which cannot.
        """
        c = self.model.c
        slope = np.where(
            log_A > np.log(2 * MIN_A), (c - 1) * np.exp((c - 2) * log_A), 0
        )
        if c < 2 and cautious is not None:
            safe = np.minimum(log_A[cautious], -TINY)
            slope[cautious] = np.expm1((c - 1) * safe) / np.expm1(safe)
        return slope

    @abstractmethod
    def in_giant(self, y: Floats, u: Floats) -> tuple[Floats, Floats]:
        """Return the factors on `y_weight` and `u_weight` in the source terms."""

    @abstractmethod
    def slopes(self, y: Floats, u: Floats, cautious: Mask | None = None) -> Floats:
        """Return the derivative of source term i by field j, at [panel, i, j, node]."""

    @abstractmethod
    def integrate(self, y_source: Floats, u_source: Floats) -> Flows:
        """Return the fields that the given source terms produce."""

    @abstractmethod
    def solve_linear(self, y_source: Floats, u_source: Floats, slopes: Floats) -> Flows:
        """Solve for the fields if the source terms gain `slopes` times the fields."""

    @abstractmethod
    def clipped(self, y: Floats, u: Floats) -> tuple[Floats, Floats]:
        """Clip the fields to their physical range."""

    @abstractmethod
    def error(self, y: Floats, u: Floats) -> tuple[Floats, Floats]:
        """Estimate each panel's truncation error.

        Return it and the source terms' size.
        """

    @abstractmethod
    def mean_size(self, y: Floats, u: Floats) -> float:
        """Return V'(1) / V(1), the mean size of a retained node's finite component."""


def batches(each: list[Panels]) -> Iterator[Panels]:
    """Yield the schedules' panels, joined into batches that are solved together."""
    batch = np.cumsum([len(panels) for panels in each]) // CHUNK
    for number in np.unique(batch):
        yield Panels.join([each[i] for i in np.flatnonzero(batch == number)])


class State(NamedTuple):
    """An approximate solution."""

    equations: System
    y: Floats
    u: Floats

    def flows(self) -> Flows:
        return self.equations.integrate(*self.equations.source_terms(self.y, self.u))

    def stepped(self) -> "State":
        """Return the state after one step of fixed-point iteration."""
        return _clipped(self.equations, *self.flows()[:2])

    def part(self, which: Mask) -> "State":
        model = self.equations.model
        panels = self.equations.panels
        return State(
            type(self.equations)(model, panels[which]), self.y[which], self.u[which]
        )

    def halved(self, which: Mask) -> "State":
        panels = self.equations.panels.halved(which)
        if len(panels) > MAX_PANELS:
            raise PanelLimitError
        equations = type(self.equations)(self.equations.model, panels)
        return _clipped(equations, halve(self.y, which), halve(self.u, which))

    def unresolved(self, tolerance: float, tolerance_growth: float) -> Mask:
        """Return a mask of the panels whose truncation error exceeds `tolerance`."""
        panels = self.equations.panels
        error, size = self.equations.error(self.y, self.u)
        relaxed = tolerance * np.exp(np.minimum(tolerance_growth * panels.start, 50))
        unresolved: Mask = error > relaxed * size + ERROR_FLOOR
        return unresolved & (panels.width > AGE_RTOL)


def _clipped(equations: System, y: Floats, u: Floats) -> State:
    return State(equations, *equations.clipped(y, u))


def fixed_point(equations: System, tolerance: float, tolerance_growth: float) -> State:
    """Find the solution with the smallest V, halving panels until it is resolved.

    The tolerance is relative, and is relaxed by ``exp(tolerance_growth * age)``.

    Notes
    -----
    Plain iteration from V = 0 rises to the physical solution and cannot overshoot it,
    but slows down near the threshold. Newton's method takes over from there. Its linear
    system is dense within a panel and banded between them, so a step costs O(panels).
    """
    start = equations.integrate(equations.y_weight, equations.u_weight)  # V = 0
    state = _iterate(_clipped(equations, start.y, start.u))
    # Most halving is done on the cheap first estimate, and the rest on the solution.
    while (unresolved := state.unresolved(tolerance, tolerance_growth)).any():
        state = state.halved(unresolved).stepped()
    state = _newton(state, _iterate_to_convergence(state))
    while (unresolved := state.unresolved(tolerance, tolerance_growth)).any():
        state = _newton(state.halved(unresolved), _of_same_schedule(state, unresolved))
    return state


def _iterate(state: State) -> State:
    for _ in range(PLAIN_STEPS):
        state = state.stepped()
    return state


def _iterate_to_convergence(state: State) -> Mask:
    """Iterate in place. Return a mask of the schedules that have not converged.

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
        moving[moving.copy()] = _whole_schedules(
            _step(before, after) > 0, after.equations.first
        )
    return moving


def _of_same_schedule(state: State, unresolved: Mask) -> Mask:
    """Mark the panels, after halving, of each schedule that has a `unresolved` one."""
    return np.repeat(
        _whole_schedules(unresolved, state.equations.first), 1 + unresolved
    )


def _whole_schedules(marked: Mask, first: Mask) -> Mask:
    """Mark all panels of each schedule that has a marked one."""
    schedule = np.cumsum(first) - 1
    return np.asarray(np.bincount(schedule, marked)[schedule] > 0)


def _step(before: State, after: State) -> Floats:
    """Return the relative change of 1 - V on each panel, ignoring rounding."""
    old, new = (x.equations.in_giant(x.y, x.u)[0] for x in (before, after))
    return np.asarray(np.max((np.abs(new - old) - STEP_ATOL) / (new + TINY), axis=1))


def _newton(state: State, active: Mask) -> State:
    """Apply Newton's method to the schedules whose panels are `active`.

    The state is updated in place, and each schedule drops out once it has converged.
    For c < 2 the first steps use a chord in place of the tangent, which cannot
    overshoot the physical solution.
    """
    cautious = np.full(len(active), state.equations.model.c < 2)
    for _ in range(MAX_NEWTON_STEPS):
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
        unconverged = (
            _whole_schedules(step > STEP_RTOL, equations.first) | cautious[active]
        )
        cautious[active] &= _whole_schedules(step > SAFE_STEP, equations.first)
        active[active.copy()] = unconverged
    # Within rounding of f_c the system is singular, and the steps stay noisy at the
    # ages of a few hubs. y at age 0 shows that the giant is negligible all the same.
    if np.all(state.y[active & state.equations.first, 0] < NEGLIGIBLE_S):
        return state
    model = state.equations.model
    raise AgeFailError(
        f"The solver did not converge at c = {model.c:.12g}, r = {model.r:.12g}. "
        "Move f a little further from the threshold."
    )


def schedule_at(
    model: Model, retention: Retention, x: float, min_kept: float
) -> Schedule:
    """Return the schedule that retains exp(-x), but at least `min_kept`."""
    kept = max(math.exp(-x), min_kept)
    return model.by_node_age(retention.schedule(1 - kept, kept))


def bracket_log_threshold(
    percolates: Callable[[float], bool], min_kept: float
) -> tuple[float, float]:
    """Bracket -ln(1 - f_c) by doubling. Return infinities if `min_kept` percolates.

    The lower one may be 0, which has not been tried.
    """
    low = 0.0
    high = 1.0
    end = -math.log(min_kept)
    while percolates(high):
        if high == end:
            return math.inf, math.inf
        low = high
        high = min(2 * high, end)
    return low, high
