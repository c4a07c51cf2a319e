"""Vectorised parsing of a long column of dates.

Cells that differ only in their digits have one shape, such as ``00/00/0000 0:00 PM``.
The date patterns locate the fields of each shape once, and NumPy then reads those from
all such cells together. Cells of no known shape are left to `parse_times`, as is every
decision about the whole column. For that it gets a few sample rows, such as the first
cell whose day cannot come first.
"""

from collections.abc import Collection, Iterable, Iterator
from datetime import datetime, timedelta
from functools import cache
from itertools import combinations
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from nx_agefail.times.column import Times
from nx_agefail.times.parsing import (
    MONTHS,
    ORDERS,
    date_fields,
    order_fields,
    with_century,
)
from nx_agefail.utils.arrays import HASH_MULTIPLIER, Ints, Mask, group_starts

#: A row of bytes for each cell, filled up with zeros.
ByteRows: TypeAlias = NDArray[np.uint8]

BATCH = 1 << 17  # rows
MAX_CELL_BYTES = 48  # bytes; a longer cell is given as a row of zeros
LEADING_SAMPLE_ROWS = 200  # rows that show that the column holds dates at all
MAX_SHAPES = 1_000  # in one batch; names of days and months make a few hundred
NO_DAY = np.iinfo(np.int32).min
MICROS_A_DAY = 86_400 * 10**6


class Fields(NamedTuple):
    """The date fields that were parsed from each row."""

    #: Days from 1970, under each order of day, month and year; NO_DAY if it is none.
    days: Ints
    #: Microseconds since midnight.
    clock: Ints
    is_utc: Mask
    has_short_year: Mask

    @classmethod
    def none(cls, length: int, orders: int) -> Self:
        days = np.full((length, orders), NO_DAY, np.int32, order="F")
        flags = np.zeros((2, length), bool)
        return cls(days, np.zeros(length, np.int64), flags[0], flags[1])

    def part(self, rows: slice) -> "Fields":
        """Return a writable view of these rows."""
        days, clock, is_utc, has_short_year = self
        return Fields(days[rows], clock[rows], is_utc[rows], has_short_year[rows])


class BulkDates:
    """The dates that have a known shape, and the rows that must still be parsed."""

    def __init__(
        self,
        batches: Iterable[ByteRows],
        length: int,
        dayfirst: bool | None,
        excluded: Collection[str],
    ) -> None:
        """Parse the batches.

        Cells whose lower case is in `excluded` are left unparsed.
        """
        orders = list(ORDERS.values()) if dayfirst is None else [ORDERS[dayfirst]]
        self.fields = Fields.none(length, len(orders))
        start = 0
        for batch in batches:
            part = self.fields.part(slice(start, start + len(batch)))
            _read_batch(batch, orders, part)
            part.days[_are_among(batch, excluded)] = NO_DAY
            start += len(batch)
        self.is_valid = [days != NO_DAY for days in self.fields.days.T]
        self.fits: Mask = np.logical_or.reduce(self.is_valid)
        is_left = ~self.fits
        is_left[:LEADING_SAMPLE_ROWS] = True
        is_left[list(self._sample_rows())] = True
        #: The unparsed rows and the sample rows.
        self.rows_left = np.flatnonzero(is_left)

    def _sample_rows(self) -> Iterator[int]:
        """Yield rows that determine the field order, the time zone and the century."""
        days, _, is_utc, has_short_year = self.fields
        conditions = [is_utc, ~is_utc, has_short_year]
        conditions += [~is_valid for is_valid in self.is_valid]
        conditions += [a != b for a, b in combinations(days.T, 2)]
        for condition in conditions:
            yield int(np.argmax(condition & self.fits))
        for each, is_valid in zip(days.T, self.is_valid, strict=True):
            yield int(each.argmax())
            yield int(np.where(is_valid, each, -NO_DAY - 1).argmin())

    def completed(self, parsed: Times) -> Times | None:
        """Merge in the times of `rows_left`. Return None if NumPy cannot hold them."""
        rows = self.rows_left
        fits = self.fits
        is_utc = bool(self.fields.is_utc[fits.argmax()])
        given = _as_microseconds(parsed, is_utc)
        if given is None:
            return None
        # The order that was chosen is the one that gives the sample rows their dates.
        for days, is_valid in zip(self.fields.days.T, self.is_valid, strict=True):
            if not np.array_equal(is_valid, fits):
                continue
            dates = (
                np.where(fits, days, 0).astype(np.int64) * MICROS_A_DAY
                + self.fields.clock
            )
            if np.array_equal(dates[rows][fits[rows]], given[fits[rows]]):
                dates[rows] = given
                return Times.from_dates(dates.view("M8[us]"), is_utc)
        return None


