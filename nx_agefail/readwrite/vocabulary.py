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


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


# Patterns for whole names, in lower case and without punctuation. Such a name needs
# no further evidence.
_NODE = "(node|vertex|user|id|person|author|actor|account|station)"
SOURCE = (
    rf"(source|src|from|sender|tail|origin|citing|follower){_NODE}?(id|name)?"
    rf"|start{_NODE}(id)?|{_NODE}(id)?(1|a|from)|u|i"
)
TARGET = (
    "(target|tgt|dst|dest|destination|to|receiver|recipient|head|cited|followee)"
    rf"{_NODE}?(id|name)?|end{_NODE}(id)?|{_NODE}(id)?(2|b|to)|v|j"
)
LABEL = rf"{_NODE}?(id|label|name)|{_NODE}"
WEIGHT = (
    "(edge)?(w|wt|weights?|value|count|score|rating|amount|strength|cost|capacity)"
    "|weight.+|.+weight|duration|distance|length|sign|size|bytes|freq|frequency"
)
NO_NAME = r"(v|x|c|col|column|field|var|unnamed)?\d+"
INDEX = r"|unnamed\d+"
_TIME = "(time|timestamp|date|datetime|ts|year)(utc|s|ms|ns)?"
SURE_ARRIVAL = (
    "(birth|born|join|joined|founded|arrival|arrived|added|registered|published)"
    "(date|year|time|day|at|on)?|(date|year)ofbirth|dob|firstseen|start|since"
    f"|(start|creation|created|sent|first){_TIME}|(created|sent)(at|on|utc)?"
)
SURE_TIME = f"(unix|epoch|event)?{_TIME}|t|when|step|timestep|day|epoch|unix"

# Two names that differ only in one of these pairs of words head the two ends.
OPPOSITES = (
    *(("from", "to"), ("source", "target"), ("src", "dst"), ("start", "end")),
    *(("origin", "destination"), ("upstream", "downstream")),
)

# Single words. A name that merely has one must be borne out by its column.
BIRTHDAY = _words("birth birthday birthdate born dob yob")
ARRIVAL = BIRTHDAY | _words(
    """
    acquired acquisition activated activation added admission admitted arrival arrived
    begin began build built commission commissioned commissioning constructed
    construction create created creation debut deployed deployment enrolled enrollment
    enrolment entered entry erected est established establishment first formed founded
    foundation founding from hire hired inaugurated inception incorporated
    incorporation install installation installed introduced issued join joined joining
    laid launch launched made manufacture manufactured onset open opened opening posted
    provisioned pub publication publish published purchase purchased register
    registered registration release released sent signup since start started submitted
    vintage
    """
)
TIME = _words(
    """
    date dates datetime day dt epoch interval intervals month time times timeset
    timestamp timestamps ts unix when year yr
    """
)
LINKING = _words("at in ms ns of on s the utc")
END = _words(
    """
    abandoned cancellation cancelled canceled ceased checked churn churned close closed
    closing closure dead deactivated deadline deceased defunct demolished demolition
    departure died discharge discharged disposal disposed dissolution dissolved dod due
    edited end ended ending ends eol eos exit exp failed failure final finish finished
    inspected inspection latest leave leaving left maintained maintenance mtime next
    offset quit removal removed renewal repaired replace replaced replacement
    resigned scrapped serviced shutdown stop stopped sunset thru till until
    withdrawn yod
    """
)
# These mark an end unless another word marks an arrival: valid_to, but not added_to.
WEAK_END = _words("before off out to")
# These mark an end wherever they stand in a word, or at its start if they begin so.
END_STEMS = (
    r"death|expir|retire|warrant|updat|modif|delet|decommis|terminat|endof|^last"
)
ELAPSED = _words(
    """
    age ages ago days elapsed experience hours lifespan lifetime months old seniority
    tenure uptime weeks years yrs
    """
)
AMOUNT = _words(
    """
    amount area balance budget bytes capacity cost count delay diameter distance
    duration elevation fee flow followers freq frequency height income kv kw lat
    latency latitude length lng load lon longitude mw population power price quantity
    rate rating revenue salary score size speed strength sum total value views voltage
    volume weight weights width x y z
    """
)
IDENTIFIER = _words(
    "by code id ids isbn key no number phone postal postcode serial telephone zip"
)
NAMING = _words("idx index label name node vertex")
KNOWN = ARRIVAL | TIME | LINKING | END | WEAK_END | ELAPSED | AMOUNT | IDENTIFIER


LONGEST_NAME = 100

NameKind = Literal["arrival", "time", "end", "elapsed", "amount", "other", "nameless"]
Content = Literal["dates", "Unix times", "years", "numbers", "text", "nothing"]


