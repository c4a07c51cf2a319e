"""Excel's workbooks, which need the 'tables' extra."""

import csv
import io
from collections.abc import Iterator
from contextlib import closing
from itertools import islice
from typing import Any

from nx_agefail.exceptions import AgeFailError, require
from nx_agefail.readwrite.formats.frames import (
    reading_as,
)
from nx_agefail.readwrite.source import Source, check_size, choose_member
from nx_agefail.readwrite.table import (
    as_text,
    check_width,
)

MOST_SHEET_ROWS = 1_048_576  # Excel's own limit
MOST_SHEET_CELLS = 50_000_000  # counting the empty ones, which cost time all the same


def sheet_as_text(source: Source) -> Source:
    """A worksheet as tab-separated text, so that titles and headers are found alike."""
    openpyxl = require("openpyxl", "tables", "Reading xlsx")
    with reading_as(source, "xlsx"):
        book = openpyxl.load_workbook(
            io.BytesIO(source.data), read_only=True, data_only=True
        )
        with closing(book):
            sheets = {sheet.title: sheet for sheet in book.worksheets}
            used = [x for x in sheets if source.sheet or any(_rows(sheets[x], source))]
            title, _ = choose_member(source.name, used, source.sheet)
            rows, size = [], 0
            for row in _rows(sheets[title], source):
                rows.append(row)
                size += sum(map(len, row)) + len(row)
                check_size(source.name, size, len(source.data))
    # A sheet leaves out the empty cells at the end of a row.
    width, text = max(map(len, rows), default=0), io.StringIO()
    check_size(source.name, 3 * width * sum(map(bool, rows)), len(source.data))
    writer = csv.writer(text, "excel-tab", lineterminator="\n", quoting=csv.QUOTE_ALL)
    writer.writerows(row and row + [""] * (width - len(row)) for row in rows)
    return Source(f"{source.name}/{title}", "table", text.getvalue().encode(), [])


def _rows(sheet: Any, source: Source) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # many programs state them wrongly
    seen = 0
    for row in islice(sheet.iter_rows(values_only=True), MOST_SHEET_ROWS):
        seen += len(row)
        if seen > MOST_SHEET_CELLS:
            raise AgeFailError(
                f"{source.name} has more cells than the limit of {MOST_SHEET_CELLS:,}. "
                "Export it as CSV."
            )
        cells = [] if row.count(None) == len(row) else list(map(as_text, row))
        while cells and not cells[-1]:
            cells.pop()
        check_width(source.name, len(cells))
        yield cells
