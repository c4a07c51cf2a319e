"""Spatial search for the lines that lie near line ends, or near other points."""

from typing import Any, NamedTuple, Self

import numpy as np

from nx_agefail.advice import advise
from nx_agefail.geometry.vertices import (
    MAX_NEIGHBOURS,
    MERGE_DISTANCE,
    PROBE_COUNT,
    SHORT_CHORD,
    TooManyNeighborsError,
    Vertices,
    build_tree,
)
from nx_agefail.utils.arrays import Floats, Ints, Mask, chunks, group_starts

ROUNDING_METRES = 1e-6  # metres that are only rounding
# A geodesic is a curve on a map. Its radius is at least this many metres, except
# within a degree of a pole.
MIN_CURVE_RADIUS = 100_000
# A segment is searched in parts that have at most this many ends around them.
MAX_ENDS_PER_PART = 64
# Lines that overlap cut each other into a number of pieces that grows with the square
# of theirs. Past these limits, that would take minutes and gigabytes.
MAX_CONTACTS = 250_000  # or MAX_NEIGHBOURS for each end, if that is more
MAX_PARTS = 1_000_000  # or as many for each segment
EARTH_RADIUS = 6_300_000  # metres, rounded down
CLOSE_FRACTION = 0.05  # of the typical segment, within which few others lie
# A point is remote, as in a wrong projection, if it is this many metres from the box
# around all lines, and this many times as far as the longest segment is long.
REMOTE = 100_000
REMOTE_SEGMENTS = 100
POINT_BATCH = 2_000  # each of which may find many segments
BATCH = 50_000  # segments or contacts that shapely holds at once


class Contacts(NamedTuple):
    """Pairs of a line end or a point and a segment, identified by its first vertex."""

    end: Ints
    segment: Ints
    metres: Floats
    #: The segment's nearest point to the end, and how far along it is, from 0 to 1.
    foot: Floats
    fraction: Floats

    def take(self, rows: Ints | Mask) -> Self:
        return type(self)._make(field[rows] for field in self)

    def nearest(self, *tie_breaks: Any) -> Ints:
        """Return each end's nearest contact, with ties sorted as by ``np.lexsort``."""
        _, end = np.unique(self.end, return_inverse=True)
        shortest = np.full(len(end), np.inf)
        np.minimum.at(shortest, end, self.metres)
        is_further = self.metres > shortest[end] + ROUNDING_METRES
        order = np.lexsort((*tie_breaks, is_further, end))
        return order[group_starts(end[order])]

    @classmethod
    def concatenate(cls, parts: list[Self]) -> Self:
        none = np.empty(0, np.intp)
        empty = cls(none, none, np.empty(0), np.empty((0, 2)), np.empty(0))
        return cls._make(map(np.concatenate, zip(empty, *parts, strict=True)))


def find_contacts(
    vertices: Vertices, point: Ints, ends: Ints, metres: float
) -> Contacts:
    """Find the segments within `metres` of these ends, except their own.

    The ends are held in an STR-packed R-tree, and long segments are split before they
    are queried. That costs O(v log v) for v vertices.
    """
    import shapely

    xy = vertices.xy
    tree = shapely.STRtree(shapely.points(xy[ends]))
    scales = vertices.metric.scales(xy[ends])
    min_scale = _min_scale(scales)
    # The search is on the map, and so must allow for its scale and its bends.
    chords = vertices.chords
    deviations = _max_deviations(vertices)
    is_wrapped = _are_wrapped(vertices, min_scale)
    deviations[is_wrapped] = chords[is_wrapped] / 2
    reach = (metres + deviations + ROUNDING_METRES) / min_scale
    segments = np.flatnonzero(chords)
    owners, starts, stops = _search_parts(xy, xy[ends], segments, reach)
    codes = []
    count = 0
    for batch in chunks(len(owners), BATCH):
        a = owners[batch]
        i, j = tree.query(_segments(starts[batch], stops[batch]), "dwithin", reach[a])
        a = a[i]
        is_new = (point[ends[j]] != point[a]) & (point[ends[j]] != point[a + 1])
        codes.append(np.unique(a[is_new] * len(ends) + j[is_new]))
        count += len(codes[-1])
        if count > max(MAX_CONTACTS, MAX_NEIGHBOURS * len(ends)):
            raise _overlap_error()
    a, j = np.divmod(np.unique(np.concatenate(codes)), len(ends))
    found = []
    for part in chunks(len(a), BATCH):
        near = _measure_contacts(
            vertices, xy, ends[j[part]], a[part], scales[j[part]], is_wrapped[a[part]]
        )
        found.append(near.take(near.metres <= metres + ROUNDING_METRES))
    return Contacts.concatenate(found)


