"""Delimited text tables, read in blocks.

A regular block is cut into cells by NumPy. One with anything unusual in it, such as a
comment or a quoted delimiter, is read row by row.
"""

import re
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nx_agefail.advice import advise
from nx_agefail.exceptions import AgeFailError, warn
from nx_agefail.readwrite.archives import check_size
from nx_agefail.readwrite.files import FileContent
from nx_agefail.readwrite.table import Hints, Table, check_width
from nx_agefail.readwrite.text.cells import PADDING, Cells
from nx_agefail.readwrite.text.layout import HEAD_ROWS, Row, TableLayout, reject_matrix
from nx_agefail.readwrite.text.rows import (
    SPACES,
    Rows,
    checked_delimiter,
    commented_header,
    count_cells,
    report_comments,
    strip_cells,
)
from nx_agefail.times.bulk_dates import ByteRows
from nx_agefail.times.column import Times
from nx_agefail.utils.arrays import Ints
from nx_agefail.utils.progress import progress_bar

BLOCK = 1 << 19  # bytes
MAX_PADDING = 4  # spaces around a cell that NumPy strips; more are left to Python
NEWLINE, SPACE, QUOTE = b'\n "'

_ODD_SPACE = re.compile(r"[^\S \t\n]|[\x00-\x08\x0e-\x1b]")


class Body(NamedTuple):
    """The rows of a text table below its header."""

    #: In an array of the table's shape.
    cells: Cells
    #: The line of each row.
    lines: Ints
    #: The number of cells in each line that differs from most lines.
    irregular: dict[int, int]
    layout: TableLayout


class TextTable(Table):
    """A delimited text file as a table."""

    is_typed = False

    def __init__(self, origin: str, titles: list[str], body: Body) -> None:
        super().__init__(origin, titles, len(body.lines))
        self.body = body

    def cells(self, column: int, step: int = 1) -> list[str]:
        return self.body.cells[::step, column].texts()

    def describe_row(self, row: int) -> str:
        return f"line {self.body.lines[row]}"

    def _narrow(self, rows: Ints) -> None:
        body = self.body
        self.body = body._replace(cells=body.cells[rows], lines=body.lines[rows])

    def distinct(self, *columns: int) -> tuple[list[str], Ints]:
        cells = self.body.cells
        start = cells.start.take(columns, axis=1).ravel()
        end = cells.end.take(columns, axis=1).ravel()
        return Cells(cells.data, start, end).distinct()

    def typed_times(self, column: int) -> Times | None:
        return self.body.cells[:, column].plain_times()

    def byte_rows(self, column: int) -> Iterator[ByteRows]:
        return self.body.cells[:, column].byte_rows()

    def require(self, column: int) -> None:
        _, lines, irregular, layout = self.body
        short = [line for line, length in irregular.items() if length <= column]
        # If most rows stop short of it, they only leave out what is blank.
        if not short or column >= layout.length:
            return
        rows = np.flatnonzero(np.isin(lines, short))
        if len(rows):
            row = int(rows[0])
            problem = (
                f"{irregular[int(lines[row])]} cells where {layout.width} are "
                f"expected, and none for {self.title(column)}. "
                + advise("Correct the row, or pass {delimiter}.")
            )
            raise self.error(problem, row)

    def warn_about_shape(self) -> None:
        _, lines, irregular, layout = self.body
        if layout.has_unnamed:
            warn(
                f"{self.origin}: most rows have {layout.common_width} cells, but the "
                f"header names {layout.width}, so those were taken to be the first. "
                "If it is the first cells that have no name, add one for each."
            )
        if irregular:
            rows = np.flatnonzero(np.isin(lines, list(irregular)))
            warn(
                f"{self.origin}: the number of cells is not the usual {layout.length} "
                f"in {self.describe_rows(rows)}, where it is "
                f"{irregular[int(lines[rows[0]])]}. They were counted from the left, "
                "so a stray delimiter shifts those after it. "
                + advise("Correct such rows, or pass {delimiter}.")
            )


def read_delimited(content: FileContent, hints: Hints) -> TextTable:
    """Detect the delimiter and the header from the first rows, and read the rest."""
    rows = Rows(content, hints.delimiter and checked_delimiter(hints.delimiter))
    head = [(line, strip_cells(cells, rows)) for line, cells in islice(rows, HEAD_ROWS)]
    if not head:
        raise AgeFailError(f"{content.name} is empty: it has no rows, comments aside.")
    if hints.may_be_matrix:
        is_cut = len(head) == HEAD_ROWS
        reject_matrix(content.name, [cells for _, cells in head], is_cut)
    layout = TableLayout(content.name, head, hints.header, hints.chosen)
    check_width(content.name, layout.width)
    layout.check_body()
    titles = layout.names or commented_header(rows, layout) or [""] * layout.width
    table = TextTable(content.name, titles, _BlockReader(rows, layout).read())
    table.notes += layout.notes
    table.may_group_by_points = rows.delimiter == ";"
    if not layout.names and "index" in titles:  # named so in a comment
        table.key = titles.index("index")
    report_comments(rows, layout, table)
    return table


