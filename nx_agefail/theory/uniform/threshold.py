"""The search for the f, or the multiple of a schedule, that is critical."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from scipy import optimize

from nx_agefail.protocols.retention import Band, Retention, Uniform
from nx_agefail.schedules.schedule import Schedule
from nx_agefail.theory.depths import bracket_depth, schedule_at
from nx_agefail.theory.model import Model, Root
from nx_agefail.theory.uniform.linear import (
    FIRST_HORIZON,
    LOG_HUGE,
    Linearised,
    decide,
    last_horizon,
)

RESOLUTION = 1e-10  # a root is confirmed to this, a tenth of the stated accuracy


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
        return schedule_at(self.retention, x, self.least_kept), 0.0

    def slack(self, x: float) -> float:
        return max(RESOLUTION, 4 * self.retention.least_kept * math.exp(x))

    def bracket(
        self, margin: Callable[[float], float], horizon: float
    ) -> tuple[float, float]:
        low, high = bracket_depth(lambda x: margin(x) > 0, self.least_kept)
        return (low, high) if low > 0 or margin(0.0) > 0 else (0.0, 0.0)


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
        c, r, _ = self.model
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


def depth(model: Model, retention: Retention, least_kept: float) -> Root:
    """-ln(1 - f_c); infinite if less than `least_kept` still percolates."""
    c, r, _ = model
    if c == 1:
        return Root(0.0)
    if r == 0 and retention.role == "random":
        return Root(math.log(2 * c * (1 + math.sqrt(1 - 1 / c))))
    if r == 0 and isinstance(retention, Band):
        return Root(math.log(c) if retention.role == "oldest" else math.inf)
    if retention.role == "youngest":
        # The old core is the same model, thinned to a retention (1 - f)**r.
        x, is_confirmed = depth(model, Uniform(), Uniform.least_kept)
        return Root(x / r, is_confirmed or x / r > -math.log(least_kept))
    search = RemovalSearch(model, retention, least_kept)
    return search.root(FIRST_HORIZON, last_horizon(model))
