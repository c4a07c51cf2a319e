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

PERIODS = ("year", "month", "day")


def cohorts(births: Births, scale: Timescale, by: Any) -> tuple[list[Any], Ints]:
    """The start of each cohort of the dated, and the rank of its first member."""
    times = births.times.take(births.dated)
    if by is None or (scale.kind == "years" and isinstance(by, str) and by == "year"):
        ranks = _changes(times.keys)
        return times.take(ranks).tolist(), ranks
    period = _period(scale, by, times.at(0))
    if times.values.dtype.kind == "i" and isinstance(by, Integral) and int(by) < 2**62:
        bins = times.values // int(by)
        ranks = _changes(bins)
        return [x * int(by) for x in bins[ranks].tolist()], ranks
    values, starts, firsts = times.tolist(), [], [0]
    while firsts[-1] < len(values):
        start, end = period(values[firsts[-1]])
        starts.append(start)
        firsts.append(bisect_left(values, end, firsts[-1] + 1, key=position))
    return starts, np.array(firsts[:-1])


def _changes(keys: Any) -> Ints:
    return np.flatnonzero(np.append(True, keys[1:] != keys[:-1]))


def _period(
    scale: Timescale, by: Any, example: Any
) -> Callable[[Any], tuple[Any, Any]]:
    """A function from a birth to the start of its period, and where that ends."""
    if isinstance(by, str):
        checks.choice("by, if not a number,", by, PERIODS)
        if scale.moment(example):
            return partial(_on_calendar, scale, by)
    elif checks.real("by", by) <= 0:
        raise AgeFailError(
            f"by is the width of a bin, so it must be above 0, not {by}."
        )
    elif isinstance(example, Real | Decimal) and not isinstance(
        example, np.timedelta64
    ):
        return partial(_in_bins, Fraction(str(by)))
    wanted = (
        "'year', 'month' or 'day'"
        if scale.moment(example)
        else "a number, the width of a bin"
    )
    raise AgeFailError(
        f"by={brief(by)} does not suit the births, which are {scale.kind} such as "
        f"{scale.spell(example)}. Leave it out, or give {wanted}."
    )


def _on_calendar(scale: Timescale, by: str, birth: Any) -> tuple[Any, Any]:
    day = scale.moment(birth) or datetime.min
    start = datetime(
        day.year, 1 if by == "year" else day.month, day.day if by == "day" else 1
    )
    try:
        later = start + timedelta({"year": 366, "month": 31, "day": 1}[by])
    except OverflowError:
        return scale.like(birth, start), math.inf
    end = later if by == "day" else later.replace(day=1)
    return scale.like(birth, start), scale.position_of(end)


def _in_bins(width: Fraction, birth: Any) -> tuple[Any, Any]:
    if abs(birth) == math.inf:
        return birth, math.inf if birth > 0 else -np.finfo(float).max
    # Floats count as they are written, so that 0.3 begins a bin of width 0.1.
    start = Fraction(str(birth)) // width * width
    if isinstance(birth, float):
        return float(start), float(start + width)
    return int(start) if width.denominator == 1 else float(start), start + width
