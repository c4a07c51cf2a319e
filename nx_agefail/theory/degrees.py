"""The degrees of the model, before any removal."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy  # which loads scipy.special on first use

from nx_agefail.exceptions import AgeFailError
from nx_agefail.protocols.quadrature import NODES, WEIGHTS, base_edges
from nx_agefail.theory.model import Model, checked_model
from nx_agefail.theory.preferential.equations import MAX_GROWTH, log_Q
from nx_agefail.utils import checks
from nx_agefail.utils.arrays import Floats, chunks, scalar_or_array
from nx_agefail.utils.checks import Attachment, Deletion

MAX_KMAX = 10_000
MAX_AGE = 700.0  # the fraction of older nodes underflows
BLOCK = 512  # ages whose distributions are held at once


def mean_degree(
    c: float,
    r: float,
    *,
    age: Any = None,
    attachment: Attachment = "uniform",
    deletion: Deletion = "uniform",
) -> Any:
    """Return the model's mean degree before any removal.

    Over all nodes and under uniform deletion it is ``2 c / (1 + r)``, whatever the
    attachment. For r between 0 and 1, it is less if the old are deleted sooner.

    Parameters
    ----------
    c : float
        The number of edges that each newcomer makes, 1 or more.
    r : float
        The number of nodes deleted for each one added, from 0 to 1.
    age : float or array of floats, optional
        If given, the mean is for nodes of this rank age. The fraction ``exp(-age)`` of
        all nodes is older.
    attachment : {"uniform", "preferential"} or float, default "uniform"
        How a newcomer picks its targets: uniformly, in proportion to their degree, or
        by degree with the given probability and else uniformly.
    deletion : {"uniform", "oldest"} or float, default "uniform"
        Which node is deleted during growth. A number theta from -10 to 1 gives each
        node the weight ``exp(theta * age)``, at its rank age. So a negative one spares
        the old, 0 is "uniform", and 1 is "oldest", which always deletes the oldest.

    Returns
    -------
    float or array
        The mean, in the shape of `age`.

    Raises
    ------
    AgeFailError
        If an argument is out of range, or deletion by age is combined with attachment
        by degree.

    See Also
    --------
    degree_distribution : The probability of each degree.

    Notes
    -----
    The mean is a closed form, which for uniform attachment follows from the model of
    Moore, Ghoshal and Newman. Deletion by age takes one Gauss quadrature. The cost is
    constant for each rank age.

    References
    ----------
    * C. Moore, G. Ghoshal and M. E. J. Newman, "Exact solutions for models of evolving
      networks with addition and deletion of nodes", Physical Review E 74, 036121
      (2006).

    Examples
    --------
    >>> af.theory.mean_degree(3, 0.5)
    4.0
    >>> af.theory.mean_degree(3, 0.5, age=[0, np.inf]).tolist()
    [3.0, 6.0]
    """
    model = checked_model(c, r, attachment, deletion, allow_tree=True)
    if age is None:
        if model.survival.is_exponential:
            return 2 * model.c / (1 + model.r)
        return 2 * model.c * float(model.survival.mean_among_older(0.0))
    ages = checks.ages(age)
    if model.p:
        mean = _preferential_mean(model, ages)
    else:
        mean = _uniform_mean(model, ages)
    return scalar_or_array(mean)


def degree_distribution(
    c: int,
    r: float,
    kmax: int,
    *,
    age: float | None = None,
    attachment: Attachment = "uniform",
    deletion: Deletion = "uniform",
) -> Floats:
    """Return the model's degree distribution before any removal.

    With uniform attachment, a node has a binomial number of the edges that it made, and
    a Poisson number that it received. Attachment by degree gives a heavier tail.

    Parameters
    ----------
    c : int
        The number of edges that each newcomer makes, 1 or more.
    r : float
        The number of nodes deleted for each one added, from 0 to 1.
    kmax : int
        The largest degree, at most 10,000.
    age : float, optional
        If given, the distribution is for nodes of this rank age. The fraction
        ``exp(-age)`` of all nodes is older.
    attachment : {"uniform", "preferential"} or float, default "uniform"
        How a newcomer picks its targets: uniformly, in proportion to their degree, or
        by degree with the given probability and else uniformly.
    deletion : {"uniform", "oldest"} or float, default "uniform"
        Which node is deleted during growth. A number theta from -10 to 1 gives each
        node the weight ``exp(theta * age)``, at its rank age. So a negative one spares
        the old, 0 is "uniform", and 1 is "oldest", which always deletes the oldest.

    Returns
    -------
    array
        The probability of each degree from 0 to `kmax`.

    Raises
    ------
    AgeFailError
        If c is not whole, if an argument is out of range, or if deletion by age is
        combined with attachment by degree.

    See Also
    --------
    mean_degree : The mean of the degrees.

    Notes
    -----
    At one rank age the distribution is a closed form. Over all nodes it is integrated
    against ``exp(-age)`` by Gauss quadrature, which costs O(c kmax) for each rank age
    that is sampled.

    References
    ----------
    * C. Moore, G. Ghoshal and M. E. J. Newman, "Exact solutions for models of evolving
      networks with addition and deletion of nodes", Physical Review E 74, 036121
      (2006).

    Examples
    --------
    >>> af.theory.degree_distribution(1, 0, 3).round(9).tolist()
    [0.0, 0.5, 0.25, 0.125]
    """
    model = checked_model(c, r, attachment, deletion, allow_tree=True)
    model.check_whole_c("degree_distribution")
    kmax = checks.integer("kmax", kmax, 0, MAX_KMAX)
    mixture = _preferential_mixture if model.p else _uniform_mixture
    if age is not None:
        ages = checks.ages(age)
        if ages.ndim:
            raise AgeFailError("age must be one number. Call this once for each age.")
        return mixture(model, kmax, np.minimum(ages.reshape(1), 1e300), np.ones(1))
    nodes, weights = _quadrature(model, kmax)
    blocks = chunks(len(nodes), BLOCK)
    parts = [mixture(model, kmax, nodes[at], weights[at]) for at in blocks]
    return np.asarray(np.sum(parts, axis=0))


def _quadrature(model: Model, kmax: int) -> tuple[Floats, Floats]:
    """Return quadrature ages and weights that resolve each degree's peak."""
    horizon = min(MAX_AGE, 60 + 3 * kmax / model.c)
    # The peaks are evenly spaced in the square root of the mean, and so is this.
    roots = np.arange(0, np.sqrt(min(model.c * horizon, 4 * kmax + 400)), 0.5)
    edges = np.union1d(base_edges(horizon), roots**2 / model.c)
    if not model.survival.is_exponential:
        edges = np.union1d(edges, model.survival.panel_edges(horizon))
    width = np.diff(edges)[:, None]
    ages = edges[:-1, None] + width * NODES
    return ages.ravel(), (width * WEIGHTS * np.exp(-ages)).ravel()


