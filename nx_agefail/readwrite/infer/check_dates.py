"""Warnings about a column of times that parses, but may be ranked wrongly."""

import re
from datetime import UTC, datetime
from typing import Any

import numpy as np

from nx_agefail.advice import Option, advise
from nx_agefail.exceptions import short_repr, warn
from nx_agefail.readwrite.column_times import may_end_in_years
from nx_agefail.readwrite.infer import contents, vocabulary
from nx_agefail.readwrite.table import Table
from nx_agefail.times.column import SAMPLE_SIZE, Times
from nx_agefail.times.parsing import LAST_YEAR
from nx_agefail.times.timescale import (
    DAY,
    MAX_TIME,
    PLACEHOLDERS,
    SERIAL_FIRST,
    Timescale,
    are_placeholders,
    format_number,
    is_year,
    time_position,
)
from nx_agefail.utils.arrays import Floats, Ints, group_starts

YEAR = 365.2425  # days
# What registers write for a date that nobody knows: the ends of the calendar, round
# years, and the days from which spreadsheets count. These are days from 1970.
_ENDS = "0001-01-01", "9999-12-31"
_ROUND = "1800-01-01", "1900-01-01", "1970-01-01", "1899-12-30", "1899-12-31"
PLACEHOLDER_DAYS = np.array([*_ENDS, *_ROUND], "M8[D]").astype(float)
# Years between a placeholder and the nearest real date. A round year is more often
# real than its very first day is, so it must stand further off.
MIN_GAP_IF_COMMONEST = 10
MIN_GAP_FOR_DAYS = 20
MIN_GAP_FOR_YEARS = 40
SMALL_WEIGHT = 1_000  # numbers below this are not years
# As in 04.2016 or 42016. Stored as a number, 10.2020 has lost its last zero.
_MONTH_AND_YEAR = re.compile(r"(0?[1-9]|1[0-2])([.,]?(19|20)\d\d|[.,](19\d|20[12]))")


