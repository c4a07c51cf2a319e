"""The three rules by which lines join, and the pieces into which that cuts them.

1. Points within a millimetre are one point.
2. Lines join where they share a vertex, and where one's end lies on another.
3. An end that is still loose joins the nearest line within `snap`.

A line may join itself, or else cutting a ring in two would change the network.

A k-d tree finds the points, and an R-tree the ends that lie near each segment. So the
cost is O(v log v) for v vertices.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from nx_agefail.core.arrays import (
    Floats,
    Ints,
    Mask,
    components,
    pair_codes,
    places_in_runs,
    run_starts,
)
from nx_agefail.readwrite.lines.contacts import NOISE, Contacts, contacts_of
from nx_agefail.readwrite.lines.vertices import SAME, Points, Vertices, arrivals


class Pieces(NamedTuple):
    """The edges, in the order of their lines, and where their nodes lie."""

    ends: Ints
    line: Ints
    lengths: Floats
    shapes: Any
    nodes: Floats

    def largest_share(self) -> float:
        """The share of all length that is in the longest component."""
        component = components(len(self.nodes), *self.ends.T)[self.ends[:, 0]]
        return float(np.bincount(component, self.lengths).max() / self.lengths.sum())


class Joins:
    """Where some lines join, beyond their shared vertices."""

    def __init__(self, vertices: Vertices, points: Points, snap: float) -> None:
        self.vertices = vertices
        self.points = points
        # Of ends with the same coordinates, one can speak for all.
        _, firsts = np.unique(points.spot[vertices.ends], return_index=True)
        ends = vertices.ends[firsts]
        reach = max(snap, SAME)
        points.refuse_crowds(vertices.positions[ends], reach)
        near = contacts_of(vertices, points.of, ends, reach)
        #: The ends that lie on a line, between two of its vertices.
        self.touches = near.take(near.metres <= SAME + NOISE)
        is_loose = np.bincount(points.of[points.arrives]) == 1
        is_loose[points.of[self.touches.end]] = False
        #: The loose ends that join a line.
        self.snaps = near.take(is_loose[points.of[near.end]])
        if len(self.snaps.end):
            counting = self.snaps.take(self._that_count(self.snaps, 2 * snap))
            self.snaps = self._nearest(counting)

    def counts(self) -> tuple[int, int, int]:
        """The points at which lines share a vertex, an end touches, and one snaps."""
        points = self.points
        lines = _distinct(points.of, self.vertices.line, points.count)
        touching = np.unique(points.of[self.touches.end])
        return (
            int(np.count_nonzero(lines > 1)),
            len(touching),
            len(np.unique(self.snaps.end)),
        )

    def _that_count(self, near: Contacts, radius: float) -> Mask:
        """Not the lines that are joined to an end's own, within `radius` of it.

        Those are only near because the end overshoots them, or its line is short.
        """
        vertices = self.vertices
        ends, end = np.unique(near.end, return_inverse=True)
        visits = self._visits_by_line()
        around = self.points.near(vertices.positions[ends], radius)
        is_around = _tally(*around, (len(ends), self.points.count)) > 0
        own_visits = visits[vertices.line[ends]].multiply(is_around)
        joined = pair_codes(*(own_visits @ visits.T).nonzero())
        line = vertices.line[near.segment]
        counts = ~np.isin(pair_codes(end, line), joined)
        # An end's own line counts where it has been away and come back, as a ring's.
        rejoined, _ = (own_visits > 1).nonzero()
        is_own = (line == vertices.line[near.end]) & ~np.isin(end, rejoined)
        away = self._first_away(ends, radius)[end]
        is_start = vertices.is_first[near.end]
        has_been_away = np.where(is_start, near.segment >= away, near.segment < away)
        return np.asarray(counts | (is_own & has_been_away))

    def _visits_by_line(self) -> Any:
        """How often each line comes to each point, or is touched there."""
        arriving = np.flatnonzero(self.points.arrives)
        lines = self.vertices.line[np.append(arriving, self.touches.segment)]
        points = self.points.of[np.append(arriving, self.touches.end)]
        return _tally(lines, points, (lines.max() + 1, self.points.count))

    def _first_away(self, ends: Ints, radius: float) -> Ints:
        """From each end, its line's first vertex beyond `radius`, or its other end."""
        vertices = self.vertices
        is_end = vertices.is_first | vertices.is_last
        step = np.where(vertices.is_first[ends], 1, -1)
        at = ends.copy()
        going = np.arange(len(ends))
        while len(going):
            at[going] += step[going]
            offsets = vertices.positions[at[going]] - vertices.positions[ends[going]]
            is_near = np.linalg.norm(offsets, axis=1) <= radius
            going = going[is_near & ~is_end[at[going]]]
        return at

    def _nearest(self, near: Contacts) -> Contacts:
        """Of equally near feet the westernmost wins, and not the first in the file."""
        _, end = np.unique(near.end, return_inverse=True)
        least = np.full(len(end), np.inf)
        np.minimum.at(least, end, near.metres)
        is_further = near.metres > least[end] + NOISE
        order = np.lexsort((near.foot[:, 1], near.foot[:, 0], is_further, end))
        best = order[run_starts(end[order])]
        # Any other line through that foot, such as a doubled one, is joined too.
        feet = self.vertices.ground.positions(near.foot)
        return near.take(np.linalg.norm(feet - feet[best[end]], axis=1) <= SAME)

    def cut(self) -> Pieces:
        """Cut the lines wherever they join. None is stretched to close a gap."""
        contacts = Contacts.of_all([self.touches, self.snaps])
        vertices, point, ends, feet = self._with_feet(contacts)
        node = components(point.max() + 1, point[ends], point[feet])[point]
        arrives = arrivals(vertices, point)
        is_joint = _are_joints(vertices.line[arrives], node[arrives])[node]
        cuts = _cuts(vertices, arrives.cumsum(), is_joint)
        starts = cuts[~vertices.is_last[cuts]]
        stops = cuts[~vertices.is_first[cuts]]

        # A node lies on the line that is joined, and not at the end that joins it.
        # Coordinates settle the rest, so that the order of the lines has no say.
        x, y = vertices.xy[cuts].T
        has_moved = np.isin(x + 1j * y, vertices.xy[ends] @ (1, 1j))
        order = np.lexsort((y, x, has_moved, node[cuts]))
        leaders = order[run_starts(node[cuts][order])]
        leaders = cuts[leaders[np.lexsort((y[leaders], x[leaders]))]]
        number = np.empty(node.max() + 1, np.int32)
        number[node[leaders]] = np.arange(len(leaders))
        return Pieces(
            ends=number[node[np.column_stack([starts, stops])]],
            line=vertices.line[starts],
            lengths=np.add.reduceat(vertices.lengths(), starts),
            shapes=_shapes(vertices, starts, stops),
            nodes=vertices.xy[leaders],
        )

    def _with_feet(self, contacts: Contacts) -> tuple[Vertices, Ints, Ints, Ints]:
        """The lines with a vertex at each foot, its points, and the ends and feet."""
        old = self.vertices
        count = len(old.xy)
        positions = old.ground.positions(contacts.foot)
        both = replace(
            old,
            xy=np.concatenate([old.xy, contacts.foot]),
            line=np.append(old.line, old.line[contacts.segment]),
            positions=np.concatenate([old.positions, positions]),
        )
        along = np.lexsort((contacts.share, contacts.segment))
        order = np.insert(np.arange(count), contacts.segment[along] + 1, count + along)
        # A foot may be a vertex that is there already.
        is_new = np.diff(both.line[order], prepend=-1) != 0
        is_new[1:] |= np.diff(both.xy[order], axis=0).any(axis=1)
        place = np.empty_like(order)
        place[order] = is_new.cumsum() - 1
        rows = order[is_new]
        point = self.points.with_more(positions)[rows]
        return both.take(rows), point, place[contacts.end], place[count:]


