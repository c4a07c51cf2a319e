"""Criticality, forecasts and plans on a map."""

import networkx as nx
import pandas as pd
import pytest
from scipy import stats

import nx_agefail as af
from tests.helpers import any_sources, refused
from tests.reliability.slow_service import MODELS, Twin, network
from tests.towns import FED, NOW, street


@pytest.fixture(params=[nx.Graph, nx.DiGraph])
def G(request):
    G = request.param(street([2020, 1950, 2000]))
    nx.set_node_attributes(G, {x: (100 * x, 0) for x in G}, "pos")
    nx.set_node_attributes(G, {0: 1, 1: 500, 2: 20, 3: 3}, "homes")
    return G


def legend(G, result):
    return [x.get_text() for x in af.draw(G, result).get_legend().get_texts()]


def column(G, edges, name):
    """Its values along the street, which both directions must share."""
    values = {tuple(sorted(ends)): set() for ends in G.edges}
    for ends, value in edges[name].fillna(-1).items():
        values[tuple(sorted(ends))].add(value)
    assert set(map(len, values.values())) == {1}
    return [value for [value] in values.values()]


def test_criticality(G, pyplot):
    result = af.criticality(G, weight="homes", **FED)
    assert column(G, af.to_geoframes(G, result)[1], "loss") == [523, 23, 3]
    assert [x.partition(":")[0] for x in legend(G, result)] == [
        "source",
        "523",
        "23",
        "3",
    ]
    nodes, _ = af.to_geoframes(G, af.criticality(G, sources=[0]))
    assert list(nodes["loss"]) == [4, 3, 2, 1]


def test_a_forecast(G, pyplot):
    result = af.forecast(G, 80, 10, now=NOW, **FED)
    nodes, edges = af.to_geoframes(G, result)
    assert list(nodes["risk"]) == [0, 0, 1, 1]
    assert column(G, edges, "risk") == [0, 1, 1]
    assert column(G, edges, "benefit") == [0, 2, 0]
    assert legend(G, result) == ["source", "1: 2 nodes", "none: 2 nodes"]
    repaired = af.forecast(G, stats.expon(scale=9), 10, repair=True, **FED)
    assert af.draw(G, repaired).get_title().startswith("Expected interruptions")


@pytest.mark.parametrize("service", [{}, {"edge_weight": "length"}])
def test_what_was_never_served_does_not_look_safe(service, pyplot):
    G = nx.cycle_graph(4)
    G.add_edges_from([(3, 4), (5, 6)])
    nx.set_node_attributes(G, {x: (x, x * x) for x in G}, "pos")
    for name in ("time", "length"):
        nx.set_edge_attributes(G, 2000, name)
    labels = legend(G, af.criticality(G, **FED, **service))
    assert labels[-1] == "never served: 1 edge"
    assert ("no loss of its own: 4 edges" in labels) == (not service)
    ahead = af.forecast(G, stats.expon(scale=9), 5, repair=True, **FED, **service)
    assert legend(G, ahead)[-1] == "never served: 2 nodes" + ", 1 edge" * len(service)


def test_one_huge_loss_does_not_merge_the_other_classes(pyplot):
    G = nx.star_graph(5)
    nx.set_node_attributes(G, {x: (x, x * x) for x in G}, "pos")
    weight = {1: 3_000_000, 2: 5_000, 3: 500, 4: 50, 5: 5}
    labels = legend(G, af.criticality(G, weight=weight, **FED))
    spans = [x.partition(":")[0] for x in labels[1:]]
    assert spans == ["3,000,000", "5,000", "500", "5 to 50"]


def test_a_plan(G, pyplot):
    plan = af.RenewalPlan.from_dict(
        af.renewal_plan(G, 80, 10, 1, now=NOW, **FED).to_dict()
    )
    _, edges = af.to_geoframes(af.Network.from_graph(G), plan)
    assert column(G, edges, "renew") == [False, True, False]
    assert column(G, edges, "order") == [-1, 0, -1]
    assert legend(G, plan) == ["source", "renewed: 1 edge", "kept"]
    assert legend(G, af.renewal_plan(G, 80, 10, 0, now=NOW, **FED)) == [
        "source",
        "kept",
    ]


def test_a_result_of_another_graph_is_refused(G):
    result = af.criticality(G, **FED)
    G.add_edge(0, 3)
    with refused("computed on a different graph"):
        af.to_geoframes(G, result)
    G.remove_node(3)
    with refused("not an edge of the graph"):
        af.to_geoframes(G, result)


@any_sources
@pytest.mark.filterwarnings("ignore:The edge .* fails, but")
@pytest.mark.parametrize("remove", ["nodes", "edges"])
@pytest.mark.parametrize("model", MODELS)
def test_the_frames_of_each_service_model(model, remove):
    for seed in range(6):
        G, options = network(seed, model, remove)
        twin = Twin(G, **options)
        if not twin.assets:
            continue
        for i, node in enumerate(G):
            G.nodes[node]["pos"] = i, i * i

        def column(result, name, G=G):
            """By node and edge, with None for a gap."""
            stored = type(result).from_dict(result.to_dict())
            values = []
            for frame in af.to_geoframes(G, stored):
                values += frame.get(name, frame.geometry.map(lambda _: None)).tolist()
            labels = [*G, *G.edges]
            return {x: y for x, y in zip(labels, values, strict=True) if not pd.isna(y)}

        failed = twin.items[:1]
        outage = af.outage(G, failed=failed, **options)
        states = dict.fromkeys([*G, *G.edges], "unserved")
        states |= dict.fromkeys(twin.intact, "served")
        states |= dict.fromkeys(twin.lost(failed), "cut_off")
        assert column(outage, "state") == states | dict.fromkeys(failed, "failed")

        ahead = af.forecast(G, stats.expon(scale=9), 5, repair=True, **options)
        own = {y: ahead.edge_risk[x] for x, arcs in twin.pairs.items() for y in arcs}
        assert column(ahead, "risk") == ahead.risk | own

        losses = af.criticality(G, **options)
        by_item = {y: x for x, items in twin.assets.items() for y in items}
        assert column(losses, "loss") == {y: losses[x] for y, x in by_item.items()}
        if model == "valves":
            shut = column(outage, "shut")
            assert {x for x in shut if shut[x]} == twin.segment(*failed)
            expected = {
                z: losses.segment[x]
                for y, x in by_item.items()
                for z in twin.segment(y)
            }
            for result in (outage, ahead, losses):
                assert column(result, "segment") == expected
        else:
            assert column(losses, "segment") == {}
