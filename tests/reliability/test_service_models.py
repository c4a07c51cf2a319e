"""Edge weights, one-way flow and valves, against a twin that removes and searches."""

import itertools
import json
import pickle
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import nx_agefail as af
from nx_agefail.graph.items import select_items
from nx_agefail.reliability import dominators
from nx_agefail.reliability.losses import LossModel
from nx_agefail.utils import kernels
from tests import twins
from tests.helpers import SIGMAS, any_sources
from tests.reliability.slow_service import MODELS, Twin, network
from tests.towns import NOW, chances

pytestmark = [
    any_sources,
    pytest.mark.filterwarnings("ignore:The edge .* fails, but", "ignore:The cutoff"),
]
LIFE = stats.weibull_min(3, scale=60)


def every_model(test):
    test = pytest.mark.parametrize("remove", ["nodes", "edges"])(test)
    return pytest.mark.parametrize("model", MODELS)(test)


def cases(model, remove, count, **size):
    """Random networks in which something can fail, each with its options and twin."""
    for seed in range(count):
        G, options = network(seed, model, remove, **size)
        twin = Twin(G, **options)
        if twin.assets:
            yield G, options, twin


def birth(G, item):
    return G.nodes[item]["birth"] if item in G else G.edges[item]["time"]


@every_model
def test_outages(model, remove, effort):
    rng = np.random.default_rng(0)
    seen = Counter()
    for G, options, twin in cases(model, remove, 60 * effort, nodes=9, edges=12):
        failed = [x for x in twin.items if rng.random() < 0.25]
        found = af.outage(G, failed=failed, **options)
        assert found.failed == failed
        assert twin.outage(failed) == (
            *(found.cut_off, found.cut_off_edges, found.islands),
            *(found.served, found.loss),
        )
        frame = found.to_frame()
        assert len(frame) == len(failed + found.cut_off + found.cut_off_edges)
        if "loss" in frame:
            assert frame["loss"].sum() == found.loss
        seen.update(nodes=len(found.cut_off), edges=len(found.cut_off_edges))
    assert min(seen["nodes"], seen["edges"]) > 10


@every_model
@pytest.mark.parametrize("cumulative", [True, False])
def test_timelines(model, remove, cumulative, effort):
    for G, options, twin in cases(model, remove, 24 * effort, nodes=9, edges=12):
        timeline = af.outage_timeline(G, cumulative=cumulative, **options)
        assert timeline.start == sorted({birth(G, x) for x in twin.items})
        for i, start in enumerate(timeline.start):
            earliest = 0 if cumulative else start
            failed = [x for x in twin.items if earliest <= birth(G, x) <= start]
            cut_off, _, _, served, loss = twin.outage(failed)
            found = timeline.failed, timeline.cut_off, timeline.served, timeline.loss
            assert [x[i] for x in found] == [len(failed), len(cut_off), served, loss]


@every_model
def test_criticality(model, remove, effort):
    for G, options, twin in cases(model, remove, 48 * effort, nodes=12, edges=16):
        found = af.criticality(G, **options)
        assert dict(found) == {x: twin.loss(arcs) for x, arcs in twin.assets.items()}
        segments = {x: frozenset(twin.segment(x)) for x in twin.assets}
        numbers = list(dict.fromkeys(segments.values()))
        expected = {x: numbers.index(segments[x]) for x in segments}
        assert found.segment == (expected if model == "valves" else {})


@every_model
def test_every_state(model, remove, effort):
    """Each importance is exact, also that of an asset which has failed."""
    regained = 0
    for G, options, twin in cases(model, remove, 12 * effort, edges=7):
        states = twin.every_state()
        loss = {x: sum(twin.weights.get(y, 0) for y in states[x]) for x in states}
        items = select_items(G, remove=options.pop("remove"))
        service = LossModel(items, join_reverses=True, **options).service
        rng = np.random.default_rng(0)
        for state, lost in states.items():
            failed = np.flatnonzero(state)
            analysis = service.analyse(failed)
            assert analysis.lost().tolist() == [x in lost for x in (*G, *G.edges)]
            importance = twins.check_analysis(analysis, state, loss, rng)
            regained += np.count_nonzero(np.take(importance, failed))
    assert regained > 20


