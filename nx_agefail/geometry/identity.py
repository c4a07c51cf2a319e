"""Whether two edges are one asset: the same line, or an arc and its reverse."""

import re
import sys
from collections.abc import Callable, Hashable, Sequence
from itertools import product
from typing import Any

import numpy as np

from nx_agefail.graph.snapshot import Edges
from nx_agefail.utils import checks
from nx_agefail.utils.arrays import (
    Floats,
    Ints,
    Mask,
    first_occurrence,
    group_starts,
    index_within_groups,
    undirected_codes,
)

#: The code of a missing value, which never shows that two edges differ.
BLANK = -1
# Where the unit of the coordinates is unknown, two lines are the same if they are
# closer than both of these: a millimetre in metres, and a fraction of their length.
LINE_ATOL = 1e-3
LINE_RTOL = 1e-4
# Lines whose lengths differ by more tolerances than this are not compared.
LENGTH_TOLERANCES = 10


def value_codes(values: Sequence[Any]) -> Ints:
    """Return a code for each value, which equal values share, or BLANK."""
    codes: dict[Hashable, int] = {None: BLANK}
    keys = map(_comparable, values)
    return np.array([codes.setdefault(key, len(codes)) for key in keys], np.intp)


def _comparable(value: Any) -> Hashable:
    """Return a value without the order of its items, which a reverse arc may change.

    osmnx gives lists to the edges that it merges. In GraphML those are text, as is WKT.
    """
    if checks.is_blank(value):
        return None
    if isinstance(value, str) and value.startswith(("[", "LINESTRING")):
        return frozenset(x.strip() for x in re.split(r"[\[(,)\]]", value))
    if isinstance(value, list | tuple | set | np.ndarray):
        return frozenset(map(repr, value))
    return value if checks.is_name(value) else repr(value)


def line_codes(
    groups: Ints, geometry: Sequence[Any], tolerance: float | None = None
) -> Ints:
    """Return a code for each edge, which those of one group with the same line share.

    The direction of a line does not count, nor do vertices that change nothing. An edge
    without a line gets BLANK. `tolerance` is in the unit of the coordinates.
    """
    shapely = sys.modules.get("shapely")  # without it, no value can be a shape
    lines = np.fromiter(geometry, object, len(geometry))
    is_shape = np.zeros(len(lines), bool)
    if shapely:
        is_shape = shapely.is_geometry(lines)
    codes = np.empty(len(lines), np.intp)
    codes[~is_shape] = value_codes(lines[~is_shape].tolist())
    if is_shape.any():
        first = _first_same_line(groups[is_shape], lines[is_shape], tolerance)
        codes[is_shape] = len(lines) + 1 + first
    return codes


def _first_same_line(groups: Ints, lines: Any, tolerance: float | None) -> Ints:
    """Return, for each line, the first line of its group that it coincides with.

    Lines are compared by their Hausdorff distance, but only with lines of nearly the
    same length.
    """
    import shapely

    lengths: Floats = shapely.length(lines)
    tolerances = np.minimum(LINE_ATOL, LINE_RTOL * lengths)
    if tolerance is not None:
        tolerances[:] = tolerance
    order = np.lexsort((lengths, groups))
    is_apart = np.diff(lengths[order]) > LENGTH_TOLERANCES * tolerances[order[1:]]
    bucket = np.empty_like(order)
    bucket[order] = np.append(0, np.cumsum(is_apart | (np.diff(groups[order]) != 0)))
    first = np.arange(len(lines))
    left = np.argsort(bucket, kind="stable")
    while len(left):  # compare the first line left in each bucket with the others
        representatives = left[first_occurrence(bucket[left])]
        left, representatives = (
            left[left != representatives],
            representatives[left != representatives],
        )
        a, b, within = lines[left], lines[representatives], tolerances[left]
        # Most have the same vertices, which takes linear time to tell.
        is_same = shapely.equals_exact(a, b, within)
        is_same |= shapely.equals_exact(a, shapely.reverse(b), within)
        rest = ~is_same
        is_same[rest] = shapely.hausdorff_distance(a[rest], b[rest]) <= within[rest]
        first[left[is_same]] = representatives[is_same]
        left = left[~is_same]
    return first


