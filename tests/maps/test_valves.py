"""Cutting the edges at a layer of valves."""

import copy
import io
from collections import Counter

import networkx as nx
import numpy as np
import pytest
import shapely
import shapely.ops

import nx_agefail as af
from tests.helpers import heard, refused, said
from tests.layers import MAINS, TOWN, attribute, in_town, layer, size_of, street

FED = {"sources": [0], "remove": "edges"}
BARE = [(0, 0), (400, 0)]


def valves(G):
    return sorted((x["x"], x["y"]) for _, x in G.nodes(data=True) if x.get("valve"))


def line(kind=nx.MultiGraph, **data):
    """One edge of 400 m, made by hand."""
    G = kind([(0, 1, data)])
    nx.set_node_attributes(G, dict(enumerate(BARE)), "pos")
    return G


def points(*xy, **columns):
    return layer(*shapely.points(xy), **columns)


@pytest.mark.filterwarnings("ignore:.*(fall apart|three or more|left out)")
@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_the_pieces_are_those_of_shapely_s_substring(seed, directed):
    rng = np.random.default_rng(seed)
    lines = shapely.linestrings(rng.uniform(1000, 1200, (8, 4, 2)))
    G = af.read_graph(layer(*lines), directed=directed, snap=0)
    before = copy.deepcopy(G)
    xy = rng.uniform(1000, 1200, (80, 2))
    H = af.add_valves(G, xy, within=6)

    stations = [{0, x.length} for x in lines]
    for point in shapely.points(xy):
        i = shapely.distance(lines, point).argmin()
        if lines[i].distance(point) <= 6:
            stations[i].add(lines[i].project(point))
    expected = [
        shapely.ops.substring(whole, *cuts[i : i + 2])
        for whole, cuts in zip(lines, map(sorted, stations), strict=True)
        for i in range(len(cuts) - 1)
    ]
    assert 20 < H.number_of_edges() == len(expected)
    for u, v, data in H.edges(data=True):
        [piece] = [x for x in expected if x.equals_exact(data["geometry"], 1e-6)]
        assert data["length"] == pytest.approx(piece.length)
        assert lines[data["row"]].distance(piece) < 1e-6
        ends = [(H.nodes[x]["x"], H.nodes[x]["y"]) for x in (u, v)]
        tips = [data["geometry"].coords[i] for i in (0, -1)]
        assert ends == tips or (ends[::-1] == tips and not directed)
    for node, length in H.nodes(data="length"):
        assert length == pytest.approx(H.degree(node, "length") / 2)
    assert list(H) == list(range(len(H)))
    assert nx.utils.graphs_equal(G, before)
    network = af.add_valves(af.Network.from_graph(G), xy, within=6)
    assert nx.utils.graphs_equal(network.to_graph(), H)
    assert list(network.to_graph().edges) == list(H.edges)


def test_a_valve_at_an_end_or_at_another_valve_marks_that_node():
    xy = [(0.0009, 1), (402, 0), (200, 1), (200.0009, -1), (200.003, 0)]
    H = af.add_valves(line(), xy)
    assert dict(H.nodes(data="valve")) == dict.fromkeys(range(4), True)
    assert H.graph["valves"] == "valve"
    assert sorted(attribute(H, "length")) == pytest.approx([0.003, 199.997, 200])
    assert size_of(af.add_valves(H, [(200, 0)])) == size_of(H)


def test_points_in_another_projection_and_selected_by_their_columns():
    G = af.read_graph(in_town(*MAINS))
    layer = in_town(*shapely.points([(50, 1), (300, 1)]), kind=["main", "air"])
    H = af.add_valves(G.copy(as_view=True), layer.to_crs(4326), where={"kind": "main"})
    assert valves(H) == [pytest.approx(np.add(TOWN, (50, 0)), abs=1e-3)]
    table = io.StringIO("x,y,size\n560050,5650001,4\n560300,5650001,12")
    H = af.add_valves(G, table, where={"size": lambda x: x > 6})
    assert valves(H) == [pytest.approx(np.add(TOWN, (300, 0)), abs=1e-3)]
    with refused("where= leaves no rows. 'kind' has values such as 'main', 'air'"):
        af.add_valves(G, layer, where={"kind": "gate"})


