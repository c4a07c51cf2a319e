"""Splitting of text into rows of cells, and detection of the delimiter."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice

from nx_agefail.exceptions import AgeFailError, short_repr, warn
from nx_agefail.readwrite.files import FileContent
from nx_agefail.readwrite.infer import vocabulary
from nx_agefail.readwrite.table import MAX_COLUMNS, Table
from nx_agefail.readwrite.text.layout import (
    MAX_TITLE_ROWS,
    Row,
    TableLayout,
    value_pattern,
)
from nx_agefail.utils.numbers import is_number

SPACES = " "  # as a delimiter, any run of white space
DELIMITERS = "\t;,|"  # in order of preference, since commas also occur inside numbers
SAMPLE_ROWS = 200  # rows that settle the delimiter
MAX_NAME_WORDS = 3  # in a column's name; a comment with more is prose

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
    aliases = {"\\t": "\t", "tab": "\t", "space": SPACES, "\\s+": SPACES}
    if isinstance(delimiter, str):
        delimiter = aliases.get(delimiter, delimiter)
        if len(delimiter) == 1 and delimiter not in '"\r\n\0':
            return delimiter
    raise AgeFailError(
        f"delimiter must be one character, such as ',', not {short_repr(delimiter)}."
    )


class Rows:
    """The non-empty rows of a text table. Comments are collected separately."""

    def __init__(self, content: FileContent, delimiter: str | None) -> None:
        self.content = content
        #: The comments that have been passed, each with its line.
        self.comments: list[tuple[int, str]] = []
        #: How far the text has been read, in bytes and in lines.
        self.stream = io.BytesIO(content.data)
        self.line = 0
        # Excel may begin a file with a line such as sep=; which is no row.
        declared = _SEP_LINE.match(content.head)
        self.first_line = 1 if declared else 0
        # A date can hold spaces, so rows with dates cannot simply be split at those.
        self.has_dates = bool(_DATED.search(content.head))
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
        """Yield the rows from the current position of the stream."""
        lines = self._lines()
        is_spaced = self.delimiter == SPACES
        can_split = not (is_spaced and self.has_dates)
        separator = None if is_spaced else self.delimiter
        for number, line in lines:
            # Most lines begin with a letter or a digit, which spares the slower test.
            if not line[:1].isalnum() and self._skip_line(number, line):
                continue
            if can_split and '"' not in line:
                yield number, line.split(separator)
                continue
            cells = self._split_slowly(number, line, lines)
            if any(cells):
                yield number, cells

    def _skip_line(self, number: int, line: str) -> bool:
        """Return whether a line is empty or a comment. A comment is recorded."""
        line = line.strip()
        if line.startswith(("#", "%")) and not _TWO_TAGS.match(line):
            self.comments.append((number, line))
            return True
        return not line.replace(self.delimiter, "").strip()

    def split(self, line: str) -> list[str]:
        """Split one line into stripped cells. Return none if a quote is not closed."""
        with suppress(AgeFailError):
            return [cell.strip() for cell in self._split_slowly(0, line, iter(()))]
        return []

    def _split_slowly(
        self, number: int, line: str, rest: Iterator[tuple[int, str]]
    ) -> list[str]:
        """Split a row with quotes or dates. A quoted cell may continue into `rest`."""
        if self.delimiter == SPACES:
            words = _WORD.findall(line)
            return [quoted.replace('""', '"') or word for quoted, word in words]
        continues = line.count('"') % 2 == 1
        lines: Iterable[str] = [line]
        if continues:
            lines = chain([line + "\n"], (text + "\n" for _, text in rest))
        reader = csv.reader(
            lines, delimiter=self.delimiter, skipinitialspace=True, strict=continues
        )
        try:
            return next(reader)
        except csv.Error as error:
            problem = _quoting_problem(error, continues)
            raise AgeFailError(
                f"{self.content.name}, line {number}: {problem}"
            ) from None

    def _sample(self, delimiter: str) -> list[list[str]]:
        """Return the first rows with this delimiter, up to any that cannot be split."""
        self.delimiter = delimiter
        sample = []
        with suppress(AgeFailError):
            for _, cells in islice(self, SAMPLE_ROWS):
                sample.append(cells)
        return sample

    def _guess_delimiter(self) -> str:
        """Return the delimiter that gives the most rows the same number of cells.

        If white space fits as well as another delimiter, the rows decide: commas may be
        decimal commas, and spaces may be part of the labels.
        """
        words = [without_comment(row) for row in self._sample(SPACES)]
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


def _quoting_problem(error: csv.Error, continues: bool) -> str:
    """Explain an error of the csv module."""
    if "field limit" not in str(error):
        return f"a quoted cell does not close ({error}). Correct its quotes."
    limit = f"the limit of {csv.field_size_limit():,} characters"
    remedy = "leave its column out, or save a layer with such lines as a GeoPackage."
    if continues:
        return (
            f"a quoted cell does not close within {limit}. Correct its quotes or, if "
            f"it is that long, {remedy}"
        )
    return f"a cell is longer than {limit}. Either {remedy}"


def without_comment(words: list[str]) -> list[str]:
    """Drop the words from a lone # on, which are a trailing comment."""
    if "#" in words:
        return words[: words.index("#")]
    return words


