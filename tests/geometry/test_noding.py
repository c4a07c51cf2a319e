"""The three rules, against their slow twin and on the shapes that real layers have."""

import warnings
from collections import Counter

import networkx as nx
import numpy as np
import pytest
import shapely
from hypothesis import example, given, settings
from hypothesis import strategies as st
from shapely.ops import substring

import nx_agefail as af
from nx_agefail.geometry import contacts
from tests.helpers import heard, refused
from tests.layers import in_town, layer, size_of
from tests.twins import joined_slowly

SEEDS = st.integers(0, 2**32)
MAIN = [(1000, 0), (1100, 0)]


def joined(frame, **options):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*the largest component has only")
        return af.read_graph(frame, duplicates="keep", **options)


def scribbles(seed):
    """Lines that begin at, on, near or just past earlier ones. Some are doubled."""
    rng = np.random.default_rng(seed)
    lines = [shapely.LineString([(300, 0), (320, 3), (340, 0)])]
    for _ in range(rng.integers(3, 14)):
        old = lines[rng.integers(len(lines))]
        if rng.random() < 0.08:
            lines.append(old.reverse())
            continue
        vertex = rng.choice(np.array(old.coords))
        between = np.array(old.interpolate(rng.random(), normalized=True).coords[0])
        heading = rng.uniform(0, 2 * np.pi)
        # Each step is within 50 degrees of the heading, so no line touches itself.
        angles = heading + rng.uniform(-0.85, 0.85, rng.integers(1, 4))
        steps = np.column_stack([np.cos(angles), np.sin(angles)])
        steps *= rng.choice([0.1, 20], p=[0.3, 0.7]) * rng.uniform(
            0.5, 1, (len(steps), 1)
        )
        start = (vertex, between)[rng.integers(2)]
        start = start + rng.normal(size=2) * rng.choice([0, 0, 0.06, 0.2])
        points = start + np.vstack([[0, 0], steps.cumsum(axis=0)])
        if rng.random() < 0.2:
            points = np.vstack([start - steps[0] / np.hypot(*steps[0]) * 0.07, points])
        lines.append(shapely.LineString(points))
    return lines


def assert_same_network(G, H, metres=1e-6, share=0):
    """The same nodes, as told by their lines, and the same pieces of each line."""

    def nodes(graph):
        return Counter(
            tuple(sorted(row for *_, row in graph.edges(node, data="row")))
            for node in graph
        )

    def lengths(graph):
        pieces = sorted((x["row"], x["length"]) for *_, x in graph.edges(data=True))
        return np.ravel(pieces)

    assert nodes(G) == nodes(H)
    assert size_of(G) == size_of(H)
    assert lengths(G) == pytest.approx(lengths(H), abs=metres, rel=share)


def test_the_slow_twin_agrees():
    seen = Counter()

    @settings(max_examples=120)
    @given(SEEDS, st.sampled_from([0, 0.1, 0.1, 1]))
    def check(seed, snap):
        lines = scribbles(seed)
        G = joined(layer(*lines), snap=snap)
        # The twin drops up to a millimetre at each end of a piece.
        assert_same_network(G, joined_slowly(lines, snap), metres=0.002)
        assert G.size("length") == pytest.approx(sum(x.length for x in lines))
        for none in (" 0 T junctions", " 0 loose ends"):
            seen[none] += none not in G.graph["read_as"]

    check()
    assert min(seen.values()) > 40


@settings(max_examples=30)
@given(SEEDS)
@example(135534)  # a foot falls within a millimetre of another point of its line
def test_neither_order_nor_direction_matters(seed):
    rng = np.random.default_rng(seed)
    lines = scribbles(seed)
    order = rng.permutation(len(lines))
    mixed = [lines[i].reverse() if rng.random() < 0.5 else lines[i] for i in order]
    G = joined(layer(*lines))
    H = joined(layer(*mixed))
    for *_, data in H.edges(data=True):
        data["row"] = order[data["row"]]
    assert_same_network(G, H)


@pytest.mark.parametrize(
    "crs", [4326, 3857, 31370, 3035, 4807, "+proj=utm +zone=31 +datum=WGS84 +units=ft"]
)
def test_the_projection_does_not_matter(crs):
    for seed in range(5):
        frame = in_town(*scribbles(seed))
        # A shift of datum changes the scale by some parts in a million.
        assert_same_network(joined(frame), joined(frame.to_crs(crs)), 1e-4, 1e-4)


@settings(max_examples=30)
@given(SEEDS)
def test_a_cut_away_from_all_others_only_adds_its_node(seed):
    lines = scribbles(seed)
    G = joined(layer(*lines))
    for i, line in enumerate(lines):
        point = line.interpolate(0.37, normalized=True)
        around = [*lines[:i], *lines[i + 1 :], line.boundary]
        if shapely.distance(point, around).min() > 0.5:
            a, b = (
                substring(line, *x, normalized=True) for x in [(0, 0.37), (0.37, 1)]
            )
            H = joined(layer(*lines[:i], a, *lines[i + 1 :], b))
            nodes, edges, pieces = size_of(G)
            assert size_of(H) == (nodes + 1, edges + 1, pieces)
            assert H.size("length") == pytest.approx(G.size("length"))
            return


