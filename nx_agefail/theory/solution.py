"""Everything that the theory knows about one schedule."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from nx_agefail import checks
from nx_agefail.arrays import Floats
from nx_agefail.exceptions import warn
from nx_agefail.protocols.protocol import ProtocolLike
from nx_agefail.protocols.schedule import Schedule
from nx_agefail.theory import giant, threshold
from nx_agefail.theory.linear import last_horizon
from nx_agefail.theory.model import Model, checked_model, retention_of
from nx_agefail.theory.profiles import Profiles
from nx_agefail.theory.sizes import size_distribution

QUICK_HORIZON = 128.0  # enough for the spectral radius, unless r is small
MOST_SMAX = 5_000  # the work grows as its square


@dataclass(frozen=True, eq=False)
class Solution:
    """The solution for one schedule, from :func:`solve` or :func:`percolate`.

    Attributes
    ----------
    S : float
        The share of the network before removal that is in the giant component.
    f : float
        The removed share.

    Examples
    --------
    >>> solution = af.theory.solve(3, 0.5, "oldest", 0.6)
    >>> round(solution.S, 4), round(solution.spectral_radius, 4)
    (0.1183, 1.1384)
    >>> solution.component_sizes(3).round(4).tolist()
    [0.0, 0.0979, 0.0433, 0.0255]
    """

    S: float
    f: float
    _radius: threshold.Root = field(repr=False)
    _profiles: Profiles = field(repr=False)

    @cached_property
    def spectral_radius(self) -> float:
        """1/t, where t times the schedule is critical. Above 1, S is positive."""
        radius, model = self._radius, self._profiles.model
        if not radius.is_confirmed:  # only then is the costly search made
            self._profiles.check_unchanged()
            schedule = self._profiles.schedule
            radius = threshold.spectral_radius(model, schedule, last_horizon(model))
        if not radius.is_confirmed:
            warn(
                "The spectral radius depends on older ages than the solver reaches, "
                f"so its accuracy is not assured: it is {radius.x:.9g} or more."
            )
        return radius.x

    def V(self, age: Any) -> Any:
        """The chance that a retained vertex of this age is outside the giant."""
        A, D = self._profiles.at(checks.ages(age))
        return _plain(A**self._profiles.model.c * D)

    def A(self, age: Any) -> Any:
        """The chance that one edge made by such a vertex does not lead to the giant."""
        return _plain(self._profiles.at(checks.ages(age))[0])

    def D(self, age: Any) -> Any:
        """The chance that no edge received by such a vertex leads to the giant."""
        return _plain(self._profiles.at(checks.ages(age))[1])

    def component_sizes(self, smax: int) -> Floats:
        """At index s, the share of all vertices in finite components of size s.

        The share is of the network before removal. c must be whole, and `smax` at
        most 5,000.
        """
        smax = checks.whole("smax", smax, 0, MOST_SMAX)
        self._profiles.model.check_whole_c("component_sizes")
        return size_distribution(self._profiles.model, self._profiles.panels, smax)

    @cached_property
    def mean_component_size(self) -> float:
        """The mean size of a retained vertex's component, if that is finite.

        This is the theory of ``AttackCurve.susceptibility``. It is 0 if there are no
        finite components, and infinite at the threshold if r > 0.
        """
        critical = abs(self._radius.x - 1) < threshold.RESOLUTION
        if critical and self._profiles.model.r > 0:
            return math.inf
        return self._profiles.mean_size()


def _plain(values: Floats) -> Any:
    return values if np.ndim(values) else float(values)


def _solution(model: Model, schedule: Schedule, S: float, f: float) -> Solution:
    horizon = giant.horizon_for(model, giant.has_giant(model, schedule))
    profiles = Profiles(model, schedule, S > 0, horizon)
    radius = threshold.spectral_radius(model, schedule, QUICK_HORIZON)
    return Solution(S, f, radius, profiles)


def solve(
    c: float, r: float, protocol: ProtocolLike = "random", f: float = 0.0
) -> Solution:
    """Solve the message-passing equations of Mann and Dobson for a protocol.

    For a retention phi at age x, they are::

        V(x) = A(x)**c D(x)
        A(x) = 1 - exp(-r x) ∫ exp(-w) phi(x + w) (1 - V(x + w)) dw
        d ln D / dx = -c exp(-r x) phi(x) (1 - A(x)**(c - 1) D(x)),  D(0) = 1
        S = ∫ exp(-x) phi(x) (1 - V(x)) dx

    V = 1 always solves them. The physical solution is the smallest.

    Parameters
    ----------
    c : float
        Edges made by each newcomer, 1 or more.
    r : float
        Deletions for each addition, from 0 to 1.
    protocol : str, AttackProtocol or retention function
    f : float
        The removed share.

    Examples
    --------
    >>> solution = af.theory.solve(3, 0.5, "random", 0.6)
    >>> solution.V(3.0) < solution.V(0.1)  # the old are better connected
    True
    """
    model, f = checked_model(c, r), checks.fraction("f", f)
    retention = retention_of(protocol)
    S = float(giant.curve(model, retention, np.array([f]))[0])
    return _solution(model, retention.schedule(f), S, f)


def percolate(
    c: float, r: float, phi: Callable[[Any], Any], *, breakpoints: Any = ()
) -> Solution:
    """Solve the equations of :func:`solve` for one schedule.

    Parameters
    ----------
    c, r : float
        As for :func:`solve`.
    phi : callable
        ``phi(age)`` is the chance that a vertex is retained. It may be written for
        arrays or for scalars.
    breakpoints : sequence of floats
        Ages at which phi jumps or has a kink. An undeclared feature is found if it
        is wider than ``0.001 * (1 + age)``.

    Examples
    --------
    >>> solution = af.theory.percolate(3, 0.5, lambda age: np.exp(-age))
    >>> round(solution.f, 9)
    0.5
    """
    model, schedule = checked_model(c, r), Schedule.from_user(phi, breakpoints)
    panels = schedule.panels(model.r, giant.HORIZON)
    f = min(max(panels.share(1 - panels.phi), 0.0), 1.0) if panels.phi.any() else 1.0
    S = float(giant.giants(model, [schedule])[0])
    return _solution(model, schedule, S, f)
