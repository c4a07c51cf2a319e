"""What a map shows, and where."""

import io
import math

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex

import nx_agefail as af
from nx_agefail.maps.styles import BIRTH_COLOURS, CLOSED_VALVE, STATES, VALVE
from tests.helpers import AWKWARD, CLASSES, line, refused
from tests.layers import MAINS, in_town, layer

pytestmark = pytest.mark.usefixtures("pyplot")


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def drawn(ax, colour):
    """The lines and the markers of one colour, as sets of points."""
    lines = set()
    markers = set()
    for artist in ax.collections:
        if hasattr(artist, "get_segments"):
            if to_hex(artist.get_color()[0]) == colour.lower():
                lines |= {tuple(map(tuple, x)) for x in artist.get_segments()}
        elif to_hex(artist.get_facecolor()[0]) == colour.lower():
            markers |= set(map(tuple, artist.get_offsets().tolist()))
    return lines, markers


def in_a_row(G):
    return {node: (i, 0) for i, node in enumerate(G)}


def test_an_outage():
    G = af.read_graph(layer(*MAINS, [(0, 90), (9, 90)], laid=[1950, 1920, 1990, 1990]))
    result = af.outage(G, before=1930, remove="edges", sources=[0])
    ax = af.draw(G, result)
    assert ax.get_title() == "1 edge failing in a network of 7 nodes"
    assert legend(ax) == [
        "source",
        "failed: 1 edge",
        "cut off: 2 nodes",
        "still served: 3 nodes",
        "never served: 2 nodes",
    ]
    assert drawn(ax, STATES["failed"].colour) == ({tuple(MAINS[1])}, set())
    assert drawn(ax, STATES["cut_off"].colour) == ({tuple(MAINS[2])}, set(MAINS[2]))
    assert drawn(ax, "#000000") == (set(), {(0, 0)})
    assert legend(af.draw(af.Network.from_graph(G), result)) == legend(ax)


def test_a_failed_line_that_is_too_short_to_see_gets_a_marker():
    G = af.read_graph(layer(MAINS[0], [(400, 0), (400.5, 0)], laid=[1990, 1920]))
    ax = af.draw(G, af.outage(G, before=1930, remove="edges"))
    assert drawn(ax, STATES["failed"].colour)[1] == {(400.25, 0)}


def test_on_a_large_map_only_nodes_without_lines_and_failed_ones_are_marked():
    G = nx.path_graph(400)
    ax = af.draw(G, af.outage(G, failed=[390, 392]), pos=in_a_row(G))
    assert drawn(ax, STATES["failed"].colour)[1] == {(390, 0), (392, 0)}
    assert drawn(ax, STATES["cut_off"].colour)[1] == {(391, 0)}
    assert drawn(ax, STATES["served"].colour)[1] == set()


@pytest.mark.parametrize(
    ("births", "expected"),
    [
        (range(10), [f"{i} to {i + 1}: 2 nodes" for i in range(0, 10, 2)]),
        (
            [1990, None, 1950, 1990],
            ["1950: 1 node", "1990: 2 nodes", "undated: 1 node"],
        ),
        ([0] * 40 + [1, 2, 3, 4, 5], ["0: 40 nodes", "1 to 5: 5 nodes"]),
        ([1_600_000_000] * 2, ["2020-09-13 12:26: 2 nodes"]),
    ],
)
def test_births_are_shown_in_classes(births, expected):
    G = line(births)
    ax = af.draw(G, pos=in_a_row(G))
    assert legend(ax) == expected
    oldest = min(x for x in births if x is not None)
    assert (list(births).index(oldest), 0) in drawn(ax, BIRTH_COLOURS[0])[1]


def test_lines_show_their_own_births_or_that_they_have_none():
    frame = layer(*MAINS, laid=[1950, 1920, 1990])
    ax = af.draw(af.read_graph(frame))
    assert ax.get_title().startswith("Births of the edges in")
    assert drawn(ax, BIRTH_COLOURS[0])[0] == {tuple(MAINS[1])}
    ax = af.draw(af.read_graph(frame, dated=False))
    assert ax.get_title().startswith("No births to show in")


@pytest.mark.parametrize("crs", [32631, 4326, 3857])
def test_a_square_is_drawn_square(crs):
    G = af.read_graph(in_town([(0, 0), (500, 0)], [(0, 0), (0, 500)]).to_crs(crs))
    ax = af.draw(G)
    ax.figure.draw_without_rendering()
    sides = [ax.transData.transform(x.coords) for *_, x in G.edges(data="geometry")]
    # The ellipsoid alone makes a difference of 0.3% here.
    assert math.dist(*sides[0]) == pytest.approx(math.dist(*sides[1]), rel=0.005)


