"""The model of failure records: a power-law Poisson process with a gamma frailty.

An asset of age t in the group g, with the covariates x, fails at the rate

    z * exposure * exp(beta . (x - mean)) * k / s_g * (t / s_g) ** (k - 1).

Here k is the Weibull shape, and s_g the group's scale. The frailty z is unobserved, and
is gamma distributed with mean 1 and variance theta.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from nx_agefail.utils.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Sample:
    """Assets that were each observed between two ages, and their failures."""

    entry: Floats
    exit: Floats
    #: In units of `per`.
    exposure: Floats
    #: The number of each asset's group. A blank is 0.
    group: Ints
    group_count: int
    #: A column for each covariate, with NaN for a missing value.
    covariates: Floats
    #: The asset of each failure, and its age at that time.
    failed: Ints
    failure_ages: Floats

    @cached_property
    def counts(self) -> Ints:
        """Return the number of failures of each asset."""
        return np.bincount(self.failed, minlength=len(self.entry))


class Weibull(NamedTuple):
    """A Weibull distribution, which spares a forecast the import of ``scipy.stats``."""

    shape: float
    scale: float

    def cumulative_hazard(self, ages: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return (ages / self.scale) ** self.shape

    def logsf(self, ages: Floats) -> Floats:
        return -self.cumulative_hazard(ages)


class FittedSample(NamedTuple):
    """What the model says of each asset in a sample."""

    #: The baseline's cumulative hazard at the two ends of the observation.
    at_entry: Floats
    at_exit: Floats
    #: The factor on that from the exposure, the group and the covariates.
    factors: Floats
    #: The failures that it is expected to have had, at z = 1.
    failures: Floats
    #: The mean of z, given those that it had.
    history: Floats


class Parameters(NamedTuple):
    """The values of the model's parameters."""

    shape: float
    frailty: float
    #: The scale of each group. The first is that of a blank or unseen group.
    scales: Floats
    #: For each covariate, its coefficient and the mean on which it is centred.
    coefficients: Floats
    means: Floats

    @property
    def baseline(self) -> Weibull:
        """Return the lifetime of an asset with no group and mean covariates."""
        return Weibull(self.shape, float(self.scales[0]))

    def hazard_ratios(self, group: Ints, covariates: Floats) -> Floats:
        """Return the factor on the baseline hazard from each group and covariates."""
        ratios = (self.scales[0] / self.scales) ** self.shape
        centred = np.nan_to_num(covariates - self.means)
        # A matrix product could round equal rows differently, and so break ties.
        effects = (centred * self.coefficients).sum(axis=1)
        return np.asarray(ratios[group] * np.exp(effects))

    def evaluate(self, sample: Sample) -> FittedSample:
        """Evaluate the model on each asset of a sample."""
        hazard = self.baseline.cumulative_hazard
        at_entry, at_exit = hazard(sample.entry), hazard(sample.exit)
        factors = sample.exposure * self.hazard_ratios(sample.group, sample.covariates)
        fitted = factors * (at_exit - at_entry)
        history = self.posterior_frailty(sample.counts, fitted)
        return FittedSample(at_entry, at_exit, factors, fitted, history)

    def posterior_frailty(self, counts: Ints, fitted: Floats) -> Floats:
        """Return the mean of each asset's z, given its observed and fitted failures."""
        return np.asarray((1 + self.frailty * counts) / (1 + self.frailty * fitted))


def failures_from_hazard(hazard: Floats, repair: bool) -> Floats:
    """Convert cumulative hazards to expected numbers of failures."""
    return hazard if repair else -np.expm1(-hazard)
