"""The theory for any mix of uniform and preferential attachment."""

import math
import pickle

import numpy as np
import pytest
from scipy import integrate

import nx_agefail as af
from nx_agefail import theory
from nx_agefail.theory.preferential import solution, threshold
from tests import reference, twins
from tests.helpers import BY_AGE, SHIELDED, SIGMAS, disguised, refused

ALMOST_UNIFORM = (
    1e-13  # this takes the mixed solver, and alters no figure that is tested
)


@pytest.mark.parametrize(("c", "r", "p", "f", "S"), reference.MIXED_GIANT)
def test_reference_giants(c, r, p, f, S):
    found = [theory.giant_component(c, r, x, f, attachment=p) for x in BY_AGE]
    assert found == pytest.approx(S, abs=1e-8)


@pytest.mark.parametrize(
    ("c", "r", "p", "random", "oldest"), reference.MIXED_THRESHOLDS
)
def test_reference_thresholds(c, r, p, random, oldest):
    for name, f_c in (("random", random), ("oldest", oldest)):
        assert theory.critical_fraction(c, r, name, attachment=p) == pytest.approx(
            f_c, abs=1e-8
        )
        before, after = theory.giant_component(
            c, r, name, [f_c - 1e-6, f_c + 1e-6], attachment=p
        )
        assert 0 < before < 1e-4
        assert after == 0
    radius = theory.solve(c, r, "random", 0.4, attachment=p).spectral_radius
    assert radius == pytest.approx(0.6 / (1 - random), rel=1e-7)


@pytest.mark.parametrize(
    ("c", "r", "p", "protocol", "f"),
    [
        (2, 0.02, 1, "oldest", 0.2),
        (1.5, 0.2, 0.6, "oldest", 0.05),
        (6, 0.8, 0.5, "band", 0.5),
        (3, 0, 0.3, "random", 0.5),
    ],
)
def test_against_plain_iteration_of_the_riccati_form(c, r, p, protocol, f):
    pieces = twins.pieces_of(protocol, f, 28.0)
    solution = theory.solve(c, r, protocol, f, attachment=p)
    expected = twins.extrapolate_mixed(c, r, p, pieces, levels=4)
    assert expected[0] > 0.1
    assert [solution.S, solution.V(0)] == pytest.approx(expected[:2], abs=1e-8)
    if protocol != "random":
        assert solution.V(pieces[0][1]) == pytest.approx(expected[2], abs=1e-8)


@pytest.mark.costly
@pytest.mark.parametrize("protocol", [*BY_AGE, af.age_biased(1)])
@pytest.mark.parametrize(
    ("c", "r", "f"), [(3, 0.5, 0.4), (2, 0.9, 0.8), (20, 0.1, 0.9)]
)
def test_almost_uniform_attachment_gives_the_uniform_theory(c, r, f, protocol):
    def figures(p):
        x = theory.solve(c, r, protocol, f, attachment=p)
        ages = np.array([0, 0.7, 5, 90, 1e9])
        law = theory.degree_distribution(c, r, 9, attachment=p)
        return [
            x.S,
            x.spectral_radius,
            *x.A(ages),
            *x.D(ages),
            *x.component_sizes(4),
            x.mean_component_size,
            *law,
        ]

    assert figures(ALMOST_UNIFORM) == pytest.approx(figures(0), rel=1e-7, abs=1e-9)


@pytest.mark.long
@pytest.mark.parametrize("c", [1.001, 1.005, 1.02, 1.5, 2, 7, 50])
@pytest.mark.parametrize("r", [0, 0.02, 0.2, 1])
@pytest.mark.parametrize("p", [0.4, 1])
@pytest.mark.parametrize("protocol", ["random", "oldest", "band"])
def test_finer_panels_and_older_ages_change_nothing(c, r, p, protocol, monkeypatch):
    f_c = theory.critical_fraction(c, r, protocol, attachment=p)
    fs = np.clip([0, f_c / 3, f_c * 0.9, f_c - 1e-3, f_c - 1e-6], 0, 1)
    S = theory.giant_component(c, r, protocol, fs, attachment=p)
    for module, name, value in (
        (solution, "HORIZON", 100.0),
        (solution, "S_TOLERANCE", 1e-10),
        (threshold, "MAX_COUPLING", 0.4),
        (threshold, "SATURATION", 60.0),
    ):
        monkeypatch.setattr(module, name, value)
    assert theory.giant_component(c, r, protocol, fs, attachment=p) == pytest.approx(
        S, abs=1e-8
    )
    assert theory.critical_fraction(c, r, protocol, attachment=p) == pytest.approx(
        f_c, abs=1e-7
    )


@pytest.mark.costly
def test_a_slow_turnover_needs_very_old_ages():
    slow = [theory.critical_fraction(3, 0.02, "random", attachment=1)]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(threshold, "SATURATION", 75.0)
        slow.append(theory.critical_fraction(3, 0.02, "random", attachment=1))
    assert 0.9 < slow[0] == pytest.approx(slow[1], abs=1e-8)


