"""Periods of births: the one between two cutoffs, and the cohorts of a timeline."""

import math
from bisect import bisect_left
from collections.abc import Callable
from datetime import datetime, timedelta
from decimal import Decimal
from fractions import Fraction
from functools import partial
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from nx_agefail.core import checks
from nx_agefail.core.arrays import Ints, Mask, run_starts
from nx_agefail.core.births import Births
from nx_agefail.core.parsing import UnreadableTime, as_thousands, parse_times
from nx_agefail.core.times import (
    DURATION,
    NAIVE,
    NUMBER,
    ZONED,
    Timescale,
    is_year,
    point,
    position,
    spell_number,
)
from nx_agefail.exceptions import AgeFailError, brief, warn

VERBS = {
    "since": "born in or after",
    "before": "born before",
    "older_than": "older than",
}
SUITABLE = {
    "zoned dates": "a date or a year",
    "Unix times": "a date, a year or a Unix time",
    "years": "a year, or the 1 January of one",
    "durations": "a duration",
    "ages": "a number, or a duration if the ages are durations",
    "numbers": "a number",
}
DATES = Timescale("dates")


class Cutoff(NamedTuple):
    place: Any  # as `Timescale.place` measures the births
    words: str


class Given(NamedTuple):
    """A cutoff as it was passed, and the time that it spells."""

    name: str
    passed: Any
    value: Any
    kind: str  # as `point` names it; empty for a blank or an infinity


def born_between(
    births: Births, before: Any, since: Any, older_than: Any
) -> tuple[Mask, str]:
    """What was born in the period, and sentences that say how that was read."""
    if births.are_ages and older_than is None:
        raise AgeFailError(
            "These births were read from ages, not dates. Pass older_than=, in the "
            "ages' unit."
        )
    if older_than is not None and not births.are_ages:
        raise AgeFailError(
            "older_than= is for births that were read from ages. Pass before= or "
            "since=."
        )
    passed = {"since": since, "before": before, "older_than": older_than}
    given = [_parsed(name, x, births) for name, x in passed.items() if x is not None]
    scale = _scale_for(given, births)
    first, last = births.ends
    span = f"The births run from {scale.spell(first)} to {scale.spell(last)}"
    if scale.assumption:
        span += f", as {scale.name}"
    span += "."
    cutoffs = {x.name: _read(x, scale, first, span) for x in given}
    if len(cutoffs) == 2 and cutoffs["since"].place > cutoffs["before"].place:
        raise AgeFailError(
            f"since ({cutoffs['since'].words}) is after before "
            f"({cutoffs['before'].words}), so nothing can fail. Swap them."
        )
    for name, cutoff in cutoffs.items():
        if not scale.place(first) <= cutoff.place <= scale.place(last):
            warn(
                f"The cutoff {name}, {cutoff.words}, is outside the births' range. "
                f"{span}"
            )
    period = " and ".join(f"{VERBS[name]} {x.words}" for name, x in cutoffs.items())
    fails = _between(births, scale, cutoffs)
    return fails, f"What fails is everything {period}. {span}"


def _between(births: Births, scale: Timescale, cutoffs: dict[str, Cutoff]) -> Mask:
    first = 0
    last = len(births.dated)
    for name, cutoff in cutoffs.items():
        if name == "since":
            first = _count_before(births, scale, cutoff.place)
        else:
            last = _count_before(births, scale, cutoff.place)
    fails = np.zeros(len(births.times), bool)
    fails[births.dated[first:last]] = True
    # What is undated is older or younger than every date.
    if births.missing == "oldest":
        fails[births.undated] = "since" not in cutoffs
    else:
        fails[births.undated] = set(cutoffs) == {"since"}
    return fails


def _count_before(births: Births, scale: Timescale, place: Any) -> int:
    return bisect_left(
        births.dated, place, key=lambda i: scale.place(births.times.at(i))
    )


def _parsed(name: str, passed: Any, births: Births) -> Given:
    if isinstance(passed, str):
        value = _from_text(name, passed, births)
    else:
        value = passed
    kind, where = point(value, "cutoff") or ("", 0)
    return Given(name, passed, value, "" if abs(where) == math.inf else kind)


