"""Noding of a table's lines, with warnings about a doubtful result."""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from nx_agefail.advice import advise
from nx_agefail.exceptions import AgeFailError, warn
from nx_agefail.geometry.noding import Noding, Pieces
from nx_agefail.geometry.vertices import (
    MERGE_DISTANCE,
    Points,
    TooManyNeighborsError,
    Vertices,
)
from nx_agefail.readwrite.infer.ends import end_like_pairs
from nx_agefail.readwrite.lines.layer import NOT_COMPARED, Layer
from nx_agefail.readwrite.options import ReadOptions
from nx_agefail.readwrite.registers import duplicates
from nx_agefail.readwrite.table import Table
from nx_agefail.report.text import format_count
from nx_agefail.utils.arrays import Floats, Ints, Mask, group_starts, pair_codes
from nx_agefail.utils.text import BLANKS

DEFAULT_SNAP = 0.1  # metres
WIDE_SNAP = 1  # what is tried if the lines fall apart
#: The fraction of all length that the wider snap must add, for its gaps to matter.
MIN_GAIN = 0.1
#: Lines whose heights differ by more, in the file's unit, may pass over each other.
CLEARANCE = 2


class NodedLines(NamedTuple):
    """The result of noding a table's lines."""

    pieces: Pieces
    #: The row of each piece, in the table that was joined.
    rows: Ints
    crs: Any
    snap: float


def join_lines(layer: Layer, table: Table, options: ReadOptions) -> NodedLines:
    """Join the lines of a table's rows, and record how in the layer's notes.

    With ``duplicates="merge"``, duplicate pieces are dropped and the rest is joined
    again, until none is left.
    """
    snap = DEFAULT_SNAP if options.snap is None else options.snap
    all_vertices, crs = layer.located(table)
    points = Points(all_vertices)
    row_of_line = np.searchsorted(table.row_numbers, layer.rows)
    heights = layer.heights(table)
    if heights is not None:
        _warn_about_overpasses(table, all_vertices, points, heights, row_of_line)
    vertices, points = _without_dots(table, all_vertices, points)
    if dots := _count_lines(all_vertices) - _count_lines(vertices):
        layer.notes.append(
            f"{format_count(dots, 'line', 'lines')} of no length left out"
        )
    noding = Noding(vertices, points, snap)
    pieces = noding.cut()
    repeats: list[Ints] = []
    while options.duplicates != "keep":
        is_duplicate = duplicates.repeated_lines(
            pieces.ends,
            pieces.shapes,
            options.directed,
            MERGE_DISTANCE * vertices.metric.step,
        )
        repeats.append(row_of_line[pieces.line[is_duplicate]])
        if options.duplicates == "warn" or not is_duplicate.any():
            layer.notes += duplicates.report_duplicates(
                table, np.concatenate(repeats), options.duplicates
            )
            break
        # A duplicate cuts its original at each vertex, and keeps its ends from
        # snapping. So what is left is joined again.
        vertices, origins = _without_pieces(vertices, pieces, is_duplicate)
        row_of_line = row_of_line[origins]
        noding = Noding(*_without_dots(table, vertices, Points(vertices)), snap)
        pieces = noding.cut()
    shared, touching, snapped = noding.counts()
    layer.notes += [
        f"{format_count(_count_lines(noding.vertices), 'line', 'lines')} joined at "
        f"{format_count(shared, 'shared vertex', 'shared vertices')} and "
        f"{format_count(touching, 'T junction', 'T junctions')}",
        f"{format_count(snapped, 'loose end', 'loose ends')} snapped within {snap:g} m",
    ]
    _warn_if_apart(table, noding, pieces, options.snap)
    return NodedLines(pieces, row_of_line[pieces.line], crs, snap)


def trial_join(layer: Layer, table: Table) -> NodedLines:
    """Join the lines as by default, but without any note or warning."""
    vertices, crs = layer.located(table, is_trial=True)
    pieces = Noding(
        *_without_dots(table, vertices, Points(vertices)), DEFAULT_SNAP
    ).cut()
    rows = np.searchsorted(table.row_numbers, layer.rows[pieces.line])
    return NodedLines(pieces, rows, crs, DEFAULT_SNAP)


def _count_lines(vertices: Vertices) -> int:
    return len(group_starts(vertices.line))


