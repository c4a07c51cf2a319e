"""Parsing of dates, in one format for a whole column of text."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from itertools import islice
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from nx_agefail.advice import Option, advise
from nx_agefail.exceptions import short_repr
from nx_agefail.utils.numbers import (
    MAX_CELL_LENGTH,
    ParseError,
    is_number,
    parse_numbers,
)
from nx_agefail.utils.text import BLANKS

# Whole numbers in this range may be years.
FIRST_YEAR = 1000
LAST_YEAR = 2200
EPOCH_DAY = datetime(1970, 1, 1).toordinal()
# Two-digit years are 1969 to 2068, as in POSIX. A column that then spans more
# than half a century probably straddles the pivot.
PIVOT_YEAR = 1969
MAX_YEAR_SPAN = 50


class NanosecondDatetime(datetime):
    """A datetime with a ``nanosecond`` attribute, like a pandas Timestamp."""

    nanosecond = 0

    @classmethod
    def from_datetime(cls, moment: datetime, nanosecond: int) -> Self:
        fine = cls.combine(moment, moment.timetz())
        fine.nanosecond = nanosecond
        return fine


def with_nanoseconds(moment: datetime, nanosecond: int) -> datetime:
    """Add nanoseconds to a datetime. Without any, it stays a plain datetime."""
    if not nanosecond:
        return moment
    return NanosecondDatetime.from_datetime(moment, nanosecond)


def nanoseconds(moment: datetime) -> int:
    """Return the nanoseconds since 1970, in UTC if `moment` has a time zone."""
    seconds = (
        (moment.toordinal() - EPOCH_DAY) * 86_400
        + moment.hour * 3_600
        + moment.minute * 60
        + moment.second
    )
    micro = seconds * 1_000_000 + moment.microsecond
    if offset := moment.utcoffset():
        micro -= offset // timedelta(microseconds=1)
    return micro * 1_000 + getattr(moment, "nanosecond", 0)


def parse_times(
    texts: Sequence[str], dayfirst: bool | None = None, zone: tzinfo | None = None
) -> list[Any]:
    """Parse each text as a number or a datetime, and each blank as None.

    `zone` is the time zone of the dates that state none.
    """
    with suppress(ValueError):
        if "_" not in "".join(texts):  # int() would read past it
            numbers = list(map(int, texts))
            if not may_mix_years_and_days(min(numbers), max(numbers)):
                return numbers
    # Each distinct text is parsed once, with its white space made plain.
    cells = {text: " ".join(text.split()) for text in dict.fromkeys(texts)}
    filled = [c for c in dict.fromkeys(cells.values()) if c.lower() not in BLANKS]
    try:
        if _are_dates(filled):
            times = _parse_dates(filled, dayfirst, zone)
        else:
            times = parse_numbers(filled)
    except ParseError as error:
        text = next(text for text, cell in cells.items() if cell == error.text)
        raise ParseError(text, error.problem, error.advice) from None
    time_of = dict(zip(filled, times, strict=True))
    return [time_of.get(cells[text]) for text in texts]


def may_mix_years_and_days(low: int, high: int) -> bool:
    """Return whether numbers in this range could be like 2019 and 20180131."""
    return FIRST_YEAR <= low <= LAST_YEAR and FIRST_YEAR <= high // 10**4 <= LAST_YEAR


def mixes_years_and_days(numbers: NDArray[Any]) -> bool:
    """Return whether integers are a mix of years and dates, like 2019 and 20180131."""
    if not len(numbers) or not may_mix_years_and_days(numbers.min(), numbers.max()):
        return False
    days = np.unique(numbers[numbers > LAST_YEAR]).tolist()
    return all(_COMPACT_DAY.fullmatch(str(day)) for day in days)


def as_day_first_or_last(text: str) -> str | None:
    """Rewrite 28012017 as 28/01/2017, or return None if it is not such a date."""
    parts = re.fullmatch(r"([0-3]?\d)([0-3]\d)((?:18|19|20)\d\d)", text, re.ASCII)
    if not parts:
        return None
    lesser, greater = sorted([int(parts[1]), int(parts[2])])
    if 1 <= lesser <= 12 and greater <= 31:
        return "/".join(parts.groups())
    return None


def _are_dates(cells: list[str]) -> bool:
    """Return whether a column holds dates rather than numbers. Bare years fit both."""
    sample = list(islice((x for x in cells if not _BARE_YEAR.fullmatch(x)), 100))
    if 0 < len(sample) < len(cells) and all(map(_COMPACT_DAY.fullmatch, sample)):
        # Days such as 20180131 sort correctly as numbers, but not beside years.
        return any(map(_BARE_YEAR.fullmatch, cells))
    if not any(map(is_date, sample)):
        sample = cells[:100]  # then the years count as numbers
    return 2 * sum(map(is_number, sample)) < len(sample)


_MONTH_NAMES = (
    "january february march april may june july "
    "august september october november december"
)
MONTHS = {
    variant: number
    for number, name in enumerate(_MONTH_NAMES.split(), 1)
    for variant in (name, name[:3])
} | {"sept": 9}
_WEEKDAY = re.compile(r"(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_CLOCK = re.compile(
    # After a T, a space or a log's colon, an hour needs minutes or an am or pm.
    r"(?:t|,? (?:at )?|(?<=\d{4}):)(?P<hour>\d\d?)(?=:| ?[ap]\.?m)"
    r"(?::(?P<minute>\d\d)(?::(?P<seconds>\d\d)(?:[.,](?P<fraction>\d{1,9}))?)?)?"
    r"(?: ?(?P<half>[ap])\.?m\.?)?"
    r"(?: ?(?P<utc>z|utc|gmt))?"
    r"(?: ?(?P<sign>[+-])(?P<hours>\d\d?)(?::?(?P<minutes>[0-5]\d))?)?"
    r"(?= \d{4}$|$)",  # C's ctime puts the year after it
    re.ASCII,
)
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?"
_NAME = r"(?P<month>[a-z]{3,9})\.?"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_CALENDARS = [
    re.compile(pattern, re.ASCII)
    for pattern in (
        r"(?P<year>\d{4})([-/.])(?P<month>\d\d?)\2(?P<day>\d\d?)z?",  # 2024/1/31
        rf"(?P<first>\d\d?)([-/.]) ?(?P<second>\d\d?)\2 ?{_YEAR}",  # 31.1.24, 1/31/24
        rf"{_DAY}[-/ ]?(?:of )?{_NAME},?[-/ ]?{_YEAR}",  # 31 jan 2024
        rf"{_NAME}[-/ ]{_DAY}(?:, ?|[-/ ]){_YEAR}",  # jan 31, 2024
        rf"(?P<year>\d{{4}})[-/ ]{_NAME}[-/ ]{_DAY}",  # 2024-jan-31
        rf"{_NAME},?[-/ ](?P<year>\d{{4}})",  # jan 2024
        r"(?P<year>\d{4})[-/](?P<month>\d\d?)",  # 2024-01
        r"(?P<month>\d\d?)[-/](?P<year>\d{4})",  # 1/2024
        r"(?P<year>[12]\d{3})",
    )
]
_BARE_YEAR = re.compile(r"[12]\d{3}", re.ASCII)
_COMPACT_DAY = re.compile(r"[12]\d{3}(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])")
_GIT_RAW = re.compile(r"@?(\d{9,10}) [+-]\d{4}", re.ASCII)
# Each of these rewrites one program's way of printing a date into a common one.
_REWRITES = [
    (re.compile(pattern, re.ASCII), replacement)
    for pattern, replacement in (
        (r" m=[+-][\d.]+$", ""),  # Go's monotonic clock
        # The zone's name after its offset, from Go, JavaScript and e-mail.
        (r"([+-]\d{4}|gmt|utc) (?:\([^()]*\)|[a-z]{2,5}|[+-]\d\d(?:\d\d)?)$", r"\1"),
        (r"( \d\d?:[\d:]+)( \d{4})( [+-]\d{4})$", r"\2\1\3"),  # git
        (r"^(\d{4}-\d\d-\d\d)(z|[+-]\d\d:\d\d)$", r"\1t00:00\2"),  # XML Schema
    )
]
# Elsewhere these names are ambiguous, but the standard for e-mail defines them.
_MAIL = re.compile(r"([a-z]{3}, \d\d? [a-z]{3} \d+ [\d:]+) (ut|[ecmp][sd]t)", re.ASCII)
_MAIL_HOURS = {"ut": 0, "edt": 4, "est": 5, "cdt": 5, "cst": 6}
_MAIL_HOURS |= {"mdt": 6, "mst": 7, "pdt": 7, "pst": 8}
# What datetime.fromisoformat reads correctly, and far faster than the rest.
_PLAIN_ISO = re.compile(
    r"\d{4}-?(?:\d\d-?\d\d|W\d\d-?\d)"
    r"(?:[T ]\d\d(?::?\d\d(?::?\d\d(?:[.,]\d{1,6})?)?)?(?:Z|[+-]\d\d(?::?\d\d)?)?)?"
)


class _DateFields(NamedTuple):
    """The fields of a date, before the order of day, month and year is known."""

    calendar: dict[str, str]
    clock: dict[str, str]

    @property
    def is_bare(self) -> bool:
        """Return whether the date is only a year or a month."""
        return not (self.clock or {"day", "first"} & set(self.calendar))

    def resolve(self, order: str) -> datetime:
        """Build the datetime, for one order of day, month and year."""
        parts = order_fields(self.calendar, order)
        year = int(parts["year"])
        if len(parts["year"]) == 2:
            year = with_century(year)
        elif len(parts["year"]) != 4:
            raise ValueError("no year")
        name = parts.get("month", "1")
        month = MONTHS.get(name) or int(name)
        day = datetime(year, month, int(parts.get("day", 1)))
        if self.clock:
            return _with_clock(day, self.clock)
        return day


def order_fields(fields: dict[str, Any], order: str) -> dict[str, Any]:
    """Name the day, month and year fields of a date such as 1/2/03, in this order."""
    if "first" not in fields:  # its format says which is which
        return fields
    written = fields["first"], fields["second"], fields["year"]
    return dict(zip(order.split("-"), written, strict=True))


def with_century(year: Any) -> Any:
    """Expand a two-digit year, or an array of them, to four digits."""
    return PIVOT_YEAR + (year - PIVOT_YEAR) % 100


def _with_clock(day: datetime, clock: dict[str, str]) -> datetime:
    """Add a time of day and a time zone to a date."""
    hour, minute, second, hours, minutes = (
        int(clock[key] or 0)
        for key in ("hour", "minute", "seconds", "hours", "minutes")
    )
    micro, nano = divmod(int(clock["fraction"].ljust(9, "0")), 1_000)
    if clock["half"]:
        if not 1 <= hour <= 12:
            raise ValueError("not on a 12-hour clock")
        hour %= 12
        if clock["half"] == "p":
            hour += 12
    if (hour, minute, second, micro, nano) == (24, 0, 0, 0, 0):  # the end of the day
        day = day + timedelta(days=1)
        hour = 0
    if second == 60:  # a leap second comes after the rest of its minute
        second = 59
        micro = 999_999
        nano = 0
    zone = UTC if clock["utc"] else None
    if clock["sign"]:
        offset = timedelta(hours=hours, minutes=minutes)
        if clock["sign"] == "-":
            offset = -offset
        zone = timezone(offset)
    moment = day.replace(
        hour=hour, minute=minute, second=second, microsecond=micro, tzinfo=zone
    )
    return with_nanoseconds(moment, nano)


def _parse_date(text: str) -> datetime | _DateFields | None:
    """Parse a text as a datetime or as unordered date fields.

    Return None if neither.
    """
    if len(text) > MAX_CELL_LENGTH:
        return None
    if _PLAIN_ISO.fullmatch(text):
        with suppress(ValueError):
            return datetime.fromisoformat(text)
    if raw := _GIT_RAW.fullmatch(text):
        return datetime.fromtimestamp(int(raw[1]), UTC)
    text = text.lower()
    if mail := _MAIL.fullmatch(text):
        text = f"{mail[1]} -{_MAIL_HOURS[mail[2]]:02}00"
    for pattern, replacement in _REWRITES:
        text = pattern.sub(replacement, text)
    if weekday := _WEEKDAY.match(text):
        text = text[weekday.end() :]
    if clock := _CLOCK.search(text):
        text = text[: clock.start()] + text[clock.end() :]
    if day := _match_calendar(text, 0, len(text)):
        return _DateFields(day.groupdict(), clock.groupdict("") if clock else {})
    return None


def date_fields(text: str) -> dict[str, slice] | None:
    """Return the slice of each field in a lower-case date, for bulk parsing.

    Return None if the text is not a full date, or needs rewriting first.
    """
    if len(text) > MAX_CELL_LENGTH or any(
        pattern.search(text) for pattern, _ in _REWRITES
    ):
        return None
    start = 0
    if weekday := _WEEKDAY.match(text):
        start = weekday.end()
    clock = _CLOCK.search(text, start)
    if clock and clock.end() < len(text):
        return None
    end = clock.start() if clock else len(text)
    day = _match_calendar(text, start, end)
    if not day or not {"day", "first"} & set(day.groupdict()):
        return None
    return {
        name: slice(*match.span(name))
        for match in filter(None, (day, clock))
        for name, found in match.groupdict().items()
        if found
    }


def _match_calendar(text: str, start: int, end: int) -> re.Match[str] | None:
    """Match part of a text against the known date formats. Return the first match."""
    for pattern in _CALENDARS:
        if match := pattern.fullmatch(text, start, end):
            month = match.groupdict().get("month", "1")
            if month.isdigit() or month in MONTHS:
                return match
    return None


def is_date(text: str) -> bool:
    """Return whether `text` has the shape of a date, and not of a number."""
    return not is_number(text) and _parse_date(" ".join(text.split())) is not None


ORDERS = {True: "day-month-year", False: "month-day-year", None: "year-month-day"}


def _parse_dates(
    cells: list[str], dayfirst: bool | None, zone: tzinfo | None
) -> list[datetime]:
    """Parse the cells as dates in one field order, all with or without a zone."""
    parsed = {}
    for cell in cells:
        if (parts := _parse_date(cell)) is None:
            problem = "is not a number or a date. Write it like 2024-01-31 09:30."
            raise ParseError(cell, problem)
        parsed[cell] = parts
    moments = _resolve_unambiguous(parsed, dayfirst)
    if zone or any(moment.tzinfo for moment in moments):
        # A bare year or month could not have named a zone, so it joins those that do.
        for i, parts in enumerate(parsed.values()):
            is_bare = isinstance(parts, _DateFields) and parts.is_bare
            if not moments[i].tzinfo and (zone or is_bare):
                moments[i] = _in_zone(moments[i], zone or UTC)
    _check_zones(cells, moments)
    _check_century(parsed, moments)
    return moments


def _in_zone(moment: datetime, zone: tzinfo) -> datetime:
    offset = timezone(zone.utcoffset(moment) or timedelta())
    zoned = datetime.combine(moment, moment.time(), offset)
    return with_nanoseconds(zoned, getattr(moment, "nanosecond", 0))


def _resolve_unambiguous(
    parsed: dict[str, datetime | _DateFields], dayfirst: bool | None
) -> list[datetime]:
    """Resolve the dates, or raise an error if the field order is ambiguous."""
    unordered = any(
        isinstance(x, _DateFields) and "first" in x.calendar for x in parsed.values()
    )
    orders = list(ORDERS.values())
    if dayfirst is not None or not unordered:
        orders = [ORDERS[dayfirst]]
    readings = {order: _resolve_in_order(parsed, order) for order in orders}
    complete = {order: x for order, x in readings.items() if len(x) == len(parsed)}
    if not complete:  # the order that fits longest is the likeliest
        order = max(readings, key=lambda order: len(readings[order]))
        if unordered:
            how = f" when the column is read as {order}"
        else:
            how = ""
        cell = list(parsed)[len(readings[order])]
        raise ParseError(cell, f"is not a real date{how}. Correct it.")
    for cell, *meanings in zip(parsed, *complete.values(), strict=True):
        if len(set(meanings)) > 1:
            raise ParseError(
                cell,
                f"could be {' or '.join(complete)}.",
                advise(
                    "Pass {} or {} when reading a file; on a graph, parse the dates "
                    "first.",
                    Option("dayfirst", True),
                    Option("dayfirst", False),
                ),
            )
    return next(iter(complete.values()))


def _resolve_in_order(
    parsed: dict[str, datetime | _DateFields], order: str
) -> list[datetime]:
    """Resolve the dates in one field order, stopping at the first invalid one."""
    moments = []
    with suppress(ValueError, OverflowError):
        for x in parsed.values():
            moments.append(x.resolve(order) if isinstance(x, _DateFields) else x)
    return moments


def _check_zones(cells: list[str], moments: list[datetime]) -> None:
    for cell, moment in zip(cells, moments, strict=True):
        if (moment.tzinfo is None) != (moments[0].tzinfo is None):
            raise ParseError(
                cell,
                f"cannot be compared with {short_repr(cells[0])}: only one has a time "
                "zone. Give a zone to all times or to none.",
            )


def _check_century(
    parsed: dict[str, datetime | _DateFields], moments: list[datetime]
) -> None:
    for cell, x in parsed.items():
        if isinstance(x, _DateFields) and len(x.calendar["year"]) == 2:
            years = [moment.year for moment in moments]
            if max(years) - min(years) > MAX_YEAR_SPAN:
                problem = "leaves its century in doubt. Write years with four digits."
                raise ParseError(cell, problem)
            return
