"""The fit of a lifetime to a register of assets and a log of their failures."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from nx_agefail.advice import advise
from nx_agefail.exceptions import AgeFailError, short_repr, warn
from nx_agefail.graph.snapshot import gc_paused
from nx_agefail.readwrite.registers.selection import checked_conditions
from nx_agefail.readwrite.registers.unknown import UnknownDates
from nx_agefail.reliability.fitting import diagnostics
from nx_agefail.reliability.fitting.likelihood import estimate
from nx_agefail.reliability.fitting.model import (
    FittedSample,
    Parameters,
    Sample,
    Weibull,
)
from nx_agefail.reliability.fitting.records import (
    Matching,
    Records,
    describe_dropped,
    describe_unused,
)
from nx_agefail.reliability.fitting.register import (
    Register,
    RegisterOptions,
    read_register,
)
from nx_agefail.reliability.fitting.result import LifetimeFit
from nx_agefail.reliability.fitting.tables import FailureLog, read_failures
from nx_agefail.reliability.fitting.terms import Terms, describe_missing
from nx_agefail.reliability.fitting.timeaxis import TimeAxis, format_time
from nx_agefail.reliability.fitting.validation import read_split, run_backtest
from nx_agefail.utils import checks

MAX_AGE_BINS = 20


@gc_paused()
def fit_lifetime(
    assets: Any,
    failures: Any,
    *,
    name: str | int | Sequence[str | int],
    since: Any,
    until: Any = None,
    birth: Any = None,
    time: str | int | None = None,
    retired: str | int | None = None,
    where: Any = None,
    failures_where: Any = None,
    unknown: Any = None,
    by: Any = None,
    covariates: Sequence[str] = (),
    exposure: Any = None,
    per: float = 1,
    repair: bool = True,
    split: Any = None,
) -> LifetimeFit:
    """Fit a lifetime to the failures that were recorded in a period, and back-test it.

    Each asset is observed from the later of its birth and `since` to the earlier of its
    retirement and `until`. So the records need not reach back to the births.

    Parameters
    ----------
    assets : path, file, frame, networkx graph or Network
        A table with a row for each asset, in any format that ``read_graph`` takes for
        nodes. Or a graph whose edges have names, and are dated as in ``forecast``.
        Edges with the same name are one asset.
    failures : path, file or frame
        A table with a row for each failure.
    name : str, int or pair of those
        The column that identifies the asset, or one in `assets` and one in `failures`.
        Names match as text, and 17.0 matches 17.
    since : number, date or str
        The time from which every failure was recorded. It is read like `now` in
        ``forecast``, so a year means its 1 January.
    until : number, date or str, optional
        The time up to which they were. The default is the last failure or, if that is
        dated by a bare year, the end of that year.
    birth : str or int, optional
        The column that dates the assets. By default the reader finds it.
    time : str or int, optional
        The column that dates the failures. By default it is the only one that could.
        A bare year counts as the middle of that year.
    retired : str or int, optional
        The column with the date on which an asset left service, or else a blank. A
        failure on that day, or in that bare year, counts.
    where, failures_where : mapping, optional
        The rows of each table to use, as in ``read_graph``.
    unknown : value or list, optional
        What stands for no date in `birth` and `retired`, as in ``read_graph``.
    by : str, optional
        A column of categories, such as the material. Each gets a scale of its own.
    covariates : list of str, optional
        Numeric columns that affect the rate. "log(bore)" means the logarithm of
        "bore". A missing or invalid value counts as the mean.
    exposure : str, optional
        A column that multiplies the rate, such as the length.
    per : float, default 1
        The exposure for which the scales hold, such as 1000 for a kilometre.
    repair : bool, default True
        If True, an asset can fail repeatedly. If False, its first failure ends it.
    split : number, date or str, optional
        Where the back-test divides the period. By default that is three quarters of the
        way through. With bare years, it is rounded down to a whole year.

    Returns
    -------
    LifetimeFit
        The estimates, each asset's history and the back-test. It serves as the lifetime
        of ``forecast``, ``renewal_plan`` and ``AttackProtocol.from_lifetime``.

    Raises
    ------
    AgeFailError
        If a table cannot be read, two assets have one name, or fewer than 10 failures
        can be used. If a covariate is constant, text or collinear, or the fit does not
        converge.

    Warns
    -----
    AgeFailWarning
        If over 10% of the failures are undated, or are of unknown assets or before
        birth. If the records seem to begin well after `since`, or to end well before
        `until`.

    See Also
    --------
    Lifetime : A lifetime distribution that you give yourself.
    forecast : The expected loss as assets wear out.

    Notes
    -----
    The model is a power-law Poisson process with a gamma frailty. An asset of age t in
    the group g, with the centred covariates x, fails at the rate
    ``z * exposure / per * exp(mu + b_g + beta . x) * k * t ** (k - 1)``. The frailty z
    has mean 1 and variance theta, and stands for all that the register does not know.
    After n failures where M were fitted, its mean is ``(1 + theta n) / (1 + theta M)``,
    so each asset's own history counts for its future.

    The likelihood is maximised with a penalty of ``b_g ** 2 / 8``, which keeps a group
    with no failures finite. Without repair, theta is 0, and this is a left-truncated,
    right-censored Weibull fit. The time is linear in the assets and the failures.

    References
    ----------
    * J. F. Lawless, "Regression methods for Poisson process data", Journal of the
      American Statistical Association 82 (1987).

    Examples
    --------
    >>> files = "docs/examples/town/pipes.csv", "docs/examples/town/breaks.csv"
    >>> fit = af.fit_lifetime(
    ...     *files, name="pipe", since=2000, by="material", exposure="length", per=1000
    ... )
    >>> print(f"{fit.shape:.1f} ± {fit.stderr['shape']:.1f}")
    2.0 ± 0.4
    """
    checks.choice("repair", repair, (True, False))
    if since is None:
        raise AgeFailError(
            advise("Pass the time at which the records begin as {since}.")
        )
    asset_name, failure_name = _name_columns(name)
    options = RegisterOptions(
        asset_name,
        birth,
        retired,
        checked_conditions(where),
        UnknownDates(unknown),
        Terms.checked(by, covariates, exposure, per),
    )
    register = read_register(assets, options)
    log = read_failures(failures, failure_name, time, failures_where)
    axis = TimeAxis(register.births, since)
    records, matching = Records.matched(register, log, axis, (since, until), repair)
    split = read_split(split, axis, records.period)
    terms = register.terms

    # These warnings come first, since they may explain a fit that does not converge.
    doubts = diagnostics.matching_doubts(register, log, matching, records)
    doubts += diagnostics.check_terms(records, terms)
    for doubt in doubts:
        warn(doubt)
    sample, _ = records.sample()
    parameters, stderr, diverging = estimate(sample, repair)
    if diverging is not None:
        raise diagnostics.divergence_error(terms, diverging, parameters.shape)
    fitted = parameters.evaluate(sample)
    for doubt in diagnostics.period_doubts(records, parameters.baseline, fitted):
        warn(doubt)
        doubts.append(doubt)
    backtest, backtest_note = run_backtest(records, split)

    coefficients = parameters.coefficients.tolist()
    estimated = "shape", "frailty", *terms.covariates
    return LifetimeFit(
        shape=parameters.shape,
        frailty=parameters.frailty,
        coefficients=dict(zip(terms.covariates, coefficients, strict=True)),
        stderr=dict(zip(estimated, stderr.tolist(), strict=True)),
        failures=len(records.times),
        dropped=matching.dropped,
        backtest=backtest,
        _repair=repair,
        _by=terms.by,
        _exposure=terms.exposure,
        _per=terms.per,
        _means=parameters.means,
        _until=records.period.until,
        _unit=axis.unit,
        _has_calendar=axis.scale.has_calendar,
        _names=np.array(register.names, object)[records.rows].tolist(),
        _backtest_note=backtest_note,
        _doubts=tuple(map(str, doubts)),
        _caveats=_caveats(records, matching, terms),
        _notes=_notes(records, register, log, axis),
        **_asset_fields(records, sample, fitted),
        **_group_fields(records, sample, parameters),
        **_age_fields(sample, parameters.baseline, fitted),
    )


def _name_columns(name: Any) -> tuple[Any, Any]:
    """Return the column of names in the assets, and that in the failures."""
    columns = list(name) if isinstance(name, list | tuple) else [name]
    if len(columns) not in (1, 2) or columns[-1] is None:
        raise AgeFailError(
            advise(
                "{name} takes one column, or one for the assets and one for the "
                "failures, not {}.",
                short_repr(name),
            )
        )
    return columns[0], columns[-1]


def _asset_fields(
    records: Records, sample: Sample, fitted: FittedSample
) -> dict[str, Any]:
    """Return the fields of a `LifetimeFit` that have an entry for each asset."""
    factors = fitted.factors * fitted.history
    factors[records.ends() <= records.period.until] = np.nan
    return {
        "_births": records.birth,
        "_counts": sample.counts,
        "_fitted": fitted.failures,
        "_exposures": records.exposure,
        "_factors": factors,
    }


def _group_fields(
    records: Records, sample: Sample, parameters: Parameters
) -> dict[str, Any]:
    """Return the groups' scales and counts, most failures first and None last."""
    count = sample.group_count
    assets = np.bincount(sample.group, minlength=count).tolist()
    failures = np.bincount(sample.group[sample.failed], minlength=count).tolist()
    order = [*sorted(range(1, count), key=lambda i: (-failures[i], -assets[i])), 0]
    return {
        "scale": {records.groups[i]: float(parameters.scales[i]) for i in order},
        "_group_counts": [(assets[i], failures[i]) for i in order],
    }


