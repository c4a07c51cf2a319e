"""What the usual column names mean, and what a cell looks like."""

import re
from contextlib import suppress
from typing import Any

from nx_agefail.dates import BLANKS, UnreadableTime, is_date, is_number, parse_times


def _pattern(*alternatives: str) -> re.Pattern[str]:
    return re.compile("|".join(alternatives))


_NODE = "(node|vertex|user|id|person|author|actor|account|station)"
SOURCE = _pattern(
    rf"(source|src|from|sender|tail|origin|citing|follower){_NODE}?(id|name)?",
    rf"start{_NODE}(id)?|{_NODE}(id)?(1|a|from)|u|i",
)
TARGET = _pattern(
    rf"(target|tgt|dst|dest|destination|to|receiver|recipient|head|cited|followee)"
    rf"{_NODE}?(id|name)?",
    rf"end{_NODE}(id)?|{_NODE}(id)?(2|b|to)|v|j",
)
TIME = _pattern(
    "(unix|epoch|event|start|creation|created|sent|first)?"
    "(time|timestamp|date|datetime|ts|year)(utc|s|ms|ns)?",
    "t|when|step|timestep|day|epoch|unix|start|since|(created|sent)(at|on|utc)?",
)
BIRTH = _pattern(
    "(birth|born|join|joined|founded|arrival|arrived|added|registered|published)"
    "(date|year|time|day|at|on)?",
    "(date|year)ofbirth|dob|firstseen",
)
LABEL = _pattern(rf"{_NODE}?(id|label|name)|{_NODE}")
WEIGHT = _pattern(
    "(edge)?(w|wt|weights?|value|count|score|rating|amount|strength|cost|capacity)",
    "weight.+|.+weight|duration|distance|length|sign|size|bytes|freq|frequency",
)
# Dates or large numbers may stand under these, but they are not arrivals.
NOT_ARRIVAL = _pattern(
    ".*(death|died|last|updated|modified|deleted|expir|phone).*",
    "(end|left|stop|until|closed)(date|time|year|at|on)?",
    f"{_NODE}?id",
)
INDEX = _pattern(r"|unnamed\d+")

# Unix seconds from 1973 to 2096, and the same in milli-, micro- and nanoseconds.
UNIX_RANGES = [(10**8 * 1000**i, 4 * 10**9 * 1000**i) for i in range(4)]


def means(pattern: re.Pattern[str], name: str) -> bool:
    plain = re.sub(r"[\W_]", "", name.casefold())
    return len(plain) < 100 and bool(pattern.fullmatch(plain))


def is_usual(name: str) -> bool:
    return any(means(x, name) for x in (SOURCE, TARGET, TIME, BIRTH, LABEL, WEIGHT))


def is_value(cell: str) -> bool:
    """Whether a cell is a number or a date, as a column's name seldom is."""
    return is_number(cell) or is_date(cell)


def filled(cells: list[str]) -> list[str]:
    return [cell for cell in cells if cell.lower() not in BLANKS]


def mostly_values(cells: list[str]) -> bool:
    cells = filled(cells)
    return 2 * sum(map(is_value, cells)) > len(cells)


def mix_units(times: list[Any]) -> bool:
    """Whether these are Unix times, some in seconds and some in a finer unit."""
    numbers = [time for time in times if isinstance(time, int | float)]
    ends = min(numbers, default=0), max(numbers, default=0)
    units = [[low <= x <= high for low, high in UNIX_RANGES] for x in ends]
    return all(map(any, units)) and units[0] != units[1]


def look_like_times(cells: list[str]) -> bool:
    """Dates or plausible Unix times. A few bad cells are reported later, by line."""
    cells = filled(cells)
    if 2 * sum(map(is_date, cells)) >= len(cells) > 0:
        return True
    with suppress(UnreadableTime):
        numbers = parse_times([cell for cell in cells if is_number(cell)])
        for low, high in UNIX_RANGES:
            inside = sum(low <= number <= high for number in numbers)
            if 2 * inside >= len(cells) > 0 and inside >= 0.9 * len(numbers):
                return True
    return False
