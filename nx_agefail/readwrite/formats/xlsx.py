"""Excel's workbooks, which need the 'tables' extra. Their cells keep their types."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import closing
from datetime import datetime, time
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np

from nx_agefail.exceptions import AgeFailError, import_optional, short_repr, warn
from nx_agefail.readwrite.archives import check_size, choose_member
from nx_agefail.readwrite.files import FileContent
from nx_agefail.readwrite.formats.frames import reading_as
from nx_agefail.readwrite.table import Hints, Table, as_text, check_width
from nx_agefail.readwrite.text.layout import HEAD_ROWS, TableLayout, reject_matrix
from nx_agefail.times.column import Times
from nx_agefail.utils.arrays import Ints

MAX_SHEET_ROWS = 1_048_576  # Excel's own limit
MAX_SHEET_CELLS = 50_000_000  # counting the empty ones, which cost time all the same
MAX_MERGED = 2_000_000  # cells in merged ranges
# Excel's own formats for dates in Chinese, Japanese and Korean, which openpyxl lacks.
EAST_ASIAN_DATES = {*range(27, 32), *range(34, 37), *range(50, 59)}
DAY_ZERO = datetime(1899, 12, 30)

_RANGE = re.compile(rb"<(?:\w+:)?mergeCell\s[^>]*?\bref=[\"']([^\"']*)")
_FORMULA = re.compile(rb"<(?:\w+:)?f[\s>/]")
_DAY_OR_MONTH_FIRST = re.compile(r"\d\d?([-/.])\d\d?\1\d{2,4}\b")


class Sheet(NamedTuple):
    origin: str
    #: The values in each row that has any, by its number.
    rows: dict[int, list[Any]]
    #: The ranges of merged cells, as openpyxl gives them.
    merged: list[Any]


class SheetTable(Table):
    """One sheet of a workbook as a table."""

    def __init__(
        self, origin: str, titles: list[str], rows: list[list[Any]], numbers: Ints
    ) -> None:
        super().__init__(origin, titles, len(rows))
        self.rows = rows
        self.numbers = numbers

    def cells(self, column: int, step: int = 1) -> list[str]:
        return [as_text(_cell_at(row, column)) for row in self.rows[::step]]

    def typed_cells(self, column: int) -> list[Any]:
        return [_cell_at(row, column) for row in self.rows]

    def describe_row(self, row: int) -> str:
        return f"row {self.numbers[row]}"

    def _narrow(self, rows: Ints) -> None:
        self.rows = [self.rows[row] for row in rows.tolist()]
        self.numbers = self.numbers[rows]

    def typed_times(self, column: int) -> Times | None:
        values = self.typed_cells(column)
        types = set(map(type, values)) - {type(None)}
        if types == {datetime}:
            return Times.from_dates(np.array(values, "M8[us]"), is_utc=False)
        if types <= {int, float}:
            return Times.from_values(values, "time")
        return None  # text must be read, and together with the cells around it

    def warn_about_types(self, column: int) -> None:
        """Warn if only some dates were converted, which can swap day and month."""
        values = self.typed_cells(column)
        texts = [
            x for x in values if isinstance(x, str) and _DAY_OR_MONTH_FIRST.match(x)
        ]
        dates = [x for x in values if isinstance(x, datetime)]
        could_be_swapped = all(x.day <= 12 for x in dates)
        swappable = [x for x in dates if x.day != x.month]
        if texts and swappable and could_be_swapped:
            warn(
                f"{self.origin}: {self.title(column)} has both dates and text such as "
                f"{short_repr(texts[0])}. A spreadsheet that converts only some dates "
                f"has often swapped their day and month, so {swappable[0]:%Y-%m-%d} "
                "may be wrong. Import that column again, as text."
            )


def _cell_at(row: list[Any], column: int) -> Any:
    """Return a cell of a row, or None beyond its end, since sheets omit empty cells."""
    if column < len(row):
        return row[column]
    return None


def read_xlsx(content: FileContent, hints: Hints) -> Table:
    """Read one sheet of a workbook as a table."""
    with reading_as(content, "xlsx"):
        origin, rows, merged = _chosen_sheet(content)
    if not rows:
        raise AgeFailError(f"{origin} is empty: it has no rows.")
    # Titles and headers are found as in a text table, from how the first rows look.
    width = max(map(len, rows.values()))
    head = [
        (number, [as_text(_cell_at(row, i)) for i in range(width)])
        for number, row in islice(rows.items(), HEAD_ROWS)
    ]
    if hints.may_be_matrix:
        reject_matrix(origin, [cells for _, cells in head], len(rows) > HEAD_ROWS)
    layout = TableLayout(origin, head, hints.header, hints.chosen, unit="row")
    layout.check_body()
    first, _ = layout.body[0]
    body = {number: row for number, row in rows.items() if number >= first}
    _fill_merged(body, merged)
    titles = layout.names + [""] * (width - len(layout.names))
    for number, row in body.items():
        if layout.names and row == layout.names:
            raise layout.repeated_header(number)
    table = SheetTable(origin, titles, list(body.values()), np.array(list(body)))
    table.notes += layout.notes
    return table


def _fill_merged(body: dict[int, list[Any]], merged: list[Any]) -> None:
    """Copy the value of each merged cell into all the rows that it spans."""
    for cells in merged:
        column = cells.min_col - 1
        value = _cell_at(body.get(cells.min_row, []), column)
        for number in range(cells.min_row + 1, cells.max_row + 1):
            if value is not None and number in body:
                row = body[number]
                row += [None] * (column + 1 - len(row))
                row[column] = value


def _openpyxl() -> Any:
    return import_optional("openpyxl", "tables", "Reading xlsx")


def _open_book(content: FileContent, **options: bool) -> Any:
    return closing(_openpyxl().load_workbook(io.BytesIO(content.data), **options))


def _chosen_sheet(content: FileContent) -> Sheet:
    """Read the named sheet, or else the only visible one that has data."""
    merged, has_formulas = _scan(content)
    rows = {}
    empty: list[str] = []
    with _open_book(content, read_only=True, data_only=True) as book:
        sheets = {sheet.title: sheet for sheet in book.worksheets}
        titles = list(sheets)
        if not content.member:
            titles = [x for x in titles if any(_rows(sheets[x], content, []))]
            visible = [x for x in titles if sheets[x].sheet_state == "visible"]
            titles = visible or titles
        title, _ = choose_member(content.name, titles, content.member)
        part = sheets[title]._worksheet_path  # openpyxl has no public name for it
        size = 0
        for number, row in enumerate(_rows(sheets[title], content, empty), 1):
            if row:
                rows[number] = row
                size += len(row) + sum(len(x) for x in row if isinstance(x, str))
                check_size(content.name, size, len(content.data))
    origin = f"{content.name}/{title}"
    if has_formulas and empty:
        # Read without its results, a cell shows whether it has a formula.
        with _open_book(content, read_only=True) as book:
            _warn_about_formulas(origin, _formulas(book[title], empty))
    return Sheet(origin, rows, merged.get(part, []))


def _formulas(sheet: Any, among: list[str]) -> list[str]:
    sheet.reset_dimensions()
    cells = chain.from_iterable(islice(sheet.iter_rows(), MAX_SHEET_ROWS))
    formulas = {cell.coordinate for cell in cells if cell.data_type == "f"}
    return [x for x in among if x in formulas]


def _scan(content: FileContent) -> tuple[dict[str, list[Any]], bool]:
    """Return the merged ranges in each part of a workbook, and whether it has formulas.

    openpyxl shows merged cells only in a full load, which is several times slower.
    """
    ranges = _openpyxl().worksheet.cell_range
    merged: dict[str, list[Any]] = {}
    has_formulas = False
    covered = 0
    with zipfile.ZipFile(io.BytesIO(content.data)) as archive:
        if b"//purl.oclc.org/ooxml/spreadsheetml" in archive.read("xl/workbook.xml"):
            raise AgeFailError(
                f"{content.name} was saved as Strict Open XML, which openpyxl cannot "
                "read. Save it as an ordinary Excel workbook, or as CSV."
            )
        for name in archive.namelist():
            part = archive.read(name).replace(b"\0", b"")  # which UTF-16 has
            has_formulas |= bool(_FORMULA.search(part))
            merged[name] = [ranges.CellRange(x.decode()) for x in _RANGE.findall(part)]
            covered += sum(x.size["rows"] * x.size["columns"] for x in merged[name])
    if covered > MAX_MERGED:
        raise AgeFailError(
            f"{content.name} has more merged cells than the limit of "
            f"{MAX_MERGED:,}. Export it as CSV."
        )
    return merged, has_formulas


def _rows(sheet: Any, content: FileContent, empty: list[str]) -> Iterator[list[Any]]:
    """Yield the values of each row. Append styled cells without a value to `empty`."""
    utils = _openpyxl().utils
    sheet.reset_dimensions()  # many programs state them wrongly
    seen = 0
    for cells in islice(sheet.iter_rows(), MAX_SHEET_ROWS):
        seen += len(cells)
        if seen > MAX_SHEET_CELLS:
            raise AgeFailError(
                f"{content.name} has more cells than the limit of {MAX_SHEET_CELLS:,}. "
                "Export it as CSV."
            )
        values: list[Any] = []
        for column, cell in enumerate(cells):
            if cell.value is None:
                # A formula whose result is empty text has another type.
                if cell.data_type == "n" and hasattr(cell, "coordinate"):
                    empty.append(cell.coordinate)
            elif (value := _value(cell, utils)) != "":
                values += [None] * (column - len(values))
                values.append(value)
        check_width(content.name, len(values))
        yield values


def _value(cell: Any, utils: Any) -> Any:
    """Return a cell's value, correcting the escapes and dates that openpyxl misses."""
    value = cell.value
    if isinstance(value, str):
        if "_x" in value:  # as in _x000D_, a carriage return
            halves = utils.escape.unescape(value).encode("utf-16", "surrogatepass")
            value = halves.decode("utf-16", "replace")
        return value.strip()
    if value == time() and re.search("[dy]", cell.number_format):
        return DAY_ZERO  # a 0 that is shown as a date
    if type(value) in (int, float) and cell.style_array.numFmtId in EAST_ASIAN_DATES:
        return utils.datetime.from_excel(value, cell.parent.parent.epoch)
    return value


def _warn_about_formulas(origin: str, cells: list[str]) -> None:
    if cells:
        warn(
            f"{origin}: the formula in {cells[0]} has no stored result. Such cells, "
            f"{len(cells):,} in all, were read as blanks. Open the workbook in a "
            "spreadsheet, and save it again."
        )
