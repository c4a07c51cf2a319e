"""Quasi-likelihood estimates of c and r, from each node's edges to older nodes.

A node of a given rank age has on average c P such edges, where P depends on r and on
the deletion rule theta, which is taken as known.
"""

from typing import NamedTuple

import numpy as np
import scipy  # which loads its subpackages on first use

from nx_agefail.graph.births import rank_ages
from nx_agefail.model.survival import MIN_THETA, EdgeSurvival
from nx_agefail.utils.arrays import Floats

AGE_CELLS = 400  # for the noise in the ranks, which is then good to about 1%


class Estimate(NamedTuple):
    """The estimates of c and r, with their standard errors."""

    c: float
    r: float
    c_stderr: float
    r_stderr: float


def estimate_model(made: Floats, n: int, theta: float) -> Estimate:
    """Estimate c and r from the out-degrees of the youngest of n nodes, oldest first.

    For each r, c has a closed form. Brent's method then finds the root of the profile
    score in r, at a cost of O(n) for each evaluation.
    """
    age = rank_ages(n)[-len(made) :]

    # With c solved for, this is the derivative of the quasi-likelihood by -r.
    def score(r: float) -> float:
        P = EdgeSurvival(r, theta)
        slope = _slope(P, age)
        expected = scipy.special.softmax(P.log(age)) @ slope
        return float(made @ slope - made.sum() * expected)

    # If deletion spares the old, P is so steep at r = 1 that every digit of r counts.
    top, tolerance = (np.nextafter(1, 0), 1e-17) if theta < 0 else (1, 1e-12)
    # The score rises with r, so without a root the estimate lies at one end.
    if score(0) >= 0:
        r = 0.0
    elif score(top) <= 0:
        r = 1.0
    else:
        r = float(scipy.optimize.brentq(score, 0, top, xtol=tolerance, maxiter=500))
    P = EdgeSurvival(r, theta)
    c = float(max(made.sum(), 1) / P(age).sum())
    errors = np.sqrt(np.diag(_covariance(made, n, c, P)))
    # Whole counts resolve no finer than 1/n, even where they fit exactly.
    c_stderr, r_stderr = np.maximum(errors * (c, 1), 1 / n).tolist()
    return Estimate(c, r, c_stderr, r_stderr)


def _slope(P: EdgeSurvival, age: Floats) -> Floats:
    """Return the derivative of -ln P by r."""
    if abs(P.theta) < MIN_THETA:
        return age
    return np.asarray(np.expm1(P.theta * age) / P.theta * np.exp(P.theta * P.log(age)))


def _covariance(made: Floats, n: int, c: float, P: EdgeSurvival) -> Floats:
    """Return the sandwich estimate of the covariance of (ln c, r)."""
    age = rank_ages(n)[-len(made) :]
    survival = P(age)
    mean = c * survival
    design = np.array([np.ones_like(age), -_slope(P, age)])
    noise = (design * (made - mean) ** 2) @ design.T
    # An age read from a rank is itself noisy, since the number of older nodes that have
    # survived is random. This is the change of the score with the logarithm of that
    # rank.
    shift = design * mean * (1 - P.rate(age))
    rank = np.arange(n - len(made), n) + 1.0
    if P.is_exponential:
        # Each gap between survivors' births shifts the true age of all older ones
        # alike.
        shifted = np.cumsum(shift, axis=1)
        noise += (shifted * (1 - survival) / rank**2) @ shifted.T
    else:
        noise += _rank_noise(shift / rank, age, n, P)
    bread = np.linalg.inv((design * mean) @ design.T)
    return np.asarray(bread @ noise @ bread)


def _rank_noise(weights: Floats, age: Floats, n: int, P: EdgeSurvival) -> Floats:
    """Return the covariance of two weighted sums of the ranks, given the births.

    This is the linear noise approximation. Each past deletion lowered the rank of every
    younger node by 1, and later deletions made up for part of that. The covariances of
    these independent effects are summed, on a grid of birth times and cohorts.
    """
    r = P.r
    theta = P.theta

    def log_growth(age: Floats) -> Floats:  # of the network, since that node's birth
        return np.asarray(np.log1p((1 - r) * np.expm1(-theta * age)) / -theta)

    edges = np.linspace(0, age.max(), AGE_CELLS + 1)
    cohorts = np.array([np.histogram(age, edges, weights=x)[0] for x in weights])
    deletions = -np.diff(n * np.exp(-log_growth(edges))) * r / (1 - r)
    middle = (edges[1:] + edges[:-1]) / 2
    # Rows are the times at which each cohort was born, and columns are the cohorts.
    growth = log_growth(middle) - log_growth(middle)[:, None]
    age_then = np.log1p(np.expm1(-theta * growth.clip(0)) / (1 - r)) / -theta
    is_born = np.triu(np.ones_like(growth)) - np.eye(AGE_CELLS) / 2
    lasting = is_born * np.exp((1 - theta) * (P.log(middle) - P.log(age_then)))
    # The probability that the victim was older than this cohort, but not than the next.
    probability = -np.diff(np.exp((theta - 1) * age_then), append=0)
    effect = np.cumsum(cohorts[:, None] * lasting, axis=2)
    effect -= np.sum(effect * probability, axis=2, keepdims=True)
    return np.asarray(
        np.einsum("itg,jtg,tg,t->ij", effect, effect, probability, deletions)
    )
