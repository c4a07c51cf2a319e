"""Where the giant component vanishes: as f rises, or as a schedule is scaled."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from scipy import optimize

from nx_agefail.exceptions import warn
from nx_agefail.protocols.custom import Custom
from nx_agefail.protocols.protocol import ProtocolLike
from nx_agefail.protocols.retention import Band, Retention, Uniform
from nx_agefail.protocols.schedule import Schedule
from nx_agefail.theory.linear import (
    FIRST_HORIZON,
    LOG_HUGE,
    Linearised,
    decide,
    last_horizon,
)
from nx_agefail.theory.model import Model, checked_model, retention_of

RESOLUTION = 1e-10  # a root is confirmed to this, a tenth of the stated accuracy
RELATIVE_ACCURACY = 1e-7  # stated for critical_retention
ULP = Custom.least_kept  # the gap between 1 and the float below it


class Root(NamedTuple):
    x: float
    is_confirmed: bool = True  # else ages out of reach may put it higher


@dataclass
class Search(ABC):
    """A search for the x above which there is no giant component."""

    model: Model

    @abstractmethod
    def system(self, x: float) -> tuple[Schedule, float]:
        """The schedule and ln t at x."""

    @abstractmethod
    def bracket(
        self, margin: Callable[[float], float], horizon: float
    ) -> tuple[float, float]:
        """Two x around the root of `margin`, or twice the end that it lies beyond."""

    def slack(self, x: float) -> float:
        return RESOLUTION

    def margin(self, horizon: float, x: float) -> float:
        return Linearised(self.model, *self.system(x), horizon).least_margin()

    def root(self, horizon: float, last: float) -> Root:
        """Find the root of the lower bound, and confirm it with the upper one."""
        while True:
            margin = cache(partial(self.margin, horizon))
            x, high = self.bracket(margin, horizon)
            if x == math.inf:
                return Root(x)
            if x < high:
                x = float(optimize.brentq(margin, x, high, xtol=1e-13, maxiter=500))
            beyond = self.system(x + self.slack(x))
            giant, reached = decide(self.model, *beyond, horizon, last)
            if giant is False or (giant is None and 2 * horizon > reached):
                return Root(x, giant is False)
            if horizon == last:
                return Root(x, False)
            horizon = min(2 * reached, last) if giant else reached


@dataclass
class RemovalSearch(Search):
    """x = -ln(1 - f), which keeps its digits however little is retained."""

    retention: Retention
    least_kept: float

    def system(self, x: float) -> tuple[Schedule, float]:
        kept = max(math.exp(-x), self.least_kept)
        return self.retention.schedule(1 - kept, kept), 0.0

    def slack(self, x: float) -> float:
        return max(RESOLUTION, 4 * self.retention.least_kept * math.exp(x))

    def bracket(
        self, margin: Callable[[float], float], horizon: float
    ) -> tuple[float, float]:
        low, high, end = 0.0, 1.0, -math.log(self.least_kept)
        while margin(high) > 0:
            if high == end:
                return math.inf, math.inf
            low, high = high, min(2 * high, end)
        return (low, high) if margin(low) > 0 else (0.0, 0.0)


@dataclass
class ScaleSearch(Search):
    """x = -ln t, the logarithm of the spectral radius."""

    schedule: Schedule

    def system(self, x: float) -> tuple[Schedule, float]:
        return self.schedule, -x

    def greatest_k(self, horizon: float) -> float:
        panels = self.schedule.panels(self.model.r, horizon)
        return float(np.max(panels.phi * np.exp(-self.model.r * panels.age)))

    def first_horizon(self) -> float:
        """One that reaches ages where k is near its greatest, so that t stays sane."""
        r, top = self.model.r, self.greatest_k(FIRST_HORIZON)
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
        c, r = self.model
        top = self.greatest_k(horizon)
        if r == 0:
            top = float(np.max(self.schedule.tail(horizon)[1], initial=top))
        if top <= math.exp(-LOG_HUGE):
            return -LOG_HUGE, -LOG_HUGE
        x = math.log(4 * c * top) + 1  # nothing percolates with t k below 1/(4c)
        while margin(x - 1) <= 0:  # in small steps: a large t is costly to solve
            x -= 1
            if x <= -LOG_HUGE:
                return -LOG_HUGE, -LOG_HUGE
        return x - 1, x


def spectral_radius(model: Model, schedule: Schedule, last: float) -> Root:
    """The radius, from ages up to `last` and bounds on the rest."""
    if model.c == 1:  # a forest: no multiple of phi percolates
        return Root(0.0)
    search = ScaleSearch(model, schedule)
    first = search.first_horizon()
    x, is_confirmed = search.root(first, last) if first <= last else (-LOG_HUGE, False)
    return Root(math.exp(x) if x > -LOG_HUGE else 0.0, is_confirmed)


def _depth(model: Model, retention: Retention, least_kept: float) -> Root:
    """-ln(1 - f_c); infinite if less than `least_kept` still percolates."""
    c, r = model
    if c == 1:
        return Root(0.0)
    if r == 0 and retention == Uniform():
        return Root(math.log(2 * c * (1 + math.sqrt(1 - 1 / c))))
    if r == 0 and isinstance(retention, Band):
        return Root(math.log(c) if retention == Band(1.0) else math.inf)
    if retention == Band(0.0):
        # The old core is the same model, thinned to a retention (1 - f)**r.
        x, is_confirmed = _depth(model, Uniform(), Uniform.least_kept)
        return Root(x / r, is_confirmed or x / r > -math.log(least_kept))
    search = RemovalSearch(model, retention, least_kept)
    return search.root(FIRST_HORIZON, last_horizon(model))


def _reported_depth(model: Model, retention: Retention, least_kept: float) -> float:
    x, is_confirmed = _depth(model, retention, max(least_kept, retention.least_kept))
    if not is_confirmed:
        warn(
            f"At r = {model.r:g} this threshold depends on older ages than the solver "
            f"reaches, so its accuracy is not assured: f_c is {-math.expm1(-x):.9g} or "
            "more."
        )
    elif model.r == 0 and not retention.is_analytic:
        warn(
            "At r = 0 the threshold depends on the retention at unbounded ages, so "
            "its accuracy is not assured. It holds if the retention stays within the "
            "range that was sampled in old age."
        )
    return x


def critical_fraction(c: float, r: float, protocol: ProtocolLike) -> float:
    """The removed share f_c at which the giant component vanishes.

    That is where the equations of :func:`solve`, linearised about V = 1, have a
    positive solution.

    Parameters
    ----------
    c : float
        Edges made by each newcomer, 1 or more.
    r : float
        Deletions for each addition, from 0 to 1.
    protocol : str, AttackProtocol or retention function

    Returns
    -------
    float
        f_c, or 0.0 if even the intact network has no giant component.

    Examples
    --------
    >>> round(af.theory.critical_fraction(3, 0.1, "random"), 3)
    0.845
    >>> round(af.theory.critical_fraction(3, 0.1, "oldest"), 3)
    0.663
    """
    model, retention = checked_model(c, r), retention_of(protocol)
    return -math.expm1(-_reported_depth(model, retention, ULP))


def critical_retention(c: float, r: float, protocol: ProtocolLike) -> float:
    """1 - f_c, to relative precision even where f_c rounds to 1.

    The arguments are those of :func:`critical_fraction`. There is a warning if the
    result is too small to resolve: below 1e-300, or below about 1e-9 for a retention
    function, which is only ever told f.

    Examples
    --------
    >>> f"{af.theory.critical_retention(3, 0.02, 'youngest'):.4e}"
    '7.4221e-48'
    """
    model, retention = checked_model(c, r), retention_of(protocol)
    kept = math.exp(-_reported_depth(model, retention, 0.0))
    floor = retention.least_kept
    if floor == ULP:
        floor /= RELATIVE_ACCURACY
    if kept < floor and model.r > 0:
        warn(
            f"1 - f_c is below {floor:.0e}, too small to resolve for this protocol: "
            f"the value {kept:.3g} has no assured relative accuracy."
        )
    return kept
