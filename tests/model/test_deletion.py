"""Growth with deletion by age, and its fit."""

import pickle
import random
from collections import Counter
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import nx_agefail as af
from nx_agefail.graph.births import rank_ages
from nx_agefail.model import estimate, history
from nx_agefail.model.generator import Growth
from nx_agefail.model.survival import EdgeSurvival
from tests import twins
from tests.helpers import RARE, births, exact, refused


def assert_same_law(a, b):
    """Two samples of outcomes pass a chi-squared test, with the rare ones pooled."""
    counts = Counter(a), Counter(b)
    common = [x for x, total in Counter(a + b).items() if total >= 10]
    table = np.array([[each[x] for x in common] for each in counts])
    rest = [[len(a)], [len(b)]] - table.sum(axis=1, keepdims=True)
    assert len(common) > 5
    assert rest.sum() < len(a)
    if rest.any():
        table = np.hstack([table, rest])
    assert stats.chi2_contingency(table).pvalue > RARE


@pytest.mark.parametrize(
    ("n", "c", "r", "p", "theta"),
    [
        *((4, 1, 0.75, p, theta) for p in (0, 1) for theta in (0.5, -1)),
        (5, 1, 0.75, 0, 1),
        (5, 2, 0.5, 0, 1),
        (5, 1, 0.5, 0.5, 1),
        (4, 1, 0.875, 0, -3),
        *((4, 2, 1, 0, theta) for theta in (1, 0.5, -0.5)),
        (4, 2, 1, 1, 1),
        (4, 1, 1, 0.7, 0.5),
        (4, 1, 63 / 64, 1, 0.5),
    ],
)
def test_whole_graphs_follow_the_stepwise_process(n, c, r, p, theta, effort):
    rng, seeds = random.Random(0), range(600 * effort)
    slow = [twins.grow(n, c, r, rng, p, theta) for _ in seeds]
    options = {"attachment": p, "deletion": theta}
    fast = [af.addition_deletion_graph(n, c, r, s, **options) for s in seeds]
    assert_same_law(
        *([frozenset(map(frozenset, G.edges)) for G in x] for x in (slow, fast))
    )
    # Near r = 1 the births take too many values, and at theta = 1 only one.
    if r < 0.9 and theta < 1:
        assert_same_law(*([tuple(births(G).values()) for G in x] for x in (slow, fast)))


@pytest.mark.parametrize("theta", [0.9, -0.5, -10])
@pytest.mark.parametrize("r", [Fraction(1, 50), Fraction(2, 3), Fraction(99, 100)])
def test_the_same_draws_delete_the_same_nodes(r, theta, monkeypatch):
    # So that there are many rounds.
    monkeypatch.setattr(history, "MIN_DELETIONS_AT_ONCE", 1)
    rng, alive, step = np.random.default_rng(1), [-2, -1, 0], 0
    while len(alive) < 200:
        step += 1
        alive.append(step)
        if int(r * step) > int(r * (step - 1)):
            alive.remove(twins.victim(alive, theta, rng))
    past = history.History(200, 2, 1 - r)
    found = history.survivors_by_age(past, theta, np.random.default_rng(1), False)
    assert (found + step).tolist() == alive


@pytest.mark.parametrize("r", [0.3, 0.9, 1])
def test_attachment_by_degree_deletes_the_oldest_in_every_round(r, monkeypatch):
    monkeypatch.setattr(history, "MIN_DELETIONS_AT_ONCE", 1)
    G = af.addition_deletion_graph(300, 2, r, 1, attachment=1, deletion="oldest")
    assert list(births(G).values()) == list(range(300))
    assert sum(x < 299 for x in G[299]) >= 1


def test_spared_old_nodes_come_from_the_distant_past_under_any_attachment():
    def ages(p):
        options = {"attachment": p, "deletion": -3}
        graphs = (
            af.addition_deletion_graph(9, 1, 0.99, s, **options) for s in range(40)
        )
        return [G.nodes[8]["birth"] - G.nodes[0]["birth"] for G in graphs]

    assert stats.mannwhitneyu(ages(0), ages(1)).pvalue > RARE


@pytest.mark.costly
@pytest.mark.parametrize("p", [0, 1])
def test_numba_grows_the_same_graph(p):
    growth = Growth(500, 3, 0.8, p, -0.5)
    plain, compiled = (growth.grow(np.random.default_rng(1), x) for x in (False, True))
    assert all(map(np.array_equal, [*plain[0], plain[1]], [*compiled[0], compiled[1]]))


