"""Temporal validation: a fit to the earlier records, scored on the later failures."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from nx_agefail.advice import advise
from nx_agefail.exceptions import AgeFailError
from nx_agefail.reliability.cutoffs import SPLIT
from nx_agefail.reliability.fitting.backtest import FRACTIONS, Backtest
from nx_agefail.reliability.fitting.likelihood import estimate
from nx_agefail.reliability.fitting.model import Weibull, failures_from_hazard
from nx_agefail.reliability.fitting.records import Period, Records
from nx_agefail.reliability.fitting.timeaxis import TimeAxis
from nx_agefail.utils.arrays import Floats, Ints, group_starts

DEFAULT_SPLIT = 0.75  # of the way through the period
MIN_FAILURES = 20  # on either side of the split


def read_split(split: Any, axis: TimeAxis, period: Period) -> float:
    """Validate the option `split`, or return its default."""
    since, until, _, has_bare_years = period
    if split is None:
        time = since + DEFAULT_SPLIT * (until - since)
    else:
        time = axis.moment(SPLIT, split)
    if not since <= time <= until:
        raise AgeFailError(
            advise(
                "{split} is {}, but must lie within the period, {}.",
                period.format(time),
                str(period),
            )
        )
    return float(math.floor(time)) if has_bare_years else time


def run_backtest(records: Records, split: float) -> tuple[Backtest | None, str]:
    """Fit the records before `split`, and score that fit on the later ones.

    Also return a sentence on why there is no result, or on why it is in doubt.
    """
    period = records.period
    earlier = int(records.times.searchsorted(split))
    later = len(records.times) - earlier
    if min(earlier, later) < MIN_FAILURES:
        return None, (
            f"The fit has no back-test, which needs {MIN_FAILURES} failures on either "
            f"side of {period.format(split)}: there are {earlier:,} before and "
            f"{later:,} after."
        )
    # The rankings must not depend on any later failure.
    is_in_service = (records.birth < split) & (records.retired_by > split)
    if not records.repair:
        is_in_service[records.failed[:earlier]] = False
    assets = np.flatnonzero(is_in_service)
    past, observed = (
        np.bincount(x, minlength=len(is_in_service))[assets]
        for x in np.split(records.failed, [earlier])
    )
    if not observed.any():
        return None, (
            "The fit has no back-test, since no asset that was in service at "
            f"{period.format(split)} failed later."
        )

    baseline, factors, has_converged = _fit_earlier(records, split)
    birth, exposure, factors = (
        records.birth[assets],
        records.exposure[assets],
        factors[assets],
    )
    hazard = baseline.cumulative_hazard
    ends = np.clip(records.ends()[assets], split, period.until)
    at_split = hazard(split - birth)
    predicted = exposure * factors * (hazard(ends - birth) - at_split)
    expected = factors * (hazard(period.until - birth) - at_split)
    scores = {"fit": expected, "oldest": -birth}
    if records.repair:
        scores["past failures"] = past / exposure
    else:
        scores["fit"] = failures_from_hazard(expected * exposure, False) / exposure
    backtest = Backtest(
        split=split,
        observed=int(observed.sum()),
        predicted=float(predicted.sum()),
        steady=earlier * (period.until - split) / (split - period.since),
        caught={x: _caught(score, exposure, observed) for x, score in scores.items()},
    )
    doubt = "In the back-test, the fit to the earlier records did not converge."
    return backtest, "" if has_converged else doubt


def _fit_earlier(records: Records, split: float) -> tuple[Weibull, Floats, bool]:
    """Fit the records before `split`, without any covariate that was constant then.

    Return the baseline, each asset's factor on it per exposure, and whether the fit
    converged.
    """
    sample, assets = records.sample(split)
    varies = np.fmin.reduce(sample.covariates) < np.fmax.reduce(sample.covariates)
    sample = replace(sample, covariates=sample.covariates[:, varies])
    parameters, _, diverging = estimate(sample, records.repair)
    factors = parameters.hazard_ratios(records.group, records.covariates[:, varies])
    factors[assets] *= parameters.evaluate(sample).history
    return parameters.baseline, factors, diverging is None


def _caught(scores: Floats, exposure: Floats, failures: Ints) -> Floats:
    """Return the fraction of the failures in each fraction of the exposure.

    The highest scores come first. Equal ones form a block, within which failures are
    spread evenly.
    """
    order = np.argsort(-scores)
    borders = np.append(group_starts(scores[order]), len(order))
    x, y = (np.append(0, z[order].cumsum())[borders] for z in (exposure, failures))
    return np.asarray(np.interp(FRACTIONS, x / x[-1], y / y[-1]))
