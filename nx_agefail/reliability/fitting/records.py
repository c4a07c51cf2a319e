"""Failure records: each failure matched to its asset, within the observed period."""

from dataclasses import dataclass
from itertools import compress
from typing import Any, NamedTuple, Self

import numpy as np

from nx_agefail.advice import advise
from nx_agefail.exceptions import AgeFailError, short_list, short_repr
from nx_agefail.reliability.cutoffs import SINCE, UNTIL
from nx_agefail.reliability.fitting.model import Sample
from nx_agefail.reliability.fitting.register import Register
from nx_agefail.reliability.fitting.tables import FailureLog
from nx_agefail.reliability.fitting.terms import find_names
from nx_agefail.reliability.fitting.timeaxis import Events, TimeAxis, format_time
from nx_agefail.utils.arrays import Floats, Ints, Mask, group_starts

MIN_FAILURES = 10
#: Why a failure is not used, in the order in which the reasons are tried.
REASONS = (
    *("undated", "outside period", "unknown asset"),
    *("before birth", "after retirement", "repeated"),
)
UNDATED, OUTSIDE, UNKNOWN, BEFORE_BIRTH, AFTER_RETIREMENT, REPEATED, USED = range(7)


class Period(NamedTuple):
    """The time in which every failure was recorded."""

    since: float
    until: float
    #: "years", "days", or nothing for the births' own unit.
    unit: str
    #: Whether some failures were dated only by their year.
    has_bare_years: bool

    def format(self, time: float) -> str:
        return format_time(time, self.unit)

    def __str__(self) -> str:
        return f"from {self.format(self.since)} to {self.format(self.until)}"


class Matching(NamedTuple):
    """What became of each row of the table of failures."""

    #: Its asset in the register, or -1 if there is none.
    asset: Ints
    time: Floats
    #: Its index in `REASONS`, or `USED`.
    outcome: Ints
    #: For each reason for leaving assets out, the mask of those that it applies to.
    unused: dict[str, Mask]

    @property
    def dropped(self) -> dict[str, int]:
        counts = np.bincount(self.outcome, minlength=USED).tolist()
        return dict(zip(REASONS, counts, strict=False))


@dataclass(frozen=True, eq=False)
class Records:
    """The assets and the failures that a fit uses. All times are on one axis."""

    period: Period
    repair: bool
    #: The row of each asset in the register.
    rows: Ints
    birth: Floats
    #: The start and the end of its day or year of retirement, or else infinity.
    retired: Floats
    retired_by: Floats
    #: The values of `by`, with None first, and the index of each asset's value.
    groups: list[Any]
    group: Ints
    covariates: Floats
    #: In units of `per`.
    exposure: Floats
    #: The asset and the time of each failure, sorted by time.
    failed: Ints
    times: Floats

    @classmethod
    def matched(
        cls,
        register: Register,
        log: FailureLog,
        axis: TimeAxis,
        bounds: tuple[Any, Any],
        repair: bool,
    ) -> tuple[Self, Matching]:
        """Match the failures to the assets, within the options `since` and `until`."""
        failures = axis.events(*log.dates)
        period = _period(axis, failures, *bounds)
        birth = axis.births(register.births.times)
        retired = retired_by = np.full(len(birth), np.inf)
        if register.retired is not None:
            events = axis.events(*register.retired)
            retired, retired_by = (
                np.fmin(events.start, np.inf),
                np.fmin(events.end, np.inf),
            )
        matching = _match(register, log, failures, period, birth, (retired, retired_by))
        _mark_repeats(matching, failures, repair)
        _require_failures(register, log, matching, period)

        rows = np.flatnonzero(~np.any(list(matching.unused.values()), axis=0))
        used = np.flatnonzero(matching.outcome == USED)
        used = used[np.argsort(matching.time[used], kind="stable")]
        groups, group = _number_groups(register.groups, register.group_codes[rows])
        records = cls(
            period=period,
            repair=repair,
            rows=rows,
            birth=birth[rows],
            retired=retired[rows],
            retired_by=retired_by[rows],
            groups=groups,
            group=group,
            covariates=register.covariates[rows],
            exposure=register.exposure[rows] / register.terms.per,
            failed=rows.searchsorted(matching.asset[used]),
            times=matching.time[used],
        )
        return records, matching

    def ends(self, count: int | None = None) -> Floats:
        """Return when each asset left service, as the first `count` failures show.

        It is infinite for an asset that did not.
        """
        failed, times = self.failed[:count], self.times[:count]
        ends = self.retired.copy()
        if self.repair:  # a failure on the day or in the year of retirement counts
            np.maximum.at(ends, failed, times)
        else:
            ends[failed] = times
        return ends

    def sample(self, split: float | None = None) -> tuple[Sample, Ints]:
        """Return the sample of the records, or those before `split`, and its assets."""
        count, stop = len(self.times), self.period.until
        if split is not None:
            count, stop = int(self.times.searchsorted(split)), split
        failed = self.failed[:count]
        start = np.maximum(self.birth, self.period.since)
        end = np.minimum(self.ends(count), stop)
        is_observed = end > start
        is_observed[failed] = True  # also if it failed at the very start
        assets = np.flatnonzero(is_observed)
        sample = Sample(
            entry=(start - self.birth)[assets],
            exit=(end - self.birth)[assets],
            exposure=self.exposure[assets],
            group=self.group[assets],
            group_count=len(self.groups),
            covariates=self.covariates[assets],
            failed=assets.searchsorted(failed),
            failure_ages=self.times[:count] - self.birth[failed],
        )
        return sample, assets


