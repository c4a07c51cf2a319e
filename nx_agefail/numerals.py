"""Text that spells numbers, in one notation for a whole column."""

import re
from contextlib import suppress
from decimal import Decimal
from itertools import pairwise
from typing import Any

from nx_agefail.exceptions import AgeFailError, brief, warn

LONGEST = 120  # characters; this also bounds what the patterns below can cost
FLOAT_DIGITS = 15  # decimal digits that a float always tells apart


class UnreadableTime(AgeFailError):
    """A cell that spoils its column. Callers add where `text` stands.

    `advice` names options of reading, so it is apart for callers that have none.
    """

    def __init__(self, text: str, problem: str, advice: str = "") -> None:
        super().__init__(text, problem, advice)
        self.text, self.problem, self.advice = text, problem, advice

    def __str__(self) -> str:
        return f"{brief(self.text)} {self.problem} {self.advice}".rstrip()


def _notation(point: str, group: str) -> tuple[re.Pattern[str], dict[int, Any]]:
    digits = rf"\d+|[1-9]\d{{0,2}}(?:[{group}]\d{{3}})+" if group else r"\d+"
    pattern = rf"[+-]?(?:(?:{digits})(?:[{point}]\d*)?|[{point}]\d+)(?:e[+-]?\d\d?)?"
    plain = str.maketrans(point, ".", group)
    return re.compile(pattern, re.ASCII | re.IGNORECASE), plain


_PLAIN = _notation(".", "")
_SPACES = " \N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}"
_NOTATIONS = _PLAIN, _notation(",", "." + _SPACES), _notation(".", ",'" + _SPACES)
_TWO_WAYS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
_SHORT = re.compile(r"[+-]?\d{1,3}", re.ASCII)
_GROUPED_YEAR = re.compile(r"1,[6-9]\d\d|2,0\d\d", re.ASCII)


def is_number(text: str) -> bool:
    return len(text) <= LONGEST and any(p.fullmatch(text) for p, _ in _NOTATIONS)


def parse_numbers(cells: list[str]) -> list[Any]:
    readings, misfits = [], []
    for pattern, plain in _NOTATIONS:
        misfit = (c for c in cells if len(c) > LONGEST or not pattern.fullmatch(c))
        if (cell := next(misfit, None)) is not None:
            misfits.append(cell)
        elif pattern is _PLAIN[0]:
            return _exact(cells)
        else:
            readings.append(_exact([cell.translate(plain) for cell in cells]))
    if not readings:
        problem = "is not a number like the others. Correct it."
        raise UnreadableTime(max(misfits, key=cells.index), problem)
    # "1,234" has two readings. Either will do if they rank the column alike.
    pairs = sorted(zip(readings[0], readings[-1], strict=True))
    if any((a < b) != (x < y) for (a, x), (b, y) in pairwise(pairs)):
        raise UnreadableTime(
            next(cell for cell in cells if "," in cell),
            "may have a decimal comma or a thousands separator. "
            "Write the numbers with a decimal point and no separators.",
        )
    # Spreadsheets and GIS tables often show the year 1975 as 1,975.
    are_years = 2 * sum(bool(_GROUPED_YEAR.fullmatch(x)) for x in cells) > len(cells)
    return readings[-1] if are_years else readings[0]


def as_thousands(text: str) -> int | None:
    """1500 for "1,500" and for "1.500", whose mark may also be a decimal one."""
    return int(re.sub("[.,]", "", text)) if _TWO_WAYS.fullmatch(text) else None


def warn_of_separators(texts: list[str], who: str) -> None:
    """Say how a column was read, if nothing in it tells what its marks mean."""
    marked, short = [], []
    for text in map(str.strip, texts):
        if _TWO_WAYS.fullmatch(text):
            marked.append(text)
        elif _SHORT.fullmatch(text):
            short.append(text)
        elif is_number(text):
            return
    marks = {text[-4] for text in marked}
    # A point is a decimal one, unless whatever wrote 400 for 400.0 also wrote 1.200.
    is_padded = bool(short) and any(text.endswith("0") for text in marked)
    if marks == {","} or (marks == {"."} and is_padded):
        value = parse_numbers(list(dict.fromkeys(marked + short)))[0]
        warn(
            f"{who} {brief(marked[0])} may have a decimal mark or a thousands "
            f"separator, and was read as {value:g}. If that is wrong, write the "
            "numbers with a decimal point and no separators."
        )


def _exact(cells: list[str]) -> list[Any]:
    """Ints, else floats, else Decimals: the first that keeps the values apart."""
    with suppress(ValueError):
        return list(map(int, cells))
    floats = list(map(float, cells))
    if max(map(len, cells)) > FLOAT_DIGITS and len(set(floats)) < len(cells):
        decimals = list(map(Decimal, cells))
        if len(set(decimals)) > len(set(floats)):
            return decimals
    return floats