def _age_fields(
    sample: Sample, baseline: Weibull, fitted: FittedSample
) -> dict[str, Any]:
    """Return the observed and the fitted failures in equal ranges of age."""
    count = min(MAX_AGE_BINS, int(np.sqrt(len(sample.failed))))
    first, last = sample.entry.min(), sample.exit.max()
    # Whole widths hold equal numbers of whole ages, as bare years give.
    width = (last - first) / count
    if width > 1:
        first, width = np.floor(first), np.ceil(width)
    bins = first + width * np.arange(np.ceil((last - first) / width - 1e-9) + 1)
    bins[-1] = max(bins[-1], last)  # against rounding
    totals = [
        (fitted.factors * np.clip(x, fitted.at_entry, fitted.at_exit)).sum()
        for x in baseline.cumulative_hazard(bins)
    ]
    return {
        "_age_bins": bins,
        "_observed_by_age": np.histogram(sample.failure_ages, bins)[0].astype(float),
        "_fitted_by_age": np.diff(totals),
    }


def _caveats(records: Records, matching: Matching, terms: Terms) -> tuple[str, ...]:
    """Return the report's sentences on what was not used, or was filled in."""
    sentences = [describe_dropped(matching.dropped), describe_unused(matching)]
    sentences += describe_missing(terms.covariates, records.covariates, "assets")
    return tuple(filter(None, sentences))


