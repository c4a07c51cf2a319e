"""Periods of births: the range between two cutoffs, and the cohorts of a timeline."""

import math
from bisect import bisect_left
from collections.abc import Callable
from datetime import datetime, timedelta
from decimal import Decimal
from fractions import Fraction
from functools import partial
from numbers import Integral, Real
from typing import Any

import numpy as np

from nx_agefail.advice import advise
from nx_agefail.exceptions import AgeFailError, warn
from nx_agefail.graph.births import Births
from nx_agefail.reliability.cutoffs import (
    Cutoff,
    count_before,
    describe_span,
    locate_cutoff,
    parse_cutoff,
    resolve_scale,
)
from nx_agefail.times.timescale import Timescale, time_position
from nx_agefail.utils import checks
from nx_agefail.utils.arrays import Ints, Mask, group_starts

VERBS = {
    "since": "born in or after",
    "before": "born before",
    "older_than": "older than",
}

PERIOD_DAYS = {"year": 366, "month": 31, "day": 1}  # the longest that each can be


def born_between(
    births: Births, before: Any, since: Any, older_than: Any
) -> tuple[Mask, str]:
    """Return a mask of the items born in a period, and a description of the period."""
    if births.are_ages and older_than is None:
        raise AgeFailError(
            advise(
                "These births were read from ages, not dates. Pass {older_than}, in "
                "the ages' unit."
            )
        )
    if older_than is not None and not births.are_ages:
        raise AgeFailError(
            advise(
                "{older_than} is for births that were read from ages. Pass {before} "
                "or {since}."
            )
        )
    passed = {"since": since, "before": before, "older_than": older_than}
    given = [
        parse_cutoff(name, x, births) for name, x in passed.items() if x is not None
    ]
    scale = resolve_scale(given, births)
    first, last = births.extremes
    span = describe_span(births, scale)
    cutoffs = {x.name: locate_cutoff(x, scale, births) for x in given}
    if len(cutoffs) == 2 and cutoffs["since"].instant > cutoffs["before"].instant:
        raise AgeFailError(
            f"since ({cutoffs['since'].text}) is after before "
            f"({cutoffs['before'].text}), so nothing can fail. Swap them."
        )
    for name, cutoff in cutoffs.items():
        if not scale.instant(first) <= cutoff.instant <= scale.instant(last):
            warn(
                f"The cutoff {name}, {cutoff.text}, is outside the births' range. "
                f"{span}"
            )
    period = " and ".join(f"{VERBS[name]} {x.text}" for name, x in cutoffs.items())
    fails = _between(births, scale, cutoffs)
    return fails, f"What fails is everything {period}. {span}"


def _between(births: Births, scale: Timescale, cutoffs: dict[str, Cutoff]) -> Mask:
    """Mark the items that were born between the cutoffs."""
    first = 0
    last = len(births.dated)
    for name, cutoff in cutoffs.items():
        if name == "since":
            first = count_before(births, scale, cutoff.instant)
        else:
            last = count_before(births, scale, cutoff.instant)
    fails = np.zeros(len(births.times), bool)
    fails[births.dated[first:last]] = True
    # What is undated is older or younger than every date.
    if births.missing == "oldest":
        fails[births.undated] = "since" not in cutoffs
    else:
        fails[births.undated] = set(cutoffs) == {"since"}
    return fails


def split_cohorts(births: Births, scale: Timescale, by: Any) -> tuple[list[Any], Ints]:
    """Divide the dated items into cohorts. Return each one's start and first rank."""
    times = births.times.take(births.dated)
    if by is None or (scale.kind == "years" and isinstance(by, str) and by == "year"):
        ranks = distinct_birth_ranks(births)
        return times.take(ranks).tolist(), ranks
    _check_period(scale, by, times.at(0))
    if isinstance(by, str):
        return _split_periods(
            times.tolist(), partial(_calendar_period, scale, by), scale.instant
        )
    if scale.kind != "ages":
        return _split_bins(times.values, by)
    # A bin of ages includes its lowest age, which is its latest birth.
    lowest, ranks = _split_bins(-times.values[::-1], by)
    starts = [_negated_sum(age, by) for age in reversed(lowest)]
    # By age the ranks count from the other end, so each bin's end becomes its start.
    count = len(births.dated)
    ends = np.append(ranks[1:], count)
    return starts, count - ends[::-1]


