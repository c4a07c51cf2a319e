"""A delimited text table, read in blocks.

A regular block is cut into cells by NumPy. One with anything unusual in it, such as a
comment or a quoted delimiter, is read row by row.
"""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nx_agefail.core.arrays import (
    Ints,
    Mask,
    chunks,
    first_alike,
    number_by_first,
    run_starts,
)
from nx_agefail.core.parsing import FLOAT_DIGITS, may_mix_years_and_days
from nx_agefail.core.progress import progress_bar
from nx_agefail.core.times import Times
from nx_agefail.exceptions import AgeFailError
from nx_agefail.readwrite.formats.rows import (
    SPACES,
    Layout,
    Row,
    Rows,
    checked_delimiter,
    commented_header,
    mend,
    refuse_matrix,
    report_comments,
    tidy,
)
from nx_agefail.readwrite.source import Source
from nx_agefail.readwrite.table import Hints, Table, check_width, numbered

HEAD_ROWS = 200  # rows that settle the layout
BLOCK = 1 << 19  # bytes
MOST_PADDING = 4  # spaces around a cell that NumPy strips; more are left to Python
NEWLINE, SPACE, QUOTE = b'\n "'

_ODD_SPACE = re.compile(r"[^\S \t\n]|[\x00-\x08\x0e-\x1b]")

PADDING = bytes(32)  # ends the buffer, so that a cell can be read in whole words
BATCH = 1 << 15  # cells handled at once, so that they stay in the cache
LONGEST_HASHED = 256  # bytes; longer cells are compared by Python
MOST_DIGITS = 18  # that always fit in 64 bits
MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)  # 2**64 over the golden ratio

_MASKS = np.array([256**i - 1 for i in range(9)], np.uint64)
_ISO = re.compile(rb"0000-00-00([T ]00:00(:00(\.0{1,6})?)?(Z|\+00:00)?)?")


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
        """The distinct cells in order of appearance, and each cell's place in them.

        Notes
        -----
        The cells are hashed eight bytes at a time and sorted by their hashes, which
        costs O(n log n) in NumPy. Each is then compared with the first of its hash, so
        a collision costs time, but never merges two labels.
        """
        first = self._first_alike()
        rows, codes = number_by_first(first)
        found = self[rows]._compacted()
        unsure = np.flatnonzero(~self._equal(found, codes))
        if len(unsure):  # they collided, or are too long to hash, so Python decides
            _, codes = numbered(self[unsure].texts())
            first[unsure] = unsure[first_alike(codes)]
            rows, codes = number_by_first(first)
            found = self[rows]
        texts = found.texts()
        if len(set(texts)) < len(texts):  # some differ only in the space around them
            texts, merged = numbered(texts)
            codes = merged[codes]
        return texts, codes

    def _compacted(self) -> "Cells":
        """The same cells in a buffer of their own, which is small enough to cache."""
        if self.length.max(initial=0) > LONGEST_HASHED:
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
        """Eight bytes at a time: the rows that reach so far, and those bytes."""
        # A stride of one byte lets a word begin anywhere.
        view: Any = np.ndarray(len(self.data) - 7, "<u8", self.data, strides=(1,))
        rows: Any = slice(None)
        for offset in range(0, min(int(self.length.max(initial=0)), LONGEST_HASHED), 8):
            if offset and self.length[rows].min() <= offset:
                rows = np.flatnonzero(self.length > offset)
            # Bytes past the end of a cell belong to the next, and are cleared.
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
        starts = run_starts(packed)
        first = np.empty(count, np.int32)
        first[rows] = np.repeat(rows[starts], np.diff(starts, append=count))
        return first

    def _equal(self, others: "Cells", codes: Ints) -> Mask:
        """Whether each cell surely has the bytes of the one that its code names."""
        equal = np.empty(len(codes), bool)
        for batch in self._batches():
            ours = self[batch]
            theirs = others[codes[batch].astype(np.intp)]
            same = (ours.length == theirs.length) & (ours.length <= LONGEST_HASHED)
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
        """The times, if all are unsigned numbers, or ISO dates of one shape."""
        known = self.length > 0
        if not known.any() or self.length.max() > len(PADDING):
            return None
        if known.all():
            filled = self
        else:
            filled = self[known]
        with suppress(ValueError):
            times = filled._integers() or filled._dates() or filled._decimals()
            if times and filled is not self:
                return times.spread(np.flatnonzero(known), len(known))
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
            cells = self[batch]
            part = numbers[batch]
            for i, column in enumerate(cells._matrix().T):
                inside = cells.length > i
                digit = column - np.uint8(ord("0"))
                if np.any(inside & (digit > 9)):  # bytes below "0" wrap around
                    return None
                np.copyto(part, part * np.uint64(10) + digit, where=inside)
        least = int(numbers.min())
        most = int(numbers.max())
        if most >= 2**63 or may_mix_years_and_days(least, most):
            return None
        return Times.of_numbers(numbers.view(np.int64))

    def _dates(self) -> Times | None:
        # The first cell, with every digit made 0, is the shape that all must have.
        first = self.data[self.start[0] : self.end[0]]
        shape = _ISO.fullmatch(re.sub(rb"\d", b"0", first))
        if not shape or np.ptp(self.length):
            return None
        zone = shape[4] or b""
        if not first.endswith(zone):  # its offset is not really zero
            return None
        matrix = self._matrix()
        width = len(first) - len(zone)
        for i, (column, expected) in enumerate(zip(matrix.T, shape[0], strict=True)):
            is_digit = expected == ord("0") and i < width
            leeway = 9 if is_digit else 0
            if np.any(column - np.uint8(expected) > leeway):
                return None
        dates = _iso_dates(matrix[:, :width])
        if dates is None:
            return None
        return Times.of_dates(dates, is_utc=bool(zone))

    def _decimals(self) -> Times | None:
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
        return Times.of_numbers(texts.astype(float))


