"""What fails: edges as well as nodes, and the ways of naming either."""

import multiprocessing
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import nx_agefail as af
from nx_agefail.utils import kernels
from tests import twins
from tests.helpers import (
    BY_AGE,
    assert_same_curve,
    births,
    graphs,
    refused,
    said,
    simple,
)

EDGES = {"remove": "edges"}
from_score = af.AttackProtocol.from_score


@given(
    graphs(), st.sampled_from([*BY_AGE, "degree", af.age_biased(2)]), st.floats(0, 1)
)
def test_orders_attacks_and_curves_agree_with_networkx(G, protocol, f):
    assume(G.number_of_edges())
    edges = list(G.edges)
    order = af.removal_order(G, protocol, seed=1, **EDGES)
    assert Counter(order) == Counter(edges)
    H = af.attack(G, protocol, f, seed=1, **EDGES)
    expected = G.copy()
    expected.remove_edges_from(order[: round(f * len(edges))])
    assert type(H) is type(G)
    assert list(H) == list(G)
    assert H.adj == expected.adj
    curve = af.attack_curve(G, protocol, runs=1, seed=1, **EDGES)
    largest, susceptibility = twins.replay_edges(G, order)
    assert pytest.approx(largest / len(G)) == curve.S
    assert curve.outside == pytest.approx(1 - curve.S)
    assert curve.susceptibility == pytest.approx(susceptibility)
    assert curve.robustness == pytest.approx(largest[1:].mean() / len(G))
    degree, birth = simple(G).degree, G.nodes(data="birth")
    if protocol in ("oldest", "degree"):
        keys = [
            max(birth[u], birth[v]) if protocol == "oldest" else -degree[u] * degree[v]
            for u, v, *_ in order
        ]
        assert keys == sorted(keys)
    assert list(G.edges) == edges


def test_the_three_sources_of_births_are_never_mixed():
    G = nx.path_graph(3)
    nx.set_node_attributes(G, {0: 9, 1: 1, 2: 2}, "birth")

    def first(**options):
        curve = af.attack_curve(G, "oldest", **EDGES, **options)
        return af.removal_order(G, "oldest", **EDGES, **options)[0], curve.birth_source

    assert first() == ((1, 2), "younger end")
    nx.set_edge_attributes(G, {(0, 1): 1, (1, 2): 2}, "time")
    assert first() == first(birth="birth") == ((0, 1), "edge time")
    G.edges[1, 2]["birth"] = 5
    with refused(r"1 of 2 edges have no birth \(such as \(0, 1\)\)"):
        first()
    assert first(missing="youngest") == ((1, 2), "edge birth")
    assert first(birth={(1, 0): "2001-01-01", (1, 2): "2002-01-01"}) == (
        (0, 1),
        "mapping",
    )
    with refused("two values"):
        first(birth={(1, 0): 1, (0, 1): 2})
    with refused("Edges do have: 'time', 'birth'"):
        first(birth="laid")


def test_an_undated_end_is_the_younger_one_unless_it_is_the_oldest():
    G = nx.path_graph(4)
    nx.set_node_attributes(G, {1: 5, 2: 1, 3: 2}, "birth")
    assert af.outage(G, before=3, missing="oldest", **EDGES).failed == [(2, 3)]
    assert af.outage(G, since=3, missing="youngest", **EDGES).failed == [(0, 1), (1, 2)]
    with refused("1 of 3 edges"):
        af.ages(G, **EDGES)


def test_a_new_cable_beside_an_old_one_keeps_the_link():
    G = nx.MultiGraph([("a", "b", {"time": 1960}), ("a", "b", {"time": 2010})])
    curve = af.attack_curve(G, "oldest", **EDGES)
    assert curve.S.tolist() == [1, 1, 0.5]
    assert curve.threshold == 1
    assert "edges fail" in str(curve)
    assert list(af.attack_oldest(G, 0.5, **EDGES).edges) == [("a", "b", 1)]
    assert list(af.percolate(G, lambda age: age < 1, **EDGES).edges) == [("a", "b", 1)]
    assert af.ages(G, **EDGES) == {
        ("a", "b", 0): np.log(4),
        ("a", "b", 1): -np.log(0.75),
    }


def test_edges_are_compared_on_workers_and_compiled_alike(grown, monkeypatch):
    def run(**options):
        protocols = [
            "random",
            "oldest",
            "degree",
            from_score("x", lambda G: dict.fromkeys(G.edges, 1)),
        ]
        return af.compare(grown, protocols, runs=39, seed=1, **EDGES, **options)

    result = run()
    assert result.age_value == pytest.approx(
        result["random"].robustness - result["oldest"].robustness
    )
    monkeypatch.setattr(kernels, "LARGE_PASS", 0)
    assert_same_curve(result, run())
    monkeypatch.setattr(kernels, "LARGE_PASS", 10**9)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert_same_curve(result, run(executor=pool))


@pytest.mark.filterwarnings("ignore:.*45,997 of its rows were merged")
def test_the_oldest_messages_of_a_real_network(real):
    curve = af.attack_curve(
        real("CollegeMsg"), "oldest", [0.3, 0.6, 0.9], runs=1, seed=1, **EDGES
    )
    assert pytest.approx([1690, 1395, 672]) == curve.S * curve.n