def test_the_warnings():
    G = af.read_graph(layer(*MAINS))
    H, [far, junction] = heard(af.add_valves, G, [(100, -1), (50, 0), (50, 3)])
    assert "1 of 3 valves were left out, since they are more than 2 m" in far
    assert "projection" not in far
    assert "1 valve lies on a node with three or more edges" in junction
    assert valves(H) == [(50, 0), (100, 0)]

    G = af.read_graph(in_town(*MAINS))
    H, [far] = heard(af.add_valves, G, [(3.85, 51.0)])
    assert "Check their projection" in far
    with refused("selects no valve.*valves=False"):
        af.criticality(H, **FED)


@pytest.mark.filterwarnings("ignore:.*three or more")
def test_each_edge_at_a_closed_valve_gets_an_end_node_of_its_own():
    G = af.read_graph(layer(*MAINS))
    found = points((50, 0), (100, 0), (200, 200), (300, 0), state=list("occo"))
    H = af.add_valves(G, found, closed={"state": "c"})
    assert Counter(valves(H)) == {(50, 0): 1, (100, 0): 3, (200, 200): 2, (300, 0): 1}
    assert size_of(H) == (11, 7, 4)
    assert H.size("length") == pytest.approx(G.size("length"))
    # Only the valves that `where` selects can be closed.
    H, [warning] = heard(
        af.add_valves, G, found, where={"state": "o"}, closed={"state": "c"}
    )
    assert "closed= selects no valve" in warning
    assert size_of(H) == (7, 6, 1)


@pytest.mark.parametrize("is_closed", [False, True])
@pytest.mark.parametrize("geometry", [None, shapely.LineString(BARE[::-1])])
def test_both_arcs_of_an_asset_are_cut(geometry, is_closed):
    G = line(nx.MultiDiGraph, osmid=5, length=400, cost=8, time=1990)
    G.add_edge(1, 0, "back", osmid=5, length=400, cost=8, time=1990)
    if geometry:
        G.edges[0, 1, 0]["geometry"] = G.edges[1, 0, "back"]["geometry"] = geometry
    found = points((100, 1), (300, 1), state=["open", "shut"])
    H = af.add_valves(G, found, closed={"state": "shut"} if is_closed else None)
    assert H.number_of_edges() == 6
    for u, v, shape in H.edges(data="geometry"):
        assert H.has_edge(v, u)
        assert shape.coords[0][0] == H.nodes[u].get("x", 400 * u)
    losses = af.criticality(H, edge_weight="cost", **FED)
    assert list(losses.values()) == ([6, 4, 0] if is_closed else [8, 6, 2])


def test_a_self_loop_and_a_line_in_parts():
    G = nx.MultiGraph()
    G.add_node("a", x=0, y=0)
    G.add_node("0", x=90, y=0)
    ring = shapely.LineString([(0, 0), (0, 30), (-40, 30), (0, 0)])
    G.add_edge("a", "a", "ring", geometry=ring)
    parts = [[(90, 0), (60, 0)], [(50, 0), (20, 0)], [(0, 0), (20, 0)]]
    G.add_edge("a", "0", geometry=shapely.MultiLineString(parts))
    H = af.add_valves(G, [(0, 30)])
    assert list(H) == ["a", "0", 1]  # a label 0 would look like "0"
    assert sorted(x["length"] for x in H["a"][1].values()) == [30, 90]
    H = af.add_valves(G, [(10, 0)])
    assert (H["a"][1][0]["length"], H["0"][1][0]["length"]) == (10, 70)
    assert H["0"][1][0]["geometry"].length == 70


def exported(G):
    return af.read_graph(af.to_geoframes(G)[1].reset_index(), time="time", snap=0.1)


