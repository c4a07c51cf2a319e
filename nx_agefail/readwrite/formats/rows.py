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
from nx_agefail.readwrite.source import Source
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
        self.source = source
        #: The comments that have been passed, each with its line.
        self.comments: list[tuple[int, str]] = []
        #: How far the text has been read, in bytes and in lines.
        self.stream = io.BytesIO(source.data)
        self.line = 0
        # Excel may begin a file with a line such as sep=; which is no row.
        declared = _SEP_LINE.match(source.head)
        self.first_line = 1 if declared else 0
        # A date can hold spaces, so rows with dates cannot simply be split at those.
        self.has_dates = bool(_DATED.search(source.head))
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
        is_spaced = self.delimiter == SPACES
        can_split = not (is_spaced and self.has_dates)
        separator = None if is_spaced else self.delimiter
        for number, line in lines:
            # Most lines begin with a letter or a digit, which spares the slower test.
            if not line[:1].isalnum() and self._is_aside(number, line):
                continue
            if can_split and '"' not in line:
                yield number, line.split(separator)
                continue
            cells = self._split_slowly(number, line, lines)
            if any(cells):
                yield number, cells

    def _is_aside(self, number: int, line: str) -> bool:
        """Whether a line is a comment, which is then kept, or has only empty cells."""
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
        """The cells of a row with quotes or dates, which may run on into `rest`."""
        if self.delimiter == SPACES:
            words = _WORD.findall(line)
            return [quoted.replace('""', '"') or word for quoted, word in words]
        runs_on = line.count('"') % 2 == 1
        lines: Iterable[str] = [line]
        if runs_on:
            lines = chain([line + "\n"], (text + "\n" for _, text in rest))
        reader = csv.reader(
            lines, delimiter=self.delimiter, skipinitialspace=True, strict=runs_on
        )
        try:
            return next(reader)
        except csv.Error as error:
            problem = _quoting_problem(error, runs_on)
            raise AgeFailError(
                f"{self.source.name}, line {number}: {problem}"
            ) from None

    def _sample(self, delimiter: str) -> list[list[str]]:
        """The first rows under a delimiter, up to any that it cannot read."""
        self.delimiter = delimiter
        sample = []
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
        fits_few = 2 * rows < len(words) and rows < spaced_rows
        if not rows or fits_few:
            return SPACES
        if (spaced_rows, spaced_width) <= (rows, width):
            return best
        # A tab is white space too, so the words do not show where it stands.
        may_be_in_labels = best != "\t" and spaced_rows > rows
        if may_be_in_labels and _has_spaced_header(words, spaced_width, best):
            return SPACES
        # Spaces fit as well. Count the rows which show that they are the delimiter.
        if best != "\t":  # then its marks may be decimal commas
            spaced = sum(_only_in_numbers(row, best) for row in words)
        elif spaced_rows > rows and width == 2 and spaced_width > 2:
            spaced = len(words)  # tabs are mixed with spaces
        else:
            spaced = sum(_has_spaced_numbers(row[0]) for row in samples[best])
        return SPACES if 2 * spaced > len(words) else best


def _quoting_problem(error: csv.Error, runs_on: bool) -> str:
    if "field limit" not in str(error):
        return f"a quoted cell does not close ({error}). Correct its quotes."
    limit = f"the limit of {csv.field_size_limit():,} characters"
    if runs_on:
        return (
            f"a quoted cell does not close within {limit}. Correct its quotes or, if "
            "it is that long, leave its column out."
        )
    return f"a cell is longer than {limit}. Leave its column out."


def without_remark(words: list[str]) -> list[str]:
    """The words before a lone #, which begins a remark at the end of a line."""
    if "#" in words:
        return words[: words.index("#")]
    return words