def _as_microseconds(times: Times, is_utc: bool) -> Ints | None:
    """Convert to microseconds since 1970, or return None if NumPy cannot hold them."""
    moments = times.values[times.known].tolist()
    offset = timedelta() if is_utc else None
    # A subclass of datetime has nanoseconds.
    if any(type(x) is not datetime or x.utcoffset() != offset for x in moments):
        return None
    dates = np.full(len(times), "NaT", "M8[us]")
    dates[times.known] = [moment.replace(tzinfo=None) for moment in moments]
    return dates.view(np.int64)


def _are_among(batch: ByteRows, texts: Collection[str]) -> Mask:
    dates = [text.encode() for text in texts if date_fields(text)]
    if not dates:
        return np.zeros(len(batch), bool)
    lowered = np.frombuffer(batch.tobytes().lower(), f"S{batch.shape[1]}")
    return np.isin(lowered, dates)


def _read_batch(batch: ByteRows, orders: list[str], into: Fields) -> None:
    """Parse one batch of cells, shape by shape."""
    digits = batch - np.uint8(ord("0"))
    digits *= digits <= 9  # bytes below "0" wrap around
    shapes = batch - digits
    for count, rows in enumerate(_rows_of_each_shape(shapes)):
        if count > MAX_SHAPES:
            return
        shape = shapes[rows[0]].tobytes().rstrip(b"\0").decode("latin-1").lower()
        if spans := date_fields(shape):
            _read_shape(shape, spans, digits[rows].T.copy(), orders, into, rows)


def _rows_of_each_shape(shapes: ByteRows) -> Iterator[Ints]:
    """Yield the rows of each distinct shape, grouping them by a hash."""
    words = shapes.view(np.uint64)
    hashes = np.zeros(len(words), np.uint64)
    for word in words.T:
        hashes = (hashes ^ hashes >> np.uint64(32) ^ word) * HASH_MULTIPLIER
    # Numbers of 16 bits are sorted in linear time.
    buckets = (hashes >> np.uint64(48)).astype(np.uint16)
    order = np.argsort(buckets, kind="stable")
    for rows in np.split(order, group_starts(buckets[order])[1:]):
        while len(rows):  # more than once only if two shapes share a bucket
            is_same = np.ones(len(rows), bool)
            for word in words.take(rows, axis=0).T:
                is_same &= word == word[0]
            yield rows[is_same]
            rows = rows[~is_same]


def _read_shape(
    shape: str,
    spans: dict[str, slice],
    digits: ByteRows,
    orders: list[str],
    into: Fields,
    rows: Ints,
) -> None:
    """Parse the cells of one shape. `digits` has one column for each cell."""

    def number(span: slice) -> Ints:
        value = np.zeros(len(rows), np.int32)
        for digit in digits[span]:
            value = value * 10 + digit
        return value

    nothing = slice(0, 0)
    hour = number(spans.get("hour", nothing))
    minute = number(spans.get("minute", nothing))
    second = number(spans.get("seconds", nothing))
    fits = (hour < 24) & (minute < 60) & (second < 60)
    if "half" in spans:
        fits &= (hour >= 1) & (hour <= 12)
        hour = hour % 12 + 12 * (shape[spans["half"]] == "p")
    clock = ((hour * 60 + minute) * 60 + second).astype(np.int64) * 10**6
    if fraction := spans.get("fraction"):
        micro = slice(fraction.start, min(fraction.stop, fraction.start + 6))
        clock += number(micro) * 10 ** (6 - len(shape[micro]))
        fits &= number(slice(micro.stop, fraction.stop)) == 0
    # NumPy's dates can stand for UTC, but for no other zone.
    for offset in {"hours", "minutes"} & set(spans):
        fits &= number(spans[offset]) == 0
    into.clock[rows] = clock
    into.is_utc[rows] = "utc" in spans or "sign" in spans
    into.has_short_year[rows] = len(shape[spans["year"]]) == 2
    days = None
    for i, order in enumerate(orders):
        if days is None or "first" in spans:
            days = _days(shape, order_fields(spans, order), number)
        into.days[rows, i] = np.where(fits, days, NO_DAY)


def _days(shape: str, spans: dict[str, slice], number: Any) -> Any:
    """Return the days since 1970, or NO_DAY for an invalid date."""
    year = number(spans["year"])
    if len(shape[spans["year"]]) == 2:
        year = with_century(year)
    elif len(shape[spans["year"]]) != 4:
        return NO_DAY
    month = MONTHS.get(shape[spans["month"]]) or number(spans["month"])
    day = number(spans["day"])
    starts = _month_starts()
    months = (year - 1) * 12 + month - 1
    days = starts.take(months, mode="clip") + day - 1
    is_real = (year > 0) & (month > 0) & (month <= 12) & (day > 0)
    is_real &= days < starts.take(months + 1, mode="clip")
    return np.where(is_real, days, NO_DAY)


@cache
def _month_starts() -> Ints:
    """Return the first day of each month of the years 1 to 9999, and of the next."""
    months = np.datetime64("0001-01") + np.arange(9_999 * 12 + 1).astype("m8[M]")
    return np.asarray(months.astype("M8[D]").view(np.int64), np.int32)
