import io
import json
import random
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import nx_agefail as af
from nx_agefail.model import preferential
from nx_agefail.model.history import History
from tests import twins
from tests.helpers import CLASSES, RARE, SIGMAS, assert_same_mean, refused

ATTACHMENTS = ("uniform", "preferential")


def features(G):
    """Every pair's edge, every birth, and the spread of degrees."""
    pairs = nx.to_numpy_array(G, nodelist=range(len(G)))[np.triu_indices(len(G), 1)]
    births = [G.nodes[i]["birth"] for i in range(len(G))]
    return [*pairs, *births, sum(d * d for _, d in G.degree)]


@pytest.mark.parametrize("attachment", [0, 0.2, 1])
@pytest.mark.parametrize(
    ("n", "c", "r"), [(6, 2, 0), (6, 2, 0.5), (7, 1, 0.75), (5, 3, 0.875), (4, 2, 1)]
)
def test_law_is_that_of_the_stepwise_process(n, c, r, attachment, effort):
    rng, seeds = random.Random(0), range(600 * effort)
    slow = [features(twins.grow(n, c, r, rng, attachment)) for _ in seeds]
    grow = af.addition_deletion_graph
    assert_same_mean(
        slow, [features(grow(n, c, r, s, attachment=attachment)) for s in seeds]
    )


def test_preferential_forgets_the_growth_that_it_skips(effort):
    n, c, r, rng = 6, 1, 63 / 64, random.Random(0)
    assert preferential._plan_steps(History(n, c, 1 - Fraction(r)), 0).plain > 0
    slow = [features(twins.grow(n, c, r, rng, 1)) for _ in range(300 * effort)]
    fast = [
        features(af.addition_deletion_graph(n, c, r, s, attachment="preferential"))
        for s in range(1000 * effort)
    ]
    assert_same_mean(slow, fast)


def test_preferential_does_not_depend_on_how_draws_are_buffered(monkeypatch):
    def grow():
        return af.addition_deletion_graph(60, 3, 0.75, 1, attachment="preferential")

    whole = grow()
    monkeypatch.setattr(preferential, "MAX_DRAWS", 5)
    assert nx.utils.graphs_equal(grow(), whole)


@pytest.mark.parametrize("attachment", ATTACHMENTS)
@pytest.mark.parametrize("r", [0, 0.3, 0.999, 1 - 1e-15, 1])
@pytest.mark.costly
def test_mean_degree_is_stationary(r, attachment):
    graphs = [
        af.addition_deletion_graph(1000, 3, r, s, attachment=attachment)
        for s in range(12)
    ]
    means = [2 * G.number_of_edges() / 1000 for G in graphs]
    founders = 3 * 4 / 1000  # the first c + 1 nodes make half as many edges
    assert (
        abs(np.mean(means) - 6 / (1 + r))
        <= SIGMAS * stats.sem(means) + founders + 1e-12
    )


@pytest.mark.parametrize("r", [0, 0.5, 1])
def test_degrees_follow_the_law_by_age(r, effort):
    n, runs = 2000, 150 * effort
    groups = [slice(200, 220), slice(1000, 1020), slice(1800, 1820)]
    counts = np.zeros((len(groups), 40))
    for seed in range(runs // 5):
        degrees = np.array(af.addition_deletion_graph(n, 3, r, seed).degree)[:, 1]
        counts += [np.bincount(degrees[group], minlength=40) for group in groups]
    ages = -np.log((np.arange(n) + 0.5) / n)
    for group, found in zip(groups, counts, strict=True):
        law = np.mean(
            [af.theory.degree_distribution(3, r, 39, age=a) for a in ages[group]],
            axis=0,
        )
        common = law * found.sum() > 5
        observed = np.append(found[common], found[~common].sum())
        expected = np.append(law[common], 1 - law[common].sum()) * found.sum()
        assert stats.chisquare(observed, expected).pvalue > RARE


@pytest.mark.parametrize("attachment", ATTACHMENTS)
def test_no_founder_is_favoured(attachment):
    graphs = [
        af.addition_deletion_graph(30, 3, 0, s, attachment=attachment)
        for s in range(600)
    ]
    degrees = np.array([[G.degree(i) for i in range(4)] for G in graphs])
    assert_same_mean(degrees[:300, :3], degrees[300:, 1:])


@pytest.mark.parametrize("attachment", ATTACHMENTS)
@pytest.mark.parametrize("r", [0, 0.4, 0.999999, 1])
@pytest.mark.parametrize("n", [0, 1, 3, 4, 5, 50])
def test_shape(n, r, attachment):
    G = af.addition_deletion_graph(
        n, 3, r, 1, attachment=attachment, create_using=nx.MultiDiGraph
    )
    births = [birth for _, birth in G.nodes(data="birth")]
    assert list(G) == list(range(n))
    assert births == sorted(set(births))
    assert births[:1] == [0][:n]
    assert all(type(birth) is int for birth in births)
    assert all(u > v and key == 0 for u, v, key in G.edges(keys=True))
    assert all(degree <= 3 for _, degree in G.out_degree)
    assert G.graph == {"c": 3, "r": r, "attachment": attachment}
    if n <= 3:
        assert G.number_of_edges() == n * (n - 1) // 2


@pytest.mark.parametrize("kind", CLASSES)
def test_an_instance_lends_only_its_class(kind):
    mine = kind([("a", "b")])
    assert type(af.addition_deletion_graph(5, 2, 0, create_using=mine)) is kind
    assert list(mine) == ["a", "b"]


@pytest.mark.parametrize("format", ["graphml", "gml", "gexf", "json"])
def test_round_trip_through_networkx(format):
    G = af.addition_deletion_graph(
        np.int64(30), np.int64(2), np.float64(0.5), np.int32(1)
    )
    if format == "json":
        text = json.dumps(nx.node_link_data(G, edges="edges"))
        H = nx.node_link_graph(json.loads(text), edges="edges")
    else:
        file = io.BytesIO()
        getattr(nx, f"write_{format}")(G, file)
        file.seek(0)
        H = nx.relabel_nodes(getattr(nx, f"read_{format}")(file), int)
    assert dict(H.nodes(data="birth")) == dict(G.nodes(data="birth"))
    assert nx.utils.edges_equal(H.edges, G.edges)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"n": -1}, "n must be a whole"),
        ({"n": 2.5}, "n must be a whole"),
        ({"n": 10**12}, "past the limit"),
        ({"c": 0}, "c must be a whole"),
        ({"c": "3"}, "c must be a number"),
        ({"c": True}, "c must be a number"),
        ({"r": 1.5}, "r is a fraction"),
        ({"r": float("nan")}, "finite"),
        ({"seed": "x"}, "seed must be"),
        ({"attachment": "rich"}, "'uniform', 'preferential' or the probability"),
        ({"create_using": dict}, "graph class"),
    ],
)
def test_bad_input(change, message):
    with refused(message):
        af.addition_deletion_graph(**{"n": 10, "c": 3, "r": 0.5} | change)
