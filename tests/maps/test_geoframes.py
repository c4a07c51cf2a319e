"""A network and an outage as GeoDataFrames, and as files."""

import datetime as dt
import json
import pickle

import geopandas
import networkx as nx
import pyogrio
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

import nx_agefail as af
from nx_agefail.maps.export import write_map
from tests.helpers import graphs, heard, refused
from tests.layers import MAINS, in_town, layer, size_of


@pytest.fixture
def G():
    """Nodes 0 and 1 are a line apart. The others are the town's, from 2."""
    apart = [(-90, 0), (-50, 0)]
    columns = {"laid": [1950, 1920, 1990, 2000], "state": list("abcd")}
    return af.read_graph(in_town(*MAINS, apart, **columns))


def test_the_frames_have_every_attribute_and_the_result(G):
    result = af.outage(G, before=1930, remove="edges", sources=[2])
    nodes, edges = af.to_geoframes(G, result)
    assert nodes.crs == edges.crs == G.graph["crs"]
    assert list(nodes.index) == list(G)
    assert list(edges.index) == list(G.edges)
    assert nodes["state"].to_dict() == {
        **dict.fromkeys([0, 1], "unserved"),
        **dict.fromkeys([2, 3, 6], "served"),
        **dict.fromkeys([4, 5], "cut_off"),
    }
    assert nodes["island"].dropna().to_dict() == {4: 0, 5: 0}
    assert list(edges["state"]) == ["unserved", "served", "served", "failed", "cut_off"]
    assert edges["island"].dropna().to_dict() == {(4, 5, 0): 0}
    assert list(edges["state_"]) == list("daabc")
    assert list(edges.geometry) == [x for *_, x in G.edges(data="geometry")]
    assert list(nodes.geometry.x) == list(nodes["x"])
    assert list(af.to_geoframes(G)[1]["state"]) == list("daabc")


@settings(max_examples=40)
@given(graphs(), st.sampled_from(["nodes", "edges"]), st.booleans())
def test_the_states_are_those_of_the_outage_on_any_graph(G, remove, has_source):
    for i, node in enumerate(G):
        G.nodes[node]["pos"] = i, i**2
    failed = list(G if remove == "nodes" else G.edges)[::3]
    sources = list(G)[-1:] if has_source else None
    result, _ = heard(af.outage, G, failed=failed, remove=remove, sources=sources)
    nodes, edges = af.to_geoframes(G, result)
    assert list(edges.index) == list(G.edges)
    assert list(edges.get("weight", [])) == [x for *_, x in G.edges(data="weight")]
    assert list(nodes.index[nodes["state"] == "cut_off"]) == result.cut_off
    assert (nodes["state"] == "served").sum() == result.served
    items = nodes if remove == "nodes" else edges
    assert list(items.index[items["state"] == "failed"]) == result.failed
    of_network = af.to_geoframes(af.Network.from_graph(G), result)
    for ours, theirs in zip((nodes, edges), of_network, strict=True):
        assert ours.to_csv() == theirs.to_csv()


def test_a_stored_outage_knows_its_sources(G):
    result = af.outage(G, failed=[3], sources=[0, 2])
    states = list(af.to_geoframes(G, result)[0]["state"])
    assert states[:4] == ["served", "served", "served", "failed"]
    stored = json.loads(json.dumps(result.to_dict()))
    for restored in (af.Outage.from_dict(stored), pickle.loads(pickle.dumps(result))):
        assert list(af.to_geoframes(G, restored)[0]["state"]) == states


def test_an_outage_that_was_stored_without_them_claims_no_more_than_it_knows(G):
    stored = af.outage(G, failed=[3], sources=[2]).to_dict()
    del stored["sources"]
    old = af.Outage.from_dict(stored)
    assert old == af.outage(G, failed=[3], sources=[2])
    assert list(af.to_geoframes(G, old)[0]["state"][:3]) == ["not_cut_off"] * 3


def test_a_result_of_another_graph_or_kind_is_refused(G):
    with refused("names 9, which is not a node"):
        af.to_geoframes(G, af.outage(nx.path_graph(10), failed=[9]))
    with refused("computed on a different graph"):
        af.to_geoframes(G, af.outage(nx.path_graph(7), failed=[1]))
    with refused("but not OutageTimeline"):
        af.to_geoframes(G, af.outage_timeline(G, remove="edges"))


def test_graphs_in_the_manner_of_osmnx_and_momepy():
    bend = shapely.LineString([(4, 51), (4.001, 51.001), (4.002, 51)])
    osmnx = nx.MultiDiGraph(crs="epsg:4326")
    osmnx.add_nodes_from([(70, {"x": 4, "y": 51}), (80, {"x": "4.002", "y": "51"})])
    osmnx.add_edges_from([(70, 80, {"geometry": bend, "name": ["A", "B"]}), (80, 70)])
    nodes, edges = af.to_geoframes(osmnx)
    assert list(edges.geometry) == [bend, shapely.LineString([(4.002, 51), (4, 51)])]
    assert nodes.crs == "EPSG:4326"
    osmnx.edges[70, 80, 0]["geometry"] = bend.wkt  # as in its GraphML
    assert af.to_geoframes(osmnx)[1].geometry.iloc[0] == bend
    # Here only the edges have a place, and one is drawn backwards.
    momepy = nx.MultiGraph()
    for a, b in [(0, 1), (2, 1)]:
        line = shapely.LineString([(a, 5), (b, 5)])
        momepy.add_edge((min(a, b), 5), (max(a, b), 5), geometry=line)
    nodes, _ = af.to_geoframes(momepy)
    assert list(nodes.index) == [x.coords[0] for x in nodes.geometry]


