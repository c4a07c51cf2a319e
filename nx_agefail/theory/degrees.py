"""Degrees: at age x, Binomial(c, exp(-r x)) edges made plus Poisson ones received."""

from typing import Any

import numpy as np
from scipy import special

from nx_agefail import checks
from nx_agefail.arrays import Floats
from nx_agefail.exceptions import AgeFailError
from nx_agefail.protocols.panels import NODES, WEIGHTS
from nx_agefail.protocols.schedule import base_edges
from nx_agefail.theory.model import Model, checked_model

MOST_KMAX = 10_000
OLDEST = 700.0  # the share of older vertices underflows
BLOCK = 512  # ages whose distributions are held at once


def _received(model: Model, age: Floats) -> Floats:
    """The mean number of living edges received: c (1 - exp(-r age)) / r."""
    c, r = model
    with np.errstate(over="ignore"):
        return c * (-np.expm1(-r * age) / r if r > 1e-200 else age)


def _survival(model: Model, age: Floats) -> Floats:
    return np.exp(-model.r * age) if model.r else np.ones_like(age)


def mean_degree(c: float, r: float, *, age: Any = None) -> Any:
    """The mean degree before any removal: 2c / (1 + r) overall.

    Parameters
    ----------
    c, r : float
        As for :func:`solve`.
    age : float or array of floats, optional
        Gives the mean at that age instead, as a float or an array.

    Examples
    --------
    >>> af.theory.mean_degree(3, 0.5)
    4.0
    >>> af.theory.mean_degree(3, 0.5, age=[0, np.inf]).tolist()
    [3.0, 6.0]
    """
    model = checked_model(c, r, allow_tree=True)
    if age is None:
        return 2 * model.c / (1 + model.r)
    ages = checks.ages(age)
    mean = model.c * _survival(model, ages) + _received(model, ages)
    return mean if ages.ndim else float(mean)


def degree_distribution(
    c: int, r: float, kmax: int, *, age: float | None = None
) -> Floats:
    """The chance of each degree from 0 to `kmax`, before any removal.

    Parameters
    ----------
    c, r : float
        As for :func:`solve`, with c whole.
    kmax : int
        At most 10,000.
    age : float, optional
        Gives the distribution at that age, instead of over all vertices.

    Examples
    --------
    >>> af.theory.degree_distribution(1, 0, 3).round(9).tolist()
    [0.0, 0.5, 0.25, 0.125]
    """
    model = checked_model(c, r, allow_tree=True)
    model.check_whole_c("degree_distribution")
    kmax = checks.whole("kmax", kmax, 0, MOST_KMAX)
    if age is not None:
        ages = checks.ages(age)
        if ages.ndim:
            raise AgeFailError("age must be one number. Call this once for each age.")
        return _mixture(model, kmax, np.minimum(ages.reshape(1), 1e300), np.ones(1))
    nodes, weights = _quadrature(model, kmax)
    blocks = (slice(i, i + BLOCK) for i in range(0, len(nodes), BLOCK))
    parts = [_mixture(model, kmax, nodes[at], weights[at]) for at in blocks]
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


def _mixture(model: Model, kmax: int, ages: Floats, weights: Floats) -> Floats:
    c, k = model.c, np.arange(kmax + 1)
    j = k[: int(c) + 1, None]
    lost = -np.expm1(-model.r * ages)
    ways = special.gammaln(c + 1) - special.gammaln(j + 1) - special.gammaln(c - j + 1)
    log_made = (
        ways + special.xlogy(j, _survival(model, ages)) + special.xlogy(c - j, lost)
    )
    mean = _received(model, ages)[:, None]
    received = np.exp(special.xlogy(k, mean) - mean - special.gammaln(k + 1))
    total = np.zeros(kmax + 1)
    for made, row in enumerate((np.exp(log_made) * weights) @ received):
        total[made:] += row[: kmax + 1 - made]
    return total
