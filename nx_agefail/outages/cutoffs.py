"""A cutoff, read against the births that it divides."""

import math
from bisect import bisect_left
from datetime import datetime, timedelta
from typing import Any, NamedTuple

import numpy as np

from nx_agefail.arrays import Mask
from nx_agefail.births import Births
from nx_agefail.dates import parse_times
from nx_agefail.exceptions import AgeFailError, brief, warn
from nx_agefail.numerals import UnreadableTime
from nx_agefail.times import DURATION, NUMBER, ZONED, point
from nx_agefail.timescale import Timescale, position, spell_number


class Cutoff(NamedTuple):
    position: Any  # on the births' own axis
    words: str


def failing(
    births: Births, before: Any, since: Any, older_than: Any
) -> tuple[Mask, str]:
    """What was born in the period, and sentences that say how that was read."""
    scale, dated = Timescale.of(births), births.dated
    if births.are_ages and older_than is None:
        raise AgeFailError(
            "These births were read from ages, not dates. Pass older_than=, in the "
            "ages' unit."
        )
    if older_than is not None and not births.are_ages:
        raise AgeFailError(
            "older_than= is for births that were read from ages. Pass before= or "
            "since=."
        )
    ends = births.times.take(dated[[0, -1]]).tolist()
    span = f"The births run from {scale.spell(ends[0])} to {scale.spell(ends[1])}"
    span += ", as Unix times." if scale.kind == "Unix times" else "."
    given = {"since": since, "before": before, "older_than": older_than}
    cutoffs = {
        k: _read(k, x, scale, ends[0], span) for k, x in given.items() if x is not None
    }
    if len(cutoffs) == 2 and cutoffs["since"].position > cutoffs["before"].position:
        raise AgeFailError(
            f"since ({cutoffs['since'].words}) is after before "
            f"({cutoffs['before'].words}), so nothing can fail. Swap them."
        )
    first, last = 0, len(dated)
    for name, cutoff in cutoffs.items():
        if not position(ends[0]) <= cutoff.position <= position(ends[1]):
            warn(
                f"The cutoff {name}, {cutoff.words}, is outside the births' range. "
                f"{span}"
            )
        rank = bisect_left(
            dated, cutoff.position, key=lambda i: position(births.times.at(i))
        )
        first, last = (rank, last) if name == "since" else (first, rank)
    fails = np.zeros(len(births.times.known), bool)
    fails[dated[first:last]] = True
    # An undated node is older or younger than every date.
    is_open = since is None if births.missing == "oldest" else set(cutoffs) == {"since"}
    fails[births.undated] = is_open
    verbs = {
        "since": "born in or after",
        "before": "born before",
        "older_than": "older than",
    }
    period = " and ".join(f"{verbs[name]} {x.words}" for name, x in cutoffs.items())
    return fails, f"What fails is everything {period}. {span}"


def _read(name: str, given: Any, scale: Timescale, example: Any, span: str) -> Cutoff:
    try:
        value = parse_times([given])[0] if isinstance(given, str) else given
        kind, where = point(value, "cutoff") or ("", 0)
    except UnreadableTime as error:
        raise AgeFailError(
            f"The cutoff {name}: {brief(given)} {error.problem} A date is safest as "
            "2024-01-31."
        ) from None
    if (
        kind
        and abs(where) != math.inf
        and (found := _suited(value, kind, where, scale, example))
    ):
        return found
    wanted = {
        "dates": "a date or a year, with no time zone",
        "zoned dates": "a date or a year",
        "Unix times": "a date, a year or a Unix time",
        "years": "a year, or the 1 January of one",
    }.get(
        scale.kind,
        "a duration" if isinstance(example, timedelta | np.timedelta64) else "a number",
    )
    raise AgeFailError(
        f"The cutoff {name}, {brief(given)}, does not suit the births, which are "
        f"{scale.kind}. {span} Give {wanted}."
    )


def _suited(
    value: Any, kind: str, where: Any, scale: Timescale, example: Any
) -> Cutoff | None:
    own = (point(example, "birth") or [None])[0]
    takes_dates = scale.has_dates and scale.kind != "years"
    if takes_dates and kind == NUMBER and 1 <= where <= 9999 and where == int(where):
        return _at_date(datetime(int(where), 1, 1), scale)
    if kind in (NUMBER, DURATION):
        if kind != own:
            return None
        words = spell_number(value)
        words = f"the Unix time {words}" if scale.kind == "Unix times" else words
        return Cutoff(-where if scale.kind == "ages" else where, words)
    if scale.kind == "years":
        local = value.replace(tzinfo=None) if kind == ZONED else value
        year = (Timescale("dates").moment(local) or datetime.min).year
        is_new_year = position(local) == position(datetime(year, 1, 1))
        return Cutoff(year, str(year)) if is_new_year else None
    return (
        _at_date(value, scale)
        if takes_dates and (kind, scale.kind) != (ZONED, "dates")
        else None
    )


def _at_date(value: Any, scale: Timescale) -> Cutoff:
    words = str(Timescale("dates").moment(value)).removesuffix(" 00:00:00")
    return Cutoff(
        scale.position_of(value), words if scale.kind == "dates" else f"{words} UTC"
    )
