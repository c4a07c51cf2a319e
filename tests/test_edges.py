"""Edges that fail, and protocols from a score."""

import multiprocessing
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import stats

import nx_agefail as af
from nx_agefail.core import arrays
from tests import twins
from tests.helpers import BY_AGE, RARE, assert_same_curve, graphs, refused

EDGES = {"remove": "edges"}
from_score = af.AttackProtocol.from_score


def simple(G):
    H = nx.Graph(G)
    H.remove_edges_from(list(nx.selfloop_edges(H)))
    return H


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
    assert type(H) is type(G) and list(H) == list(G) and H.adj == expected.adj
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
    assert (
        curve.S.tolist() == [1, 1, 0.5]
        and curve.threshold == 1
        and "edges fail" in str(curve)
    )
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
    monkeypatch.setattr(arrays, "LARGE_PASS", 0)
    assert_same_curve(result, run())
    monkeypatch.setattr(arrays, "LARGE_PASS", 10**9)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert_same_curve(result, run(executor=pool))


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


@given(
    graphs(), st.sampled_from([None, 1, 2, 0.3]), st.sampled_from(["nodes", "edges"])
)
def test_the_highest_score_goes_first(G, recalculate, remove):
    def score(H):
        return (
            dict(H.degree)
            if remove == "nodes"
            else {x: H.degree(x[0]) + H.degree(x[1]) for x in H.edges}
        )

    order = af.removal_order(
        G, from_score("x", score, recalculate=recalculate), remove=remove
    )
    assert Counter(order) == Counter(list(getattr(G, remove)))
    step = max(round(0.3 * len(order)), 1) if recalculate == 0.3 else recalculate or 99
    H = G.copy()
    for i in range(0, len(order), step):
        scores = score(H)
        taken = [
            scores.get(x, scores.get(x[::-1]) if remove == "edges" else 0)
            for x in order[i : i + step]
        ]
        assert taken == sorted(scores.values(), reverse=True)[:step]
        getattr(H, f"remove_{remove}_from")(order[i : i + step])


@given(graphs())
def test_recalculated_degree_always_takes_a_node_of_most_neighbours(G):
    H = simple(G)
    for node in af.removal_order(G, "recalculated-degree", seed=1):
        assert H.degree(node) == max(degree for _, degree in H.degree)
        H.remove_node(node)
    assert not H


@pytest.mark.parametrize(
    "protocol", ["recalculated-degree", from_score("x", nx.degree)]
)
def test_equals_go_in_random_order(protocol, effort):
    G = nx.star_graph(3)
    seen = Counter(
        tuple(af.removal_order(G, protocol, seed=s)) for s in range(300 * effort)
    )
    assert len(seen) == 6 and stats.chisquare(list(seen.values())).pvalue > RARE


def test_recalculated_degree_is_the_same_compiled(grown, monkeypatch):
    plain = af.removal_order(grown, "recalculated-degree", seed=1)
    monkeypatch.setattr(arrays, "LARGE_PASS", 0)
    assert af.removal_order(grown, "recalculated-degree", seed=1) == plain


def test_scores_come_in_any_form_and_the_unscored_go_last():
    G = nx.path_graph("abc")
    for scores in (
        {"c": 2**60 + 1, "a": 2**60},
        pd.Series({"c": 0.0, "a": -np.inf}),
        iter([("c", True), ("a", False)]),
    ):
        protocol = from_score("x", scores)
        assert af.removal_order(G, protocol) == ["c", "a", "b"]
        assert af.attack_curve(G, protocol).runs == 1
    assert af.removal_order(G, from_score("x", G.degree))[0] == "b"


def test_a_score_is_computed_once_on_a_copy():
    G, calls = nx.cycle_graph(6), []

    def score(H):
        calls.append(dict(H.degree))
        H.clear()
        return calls[-1]

    assert af.attack_curve(G, from_score("x", score), runs=5).stderr.any()
    assert len(calls) == 1 and len(G) == 6
    assert af.attack_curve(G, from_score("x", score, recalculate=2)).runs == 1
    assert len(calls) == 1 + 3


@pytest.mark.parametrize(
    ("score", "recalculate", "message"),
    [
        ({"Ann": 1}, None, "'Ann', which is not a node.*nearest names are 'ann'"),
        ({"ann": np.nan}, None, "NaN for 'ann'"),
        (lambda G: {"ann": "3"}, None, "'3' for 'ann', which is not a number"),
        (lambda G: 1 / 0, None, "failed with ZeroDivisionError"),
        (7, None, "a number for each"),
        ({"ann": 1}, 1, "give a function"),
        (nx.path_graph(["ann", "bo"]).degree, 1, "give a function"),
        *((nx.degree, x, "recalculate must be") for x in (True, 0, 1.0, 2.5, "1")),
    ],
)
def test_bad_scores(score, recalculate, message):
    with refused(message):
        af.removal_order(
            nx.path_graph(["ann", "bo"]),
            from_score("x", score, recalculate=recalculate),
        )


def test_whoever_already_uses_the_new_built_in_s_name_keeps_it():
    theirs = af.AttackProtocol("recalculated-degree", order=lambda G, ages, rng: G)

    class Plugin:
        @af.hookimpl
        def agefail_protocols(self):
            return [theirs]

    ours = af.get_protocol(theirs.name)
    for add, undo, what, name in (
        (af.register_protocol, af.unregister_protocol, theirs, theirs.name),
        (af.register_plugin, af.unregister_plugin, plugin := Plugin(), plugin),
    ):
        add(what)
        assert af.get_protocol(theirs.name) is theirs
        undo(name)
        assert af.get_protocol(theirs.name) is ours


def test_a_birth_with_its_key_beats_one_for_the_bare_pair():
    G = nx.MultiGraph([(0, 1), (0, 1), (1, 2)])
    births = {(0, 1): 5, (1, 0, 1): 1, (1, 2): 3}
    order = af.removal_order(G, "oldest", birth=births, **EDGES)
    assert order == [(0, 1, 1), (1, 2, 0), (0, 1, 0)]


def test_edges_go_by_the_product_of_their_degrees(grown):
    products = [
        grown.degree(u) * grown.degree(v)
        for u, v in af.removal_order(grown, "degree", **EDGES)
    ]
    assert products == sorted(products, reverse=True)