@pytest.mark.parametrize("origin", ["lines", "later", "ends", "hand", "osmnx"])
def test_a_copied_amount_is_shared_however_the_graph_was_made(origin):
    if origin == "lines":
        G = af.read_graph(layer(BARE, [(200, 0), (200, 9)], year=[1990] * 2, x=[40, 0]))
    elif origin == "later":
        G = af.read_graph(layer(BARE, year=[1990]))
        nx.set_edge_attributes(G, 40, "x")
    elif origin == "ends":
        frame = layer(BARE, u=[0], v=[1], year=[1990], x=[40])
        G = af.read_graph(frame, source="u", target="v", keep=True, multigraph=True)
    elif origin == "hand":
        G = line(time=1990, x=40)
    else:
        G = nx.MultiDiGraph()
        G.add_nodes_from([(0, {"x": 0, "y": 0}), (1, {"x": 400, "y": 0})])
        street(G, 0, 1, osmid=7, time=1990, x=40, length=400)
    once = af.add_valves(G, [(100, 0)])
    nx.set_edge_attributes(once, 6, "y")  # which only the next cut shares
    twice = af.add_valves(af.Network.from_graph(once), [(50, 0), (300, 0)])

    life = af.Lifetime(lambda age: np.exp(-age), exposure="x")
    for H in (once, twice):
        assert max(af.criticality(H, edge_weight="x", **FED).values()) == 40
        plan = af.renewal_plan(H, life, 1, "50%", cost="x", repair=True, **FED)
        assert "of 20 " in said(plan)
        assert af.forecast(H, life, 1, repair=True, **FED).failed[-1] == pytest.approx(
            40
        )
    assert sorted(af.criticality(twice, edge_weight="x", **FED).values())[-2] == 35
    totals = [
        max(af.criticality(H, edge_weight="y", **FED).values()) for H in (once, twice)
    ]
    assert totals == [24 if origin == "lines" else 12] * 2


def test_pieces_keep_the_values_that_they_are_given_later():
    H = af.add_valves(line(homes=40), [(100, 0)])
    H.edges[0, 2, 0]["homes"] = 3
    assert max(af.criticality(H, edge_weight="homes", **FED).values()) == 43
    network = af.Network.from_graph(H, keep=["homes", "valve", "length"])
    with refused("keep the edges' 'cut_from' and 'length'"):
        af.criticality(network, edge_weight="homes", **FED)


def test_earlier_valves_stay_valves():
    G = line()
    G.nodes[1]["switch"] = "yes"
    G.graph["valves"] = "switch"
    assert dict(af.add_valves(G, [(9, 0)]).nodes(data="valve")) == {
        0: None,
        1: True,
        2: True,
    }
    _, [warning] = heard(af.add_valves, line(valve=2), [(9, 0)])
    assert "'valve' is already true on 1 of the nodes and edges" in warning


@pytest.mark.parametrize(
    ("G", "options", "message"),
    [
        (line(nx.Graph), {}, "multigraph=True"),
        (nx.MultiGraph([(0, 1)]), {}, "2 of 2 nodes have no position"),
        (line(), {"points": []}, "no points"),
        (line(), {"points": [(np.nan, 0)]}, "cannot be transformed"),
        (line(), {"within": "2"}, "within must be a number"),
        (line(), {"where": {"kind": 1}}, "must be a file or a frame"),
        (line(), {"closed": "shut"}, "closed must map columns to values"),
        (
            line(),
            {"points": points((9, 0)), "closed": {"x": 1}},
            "closed='x' matches no",
        ),
    ],
)
def test_bad_input(G, options, message):
    with refused(message):
        af.add_valves(G, **{"points": [(9, 0)]} | options)


def test_an_exported_map_counts_each_line_s_cost_once():
    H = af.add_valves(af.read_graph(layer(BARE, year=[1990], cost=[40])), [(100, 0)])
    again = exported(H)
    assert again.number_of_edges() == 2
    assert max(af.criticality(again, edge_weight="cost", **FED).values()) == 40


def test_pieces_keep_the_date_of_their_edge_s_younger_end():
    G = line()
    nx.set_node_attributes(G, {0: 1990, 1: 1950}, "birth")
    H = af.add_valves(G, [(100, 0), (200, 0)])
    timeline = af.outage_timeline(H, **FED)
    assert (timeline.start, timeline.failed.tolist()) == ([1990], [3])
