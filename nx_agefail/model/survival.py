"""P, the probability that an edge is still there when its maker has a given rank age.

Growth deletes r nodes for each one that it adds, with the weight exp(theta * age). Then

    P = (1 - r + r exp(theta age))**(-1 / theta),

which is exp(-r age) for uniform deletion. The degrees, the theory and the fit depend on
the deletion rule through P alone.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy  # which loads its subpackages on first use

from nx_agefail.protocols.quadrature import NODES, WEIGHTS
from nx_agefail.utils.arrays import Floats

MIN_THETA = 1e-100  # a smaller one acts as 0, and theta * age could lose its digits
MAX_AGE = 1e300  # stands for an infinite age, which must not be multiplied by 0
# Each panel is this much wider than the last, in the logarithm. Gauss quadrature on
# them is then good to 1e-13 for P, and for exp(-age) P.
PANEL_GROWTH = 0.15
MAX_OFFSET = 40.0  # nodes that are this much older are a negligible fraction
# The rank ages of edges are a spline, which is good to 1e-10 and covers every age at
# which a retention is sampled.
SPLINE_KNOTS = 400
SPLINE_DEGREE = 9
SPLINE_END = 2e6


@dataclass(frozen=True)
class EdgeSurvival:
    """P as a function of rank age, and what follows from it."""

    r: float
    theta: float

    @property
    def is_exponential(self) -> bool:
        """Return whether P is exp(-r age), as at r = 0 and r = 1 for every theta."""
        return abs(self.theta) < MIN_THETA or self.r in (0, 1)

    @property
    def min_rate(self) -> float:
        """Return the least rate at which P decays, at any age."""
        if self.is_exponential or self.theta > 0:
            return self.r
        return 0.0

    @property
    def limit(self) -> float:
        """Return P at an infinite age, which is positive if deletion spares the old."""
        if self.r == 0:
            return 1.0
        if self.min_rate:
            return 0.0
        return math.exp(-math.log1p(-self.r) / self.theta)

    def __call__(self, age: Floats | float) -> Floats:
        return np.exp(self.log(age))

    def log(self, age: Floats | float) -> Floats:
        """Return ln P."""
        if self.r == 0:  # even at an infinite age
            return np.zeros(np.shape(age))
        if self.is_exponential:
            return np.asarray(-self.r * age)
        x = self.theta * np.asarray(age)
        # The first form does not cancel near 0, and the second does not overflow.
        near = np.log1p(self.r * np.expm1(np.clip(x, -1, 1)))
        far = np.logaddexp(math.log1p(-self.r), math.log(self.r) + x)
        return np.asarray(np.where(np.abs(x) < 1, near, far) / -self.theta)

    def rate(self, age: Floats | float) -> Floats:
        """Return -P'/P, the rate at which edges are lost."""
        if self.is_exponential:
            return np.full(np.shape(age), self.r)
        return np.asarray(scipy.special.expit(self._log_odds + self.theta * age))

    @property
    def _log_odds(self) -> float:
        return math.log(self.r) - math.log1p(-self.r)

    def panel_edges(self, end: float) -> Floats:
        """Return the edges of panels that resolve P, from age 0 to beyond `end`."""
        scale = 2 / max(abs(self.theta), 1)
        count = math.log1p(end / scale) // PANEL_GROWTH + 2
        return scale * np.expm1(PANEL_GROWTH * np.arange(count))

    def integral(self, age: Floats) -> Floats:
        """Integrate P from 0 to each age. A node has received c times as many edges."""
        if self.is_exponential:
            if self.r <= 1e-200:  # the limit, where the quotient would lose its digits
                return age
            return np.asarray(-np.expm1(-self.r * age) / self.r)
        end = np.minimum(age, MAX_AGE)
        edges = self.panel_edges(np.max(end, initial=0))
        whole = np.append(0, self._integrate(edges[:-1], edges[1:]).cumsum())
        panel = np.searchsorted(edges, end, side="right") - 1
        total = whole[panel] + self._integrate(edges[panel], end)
        return np.where(np.isinf(age) & (self.theta < 0), np.inf, total)

    def _integrate(self, low: Floats, high: Floats) -> Floats:
        width = high - low
        values = (self(low + width * x) for x in NODES)
        return np.asarray(width * sum(map(np.multiply, values, WEIGHTS)))

    def mean_among_older(self, age: Floats | float) -> Floats:
        """Return the mean of P over the nodes older than `age`, relative to P there.

        At age 0, this is the fraction of all edges ever made by living nodes that
        remain.
        """
        if self.is_exponential:
            return np.full(np.shape(age), 1 / (1 + self.r))
        edges = self.panel_edges(MAX_OFFSET)
        width = np.diff(edges)[:, None]
        offsets = (edges[:-1, None] + width * NODES).ravel()
        weights = (width * WEIGHTS).ravel() * np.exp(-offsets)
        # The quotient is P itself, with the rate at that age in place of r.
        x = np.asarray(self._log_odds + self.theta * age)[..., None]
        rate = scipy.special.expit(x)
        change = rate * np.expm1(self.theta * offsets)
        # Near -1 the change would cancel, and 1 - rate is then computed on its own.
        base = scipy.special.expit(-x) + rate * np.exp(self.theta * offsets)
        log_base = np.log1p(change, out=np.log(base), where=change > -0.5)
        return np.asarray(np.exp(log_base / -self.theta) @ weights)

    def edge_age(self, age: Floats) -> Floats:
        """Return the rank age, among edges, of those that a node of this age made."""
        if self.is_exponential:
            return (1 + self.r) * age
        forward, _ = self._splines
        return np.asarray(forward(np.minimum(age, SPLINE_END))).clip(0)

    def node_age(self, edge_age: Floats) -> Floats:
        """Invert `edge_age`."""
        if self.is_exponential:
            return edge_age / (1 + self.r)
        forward, inverse = self._splines
        inside = np.minimum(edge_age, inverse.x[-1])
        # One correction makes the two splines agree to rounding, so that a retention
        # jumps exactly at the age that is returned for its breakpoint.
        age = inverse(2 * inside - forward(inverse(inside)))
        return np.where(edge_age > inside, np.inf, age.clip(0))

    @cached_property
    def _splines(self) -> tuple[Any, Any]:
        """Interpolate -ln of the fraction of edges that are older, and its inverse."""
        # The slope changes most where the rate passes 1/2, so the knots crowd there.
        centre = min(max(-self._log_odds / self.theta, 0), SPLINE_END)
        scale = 2 / abs(self.theta)
        first = math.asinh(-centre / scale)
        last = math.asinh((SPLINE_END - centre) / scale)
        ages = scale * np.sinh(np.linspace(first, last, SPLINE_KNOTS))
        ages -= ages[0]
        log_mean = np.log(self.mean_among_older(ages))
        edge_ages = ages - self.log(ages) + (log_mean[0] - log_mean)
        return _spline(ages, edge_ages), _spline(edge_ages, ages)


def _spline(x: Floats, y: Floats) -> Any:
    """Interpolate y(x), in a form that is several times faster than B-splines."""
    spline = scipy.interpolate.make_interp_spline(x, y, SPLINE_DEGREE)
    # PPoly.from_spline would do this, but crashes above the degree 5.
    orders = range(SPLINE_DEGREE, -1, -1)
    taylor = [spline(x[:-1], nu=k) / math.factorial(k) for k in orders]
    return scipy.interpolate.PPoly(np.array(taylor), x)
