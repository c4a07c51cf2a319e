"""From text to rows of cells, and from the first rows to a title and a header."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice, product
from typing import TypeAlias

from nx_agefail.core.parsing import is_number
from nx_agefail.exceptions import AgeFailError, brief, some, warn
from nx_agefail.readwrite import vocabulary
from nx_agefail.readwrite.source import MB, Source
from nx_agefail.readwrite.table import MOST_COLUMNS, ColumnChoice, Table

Row: TypeAlias = tuple[int, list[str]]  # its line, and its cells

SPACES = " "  # as a delimiter, any run of white space
DELIMITERS = "\t;,|"  # in order of preference, since commas also occur inside numbers
SAMPLE = 200  # rows that settle the delimiter

_SEP_LINE = re.compile(r'"?sep=(.)"?[;,\t ]*$', re.IGNORECASE | re.MULTILINE)
_TWO_TAGS = re.compile(r"[#%]\w+[\s,;|]+[#%]\w")  # an edge between hashtags
_CLOCK = (
    r"\d\d?:\d\d\S*(?: [AaPp]\.?[Mm]\.?(?!\S))?(?: (?:Z|UTC|GMT|[+-]\d\d:?\d\d)(?!\S))?"
)
_DATE = (
    r"\d{1,4}[-/.]\w{1,9}[-/.]\d{1,4}"
    r"|(?:\d\d? MONTH|MONTH \d\d?,?) \d{4}(?!\S)".replace(
        "MONTH", "(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}"
    )
)
_DATED = re.compile(rf"(?<!\S)(?:{_DATE})")
# A quoted cell, a date with the spaces inside it, or a plain word.
_WORD = re.compile(rf'"((?:[^"]|"")*+)"(?!\S)|((?:{_DATE})(?:,? +{_CLOCK})?(?!\S)|\S+)')


def checked_delimiter(delimiter: object) -> str:
    spelt = {"\\t": "\t", "tab": "\t", "space": SPACES, "\\s+": SPACES}
    if isinstance(delimiter, str):
        delimiter = spelt.get(delimiter, delimiter)
        if len(delimiter) == 1 and delimiter not in '"\r\n\0':
            return delimiter
    raise AgeFailError(
        f"delimiter must be one character, such as ',', not {brief(delimiter)}."
    )


class Rows:
    """The rows of a table that hold anything, with its comments set aside."""

    def __init__(self, source: Source, delimiter: str | None) -> None:
        self.source, self.comments = source, list[tuple[int, str]]()
        top = source.data[: MB // 16].decode(errors="ignore")
        declared = _SEP_LINE.match(top)
        self.first_line = 1 if declared else 0
        self.has_dates = bool(_DATED.search(top))
        self.stream, self.line = io.BytesIO(source.data), 0  # how far it has been read
        if delimiter is None and declared:
            delimiter = checked_delimiter(declared[1])
        self.delimiter = delimiter or self._guess_delimiter()

    def __iter__(self) -> Iterator[Row]:
        self.comments.clear()
        self.stream.seek(0)
        self.line = self.first_line
        if self.first_line:
            self.stream.readline()
        return self.rest()

    def _lines(self) -> Iterator[tuple[int, str]]:
        for line in self.stream:
            self.line += 1
            yield self.line, line.decode().removesuffix("\n")

    def rest(self) -> Iterator[Row]:
        """The rows from where the stream stands."""
        lines = self._lines()
        plain = self.delimiter != SPACES or not self.has_dates
        delimiter = None if self.delimiter == SPACES else self.delimiter
        for number, line in lines:
            if not line[:1].isalnum() and self._is_aside(number, line):
                continue
            if plain and '"' not in line:
                yield number, line.split(delimiter)
            elif any(cells := self._split_slowly(number, line, lines)):
                yield number, cells

    def _is_aside(self, number: int, line: str) -> bool:
        line = line.strip()
        if line.startswith(("#", "%")) and not _TWO_TAGS.match(line):
            self.comments.append((number, line))
            return True
        return not line.replace(self.delimiter, "").strip()

    def split(self, line: str) -> list[str]:
        """The stripped cells of one line; none if its quotes do not close."""
        with suppress(AgeFailError):
            return [cell.strip() for cell in self._split_slowly(0, line, iter(()))]
        return []

    def _split_slowly(
        self, number: int, line: str, rest: Iterator[tuple[int, str]]
    ) -> list[str]:
        if self.delimiter == SPACES:
            return [x.replace('""', '"') or word for x, word in _WORD.findall(line)]
        runs_on = line.count('"') % 2 == 1
        lines = chain([line + "\n"], (x + "\n" for _, x in rest)) if runs_on else [line]
        reader = csv.reader(
            lines, delimiter=self.delimiter, skipinitialspace=True, strict=runs_on
        )
        try:
            return next(reader)
        except csv.Error as error:
            problem = f"a quoted cell does not close ({error}). Correct its quotes."
            if "field limit" in str(error):
                limit = f"the limit of {csv.field_size_limit():,} characters"
                problem = f"a cell is longer than {limit}. Leave its column out."
                if runs_on:
                    problem = (
                        f"a quoted cell does not close within {limit}. Correct its "
                        "quotes or, if it is that long, leave its column out."
                    )
            raise AgeFailError(
                f"{self.source.name}, line {number}: {problem}"
            ) from None

    def _sample(self, delimiter: str) -> list[list[str]]:
        self.delimiter, sample = delimiter, []
        with suppress(AgeFailError):
            for _, cells in islice(self, SAMPLE):
                sample.append(cells)
        return sample

    def _guess_delimiter(self) -> str:
        """The one that cuts most rows into one number of cells."""
        words = [without_remark(row) for row in self._sample(SPACES)]
        spaced_rows, spaced_width = _commonest_width(words)
        samples = {x: self._sample(x) for x in DELIMITERS}
        best = max(samples, key=lambda x: _commonest_width(samples[x])[0])
        rows, width = _commonest_width(samples[best])
        if not rows or (2 * rows < len(words) and rows < spaced_rows):
            return SPACES
        if spaced_rows < rows or (spaced_rows == rows and spaced_width <= width):
            return best
        # Spaces fit as well: are they mixed with tabs, or are the commas decimal?
        if best != "\t":
            spaced = sum(_only_in_numbers(row, best) for row in words)
        elif spaced_rows > rows and width == 2 < spaced_width:
            spaced = len(words)
        else:
            spaced = sum(_has_spaced_numbers(row[0]) for row in samples[best])
        return SPACES if 2 * spaced > len(words) else best


def without_remark(words: list[str]) -> list[str]:
    return words[: words.index("#")] if "#" in words else words


def _only_in_numbers(words: list[str], delimiter: str) -> bool:
    marked = [word for word in words if delimiter in word]
    return len(words) > 2 and delimiter not in words[0] and all(map(is_number, marked))


def _has_spaced_numbers(cell: str) -> bool:
    return len(cell.split()) > 1 and all(map(is_number, cell.split()))


def _commonest_width(rows: list[list[str]]) -> tuple[int, int]:
    """How many rows have the commonest number of cells above one, and that number."""
    widths = Counter(len(row) for row in rows if len(row) > 1)
    return max(((count, width) for width, count in widths.items()), default=(0, 0))


MOST_TITLE_ROWS = 10


def tidy(cells: list[str], rows: Rows) -> list[str]:
    if rows.delimiter == SPACES:
        cells = without_remark(cells)
    return [cell.strip() for cell in cells[: 2 * MOST_COLUMNS]]


def _used(cells: list[str]) -> int:
    """The number of cells, without the empty ones at the end."""
    return max((i + 1 for i, cell in enumerate(cells) if cell), default=0)


class Layout:
    """How the first rows divide into a title, a header and the body."""

    def __init__(
        self,
        origin: str,
        head: list[Row],
        header: bool | None,
        chosen: Iterable[ColumnChoice],
    ) -> None:
        self.origin = origin
        self.chosen = {x.strip().casefold() for x in chosen if isinstance(x, str)}
        counts = Counter(len(cells) for _, cells in head)
        self.usual = max(counts, key=lambda width: (width > 1, counts[width], width))
        self.typical = [cells for _, cells in head if len(cells) == self.usual][-1]
        start = self._start(head) if header is not False else self._skip_title(head)
        self.title, self.body = head[:start], head[start:]
        self.names: list[str] = []
        if self._is_header() if header is None else header:
            self.names = self.body.pop(0)[1]
            if len(self.names) == self.usual - 1 and self._has_row_names():
                self.names = ["", *self.names]
        elif self.title:
            warn(f"{origin}: skipped a title, {brief(' '.join(self.title[0][1]))}.")
        full = [cells for _, cells in self.body if len(cells) == self.usual]
        named = [self.names] if self.names else []
        self.width = max(map(_used, named + full), default=self.usual)
        if self.names:
            self.width = min(self.width, len(self.names))
            self.names = self.names[: self.width]

    def _has_row_names(self) -> bool:
        """R writes no name over the row numbers."""
        firsts = [cells[0] for _, cells in self.body]
        return firsts == [str(i + 1) for i in range(len(firsts))]

    def _usual_names(self, cells: list[str]) -> int:
        return sum(
            vocabulary.is_usual(x) or x.casefold() in self.chosen
            for x in cells[:MOST_COLUMNS]
            if x and not is_number(x)
        )

    def _start(self, head: list[Row]) -> int:
        """The index of the first row that is not part of a title."""
        start = self._skip_title(head)
        top = [cells for _, cells in head[:MOST_TITLE_ROWS]]
        scores = [
            self._usual_names(x) * (not any(map(vocabulary.is_value, x))) for x in top
        ]
        best = max(
            range(len(top)), key=lambda i: (scores[i], len(top[i]) == self.usual)
        )
        if scores[best] < 2 or best == start:
            return start
        return best if best < start or self._is_title(head, best) else start

    def _is_title(self, head: list[Row], end: int) -> bool:
        """A title can have as many words as a row, but not its values or labels."""
        above = [cells for _, cells in head[:end]]
        if any(shape := _shape(self.typical)):
            return all(_shape(cells) != shape for cells in above)
        header, labels = head[end][1], {x for _, row in head[end + 1 :] for x in row}
        is_worded = self._usual_names([x for x in header if len(x) > 1]) >= 2
        return is_worded and labels.isdisjoint(filter(None, chain(header, *above)))

    def _skip_title(self, head: list[Row]) -> int:
        is_numeric = all(map(is_number, self.typical))
        for i, (_, cells) in enumerate(head[:MOST_TITLE_ROWS]):
            words = [cell for cell in cells if cell]
            alone = len(words) == 1 < _used(self.typical) and bool(cells[0])
            odd = len(cells) != self.usual and (
                is_numeric or not any(map(vocabulary.is_value, words))
            )
            if all(map(is_number, words)) or not (alone or odd):
                return i
            if not alone and not any(_shape(self.typical)):
                return i
        return 0

    def _is_header(self) -> bool:
        (line, first), *others = self.body
        rows = [cells for _, cells in others if len(cells) >= len(first)]
        columns = [list(column) for column in zip(*rows, strict=False)]
        pairs = zip(first, columns, strict=False)
        valued = [cell for cell, column in pairs if vocabulary.mostly_values(column)]
        seen = {cell for column in columns for cell in column}
        recurs = any(x in seen for x in first if x and not vocabulary.is_value(x))
        # Letters such as u and v are labels as often as they are names.
        usual = self._usual_names([cell for cell in first if len(cell) > 1])
        # device_a and device_b name columns, unless the labels below are like them.
        stems = {first[i][:-1] for i, _ in vocabulary.twins(first[:MOST_COLUMNS])}
        if rows and any(
            len(x) > 2 and not any(y.startswith(x) for y in seen) for x in stems
        ):
            usual = max(usual, 2 * (not any(map(vocabulary.is_value, first))))
        counted = [cell for cell in first if cell]
        if len(counted) > 1 and counted == [str(i) for i in range(len(counted))]:
            # pandas numbers the columns of a frame that has no names.
            if not first[0] or any(map(vocabulary.look_like_times, columns)):
                return not first[0] or self._undecided(line, first)
            return False
        if any(map(vocabulary.is_value, valued if rows else first)):
            return usual >= 2 and not recurs and self._undecided(line, first)
        if valued and self._usual_names(first) >= 2:
            return True
        if usual >= 2 and (not recurs or first in rows):
            return True
        if recurs:  # a column's name would not turn up again as a label
            return False
        if all(vocabulary.filled([x]) or not x for x in valued) and any(valued):
            return True
        return (usual > 0 and not valued) or self._undecided(line, first)

    def _undecided(self, line: int, cells: list[str]) -> bool:
        raise AgeFailError(
            f"{self.origin}, line {line}: {some(cells, 6)} may be a header or a row of "
            "data. Pass header=True or header=False."
        )


def _shape(cells: list[str]) -> list[bool]:
    return [vocabulary.is_value(cell) for cell in cells[:MOST_COLUMNS]]


def commented_header(rows: Rows, layout: Layout) -> list[str]:
    """Names from a comment above the rows, such as ``# source target time``."""
    above = [text for line, text in rows.comments if line < layout.body[0][0]]
    for text in above[: -MOST_TITLE_ROWS - 1 : -1]:
        text = text.lstrip("#% \t")
        for cells in (rows.split(text), text.replace(",", " ").split()):
            if len(cells) == layout.width and (
                cells[0] == "index" or sum(map(vocabulary.is_usual, cells)) >= 2
            ):
                return cells
    return []


