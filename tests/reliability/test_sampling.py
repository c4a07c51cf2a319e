"""Rare failures are found, and weighted runs have honest statistics."""

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import nx_agefail as af
from nx_agefail.reliability import sampling
from tests.helpers import SIGMAS, said
from tests.towns import FED, NOW, chances, street

LIFE = stats.weibull_min(4, scale=105)
TRUNK = "works", "hub"


def trunk(spurs=20, backup=None):
    """A young trunk main to 20,000 homes, and old spurs to 5 each.

    Returns the graph, its options, and its exact loss with some edges renewed.
    """
    G = nx.MultiGraph()
    G.add_edge(*TRUNK, birth=2000, metres=1)
    if backup:  # a second trunk, which fails far more often
        G.add_edge(*TRUNK, birth=1950, metres=backup)
    G.add_edges_from((("hub", i) for i in range(spurs)), birth=1950, metres=1)
    homes = {"hub": 20_000} | dict.fromkeys(range(spurs), 5)
    options = {"now": NOW, "sources": ["works"], "weight": homes, "remove": "edges"}

    def exact(renewed=()):
        p = chances(LIFE, 0 if renewed else 25, 1)
        spur = chances(LIFE, 75, 1)
        if backup:
            p *= 1 - (1 - spur) ** backup
        return p * sum(homes.values()) + (1 - p) * 5 * spurs * spur

    return G, options, exact


@pytest.mark.parametrize(("spurs", "backup"), [(20, None), (20, 30), (1500, None)])
def test_a_rare_failure_lies_within_the_error(spurs, backup, effort):
    G, options, exact = trunk(spurs, backup)
    life = af.Lifetime(LIFE, exposure="metres")
    scores = []
    for seed in range(10 * effort):
        result = af.forecast(G, life, 1, runs=200, seed=seed, **options)
        scores.append((result.loss[-1] - exact()) / result.stderr[-1])
    assert np.abs(scores).max() < SIGMAS
    assert abs(np.mean(scores)) < SIGMAS / np.sqrt(len(scores))


def test_the_trunk_main_with_default_runs():
    G, options, exact = trunk()
    result = af.forecast(G, LIFE, 1, seed=2, **options)
    assert exact() == pytest.approx(12.37, abs=0.005)
    assert result.loss[-1] == pytest.approx(exact(), abs=SIGMAS * result.stderr[-1])
    assert result.stderr[-1] < exact() / 10
    risk = sum(options["weight"].get(x, 0) * p for x, p in result.risk.items())
    assert risk == pytest.approx(result.loss[-1])
    assert result.loss_high[-1] <= 10  # the forced runs are no 25% of all


@pytest.mark.parametrize("seed", range(4))
def test_a_plan_keeps_the_trunk(seed):
    G, options, exact = trunk()
    plan = af.renewal_plan(G, LIFE, 1, 1, runs=200, seed=seed, **options)
    assert plan.renew == [(*TRUNK, 0)]
    assert plan.loss_after == pytest.approx(exact(plan.renew), abs=SIGMAS * plan.stderr)
    assert plan.loss_oldest_first > 5 * plan.loss_after


def test_the_loss_after_a_plan_includes_a_rarer_failure_that_it_leaves():
    # Renewal removes nearly all of the first risk, and leaves only the second.
    G = nx.Graph([(0, 1, {"birth": 1900}), (0, 2, {"birth": 2010})])
    options = {"now": NOW, "weight": {1: 1e6, 2: 1e4}, "runs": 400, "seed": 1}
    plan = af.renewal_plan(G, LIFE, 1, 1, **options, **FED)
    exact = 1e6 * chances(LIFE, 0, 1) + 1e4 * chances(LIFE, 15, 1)
    # About a third of the 100 forced runs find it, so their count is binomial.
    assert plan.loss_after == pytest.approx(exact, rel=SIGMAS * np.sqrt(2 / 100))


def test_two_rare_failures_at_once_can_be_missed_and_the_report_says_so():
    G = nx.MultiGraph([(0, 1, {"birth": 2015})] * 2)
    assert "too few to trust" in said(af.forecast(G, LIFE, 1, now=NOW, seed=1, **FED))


def test_little_precision_is_lost_when_many_fail():
    G = nx.star_graph(200)
    nx.set_edge_attributes(G, 1900, "birth")
    result = af.forecast(G, LIFE, 10, now=NOW, runs=800, seed=1, **FED)
    p = chances(LIFE, 125, 10)
    plain = np.sqrt(200 * p * (1 - p) / 800)
    assert result.stderr[-1] == pytest.approx(plain, rel=SIGMAS / np.sqrt(2 * 800))


def test_the_standard_error_has_bessel_s_correction():
    # Fewer than four runs are plain, so each loses 0 or 1, and the mean tells how.
    life = stats.expon(scale=10)
    results = (
        af.forecast(street([0]), life, 7, runs=2, seed=i, **FED) for i in range(40)
    )
    assert {(x.loss[-1], x.stderr[-1]) for x in results} == {(0, 0), (0.5, 0.5), (1, 0)}


def test_whole_weights_are_like_repeated_runs():
    rng = np.random.default_rng(1)
    samples = rng.random((30, 2))
    weights = rng.integers(1, 9, 30)
    repeated = samples.repeat(weights, axis=0)
    assert sampling.weighted_means(samples, weights) == pytest.approx(repeated.mean(0))
    assert sampling.weighted_percentiles(samples, weights, [5, 95]) == pytest.approx(
        np.percentile(repeated, [5, 95], axis=0, method="inverted_cdf")
    )
    errors = sampling.standard_errors(samples, np.full(30, 0.3), True)
    assert errors == pytest.approx(stats.sem(samples))


def test_the_weights_undo_the_forcing(effort):
    hazards = np.array([[1e-4, 0.05, 2, np.inf], [1e-6, 0.5, 0, 0.1]])
    exposure = np.array([1, 2, 0.5, 1])
    sampler = sampling.FailureSampler.from_importance(
        exposure, hazards, np.array([9e3, 9, 1, 5])
    )
    rng = np.random.default_rng(1)
    runs = 8_000 * effort
    draws = [sampler.draw(rng, number, runs) for number in range(runs)]
    fails = np.array([weight * (x < hazards) for x, weight in draws])
    gaps = fails.mean(axis=0) + np.expm1(-hazards * exposure)
    assert np.all(np.abs(gaps) <= SIGMAS * stats.sem(fails))
    assert max(weight for _, weight in draws) <= 4 / 3
