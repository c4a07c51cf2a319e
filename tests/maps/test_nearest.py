"""From points to their nearest nodes and edges."""

import io

import networkx as nx
import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely

import nx_agefail as af
from nx_agefail.maps.export import write_map
from tests.helpers import heard, refused
from tests.layers import MAINS, in_town, layer

POINTS = shapely.points([(390, 20), (5, 5), (120, 190), (5, 5)])
NEAREST = [4, 0, 2, 0]


@pytest.fixture(scope="module")
def G():
    return af.read_graph(in_town(*MAINS))


def test_nearness_is_on_the_ground():
    rng = np.random.default_rng(1)
    nodes, points = rng.uniform((20, 70), (20.03, 70.01), (2, 60, 2))
    G = nx.path_graph(60)
    G.graph["crs"] = "epsg:4326"
    nx.set_node_attributes(G, dict(enumerate(map(tuple, nodes))), "pos")
    geod = pyproj.Geod(ellps="WGS84")
    slowly = [min(G, key=lambda i: geod.inv(*x, *nodes[i])[2]) for x in points]
    on_paper = [np.linalg.norm(nodes - x, axis=1).argmin() for x in points]
    assert slowly != on_paper
    assert af.nearest_nodes(G, points) == slowly
    assert af.nearest_nodes(af.Network.from_graph(G), points) == slowly


def test_points_in_any_form(G, tmp_path):
    frame = in_town(*POINTS)
    degrees = frame.to_crs(4326)
    xy = shapely.get_coordinates(frame.geometry)
    in_town(*MAINS).to_file(tmp_path / "map.gpkg", layer="mains")
    frame.to_crs(3857).to_file(tmp_path / "map.gpkg", layer="tanks")
    lon_lat = pd.DataFrame({"Lat": degrees.geometry.y, "Lon": degrees.geometry.x})
    for points in (
        xy,
        map(tuple, xy.tolist()),
        list(frame.geometry),
        shapely.MultiPoint(xy),
        frame,
        degrees.geometry,
        layer(*frame.geometry),
        frame.buffer(30),
        tmp_path / "map.gpkg",
        io.StringIO(degrees.to_json()),
        io.StringIO(frame.to_csv(index=False)),
        io.StringIO(lon_lat.to_csv(index=False)),
        pd.DataFrame(xy, columns=["X", "Y"]),
    ):
        assert af.nearest_nodes(G, points) == NEAREST
    assert af.nearest_nodes(G, xy[0]) == af.nearest_nodes(G, frame.geometry[0]) == [4]
    assert af.nearest_nodes(G, []) == []


def test_far_points_draw_a_warning(G):
    found, [said] = heard(af.nearest_nodes, G, in_town(*POINTS, shapely.Point(2400, 0)))
    assert found == [*NEAREST, 4]
    assert "1 of 5 points are far from every node, such as (562400, 5650000)" in said
    assert "is 2,001 m" in said
    swapped = af.read_graph(in_town(*MAINS).to_crs(4326))
    assert (
        "longitude comes first" in heard(af.nearest_nodes, swapped, [(51, 3.9)])[1][0]
    )


def test_what_is_left_out_or_assumed_is_said(G):
    found, [said] = heard(af.nearest_nodes, G, in_town(MAINS[0], None, *POINTS))
    assert found == NEAREST
    assert "leaves out 1 empty shape and 1 line" in said
    bare = af.read_graph(layer(*in_town(*MAINS).geometry))
    found, [said] = heard(af.nearest_nodes, bare, in_town(*POINTS))
    assert found == NEAREST
    assert "The graph has no projection" in said


@pytest.mark.parametrize(
    ("points", "cause"),
    [
        (in_town(*MAINS), "it has no points, but only 3 lines"),
        (pd.DataFrame({"a": [1], "b": [2]}), "called x and y, or lon and lat"),
        (pd.DataFrame({"x": [1, 2], "y": [2, None]}), "'y' must hold a number"),
        (layer(shapely.Point(4, 95), crs=4326), "cannot be transformed from 'WGS 84'"),
        ([(np.nan, 0)], "Among the points, .* not numbers"),
        ([(1, 2, 3, 4)], r"list of \(x, y\) pairs"),
        (7, r"list of \(x, y\) pairs"),
        ([("a", "b")], "must be a number"),
    ],
)
def test_bad_points(G, points, cause):
    with refused(cause):
        af.nearest_nodes(G, points)


