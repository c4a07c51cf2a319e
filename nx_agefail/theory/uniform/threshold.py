"""The threshold for uniform attachment, from the equations linearised about V = 1.

With k = t exp(-r age) phi, g = sqrt(c (c - 1)) and h = (1 - r)/2 - c k, the small
quantities a = 1 - A and d = 1 - D obey, after rescaling,

    a' = h a - g k d,    d' = g k a - h d,    d(0) = 0.

A giant component exists exactly if a reaches zero at some age, that is, if the vector
(a, d) turns through a right angle. More k turns it further, so replacing k past a
horizon by its least and greatest values bounds the answer from both sides. This is the
Pruefer angle of Sturm-Liouville theory, and following it costs O(panels).
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from nx_agefail.protocols.quadrature import (
    FROM_START,
    MAX_PANELS,
    ORDER,
    WEIGHTS,
    PanelLimitError,
    Panels,
    Schedule,
)
from nx_agefail.protocols.retentions import Band, Retention, Uniform
from nx_agefail.theory.model import Model, Root
from nx_agefail.theory.solver import CHUNK, bracket_log_threshold, schedule_at
from nx_agefail.utils.arrays import Floats, chunks

FIRST_HORIZON = 32.0
SMALLEST_COVERED_R = 1e-4
# Ages up to several times 1/r can matter. Below the covered range no affordable
# horizon is sure to be enough, so little time is spent on trying.
LAST_HORIZON = 2.0**17
LAST_UNCOVERED_HORIZON = 2.0**12
# Width times rate on a panel. Collocation is then exact to rounding, and no panel
# turns the vector by as much as pi.
MAX_PANEL_RATE = 3.0
MAX_LOG = 700.0  # the logarithm of nearly the largest float

RESOLUTION = 1e-10  # a root is confirmed to this, a tenth of the stated accuracy


class Decision(NamedTuple):
    """Whether there is a giant component, and the horizon that decided it."""

    giant: bool | None  # None if the bounds disagree even at the last horizon
    horizon: float


class Linearised:
    """The linearised system for the retention t phi, up to a horizon."""

    def __init__(
        self, model: Model, schedule: Schedule, log_t: float, horizon: float
    ) -> None:
        self.model = model
        self.schedule = schedule
        self.log_t = log_t
        self.horizon = horizon
        self.steps = self._transfer_matrices(schedule.panels(model.r, horizon))
        self.forward = _angles(self.steps, 0.0)

    def lower_margin(self) -> float:
        """Return a lower bound on the margin. If it is positive, there is a giant."""
        k = 0.0
        if self.model.r == 0 and len(phi := self.schedule.tail(self.horizon)[1]):
            k = float(self._k(0.0, phi.min()))
        return self._margin(_critical_angle(self.model, k))

    def percolates_alone(self) -> bool:
        """Return whether the nodes younger than the horizon form a giant alone."""
        return self._margin(math.pi / 2) > 0

    def is_surely_subcritical(self) -> bool:
        if self._upper_margin(np.array([self.horizon]), np.ones(1)) < 0:
            return True
        ages, phi = self.schedule.tail(self.horizon)
        return len(ages) > 0 and self._upper_margin(ages, phi) < 0

    def _upper_margin(self, ages: Floats, phi: Floats) -> float:
        c, r, _ = self.model
        angle = _critical_angle(self.model, float(self._k(ages, phi).max()))
        if r > 0:  # the vector turns at a rate below 2 c k, and k decays
            turn = 2 * c * float(self._k(self.horizon, phi.max())) / r
            angle = max(angle, math.pi / 2 - turn)
        return self._margin(angle)

    def _k(self, age: Floats | float, phi: Floats) -> Floats:
        return phi * np.exp(np.minimum(self.log_t - self.model.r * age, MAX_LOG))

    def _margin(self, critical_angle: float) -> float:
        """Return how far the solution leads the one that just reaches a = 0.

        The gap has one sign at all ages. Where it is narrowest it is also a smooth
        function of the parameters, which the root finder needs.
        """
        if critical_angle < 0:
            return 1.0
        # Backwards, with a and d exchanged, the system has the same form.
        mirrored = [(a, -c, -b, d) for a, b, c, d in reversed(self.steps)]
        backward = _angles(mirrored, math.pi / 2 - critical_angle)[::-1]
        gaps = self.forward + backward - math.pi / 2
        return float(gaps[np.argmin(np.abs(gaps))])

    def _transfer_matrices(self, panels: Panels) -> list[list[float]]:
        """Return each panel's transfer matrix, after halving any that is too wide."""
        c, r, _ = self.model
        while True:
            k = self._k(panels.age, panels.phi)
            top = np.minimum(np.abs(k).max(axis=1), 1e100)
            # A bound on how fast the system can change on each panel.
            rate = r / 2 + np.sqrt((1 - r) ** 2 / 4 + (1 - r) * c * top + c * top**2)
            wide = panels.width * rate > MAX_PANEL_RATE
            if not wide.any():
                break
            if len(panels) > MAX_PANELS:
                raise PanelLimitError
            panels = panels.halved(wide)
        width = panels.width[:, None]
        h = width * ((1 - r) / 2 - c * k)
        gk = width * math.sqrt(c * (c - 1)) * k
        parts = chunks(len(panels), CHUNK)
        return [row for at in parts for row in _collocate(h[at], gk[at])]