def _from_text(name: str, text: str, births: Births) -> Any:
    try:
        [value] = parse_times([text])
    except UnreadableTime as error:
        raise AgeFailError(
            f"The cutoff {name}: {brief(text)} {error.problem} A date is safest as "
            "2024-01-31."
        ) from None
    whole = as_thousands(text.strip())
    if whole is None:
        return value
    # "1,500" and "1.500" are each 1500 in one country, and 1.5 in another.
    # The larger is taken if the births reach so far.
    reaches = births.scale.has_dates or births.scale.kind == "durations"
    reaches = reaches or abs(whole) <= max(abs(position(x)) for x in births.ends)
    if "," in text:
        if reaches:
            value = whole
        else:
            value = whole / 1_000
    elif not reaches:
        return value
    warn(
        f"The cutoff {name}, {brief(text)}, could be {whole} or {whole / 1_000:g}, and "
        f"was read as {value:g}. Write the one that you mean."
    )
    return value


def _scale_for(given: list[Given], births: Births) -> Timescale:
    """The births' scale. Where that is in doubt, the cutoffs settle it."""
    scale = births.scale
    plain = Timescale("numbers")
    if not scale.is_doubtful:
        return scale
    in_dates = any(x.kind in (NAIVE, ZONED) for x in given)
    years = [x.value for x in given if x.kind == NUMBER and is_year(x.value)]
    if scale.kind == "years" or not (in_dates or years):
        return scale if in_dates else plain
    if in_dates or all(_only_fits_as_year(int(year), births) for year in years):
        warn(
            f"The births are numbers, and were taken for {scale.name} because the "
            "cutoff is a date or a year. If they are, convert them to dates."
        )
        return scale
    warn(
        f"The cutoff {years[0]} was taken for a plain number, like the births. If they "
        f"are {scale.name} and it is a year, write it as '{int(years[0])}-01-01'."
    )
    return plain


def _only_fits_as_year(year: int, births: Births) -> bool:
    """Whether the year lies among the births as dates, and divides none as a number."""
    first, last = (births.scale.moment(x).year for x in births.ends)
    plain = Timescale("numbers")
    as_small = _count_before(births, plain, year) - _count_before(births, plain, 0)
    return first <= year <= last + 1 and not as_small


def _read(given: Given, scale: Timescale, example: Any, span: str) -> Cutoff:
    found = None
    if given.kind in (NAIVE, ZONED):
        found = _at_date(given.value, given.kind, scale)
    elif given.kind == NUMBER and scale.has_dates:
        found = _number_among_dates(given, scale)
    elif given.kind in (NUMBER, DURATION):
        own_kind, _ = point(example, "birth") or ("", 0)
        if given.kind == own_kind:
            if scale.kind == "ages":
                sign = -1
            else:
                sign = 1
            found = Cutoff(sign * position(given.value), spell_number(given.value))
    if found is None:
        wanted = SUITABLE.get(scale.kind, "a date or a year, with no time zone")
        raise AgeFailError(
            f"The cutoff {given.name}, {brief(given.passed)}, does not suit the "
            f"births, which are {scale.name}. {span} Give {wanted}."
        )
    return found


def _number_among_dates(given: Given, scale: Timescale) -> Cutoff | None:
    """A number is a year, a day such as 19750101, or of the births' own kind."""
    number = position(given.value)
    if scale.kind == "years":
        return Cutoff(number, spell_number(given.value))
    is_small = 1 <= number <= 9999 and number == int(number)
    # Serial dates up to 1927 are as small as years.
    if is_small and (scale.kind != "serial dates" or is_year(number)):
        return _at_year(int(number), scale)
    alone = Timescale.of_numbers([number])
    # Longer digit dates are as long as Unix times, and a Unix time may look like one.
    if alone.kind == "digit dates" and (alone.ticks == 8 or scale.kind != "Unix times"):
        return _at_date(alone.moment(number), NAIVE, scale)
    if not scale.is_encoded:
        return None
    words = f"{spell_number(given.value)} ({scale.spell_exactly(number)})"
    if scale.kind != "Unix times":
        return Cutoff(scale.place(number), words)
    is_clear = alone.is_encoded and not alone.is_doubtful
    has_same_unit = alone.kind == scale.kind and alone.ticks == scale.ticks
    if (is_clear and not has_same_unit) or 1 <= number <= 9999:
        warn(
            f"The cutoff {given.name} was read as {words}, since the births are "
            f"{scale.name}. If you mean another day, pass it as a date."
        )
    return Cutoff(scale.place(number), f"the Unix time {words}")


def _at_year(year: int, scale: Timescale) -> Cutoff | None:
    found = _at_date(datetime(year, 1, 1), NAIVE, scale)
    if found and scale.is_encoded:  # among numbers, that is an assumption
        return found._replace(words=f"{found.words} (taking {year} for a year)")
    return found