def test_closed_forms_without_deletion():
    c, p, d = 3, 0.5, 6
    kept = d / (2 * c * (c + d) + 2 * math.sqrt(c * (c - 1) * (c + d) * (c + 1 + d)))
    found = [theory.critical_retention(c, 0, x, attachment=p) for x in BY_AGE]
    assert found == pytest.approx([kept, 0.4, 0, 0])
    assert theory.critical_fraction(c, 0, "random", attachment="preferential") == 1
    assert theory.solve(c, 0, "random", 0.5, attachment=1).spectral_radius == math.inf
    with pytest.warns(af.AgeFailWarning, match="not assured"):
        assert theory.critical_fraction(
            c, 0, disguised("oldest"), attachment=p
        ) == pytest.approx(0.6, abs=1e-8)


@pytest.mark.parametrize("p", [0.5, 0.95, 1])
def test_a_network_that_is_nearly_a_tree_keeps_its_giant(p):
    # A is all but zero here, where the slope of A**(c-1) is unbounded.
    cs = 1 + np.geomspace(1.1e-3, 0.03, 12)
    for f in (0, 1e-13):
        found = [theory.giant_component(c, 0, "random", f, attachment=p) for c in cs]
        assert found == pytest.approx([1] * len(cs), abs=1e-8)
    S = [theory.giant_component(c, 0, "band", 0.1, attachment=p) for c in cs]
    assert np.all(np.diff(S) > 0)
    assert 0.8 < S[0] < S[-1] < 0.9


@pytest.mark.parametrize(("p", "f"), [(0, 1e-11), (0.3, 1e-13)])
def test_a_tiny_loss_from_what_is_all_but_a_tree_is_not_assured(p, f):
    with pytest.warns(af.AgeFailWarning, match="nearly a tree"):
        theory.giant_component(1 + 1e-8, 0, "oldest", f, attachment=p)
    assert 0 < theory.giant_component(1.0001, 0, "random", 0.01, attachment=p) < 0.99


@pytest.mark.parametrize("c", [1.005, 1.3, 3])
@pytest.mark.parametrize(("protocol", "f"), [("random", 0), ("youngest", 0.3)])
def test_every_edge_of_an_old_core_leads_to_the_giant(c, protocol, f):
    # So D is the chance to have gained no edge from a retained vertex.
    p, core, older = 0.5, -math.log1p(-f), np.array([0.01, 1, 9, 300])
    solution = theory.solve(c, 0, protocol, f, attachment=p)
    assert not solution.A(core + older).any()
    assert solution.D(core + older) == pytest.approx(np.exp(-(1 - p) * c * older))


def test_the_shortcut_for_youngest_first():
    for function, *f in ((theory.giant_component, 0.7), (theory.critical_fraction,)):
        quick, slow = (
            function(3, 0.6, x, *f, attachment=1)
            for x in ("youngest", disguised("youngest"))
        )
        assert 0.1 < quick == pytest.approx(slow, abs=1e-8)


@pytest.mark.parametrize("p", [0.5, 1])
@pytest.mark.parametrize("protocol", [*BY_AGE, af.age_biased(1), SHIELDED])
def test_simulation_agrees(protocol, p, effort):
    n, fs = 4_000, [0, 0.2, 0.35]
    curve = af.simulate(n, 3, 0.5, protocol, fs, attachment=p, runs=15 * effort, seed=1)
    exact = theory.giant_component(3, 0.5, protocol, fs, attachment=p)
    # Away from f_c, finite size shifts S by a few nodes.
    assert np.all(np.abs(curve.S - exact) <= SIGMAS * curve.stderr + 10 / n)


@pytest.mark.parametrize(
    ("r", "protocol", "f"),
    [(0.5, "oldest", 0.3), (0.7, "random", 0.2), (1, "random", 0.93)],
)
def test_component_sizes_add_up(r, protocol, f):
    solution = theory.solve(3, r, protocol, f, attachment=1)
    sizes = solution.component_sizes(150)
    finite = 1 - f - solution.S
    assert sizes.sum() == pytest.approx(finite, abs=1e-8)
    assert sizes @ np.arange(151) / finite == pytest.approx(
        solution.mean_component_size, rel=1e-5
    )


def test_the_share_is_that_of_the_targets_picked_by_degree(effort):
    curve = af.simulate(
        4_000, 3, 0.5, "oldest", [0.4], attachment=0.2, runs=15 * effort, seed=1
    )
    right, reversed_ = (
        theory.giant_component(3, 0.5, "oldest", 0.4, attachment=p) for p in (0.2, 0.8)
    )
    assert abs(curve.S[0] - right) < SIGMAS * curve.stderr[0] < (right - reversed_) / 2


