"""The vertices of lines, and their merging into points."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from nx_agefail.advice import advise
from nx_agefail.exceptions import AgeFailError
from nx_agefail.geometry.metrics import Metric
from nx_agefail.utils.arrays import (
    Floats,
    Ints,
    Mask,
    component_labels,
    index_within_groups,
)

MERGE_DISTANCE = 0.001  # metres within which points are one point
# Up to this many metres, a chord is shorter than its geodesic by only a nanometre.
SHORT_CHORD = 100
# Real lines have a few vertices near each end. Far more would take hours, and mean
# that the unit or `snap` is wrong.
MAX_NEIGHBOURS = 100
MIN_PAIR_LIMIT = 5_000_000  # pairs of neighbours
PROBE_COUNT = 1_000  # points from which their number is estimated


class TooManyNeighborsError(AgeFailError):
    """Too many vertices lie within the search distance."""


@dataclass(frozen=True, eq=False)
class Vertices:
    """The vertices of all lines, one line after another."""

    xy: Floats
    line: Ints
    metric: Metric
    #: In space, in metres.
    positions: Floats

    def take(self, rows: Ints | Mask) -> Self:
        return replace(
            self, xy=self.xy[rows], line=self.line[rows], positions=self.positions[rows]
        )

    @cached_property
    def is_first(self) -> Mask:
        return np.append(True, self.line[1:] != self.line[:-1])

    @cached_property
    def is_last(self) -> Mask:
        return np.roll(self.is_first, -1)

    @cached_property
    def ends(self) -> Ints:
        return np.flatnonzero(self.is_first | self.is_last)

    @cached_property
    def chords(self) -> Floats:
        """Return the straight metres from each vertex to the next, or 0 at an end."""
        steps = np.diff(self.positions, axis=0)
        return np.where(self.is_last[:-1], 0, np.linalg.norm(steps, axis=1))

    def lengths(self) -> Floats:
        """Return the metres along the ground from each vertex to the next."""
        lengths = self.chords.copy()
        long = np.flatnonzero(lengths > SHORT_CHORD)
        offsets = self.metric.offsets(self.xy[long], self.xy[long + 1])
        lengths[long] = np.hypot(*offsets.T)
        return lengths

    def with_inserted(
        self, segments: Ints, fractions: Floats, xy: Floats
    ) -> tuple[Self, Ints, Ints]:
        """Insert a vertex at each of the points `xy`, a fraction along its segment.

        Return the new vertices. With the points numbered after the old vertices, also
        return the origin of each new vertex, and the new index of each origin.
        """
        count = len(self.xy)
        both = replace(
            self,
            xy=np.concatenate([self.xy, xy]),
            line=np.append(self.line, self.line[segments]),
            positions=np.concatenate([self.positions, self.metric.positions(xy)]),
        )
        along = np.lexsort((fractions, segments))
        order = np.insert(np.arange(count), segments[along] + 1, count + along)
        # A point may be a vertex that is there already.
        is_new = np.diff(both.line[order], prepend=-1) != 0
        is_new[1:] |= np.diff(both.xy[order], axis=0).any(axis=1)
        new_index = np.empty_like(order)
        new_index[order] = is_new.cumsum() - 1
        return both.take(order[is_new]), order[is_new], new_index

    def spans(self, cuts: Ints) -> tuple[Ints, Ints]:
        """Return each piece's first and last vertex. `cuts` includes all line ends."""
        return cuts[~self.is_last[cuts]], cuts[~self.is_first[cuts]]

    def shapes(self, starts: Ints, stops: Ints) -> Any:
        """Return the line from each of the `starts` to its stop."""
        import shapely

        sizes = stops - starts + 1
        piece = np.repeat(np.arange(len(starts)), sizes)
        own = starts[piece] + index_within_groups(sizes)
        return shapely.linestrings(self.xy[own], indices=piece)


class Points:
    """Clusters of vertices within a millimetre of each other, found with a k-d tree."""

    def __init__(self, vertices: Vertices) -> None:
        x, y = vertices.xy.T
        # Complex numbers sort faster than rows do.
        _, firsts, spot = np.unique(x + 1j * y, return_index=True, return_inverse=True)
        #: A number that vertices with exactly the same coordinates share.
        self.spot = spot
        self._tree = build_tree(vertices.positions[firsts])
        self.check_density(self._tree.data, MERGE_DISTANCE)
        pairs = self._tree.query_pairs(MERGE_DISTANCE, output_type="ndarray")
        self._of_spots = component_labels(len(firsts), *pairs.T)
        self.count = int(self._of_spots.max()) + 1
        #: The point of each vertex.
        self.of_vertex = self._of_spots[spot]
        #: Whether a line comes to a point at that vertex, and was not there already.
        self.arrives = arrivals(vertices, self.of_vertex)

    def near(self, positions: Floats, metres: float) -> tuple[Ints, Ints]:
        """Return pairs of a row of `positions` and a point within `metres` of it."""
        pairs = build_tree(positions).sparse_distance_matrix(
            self._tree, metres, output_type="ndarray"
        )
        return pairs["i"], self._of_spots[pairs["j"]]

    def with_more(self, positions: Floats) -> Ints:
        """Return the point of each vertex, followed by that of each new position."""
        # Where lines overlap many are equal, and each pair of those would be listed.
        distinct, inverse = np.unique(positions, axis=0, return_inverse=True)
        rows, points = self.near(distinct, MERGE_DISTANCE)
        pairs = self.count + build_tree(distinct).query_pairs(
            MERGE_DISTANCE, output_type="ndarray"
        )
        merged = component_labels(
            self.count + len(distinct),
            np.append(self.count + rows, pairs[:, 0]),
            np.append(points, pairs[:, 1]),
        )
        return np.append(merged[self.of_vertex], merged[self.count + inverse.ravel()])

    def check_density(self, positions: Floats, metres: float) -> None:
        """Raise an error if a search within `metres` would find too many neighbours."""
        probes = positions[:: len(positions) // PROBE_COUNT + 1]
        counts = self._tree.query_ball_point(probes, metres, return_length=True)
        mean_count = float(np.mean(counts))
        if mean_count > MAX_NEIGHBOURS and mean_count * len(positions) > MIN_PAIR_LIMIT:
            raise TooManyNeighborsError(
                "The lines are too close together to be joined: about "
                f"{mean_count:,.0f} vertices lie within {metres:g} m of each. "
                + advise(
                    "If the coordinates are not metres, state their projection with "
                    "{crs}. Else pass a smaller {snap}."
                )
            )


def build_tree(positions: Floats) -> Any:
    from scipy.spatial import KDTree  # which a table without lines need not wait for

    return KDTree(positions, balanced_tree=False)


def arrivals(vertices: Vertices, point: Ints) -> Mask:
    return np.asarray(vertices.is_first | (np.diff(point, prepend=-1) != 0))
