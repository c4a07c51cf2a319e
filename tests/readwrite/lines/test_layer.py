"""What lines give a network, in which projection, and when a table's are used."""

import io
import pickle

import networkx as nx
import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely

import nx_agefail as af
from nx_agefail.graph.items import select_items
from nx_agefail.percolation.controls import _edge_shuffle
from tests.helpers import heard, named_by_pickle, read, refused, said
from tests.layers import MAINS, in_town, layer, size_of

WKT = [shapely.LineString(line).wkt for line in MAINS]


def geodesic(frame):
    shapes = frame.to_crs(4326).geometry
    return sum(map(pyproj.Geod(ellps="WGS84").geometry_length, shapes))


def test_the_graph_is_in_the_manner_of_osmnx():
    frame = layer(*MAINS, laid=[1950, 1920, 1990], material=["iron", None, "pvc"])
    before = frame.copy()
    G = af.read_graph(frame)
    assert type(G) is nx.MultiGraph
    assert list(G.nodes(data=True)) == [
        (0, {"x": 0, "y": 0, "length": 50}),
        (1, {"x": 100, "y": 0, "length": 300}),
        (2, {"x": 100, "y": 200, "length": 200}),
        (3, {"x": 300, "y": 200, "length": 100}),
        (4, {"x": 400, "y": 0, "length": 150}),
    ]
    assert G.edges[1, 4, 0] == {
        "laid": 1950,
        "material": "iron",
        "time": 1950,
        "row": 0,
        "length": 300,
        "geometry": shapely.LineString([(100, 0), (400, 0)]),
    }
    assert G.graph["crs"] is None
    assert G.graph["birth_source"] is None
    assert G.graph["read_as"] == (
        "time = 'laid'; coordinates taken as metres; 3 lines joined at 1 shared vertex "
        "and 1 T junction; 0 loose ends snapped within 0.1 m"
    )
    assert af.outage(G, before=1930, remove="edges", sources=[0]).cut_off == [2, 3]
    pd.testing.assert_frame_equal(frame, before)


def test_a_network_of_lines_is_its_graph_and_can_be_pickled():
    network = af.read_network(in_town(*MAINS))
    assert named_by_pickle(network) == {"nx_agefail.Network"}
    G = pickle.loads(pickle.dumps(network)).to_graph()
    assert nx.utils.graphs_equal(G, af.read_graph(in_town(*MAINS)))
    assert G.graph["crs"] == "EPSG:32631"


def test_columns_with_the_names_of_attributes_gain_an_underscore():
    frame = layer(MAINS[0], time=[1950], length=[7], length_=[8], row=["A"])
    [(*_, data)] = af.read_graph(frame).edges(data=True)
    del data["geometry"]
    assert data == {
        "time": 1950,
        "length": 400,
        "row": 0,
        "time_": 1950,
        "length__": 7,
        "length_": 8,
        "row_": "A",
    }


def test_the_options_of_registers_hold_for_lines():
    frame = layer(
        *MAINS,
        [(400, 0), (400, 200)],
        laid=[1950, 0, 1990, 1940],
        pipe=[11, 12, 13, 14],
        status=["active"] * 3 + ["abandoned"],
    )
    options = {"unknown": 0, "name": "pipe", "keep": ["status"], "directed": True}
    G = af.read_graph(frame[::-1], where={"status": "active"}, **options)
    assert size_of(G.to_undirected()) == (5, 4, 1)
    assert type(G) is nx.MultiDiGraph
    assert set(G.edges[1, 2, 0]) == {"name", "status", "row", "length", "geometry"}
    assert G.edges[1, 2, 0]["row"] == 2
    assert len(af.outage(G, failed=["11"], remove="edges").failed) == 2
    _, [warning] = heard(af.read_graph, frame, unknown=0)
    assert "seems to mark 1 row (at row 3) as retired" in warning


def test_parts_are_lines_and_other_shapes_are_counted():
    frame = layer(
        shapely.Point(100, 0),
        None,
        shapely.force_3d(shapely.MultiLineString(MAINS[:2]), 500),
        shapely.LineString(),
        shapely.box(0, 0, 9, 9),
        shapely.GeometryCollection([shapely.Point(1, 1), shapely.LineString(MAINS[2])]),
        [(5, 5), (5, 5)],
        year=[None, None, 1950, None, None, 1960, 1970],
    )
    G = af.read_graph(frame)
    assert size_of(G) == (5, 4, 1)
    assert sorted(row for *_, row in G.edges(data="row")) == [2, 2, 2, 5]
    assert not any(line.has_z for *_, line in G.edges(data="geometry"))
    assert "2 empty shapes and 2 points and 1 polygon left out" in G.graph["read_as"]
    assert "1 line of no length left out" in G.graph["read_as"]


