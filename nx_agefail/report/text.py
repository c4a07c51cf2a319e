"""Rows as plain text, HTML and CSV, in which a user's text stays text."""

import html
import math
import textwrap
import unicodedata
from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeAlias

Rows: TypeAlias = Sequence[Sequence[str]]

WIDTH = 80  # columns of a terminal
SHORTEST_CELL = 12  # below which a long name is not shortened to fit them
SHOWN_POINTS = 11
FORMULA_STARTS = ("=", "+", "-", "@")  # a spreadsheet would evaluate these cells


def number(value: float, digits: int) -> str:
    return "-" if math.isnan(value) else f"{value:.{digits}f}"


def printable(text: str) -> str:
    """`text` on one line, with nothing that a terminal would obey."""
    return "".join(x if x.isprintable() else ascii(x)[1:-1] for x in text)


class Table(NamedTuple):
    rows: Rows
    left: int = 1  # columns that are aligned to the left; the rest go to the right


#: A paragraph, several that follow each other without a gap, or a table.
Block: TypeAlias = str | list[str] | Table


def counted(number: int, one: str, several: str) -> str:
    return f"{number:,} {one if number == 1 else several}"


def spread(length: int, most: int = SHOWN_POINTS) -> list[int]:
    """A few positions, evenly spread from the first to the last."""
    shown = min(length, most)
    return [round(i * (length - 1) / max(shown - 1, 1)) for i in range(shown)]


def _width(text: str) -> int:
    wide = sum(unicodedata.east_asian_width(x) in "WF" for x in text)
    return len(text) + wide - sum(map(bool, map(unicodedata.combining, text)))


def shortened(text: str, width: int) -> str:
    """`text` without its middle, if it is too wide. Names often differ at the end."""
    keep, short = width - 3, text
    while _width(short) > width:
        short, keep = f"{text[: keep - keep // 2]}...{text[-(keep // 2) :]}", keep - 1
    return short


def as_text(rows: Rows, left: int = 1, most: float = WIDTH) -> str:
    """Aligned columns, of which the first is shortened if the table is too wide."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(_width, column)) for column in zip(*cells, strict=True)]
    room = most - sum(widths[1:]) - 2 * len(widths[1:])
    widths[0] = int(min(widths[0], max(room, SHORTEST_CELL)))
    lines = []
    for first, *rest in cells:
        row = [shortened(first, widths[0]), *rest]
        pads = [" " * (width - _width(x)) for x, width in zip(row, widths, strict=True)]
        padded = (x + pads[i] if i < left else pads[i] + x for i, x in enumerate(row))
        lines.append("  ".join(padded).rstrip())
    return "\n".join(lines)


def wrapped(text: str) -> str:
    text = printable(text)
    width = WIDTH - min(max(_width(text) - len(text), 0), WIDTH // 2)
    return textwrap.fill(text, width, break_on_hyphens=False)


def as_report(blocks: Iterable[Block]) -> str:
    def text(block: Block) -> str:
        if isinstance(block, Table):
            return as_text(*block)
        return "\n".join(map(wrapped, [block] if isinstance(block, str) else block))

    return "\n\n".join(map(text, filter(None, blocks)))


def as_html(blocks: Iterable[Block]) -> str:
    def line(row: Sequence[str], tag: str) -> str:
        return f"<tr>{''.join(f'<{tag}>{html.escape(x)}</{tag}>' for x in row)}</tr>"

    def element(block: Block) -> str:
        if isinstance(block, Table):
            head = line(block.rows[0], "th")
            body = (line(x, "td") for x in block.rows[1:])
            return f"<table><thead>{head}</thead><tbody>{''.join(body)}</tbody></table>"
        lines = map(html.escape, [block] if isinstance(block, str) else block)
        return f"<p>{' <br/>'.join(lines)}</p>"

    content = "".join(map(element, filter(None, blocks)))
    # The classes keep a notebook from typesetting a name with dollar signs.
    return f'<div class="tex2jax_ignore mathjax_ignore">{content}</div>'


def inert(text: str) -> str:
    """`text` as a CSV cell that a spreadsheet shows and does not evaluate."""
    is_formula = text.lstrip().startswith(FORMULA_STARTS) or text.startswith(
        ("\t", "\r")
    )
    return f"'{text}" if is_formula else text