def _collocate(h: Floats, gk: Floats) -> list[list[float]]:
    """Return each panel's flattened 2 x 2 transfer matrix, by Gauss collocation."""
    rates = np.array([[h, -gk], [gk, -h]]).transpose(2, 0, 1, 3)
    coupling = rates[:, :, None, :, :] * FROM_START.T[:, None, :]
    system = np.eye(2 * ORDER) - coupling.reshape(-1, 2 * ORDER, 2 * ORDER)
    starts = np.repeat(np.eye(2), ORDER, axis=0)
    inside = np.linalg.solve(system, starts[None])
    change = (rates * WEIGHTS).reshape(-1, 2, 2 * ORDER) @ inside
    matrices: list[list[float]] = (np.eye(2) + change).reshape(-1, 4).tolist()
    return matrices


def _angles(steps: Sequence[Sequence[float]], angle: float) -> Floats:
    """Return the unwrapped angle of (a, d) at the edge of each panel."""
    angles = [angle]
    for aa, ad, da, dd in steps:
        a = math.cos(angle)
        d = math.sin(angle)
        turn = math.atan2(da * a + dd * d, aa * a + ad * d) - angle
        # The angle cannot cross an axis backwards, which fixes the branch.
        angle += (turn + 2) % math.tau - 2
        angles.append(angle)
    return np.array(angles)


def _critical_angle(model: Model, k: float) -> float:
    """Return the angle past which a constant k drives a to 0, or -1 if any will."""
    c, r, _ = model
    h = (1 - r) / 2 - c * k
    gk = math.sqrt(c * (c - 1)) * k
    if k == 0:
        return math.pi / 2
    if h >= gk:
        return math.atan2(h + math.sqrt(h * h - gk * gk), gk)
    return -1.0


def last_horizon(model: Model) -> float:
    return LAST_HORIZON if model.r >= SMALLEST_COVERED_R else LAST_UNCOVERED_HORIZON


def decide(
    model: Model, schedule: Schedule, log_t: float, first: float, last: float
) -> Decision:
    """Double the horizon until the two bounds agree on whether there is a giant."""
    horizon = first
    while horizon <= last:
        try:
            system = Linearised(model, schedule, log_t, horizon)
        except PanelLimitError:
            if horizon == first:
                raise
            break
        if system.lower_margin() > 0:
            return Decision(True, horizon)
        if system.is_surely_subcritical():
            return Decision(False, horizon)
        horizon *= 2
    return Decision(None, horizon / 2)


@dataclass
class Search(ABC):
    """A search for the x above which there is no giant component."""

    model: Model

    @abstractmethod
    def system(self, x: float) -> tuple[Schedule, float]:
        """Return the schedule and ln t at x."""

    @abstractmethod
    def bracket(
        self, margin: Callable[[float], float], horizon: float
    ) -> tuple[float, float]:
        """Return two x around the root of `margin`, or else a limit twice."""

    def resolution(self, x: float) -> float:
        return RESOLUTION

    def margin(self, horizon: float, x: float) -> float:
        return Linearised(self.model, *self.system(x), horizon).lower_margin()

    def root(self, horizon: float, last: float) -> Root:
        """Find the root of the lower bound, and confirm it with the upper one.

        Brent's method finds the root at one horizon. If older ages could still give a
        giant component just beyond it, the horizon grows, up to `last`.
        """
        from scipy import optimize  # which is slow to import

        while True:
            margin = cache(partial(self.margin, horizon))
            x, high = self.bracket(margin, horizon)
            if x == math.inf:
                return Root(x)
            if x < high:
                x = float(optimize.brentq(margin, x, high, xtol=1e-13, maxiter=500))
            # Just past the root there must be no giant. Else older ages matter.
            beyond = self.system(x + self.resolution(x))
            giant, reached = decide(self.model, *beyond, horizon, last)
            if giant is False or (giant is None and 2 * horizon > reached):
                return Root(x, giant is False)
            if horizon == last:
                return Root(x, False)
            if giant:
                horizon = min(2 * reached, last)
            else:
                horizon = reached


