"""The option `where`, which leaves rows out."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from nx_agefail.core import checks
from nx_agefail.core.arrays import Ints, Mask
from nx_agefail.core.parsing import BLANKS, is_date, parse_times
from nx_agefail.core.times import position
from nx_agefail.exceptions import AgeFailError, brief, describe, some, warn
from nx_agefail.readwrite import contents, vocabulary
from nx_agefail.readwrite.table import ColumnChoice, Table, as_text


@dataclass(frozen=True)
class Condition:
    """What one column must hold for a row to stay."""

    #: One of these values, unless this is None.
    wanted: tuple[Any, ...] | None = None
    #: None of these.
    unwanted: tuple[Any, ...] = ()
    function: Callable[[Any], Any] | None = None

    @classmethod
    def of(cls, given: Any) -> Self:
        if isinstance(given, cls):  # from the command
            return given
        if callable(given):
            return cls(function=given)
        if isinstance(given, str | bytes) or not isinstance(given, Iterable):
            given = [given]
        values = tuple(given)
        if isinstance(given, Mapping) or not all(map(_is_plain, values)):
            raise AgeFailError(
                "where must give each column a value, a list of values or a function, "
                f"not {brief(given)}."
            )
        return cls(wanted=values)


def _is_plain(value: Any) -> bool:
    return isinstance(value, str | bytes) or not (
        isinstance(value, Iterable) or callable(value)
    )


def checked_conditions(where: Any) -> dict[ColumnChoice, Condition]:
    if where is None:
        return {}
    if not isinstance(where, Mapping):
        raise AgeFailError(
            "where must map columns to values, as {'status': 'active'} does, not "
            f"{brief(where)}."
        )
    for column in where:
        if not isinstance(column, str):
            checks.whole("A column in where, if not a name,", column, 0)
    return {column: Condition.of(given) for column, given in where.items()}


def chosen_rows(
    table: Table, where: Mapping[ColumnChoice, Condition], dayfirst: bool | None
) -> Ints:
    """The rows that meet every condition. There must be some."""
    stays = np.ones(table.length, bool)
    for choice, condition in where.items():
        column = table.chosen("where", choice)
        if condition.function:
            stays &= _by_function(table, column, condition.function, stays)
        else:
            stays &= _by_values(table, column, condition, dayfirst)
        if not stays.any():
            found = some(table.distinct(column)[0], 8)
            raise table.error(
                f"where= leaves no rows. {table.title(column)} has values such as "
                f"{found}."
            )
    return np.flatnonzero(stays)


def _by_function(
    table: Table, column: int, function: Callable[[Any], Any], asked: Mask
) -> Mask:
    """The function's word on the `asked` rows. It is called once for each value."""
    values, codes = table.values(column)
    stays = np.zeros(len(values), bool)
    for code in np.unique(codes[asked]).tolist():
        try:
            stays[code] = bool(function(values[code]))
        except Exception as error:
            problem = (
                f"the function in where= fails on {brief(values[code])} in "
                f"{table.title(column)} ({describe(error)}). It gets None for a blank, "
                "and numbers from a column of numbers."
            )
            row = int(np.argmax(asked & (codes == code)))
            raise table.error(problem, row) from error
    return stays[codes]


def _by_values(
    table: Table, column: int, condition: Condition, dayfirst: bool | None
) -> Mask:
    cells, codes = table.distinct(column)
    stays = np.ones(len(cells), bool)
    if condition.wanted is not None:
        stays &= _equal_to_any(cells, condition.wanted, dayfirst)
    if condition.unwanted:
        is_unwanted = _equal_to_any(cells, condition.unwanted, dayfirst)
        stays &= ~is_unwanted
        if not is_unwanted.any():
            warn(
                f"{table.origin}: no row has {some(condition.unwanted)} in "
                f"{table.title(column)}, so none was left out for that. It has values "
                f"such as {some(cells, 8)}."
            )
    if stays.any():  # or else the error will list the values
        _warn_of_spellings(table, column, cells, condition)
    return stays[codes]


def _equal_to_any(
    cells: list[str], values: Iterable[Any], dayfirst: bool | None
) -> Mask:
    """Text is compared exactly, but a number or a date in any spelling."""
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
        else:
            found |= _same_number_or_text(cells, text, isinstance(value, str))
    return found


def _same_instant(cells: list[str], text: str, dayfirst: bool | None) -> list[bool]:
    dates = list(filter(is_date, cells))
    try:
        [wanted] = parse_times([text], dayfirst)
        times = dict(zip(dates, parse_times(dates, dayfirst), strict=True))
    except AgeFailError:
        if text not in cells:
            raise
        return [cell == text for cell in cells]
    return [position(times.get(cell)) == position(wanted) for cell in cells]


def _same_number_or_text(cells: list[str], text: str, is_text: bool) -> list[bool]:
    """150 is 150.0. And 7 is 007, but the text "7" is not, since that may be a code."""

    def number(cell: str) -> Any:
        if is_text and contents.is_code(cell):
            return None
        return next(iter(contents.numbers_in([cell])), None)

    wanted = number(text)
    if wanted is None:
        return [cell == text for cell in cells]
    return [cell == text or number(cell) == wanted for cell in cells]


def _warn_of_spellings(
    table: Table, column: int, cells: list[str], condition: Condition
) -> None:
    """Speak of a cell that differs from a word only in case, accents or punctuation."""
    values = [*(condition.wanted or ()), *condition.unwanted]
    given = {x.strip() for x in values if isinstance(x, str)}
    words = [x for x in given if not contents.is_value(x) and vocabulary.folded(x)]
    spellings = {vocabulary.folded(x): x for x in sorted(words)}
    for cell in cells if spellings else []:
        word = spellings.get(vocabulary.folded(cell))
        if word and cell not in given and word.lower() not in ("true", "false"):
            warn(
                f"{table.origin}: {table.title(column)} has {brief(cell)}, which was "
                f"not taken for {brief(word)}. If they are the same, list both in "
                "where=."
            )
            return
