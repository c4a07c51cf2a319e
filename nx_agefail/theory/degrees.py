"""The degrees of the model, before any removal."""

from __future__ import annotations

from typing import Any

import numpy as np

from nx_agefail import checks
from nx_agefail.arrays import Floats, chunks
from nx_agefail.checks import Attachment
from nx_agefail.exceptions import AgeFailError
from nx_agefail.schedules.panels import NODES, WEIGHTS
from nx_agefail.schedules.schedule import base_edges
from nx_agefail.theory.mixed import degrees as mixed
from nx_agefail.theory.model import Model, checked_model
from nx_agefail.theory.uniform import degrees as uniform

MOST_KMAX = 10_000
OLDEST = 700.0  # the share of older vertices underflows
BLOCK = 512  # ages whose distributions are held at once


def mean_degree(
    c: float, r: float, *, age: Any = None, attachment: Attachment = "uniform"
) -> Any:
    """Give the model's mean degree before any removal.

    Over all nodes it is ``2 c / (1 + r)``, whatever the attachment.

    Parameters
    ----------
    c : float
        The number of edges that each newcomer makes, 1 or more.
    r : float
        The number of nodes deleted for each one added, from 0 to 1.
    age : float or array of floats, optional
        If given, the mean is for nodes of this age. The share ``exp(-age)`` of all
        nodes is older.
    attachment : {"uniform", "preferential"} or float, default "uniform"
        How a newcomer picks its targets: uniformly, in proportion to their degree, or
        by degree with the given probability and else uniformly.

    Returns
    -------
    float or array
        The mean, in the shape of `age`.

    Raises
    ------
    AgeFailError
        If an argument is out of range.

    See Also
    --------
    degree_distribution : The chance of each degree.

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
    model = checked_model(c, r, attachment, allow_tree=True)
    if age is None:
        return 2 * model.c / (1 + model.r)
    ages = checks.ages(age)
    mean = (mixed.mean_at if model.p else uniform.mean_at)(model, ages)
    return mean if ages.ndim else float(mean)


def degree_distribution(
    c: int,
    r: float,
    kmax: int,
    *,
    age: float | None = None,
    attachment: Attachment = "uniform",
) -> Floats:
    """Give the chance of each degree in the model before any removal.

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
        If given, the law is for nodes of this age. The share ``exp(-age)`` of all nodes
        is older.
    attachment : {"uniform", "preferential"} or float, default "uniform"
        How a newcomer picks its targets: uniformly, in proportion to their degree, or
        by degree with the given probability and else uniformly.

    Returns
    -------
    array
        The chance of each degree from 0 to `kmax`.

    Raises
    ------
    AgeFailError
        If c is not whole, or an argument is out of range.

    See Also
    --------
    mean_degree : The mean of the degrees.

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
    model = checked_model(c, r, attachment, allow_tree=True)
    model.check_whole_c("degree_distribution")
    kmax = checks.whole("kmax", kmax, 0, MOST_KMAX)
    mixture = mixed.mixture if model.p else uniform.mixture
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
    """Ages and their weights, fine enough for the Poisson peak of every degree."""
    horizon = min(OLDEST, 60 + 3 * kmax / model.c)
    # The peaks are evenly spaced in the square root of the mean, and so is this.
    roots = np.arange(0, np.sqrt(min(model.c * horizon, 4 * kmax + 400)), 0.5)
    edges = np.union1d(base_edges(horizon), roots**2 / model.c)
    width = np.diff(edges)[:, None]
    ages = edges[:-1, None] + width * NODES
    return ages.ravel(), (width * WEIGHTS * np.exp(-ages)).ravel()
