"""The option `where`, which selects rows."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import compress
from typing import Any, Self

import numpy as np

from nx_agefail.advice import Option, advise
from nx_agefail.exceptions import (
    AgeFailError,
    describe_error,
    short_list,
    short_repr,
    warn,
)
from nx_agefail.readwrite.infer import contents
from nx_agefail.readwrite.table import ColumnChoice, Table, as_text
from nx_agefail.times.parsing import is_date, parse_times
from nx_agefail.times.timescale import time_position
from nx_agefail.utils import checks
from nx_agefail.utils.arrays import Ints, Mask
from nx_agefail.utils.numbers import is_number, numbers_by_text, parse_numbers
from nx_agefail.utils.text import BLANKS, fold

WHERE = Option("where")


class NoRowsError(AgeFailError):
    """No row meets the conditions. `found` says what a column holds instead."""

    found: str


@dataclass(frozen=True)
class Condition:
    """The condition that one column must meet for a row to be kept."""

    #: One of these values, unless this is None.
    wanted: tuple[Any, ...] | None = None
    #: None of these.
    unwanted: tuple[Any, ...] = ()
    function: Callable[[Any], Any] | None = None
    #: Whether text may stand for a number, as on the command line.
    is_untyped: bool = False

    @classmethod
    def from_value(cls, given: Any, option: Option) -> Self:
        """Build a condition from a value, a list of values or a function."""
        if isinstance(given, cls):  # from the command
            return given
        if callable(given):
            return cls(function=given)
        if isinstance(given, str | bytes) or not isinstance(given, Iterable):
            given = [given]
        values = tuple(given)
        if isinstance(given, Mapping) or not all(map(_is_plain, values)):
            raise AgeFailError(
                f"{option.name} must give each column a value, a list of values or a "
                f"function, not {short_repr(given)}."
            )
        return cls(wanted=values)


def _is_plain(value: Any) -> bool:
    return isinstance(value, str | bytes) or not (
        isinstance(value, Iterable) or callable(value)
    )


def checked_conditions(
    where: Any, option: Option = WHERE
) -> dict[ColumnChoice, Condition]:
    """Validate `where` or another such option, and return each column's condition."""
    if where is None:
        return {}
    if not isinstance(where, Mapping):
        raise AgeFailError(
            f"{option.name} must map columns to values, as {{'status': 'active'}} "
            f"does, not {short_repr(where)}."
        )
    for column in where:
        if not isinstance(column, str):
            checks.integer(f"A column in {option.name}, if not a name,", column, 0)
    return {name: Condition.from_value(x, option) for name, x in where.items()}


def chosen_rows(
    table: Table,
    where: Mapping[ColumnChoice, Condition],
    dayfirst: bool | None = None,
    option: Option = WHERE,
) -> Ints:
    """Return the rows that meet every condition. Finding none is a `NoRowsError`."""
    keep = np.ones(table.length, bool)
    for choice, condition in where.items():
        column = table.chosen(option, choice)
        if condition.function:
            keep &= _by_function(table, column, condition.function, keep, option)
        else:
            keep &= _by_values(table, column, condition, dayfirst)
        if not keep.any():
            values = short_list(table.distinct(column)[0], 8)
            found = f"{table.title(column)} has values such as {values}."
            error = NoRowsError(
                advise("{}: {} leaves no rows. {}", table.origin, option, found)
            )
            error.found = found
            raise error
    return np.flatnonzero(keep)


def _by_function(
    table: Table,
    column: int,
    function: Callable[[Any], Any],
    asked: Mask,
    option: Option,
) -> Mask:
    """Apply a user's function to the `asked` rows, once for each distinct value."""
    values, codes = table.values(column)
    keep = np.zeros(len(values), bool)
    for code in np.unique(codes[asked]).tolist():
        try:
            keep[code] = bool(function(values[code]))
        except Exception as error:
            problem = advise(
                "the function in {} fails on {} in {} ({}). It gets None "
                "for a blank, and numbers from a column of numbers.",
                option,
                short_repr(values[code]),
                table.title(column),
                describe_error(error),
            )
            row = int(np.argmax(asked & (codes == code)))
            raise table.error(problem, row) from error
    return keep[codes]


def _by_values(
    table: Table, column: int, condition: Condition, dayfirst: bool | None
) -> Mask:
    """Mark the rows that have a wanted value and no unwanted one."""
    cells, codes = table.distinct(column)
    keep = np.ones(len(cells), bool)
    match_number = partial(_same_number, table, column, condition.is_untyped)
    if condition.wanted is not None:
        keep &= _equal_to_any(cells, condition.wanted, dayfirst, match_number)
    if condition.unwanted:
        is_unwanted = _equal_to_any(cells, condition.unwanted, dayfirst, match_number)
        keep &= ~is_unwanted
        if not is_unwanted.any():
            warn(
                f"{table.origin}: no row has {short_list(condition.unwanted)} in "
                f"{table.title(column)}, so none was left out for that. It has values "
                f"such as {short_list(cells, 8)}."
            )
    if keep.any():  # or else the error will list the values
        _warn_about_spellings(table, column, cells, condition)
    return keep[codes]


