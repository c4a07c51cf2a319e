"""Where the giant component vanishes: as f rises, or as a schedule is scaled."""

from __future__ import annotations

import math

from nx_agefail.core.checks import Attachment
from nx_agefail.exceptions import warn
from nx_agefail.protocols.protocol import ProtocolLike
from nx_agefail.protocols.retentions import Custom, Retention
from nx_agefail.theory.model import Model, Root, checked_model, retention_of
from nx_agefail.theory.preferential import threshold as preferential
from nx_agefail.theory.uniform import threshold as uniform

RELATIVE_ACCURACY = 1e-7  # stated for critical_retention
ULP = Custom.least_kept  # the gap between 1 and the float below it


def _reported_depth(model: Model, retention: Retention, least_kept: float) -> float:
    depth = preferential.depth if model.p else uniform.depth
    root: Root = depth(model, retention, max(least_kept, retention.least_kept))
    x, is_confirmed = root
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


def critical_fraction(
    c: float, r: float, protocol: ProtocolLike, *, attachment: Attachment = "uniform"
) -> float:
    """Find f_c, the removed share at which the model's giant component vanishes.

    That is where the message-passing equations, linearised about a network with no
    giant, stop having a growing solution.

    Parameters
    ----------
    c : float
        The number of edges that each newcomer makes, 1 or more.
    r : float
        The number of nodes deleted for each one added, from 0 to 1.
    protocol : str, AttackProtocol or function
        What fails first: "random", "oldest", "youngest", "band", or any other protocol
        that has a retention; or a function ``retention(age, f)``.
    attachment : {"uniform", "preferential"} or float, default "uniform"
        How a newcomer picks its targets: uniformly, in proportion to their degree, or
        by degree with the given probability and else uniformly.

    Returns
    -------
    float
        The threshold, or 0.0 if even the intact network has no giant component.

    Raises
    ------
    AgeFailError
        If an argument is out of range, if the protocol has no retention or breaks a
        retention's rules, or if the solver does not converge.

    Warns
    -----
    AgeFailWarning
        If the accuracy is not assured for these arguments.

    See Also
    --------
    critical_retention : The retained share at which the giant vanishes.
    giant_component : The size of the giant component.

    References
    ----------
    * P. Mann and S. Dobson, "Age-targeted failure in evolving networks with addition
      and deletion of vertices".

    Examples
    --------
    >>> round(af.theory.critical_fraction(3, 0.1, "random"), 3)
    0.845
    >>> round(af.theory.critical_fraction(3, 0.1, "oldest"), 3)
    0.663
    """
    model, retention = checked_model(c, r, attachment), retention_of(protocol)
    return threshold_of(model, retention)


def threshold_of(model: Model, retention: Retention) -> float:
    return -math.expm1(-_reported_depth(model, retention, ULP))


def critical_retention(
    c: float, r: float, protocol: ProtocolLike, *, attachment: Attachment = "uniform"
) -> float:
    """Find 1 - f_c, the retained share at which the model's giant component vanishes.

    It keeps its relative precision even where f_c rounds to 1, as it does for
    youngest-first at a small r.

    Parameters
    ----------
    c : float
        The number of edges that each newcomer makes, 1 or more.
    r : float
        The number of nodes deleted for each one added, from 0 to 1.
    protocol : str, AttackProtocol or function
        What fails first: "random", "oldest", "youngest", "band", or any other protocol
        that has a retention; or a function ``retention(age, f)``.
    attachment : {"uniform", "preferential"} or float, default "uniform"
        How a newcomer picks its targets: uniformly, in proportion to their degree, or
        by degree with the given probability and else uniformly.

    Returns
    -------
    float
        The retained share at the threshold.

    Raises
    ------
    AgeFailError
        If an argument is out of range, if the protocol has no retention or breaks a
        retention's rules, or if the solver does not converge.

    Warns
    -----
    AgeFailWarning
        If the result is too small to resolve: below 1e-300, or below about 1e-9 for a
        retention function, which is only ever told f.

    See Also
    --------
    critical_fraction : The removed share at which the giant vanishes.

    References
    ----------
    * P. Mann and S. Dobson, "Age-targeted failure in evolving networks with addition
      and deletion of vertices".

    Examples
    --------
    >>> f"{af.theory.critical_retention(3, 0.02, 'youngest'):.4e}"
    '7.4221e-48'
    """
    model, retention = checked_model(c, r, attachment), retention_of(protocol)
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