@pytest.mark.parametrize("fraction", [0, 0.1, 0.3])
def test_importances_in_larger_directed_graphs(fraction, effort):
    """Deep trees of dominators and of lost nodes need more than a few nodes."""
    for seed in range(6 * effort):
        rng = np.random.default_rng(seed)
        G = nx.path_graph(60, nx.DiGraph)
        tails = rng.integers(60, size=40)
        heads = np.clip(tails + rng.integers(-6, 7, size=40), 0, 59)
        G.add_edges_from(zip(tails.tolist(), heads.tolist(), strict=True))
        G.add_edges_from((0, x) for x in rng.integers(60, size=4).tolist())
        weight = dict(enumerate(rng.integers(1, 99, size=60).tolist()))
        failed = set(np.flatnonzero(rng.random(60) < fraction).tolist()) - {0}

        def served(failed, G=G, weight=weight):
            H = nx.restricted_view(G, failed, [])
            return 0 if 0 in failed else sum(map(weight.get, nx.dfs_tree(H, 0)))

        options = {"sources": [0], "weight": weight, "flow": "outward"}
        service = LossModel(select_items(G), join_reverses=True, **options).service
        found = service.analyse(np.array(sorted(failed), int)).importance()
        assert found.tolist() == [
            served(failed - {x}) - served(failed | {x}) for x in G
        ]


@every_model
def test_forecasts_with_repair(model, remove, effort):
    for G, options, twin in cases(model, remove, 24 * effort, nodes=9, edges=12):
        found = af.forecast(G, LIFE, 10, now=NOW, repair=True, **options)
        ages = np.array([NOW - birth(G, x) for x in twin.assets])
        failures = LIFE.logsf(ages) - LIFE.logsf(ages + 10)
        risk = dict.fromkeys([*G, *twin.pairs], 0)
        for arcs, count in zip(twin.assets.values(), failures, strict=True):
            for x in twin.lost(arcs) & set(risk):
                risk[x] += count
        assert found.risk | found.edge_risk == pytest.approx(risk)
        assert list(found.edge_risk) == list(twin.pairs)
        assert found.failed[-1] == pytest.approx(failures.sum())
        loss = sum(twin.weights[x] * risk[x] for x in risk)
        assert found.loss[-1] == pytest.approx(loss)


