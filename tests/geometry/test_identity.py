"""Which arcs are one asset, as in the graphs of osmnx."""

import pickle

import networkx as nx
import numpy as np
import pytest
from scipy import stats
from shapely import LineString

import nx_agefail as af
from tests import twins
from tests.helpers import refused, said
from tests.layers import street

LIFE = stats.expon(scale=10)
ASKED = {"now": 2025, "birth": "laid", "remove": "edges", "repair": True}
BEND = [(0, 0), (50, 40), (100, 0)]


def count_assets(G):
    return len(af.criticality(G, remove="edges"))


def one_way_beside_two_way():
    G = nx.MultiDiGraph()
    G.add_nodes_from([("a", {"pos": (0, 0)}), ("b", {"pos": (1, 0)})])
    street(G, "a", "b", both=False, osmid=1, laid=2020)
    street(G, "a", "b", osmid=2, laid=1900)
    return G


def test_the_keys_of_a_pair_need_not_be_equal():
    G = one_way_beside_two_way()
    assert af.forecast(G, LIFE, 10, **ASKED).failed[-1] == pytest.approx(2)


def test_a_map_finds_the_reverse_that_has_another_key():
    G = one_way_beside_two_way()
    losses = af.criticality(G, remove="edges")
    G.remove_edge("a", "b", 0)
    plan = af.renewal_plan(G, 130, 10, 1, now=2025, birth="laid", remove="edges")
    assert plan.renew == [("a", "b", 1)]
    for copy in (
        type(plan).from_dict(plan.to_dict()),
        pickle.loads(pickle.dumps(plan)),
    ):
        assert list(af.to_geoframes(G, copy)[1]["renew"]) == [True, True]
    assert list(af.to_geoframes(one_way_beside_two_way(), losses)[1]["loss"]) == [0] * 3


def test_opposite_one_way_streets_are_two():
    G = nx.MultiDiGraph()
    around = [(100, 0), (100, 400), (0, 400), (0, 0)]
    for u, v, osmid, line in [("a", "b", 1, [(0, 0), (100, 0)]), ("b", "a", 2, around)]:
        shape = LineString(line)
        street(G, u, v, False, osmid=osmid, laid=1960, length=shape.length)
    life = af.Lifetime(LIFE, exposure="length", per=1000)
    assert af.forecast(G, life, 10, **ASKED).failed[-1] == pytest.approx(1)


@pytest.mark.parametrize("spell", [LineString, lambda x: LineString(x).wkt])
@pytest.mark.parametrize(
    ("back", "osmid", "count"),
    [
        (BEND[::-1], None, 1),
        ([(100, 0), (50, -40), (0, 0)], None, 2),
        (None, None, 1),
        (None, 7, 2),  # for osmnx, no geometry means straight, as in a roundabout
    ],
)
def test_geometry_tells_arcs_apart(spell, back, osmid, count):
    G = nx.DiGraph()
    G.add_edge(0, 1, geometry=spell(BEND), osmid=osmid)
    G.add_edge(1, 0, geometry=back and spell(back), osmid=osmid)
    assert count_assets(G) == count_assets(af.Network.from_graph(G)) == count


def test_a_two_way_loop_is_one_street():
    G = nx.MultiDiGraph([(1, 1), (1, 1)])
    ring = [*BEND, (0, 0)]
    G.add_edges_from((0, 0, {"geometry": LineString(x)}) for x in (ring, ring[::-1]))
    assert count_assets(G) == 3


@pytest.mark.parametrize("missing", ["oldest", "youngest"])
def test_an_undated_arc_has_the_date_of_its_reverse(missing):
    G = nx.DiGraph([(0, 1), (1, 0, {"laid": 1980})])
    G.add_edges_from([(1, 2, {"laid": 1900}), (2, 3, {"laid": 2020})])
    life = stats.weibull_min(2, scale=100)
    result = af.forecast(G, life, 10, missing=missing, **ASKED)
    expected = sum((age + 10) ** 2 - age**2 for age in (45, 125, 5)) / 100**2
    assert result.failed[-1] == pytest.approx(expected)
    assert "with no birth" not in said(result)


@pytest.mark.parametrize("seed", range(30))
def test_the_slow_twin_agrees(seed):
    rng = np.random.default_rng(seed)
    G = nx.MultiDiGraph()
    for u, v in rng.integers(3, size=(14, 2)).tolist():
        traits = {x: int(rng.integers(1, 3)) for x in ("time", "name", "osmid")}
        if seed % 2:  # a trait is on all arcs, or on some
            traits["name"] = rng.choice([None, "High"])
        G.add_edge(u, v, **traits)
    assert count_assets(G) == len(twins.assets(G, "edges"))


def test_a_merged_edge_s_list_of_dates_is_explained():
    G = nx.MultiDiGraph()
    street(G, 1, 2, osmid=[10, 11], start_date=["1950", "1900"])
    with refused(r"\['1950', '1900'\] is a list, as osmnx .* such as the earliest"):
        af.outage(G, before=1955, remove="edges", birth="start_date")


def test_a_network_pairs_its_arcs_anew_for_other_births():
    G = nx.DiGraph([(0, 1, {"time": 1, "laid": 1}), (1, 0, {"time": 1, "laid": 2})])
    network = af.Network.from_graph(G)
    births = "birth", "laid", {(0, 1): 1, (1, 0): 1}, {(0, 1): 1, (1, 0): 2}, "birth"
    found = [
        af.forecast(network, 9, 1, birth=x, remove="edges").benefit for x in births
    ]
    assert list(map(len, found)) == [1, 2, 1, 2, 1]