def _period(axis: TimeAxis, failures: Events, since: Any, until: Any) -> Period:
    """Read `since` and `until`, which by default is the end of the records."""
    start = axis.moment(SINCE, since)
    if until is None:
        latest = np.where(failures.is_bare_year, failures.end, failures.start)
        stop = float(np.fmax.reduce(latest))
    else:
        stop = axis.moment(UNTIL, until)
    period = Period(start, stop, axis.unit, bool(failures.is_bare_year.any()))
    if not start < stop:
        end = "the last failure" if until is None else advise("{until}")
        raise AgeFailError(
            advise(
                "{since} must be before {}, but the period runs {}.", end, str(period)
            )
        )
    return period


def _match(
    register: Register,
    log: FailureLog,
    failures: Events,
    period: Period,
    birth: Floats,
    retirement: tuple[Floats, Floats],
) -> Matching:
    """Find each failure's asset, and the reasons that rule out assets and failures."""
    asset = find_names(log.names, register.index)[log.codes]
    time = failures.start + failures.is_bare_year / 2
    retired, retired_by = retirement
    is_inside = (period.since <= time) & (time <= period.until)
    is_born = time > birth[asset]
    is_late = (time > retired[asset]) & (failures.start >= retired_by[asset])

    # An asset retires at a failure on its last day, or in its last year.
    counts = (asset >= 0) & is_inside & is_born & ~is_late
    end = retired.copy()
    np.maximum.at(end, asset[counts], time[counts])
    has_time = np.minimum(end, period.until) > np.maximum(birth, period.since)
    conditions = {
        "no name": ~np.array(register.names, object).astype(bool),
        "no birth": np.isnan(birth),
        "no positive exposure": ~(register.exposure > 0),
        "no time in service within the period": ~has_time,
    }
    first = np.select(list(conditions.values()), range(len(conditions)), -1)
    unused = {reason: first == i for i, reason in enumerate(conditions)}

    is_unknown = (asset < 0) | (first[asset] >= 0)
    reasons = [np.isnan(time), ~is_inside, is_unknown, ~is_born, is_late]
    return Matching(asset, time, np.select(reasons, range(REPEATED), USED), unused)


def _mark_repeats(matching: Matching, failures: Events, repair: bool) -> None:
    """Mark an asset's later failures on one day or, without repair, at any time."""
    asset, time, outcome, _ = matching
    rows = np.flatnonzero(outcome == USED)
    rows = rows[np.lexsort((time[rows], asset[rows]))]
    is_repeat = np.ones(len(rows), bool)
    is_repeat[group_starts(asset[rows])] = False
    if repair:
        is_day = (failures.end > failures.start) & ~failures.is_bare_year
        days = np.where(is_day, failures.end, np.nan)[rows]
        is_repeat[1:] &= days[1:] == days[:-1]
    outcome[rows[is_repeat]] = REPEATED


def _require_failures(
    register: Register, log: FailureLog, matching: Matching, period: Period
) -> None:
    """Raise an error that names the cause, if too few failures can be used."""
    count = np.count_nonzero(matching.outcome == USED)
    if count >= MIN_FAILURES:
        return
    if matching.asset.max(initial=-1) < 0:
        raise AgeFailError(
            "No failure matches an asset by its name. The failures have names such as "
            f"{short_list(filter(None, log.names))}, and the assets "
            f"{short_list(filter(None, register.names)) or 'none'}. "
            + advise("Names match as text. Check the two columns in {name}.")
        )
    message = (
        f"A fit needs {MIN_FAILURES} failures, but {count} of the "
        f"{len(matching.outcome):,} can be used, in the period {period}."
    )
    sentences = describe_dropped(matching.dropped), describe_unused(matching)
    raise AgeFailError(" ".join(filter(None, [message, *sentences])))


def describe_dropped(dropped: dict[str, int]) -> str:
    """Return a sentence that counts the failures that were not used, if any."""
    counts = [f"{count:,} {short_repr(x)}" for x, count in dropped.items() if count]
    return f"Failures that were dropped: {', '.join(counts)}." if counts else ""


def describe_unused(matching: Matching) -> str:
    """Return a sentence that counts the assets that were not used, if any."""
    counts = [
        f"{x.sum():,} with {why}" for why, x in matching.unused.items() if x.any()
    ]
    return f"Assets that were not used: {', '.join(counts)}." if counts else ""


def _number_groups(values: list[Any], codes: Ints) -> tuple[list[Any], Ints]:
    """Renumber the values that occur, so that the blank is 0 even if it does not."""
    is_group = np.bincount(codes, minlength=len(values)) > 0
    is_group &= [x is not None for x in values]
    numbers = np.where(is_group, is_group.cumsum(), 0)
    return [None, *compress(values, is_group)], numbers[codes]
