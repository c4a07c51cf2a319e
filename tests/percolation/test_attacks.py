import copy
import random

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import nx_agefail as af
from tests import twins
from tests.helpers import (
    BY_AGE,
    CLASSES,
    RARE,
    SHIELDED,
    SIGMAS,
    graphs,
    python,
    refused,
    with_births,
)


def shuffled_by_age(G, ages, rng):
    return sorted(G, key=lambda node: ages[node] + rng.random())


PROTOCOLS = st.sampled_from(
    [
        *BY_AGE,
        "degree",
        af.age_biased(2),
        SHIELDED,
        af.AttackProtocol("own", order=shuffled_by_age),
    ]
)


def contents(G):
    keys = {"keys": True} if G.is_multigraph() else {}
    return copy.deepcopy(
        (type(G), G.graph, list(G.nodes(data=True)), list(G.edges(data=True, **keys)))
    )


@given(graphs(), PROTOCOLS, st.integers(0, 99), st.floats(0, 1))
def test_replaying_the_order_gives_the_curve_and_the_graph(G, protocol, seed, f):
    before, n = contents(G), len(G)
    order = af.removal_order(G, protocol, seed=seed)
    assert len(order) == n
    assert set(order) == set(G)
    largest, susceptibility = twins.replay(G, order)
    curve = af.attack_curve(G, protocol, runs=1, seed=seed)
    assert np.array_equal(curve.S, largest / n)
    assert np.array_equal(curve.susceptibility, susceptibility)
    assert curve.robustness == pytest.approx(largest[1:].mean() / n)
    expected = G.copy()
    expected.remove_nodes_from(order[: round(f * n)])
    assert contents(af.attack(G, protocol, f, seed=seed)) == contents(expected)
    assert (
        largest[round(f * n)] / n
        == af.attack_curve(G, protocol, [f], runs=1, seed=seed).S
    )
    assert contents(G) == before


@pytest.mark.parametrize("kind", CLASSES)
def test_the_result_shares_no_attribute_dict(kind):
    G = with_births(kind([(0, 1, {"w": 1})]), [0, 1])
    before, H = contents(G), af.attack_oldest(G.copy(as_view=True), 0)
    H.graph["x"] = H.nodes[0]["birth"] = next(iter(H.edges(data=True)))[2]["w"] = 9
    H.add_node(5)
    assert contents(G) == before


@pytest.mark.parametrize("protocol", [*BY_AGE, "degree", SHIELDED, af.age_biased(1)])
@pytest.mark.parametrize("n", [0, 1, 2])
def test_tiny_graphs_and_extreme_f(n, protocol):
    G = with_births(nx.path_graph(n), range(n))
    assert list(af.attack(G, protocol, 0)) == list(G)
    assert len(af.attack(G, protocol, 1)) == 0
    assert list(af.ages(G)) == list(af.percolate(G, lambda age: 1)) == list(G)


def test_labels_that_equal_integers_without_being_them():
    G = with_births(nx.Graph(), [])
    G.add_nodes_from(range(3), birth=0)
    G.add_edges_from([(0, 1.0), (np.int64(1), 2.0)])
    assert af.attack_curve(G, "oldest").S[0] == 1


def test_shorthands(grown):
    assert list(af.attack_oldest(grown, 0.25)) == list(range(100, 400))
    assert list(af.attack_youngest(grown, 0.25)) == list(range(300))
    assert list(af.attack_band(grown, 0.5, 0.2)) == [*range(160), *range(360, 400)]
    assert list(af.attack_band(grown, 0.25, 1)) == list(range(100, 400))
    assert list(af.attack_random(grown, 0.5, seed=1)) == list(
        af.attack(grown, "uniform", 0.5, seed=1)
    )


@pytest.mark.parametrize("kind", CLASSES)
def test_degree_counts_distinct_neighbours(kind):
    G = kind([(0, 0), (0, 1), (1, 0), (0, 1), (3, 2), (2, 4)])
    assert {af.removal_order(G, "degree", seed=s)[0] for s in range(10)} == {2}


def test_equal_degrees_are_not_settled_by_insertion_order():
    firsts = [
        af.removal_order(nx.cycle_graph(5), "degree", seed=s)[0] for s in range(500)
    ]
    assert stats.chisquare(np.bincount(firsts, minlength=5)).pvalue > RARE


def test_percolate_keeps_each_node_with_its_own_chance():
    G = with_births(nx.empty_graph(20_000), range(20_000))
    kept = np.isin(list(G), list(af.percolate(G, lambda age: np.exp(-age), seed=1)))
    for part in np.split(np.arange(20_000), 4):
        chance = (part + 0.5) / 20_000
        assert abs(kept[part].sum() - chance.sum()) < SIGMAS * np.sqrt(
            chance @ (1 - chance)
        )