class _BlockReader:
    """Reads a table's body in blocks, with NumPy wherever a block is regular."""

    def __init__(self, rows: Rows, layout: TableLayout) -> None:
        self.rows = rows
        self.layout = layout
        self.data = rows.content.data
        self.rewritten = bytearray()  # the cells that were read row by row
        self.irregular: dict[int, int] = {}
        self.padded = 0
        # Offsets must also reach into those, which can be as long as the file again.
        self.offsets: Any = np.int32 if len(self.data) < 2**29 else np.int64

    def read(self) -> Body:
        parts = [self._read_rows(self.layout.body)]
        stream = self.rows.stream
        with progress_bar(len(self.data), None, "B") as tick:
            while (at := stream.tell()) < len(self.data):
                # A block ends with a line, or else with the file.
                stop = self.data.find(b"\n", at + BLOCK) + 1 or len(self.data)
                part = self._read_vectorised(at, stop) or self._read_rows(
                    self._until(stop)
                )
                parts.append(part)
                tick(stream.tell() - at)
        start, end, lines = (
            np.concatenate(x, dtype=self.offsets) for x in zip(*parts, strict=True)
        )
        cells = Cells(b"".join([self.data, self.rewritten, PADDING]), start, end)
        return Body(cells, lines, self.irregular, self.layout)

    def _until(self, stop: int) -> Iterator[Row]:
        for row in self.rows.rest():
            yield row
            if self.rows.stream.tell() >= stop:
                return

    def _read_rows(self, body: Iterable[Row]) -> tuple[Ints, Ints, Ints]:
        """Read rows one by one.

        Return their cells' starts and ends, and their lines.
        """
        cells: list[str] = []
        lines = []
        layout = self.layout
        width = layout.width
        for line, row in body:
            if len(row) != width or width != layout.common_width:
                if (length := count_cells(row, layout)) != layout.length:
                    self.irregular[line] = length
                self._count_padding(width - len(row))
                row = row[:width] + [""] * (width - len(row))
            if row == layout.names:
                raise layout.repeated_header(line)
            cells += row
            lines.append(line)
        encoded = [cell.strip().encode() for cell in cells]
        lengths = np.fromiter(map(len, encoded), self.offsets, len(cells))
        end = lengths.cumsum() + len(self.data) + len(self.rewritten)
        self.rewritten += b"".join(encoded)
        start = (end - lengths).reshape(-1, width)
        return start, end.reshape(-1, width), np.array(lines, self.offsets)

    def _count_padding(self, cells: int) -> None:
        """Count the cells that short rows omit, which take memory but no file space."""
        self.padded += max(cells, 0)
        check_size(self.layout.origin, 8 * self.padded, len(self.data))

    def _read_vectorised(self, at: int, stop: int) -> tuple[Ints, Ints, Ints] | None:
        """Split a regular block with NumPy.

        Return its cells and lines, or else None.
        """
        raw = self.data[at:stop].removesuffix(b"\n") + b"\n"
        width = self.layout.width
        block = np.frombuffer(raw, np.uint8)
        ranges = self._split_cells(raw, block)
        if ranges is None:
            return None
        start, end = ranges
        first = block[start[:, 0]]
        is_special = (first == ord("#")) | (first == ord("%"))
        if quotes := raw.count(b'"'):
            quoted = (
                (block[start] == QUOTE) & (block[end - 1] == QUOTE) & (end - start > 1)
            )
            if quotes != 2 * np.count_nonzero(quoted):  # some stand inside a cell
                return None
            start = start + quoted
            end = end - quoted
        is_special |= start[:, 0] == end[:, 0]
        # Comments, empty rows and cells past the last column need a closer look.
        has_extra = np.any(start[:, width:] != end[:, width:])
        if is_special.any() or (has_extra and not self.layout.has_unnamed):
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
        """Return whether any row has the header's cell lengths and first bytes."""
        if not self.layout.names:
            return False
        rows = np.arange(len(start))
        for i, name in enumerate(map(str.encode, self.layout.names)):
            rows = rows[end[rows, i] - start[rows, i] == len(name)]
            for offset, byte in enumerate(name[:8]):
                rows = rows[block[start[rows, i] + offset] == byte]
        return len(rows) > 0

    def _split_cells(
        self, raw: bytes, block: NDArray[np.uint8]
    ) -> tuple[Ints, Ints] | None:
        """Return the start and end of each cell, or None if rows are ragged."""
        delimiter = self.rows.delimiter
        count = self.layout.common_width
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
    """Return whether ``str.split`` would split other than at bytes up to a space."""
    has_controls = np.any((block < SPACE) & (block != ord("\t")) & (block != NEWLINE))
    if raw.isascii() and not has_controls:
        return False
    return bool(_ODD_SPACE.search(raw.decode()))


def _stripped(block: NDArray[np.uint8], start: Ints, end: Ints) -> tuple[Ints, Ints]:
    """Strip up to `MAX_PADDING` spaces from both ends of each cell."""
    for _ in range(MAX_PADDING):
        leads = (block[start] == SPACE) & (start < end)
        start = start + leads
        trails = (block[end - 1] == SPACE) & (start < end)
        end = end - trails
        if not (leads.any() or trails.any()):
            break
    return start, end
