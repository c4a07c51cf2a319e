"""Which ends of some lines lie near a line, and where."""

from typing import Any, NamedTuple, Self

import numpy as np

from nx_agefail.core.arrays import Floats, Ints, Mask, chunks, places_in_runs
from nx_agefail.readwrite.lines.vertices import SAME, SHORT_CHORD, Vertices

NOISE = 1e-6  # metres that are only rounding
# A geodesic is a curve on a map. Its radius is at least this many metres, except
# within a degree of a pole.
TIGHTEST_BEND = 100_000
STRIDE = 10  # usual segments, in strides of which a long one is searched
MOST_STRIDES = 100
BATCH = 50_000  # segments or contacts that shapely holds at once


class Contacts(NamedTuple):
    """Pairs of an end and a segment, which goes by its first vertex."""

    end: Ints
    segment: Ints
    metres: Floats
    #: The segment's nearest point to the end, and how far along it is, from 0 to 1.
    foot: Floats
    share: Floats

    def take(self, rows: Ints | Mask) -> Self:
        return type(self)._make(field[rows] for field in self)

    @classmethod
    def of_all(cls, parts: list[Self]) -> Self:
        none = np.empty(0, np.intp)
        empty = cls(none, none, np.empty(0), np.empty((0, 2)), np.empty(0))
        return cls._make(map(np.concatenate, zip(empty, *parts, strict=True)))


def contacts_of(vertices: Vertices, point: Ints, ends: Ints, metres: float) -> Contacts:
    """The segments within `metres` of these ends, but for those that they bound."""
    import shapely

    xy = vertices.xy
    tree = shapely.STRtree(shapely.points(xy[ends]))
    scales = vertices.ground.scales(xy[ends])
    least_scale = _least_scale(scales)
    # The search is on the map, and so must allow for its scale and its bends.
    chords = vertices.chords
    bends = _bends(vertices)
    # A segment that crosses the 180th meridian is drawn the long way round.
    is_torn = np.hypot(*np.diff(xy, axis=0).T) * least_scale > 2 * chords + SAME
    bends[is_torn] = chords[is_torn] / 2
    reach = (metres + bends + NOISE) / least_scale
    segments = np.flatnonzero(chords)
    # The box around a long, slanting segment would hold far too many ends.
    strides = np.ceil(chords / (STRIDE * np.median(chords[segments])))
    strides = np.minimum(strides, MOST_STRIDES).astype(int)
    found = []
    for batch in chunks(len(segments), BATCH):
        a, shapes = _in_strides(xy, segments[batch], strides[segments[batch]])
        i, j = tree.query(shapes, "dwithin", reach[a])
        a = a[i]
        is_new = (point[ends[j]] != point[a]) & (point[ends[j]] != point[a + 1])
        a, j = np.divmod(np.unique(a[is_new] * len(ends) + j[is_new]), len(ends))
        for part in chunks(len(a), BATCH):
            near = _measured(
                vertices, ends[j[part]], a[part], scales[j[part]], is_torn[a[part]]
            )
            found.append(near.take(near.metres <= metres + NOISE))
    return Contacts.of_all(found)


def _bends(vertices: Vertices) -> Floats:
    """The most metres by which each segment, as drawn, strays from its geodesic."""
    chords = vertices.chords
    bends = chords**2 / (8 * TIGHTEST_BEND)
    # For long ones that is far too much, so they are measured at their middles.
    long = np.flatnonzero(chords > SHORT_CHORD)
    tips = vertices.xy[long], vertices.xy[long + 1]
    to_a, to_b = (vertices.ground.offsets(np.mean(tips, axis=0), x) for x in tips)
    bends[long] = np.hypot(*(to_a + to_b).T)  # twice as much, to be safe
    return np.asarray(np.fmin(bends, chords / 2))


def _in_strides(xy: Floats, segments: Ints, strides: Ints) -> tuple[Ints, Any]:
    """Each segment in so many equal parts: the segment of each, and its shape."""
    a = np.repeat(segments, strides)
    step = (xy[a + 1] - xy[a]) / np.repeat(strides, strides)[:, None]
    start = xy[a] + places_in_runs(strides)[:, None] * step
    return a, _segments(start, start + step)


def _measured(
    vertices: Vertices, ends: Ints, segments: Ints, scales: Floats, is_torn: Mask
) -> Contacts:
    """Each end against its segment, in a plane of metres with the end at 0.

    A segment runs as the map draws it, but also along its geodesic: it may have
    been drawn in another projection. At 45 degrees of latitude, the two are 2 cm
    apart in the middle of a kilometre. The nearer one counts.
    """
    import shapely

    origin = shapely.Point(0, 0)
    here = vertices.xy[ends]
    a = vertices.xy[segments]
    b = vertices.xy[segments + 1]
    drawn = _segments(*(np.einsum("nij,nj->ni", scales, x - here) for x in (a, b)))
    geodesic = _segments(*(vertices.ground.offsets(here, x) for x in (a, b)))
    from_drawn = np.where(is_torn, np.inf, shapely.distance(drawn, origin))
    metres = np.minimum(from_drawn, shapely.distance(geodesic, origin))
    lengths = np.maximum(shapely.length(drawn), np.finfo(float).tiny)  # 0 at a pole
    share = shapely.line_locate_point(drawn, origin) / lengths
    foot = a + share[:, None] * (b - a)
    # Rounding must not make a second spot beside one that is there.
    foot[share == 1] = b[share == 1]
    foot[from_drawn < NOISE] = here[from_drawn < NOISE]
    return Contacts(ends, segments, metres, foot, share)


def _segments(a: Floats, b: Floats) -> Any:
    import shapely

    return shapely.linestrings(np.stack([a, b], axis=1))


def _least_scale(scales: Floats) -> float:
    """The fewest metres that a unit of the map spans, in any direction."""
    areas = np.abs(np.linalg.det(scales))
    sizes = np.linalg.norm(scales, axis=(1, 2))
    # The quotient is a little below the least singular value. At a pole that is 0.
    return float(np.maximum(areas / sizes, sizes / 1_000).min())
