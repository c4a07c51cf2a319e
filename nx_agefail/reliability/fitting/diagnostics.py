"""Checks of failure records and covariates, for faults that would bias a fit."""

import numpy as np
from scipy import special

from nx_agefail.advice import advise
from nx_agefail.exceptions import AgeFailError, short_list, short_repr
from nx_agefail.reliability.categories import near_keys
from nx_agefail.reliability.fitting.model import FittedSample, Weibull
from nx_agefail.reliability.fitting.records import (
    BEFORE_BIRTH,
    OUTSIDE,
    UNDATED,
    UNKNOWN,
    Matching,
    Records,
)
from nx_agefail.reliability.fitting.register import Register
from nx_agefail.reliability.fitting.tables import FailureLog
from nx_agefail.reliability.fitting.terms import Terms, find_names, name_key
from nx_agefail.report.text import format_amount, format_count
from nx_agefail.utils.arrays import Floats, sum_by
from nx_agefail.utils.text import normalize

#: If a larger fraction of the failures is dropped for one cause, that biases the fit.
MAX_DROPPED = 0.1
#: Of a covariate's variance, the fraction that other terms do not explain. Below the
#: first, the rest is rounding. Below the second, its error is over 30 times as large.
COLLINEAR, NEARLY_COLLINEAR = 1e-10, 1e-3
# A gap at one end of the period has under a third of its fitted failures, which is more
# than a mild season explains. It must also matter, and be too large for chance.
GAP_RATIO = 1 / 3
MIN_GAP_FRACTION = 0.05  # of all fitted failures
GAP_P_VALUE = 1e-5
GAP_GRID = 13  # times at which the fitted failures are computed


def matching_doubts(
    register: Register, log: FailureLog, matching: Matching, records: Records
) -> list[str]:
    """Return the doubts that arise from the failures and assets that were dropped."""
    asset, time, outcome, unused = matching
    rows = len(outcome)
    doubts = _survivor_doubts(register, log, matching)
    if asset.min() < 0:
        doubts += _near_names(register, log)
    if (count := int(np.sum(outcome == UNDATED))) > MAX_DROPPED * rows:
        doubts.append(
            f"{count:,} of the {rows:,} failures have no date, and were dropped. If "
            "they happened within the period, the fitted rates are too low."
        )
    if count := int(unused["no name"].sum()):
        doubts.append(
            f"{format_count(count, 'asset has', 'assets have')} no name, and so cannot "
            "be matched to failures. Such an asset is not used."
        )
    if not records.repair:
        is_early = (outcome == OUTSIDE) & (time < records.period.since)
        is_early &= np.isin(asset, records.rows)
        births = records.birth[records.rows.searchsorted(asset[is_early])]
        if count := len(np.unique(asset[is_early][time[is_early] > births])):
            doubts.append(
                f"{format_count(count, 'asset', 'assets')} failed before the period, "
                "but counted as working when it began. Without repair, leave out "
                "those that such a failure ended."
            )
    groups = records.groups[1:]
    pairs = [x for x in near_keys(groups, groups).items() if x[0] != x[1]]
    if pairs:
        doubts.append(
            f"The groups {short_repr(pairs[0][0])} and {short_repr(pairs[0][1])} were "
            "fitted separately. If they mean the same, spell them alike."
        )
    return doubts


def _survivor_doubts(
    register: Register, log: FailureLog, matching: Matching
) -> list[str]:
    """Explain the bias from a register that lacks the assets that were replaced."""
    outcome = matching.outcome
    count = np.count_nonzero((outcome == UNKNOWN) | (outcome == BEFORE_BIRTH))
    if count <= MAX_DROPPED * len(outcome):
        return []
    is_listed = find_names(log.names, register.listed)[log.codes] >= 0
    listed = np.count_nonzero(is_listed & (outcome == UNKNOWN))
    doubt = (
        f"{count:,} of the {len(outcome):,} failures ({count / len(outcome):.0%}) are "
        "of unknown assets, or came before the asset's birth."
    )
    if listed:
        doubt += f" {listed:,} of those are of assets that are listed but not used."
    if listed < count:
        doubt += (
            " The register probably lacks the assets that were replaced, so the fit "
            "describes the survivors."
        )
    return [doubt]


def _near_names(register: Register, log: FailureLog) -> list[str]:
    """Point out names that match no asset only because of how they were typed."""
    known = register.listed
    unknown = {_loosely(x): x for x in log.names if x and name_key(x) not in known}
    if not unknown:
        return []
    near = [x for x in register.all_names if x and _loosely(x) in unknown]
    if not near:
        return []
    return [
        f"The failures of {short_repr(unknown[_loosely(near[0])])} were not matched to "
        f"the asset {short_repr(near[0])}, since names match as text. The assets with "
        f"such a near match number {len(near):,}."
    ]


def _loosely(name: str) -> str:
    if not name.isascii():  # which spares most names a slow step
        name = normalize(name)
    return name_key(name).casefold().lstrip("0")


