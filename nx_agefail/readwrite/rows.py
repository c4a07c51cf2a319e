"""From text to rows of cells: delimiters, quotes and comments."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice
from typing import TypeAlias

from nx_agefail.core.parsing import is_number
from nx_agefail.exceptions import AgeFailError, brief
from nx_agefail.readwrite.archives import MB
from nx_agefail.readwrite.source import Source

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
