"""A Network gives what its graph gives, whatever is asked and however it was made."""

import copy
import datetime as dt
import inspect
import io
import pickle
import warnings
from concurrent.futures import ProcessPoolExecutor

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import nx_agefail as af
from nx_agefail.graph import conversion
from tests.helpers import (
    CLASSES,
    LABELS,
    ROOT,
    assert_same_curve,
    line,
    python,
    refused,
)

TIMES = [
    st.integers(1990, 1999),
    st.floats(0, 3).map(lambda x: round(x, 1)),
    st.dates(dt.date(1990, 1, 1), dt.date(1999, 1, 1)),
    st.dates(dt.date(1990, 1, 1), dt.date(1999, 1, 1)).map(str),
    st.sampled_from([2019, 20180131, 1995, np.int64(1993), 2**70, "1,500"]),
]


def by_neighbours(G, ages, rng):
    """An order that depends on all that a user's function can see of its graph."""
    seen = {x: repr((list(G.adj[x]), sorted(G.nodes[x].items()))) for x in G}
    return sorted(G, key=seen.get)


def by_weight(G):
    return dict(G.degree(weight="weight"))


PROTOCOLS = [
    *["random", "oldest", "youngest", "band", "degree", "recalculated-degree"],
    af.age_biased(1),
    af.AttackProtocol.from_lifetime("worn", lambda t: 1 / (1 + t)),
    af.AttackProtocol("neighbours", order=by_neighbours),
    af.AttackProtocol.from_score("weight", by_weight, recalculate=2),
    af.AttackProtocol.from_score("edges", nx.edge_betweenness_centrality),
]
SUPPLY = {"sources": [None, [0], [1, 2]], "weight": [None, {0: 2, 3: 0.5}]}
AHEAD = SUPPLY | {
    "lifetime": [7, lambda t: 1 / (1 + t**2 / 90)],
    "horizon": [3],
    "runs": [2],
    "repair": [False, True],
}
# For each public function that takes a graph, the arguments to draw.
ARGUMENTS = {
    "ages": {},
    "attack": {"protocol": PROTOCOLS, "f": [0.3, 0.6]},
    "attack_band": {"f": [0.4]},
    "attack_curve": {"protocol": PROTOCOLS, "runs": [2]},
    "attack_oldest": {"f": [0.4]},
    "attack_random": {"f": [0.4]},
    "attack_youngest": {"f": [0.4]},
    "births_from_edges": {"time": ["time", "weight"]},
    "compare": {"runs": [3], "controls": [None, ["dates"], ["degree"]]},
    "criticality": SUPPLY,
    "forecast": AHEAD,
    "renewal_plan": AHEAD | {"budget": [2], "cost": [None, "weight"]},
    "fit": {},
    "outage": {"before": [1995], "sources": [None, [0], [1, 2]]},
    "outage_timeline": {"cumulative": [True, False], "sources": [None, [0], [1, 2]]},
    "percolate": {"phi": [np.tanh]},
    "predict": {"protocol": ["random", "oldest"], "cohorts": [3]},
    "removal_order": {"protocol": PROTOCOLS},
}
SHARED = {
    "birth": ["birth", "birth", "birth", "weight", {0: 2, 1: 1, (0, 1): 3}],
    "missing": ["oldest", "youngest", "random", "raise"],
    "remove": ["nodes", "edges"],
    "seed": [1, 2],
    "edge_weight": [None, None, None, "weight"],
    "flow": [None, None, None, "both", "outward"],
    "valves": [None, None, None, [3, 4], {"weight": [1, 2]}],
}


