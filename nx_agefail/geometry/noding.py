"""Noding: joining lines into a network, and cutting them into pieces at its nodes.

Unlike planar noding, as in the JTS Topology Suite, lines that merely cross are not
joined, since pipes pass over each other. Three rules apply.

1. Points within a millimetre are one point.
2. Lines join where they share a vertex, and where one's end lies on another.
3. An end that is still loose joins the nearest line within `snap`.

A line may join itself, or else cutting a ring in two would change the network.

A k-d tree finds the points, and an R-tree the ends that lie near each segment. So the
cost is O(v log v) for v vertices.
"""

from typing import Any, NamedTuple

import numpy as np

from nx_agefail.geometry.contacts import ROUNDING_METRES, Contacts, find_contacts
from nx_agefail.geometry.vertices import MERGE_DISTANCE, Points, Vertices, arrivals
from nx_agefail.utils.arrays import (
    Floats,
    Ints,
    Mask,
    component_labels,
    group_starts,
    pair_codes,
)


class Pieces(NamedTuple):
    """The edges that lines were cut into, in line order, and their nodes' positions."""

    ends: Ints
    line: Ints
    lengths: Floats
    shapes: Any
    nodes: Floats

    def largest_fraction(self) -> float:
        """Return the fraction of the total length that is in the longest component."""
        component = component_labels(len(self.nodes), *self.ends.T)[self.ends[:, 0]]
        return float(np.bincount(component, self.lengths).max() / self.lengths.sum())


class Noding:
    """The places at which lines join, in addition to their shared vertices."""

    def __init__(self, vertices: Vertices, points: Points, snap: float) -> None:
        self.vertices = vertices
        self.points = points
        # Ends with the same coordinates are searched only once.
        _, firsts = np.unique(points.spot[vertices.ends], return_index=True)
        ends = vertices.ends[firsts]
        reach = max(snap, MERGE_DISTANCE)
        points.check_density(vertices.positions[ends], reach)
        near = find_contacts(vertices, points.of_vertex, ends, reach)
        #: The ends that lie on a line, between two of its vertices.
        self.touches = near.take(near.metres <= MERGE_DISTANCE + ROUNDING_METRES)
        is_loose = np.bincount(points.of_vertex[points.arrives]) == 1
        is_loose[points.of_vertex[self.touches.end]] = False
        #: The loose ends that join a line.
        self.snaps = near.take(is_loose[points.of_vertex[near.end]])
        if len(self.snaps.end):
            eligible = self.snaps.take(self._eligible(self.snaps, 2 * snap))
            self.snaps = self._nearest(eligible)

    def counts(self) -> tuple[int, int, int]:
        """Count the shared vertices, the T junctions and the snapped ends."""
        points = self.points
        lines = _count_distinct(points.of_vertex, self.vertices.line, points.count)
        touching = np.unique(points.of_vertex[self.touches.end])
        return (
            int(np.count_nonzero(lines > 1)),
            len(touching),
            len(np.unique(self.snaps.end)),
        )

    def _eligible(self, near: Contacts, radius: float) -> Mask:
        """Mark the contacts whose line is not yet joined to the end's within `radius`.

        The others are only near because the end overshoots them, or its line is short.
        """
        vertices = self.vertices
        ends, end = np.unique(near.end, return_inverse=True)
        visits = self._visits_by_line()
        around = self.points.near(vertices.positions[ends], radius)
        is_around = _count_matrix(*around, (len(ends), self.points.count)) > 0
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
        """Count how often each line passes or is touched at each point."""
        arriving = np.flatnonzero(self.points.arrives)
        lines = self.vertices.line[np.append(arriving, self.touches.segment)]
        points = self.points.of_vertex[np.append(arriving, self.touches.end)]
        return _count_matrix(lines, points, (lines.max() + 1, self.points.count))

    def _first_away(self, ends: Ints, radius: float) -> Ints:
        """Return the first vertex beyond `radius` from each end, or the other end."""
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
        """Keep each end's nearest contact.

        Ties go to the westernmost, not to file order.
        """
        _, end = np.unique(near.end, return_inverse=True)
        best = near.nearest(near.foot[:, 1], near.foot[:, 0])
        # Any other line through that foot, such as a doubled one, is joined too.
        feet = self.vertices.metric.positions(near.foot)
        return near.take(
            np.linalg.norm(feet - feet[best[end]], axis=1) <= MERGE_DISTANCE
        )

    def cut(self) -> Pieces:
        """Cut the lines into pieces wherever they join.

        No line is stretched to close a gap. The nodes are numbered by their
        coordinates, so neither the order nor the direction of the lines affects the
        result.
        """
        contacts = Contacts.concatenate([self.touches, self.snaps])
        vertices, point, ends, feet = self._with_feet(contacts)
        node = component_labels(point.max() + 1, point[ends], point[feet])[point]
        arrives = arrivals(vertices, point)
        is_junction = _are_junctions(vertices.line[arrives], node[arrives])[node]
        cuts = _cuts(vertices, arrives.cumsum(), is_junction)
        starts, stops = vertices.spans(cuts)

        # A node lies on the line that is joined, and not at the end that joins it.
        # Coordinates settle the rest, so that the order of the lines does not matter.
        x, y = vertices.xy[cuts].T
        has_moved = np.isin(x + 1j * y, vertices.xy[ends] @ (1, 1j))
        order = np.lexsort((y, x, has_moved, node[cuts]))
        leaders = order[group_starts(node[cuts][order])]
        leaders = cuts[leaders[np.lexsort((y[leaders], x[leaders]))]]
        number = np.empty(node.max() + 1, np.int32)
        number[node[leaders]] = np.arange(len(leaders))
        return Pieces(
            ends=number[node[np.column_stack([starts, stops])]],
            line=vertices.line[starts],
            lengths=np.add.reduceat(vertices.lengths(), starts),
            shapes=vertices.shapes(starts, stops),
            nodes=vertices.xy[leaders],
        )

    def _with_feet(self, contacts: Contacts) -> tuple[Vertices, Ints, Ints, Ints]:
        """Insert a vertex at the foot of each contact.

        Return the new vertices, the point of each, and the indices of the ends and of
        the feet.
        """
        vertices, origins, new_index = self.vertices.with_inserted(
            contacts.segment, contacts.fraction, contacts.foot
        )
        feet = new_index[len(self.vertices.xy) :]
        point = self.points.with_more(vertices.positions[feet])[origins]
        return vertices, point, new_index[contacts.end], feet