def _has_spaced_header(rows: list[list[str]], width: int, delimiter: str) -> bool:
    """Whether a row near the top names `width` columns without that delimiter."""
    for words in rows[:MOST_TITLE_ROWS]:
        is_plain = len(words) == width and delimiter not in "".join(words)
        if is_plain and sum(map(vocabulary.is_usual, words[:MOST_COLUMNS])) >= 2:
            return True
    return False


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
        # A title is often a single cell, so any other number of cells beats that.
        counts = Counter(len(cells) for _, cells in head)
        self.usual = max(counts, key=lambda width: (width > 1, counts[width], width))
        # The last such row is the least likely to be a title or a header.
        self.typical = [cells for _, cells in head if len(cells) == self.usual][-1]
        start = self._skip_title(head)
        if header is not False:
            start = self._find_header(head, start)
        self.title = head[:start]
        self.body = head[start:]
        self.names: list[str] = []
        if header is None:
            header = self._is_header()
        if header:
            self._take_header()
        elif self.title:
            warn(f"{origin}: skipped a title, {brief(' '.join(self.title[0][1]))}.")
        self.width = self._width()
        self.names = self.names[: self.width]

    def _take_header(self) -> None:
        _, self.names = self.body.pop(0)
        firsts = [cells[0] for _, cells in self.body]
        counts_rows = firsts == [str(i + 1) for i in range(len(firsts))]
        if counts_rows and len(self.names) == self.usual - 1:
            self.names = ["", *self.names]  # R writes no name over the row numbers

    def _width(self) -> int:
        """The number of columns, without empty ones at the end."""
        rows = [cells for _, cells in self.body if len(cells) == self.usual]
        if not self.names:
            return max(map(_used, rows), default=self.usual)
        return min(max(map(_used, [self.names, *rows])), len(self.names))

    def _usual_names(self, cells: list[str]) -> int:
        """How many cells are common names of columns, or names that the user gave."""
        return sum(
            vocabulary.is_usual(cell) or cell.casefold() in self.chosen
            for cell in cells[:MOST_COLUMNS]
            if cell and not is_number(cell)
        )

    def _skip_title(self, head: list[Row]) -> int:
        """The first row that is shaped like the rest, and so is not part of a title."""
        is_numeric = all(map(is_number, self.typical))
        has_values = any(_shape(self.typical))
        for i, (_, cells) in enumerate(head[:MOST_TITLE_ROWS]):
            words = [cell for cell in cells if cell]
            if all(map(is_number, words)):
                return i
            if len(words) == 1 and cells[0] and _used(self.typical) > 1:
                continue  # one cell alone on its line
            # Among rows of mere labels, one of another length may still be data.
            is_odd = has_values and len(cells) != self.usual
            is_prose = is_numeric or not any(map(vocabulary.is_value, words))
            if not (is_odd and is_prose):
                return i
        return 0

    def _find_header(self, head: list[Row], start: int) -> int:
        """A row with two usual names is the header, even if it is not at `start`."""
        top = [cells for _, cells in head[:MOST_TITLE_ROWS]]
        scores = [0] * len(top)
        for i, cells in enumerate(top):
            if not any(map(vocabulary.is_value, cells)):
                scores[i] = self._usual_names(cells)
        best = max(
            range(len(top)), key=lambda i: (scores[i], len(top[i]) == self.usual)
        )
        if scores[best] >= 2 and (best <= start or self._is_title(head, best)):
            return best
        return start

    def _is_title(self, head: list[Row], end: int) -> bool:
        """A title can have as many words as a row, but not its values or labels."""
        above = [cells for _, cells in head[:end]]
        shape = _shape(self.typical)
        if any(shape):
            return all(_shape(cells) != shape for cells in above)
        _, header = head[end]
        labels = {cell for _, row in head[end + 1 :] for cell in row}
        is_worded = self._usual_names(_words_of(header)) >= 2
        return is_worded and labels.isdisjoint(filter(None, chain(header, *above)))

    def _is_header(self) -> bool:
        """Whether the first row of the body names the columns. A doubt is an error."""
        (line, first), *others = self.body
        rows = [cells for _, cells in others if len(cells) >= len(first)]
        columns = [list(column) for column in zip(*rows, strict=False)]
        if _counts_columns(first):
            verdict = _is_numbered_header(first, columns)
        else:
            verdict = self._is_worded_header(first, rows, columns)
        if verdict is None:
            raise AgeFailError(
                f"{self.origin}, line {line}: {some(first, 6)} may be a header or a "
                "row of data. Pass header=True or header=False."
            )
        return verdict

    def _is_worded_header(
        self, first: list[str], rows: list[list[str]], columns: list[list[str]]
    ) -> bool | None:
        """None if the evidence is not clear."""
        below = set(chain.from_iterable(columns))
        over_values = _over_values(first, columns)
        # A column's name would not turn up again as a label.
        recurs = any(x in below for x in first if x and not vocabulary.is_value(x))
        usual = self._usual_names(_words_of(first))
        is_named = usual >= 2 or _has_twin_names(first, below)
        # A value over a column of values is data, unless names stand beside it.
        if any(map(vocabulary.is_value, over_values if rows else first)):
            return None if is_named and not recurs else False
        if over_values and self._usual_names(first) >= 2:
            return True
        if recurs:
            return is_named and first in rows  # as where two files were joined
        if is_named or _are_words(over_values):
            return True
        if usual > 0 and not over_values:
            return True
        return None


def _words_of(cells: list[str]) -> list[str]:
    """Without single letters: u and v are labels as often as they are names."""
    return [cell for cell in cells if len(cell) > 1]