def _equal_to_any(
    cells: list[str],
    values: Iterable[Any],
    dayfirst: bool | None,
    match_number: Callable[[Any], list[bool]],
) -> Mask:
    """Mark the cells that equal a value. Numbers and dates match in any notation."""
    found = np.zeros(len(cells), bool)
    for value in values:
        text = as_text(value)
        if not text or (not isinstance(value, str) and text.lower() in BLANKS):
            found |= [cell.lower() in BLANKS for cell in cells]
        elif isinstance(value, bool | np.bool_):
            words = contents.YES if value else contents.NO
            found |= [cell.lower() in words for cell in cells]
        elif text.lower() in ("true", "false"):  # which each program spells its own way
            found |= [cell.lower() == text.lower() for cell in cells]
        elif is_date(text):
            found |= _same_instant(cells, text, dayfirst)
        elif is_number(text):
            found |= match_number(value)
        else:
            found |= [cell == text for cell in cells]
    return found


def _same_instant(cells: list[str], text: str, dayfirst: bool | None) -> list[bool]:
    """Mark the cells that are the same date as `text`, in any format."""
    dates = list(filter(is_date, cells))
    try:
        [wanted] = parse_times([text], dayfirst)
        times = dict(zip(dates, parse_times(dates, dayfirst), strict=True))
    except AgeFailError:
        if text not in cells:
            raise
        return [cell == text for cell in cells]
    return [time_position(times.get(cell)) == time_position(wanted) for cell in cells]


def _same_number(table: Table, column: int, is_untyped: bool, given: Any) -> list[bool]:
    """Mark the distinct cells that match a number, or text that spells one.

    A number matches itself, and any text that spells it. Text matches only itself in a
    column of text, since "1.10" and "007" may be codes.
    """
    cells, numbers, spelled = _cells_as_numbers(table, column)
    text = as_text(given)
    [wanted] = parse_numbers([text])
    if isinstance(given, str) and text in cells:  # it is in the column's own notation
        wanted = numbers[cells.index(text)]
    is_same = [x is not None and as_text(x) == as_text(wanted) for x in numbers]
    if not isinstance(given, str):
        return is_same
    # Where nothing tells text from numbers, another spelling may mean the same.
    may_spell = is_untyped or not table.is_typed
    matches = set(compress(cells, is_same))
    others = (matches & spelled.keys()) - {text}
    codes = set(filter(contents.is_code, others))
    if contents.is_code(text):
        matches &= {text}
    elif text in spelled or not may_spell:
        matches -= others
        if may_spell and others != codes:
            _warn_about_spelling(table, column, min(others - codes), text)
    else:
        matches -= codes
    return [cell in matches for cell in cells]


def _cells_as_numbers(
    table: Table, column: int
) -> tuple[list[str], list[Any], dict[str, Any]]:
    """Return the distinct cells, each one's number or None, and those that are text."""
    cells, codes = table.distinct(column)
    values, value_codes = table.values(column)
    own = [values[i] for i in value_codes[np.unique(codes, return_index=True)[1]]]
    spelled = numbers_by_text(x for x in own if isinstance(x, str))
    numbers = [None if isinstance(x, bool) else x for x in own]
    numbers = [spelled.get(x) if isinstance(x, str) else x for x in numbers]
    return cells, numbers, spelled


def _warn_about_spellings(
    table: Table, column: int, cells: list[str], condition: Condition
) -> None:
    """Warn if a cell differs from a value only in case, accents or punctuation."""
    values = [*(condition.wanted or ()), *condition.unwanted]
    given = {x.strip() for x in values if isinstance(x, str)}
    words = [x for x in given if not contents.is_value(x) and fold(x)]
    spellings = {fold(x): x for x in sorted(words)}
    for cell in cells if spellings else []:
        word = spellings.get(fold(cell))
        if word and cell not in given and word.lower() not in ("true", "false"):
            _warn_about_spelling(table, column, cell, word)
            return


def _warn_about_spelling(table: Table, column: int, cell: str, given: str) -> None:
    warn(
        f"{table.origin}: {table.title(column)} has {short_repr(cell)}, which was not "
        f"taken for {short_repr(given)}. "
        + advise("If they are the same, list both in {where}.")
    )