def test_nodes_have_no_births_and_the_error_says_what_does():
    G = af.read_graph(layer(*MAINS))
    for ask in (af.compare, af.outage_timeline, af.ages):
        with refused("pass remove='edges'"):
            ask(G)
    with refused("no column is clearly the time(?!.*nodes=).*dated=False"):
        af.read_graph(layer(*MAINS, bore=[100, 150, 80]))


@pytest.mark.parametrize("crs", [32631, 4326, 3857, 3035, 4087, "ESRI:54009"])
def test_lengths_are_geodesic(crs):
    frame = in_town(*MAINS, [(400, 0), (90_000, 50_000)])
    G = af.read_graph(frame.to_crs(crs))
    assert G.size("length") == pytest.approx(geodesic(frame), rel=1e-8)
    assert sum(x for _, x in G.nodes(data="length")) == pytest.approx(G.size("length"))


def test_snap_is_in_metres_in_feet_and_on_each_continent():
    feet = (
        [(1e6, 1.86e6), (1.001e6, 1.86e6)],
        [(1.0005e6, 1.86e6 + 0.3), (1e6, 1.861e6)],
    )
    assert size_of(af.read_graph(layer(*map(list, feet), crs=3435))) == (4, 3, 1)
    geod = pyproj.Geod(ellps="WGS84")
    lines = []
    for x, y in [(-88, 41), (115, -32), (20, 78)]:
        lines.append([(x, y - 0.01), (x, y + 0.01)])
        for gap, side in [(0.095, 90), (0.105, -90)]:
            lines.append([geod.fwd(x, y, side, metres)[:2] for metres in (gap, 50)])
    for crs in (4326, 3857):
        G, _ = heard(af.read_graph, layer(*lines, crs=4326).to_crs(crs))
        assert size_of(G) == (18, 12, 6)


def test_stray_lines_do_not_change_the_rest():
    town = in_town(*MAINS)
    strays = layer([(30, 40), (30, 40.001)], crs=4326).to_crs(town.crs)
    frame = pd.concat([town, strays])
    assert af.read_graph(frame).size("length") == pytest.approx(geodesic(frame))


def test_coordinates_outside_their_area_are_taken_in_their_unit():
    G, [warning] = heard(af.read_graph, layer(*MAINS, crs=3435))
    assert "outside the area" in warning
    assert "US survey foot" in warning
    assert G.size("length") == pytest.approx(800 * 1200 / 3937)
    spelt_out = pyproj.CRS(3435).to_wkt("WKT1_ESRI")
    assert heard(af.read_graph, layer(*MAINS, crs=spelt_out))[1] == [warning]


def test_the_grid_of_a_site_has_only_a_unit():
    crs = 'LOCAL_CS["site",UNIT["foot",0.3048],AXIS["X",EAST],AXIS["Y",NORTH]]'
    assert af.read_graph(layer(*MAINS, crs=crs)).size("length") == pytest.approx(243.84)


def test_crs_states_a_missing_projection():
    degrees = in_town(*MAINS).to_crs(4326)
    bare = layer(*degrees.geometry)
    _, [warning] = heard(af.read_graph, bare, snap=0)
    assert "taken as metres. They could all be degrees" in warning
    for frame in (bare, degrees):
        G = af.read_graph(frame, crs="EPSG:4326")
        assert G.size("length") == pytest.approx(geodesic(degrees))


def test_crs_overrules_only_a_projection_that_cannot_be_right():
    town = in_town(*MAINS)
    with refused("in the projection 'WGS 84 / UTM zone 31N', but crs= states"):
        af.read_graph(town, crs=3857)
    mislabelled = town.set_crs(4326, allow_override=True)
    with refused(r"row 0: the coordinates \(560000, 5650000\) cannot be transformed"):
        af.read_graph(mislabelled)
    assert af.read_graph(mislabelled, crs=32631).graph["crs"] == town.crs


