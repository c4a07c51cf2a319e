"""S, the age profiles and the component sizes for uniform attachment."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.polynomial import laguerre

from nx_agefail.exceptions import warn
from nx_agefail.protocols.quadrature import (
    AGE_RTOL,
    Panels,
    Schedule,
    integrate,
    interpolate,
    truncation_error,
)
from nx_agefail.theory.age_profiles import (
    HORIZON_MARGIN,
    MAX_SOLVED_AGE,
    TOLERANCE,
    AgeProfiles,
    convolve,
    flush_to_zero,
    refine_until_converged,
    times_power,
)
from nx_agefail.theory.model import Model, Root
from nx_agefail.theory.solver import State, batches, fixed_point
from nx_agefail.theory.uniform.equations import Equations
from nx_agefail.theory.uniform.threshold import (
    FIRST_HORIZON,
    Decision,
    Linearised,
    decide,
    last_horizon,
    spectral_radius,
)
from nx_agefail.utils.arrays import Floats

# Vertices older than L add about exp(-L) to S, but up to exp(-L/2) if P decays
# slowly, so that each is a hub. Both horizons leave out about 1e-14.
HORIZON = 32.0
HUB_HORIZON = 64.0
HUBS_BELOW_RATE = 0.3
# If deletion spares the old, the stated accuracy is 1e-7. This leaves out about 1e-9.
SPARED_HORIZON = 40.0
LAST_HORIZON = 256.0  # a giant that needs older nodes is reported as 0
# S is an integral over whole panels, whose error is near the square of this one.
S_TOLERANCE = 1e-7
TOLERANCE_GROWTH = 0.5

QUICK_HORIZON = 128.0  # enough for the spectral radius, unless r is small
# If P decays at under SMALL_RATE, a giant component smaller than TINY_GIANT may consist
# of nodes beyond the horizon for S. It is sought up to MAX_ONSET_AGE, past which its
# size would underflow.
SMALL_RATE = 0.1
TINY_GIANT = 1e-6
MAX_ONSET_AGE = 512.0

SIZES_HORIZON = 28.0  # under 1e-12 of all nodes are older, or next to one that is
SENSITIVITY_RTOL = 1e-7  # of its interpolation, a hundredth of the stated accuracy


def giant_sizes(model: Model, schedules: Sequence[Schedule]) -> Floats:
    """Return S for each of a sequence of schedules with decreasing retention."""

    @cache
    def decision(i: int) -> Decision:
        return has_giant(model, schedules[i])

    S = np.zeros(len(schedules))
    # The schedules that have a giant come first, so few need to be decided.
    count = bisect_left(range(len(S)), True, key=lambda i: not decision(i).giant)
    if count:
        horizon = horizon_for(model, decision(count - 1))
        # Old nodes that have lost the edges that they made are summed in one panel.
        spare = int(model.remove == "edges")
        each = [model.panels(x, horizon).trimmed(spare) for x in schedules[:count]]
        S[:count] = np.concatenate([_solve(model, batch) for batch in batches(each)])
    return np.clip(S, 0, 1)


def has_giant(model: Model, schedule: Schedule) -> Decision:
    if model.c == 1:  # a forest of finite trees
        model.panels(schedule, FIRST_HORIZON)  # a faulty phi is still refused
        return Decision(False, FIRST_HORIZON)
    return decide(model, schedule, 0.0, FIRST_HORIZON, LAST_HORIZON)


def horizon_for(model: Model, decision: Decision) -> float:
    if decision.horizon > FIRST_HORIZON:
        return 2 * decision.horizon
    if model.r > model.survival.min_rate:
        return SPARED_HORIZON
    return HUB_HORIZON if model.survival.min_rate < HUBS_BELOW_RATE else HORIZON


def _solve(model: Model, panels: Panels) -> Floats:
    state = fixed_point(Equations(model, panels), S_TOLERANCE, TOLERANCE_GROWTH)
    return state.flows().y_out.compress(state.equations.first)


class Profiles(AgeProfiles):
    """The age profiles for uniform attachment."""

    def __init__(self, model: Model, schedule: Schedule, S: float) -> None:
        self.model = model
        self.schedule = schedule
        decision = has_giant(model, schedule)
        self.has_giant = S > 0
        self.horizon = horizon_for(model, decision) + HORIZON_MARGIN
        self.oldest_known = math.inf
        has_hubs = model.survival.min_rate < SMALL_RATE
        if has_hubs and S < TINY_GIANT and decision.giant is not False:
            self._extend_to_giant()
        self.panels = model.panels(schedule, self.horizon)
        self._states = {self.horizon: self._solve(self.horizon)}
        self._core_age = self._find_core()
        self._sensitivities: dict[float, tuple[Panels, Floats]] = {}

    def _extend_to_giant(self) -> None:
        """Extend the horizon to the old hubs that form a tiny giant component."""
        age = FIRST_HORIZON
        while not Linearised(self.model, self.schedule, 0.0, age).percolates_alone():
            if age >= MAX_ONSET_AGE:
                self.has_giant = False
                self.oldest_known = age - 2 * HORIZON_MARGIN
                return
            age *= 2
        self.has_giant = True
        self.horizon = max(self.horizon, age + 3 * HORIZON_MARGIN)

    def _solve(self, horizon: float) -> State:
        panels = self.model.panels(self.schedule, horizon)
        equations = Equations(self.model, panels)
        if self.has_giant:
            return fixed_point(equations, TOLERANCE, self.model.survival.min_rate)
        zero = np.zeros_like(panels.phi)
        return State(equations, zero, zero)

    def at(self, ages: Floats) -> tuple[Floats, Floats]:
        self._check_known(ages)
        if not self.has_giant or not ages.size:
            return np.ones(ages.shape), np.ones(ages.shape)
        flat = np.minimum(ages.ravel(), self._saturation_age())
        solved = np.minimum(flat, MAX_SOLVED_AGE)
        horizon = self._horizon_past(float(solved.max()))
        state = self._state(horizon)
        core = self._core_age
        y, u = _evaluate(state, np.minimum(solved, core))
        if core < math.inf:  # there A is 0, and ln D falls at the rate c
            y[flat >= core] = 1
            u += self.model.c * np.maximum(flat - core, 0)
        elif (far := flat > solved).any():
            y[far] = self._far_y(flat[far], float(u[far][0]))
        P = self.model.survival(flat)
        if self.model.remove == "edges":
            self.check_unchanged()
            # A retention need only work at ages above 0.
            P *= self.schedule.phi(np.maximum(flat, AGE_RTOL))
        A = np.clip(1 - P * y, 0, 1)
        D = np.exp(-np.maximum(u, 0))
        return A.reshape(ages.shape), D.reshape(ages.shape)

    def _far_y(self, ages: Floats, u: float) -> Floats:
        """Return y beyond the oldest solved age, where either D or phi has vanished."""
        self.check_unchanged()
        self._warn_if_unsettled(u)
        if self.model.remove == "edges":
            return np.full(len(ages), -math.expm1(-u))
        offsets, weights = laguerre.laggauss(64)
        phi = self.schedule.phi(ages[:, None] + offsets)
        return np.asarray(-math.expm1(-u) * (phi @ weights))

    def _warn_if_unsettled(self, u: float) -> None:
        """Warn if D, which is exp(-u) at the oldest solved age, may fall further."""
        max_phi = np.max(self.schedule.tail(MAX_SOLVED_AGE)[1], initial=0)
        if math.exp(-u) * self.model.survival(MAX_SOLVED_AGE) * max_phi > TOLERANCE:
            warn(f"Profiles past age {MAX_SOLVED_AGE:g} are only approximate here.")

    def sensitivity(self, ages: Floats) -> Floats:
        """Return chi at each rank age, if nodes fail and there is a giant."""
        # In old age, chi settles as the profiles do.
        flat = np.minimum(ages.ravel(), self._saturation_age())
        solved = np.minimum(flat, MAX_SOLVED_AGE)
        horizon = self._horizon_past(float(solved.max(initial=0)))
        state = self._state(horizon)
        if np.any(flat > solved):
            self._warn_if_unsettled(_evaluate(state, np.array([MAX_SOLVED_AGE]))[1][0])
        if horizon not in self._sensitivities:
            self._sensitivities[horizon] = _resolved_sensitivity(state)
        panels, chi = self._sensitivities[horizon]
        return interpolate(chi, *panels.locate(solved)).clip(0).reshape(ages.shape)

    def sizes(self, smax: int) -> Floats:
        return size_distribution(self.model, self.panels, smax)

    def spectral_radius(self, is_quick: bool) -> Root:
        if is_quick:
            last = QUICK_HORIZON
        else:
            last = last_horizon(self.model)
        return spectral_radius(self.model, self.schedule, last)


def _evaluate(state: State, ages: Floats) -> tuple[Floats, Floats]:
    """Return y and u at any ages, by integrating the source terms along a panel."""
    equations = state.equations
    panels = state.equations.panels
    y_source, u_source = equations.source_terms(state.y, state.u)
    flows = equations.integrate(y_source, u_source)
    panel, x = panels.locate(ages)
    offset = ages - panels.start[panel]
    y = np.exp(offset) * (flows.y_out[panel] - integrate(y_source, panel, x))
    return y, flows.u_in[panel] + np.where(x > 0, integrate(u_source, panel, x), 0)


def _resolved_sensitivity(state: State) -> tuple[Panels, Floats]:
    """Return panels on which chi can be interpolated, and its values on them.

    The solver leaves a panel wide where phi is 0, although chi may be steep there.
    """
    while True:
        panels = state.equations.panels
        chi = Equations(state.equations.model, panels).sensitivity(state.y, state.u)
        rough = truncation_error(chi) > SENSITIVITY_RTOL * np.maximum(
            chi.max(axis=1), 1
        )
        rough &= panels.width > AGE_RTOL * (1 + panels.start)
        if not rough.any():
            return panels, chi
        state = state.halved(rough)


def size_distribution(model: Model, panels: Panels, smax: int) -> Floats:
    """Return the fraction of nodes in components of each size up to `smax`."""
    panels = panels[panels.start < SIZES_HORIZON]
    return refine_until_converged(
        lambda x: _expand(Equations(model, x), smax), model, panels
    )


def _expand(equations: Equations, smax: int) -> Floats:
    """Return the component size distribution, by a power series in xi.

    Each coefficient depends only on lower ones, so nothing is iterated.

    Every term is positive, which keeps rounding small. The usual recurrence for a
    power of a series divides by A(0), which can vanish; hence repeated squaring.
    """
    y_weight = equations.y_weight
    u_weight = equations.u_weight
    A, log_D_slope, D = np.zeros((3, smax + 1, *y_weight.shape))
    products: list[tuple[Floats, Floats, Floats]] = []
    cavity = times_power(D, A, int(equations.model.c) - 1, products)
    node = times_power(cavity, A, 1, products)
    flows = equations.integrate(y_weight, u_weight)
    A[0] = np.maximum(1 - equations.P * flows.y, 0)
    D[0] = np.exp(-flows.u)
    fractions = np.zeros(smax + 1)
    for s in range(1, smax + 1):
        for product, left, right in products:
            product[s - 1] = convolve(left[:s], right[:s])
        flows = equations.integrate(y_weight * node[s - 1], u_weight * cavity[s - 1])
        fractions[s] = flows.y_out[0]
        A[s] = flush_to_zero(equations.P * flows.y)
        log_D_slope[s] = flush_to_zero(s * flows.u)
        D[s] = convolve(log_D_slope[1 : s + 1], D[:s]) / s
    return fractions