def check_times(table: Table, column: int, times: Times) -> None:
    """Warn about anything that could misrank a column that has some known times."""
    who = f"{table.origin}: {table.title(column)}"
    check_notation(table, column)
    table.warn_about_types(column)
    rows = np.flatnonzero(times.known)
    keys = times.keys[rows]
    ends = times.take(rows[[keys.argmin(), keys.argmax()]])
    low, high = ends.tolist()
    if isinstance(low, int | float) and isinstance(high, int | float):
        if max(abs(low), abs(high)) >= MAX_TIME:
            return
        _check_units(who, low, high, times.values[rows])
        _check_digits(table, column, keys, high)
    scale = times.infer_scale()
    role = vocabulary.column_role(table.names[column])
    is_named_as_dates = role.has_date_word or bool(role.words & vocabulary.INSTALLATION)
    if is_named_as_dates and scale.kind == "numbers":
        # Years with fractions, or with many typing errors, have placeholders too.
        numbers = np.array(contents.numbers_in(table.sample(column)), float)
        numbers = numbers[~are_placeholders(numbers)]
        if len(numbers) and is_year(np.median(numbers) // 1):
            scale = Timescale("years")
    # Counts and steps can pass for years or serial dates, unless the name is clear.
    if not scale.has_dates or (scale.is_doubtful and not is_named_as_dates):
        return
    first, last = ends.days(scale)
    has_placeholders = (first - 1 < PLACEHOLDER_DAYS) & (last + 1 > PLACEHOLDER_DAYS)
    if has_placeholders.any() or last > tomorrow() or low in PLACEHOLDERS:
        _check_dates(table, column, times, scale)


def check_notation(table: Table, column: int) -> None:
    table.warn_about_separators(column, table.unfiltered.sample(column))


def tomorrow() -> float:
    """Return tomorrow in days since 1970. The extra day allows for any time zone."""
    return float(time_position(datetime.now(UTC)) / DAY + 1)


def _check_units(who: str, low: float, high: float, numbers: Any) -> None:
    """Warn if a column seems to mix units, such as years and Unix times."""
    first = Timescale.from_numbers([low]).unless_doubtful()
    last = Timescale.from_numbers([high]).unless_doubtful()
    # A Unix time near 1970 is small in any unit, so only the clear ones count.
    are_clear = first.certainty == last.certainty == "clear"
    is_mixed = first.kind == last.kind and first.ticks != last.ticks
    is_mixed &= first.kind == "digit dates" or (
        first.kind == "Unix times" and are_clear
    )
    if low <= LAST_YEAR and high >= SERIAL_FIRST:
        # Years among dates in any other unit leave a gap, which a counter does not.
        real = np.asarray(numbers[:: len(numbers) // SAMPLE_SIZE + 1], float)
        real = np.append(real, [low, high])
        real = real[~are_placeholders(real)]
        years, others = real[real <= LAST_YEAR], real[real > LAST_YEAR]
        first, last = Timescale.from_numbers(years), Timescale.from_numbers(others)
        is_mixed = first.kind == "years" and last.is_encoded
        is_mixed = is_mixed and years.min() >= 1800 and others.min() >= SERIAL_FIRST
    if is_mixed:
        warn(
            f"{who} seems to mix units: {first.name} and {last.name}. It was ranked as "
            "plain numbers."
        )


def _check_digits(table: Table, column: int, numbers: Any, high: float) -> None:
    """Warn about dates in digits that do not sort like numbers, such as 28012017."""
    who = f"{table.origin}: {table.title(column)}"
    cells = table.filled_sample(column)
    if may_end_in_years(table, column):
        warn(
            f"{who} was ranked as plain numbers, but they could be dates that end in "
            f"their year, such as {short_repr(cells[0])}. "
            + advise(
                "If they are, pass {} or {}.",
                Option("dayfirst", True),
                Option("dayfirst", False),
            )
        )
    elif cells and all(map(_MONTH_AND_YEAR.fullmatch, cells)):
        warn(
            f"{who} was ranked as plain numbers, but each could be a month and a year, "
            f"such as {short_repr(cells[0])}. If they are, write them like 2024-01."
        )
    role = vocabulary.column_role(table.names[column])
    may_be_years = role.words & (vocabulary.YEAR | vocabulary.INSTALLATION)
    if not may_be_years or not 50 < high < 100 or numbers.min() < 0:
        return
    # On a circle of a hundred years, they lie closer across the turn of the century.
    years = np.unique(numbers)
    is_split = np.diff(years).max(initial=0) > years[0] + 100 - years[-1]
    if is_split or any(len(cell) == 2 and cell[0] == "0" for cell in cells):
        warn(
            f"{who} was ranked as plain numbers, so {years[0]:02g} is older than "
            f"{years[-1]:02g}. If they are years, write them with four digits."
        )


def _check_dates(table: Table, column: int, times: Times, scale: Timescale) -> None:
    """Warn about placeholder dates, and about other dates in the future.

    A placeholder is a date such as 1900-01-01 that lies far from the real ones, or that
    is more common than any of them.
    """
    rows = np.flatnonzero(times.known)
    distinct, codes = times.distinct()
    counts = np.bincount(codes)
    days = distinct.days(scale)
    # A zone can move midnight into the day before.
    is_suspect = np.any([np.abs(days - x) < 1 for x in PLACEHOLDER_DAYS], axis=0)
    is_suspect |= (days < PLACEHOLDER_DAYS[0]) | (days > PLACEHOLDER_DAYS[1] - YEAR)
    if scale.is_encoded:
        is_suspect |= np.isin(distinct.values, PLACEHOLDERS)
    min_gap = MIN_GAP_FOR_YEARS if scale.kind == "years" else MIN_GAP_FOR_DAYS
    outliers = _outliers(days / YEAR, counts, np.flatnonzero(is_suspect), min_gap)
    who = f"{table.origin}: {table.title(column)}"
    if outliers:
        found = distinct.take(np.array(outliers)).tolist()
        values = [_as_option(time, scale) for time in found]
        shown = map(format_number if scale.assumption else scale.format_exactly, found)
        where = table.describe_rows(rows[np.isin(codes, outliers)])
        option = values[0] if len(values) == 1 else values
        warn(
            f"{who} holds {' or '.join(shown)} among {scale.name}, in {where}. That "
            "stands apart from the rest, but was read as a real time. "
            + advise(
                "If it means that the date is not known, pass {unknown}.",
                unknown=option,
            )
        )
    is_future = days > tomorrow()
    is_future[outliers] = False
    if is_future.any():
        future = rows[is_future[codes]]
        warn(
            f"{who} is in the future in {table.describe_rows(future)}, where it was "
            f"read as {scale.format(times.at(future[0]))}. "
            + advise(
                "Leave out what is only planned with {where}, name a placeholder "
                "with {unknown}, and write years with four digits."
            )
        )


def _outliers(years: Floats, counts: Ints, suspects: Ints, min_gap: int) -> list[int]:
    """Return the suspected placeholders that lie far from the other sorted times."""
    real = np.delete(years, suspects)
    if not len(real):  # then the latest date that is not in the future may be real
        is_past = years[suspects] * YEAR <= tomorrow()
        real = years[suspects][is_past][-1:]
    if not len(real):
        return []
    usual_step = np.median(np.diff(real)) if len(real) > 1 else 0
    high = np.delete(counts, suspects).max(initial=1)
    suspects = suspects[:1_000]
    times = years[suspects]
    after = real.searchsorted(times)
    neighbours = real.take([after - 1, after], mode="clip")
    # A week's leeway, since years differ in length.
    gaps = np.abs(neighbours - times).min(axis=0) + 7 / YEAR
    # As is 1970 in a register that knows only decades.
    is_among = (real[0] < times) & (times < real[-1]) & (gaps < usual_step + 1)
    is_far = gaps >= max(min_gap, usual_step)
    is_commonest = (counts[suspects] > high) & (gaps >= MIN_GAP_IF_COMMONEST)
    return list(suspects[~is_among & (is_far | is_commonest)].tolist())


def _as_option(time: Any, scale: Timescale) -> Any:
    """Convert a time to the most readable value that `unknown` accepts."""
    if isinstance(time, float) and time.is_integer():
        time = int(time)
    if isinstance(time, datetime):
        return scale.format_exactly(time)
    if scale.kind == "Unix times" and time not in PLACEHOLDERS:
        moment = scale.to_datetime(time)
        if moment not in (datetime.min, datetime.max):
            return scale.format_exactly(time)
    return time


def warn_about_weights(table: Table, column: int, times: Times) -> None:
    """Warn if an unnamed time column has small numbers that look like weights."""
    times = times.take(np.flatnonzero(times.known))
    keys = times.keys
    low = times.at(int(keys.argmin()))
    high = times.at(int(keys.argmax()))
    if isinstance(low, datetime):
        return
    distinct = len(group_starts(np.sort(keys)))
    is_steady = np.all(keys[:-1] <= keys[1:]) and distinct > min(len(keys) / 2, 10)
    if is_steady:
        looks_like_weights = high <= 1  # fractions that were sorted
    else:
        # Years and Unix times are large, and steps that begin low are many.
        has_few_small = low < SMALL_WEIGHT and distinct < SMALL_WEIGHT
        looks_like_weights = high < SMALL_WEIGHT or has_few_small
    if looks_like_weights:
        warn(
            f"{table.origin}: {table.title(column)} was read as the time, but it "
            f"looks like weights ({', '.join(table.sample(column)[:5])}). "
            + advise("If it is the time, pass {time}.", time=column)
        )
