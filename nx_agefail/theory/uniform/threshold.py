"""The threshold for uniform attachment, from the equations linearised about V = 1.

Let P be an edge's survival before any removal, rho = -P'/P its rate of decay, and phi
the retention. With k = t P phi and h = (1 - rho)/2 - c k, the small quantities a = P y
and d = 1 - D obey, after rescaling,

    a' = h a - p d,    d' = q a - h d,    d(0) = 0.

Here p q = c (c - 1) k**2. If nodes fail, p = q. If edges fail, p lacks the factor phi.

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
from typing import Any, NamedTuple

import numpy as np

from nx_agefail.protocols.quadrature import (
    FROM_START,
    MAX_PANELS,
    ORDER,
    WEIGHTS,
    PanelLimitError,
    Panels,
    Schedule,
    truncation_error,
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
# Width times the interpolation error of rho. Collocation errs by about its square.
MAX_RATE_ERROR = 1e-7
MIN_SCALE = 1e-100  # of an edge's retention, so that dividing by it cannot overflow
MAX_LOG = 700.0  # the logarithm of nearly the largest float

RESOLUTION = 1e-10  # a root is confirmed to this, a tenth of the stated accuracy


class Decision(NamedTuple):
    """Whether there is a giant component, and the horizon that decided it."""

    giant: bool | None  # None if the bounds disagree even at the last horizon
    horizon: float


class Couplings(NamedTuple):
    """The coefficients of the linearised system that depend on the retention."""

    k: Any
    p: Any
    q: Any


class Linearised:
    """The linearised system for the retention t phi, up to a horizon."""

    def __init__(
        self, model: Model, schedule: Schedule, log_t: float, horizon: float
    ) -> None:
        self.model = model
        self.schedule = schedule
        self.log_t = log_t
        self.horizon = horizon
        panels = model.panels(schedule, horizon)
        self._scale = max(float(panels.phi.max()), MIN_SCALE)
        self.steps = self._transfer_matrices(panels)
        self.forward = _angles(self.steps, 0.0)

    def lower_margin(self) -> float:
        """Return a lower bound on the margin. If it is positive, there is a giant."""
        angle = math.pi / 2
        if self.model.survival.limit and len(
            phi := self.schedule.tail(self.horizon)[1]
        ):
            angle = self._critical_angle(self._couplings(math.inf, phi.min()), 0.0)
        return self._margin(angle)

    def percolates_alone(self) -> bool:
        """Return whether the nodes younger than the horizon form a giant alone."""
        return self._margin(math.pi / 2) > 0

    def is_surely_subcritical(self) -> bool:
        if self._upper_margin(np.array([self.horizon]), np.ones(1)) < 0:
            return True
        ages, phi = self.schedule.tail(self.horizon)
        return len(ages) > 0 and self._upper_margin(ages, phi) < 0

    def _upper_margin(self, ages: Floats, phi: Floats) -> float:
        """Return the lesser of two upper bounds on the margin, given the tail's phi."""
        # Either P keeps its value at the horizon, with the greatest phi,
        steady = self._couplings(self.horizon, phi.max())
        # or P decays as fast as it ever will, with the greatest couplings.
        greatest = Couplings(*(x.max() for x in self._couplings(ages, phi)))
        rate = self.model.survival.rate(np.array([self.horizon, math.inf])).max()
        return self._margin(
            max(self._critical_angle(steady, 0.0), self._critical_angle(greatest, rate))
        )

    def _couplings(self, age: Floats | float, phi: Floats) -> Couplings:
        c = self.model.c
        g = math.sqrt(c * (c - 1))
        tP = np.exp(np.minimum(self.log_t + self.model.survival.log(age), MAX_LOG))
        k = phi * tP
        if self.model.remove == "nodes":
            return Couplings(k, g * k, g * k)
        # Rescaling a by a typical phi balances p and q, and keeps the angle's digits.
        # q can overflow only in a bound on the tail, which then just proves nothing.
        with np.errstate(over="ignore"):
            return Couplings(k, g * self._scale * tP, g * k * (phi / self._scale))

    def _critical_angle(self, couplings: Couplings, rate: float) -> float:
        """Return the angle past which constant couplings drive a to 0, or -1 if any."""
        k, p, q = map(float, couplings)
        if p == 0:
            return math.pi / 2
        h = (1 - rate) / 2 - self.model.c * k
        if h >= 0 and h * h >= p * q:
            return math.atan2(h + math.sqrt(h * h - p * q), p)
        return -1.0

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
        c = self.model.c
        while True:
            k, p, q = self._couplings(panels.age, panels.phi)
            rho = self.model.survival.rate(panels.age)
            top = np.minimum(np.abs(k), 1e100)
            # A bound on how fast the system can change.
            rate = rho / 2 + np.sqrt((1 - rho) ** 2 / 4 + c * top * (1 - rho + top))
            wide = panels.width * rate.max(axis=1) > MAX_PANEL_RATE
            wide |= panels.width * truncation_error(rho) > MAX_RATE_ERROR
            if not wide.any():
                break
            if len(panels) > MAX_PANELS:
                raise PanelLimitError
            panels = panels.halved(wide)
        h = (1 - rho) / 2 - c * k
        rates = (np.array([[h, -p], [q, -h]]) * panels.width[:, None]).transpose(
            2, 0, 1, 3
        )
        return [
            row for at in chunks(len(rates), CHUNK) for row in _collocate(rates[at])
        ]