def _iso_dates(matrix: NDArray[np.uint8]) -> NDArray[np.datetime64] | None:
    """The dates that rows of bytes spell, or None if one is not in the calendar.

    NumPy can cast bytes to dates, but version 1.26 then crashes on 30 February.
    """

    def field(start: int, digits: int) -> NDArray[np.int64]:
        value = np.zeros(len(matrix), np.int64)
        for i, column in enumerate(matrix.T[start : start + digits], 1):
            value += (column - ord("0")).astype(np.int64) * 10 ** (digits - i)
        return value

    year = field(0, 4)
    month = field(5, 2)
    day = field(8, 2)
    hour = field(11, 2)
    minute = field(14, 2)
    second = field(17, 2)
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


class TextTable(Table):
    def __init__(
        self, origin: str, titles: list[str], cells: Cells, lines: Ints
    ) -> None:
        super().__init__(origin, titles, len(lines))
        self.all_cells = cells
        self.lines = lines

    def cells(self, column: int, step: int = 1) -> list[str]:
        return self.all_cells[::step, column].texts()

    def place(self, row: int) -> str:
        return f"line {self.lines[row]}"

    def distinct(self, *columns: int) -> tuple[list[str], Ints]:
        start = self.all_cells.start.take(columns, axis=1).ravel()
        end = self.all_cells.end.take(columns, axis=1).ravel()
        return Cells(self.all_cells.data, start, end).distinct()

    def typed_times(self, column: int) -> Times | None:
        return self.all_cells[:, column].plain_times()


def read_delimited(source: Source, hints: Hints) -> TextTable:
    rows = Rows(source, hints.delimiter and checked_delimiter(hints.delimiter))
    head = [(line, tidy(cells, rows)) for line, cells in islice(rows, HEAD_ROWS)]
    if not head:
        raise AgeFailError(f"{source.name} is empty: it has no rows, comments aside.")
    if hints.may_be_matrix:
        is_cut = len(head) == HEAD_ROWS
        refuse_matrix(source.name, [cells for _, cells in head], is_cut)
    layout = Layout(source.name, head, hints.header, hints.chosen)
    check_width(source.name, layout.width)
    titles = layout.names or commented_header(rows, layout) or [""] * layout.width
    if not layout.body:
        raise AgeFailError(f"{source.name}: there is a header but no rows.")
    cells, lines = _Blocks(rows, layout).read()
    table = TextTable(source.name, titles, cells, lines)
    table.notes += [f"line {line} taken for a title" for line, _ in layout.title]
    if not layout.names and "index" in titles:  # named so in a comment
        table.key = titles.index("index")
    report_comments(rows, layout, table)
    return table


