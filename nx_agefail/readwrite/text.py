"""A delimited text table, read in blocks.

A regular block is cut into cells by NumPy. One with anything unusual in it, such as a
comment or a quoted delimiter, is read row by row.
"""

import re
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nx_agefail.core.arrays import Ints
from nx_agefail.core.progress import progress_bar
from nx_agefail.core.times import Times
from nx_agefail.exceptions import AgeFailError
from nx_agefail.readwrite import konect, layout
from nx_agefail.readwrite.cells import PADDING, Cells
from nx_agefail.readwrite.rows import SPACES, Row, Rows
from nx_agefail.readwrite.source import Source
from nx_agefail.readwrite.table import Column, Table, check_width

SAMPLE = 200  # rows that settle the layout
BLOCK = 1 << 19  # bytes
MOST_PADDING = 4  # spaces around a cell that NumPy strips; more are left to Python
NEWLINE, SPACE, QUOTE = b'\n "'

_ODD_SPACE = re.compile(r"[^\S \t\n]|[\x00-\x08\x0e-\x1b]")


class TextTable(Table):
    def __init__(
        self, origin: str, titles: list[str], cells: Cells, lines: Ints
    ) -> None:
        super().__init__(origin, titles, len(lines))
        self._cells, self._lines = cells, lines

    def cells(self, column: int, step: int = 1) -> list[str]:
        return self._cells[::step, column].texts()

    def place(self, row: int) -> str:
        return f"line {self._lines[row]}"

    def distinct(self, *columns: int) -> tuple[list[str], Ints]:
        start, end = (
            x.take(columns, 1).ravel() for x in (self._cells.start, self._cells.end)
        )
        return Cells(self._cells.data, start, end).distinct()

    def typed_times(self, column: int) -> Times | None:
        return self._cells[:, column].plain_times()


def read_table(
    source: Source, delimiter: str | None, header: bool | None, chosen: Iterable[Column]
) -> Table:
    """`chosen` holds the columns that the user named, which give a header away."""
    rows, chosen = Rows(source, delimiter), list(chosen)
    head = [(line, layout.tidy(cells, rows)) for line, cells in islice(rows, SAMPLE)]
    if not head:
        raise AgeFailError(f"{source.name} is empty: it has no rows, comments aside.")
    is_konect = konect.header(source) is not None and not header
    if not is_konect and None in chosen[:2]:
        layout.refuse_matrix(source.name, [x for _, x in head], len(head) == SAMPLE)
    shape = layout.Layout(source.name, head, False if is_konect else header, chosen)
    check_width(source.name, shape.width)
    titles = shape.names or layout.commented_header(rows, shape) or [""] * shape.width
    if not shape.body:
        raise AgeFailError(f"{source.name}: there is a header but no rows.")
    table = TextTable(source.name, titles, *_Blocks(rows, shape).read())
    table.notes += source.notes
    table.notes += [f"line {line} taken for a title" for line, _ in shape.title]
    if is_konect:
        konect.name_columns(table)
    elif not shape.names and "index" in titles:
        table.key = titles.index("index")
    layout.report_comments(rows, shape, table)
    return table


class _Blocks:
    def __init__(self, rows: Rows, shape: layout.Layout) -> None:
        self.rows, self.shape, self.data = rows, shape, rows.source.data
        self.rewritten = bytearray()  # the cells that were read row by row
        self.offsets: Any = np.int32 if len(self.data) < 2**29 else np.int64

    def read(self) -> tuple[Cells, Ints]:
        parts, stream = [self._by_rows(self.shape.body)], self.rows.stream
        with progress_bar(len(self.data), None, "B") as tick:
            while (at := stream.tell()) < len(self.data):
                stop = self.data.find(b"\n", at + BLOCK) + 1 or len(self.data)
                parts.append(
                    self._at_once(at, stop) or self._by_rows(self._until(stop))
                )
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
        lines, width = [], self.shape.width
        for line, row in body:
            if len(row) != width or row == self.shape.names:
                row = layout.mend(line, row, self.shape, self.rows)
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
        raw, width = self.data[at:stop].removesuffix(b"\n") + b"\n", self.shape.width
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
            if quotes != 2 * np.count_nonzero(quoted):
                return None
            start, end = start + quoted, end - quoted
        is_aside |= start[:, 0] == end[:, 0]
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
        rows = np.arange(len(start) if self.shape.names else 0)
        for i, name in enumerate(map(str.encode, self.shape.names)):
            rows = rows[end[rows, i] - start[rows, i] == len(name)]
            for offset, byte in enumerate(name[:8]):
                rows = rows[block[start[rows, i] + offset] == byte]
        return len(rows) > 0

    def _cut(self, raw: bytes, block: NDArray[np.uint8]) -> tuple[Ints, Ints] | None:
        """Where each cell starts and ends, if every line has the usual number."""
        delimiter, count = self.rows.delimiter, self.shape.usual
        newlines = np.flatnonzero(block == NEWLINE)
        if count < self.shape.width or not delimiter.isascii():
            return None
        if delimiter == SPACES:
            is_odd = not raw.isascii() or np.any(
                (block < SPACE) & (block - np.uint8(9) > 1)
            )
            if self.rows.has_dates or (is_odd and _ODD_SPACE.search(raw.decode())):
                return None
            edges = np.flatnonzero(np.diff(block > SPACE, prepend=False))
            start, end = edges[::2], edges[1::2]
        else:
            end = np.flatnonzero((block == NEWLINE) | (block == ord(delimiter)))
            start = np.append(0, end[:-1] + 1)
        if len(end) != count * len(newlines):
            return None
        start, end = start.reshape(-1, count), end.reshape(-1, count)
        if np.any(end[:, -1] > newlines) or np.any(start[1:, 0] <= newlines[:-1]):
            return None
        for _ in range(MOST_PADDING if delimiter != SPACES and b" " in raw else 0):
            leads = (block[start] == SPACE) & (start < end)
            start = start + leads
            trails = (block[end - 1] == SPACE) & (start < end)
            end = end - trails
            if not (leads.any() or trails.any()):
                break
        return None if np.any(block[start[:, 0]] <= SPACE) else (start, end)