@pytest.mark.parametrize("size", [(1, 1), (1.27, 1), (1.5, 1), (9, 1), (1, 9)])
def test_title_and_legend_are_on_the_figure(size, pyplot):
    G = line(range(1990, 2000))
    pos = {i: np.multiply(size, (i % 2, i / 9)) for i in G}
    for ax in (None, pyplot.subplots()[1]):
        ax = af.draw(G, pos=pos, ax=ax)
        ax.figure.draw_without_rendering()
        for artist in (ax.title, ax.get_legend()):
            corners = artist.get_window_extent().corners()
            assert ax.figure.bbox.count_contains(corners) == 4
        assert not ax.get_legend().get_window_extent().overlaps(ax.bbox)


def test_strays_are_counted_outside_the_frame_unless_they_are_served():
    G = nx.path_graph(40)
    pos = in_a_row(G) | {"a": (9e6, 0), "b": (9e6, 1)}
    G.add_edge("a", "b")
    ax = af.draw(G, pos=pos)
    assert ax.get_xlim()[1] < 50
    assert ax.get_legend().get_title().get_text() == "Outside the frame: 2 stray nodes"
    ax = af.draw(G, af.outage(G, failed=[5], sources=[0, "a"]), pos=pos)
    assert ax.get_xlim()[1] > 9e6
    assert not ax.get_legend().get_title().get_text()


@pytest.mark.parametrize("kind", CLASSES)
def test_any_graph_with_positions(kind):
    G = kind([(1, 1), (1, "b"), ("b", 1)], name=AWKWARD[2])
    G.add_node((0, 0))
    before = G.copy()
    ax = af.draw(G, af.outage(G, failed=[1], sources=[1]), pos=pd.Series(in_a_row(G)))
    ax.figure.savefig(io.BytesIO(), format="svg")  # which typesets the title
    assert drawn(ax, STATES["cut_off"].colour)[1] == {(1, 0)}
    assert nx.utils.graphs_equal(G, before)
    assert af.draw(nx.empty_graph(1, kind), pos={0: (5, 5)}).get_xlim()[0] < 5


def test_what_cannot_be_drawn(pyplot):
    G = nx.path_graph(3)
    with refused("3 of 3 nodes have no position.*pos="):
        af.draw(G)
    with refused(r"2 of 3 nodes have no position \(such as 1, 2\)"):
        af.draw(G, pos={0: (0, 0), 1: (0, math.nan)})
    with refused("pos must map each node"):
        af.draw(G, pos=[(0, 0)] * 3)
    with refused("The graph is empty"):
        af.draw(nx.Graph())
    assert not pyplot.get_fignums()


def test_an_outage_shows_its_shut_segment_and_the_valves():
    G = af.read_graph(layer(*MAINS))
    G = af.add_valves(G, [(20, 0), (50, 0), (100, 100), (300, 0)])
    [broken] = af.nearest_edges(G, [(70, 0)])
    result = af.outage(G, failed=[broken], remove="edges", sources=[0])
    ax = af.draw(G, af.Outage.from_dict(result.to_dict()))
    assert legend(ax) == [
        "valves to close",
        "source",
        "valves",
        "failed: 1 edge",
        "shut off by valves: 1 node, 2 edges",
        "cut off: 5 nodes, 3 edges",
        "still served: 3 nodes, 2 edges",
    ]
    shut = {((100, 0), (100, 100)), ((100, 0), (300, 0))}
    assert drawn(ax, STATES["shut"].colour) == (shut, {(100, 0)})
    closed = {(50, 0), (100, 100), (300, 0)}
    assert drawn(ax, CLOSED_VALVE.colour)[1] == {*closed, (0, 0)}  # and the source
    assert drawn(ax, VALVE.colour) == (set(), {*closed, (20, 0)})
    assert legend(af.draw(G))[0] == "valves"
    assert "valves" not in legend(af.draw(G, af.criticality(G, valves=False)))


def test_a_valve_that_is_an_edge_is_marked_in_its_middle():
    G = af.read_graph(layer(MAINS[0], [(400, 0), (400, 10), (430, 10)]))
    result = af.criticality(G, sources=[0], valves=[(1, 2)], remove="edges")
    assert drawn(af.draw(G, result), VALVE.colour) == (set(), {(410, 10)})


@pytest.mark.parametrize("flow", ["outward", "inward"])
def test_arrows_follow_the_arcs_however_their_lines_are_drawn(flow):
    G = af.read_graph(layer(*MAINS), directed=True)
    G.edges[1, 2, 0]["geometry"] = G.edges[1, 2, 0]["geometry"].reverse()
    G.add_edge(4, 1, **G.edges[1, 4, 0])  # which flows both ways
    ax = af.draw(G, af.criticality(G, flow=flow, remove="edges"))
    assert legend(ax)[:2] == [
        "direction of flow",
        "outfall" if flow == "inward" else "source",
    ]
    [arrows] = [x for x in ax.collections if hasattr(x, "U")]
    found = np.column_stack([arrows.X, arrows.Y, arrows.U, arrows.V]).tolist()
    assert sorted(found) == [[50, 0, 1, 0], [100, 100, 0, 1], [200, 200, 1, 0]]