def check_terms(records: Records, terms: Terms) -> list[str]:
    """Reject terms whose effects cannot be estimated. Return any lesser doubts."""
    if terms.by is not None and len(records.groups) == 1:
        raise AgeFailError(
            f"{short_repr(terms.by)} is blank for all the assets that are used. "
            + advise("Choose another {by}, or leave it out.")
        )
    doubts = []
    standardised: list[Floats] = []
    for i, covariate in enumerate(terms.covariates):
        values = _standardised(records.covariates[:, i], covariate)
        subject = f"The covariate {short_repr(covariate)}"
        others = short_list(terms.covariates[:i], 8)
        unexplained = _unexplained(values, standardised)
        if unexplained < COLLINEAR:
            raise AgeFailError(
                f"{subject} is collinear with {others}, so their effects cannot be "
                "told apart. Leave it out."
            )
        standardised.append(values)
        if unexplained < NEARLY_COLLINEAR:
            doubts.append(
                f"{subject} is nearly collinear with {others}, so their coefficients "
                "are poorly determined. Leave one out."
            )
        elif terms.by is not None:
            within = [_within_groups(x, records) for x in standardised]
            if _unexplained(within[-1], within[:-1]) < NEARLY_COLLINEAR:
                doubts.append(
                    f"{subject} is collinear with the groups of {short_repr(terms.by)}"
                    ", so the records cannot tell their effects apart. Leave one out."
                )
    return doubts


def _standardised(values: Floats, covariate: str) -> Floats:
    """Centre a covariate and scale it to a norm of 1. A constant one is an error."""
    known = values[~np.isnan(values)]
    if not len(known) or known.min() == known.max():
        problem = "is constant" if len(known) else "has no valid value"
        raise AgeFailError(
            f"The covariate {short_repr(covariate)} {problem} among the assets that "
            "are used, so its effect cannot be estimated. Leave it out."
        )
    centred = np.nan_to_num(values - known.mean())
    return np.asarray(centred / np.sqrt((centred * centred).sum()))


def _within_groups(values: Floats, records: Records) -> Floats:
    """Subtract each group's mean."""
    sizes = np.maximum(np.bincount(records.group), 1)
    return values - (sum_by(records.group, values, 0) / sizes)[records.group]


def _unexplained(values: Floats, others: list[Floats]) -> float:
    """Return the sum of squares that is left after a regression on the others."""
    if others:
        design = np.column_stack(others)
        values = values - design @ np.linalg.lstsq(design, values, rcond=None)[0]
    return float((values * values).sum())


def divergence_error(terms: Terms, diverging: int, shape: float) -> AgeFailError:
    """Return the error for a fit that does not converge. `diverging` is the cause."""
    cause: str
    if diverging >= 2:
        cause = (
            f"the coefficient of {short_repr(terms.covariates[diverging - 2])} has no "
            "finite estimate, as when all failures have its least or its greatest "
            "value. " + advise("Leave it out, or use it in {by}.")
        )
    elif diverging == 1:
        cause = "the frailty has no clear estimate. Check for repeated records."
    else:
        cause = (
            f"the shape has no clear estimate, and had reached {shape:.3g}. That "
            "happens if all failures are at one age, or fall very steeply with age. "
            + advise("Check the dates, {since} and {until}.")
        )
    return AgeFailError("The fit does not converge: " + cause)


def period_doubts(
    records: Records, baseline: Weibull, assets: FittedSample
) -> list[str]:
    """Look for a stretch at either end of the period that has too few failures.

    A few stray records can lie long before the real ones, so the first failure proves
    nothing. Instead, the failures up to each time are compared with the fitted ones.
    """
    period = records.period
    grid = np.linspace(period.since, period.until, GAP_GRID)
    weights = assets.factors * assets.history
    hazards = (
        baseline.cumulative_hazard(np.maximum(x - records.birth, 0)) for x in grid
    )
    fitted = np.array(
        [(weights * np.clip(x, assets.at_entry, assets.at_exit)).sum() for x in hazards]
    )
    fitted -= fitted[0]
    # Times that are rounded, as to years, leave gaps of one step.
    times = records.times
    steps = np.diff(np.unique(times))
    step = np.median(steps) if len(steps) else 1.0
    doubts: list[str] = []
    expected = np.interp(times - step, grid, fitted)
    if count := _gap(expected):
        doubts.append(
            advise(
                "The records seem to begin well after the period does. Between {} and "
                "{}, the fit expects {} failures, and has {} to use. If they were not "
                "recorded then, the shape is too high: set {since} to when the records "
                "became complete.",
                period.format(period.since),
                period.format(times[count - 1]),
                format_amount(expected[count - 1]),
                f"{count - 1:,}",
            )
        )
    expected = fitted[-1] - np.interp(times[::-1] + step, grid, fitted)
    if count := _gap(expected):
        doubts.append(
            advise(
                "The records seem to end well before the period does. Between {} and "
                "{}, the fit expects {} failures, and has {} to use. If they were not "
                "recorded then, the rates are too low: set {until} to when the records "
                "were last complete.",
                period.format(times[-count]),
                period.format(period.until),
                format_amount(expected[count - 1]),
                f"{count - 1:,}",
            )
        )
    return doubts


def _gap(expected: Floats) -> int:
    """Return the number, from 1, of the failure that ends a gap, or 0 if there is none.

    `expected` has the number of fitted failures before each failure in turn.
    """
    observed = np.arange(len(expected))
    shortfall = GAP_RATIO * expected - observed
    is_gap = (shortfall > 0) & (expected >= MIN_GAP_FRACTION * len(expected))
    is_gap[is_gap] = special.pdtr(observed[is_gap], expected[is_gap]) < GAP_P_VALUE
    if not is_gap.any():
        return 0
    return int(np.where(is_gap, shortfall, 0).argmax()) + 1
