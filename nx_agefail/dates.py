"""Text that spells numbers or dates, read one way for a whole column."""

import operator
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone
from decimal import Decimal
from itertools import pairwise
from typing import Any, NamedTuple, Self

from nx_agefail.exceptions import AgeFailError, brief

BLANKS = frozenset({"", "na", "n/a", "#n/a", "<na>", "nan", "nat", "none", "null"})
LONGEST = 80  # characters; this also bounds what the patterns below can cost
FLOAT_DIGITS = 15  # decimal digits that a float always tells apart
# Two-digit years are 1969 to 2068, as in POSIX. A column that then spans more
# than half a century probably straddles the pivot.
PIVOT_YEAR, WIDEST_SPAN = 1969, 50


class UnreadableTime(AgeFailError):
    """A cell that spoils its column. Callers add where `text` stands."""

    def __init__(self, text: str, problem: str) -> None:
        super().__init__(text, problem)
        self.text, self.problem = text, problem

    def __str__(self) -> str:
        return f"{brief(self.text)} {self.problem}"


class FineDatetime(datetime):
    """A datetime with nanoseconds, under the name that pandas gives them."""

    nanosecond = 0

    @classmethod
    def of(cls, moment: datetime, nanosecond: int) -> Self:
        fine = cls.combine(moment, moment.timetz())
        fine.nanosecond = nanosecond
        return fine

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return self.of, (datetime.combine(self, self.timetz()), self.nanosecond)


def nanoseconds(moment: datetime) -> int:
    """Since 1970: in UTC if `moment` has a zone, else on its own clock."""
    seconds = (
        (moment.toordinal() - 719_163) * 86_400
        + moment.hour * 3_600
        + moment.minute * 60
        + moment.second
    )
    micro = seconds * 1_000_000 + moment.microsecond
    if offset := moment.utcoffset():
        micro -= offset // timedelta(microseconds=1)
    return micro * 1_000 + getattr(moment, "nanosecond", 0)


def earlier(times: list[Any]) -> Callable[[Any, Any], bool]:
    """The cheapest exact "less than" for these results of `parse_times`."""
    if FineDatetime in set(map(type, times)):
        return lambda a, b: nanoseconds(a) < nanoseconds(b)
    return operator.lt


def parse_times(texts: Sequence[str], dayfirst: bool | None = None) -> list[Any]:
    """A number or a datetime for each text, and None for each blank."""
    with suppress(ValueError):
        if "_" not in "".join(texts):  # int() would read past it
            return list(map(int, texts))
    cells = {text: " ".join(text.split()) for text in dict.fromkeys(texts)}
    filled = [c for c in dict.fromkeys(cells.values()) if c.lower() not in BLANKS]
    sample = filled[:100]
    try:
        if 2 * sum(map(is_number, sample)) >= len(sample):
            times = _numbers(filled)
        else:
            times = _dates(filled, dayfirst)
    except UnreadableTime as error:
        text = next(text for text, cell in cells.items() if cell == error.text)
        raise UnreadableTime(text, error.problem) from None
    time_of = dict(zip(filled, times, strict=True))
    return [time_of.get(cells[text]) for text in texts]


def _notation(point: str, group: str) -> tuple[re.Pattern[str], dict[int, Any]]:
    digits = rf"\d+|[1-9]\d{{0,2}}(?:[{group}]\d{{3}})+" if group else r"\d+"
    pattern = rf"[+-]?(?:(?:{digits})(?:[{point}]\d*)?|[{point}]\d+)(?:e[+-]?\d\d?)?"
    plain = str.maketrans(point, ".", group)
    return re.compile(pattern, re.ASCII | re.IGNORECASE), plain


_PLAIN = _notation(".", "")
_NOTATIONS = _PLAIN, _notation(",", ". "), _notation(".", ",' ")


def is_number(text: str) -> bool:
    return len(text) <= LONGEST and any(p.fullmatch(text) for p, _ in _NOTATIONS)