RING = [(1000, 0), (1050, 0), (1050, 50), (1000, 50)]
SHAPES = {
    "a gap below a millimetre": ([MAIN, [(1100.0009, 0), (1200, 0)]], 0, (3, 2, 1)),
    "a gap above a millimetre": ([MAIN, [(1100.0011, 0), (1200, 0)]], 0, (4, 2, 2)),
    "a crossing": ([MAIN, [(1050, -9), (1050, 9)]], 0.1, (4, 2, 2)),
    "a crossing at one line's vertex": (
        [MAIN, [(1050, -9), (1050, 0), (1050, 9)]],
        0.1,
        (4, 2, 2),
    ),
    "a shared vertex": (
        [[(1000, 0), (1050, 0), (1100, 0)], [(1050, -9), (1050, 0), (1050, 9)]],
        0,
        (5, 4, 1),
    ),
    "a T": ([MAIN, [(1050, 0.0009), (1050, 9)]], 0, (4, 3, 1)),
    "a gap within snap": ([MAIN, [(1050, 0.099), (1050, 9)]], 0.1, (4, 3, 1)),
    "a gap past snap": ([MAIN, [(1050, 0.101), (1050, 9)]], 0.1, (4, 2, 2)),
    "an overshoot": ([MAIN, [(1050, -0.05), (1050, 9)]], 0.1, (4, 3, 1)),
    "an overshoot past a joint": (
        [[(1000, 0), (1050, 0), (1100, 0)], [(1050, -0.05), (1050, 0), (1050, 9)]],
        0.1,
        (5, 4, 1),
    ),
    "gaps on both sides": (
        [MAIN, [(1050, 0.05), (1050, 9)], [(1050, -0.05), (1050, -9)]],
        0.1,
        (5, 4, 1),
    ),
    "a corner is not loose": (
        [MAIN, [(1050, 0.05), (1040, 9)], [(1050, 0.05), (1060, 9)]],
        0.1,
        (5, 3, 2),
    ),
    "a short spur": ([MAIN, [(1050, 0), (1050, 0.03)]], 1, (4, 3, 1)),
    "a short pipe in a row": (
        [MAIN, [(1100, 0), (1100.002, 0)], [(1100.002, 0), (1200, 0)]],
        1,
        (4, 3, 1),
    ),
    "a short pipe alone": ([[(1000, 0), (1000.02, 0), (1000.05, 0)]], 1, (2, 1, 1)),
    "a line of no length": ([MAIN, [(1050, 0), (1050.0005, 0)]], 0.1, (2, 1, 1)),
    "a repeated vertex": ([[(999, 0), (999, 0), *MAIN, MAIN[1]]], 0.1, (2, 1, 1)),
    "a gap to a repeated vertex": (
        [[MAIN[0], (1050, 0), (1050, 0), MAIN[1]], [(1050, 0.05), (1050, 9)]],
        0.1,
        (4, 3, 1),
    ),
    "doubled lines": ([MAIN, MAIN[::-1]], 0.1, (2, 2, 1)),
    "a gap to doubled lines": ([MAIN, MAIN, [(1050, 0.05), (1050, 9)]], 0.1, (4, 5, 1)),
    "an overlap": ([MAIN, [(1050, 0), (1150, 0)]], 0.1, (4, 4, 1)),
    "a ring": ([[*RING, RING[0]]], 0.1, (1, 1, 1)),
    "a ring with a spur": ([[*RING, RING[0]], [(1050, 20), (1090, 20)]], 0, (3, 3, 1)),
    "a ring with a gap": ([[*RING, (1000, 0.05)]], 0.1, (1, 1, 1)),
    "a ring that overshoots": ([[*RING, (1000.05, 0)]], 0.1, (2, 2, 1)),
    "a lasso": ([[*RING, (1020, 0)]], 0, (2, 2, 1)),
    "a loop at a vertex": ([[(990, 0), *RING, RING[0], (1000, -9)]], 0, (3, 3, 1)),
    "a line that retraces itself": (
        [[(990, 0), *MAIN, *MAIN, (1200, 0)]],
        0,
        (2, 1, 1),
    ),
}


@pytest.mark.parametrize("name", SHAPES)
def test_shapes(name):
    lines, snap, size = SHAPES[name]
    assert size_of(joined(layer(*lines), snap=snap)) == size
    backwards = [line[::-1] for line in reversed(lines)]
    assert size_of(joined(layer(*backwards), snap=snap)) == size
    assert size_of(joined(in_town(*lines).to_crs(3857), snap=snap)) == size