def test_what_is_only_for_nodes_says_so(grown):
    for protocol in (
        af.AttackProtocol("x", order=lambda G, ages, rng: G),
        "recalculated-degree",
    ):
        with refused("for nodes"):
            af.attack_curve(grown, protocol, **EDGES)
    with refused("at least one edge"):
        af.attack_curve(nx.empty_graph(3), "random", **EDGES)
    with refused("remove must be"):
        af.attack_random(grown, 0.1, remove="links")


def test_a_birth_with_its_key_beats_one_for_the_bare_pair():
    G = nx.MultiGraph([(0, 1), (0, 1), (1, 2)])
    births = {(0, 1): 5, (1, 0, 1): 1, (1, 2): 3}
    order = af.removal_order(G, "oldest", birth=births, **EDGES)
    assert order == [(0, 1, 1), (1, 2, 0), (0, 1, 0)]


PATH = nx.path_graph(5)
MASK = [False, False, False, True, False]
EDGE_FRAME = pd.DataFrame({"source": [0, 1, 2], "target": [1, 2, 3]})
YEARS = [2001, 2002, 2003, 2004]


@pytest.mark.parametrize(
    "mask",
    [
        MASK,
        np.array(MASK),
        pd.Series(MASK),
        pd.Series([*MASK[:4], None], dtype="boolean"),
        pl.Series(MASK),
        pa.array(MASK),
        dict(enumerate(MASK)),
    ],
    ids=lambda mask: type(mask).__name__,
)
def test_a_mask_is_not_the_nodes_0_and_1(mask):
    with refused("failed holds True or False"):
        af.outage(PATH, failed=mask)
    with refused("sources holds True or False"):
        af.outage_timeline(PATH, sources=mask, birth={x: x for x in PATH})


def test_what_only_looks_like_a_mask():
    assert af.outage(nx.path_graph([True, "x"]), failed=[True]).failed == [True]
    assert af.outage(PATH, failed=[0, 1]).failed == [0, 1]
    assert af.outage(PATH, failed=[2], sources=[0, 0, 0]).cut_off == [3, 4]
    with pytest.warns(af.AgeFailWarning, match="only 0 and 1"):
        af.outage(PATH, failed=np.array(MASK, int))
    with pytest.warns(af.AgeFailWarning, match="only 0 and 1"):
        af.outage(nx.path_graph(3), failed=[0, 1, 0])


@pytest.mark.parametrize("label", ["columns", "to_pylist", "keys", "items"])
def test_a_label_of_a_series_is_not_taken_for_an_attribute(label):
    G = nx.path_graph([label, "b", "c"])
    years = pd.Series(YEARS[:3], list(G))
    assert af.outage(G, before=2002, birth=years).failed == [label]
    assert af.outage(G, failed=pd.Series(["c"], [label])).failed == ["c"]


@pytest.mark.parametrize(
    "names", [(1, 3), np.array([1, 3]), pd.Index([1, 3]), pa.array([1, 3]), {1, 3}]
)
def test_names_in_any_container_with_numpy_labels(names):
    G = nx.Graph()
    G.add_edges_from(np.array([[0, 1], [1, 2], [2, 3]]))
    assert af.outage(G, failed=names).failed == [1, 3]
    assert af.outage(G, failed=[2], sources=names).served == 3
    assert "connected to node 0;" in said(af.outage(G, failed=[2], sources=[0]))


@pytest.mark.parametrize("edges", [(1, 2), ((1, 2),), np.array([[1, 2]]), [[2, 1]]])
def test_edges_in_any_container(edges):
    assert af.outage(PATH, failed=edges, remove="edges").failed == [(1, 2)]


def test_a_whole_frame_is_not_its_columns():
    frame = pd.DataFrame([[3, 4]])
    for options in ({"failed": frame}, {"before": 1, "birth": frame}):
        with refused("a whole DataFrame"):
            af.outage(PATH, **options)
    with refused("a whole DataFrame"):
        af.AttackProtocol.from_score("x", frame)


@pytest.mark.parametrize("dtype", ["Int64", "Float64", "int64[pyarrow]", "string"])
def test_births_in_a_nullable_series(dtype):
    G = nx.MultiDiGraph([(1, 2), (2, 1), (2, 3)])
    years = pd.Series([1960, None, 1990], dtype="Int64").astype(dtype)
    options = {"before": 1975, "missing": "youngest"}
    of_edges = years.set_axis(pd.MultiIndex.from_tuples(G.edges))
    assert af.outage(G, remove="edges", birth=of_edges, **options).failed == [(1, 2, 0)]
    assert af.outage(G, birth=years.set_axis([3, 2, 1]), **options).failed == [3]
    nodes = pd.DataFrame({"id": [0, 1, 2], "year": years})
    assert births(af.read_graph(EDGE_FRAME, nodes=nodes)) == {
        0: 1960,
        1: None,
        2: 1990,
        3: None,
    }


def test_keys_of_another_type_are_named_as_the_cause():
    with refused("has '0' where the graph has 0"):
        af.ages(PATH, birth={str(x): x for x in PATH})
    with pytest.warns(af.AgeFailWarning, match="has '4' where the graph has 4"):
        af.ages(PATH, birth={0: 1, 1: 2, 2: 3, 3: 4, "4": 5}, missing="oldest")
