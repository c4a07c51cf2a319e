"""Time scales: what kind of time a value is, and how to convert and format it.

This is the one place that decides whether numbers are years, Unix times or just
numbers. The reader, cutoffs, timelines and plots all ask it.
"""

import calendar
import math
from collections.abc import Iterable
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from fractions import Fraction
from numbers import Real
from typing import Any, Literal, NamedTuple, Self, TypeAlias

import numpy as np

from nx_agefail.exceptions import AgeFailError, short_repr
from nx_agefail.times.parsing import (
    FIRST_YEAR,
    LAST_YEAR,
    nanoseconds,
)
from nx_agefail.utils import checks
from nx_agefail.utils.arrays import Floats, Mask

# The axes on which a single time can lie. Times on different axes cannot be compared.
NUMBER = "a number"
NAIVE = "a date without a zone"
ZONED = "a date with a zone"
DURATION = "a duration"

TimeKind: TypeAlias = Literal[
    "dates",
    "zoned dates",
    "durations",
    "ages",
    "years",
    "Unix times",
    "digit dates",  # such as 20240131
    "serial dates",  # the days that spreadsheets count
    "numbers",
]
# A "clear" scale holds even for a column without a name. A "likely" one is shown as
# dates. A "possible" one counts as plain numbers unless the user passes a date.
Certainty: TypeAlias = Literal["clear", "likely", "possible"]

MAX_TIME = 1e30  # no time in any unit is larger, and every smaller number fits a float
MIN_FITTING_FRACTION = 0.9  # of a column must fit a kind; the rest may be typing errors
EPOCH = datetime(1970, 1, 1)
DAY = 86_400 * 10**9  # nanoseconds

# For each unit of Unix times, its ticks in one second.
UNITS = {
    1: "seconds",
    10**3: "milliseconds",
    10**6: "microseconds",
    10**9: "nanoseconds",
}
# The plausible range of Unix times in seconds: the years 1653 to 2096.
UNIX_FIRST = -(10**10)
UNIX_LAST = 4 * 10**9
# Counts of anything can be as large as the Unix times within three years of 1970.
UNIX_FAR = 10**8
UNIX_NEAR = 10**6  # twelve days from 1970; few dated things lie within that
SERIAL_OF_EPOCH = 25_569  # spreadsheets count days from 1899-12-30
# The plausible range of serial dates: the years 1920 to 2050.
SERIAL_FIRST = 7_306
SERIAL_LAST = 54_789
# A time of day was hardly recorded earlier, and Unix times begin with 10 to 17 today.
FIRST_YEAR_WITH_CLOCK = 1800
DIGITS = "YYYYMMDDhhmmss"

# What registers write for a time that nobody knows, or that has not come yet.
PLACEHOLDERS = (0, -1, -99, -999, -9999, 9999)
# The first days of the year 1 and the last of the year 9999, in Unix seconds.
CALENDAR_LIMITS = (-62_135_596_800, 253_402_214_400)