def reverse_arcs(
    edges: Edges, dates: Ints, attribute: Callable[[str, Ints], list[Any]]
) -> Ints:
    """Return, for each arc, the reverse arc that is the same asset, or else itself.

    Two opposite arcs are one asset unless their date, name, ``osmid`` or geometry shows
    that they differ. Each arc has at most one partner. Arcs with more in common are
    paired first, and then those with equal keys. The cost is a few sorts of the arcs.

    `dates` has a code or BLANK for each arc, and ``attribute(name, arcs)`` gives the
    values of some arcs.
    """
    u, v, keys = edges.u, edges.v, edges.keys
    reverse = np.arange(len(u))
    arcs = np.flatnonzero(edges.has_opposite)
    ends = undirected_codes(u, v)[arcs]
    osmids = value_codes(attribute("osmid", arcs))
    lines = line_codes(ends, attribute("geometry", arcs))
    is_backward = (u > v)[arcs]
    # Only a shared line shows that one self-loop is the reverse of another.
    loops = np.flatnonzero((u == v)[arcs] & (lines != BLANK))
    is_backward[loops] = first_occurrence(lines[loops]) != np.arange(len(loops))
    # osmnx leaves out the geometry of straight streets only, so there a blank counts.
    lines[(lines == BLANK) & (osmids != BLANK)] = 0
    traits = [dates[arcs], value_codes(attribute("name", arcs)), osmids, lines]
    key_codes = np.zeros(len(arcs), np.intp)
    if keys is not None:
        key_codes = value_codes([keys[i] for i in arcs.tolist()])
    reverse[arcs] = arcs[_find_partners(ends, is_backward, traits, key_codes)]
    return reverse


def _find_partners(
    ends: Ints, is_backward: Mask, traits: list[Ints], keys: Ints
) -> Ints:
    """Pair opposite arcs that agree in every trait that both of them have."""
    identity = np.arange(len(ends))
    partner = identity.copy()
    # Bit i of an arc's pattern is set if it has trait i.
    pattern = np.sum([(x != BLANK) << i for i, x in enumerate(traits)], axis=0)
    sides = [np.unique(pattern[side]).tolist() for side in (~is_backward, is_backward)]
    pairs = sorted(
        product(sides[0], sides[1]),
        key=lambda pair: (-(pair[0] & pair[1]).bit_count(), pair[0] != pair[1]),
    )
    for forward, backward in pairs:
        shared = [x for i, x in enumerate(traits) if (forward & backward) >> i & 1]
        fits = pattern == np.where(is_backward, backward, forward)
        for columns in ([ends, *shared, keys], [ends, *shared]):
            free = np.flatnonzero(fits & (partner == identity))
            a, b = _match_arcs([x[free] for x in columns], is_backward[free])
            partner[free[a]], partner[free[b]] = free[b], free[a]
    return partner


def _match_arcs(columns: list[Ints], is_backward: Mask) -> tuple[Ints, Ints]:
    """Match the k-th forward arc with the k-th backward one, among equal rows."""
    order = np.lexsort((is_backward, *columns))
    is_new = np.zeros(len(order), bool)
    for column in columns:
        is_new[group_starts(column[order])] = True
    starts = np.flatnonzero(is_new)
    group = is_new.cumsum() - 1
    forwards = np.bincount(group[~is_backward[order]], minlength=len(starts))
    counts = np.minimum(forwards, np.bincount(group) - forwards)
    indices = starts.repeat(counts) + index_within_groups(counts)
    return order[indices], order[indices + forwards.repeat(counts)]