def test_small_components_are_those_of_grown_networks(effort):
    def shares(seed):
        G = af.addition_deletion_graph(4_000, 2, 0.6, seed, attachment=1)
        return twins.size_shares(af.attack_oldest(G, 0.4), 4_000, 3)

    found = np.array([shares(seed) for seed in range(15 * effort)])
    exact = theory.solve(2, 0.6, "oldest", 0.4, attachment=1).component_sizes(3)[1:]
    error = found.std(axis=0, ddof=1) / math.sqrt(len(found))
    assert np.all(np.abs(found.mean(axis=0) - exact) <= SIGMAS * error)


@pytest.mark.parametrize(("r", "p"), [(0, 1), (0.3, 0.5), (1, 1), (0.9, 0.2)])
def test_degrees_follow_their_generating_function(r, p):
    c, age, y = 3, 1.3, 0.6
    alpha, beta = (1 - p) * c, p * (1 + r) / 2
    grown = math.exp((beta - r) * age)
    q = 1 + beta * (1 - y) * (age if beta == r else (grown - 1) / (beta - r))
    law = theory.degree_distribution(c, r, 300, age=age, attachment=p)
    assert np.polyval(law[::-1], y) == pytest.approx(
        (1 - (1 - y) * grown / q) ** c * q ** (-alpha / beta)
    )
    assert law @ np.arange(301) == pytest.approx(
        theory.mean_degree(c, r, age=age, attachment=p)
    )
    overall = integrate.quad_vec(
        lambda x: (
            math.exp(-x) * theory.degree_distribution(c, r, 9, age=x, attachment=p)
        ),
        0,
        40,
    )[0]
    assert theory.degree_distribution(c, r, 9, attachment=p) == pytest.approx(
        overall, abs=1e-9
    )


def test_the_degrees_of_barabasi_and_albert():
    k = np.arange(3, 2001)
    law = theory.degree_distribution(3, 0, 2000, attachment="preferential")
    assert law[3:] == pytest.approx(24 / (k * (k + 1.0) * (k + 2)), rel=1e-7)


@pytest.mark.parametrize(("r", "p"), [(0.02, 1), (0.5, 1), (1, 1), (0.9, 0.2)])
def test_profiles_in_extreme_old_age_and_after_a_pickle(r, p):
    solution = theory.solve(3, r, af.age_biased(0.3), 0.5, attachment=p)
    ages = np.array([0, 1, 100, 1500, 1e7, math.inf])
    V = solution.V(ages)
    assert np.all((V >= 0) & (V <= 1))
    assert V[-2] == pytest.approx(V[-1], abs=1e-6)
    assert pickle.loads(pickle.dumps(solution)).V(ages) == pytest.approx(V, abs=1e-9)
    phi = af.age_biased(0.3).retention.schedule(0.5).phi
    inside = integrate.quad(
        lambda x: math.exp(-x) * phi(x) * (1 - solution.V(x)), 0, 40
    )[0]
    assert inside == pytest.approx(solution.S, abs=1e-7)


def test_profiles_go_on_smoothly_past_the_solved_ages():
    # A hub's degree grows exponentially, so ln D falls at a steady rate.
    solution = theory.solve(3, 0.2, "random", 0.5, attachment=0.99)
    before, at, after = np.log(solution.D([80, 200, 320]))
    assert after - at == pytest.approx(at - before, rel=1e-6)
    assert after < at


def test_a_whole_predicted_curve():
    prediction = theory.predict(3, 0.5, "oldest", attachment=1)
    assert prediction.f.tolist() == [k / 100 for k in range(101)]
    assert prediction.S[30] == pytest.approx(0.563975521, abs=1e-8)
    assert prediction.robustness == pytest.approx(
        integrate.trapezoid(prediction.S, dx=0.01), abs=1e-4
    )
    some = theory.predict(3, 0.5, "oldest", [0.55, 0.3], attachment=1)
    assert pytest.approx(prediction.S[[55, 30]]) == some.S
    assert some.robustness == prediction.robustness
    assert some.critical_fraction == pytest.approx(0.598973617)


def test_what_is_not_verified_is_said():
    for c, r in ((60, 0.5), (3, 0.01)):
        with pytest.warns(af.AgeFailWarning, match="verified"):
            theory.giant_component(c, r, attachment=1)
    assert (
        theory.giant_component(1, 0.5, attachment=1)
        == theory.critical_fraction(1, 0.5, "random", attachment=1)
        == 0
    )
    for bad in (True, "linear", 1.5, None, math.nan):
        for call in (
            theory.mean_degree,
            lambda c, r, **x: af.addition_deletion_graph(9, c, r, **x),
        ):
            with refused("attachment"):
                call(3, 0.5, attachment=bad)


def test_shares_of_none_and_all_grow_the_named_graphs():
    for share, name in ((0, "uniform"), (1.0, "preferential")):
        a, b = (
            af.addition_deletion_graph(90, 2, 0.4, 1, attachment=x)
            for x in (share, name)
        )
        assert a.adj == b.adj
        assert a.graph["attachment"] == name
    assert (
        af.addition_deletion_graph(9, 2, 0, attachment=0.5).graph["attachment"] == 0.5
    )