@dataclass
class RemovalSearch(Search):
    """A search over x = -ln(1 - f), which stays precise as f approaches 1."""

    retention: Retention
    min_kept: float

    def system(self, x: float) -> tuple[Schedule, float]:
        return schedule_at(self.retention, x, self.min_kept), 0.0

    def resolution(self, x: float) -> float:
        return max(RESOLUTION, 4 * self.retention.min_kept * math.exp(x))

    def bracket(
        self, margin: Callable[[float], float], horizon: float
    ) -> tuple[float, float]:
        low, high = bracket_log_threshold(lambda x: margin(x) > 0, self.min_kept)
        if low > 0 or margin(0.0) > 0:
            return (low, high)
        return (0.0, 0.0)


@dataclass
class ScaleSearch(Search):
    """A search over x = -ln t, the logarithm of the spectral radius."""

    schedule: Schedule

    def system(self, x: float) -> tuple[Schedule, float]:
        return self.schedule, -x

    def greatest_k(self, horizon: float) -> float:
        panels = self.schedule.panels(self.model.r, horizon)
        return float(np.max(panels.phi * np.exp(-self.model.r * panels.age)))

    def first_horizon(self) -> float:
        """Return a horizon that reaches the peak of k, to bound t."""
        r = self.model.r
        top = self.greatest_k(FIRST_HORIZON)
        if top >= math.exp(-r * FIRST_HORIZON) / 4:
            return FIRST_HORIZON
        ages, phi = self.schedule.tail(FIRST_HORIZON)
        k = phi * np.exp(-r * ages)
        if top >= np.max(k, initial=0) / 4:
            return FIRST_HORIZON
        reached = ages[np.argmax(k >= k.max() / 4)]
        return 2.0 ** math.ceil(math.log2(reached + FIRST_HORIZON))

    def bracket(
        self, margin: Callable[[float], float], horizon: float
    ) -> tuple[float, float]:
        c, r, _ = self.model
        top = self.greatest_k(horizon)
        if r == 0:
            top = float(np.max(self.schedule.tail(horizon)[1], initial=top))
        if top <= math.exp(-MAX_LOG):
            return -MAX_LOG, -MAX_LOG
        x = math.log(4 * c * top) + 1  # nothing percolates with t k below 1/(4c)
        while margin(x - 1) <= 0:  # in small steps: a large t is costly to solve
            x -= 1
            if x <= -MAX_LOG:
                return -MAX_LOG, -MAX_LOG
        return x - 1, x


def spectral_radius(model: Model, schedule: Schedule, last: float) -> Root:
    """Return the spectral radius, from ages up to `last` and bounds on older ones."""
    if model.c == 1:  # a forest: no multiple of phi percolates
        return Root(0.0)
    search = ScaleSearch(model, schedule)
    first = search.first_horizon()
    if first <= last:
        x, is_confirmed = search.root(first, last)
    else:
        x = -MAX_LOG
        is_confirmed = False
    return Root(math.exp(x) if x > -MAX_LOG else 0.0, is_confirmed)


def log_threshold(model: Model, retention: Retention, min_kept: float) -> Root:
    """Return -ln(1 - f_c), or infinity if even `min_kept` percolates."""
    c, r, _ = model
    if c == 1:
        return Root(0.0)
    # Without deletion the system has constant coefficients, and so closed forms.
    if r == 0 and retention.role == "random":
        return Root(math.log(2 * c * (1 + math.sqrt(1 - 1 / c))))
    if r == 0 and isinstance(retention, Band):
        return Root(math.log(c) if retention.role == "oldest" else math.inf)
    if retention.role == "youngest":
        # The old core is the same model, thinned to a retention (1 - f)**r.
        x, is_confirmed = log_threshold(model, Uniform(), Uniform.min_kept)
        return Root(x / r, is_confirmed or x / r > -math.log(min_kept))
    search = RemovalSearch(model, retention, min_kept)
    return search.root(FIRST_HORIZON, last_horizon(model))
