"""The theory of a given graph."""

from unittest import mock

import networkx as nx
import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import optimize, stats

import nx_agefail as af
from nx_agefail.graph.conversion import read_pairs
from nx_agefail.percolation.verdict import describe_predictions
from nx_agefail.theory import cohorts
from tests import reference, twins
from tests.helpers import RARE, graphs, refused, with_births

WEAR = af.age_biased(1)


def dated(G):
    return with_births(G, range(len(G)))


@pytest.mark.costly
@pytest.mark.parametrize(("name", "count", "protocol", "S", "f_c"), reference.PREDICTED)
def test_reference_values(real, name, count, protocol, S, f_c):
    found = af.predict(real(name), protocol, [0.1, 0.3, 0.5], cohorts=count)
    assert pytest.approx(S, abs=1e-6) == found.S
    assert f_c is None or found.critical_fraction == pytest.approx(f_c, abs=1e-6)


@pytest.mark.filterwarnings("ignore:This network is a forest")
@given(
    graphs(),
    st.sampled_from(["random", "oldest", "youngest", "band"]),
    st.sampled_from([0, 0.1, 0.3]),
    st.sampled_from([1, 3, 32]),
)
def test_against_plain_iteration(G, protocol, f, count):
    n = len(G)
    phi = af.get_protocol(protocol).retention(-np.log((np.arange(n) + 0.5) / n), f)
    if protocol in ("oldest", "youngest"):
        phi = 1.0 * (np.arange(n) >= round(f * n))[:: 1 if protocol == "oldest" else -1]
    expected = twins.predict(G, phi, count)
    assume(expected is not None)
    assert af.predict(G, protocol, f, cohorts=count).S[0] == pytest.approx(
        expected, abs=1e-6
    )


@pytest.mark.parametrize("below", [0.1, 1e-3, 1e-6])
def test_a_regular_graph_close_to_its_threshold(below):
    phi = 1 / 3 + below
    w = optimize.brentq(lambda w: phi * (3 - 3 * w + w * w) - 1, 0, 1, xtol=1e-15)
    found = af.predict(nx.random_regular_graph(4, 50, seed=1), "random", [1 - phi, 0.7])
    assert found.S.tolist() == [pytest.approx(phi * (1 - (1 - w) ** 4), rel=1e-4), 0]
    assert found.critical_fraction == pytest.approx(2 / 3)


@pytest.mark.costly
@pytest.mark.parametrize("protocol", ["random", "oldest", "band", WEAR])
def test_the_floats_describe_the_whole_curve(protocol):
    G = af.addition_deletion_graph(60, 2, 0.3, seed=1)
    whole = af.predict(G, protocol, (np.arange(600) + 0.5) / 600, cohorts=4)
    part = af.predict(G, protocol, [], cohorts=4)
    assert part.robustness == whole.robustness
    assert part.critical_fraction == whole.critical_fraction
    assert whole.robustness == pytest.approx(whole.S.mean(), abs=1e-3)
    margin = 1 / 60 if protocol == "oldest" else 1e-4
    assert af.predict(G, protocol, whole.critical_fraction - margin, cohorts=4).S[0] > 0


def test_the_threshold_of_oldest_first_is_the_first_subcritical_step(grown):
    found = af.predict(grown, "oldest", np.arange(401) / 400, cohorts=3)
    assert found.critical_fraction == found.f[np.argmin(found.S > 0)]


@pytest.mark.parametrize(
    ("p", "protocol"),
    [
        pytest.param(0, "random", marks=pytest.mark.long),
        pytest.param(1, "oldest", marks=pytest.mark.costly),
        pytest.param(0, "oldest", marks=pytest.mark.long),
        pytest.param(1, "random", marks=pytest.mark.long),
    ],
)
def test_generated_graphs_approach_the_model(p, protocol):
    # Past a few cohorts, what is left near f_c is the chance in this one graph.
    G = af.addition_deletion_graph(100_000, 3, 0.5, seed=1, attachment=p)
    exact = af.theory.predict(3, 0.5, protocol, attachment=p).S
    one, many = (
        np.abs(af.predict(G, protocol, cohorts=x).S - exact).max() for x in (1, 32)
    )
    assert many < min(one, 0.02)


