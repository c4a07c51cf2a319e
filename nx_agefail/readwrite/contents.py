"""What the cells of a column look like."""

import re
from contextlib import suppress
from typing import Any, Literal

from nx_agefail.core.parsing import (
    BLANKS,
    UnreadableTime,
    is_date,
    is_number,
    parse_numbers,
)
from nx_agefail.core.times import Timescale, is_year

Content = Literal["dates", "Unix times", "years", "numbers", "text", "nothing"]

YES = frozenset({"y", "yes", "t", "true", "1", "1.0", "j", "ja", "oui", "si", "sim"})
NO = frozenset({"n", "no", "f", "false", "0", "0.0", "nein", "nee", "non", "nao"})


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


def is_code(cell: str) -> bool:
    """Whether digits begin with a zero that they would lose as a number."""
    return bool(re.match(r"0\d", cell))


def meanings(cells: list[str]) -> dict[str, Any]:
    """The values of a column's cells, where those are numbers, truths or blanks."""
    written = filled(cells)
    blanks = dict.fromkeys(set(cells).difference(written))
    if all(map(is_number, written)) and not any(map(is_code, written)):
        return blanks | dict(zip(written, parse_numbers(written), strict=True))
    if all(cell.lower() in ("true", "false") for cell in written):
        return blanks | {cell: cell.lower() == "true" for cell in written}
    if all(map(is_date, written)):
        return blanks
    return {}  # among words, "unknown" is a word like the others