def _numbers(cells: list[str]) -> list[Any]:
    readings, misfits = [], []
    for pattern, plain in _NOTATIONS:
        misfit = (c for c in cells if len(c) > LONGEST or not pattern.fullmatch(c))
        if (cell := next(misfit, None)) is not None:
            misfits.append(cell)
        elif pattern is _PLAIN[0]:
            return _exact(cells)
        else:
            readings.append(_exact([cell.translate(plain) for cell in cells]))
    if not readings:
        problem = "is not a number like the others. Correct it."
        raise UnreadableTime(max(misfits, key=cells.index), problem)
    # "1,234" has two readings. Either will do if they rank the column alike.
    pairs = sorted(zip(readings[0], readings[-1], strict=True))
    if any((a < b) != (x < y) for (a, x), (b, y) in pairwise(pairs)):
        raise UnreadableTime(
            next(cell for cell in cells if "," in cell),
            "may have a decimal comma or a thousands separator. "
            "Write the numbers with a decimal point and no separators.",
        )
    return readings[0]


def _exact(cells: list[str]) -> list[Any]:
    """Ints, else floats, else Decimals: the first that keeps the values apart."""
    with suppress(ValueError):
        return list(map(int, cells))
    floats = list(map(float, cells))
    if max(map(len, cells)) > FLOAT_DIGITS and len(set(floats)) < len(cells):
        decimals = list(map(Decimal, cells))
        if len(set(decimals)) > len(set(floats)):
            return decimals
    return floats


_MONTH_NAMES = (
    "january february march april may june july "
    "august september october november december"
)
_MONTHS = {
    spelling: number
    for number, name in enumerate(_MONTH_NAMES.split(), 1)
    for spelling in (name, name[:3])
} | {"sept": 9}
_WEEKDAY = re.compile(r"(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_CLOCK = re.compile(
    r"(?:t|,? (?:at )?|(?<=\d{4}):)(?P<hour>\d\d?)(?=:| ?[ap]\.?m)"
    r"(?::(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d{1,9}))?)?)?"
    r"(?: ?(?P<half>[ap])\.?m\.?)?"
    r"(?: ?(?P<utc>z|utc|gmt))?"
    r"(?: ?(?P<sign>[+-])(?P<hours>\d\d?)(?::?(?P<minutes>[0-5]\d))?)?"
    r"(?= \d{4}$|$)",
    re.ASCII,
)
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?"
_NAME = r"(?P<month>[a-z]{3,9})\.?"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_CALENDARS = [
    re.compile(pattern, re.ASCII)
    for pattern in (
        r"(?P<year>\d{4})([-/.])(?P<month>\d\d?)\2(?P<day>\d\d?)z?",
        rf"(?P<first>\d\d?)([-/.]) ?(?P<second>\d\d?)\2 ?{_YEAR}",
        rf"{_DAY}[-/ ]?(?:of )?{_NAME},?[-/ ]?{_YEAR}",
        rf"{_NAME}[-/ ]{_DAY}(?:, ?|[-/ ]){_YEAR}",
        rf"(?P<year>\d{{4}})[-/ ]{_NAME}[-/ ]{_DAY}",
        rf"{_NAME},?[-/ ](?P<year>\d{{4}})",
        r"(?P<year>\d{4})[-/](?P<month>\d\d?)",
        r"(?P<month>\d\d?)[-/](?P<year>\d{4})",
    )
]
_PLAIN_ISO = re.compile(
    r"\d{4}-?(?:\d\d-?\d\d|W\d\d-?\d)"
    r"(?:[T ]\d\d(?::?\d\d(?::?\d\d(?:[.,]\d{1,6})?)?)?(?:Z|[+-]\d\d(?::?\d\d)?)?)?"
)


class _Spelt(NamedTuple):
    """The parts of a date, before day, month and year are told apart."""

    calendar: dict[str, str]
    clock: dict[str, str]

    def resolve(self, order: str) -> datetime:
        parts = self.calendar
        if "first" in parts:
            fields = parts["first"], parts["second"], parts["year"]
            parts = dict(zip(order.split("-"), fields, strict=True))
        year = int(parts["year"])
        if len(parts["year"]) == 2:
            year = PIVOT_YEAR + (year - PIVOT_YEAR) % 100
        elif len(parts["year"]) != 4:
            raise ValueError("no year")
        month = _MONTHS.get(parts["month"]) or int(parts["month"])
        day = datetime(year, month, int(parts.get("day", 1)))
        return _at(day, self.clock) if self.clock else day


