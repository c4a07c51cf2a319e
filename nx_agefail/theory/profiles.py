"""A solution as a function of age, solved further into old age on demand."""

import math

import numpy as np
from numpy.polynomial import laguerre

from nx_agefail.arrays import Floats
from nx_agefail.exceptions import AgeFailError, warn
from nx_agefail.protocols.panels import integrate
from nx_agefail.protocols.schedule import Schedule
from nx_agefail.theory.equations import Equations
from nx_agefail.theory.fixed_point import State, fixed_point
from nx_agefail.theory.model import Model
from nx_agefail.theory.sizes import mean_size

TOLERANCE = 1e-10  # on each panel, for profiles that are good to 1e-9
REACH = 32.0  # cutting the ages off alters the profiles only this far back
FADED = 40.0  # once r * age is past this, the profiles no longer change
OLDEST_SOLVED = 2_048.0
# The mean size grows as exp(age / 2) at worst, which must not overflow.
OLDEST_FOR_MEAN = 1_024.0
MEAN_AGREEMENT, MOST_HALVINGS = 1e-8, 5


class Profiles:
    def __init__(
        self, model: Model, schedule: Schedule, has_giant: bool, horizon: float
    ) -> None:
        self.model, self.schedule, self.has_giant = model, schedule, has_giant
        self.horizon = horizon + REACH
        self.panels = schedule.panels(model.r, self.horizon)
        self._states = {self.horizon: self._solve(self.horizon)}
        self._core_age = self._find_core()

    def _solve(self, horizon: float) -> State:
        panels = self.schedule.panels(self.model.r, horizon)
        if self.has_giant:
            return fixed_point(self.model, panels, TOLERANCE, self.model.r)
        zero = np.zeros_like(panels.phi)
        return State(Equations(self.model, panels), zero, zero)

    def _state(self, horizon: float) -> State:
        if horizon not in self._states:
            self.check_unchanged()
            self._states[horizon] = self._solve(horizon)
        return self._states[horizon]

    def check_unchanged(self) -> None:
        if np.abs(self.schedule.phi(self.panels.age) - self.panels.phi).max() > 1e-9:
            raise AgeFailError(
                "phi has changed since it was solved, as a lambda does that reads a "
                "loop variable. Bind the variable, or solve again."
            )

    def at(self, ages: Floats) -> tuple[Floats, Floats]:
        """A and D."""
        if not self.has_giant or not ages.size:
            return np.ones(ages.shape), np.ones(ages.shape)
        r = self.model.r
        flat = np.minimum(ages.ravel(), FADED / r if r > 1e-9 else 1e12)
        solved = np.minimum(flat, OLDEST_SOLVED)
        horizon = self.horizon
        while horizon < solved.max() + REACH:
            horizon *= 2
        state, core = self._state(horizon), self._core_age
        y, u = _evaluate(state, np.minimum(solved, core))
        if core < math.inf:
            y[flat >= core] = 1
            u += self.model.c * np.maximum(flat - core, 0)
        elif (far := flat > solved).any():
            y[far] = self._far_y(flat[far], float(u[far][0]))
        A, D = np.clip(1 - np.exp(-r * flat) * y, 0, 1), np.exp(-np.maximum(u, 0))
        return A.reshape(ages.shape), D.reshape(ages.shape)

    def _find_core(self) -> float:
        """The age from which nothing is ever lost, so that A is exactly 0.

        This needs r = 0. No horizon gives that zero, and A**(c-1) is sensitive to it.
        """
        spared = np.all(self.panels.phi == 1, axis=1)
        if self.model.r > 0 or not spared[-1]:
            return math.inf
        if np.any(self.schedule.tail(self.horizon)[1] < 1):
            return math.inf
        return float(self.panels.start[np.flatnonzero(np.append(True, ~spared))[-1]])

    def _far_y(self, ages: Floats, u: float) -> Floats:
        """y past the oldest solved age, where either D or phi has died out."""
        self.check_unchanged()
        offsets, weights = laguerre.laggauss(64)
        phi = self.schedule.phi(ages[:, None] + offsets)
        sources = np.max(self.schedule.tail(OLDEST_SOLVED)[1], initial=0)
        if math.exp(-u - self.model.r * OLDEST_SOLVED) * sources > TOLERANCE:
            warn(f"Profiles past age {OLDEST_SOLVED:g} are only approximate here.")
        return np.asarray(-math.expm1(-u) * (phi @ weights))

    def mean_size(self) -> float:
        """The mean finite size, once older ages and finer panels stop changing it."""
        if not self.panels.phi[self.panels.start < self._core_age].any():
            return 0.0  # all that is retained is in the giant
        horizon = self.horizon
        while True:
            state = self._state(horizon)
            mean, is_resolved = _resolved_mean(state)
            younger = state.part(state.equations.panels.start < horizon - REACH)
            is_complete = _agree(_resolved_mean(younger)[0], mean)
            if is_complete or 2 * horizon > OLDEST_FOR_MEAN:
                break
            horizon *= 2
        if not (is_resolved and is_complete):
            warn("This close to the threshold, the mean size is only approximate.")
        return mean if mean >= 0 else math.inf


def _agree(a: float, b: float) -> bool:
    return math.isclose(a, b, rel_tol=MEAN_AGREEMENT)


def _resolved_mean(state: State) -> tuple[float, bool]:
    mean = mean_size(state)
    for _ in range(MOST_HALVINGS):
        state = state.halved(state.equations.panels.retaining)
        coarse, mean = mean, mean_size(state)
        if _agree(coarse, mean):
            return mean, True
    return mean, False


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
