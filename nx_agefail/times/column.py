"""Columns of times, with their exact order and their blanks."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, timedelta
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from nx_agefail.advice import as_message
from nx_agefail.exceptions import AgeFailError, short_repr
from nx_agefail.times.parsing import (
    mixes_years_and_days,
    parse_times,
)
from nx_agefail.times.timescale import (
    DAY,
    DURATION,
    EPOCH,
    MAX_TIME,
    NAIVE,
    ZONED,
    Timescale,
    locate_time,
)
from nx_agefail.utils.arrays import Floats, Ints, Mask, Ranking, exact_ranks
from nx_agefail.utils.numbers import ParseError, warn_about_notation

SAMPLE_SIZE = 1_000  # times that show what a column is
CLOCK_SPAN = timedelta(days=10)  # times that span less are shown with their time of day


@dataclass(frozen=True, eq=False)
class Times:
    """A column of times, with exact sort keys and a mask of the known values."""

    values: NDArray[Any]  # numbers, dates or durations; never text
    keys: NDArray[Any]  # plain numbers that sort exactly as the values do
    known: Mask  # where this is false, the other two mean nothing
    is_utc: bool = False  # whether `values` of NumPy's date type stand for UTC

    @classmethod
    def from_numbers(cls, numbers: NDArray[Any]) -> Self:
        return cls(numbers, numbers, known=numbers == numbers)  # false only for NaN

    @classmethod
    def from_values(cls, values: list[Any], what: str) -> Self:
        """Parse a list of numbers, dates, strings and blanks. `what` is for errors."""
        types = set(map(type, values))
        if types == {type(None)}:
            return cls.blank(len(values))
        if type(None) in types:
            rows = [i for i, value in enumerate(values) if value is not None]
            present = cls.from_values([values[i] for i in rows], what)
            return present.scatter(np.array(rows), len(values))
        if types == {int} or types == {np.int64}:
            with suppress(OverflowError):
                return cls.from_array(np.fromiter(values, np.int64, len(values)), what)
        if types <= {float, np.float64}:
            return cls.from_numbers(np.fromiter(values, float, len(values)))
        parsed = _parse_text(values, what)
        points = [locate_time(value, what) for value in parsed]
        _check_kinds(values, points, what)
        known = np.array([found is not None for found in points])
        keys = np.full(len(values), -1)
        keys[known] = exact_ranks([instant for _, instant in filter(None, points)])
        return cls(np.fromiter(parsed, object, len(parsed)), keys, known)

    @classmethod
    def from_array(cls, values: NDArray[Any], what: str, is_utc: bool = False) -> Self:
        """Parse an array of times, as `from_values` parses a list."""
        if values.dtype == object:
            return cls.from_values(values.tolist(), what)
        if values.dtype.kind == "M":
            return cls.from_dates(values, is_utc)
        if values.dtype.kind == "i" and mixes_years_and_days(values):
            # As numbers, every year such as 2019 would come before every 20180131.
            return cls.from_values(list(map(str, values.tolist())), what)
        return cls.from_numbers(values)

    @classmethod
    def blank(cls, length: int) -> Self:
        return cls.from_numbers(np.full(length, np.nan))

    @classmethod
    def from_dates(cls, dates: NDArray[Any], is_utc: bool) -> Self:
        dates = dates.astype("M8[us]")
        return cls(dates, dates.view(np.int64), ~np.isnat(dates), is_utc)

    def __len__(self) -> int:
        return len(self.known)

    @cached_property
    def ranking(self) -> Ranking:
        return Ranking.from_keys(self.keys, self.known)

    @cached_property
    def scale(self) -> Timescale:
        """Infer the time scale from a sample that does not depend on the row order."""
        order = self.ranking.order
        sample = order[:: len(order) // SAMPLE_SIZE + 1]
        return self.take(np.append(sample, order[-1:])).infer_scale()

    def infer_scale(self) -> Timescale:
        """Infer the time scale from the rows in their given order."""
        rows = np.flatnonzero(self.known)
        if not len(rows):
            return Timescale("numbers")
        keys = self.keys[rows]
        ends = rows[[keys.argmin(), keys.argmax()]]
        first, last = self.take(ends).tolist()
        axis, _ = locate_time(first, "time") or ("", 0)
        if axis == DURATION:
            return Timescale("durations")
        if axis == NAIVE:
            scale = Timescale("dates")
        elif axis == ZONED:
            scale = Timescale("zoned dates")
        else:
            sample = np.union1d(ends, rows[:: len(rows) // SAMPLE_SIZE + 1])
            scale = Timescale.from_numbers(self.take(sample).tolist())
        if not scale.has_calendar:
            return scale
        span = scale.to_datetime(last) - scale.to_datetime(first)
        return scale._replace(has_clock=span < CLOCK_SPAN)

    def days(self, scale: Timescale) -> Floats:
        """Convert known times to days since 1970. A year counts as its first day."""
        values = self.values
        if values.dtype.kind == "M":
            return np.asarray(self.keys / (DAY // 1_000))
        if scale.kind == "years":
            years = np.clip(values, 1, 9999).astype(np.int64)
            firsts = (years - EPOCH.year).view("M8[Y]").astype("M8[D]")
            return np.asarray(firsts.view(np.int64), float)
        if scale.kind == "Unix times":
            numbers: Floats = np.clip(values, -MAX_TIME, MAX_TIME).astype(float)
            return numbers / (scale.ticks * 86_400.0)
        instants = (
            min(max(scale.instant(x), -MAX_TIME), MAX_TIME) for x in self.tolist()
        )
        return np.fromiter((instant / DAY for instant in instants), float, len(self))

    def scatter(self, rows: Ints, length: int) -> Self:
        """Return a column of `length` with these times at `rows`, else blanks."""
        if not len(rows):
            return self.blank(length)
        indices = np.full(length, -1)
        indices[rows] = np.arange(len(rows))
        return self.take(indices)

    def take(self, rows: Ints) -> Self:
        """Return the times in the given rows, with a blank for each -1."""
        known = self.known[rows] & (rows >= 0)
        keys = self.keys[rows]
        if self.values is self.keys:
            values = keys
        else:
            values = self.values[rows]
        return replace(self, values=values, keys=keys, known=known)

    def without(self, rows: Mask) -> Self:
        """Return a copy with blanks in the rows that are marked."""
        return replace(self, known=self.known & ~rows)

    def distinct(self) -> tuple[Self, Ints]:
        """Return the sorted distinct times, and each known row's index in them."""
        rows = np.flatnonzero(self.known)
        _, firsts, codes = np.unique(
            self.keys[rows], return_index=True, return_inverse=True
        )
        return self.take(rows[firsts]), codes

    def concatenate(self, other: "Times") -> "Times":
        """Concatenate two columns, with keys that compare across both."""
        are_alike = self.values.dtype == other.values.dtype != object
        if not are_alike or self.is_utc != other.is_utc:
            return Times.from_values(self.tolist() + other.tolist(), "time")
        return Times(
            np.append(self.values, other.values),
            np.append(self.keys, other.keys),
            np.append(self.known, other.known),
            self.is_utc,
        )

    def tolist(self) -> list[Any]:
        """Return the times as Python numbers or dates, with None for blanks."""
        values: list[Any] = self.values.tolist()
        for row in np.flatnonzero(~self.known).tolist():
            values[row] = None
        if self.is_utc:
            return [x and x.replace(tzinfo=UTC) for x in values]
        return values

    def at(self, row: int) -> Any:
        return self.take(np.array([row])).tolist()[0]

    def earliest(self, groups: Sequence[Ints], count: int) -> Ints:
        """Return the row with the earliest time in each of `count` groups, or -1.

        Each array of `groups` puts every row into one group, as an end of an edge does.
        """
        rows = np.flatnonzero(self.known)
        keys = self.keys
        if len(rows) < len(self):
            keys = keys[rows]
            groups = [group[rows] for group in groups]
        low = np.full(count, keys.max(initial=0))
        for group in groups:
            np.minimum.at(low, group, keys)
        no_row = len(self)
        first = np.full(count, no_row)
        for group in groups:
            is_least = keys == low[group]
            np.minimum.at(first, group[is_least], rows[is_least])
        return np.where(first < no_row, first, -1)


def _parse_text(values: list[Any], what: str) -> list[Any]:
    texts = [x for x in values if isinstance(x, str)]
    try:
        times = iter(parse_times(texts))
    except ParseError as error:
        raise AgeFailError(f"The {what} " + as_message(error)) from None
    warn_about_notation(texts, what)
    return [next(times) if isinstance(x, str) else x for x in values]


def _check_kinds(
    values: list[Any], points: Sequence[tuple[str, Any] | None], what: str
) -> None:
    example = {p[0]: value for value, p in zip(values, points, strict=True) if p}
    if len(example) > 1:
        kinds = " and ".join(
            f"{short_repr(x)} is {kind}" for kind, x in example.items()
        )
        raise AgeFailError(
            f"The {what}s cannot be compared: {kinds}. Convert them to one kind."
        )