@pytest.mark.parametrize("name", [x for x in SHAPES if "ring" in x or "lasso" in x])
def test_a_line_joins_itself_as_its_halves_would(name):
    (line, *others), snap, (nodes, edges, pieces) = SHAPES[name]
    halves = layer(line[:3], line[2:], *others)
    assert size_of(joined(halves, snap=snap)) == (nodes + 1, edges + 1, pieces)


def test_a_loose_end_joins_the_nearest_line_at_the_nearest_point():
    G = joined(layer(MAIN, [(1000, 0.15), (1100, 0.15)], [(1030, 0.06), (1030, 9)]))
    [node] = [x for x in G if G.degree(x) == 3]
    assert (G.nodes[node]["x"], G.nodes[node]["y"]) == pytest.approx((1030, 0))
    pieces = {x["geometry"].wkt: x["length"] for *_, x in G.edges(node, data=True)}
    assert pieces == pytest.approx(
        {
            "LINESTRING (1000 0, 1030 0)": 30,
            "LINESTRING (1030 0, 1100 0)": 70,
            "LINESTRING (1030 0.06, 1030 9)": 8.94,
        }
    )


def test_the_node_lies_on_the_line_that_is_joined_from_either_side():
    for side in (1, -1):
        G = joined(layer(MAIN, [(1030, 0.06 * side), (1030, 9 * side)]))
        assert [y for x, y in G.nodes(data="y") if G.degree(x) == 3] == [0]


def test_of_two_equally_near_lines_the_order_does_not_choose():
    lines = [MAIN, [(1000, 0.16), (1090, 0.16)], [(1030, 0.08), (1030, 9)]]
    G = joined(layer(*lines))
    H = joined(layer(*lines[::-1]))
    assert size_of(G) == (6, 4, 2)
    assert dict(G.nodes(data=True)) == dict(H.nodes(data=True))
    assert nx.utils.edges_equal(G.edges(), H.edges())


@pytest.mark.parametrize("crs", [4326, 3857])
def test_a_t_on_a_long_line_holds_in_the_projection_of_its_drawing_and_in_others(crs):
    # In degrees, the middle of this main is 3 cm from where it was drawn.
    drawn_in_utm = in_town([(0, 0), (1100, 0)], [(550, 0), (550, 9)]).to_crs(crs)
    assert size_of(joined(drawn_in_utm, snap=0)) == (4, 3, 1)
    # And the geodesic is more than a metre from the middle of this one.
    in_degrees = layer([(4, 51), (4.1, 51)], [(4.05, 51), (4.05, 50.9)], crs=4326)
    assert size_of(joined(in_degrees.to_crs(crs), snap=0)) == (4, 3, 1)


def test_lines_join_across_the_180th_meridian_and_at_a_pole():
    lines = (
        [(179.998, -17), (179.999, -17), (-179.999, -17)],
        [(180, -17), (180, -17.1)],
    )
    G = joined(layer(*map(list, lines), [(-180, -17.1), (-179.9, -17.1)], crs=4326))
    assert size_of(G) == (5, 4, 1)
    assert G.size("length") < 25_000
    at_pole = layer([(0, 89.99), (0, 90)], [(120, 90), (120, 89.99)], crs=4326)
    assert size_of(joined(at_pole)) == (3, 2, 1)


def test_batches_change_nothing(monkeypatch):
    frame = layer(*scribbles(1), *scribbles(2))
    whole = joined(frame)
    monkeypatch.setattr(contacts, "BATCH", 2)
    assert_same_network(joined(frame), whole)


def test_lines_that_fall_apart_say_what_a_wider_snap_gives():
    dashes = layer(*([(1000 + 10 * i, 0), (1009.5 + 10 * i, 0)] for i in range(4)))
    _, [said] = heard(af.read_graph, dashes)
    assert "only 25% of their length. With snap=1 it would have 100%." in said
    assert size_of(af.read_graph(dashes, snap=1)) == (5, 4, 1)
    _, [said] = heard(af.read_graph, dashes[:2])
    assert "only 50% of their length. With snap=1 it would have 100%." in said
    assert "fall apart" not in said
    assert size_of(af.read_graph(dashes[:2], snap=0.1)) == (4, 2, 2)  # as requested
    assert size_of(af.read_graph(dashes[::3])) == (4, 2, 2)  # no snap would help
    apart = layer(*([(1000, 9 * i), (1010, 9 * i)] for i in range(3)))
    _, [said] = heard(af.read_graph, apart, snap=2)
    assert "snap=1" not in said


def test_a_snap_that_reaches_everything_is_refused_at_once():
    dashes = layer(*([(1000 + 3 * i, 0), (1001 + 3 * i, 0)] for i in range(2_000)))
    with refused("too close together.*within 50000 m.*smaller snap="):
        af.read_graph(dashes, snap=50_000)