def test_awkward_graphs():
    for forest in (nx.empty_graph(1), nx.empty_graph(5), nx.path_graph(900)):
        with pytest.warns(af.AgeFailWarning, match="forest"):
            assert not af.predict(dated(forest), "oldest", cohorts=500).S.any()
    ring = af.predict(dated(nx.cycle_graph(99)), "random", [0, 0.01])
    assert ring.S.tolist() == [pytest.approx(1), 0]
    assert ring.critical_fraction == 0
    two = dated(nx.disjoint_union(nx.complete_graph(6), nx.complete_graph(4)))
    assert af.predict(two, "random", 0).S[0] == pytest.approx(0.6)
    modes = af.predict(dated(nx.complete_bipartite_graph(3, 9)), "random", cohorts=4)
    assert modes.critical_fraction == pytest.approx(1 - 1 / 4)
    equal = with_births(nx.petersen_graph(), [7] * 10)
    assert (
        pytest.approx(af.predict(equal, "random", 0.2).S)
        == af.predict(equal, "oldest", 0.2).S
    )


def test_the_undated_are_one_tied_group(grown):
    births = {node: node for node in grown if node % 3}
    for missing, birth in (("oldest", -1), ("youngest", 999)):
        filled = dict.fromkeys(grown, birth) | births
        found = af.predict(grown, "oldest", 0.2, birth=births, missing=missing)
        assert found.S == af.predict(grown, "oldest", 0.2, birth=filled).S


def test_each_solver_stands_in_for_the_last_and_then_an_error(grown, monkeypatch):
    def at_07():
        return af.predict(grown, "random", 0.7, cohorts=4).S

    expected = pytest.approx(at_07(), abs=1e-8)
    # It reports success, as it can after a breakdown.
    monkeypatch.setattr(cohorts.linalg, "bicgstab", lambda _, b, **__: (0 * b, 0))
    with mock.patch.object(cohorts.Messages, "_solve_directly", None):
        assert at_07() == expected
    monkeypatch.setattr(cohorts.linalg, "gmres", lambda *_, **__: (None, 1))
    assert at_07() == expected
    monkeypatch.setattr(cohorts, "MAX_NEWTON_STEPS", 1)
    with refused("did not converge"):
        af.predict(grown, "random", cohorts=4)


@pytest.mark.parametrize(
    ("protocol", "options", "message"),
    [
        ("degree", {}, "no theory"),
        ("oldest", {"missing": "random"}, "nothing random"),
        ("oldest", {"cohorts": 1025}, "limit of 1,024"),
        ("random", {"birth": "typo"}, "no 'typo'"),
        ("random", {"remove": "edges"}, "for nodes"),
    ],
)
def test_refusals(grown, protocol, options, message):
    with refused(message):
        af.predict(grown, protocol, **options)


def test_a_comparison_says_whether_ages_and_degrees_suffice(grown):
    result = af.compare(grown, runs=39, seed=1, predict=True, cohorts=8)
    assert list(result.predictions) == ["random", "oldest", "youngest"]
    gap = np.abs(result["oldest"].S[::4] - result.predictions["oldest"].S).max()
    assert f"{gap:.3f} for oldest" in result.verdict
    assert "With 400 nodes, finite size alone can leave a gap of 0.16" in result.verdict
    assert "predicted R" in str(result)
    assert not af.compare(grown, runs=1).predictions
    grid = nx.grid_2d_graph(30, 30)
    assert (
        "something more" in af.compare(grid, ["random"], predict=True, runs=9).verdict
    )


