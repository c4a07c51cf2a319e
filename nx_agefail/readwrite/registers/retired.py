"""Warnings about rows that a register marks as out of service."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

import numpy as np

from nx_agefail.advice import advise
from nx_agefail.exceptions import AgeFailError, short_repr, warn
from nx_agefail.readwrite.column_times import read_times
from nx_agefail.readwrite.infer import contents, vocabulary
from nx_agefail.readwrite.infer.check_dates import tomorrow
from nx_agefail.readwrite.table import Table
from nx_agefail.times.column import Times
from nx_agefail.times.timescale import DAY, time_position
from nx_agefail.utils.arrays import Mask
from nx_agefail.utils.text import BLANKS, fold

MAX_STATES = 30  # a column with more values than this in a sample holds no status
MAX_OFFERED = 6  # values in a `where` that a warning spells out
MAX_OFFERED_LENGTH = 40  # characters in each
EARLIEST = datetime(1900, 1, 2)  # before this, a date of retirement is a placeholder


def warn_about_retired(
    table: Table, columns: Iterable[int], what: str = "edges"
) -> None:
    """Warn about rows that are retired, not yet built or closed.

    `what` is "nodes", "edges" or "assets". The last connect nothing, so may be closed.
    """
    for column in columns:
        is_retired = _retired_rows(table, column)
        if is_retired is None:
            is_retired = np.zeros(table.length, bool)
        if positions := _closed_and_open(table, column):
            is_closed, is_open = positions
            is_retired &= ~is_closed
            if is_closed.any() and is_open.any() and what != "assets":
                _warn_about_closed(table, column, positions, is_retired, what)
        # Every contact in a log has ended, and none is retired for that.
        is_end = vocabulary.matches(vocabulary.PLAIN_END, table.names[column])
        if not is_retired.any() or (is_retired.all() and is_end):
            continue
        rows = np.flatnonzero(is_retired)
        example = table.cell(rows[0], column)
        marks = map(fold, table.take(rows).distinct(column)[0])
        is_unbuilt = any(re.match(vocabulary.UNBUILT, mark) for mark in marks)
        state = "retired or not yet built" if is_unbuilt else "retired"
        warn(
            f"{table.origin}: {table.title(column)} seems to mark "
            f"{table.describe_rows(rows)} as {state}, with "
            f"{short_repr(example)}, but all were read as {what}. To leave them out, "
            + _remedy(table, column, is_retired, what)
            + "."
        )


def _closed_and_open(table: Table, column: int) -> tuple[Mask, Mask] | None:
    """Return the closed rows and the open ones, if a column tells them apart."""
    name = table.names[column]
    says_closed = vocabulary.has_word("closed", name)
    is_named = says_closed or vocabulary.matches(vocabulary.OPEN, name)
    if is_named and _is_flag(table, column):
        words = contents.YES if says_closed else contents.NO
        is_closed = table.rows_where(column, lambda x: x.lower() in words)
        return is_closed, ~is_closed
    if vocabulary.matches(vocabulary.STATUS, name) and table.content(column) == "text":
        is_closed = table.rows_where(column, lambda x: x.lower().endswith("closed"))
        is_open = table.rows_where(column, lambda x: x.lower().endswith("open"))
        if is_open.any():
            return is_closed, is_open
    return None


def _warn_about_closed(
    table: Table, column: int, positions: tuple[Mask, Mask], is_retired: Mask, what: str
) -> None:
    """Warn about closed rows, and offer to leave out either those or the open ones.

    A closed valve blocks the flow, but a closed switch conducts.
    """
    is_closed, is_open = positions
    closed = table.describe_rows(np.flatnonzero(is_closed))
    warn(
        f"{table.origin}: {table.title(column)} marks {closed} as closed, but all were "
        f"read as {what} that connect. "
        + advise(
            "If closed ones carry nothing, as with pipes and valves, {}. If open ones "
            "carry nothing, as with switches, {}.",
            _remedy(table, column, is_closed | is_retired, what),
            _remedy(table, column, is_open | is_retired, what),
        )
    )


def _states(table: Table, column: int) -> set[str]:
    return {cell.lower() for cell in contents.non_blank(table.sample(column))}


def _is_flag(table: Table, column: int) -> bool:
    return _states(table, column) <= contents.YES | contents.NO


def _retired_rows(table: Table, column: int) -> Mask | None:
    """Return the rows that a column marks as retired, or None if it cannot mark any."""
    name = table.names[column]
    is_flag = _is_flag(table, column)
    if is_flag and vocabulary.matches(vocabulary.IN_USE, name):
        return table.rows_where(column, lambda cell: cell.lower() in contents.NO)
    if vocabulary.has_word(vocabulary.NOT_YET, name):  # a plan, or a cost of removal
        return None
    is_named = vocabulary.has_word(f"{vocabulary.RETIRED}|{vocabulary.GONE}", name)
    if is_named or vocabulary.matches(vocabulary.PLAIN_END, name):
        marked = _past_date_rows(table, column, is_named)
        if is_flag and is_named:
            marked |= table.rows_where(column, lambda x: x.lower() in contents.YES)
        if marked.any():
            return marked
    if len(_states(table, column)) > MAX_STATES or table.content(column) != "text":
        return None
    words = vocabulary.RETIRED
    if vocabulary.matches(vocabulary.STATUS, name):
        words += f"|{vocabulary.GONE}|{vocabulary.UNBUILT}|ab[dn]$"
    return table.rows_where(column, lambda x: re.match(words, fold(x[:99])))


def _past_date_rows(table: Table, column: int, is_named: bool) -> Mask:
    """Mark the rows with a real past date, in either order of day and month."""
    for dayfirst in (None, True):
        with suppress(AgeFailError):
            return _are_past(read_times(table, column, dayfirst).times, is_named)
    # A column that is not used need not be tidy.
    return table.rows_where(column, _has_past_year)


def _are_past(times: Times, is_named: bool) -> Mask:
    """Mark the times that are real dates in the past."""
    are_past = np.zeros(len(times), bool)
    scale = times.infer_scale()
    if not scale.has_dates or (scale.is_doubtful and not is_named):
        return are_past
    distinct, codes = times.distinct()
    days = distinct.days(scale)
    is_real = days >= time_position(EARLIEST) / DAY
    if scale.kind != "years":
        is_real &= np.abs(days) >= 1  # a 0 among Unix times
    are_past[times.known] = (is_real & (days < tomorrow()))[codes]
    return are_past


def _has_past_year(cell: str) -> bool:
    years = map(int, re.findall(r"\b\d{4}\b", cell))
    return any(EARLIEST.year < year <= datetime.now(UTC).year for year in years)


def _remedy(table: Table, column: int, is_retired: Mask, what: str) -> str:
    """Suggest the `where` option that keeps only the other rows, if it is short."""
    if what == "nodes":  # which `where` does not select
        return "remove those nodes from the graph"
    others = np.flatnonzero(~is_retired)
    cells = table.take(others).distinct(column)[0] if len(others) else []
    if not 0 < len(cells) <= MAX_OFFERED or max(map(len, cells)) > MAX_OFFERED_LENGTH:
        return advise("choose the others with {where}")
    values = list(dict.fromkeys(map(_plain_value, cells)))
    where = {table.names[column] or column: values[0] if len(values) == 1 else values}
    return advise("pass {where}", where=where)


def _plain_value(cell: str) -> Any:
    """Convert a cell to the Python value that a user would type."""
    if cell.lower() in BLANKS:
        return None
    if re.fullmatch(r"0|-?[1-9]\d{0,17}", cell):
        return int(cell)
    return cell
