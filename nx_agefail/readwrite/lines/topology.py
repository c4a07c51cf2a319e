"""Comparison of the network that a table's lines give with that of its end columns."""

import numpy as np

from nx_agefail.advice import advise
from nx_agefail.core.arrays import Ints, Mask, pair_codes
from nx_agefail.core.parsing import BLANKS
from nx_agefail.exceptions import AgeFailError, warn
from nx_agefail.readwrite.guess_ends import end_like_pairs
from nx_agefail.readwrite.lines.layer import NOT_COMPARED, Layer
from nx_agefail.readwrite.lines.noding import DEFAULT_SNAP, Joined, trial_join
from nx_agefail.readwrite.table import Table


def check_lines(table: Table, layer: Layer, joined: Joined, is_directed: bool) -> None:
    """Warn if the lines were joined, and columns of ends give another network."""
    pairs = end_like_pairs(table, layer.column)
    differing = [_differing_rows(table, x, joined, is_directed) for x in pairs]
    if pairs and all(map(len, differing)):
        (u, v), rows = min(zip(pairs, differing, strict=True), key=lambda x: len(x[1]))
        warn(
            _disagreement(table, (u, v), rows)
            + advise(
                "The lines were used. To use the columns, pass {source} and {target}. "
                "To confirm the lines, pass {snap}.",
                source=table.choice(u),
                target=table.choice(v),
                snap=DEFAULT_SNAP,
            )
        )


def check_columns(
    table: Table, layer: Layer, ends: tuple[int, int], is_directed: bool
) -> None:
    """Warn if the columns `ends` were used, and the lines give another network."""
    try:
        joined = trial_join(layer, table)
    except AgeFailError:
        layer.notes.append(NOT_COMPARED)
        return
    if len(rows := _differing_rows(table, ends, joined, is_directed)):
        warn(
            _disagreement(table, ends, rows)
            + advise(
                "The columns were used. To join the lines by their geometry, pass "
                "{snap}. To confirm the columns, pass {source} and {target}.",
                source=table.choice(ends[0]),
                target=table.choice(ends[1]),
                snap=DEFAULT_SNAP,
            )
        )


def _disagreement(table: Table, ends: tuple[int, int], rows: Ints) -> str:
    u, v = map(table.title, ends)
    return (
        f"{table.origin}: the lines give another network than {u} and {v} do. They "
        f"differ at a junction of {table.describe_rows(rows)}. "
    )


def _differing_rows(
    table: Table, columns: tuple[int, int], joined: Joined, is_directed: bool
) -> Ints:
    """Return the rows at a junction that only the lines, or only the columns, have.

    The two have no labels in common, so a junction is known by the set of rows that
    meet in it. Rows without a line or without both ends are ignored.
    """
    cells, codes = table.distinct(*columns)
    named = codes.reshape(-1, 2)
    is_blank = np.array([cell.lower() in BLANKS for cell in cells])
    counts = ~is_blank[named].any(axis=1)
    counts &= np.bincount(joined.rows, minlength=table.length) > 0
    rows_a, a = _junctions(named, np.arange(table.length), counts, is_directed)
    rows_b, b = _junctions(joined.pieces.ends, joined.rows, counts, is_directed)
    return np.union1d(rows_a[~np.isin(a, b)], rows_b[~np.isin(b, a)])


def _junctions(
    ends: Ints, rows: Ints, counts: Mask, is_directed: bool
) -> tuple[Ints, Ints]:
    """Return each row at a node where several meet, and a hash of that set of rows."""
    nodes = ends[counts[rows]].ravel()
    rows = rows[counts[rows]].repeat(2)
    # With direction, a row that leaves a node differs from one that enters it.
    members = 2 * rows + np.arange(len(rows)) % 2 * is_directed
    _, once = np.unique(pair_codes(nodes, members), return_index=True)
    hashes = np.zeros(ends.max() + 1, np.int64)
    salts = np.random.default_rng(0).integers(2**62, size=2 * len(counts))
    np.add.at(hashes, nodes[once], salts[members[once]])
    _, once = np.unique(pair_codes(nodes, rows), return_index=True)
    meeting = once[np.bincount(nodes[once], minlength=1)[nodes[once]] > 1]
    return rows[meeting], hashes[nodes[meeting]]
