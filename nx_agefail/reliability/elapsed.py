"""The elapsed time since each birth, as opposed to the rank age."""

from datetime import MAXYEAR, datetime, timedelta
from typing import Any, NamedTuple

import numpy as np

from nx_agefail.advice import Option, advise
from nx_agefail.exceptions import AgeFailError, warn
from nx_agefail.graph.births import Births, describe_birth_source
from nx_agefail.graph.items import Items
from nx_agefail.reliability.cutoffs import (
    DATES,
    NOW,
    Cutoff,
    ParsedCutoff,
    count_before,
    describe_span,
    locate_cutoff,
    parse_cutoff,
    resolve_scale,
)
from nx_agefail.times.timescale import (
    DAY,
    DURATION,
    EPOCH,
    MAX_TIME,
    NAIVE,
    ZONED,
    Timescale,
    locate_time,
    time_position,
)
from nx_agefail.utils.arrays import Floats

# The ends of the calendar, in days from 1970. A placeholder can lie beyond them.
FIRST_DAY = (datetime.min - EPOCH).days
LAST_DAY = (datetime.max - EPOCH).days


class Clock(NamedTuple):
    """The unit of time and the present moment, for the axis of a plot."""

    #: "years", "days", or nothing for the births' own unit.
    unit: str
    #: In that unit, so that a date is its year plus the fraction of it that has passed.
    now: float
    #: Whether the births have months and days.
    has_calendar: bool

    def axis(self, times: Floats) -> tuple[Any, str]:
        """Convert times from now to plot coordinates.

        Return them and the axis label.
        """
        coordinates = self.now + times
        if self.has_calendar and coordinates[-1] < MAXYEAR:
            return list(map(as_datetime, coordinates.tolist())), "date"
        labels = {"years": "year", "days": "time in days"}
        return coordinates, labels.get(self.unit, "time")


class Elapsed(NamedTuple):
    """The elapsed times of the items, and how they were obtained."""

    #: The elapsed time of each item. Undated items count as `missing` says.
    ages: Floats
    clock: Clock
    #: How the births were interpreted.
    scale: Timescale
    #: The assumptions that a report must state.
    notes: list[str]


def elapsed_times(now: Any, items: Items, earliest: Cutoff | None = None) -> Elapsed:
    """Return the time from each birth to `now`.

    It is in calendar years for dates, in days for durations, and else in the births'
    own unit. Each distinct birth is converted only once. By default now is the latest
    birth, or `earliest` if that is later, whose instant is in that same unit.
    """
    births = items.births
    if births.missing == "random":
        raise AgeFailError(
            "A lifetime needs the real age of each item, so undated items cannot be "
            "placed at random. "
            + advise(
                "Pass {missing} or 'youngest', and compare the two.", missing="oldest"
            )
        )
    scale, cutoff = _read_now(now, births)
    _check_births(items, scale, cutoff)
    if births.scale.is_encoded and not scale.is_encoded:
        _warn_about_doubtful_scale(items)
    distinct, codes = births.times.distinct()
    unit = ""
    if scale.has_calendar:
        unit = "years"
        days = distinct.days(scale)
        today = float(cutoff.instant / DAY)
        if cutoff.instant == scale.instant(births.extremes[1]):
            today = days[-1]  # rounded in the same way, so that its age is just 0
        years, fractions = split_years(np.append(days, today))
        # In two parts, so that the same day of another year is a whole number away.
        ages = (years[-1] - years[:-1]) + (fractions[-1] - fractions[:-1])
        start = years[-1] + fractions[-1]
    elif are_durations(births):
        unit = "days"
        ages = np.array(
            [(cutoff.instant - time_position(x)) / DAY for x in distinct.tolist()]
        )
        start = cutoff.instant / DAY
    else:
        start = float(cutoff.instant)
        ages = start - distinct.values.astype(float)
        if scale.kind == "years":
            unit = "years"
    if now is None and earliest is not None and earliest.instant > start:
        ages += earliest.instant - start
        start, cutoff = earliest.instant, earliest
    ages = np.maximum(ages, 0)  # against rounding
    item_ages = np.full(
        items.count, ages[0] if births.missing == "oldest" else ages[-1]
    )
    item_ages[births.times.known] = ages[codes]
    own = "the ages' own unit" if births.are_ages else "the births' own unit"
    notes = [
        f"Now is {cutoff.text}. Lifetimes and the horizon are in {unit or own}.",
        *_notes_on_births(items, scale, ages),
    ]
    clock = Clock(unit, float(start), scale.has_calendar)
    return Elapsed(item_ages, clock, scale, notes)