@st.composite
def dated_graphs(draw, kind):
    """With gaps, ties, odd labels and keys, loops, first edges, and as views."""
    time = draw(st.sampled_from(TIMES))
    if draw(st.booleans()):
        time |= st.none()
    nodes = list(dict.fromkeys([*draw(st.lists(LABELS, max_size=3)), *range(10)]))
    G = kind(name="g")
    for node in nodes:
        birth = draw(time)
        G.add_node(node, **({} if birth is None else {"birth": birth}))
    node = st.sampled_from(nodes)
    has_times = draw(st.booleans())
    for i, ends in enumerate(draw(st.lists(st.tuples(node, node), max_size=20))):
        key = [f"k{i}"] if G.is_multigraph() and i % 3 == 0 else []
        G.add_edge(*ends, *key, weight=i, time=draw(time) if has_times else None)
    first = outcome(af.births_from_edges, G)[0]
    if isinstance(first, dict) and draw(st.booleans()):
        for node in G:
            G.nodes[node]["birth"] = first.get(node)
        G.graph["birth_source"] = draw(st.sampled_from(["edges", None]))
    return draw(st.sampled_from([G, G, G.subgraph(nodes[:-1]), G.copy(as_view=True)]))


def whole(G):
    """All that can be seen of a graph, its orders included."""
    keys = {"keys": True} if G.is_multigraph() else {}
    edges = list(G.edges(data=True, **keys))
    return type(G), G.graph, list(G.nodes(data=True)), edges


