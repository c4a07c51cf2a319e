"""What a network's births measure: dates, Unix times, years, or just numbers."""

from datetime import UTC, date, datetime, timedelta
from fractions import Fraction
from typing import Any, Literal, NamedTuple, Self

import numpy as np

from nx_agefail.births import Births
from nx_agefail.dates import FIRST_YEAR, LAST_YEAR, UNIX_RANGES
from nx_agefail.times import DURATION, NAIVE, NUMBER, point

EPOCH = datetime(1970, 1, 1)
FEW_DAYS = timedelta(days=10)  # births that span less are shown with their time of day

Kind = Literal[
    "dates", "zoned dates", "Unix times", "years", "ages", "durations", "numbers"
]


class Timescale(NamedTuple):
    kind: Kind
    ticks: int = 1  # of a Unix time in one second
    has_clock: bool = False

    @classmethod
    def of(cls, births: Births) -> Self:
        if births.are_ages or not len(births.dated):
            return cls("ages" if births.are_ages else "numbers")
        ends = births.times.take(births.dated[[0, -1]]).tolist()
        scale = cls(*_kind(births, *ends))
        first, last = map(scale.moment, ends)
        return scale._replace(
            has_clock=bool(first and last and last - first < FEW_DAYS)
        )

    @property
    def has_dates(self) -> bool:
        return self.kind in ("dates", "zoned dates", "Unix times", "years")

    def moment(self, birth: Any) -> datetime | None:
        """A date or a Unix time as a plain datetime, in UTC if it has a zone."""
        if birth is None or not self.has_dates or self.kind == "years":
            return None
        micro = position(birth) // 1_000
        if self.kind == "Unix times":
            micro = Fraction(position(birth)) * 10**6 // self.ticks
        days = min(max(micro // 86_400_000_000, -719_162), 2_932_896)  # years 1 to 9999
        return EPOCH + timedelta(days, microseconds=micro % 86_400_000_000)

    def position_of(self, moment: Any) -> Any:
        """Where a date stands among births that are dates or Unix times."""
        since = position(moment)
        return (
            Fraction(since * self.ticks, 10**9) if self.kind == "Unix times" else since
        )

    def like(self, example: Any, moment: datetime) -> Any:
        """A date from `moment`, as a birth of the same kind as `example`."""
        if self.kind == "Unix times":
            return int(self.position_of(moment))
        if isinstance(example, np.datetime64):
            return np.datetime64(moment, "D")
        if isinstance(example, date) and not isinstance(example, datetime):
            return moment.date()
        moment = moment.replace(tzinfo=UTC) if self.kind == "zoned dates" else moment
        return (
            type(example)(moment) if type(example).__name__ == "Timestamp" else moment
        )

    def spell(self, birth: Any) -> str:
        if birth is None:
            return "undated"
        if moment := self.moment(birth):
            return (
                moment.isoformat(" ", "minutes")
                if self.has_clock
                else str(moment.date())
            )
        if self.kind == "ages":
            return f"age {spell_number(-birth or abs(birth))}"
        return spell_number(birth)


def spell_number(value: Any) -> str:
    return f"{value:.15g}" if isinstance(value, float) else str(value)


def position(birth: Any) -> Any:
    """A birth's exact place on its axis: itself, or nanoseconds."""
    found = point(birth, "birth")
    return found and found[1]


def _kind(births: Births, first: Any, last: Any) -> tuple[Kind, int]:
    kind = (point(first, "birth") or [NUMBER])[0]
    if kind == DURATION:
        return "durations", 1
    if kind != NUMBER:
        return "dates" if kind == NAIVE else "zoned dates", 1
    for unit, (low, high) in enumerate(UNIX_RANGES):
        if low <= first and last <= high:
            return "Unix times", 1000**unit
    may_be_years = first >= FIRST_YEAR and last <= LAST_YEAR
    if may_be_years and not np.any(births.times.values[births.dated] % 1):
        return "years", 1
    return "numbers", 1


def milestones(births: Births) -> tuple[str, ...]:
    """The latest birth among the oldest 0%, 1%, ..., 100%, if births are dates."""
    scale, undated = Timescale.of(births), len(births.undated)
    if not scale.has_dates or (undated and births.missing == "random"):
        return ()
    rows = np.insert(
        births.dated,
        0 if births.missing == "oldest" else len(births.dated),
        [-1] * undated,
    )
    last = np.maximum(np.rint(np.arange(101) / 100 * len(rows)).astype(int) - 1, 0)
    return tuple(map(scale.spell, births.times.take(rows[last]).tolist()))