def mend(line: int, row: list[str], layout: Layout, rows: Rows) -> list[str]:
    extra = "".join(row[layout.width :]).strip()
    if row == layout.names:
        problem = "the header is repeated. Remove it."
    elif len(row) < layout.width or (extra and not extra.startswith(("#", "%"))):
        problem = (
            f"{len(row)} cells where {layout.width} are expected: "
            f"{brief(rows.delimiter.join(row))}. Correct the row, or pass delimiter=."
        )
    else:
        return row[: layout.width]
    raise AgeFailError(f"{layout.origin}, line {line}: {problem}")


def report_comments(rows: Rows, layout: Layout, table: Table) -> None:
    """Speak up about comments that could be rows whose label begins with # or %."""
    line, first = layout.body[0]
    shape = _shape(first[1:])
    suspects = [
        (number, text)
        for number, text in rows.comments
        if text[1:2].isalnum()
        and (any(shape) or number > line)
        and _shape(rows.split(text)[1:]) == shape
    ]
    if suspects:
        warn(
            f"{table.origin}: skipped {len(suspects):,} comment lines that look like "
            f"rows, first at line {suspects[0][0]}: {brief(suspects[0][1])}. "
            "To keep a label that begins with # or %, put it in double quotes."
        )


def refuse_matrix(origin: str, rows: list[list[str]], is_cut: bool) -> None:
    """`rows` are the first of a table; `is_cut` says that more may follow."""
    for top, left in product((0, 1), repeat=2):
        body = [row[left:] for row in rows[top:]]
        size = len(body[0]) if body else 0
        is_square = size == len(body) or (is_cut and size > len(body))
        if size < 2 or not is_square or any(len(row) != size for row in body):
            continue
        if not all(is_number(x) or not x for row in body[:20] for x in row):
            continue
        labels = [row[0] for row in rows[1:]]
        is_labelled = top and left and rows[0][-size:][: len(labels)] == labels
        is_named = top and sum(map(vocabulary.is_usual, rows[0][:MOST_COLUMNS])) >= 2
        if is_labelled or (not is_named and _is_bare_matrix(body, top, left, rows)):
            call = "networkx.from_numpy_array(numpy.loadtxt(path, delimiter=...))"
            if top or left:
                options = "index_col=0" if left else "header=0"
                call = (
                    f"networkx.from_pandas_adjacency(pandas.read_csv(path, {options}))"
                )
            raise AgeFailError(
                f"{origin} is an adjacency matrix, not a list of edges. Read it with "
                f"{call}, and give the births as a mapping."
            )


def _is_bare_matrix(
    body: list[list[str]], top: int, left: int, rows: list[list[str]]
) -> bool:
    """Whether a square of numbers is too regular to be a short list of edges."""
    zeros, size = ("0", "0.0", "0.000000000000000000e+00"), len(body[0])
    if size < 3 or (top and not left and all(map(is_number, rows[0]))):
        return False
    if {x for row in body for x in row} <= {*zeros, "1", "1.0"}:
        return size > 3 or not (top or left) or not is_number(rows[0][0])
    is_hollow = all(row[i] in zeros for i, row in enumerate(body))
    is_symmetric = body == list(map(list, zip(*body, strict=True)))
    return (is_hollow or is_symmetric) if size > 3 else (is_hollow and is_symmetric)