def _at(day: datetime, clock: dict[str, str]) -> datetime:
    hour, minute, second, hours, minutes = (
        int(clock[key] or 0) for key in ("hour", "minute", "second", "hours", "minutes")
    )
    micro, nano = divmod(int(clock["fraction"].ljust(9, "0")), 1_000)
    if clock["half"]:
        if not 1 <= hour <= 12:
            raise ValueError("not on a 12-hour clock")
        hour = hour % 12 + (12 if clock["half"] == "p" else 0)
    if (hour, minute, second, micro, nano) == (24, 0, 0, 0, 0):
        day, hour = day + timedelta(days=1), 0
    if second == 60:  # a leap second comes after the rest of its minute
        second, micro, nano = 59, 999_999, 0
    zone = UTC if clock["utc"] else None
    if clock["sign"]:
        offset = timedelta(hours=hours, minutes=minutes)
        zone = timezone(-offset if clock["sign"] == "-" else offset)
    moment = day.replace(
        hour=hour, minute=minute, second=second, microsecond=micro, tzinfo=zone
    )
    return FineDatetime.of(moment, nano) if nano else moment


def _spell(text: str) -> datetime | _Spelt | None:
    if len(text) > LONGEST:
        return None
    if _PLAIN_ISO.fullmatch(text):
        with suppress(ValueError):
            return datetime.fromisoformat(text)
    text = text.lower()
    if weekday := _WEEKDAY.match(text):
        text = text[weekday.end() :]
    if clock := _CLOCK.search(text):
        text = text[: clock.start()] + text[clock.end() :]
    for pattern in _CALENDARS:
        if match := pattern.fullmatch(text):
            month = match.groupdict().get("month", "1")
            if month.isdigit() or month in _MONTHS:
                return _Spelt(match.groupdict(), clock.groupdict("") if clock else {})
    return None


def is_date(text: str) -> bool:
    """Whether `text` has the shape of a date, and not of a number."""
    return not is_number(text) and _spell(" ".join(text.split())) is not None


_ORDERS = {True: "day-month-year", False: "month-day-year", None: "year-month-day"}


def _dates(cells: list[str], dayfirst: bool | None) -> list[datetime]:
    spelt = {}
    for cell in cells:
        if (parts := _spell(cell)) is None:
            problem = "is not a number or a date. Write it like 2024-01-31 09:30."
            raise UnreadableTime(cell, problem)
        spelt[cell] = parts
    moments = _only_reading(spelt, dayfirst)
    _check_zones(cells, moments)
    _check_century(spelt, moments)
    return moments


def _only_reading(
    spelt: dict[str, datetime | _Spelt], dayfirst: bool | None
) -> list[datetime]:
    unordered = any(
        isinstance(x, _Spelt) and "first" in x.calendar for x in spelt.values()
    )
    orders = list(_ORDERS.values())
    if dayfirst is not None or not unordered:
        orders = [_ORDERS[dayfirst]]
    readings = {order: _read(spelt, order) for order in orders}
    whole = {order: x for order, x in readings.items() if len(x) == len(spelt)}
    if not whole:
        order = max(readings, key=lambda order: len(readings[order]))
        how = f" when the column is read as {order}" if unordered else ""
        cell = list(spelt)[len(readings[order])]
        raise UnreadableTime(cell, f"is not a real date{how}. Correct it.")
    for cell, *meanings in zip(spelt, *whole.values(), strict=True):
        if len(set(meanings)) > 1:
            raise UnreadableTime(
                cell,
                f"could be {' or '.join(whole)}. Pass dayfirst=True or dayfirst=False "
                "when reading a file; on a graph, parse the dates first.",
            )
    return next(iter(whole.values()))


def _read(spelt: dict[str, datetime | _Spelt], order: str) -> list[datetime]:
    """The dates in one order of day, month and year, up to the first misfit."""
    moments = []
    with suppress(ValueError, OverflowError):
        for x in spelt.values():
            moments.append(x.resolve(order) if isinstance(x, _Spelt) else x)
    return moments


def _check_zones(cells: list[str], moments: list[datetime]) -> None:
    for cell, moment in zip(cells, moments, strict=True):
        if (moment.tzinfo is None) != (moments[0].tzinfo is None):
            raise UnreadableTime(
                cell,
                f"cannot be compared with {brief(cells[0])}: only one has a time zone. "
                "Give a zone to all times or to none.",
            )


def _check_century(
    spelt: dict[str, datetime | _Spelt], moments: list[datetime]
) -> None:
    for cell, x in spelt.items():
        if isinstance(x, _Spelt) and len(x.calendar["year"]) == 2:
            years = [moment.year for moment in moments]
            if max(years) - min(years) > WIDEST_SPAN:
                problem = "leaves its century in doubt. Write years with four digits."
                raise UnreadableTime(cell, problem)
            return