def _notes(
    records: Records, register: Register, log: FailureLog, axis: TimeAxis
) -> tuple[str, ...]:
    """Return the report's notes on the data, the model and how the tables were read."""
    period, terms = records.period, register.terms
    repairs = "Each asset can fail repeatedly."
    if not records.repair:
        repairs = "An asset's first failure ends it."
    unit = axis.unit if axis.scale.has_calendar else ""
    first, last = (
        format_time(x, unit) for x in (records.birth.min(), records.birth.max())
    )
    notes = [
        f"The fit uses {len(records.times):,} failures of {len(records.rows):,} "
        f"assets, {period}. {repairs}",
        f"The births run from {first} to {last}. {axis.scale.assumption}".strip(),
    ]
    if period.has_bare_years:
        notes.append(
            "A failure that has only a year counts as the middle of that year."
        )
    holds_for = []
    if terms.exposure is not None:
        holds_for.append(f"{terms.per:,g} of {short_repr(terms.exposure)}")
    if terms.covariates:
        holds_for.append("the mean of each covariate")
    if holds_for:
        notes.append(f"A scale is for an asset with {' and '.join(holds_for)}.")
    notes.append(f"The assets were read as: {'; '.join(register.notes)}.")
    notes.append(f"The failures were read as: {'; '.join(log.notes)}.")
    return tuple(notes)
