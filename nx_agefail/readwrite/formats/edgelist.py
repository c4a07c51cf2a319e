"""Lines such as ``a b {'time': 2001}``, which networkx.write_edgelist writes."""

import ast
import re

from nx_agefail.graph.columns import Attributes
from nx_agefail.readwrite.files import FileContent
from nx_agefail.readwrite.formats.records import RecordTable
from nx_agefail.readwrite.table import Hints, Table
from nx_agefail.readwrite.text.delimited import read_delimited

_LINE = re.compile(r"([^\s,;{]+)([ \t,;])([^\s,;{]+)\2(\{(?:'.*)?\})")
SIGNATURE = rf"\A(?:#.*\n)*+{_LINE.pattern}$"

_NUMPY_SCALAR = re.compile(r"(?<=: )np\.(?:float|int|uint|str_)\d*\(([^()]*)\)")


def read_edgelist(content: FileContent, hints: Hints) -> Table:
    """Read a table with a column per attribute.

    networkx's own reader is not used, because its errors give no line numbers.
    """
    rows = []
    lines = []
    for number, line in enumerate(content.text.split("\n"), 1):
        if not line.strip() or line.startswith("#"):
            continue
        row = _parse_line(line.strip())
        if row is None:  # then its ends, at least, can still be read as columns
            return read_delimited(content, hints)
        rows.append(row)
        lines.append(number)
    table = RecordTable(content.name, rows, lambda i: f"line {lines[i]}")
    table.defined_ends = 0, 1
    return table


def _parse_line(line: str) -> Attributes | None:
    """Parse one line into its ends and attributes, or return None if that fails."""
    parts = _LINE.fullmatch(line)
    if not parts:
        return None
    source, _, target, attributes = parts.groups()
    try:
        data = ast.literal_eval(_NUMPY_SCALAR.sub(r"\1", attributes)).items()
    except (AttributeError, RecursionError, SyntaxError, TypeError, ValueError):
        return None
    row = {"source": source, "target": target}
    for name, value in data:
        if name in row:
            name = f"{name}_"
        row[name] = value
    return row
