"""Millions of cells as ranges of one buffer, read without a Python object for each."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nx_agefail.core.arrays import Ints, Mask, chunks
from nx_agefail.core.parsing import FLOAT_DIGITS, may_mix_years_and_days
from nx_agefail.core.times import Times
from nx_agefail.readwrite.table import numbered

PADDING = bytes(32)  # ends the buffer, so that a cell can be read in whole words
BATCH = 1 << 15  # cells handled at once, so that they stay in the cache
LONGEST_HASHED = 256  # bytes; longer cells are compared by Python
MOST_DIGITS = 18  # that always fit in 64 bits
MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)  # 2**64 over the golden ratio

_MASKS = np.array([256**i - 1 for i in range(9)], np.uint64)
_ISO = re.compile(rb"0000-00-00([T ]00:00(:00(\.0{1,6})?)?(Z|\+00:00)?)?")


@dataclass(frozen=True)
class Cells:
    data: bytes
    start: Ints
    end: Ints

    def __getitem__(self, rows: Any) -> "Cells":
        return Cells(self.data, self.start[rows], self.end[rows])

    @cached_property
    def length(self) -> Ints:
        return self.end - self.start

    def texts(self) -> list[str]:
        data = self.data
        ranges = zip(self.start.tolist(), self.end.tolist(), strict=True)
        return [data[a:b].decode().strip() for a, b in ranges]

    def distinct(self) -> tuple[list[str], Ints]:
        """The distinct cells in order of appearance, and each cell's place in them."""
        first = self._first_alike()
        rows, codes = _number_by(first)
        found = self[rows]._compacted()
        if len(unsure := np.flatnonzero(~self._equal(found, codes))):
            codes = numbered(self[unsure].texts())[1]
            first[unsure] = unsure[np.unique(codes, return_index=True)[1]][codes]
            rows, codes = _number_by(first)
            found = self[rows]
        texts = found.texts()
        if len(set(texts)) < len(texts):  # some differ only in the space around them
            texts, merged = numbered(texts)
            codes = merged[codes]
        return texts, codes

    def _compacted(self) -> "Cells":
        """The same cells in a buffer of their own, which is small enough to cache."""
        data, parts = np.frombuffer(self.data, np.uint8), []
        for cells in map(self.__getitem__, self._batches()):
            if cells.length.max() > LONGEST_HASHED:
                return self
            shift = np.repeat(cells.end - cells.length.cumsum(), cells.length)
            parts.append(data.take(shift + np.arange(len(shift))).tobytes())
        end = self.length.cumsum(dtype=self.end.dtype)
        return Cells(b"".join([*parts, PADDING]), end - self.length, end)

    def _batches(self) -> Iterator[slice]:
        return chunks(len(self.start), BATCH)

    def _words(self) -> Iterator[tuple[Any, NDArray[np.uint64]]]:
        """Eight bytes at a time: the rows that reach so far, and those bytes."""
        view: Any = np.ndarray(len(self.data) - 7, "<u8", self.data, strides=(1,))
        rows: Any = slice(None)
        for offset in range(0, min(int(self.length.max(initial=0)), LONGEST_HASHED), 8):
            if offset and self.length[rows].min() <= offset:
                rows = np.flatnonzero(self.length > offset)
            mask = _MASKS.take(self.length[rows] - offset, mode="clip")
            yield rows, view[np.add(self.start[rows], offset, dtype=np.intp)] & mask

    def _first_alike(self) -> Ints:
        """For each cell, the first one with the same hash."""
        count = len(self.start)
        bits = np.uint64(count.bit_length())
        # With the hash in the high bits and the row in the low ones, one sort does it.
        packed = np.arange(count, dtype=np.uint64)
        for batch in self._batches():
            hashes = np.zeros(len(packed[batch]), np.uint64)
            for rows, word in self[batch]._words():
                mixed = (hashes[rows] ^ word) * MULTIPLIER
                hashes[rows] = (mixed ^ mixed >> np.uint64(32)) * MULTIPLIER
            packed[batch] |= hashes >> bits << bits
        packed.sort()
        rows = packed.astype(np.int32) & np.int32(2 ** min(int(bits), 31) - 1)
        packed >>= bits
        starts = np.flatnonzero(np.append(count > 0, packed[1:] != packed[:-1]))
        first = np.empty(count, np.int32)
        first[rows] = np.repeat(rows[starts], np.diff(starts, append=count))
        return first

    def _equal(self, others: "Cells", codes: Ints) -> Mask:
        """Whether each cell surely has the bytes of the one that its code names."""
        equal = np.empty(len(codes), bool)
        for batch in self._batches():
            ours, theirs = self[batch], others[codes[batch].astype(np.intp)]
            same = (ours.length == theirs.length) & (ours.length <= LONGEST_HASHED)
            if not same.all():
                ours, theirs = ours[same], theirs[same]
            alike = np.ones(len(ours.start), bool)
            for (rows, a), (_, b) in zip(ours._words(), theirs._words(), strict=True):
                alike[rows] &= a == b
            same[same.copy()] = alike
            equal[batch] = same
        return equal

    def plain_times(self) -> Times | None:
        """The times, if all are unsigned numbers, or ISO dates of one shape."""
        known = self.length > 0
        if not known.any() or self.length.max() > len(PADDING):
            return None
        filled = self if known.all() else self[known]
        with suppress(ValueError):
            times = filled._integers() or filled._dates() or filled._decimals()
            if times and filled is not self:
                return times.take(np.where(known, np.cumsum(known) - 1, -1))
            return times
        return None

    def _matrix(self) -> NDArray[np.uint8]:
        """A row of bytes for each cell, filled up with zeros."""
        width = int(self.length.max())
        windows = np.lib.stride_tricks.sliding_window_view(
            np.frombuffer(self.data, np.uint8), width
        )
        matrix: NDArray[np.uint8] = windows[self.start]
        if self.length.min() < width:
            matrix *= np.arange(width) < self.length[:, None]
        return matrix

    def _integers(self) -> Times | None:
        if self.length.max() > MOST_DIGITS + 1:
            return None
        numbers = np.zeros(len(self.start), np.uint64)
        for batch in self._batches():
            cells, part = self[batch], numbers[batch]
            for i, column in enumerate(cells._matrix().T):
                inside, digit = cells.length > i, column - np.uint8(ord("0"))
                if np.any(inside & (digit > 9)):
                    return None
                np.copyto(part, part * np.uint64(10) + digit, where=inside)
        least, most = int(numbers.min()), int(numbers.max())
        if most >= 2**63 or may_mix_years_and_days(least, most):
            return None
        return Times.of_numbers(numbers.view(np.int64))

    def _dates(self) -> Times | None:
        first = self.data[self.start[0] : self.end[0]]
        shape = _ISO.fullmatch(re.sub(rb"\d", b"0", first))
        if not shape or np.ptp(self.length) or not first.endswith(shape[4] or b""):
            return None
        matrix, width = self._matrix(), len(first) - len(shape[4] or b"")
        for i, (column, expected) in enumerate(zip(matrix.T, shape[0], strict=True)):
            is_digit = expected == ord("0") and i < width
            if np.any(column - np.uint8(expected) > (9 if is_digit else 0)):
                return None
        dates = _iso_dates(matrix[:, :width])
        return None if dates is None else Times.of_dates(dates, bool(shape[4]))

    def _decimals(self) -> Times | None:
        matrix = self._matrix()
        is_point = matrix == ord(".")
        is_plain = is_point | (matrix - np.uint8(ord("0")) <= 9) | (matrix == 0)
        if (
            not (is_plain.all() and is_point.any())
            or self.length.max() > FLOAT_DIGITS + 1
        ):
            return None
        if np.any((self.length > FLOAT_DIGITS) & ~is_point.any(axis=1)):
            return None
        return Times.of_numbers(
            matrix.view(f"S{matrix.shape[1]}").ravel().astype(float)
        )


