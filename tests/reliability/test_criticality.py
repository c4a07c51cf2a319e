"""Weights, the loss of an outage, and the loss of each node or edge alone."""

import io
from collections import Counter

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import nx_agefail as af
from tests import twins
from tests.helpers import any_sources, graphs, heard, line, read, refused, said
from tests.towns import FED, homes, street, town

REMOVE = pytest.mark.parametrize("remove", ["nodes", "edges"])


def csv_of(result):
    result.to_csv(text := io.StringIO())
    return text.getvalue().split()


@pytest.mark.costly
@any_sources
@REMOVE
def test_the_loss_of_an_outage_and_of_each_cohort(remove):
    total = 0
    for seed in range(60):
        G, options = town(seed, remove, nodes=9, edges=10)
        for cumulative in (True, False):
            timeline = af.outage_timeline(G, cumulative=cumulative, **options)
            plain = af.outage_timeline(
                G, cumulative=cumulative, **options | {"weight": None}
            )
            for i, start in enumerate(timeline.start):
                since = None if cumulative else start
                result, _ = heard(
                    af.outage, G, since=since, before=start + 1, **options
                )
                lost = twins.lost(G, result.failed, options["sources"], remove)
                assert result.loss == sum(homes(G)[node] for node in lost)
                assert result.to_frame().loss.sum() == result.loss
                assert timeline.loss[i] == result.loss
                assert plain.loss[i] == len(lost)
                assert (
                    plain.served[i] == result.served
                )  # weights change nobody's service
                total += result.loss
    assert total > 1000


def test_a_csv_has_a_loss_only_if_a_weight_is_given():
    G = line([1990, 1950, 2000])
    weight = {0: 1, 1: 2.5, 2: 4}
    assert csv_of(af.outage(G, before=1960))[0] == "node,state,island,birth"
    assert csv_of(af.outage_timeline(G))[0] == "start,failed,cut_off,served"
    result = af.outage(G, before=1960, sources=[0], weight=weight)
    assert csv_of(result)[1:] == ["1,failed,,1950,2.5", "2,cut_off,0,2000,4.0"]
    assert "The loss is 6.5 in weight." in said(result)
    assert af.Outage.from_dict(result.to_dict()) == result
    timeline = af.outage_timeline(G, sources=[0], weight=weight)
    assert csv_of(timeline)[:2] == [
        "start,failed,cut_off,served,loss",
        "1950,1,1,1,6.5",
    ]
    assert str(af.OutageTimeline.from_dict(timeline.to_dict())) == str(timeline)


def test_with_weights_the_worst_cohort_is_that_of_the_greatest_loss(pyplot):
    G = nx.Graph(
        [(0, 1, {"time": 1950}), (1, 2, {"time": 2000}), (0, 3, {"time": 1970})]
    )
    alone = {"cumulative": False, **FED}
    assert "matters most is 1950" in said(af.outage_timeline(G, **alone))
    timeline = af.outage_timeline(G, weight={1: 1, 2: 1, 3: 9}, **alone)
    assert "matters most is 1970" in said(timeline)
    assert timeline.plot().lines[0].get_ydata().tolist() == [2, 9, 1]


def test_a_result_that_was_stored_without_a_loss():
    G = line([1990, 1950, 2000])
    for result in (af.outage(G, before=1960), af.outage_timeline(G)):
        data = {
            key: x for key, x in result.to_dict().items() if key not in ("loss", "unit")
        }
        back = type(result).from_dict(data)
        assert back.loss is None
        assert str(back) == str(result)


@pytest.mark.parametrize(
    "weight",
    [
        {1: 2, 2: 3},
        pd.Series([None, 2, 3]),
        {0: " ", 1: "2", 2: np.float32(3)},
        Counter([1, 1, 2, 2, 2]),
    ],
)
def test_a_node_without_a_weight_weighs_nothing_and_is_counted(weight):
    result = af.criticality(nx.path_graph(3), sources=[0], weight=weight)
    assert result == {0: 5, 1: 5, 2: 3}
    assert "1 node has no weight" in said(result)
    assert "no sources" not in said(result)


def test_networkx_s_views_serve_as_weights():
    G = line([1, 2, 1])
    for view in (G.degree, G.nodes(data="birth")):
        assert af.criticality(G, sources=[0], weight=view) == {0: 4, 1: 3, 2: 1}


def test_what_is_odd_about_weights_is_said():
    report = said(af.criticality(nx.path_graph(3), weight={0: 1, "1": 1, 2: 1}))
    assert "1 key that is not a node" in report
    assert "better to name the sources" in report


