import math

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import nx_agefail as af
from nx_agefail.graph.items import select_items
from nx_agefail.model.fit import DegreeSample
from tests.helpers import RARE, refused, with_births


@pytest.mark.parametrize("r", [0, 0.1, 0.5, 0.9, 1])
def test_recovers_c_and_r_from_ranks_alone(r):
    G = af.addition_deletion_graph(30_000, 3, r, seed=1)
    fit = af.fit(G)
    assert abs(fit.c - 3) < 0.1
    assert abs(fit.r - r) < 0.04
    assert fit.plausible
    assert (
        af.fit(G, birth={node: math.log1p(x) for node, x in G.nodes(data="birth")})
        == fit
    )


@pytest.mark.parametrize(("c", "r"), [(3, 0), (3, 0.15), (1, 0.5), (8, 0.6), (3, 1)])
def test_errors_cover_the_truth_and_the_model_is_accepted(c, r, effort):
    trials = 150 * effort
    fits = [
        af.fit(af.addition_deletion_graph(1500, c, r, seed)) for seed in range(trials)
    ]
    assert np.mean([fit.plausible for fit in fits]) >= 0.95
    z = np.abs([((x.c - c) / x.c_stderr, (x.r - r) / x.r_stderr) for x in fits])
    side = (
        "two-sided" if 0 < r < 1 else "less"
    )  # at an end, the estimate is held in range
    for width in (1, 2):
        for covered in np.sum(z <= width, axis=0):
            claim = 2 * stats.norm.cdf(width) - 1
            assert (
                stats.binomtest(int(covered), trials, claim, alternative=side).pvalue
                > RARE
            )


@pytest.mark.parametrize(
    ("G", "reason"),
    [
        (nx.barabasi_albert_graph(2000, 3, seed=1), "more uneven"),
        (
            af.addition_deletion_graph(2000, 3, 0.5, 1, attachment="preferential"),
            "more uneven",
        ),
        (nx.gnm_random_graph(2000, 6000, seed=1), "Do not trust"),
        (nx.cycle_graph(2000), "Do not trust"),
        (nx.complete_graph(120), "Do not trust"),
        (af.addition_deletion_graph(50, 3, 0.5, 1), "only 50 nodes"),
    ],
)
def test_other_networks_are_not_plausible(G, reason):
    fit = af.fit(G, birth={node: node for node in G})
    assert not fit.plausible
    assert reason in fit.reason


def test_triangles_alone_give_a_network_away():
    rng, G = np.random.default_rng(0), af.addition_deletion_graph(5000, 3, 0, seed=1)
    for node in rng.choice(np.arange(100, 5000), 300, replace=False).tolist():
        kept, moved, _ = sorted(x for x in G[node] if x < node)[::-1]
        options = [x for x in G[kept] if x < node and x not in G[node]]
        G.remove_edge(node, moved)
        G.add_edge(node, options[rng.integers(len(options))])
    assert "triangles" in af.fit(G).reason


def test_coarse_births_are_blamed():
    fit = af.fit(
        af.addition_deletion_graph(5000, 3, 0.2, 1),
        birth={x: x // 2500 for x in range(5000)},
        seed=1,
    )
    assert not fit.plausible
    assert "Many births are equal" in fit.reason


@pytest.mark.parametrize("G", [nx.Graph(), nx.path_graph(3), nx.empty_graph(50)])
def test_too_little_to_fit(G):
    with refused("at least 10 nodes"):
        af.fit(with_births(G, range(len(G))))


def test_what_is_ruled_out_without_an_estimate_is_not_plausible(grown):
    ring = with_births(nx.cycle_graph(500), range(500))
    assert DegreeSample(select_items(ring), 1).is_ruled_out
    assert not af.fit(ring).plausible
    assert not DegreeSample(select_items(grown), 1).is_ruled_out
