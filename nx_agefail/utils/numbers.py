"""Parsing of numbers, in one notation for a whole column of text."""

import re
from collections.abc import Iterable
from contextlib import suppress
from decimal import Decimal
from itertools import pairwise
from typing import Any

from nx_agefail.advice import join_messages
from nx_agefail.exceptions import AgeFailError, short_repr, warn

MAX_CELL_LENGTH = 120  # characters; this also bounds what the patterns below can cost
FLOAT_DIGITS = 15  # decimal digits that a float always tells apart


class ParseError(AgeFailError):
    """A cell that cannot be parsed like the rest of its column.

    Callers add the cell's position. `advice` is separate because it names the reader's
    options, which not all callers have.
    """

    def __init__(self, text: str, problem: str, advice: str = "") -> None:
        super().__init__(
            join_messages(filter(None, [short_repr(text), problem, advice]))
        )
        self.text = text
        self.problem = problem
        self.advice = advice

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.text, self.problem, self.advice)


def _notation(point: str, group: str) -> tuple[re.Pattern[str], dict[int, Any]]:
    """Return the pattern for numbers with these separators, and a translation table.

    The table converts such a number to Python's notation.
    """
    digits = r"\d+"
    if group:
        digits += rf"|[1-9]\d{{0,2}}(?:[{group}]\d{{3}})+"
    pattern = rf"[+-]?(?:(?:{digits})(?:[{point}]\d*)?|[{point}]\d+)(?:e[+-]?\d\d?)?"
    plain = str.maketrans(point, ".", group)
    return re.compile(pattern, re.ASCII | re.IGNORECASE), plain


_PLAIN = _notation(".", "")
_SPACES = " \N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}"
_NOTATIONS = _PLAIN, _notation(",", "." + _SPACES), _notation(".", ",'" + _SPACES)
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
_SHORT = re.compile(r"[+-]?\d{1,3}", re.ASCII)
_GROUPED_YEAR = re.compile(r"1,[6-9]\d\d|2,0\d\d", re.ASCII)


def is_number(text: str) -> bool:
    return len(text) <= MAX_CELL_LENGTH and any(
        p.fullmatch(text) for p, _ in _NOTATIONS
    )


def parse_numbers(cells: list[str]) -> list[Any]:
    """Parse the cells as numbers, in the one notation that fits all of them.

    The notations are 1234.5, 1.234,5 and 1,234.5. If two of them fit but would sort the
    cells differently, that is an error.
    """
    readings = []
    mismatches = []
    for pattern, plain in _NOTATIONS:
        mismatch = _first_mismatch(pattern, cells)
        if mismatch is not None:
            mismatches.append(mismatch)
        elif pattern is _PLAIN[0]:
            return _parse_exact(cells)
        else:
            readings.append(_parse_exact([cell.translate(plain) for cell in cells]))
    if not readings:
        # The notation that fits longest is the likeliest, so its misfit is blamed.
        problem = "is not a number like the others. Correct it."
        raise ParseError(max(mismatches, key=cells.index), problem)
    # "1,234" has two readings. Either will do if they rank the column alike.
    if not _sort_alike(readings[0], readings[-1]):
        raise ParseError(
            next(cell for cell in cells if "," in cell),
            "may have a decimal comma or a thousands separator. "
            "Write the numbers with a decimal point and no separators.",
        )
    # Spreadsheets and GIS tables often show the year 1975 as 1,975.
    years = [cell for cell in cells if _GROUPED_YEAR.fullmatch(cell)]
    if 2 * len(years) > len(cells):
        return readings[-1]
    return readings[0]


def numbers_by_text(texts: Iterable[str]) -> dict[str, Any]:
    """Map each numeric string to its value, using one notation if possible."""
    cells = [x for x in dict.fromkeys(texts) if is_number(x.strip())]
    plain = [cell.strip() for cell in cells]
    with suppress(ParseError):
        return dict(zip(cells, parse_numbers(plain), strict=True))
    return {cell: parse_numbers([cell.strip()])[0] for cell in cells}


def _first_mismatch(pattern: re.Pattern[str], cells: list[str]) -> str | None:
    for cell in cells:
        if len(cell) > MAX_CELL_LENGTH or not pattern.fullmatch(cell):
            return cell
    return None


def _sort_alike(first: list[Any], second: list[Any]) -> bool:
    pairs = sorted(zip(first, second, strict=True))
    return all((a < b) == (x < y) for (a, x), (b, y) in pairwise(pairs))


def as_thousands(text: str) -> int | None:
    """Return 1500 for "1,500" or "1.500", and None for text that is not ambiguous."""
    if _AMBIGUOUS.fullmatch(text):
        return int(re.sub("[.,]", "", text))
    return None


def warn_about_separators(
    texts: list[str], who: str, doubt_points: bool = False
) -> None:
    """Warn if a column's commas or points could be decimal or thousands separators.

    A point is read as a decimal point without a warning, unless `doubt_points` is true.
    """
    marked = []
    short = []
    for text in map(str.strip, texts):
        if _AMBIGUOUS.fullmatch(text):
            marked.append(text)
        elif _SHORT.fullmatch(text):
            short.append(text)
        elif is_number(text):  # such as 1,5 or 1.200,5, which settles it
            return
    marks = {text[-4] for text in marked}  # each has three digits after its mark
    # A program that writes 400 for 400.0 would not write 1.200 for 1.2.
    is_padded = bool(short) and any(text.endswith("0") for text in marked)
    if marks == {","} or (marks == {"."} and (is_padded or doubt_points)):
        value = parse_numbers(list(dict.fromkeys(marked + short)))[0]
        warn(
            f"{who} {short_repr(marked[0])} may have a decimal mark or a thousands "
            f"separator, and was read as {value:g}. If that is wrong, write the "
            "numbers with a decimal point and no separators."
        )


def _parse_exact(cells: list[str]) -> list[Any]:
    """Parse as ints, floats or Decimals: the first type that keeps them distinct."""
    with suppress(ValueError):
        return list(map(int, cells))
    floats = list(map(float, cells))
    if max(map(len, cells)) > FLOAT_DIGITS and len(set(floats)) < len(cells):
        decimals = list(map(Decimal, cells))
        if len(set(decimals)) > len(set(floats)):
            return decimals
    return floats


def warn_about_notation(values: list[Any], what: str) -> None:
    """Warn if the numeric strings among `values` have ambiguous separators."""
    texts = [x for x in values if isinstance(x, str)]
    if any(is_number(text.strip()) for text in texts[:100]):
        warn_about_separators(texts, f"The {what}")