def _has_spaced_header(rows: list[list[str]], width: int, delimiter: str) -> bool:
    """Return whether an early row has `width` column names without `delimiter`."""
    for words in rows[:MAX_TITLE_ROWS]:
        is_plain = len(words) == width and delimiter not in "".join(words)
        if is_plain and sum(map(vocabulary.is_common_name, words[:MAX_COLUMNS])) >= 2:
            return True
    return False


def _only_in_numbers(words: list[str], delimiter: str) -> bool:
    marked = [word for word in words if delimiter in word]
    return len(words) > 2 and delimiter not in words[0] and all(map(is_number, marked))


def _has_spaced_numbers(cell: str) -> bool:
    return len(cell.split()) > 1 and all(map(is_number, cell.split()))


def _commonest_width(rows: list[list[str]]) -> tuple[int, int]:
    """Return the row count and the width, for the commonest width above one."""
    widths = Counter(len(row) for row in rows if len(row) > 1)
    return max(((count, width) for width, count in widths.items()), default=(0, 0))


def strip_cells(cells: list[str], rows: Rows) -> list[str]:
    if rows.delimiter == SPACES:
        cells = without_comment(cells)
    return [cell.strip() for cell in cells[: 2 * MAX_COLUMNS]]


def commented_header(rows: Rows, layout: TableLayout) -> list[str]:
    """Return column names from a comment, such as ``# source target time``."""
    above = [text for line, text in rows.comments if line < layout.body[0][0]]
    for comment in reversed(above[-MAX_TITLE_ROWS:]):  # the nearest first
        cells = rows.split(comment)
        # A header only looks like a comment if its column of row numbers is named #.
        is_row = rows.delimiter != SPACES and len(cells) == layout.width and all(cells)
        if is_row and len(cells[0]) == 1 and not any(value_pattern(cells)):
            return cells
        text = comment.lstrip("#% \t")
        cells = rows.split(text)
        is_cut_alike = rows.delimiter != SPACES or text == comment[1:]
        if comment == above[-1] and is_cut_alike and _are_names(cells, layout.width):
            return cells
        # A comment need not use the delimiter of the rows.
        for cells in (rows.split(text), text.replace(",", " ").split()):
            if len(cells) != layout.width:
                continue
            if cells[0] == "index" or sum(map(vocabulary.is_common_name, cells)) >= 2:
                return cells
    return []


def _are_names(cells: list[str], width: int) -> bool:
    """Return whether cells are a short name for each column, with a known one."""
    if len(cells) != width or any(value_pattern(cells)):
        return False
    if not all(1 <= len(cell.split()) <= MAX_NAME_WORDS for cell in cells):
        return False
    kinds = {vocabulary.column_role(cell).kind for cell in cells}
    return any(map(vocabulary.is_common_name, cells)) or bool(
        kinds - {"other", "nameless"}
    )


def count_cells(row: list[str], layout: TableLayout) -> int:
    """Count a row's cells, without a trailing comment."""
    extra = "".join(row[layout.width :]).strip()
    if extra.startswith(("#", "%")):
        return layout.length
    if len(row) == layout.common_width and not extra:
        return layout.length
    return len(row)


def report_comments(rows: Rows, layout: TableLayout, table: Table) -> None:
    """Warn about comments that could be rows whose label starts with # or %."""
    line, first = layout.body[0]
    shape = value_pattern(first[1:])
    suspects = [
        (number, text)
        for number, text in rows.comments
        if text[1:2].isalnum()
        and (any(shape) or number > line)
        and value_pattern(rows.split(text)[1:]) == shape
    ]
    if suspects:
        warn(
            f"{table.origin}: skipped {len(suspects):,} comment lines that look like "
            f"rows, first at line {suspects[0][0]}: {short_repr(suspects[0][1])}. "
            "To keep a label that begins with # or %, put it in double quotes."
        )