@pytest.mark.parametrize("point", [(560_000.5, 5_650_000.0), [560_000, 5_650_000]])
def test_a_point_as_a_source_is_sent_here(G, point):
    with refused(r"not a node.*nearest_nodes\(G, points\)"):
        af.criticality(G, sources=[point], remove="edges")


def test_a_graph_without_positions():
    with refused("3 of 3 nodes have no position"):
        af.nearest_nodes(nx.path_graph(3), [(0, 0)])


def test_a_building_in_two_parts_has_one_node():
    G = af.read_graph(in_town(*MAINS))
    parts = [shapely.box(x, 5, x + 4, 9) for x in (0, 6, 395)]
    taps = shapely.MultiPoint([(0, 0), (400, 0)])
    homes = in_town(shapely.MultiPolygon(parts[:2]), taps, parts[2])
    assert af.nearest_nodes(G, homes) == [0, 0, 4, 4]


@pytest.mark.parametrize("is_enabled", [True, False])
def test_a_change_of_datum_leaves_proj_s_network_off(monkeypatch, tmp_path, is_enabled):
    # No real setting is touched, so that nothing can open a connection.
    setting = [is_enabled]
    monkeypatch.setattr(pyproj.network, "is_network_enabled", lambda: setting[-1])
    monkeypatch.setattr(pyproj.network, "set_network_enabled", setting.append)
    seen = []

    def from_crs(source, target, **options):
        if pyproj.CRS(source).datum != pyproj.CRS(target).datum:
            seen.append(setting[-1])
            source = target  # and no grid is needed
        return real(source, target, **options)

    real = pyproj.Transformer.from_crs
    monkeypatch.setattr(pyproj.Transformer, "from_crs", from_crs)
    G = af.read_graph(layer([(4e5, 3e5), (4e5 + 9, 3e5)], crs=27700))
    af.nearest_nodes(G, layer(shapely.Point(4e5, 3e5), crs=32631))
    heard(write_map, G, None, str(tmp_path / "map.geojson"))
    assert seen == [False, False]
    assert setting[-1] == is_enabled


@pytest.mark.parametrize("crs", [4326, 3857, 32634])
@pytest.mark.parametrize("size", [0.01, 3])
@pytest.mark.filterwarnings("ignore:.*(fall apart|outside the area)")
def test_the_nearest_edge_on_the_ground(crs, size):
    """The twin measures the geodesic to each of many points along each line."""
    rng = np.random.default_rng(1)
    project = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform
    starts = rng.uniform((20, 70), (20 + 3 * size, 70 + size), (40, 1, 2))
    walks = starts + rng.normal(0, size / 20, (40, 3, 2)).cumsum(axis=1)
    lines = np.stack(project(walks[..., 0], walks[..., 1]), axis=2)
    G = af.read_graph(layer(*map(shapely.LineString, lines), crs=crs), snap=0)
    points = rng.uniform((20, 70), (20 + 3 * size, 70 + size), (60, 2))

    geod = pyproj.Geod(ellps="WGS84")
    back = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform
    shapes = np.array([x for *_, x in G.edges(data="geometry")])[:, None]
    along = shapely.line_interpolate_point(
        shapes, np.linspace(0, 1, 200), normalized=True
    )
    lon, lat = back(*shapely.get_coordinates(along).T)
    metres = np.array(
        [geod.inv(lon, lat, lon * 0 + x, lat * 0 + y)[2] for x, y in points]
    ).reshape(60, 40, 200)
    spacing = max(length for *_, length in G.edges(data="length")) / 199
    pairs = np.column_stack(project(*points.T))
    found = af.nearest_edges(G, pairs, within=1e7)
    chosen = metres[range(60), list(map(list(G.edges).index, found))].min(axis=1)
    best = metres.min(axis=(1, 2))
    # The twin's nearest point is at most half its spacing along from the true one.
    assert np.all(chosen <= np.hypot(best, spacing / 2) * (1 + size / 300))
    assert af.nearest_edges(af.Network.from_graph(G), pairs, within=1e7) == found
    if crs == 4326:
        on_paper = shapely.distance(shapes, shapely.points(points)).argmin(axis=0)
        assert found != [list(G.edges)[i] for i in on_paper]