@pytest.mark.parametrize("p", [0, 1])
@pytest.mark.parametrize("theta", [1, 0.5, -10])
@pytest.mark.parametrize("r", [0, 1e-9, 0.4, 0.9])
@pytest.mark.parametrize("n", [0, 3, 4, 5, 50])
def test_shape(n, r, theta, p):
    G = af.addition_deletion_graph(
        n, 3, r, 1, attachment=p, deletion=theta, create_using=nx.MultiDiGraph
    )
    steps = list(births(G).values())
    assert list(G) == list(range(n))
    assert steps == sorted(set(steps))
    assert all(u > v and key == 0 for u, v, key in G.edges(keys=True))
    assert G.graph["deletion"] == theta


def test_where_the_rule_cannot_matter_one_seed_gives_one_graph():
    def grow(r, **options):
        return af.addition_deletion_graph(60, 3, r, 1, **options)

    assert nx.utils.graphs_equal(grow(0.5, deletion=0), grow(0.5))
    assert grow(0, deletion=-1, attachment=1).edges == grow(0, attachment=1).edges
    assert grow(1, deletion=-10).edges == grow(1).edges
    assert list(births(grow(1, deletion=-10)).values()) == list(range(60))


@pytest.mark.parametrize("function", [af.addition_deletion_graph, af.simulate])
@pytest.mark.parametrize(
    ("r", "options", "message"),
    [
        (0.5, {"deletion": 1.5}, "number from -10 to 1"),
        (1 - 1e-8, {"deletion": 0.5}, r"1e\+10 steps.*Use a smaller n or r"),
        (1 - 1e-15, {"deletion": -1, "attachment": 1}, "steps"),
        (1, {"deletion": -1, "attachment": 0.5}, "unbounded past.*Use r below 1"),
    ],
)
def test_bad_input(function, r, options, message):
    with refused(message):
        function(
            100,
            3,
            r,
            1 if function is af.addition_deletion_graph else "random",
            **options,
        )


@pytest.mark.parametrize("theta", [1, 0.01, -0.3, -10])
@pytest.mark.parametrize("r", [1e-4, 0.5, 0.999])
def test_the_rank_age_of_edges(r, theta):
    survival, ages = EdgeSurvival(r, theta), np.array([0, 1e-4, 0.3, 2, 9, 60])
    expected = -np.log([twins.older_edges(r, theta, x) for x in ages])
    assert survival.edge_age(ages) == exact(expected)
    assert survival.node_age(expected) == exact(ages)


@pytest.mark.parametrize(
    ("c", "r", "theta"), [(3, 0.5, 1), (20, 0.3, 0.5), (20, 0.8, -1), (3, 0.9, -10)]
)
def test_the_fit_s_errors_cover_the_truth(c, r, theta, effort):
    trials, n, z = 150 * effort, 1500, []
    for seed in range(trials):
        pairs, _ = Growth(n, c, r, 0, theta).grow(np.random.default_rng(seed), True)
        made = np.bincount(pairs.u, minlength=n)[2 * c + 2 :].astype(float)
        found = estimate.estimate_model(made, n, theta)
        z.append([(found.c - c) / found.c_stderr, (found.r - r) / found.r_stderr])
    for width in (1, 2):
        for covered in np.sum(np.abs(z) <= width, axis=0):
            claim = 2 * stats.norm.cdf(width) - 1
            assert stats.binomtest(int(covered), trials, claim).pvalue > RARE


def test_the_noise_in_the_ranks_tends_to_its_closed_form():
    made = 50 * np.exp(-0.4 * rank_ages(5_000)[100:])  # so there is no other noise
    closed = estimate.estimate_model(made, 5_000, 0)
    assert closed.r_stderr > 1e-3
    assert estimate.estimate_model(made, 5_000, 1e-9) == pytest.approx(closed, rel=0.01)


@pytest.mark.parametrize(
    ("r", "theta"), [(0.5, 1), (0.5, -1), (0, 1), (1, -10), (1, 0.5)]
)
def test_a_fit_that_knows_the_rule(r, theta):
    fit = af.fit(
        af.addition_deletion_graph(10_000, 3, r, 1, deletion=theta), deletion=theta
    )
    assert fit.plausible
    assert abs(fit.c - 3) < 4 * fit.c_stderr
    assert abs(fit.r - r) < 4 * fit.r_stderr < 0.1
    assert pickle.loads(pickle.dumps(fit)).deletion == theta
    assert f"assumes deletion = {theta}." in str(fit)


def test_a_wrong_rule_biases_r_and_the_text_says_so():
    G = af.addition_deletion_graph(10_000, 3, 0.5, 1, deletion="oldest")
    fit = af.fit(G)
    assert fit.r > 0.5 + 4 * fit.r_stderr
    assert fit.deletion == 0
    assert "assumes uniform deletion" in str(fit)
    with refused("number from -10 to 1"):
        af.fit(G, deletion="youngest")