def _collocate(rates: Floats) -> list[list[float]]:
    """Return each panel's flattened 2 x 2 transfer matrix, by Gauss collocation."""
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


def core_radius(model: Model, phi: float = 1.0) -> float:
    """Return the spectral radius of the very oldest nodes alone, at this retention.

    They lose no more edges, so it is that of random failure at r = 0. If it is above 1,
    they form a giant component however few they are.
    """
    c = model.c
    return model.survival.limit * phi * 2 * c * (1 + math.sqrt(1 - 1 / c))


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
        """Return a number that is positive if there is a giant, and falls with x."""
        schedule, log_t = self.system(x)
        core = -math.inf
        # The very oldest may decide alone, in a transition of infinite order. The angle
        # would jump there, but their radius is continuous, as the root finder needs.
        if self.model.survival.limit:
            oldest = schedule.limit
            core = core_radius(self.model, oldest) * math.exp(log_t) - 1
        if core > 0:
            return core
        return max(
            core, Linearised(self.model, schedule, log_t, horizon).lower_margin()
        )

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
        return schedule_at(self.model, self.retention, x, self.min_kept), 0.0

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
        panels = self.model.panels(self.schedule, horizon)
        return float(np.max(panels.phi * self.model.survival(panels.age)))

    def first_horizon(self) -> float:
        """Return a horizon that reaches the peak of k, to bound t."""
        survival = self.model.survival
        top = self.greatest_k(FIRST_HORIZON)
        if top >= survival(FIRST_HORIZON) / 4:
            return FIRST_HORIZON
        ages, phi = self.schedule.tail(FIRST_HORIZON)
        k = phi * survival(ages)
        if top >= np.max(k, initial=0) / 4:
            return FIRST_HORIZON
        reached = ages[np.argmax(k >= k.max() / 4)]
        return 2.0 ** math.ceil(math.log2(reached + FIRST_HORIZON))

    def bracket(
        self, margin: Callable[[float], float], horizon: float
    ) -> tuple[float, float]:
        top = self.greatest_k(horizon)
        if limit := self.model.survival.limit:
            top = float(np.max(limit * self.schedule.tail(horizon)[1], initial=top))
        if top <= math.exp(-MAX_LOG):
            return -MAX_LOG, -MAX_LOG
        # With t k below 1/(4c), only a phi that rises with age can percolate.
        x = math.log(4 * self.model.c * top) + 1
        while margin(x) > 0:
            x += 1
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
    c = model.c
    r = model.r
    if c == 1:
        return Root(0.0)
    # Without deletion the system has constant coefficients, and so closed forms.
    if r == 0 and retention.role == "random":
        return Root(math.log(core_radius(model)))
    if r == 0 and retention.role == "oldest":
        return Root(math.log(c if model.remove == "nodes" else c * c))
    if r == 0 and isinstance(retention, Band):
        return Root(math.inf)
    if retention.role == "youngest" and model.survival.is_exponential:
        # The old core is the same model, thinned to a retention (1 - f)**r.
        x, is_confirmed = log_threshold(model, Uniform(), Uniform.min_kept)
        return Root(x / r, is_confirmed or x / r > -math.log(min_kept))
    search = RemovalSearch(model, retention, min_kept)
    return search.root(FIRST_HORIZON, last_horizon(model))
