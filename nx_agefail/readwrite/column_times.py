"""Parsing of a table's column as times, by the fastest applicable method."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from nx_agefail.advice import advise, as_message
from nx_agefail.exceptions import AgeFailError
from nx_agefail.readwrite.infer import contents
from nx_agefail.readwrite.table import Table
from nx_agefail.times import bulk_dates
from nx_agefail.times.column import Times
from nx_agefail.times.parsing import as_day_first_or_last, parse_times
from nx_agefail.utils.arrays import Mask
from nx_agefail.utils.numbers import ParseError


class TimeColumn(NamedTuple):
    """A column that was read as times."""

    table: Table
    column: int
    times: Times
    #: The blanks that held a value that stands for no date.
    is_unknown: Mask


def read_times(table: Table, column: int, dayfirst: bool | None) -> TimeColumn:
    """Return a column's times, with blanks for those that are unknown.

    The whole column decides their notation, unless rows that were left out spoil it.
    """
    if table.unfiltered is not table:
        with suppress(AgeFailError):
            _, _, times, is_unknown = read_times(table.unfiltered, column, dayfirst)
            rows = table.unfiltered_rows
            return TimeColumn(table, column, times.take(rows), is_unknown[rows])
    table.require(column)
    if dayfirst is not None and may_end_in_years(table, column):
        times = _parse_cells(table, column, dayfirst, in_digits=True)
    else:
        times = (
            table.typed_times(column)
            or _parse_in_bulk(table, column, dayfirst)
            or _parse_cells(table, column, dayfirst)
        )
    unknown = table.unknown
    if not unknown:
        return TimeColumn(table, column, times, np.zeros(table.length, bool))
    is_unknown = unknown.matches(times)
    blanks = np.flatnonzero(~times.known)
    if len(blanks):
        is_unknown[blanks] = table.take(blanks).rows_where(column, unknown.matches_text)
    return TimeColumn(table, column, times.without(is_unknown), is_unknown)


def may_end_in_years(table: Table, column: int) -> bool:
    """Return whether the cells could all be dates such as 28012017."""
    cells = table.filled_sample(column)
    return bool(cells) and all(map(as_day_first_or_last, cells))


def _parse_in_bulk(table: Table, column: int, dayfirst: bool | None) -> Times | None:
    """Parse a long column of common date formats with NumPy, or return None."""
    is_long = table.length > bulk_dates.LEADING_SAMPLE_ROWS
    if not is_long or table.zone or table.content(column) != "dates":
        return None
    bulk = bulk_dates.BulkDates(
        table.byte_rows(column), table.length, dayfirst, table.unknown.texts
    )
    if not bulk.fits.any():
        return None
    return bulk.completed(_parse_cells(table.take(bulk.rows_left), column, dayfirst))


def _parse_cells(
    table: Table, column: int, dayfirst: bool | None, in_digits: bool = False
) -> Times:
    """Parse each distinct cell once. In a list of times, the earliest is used."""
    cells, codes = table.distinct(column)
    texts = table.unknown.blanked(cells)
    if in_digits:
        texts = [as_day_first_or_last(text) or text for text in texts]
    owners = np.arange(len(cells))  # the cell of each text
    joined = "".join(texts)
    if any(mark in joined for mark in "<[({;|"):
        lists = [contents.start_times(text) for text in texts]
        texts = [text for each in lists for text in each]
        owners = np.repeat(owners, list(map(len, lists)))
    try:
        zone = table.zone if column == table.defined_time else None
        times = Times.from_values(parse_times(texts, dayfirst, zone), "time")
    except ParseError as error:
        row = int(np.argmax(codes == owners[texts.index(error.text)]))
        problem = f"in {table.title(column)}, " + as_message(error)
        if not error.advice:
            problem += advise(
                " If it stands for no date, pass {unknown}.", unknown=error.text
            )
        raise table.error(problem, row) from None
    return times.take(times.earliest([owners], len(cells))[codes])