def _received(model: Model, age: Floats) -> Floats:
    """Return the mean number of edges that a node has received and still has."""
    with np.errstate(over="ignore"):
        return model.c * model.survival.integral(age)


def _uniform_mean(model: Model, age: Floats) -> Floats:
    return model.c * model.survival(age) + _received(model, age)


def _uniform_mixture(model: Model, kmax: int, ages: Floats, weights: Floats) -> Floats:
    """Return the degree distribution for uniform attachment, summed over weighted ages.

    At age x the degree is Binomial(c, P(x)) edges made, plus a Poisson number
    received.
    """
    c = model.c
    k = np.arange(kmax + 1)
    j = k[: int(c) + 1, None]
    lost = -np.expm1(model.survival.log(ages))
    ways = (
        scipy.special.gammaln(c + 1)
        - scipy.special.gammaln(j + 1)
        - scipy.special.gammaln(c - j + 1)
    )
    log_made = (
        ways
        + scipy.special.xlogy(j, model.survival(ages))
        + scipy.special.xlogy(c - j, lost)
    )
    mean = _received(model, ages)[:, None]
    received = np.exp(
        scipy.special.xlogy(k, mean) - mean - scipy.special.gammaln(k + 1)
    )
    total = np.zeros(kmax + 1)
    for made, row in enumerate((np.exp(log_made) * weights) @ received):
        total[made:] += row[: kmax + 1 - made]
    return total


def _growth(model: Model, age: Floats) -> tuple[Floats, Floats]:
    """Return the mean size of one family of edges, and its integral over age.

    A family is an edge together with all the edges that it attracts to its node. Each
    edge that a node made starts one, as does each that it gains by a uniform choice.
    """
    delta = model.beta - model.r
    if delta == 0:
        return np.ones_like(age), age
    with np.errstate(over="ignore"):
        return np.exp(delta * age), np.expm1(delta * age) / delta


def _preferential_mean(model: Model, age: Floats) -> Floats:
    family, integral = _growth(model, age)
    if model.alpha == 0:  # which must not multiply an infinite integral
        return model.c * family
    return model.c * family + model.alpha * integral


def _preferential_mixture(
    model: Model, kmax: int, ages: Floats, weights: Floats
) -> Floats:
    """Return the degree distribution for attachment by degree, summed over ages.

    A binomial number j of the c initial families survive, and the rest of the degree is
    negative binomial.
    """
    c = model.c
    alpha = model.alpha
    beta = model.beta
    family, h = _growth(
        model, np.minimum(ages, MAX_GROWTH / max(beta - model.r, 1e-280))
    )
    Q = 1 + beta * h
    total = np.zeros(kmax + 1)
    powers = scipy.special.xlogy(np.arange(kmax + 1), (h / Q)[:, None])
    for j in range(min(int(c), kmax) + 1):
        ways = (
            scipy.special.gammaln(c + 1)
            - scipy.special.gammaln(j + 1)
            - scipy.special.gammaln(c - j + 1)
        )
        surviving = scipy.special.xlogy(j, family / Q) + scipy.special.xlogy(
            c - j, model.r * h / Q
        )
        by_age = ways + surviving - (alpha + beta * j) * log_Q(beta, h)
        i = np.arange(kmax - j)
        with np.errstate(divide="ignore"):
            by_count = np.append(0, np.log((alpha + beta * (j + i)) / (i + 1)).cumsum())
        total[j:] += weights @ np.exp(
            powers[:, : kmax + 1 - j] + by_count + by_age[:, None]
        )
    return total
