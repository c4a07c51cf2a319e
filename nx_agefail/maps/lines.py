"""The lines of a network's edges, and their cutting at valves."""

from typing import Any, NamedTuple

import numpy as np

from nx_agefail.exceptions import AgeFailError
from nx_agefail.geometry.contacts import Contacts, nearest_contacts
from nx_agefail.geometry.layout import read_layout
from nx_agefail.geometry.metrics import choose_metric
from nx_agefail.geometry.vertices import MERGE_DISTANCE, Vertices
from nx_agefail.graph.snapshot import Snapshot
from nx_agefail.maps.points import checked_positions
from nx_agefail.readwrite.lines.shapes import require_geo
from nx_agefail.reliability.assets import Assets, edges_to_pair, find_reverses
from nx_agefail.utils.arrays import Floats, Ints, Mask, first_occurrence, group_starts


class EdgeLines:
    """The lines of a network's edges, with one line for an arc and its reverse."""

    def __init__(self, network: Snapshot, purpose: str) -> None:
        require_geo(purpose)
        import shapely

        self.layout = layout = read_layout(network)
        items = edges_to_pair(network)
        reverses = find_reverses(items)
        assets = Assets(items, reverses)
        #: The edge that each line belongs to, in G's order, and its reverse or itself.
        self.edges: Ints = assets.numbers[assets.in_graph_order]
        self.reverses: Ints = reverses[self.edges]

        lines = layout.lines[self.edges]
        lines = np.where(shapely.is_missing(lines), layout.lines[self.reverses], lines)
        is_straight = shapely.is_missing(lines)
        tips = layout.nodes[layout.ends[self.edges[is_straight]]]
        lines[is_straight] = shapely.linestrings(tips)
        owners = np.arange(len(lines))
        is_multiple = shapely.get_num_geometries(lines) > 1
        if is_multiple.any():  # whose parts may be listed in any order and direction
            lines[is_multiple] = shapely.line_merge(lines[is_multiple])
            lines, owners = shapely.get_parts(lines, return_index=True)
        xy, part = shapely.get_coordinates(lines, return_index=True)
        #: The line of each part, and that of each vertex.
        self.part_owners: Ints = owners
        self.owners: Ints = owners[part]

        metric, _ = choose_metric(layout.crs, layout.nodes)
        self.node_positions = checked_positions(
            metric, layout.nodes, layout.crs, "nodes"
        )
        positions = checked_positions(metric, xy, layout.crs, "lines")
        self.vertices = Vertices(xy, part, metric, positions)
        if not len(xy) or not self.vertices.chords.any():
            raise AgeFailError(f"{purpose} needs edges with a length, but G has none.")

    def nearest(self, xy: Floats) -> Contacts:
        """Find the nearest place on any line to each point."""
        if not len(xy):
            return Contacts.concatenate([])
        positions = checked_positions(
            self.vertices.metric, xy, self.layout.crs, "points"
        )
        return nearest_contacts(self.vertices, xy, positions)


class Pieces(NamedTuple):
    """The pieces of all lines, in order. A line that is not cut is one piece."""

    line: Ints
    #: The two nodes of each, in the direction in which its line is drawn.
    ends: Ints
    #: Whether that is against the direction of its edge.
    is_flipped: Mask
    metres: Floats
    #: The shape of each piece of a line that was cut, and None for the others.
    shapes: Any
    #: The coordinates of all nodes, with the new ones last, and the node of each valve.
    nodes: Floats
    valves: Ints