def distinct_birth_ranks(births: Births) -> Ints:
    """Return the rank at which each distinct birth first occurs in the ranking."""
    return group_starts(births.times.keys[births.dated])


def _check_period(scale: Timescale, by: Any, example: Any) -> None:
    """Raise an error unless the option `by` suits the time scale of the births."""
    is_duration = isinstance(example, timedelta | np.timedelta64)
    # NumPy's durations count as real numbers.
    is_number = isinstance(example, Real | Decimal) and not is_duration
    if isinstance(by, str):
        checks.choice("by, if not a number,", by, list(PERIOD_DAYS))
        if scale.has_calendar:
            return
    elif checks.real("by", by) <= 0:
        raise AgeFailError(
            f"by is the width of a bin, so it must be above 0, not {by}."
        )
    elif is_number:
        return
    if scale.has_calendar:
        advice = "Leave it out, or give 'year', 'month' or 'day'."
    elif is_duration:
        advice = "Leave it out, or convert the births to numbers."
    else:
        advice = "Leave it out, or give a number, the width of a bin."
    raise AgeFailError(
        advise(
            "{by} does not suit the births, which are {} such as {}. {}",
            scale.name,
            scale.format(example),
            advice,
            by=by,
        )
    )


def _split_periods(
    values: list[Any],
    period: Callable[[Any], tuple[Any, Any]],
    instant: Callable[[Any], Any],
) -> tuple[list[Any], Ints]:
    """Divide sorted values into periods. Return each one's start and first index.

    `period` maps a value to the start of its period and the instant at which that ends.
    """
    starts = []
    firsts = [0]
    while firsts[-1] < len(values):
        start, end = period(values[firsts[-1]])
        starts.append(start)
        firsts.append(bisect_left(values, end, firsts[-1] + 1, key=instant))
    return starts, np.array(firsts[:-1])


def _calendar_period(scale: Timescale, by: str, birth: Any) -> tuple[Any, Any]:
    """Return the start of a birth's year, month or day, and the instant of its end."""
    day = scale.to_datetime(birth)
    start = datetime(day.year, day.month, day.day)
    if by != "day":
        start = start.replace(day=1)
    if by == "year":
        start = start.replace(month=1)
    try:
        end = start + timedelta(PERIOD_DAYS[by])
    except OverflowError:  # the calendar ends first
        return scale.convert_like(birth, start), math.inf
    if by != "day":  # a shorter month or year has been overshot
        end = end.replace(day=1)
    return scale.convert_like(birth, start), time_position(end)


def _split_bins(numbers: Any, by: Any) -> tuple[list[Any], Ints]:
    """Divide sorted numbers into bins of width `by`, each including its lower end."""
    if numbers.dtype.kind == "i" and isinstance(by, Integral) and int(by) < 2**62:
        bins = numbers // int(by)
        ranks = group_starts(bins)
        return [x * int(by) for x in bins[ranks].tolist()], ranks
    return _split_periods(
        numbers.tolist(), partial(_bin_bounds, Fraction(str(by))), time_position
    )


def _bin_bounds(width: Fraction, number: Any) -> tuple[Any, Any]:
    """Return the start and the end of a number's bin. An infinity has its own bin."""
    if number == math.inf:
        return number, math.inf
    if number == -math.inf:
        return number, -np.finfo(float).max
    # Floats count as they are written, so that 0.3 begins a bin of width 0.1.
    start = Fraction(str(number)) // width * width
    if isinstance(number, float):
        return float(start), float(start + width)
    if width.denominator == 1:
        return int(start), start + width
    return float(start), start + width


def _negated_sum(age: Any, width: Any) -> Any:
    """Return -(age + width) in decimal arithmetic, so that 0.2 + 0.1 gives 0.3."""
    if abs(age) == math.inf:
        return -age
    total = Fraction(str(age)) + Fraction(str(width))
    if isinstance(age, int):
        return -int(total)
    return -float(total)
