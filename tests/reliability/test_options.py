"""The forms of `edge_weight`, `flow` and `valves`, their errors and their reports."""

import io
from collections import Counter

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import nx_agefail as af
from tests.helpers import heard, read, refused, said
from tests.layers import MAINS, layer
from tests.towns import FED, NOW, street

LIFE = stats.weibull_min(3, scale=60)


def reports(G, **options):
    """The first paragraph of each kind of report."""
    results = [
        af.outage(G, before=1951, **options),
        af.outage_timeline(G, **options),
        af.criticality(G, **options),
        af.forecast(G, LIFE, 10, repair=True, **options),
        af.renewal_plan(G, LIFE, 10, 1, repair=True, **options),
    ]
    return [said(str(x).split("\n\n")[0]) for x in results]


def valves_of(G, valves):
    """The edges that are valves, which a criticality leaves out."""
    return sorted(set(G.edges) - set(af.criticality(G, valves=valves, **FED)))


def csv_of(result):
    result.to_csv(text := io.StringIO())
    return text.getvalue().splitlines()


def test_what_is_true_of_a_valve():
    true = [True, np.True_, 1, -0.5, "true", " Yes", "Y", "1"]
    false = [False, 0, 0.0, np.nan, None, "", "no", "0", "gate", [1]]
    G = street([1950] * len(true + false), gate=true + false)
    assert valves_of(G, "gate") == list(G.edges)[: len(true)]
    network = af.Network.from_graph(G)
    assert len(af.criticality(network, valves="gate", **FED)) == len(false)


def test_valves_by_conditions_and_by_lists():
    G = street([1950] * 4, kind=["gate", "pipe", "gate", None], name=list("ABCD"))
    nx.set_edge_attributes(G, {(0, 1): "6", (1, 2): 8, (2, 3): 12}, "size")
    assert valves_of(G, {"kind": "gate"}) == [(0, 1), (2, 3)]
    assert valves_of(G, {"kind": ["gate", "pipe"], "size": 6}) == [(0, 1)]
    assert valves_of(G, {"kind": lambda x: x.startswith("p")}) == [(1, 2)]
    assert valves_of(G, iter([(2, 1), "D", 0])) == [(1, 2), (3, 4)]
    # A label that is both a node and an edge means the node.
    G.add_edge(4, (0, 1))
    assert valves_of(G, [(0, 1)]) == valves_of(G, (0, 1)) == []


def test_the_graph_names_its_default_valves():
    G = street([1950] * 3, gate=[0, 1, 0])
    plain = dict(af.criticality(G, **FED))
    G.graph["valves"] = "gate"
    assert dict(af.criticality(G, **FED)) == {(0, 1): 4, (2, 3): 2}
    assert dict(af.criticality(G, valves=False, **FED)) == plain
    G.graph["valves"] = 12  # which names no attribute
    assert dict(af.criticality(G, **FED)) == plain


def test_valves_need_no_birth_cost_or_lifetime():
    G = street(
        [1950, None, 1990], cost=[2, None, 6], material=["iron", "brass", "iron"]
    )
    life = af.Lifetime({"iron": LIFE}, by="material", exposure="cost")
    asked = {"valves": {"material": "brass"}, "repair": True, **FED}
    plan = af.renewal_plan(G, life, 10, "100%", cost="cost", now=NOW, **asked)
    assert (sorted(plan.renew), plan.spent) == ([(0, 1), (2, 3)], 8)
    assert "no birth" not in said(plan)
    # Nor does a birth of theirs count as the latest, or stand in for a missing one.
    G.edges[1, 2]["time"] = 2400
    assert said(af.forecast(G, life, 10, **asked)).count("Now is 1990") == 1
    G.edges[2, 3]["time"] = None
    with refused("1 of 3 edges have no birth"):
        af.forecast(G, life, 10, **asked)
    assert "as from 1950" in said(af.forecast(G, life, 10, missing="youngest", **asked))


def test_where_everything_is_a_valve():
    G = street([1950])
    assert not af.criticality(G, valves=[(0, 1)], **FED)
    with refused("has no edges but valves"):
        af.forecast(G, LIFE, 1, valves=[(0, 1)], **FED)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"flow": "inward"}, "flow='inward' needs a directed graph.*directed=True"),
        ({"flow": "down"}, "flow must be None, 'both', 'outward' or 'inward'"),
        ({"valves": [1], "sources": None}, "Valves need sources=.*valves=False"),
        ({"edge_weight": "time", "sources": None}, "edge_weight= needs sources="),
        ({"valves": "gate"}, "No node or edge has the attribute 'gate'.*valves=False"),
        ({"valves": "kind"}, r"not true on any.*valves=\{'kind': 'pipe'\}"),
        ({"valves": {"kind": "gate"}}, "no valve. 'kind' has values such as 'pipe'"),
        ({"valves": {"bore": 6}}, "no valve. No node or edge has the attribute 'bore'"),
        (
            {"valves": {"kind": lambda x: 1 / 0}},
            r"edge \(0, 1\): the function in valves=",
        ),
        ({"valves": []}, "no valve. The list is empty"),
        ({"valves": {}}, "no valve. The mapping is empty"),
        ({"valves": True}, "valves must name an attribute"),
        ({"valves": [True, False, False]}, "like a mask"),
        ({"valves": [(0, 2)]}, r"names \(0, 2\), which is neither a node nor an edge"),
        ({"valves": [(0, 1)]}, "Valves never fail, but 1 of the edges"),
        ({"edge_weight": {(0, 1): -1}}, "The edge_weight is negative"),
        ({"edge_weight": {None: 3}}, "No edge has any edge_weight in the mapping"),
        ({"edge_weight": "kind"}, "The edge_weight is not a number"),
        ({"weight": "time"}, "Pass it as edge_weight='time'"),
    ],
)
def test_bad_input(options, message):
    G = street([1950, 1960], kind=["pipe", "pipe"])
    with refused(message):
        af.outage(G, failed=[(0, 1)], **FED | options)


