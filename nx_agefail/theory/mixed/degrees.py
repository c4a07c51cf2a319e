"""Degrees. Each edge that a vertex made starts a brood, as does each that it gains."""

import numpy as np
from scipy import special

from nx_agefail.arrays import Floats
from nx_agefail.theory.mixed.equations import log_Q
from nx_agefail.theory.model import Model

MOST_GROWTH = 600.0  # of the logarithm of a degree, short of overflow


def _growth(model: Model, age: Floats) -> tuple[Floats, Floats]:
    """The mean size of one brood, and its integral over age."""
    delta = model.beta - model.r
    if delta == 0:
        return np.ones_like(age), age
    with np.errstate(over="ignore"):
        return np.exp(delta * age), np.expm1(delta * age) / delta


def mean_at(model: Model, age: Floats) -> Floats:
    brood, integral = _growth(model, age)
    return model.c * brood + (model.alpha * integral if model.alpha else 0)


def mixture(model: Model, kmax: int, ages: Floats, weights: Floats) -> Floats:
    """A binomial number j of the c broods last, and the rest is negative binomial."""
    c, alpha, beta = model.c, model.alpha, model.beta
    brood, h = _growth(
        model, np.minimum(ages, MOST_GROWTH / max(beta - model.r, 1e-280))
    )
    Q, total = 1 + beta * h, np.zeros(kmax + 1)
    powers = special.xlogy(np.arange(kmax + 1), (h / Q)[:, None])
    for j in range(min(int(c), kmax) + 1):
        ways = (
            special.gammaln(c + 1) - special.gammaln(j + 1) - special.gammaln(c - j + 1)
        )
        lasting = special.xlogy(j, brood / Q) + special.xlogy(c - j, model.r * h / Q)
        by_age = ways + lasting - (alpha + beta * j) * log_Q(beta, h)
        i = np.arange(kmax - j)
        with np.errstate(divide="ignore"):
            by_count = np.append(0, np.log((alpha + beta * (j + i)) / (i + 1)).cumsum())
        total[j:] += weights @ np.exp(
            powers[:, : kmax + 1 - j] + by_count + by_age[:, None]
        )
    return total