def nearest_contacts(vertices: Vertices, xy: Floats, positions: Floats) -> Contacts:
    """Find the nearest segment to each point, and the first among equals.

    The segments are held in an R-tree, in the plane that fits them best. Projection
    onto that never lengthens a distance, so a near segment there bounds a second
    search, whose finds are measured on the ground. Each costs O(log v) for v vertices.
    A remote point gets a segment at its nearest vertex, since too many are as near.
    """
    import shapely

    segments = np.flatnonzero(vertices.chords)
    plane, points = _in_plane(vertices.positions, positions)
    tree = shapely.STRtree(_segments(plane[segments, :2], plane[segments + 1, :2]))
    shapes = shapely.points(points[:, :2])
    low, high = np.array([(x.min(), x.max()) for x in plane.T]).T
    outside = points - points.clip(low, high)
    is_remote = np.linalg.norm(outside, axis=1) > max(
        REMOTE, REMOTE_SEGMENTS * vertices.chords.max()
    )

    # Any near segment gives a bound, and is far quicker to find than the nearest.
    found = np.full(len(xy), -1)
    close = CLOSE_FRACTION * np.median(vertices.chords[segments])
    i, j = tree.query(shapes, "dwithin", close)
    found[i] = j
    if is_remote.any():
        tips = plane[np.append(segments, segments + 1)]
        found[is_remote] = build_tree(tips).query(points[is_remote])[1] % len(segments)
    found[found < 0] = tree.query_nearest(shapes[found < 0], all_matches=False)[1]
    flat = shapely.distance(shapes, tree.geometries[found])

    # The plane holds the chords, from which the segments stray sideways and upwards.
    slack = 2 * _max_deviations(vertices) + vertices.chords**2 / (8 * EARTH_RADIUS)
    rises = (abs(plane[segments[found] + end, 2] - points[:, 2]) for end in (0, 1))
    furthest = np.hypot(flat, np.maximum(*rises)) + 2 * slack.max() + MERGE_DISTANCE
    reach = np.sqrt(np.maximum(furthest**2 - outside[:, 2] ** 2, 0))
    is_only = (np.bincount(i, minlength=len(xy)) == 1) & (reach <= close)
    is_settled = is_only | is_remote

    scales = vertices.metric.scales(xy)
    is_wrapped = _are_wrapped(vertices, _min_scale(scales))
    nearest = []
    for batch in chunks(len(xy), POINT_BATCH):
        rows = np.arange(batch.start, min(batch.stop, len(xy)))
        settled, rest = rows[is_settled[rows]], rows[~is_settled[rows]]
        i, j = tree.query(shapes[rest], "dwithin", reach[rest])
        i, a = np.append(settled, rest[i]), segments[np.append(found[settled], j)]
        near = _measure_contacts(
            vertices, xy, i, a, scales[i], is_wrapped[a], SHORT_CHORD
        )
        nearest.append(near.take(near.nearest(a)))
    return Contacts.concatenate(nearest)


def _in_plane(positions: Floats, others: Floats) -> tuple[Floats, Floats]:
    """Rotate positions in space, so that the third axis is upright at their middle."""
    if positions.shape[1] == 2:
        return np.pad(positions, ((0, 0), (0, 1))), np.pad(others, ((0, 0), (0, 1)))
    middle = np.median(positions, axis=0)
    axes = np.linalg.svd(middle[None])[2][::-1].T
    return (positions - middle) @ axes, (others - middle) @ axes


def _are_wrapped(vertices: Vertices, min_scale: float) -> Mask:
    """Mark the segments that are drawn the long way, across the 180th meridian."""
    drawn = np.hypot(*np.diff(vertices.xy, axis=0).T) * min_scale
    return np.asarray(drawn > 2 * vertices.chords + MERGE_DISTANCE)


def _max_deviations(vertices: Vertices) -> Floats:
    """Return how many metres each drawn segment can stray from its geodesic."""
    chords = vertices.chords
    deviations = chords**2 / (8 * MIN_CURVE_RADIUS)
    # That bound is too loose for long segments, so measure those at their midpoints.
    long = np.flatnonzero(chords > SHORT_CHORD)
    tips = vertices.xy[long], vertices.xy[long + 1]
    to_a, to_b = (vertices.metric.offsets(np.mean(tips, axis=0), x) for x in tips)
    deviations[long] = np.hypot(*(to_a + to_b).T)  # twice as much, to be safe
    return np.asarray(np.fmin(deviations, chords / 2))


