"""Cutoffs: times given by the user, parsed and located among the births."""

import math
from bisect import bisect_left
from datetime import datetime
from typing import Any, NamedTuple

from nx_agefail.exceptions import AgeFailError, short_repr, warn
from nx_agefail.graph.births import Births
from nx_agefail.times.parsing import parse_times
from nx_agefail.times.timescale import (
    DURATION,
    NAIVE,
    NUMBER,
    ZONED,
    Timescale,
    format_number,
    is_year,
    locate_time,
    time_position,
)
from nx_agefail.utils.numbers import ParseError, as_thousands

#: The options that say when a forecast begins, and that bound or split failure records.
#: They are read like cutoffs, but need not divide the births.
MOMENTS = NOW, SINCE, UNTIL, SPLIT = (
    "time now",
    "time since",
    "time until",
    "time split",
)
EXPECTED_CUTOFFS = {
    "zoned dates": "a date or a year",
    "Unix times": "a date, a year or a Unix time",
    "years": "a year, or the 1 January of one",
    "durations": "a duration",
    "ages": "a number, or a duration if the ages are durations",
    "numbers": "a number",
}
DATES = Timescale("dates")


class Cutoff(NamedTuple):
    """A time on the births' scale, with its description for a report."""

    instant: Any  # comparable with `Timescale.instant` of a birth
    text: str


class ParsedCutoff(NamedTuple):
    """A cutoff as the user passed it, and the time that it was parsed to."""

    name: str
    passed: Any
    value: Any
    kind: str  # as `locate_time` returns it; empty for a blank or an infinity


def describe_span(births: Births, scale: Timescale) -> str:
    """Return a sentence that gives the range of the births."""
    first, last = births.extremes
    span = f"The births run from {scale.format(first)} to {scale.format(last)}"
    if scale.assumption:
        span += f", as {scale.name}"
    return f"{span}."


def count_before(births: Births, scale: Timescale, instant: Any) -> int:
    """Return the number of dated items that were born before an instant."""
    return bisect_left(
        births.dated, instant, key=lambda i: scale.instant(births.times.at(i))
    )


def parse_cutoff(name: str, passed: Any, births: Births) -> ParsedCutoff:
    """Parse the value of the option `name` as a number, a date or a duration."""
    if isinstance(passed, str):
        value = _from_text(name, passed, births)
    else:
        value = passed
    kind, where = locate_time(value, "cutoff") or ("", 0)
    if kind == NUMBER and births.scale.kind == "years":
        alone = Timescale.from_numbers([where])
        if alone.kind == "digit dates":  # such as 20250101
            return ParsedCutoff(name, passed, alone.to_datetime(where), NAIVE)
    return ParsedCutoff(name, passed, value, "" if abs(where) == math.inf else kind)


def _title(name: str) -> str:
    return name if name in MOMENTS else f"cutoff {name}"


def _from_text(name: str, text: str, births: Births) -> Any:
    """Parse a cutoff that is text, warning if its separators are ambiguous."""
    try:
        [value] = parse_times([text])
    except ParseError as error:
        raise AgeFailError(
            f"The {_title(name)}: {short_repr(text)} {error.problem} A date is safest "
            "as 2024-01-31."
        ) from None
    whole = as_thousands(text.strip())
    if whole is None:
        return value
    # "1,500" and "1.500" are each 1500 in one country, and 1.5 in another.
    # The larger is taken if the births reach so far.
    reaches = births.scale.has_dates or births.scale.kind == "durations"
    reaches = reaches or abs(whole) <= max(
        abs(time_position(x)) for x in births.extremes
    )
    if "," in text:
        if reaches:
            value = whole
        else:
            value = whole / 1_000
    elif not reaches:
        return value
    warn(
        f"The {_title(name)}, {short_repr(text)}, could be {whole} or "
        f"{whole / 1_000:g}, and was read as {value:g}. Write the one that you mean."
    )
    return value


def resolve_scale(given: list[ParsedCutoff], births: Births) -> Timescale:
    """Return the births' time scale, using the cutoffs to settle a doubtful one.

    Numbers that might be dates count as dates only if a cutoff is a date or clearly a
    year. Either choice causes a warning.
    """
    scale = births.scale
    plain = Timescale("numbers")
    if not scale.is_doubtful:
        return scale
    in_dates = any(x.kind in (NAIVE, ZONED) for x in given)
    years = [x.value for x in given if x.kind == NUMBER and is_year(x.value)]
    if scale.kind == "years" or not (in_dates or years):
        return scale if in_dates else plain
    if given[0].name in MOMENTS:
        noun = given[0].name
        # As a plain number it would come before a birth, which now cannot.
        are_years = all(year < time_position(births.extremes[1]) for year in years)
    else:
        noun = "cutoff"
        are_years = all(_only_fits_as_year(int(year), births) for year in years)
    if in_dates or are_years:
        warn(
            f"The births are numbers, and were taken for {scale.name} because the "
            f"{noun} is a date or a year. If they are, convert them to dates."
        )
        return scale
    warn(
        f"The {noun} {years[0]} was taken for a plain number, like the births. If they "
        f"are {scale.name} and it is a year, write it as '{int(years[0])}-01-01'."
    )
    return plain


