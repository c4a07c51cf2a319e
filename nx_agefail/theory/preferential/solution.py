"""S, the age profiles and the component sizes for attachment by degree."""

import math
from bisect import bisect_left
from collections.abc import Sequence

import numpy as np
import scipy  # which loads scipy.special on first use

from nx_agefail.exceptions import warn
from nx_agefail.protocols.quadrature import Panels, Schedule, interpolate, sample
from nx_agefail.theory.age_profiles import (
    MAX_SOLVED_AGE,
    SATURATION,
    TOLERANCE,
    AgeProfiles,
    convolve,
    flush_to_zero,
    refine_until_converged,
    times_power,
)
from nx_agefail.theory.model import Model, Root
from nx_agefail.theory.preferential import threshold
from nx_agefail.theory.preferential.equations import MAX_GROWTH, Equations, log_Q
from nx_agefail.theory.preferential.threshold import percolating_age
from nx_agefail.theory.solver import State, batches, fixed_point
from nx_agefail.utils.arrays import Floats

# Vertices older than x hold at most the fraction exp(-x/2) of the edges: 1e-14 here.
HORIZON = 64.0
# S is an integral over whole panels, whose error is near the square of this one.
S_TOLERANCE = 1e-7
TOLERANCE_GROWTH = 0.25
# Past the oldest edge the fields are smooth and weigh ever less, so panels may widen.
TAIL_EDGES = np.array([0.0, 4, 12, 28, HORIZON])

MAX_PANEL_WIDTH = 1.0  # panels on which the fields can be interpolated to nine digits
MAX_ONSET_AGE = 512.0  # a giant of older nodes alone would underflow


def giant_sizes(model: Model, schedules: Sequence[Schedule]) -> Floats:
    """Return S for each of a sequence of schedules with decreasing retention."""

    def is_subcritical(schedule: Schedule) -> bool:
        return percolating_age(model, schedule, HORIZON) == math.inf

    S = np.zeros(len(schedules))
    if count := bisect_left(schedules, True, key=is_subcritical):
        each = [_panels_for_S(model, x) for x in schedules[:count]]
        S[:count] = np.concatenate([_solve(model, batch) for batch in batches(each)])
    return np.clip(S, 0, 1)


def _panels_for_S(model: Model, schedule: Schedule) -> Panels:
    """Return the panels on which to find S, with few where the retention has ended."""
    panels = model.panels(schedule, HORIZON).trimmed()
    if model.remove == "nodes":
        return panels
    # Older nodes have lost the edges that they made, but keep those of younger ones.
    start = panels.start[-1] + panels.width[-1] + TAIL_EDGES[:-1]
    tail = sample(np.zeros_like, start, np.diff(TAIL_EDGES))
    return Panels.join([panels, tail[start < HORIZON]])


def _solve(model: Model, panels: Panels) -> Floats:
    equations, y, u = fixed_point(
        Equations(model, panels), S_TOLERANCE, TOLERANCE_GROWTH
    )
    return Equations(model, equations.panels).giant_sizes(y, u)


