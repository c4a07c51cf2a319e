"""Detection of duplicate edges, which would back each other up when one fails."""

from typing import Any, Literal, TypeAlias

import numpy as np

from nx_agefail.advice import Option, advise
from nx_agefail.exceptions import warn
from nx_agefail.geometry.identity import BLANK, line_codes, reverse_arcs, value_codes
from nx_agefail.graph.snapshot import Edges
from nx_agefail.readwrite.table import Table
from nx_agefail.report.text import format_count
from nx_agefail.times.column import Times
from nx_agefail.utils.arrays import (
    Ints,
    Mask,
    first_occurrence,
    pair_codes,
    undirected_codes,
)

Duplicates: TypeAlias = Literal["warn", "merge", "keep"]


def repeated_lines(ends: Ints, lines: Any, is_directed: bool, tolerance: float) -> Mask:
    """Mark each edge that has the ends and the line of an earlier one."""
    edges, pairs = _parallel(ends, is_directed)
    is_duplicate = np.zeros(len(ends), bool)
    is_duplicate[edges] = _repeats(pairs, line_codes(pairs, lines[edges], tolerance))
    return is_duplicate


def repeated_rows(
    table: Table,
    ends: Ints,
    times: Times | None,
    *,
    name: int | None,
    lines: Any,
    is_directed: bool,
    is_arc: Mask | None,
) -> Mask:
    """Mark each row that repeats an earlier one.

    That is one with the same ends and line or, without a line, the same ends, date and
    name. `name` is the column of names, and `lines` has each row's shape if those were
    read. Rows that the file directs are marked in `is_arc`: read without direction, the
    reverse arc of a two-way street is a duplicate too.
    """
    is_duplicate = np.zeros(len(ends), bool)
    columns = {title: i for i, title in enumerate(table.names)}
    if name is not None:
        columns["name"] = name
    if lines is None and is_arc is None and not columns.keys() & {"name", "geometry"}:
        return is_duplicate  # as for a long log of contacts
    rows, pairs = _parallel(ends, is_directed)
    if not len(rows):
        return is_duplicate
    parallel = table.take(rows)

    def attribute(title: str, indices: Any = slice(None)) -> list[Any]:
        if title == "geometry" and lines is not None:
            return list(lines[rows[indices]])
        if title not in columns:
            return [None] * len(rows[indices])
        values, codes = parallel.own_values(columns[title])
        return [values[code] for code in codes[indices].tolist()]

    dates = np.full(len(rows), BLANK)
    if times:
        times = times.take(rows)
        dates[times.known] = times.distinct()[1]
    shapes = line_codes(pairs, attribute("geometry"))
    names = value_codes(attribute("name"))
    is_repeat = _repeats(pairs, shapes) & (shapes != BLANK)
    is_repeat |= _repeats(pairs, shapes, names, dates) & (names != BLANK)
    if is_arc is not None and not is_directed:
        arcs = np.flatnonzero(is_arc[rows] & ~is_repeat)
        u, v = ends[rows[arcs]].T
        reverse = reverse_arcs(
            Edges(u, v), dates[arcs], lambda x, i: attribute(x, arcs[i])
        )
        is_repeat[arcs] = reverse < np.arange(len(arcs))
    is_duplicate[rows] = is_repeat
    return is_duplicate


def _parallel(ends: Ints, is_directed: bool) -> tuple[Ints, Ints]:
    """Return the edges that share their ends with another, and a code for those."""
    first = first_occurrence((pair_codes if is_directed else undirected_codes)(*ends.T))
    edges = np.flatnonzero(np.bincount(first)[first] > 1)
    return edges, first[edges]


def _repeats(*columns: Ints) -> Mask:
    """Mark the rows that equal an earlier one in every column."""
    is_repeat = np.ones(len(columns[0]), bool)
    is_repeat[np.unique(np.column_stack(columns), axis=0, return_index=True)[1]] = False
    return is_repeat


def report_duplicates(table: Table, rows: Ints, action: Duplicates) -> list[str]:
    """Warn of duplicates, given the row of each. Return any note for ``read_as``."""
    if not len(rows) or action == "keep":
        return []
    edges = format_count(len(rows), "duplicate edge", "duplicate edges")
    if action == "merge":
        return [f"{edges} left out"]
    warn(
        f"{table.origin} has {edges}, in {table.describe_rows(np.unique(rows))}. Each "
        "repeats an earlier edge, as a line that is drawn twice or the other direction "
        "of a street does, and so backs it up when it fails. "
        + advise(
            "To leave them out, pass {}. If they are real, pass {}.",
            Option("duplicates", "merge"),
            Option("duplicates", "keep"),
        )
    )
    return []
