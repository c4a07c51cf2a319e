"""Births divided into cohorts: by value, by the calendar, or into bins."""

import math
from bisect import bisect_left
from collections.abc import Callable
from datetime import datetime, timedelta
from decimal import Decimal
from fractions import Fraction
from functools import partial
from numbers import Integral, Real
from typing import Any

import numpy as np

from nx_agefail import checks
from nx_agefail.arrays import Ints
from nx_agefail.births import Births
from nx_agefail.exceptions import AgeFailError, brief
from nx_agefail.timescale import Timescale, position

LONGEST = {"year": 366, "month": 31, "day": 1}  # in days


def cohorts(births: Births, scale: Timescale, by: Any) -> tuple[list[Any], Ints]:
    """The start of each cohort of the dated, and the rank of its first member."""
    times = births.times.take(births.dated)
    if by is None or (scale.kind == "years" and isinstance(by, str) and by == "year"):
        ranks = distinct(births)
        return times.take(ranks).tolist(), ranks
    _check_suits(scale, by, times.at(0))
    if isinstance(by, str):
        return _divided(times.tolist(), partial(_on_calendar, scale, by), scale.place)
    if scale.kind != "ages":
        return _in_bins(times.values, by)
    # A bin of ages includes its lowest age, which is its latest birth.
    lowest, ranks = _in_bins(-times.values[::-1], by)
    starts = [_minus_sum(age, by) for age in reversed(lowest)]
    return starts, len(births.dated) - np.append(ranks[1:], len(births.dated))[::-1]


def distinct(births: Births) -> Ints:
    """The rank at which each distinct birth first stands among the dated."""
    return _changes(births.times.keys[births.dated])


def _changes(keys: Any) -> Ints:
    return np.flatnonzero(np.append(True, keys[1:] != keys[:-1]))


def _check_suits(scale: Timescale, by: Any, example: Any) -> None:
    if isinstance(by, str):
        checks.choice("by, if not a number,", by, list(LONGEST))
        if scale.has_calendar:
            return
    elif checks.real("by", by) <= 0:
        raise AgeFailError(
            f"by is the width of a bin, so it must be above 0, not {by}."
        )
    elif isinstance(example, Real | Decimal) and not isinstance(
        example, np.timedelta64
    ):
        return
    if scale.has_calendar:
        advice = "Leave it out, or give 'year', 'month' or 'day'."
    elif isinstance(example, timedelta | np.timedelta64):
        advice = "Leave it out, or convert the births to numbers."
    else:
        advice = "Leave it out, or give a number, the width of a bin."
    raise AgeFailError(
        f"by={brief(by)} does not suit the births, which are {scale.name} such as "
        f"{scale.spell(example)}. {advice}"
    )


def _divided(
    values: list[Any],
    period: Callable[[Any], tuple[Any, Any]],
    place: Callable[[Any], Any],
) -> tuple[list[Any], Ints]:
    """`period` gives the start of a value's period, and the `place` where that ends."""
    starts, firsts = [], [0]
    while firsts[-1] < len(values):
        start, end = period(values[firsts[-1]])
        starts.append(start)
        firsts.append(bisect_left(values, end, firsts[-1] + 1, key=place))
    return starts, np.array(firsts[:-1])


def _on_calendar(scale: Timescale, by: str, birth: Any) -> tuple[Any, Any]:
    day = scale.moment(birth)
    start = datetime(
        day.year, 1 if by == "year" else day.month, day.day if by == "day" else 1
    )
    try:
        later = start + timedelta(LONGEST[by])
    except OverflowError:
        return scale.like(birth, start), math.inf
    end = later if by == "day" else later.replace(day=1)
    return scale.like(birth, start), position(end)


def _in_bins(numbers: Any, by: Any) -> tuple[list[Any], Ints]:
    """Rising numbers in bins that start from 0, and include their lower ends."""
    if numbers.dtype.kind == "i" and isinstance(by, Integral) and int(by) < 2**62:
        bins = numbers // int(by)
        ranks = _changes(bins)
        return [x * int(by) for x in bins[ranks].tolist()], ranks
    return _divided(numbers.tolist(), partial(_bin_of, Fraction(str(by))), position)


def _bin_of(width: Fraction, number: Any) -> tuple[Any, Any]:
    if abs(number) == math.inf:
        return number, math.inf if number > 0 else -np.finfo(float).max
    # Floats count as they are written, so that 0.3 begins a bin of width 0.1.
    start = Fraction(str(number)) // width * width
    if isinstance(number, float):
        return float(start), float(start + width)
    return int(start) if width.denominator == 1 else float(start), start + width


def _minus_sum(age: Any, width: Any) -> Any:
    """The birth at which a bin of ages ends, without the rounding of 0.2 + 0.1."""
    if abs(age) == math.inf:
        return -age
    total = Fraction(str(age)) + Fraction(str(width))
    return -int(total) if isinstance(age, int) else -float(total)
