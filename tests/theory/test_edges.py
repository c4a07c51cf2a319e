"""The theory of failing edges."""

import json
import math
import pickle

import networkx as nx
import numpy as np
import pytest
from scipy import optimize, stats

import nx_agefail as af
from nx_agefail import theory
from tests import reference, twins
from tests.helpers import BY_AGE, SIGMAS, disguised, exact, refused, said

FS = np.array([0, 0.2, 0.55, 0.7, 0.9, 1])


def S(c, r, protocol, f=FS, **options):
    return theory.giant_component(c, r, protocol, f, remove="edges", **options)


def f_c(c, r, protocol, **options):
    return theory.critical_fraction(c, r, protocol, remove="edges", **options)


@pytest.mark.parametrize(("c", "r", "p", "expected"), reference.MIXED_EDGES)
def test_attachment_by_degree(c, r, p, expected):
    assert [S(c, r, x, 0.4, attachment=p) for x in BY_AGE[1:]] == exact(expected, 1e-7)


@pytest.mark.parametrize(
    ("c", "r", "p", "protocol"), [(1.5, 0.2, 1, "oldest"), (4, 1, 0.3, "band")]
)
def test_attachment_by_degree_against_plain_iteration(c, r, p, protocol):
    pieces = twins.edge_pieces_of(protocol, 0.3, r, horizon=48)
    expected, V, _ = twins.extrapolate_mixed(c, r, p, pieces, 0.02, remove="edges")
    solution = theory.solve(c, r, protocol, 0.3, attachment=p, remove="edges")
    assert [solution.S, solution.V(0)] == exact([expected, V], 1e-8)


@pytest.mark.parametrize(
    "form", [str, pytest.param(disguised, marks=pytest.mark.costly)]
)
@pytest.mark.parametrize(("c", "r", "p"), [(3, 0.5, 0), (1.4, 0.3, 0), (3, 0.6, 1)])
def test_random_and_youngest_follow_from_nodes(c, r, p, form):
    def of_nodes(protocol, f):
        return theory.giant_component(c, r, protocol, f, attachment=p)

    fs = FS[:-1]
    assert S(c, r, form("random"), fs, attachment=p) == exact(
        of_nodes("random", fs) / (1 - fs)
    )
    isolated = 1 - (1 - FS) ** (1 / (1 + r))
    assert S(c, r, form("youngest"), attachment=p) == exact(
        of_nodes("youngest", isolated)
    )
    p_c = theory.critical_retention(c, r, "random", attachment=p)
    assert f_c(c, r, form("random"), attachment=p) == exact(1 - p_c)
    assert f_c(c, r, form("youngest"), attachment=p) == exact(1 - p_c ** ((1 + r) / r))


@pytest.mark.parametrize("c", [1.2, 3, 50])
def test_oldest_first_without_deletion(c):
    assert f_c(c, 0, "oldest") == exact(1 - 1 / c**2)
    assert f_c(c, 1e-12, "oldest") == exact(1 - 1 / c**2)  # by the general solver
    assert f_c(c, 0, "oldest", attachment=1e-12) == exact(1 - 1 / c**2)
    assert f_c(c, 0, "band") == 1 == f_c(c, 0, "youngest")


@pytest.mark.parametrize("c", [1.5, 3, 50])
def test_oldest_first_at_balanced_turnover(c):
    root = math.sqrt(c)
    x = optimize.brentq(
        lambda x: root * (1 + (c - 1) * x) * math.tanh(root * (1 - x)) - 1,
        0,
        1,
        xtol=1e-15,
    )
    assert f_c(c, 1, "oldest") == exact(x**2)


def test_random_failure_is_the_mildest_at_first_and_yet_the_first_to_destroy():
    assert [round(f_c(3, 1, x), 4) for x in BY_AGE[:3]] == [0.6198, 0.7694, 0.8555]
    random, *others = (S(3, 1, x, 0.2) for x in BY_AGE)
    assert random > max(others) + 1e-3


def test_hubs_keep_edges_of_every_age():
    # Without deletion, the variance of their degrees stays infinite.
    options = {"attachment": 1, "remove": "edges"}
    assert theory.critical_retention(3, 0, "oldest", **options) == 0
    assert theory.solve(3, 0, "oldest", 0.9, **options).spectral_radius == math.inf
    assert S(3, 0, "oldest", 0.97, attachment=1) > 0
    assert f_c(3, 0, "oldest") < f_c(3, 0, "oldest", attachment=0.9) < 1
    with pytest.warns(af.AgeFailWarning, match="older ages than the solver reaches"):
        f_c(3, 0, "oldest", attachment=0.9999)


