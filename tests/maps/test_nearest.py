"""From points to their nearest nodes."""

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
    assert "is 2,000" in said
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