def _iso_dates(matrix: NDArray[np.uint8]) -> NDArray[np.datetime64] | None:
    """The dates that rows of bytes spell, or None if one is not in the calendar.

    NumPy can cast bytes to dates, but version 1.26 then crashes on 30 February.
    """

    def field(start: int, digits: int) -> NDArray[np.int64]:
        value = np.zeros(len(matrix), np.int64)
        for i, column in enumerate(matrix.T[start : start + digits], 1):
            value += (column - ord("0")).astype(np.int64) * 10 ** (digits - i)
        return value

    year, month, day = field(0, 4), field(5, 2), field(8, 2)
    hour, minute, second = field(11, 2), field(14, 2), field(17, 2)
    months = ((year - 1970) * 12 + month - 1).view("M8[M]")
    days = months + (day - 1).view("m8[D]")
    is_real = (
        (year > 0) & (month > 0) & (month <= 12) & (days.astype("M8[M]") == months)
    )
    if not np.all(is_real & (hour < 24) & (minute < 60) & (second < 60)):
        return None
    microseconds = ((hour * 60 + minute) * 60 + second) * 10**6 + field(20, 6)
    dates: NDArray[np.datetime64] = days + microseconds.view("m8[us]")
    return dates


def _number_by(first: Ints) -> tuple[Ints, Ints]:
    """The rows that are the first of their kind, and each row's place among those."""
    rows = np.flatnonzero(first == np.arange(len(first), dtype=first.dtype))
    places = np.empty(len(first), np.int32)
    places[rows] = np.arange(len(rows))
    return rows, places.take(first)
