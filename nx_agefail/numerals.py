"""Text that spells numbers, in one notation for a whole column."""

import re
from contextlib import suppress
from decimal import Decimal
from itertools import pairwise
from typing import Any

from nx_agefail.exceptions import AgeFailError, brief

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
_NOTATIONS = _PLAIN, _notation(",", ". "), _notation(".", ",' ")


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
    return readings[0]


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