def test_what_a_one_way_flow_refuses():
    G = nx.cycle_graph(3, nx.DiGraph)
    G.add_edge(3, 3)
    with refused("No node has incoming arcs and no outgoing ones.*finds no outfall"):
        af.criticality(G, flow="inward")
    with refused("cannot be combined with the one-way flow='outward'.*valves=False"):
        af.criticality(G, flow="outward", sources=[0], valves=[1])


def test_ignoring_direction_unasked_causes_a_warning():
    G = nx.DiGraph([(0, 1), (1, 0), (1, 1), (1, 2)])
    _, [warning] = heard(af.criticality, G, sources=[0])
    assert "no reverse arc for 1 of the edges (such as (1, 2))" in warning
    assert heard(af.criticality, G, sources=[0], flow="both")[1] == []
    assert heard(af.criticality, G)[1] == []
    assert heard(af.criticality, G.subgraph([0, 1]), sources=[0])[1] == []


def test_lines_that_were_drawn_in_no_consistent_direction():
    tree = nx.balanced_tree(2, 6, nx.DiGraph)
    rng = np.random.default_rng(1)
    mixed = nx.DiGraph(edge[:: rng.choice([1, -1])] for edge in tree.edges)
    for G, options, words in [
        (mixed, {"sources": [0]}, "are never served, because of the direction"),
        (tree.reverse(), {"sources": [0]}, "126 of 127 nodes"),
        (mixed, {}, "of 127 nodes were taken for sources"),
        (
            nx.disjoint_union(tree, nx.cycle_graph(99, nx.DiGraph)),
            {},
            "99 of 226 nodes",
        ),
    ]:
        _, [warning] = heard(af.criticality, G, flow="outward", **options)
        assert words in warning
        assert "probably drawn in no consistent direction" in warning
    # A component that has no source is unserved for another reason.
    twice = nx.disjoint_union(tree, tree)
    assert heard(af.criticality, twice, flow="outward", sources=[0])[1] == []
    assert heard(af.criticality, tree.reverse(), flow="inward")[1] == []


def test_the_warning_about_a_reverse_arc_is_given_only_where_it_survives():
    G = nx.path_graph(3).to_directed()
    for options, count in [
        ({}, 1),
        ({"flow": "outward"}, 0),
        ({"valves": [0]}, 0),
        ({"valves": [0, 1]}, 1),
    ]:
        assert len(heard(af.outage, G, failed=[(0, 1)], **FED, **options)[1]) == count


def test_the_forms_of_edge_weights():
    G = street([1950] * 3, homes=[1, 20, 300])
    for form in ("homes", G.edges(data="homes"), nx.get_edge_attributes(G, "homes")):
        assert list(af.criticality(G, edge_weight=form, **FED).values()) == [
            321,
            320,
            300,
        ]
    result = af.criticality(G, edge_weight=Counter({(1, 0): 2, None: 7, "x": 1}), **FED)
    assert dict(result) == {(0, 1): 2, (1, 2): 0, (2, 3): 0}
    for words in (
        "2 edges have no weight",
        "1 key that is not an edge",
        "7 under the key None",
    ):
        assert words in said(result)
        assert words in " ".join(result._all_caveats())


def test_edge_weights_of_merged_rows_cause_a_warning():
    G = read("from,to,year,homes\na,b,1990,3\na,b,2000,4", keep=True)
    with pytest.warns(af.AgeFailWarning, match="multigraph=True"):
        af.criticality(G, sources=["a"], edge_weight="homes")


def test_a_line_that_is_drawn_both_ways_shares_its_column_once():
    main = [(0, 0), (100, 0), (400, 0)]
    lines = main, main[::-1], [(100, 0), (100, 50)], [(100, 50), (100, 0)]
    frame = layer(*lines, year=[1950] * 4, homes=[40, 40, 2, 2])
    for G in (
        af.read_graph(frame, directed=True),
        af.read_graph(frame[::2]).to_directed(),
    ):
        losses = af.criticality(G, edge_weight="homes", **FED)
        assert list(losses.values()) == pytest.approx([42, 30, 2])