@pytest.mark.parametrize(
    ("point", "crs", "cause"),
    [
        ((4, 95), 4326, "not longitude and latitude"),
        ((1e12, 0), 32631, "beyond the projection"),
        ((5e5, 1e9), 32631, "beyond the projection"),
        ((np.inf, 0), None, "too large or not numbers"),
        ((np.nan, 0), 4326, "too large or not numbers"),
    ],
)
def test_coordinates_that_cannot_be_transformed(point, crs, cause):
    good = in_town(*MAINS).to_crs(crs or 32631).geometry
    with np.errstate(invalid="ignore"):
        frame = layer(*good, [good[0].coords[0], point], crs=crs)
    with refused(f"row 3: .*cannot be transformed.*{cause}"):
        af.read_graph(frame)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"snap": -1}, "snap is a distance in metres"),
        ({"snap": np.nan}, "snap must be a finite number"),
        ({"snap": "1"}, "snap must be a number"),
        ({"snap": 1, "source": "year"}, "Give only one of the two"),
        ({"crs": "Belgium!"}, "not a known projection"),
        ({"crs": 4978}, "not a known projection of a map"),
        ({"birth": "year"}, "their nodes have no labels"),
        ({"nodes": pd.DataFrame({"id": [0]})}, "their nodes have no labels"),
    ],
)
def test_bad_options(options, cause):
    with refused(cause):
        af.read_graph(layer(*MAINS), **options)


def test_no_lines():
    with refused("it has no lines, but only 2 points"):
        af.read_graph(layer(shapely.Point(0, 0), shapely.Point(1, 1)))
    with refused("no lines, since each lies within a millimetre"):
        af.read_graph(layer([(500, 0), (500, 0)]))
    with refused("has no lines.*leave out snap= and crs="):
        read("from,to,year\na,b,1990\n", snap=1)


@pytest.mark.parametrize(
    "text",
    [
        'year,WKT\n1950,"{}"\n1920,"{}"\n1990,"{}"\n',
        "pipe;laid;shape\na;1950;{}\nb;1920;{}\nc;1990;{}\n",
        "wkt_geom\tlaid\n{}\t1950\n{}\t1920\n{}\t1990\n",
        "geom|laid\n{}|1950\n{}|1920\n{}|1990\n",
        '{{"laid": 1950, "g": "{}"}}\n{{"laid": 1920, "g": "{}"}}\n'
        '{{"laid": 1990, "g": "{}"}}\n',
    ],
)
def test_tables_with_wkt(text):
    G = read(text.format(*WKT))
    assert size_of(G) == (5, 4, 1)
    assert G.edges[1, 2, 0]["time"] == 1920
    assert not any("LINE" in x for x in G.edges[1, 2, 0].values() if isinstance(x, str))


def test_wkt_alone_in_lower_case_with_an_srid_or_broken():
    rows = [f'"SRID=3857;{x.lower()}"' for x in WKT]
    G = read("\n".join(["WKT", *rows]), dated=False)
    assert size_of(G) == (5, 4, 1)
    assert G.graph["crs"] == "EPSG:3857"
    G, [warning] = heard(
        read, "\n".join(["WKT", *rows, '"LINESTRING (0"']), dated=False
    )
    assert "the shape cannot be read in 1 row (at line 5)" in warning
    with refused("several projections"):
        read("\n".join(["WKT", *rows, f'"SRID=4326;{WKT[0]}"']), dated=False)


def test_wkb_and_arcs_are_not_taken_for_ends():
    frame = in_town(*MAINS, pipe=list("abc"), year=[1950, 1920, 1990])
    assert size_of(af.read_graph(frame.to_wkb())) == (5, 4, 1)
    assert size_of(af.read_graph(frame.geometry, dated=False)) == (5, 4, 1)
    shapes = shapely.set_srid(np.array(frame.geometry), 32631)
    digits = shapely.to_wkb(shapes, hex=True, include_srid=True)
    G = read(frame.to_wkt().assign(geometry=digits).to_csv(index=False))
    assert nx.utils.graphs_equal(G, af.read_graph(frame))
    with refused("line 2: the shape has arcs"):
        read('id,year,WKT\na,1950,"CIRCULARSTRING (0 0, 1 1, 2 0)"\n')


def test_shapes_in_a_plain_frame_and_in_two_columns():
    frame = pd.DataFrame({"year": [1950, 1920, 1990], "a": shapely.from_wkt(WKT)})
    assert size_of(af.read_graph(frame)) == (5, 4, 1)
    with refused("several columns hold shapes: 'a', 'other'"):
        af.read_graph(frame.assign(other=WKT))
    assert size_of(af.read_graph(frame.assign(geometry=WKT))) == (5, 4, 1)


def with_ends(first, second, targets=("b", "c", "d")):
    columns = {first: ["a", "b", "c"], second: targets, "year": [1950, 1920, 1990]}
    return layer(*MAINS, **columns)


