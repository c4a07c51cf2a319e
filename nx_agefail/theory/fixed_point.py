"""The physical solution of the equations: plain iteration, then Newton's method."""

from typing import NamedTuple

import numpy as np

from nx_agefail.arrays import Floats, Mask
from nx_agefail.exceptions import AgeFailError
from nx_agefail.schedules.panels import halve
from nx_agefail.schedules.schedule import MOST_PANELS, NEAR, TooIntricate
from nx_agefail.theory.system import TINY, Flows, System

# Plain iteration costs a twentieth of a Newton step, and cannot overshoot.
PLAIN_STEPS, PLAIN_ROUNDS = 12, 4
# Near f_c, Newton's method only halves S at each step until it gets close.
MOST_NEWTON_STEPS = 600
# The error after a Newton step is about the square of its relative size.
SETTLED, SETTLED_FLOOR = 1e-7, 1e-13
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
        model, panels = self.equations.model, self.equations.panels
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
        panels, (error, size) = (
            self.equations.panels,
            self.equations.error(self.y, self.u),
        )
        relaxed = tolerance * np.exp(np.minimum(fading * panels.start, 50))
        rough: Mask = error > relaxed * size + ROUGH_FLOOR
        return rough & (panels.width > NEAR)


def _clipped(equations: System, y: Floats, u: Floats) -> State:
    return State(equations, *equations.clipped(y, u))


def fixed_point(equations: System, tolerance: float, fading: float) -> State:
    """The solution with the smallest V, on panels halved until it is resolved.

    The tolerance is relative, and is relaxed by ``exp(fading * age)``.
    """
    start = equations.integrate(equations.y_weight, equations.u_weight)  # V = 0
    state = _iterate(_clipped(equations, start.y, start.u))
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
    for _ in range(PLAIN_ROUNDS if state.equations.model.c >= 2 else 0):
        if not moving.any():
            break
        before = _iterate(state.part(moving))
        after = before.stepped()
        state.y[moving], state.u[moving] = after.y, after.u
        moving[moving.copy()] = _spread(_step(before, after) > 0, after.equations.first)
    return moving


def _of_same_schedule(state: State, rough: Mask) -> Mask:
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
        before = state if active.all() else state.part(active)
        equations, y, u = before
        slopes, plain = equations.slopes(y, u, cautious[active]), before.flows()
        push = slopes[:, :, 0] * (plain.y - y)[:, None]
        push += slopes[:, :, 1] * (plain.u - u)[:, None]
        extra = equations.solve_linear(push[:, 0], push[:, 1], slopes)
        after = _clipped(equations, plain.y + extra.y, plain.u + extra.u)
        step = _step(before, after)
        state.y[active], state.u[active] = after.y, after.u
        go_on = _spread(step > SETTLED, equations.first) | cautious[active]
        cautious[active] &= _spread(step > CLOSE, equations.first)
        active[active.copy()] = go_on
    c, r, _ = state.equations.model
    raise AgeFailError(
        f"The solver did not converge at c = {c:.12g}, r = {r:.12g}. "
        "Move f a little further from the threshold."
    )