def test_each_report_opens_with_its_model_of_service():
    G = af.read_graph(layer(*MAINS), directed=True)
    for options, words in [
        ({"flow": "both"}, "loops count as full backup, so the losses are too low"),
        ({"flow": "both", "valves": [1]}, "With 1 valve, a failure shuts its whole"),
        ({"flow": "outward"}, "With one-way flow, a node is served if arcs lead to it"),
        ({"flow": "inward", "sources": None}, "from it to one of the 2 outfalls"),
    ]:
        for opening in reports(G, **FED | options):
            assert words in opening
            assert ("full backup" in opening) == (options == {"flow": "both"})
            assert ("direction is ignored" in opening) == (options["flow"] == "both")
    for opening in reports(street([1950, 1960]), **FED):
        assert opening.endswith("if it is connected to node 0; at first, 3 of 3 were.")


def test_the_report_lists_each_segment_once(pyplot):
    G = street([1950] * 5, name=list("ABCDE"))
    result = af.criticality(G, valves=[2, 3], **FED)
    assert "3 of 3 segments have a loss" in said(result)
    assert (
        "segment edges loss A 0 2 6 C 1 1 3 D 2 2 2 Segment 0 contains a source"
        in said(result)
    )
    assert csv_of(result)[:3] == [
        "node,other,key,loss,name,segment",
        "0,1,,6,A,0",
        "1,2,,6,B,0",
    ]
    assert [x.get_text() for x in result.plot().get_yticklabels()] == [
        "0: A",
        "1: C",
        "2: D",
    ]
    assert "contains a source" not in said(af.criticality(G, valves=[0], **FED))
    plan = af.renewal_plan(G, LIFE, 9, 1, valves=[2], remove="edges", sources=[0, 5])
    assert "Each of the segments 0, 1 contains a source" in said(plan)


def test_an_outage_s_csv_has_rows_for_the_edges():
    G = street([1950, 1960, 1970], name=["=A", "B", "C"], homes=[1, 20, 300])
    asked = {"sources": [0], "edge_weight": "homes"}
    assert csv_of(af.outage(G, failed=["B"], remove="edges", **asked)) == [
        "node,other,key,state,island,birth,name,loss",
        "1,2,,failed,,1960,B,20",
        "2,,,cut_off,0,,,0",
        "3,,,cut_off,0,,,0",
        "2,3,,cut_off,0,1970,C,300",
    ]
    # The edge before a failed node is still served through its other end.
    assert csv_of(af.outage(G, failed=[2], **asked)) == [
        "node,other,key,state,island,birth,name,loss",
        "2,,,failed,,,,0",
        "3,,,cut_off,0,,,0",
        "2,3,,cut_off,0,,C,300",
    ]


def test_without_the_new_options_no_edge_is_tracked():
    G = street([1950, 1960, 1970])
    assert af.outage(G, failed=[(0, 1)], **FED).cut_off_edges == []
    assert af.forecast(G, LIFE, 5, repair=True, **FED).edge_risk == {}
    assert af.criticality(G, **FED).segment == {}


def test_a_forecast_names_the_weighted_edges_that_are_most_at_risk():
    G = street([1950, 1960, 1970], name=list("ABC"), homes=[1, 20, 0])
    result = af.forecast(G, stats.expon(), 1, repair=True, edge_weight="homes", **FED)
    assert (
        "most at risk, by the expected number of interruptions: B (2), A (1)."
        in said(result)
    )


def test_a_reverse_arc_s_other_weight_is_reported():
    G = nx.path_graph(3).to_directed()
    homes = {(0, 1): 3, (1, 0): 4, (1, 2): 20, (2, 1): 0}
    result = af.criticality(G, edge_weight=homes, **FED)
    assert dict(result) == {(0, 1): 23, (1, 2): 20}
    assert "For 1 of the edges (such as (0, 1)), the reverse arc has" in said(result)


@pytest.mark.filterwarnings("ignore:The edge .* fails, but")
def test_in_an_outage_each_arc_between_two_valves_is_a_segment():
    G = nx.path_graph(3).to_directed()
    asked = {"valves": [0, 1], "edge_weight": {(0, 1): 5, (1, 2): 1}, **FED}
    assert af.outage(G, failed=[(0, 1)], **asked).loss == 0
    assert af.outage(G, failed=[(0, 1), (1, 0)], **asked).loss == 6


def test_only_the_undated_arcs_that_can_fail_are_reported():
    G = nx.path_graph(4).to_directed()
    G.edges[0, 1]["time"] = 1950
    asked = {"valves": [(2, 3)], "missing": "oldest", "repair": True, **FED}
    assert "with no birth, 2 in all" in said(af.forecast(G, LIFE, 1, **asked))


def test_a_column_with_gaps_is_shared_too():
    G = af.read_graph(layer(*MAINS, year=[1950] * 3, homes=[40, None, 2]))
    result = af.criticality(G, edge_weight="homes", **FED)
    assert list(result.values()) == [42, 30, 2, 2]
    assert "1 edge has no weight" in said(result)
