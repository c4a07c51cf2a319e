"""Excel's workbooks, which need the 'tables' extra."""

import csv
import io
from collections.abc import Iterator
from contextlib import closing
from itertools import islice
from typing import Any

from nx_agefail.exceptions import AgeFailError, require
from nx_agefail.readwrite.archives import check_size, choose_member
from nx_agefail.readwrite.formats.delimited import read_delimited
from nx_agefail.readwrite.formats.frames import reading_as
from nx_agefail.readwrite.source import Source
from nx_agefail.readwrite.table import Hints, Table, as_text, check_width

MOST_SHEET_ROWS = 1_048_576  # Excel's own limit
MOST_SHEET_CELLS = 50_000_000  # counting the empty ones, which cost time all the same


def read_xlsx(source: Source, hints: Hints) -> Table:
    """A worksheet is read as text, so that titles and headers are found alike."""
    title, rows = _chosen_sheet(source)
    width = max(map(len, rows), default=0)
    # Each cell will take two quotes and a tab, even if it is empty.
    check_size(source.name, 3 * width * sum(map(bool, rows)), len(source.data))
    text = io.StringIO()
    writer = csv.writer(text, "excel-tab", lineterminator="\n", quoting=csv.QUOTE_ALL)
    for row in rows:
        if row:  # a sheet leaves out the empty cells at the end of a row
            row = row + [""] * (width - len(row))
        writer.writerow(row)
    sheet = Source(f"{source.name}/{title}", text.getvalue().encode())
    return read_delimited(sheet, hints._replace(delimiter="\t"))


def _chosen_sheet(source: Source) -> tuple[str, list[list[str]]]:
    """The title and rows of the sheet that is named, or of the only one in use."""
    openpyxl = require("openpyxl", "tables", "Reading xlsx")
    with reading_as(source, "xlsx"):
        file = io.BytesIO(source.data)
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        with closing(book):
            sheets = {sheet.title: sheet for sheet in book.worksheets}
            titles = list(sheets)
            if not source.member:
                titles = [x for x in titles if any(_rows(sheets[x], source))]
            title, _ = choose_member(source.name, titles, source.member)
            rows = []
            size = 0
            for row in _rows(sheets[title], source):
                rows.append(row)
                size += sum(map(len, row)) + len(row)
                check_size(source.name, size, len(source.data))
    return title, rows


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
        cells = []
        if row.count(None) < len(row):  # a quick test, since many rows are empty
            cells = list(map(as_text, row))
        while cells and not cells[-1]:
            cells.pop()
        check_width(source.name, len(cells))
        yield cells