@pytest.mark.long
@pytest.mark.parametrize("n", [300, 3_000, 30_000])
def test_few_generated_graphs_are_left_unexplained(n):
    models = [(c, r, p) for c in (2, 3, 5) for r in (0, 0.5, 1) for p in (0, 1)] * 3
    failures = sum(
        "something more"
        in af.compare(
            af.addition_deletion_graph(n, c, r, i, attachment=p),
            ["random", "oldest"],
            seed=i,
            predict=True,
        ).verdict
        for i, (c, r, p) in enumerate(models)
    )
    assert stats.binomtest(failures, len(models), 0.05, "greater").pvalue > RARE


@pytest.mark.parametrize(
    ("n", "gap", "words"),
    [
        (1_000, 0.029, "enough to predict"),
        (1_000, 0.031, "cannot show"),
        (1_000, 0.119, "cannot show"),
        (1_000, 0.121, "more matters"),
        (10**6, 0.029, "enough to predict"),
        (10**6, 0.031, "more matters"),
    ],
)
def test_the_largest_gap_decides_what_is_said(n, gap, words):
    assert words in describe_predictions({"random": 0, "oldest": gap}, n)[0]


def test_a_small_network_in_space_is_not_called_explained():
    G = dated(nx.random_geometric_graph(60, 0.25, seed=1))
    verdict = af.compare(G, ["random"], predict=True, seed=1).verdict
    assert "a network this small cannot show" in verdict


@pytest.mark.filterwarnings("ignore:This network is a forest")
@pytest.mark.parametrize("protocol", ["oldest", "youngest"])
def test_the_threshold_against_exact_arithmetic(protocol, effort):
    for seed in range(40 * effort):
        G = af.addition_deletion_graph(30, 1 + seed % 2, 0.5, seed=seed)
        order = af.removal_order(G, protocol)
        steps = round(af.predict(G, protocol, [], cohorts=12).critical_fraction * 30)
        assert not twins.is_supercritical(G, order[:steps], 12)
        assert not steps or twins.is_supercritical(G, order[: steps - 1], 12)


def test_the_messages_of_a_ring_with_a_tail_form_one_block_each_way():
    G = nx.tadpole_graph(5, 3)
    messages = cohorts.Messages(read_pairs(G), np.arange(8))
    assert list(map(len, messages._irreducible_blocks(np.ones(8, bool)))) == [5, 5]
    assert messages._irreducible_blocks(np.arange(8) > 0) == []


# S is from 200,000 steps of plain iteration.
@pytest.mark.parametrize(("seed", "step", "S"), [(281, 9, 7 / 30), (1161, 7, 47 / 135)])
def test_critical_messages_beside_a_bare_cycle_settle(seed, step, S):
    G = af.addition_deletion_graph(30, 2, 0.5, seed=seed)
    found = af.predict(G, "oldest", step / 30, cohorts=12)
    assert found.S[0] == pytest.approx(S, abs=1e-6)


def test_a_radius_of_exactly_one_that_is_a_double_eigenvalue():
    G = af.addition_deletion_graph(120, 2, 0.5, seed=1226)
    assert twins.is_supercritical(G, range(46), 32)
    assert not twins.is_supercritical(G, range(47), 32)
    assert af.predict(G, "oldest").critical_fraction == 47 / 120


def test_R_follows_a_cliff_between_two_points_of_the_grid():
    # Only the oldest node joins the two halves, and it is the first to go.
    G = nx.disjoint_union_all(
        [nx.empty_graph(1), nx.complete_graph(150), nx.complete_graph(149)]
    )
    G.add_edges_from([(0, 1), (0, 299)])
    births = {node: (node > 0) + (node > 150) for node in G}
    found = af.predict(G, "oldest", np.arange(301) / 300, birth=births, cohorts=300)
    assert found.S[0] - found.S[1] > 0.4
    assert found.robustness == pytest.approx(found.S.sum() / 300 - 1 / 600, abs=1e-3)
