"""Profiles, component sizes and degrees."""

import math

import networkx as nx
import numpy as np
import pytest
from scipy import integrate, stats

import nx_agefail as af
from nx_agefail import theory
from tests import reference, twins
from tests.helpers import SIGMAS, refused


def test_profiles_satisfy_the_equations():
    c, r, p = 2.5, 0.3, 0.5
    solution = theory.solve(c, r, "random", 1 - p)
    V, A, D = solution.V, solution.A, solution.D

    def quad(function, *limits):
        return integrate.quad(function, *limits, epsabs=1e-11)[0]

    for age in (0, 1.3, 70):
        older = quad(lambda w, age=age: math.exp(-w) * p * (1 - V(age + w)), 0, 30)
        younger = quad(lambda s: c * math.exp(-r * s) * p * (1 - V(s) / A(s)), 0, age)
        assert A(age) == pytest.approx(1 - math.exp(-r * age) * older, abs=1e-9)
        assert D(age) == pytest.approx(math.exp(-younger), abs=1e-9)
    assert pytest.approx(1 - A(0), abs=1e-9) == solution.S
    assert solution.spectral_radius == pytest.approx(
        p / theory.critical_retention(c, r, "random"), rel=1e-9
    )


@pytest.mark.parametrize("r", [0, 1e-4, 0.5])
def test_profiles_at_any_age(r):
    solution, ages = (
        theory.solve(3, r, "random", 0.4),
        np.array([[100, 1e4], [1e9, np.inf]]),
    )
    # The very old at small r are surely in the giant, so only deletion counts.
    lost = np.exp(-r * np.minimum(ages, 1e12))
    assert solution.A(ages) == pytest.approx(1 - 0.6 * lost, abs=1e-9)
    assert np.all(solution.V(ages) <= solution.D(ages))
    assert theory.solve(3, r, "random", 0.95).V(ages).tolist() == [[1, 1], [1, 1]]


def test_a_core_that_loses_nothing():
    solution = theory.solve(1.05, 0, "youngest", 1 - math.exp(-1))
    assert solution.A(2) == 0 == solution.mean_component_size
    assert solution.D(3) == pytest.approx(math.exp(-1.05 * 2), abs=1e-9)


def test_a_solution_does_not_follow_a_loop_variable():
    solutions = [theory.percolate(3, 0.01, lambda age: p) for p in (0.5, 0.9)]  # noqa: B023
    assert solutions[1].spectral_radius / solutions[0].spectral_radius == pytest.approx(
        1.8
    )
    with refused("has changed"):
        solutions[0].V(500)


@pytest.mark.parametrize(("r", "protocol", "f", "expected"), reference.SIZES)
def test_small_sizes(r, protocol, f, expected):
    sizes = theory.solve(3, r, protocol, f).component_sizes(6)
    assert sizes == pytest.approx([0, *expected], abs=1e-8)


def test_sizes_up_to_1000_against_iteration_at_complex_xi():
    f, xi = 0.64, 0.985 * np.exp(0.01j)  # near f_c, so that large sizes count
    sizes = theory.solve(3, 0.5, "oldest", f).component_sizes(1000)
    assert sizes[1000] > 1e-6
    generated = (
        1 - f - twins.extrapolate(3, 0.5, twins.pieces_of("oldest", f), 0.02, xi=xi)[0]
    )
    assert abs(sizes @ xi ** np.arange(1001) - generated) < 1e-9


@pytest.mark.parametrize(
    ("c", "r", "protocol", "f"),
    [
        (3, 0.5, "random", 0.3),
        (3, 0.5, "oldest", 0.9),
        (1, 1, "band", 0.2),
        (6, 0, "band", 0.5),
        (50, 0.5, "oldest", 0.995),
    ],
)
def test_sizes_add_up_and_give_the_mean(c, r, protocol, f):
    solution = theory.solve(c, r, protocol, f)
    sizes = solution.component_sizes(300)
    assert sizes.sum() + solution.S == pytest.approx(1 - f, abs=1e-9)
    assert solution.mean_component_size == pytest.approx(
        sizes @ np.arange(301) / sizes.sum(), rel=1e-8
    )


def test_mean_size_at_its_extremes():
    f_c = theory.critical_fraction(3, 0.5, "random")
    assert theory.solve(3, 0.5, "random", f_c).mean_component_size == math.inf
    assert theory.solve(3, 0.5, "random", 1).mean_component_size == 0
    assert theory.solve(10_000, 0.5, "random", 0.5).mean_component_size == 1


@pytest.mark.parametrize("f", [0.45, 0.8])
def test_sizes_match_simulation(f, effort):
    n, found = 10_000, []
    for seed in range(16 * effort):
        H = af.attack_oldest(af.addition_deletion_graph(n, 3, 0.5, seed), f)
        sizes = np.array([len(part) for part in nx.connected_components(H)])
        found.append(np.bincount(sizes, sizes)[1:6] / n)
    solution = theory.solve(3, 0.5, "oldest", f)
    assert np.all(
        np.abs(np.mean(found, axis=0) - solution.component_sizes(5)[1:])
        < SIGMAS * stats.sem(found)
    )
    runs = [
        af.simulate(10 * n, 3, 0.5, "oldest", [f], runs=1, seed=s).susceptibility[0]
        for s in range(16)
    ]
    assert abs(np.mean(runs) - solution.mean_component_size) < SIGMAS * stats.sem(runs)


@pytest.mark.parametrize("c", [1, 3, 50])
def test_degrees_are_geometric_without_deletion(c):
    k = np.arange(400)
    geometric = np.where(k >= c, (c / (c + 1)) ** (k - c) / (c + 1), 0)
    assert theory.degree_distribution(c, 0, 399) == pytest.approx(
        geometric, rel=1e-9, abs=0
    )


@pytest.mark.parametrize("r", [1e-12, 0.3, 1])
@pytest.mark.parametrize("age", [None, 0, 1.5])
def test_degrees_add_up_and_give_the_mean(r, age):
    law = theory.degree_distribution(4, r, 300, age=age)
    assert law.sum() == pytest.approx(1, abs=1e-12)
    assert law @ np.arange(301) == pytest.approx(
        theory.mean_degree(4, r, age=age), abs=1e-10
    )
    assert theory.degree_distribution(4, r, 2, age=age) == pytest.approx(
        law[:3], abs=1e-12
    )


@pytest.mark.parametrize("r", [0.3, 1])
def test_degrees_match_generated_graphs(r):
    graphs = (af.addition_deletion_graph(5000, 3, r, seed) for seed in range(20))
    found = np.array([nx.degree_histogram(G)[:9] for G in graphs]) / 5000
    assert np.all(
        np.abs(found.mean(axis=0) - theory.degree_distribution(3, r, 8))
        < SIGMAS * stats.sem(found)
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: theory.degree_distribution(3, 0.5, 10**9), "limit of 10,000"),
        (lambda: theory.degree_distribution(2.5, 0.5, 10), "whole c"),
        (lambda: theory.degree_distribution(3, 0.5, 10, age=[1, 2]), "one number"),
        (lambda: theory.mean_degree(3, 0.5, age=-1), "0 or more"),
        (lambda: theory.solve(3, 0.5).component_sizes(10**6), "limit of 5,000"),
        (lambda: theory.solve(2.5, 0.5).component_sizes(5), "whole c"),
        (lambda: theory.solve(3, 0.5).V(math.nan), "0 or more"),
        (lambda: theory.giant_component(3, 0.5, f=[0.1, 30]), "f is a fraction"),
    ],
)
def test_bad_input(call, message):
    with refused(message):
        call()
