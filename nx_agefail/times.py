"""A column of times of any kind, with exact keys to sort it by."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from numbers import Real
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from nx_agefail.arrays import Ints, Mask
from nx_agefail.dates import mixes_years_and_days, nanoseconds, parse_times
from nx_agefail.exceptions import AgeFailError, brief
from nx_agefail.numerals import UnreadableTime, is_number, warn_of_separators

NUMBER, NAIVE, ZONED = "a number", "a date without a zone", "a date with a zone"
DURATION = "a duration"


@dataclass(frozen=True, eq=False)
class Times:
    values: NDArray[Any]  # numbers, dates or durations; never text
    keys: NDArray[Any]  # plain numbers that sort exactly as the values do
    known: Mask  # where this is false, the other two mean nothing
    is_utc: bool = False  # whether `values` of NumPy's date type stand for UTC

    @classmethod
    def of_numbers(cls, numbers: NDArray[Any]) -> Self:
        return cls(numbers, numbers, numbers == numbers)

    @classmethod
    def of(cls, values: list[Any], what: str) -> Self:
        """Read numbers, dates, text for either, and blanks. `what` names one."""
        types = set(map(type, values))
        if types == {int} or types == {np.int64}:
            with suppress(OverflowError):
                numbers = np.fromiter(values, np.int64, len(values))
                if what == "score" or not mixes_years_and_days(numbers):
                    return cls.of_numbers(numbers)
                values = list(map(str, values))  # as numbers, all years would be first
        if types <= {float, np.float64}:
            return cls.of_numbers(np.fromiter(values, float, len(values)))
        parsed = _parse_text(values, what)
        points = [point(value, what) for value in parsed]
        _check_kinds(values, points, what)
        # Python compares ints, floats, Fractions and Decimals without rounding.
        rank = {x: i for i, x in enumerate(sorted({p[1] for p in points if p}))}
        keys = np.array([rank[p[1]] if p else -1 for p in points], np.int64)
        return cls(np.fromiter(parsed, object, len(parsed)), keys, keys >= 0)

    @classmethod
    def of_dates(cls, dates: NDArray[Any], is_utc: bool) -> Self:
        dates = dates.astype("M8[us]")
        return cls(dates, dates.view(np.int64), ~np.isnat(dates), is_utc)

    def take(self, rows: Ints) -> Self:
        """The times in the given rows, with a blank for each -1."""
        known = self.known[rows] & (rows >= 0)
        keys = self.keys[rows]
        values = keys if self.values is self.keys else self.values[rows]
        return replace(self, values=values, keys=keys, known=known)

    def followed_by(self, other: "Times") -> "Times":
        """Two columns as one, whose keys compare across both."""
        are_alike = self.values.dtype == other.values.dtype != object
        if not are_alike or self.is_utc != other.is_utc:
            return Times.of(self.tolist() + other.tolist(), "time")
        return Times(
            np.append(self.values, other.values),
            np.append(self.keys, other.keys),
            np.append(self.known, other.known),
            self.is_utc,
        )

    def tolist(self) -> list[Any]:
        """Python's own numbers and dates, and None for the blanks."""
        values: list[Any] = self.values.tolist()
        for row in np.flatnonzero(~self.known).tolist():
            values[row] = None
        if self.is_utc:
            return [x and x.replace(tzinfo=UTC) for x in values]
        return values

    def at(self, row: int) -> Any:
        return self.take(np.array([row])).tolist()[0]

    def earliest(self, groups: Ints, count: int) -> Ints:
        """For each of `count` groups, the first row with its earliest time, or -1.

        `groups` has a row for each time, with a column for each group that it is in.
        """
        rows = np.flatnonzero(self.known)
        keys, none = self.keys[rows], len(self.keys)
        least, first = np.full(count, keys.max(initial=0)), np.full(count, none)
        columns = [x[rows] for x in np.atleast_2d(groups.T)]
        for group in columns:
            np.minimum.at(least, group, keys)
        for group in columns:
            is_least = keys == least[group]
            np.minimum.at(first, group[is_least], rows[is_least])
        return np.where(first < none, first, -1)


def _parse_text(values: list[Any], what: str) -> list[Any]:
    texts = [x for x in values if isinstance(x, str)]
    try:
        times = iter(parse_times(texts))
    except UnreadableTime as error:
        raise AgeFailError(f"The {what} {error}") from None
    if any(is_number(text.strip()) for text in texts[:100]):
        warn_of_separators(texts, f"The {what}")
    return [next(times) if isinstance(x, str) else x for x in values]


def point(value: Any, what: str) -> tuple[str, Any] | None:
    """The kind of a time and its exact place on that kind's axis; None if blank."""
    if value is None or type(value).__name__ in ("NAType", "NaTType"):
        return None
    if isinstance(value, np.datetime64 | np.timedelta64):
        return None if np.isnat(value) else _numpy_point(value)
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, Decimal):
        return None if value.is_nan() else (NUMBER, value)
    if isinstance(value, Real) and not isinstance(value, bool):
        return None if value != value else (NUMBER, value)
    if type(value).__name__ == "Period":
        value = value.start_time
    if isinstance(value, datetime):
        return NAIVE if value.utcoffset() is None else ZONED, nanoseconds(value)
    if isinstance(value, date):
        return NAIVE, nanoseconds(datetime(value.year, value.month, value.day))
    if isinstance(value, timedelta):
        micro = (value.days * 86_400 + value.seconds) * 10**6 + value.microseconds
        return DURATION, micro * 1_000 + getattr(value, "nanoseconds", 0)
    raise AgeFailError(
        f"The {what} {brief(value)} is a {type(value).__name__}. "
        "Use numbers, dates, or text that spells one of them."
    )


def _numpy_point(value: Any) -> tuple[str, Any]:
    # In two parts, because nanoseconds overflow 64 bits before the year 1678.
    is_date = isinstance(value, np.datetime64)
    seconds = value.astype("M8[s]" if is_date else "m8[s]")
    rest = (value.astype(seconds.dtype) if _is_coarse(value) else value) - seconds
    ticks = int(seconds.astype(np.int64)) * 10**9 + int(rest.astype("m8[ns]").item())
    return NAIVE if is_date else DURATION, ticks


def _is_coarse(value: Any) -> bool:
    return np.datetime_data(value.dtype)[0] in ("Y", "M")


def _check_kinds(
    values: list[Any], points: Sequence[tuple[str, Any] | None], what: str
) -> None:
    example = {p[0]: value for value, p in zip(values, points, strict=True) if p}
    if len(example) > 1:
        kinds = " and ".join(f"{brief(x)} is {kind}" for kind, x in example.items())
        raise AgeFailError(
            f"The {what}s cannot be compared: {kinds}. Convert them to one kind."
        )
