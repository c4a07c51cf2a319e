"""Merging of rows that repeat a node or an edge."""

from typing import Any

import numpy as np

from nx_agefail.core.arrays import Ints
from nx_agefail.core.snapshot import Attributes, Columns
from nx_agefail.core.times import Times


def leading_rows(groups: Ints, count: int, times: Times | None) -> Ints:
    """Return each group's earliest row, or else its first row, or -1 if it is empty."""
    first = np.full(count, -1)
    if times:
        first = times.earliest([groups], count)
    if times is None or not times.known.all():
        present, rows = np.unique(groups, return_index=True)
        first[present] = np.where(first[present] < 0, rows, first[present])
    return first


def merge_attributes(
    parts: list[tuple[int, Attributes]], length: int, dropped: set[Any]
) -> Columns:
    """Build columns from (row, attributes) pairs. Later pairs override earlier ones."""
    if not parts:
        return Columns(length)
    dicts: list[Attributes] = [{} for _ in range(length)]
    for row, data in parts:
        dicts[row].update(data)
    columns = Columns.from_dicts(dicts, None)
    return columns.select(set(columns.names()) - dropped)


def are_reverses(
    ends: Ints, times: Times | None, edge_of_row: Ints, first_rows: Ints
) -> bool:
    """Return whether each edge is just listed in both directions, with one time."""
    u, v = ends.T
    proper = first_rows[u[first_rows] != v[first_rows]]  # a loop is listed once
    if len(u) != len(first_rows) + len(proper):  # which spares most files the rest
        return False
    firsts = first_rows[edge_of_row]
    repeats = np.flatnonzero(firsts != np.arange(len(u)))
    firsts = firsts[repeats]
    if not np.array_equal(np.sort(firsts), proper):
        return False
    is_reverse = u[repeats] == v[firsts]
    if times:
        keys = np.where(times.known, times.keys, 0)
        is_reverse &= keys[repeats] == keys[firsts]
    return bool(is_reverse.all())