class Timescale(NamedTuple):
    """How the values of a column are interpreted: dates, years, Unix times, etc."""

    kind: TimeKind
    # The ticks in one second of a Unix time, or the digits of a digit date.
    ticks: int = 1
    has_clock: bool = False
    certainty: Certainty = "clear"

    @classmethod
    def from_numbers(cls, numbers: Iterable[Any]) -> Self:
        """Infer the best scale that fits the numbers, ignoring placeholders.

        The candidates are tried from the most specific on: years, dates in digits, Unix
        times, and a spreadsheet's serial dates.
        """
        finite = np.array([x for x in numbers if abs(x) < MAX_TIME], float)
        real = finite[~are_placeholders(finite)]
        if not len(real):
            return cls("numbers")
        if certainty := _as_years(real):
            return cls("years", certainty=certainty)
        if digits := _digits_of_dates(real):
            # Eight digits may also be serial numbers that begin with their day.
            certainty = "clear" if digits > len("YYYYMMDD") else "likely"
            return cls("digit dates", digits, certainty=certainty)
        if ticks := _unix_ticks(real):
            # Here the placeholders count, since many zeros speak against Unix times.
            seconds = finite / ticks
            if (
                np.mean((seconds >= UNIX_FAR) & (seconds <= UNIX_LAST))
                >= MIN_FITTING_FRACTION
            ):
                return cls("Unix times", ticks)
            if np.mean(np.abs(real / ticks) >= UNIX_FAR) >= 1 / 4:
                return cls("Unix times", ticks, certainty="likely")
        # Steps and counters have small numbers too. Days 1 and 2 stand for 1900-01-01.
        if np.any((real > 2) & (real <= LAST_YEAR)):
            return cls("numbers")
        if ticks and np.median(np.abs(real / ticks)) >= UNIX_NEAR:
            return cls("Unix times", ticks, certainty="possible")
        fits = (real >= SERIAL_FIRST) & (real <= SERIAL_LAST)
        if fits.any() and np.mean(fits | np.isin(real, (1, 2))) >= MIN_FITTING_FRACTION:
            return cls("serial dates", certainty="possible")
        return cls("numbers")

    @property
    def is_doubtful(self) -> bool:
        return self.certainty == "possible"

    def unless_doubtful(self) -> "Timescale":
        """Return this scale, or that of plain numbers if it is only "possible"."""
        if self.is_doubtful:
            return Timescale("numbers")
        return self

    @property
    def is_encoded(self) -> bool:
        """Return whether the times are numbers that encode dates."""
        return self.kind in ("Unix times", "digit dates", "serial dates")

    @property
    def has_calendar(self) -> bool:
        """Return whether each time is an instant, with a month and a day."""
        return self.is_encoded or self.kind in ("dates", "zoned dates")

    @property
    def has_dates(self) -> bool:
        return self.has_calendar or self.kind == "years"

    @property
    def name(self) -> str:
        """Return the name of the scale for a report."""
        if self.kind == "Unix times":
            return f"Unix times in {UNITS[self.ticks]}"
        if self.kind == "digit dates":
            return f"dates written as {DIGITS[: self.ticks]}"
        if self.kind == "serial dates":
            return "a spreadsheet's serial dates"
        if self.kind == "numbers":
            return "plain numbers"
        return self.kind

    @property
    def assumption(self) -> str:
        """Return a sentence on how numbers were interpreted, or "" for real dates."""
        if self.kind == "Unix times":
            return f"The births were taken for {self.name}, and are shown in UTC."
        if self.is_encoded or self.kind in ("years", "numbers"):
            return f"The births were taken for {self.name}."
        return ""

    def instant(self, time: Any) -> Any:
        """Return a time's exact value, in nanoseconds since 1970 for a date."""
        value = time_position(time)
        if not self.is_encoded or abs(value) == math.inf:
            return value
        if self.kind == "Unix times":
            return Fraction(value) * 10**9 / self.ticks
        if self.kind == "serial dates":
            return (Fraction(value) - SERIAL_OF_EPOCH) * DAY
        return time_position(_from_digits(value, self.ticks))

    def to_datetime(self, time: Any) -> datetime:
        """Convert a time to a naive datetime, in UTC if it has a time zone."""
        # A placeholder can lie outside the calendar, and then stands at its end.
        instant = max(self.instant(time), time_position(datetime.min))
        instant = min(instant, time_position(datetime.max))
        return EPOCH + timedelta(microseconds=int(instant // 1_000))

    def encode(self, instant: int) -> Any:
        """Encode an instant as a number of this scale, or return None."""
        moment = Timescale("Unix times", 10**9).to_datetime(instant)
        number: Any
        if self.kind == "years":
            is_new_year = time_position(datetime(moment.year, 1, 1)) == instant
            return moment.year if is_new_year else None
        if self.kind == "digit dates":
            digits = f"{moment.year}{moment:%m%d%H%M%S}"
            number = Fraction(int(digits), 10 ** (len(DIGITS) - self.ticks))
        elif self.kind == "Unix times":
            number = Fraction(instant) * self.ticks / 10**9
        elif self.kind == "serial dates":
            number = Fraction(instant) / DAY + SERIAL_OF_EPOCH
        else:
            return None
        return int(number) if number.denominator == 1 else float(number)

    def convert_like(self, example: Any, moment: datetime) -> Any:
        """Convert the start of a day to the same type and scale as `example`."""
        if self.is_encoded:
            return self.encode(time_position(moment))
        if isinstance(example, np.datetime64):
            return np.datetime64(moment, "D")
        if isinstance(example, date) and not isinstance(example, datetime):
            return moment.date()
        if self.kind == "zoned dates":
            moment = moment.replace(tzinfo=UTC)
        if type(example).__name__ == "Timestamp":
            return type(example)(moment)
        return moment

    def format(self, time: Any) -> str:
        """Format a time to the day, or to the minute if the span is short."""
        if time is None:
            return "undated"
        if self.kind == "ages":
            age = -time or abs(time)  # never -0.0
            return f"age {format_number(age)}"
        if not self.has_calendar:
            return format_number(time)
        moment = self.to_datetime(time)
        if self.is_encoded and moment in (datetime.min, datetime.max):
            return format_number(time)  # it is no date at all
        if self.has_clock:
            return moment.isoformat(" ", "minutes")
        return str(moment.date())

    def format_exactly(self, time: Any) -> str:
        """Format a time for a report, including any time of day."""
        if time is None or not self.has_calendar:
            return self.format(time)
        moment = self.to_datetime(time)
        if moment.time() == datetime.min.time() or moment == datetime.max:
            return self._replace(has_clock=False).format(time)
        return str(moment)


def locate_time(value: Any, what: str) -> tuple[str, Any] | None:
    """Return the axis of a time and its exact position, or None if it is blank."""
    if checks.is_null(value):
        return None
    if isinstance(value, np.datetime64 | np.timedelta64):
        return _locate_numpy_time(value)
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, Real | Decimal) and not isinstance(value, bool):
        if _is_nan(value):
            return None
        return (NUMBER, value)
    if type(value).__name__ == "Period":
        value = value.start_time
    if isinstance(value, datetime):
        axis = NAIVE if value.utcoffset() is None else ZONED
        return axis, nanoseconds(value)
    if isinstance(value, date):
        return NAIVE, nanoseconds(datetime(value.year, value.month, value.day))
    if isinstance(value, timedelta):
        micro = (value.days * 86_400 + value.seconds) * 10**6 + value.microseconds
        return DURATION, micro * 1_000 + getattr(value, "nanoseconds", 0)
    if isinstance(value, list):
        raise AgeFailError(
            f"The {what} {short_repr(value)} is a list, as osmnx gives to an edge "
            "that it has merged from several. Keep one date of each list, such as the "
            "earliest."
        )
    raise AgeFailError(
        f"The {what} {short_repr(value)} is a {type(value).__name__}. "
        "Use numbers, dates, or text that spells one of them."
    )


def _is_nan(number: Any) -> bool:
    if isinstance(number, Decimal):  # whose signalling NaN cannot even be compared
        return number.is_nan()
    return bool(number != number)


def _locate_numpy_time(value: Any) -> tuple[str, Any] | None:
    """Return the axis and the exact nanoseconds of a NumPy date or duration."""
    if np.isnat(value):
        return None
    is_date = isinstance(value, np.datetime64)
    # In two parts, because nanoseconds overflow 64 bits before the year 1678.
    seconds = value.astype("M8[s]" if is_date else "m8[s]")
    ticks = int(seconds.astype(np.int64)) * 10**9
    unit, _ = np.datetime_data(value.dtype)
    if unit not in ("Y", "M"):  # which leave no rest, and cannot be subtracted from
        ticks += int((value - seconds).astype("m8[ns]").item())
    return (NAIVE if is_date else DURATION), ticks


def format_number(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.15g}"
    return str(value)


def time_position(time: Any) -> Any:
    """Return a time's exact position on its axis: the number, or else nanoseconds."""
    found = locate_time(time, "birth")
    return found and found[1]


def is_year(number: Any) -> bool:
    return bool(FIRST_YEAR <= number <= LAST_YEAR and number == int(number))


def are_placeholders(numbers: Floats) -> Mask:
    found = np.isin(numbers, PLACEHOLDERS)
    for ticks in UNITS:
        for end in CALENDAR_LIMITS:
            # Two days leave room for any time of day, in any zone.
            found |= np.abs(numbers / ticks - end) <= 2 * 86_400
    return found


def _as_years(numbers: Floats) -> Certainty | None:
    fits = (numbers >= FIRST_YEAR) & (numbers <= LAST_YEAR) & (numbers % 1 == 0)
    if fits.all():
        return "likely"
    if fits.any() and fits.sum() >= MIN_FITTING_FRACTION * np.sum(numbers > 0):
        return "possible"
    return None


def _digits_of_dates(numbers: Floats) -> int | None:
    """Return the number of digits if the numbers are dates like YYYYMMDD, or None."""
    digits = len(str(int(np.sort(numbers)[len(numbers) // 2])))
    if digits not in (8, 10, 12, 14):
        return None
    padded = numbers * 10 ** (len(DIGITS) - digits)  # as if all had a time of day
    year = padded // 10**10
    month, day, hour, minute, second = (padded // 100**i % 100 for i in (4, 3, 2, 1, 0))
    # Registers write 00 for a month or a day that they do not know.
    fits = (numbers % 1 == 0) & (month <= 12) & (day <= 31)
    fits &= (hour < 24) & (minute < 60) & (second <= 60)
    first_year = FIRST_YEAR if digits == 8 else FIRST_YEAR_WITH_CLOCK
    fits &= (year >= first_year) & (year <= 9999)
    is_never = year == 9999
    is_real = fits & (year <= LAST_YEAR) & (month > 0) & (day > 0)
    are_half_real = is_real.any() and 2 * is_real.sum() >= np.sum(~is_never)
    if are_half_real and np.mean(fits | is_never) >= MIN_FITTING_FRACTION:
        return digits
    return None


def _unix_ticks(numbers: Floats) -> int | None:
    """Return the coarsest unit in which most of the numbers are plausible Unix times.

    In any finer unit they are dates too, but all in the weeks around 1970.
    """
    for ticks in UNITS:
        seconds = numbers / ticks
        if np.mean((seconds >= UNIX_FIRST) & (seconds <= UNIX_LAST)) > 1 / 2:
            return ticks
    return None


def _from_digits(number: Any, digits: int) -> datetime:
    """Decode a date such as 20240131, so that a larger number is never an earlier date.

    So an impossible part, such as the month 00 or 13, counts as the first or the last
    instant that the parts before it allow.
    """
    padded = int(number * 10 ** (len(DIGITS) - digits))
    parts = [padded // 10**10] + [padded // 100**i % 100 for i in (4, 3, 2, 1, 0)]
    low = [1, 1, 1, 0, 0, 0]
    high = [9999, 12, 31, 23, 59, 59]
    microsecond = 0
    for i in range(len(parts)):
        if parts[i] < low[i]:
            parts[i:] = low[i:]
        elif parts[i] > high[i]:
            parts[i:] = high[i:]
            microsecond = 999_999
        if i == 1:  # the month is settled, and with it the number of days
            high[2] = calendar.monthrange(parts[0], parts[1])[1]
    year, month, day, hour, minute, second = parts
    return datetime(year, month, day, hour, minute, second, microsecond)
