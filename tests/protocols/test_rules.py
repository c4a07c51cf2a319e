"""Protocols that go by a score or by degree."""

from collections import Counter
from functools import partial

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import nx_agefail as af
from nx_agefail.graph.items import select_items
from nx_agefail.utils import kernels
from tests.helpers import RARE, births, graphs, line, refused, simple

EDGES = {"remove": "edges"}
from_score = af.AttackProtocol.from_score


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
    assert len(seen) == 6
    assert stats.chisquare(list(seen.values())).pvalue > RARE


def test_recalculated_degree_is_the_same_compiled(grown, monkeypatch):
    plain = af.removal_order(grown, "recalculated-degree", seed=1)
    monkeypatch.setattr(kernels, "LARGE_PASS", 0)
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
    assert len(calls) == 1
    assert len(G) == 6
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


def test_edges_go_by_the_product_of_their_degrees(grown):
    products = [
        grown.degree(u) * grown.degree(v)
        for u, v in af.removal_order(grown, "degree", **EDGES)
    ]
    assert products == sorted(products, reverse=True)


@pytest.mark.parametrize("recalculate", [None, 1])
@pytest.mark.parametrize("remove", ["nodes", "edges"])
def test_a_score_sees_the_births_of_the_call(recalculate, remove):
    G = line([0, 1, 2, 3])
    score = partial(af.ages, remove=remove)
    by_age = af.AttackProtocol.from_score("by age", score, recalculate=recalculate)
    items = list(getattr(G, remove))
    other = {item: -i for i, item in enumerate(items)}
    assert af.removal_order(G, by_age, birth=other, remove=remove) == items[::-1]
    assert births(G) == {0: 0, 1: 1, 2: 2, 3: 3}
    sent = select_items(G, other, remove=remove).for_worker(
        with_births=False, with_graph=True
    )
    assert score(sent.graph_to_score()) == score(G, birth=other)