@pytest.mark.parametrize(
    ("weight", "message"),
    [
        ("homes", "No node has the attribute 'homes'.*do have: 'birth'"),
        ({"0": 1}, "must be nodes, such as 0, and it has '0'"),
        ({0: 1, 1: -2}, r"negative for 1 of the nodes \(such as 1\): the first has -2"),
        ({0: np.inf}, "too large"),
        ({0: "many"}, "not a number.*'many'"),
        ({0: np.timedelta64(1, "D")}, "not a number"),
        ([1, 2], "must name an attribute"),
        (pd.DataFrame({"a": [1]}), "whole DataFrame"),
    ],
)
def test_bad_weights(weight, message):
    G = line([1990, 1950])
    with refused(message):
        af.criticality(G, weight=weight)
    with refused(message):
        af.outage(G, failed=[0], weight=weight)


def assert_is_outage_in_a_loop(G, options):
    expected = {
        name: af.outage(G, failed=group, **options).loss
        for name, group in twins.assets(G, options["remove"]).items()
    }
    result = af.criticality(G, **options)
    assert list(result.items()) == sorted(expected.items(), key=lambda x: -x[1])
    return result


@any_sources
@REMOVE
@pytest.mark.filterwarnings("ignore:The edge .* fails, but")
@pytest.mark.costly
def test_criticality_is_an_outage_in_a_loop(remove):
    seen = Counter()
    for seed in range(120):
        G, options = town(seed, remove, nodes=14, edges=16)
        result = assert_is_outage_in_a_loop(G, options)
        seen.update(x > 0 for x in result.values())
        seen["pairs"] += "Such pairs" in said(result)
    assert min(seen[True], seen[False]) > 100
    assert (seen["pairs"] > 30) == (remove == "edges")


@any_sources
@given(graphs(), st.sampled_from(["nodes", "edges"]), st.integers(0, 2))
def test_any_graph_or_view(G, remove, sources):
    assert_is_outage_in_a_loop(
        G, {"sources": list(G)[:sources] or None, "remove": remove}
    )


def test_arcs_are_one_unless_something_shows_that_they_differ():
    G = nx.MultiDiGraph()
    G.add_edges_from([(1, 0), (0, 1), (1, 2, "a", {}), (2, 1, "b", {})])
    G.add_edges_from([(1, 3, {"time": 1950}), (3, 1, {"time": 1960})])
    G.add_edges_from([(1, 4, {"time": 1950}), (4, 1)])
    G.add_edges_from([(1, 5, {"name": "High"}), (5, 1, {"name": "Low"})])
    G.add_edges_from([(1, 6, {"osmid": [7, 8]}), (6, 1, {"osmid": [8, 7]})])
    G.add_edges_from([(1, 7, {"osmid": 1}), (7, 1, {"osmid": 2})])
    result = af.criticality(G, **FED)
    assert {x: loss for x, loss in result.items() if loss} == {
        (1, 0, 0): 7,
        (1, 2, "a"): 1,
        (1, 4, 0): 1,
        (1, 6, 0): 1,
    }
    assert len(result) == 10
    assert "Such pairs: 4." in said(result)


def test_the_report_and_the_csv_go_by_names():
    G = street([1950, 1960, 1970], name=["=Main", "Spur", "Spur"])
    result = af.criticality(G, **FED)
    assert said(result).startswith(
        "The greatest loss from one failure is 3 nodes, as when the edge =Main fails; "
        "3 of 3 edges have a loss of their own. A node is served if it is connected "
        "to node 0; at first, 4 of 4 were. edge loss =Main 3 Spur (1, 2) 2"
    )
    assert "Only connection counts" in said(result)
    assert csv_of(result)[:2] == ["node,other,key,loss,name", "0,1,,3,'=Main"]


def test_where_nothing_is_critical(pyplot):
    for G in (nx.cycle_graph(3), nx.empty_graph(1)):
        result = af.criticality(G, remove="edges")
        assert said(result).startswith("No single edge causes a loss")
        assert len(result.plot().patches) == G.number_of_edges()
    with refused("empty"):
        af.criticality(nx.Graph())


def test_parallel_rows_that_were_merged_would_seem_critical():
    G = read("from,to,year\na,b,1990\na,b,2000")
    with pytest.warns(af.AgeFailWarning, match="multigraph=True"):
        af.criticality(G, remove="edges")


@pytest.mark.costly
def test_a_path_of_a_million_nodes():
    n = 1_000_000
    network = af.Network.from_graph(nx.path_graph(n))
    assert next(iter(af.criticality(network, **FED).items())) == ((0, 1), n - 1)
    assert max(af.criticality(network).values()) == n // 2
    born = dict.fromkeys(range(n), 10) | {n // 4: 0}
    result = af.forecast(network, 12, 5, birth=born, sources=[0])
    assert result.loss[-1] == n - n // 4
