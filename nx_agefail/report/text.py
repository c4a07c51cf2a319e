"""Formatting of reports as text and HTML, and escaping of the user's text."""

import html
import math
import textwrap
import unicodedata
from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeAlias

WIDTH = 80  # columns of a terminal
MIN_CELL_WIDTH = 12  # a long name is never shortened below this width
MAX_SHOWN_POINTS = 11
DIRECTION_IGNORED = (
    "The graph is directed, but direction is ignored: components are weakly connected."
)
FORMULA_STARTS = ("=", "+", "-", "@")  # a spreadsheet would evaluate these cells


def format_fixed(value: float, digits: int) -> str:
    if math.isnan(value):
        return "-"
    return f"{value:.{digits}f}"


def format_amount(value: float) -> str:
    """Format a loss or a cost: as an integer if it is large, else to three digits."""
    if 100 <= abs(value) < 1e15:
        return f"{value:,.0f}"
    return f"{value + 0.0:.3g}"  # never -0


def printable(text: str) -> str:
    """Escape line breaks and other characters that a terminal would interpret."""
    return "".join(x if x.isprintable() else ascii(x)[1:-1] for x in text)


class ReportTable(NamedTuple):
    """A table in a report. Its first row is the header."""

    rows: Sequence[Sequence[str]]
    left: int = 1  # columns that are aligned to the left; the rest go to the right


#: A paragraph, several that follow each other without a gap, or a table.
Block: TypeAlias = str | list[str] | ReportTable


def format_count(count: int, singular: str, plural: str) -> str:
    """Format a count with the singular or the plural noun."""
    return f"{count:,} {singular if count == 1 else plural}"


def format_first(labels: Sequence[object], limit: int) -> str:
    """List the first `limit` labels, and count the others."""
    shown = ", ".join(shorten(str(x), 30) for x in labels[:limit])
    if len(labels) > limit:
        shown += f" and {len(labels) - limit:,} more"
    return shown


def format_model(c: float, r: float, p: float, theta: float) -> str:
    """Name the addition-deletion model with these parameters."""
    description = f"the model with c = {c:g}, r = {r:g}"
    if p:
        description += f", p = {p:g}"
    if theta:
        description += f", deletion = {theta:g}"
    return description


def sample_indices(length: int, limit: int = MAX_SHOWN_POINTS) -> list[int]:
    """Return up to `limit` evenly spaced indices, including the first and the last."""
    shown = min(length, limit)
    return [round(i * (length - 1) / max(shown - 1, 1)) for i in range(shown)]


def _width(text: str) -> int:
    """Return the terminal width of text. A wide character counts 2, an accent 0."""
    wide = sum(unicodedata.east_asian_width(x) in "WF" for x in text)
    return len(text) + wide - sum(map(bool, map(unicodedata.combining, text)))


def shorten(text: str, width: int) -> str:
    """Shorten text to `width` by cutting its middle, since names differ at the end."""
    short = text
    keep = width - len("...")
    while _width(short) > width:  # wide characters may need several tries
        tail = keep // 2
        short = f"{text[: keep - tail]}...{text[-tail:]}"
        keep -= 1
    return short


def format_table(
    rows: Sequence[Sequence[str]], left: int = 1, limit: float = WIDTH
) -> str:
    """Format rows as aligned columns, shortening the first if the table is too wide."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(_width, column)) for column in zip(*cells, strict=True)]
    room = limit - sum(widths[1:]) - 2 * len(widths[1:])
    widths[0] = int(min(widths[0], max(room, MIN_CELL_WIDTH)))
    lines = []
    for first, *rest in cells:
        padded = []
        for i, cell in enumerate([shorten(first, widths[0]), *rest]):
            # str.ljust would count characters, and not columns.
            spaces = " " * (widths[i] - _width(cell))
            if i < left:
                padded.append(cell + spaces)
            else:
                padded.append(spaces + cell)
        lines.append("  ".join(padded).rstrip())
    return "\n".join(lines)


def wrap(text: str) -> str:
    text = printable(text)
    # textwrap counts characters, so room is left for the wide ones.
    width = WIDTH - min(max(_width(text) - len(text), 0), WIDTH // 2)
    return textwrap.fill(text, width, break_on_hyphens=False)


def _paragraphs(block: str | list[str]) -> list[str]:
    if isinstance(block, str):
        return [block]
    return block


def format_report(blocks: Iterable[Block]) -> str:
    parts = []
    for block in filter(None, blocks):
        if isinstance(block, ReportTable):
            parts.append(format_table(block.rows, block.left))
        else:
            parts.append("\n".join(map(wrap, _paragraphs(block))))
    return "\n\n".join(parts)


def format_html(blocks: Iterable[Block]) -> str:
    """Format the blocks of a report as HTML, escaping all text."""

    def line(row: Sequence[str], tag: str) -> str:
        return f"<tr>{''.join(f'<{tag}>{html.escape(x)}</{tag}>' for x in row)}</tr>"

    def element(block: Block) -> str:
        if isinstance(block, ReportTable):
            head = line(block.rows[0], "th")
            body = (line(x, "td") for x in block.rows[1:])
            return f"<table><thead>{head}</thead><tbody>{''.join(body)}</tbody></table>"
        lines = map(html.escape, _paragraphs(block))
        return f"<p>{' <br/>'.join(lines)}</p>"

    content = "".join(map(element, filter(None, blocks)))
    # The classes keep a notebook from typesetting a name with dollar signs.
    return f'<div class="tex2jax_ignore mathjax_ignore">{content}</div>'


def escape_formula(text: str) -> str:
    """Escape a CSV cell so that a spreadsheet does not evaluate it as a formula."""
    # Some spreadsheets skip a leading tab or return, and evaluate what follows.
    if text.lstrip().startswith(FORMULA_STARTS) or text.startswith(("\t", "\r")):
        return f"'{text}"
    return text
