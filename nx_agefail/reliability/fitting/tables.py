"""The tables of assets and of failures, as the reader opens and dates them."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from nx_agefail.advice import Message, Option, advise, join_messages
from nx_agefail.exceptions import AgeFailError, adapted_messages, short_repr, warn
from nx_agefail.readwrite import formats
from nx_agefail.readwrite.births import all_blank_error, check_births
from nx_agefail.readwrite.column_times import TimeColumn, read_times
from nx_agefail.readwrite.infer import dates, vocabulary
from nx_agefail.readwrite.infer.check_dates import check_times
from nx_agefail.readwrite.registers import selection
from nx_agefail.readwrite.registers.attributes import read_names
from nx_agefail.readwrite.table import ColumnChoice, Hints, Table
from nx_agefail.times.column import Times
from nx_agefail.utils import checks
from nx_agefail.utils.arrays import Ints, Mask

#: The reader's options that its messages may advise, and that a fit does not have.
READER_ONLY = {"age", "crs", "dayfirst", "delimiter", "encoding", "header"}
FAILURES_WHERE = Option("failures_where")
TWO_NAMES = advise(" {name} also takes two columns: the assets', then the failures'.")


class DateColumn(NamedTuple):
    """The times of failures or of retirements."""

    times: Times
    #: The table and the column, for messages.
    who: str
    #: The cells that hold only a year, among others that hold dates.
    is_bare_year: Mask

    def take(self, rows: Ints) -> "DateColumn":
        return DateColumn(self.times.take(rows), self.who, self.is_bare_year[rows])


class FailureLog(NamedTuple):
    """The rows of the table of failures that were selected."""

    #: The distinct names of assets, and the index in those of each row's name.
    names: list[str | None]
    codes: Ints
    dates: DateColumn
    #: How the table was read.
    notes: list[str]


def read_failures(
    source: Any, name: ColumnChoice, time: ColumnChoice, where: Any
) -> FailureLog:
    """Read the asset and the time of each failure that meets `where`."""
    conditions = selection.checked_conditions(where, FAILURES_WHERE)
    with adapted_messages(_adapt_for_failures):
        whole = open_table(source, "failures", [name, time, *conditions])
        table = select_rows(whole, conditions, FAILURES_WHERE)
        with adapted_messages(lambda message: message + TWO_NAMES):
            name_column = table.chosen("name", name)
        column = table.find("time", time)
        if column is None:
            column = _failure_time_column(table, name_column)
        parsed = read_dates(table, column, "time", name_column)
        check_times(table, column, parsed.times)
        names, codes = read_names(table, name_column)
        whole.warn_about_shape()
        notes = describe_reading(whole, table, name=name_column, time=column)
        return FailureLog(names, codes, date_column(parsed), notes)


def adapt_advice(message: Message, absent: Sequence[str] = ()) -> str:
    """Add what to do, if a message advises an option that a fit does not have."""
    advised = [x.name for x in message.parts if isinstance(x, Option)]
    missing = [x for x in dict.fromkeys(advised) if x in {*READER_ONLY, *absent}]
    if not missing:
        return message
    return message + advise(
        " Here there is no {} for this table, so correct the file instead, or in "
        "Python pass it as a frame.",
        join_messages([Message(Option(x)) for x in missing], " or "),
    )


def _adapt_for_failures(message: Message) -> str:
    parts = [
        Option(FAILURES_WHERE.name, x.value)
        if isinstance(x, Option) and x.name == "where"
        else x
        for x in message.parts
    ]
    return adapt_advice(Message(*parts), ["unknown"])


def open_table(source: Any, what: str, columns: Sequence[Any]) -> Table:
    """Read a file or a frame of "assets" or "failures", which has these columns."""
    if not formats.is_file_or_frame(source):
        graph = ", or a graph" if what == "assets" else ""
        raise AgeFailError(
            f"{what} must be a file or a frame{graph}, not {short_repr(source)}."
        )
    for column in columns:
        if not isinstance(column, str | None):
            checks.integer(f"A column of the {what}, if not a name,", column, 0)
    hints = Hints(None, None, columns, shape="")
    loaded = formats.load(source, None, what.removesuffix("s"))
    return loaded.read_table(hints, f"the argument for the {what}")


def select_rows(
    table: Table, where: Mapping[ColumnChoice, selection.Condition], option: Option
) -> Table:
    """Return the table of the rows that meet every condition."""
    if not where:
        return table
    return table.take(selection.chosen_rows(table, where, option=option))


def read_births(table: Table, birth: ColumnChoice, *taken: int | None) -> TimeColumn:
    """Read the births of the assets. The first of `taken` is the column of names."""
    column = table.find("birth", birth)
    if column is None:
        candidates = dates.date_candidates(table, "birth", *taken)
        column = dates.choose_date_column(table, "birth", candidates, None)
    if column is None:
        raise _no_dates_error(table, "birth")
    parsed = read_dates(table, column, "birth", taken[0])
    check_births(table, column, parsed.times)
    return parsed


def read_dates(table: Table, column: int, option: str, names: int | None) -> TimeColumn:
    """Read a column that must have some times, and is not that of the `names`."""
    if column == names:
        raise table.error(
            f"{table.title(column)} holds the names. "
            + advise("Choose another {}.", Option(option))
        )
    parsed = read_times(table, column, None)
    if not parsed.times.known.any():
        raise all_blank_error(parsed, option)
    return parsed


def _failure_time_column(table: Table, names: int) -> int:
    """Return the only column that could date the failures.

    The reader prefers a date of installation or creation. Here that is the asset's or
    the record's, so the first is ruled out, and the second gets no preference.
    """
    of_assets = vocabulary.INSTALLATION | vocabulary.BIRTHDAY
    found = [
        i
        for i in dates.free_columns(table, names)
        if not vocabulary.column_role(table.names[i]).words & of_assets
        and _may_hold_times(table, i)
    ]
    if len(found) > 1:
        found = dates.one_if_alike(table, found, None)
    column = dates.single_column(table, found, "time")
    if column is None:
        raise _no_dates_error(table, "time")
    if not vocabulary.is_trusted_date(table.names[column]):
        warn(
            f"{table.origin}: {table.title(column)} was read as the time, since no "
            "other column could be. "
            + advise(
                "If it dates the failures, pass {time}.", time=table.choice(column)
            )
        )
    return column


def _may_hold_times(table: Table, column: int) -> bool:
    content = table.content(column)
    kind = dates.column_kind(table, column)
    if content == "nothing" or kind in ("amount", "elapsed"):
        return False
    return kind in ("arrival", "time") or content in ("dates", "Unix times", "years")


def _no_dates_error(table: Table, option: str) -> AgeFailError:
    return table.error(
        f"no column is clearly the {option}. There are: {table.list_columns(option)}. "
        + advise("Choose one with {}.", Option(option))
    )


def date_column(parsed: TimeColumn) -> DateColumn:
    """Mark the bare years among a column's dates, which parse as their 1 January."""
    table, column, times, _ = parsed
    is_bare_year = np.zeros(len(times), bool)
    if times.scale.kind in ("dates", "zoned dates") and not table.typed_times(column):
        is_bare_year = times.known & table.rows_where(column, _is_bare_year)
    return DateColumn(times, f"{table.origin}: {table.title(column)}", is_bare_year)


def _is_bare_year(cell: str) -> bool:
    return len(cell) == len("YYYY") and cell.isdigit()


def describe_reading(whole: Table, table: Table, **columns: int | None) -> list[str]:
    """Return notes on the columns that were used, and the rows that were left out."""
    notes = [table.note(x, i) for x, i in columns.items() if i is not None]
    if table.length < whole.length:
        notes.append(
            f"{whole.length - table.length:,} of {whole.length:,} rows left out"
        )
    return notes + whole.notes