def _over_values(first: list[str], columns: list[list[str]]) -> list[str]:
    """The cells of the first row that stand over numbers or dates."""
    pairs = zip(first, columns, strict=False)
    return [cell for cell, column in pairs if vocabulary.mostly_values(column)]


def _are_words(cells: list[str]) -> bool:
    """Whether there are some, and none is a blank such as NA, which data could hold."""
    written = [cell for cell in cells if cell]
    return bool(written) and vocabulary.filled(written) == written


def _has_twin_names(first: list[str], below: set[str]) -> bool:
    """device_a and device_b name columns, unless the labels below are like them."""
    if not below or any(map(vocabulary.is_value, first)):
        return False
    for i, _ in vocabulary.twins(first[:MOST_COLUMNS]):
        stem = first[i][:-1]
        if len(stem) > 2 and not any(cell.startswith(stem) for cell in below):
            return True
    return False


def _counts_columns(first: list[str]) -> bool:
    """pandas numbers the columns of a frame that has no names."""
    written = [cell for cell in first if cell]
    return len(written) > 1 and written == [str(i) for i in range(len(written))]


def _is_numbered_header(first: list[str], columns: list[list[str]]) -> bool | None:
    """Whether a row such as 0, 1, 2 is a header; None if that is not clear."""
    if not first[0]:  # it leaves room for the frame's index
        return True
    if any(map(vocabulary.look_like_times, columns)):  # among which 2 is out of place
        return None
    return False


def _shape(cells: list[str]) -> list[bool]:
    """Which cells are numbers or dates."""
    return [vocabulary.is_value(cell) for cell in cells[:MOST_COLUMNS]]


def commented_header(rows: Rows, layout: Layout) -> list[str]:
    """Names from a comment above the rows, such as ``# source target time``."""
    above = [text for line, text in rows.comments if line < layout.body[0][0]]
    for comment in reversed(above[-MOST_TITLE_ROWS:]):  # the nearest first
        text = comment.lstrip("#% \t")
        # A comment need not use the delimiter of the rows.
        for cells in (rows.split(text), text.replace(",", " ").split()):
            if len(cells) != layout.width:
                continue
            if cells[0] == "index" or sum(map(vocabulary.is_usual, cells)) >= 2:
                return cells
    return []


def mend(line: int, row: list[str], layout: Layout, rows: Rows) -> list[str]:
    """A row without the empty cells or the remark at its end, or else an error."""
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
    # A matrix may have a row of labels on top, a column of them on the left, or both.
    for top, left in product((0, 1), repeat=2):
        body = [row[left:] for row in rows[top:]]
        if not _is_square_of_numbers(body, is_cut):
            continue
        labels = [row[0] for row in rows[1:]]
        is_labelled = top and left and rows[0][-len(body[0]) :][: len(labels)] == labels
        is_named = top and sum(map(vocabulary.is_usual, rows[0][:MOST_COLUMNS])) >= 2
        if is_labelled or (not is_named and _is_bare_matrix(body, top, left, rows)):
            raise AgeFailError(
                f"{origin} is an adjacency matrix, not a list of edges. Read it with "
                f"{_call_for_matrix(top, left)}, and give the births as a mapping."
            )


def _is_square_of_numbers(body: list[list[str]], is_cut: bool) -> bool:
    if not body or len(body[0]) < 2:
        return False
    size = len(body[0])
    is_square = size == len(body) or (is_cut and size > len(body))
    if not is_square or any(len(row) != size for row in body):
        return False
    return all(is_number(cell) or not cell for row in body[:20] for cell in row)


def _call_for_matrix(top: int, left: int) -> str:
    if not (top or left):
        return "networkx.from_numpy_array(numpy.loadtxt(path, delimiter=...))"
    options = "index_col=0" if left else "header=0"
    return f"networkx.from_pandas_adjacency(pandas.read_csv(path, {options}))"


def _is_bare_matrix(
    body: list[list[str]], top: int, left: int, rows: list[list[str]]
) -> bool:
    """Whether a square of numbers is too regular to be a short list of edges."""
    zeros = ("0", "0.0", "0.000000000000000000e+00")  # the last is NumPy's
    size = len(body[0])
    if size < 3 or (top and not left and all(map(is_number, rows[0]))):
        return False
    # Three columns are common among edges, so that size needs more evidence.
    if {cell for row in body for cell in row} <= {*zeros, "1", "1.0"}:
        return size > 3 or not (top or left) or not is_number(rows[0][0])
    is_hollow = all(row[i] in zeros for i, row in enumerate(body))
    is_symmetric = body == list(map(list, zip(*body, strict=True)))
    if size > 3:
        return is_hollow or is_symmetric
    return is_hollow and is_symmetric
