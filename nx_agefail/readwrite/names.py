"""What a column's name says, and what its cells look like."""

import re
from contextlib import suppress
from functools import lru_cache
from itertools import combinations
from typing import Any, Literal, NamedTuple

from nx_agefail.core.parsing import (
    BLANKS,
    UnreadableTime,
    is_date,
    is_number,
    parse_numbers,
)
from nx_agefail.core.times import Timescale, is_year
from nx_agefail.readwrite import words

LONGEST_NAME = 100

Kind = Literal["arrival", "time", "end", "elapsed", "amount", "other", "nameless"]
Content = Literal["dates", "Unix times", "years", "numbers", "text", "nothing"]


class Meaning(NamedTuple):
    kind: Kind
    words: frozenset[str] = frozenset()
    is_sure: bool = False  # the name needs no evidence from its column

    @property
    def is_whole(self) -> bool:
        """Whether the name speaks of time and of nothing else."""
        return self.is_sure or self.words <= words.ARRIVAL | words.TIME | words.LINKING


def means(pattern: str, name: str) -> bool:
    plain = re.sub(r"[\W_]", "", name.casefold())
    return len(plain) < LONGEST_NAME and bool(re.fullmatch(pattern, plain))


def _split(name: str) -> frozenset[str]:
    """Words end at punctuation and changes of case; two known ones may run together."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", name)
    found: set[str] = set()
    for word in re.findall(r"[^\W\d_]+", spaced.casefold()):
        halves = ({word[:i], word[i:]} for i in range(2, len(word) - 1))
        known = (x for x in halves if x <= words.KNOWN and word not in words.KNOWN)
        found |= next(known, {word})
    return frozenset(found)


@lru_cache(maxsize=4_096)
def meaning(name: str) -> Meaning:
    if not name or means(words.NO_NAME, name):
        return Meaning("nameless")
    parts = _split(name[:LONGEST_NAME])
    if means(words.SURE_ARRIVAL, name):
        return Meaning("arrival", parts, True)
    if means(words.SURE_TIME, name) and parts != {"years"}:
        return Meaning("time", parts, True)
    if parts & words.END or any(re.search(words.END_STEMS, x) for x in parts):
        return Meaning("end", parts)
    if parts & words.ELAPSED:
        return Meaning("elapsed", parts)
    if parts & words.ARRIVAL:
        return Meaning("arrival", parts)
    if parts & words.WEAK_END:
        return Meaning("end", parts)
    if parts & words.TIME:
        return Meaning("time", parts)
    is_amount = parts & (words.AMOUNT | words.IDENTIFIER) or means(words.WEIGHT, name)
    return Meaning("amount" if is_amount or "phone" in name.lower() else "other", parts)


def is_usual(name: str) -> bool:
    """Whether this is more likely the name of a column than a label."""
    patterns = words.SOURCE, words.TARGET, words.LABEL, words.WEIGHT
    return meaning(name).is_sure or any(means(x, name) for x in patterns)


def twins(names: list[str]) -> list[tuple[int, int]]:
    """The pairs of names that differ only in a final a and b, or 1 and 2."""
    ending = [
        (i, x.casefold()) for i, x in enumerate(names) if x[1:] and x[-1] in "abAB12"
    ]
    return [
        (i, j) if a < b else (j, i)
        for (i, a), (j, b) in combinations(ending, 2)
        if a[:-1] == b[:-1] and {a[-1], b[-1]} in ({"a", "b"}, {"1", "2"})
    ]


def opposites(names: list[str]) -> list[tuple[int, int]]:
    """The pairs of names like from_bus and to_bus."""
    place = {meaning(name).words: i for i, name in enumerate(names)}
    return [
        (i, place[other])
        for parts, i in place.items()
        for first, second in words.OPPOSITES
        if first in parts and len(parts) > 1
        if (other := parts - {first} | {second}) in place and other != parts
    ]


def is_value(cell: str) -> bool:
    """Whether a cell is a number or a date, as a column's name seldom is."""
    return is_number(cell) or is_date(cell) or cell.startswith("<[")


def filled(cells: list[str]) -> list[str]:
    return [cell for cell in cells if cell.lower() not in BLANKS]


def mostly_values(cells: list[str]) -> bool:
    cells = filled(cells)
    return 2 * sum(map(is_value, cells)) > len(cells)


def starts(cell: str) -> list[str]:
    """The times in a list, or the starts of Gephi's intervals; else the cell itself."""
    if not cell.startswith(("<", "[", "(", "{")):
        return [x.strip() for x in re.split("[;|]", cell)]
    groups = re.findall(r"[\[({]([^\[\](){}]*)", cell)
    lists = [
        re.findall(r"[\"']([^\"']*)[\"']", x)
        or [y.strip() for y in re.split("[,;]", x)]
        for x in groups
        if x.strip(", ")
    ]
    if not lists:
        return [""] if groups or cell == "<empty>" else [cell]
    times = [x[0] for x in lists] if len(lists) > 1 else lists[0]
    if not times[0] or any(x.lower().startswith("-inf") for x in times):
        return [""]  # it was always there, which is no date
    return [x for x in times if not x.lower().lstrip("+").startswith("inf")] or [""]


def numbers_in(cells: list[str]) -> list[Any]:
    """The numbers among the cells; none if they follow no one notation."""
    firsts = (starts(cell)[0] for cell in cells)
    with suppress(UnreadableTime):
        return parse_numbers([cell for cell in firsts if is_number(cell)])
    return []


def content(cells: list[str]) -> Content:
    """What most of these cells hold. A few bad ones are reported later, by line."""
    if any(cell.startswith("<[") for cell in cells):
        return "dates"
    cells = filled([starts(cell)[0] for cell in cells])
    if not cells:
        return "nothing"
    numbers = numbers_in(cells)
    dates, years = sum(map(is_date, cells)), sum(map(is_year, numbers))
    if dates and 2 * (dates + years) >= len(cells):
        return "dates"
    if 2 * len(numbers) < len(cells):
        return "text"
    scale = Timescale.of_numbers(numbers)
    if scale.kind == "years":
        return "years"
    if scale.is_encoded and scale.certainty == "clear":
        return "Unix times" if scale.kind == "Unix times" else "dates"
    return "numbers"


def look_like_times(cells: list[str]) -> bool:
    return content(cells) in ("dates", "Unix times")