class Meaning(NamedTuple):
    kind: NameKind
    words: frozenset[str] = frozenset()
    is_sure: bool = False  # the name needs no evidence from its column

    @property
    def is_whole(self) -> bool:
        """Whether the name speaks of time and of nothing else."""
        return self.is_sure or self.words <= ARRIVAL | TIME | LINKING


def means(pattern: str, name: str) -> bool:
    plain = re.sub(r"[\W_]", "", name.casefold())
    return len(plain) < LONGEST_NAME and bool(re.fullmatch(pattern, plain))


def _split(name: str) -> frozenset[str]:
    """Words end at punctuation and changes of case; two known ones may run together."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", name)
    found: set[str] = set()
    for word in re.findall(r"[^\W\d_]+", spaced.casefold()):
        found |= _known_halves(word)
    return frozenset(found)


def _known_halves(word: str) -> set[str]:
    """The two words in one such as installdate, or else the word itself."""
    if word not in KNOWN:
        for i in range(2, len(word) - 1):
            if word[:i] in KNOWN and word[i:] in KNOWN:
                return {word[:i], word[i:]}
    return {word}


@lru_cache(maxsize=4_096)
def meaning(name: str) -> Meaning:
    if not name or means(NO_NAME, name):
        return Meaning("nameless")
    parts = _split(name[:LONGEST_NAME])
    if means(SURE_ARRIVAL, name):
        return Meaning("arrival", parts, True)
    if means(SURE_TIME, name) and parts != {"years"}:
        return Meaning("time", parts, True)
    # An end is tested first: last_login_date has the word for a time too.
    if parts & END or any(re.search(END_STEMS, x) for x in parts):
        return Meaning("end", parts)
    if parts & ELAPSED:
        return Meaning("elapsed", parts)
    if parts & ARRIVAL:
        return Meaning("arrival", parts)
    if parts & WEAK_END:
        return Meaning("end", parts)
    if parts & TIME:
        return Meaning("time", parts)
    if parts & (AMOUNT | IDENTIFIER) or means(WEIGHT, name) or "phone" in name.lower():
        return Meaning("amount", parts)
    return Meaning("other", parts)


def is_usual(name: str) -> bool:
    """Whether this is more likely the name of a column than a label."""
    patterns = SOURCE, TARGET, LABEL, WEIGHT
    return meaning(name).is_sure or any(means(x, name) for x in patterns)


def twins(names: list[str]) -> list[tuple[int, int]]:
    """The pairs of names that differ only in a final a and b, or 1 and 2."""
    endings = [
        (i, name.casefold())
        for i, name in enumerate(names)
        if len(name) > 1 and name[-1] in "abAB12"
    ]
    pairs = []
    for (i, first), (j, second) in combinations(endings, 2):
        if first[:-1] != second[:-1]:
            continue
        if first[-1] + second[-1] in ("ab", "12"):
            pairs.append((i, j))
        elif first[-1] + second[-1] in ("ba", "21"):
            pairs.append((j, i))
    return pairs


def opposites(names: list[str]) -> list[tuple[int, int]]:
    """The pairs of names like from_bus and to_bus."""
    place = {meaning(name).words: i for i, name in enumerate(names)}
    pairs = []
    for words, i in place.items():
        for first, second in OPPOSITES:
            if first in words and len(words) > 1:
                mirrored = (words - {first}) | {second}
                if mirrored in place:
                    pairs.append((i, place[mirrored]))
    return pairs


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
        return [part.strip() for part in re.split("[;|]", cell)]
    groups = re.findall(r"[\[({]([^\[\](){}]*)", cell)
    lists = [_items_of(group) for group in groups if group.strip(", ")]
    if not lists:
        is_empty = groups or cell == "<empty>"
        if is_empty:
            return [""]
        return [cell]
    times = lists[0]
    if len(lists) > 1:  # each is an interval
        times = [items[0] for items in lists]
    if not times[0] or any(time.lower().startswith("-inf") for time in times):
        return [""]  # it was always there, which is no date
    finite = [time for time in times if not time.lower().lstrip("+").startswith("inf")]
    return finite or [""]


def _items_of(group: str) -> list[str]:
    """What stands between two brackets: quoted items, or else plain ones."""
    quoted = re.findall(r"[\"']([^\"']*)[\"']", group)
    return quoted or [item.strip() for item in re.split("[,;]", group)]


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
    dates = sum(map(is_date, cells))
    years = sum(map(is_year, numbers))
    if dates and 2 * (dates + years) >= len(cells):  # some rows may give only a year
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