@pytest.mark.parametrize(
    "options", [{}, {"deletion": -0.2}, {"attachment": 0.7}], ids=str
)
@pytest.mark.parametrize("protocol", ["oldest", "band", af.age_biased(-1)])
def test_S_vanishes_where_the_radius_is_1(protocol, options):
    threshold = f_c(3, 0.5, protocol, **options)
    below, above = S(3, 0.5, protocol, [threshold - 1e-7, threshold + 1e-7], **options)
    assert 0 < below < 1e-5
    assert above == 0
    solution = theory.solve(3, 0.5, protocol, threshold, remove="edges", **options)
    assert solution.spectral_radius == exact(1, 1e-8)


@pytest.mark.parametrize("options", [{}, {"deletion": 1}, {"attachment": 0.7}], ids=str)
def test_percolate_takes_the_rank_age_of_edges(options):
    def solve(phi, **more):
        return theory.percolate(3, 0.5, phi, remove="edges", **options, **more)

    for more in ({}, {"breakpoints": [1]}):
        solution = solve(lambda age: age < 1, **more)
        assert solution.f == exact(math.exp(-1))
        assert exact(S(3, 0.5, "oldest", math.exp(-1), **options)) == solution.S
    # The radius is linear in phi, however small that is.
    radius = solve(lambda age: 1e-9 * (age < 1)).spectral_radius
    assert radius == pytest.approx(1e-9 * solution.spectral_radius, rel=1e-8)


@pytest.mark.parametrize(
    "options", [{}, {"deletion": -1}, {"attachment": 0.5}], ids=str
)
@pytest.mark.parametrize(
    ("protocol", "f"), [("oldest", 0.3), ("band", 0.5), ("random", 1)]
)
def test_all_nodes_stay(protocol, f, options):
    solution = theory.solve(3, 0.5, protocol, f, remove="edges", **options)
    for x in (solution, pickle.loads(pickle.dumps(solution))):
        sizes = x.component_sizes(200)
        assert sizes.sum() + x.S == exact(1, 1e-8)
        assert x.mean_component_size == exact(
            sizes @ np.arange(201) / sizes.sum(), 1e-7
        )


def test_profiles_take_the_rank_age_of_nodes():
    solution = theory.solve(3, 0.5, "oldest", 0.3, remove="edges")
    last_maker = -math.log(0.3) / 1.5
    young, old, oldest = last_maker - 1e-9, last_maker + 1e-9, np.inf
    assert solution.A(young) < 0.7
    assert solution.A(old) == 1 == solution.A(oldest)
    assert solution.V([old, 5, oldest]) == exact(solution.D(young), 1e-8)
    assert solution.A(0) == exact(1 - solution.S)
    # Without deletion, youngest-first leaves one core and isolated nodes.
    solution = theory.solve(3, 0, "youngest", 0.4, remove="edges")
    assert [solution.S, solution.V(0.1), solution.V(1)] == exact([0.6, 1, 0])
    assert solution.mean_component_size == exact(1)


@pytest.mark.parametrize("options", [{"deletion": 0.5}, {"attachment": 1}], ids=str)
def test_sizes_match_attacks_on_graphs(options, effort):
    n, found = 5_000, []
    for seed in range(20 * effort):
        G = af.addition_deletion_graph(n, 3, 0.5, seed, **options)
        H = af.attack(G, "band", 0.7, remove="edges", seed=seed)
        sizes = [len(x) for x in nx.connected_components(H)]
        found.append(np.bincount(sizes, sizes, 5)[1:5] / n)
    sizes = theory.solve(
        3, 0.5, "band", 0.7, remove="edges", **options
    ).component_sizes(4)
    assert np.all(
        np.abs(np.mean(found, axis=0) - sizes[1:]) < SIGMAS * stats.sem(found)
    )


def test_a_prediction_says_what_fails(pyplot):
    prediction = theory.predict(3, 0.5, "oldest", remove="edges", deletion=0.5)
    assert prediction.robustness == exact(
        prediction.S[1:-1].sum() / 100 + prediction.S[0] / 200, 1e-3
    )
    stored = json.loads(json.dumps(prediction.to_dict()))
    for x in (af.Prediction.from_dict(stored), pickle.loads(pickle.dumps(prediction))):
        assert x.remove == "edges"
        assert "the fraction f of the edges" in said(x)
        assert "on edges" in repr(x)
    curve = af.simulate(200, 3, 0.5, "oldest", remove="edges", deletion=0.5, runs=2)
    ax = prediction.plot(curve.plot())
    assert (
        ax.get_title()
        == "Edge failure in the model with c = 3, r = 0.5, deletion = 0.5"
    )
    assert ax.get_xlabel().startswith("fraction of edges")
    of_nodes = theory.predict(3, 0.5, "oldest", [0.5])
    assert of_nodes.remove == "nodes"
    assert "remove" not in of_nodes.to_dict()


def test_bad_input():
    with refused("remove must be 'nodes' or 'edges'"):
        theory.giant_component(3, 0.5, remove="links")
    with refused("has no theory"):
        S(3, 0.5, "degree")