def _read_now(now: Any, births: Births) -> tuple[Timescale, Cutoff]:
    """Parse `now`. Return the births' time scale, and the cutoff for now on it."""
    if now is None and births.are_ages:
        return births.scale, Cutoff(0, "the time at which the ages were recorded")
    if now is None:
        scale = births.scale.unless_doubtful()
        latest = births.extremes[1]
        description = f"{scale.format_exactly(latest)}, the latest birth"
        return scale, Cutoff(scale.instant(latest), description)
    given = parse_cutoff(NOW, now, births)
    scale = resolve_scale([given], births)
    return scale, locate_moment(given, scale, births)


def locate_moment(given: ParsedCutoff, scale: Timescale, births: Births) -> Cutoff:
    """Convert `now`, or an option that is read like it, to the births' time scale."""
    if scale.kind == "years" and given.kind in (NAIVE, ZONED):
        # A cutoff must not divide a year's cohort, but today may be any day.
        years, fractions = split_years(np.array([time_position(given.value) / DAY]))
        return Cutoff(float(years[0] + fractions[0]), DATES.format_exactly(given.value))
    cutoff = locate_cutoff(given, scale, births)
    if scale.kind == "years" and cutoff.instant > MAXYEAR:
        option = given.name.removeprefix("time ")
        warn(
            f"The births look like years, so {option} was read as the year "
            f"{cutoff.text}. "
            + advise(
                "If it is a date, write it as in {}.", Option(option, "2025-01-31")
            )
        )
    if births.are_ages:  # a cutoff is an age, but this is a time
        return Cutoff(-cutoff.instant, f"{cutoff.text} after the ages were recorded")
    return cutoff


def _check_births(items: Items, scale: Timescale, now: Cutoff) -> None:
    """Reject births that are infinite, or later than now."""
    births = items.births
    first, last = map(scale.instant, births.extremes)
    if max(abs(first), abs(last), abs(now.instant)) > MAX_TIME:
        raise AgeFailError(
            f"{describe_span(births, scale)} Now is {now.text}. A lifetime needs times "
            "that are finite. If such a birth stands for no date, leave it blank."
        )
    if last > now.instant:
        later = [
            i
            for i in births.dated[count_before(births, scale, now.instant) :].tolist()
            if scale.instant(births.times.at(i)) > now.instant
        ]
        raise AgeFailError(
            f"Now is {now.text}, which is before the birth of "
            f"{items.describe(np.array(later[::-1]))}. "
            + advise(
                "{} Pass a later {now}, or leave out what has not been built yet.",
                describe_span(births, scale),
            )
        )


def _warn_about_doubtful_scale(items: Items) -> None:
    if "attachment" not in items.network.graph:  # or they are the model's own steps
        warn(
            f"The births could be {items.births.scale.name}, but were taken for plain "
            "numbers, so lifetimes are in their unit. "
            + advise("For years, pass {now} as a date.")
        )


def are_durations(births: Births) -> bool:
    kind, _ = locate_time(births.extremes[0], "birth") or ("", 0)
    return kind == DURATION


def split_years(days: Floats) -> tuple[Floats, Floats]:
    """Split days since 1970 into the year and the fraction of it that has passed."""
    days = np.clip(days, FIRST_DAY, LAST_DAY)
    years = np.floor(days).astype(np.int64).view("M8[D]").astype("M8[Y]")
    one = np.timedelta64(1, "Y")
    start, end = (x.astype("M8[D]").view(np.int64) for x in (years, years + one))
    return years.view(np.int64) + float(EPOCH.year), (days - start) / (end - start)


def as_datetime(years: float) -> datetime:
    """Convert a year with its fraction to a datetime, rounded to the second."""
    year = int(years)
    start = datetime(year, 1, 1)
    elapsed = (years - year) * (datetime(year + 1, 1, 1) - start)
    return start + timedelta(seconds=round(elapsed.total_seconds()))


def _notes_on_births(items: Items, scale: Timescale, ages: Floats) -> list[str]:
    """Return the report's notes on the ages and on the undated items."""
    births = items.births
    remove = items.remove
    # A placeholder among the births shows in the greatest age.
    youngest, oldest = (f"{round(age, 2):,.10g}" for age in (ages[-1], ages[0]))
    dated = (
        f"The {remove} are dated by {describe_birth_source(births.birth_source)}. "
        f"Their ages run from {youngest} to {oldest}. {scale.assumption}"
    )
    notes = [dated.strip(), *births.caveats(remove)]
    if len(births.undated):
        assumed = (
            births.extremes[0] if births.missing == "oldest" else births.extremes[1]
        )
        notes[-1] += f" They count as from {scale.format(assumed)}."
    return notes