def cut_lines(lines: EdgeLines, near: Contacts) -> Pieces:
    """Cut the lines at the valves, unless a valve is at an end or at another valve."""
    # A station is a distance along all lines, laid end to end.
    steps = lines.vertices.lengths()
    stations = np.append(0, steps.cumsum())
    firsts = group_starts(lines.owners)
    lasts = np.append(firsts[1:], len(stations)) - 1
    ends, is_flipped = _drawn_ends(lines, firsts, lasts)
    line = lines.owners[near.segment]
    station = stations[near.segment] + near.fraction * steps[near.segment]

    to_ends = np.abs(station - stations[[firsts[line], lasts[line]]])
    valves = ends[line, to_ends.argmin(axis=0)].astype(np.intp)
    inner = np.flatnonzero(to_ends.min(axis=0) > MERGE_DISTANCE)
    inner = inner[np.argsort(station[inner], kind="stable")]
    is_new = np.diff(station[inner], prepend=-np.inf) > MERGE_DISTANCE
    n = len(lines.layout.nodes)
    valves[inner] = n - 1 + is_new.cumsum()
    cuts = inner[is_new]

    # Each cut ends one piece and starts the next.
    before = line[cuts]
    piece_line = np.insert(np.arange(len(ends)), before, before)
    starts = np.insert(stations[firsts], before + 1, station[cuts])
    stops = np.insert(stations[lasts], before, station[cuts])
    tails = np.insert(ends[:, 0], before + 1, valves[cuts])
    heads = np.insert(ends[:, 1], before, valves[cuts])
    return Pieces(
        line=piece_line,
        ends=np.column_stack([tails, heads]),
        is_flipped=is_flipped[piece_line],
        metres=stops - starts,
        shapes=_cut_shapes(lines, near.take(cuts)),
        nodes=np.concatenate([lines.layout.nodes, near.foot[cuts]]),
        valves=valves,
    )


def _drawn_ends(lines: EdgeLines, firsts: Ints, lasts: Ints) -> tuple[Ints, Mask]:
    """Return the nodes at each line's first and last vertex, and which are swapped."""
    ends = lines.layout.ends[lines.edges]
    tips = lines.vertices.positions[np.column_stack([firsts, lasts])]
    as_listed, swapped = (
        np.linalg.norm(tips - lines.node_positions[x], axis=2).sum(axis=1)
        for x in (ends, ends[:, ::-1])
    )
    is_flipped = swapped < as_listed
    return np.where(is_flipped[:, None], ends[:, ::-1], ends), is_flipped


def _cut_shapes(lines: EdgeLines, cuts: Contacts) -> Any:
    """Return the shape of each piece, or None. `cuts` are sorted along the lines."""
    import shapely

    shapes = np.full(len(lines.edges) + len(cuts.end), None)
    if not len(cuts.end):
        return shapes
    vertices, _, new_index = lines.vertices.with_inserted(
        cuts.segment, cuts.fraction, cuts.foot
    )
    feet = new_index[len(lines.owners) :]
    is_end = vertices.is_first | vertices.is_last
    is_end[feet] = True
    starts, stops = vertices.spans(np.flatnonzero(is_end))
    line = lines.part_owners[vertices.line[starts]]
    is_cut = np.isin(line, lines.owners[cuts.segment])
    parts = vertices.shapes(starts[is_cut], stops[is_cut])
    piece = (line + feet.searchsorted(starts, "right"))[is_cut]
    shapes[piece] = parts
    has_gaps = np.bincount(piece)[piece] > 1  # as its line had
    if has_gaps.any():
        shapely.multilinestrings(parts[has_gaps], indices=piece[has_gaps], out=shapes)
    return shapes


def separate_at_closed(pieces: Pieces, is_closed: Mask) -> Pieces:
    """Give each piece at a closed valve its own end node. The first keeps the old."""
    ends = pieces.ends.flatten()
    at_closed = np.flatnonzero(np.isin(ends, pieces.valves[is_closed]))
    is_later = first_occurrence(ends[at_closed]) != np.arange(len(at_closed))
    moved = at_closed[is_later]
    nodes = np.concatenate([pieces.nodes, pieces.nodes[ends[moved]]])
    ends[moved] = np.arange(len(pieces.nodes), len(nodes))
    valves = np.append(pieces.valves, ends[moved])
    return pieces._replace(ends=ends.reshape(-1, 2), nodes=nodes, valves=valves)
