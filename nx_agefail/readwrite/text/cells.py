"""The cells of a large text table, as ranges of one buffer."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nx_agefail.times import bulk_dates
from nx_agefail.times.column import Times
from nx_agefail.times.parsing import may_mix_years_and_days
from nx_agefail.utils.arrays import (
    HASH_MULTIPLIER,
    Ints,
    Mask,
    chunks,
    factorize,
    first_occurrence,
    group_starts,
    number_groups,
)
from nx_agefail.utils.numbers import FLOAT_DIGITS

PADDING = bytes(
    bulk_dates.MAX_CELL_BYTES
)  # ends the buffer, so that a cell can be read in whole words
BATCH = 1 << 15  # cells handled at once, so that they stay in the cache
MAX_HASHED_LENGTH = 256  # bytes; longer cells are compared by Python
MAX_DIGITS = 18  # that always fit in 64 bits

_MASKS = np.array([256**i - 1 for i in range(9)], np.uint64)


@dataclass(frozen=True)
class Cells:
    """Millions of cells as ranges of one buffer, without a Python object for each."""

    data: bytes
    start: Ints
    end: Ints
    #: Whether the buffer holds just these cells, in order, each before a zero byte.
    is_compact: bool = False

    def __getitem__(self, rows: Any) -> "Cells":
        return Cells(self.data, self.start[rows], self.end[rows])

    @cached_property
    def length(self) -> Ints:
        return self.end - self.start

    def texts(self) -> list[str]:
        data = self.data
        if self.is_compact:  # no text has a zero byte, so all are decoded at once
            return list(map(str.strip, data.decode().split("\0")[: len(self.start)]))
        ranges = zip(self.start.tolist(), self.end.tolist(), strict=True)
        return [data[a:b].decode().strip() for a, b in ranges]

    def distinct(self) -> tuple[list[str], Ints]:
        """Return the distinct cells in order of appearance, and each cell's code.

        Notes
        -----
        The cells are hashed eight bytes at a time and sorted by their hashes, which
        costs O(n log n) in NumPy. Each is then compared with the first of its hash, so
        a collision costs time, but never merges two labels.
        """
        first = self._first_same_hash()
        rows, codes = number_groups(first)
        found = self[rows]._compacted()
        unsure = np.flatnonzero(~self._equal(found, codes))
        if len(unsure):  # they collided, or are too long to hash, so Python decides
            _, codes = factorize(self[unsure].texts())
            first[unsure] = unsure[first_occurrence(codes)]
            rows, codes = number_groups(first)
            found = self[rows]
        texts = found.texts()
        if len(set(texts)) < len(texts):  # some differ only in the space around them
            texts, merged = factorize(texts)
            codes = merged[codes]
        return texts, codes

    def _compacted(self) -> "Cells":
        """Copy the cells to a buffer of their own, which fits the cache better."""
        if self.length.max(initial=0) > MAX_HASHED_LENGTH:
            return self
        data = np.frombuffer(self.data, np.uint8)
        parts = []
        for cells in map(self.__getitem__, self._batches()):
            sizes = cells.length + 1
            stops = sizes.cumsum()
            # For each byte of the new buffer, how much later it stands in the old one.
            shift = np.repeat(cells.end + 1 - stops, sizes)
            part = data.take(shift + np.arange(len(shift)))
            part[stops - 1] = 0
            parts.append(part.tobytes())
        end = (self.length + 1).cumsum(dtype=self.end.dtype) - 1
        buffer = b"".join([*parts, PADDING])
        return Cells(buffer, end - self.length, end, is_compact=True)

    def _batches(self) -> Iterator[slice]:
        return chunks(len(self.start), BATCH)

    def _words(self) -> Iterator[tuple[Any, NDArray[np.uint64]]]:
        """Yield the cells eight bytes at a time, with the rows that have them."""
        # A stride of one byte lets a word begin anywhere.
        view: Any = np.ndarray(len(self.data) - 7, "<u8", self.data, strides=(1,))
        rows: Any = slice(None)
        for offset in range(
            0, min(int(self.length.max(initial=0)), MAX_HASHED_LENGTH), 8
        ):
            if offset and self.length[rows].min() <= offset:
                rows = np.flatnonzero(self.length > offset)
            # Bytes past the end of a cell belong to the next, and are cleared.
            mask = _MASKS.take(self.length[rows] - offset, mode="clip")
            yield rows, view[np.add(self.start[rows], offset, dtype=np.intp)] & mask

    def _first_same_hash(self) -> Ints:
        """Return, for each cell, the first cell with the same hash."""
        count = len(self.start)
        bits = np.uint64(count.bit_length())
        # With the hash in the high bits and the row in the low ones, one sort does it.
        packed = np.arange(count, dtype=np.uint64)
        for batch in self._batches():
            hashes = np.zeros(len(packed[batch]), np.uint64)
            for rows, word in self[batch]._words():
                mixed = (hashes[rows] ^ word) * HASH_MULTIPLIER
                hashes[rows] = (mixed ^ mixed >> np.uint64(32)) * HASH_MULTIPLIER
            packed[batch] |= hashes >> bits << bits
        packed.sort()
        rows = packed.astype(np.int32) & np.int32(2 ** min(int(bits), 31) - 1)
        packed >>= bits
        starts = group_starts(packed)
        first = np.empty(count, np.int32)
        first[rows] = np.repeat(rows[starts], np.diff(starts, append=count))
        return first

    def _equal(self, others: "Cells", codes: Ints) -> Mask:
        """Mark the cells whose bytes certainly equal those of ``others[code]``."""
        equal = np.empty(len(codes), bool)
        for batch in self._batches():
            ours = self[batch]
            theirs = others[codes[batch].astype(np.intp)]
            same = (ours.length == theirs.length) & (ours.length <= MAX_HASHED_LENGTH)
            if not same.all():
                ours = ours[same]
                theirs = theirs[same]
            alike = np.ones(len(ours.start), bool)
            for (rows, a), (_, b) in zip(ours._words(), theirs._words(), strict=True):
                alike[rows] &= a == b
            same[np.flatnonzero(same)] = alike
            equal[batch] = same
        return equal

    def plain_times(self) -> Times | None:
        """Parse the cells as unsigned numbers, or return None if any is not one."""
        known = self.length > 0
        if not known.any() or self.length.max() > len(PADDING):
            return None
        if known.all():
            filled = self
        else:
            filled = self[known]
        with suppress(ValueError):
            times = filled._integers() or filled._decimals()
            if times and filled is not self:
                return times.scatter(np.flatnonzero(known), len(known))
            return times
        return None

    def byte_rows(self) -> Iterator[bulk_dates.ByteRows]:
        for batch in chunks(len(self.start), bulk_dates.BATCH):
            cells = self[batch]
            end = np.where(
                cells.length > bulk_dates.MAX_CELL_BYTES, cells.start, cells.end
            )
            cells = Cells(self.data, cells.start, end)
            words = max(1, -(-int(cells.length.max()) // 8))
            yield cells._matrix(8 * words)

    def _matrix(self, width: int = 0) -> NDArray[np.uint8]:
        """Return a matrix with the bytes of each cell in a row, padded with zeros."""
        width = width or int(self.length.max())
        windows = np.lib.stride_tricks.sliding_window_view(
            np.frombuffer(self.data, np.uint8), width
        )
        matrix: NDArray[np.uint8] = windows[self.start]
        shortest = int(self.length.min())
        matrix[:, shortest:] *= np.arange(shortest, width) < self.length[:, None]
        return matrix

    def _integers(self) -> Times | None:
        """Parse the cells as unsigned integers, digit by digit, or return None."""
        if self.length.max() > MAX_DIGITS + 1:
            return None
        numbers = np.zeros(len(self.start), np.uint64)
        for batch in self._batches():
            cells = self[batch]
            part = numbers[batch]
            for i, column in enumerate(cells._matrix().T):
                inside = cells.length > i
                digit = column - np.uint8(ord("0"))
                if np.any(inside & (digit > 9)):  # bytes below "0" wrap around
                    return None
                np.copyto(part, part * np.uint64(10) + digit, where=inside)
        low = int(numbers.min())
        high = int(numbers.max())
        if high >= 2**63 or may_mix_years_and_days(low, high):
            return None
        return Times.from_numbers(numbers.view(np.int64))

    def _decimals(self) -> Times | None:
        """Parse the cells as unsigned decimals, or return None."""
        if self.length.max() > FLOAT_DIGITS + 1:
            return None
        matrix = self._matrix()
        is_point = matrix == ord(".")
        is_plain = is_point | (matrix - np.uint8(ord("0")) <= 9) | (matrix == 0)
        if not is_plain.all() or not is_point.any():
            return None
        # With more digits than a float holds, two cells could become one number.
        digits = self.length - is_point.any(axis=1)
        if digits.max() > FLOAT_DIGITS:
            return None
        texts = matrix.view(f"S{matrix.shape[1]}").ravel()
        return Times.from_numbers(texts.astype(float))
