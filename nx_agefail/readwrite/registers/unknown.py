"""The option `unknown`: values that stand for "no date"."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

import numpy as np

from nx_agefail.exceptions import AgeFailError, short_repr
from nx_agefail.times.column import Times
from nx_agefail.times.parsing import parse_times
from nx_agefail.times.timescale import (
    NAIVE,
    NUMBER,
    ZONED,
    Timescale,
    format_number,
    is_year,
    locate_time,
    time_position,
)
from nx_agefail.utils.arrays import Mask
from nx_agefail.utils.numbers import ParseError


class UnknownDates:
    """The values that mean "no date". Each matches equal text and equal times."""

    def __init__(self, given: Any = None, dayfirst: bool | None = None) -> None:
        self.texts: set[str] = set()
        self._numbers: list[Any] = []
        #: Nanoseconds from 1970.
        self._instants: list[Any] = []
        is_one = isinstance(given, str | bytes | Mapping) or not isinstance(
            given, Iterable
        )
        for value in [given] if is_one else given:
            if isinstance(value, str):
                self._add_text(value.strip(), dayfirst)
            else:
                self._add_time(value)

    def __bool__(self) -> bool:
        return bool(self.texts or self._numbers or self._instants)

    def _add_text(self, text: str, dayfirst: bool | None) -> None:
        self.texts.add(text.casefold())
        with suppress(ParseError):  # a word, or a date such as 00/00/0000
            self._add_time(*parse_times([text], dayfirst))

    def _add_time(self, value: Any) -> None:
        try:
            axis, instant = locate_time(value, "unknown") or ("", 0)
        except AgeFailError:
            raise AgeFailError(
                "unknown must be a number, a date, text, or a list of those, not "
                f"{short_repr(value)}."
            ) from None
        if axis in (NAIVE, ZONED):
            self._instants.append(instant)
        elif axis == NUMBER:
            self._numbers.append(instant)
            # Among dates in text, a 0 must be set aside before they can be read.
            self.texts |= {format_number(instant), f"{format_number(instant)}.0"}
            scale = Timescale.from_numbers([instant]).unless_doubtful()
            if is_year(instant):
                self._instants.append(time_position(datetime(int(instant), 1, 1)))
            elif scale.is_encoded:
                self._instants.append(scale.instant(instant))

    def matches_text(self, cell: str) -> bool:
        return cell.casefold() in self.texts

    def blanked(self, cells: list[str]) -> list[str]:
        """Return the cells, with those that equal one of the values made empty."""
        if not self.texts:
            return cells
        return ["" if self.matches_text(cell) else cell for cell in cells]

    def matches(self, times: Times) -> Mask:
        """Mark the times that equal one of the values, in any notation."""
        if times.values.dtype == object:
            is_one: Mask = np.array([self._matches_time(x) for x in times.tolist()])
            return is_one | self._encoded(times.without(is_one))
        if times.values.dtype.kind == "M":
            microseconds = [x // 1_000 for x in self._instants if x % 1_000 == 0]
            return times.known & np.isin(times.keys, microseconds)
        found = times.known & _are_in(times, self._numbers)
        # The rest say what kind of numbers these are, and so how a date is written.
        return found | self._encoded(times.without(found))

    def _matches_time(self, time: Any) -> bool:
        axis, instant = locate_time(time, "time") or ("", 0)
        if axis == NUMBER:
            return instant in self._numbers
        if axis == ZONED and time_position(time.replace(tzinfo=UTC)) in self._instants:
            return True  # a value without a zone also matches the cell's local time
        return axis in (NAIVE, ZONED) and instant in self._instants

    def _encoded(self, times: Times) -> Mask:
        """Mark the numbers that encode one of the instants."""
        numbers = [times.scale.encode(instant) for instant in self._instants]
        numbers = [number for number in numbers if number is not None]
        if times.scale.kind == "serial dates" and 2 in numbers:
            numbers.append(1)  # Excel's own number for 1900-01-01
        return times.known & _are_in(times, numbers)


def _are_in(times: Times, numbers: list[Any]) -> Mask:
    found = np.zeros(len(times), bool)
    for number in numbers:  # np.isin would round large whole numbers beside a fraction
        found |= times.values == number
    return found