def _search_parts(
    xy: Floats, ends: Floats, segments: Ints, reach: Floats
) -> tuple[Ints, Floats, Floats]:
    """Split segments for the search. Return each part's segment, start and stop.

    The box around a long, slanting segment can hold thousands of ends that are far from
    it. So a part is halved until few ends lie around it.
    """
    probes = ends[:: len(ends) // PROBE_COUNT + 1]
    # Parts that are smaller than the densest cluster of ends need no look at all.
    smallest = build_tree(ends).query(probes, [MAX_ENDS_PER_PART])[0].min() / 2
    owners, starts, stops = segments, xy[segments], xy[segments + 1]
    done = []
    count = len(owners)
    while len(owners):
        middles = (starts + stops) / 2
        radii = np.abs(stops - middles).max(axis=1)  # of the square around each
        is_split = radii > np.maximum(smallest, reach[owners])
        around = _ends_around(ends, middles[is_split], radii[is_split])
        is_split[is_split] = around > MAX_ENDS_PER_PART
        done.append((owners[~is_split], starts[~is_split], stops[~is_split]))
        count += int(is_split.sum())
        if count > max(MAX_PARTS, MAX_NEIGHBOURS * len(segments)):
            raise _overlap_error()
        owners = np.tile(owners[is_split], 2)
        starts = np.concatenate([starts[is_split], middles[is_split]])
        stops = np.concatenate([middles[is_split], stops[is_split]])
    owners, starts, stops = map(np.concatenate, zip(*done, strict=True))
    return owners, starts, stops


def _ends_around(ends: Floats, middles: Floats, radii: Floats) -> Ints:
    """Count the ends in and near each square, on a grid whose cells suit its size."""
    counts = np.zeros(len(radii), np.intp)
    sizes = np.exp2(np.ceil(np.log2(2 * radii)))
    for size in np.unique(sizes).tolist():
        alike = np.flatnonzero(sizes == size)
        # As a complex number, a cell sorts by its column and then by its row.
        cells = np.sort(np.floor(ends / size) @ (1, 1j))
        corners = np.floor((middles[alike] - radii[alike, None]) / size) @ (1, 1j)
        for column in (corners, corners + 1):  # a square meets two cells in each
            counts[alike] += cells.searchsorted(column + 1j, "right")
            counts[alike] -= cells.searchsorted(column)
    return counts


def _overlap_error() -> TooManyNeighborsError:
    return TooManyNeighborsError(
        "The lines overlap too much to be joined, past the limit on how many of them "
        "may pass close to each end. Dissolve overlapping lines first, as geopandas' "
        "union_all does, "
        + advise(
            "name their ends with {source} and {target}, or pass a smaller {snap}."
        )
    )


def _measure_contacts(
    vertices: Vertices,
    xy: Floats,
    ends: Ints,
    segments: Ints,
    scales: Floats,
    is_wrapped: Mask,
    min_bend: float = 0,
) -> Contacts:
    """Measure each point ``xy[ends]`` against its segment, in a local plane in metres.

    A segment runs as the map draws it, but also along its geodesic: it may have
    been drawn in another projection. At 45 degrees of latitude, the two are 2 cm
    apart in the middle of a kilometre. The nearer one counts. The geodesic is left
    out where the segment and its distance are both under `min_bend` metres.
    """
    import shapely

    origin = shapely.Point(0, 0)
    here = xy[ends]
    a = vertices.xy[segments]
    b = vertices.xy[segments + 1]
    drawn = _segments(*(np.einsum("nij,nj->ni", scales, x - here) for x in (a, b)))
    from_drawn = np.where(is_wrapped, np.inf, shapely.distance(drawn, origin))
    bent = np.maximum(vertices.chords[segments], from_drawn) >= min_bend
    geodesic = _segments(
        *(vertices.metric.offsets(here[bent], x[bent]) for x in (a, b))
    )
    metres = from_drawn.copy()
    metres[bent] = np.minimum(metres[bent], shapely.distance(geodesic, origin))
    lengths = np.maximum(shapely.length(drawn), np.finfo(float).tiny)  # 0 at a pole
    fraction = shapely.line_locate_point(drawn, origin) / lengths
    foot = a + fraction[:, None] * (b - a)
    # Rounding must not make a second spot beside one that is there.
    foot[fraction == 1] = b[fraction == 1]
    foot[from_drawn < ROUNDING_METRES] = here[from_drawn < ROUNDING_METRES]
    return Contacts(ends, segments, metres, foot, fraction)


def _segments(a: Floats, b: Floats) -> Any:
    import shapely

    return shapely.linestrings(np.stack([a, b], axis=1))


def _min_scale(scales: Floats) -> float:
    """Return the fewest metres that one map unit spans, in any direction."""
    areas = np.abs(np.linalg.det(scales))
    sizes = np.linalg.norm(scales, axis=(1, 2))
    # The quotient is a little below the least singular value. At a pole that is 0.
    return float(np.maximum(areas / sizes, sizes / 1_000).min())