@pytest.mark.parametrize(
    "names", ["source target", "u v", "from_bus to_bus", "mh1 mh2", "FromNode ToNode"]
)
def test_a_table_keeps_the_ends_that_are_plainly_named(names):
    frame = with_ends(*names.split())
    expected = af.read_graph(pd.DataFrame(frame.drop(columns="geometry")))
    assert nx.utils.graphs_equal(af.read_graph(frame), expected)
    assert list(read(frame.to_csv(index=False))) == ["a", "b", "c", "d"]
    assert size_of(af.read_graph(frame, snap=0.1)) == (5, 4, 1)
    strangers = with_ends(*names.split(), targets=("x", "y", "z"))
    assert size_of(af.read_graph(strangers)) == (5, 4, 1)


@pytest.mark.parametrize("names", ["us_node ds_node", "FROMMH TOMH", "source owner"])
def test_other_names_give_way_to_the_lines_unless_they_are_chosen(names):
    source, target = names.split()
    frame = with_ends(source, target)
    assert size_of(af.read_graph(frame)) == (5, 4, 1)
    assert list(af.read_graph(frame, source=source, target=target)) == list("abcd")


def test_a_list_of_edges_with_other_shapes_is_a_list_of_edges():
    frame = with_ends("source", "target", targets=("x", "y", "z"))
    frame = frame.set_geometry(frame.centroid)
    for options in ({}, {"keep": True}, {"source": 0, "target": 1, "keep": True}):
        assert list(af.read_graph(frame, **options)) == list("axbycz")


def test_a_table_without_a_header_keeps_ends_that_come_first():
    text = with_ends("p", "q").to_csv(index=False, header=False)
    assert list(read(text, time=2)) == list("abcd")


def test_a_map_whose_ends_are_named_is_still_a_map():
    frame = in_town(
        [(100, 0), (0, 0)],  # drawn against the order of its ends
        [(100, 0), (100, 50)],
        [(100, 50), (120, 20), (100, 0)],
        None,
        shapely.Point(0, 0),
        source=["a", "b", "b", "c", None],
        target=["b", "c", "c", "d", None],
        year=[1950, 1960, 1970, 1980, None],
    )
    file = frame.to_crs(4326).to_json()
    assert len(af.read_graph(io.StringIO(file))) == 3  # its own names do not count
    G = af.read_graph(io.StringIO(file), source="source", target="target")
    assert size_of(G) == (4, 4, 1)
    assert G.nodes["a"]["x"] < G.nodes["b"]["x"]
    assert G.nodes["b"]["y"] < G.nodes["c"]["y"]
    assert G.nodes["d"] == {"birth": 1980}
    assert G.size("length") - 1 == pytest.approx(geodesic(frame[:3]))  # 1 for no length
    kept = af.read_graph(frame[:2], keep=["geometry"])
    assert type(kept) is nx.Graph
    assert kept.graph["crs"] == frame.crs


def comb(teeth):
    """Mains that are each cut into many pieces, and are dated at random."""
    rng = np.random.default_rng(0)
    mains = [[(1000 + 100 * i, 0), (1100 + 100 * i, 0)] for i in range(6)]
    xs = np.linspace(1001, 1599, teeth)
    lines = mains + [[(x, 0), (x, 9)] for x in xs]
    return af.read_graph(layer(*lines, year=1900 + rng.permutation(len(lines))))


def test_the_pieces_of_one_line_move_as_one_in_the_dates_control():
    G = comb(30)
    G.add_edge(0, len(G) - 1, time=1920)  # by hand, and so without a row
    rows = np.array([row for *_, row in G.edges(data="row", default=-1)])
    shuffle = _edge_shuffle(select_items(G, remove="edges"))
    draws = [shuffle.shuffled(np.random.default_rng(i)).groups() for i in range(5)]
    for ranks in draws:
        assert len(set(zip(rows, ranks, strict=True))) == 37
    assert len({tuple(ranks) for ranks in draws}) == 5
    options = {"remove": "edges", "runs": 20, "seed": 1}
    result = af.compare(G, ["random", "oldest"], **options)
    assert "moves the pieces of one line" in said(result)
    same = af.compare(af.Network.from_graph(G), ["random", "oldest"], **options)
    assert same.controls == result.controls
    bare = af.Network.from_graph(G, keep=["time"])
    assert "lost their attribute 'row'" in said(af.compare(bare, **options))
    del G.graph["snap"], G.graph["pieces"]  # a row of the user's own means nothing
    assert _edge_shuffle(select_items(G, remove="edges")) is None
