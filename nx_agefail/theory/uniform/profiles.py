"""A and D at any age."""

import math

import numpy as np
from numpy.polynomial import laguerre

from nx_agefail.arrays import Floats
from nx_agefail.exceptions import warn
from nx_agefail.schedules.panels import integrate
from nx_agefail.schedules.schedule import Schedule
from nx_agefail.theory.ageing import OLDEST_SOLVED, REACH, TOLERANCE, AgeProfiles
from nx_agefail.theory.fixed_point import State, fixed_point
from nx_agefail.theory.model import Model, Root
from nx_agefail.theory.uniform.equations import Equations
from nx_agefail.theory.uniform.giant import has_giant, horizon_for
from nx_agefail.theory.uniform.linear import FIRST_HORIZON, Linearised, last_horizon
from nx_agefail.theory.uniform.sizes import size_distribution
from nx_agefail.theory.uniform.threshold import spectral_radius

QUICK_HORIZON = 128.0  # enough for the spectral radius, unless r is small
# At a turnover below SLOW_R, a giant smaller than MINUTE may consist of vertices that
# are older than the horizon for S. It is sought up to OLDEST_FRONT, past which its
# size would underflow.
SLOW_R, MINUTE, OLDEST_FRONT = 0.1, 1e-6, 512.0


class Profiles(AgeProfiles):
    def __init__(self, model: Model, schedule: Schedule, S: float) -> None:
        self.model, self.schedule = model, schedule
        decision = has_giant(model, schedule)
        self.has_giant, self.horizon = S > 0, horizon_for(model, decision) + REACH
        self.oldest_known = math.inf
        if model.r < SLOW_R and S < MINUTE and decision.giant is not False:
            self._reach_the_giant()
        self.panels = schedule.panels(model.r, self.horizon)
        self._states = {self.horizon: self._solve(self.horizon)}
        self._core_age = self._find_core()

    def _reach_the_giant(self) -> None:
        """Solve to where a minute giant lives: the very old are hubs, and are in it."""
        age = FIRST_HORIZON
        while not Linearised(self.model, self.schedule, 0.0, age).percolates_alone():
            if age >= OLDEST_FRONT:
                self.has_giant, self.oldest_known = False, age - 2 * REACH
                return
            age *= 2
        self.has_giant, self.horizon = True, max(self.horizon, age + 3 * REACH)

    def _solve(self, horizon: float) -> State:
        panels = self.schedule.panels(self.model.r, horizon)
        if self.has_giant:
            return fixed_point(Equations(self.model, panels), TOLERANCE, self.model.r)
        zero = np.zeros_like(panels.phi)
        return State(Equations(self.model, panels), zero, zero)

    def at(self, ages: Floats) -> tuple[Floats, Floats]:
        self._check_known(ages)
        if not self.has_giant or not ages.size:
            return np.ones(ages.shape), np.ones(ages.shape)
        r = self.model.r
        flat = np.minimum(ages.ravel(), self._faded())
        solved = np.minimum(flat, OLDEST_SOLVED)
        horizon = self._horizon_past(float(solved.max()))
        state, core = self._state(horizon), self._core_age
        y, u = _evaluate(state, np.minimum(solved, core))
        if core < math.inf:
            y[flat >= core] = 1
            u += self.model.c * np.maximum(flat - core, 0)
        elif (far := flat > solved).any():
            y[far] = self._far_y(flat[far], float(u[far][0]))
        A, D = np.clip(1 - np.exp(-r * flat) * y, 0, 1), np.exp(-np.maximum(u, 0))
        return A.reshape(ages.shape), D.reshape(ages.shape)

    def _far_y(self, ages: Floats, u: float) -> Floats:
        """y past the oldest solved age, where either D or phi has died out."""
        self.check_unchanged()
        offsets, weights = laguerre.laggauss(64)
        phi = self.schedule.phi(ages[:, None] + offsets)
        sources = np.max(self.schedule.tail(OLDEST_SOLVED)[1], initial=0)
        if math.exp(-u - self.model.r * OLDEST_SOLVED) * sources > TOLERANCE:
            warn(f"Profiles past age {OLDEST_SOLVED:g} are only approximate here.")
        return np.asarray(-math.expm1(-u) * (phi @ weights))

    def sizes(self, smax: int) -> Floats:
        return size_distribution(self.model, self.panels, smax)

    def spectral_radius(self, is_quick: bool) -> Root:
        last = QUICK_HORIZON if is_quick else last_horizon(self.model)
        return spectral_radius(self.model, self.schedule, last)


def _evaluate(state: State, ages: Floats) -> tuple[Floats, Floats]:
    """y and u, by integrating the sources part of the way along a panel."""
    equations, panels = state.equations, state.equations.panels
    y_source, u_source = equations.sources(state.y, state.u)
    flows = equations.integrate(y_source, u_source)
    panel = np.searchsorted(panels.start, ages, side="right") - 1
    offset = ages - panels.start[panel]
    x = offset / panels.width[panel]
    y = np.exp(offset) * (flows.y_out[panel] - integrate(y_source, panel, x))
    return y, flows.u_in[panel] + np.where(x > 0, integrate(u_source, panel, x), 0)