def _cuts(vertices: Vertices, stay: Ints, is_junction: Mask) -> Ints:
    """Return the vertices at which lines are cut.

    Consecutive vertices at one point share a number in `stay`. A stay at an end is cut
    at the very end, and any other at its westernmost vertex, so that the direction of
    the line does not matter.
    """
    is_end = vertices.is_first | vertices.is_last
    inner = np.flatnonzero(is_junction & ~np.isin(stay, stay[is_end]))
    x, y = vertices.xy[inner].T
    order = inner[np.lexsort((y, x, stay[inner]))]
    is_cut = is_end.copy()
    is_cut[order[group_starts(stay[order])]] = True
    return np.flatnonzero(is_cut)


def _are_junctions(line: Ints, node: Ints) -> Mask:
    """Mark the nodes where lines meet, given the nodes that each line passes.

    A line that only retraces its steps, by a digitising error, does not meet itself.
    """
    n = node.max() + 1
    is_step = line[1:] == line[:-1]
    a = node[:-1][is_step]
    b = node[1:][is_step]
    ways_out = _count_distinct(np.append(a, b), np.append(b, a), n)
    is_junction = (_count_distinct(node, line, n) > 1) | (ways_out > 2)
    # Ends.
    is_junction[node[np.append(True, ~is_step) | np.append(~is_step, True)]] = True
    return is_junction


def _count_distinct(groups: Ints, values: Ints, n: int) -> Ints:
    """Count the distinct values in each of n groups."""
    matrix = _count_matrix(groups, values, (n, values.max(initial=0) + 1))
    return np.asarray(np.diff(matrix.indptr))


def _count_matrix(rows: Ints, columns: Ints, shape: tuple[int, int]) -> Any:
    from scipy import sparse  # which a table without lines need not wait for

    return sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape)