class _Blocks:
    def __init__(self, rows: Rows, layout: Layout) -> None:
        self.rows = rows
        self.layout = layout
        self.data = rows.source.data
        self.rewritten = bytearray()  # the cells that were read row by row
        # Offsets must also reach into those, which can be as long as the file again.
        self.offsets: Any = np.int32 if len(self.data) < 2**29 else np.int64

    def read(self) -> tuple[Cells, Ints]:
        """All cells, in an array of the table's shape, and the line of each row."""
        parts = [self._by_rows(self.layout.body)]
        stream = self.rows.stream
        with progress_bar(len(self.data), None, "B") as tick:
            while (at := stream.tell()) < len(self.data):
                # A block ends with a line, or else with the file.
                stop = self.data.find(b"\n", at + BLOCK) + 1 or len(self.data)
                part = self._at_once(at, stop) or self._by_rows(self._until(stop))
                parts.append(part)
                tick(stream.tell() - at)
        start, end, lines = (
            np.concatenate(x, dtype=self.offsets) for x in zip(*parts, strict=True)
        )
        return Cells(b"".join([self.data, self.rewritten, PADDING]), start, end), lines

    def _until(self, stop: int) -> Iterator[Row]:
        for row in self.rows.rest():
            yield row
            if self.rows.stream.tell() >= stop:
                return

    def _by_rows(self, body: Iterable[Row]) -> tuple[Ints, Ints, Ints]:
        cells: list[str] = []
        lines = []
        width = self.layout.width
        for line, row in body:
            if len(row) != width or row == self.layout.names:
                row = mend(line, row, self.layout, self.rows)
            cells += row
            lines.append(line)
        encoded = [cell.strip().encode() for cell in cells]
        lengths = np.fromiter(map(len, encoded), self.offsets, len(cells))
        end = lengths.cumsum() + len(self.data) + len(self.rewritten)
        self.rewritten += b"".join(encoded)
        start = (end - lengths).reshape(-1, width)
        return start, end.reshape(-1, width), np.array(lines, self.offsets)

    def _at_once(self, at: int, stop: int) -> tuple[Ints, Ints, Ints] | None:
        """The cells of a block and its lines, or None if it is not regular."""
        raw = self.data[at:stop].removesuffix(b"\n") + b"\n"
        width = self.layout.width
        block = np.frombuffer(raw, np.uint8)
        ranges = self._cut(raw, block)
        if ranges is None:
            return None
        start, end = ranges
        first = block[start[:, 0]]
        is_aside = (first == ord("#")) | (first == ord("%"))
        if quotes := raw.count(b'"'):
            quoted = (
                (block[start] == QUOTE) & (block[end - 1] == QUOTE) & (end - start > 1)
            )
            if quotes != 2 * np.count_nonzero(quoted):  # some stand inside a cell
                return None
            start = start + quoted
            end = end - quoted
        is_aside |= start[:, 0] == end[:, 0]
        # Comments, empty rows and cells past the last column need a closer look.
        if is_aside.any() or np.any(start[:, width:] != end[:, width:]):
            return None
        if self._may_repeat_header(block, start, end):
            return None
        lines = self.rows.line + 1 + np.arange(len(start), dtype=self.offsets)
        self.rows.line += len(start)
        self.rows.stream.seek(stop)
        start, end = (x[:, :width].astype(self.offsets) + at for x in (start, end))
        return start, end, lines

    def _may_repeat_header(
        self, block: NDArray[np.uint8], start: Ints, end: Ints
    ) -> bool:
        """Whether any row has the header's lengths and the start of each name."""
        if not self.layout.names:
            return False
        rows = np.arange(len(start))
        for i, name in enumerate(map(str.encode, self.layout.names)):
            rows = rows[end[rows, i] - start[rows, i] == len(name)]
            for offset, byte in enumerate(name[:8]):
                rows = rows[block[start[rows, i] + offset] == byte]
        return len(rows) > 0

    def _cut(self, raw: bytes, block: NDArray[np.uint8]) -> tuple[Ints, Ints] | None:
        """Where each cell starts and ends, if every line has the usual number."""
        delimiter = self.rows.delimiter
        count = self.layout.usual
        if count < self.layout.width or not delimiter.isascii():
            return None
        if delimiter == SPACES:
            if self.rows.has_dates or _has_odd_spaces(raw, block):
                return None
            borders = np.flatnonzero(np.diff(block > SPACE, prepend=False))
            start = borders[::2]
            end = borders[1::2]
        else:
            end = np.flatnonzero((block == NEWLINE) | (block == ord(delimiter)))
            start = np.append(0, end[:-1] + 1)
        newlines = np.flatnonzero(block == NEWLINE)
        if len(end) != count * len(newlines):
            return None
        start = start.reshape(-1, count)
        end = end.reshape(-1, count)
        # A short row and a long one can make the right sum, but then cross a line.
        if np.any(end[:, -1] > newlines) or np.any(start[1:, 0] <= newlines[:-1]):
            return None
        if delimiter != SPACES and b" " in raw:
            start, end = _stripped(block, start, end)
        if np.any(block[start[:, 0]] <= SPACE):  # it may be an indented comment
            return None
        return start, end


def _has_odd_spaces(raw: bytes, block: NDArray[np.uint8]) -> bool:
    """Whether Python would split at other places than at the bytes up to a space."""
    has_controls = np.any((block < SPACE) & (block != ord("\t")) & (block != NEWLINE))
    if raw.isascii() and not has_controls:
        return False
    return bool(_ODD_SPACE.search(raw.decode()))


def _stripped(block: NDArray[np.uint8], start: Ints, end: Ints) -> tuple[Ints, Ints]:
    """The cells without the first few spaces around them."""
    for _ in range(MOST_PADDING):
        leads = (block[start] == SPACE) & (start < end)
        start = start + leads
        trails = (block[end - 1] == SPACE) & (start < end)
        end = end - trails
        if not (leads.any() or trails.any()):
            break
    return start, end