def _without_dots(
    table: Table, vertices: Vertices, points: Points
) -> tuple[Vertices, Points]:
    """Drop each line whose vertices are all one point."""
    is_dot = np.bincount(vertices.line, points.arrives)[vertices.line] == 1
    if is_dot.all():
        raise table.error(
            "it has no lines, since each lies within a millimetre of one point. "
            + advise(
                "If the coordinates are not metres, state their projection with {crs}."
            )
        )
    if not is_dot.any():
        return vertices, points
    vertices = vertices.take(~is_dot)
    return vertices, Points(vertices)


def _without_pieces(
    vertices: Vertices, pieces: Pieces, is_dropped: Mask
) -> tuple[Vertices, Ints]:
    """Return the lines without some pieces, and the old line of each new one."""
    import shapely

    trimmed = np.unique(pieces.line[is_dropped])
    whole = vertices.take(~np.isin(vertices.line, trimmed))
    kept = np.flatnonzero(np.isin(pieces.line, trimmed) & ~is_dropped)
    # A piece that follows the one before it on its line continues that one.
    continues = np.zeros(len(kept), bool)
    continues[1:] = (np.diff(kept) == 1) & (np.diff(pieces.line[kept]) == 0)
    xy, piece = shapely.get_coordinates(pieces.shapes[kept], return_index=True)
    is_start = np.diff(piece, prepend=-1) != 0
    is_new = ~(is_start & continues[piece])
    old = np.append(whole.line, pieces.line[kept][piece][is_new])
    order = np.argsort(old, kind="stable")
    is_first = np.append(np.diff(whole.line, prepend=-1) != 0, is_start[is_new])[order]
    xy = np.concatenate([whole.xy, xy[is_new]])[order]
    metric = vertices.metric
    left = Vertices(xy, is_first.cumsum() - 1, metric, metric.positions(xy))
    return left, old[order][is_first]


def _warn_about_overpasses(
    table: Table, vertices: Vertices, points: Points, heights: Floats, rows: Ints
) -> None:
    """Warn of lines that are joined at a shared vertex, but at different heights."""
    low = np.full(points.count, np.inf)
    high = -low
    np.fmin.at(low, points.of_vertex, heights)
    np.fmax.at(high, points.of_vertex, heights)
    # Three ends may meet at different depths, as in a manhole. At a crossing, there
    # are four ways out, or one line runs on past another.
    is_inner = ~(vertices.is_first | vertices.is_last)
    arrivals = np.bincount(points.of_vertex, points.arrives)
    passes_through = np.bincount(points.of_vertex, points.arrives & is_inner) > 0
    is_crossing = (arrivals >= 4) | (passes_through & (arrivals >= 2))
    is_suspect = is_crossing & (high - low > CLEARANCE)
    if is_suspect.any():
        found = np.unique(rows[vertices.line[is_suspect[points.of_vertex]]])
        warn(
            f"{table.origin}: lines of {table.describe_rows(found)} share a vertex on "
            "the map, at heights that differ by up to "
            f"{(high - low)[is_suspect].max():g}. They were joined there, since "
            "heights are ignored. If one passes over the other, remove that vertex, "
            + advise("or name the lines' ends with {source} and {target}.")
        )


def _warn_if_apart(
    table: Table, noding: Noding, pieces: Pieces, snap: float | None
) -> None:
    """Warn if the lines fall apart, or if the default snap leaves gaps that matter."""
    fraction = pieces.largest_fraction()
    is_apart = fraction < 1 / 2
    if not is_apart and (snap is not None or fraction > 1 - MIN_GAIN):
        return
    message = (
        f"{table.origin}: the lines {'fall apart' if is_apart else 'have gaps'}, and "
        f"the largest component has only {_percent(fraction)} of their length."
    )
    wider = fraction
    if snap is None or snap < WIDE_SNAP:
        with suppress(TooManyNeighborsError):
            wider = (
                Noding(noding.vertices, noding.points, WIDE_SNAP)
                .cut()
                .largest_fraction()
            )
            message += advise(
                " With {snap} it would have {}.", _percent(wider), snap=WIDE_SNAP
            )
    if is_apart or wider - fraction >= MIN_GAIN:
        warn(
            message + " Lines that merely cross do not join. Check the joins on a map."
        )


def _percent(fraction: float) -> str:
    """Format a percentage, with more digits if it would round to 0, 50 or 100."""
    for digits in (0, 1, 2):
        if round(100 * fraction, digits) not in (0, 50, 100):
            return f"{fraction:.{digits}%}"
    return f"{fraction:.0%}"


def check_lines(
    table: Table, layer: Layer, joined: NodedLines, is_directed: bool
) -> None:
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
    table: Table, columns: tuple[int, int], joined: NodedLines, is_directed: bool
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