def outcome(function, *args, **options):
    """What a call returns or raises, and its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = function(*args, **options)
        except af.AgeFailError as error:
            result = str(error)
    if isinstance(result, nx.Graph):
        result = whole(result), [list(row) for _, row in result.adjacency()]
    elif hasattr(result, "to_dict"):
        result = str(result), result.to_frame().to_csv()
    return result, {str(warning.message) for warning in caught}


def test_every_function_of_a_graph_is_tried():
    functions = [x for x in af.__all__ if inspect.isfunction(getattr(af, x))]
    found = {
        x for x in functions if "G" in inspect.signature(getattr(af, x)).parameters
    }
    # These need positions, and the tests of maps try them on networks.
    of_maps = {"add_valves", "draw", "nearest_edges", "nearest_nodes", "to_geoframes"}
    assert found - of_maps == set(ARGUMENTS)


@pytest.mark.parametrize("kind", CLASSES)
@pytest.mark.parametrize("name", ARGUMENTS)
def test_a_network_gives_what_its_graph_gives(name, kind):
    function = getattr(af, name)
    parameters = inspect.signature(function).parameters
    choices = {x: SHARED[x] for x in SHARED if x in parameters} | ARGUMENTS[name]
    options = st.fixed_dictionaries({x: st.sampled_from(choices[x]) for x in choices})
    answers = []

    @settings(max_examples=12)
    @given(dated_graphs(kind), st.lists(options, min_size=3, max_size=3))
    def check(G, questions):
        network = af.Network.from_graph(G)
        for question in questions:  # one network serves them all
            expected = outcome(function, G, **question)
            assert outcome(function, network, **question) == expected
            answers.append(expected[0])
        restored = pickle.loads(pickle.dumps(network))
        assert outcome(function, restored, **question) == expected

    check()
    assert not all(isinstance(answer, str) for answer in answers)  # not just errors


@given(st.sampled_from(CLASSES).flatmap(dated_graphs))
def test_to_graph_gives_the_graph_back(G):
    network = af.Network.from_graph(G)
    assert whole(network.to_graph()) == whole(G)
    assert len(network) == len(G)
    assert network.number_of_edges() == G.number_of_edges()
    assert network.graph == G.graph


def test_values_keep_their_types():
    values = [1, 1.0, True, np.int64(1), np.float32(1), None, "1", (1,), 2**70]
    for each in [values, *([x, x] for x in values)]:
        H = af.Network.from_graph(line(each)).to_graph()
        assert [type(x) for _, x in H.nodes(data="birth")] == list(map(type, each))


def test_an_undirected_view_of_a_directed_graph():
    D = nx.gnm_random_graph(12, 60, seed=1, directed=True)
    D = nx.relabel_nodes(D, "n{}".format)
    nx.set_edge_attributes(D, {edge: i for i, edge in enumerate(D.edges)}, "time")
    view = D.to_undirected(as_view=True)
    network = af.Network.from_graph(view)
    for question in (
        lambda G: af.removal_order(G, "random", remove="edges", seed=1),
        lambda G: af.outage(G, before=30, remove="edges"),
        lambda G: af.compare(G, birth=af.births_from_edges(G), runs=5, seed=1),
    ):
        assert outcome(question, network) == outcome(question, view)


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("multigraph", [False, True])
@given(
    rows=st.lists(st.tuples(*[st.integers(0, 5)] * 3), min_size=1, max_size=25),
    remove=st.sampled_from(["nodes", "edges"]),
)
@settings(max_examples=25)
def test_a_network_that_is_read_is_its_graph(directed, multigraph, rows, remove):
    frame = pd.DataFrame(rows, columns=["source", "target", "time"])
    options = {"directed": directed, "multigraph": multigraph}
    expected = CLASSES[directed + 2 * multigraph]()
    for u, v, time in rows:
        if not multigraph and expected.has_edge(u, v):
            time = min(time, expected[u][v]["time"])
        expected.add_edge(u, v, time=time)
    G = af.read_graph(frame, **options)
    assert whole(G)[3] == whole(expected)[3]
    network = af.read_network(frame, **options)
    for question in (
        lambda G: af.attack_oldest(G, 0.3, remove=remove, seed=1),
        lambda G: af.compare(G, runs=3, remove=remove, seed=1),
        lambda G: af.outage(G, before=3, remove=remove),
        af.births_from_edges,
    ):
        assert outcome(question, network) == outcome(question, G)


@pytest.mark.parametrize(
    "path", sorted((ROOT / "tests/cases").iterdir()), ids=lambda path: path.name
)
def test_every_sample_file_gives_one_answer_both_ways(path):
    def answer(read, remove):
        return af.compare(read(path), runs=2, seed=1, missing="oldest", remove=remove)

    for remove in ("nodes", "edges"):
        expected = outcome(answer, af.read_graph, remove)
        assert outcome(answer, af.read_network, remove) == expected


def test_reading_and_asking_build_no_graph(monkeypatch):
    monkeypatch.setattr(nx.Graph, "__init__", None)
    network = af.read_network(io.StringIO("from,to,year\na,b,1990\nb,c,1995\n"))
    assert af.compare(network, runs=2).birth_source == "edges"
    assert af.outage(network, before=1992, remove="edges").cut_off == ["a"]


def test_later_changes_reach_neither_the_network_nor_its_graph():
    G = line([1, 2, 3])
    G.nodes[0]["tags"] = ["old"]
    G.edges[0, 1]["sizes"] = {"inner": 1}
    G.graph["owners"] = {"ann"}
    before = copy.deepcopy(G)
    network = af.Network.from_graph(G)
    for H in (G, network.to_graph(), af.attack_random(network, 0)):
        H.nodes[0]["tags"].append("new")
        H.edges[0, 1]["sizes"].clear()
        H.graph["owners"].add("bo")
        H.nodes[1]["birth"] = 0
        H.remove_node(2)
    assert whole(network.to_graph()) == whole(before)
    assert af.removal_order(network, "oldest") == [0, 1, 2]


def test_the_graph_s_own_attributes_can_be_set():
    G = nx.Graph([(0, 1, {"time": 1}), (1, 2, {"time": 2})])
    network = af.Network.from_graph(G)
    births = af.births_from_edges(network)
    assert af.attack_curve(network, "oldest", birth=births).birth_source == "nodes"
    network.graph["birth_source"] = "edges"
    assert af.attack_curve(network, "oldest", birth=births).birth_source == "edges"
    assert not G.graph


def test_a_doubt_is_raised_each_time():
    network = af.Network.from_graph(line(["1,500", "2,500"]))
    for _ in range(2):
        with pytest.warns(af.AgeFailWarning, match="thousands separator"):
            af.removal_order(network, "oldest")


@pytest.mark.parametrize(
    ("keep", "of_nodes", "of_edges"),
    [
        (True, {"birth", "size"}, {"time", "size"}),
        (False, set(), set()),
        ("birth", {"birth"}, set()),
        (("size", "time"), {"size"}, {"time", "size"}),
    ],
)
def test_keep(keep, of_nodes, of_edges):
    G = nx.Graph([(0, 1, {"time": 1, "size": 2})])
    G.add_node(0, birth=1, size=3)
    for given_as in (G, af.Network.from_graph(G)):
        H = af.Network.from_graph(given_as, keep=keep).to_graph()
        assert set(H.nodes[0]) == of_nodes
        assert set(H.edges[0, 1]) == of_edges


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda G: af.Network(G), "Network.from_graph or read_network"),
        (lambda G: af.Network.from_graph("edges.csv"), "not str.*read_network"),
        (lambda G: af.Network.from_graph(G, keep=["brith"]), "'brith'.*are 'birth'"),
        (lambda G: af.Network.from_graph(G, keep=None), "keep must be"),
        (lambda G: af.Network.from_graph(G, keep=[["birth"]]), "keep must be"),
    ],
)
def test_refusals(call, message):
    with refused(message):
        call(line([1, 2]))


@pytest.mark.parametrize("kind", CLASSES)
def test_an_empty_graph(kind):
    network = af.Network.from_graph(kind())
    assert repr(network) == f"<Network of a {kind.__name__}: nodes = 0, edges = 0>"
    assert whole(af.attack_oldest(network, 0.5)) == whole(kind())


def test_rare_attributes_take_no_room():
    G = nx.empty_graph(2_000)
    for node in G:
        G.nodes[node][f"only {node}"] = node
    network = af.Network.from_graph(G)
    assert len(pickle.dumps(network)) < 200 * len(G)  # a full table needs 16,000 each
    assert whole(network.to_graph()) == whole(G)


def test_a_question_takes_from_a_graph_only_what_it_needs(grown, monkeypatch):
    monkeypatch.setattr(conversion, "read_edges", None)
    monkeypatch.setattr(conversion.Columns, "from_dicts", None)
    assert af.compare(grown, runs=2).birth_source == "nodes"
    monkeypatch.setattr(conversion, "read_pairs", None)
    assert af.removal_order(grown, "oldest") == list(grown)


@pytest.mark.parametrize("remove", ["nodes", "edges"])
def test_a_network_on_other_processes(grown, remove):
    protocols = ["random", "oldest", PROTOCOLS[-3] if remove == "nodes" else "degree"]
    options = {"runs": 2, "seed": 1, "remove": remove}
    with ProcessPoolExecutor(2) as pool:
        network = af.Network.from_graph(grown)
        found = af.compare(network, protocols, executor=pool, **options)
    assert_same_curve(found, af.compare(grown, protocols, **options))


def test_a_seed_does_not_depend_on_the_seed_for_hashes():
    script = """
import networkx as nx, nx_agefail as af
D = nx.relabel_nodes(nx.gnm_random_graph(30, 70, seed=1, directed=True), "n{}".format)
for i, edge in enumerate(D.edges):
    D.edges[edge]["time"] = i % 7
for G in (D, nx.MultiDiGraph(D)):
    view = G.to_undirected(as_view=True)
    for H in (view, view.subgraph(list(D)[2:])):
        for remove in ("nodes", "edges"):
            birth = "time" if remove == "edges" else af.births_from_edges(H)
            result = af.compare(H, remove=remove, birth=birth, runs=3, seed=1)
            print(result.to_dict())
        print(af.removal_order(H, "oldest", remove="edges", seed=1))
"""
    printed = {
        python("-c", script, env={"PYTHONHASHSEED": seed}, check=True).stdout
        for seed in "123"
    }
    assert len(printed) == 1


def test_other_views_keep_the_order_of_their_graph():
    G = nx.relabel_nodes(nx.gnm_random_graph(30, 70, seed=1), "n{}".format)
    orders = [
        af.removal_order(H, "random", remove="edges", seed=1)
        for H in (G, G.subgraph(G), G.copy(as_view=True))
    ]
    assert orders[0] == orders[1] == orders[2]