class Profiles(AgeProfiles):
    """The age profiles for attachment by degree."""

    def __init__(self, model: Model, schedule: Schedule, S: float) -> None:
        self.model = model
        self.schedule = schedule
        self.oldest_known = math.inf
        onset = threshold.percolating_age(
            model, schedule, threshold.full_horizon(model)
        )
        self.has_giant = onset < MAX_ONSET_AGE
        if MAX_ONSET_AGE <= onset < math.inf:
            self.oldest_known = HORIZON
        # One age depends on older ones only as far as HORIZON beyond it.
        self.horizon = 2 * HORIZON
        if self.has_giant:
            self.horizon += onset // HORIZON * HORIZON
        self.panels = model.panels(schedule, self.horizon)
        self._states = {self.horizon: self._solve(self.horizon)}
        self._core_age = self._find_core()

    def _solve(self, horizon: float) -> State:
        panels = self.model.panels(self.schedule, horizon)
        while (wide := panels.width > MAX_PANEL_WIDTH).any():
            panels = panels.halved(wide)
        equations = Equations(self.model, panels)
        zero = np.zeros_like(panels.phi)
        if not self.has_giant:
            return State(equations, zero, zero)
        return fixed_point(equations, TOLERANCE, 0.0)

    def at(self, ages: Floats) -> tuple[Floats, Floats]:
        self._check_known(ages)
        if not self.has_giant or not ages.size:
            return np.ones(ages.shape), np.ones(ages.shape)
        r = self.model.r
        alpha = self.model.alpha
        beta = self.model.beta
        # Past this age the profiles have settled, or a hub's degree would overflow.
        last = min(
            self._saturation_age(), MAX_SOLVED_AGE, MAX_GROWTH / max(beta - r, 1e-9)
        )
        flat = np.minimum(ages.ravel(), 1e300)
        solved = np.minimum(flat, min(last, self._core_age))
        horizon = max(self.horizon, HORIZON * (2 + float(solved.max()) // HORIZON))
        equations, y, u = self._state(horizon)
        y, u = (interpolate(x, *equations.panels.locate(solved)) for x in (y, u))
        Q = 1 + beta * np.maximum(u, 0)
        beyond = flat - solved
        is_exact = self._core_age <= last or max(r, beta - r) * last >= SATURATION
        if beyond.any() and not is_exact:
            warn(f"Profiles past age {last:g} are only approximate here.")
        # Past the solved ages no new family of edges starts, and the existing ones grow
        # or die out.
        if beta > r:
            span = np.minimum(beyond, SATURATION / (beta - r))
        else:
            span = beyond
        gained = y / Q * span * scipy.special.exprel((beta - r) * span)
        A = 1 - y / Q * np.exp((beta - r) * span) / (1 + beta * gained)
        A[flat >= self._core_age] = 0
        spread = log_Q(beta, np.maximum(u, 0) * (solved > 0)) + log_Q(beta, gained)
        D = np.exp(-alpha * (spread + (1 - A) * (beyond - span)))
        return np.clip(A, 0, 1).reshape(ages.shape), D.reshape(ages.shape)

    def spectral_radius(self, is_quick: bool) -> Root:
        if is_quick:  # there is no quick search, so all is left for when it is asked
            return Root(0.0, False)
        return threshold.spectral_radius(self.model, self.schedule)

    def sizes(self, smax: int) -> Floats:
        panels = self.panels[self.panels.start < HORIZON]
        return refine_until_converged(
            lambda x: _expand(Equations(self.model, x), smax), self.model, panels
        )


def _expand(equations: Equations, smax: int) -> Floats:
    """Return the component size distribution, by a power series in xi.

    Each coefficient depends only on lower ones, so nothing is iterated.

    Beyond their constants, y and u hold minus the coefficients of the fields.
    """
    c = equations.model.c
    phi = equations.phi
    alpha = equations.model.alpha
    beta = equations.model.beta
    y, u, ranked_u, A, B, D = np.zeros((6, smax + 1, *phi.shape))
    products: list[tuple[Floats, Floats, Floats]] = []
    DB = times_power(D, B, 1, products)
    cavity = times_power(D, A, int(c) - 1, products)
    node = times_power(cavity, A, 1, products)
    a, b = (times_power(x, B, 1, products) for x in (node, cavity))
    y[0], u[0], *_ = equations.integrate(phi, phi)
    A[0], D[0], B[0] = np.exp(equations.logarithms(y[0], u[0]))
    fractions = np.zeros(smax + 1)
    for s in range(1, smax + 1):
        for product, left, right in products:
            product[s - 1] = convolve(left[:s], right[:s])
        fractions[s] = equations.panels.average(phi * node[s - 1])
        y[s], u[s] = map(
            flush_to_zero, equations.integrate(phi * a[s - 1], phi * b[s - 1])[:2]
        )
        ranked_u[s] = s * u[s]
        B[s] = beta * B[0] * convolve(u[1 : s + 1], B[:s])
        A[s] = flush_to_zero(convolve(y[1 : s + 1], B[:s]) - y[0] * B[s])
        D[s] = alpha * convolve(ranked_u[1 : s + 1], DB[:s]) / s
    return fractions