def _at_date(value: Any, kind: str, scale: Timescale) -> Cutoff | None:
    """None if a date on this axis cannot divide such births."""
    if scale.kind == "years":  # any other day would cut through a year's cohort
        if kind == ZONED:
            local = value.replace(tzinfo=None)
        else:
            local = value
        year = DATES.moment(local).year
        is_new_year = position(local) == position(datetime(year, 1, 1))
        if is_new_year:
            return Cutoff(year, str(year))
        return None
    is_utc = scale.kind in ("zoned dates", "Unix times")
    if not scale.has_calendar or (kind == ZONED and not is_utc):
        return None
    words = DATES.spell_exactly(value)
    if is_utc:
        words += " UTC"
    return Cutoff(position(value), words)


LONGEST = {"year": 366, "month": 31, "day": 1}  # in days


def cohorts(births: Births, scale: Timescale, by: Any) -> tuple[list[Any], Ints]:
    """The start of each cohort of the dated, and the rank of its first member."""
    times = births.times.take(births.dated)
    if by is None or (scale.kind == "years" and isinstance(by, str) and by == "year"):
        ranks = distinct(births)
        return times.take(ranks).tolist(), ranks
    _check_suits(scale, by, times.at(0))
    if isinstance(by, str):
        return _divided(times.tolist(), partial(_on_calendar, scale, by), scale.place)
    if scale.kind != "ages":
        return _in_bins(times.values, by)
    # A bin of ages includes its lowest age, which is its latest birth.
    lowest, ranks = _in_bins(-times.values[::-1], by)
    starts = [_minus_sum(age, by) for age in reversed(lowest)]
    # By age the ranks count from the other end, so each bin's end becomes its start.
    count = len(births.dated)
    ends = np.append(ranks[1:], count)
    return starts, count - ends[::-1]


def distinct(births: Births) -> Ints:
    """The rank at which each distinct birth first stands among the dated."""
    return run_starts(births.times.keys[births.dated])


def _check_suits(scale: Timescale, by: Any, example: Any) -> None:
    is_duration = isinstance(example, timedelta | np.timedelta64)
    # NumPy's durations count as real numbers.
    is_number = isinstance(example, Real | Decimal) and not is_duration
    if isinstance(by, str):
        checks.choice("by, if not a number,", by, list(LONGEST))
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
        f"by={brief(by)} does not suit the births, which are {scale.name} such as "
        f"{scale.spell(example)}. {advice}"
    )


def _divided(
    values: list[Any],
    period: Callable[[Any], tuple[Any, Any]],
    place: Callable[[Any], Any],
) -> tuple[list[Any], Ints]:
    """`period` gives the start of a value's period, and the `place` where that ends."""
    starts = []
    firsts = [0]
    while firsts[-1] < len(values):
        start, end = period(values[firsts[-1]])
        starts.append(start)
        firsts.append(bisect_left(values, end, firsts[-1] + 1, key=place))
    return starts, np.array(firsts[:-1])


def _on_calendar(scale: Timescale, by: str, birth: Any) -> tuple[Any, Any]:
    """The start of a birth's year, month or day, and the place where that ends."""
    day = scale.moment(birth)
    start = datetime(day.year, day.month, day.day)
    if by != "day":
        start = start.replace(day=1)
    if by == "year":
        start = start.replace(month=1)
    try:
        end = start + timedelta(LONGEST[by])
    except OverflowError:  # the calendar ends first
        return scale.like(birth, start), math.inf
    if by != "day":  # a shorter month or year has been overshot
        end = end.replace(day=1)
    return scale.like(birth, start), position(end)


def _in_bins(numbers: Any, by: Any) -> tuple[list[Any], Ints]:
    """Rising numbers in bins that start from 0, and include their lower ends."""
    if numbers.dtype.kind == "i" and isinstance(by, Integral) and int(by) < 2**62:
        bins = numbers // int(by)
        ranks = run_starts(bins)
        return [x * int(by) for x in bins[ranks].tolist()], ranks
    return _divided(numbers.tolist(), partial(_bin_of, Fraction(str(by))), position)


def _bin_of(width: Fraction, number: Any) -> tuple[Any, Any]:
    """The start of a number's bin, and its end. An infinity has a bin of its own."""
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


def _minus_sum(age: Any, width: Any) -> Any:
    """The birth at which a bin of ages ends, without the rounding of 0.2 + 0.1."""
    if abs(age) == math.inf:
        return -age
    total = Fraction(str(age)) + Fraction(str(width))
    if isinstance(age, int):
        return -int(total)
    return -float(total)
