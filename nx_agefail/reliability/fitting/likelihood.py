"""The maximum of the penalised likelihood of failure records, and its standard errors.

With n failures observed and M expected at z = 1, an asset's frailty integrates out:

    log L = sum of log(rate at each failure) + sum over j < n of log(1 + j theta)
            - (n + 1 / theta) log(1 + theta M).

Written so, without gamma functions, it stays exact as theta goes to 0. The log rate of
group g is mu + b_g, and the penalty b_g**2 / 8 keeps a group with no failures finite.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial
from scipy import linalg, optimize

from nx_agefail.reliability.fitting.model import Parameters, Sample
from nx_agefail.utils.arrays import Floats, sum_by

#: The penalty is that of a normal prior on each b_g, with a standard deviation of 2.
GROUP_PRECISION = 1 / 4
#: Beyond these shapes, a scale or a hazard would overflow.
MIN_SHAPE, MAX_SHAPE = 0.05, 200
MAX_ITERATIONS = 1_000
#: The optimiser stops about this many standard errors from the maximum.
GRADIENT_TOL = 1e-4
#: The fit has converged if a Newton step changes no log rate by more than this. The
#: error after that step is about its square.
STEP_TOL = 1e-5
MAX_NEWTON_STEPS = 8
#: Below this x, the derivatives of log(1 + x) / x cancel, and its series is used.
SERIES_LIMIT = 1e-3
SERIES = Polynomial([(-1) ** j / (j + 1) for j in range(8)])

# The vector of parameters has log k, theta and mu, then each beta, and then each b_g.
LOG_SHAPE, FRAILTY, INTERCEPT, COEFFICIENTS = range(4)


class Estimate(NamedTuple):
    """The result of maximising the likelihood."""

    parameters: Parameters
    #: The standard errors of the shape, the frailty and each coefficient.
    stderr: Floats
    #: None if the fit converged, and else the index in `stderr` of the likely cause.
    diverging: int | None


def estimate(sample: Sample, repair: bool) -> Estimate:
    """Maximise the likelihood with L-BFGS-B, and refine that by Newton's method.

    Newton's steps also test convergence. Where a parameter runs off to infinity the
    gradient vanishes, and the optimiser reports success, but the steps do not shrink.
    An iteration takes time in proportion to the assets, however many groups there are.
    """
    likelihood = Likelihood(sample, has_frailty=repair)
    with np.errstate(all="ignore"):  # a trial point may overflow, and is then rejected
        start = _quasi_newton(likelihood)
        point = start
        for _ in range(MAX_NEWTON_STEPS):
            try:
                step, covariance = likelihood.newton_step(point)
            except (linalg.LinAlgError, ValueError):  # flat, or not finite
                break
            point = point + step
            point[FRAILTY] = max(point[FRAILTY], 0)
            if likelihood.effects(step).max() < STEP_TOL and _is_inside(point):
                stderr = likelihood.standard_errors(point, covariance)
                return Estimate(likelihood.parameters(point), stderr, None)
        stderr = np.full(2 + sample.covariates.shape[1], np.nan)
        diverging = int(likelihood.effects(start).argmax()) if _is_inside(start) else 0
        return Estimate(likelihood.parameters(start), stderr, diverging)


def _is_inside(point: Floats) -> bool:
    """Return whether the shape lies clear of its bounds."""
    return bool(1.01 * MIN_SHAPE < np.exp(point[LOG_SHAPE]) < 0.99 * MAX_SHAPE)


def _quasi_newton(likelihood: "Likelihood") -> Floats:
    """Run SciPy's optimiser, on parameters that are scaled to be of similar precision.

    The records determine mu + b_g much better than either, so that sum is optimised.
    """
    sample = likelihood.sample
    first_group = likelihood.first_group
    failures = sum_by(sample.group, likelihood.counts, sample.group_count)
    units = np.full(likelihood.size, 1 / math.sqrt(failures.sum()))
    units[FRAILTY] *= 3
    units[INTERCEPT] = (failures[0] + GROUP_PRECISION * len(failures)) ** -0.5
    units[first_group:] = (failures[1:] + GROUP_PRECISION) ** -0.5

    def to_point(scaled: Floats) -> Floats:
        point: Floats = scaled * units
        point[first_group:] -= point[INTERCEPT]
        return point

    def objective(scaled: Floats) -> tuple[float, Floats]:
        value, gradient = likelihood.value_and_gradient(to_point(scaled))
        if not np.isfinite(value):
            return math.inf, np.zeros(len(scaled))
        gradient[INTERCEPT] -= gradient[first_group:].sum()
        return -value, -gradient * units

    start = np.zeros(likelihood.size)
    start[FRAILTY] = 1 if likelihood.has_frailty else 0
    time = sample.exposure * (sample.exit - sample.entry) / likelihood.typical_age
    start[INTERCEPT] = start[first_group:] = math.log(failures.sum() / time.sum())
    low, high = np.full(len(start), -np.inf), np.full(len(start), np.inf)
    low[LOG_SHAPE], high[LOG_SHAPE] = math.log(MIN_SHAPE), math.log(MAX_SHAPE)
    low[FRAILTY], high[FRAILTY] = 0, np.inf if likelihood.has_frailty else 0
    result = optimize.minimize(
        objective,
        start / units,
        jac=True,
        method="L-BFGS-B",
        bounds=optimize.Bounds(low / units, high / units),
        options={"maxiter": MAX_ITERATIONS, "gtol": GRADIENT_TOL, "ftol": 1e-15},
    )
    return to_point(result.x)


class Likelihood:
    """The penalised log-likelihood of a sample, with its first two derivatives.

    Ages are divided by a typical age at failure, and covariates are standardised, which
    makes the parameters nearly independent. Every covariate must vary.
    """

    def __init__(self, sample: Sample, has_frailty: bool) -> None:
        self.sample = sample
        self.has_frailty = has_frailty
        self.counts = sample.counts.astype(float)
        self.typical_age = math.exp(np.log(sample.failure_ages).mean())
        self.log_exit = np.log(sample.exit / self.typical_age)
        self.is_late = sample.entry > 0
        self.log_entry = np.log(
            np.where(self.is_late, sample.entry / self.typical_age, 1)
        )
        self.means = np.nanmean(sample.covariates, axis=0)
        centred = np.nan_to_num(sample.covariates - self.means)
        self.spreads = centred.std(axis=0)
        #: A row for mu, and for each covariate.
        self.design = np.vstack([np.ones(len(centred)), (centred / self.spreads).T])
        #: For j = 0, 1, ..., the number of assets with more than j failures.
        self.tail_counts = np.bincount(sample.counts)[:0:-1].cumsum()[::-1]
        self.first_group = INTERCEPT + len(self.design)
        self.size = self.first_group + sample.group_count - 1

    def _fitted(self, point: Floats, order: int) -> tuple[Floats, list[Floats]]:
        """Return each log rate, and M with `order` derivatives with respect to k."""
        shape = np.exp(point[LOG_SHAPE])
        linear = np.einsum("i,ij", point[INTERCEPT : self.first_group], self.design)
        linear += np.append(0, point[self.first_group :])[self.sample.group]
        at_exit = self.sample.exposure * np.exp(linear + shape * self.log_exit)
        at_entry = self.sample.exposure * np.exp(linear + shape * self.log_entry)
        at_entry *= self.is_late
        derivatives = [at_exit - at_entry]
        for _ in range(order):
            at_exit *= self.log_exit
            at_entry *= self.log_entry
            derivatives.append(at_exit - at_entry)
        return linear, derivatives

    def value_and_gradient(self, point: Floats) -> tuple[float, Floats]:
        """Return the penalised log-likelihood up to a constant, and its gradient."""
        n, theta, b = self.counts, point[FRAILTY], point[self.first_group :]
        shape = np.exp(point[LOG_SHAPE])
        linear, (M, dM) = self._fitted(point, 1)
        # The log ages at failure sum to 0, by the choice of the typical age.
        value = (n * linear).sum() + n.sum() * point[LOG_SHAPE]
        value -= GROUP_PRECISION / 2 * (b * b).sum()
        gradient = np.zeros(self.size)
        posterior: Floats | float = 1.0
        if theta > 0:
            j = np.arange(len(self.tail_counts))
            value += (self.tail_counts * np.log1p(j * theta)).sum()
            value -= ((n + 1 / theta) * np.log1p(theta * M)).sum()
            posterior = (1 + theta * n) / (1 + theta * M)
        else:
            value -= M.sum()
        if self.has_frailty:
            gradient[FRAILTY] = self._frailty_score(theta, M)
        residuals = n - posterior * M
        gradient[LOG_SHAPE] = n.sum() - shape * (posterior * dM).sum()
        gradient[INTERCEPT : self.first_group] = np.einsum(
            "ij,j", self.design, residuals
        )
        gradient[self.first_group :] = self._by_group(residuals) - GROUP_PRECISION * b
        return float(value), gradient

    def _frailty_score(self, theta: float, M: Floats) -> float:
        """Return the derivative of the log-likelihood with respect to theta."""
        j = np.arange(len(self.tail_counts))
        slope = _log_ratio_slope(theta * M) if theta > 0 else -0.5
        of_assets = self.counts * M / (1 + theta * M) + M * M * slope
        return float((self.tail_counts * j / (1 + j * theta)).sum() - of_assets.sum())

    def _by_group(self, values: Floats) -> Floats:
        """Sum the values in each group but the blank."""
        count = self.sample.group_count
        return (
            sum_by(self.sample.group, values, count)[1:] if count > 1 else np.empty(0)
        )

    def information(self, point: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the observed information, which is minus the Hessian, in three blocks.

        They are for the other parameters, for those against the b_g, and for the b_g.
        The last is diagonal, and only its diagonal is returned.
        """
        n, theta = self.counts, point[FRAILTY]
        shape = np.exp(point[LOG_SHAPE])
        _, (M, dM, d2M) = self._fitted(point, 2)
        dM, d2M = shape * dM, shape * dM + shape**2 * d2M  # with respect to log k
        shrink = 1 / (1 + theta * M)
        posterior = (1 + theta * n) * shrink
        excess = (n - M) * shrink**2
        weights = posterior * shrink * M
        # Each row is the information between one parameter and each asset's log rate.
        rows = np.vstack([posterior * shrink * dM, excess * M, self.design * weights])
        dense = np.zeros((self.first_group, self.first_group))
        dense[:, INTERCEPT:] = np.einsum("ik,jk", rows, self.design)
        dense[INTERCEPT:, :INTERCEPT] = dense[:INTERCEPT, INTERCEPT:].T
        dense[LOG_SHAPE, LOG_SHAPE] = (posterior * (d2M - theta * shrink * dM**2)).sum()
        dense[LOG_SHAPE, FRAILTY] = dense[FRAILTY, LOG_SHAPE] = (excess * dM).sum()
        if theta > 0:  # or else it stays fixed
            j = np.arange(len(self.tail_counts))
            of_counts = self.tail_counts * (j / (1 + j * theta)) ** 2
            of_assets = M * M * (M * _log_ratio_curvature(theta * M) - n * shrink**2)
            dense[FRAILTY, FRAILTY] = of_counts.sum() + of_assets.sum()
        cross = np.array([self._by_group(row) for row in rows])
        return dense, cross, self._by_group(weights) + GROUP_PRECISION

    def newton_step(self, point: Floats) -> tuple[Floats, Floats]:
        """Return Newton's step, and the covariance of all parameters but the b_g.

        The b_g are eliminated by a Schur complement. A frailty of 0 stays fixed.
        """
        gradient, of_groups = np.split(
            self.value_and_gradient(point)[1], [self.first_group]
        )
        dense, cross, diagonal = self.information(point)
        is_free = np.ones(len(dense), bool)
        is_free[FRAILTY] = point[FRAILTY] > 0
        free = np.ix_(is_free, is_free)
        complement = (dense - cross / diagonal @ cross.T)[free]
        covariance = np.zeros(dense.shape)
        factor = linalg.cho_factor(complement)
        covariance[free] = linalg.cho_solve(factor, np.eye(len(complement)))
        step = covariance @ (gradient - cross @ (of_groups / diagonal))
        return np.append(step, (of_groups - step @ cross) / diagonal), covariance

    def effects(self, change: Floats) -> Floats:
        """Return the size of a change in log k, in theta, and in each beta.

        That of a beta is the greatest change that it makes to a log rate.
        """
        ranges = np.ptp(self.design[1:], axis=1)
        of_covariates = change[COEFFICIENTS : self.first_group] * ranges
        return np.abs(np.append(change[:INTERCEPT], of_covariates))

    def parameters(self, point: Floats) -> Parameters:
        """Convert a vector to the model's parameters, in the sample's own units."""
        shape = math.exp(point[LOG_SHAPE])
        log_rates = point[INTERCEPT] + np.append(0, point[self.first_group :])
        return Parameters(
            shape=shape,
            frailty=float(point[FRAILTY]),
            scales=self.typical_age * np.exp(-log_rates / shape),
            coefficients=point[COEFFICIENTS : self.first_group] / self.spreads,
            means=self.means,
        )

    def standard_errors(self, point: Floats, covariance: Floats) -> Floats:
        """Return the standard errors of k, theta and each beta."""
        errors = np.sqrt(np.diag(covariance))
        shape = errors[LOG_SHAPE] * math.exp(point[LOG_SHAPE])
        frailty = errors[FRAILTY] if point[FRAILTY] > 0 else math.nan
        return np.append([shape, frailty], errors[COEFFICIENTS:] / self.spreads)


def _log_ratio_slope(x: Floats) -> Floats:
    """Return the first derivative of log(1 + x) / x."""
    slope = (1 / (1 + x) - np.log1p(x) / x) / x
    is_small = x < SERIES_LIMIT
    slope[is_small] = SERIES.deriv()(x[is_small])
    return np.asarray(slope)


def _log_ratio_curvature(x: Floats) -> Floats:
    """Return the second derivative of log(1 + x) / x."""
    curvature = -(1 / (1 + x) ** 2 + 2 * _log_ratio_slope(x)) / x
    is_small = x < SERIES_LIMIT
    curvature[is_small] = SERIES.deriv(2)(x[is_small])
    return np.asarray(curvature)