def test_many_points_close_to_the_lines():
    rng = np.random.default_rng(1)
    G = nx.grid_2d_graph(9, 9)
    pos = {node: 100 * np.add(node, rng.normal(0, 0.2, 2)) for node in G}
    nx.set_node_attributes(G, pos, "pos")
    lines = shapely.linestrings([(pos[u], pos[v]) for u, v in G.edges])
    feet = shapely.line_interpolate_point(
        rng.choice(lines, 3000), rng.random(3000), normalized=True
    )
    points = shapely.get_coordinates(feet) + rng.normal(0, 4, (3000, 2))
    metres = shapely.distance(lines[:, None], shapely.points(points))
    firsts = (metres <= metres.min(axis=0) + 1e-6).argmax(axis=0)
    edges = list(G.edges)
    expected = [edges[i] if metres[i, j] <= 6 else None for j, i in enumerate(firsts)]
    assert 100 < expected.count(None) < 1000
    assert af.nearest_edges(G, points, within=6) == expected


def test_of_equally_near_edges_the_first_counts():
    G = nx.MultiDiGraph([(1, 2), (1, 0), (0, 1), (1, 2)])
    nx.set_node_attributes(G, {0: (0, 0), 1: (100, 0), 2: (100, 100)}, "pos")
    points = [(50, 1), (101, 50), (103, -3)]
    assert af.nearest_edges(G, points) == [(1, 0, 0), (1, 2, 0), (1, 2, 0)]
    # A reverse arc lends its line, but is never the answer.
    G.edges[0, 1, 0]["geometry"] = shapely.LineString([(0, 0), (0, 90), (100, 0)])
    assert af.nearest_edges(G, [(0, 80)], within=0) == [(1, 0, 0)]
    assert af.nearest_edges(G, []) == []


def test_points_that_are_far_from_every_edge(G):
    wrong = [(3.85, 51.0), (3.86, 51.0)]  # in degrees, unlike the graph
    for within in (None, 30):
        _, [warning] = heard(af.nearest_edges, G, wrong, within=within)
        assert "2 of 2 points are far from every edge" in warning
        assert "Check their projection" in warning
    assert af.nearest_edges(G, in_town(shapely.Point(0, 900)), within=30) == [None]
    with refused("within is a distance in metres, 0 or more"):
        af.nearest_edges(G, wrong, within=-1)
    with refused("needs edges with a length"):
        af.nearest_edges(G.subgraph([0]), wrong)


@pytest.mark.filterwarnings("ignore:.*far from every")
def test_a_remote_point_gets_an_edge_at_its_nearest_vertex():
    G = af.read_graph(in_town(*MAINS).to_crs(4326))
    points = [(-20, 50), (30, 40), (175, -45)]  # the last is near the antipode
    assert af.nearest_nodes(G, points) == [0, 4, 3]
    assert af.nearest_edges(G, points) == [(0, 1, 0), (1, 4, 0), (2, 3, 0)]


@pytest.mark.parametrize("cell", ["", "north"])
def test_a_coordinate_that_is_no_number_is_named_by_its_line(G, cell):
    with refused("line 3: 'y' must hold a number"):
        af.nearest_edges(G, io.StringIO(f"x,y\n1,2\n3,{cell}\n5,6"))


def in_degrees(edges):
    """A graph whose nodes are their own longitudes and latitudes."""
    G = nx.Graph(edges, crs="epsg:4326")
    nx.set_node_attributes(G, {x: x for x in G}, "pos")
    return G


def test_lines_far_round_the_globe_from_the_middle_of_the_network():
    # From above the middle, east and west are foreshortened there to a fifth.
    home = [((i, 0), (i, 0.001)) for i in range(5)]
    east = (80.0001, -0.0005), (80.0001, 0.0005)  # 11 m from the point
    north = (79.9995, 0.00007), (80.00005, 0.00007)  # 8 m from it
    G = in_degrees([*home, east, north])
    assert af.nearest_edges(G, [(80, 0)]) == [north]


def test_a_long_line_counts_where_it_is_drawn():
    # Its chord passes 400 m to the north of its middle, and the short line 110 m south.
    long, short = ((0, 60), (2, 60)), ((0.999, 59.999), (1.001, 59.999))
    others = [((i, 60.5), (i, 60.501)) for i in range(3)]
    assert af.nearest_edges(in_degrees([short, long, *others]), [(1, 60)]) == [long]