@pytest.mark.costly
@pytest.mark.parametrize("protocol", ["random", "oldest", af.age_biased(1), SHIELDED])
def test_one_seed_for_growth_and_attack_agrees_with_theory(protocol):
    S = []
    for seed in range(12):
        H = af.attack(
            af.addition_deletion_graph(5000, 3, 0.5, seed), protocol, 0.5, seed=seed
        )
        S.append(max(map(len, nx.connected_components(H))) / 5000)
    assert abs(
        np.mean(S) - af.theory.giant_component(3, 0.5, protocol, 0.5)
    ) < SIGMAS * stats.sem(S)


@pytest.mark.parametrize(
    "make",
    [
        int,
        np.int8,
        random.Random,
        np.random.RandomState,
        np.random.default_rng,
        np.random.SeedSequence,
    ],
)
def test_seeds(make, grown):
    state = random.getstate(), np.random.get_state()[1].tolist()  # noqa: NPY002
    first, again, other = (
        af.removal_order(grown, "random", seed=make(s)) for s in (1, 1, 2)
    )
    assert state == (random.getstate(), np.random.get_state()[1].tolist())  # noqa: NPY002
    assert first == again != other != af.removal_order(grown, "random")


@pytest.mark.parametrize(
    ("seed", "module"), [(None, random), (random, random), (np.random, np.random)]
)
def test_a_global_generator_repeats_a_result_once_it_is_seeded(seed, module):
    def grow():
        return list(af.addition_deletion_graph(30, 2, 0.5, seed).edges)

    module.seed(1)
    first, second = grow(), grow()
    module.seed(1)
    assert grow() == first != second


def test_results_do_not_depend_on_the_hash_seed():
    script = """
import networkx as nx, nx_agefail as af
G = nx.relabel_nodes(af.addition_deletion_graph(50, 2, 0.5, seed=1), "n{}".format)
birth = {node: len(node) for node in G}
print(af.compare(G, birth=birth, seed=1).to_dict())
print(af.attack_oldest(G, 0.8, birth=birth, seed=1).edges)
"""
    a, b = (python("-c", script, env={"PYTHONHASHSEED": seed}).stdout for seed in "12")
    assert a == b != ""


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda G: af.attack_oldest(G, 30), "f is a fraction.*0.3"),
        (lambda G: af.attack_oldest(G, -0.1), "f is a fraction"),
        (lambda G: af.attack_oldest(G, None), "f must be a number"),
        (lambda G: af.attack_oldest(G, [0.1]), "f must be a number"),
        (lambda G: af.attack_oldest("edges.csv", 0.1), "read_graph"),
        (lambda G: af.attack_band(G, 0.1, 2), "position is a fraction"),
        (lambda G: af.attack(G, "Oldest", 0.1), "Did you mean 'oldest'"),
        (lambda G: af.attack(G, 0.1, 0.1), "A protocol is"),
        (lambda G: af.attack(G, "random", 0.1, missing="drop"), "missing must be"),
        (lambda G: af.attack_random(G, 0.1, seed=-1), "seed must be"),
        (lambda G: af.percolate(G, 0.5), "function of age"),
        (lambda G: af.percolate(G, lambda age: age), r"\[0, 1\]"),
    ],
)
def test_bad_input(call, message, grown):
    with refused(message) as caught:
        call(grown)
    assert isinstance(caught.value, nx.NetworkXError)
    assert isinstance(caught.value, ValueError)


@pytest.mark.parametrize("kind", [nx.MultiGraph, nx.MultiDiGraph])
def test_a_view_of_a_multigraph_hides_edges(kind):
    G = with_births(kind([(0, 1), (0, 1), (1, 2), (0, 2), (2, 3)]), range(4))
    for view in (
        G.edge_subgraph([(0, 1, 0), (1, 2, 0)]),
        nx.restricted_view(G, [3], [(0, 2, 0)]),
    ):
        assert pytest.approx([3, 2, 1, 0]) == af.attack_curve(view, "oldest").S * 3
        assert {af.removal_order(view, "degree", seed=s)[0] for s in range(9)} == {1}


def test_subclasses_that_cannot_be_rebuilt():
    class Named(nx.Graph):
        def __init__(self, name):
            super().__init__(name=name)

    embedding = nx.check_planarity(nx.cycle_graph(5))[1]
    H = af.attack_random(embedding, 0.2, seed=1)
    H.check_structure()
    assert type(H) is nx.PlanarEmbedding
    assert len(H) == 4
    assert len(embedding) == 5
    with refused("Named cannot be copied"):
        af.attack_random(Named("x"), 0.5)
    with refused("takes new edges"):
        af.addition_deletion_graph(9, 2, 0, create_using=nx.PlanarEmbedding)


def test_a_series_may_not_give_one_label_two_births():
    import pandas as pd

    G = nx.path_graph("abc")
    with refused("'a' more than once"):
        af.ages(G, birth=pd.Series([1, 2, 3, 9], list("abca")))
    births = pd.Series([3, 2, 1, 3], list("abca"))
    assert af.removal_order(G, "oldest", birth=births) == list("cba")
