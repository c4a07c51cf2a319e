"""One numeric axis for the births, failures and retirements of failure records."""

from datetime import MAXYEAR, date, time
from typing import Any, NamedTuple

import numpy as np

from nx_agefail.exceptions import AgeFailError, warn
from nx_agefail.graph.births import Births
from nx_agefail.reliability.cutoffs import (
    SINCE,
    describe_span,
    parse_cutoff,
    resolve_scale,
)
from nx_agefail.reliability.elapsed import (
    are_durations,
    as_datetime,
    locate_moment,
    split_years,
)
from nx_agefail.times.column import Times
from nx_agefail.times.timescale import (
    DAY,
    MAX_TIME,
    NUMBER,
    Timescale,
    is_year,
    locate_time,
    time_position,
)
from nx_agefail.utils.arrays import Floats, Mask


class Events(NamedTuple):
    """The times of events, each of which stands for an instant, a day or a year."""

    #: NaN for a blank.
    start: Floats
    #: The end of that day or year. For an instant it equals `start`.
    end: Floats
    is_bare_year: Mask


class TimeAxis:
    """Converts times to floats: years for dates, days for durations, or as they are.

    As in a forecast, the births decide the unit. `since` settles it if they are numbers
    that may or may not be dates.
    """

    def __init__(self, births: Births, since: Any) -> None:
        self._births = births
        self.scale = resolve_scale([parse_cutoff(SINCE, since, births)], births)
        #: "years", "days", or nothing for the births' own unit.
        self.unit = "years" if self.scale.has_dates else ""
        if are_durations(births):
            self.unit = "days"

    def moment(self, name: str, value: Any) -> float:
        """Convert the value of an option, which is read like `now` in a forecast."""
        given = parse_cutoff(name, value, self._births)
        instant = locate_moment(given, self.scale, self._births).instant
        if self.scale.has_calendar:
            return float(_as_years(np.array([float(instant / DAY)]))[0])
        return float(instant / DAY if self.unit == "days" else instant)

    def births(self, times: Times) -> Floats:
        """Convert births, with NaN for a blank. A bare year is its 1 January."""
        return self._events(times, self.scale).start

    def events(self, times: Times, who: str, is_bare_year: Mask) -> Events:
        """Convert the times of failures or retirements. `who` names their column.

        `is_bare_year` marks any years that stand among dates.
        """
        if not times.known.any():
            return self._events(times, Timescale("numbers"))
        events = self._events(times, self._scale_of(times, who))
        end = np.where(is_bare_year, events.start + 1, events.end)
        return Events(events.start, end, events.is_bare_year | is_bare_year)

    def _scale_of(self, times: Times, who: str) -> Timescale:
        """Return the scale on which a column can be compared with the births."""
        scale = times.scale
        if self.scale.has_dates or _are_years(self._births.times):
            if scale.is_encoded and scale.is_doubtful:
                warn(
                    f"{who} holds numbers, which were taken for {scale.name}, since "
                    "the births are dates. If they are, convert them to dates."
                )
            if scale.has_dates or _are_years(times):
                return scale
            if not self.scale.has_dates and _kind(times) == NUMBER:
                return Timescale("numbers")
        elif _kind(times) == _kind(self._births.times):
            return Timescale("numbers")
        raise AgeFailError(
            f"{who} holds {scale.unless_doubtful().name}, which cannot be compared "
            f"with the births. {describe_span(self._births, self.scale)} Convert the "
            "two columns to one kind of time."
        )

    def _events(self, times: Times, scale: Timescale) -> Events:
        """Convert times on a known scale."""
        if (
            times.values.dtype == object or scale.is_encoded
        ):  # which are slow to convert
            distinct, codes = times.distinct()
        else:
            distinct = times.take(np.flatnonzero(times.known))
            codes = np.arange(len(distinct))
        is_bare_year = np.zeros(len(distinct), bool)
        if scale.has_calendar:
            days = distinct.days(scale)
            start, end = _as_years(days), _as_years(np.floor(days) + 1)
        elif self.unit == "days":
            start = end = np.array([time_position(x) / DAY for x in distinct.tolist()])
        else:
            start = distinct.values.astype(float)
            start[np.abs(start) >= MAX_TIME] = np.nan
            is_bare_year = (start == np.floor(start)) & (scale.kind == "years")
            end = start + is_bare_year
        rows = np.full(len(times), -1)  # a blank finds the value that is appended
        rows[times.known] = codes
        return Events(
            np.append(start, np.nan)[rows],
            np.append(end, np.nan)[rows],
            np.append(is_bare_year, False)[rows],
        )


def _as_years(days: Floats) -> Floats:
    years, fractions = split_years(days)
    return years + fractions


def _kind(times: Times) -> str:
    """Return whether times are numbers, dates or durations, as `locate_time` does."""
    kind, _ = locate_time(times.at(int(times.known.argmax())), "time") or ("", 0)
    return kind


def _are_years(times: Times) -> bool:
    """Return whether times are numbers in the range of years, such as 1997.25."""
    if _kind(times) != NUMBER:
        return False
    return is_year(np.median(times.values[times.known].astype(float)) // 1)


def as_dates(years: list[float]) -> list[date]:
    """Convert years with fractions to dates, with times of day only if any has one."""
    moments = {x: as_datetime(x) for x in set(years)}
    if all(x.time() == time() for x in moments.values()):
        return [moments[x].date() for x in years]
    return [moments[x] for x in years]


def format_time(position: float, unit: str) -> str:
    """Format a position on the axis for a report, as a day if the unit is years."""
    if unit == "years" and 1 <= position < MAXYEAR:
        return str(as_datetime(position).date())
    return f"{position:.10g}"