def _cuts(vertices: Vertices, stay: Ints, is_joint: Mask) -> Ints:
    """Where lines are cut. The vertices that linger at one point share a `stay`.

    A stay at an end is cut at the very end, and any other at its westernmost vertex,
    so that the direction of the line has no say.
    """
    is_end = vertices.is_first | vertices.is_last
    inner = np.flatnonzero(is_joint & ~np.isin(stay, stay[is_end]))
    x, y = vertices.xy[inner].T
    order = inner[np.lexsort((y, x, stay[inner]))]
    is_cut = is_end.copy()
    is_cut[order[run_starts(stay[order])]] = True
    return np.flatnonzero(is_cut)


def _are_joints(line: Ints, node: Ints) -> Mask:
    """The nodes where lines meet, given the nodes that each line passes in turn.

    A line that only retraces its steps, by a slip of the hand, does not meet itself.
    """
    n = node.max() + 1
    is_step = line[1:] == line[:-1]
    a = node[:-1][is_step]
    b = node[1:][is_step]
    ways_out = _distinct(np.append(a, b), np.append(b, a), n)
    is_joint = (_distinct(node, line, n) > 1) | (ways_out > 2)
    is_joint[node[np.append(True, ~is_step) | np.append(~is_step, True)]] = True  # ends
    return is_joint


def _distinct(groups: Ints, values: Ints, n: int) -> Ints:
    """The number of different values in each of n groups."""
    matrix = _tally(groups, values, (n, values.max(initial=0) + 1))
    return np.asarray(np.diff(matrix.indptr))


def _tally(rows: Ints, columns: Ints, shape: tuple[int, int]) -> Any:
    from scipy import sparse  # which a table without lines need not wait for

    return sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape)


def _shapes(vertices: Vertices, starts: Ints, stops: Ints) -> Any:
    import shapely

    sizes = stops - starts + 1
    piece = np.repeat(np.arange(len(starts)), sizes)
    own = starts[piece] + places_in_runs(sizes)
    return shapely.linestrings(vertices.xy[own], indices=piece)
