"""Rows as plain text, HTML and CSV, in which a user's text stays text."""

import html
import math
from collections.abc import Iterable, Sequence

Rows = Sequence[Sequence[str]]

FORMULA_STARTS = ("=", "+", "-", "@")  # a spreadsheet would evaluate these cells


def number(value: float, digits: int) -> str:
    return "-" if math.isnan(value) else f"{value:.{digits}f}"


def printable(text: str) -> str:
    """`text` on one line, with nothing that a terminal would obey."""
    return "".join(x if x.isprintable() else ascii(x)[1:-1] for x in text)


def as_text(rows: Rows, left: int = 1) -> str:
    """Aligned columns: the first `left` of them to the left, the rest to the right."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join(
        "  ".join(
            cell.ljust(widths[i]) if i < left else cell.rjust(widths[i])
            for i, cell in enumerate(row)
        ).rstrip()
        for row in cells
    )


def as_html(rows: Rows, paragraphs: Iterable[str] = ()) -> str:
    def line(row: Sequence[str], tag: str) -> str:
        return f"<tr>{''.join(f'<{tag}>{html.escape(x)}</{tag}>' for x in row)}</tr>"

    body = "".join(line(row, "td") for row in rows[1:])
    table = f"<table><thead>{line(rows[0], 'th')}</thead><tbody>{body}</tbody></table>"
    text = "".join(f"<p>{html.escape(paragraph)}</p>" for paragraph in paragraphs)
    # The classes keep a notebook from typesetting a name with dollar signs.
    return f'<div class="tex2jax_ignore mathjax_ignore">{table}{text}</div>'


def inert(text: str) -> str:
    """`text` as a CSV cell that a spreadsheet shows and does not evaluate."""
    is_formula = text.lstrip().startswith(FORMULA_STARTS) or text[:1] in "\t\r"
    return f"'{text}" if is_formula else text