@every_model
def test_forecasts_and_plans_without_repair(model, remove, effort):
    # No weight of a run exceeds 4/3, which bounds the variance of a weighted mean.
    runs = 600
    bound = SIGMAS * np.sqrt(4 / 3 / runs)
    for G, options, twin in cases(model, remove, 2 * effort, edges=6):
        states = twin.every_state()
        weights = Counter(twin.weights)
        ages = np.array([NOW - birth(G, x) for x in twin.assets])
        old, new = chances(LIFE, ages, 20), chances(LIFE, 0 * ages, 20)
        asked = {"now": NOW, "runs": runs, "seed": 1, **options}

        found = af.forecast(G, LIFE, 20, **asked)
        mean, variance, risk = twins.expectation(states, old, weights)
        assert abs(found.loss[-1] - mean) <= bound * np.sqrt(variance) + 1e-9
        risks = found.risk | found.edge_risk
        assert all(abs(risks[x] - risk[x]) <= bound / 2 for x in risks)
        total = sum(weights[x] * risks[x] for x in risks)
        assert total == pytest.approx(found.loss[-1])

        plan = af.renewal_plan(G, LIFE, 20, 2, **asked | {"runs": runs // 4})
        assert set(plan.renew) <= set(twin.assets)
        after = np.where([x in plan.renew for x in twin.assets], new, old)
        mean, variance, _ = twins.expectation(states, after, weights)
        assert abs(plan.loss_after - mean) <= 2 * bound * np.sqrt(variance) + 1e-9


@pytest.mark.parametrize("scale", [20, 5])
def test_the_benefit_of_an_arc_that_almost_always_fails(scale):
    # The trunk survives one run in 300, or else none that could ever be made.
    G = nx.DiGraph([(0, 1, {"time": 1950})])
    G.add_edges_from([(1, 2), (2, 3), (1, 3), (3, 4)], time=NOW)
    life = af.Lifetime({1950: stats.weibull_min(3, scale=scale), NOW: 99}, by="time")
    found = af.forecast(G, life, 2.6, now=NOW, flow="outward", remove="edges", seed=1)
    ages = np.array([75, 0])
    old, new = -np.expm1((ages / scale) ** 3 - ((ages + 2.6) / scale) ** 3)
    assert old > 0.99
    assert found.benefit[0, 1] == pytest.approx(4 * (old - new))


def test_many_failed_feeders_of_one_trunk_are_searched_in_linear_time(monkeypatch):
    class Counted(list):
        reads = 0

        def __getitem__(self, index):
            Counted.reads += 1
            return super().__getitem__(index)

    kernel = dominators._reachable_weights

    def counted(*args):
        kernel(*args[:7], Counted(args[7]), *args[8:])

    monkeypatch.setattr(dominators, "_reachable_weights", counted)
    n = 500
    for nodes in (range(n), range(n)[::-1]):
        G = nx.DiGraph()
        G.add_edges_from((("plant", x) for x in nodes), time=1900)
        G.add_edges_from(itertools.pairwise(range(n)), time=NOW)
        Counted.reads = 0
        found = af.forecast(G, 130, 10, flow="outward", remove="edges")
        assert [found.benefit["plant", x] for x in range(n)] == list(range(n, 0, -1))
        assert n < Counted.reads < 40 * n  # one search from each would read n²


@pytest.mark.parametrize("edge_weight", [None, "shops"])
def test_valves_at_both_ends_of_every_edge_change_no_loss(edge_weight):
    for G, options, _ in cases("edge weights", "edges", 24):
        options["edge_weight"] = edge_weight
        with_valves = af.criticality(G, valves=list(G), **options)
        assert dict(with_valves) == dict(af.criticality(G, **options))
        assert len(set(with_valves.segment.values())) == len(with_valves)


@pytest.mark.parametrize("remove", ["nodes", "edges"])
@pytest.mark.parametrize("flow", ["outward", "inward"])
def test_one_way_flow_on_doubled_arcs_equals_no_direction(flow, remove):
    for G, options, _ in cases("edge weights", remove, 24):
        G = nx.MultiGraph(G).to_directed()
        for ask in (
            lambda G, **x: dict(af.criticality(G, **x)),
            lambda G, **x: af.outage(G, before=1980, **x),
            lambda G, **x: af.outage_timeline(G, **x).loss.tolist(),
            lambda G, **x: af.forecast(G, 80, 40, now=NOW, **x).benefit,
        ):
            assert ask(G, flow=flow, **options) == ask(G, **options)


@every_model
def test_results_are_stored_whole(model, remove):
    for G, options, _ in cases(model, remove, 3):
        asked = {"now": NOW, "repair": True, **options}
        for result in (
            af.outage(G, before=1980, **options),
            af.outage_timeline(G, **options),
            af.criticality(G, **options),
            af.forecast(G, LIFE, 5, **asked),
            af.renewal_plan(G, LIFE, 5, 2, runs=5, **asked),
        ):
            stored = json.loads(json.dumps(result.to_dict()))
            for copy in (
                type(result).from_dict(stored),
                pickle.loads(pickle.dumps(result)),
            ):
                assert (copy.to_dict(), str(copy)) == (stored, str(result))
                assert copy.to_frame().to_csv() == result.to_frame().to_csv()


@pytest.mark.costly
def test_a_seed_gives_one_result_compiled_or_not_and_in_any_process(monkeypatch):
    def results(**more):
        return [
            af.forecast(
                G, LIFE, 9, now=NOW, runs=40, seed=1, **options, **more
            ).to_dict()
            for model in ("outward", "valves")
            for G, options, _ in cases(model, "edges", 3, nodes=12, edges=16)
        ]

    plain = results()
    with ProcessPoolExecutor(2) as executor:
        assert results(executor=executor) == plain
    monkeypatch.setattr(kernels, "LARGE_PASS", 0)
    assert results() == plain


@pytest.mark.costly
def test_a_directed_path_of_a_million_nodes():
    n = 1_000_000
    G = nx.DiGraph(itertools.pairwise(range(n)))
    network = af.Network.from_graph(G)
    del G
    found = af.criticality(network, flow="outward")
    assert (found[0], found[n // 2], found[n - 1]) == (n, n // 2, 1)
    assert af.outage(network, failed=[9], flow="inward").loss == 10
    found = af.criticality(network, sources=[0], flow="both", valves=[n // 2])
    assert (found[0], found[n - 1]) == (n, n // 2 - 1)