AWKWARD = {
    "fid": [7, 7, 7],
    "geom": ["a", "b", "c"],
    "Length": [1.5, 2.5, None],
    "u": [True, None, False],
    "STATE": ["=1+1", "<b>", "é"],
    "laid": [dt.date(1950, 1, 1), dt.date(1620, 1, 1), dt.date(1990, 1, 1)],
    "guarantee": [dt.timedelta(900), None, dt.timedelta(1)],
    "notes": [["a"], 3, None],
}


def test_a_geopackage_opens_again_with_its_projection(tmp_path):
    G = af.read_graph(in_town(*MAINS, **AWKWARD))
    G = nx.relabel_nodes(G, {0: ("a", 1)})
    path = tmp_path / "out.gpkg"
    in_town(*MAINS).to_file(path, layer="old")
    write_map(G, af.outage(G, before=1930, remove="edges"), str(path))
    assert [x.name for x in tmp_path.iterdir()] == ["out.gpkg"]
    assert list(pyogrio.list_layers(path)[:, 0]) == ["edges", "nodes"]
    edges = geopandas.read_file(path, layer="edges")
    assert edges.crs == G.graph["crs"]
    assert list(edges["state"]) == ["served", "served", "failed", "cut_off"]
    assert list(edges["STATE_"]) == ["=1+1", "=1+1", "<b>", "é"]
    assert list(edges["fid"]) == [7] * 4
    assert edges["length"].sum() == pytest.approx(G.size("length"))
    assert geopandas.read_file(path, layer="nodes")["node"][0] == "('a', 1)"
    assert size_of(af.read_graph(path, time="time")) == size_of(G)


def test_geojson_is_written_in_degrees(G, tmp_path):
    path = tmp_path / "out.geojson"
    write_map(G, af.outage(G, failed=[3]), str(path))
    features = json.loads(path.read_text())["features"]
    assert [x["geometry"]["type"] for x in features] == ["LineString"] * 5 + [
        "Point"
    ] * 7
    assert features[-1]["geometry"]["coordinates"] == pytest.approx(
        [3.86, 51], abs=0.01
    )
    assert repr(features[-1]["properties"]["node"]) == "6"
    again = af.read_graph(path, time="time")
    assert again.size("length") == pytest.approx(G.size("length"))
    _, [said] = heard(write_map, af.read_graph(layer(*MAINS)), None, str(path))
    assert "could not be turned into degrees" in said


def test_a_failed_write_leaves_the_old_file(G, tmp_path, monkeypatch):
    path = tmp_path / "out.gpkg"
    path.write_bytes(b"old")
    write = pyogrio.write_dataframe

    def fail_on_nodes(frame, file, name, *args, **options):
        write(frame, file, name, *args, **options)
        if name == "nodes":
            raise pyogrio.errors.FeatureError("disk full")

    monkeypatch.setattr(pyogrio, "write_dataframe", fail_on_nodes)
    with refused("Cannot write .*out.gpkg.*disk full"):
        write_map(G, None, str(path))
    assert {x.name: x.read_bytes() for x in tmp_path.iterdir()} == {"out.gpkg": b"old"}
    (tmp_path / "out.gpkg-wal").touch()
    with refused("another program has it open"):
        write_map(G, None, str(path))


@pytest.mark.parametrize("name", ["id", None])
def test_a_plan_of_another_reading_is_refused(name):
    lines = [(-500, 0), (0, 0)], [(0, 0), (100, 0)], [(100, 0), (200, 0)]
    frame = in_town(*lines, laid=[1999, 1950, 1961], id=list("abc"), ours=[0, 1, 1])
    ours = af.read_graph(frame, name=name, where={"ours": 1})
    plan = af.renewal_plan(ours, 80, 10, 1, remove="edges", sources=[0], now=2025)
    for copy in (plan, af.RenewalPlan.from_dict(plan.to_dict())):
        assert list(af.to_geoframes(ours, copy)[1].query("renew")["id"]) == ["b"]
        with refused("computed on a different graph"):
            af.to_geoframes(af.read_graph(frame, name=name), copy)


def test_a_map_goes_by_stored_facts_and_not_by_sentences(G):
    stored = af.outage(G, failed=[3], sources=[2]).to_dict()
    del stored["sources"]
    reworded = af.Outage.from_dict(stored | {"notes": []})
    del stored["has_sources"]  # as up to release 0.3.0, which had only the sentence
    stored["notes"].append(stored.pop("service"))
    pickled = af.Outage.from_dict(stored)
    del vars(pickled)["_has_sources"]
    for result in (
        reworded,
        af.Outage.from_dict(stored),
        pickle.loads(pickle.dumps(pickled)),
    ):
        assert af.to_geoframes(G, result)[0]["state"][0] == "not_cut_off"
