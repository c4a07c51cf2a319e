"""Inference of a column's type from its cells."""

import re
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Literal

from nx_agefail.times.parsing import is_date
from nx_agefail.times.timescale import Timescale, is_year
from nx_agefail.utils.numbers import ParseError, is_number, parse_numbers
from nx_agefail.utils.text import BLANKS

Content = Literal["dates", "Unix times", "years", "numbers", "text", "nothing"]

YES = frozenset({"y", "yes", "t", "true", "1", "1.0", "j", "ja", "oui", "si", "sim"})
NO = frozenset({"n", "no", "f", "false", "0", "0.0", "nein", "nee", "non", "nao"})


def is_value(cell: str) -> bool:
    """Return whether a cell is a number or a date, which a header rarely is."""
    return is_number(cell) or is_date(cell) or cell.startswith("<[")


def non_blank(cells: list[str]) -> list[str]:
    """Return the cells that are not blank."""
    return [cell for cell in cells if cell.lower() not in BLANKS]


def _count(test: Callable[[str], bool], cells: list[str]) -> int:
    """Count the cells that pass a test, calling it once for each distinct cell."""
    return sum(count for cell, count in Counter(cells).items() if test(cell))


def mostly_values(cells: list[str]) -> bool:
    cells = non_blank(cells)
    return 2 * _count(is_value, cells) > len(cells)


def start_times(cell: str) -> list[str]:
    """Return the times in a list or the starts of Gephi intervals, or else the cell."""
    if not cell.startswith(("<", "[", "(", "{")):
        return [part.strip() for part in re.split("[;|]", cell)]
    groups = re.findall(r"[\[({]([^\[\](){}]*)", cell)
    lists = [_split_items(group) for group in groups if group.strip(", ")]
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


def _split_items(group: str) -> list[str]:
    """Split the text between two brackets into quoted items, or else plain ones."""
    quoted = re.findall(r"[\"']([^\"']*)[\"']", group)
    return quoted or [item.strip() for item in re.split("[,;]", group)]


def numbers_in(cells: list[str]) -> list[Any]:
    """Parse the numeric cells. Return none if they have no common notation."""
    firsts = (start_times(cell)[0] for cell in cells)
    with suppress(ParseError):
        return parse_numbers([cell for cell in firsts if is_number(cell)])
    return []


def infer_content(cells: list[str]) -> Content:
    """Classify a column by most of its cells. Invalid ones are reported later."""
    if any(cell.startswith("<[") for cell in cells):
        return "dates"
    cells = non_blank([start_times(cell)[0] for cell in cells])
    if not cells:
        return "nothing"
    numbers = numbers_in(cells)
    dates = _count(is_date, cells)
    years = sum(map(is_year, numbers))
    if dates and 2 * (dates + years) >= len(cells):  # some rows may give only a year
        return "dates"
    if 2 * len(numbers) < len(cells):
        return "text"
    scale = Timescale.from_numbers(numbers)
    if scale.kind == "years":
        return "years"
    if scale.is_encoded and scale.certainty == "clear":
        return "Unix times" if scale.kind == "Unix times" else "dates"
    return "numbers"


def look_like_times(cells: list[str]) -> bool:
    return infer_content(cells) in ("dates", "Unix times")


def is_code(cell: str) -> bool:
    """Return whether digits have a leading zero, which a number would lose."""
    return bool(re.match(r"0\d", cell))


def typed_values(cells: list[str]) -> dict[str, Any]:
    """Map the cells to numbers, booleans or None, if the whole column has that type."""
    written = non_blank(cells)
    blanks = dict.fromkeys(set(cells).difference(written))
    if all(map(is_number, written)) and not any(map(is_code, written)):
        return blanks | dict(zip(written, parse_numbers(written), strict=True))
    if all(cell.lower() in ("true", "false") for cell in written):
        return blanks | {cell: cell.lower() == "true" for cell in written}
    if all(map(is_date, written)):
        return blanks
    return {}  # among words, "unknown" is a word like the others
