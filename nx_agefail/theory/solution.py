"""The full solution of the model's equations for one retention schedule."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from nx_agefail import legacy
from nx_agefail.exceptions import AgeFailError, warn
from nx_agefail.graph.items import Remove
from nx_agefail.protocols.calls import vectorize
from nx_agefail.protocols.protocol import ProtocolLike
from nx_agefail.protocols.quadrature import Schedule
from nx_agefail.theory import giant, preferential, uniform
from nx_agefail.theory.age_profiles import AgeProfiles
from nx_agefail.theory.model import Model, Root, checked_model, require_retention
from nx_agefail.theory.uniform.solution import HORIZON
from nx_agefail.theory.uniform.threshold import RESOLUTION
from nx_agefail.utils import checks
from nx_agefail.utils.arrays import Floats, scalar_or_array
from nx_agefail.utils.checks import Attachment, Deletion

MAX_SMAX = 5_000  # the work grows as its square


def solve(
    c: float,
    r: float,
    protocol: ProtocolLike = "random",
    f: float = 0.0,
    *,
    attachment: Attachment = "uniform",
    deletion: Deletion = "uniform",
    remove: Remove = "nodes",
) -> Solution:
    r"""Solve the model's message-passing equations for a protocol at one f.

    A node of rank age x is retained with the probability phi(x), and is then outside
    the giant component with the probability V(x). For uniform attachment the equations
    are:

    .. math::

        V(x) &= A(x)^c D(x) \\
        A(x) &= 1 - P(x) \int_0^\infty e^{-w} \phi(x + w) [1 - V(x + w)] dw \\
        d \ln D / dx &= -c P(x) \phi(x) [1 - A(x)^{c - 1} D(x)], \quad D(0) = 1 \\
        S &= \int_0^\infty e^{-x} \phi(x) [1 - V(x)] dx

    P(x) is the probability that an edge made by that node is still there, which is
    ``exp(-r x)`` under uniform deletion. If edges fail, phi is 1, and their retention
    multiplies P.

    V = 1 always solves them, and the physical solution is the smallest. The manual
    gives the equations for attachment by degree.

    Parameters
    ----------
    c : float
        The number of edges that each newcomer makes, 1 or more.
    r : float
        The number of nodes deleted for each one added, from 0 to 1.
    protocol : str, AttackProtocol or function
        What fails first: "random", "oldest", "youngest", "band", or any other protocol
        that has a retention; or a function ``retention(age, f)``.
    f : float, default 0
        The removed fraction, from 0 to 1.
    attachment : {"uniform", "preferential"} or float, default "uniform"
        How a newcomer picks its targets: uniformly, in proportion to their degree, or
        by degree with the given probability and else uniformly.
    deletion : {"uniform", "oldest"} or float, default "uniform"
        Which node is deleted during growth. A number theta from -10 to 1 gives each
        node the weight ``exp(theta * age)``, at its rank age. So a negative one spares
        the old, 0 is "uniform", and 1 is "oldest", which always deletes the oldest.
    remove : {"nodes", "edges"}, default "nodes"
        What fails. With "edges" all nodes stay, f is a fraction of the edges, and the
        protocol acts on the edges' own rank ages. An edge is as old as its younger end.

    Returns
    -------
    Solution
        It has S, the profiles by rank age, the spectral radius and the sizes of finite
        components.

    Raises
    ------
    AgeFailError
        If an argument is out of range, if deletion by age is combined with attachment
        by degree, if the protocol has no retention or breaks a retention's rules, or if
        the solver does not converge.

    See Also
    --------
    giant_component : The size of the giant component.
    critical_fraction : The removed fraction at which the giant vanishes.

    Notes
    -----
    The equations are Mann and Dobson's. S is found as in ``giant_component``, and they
    are then solved again on finer panels and to greater rank ages, for the profiles.
    Each step costs O(panels).

    References
    ----------
    * P. Mann and S. Dobson, "Age-targeted failure in evolving networks with addition
      and deletion of vertices".

    Examples
    --------
    >>> solution = af.theory.solve(3, 0.5, "random", 0.6)
    >>> solution.V(3.0) < solution.V(0.1)  # the old are better connected
    True
    """
    model = checked_model(c, r, attachment, deletion, remove)
    f = checks.fraction("f", f)
    retention = require_retention(protocol)
    S = float(giant.giant_curve(model, retention, np.array([f]))[0])
    return make_solution(model, model.by_node_age(retention.schedule(f)), S, f)


def percolate(
    c: float,
    r: float,
    phi: Callable[[Any], Any],
    *,
    breakpoints: Any = (),
    attachment: Attachment = "uniform",
    deletion: Deletion = "uniform",
    remove: Remove = "nodes",
) -> Solution:
    """Solve the model's equations for any retention probability by rank age.

    Each node (or edge) is retained independently, so the removed fraction follows from
    `phi`. The fraction ``exp(-age)`` of all nodes is older than a given rank age.

    Parameters
    ----------
    c : float
        The number of edges that each newcomer makes, 1 or more.
    r : float
        The number of nodes deleted for each one added, from 0 to 1.
    phi : function
        ``phi(age)`` is the probability that a node (or an edge) of that rank age is
        retained. It may be written for arrays or for single numbers.
    breakpoints : sequence of floats, optional
        Rank ages at which `phi` jumps or has a kink. An undeclared feature is found if
        it is wider than ``0.001 * (1 + age)``.
    attachment : {"uniform", "preferential"} or float, default "uniform"
        How a newcomer picks its targets: uniformly, in proportion to their degree, or
        by degree with the given probability and else uniformly.
    deletion : {"uniform", "oldest"} or float, default "uniform"
        Which node is deleted during growth. A number theta from -10 to 1 gives each
        node the weight ``exp(theta * age)``, at its rank age. So a negative one spares
        the old, 0 is "uniform", and 1 is "oldest", which always deletes the oldest.
    remove : {"nodes", "edges"}, default "nodes"
        What fails. With "edges" all nodes stay, f is a fraction of the edges, and the
        protocol acts on the edges' own rank ages. An edge is as old as its younger end.

    Returns
    -------
    Solution
        It has S, the profiles by rank age, the spectral radius and the sizes of finite
        components.

    Raises
    ------
    AgeFailError
        If `phi` fails, leaves the range from 0 to 1 or depends on the other rank ages
        in its array, if deletion by age is combined with attachment by degree, or if
        the solver does not converge.

    See Also
    --------
    solve : The full solution at one f.

    Notes
    -----
    The method and the cost are those of ``solve``. `phi` is first fitted by polynomials
    on panels of rank age, which takes some thousands of its values.

    References
    ----------
    * P. Mann and S. Dobson, "Age-targeted failure in evolving networks with addition
      and deletion of vertices".

    Examples
    --------
    >>> solution = af.theory.percolate(3, 0.5, lambda age: np.exp(-age))
    >>> round(solution.f, 9)
    0.5
    """
    model = checked_model(c, r, attachment, deletion, remove)
    schedule = Schedule.from_user(vectorize(phi, "phi"), breakpoints)
    panels = model.panels(schedule, HORIZON)
    if panels.phi.any():
        f = min(max(panels.average(1 - panels.phi), 0.0), 1.0)
    else:
        f = 1.0
    schedule = model.by_node_age(schedule)
    S = float(giant.giant_sizes(model, [schedule])[0])
    return make_solution(model, schedule, S, f)


@legacy.exported_by("nx_agefail.theory")
@dataclass(frozen=True, eq=False)
class Solution:
    """The solution of the model's equations for one attack, as ``solve`` returns it.

    Beyond its two attributes, everything is computed when it is first asked for. It can
    be pickled, whatever function it was solved for.

    If edges fail, it describes the network that remains, and its methods still take the
    rank ages of nodes.

    Attributes
    ----------
    S : float
        The fraction of the network before removal that is in the giant component.
    f : float
        The removed fraction of the nodes, or of the edges.

    See Also
    --------
    solve : The full solution at one f.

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
    _radius: Root = field(repr=False)
    _profiles: AgeProfiles = field(repr=False)

    def __getstate__(self) -> dict[str, Any]:
        """Return only numbers, so that a pickle needs no phi or private class."""
        return {
            "S": self.S,
            "f": self.f,
            "model": tuple(self._profiles.model),
            "radius": tuple(self._radius),
            "schedule": self._profiles.table(),
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = legacy.solution_state(state)
        schedule = state["schedule"]
        if not isinstance(schedule, Schedule):
            schedule = Schedule.from_table(schedule)
        profiles = _profiles(Model(*state["model"]), schedule, state["S"])
        restored = Solution(state["S"], state["f"], Root(*state["radius"]), profiles)
        vars(self).update(vars(restored))

    @cached_property
    def spectral_radius(self) -> float:
        """The factor 1/t for which t times phi is critical. Above 1, S is positive."""
        radius = self._radius
        if not radius.is_confirmed:  # only then is the costly search made
            self._profiles.check_unchanged()
            radius = self._profiles.spectral_radius(is_quick=False)
        if not radius.is_confirmed:
            warn(
                "The spectral radius depends on older ages than the solver reaches, "
                f"so its accuracy is not assured: it is {radius.x:.9g} or more."
            )
        return radius.x

    def V(self, age: Any) -> Any:
        """Return the probability that a retained node is outside the giant.

        Parameters
        ----------
        age : float or array of floats
            Rank ages, 0 or more. The fraction ``exp(-age)`` of all nodes is older.

        Returns
        -------
        float or array
            The probability, in the shape of `age`.

        Raises
        ------
        AgeFailError
            If a rank age is negative, or beyond the solver's reach.

        Examples
        --------
        >>> solution = af.theory.solve(3, 0.5, "random", 0.6)
        >>> solution.V(3.0) < solution.V(0.1)
        True
        """
        A, D = self._profiles.at(checks.ages(age))
        return scalar_or_array(A**self._profiles.model.c * D)

    def A(self, age: Any) -> Any:
        """Return the probability that an edge made by a node misses the giant.

        With attachment by degree, this includes the later edges that it attracted.

        Parameters
        ----------
        age : float or array of floats
            Rank ages, 0 or more. The fraction ``exp(-age)`` of all nodes is older.

        Returns
        -------
        float or array
            The probability, in the shape of `age`.

        Raises
        ------
        AgeFailError
            If a rank age is negative, or beyond the solver's reach.

        Examples
        --------
        >>> solution = af.theory.solve(3, 0.5, "random", 0.6)
        >>> round(1 - solution.A(0), 4) == round(solution.S, 4)
        True
        """
        return scalar_or_array(self._profiles.at(checks.ages(age))[0])

    def D(self, age: Any) -> Any:
        """Return the probability that none of a node's other edges leads to the giant.

        Parameters
        ----------
        age : float or array of floats
            Rank ages, 0 or more. The fraction ``exp(-age)`` of all nodes is older.

        Returns
        -------
        float or array
            The probability, in the shape of `age`.

        Raises
        ------
        AgeFailError
            If a rank age is negative, or beyond the solver's reach.

        Examples
        --------
        >>> solution = af.theory.solve(3, 0.5, "random", 0.6)
        >>> solution.D(0)
        1.0
        """
        return scalar_or_array(self._profiles.at(checks.ages(age))[1])

    def sensitivity(self, age: Any) -> Any:
        """Return how many nodes the giant gains, on average, for each one saved.

        This is chi(age), the derivative of S by the retention at that rank age, for
        each node there. It counts the saved node itself, and those that it connects. It
        never falls with age, is constant at r = 1, and is 0 wherever S is 0.

        Parameters
        ----------
        age : float or array of floats
            Rank ages, 0 or more. The fraction ``exp(-age)`` of all nodes is older.

        Returns
        -------
        float or array
            The number of nodes, in the shape of `age`.

        Raises
        ------
        AgeFailError
            If a rank age is negative, if edges fail, or if attachment is not uniform.

        Notes
        -----
        One linear solve of the adjoint equations gives all ages at once. The result is
        accurate to 1e-5, except close to the threshold.

        Examples
        --------
        >>> solution = af.theory.solve(3, 0.5, "random", 0.4)
        >>> solution.sensitivity([0, 1, 3]).round(3).tolist()
        [1.102, 1.337, 1.499]
        """
        ages = checks.ages(age)
        profiles = self._profiles
        if (
            not isinstance(profiles, uniform.Profiles)
            or profiles.model.remove == "edges"
        ):
            found = "attachment by degree" if profiles.model.p else "failing edges"
            raise AgeFailError(
                "The sensitivity is known only for failing nodes with uniform "
                f"attachment, and this solution has {found}. Compare the S of two "
                "calls of theory.percolate instead."
            )
        if self.S == 0 or not profiles.has_giant:
            return scalar_or_array(np.zeros(ages.shape))
        return scalar_or_array(profiles.sensitivity(ages))

    def component_sizes(self, smax: int) -> Floats:
        """Return the fraction of all nodes that lie in finite components of each size.

        Parameters
        ----------
        smax : int
            The largest size, at most 5,000.

        Returns
        -------
        array
            The fraction of the network before removal, for each size from 0 to `smax`.

        Raises
        ------
        AgeFailError
            If c is not whole, or `smax` is out of range.

        Notes
        -----
        The generating function of the sizes is expanded term by term, on two meshes
        that must agree. That costs O(smax**2 log c) for each panel of rank age.

        Examples
        --------
        >>> solution = af.theory.solve(3, 0.5, "random", 0.6)
        >>> len(solution.component_sizes(50))
        51
        """
        smax = checks.integer("smax", smax, 0, MAX_SMAX)
        self._profiles.model.check_whole_c("component_sizes")
        return self._profiles.sizes(smax)

    @cached_property
    def mean_component_size(self) -> float:
        """The mean size of a retained node's component, if that is finite.

        This is the theory of ``AttackCurve.susceptibility``. It is 0 if there are no
        finite components, and infinite at the threshold if r > 0, unless the transition
        is of infinite order.
        """
        model = self._profiles.model
        if model.p and model.r:
            radius = self.spectral_radius
        else:
            radius = self._radius.x
        if model.r > 0:
            core = uniform.core_radius(model, self._profiles.schedule.limit)
            # If the very oldest nodes set the threshold, the mean is finite there.
            if abs(radius - 1) < 2 * RESOLUTION and core < 1 - 2 * RESOLUTION:
                return math.inf
            if model.c == 1 and core >= 1:  # the oldest trees grow too fast
                return math.inf
        return self._profiles.mean_size()


def _profiles(model: Model, schedule: Schedule, S: float) -> AgeProfiles:
    if model.p:
        return preferential.Profiles(model, schedule, S)
    return uniform.Profiles(model, schedule, S)


def make_solution(model: Model, schedule: Schedule, S: float, f: float) -> Solution:
    """Return the solution for a schedule by node age, whose S is already known."""
    profiles = _profiles(model, schedule, S)
    radius = profiles.spectral_radius(is_quick=True)
    return Solution(S, f, radius, profiles)
