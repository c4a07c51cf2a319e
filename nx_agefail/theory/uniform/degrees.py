"""Degrees: at age x, Binomial(c, exp(-r x)) edges made plus Poisson ones received."""

import numpy as np
from scipy import special

from nx_agefail.arrays import Floats
from nx_agefail.theory.model import Model


def _received(model: Model, age: Floats) -> Floats:
    """The mean number of living edges received: c (1 - exp(-r age)) / r."""
    c, r, _ = model
    with np.errstate(over="ignore"):
        return c * (-np.expm1(-r * age) / r if r > 1e-200 else age)


def _survival(model: Model, age: Floats) -> Floats:
    return np.exp(-model.r * age) if model.r else np.ones_like(age)


def mean_at(model: Model, age: Floats) -> Floats:
    return model.c * _survival(model, age) + _received(model, age)


def mixture(model: Model, kmax: int, ages: Floats, weights: Floats) -> Floats:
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
