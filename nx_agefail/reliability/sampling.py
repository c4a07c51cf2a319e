"""Importance sampling of rare failures, and the statistics of weighted runs.

A trunk main that fails once in 2,000 runs can carry most of the expected loss. Plain
runs would miss it, and their standard error would not show that. So every fourth run
forces one asset to fail, and every run is weighted to keep the estimate consistent.
This is self-normalised importance sampling from a defensive mixture, in which no
weight exceeds 4/3 of a plain run's, so little precision is lost if many assets fail.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from nx_agefail.reliability.hazards import sample_thresholds
from nx_agefail.utils.arrays import Floats

FORCED_EVERY = 4


@dataclass(frozen=True, eq=False)
class FailureSampler:
    """Draws each asset's failure threshold, by importance sampling."""

    exposure: Floats
    #: The hazard of each asset until the horizon, in a row for each set of renewals.
    hazards: Floats
    #: The cumulative probability with which a forced run picks each entry of `hazards`.
    cumulative: Floats
    #: Each entry's probability of being picked, divided by its failure probability.
    ratios: Floats

    @classmethod
    def from_importance(
        cls, exposure: Floats, hazards: Sequence[Floats], importance: Floats
    ) -> Self:
        """Build a sampler from what each asset's failure is likely to cost.

        An asset with the importance c and the probability of failing p is picked half
        of the time in proportion to p(1 - p)c, its uncertain part of the loss. The
        other half is in proportion to p(1 - p)c², its part of the variance, which finds
        one rare trunk among thousands of spurs. Any importance gives a consistent
        estimate.
        """
        table = np.array(hazards)
        p = -np.expm1(-np.where(exposure > 0, table, 0) * exposure)
        costs = np.maximum(importance, 0)
        picks = np.zeros(table.shape)
        for power in (1, 2):
            parts = p * (1 - p) * costs**power
            totals = parts.sum(axis=1, keepdims=True)
            picks += np.divide(parts, totals, out=np.zeros(p.shape), where=totals > 0)
        picks /= picks.sum() or 1
        ratios = np.divide(picks, p, out=np.zeros(p.shape), where=picks > 0)
        return cls(exposure, table, picks.cumsum(), ratios)

    def draw(
        self, rng: np.random.Generator, number: int, runs: int
    ) -> tuple[Floats, float]:
        """Return the thresholds in the run `number` out of `runs`, and its weight."""
        thresholds = sample_thresholds(rng, self.exposure)
        forced = runs // FORCED_EVERY
        if not forced or not self.cumulative[-1]:
            return thresholds, 1.0
        if (number + 1) % FORCED_EVERY == 0:
            self._force_failure(thresholds, rng)
        # The density of this state among forced runs, relative to plain ones.
        density = self.ratios.take(np.flatnonzero(thresholds < self.hazards)).sum()
        return thresholds, float(runs / (runs - forced + forced * density))

    def _force_failure(self, thresholds: Floats, rng: np.random.Generator) -> None:
        """Pick one asset, and draw its threshold given that it fails."""
        entry = self.cumulative.searchsorted(
            rng.random() * self.cumulative[-1], "right"
        )
        row, asset = divmod(int(entry), len(thresholds))
        exposure = self.exposure[asset]
        p = -np.expm1(-self.hazards[row, asset] * exposure)
        thresholds[asset] = -np.log1p(-rng.random() * p) / exposure


def weighted_means(samples: Floats, weights: Floats) -> Floats:
    """Return the mean of each column, which is exact for one that never varies."""
    shifted = weights[:, None] * (samples - samples[0])
    return np.asarray(samples[0] + shifted.sum(axis=0) / weights.sum())


def standard_errors(samples: Floats, weights: Floats, is_random: bool) -> Floats:
    """Return the standard error of each column's mean, or NaN after one random run.

    It is √(Σ w² (x - mean)²) / Σ w, with Bessel's correction.
    """
    runs = len(samples)
    if runs == 1:
        return np.full(samples.shape[1], np.nan if is_random else 0.0)
    residuals = weights[:, None] * (samples - weighted_means(samples, weights))
    variance = (residuals**2).sum(axis=0) * runs / (runs - 1)
    return np.asarray(np.sqrt(variance) / weights.sum())


def weighted_percentiles(
    samples: Floats, weights: Floats, percents: Sequence[float]
) -> Floats:
    """Return, for each percentage, the least value of each column that reaches it."""
    found = np.empty((len(percents), samples.shape[1]))
    for i, column in enumerate(samples.T):
        order = np.argsort(column, kind="stable")
        reached = weights[order].cumsum()
        indices = reached.searchsorted(np.multiply(percents, reached[-1] / 100))
        found[:, i] = column[order[indices]]
    return found