def _only_fits_as_year(year: int, births: Births) -> bool:
    """Return whether a cutoff splits the births as a year, and not as a number."""
    first, last = (births.scale.to_datetime(x).year for x in births.extremes)
    plain = Timescale("numbers")
    as_small = count_before(births, plain, year) - count_before(births, plain, 0)
    return first <= year <= last + 1 and not as_small


def locate_cutoff(given: ParsedCutoff, scale: Timescale, births: Births) -> Cutoff:
    """Convert a parsed cutoff to an instant on the births' time scale."""
    found = None
    if given.kind in (NAIVE, ZONED):
        found = _at_date(given.value, given.kind, scale)
    elif given.kind == NUMBER and scale.has_dates:
        found = _number_among_dates(given, scale)
    elif given.kind in (NUMBER, DURATION):
        own_kind, _ = locate_time(births.extremes[0], "birth") or ("", 0)
        if given.kind == own_kind:
            if scale.kind == "ages":
                sign = -1
            else:
                sign = 1
            found = Cutoff(
                sign * time_position(given.value), format_number(given.value)
            )
    if found is None:
        wanted = EXPECTED_CUTOFFS.get(scale.kind, "a date or a year, with no time zone")
        raise AgeFailError(
            f"The {_title(given.name)}, {short_repr(given.passed)}, does not suit the "
            f"births, which are {scale.name}. {describe_span(births, scale)} Give "
            f"{wanted}."
        )
    return found


def _number_among_dates(given: ParsedCutoff, scale: Timescale) -> Cutoff | None:
    """Read a number as a year, a date such as 19750101, or a time like the births."""
    number = time_position(given.value)
    if scale.kind == "years":
        return Cutoff(number, format_number(given.value))
    is_small = 1 <= number <= 9999 and number == int(number)
    # Serial dates up to 1927 are as small as years.
    if is_small and (scale.kind != "serial dates" or is_year(number)):
        return _at_year(int(number), scale)
    alone = Timescale.from_numbers([number])
    # Longer digit dates are as long as Unix times, and a Unix time may look like one.
    if alone.kind == "digit dates" and (alone.ticks == 8 or scale.kind != "Unix times"):
        return _at_date(alone.to_datetime(number), NAIVE, scale)
    if not scale.is_encoded:
        return None
    description = f"{format_number(given.value)} ({scale.format_exactly(number)})"
    if scale.kind != "Unix times":
        return Cutoff(scale.instant(number), description)
    is_clear = alone.is_encoded and not alone.is_doubtful
    has_same_unit = alone.kind == scale.kind and alone.ticks == scale.ticks
    if (is_clear and not has_same_unit) or 1 <= number <= 9999:
        warn(
            f"The {_title(given.name)} was read as {description}, since the births are "
            f"{scale.name}. If you mean another day, pass it as a date."
        )
    return Cutoff(scale.instant(number), f"the Unix time {description}")


def _at_year(year: int, scale: Timescale) -> Cutoff | None:
    found = _at_date(datetime(year, 1, 1), NAIVE, scale)
    if found and scale.is_encoded:  # among numbers, that is an assumption
        return found._replace(text=f"{found.text} (taking {year} for a year)")
    return found


def _at_date(value: Any, kind: str, scale: Timescale) -> Cutoff | None:
    """Return the cutoff at a date, or None if the births cannot be compared with it."""
    if scale.kind == "years":  # any other day would cut through a year's cohort
        if kind == ZONED:
            local = value.replace(tzinfo=None)
        else:
            local = value
        year = DATES.to_datetime(local).year
        is_new_year = time_position(local) == time_position(datetime(year, 1, 1))
        if is_new_year:
            return Cutoff(year, str(year))
        return None
    is_utc = scale.kind in ("zoned dates", "Unix times")
    if not scale.has_calendar or (kind == ZONED and not is_utc):
        return None
    description = DATES.format_exactly(value)
    if is_utc:
        description += " UTC"
    return Cutoff(time_position(value), description)
