"""read_graph on graph files, on what it refuses, and on the real networks."""

import gzip
import io
import json
import sys

import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st

import nx_agefail as af
from tests.helpers import CLASSES, python, refused
from tests.test_tables import births, read


def written(G, format):
    if format in ("links", "edges"):
        return json.dumps(nx.node_link_data(G, edges=format))
    return "\n".join(getattr(nx, f"generate_{format}")(G))


@given(
    st.sampled_from(["graphml", "gml", "gexf", "links", "edges"]),
    st.sampled_from(CLASSES),
    st.lists(
        st.tuples(
            *[st.sampled_from(["007", "7", "é<", "NA"])] * 2, st.integers(-9, 2**62)
        ),
        min_size=1,
    ),
    st.booleans(),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_round_trip(format, kind, rows, on_nodes, encoding):
    G = kind([(u, v, {"time": t}) for u, v, t in rows])
    expected = af.births_from_edges(G)
    if on_nodes:
        expected = {node: -i for i, node in enumerate(G)}
        nx.set_node_attributes(G, expected, "joined")
    H = read(written(G, format).encode(encoding))
    assert births(H) == expected and nx.utils.edges_equal(H.edges, nx.Graph(G).edges)
    assert H.graph["birth_source"] == ("nodes" if on_nodes else "edges")


def gexf(nodes, edges="", version="1.2draft"):
    return (
        f'<gexf xmlns="http://www.gexf.net/{version}"><graph mode="dynamic">'
        f"<nodes>{nodes}</nodes><edges>{edges}</edges></graph></gexf>"
    )


@pytest.mark.parametrize("version", ["1.1draft", "1.2draft", "1.3"])
@pytest.mark.parametrize(
    "times",
    [
        ("2", "9", "10"),
        ("0.5", "9.0", "10.0"),
        ("1960-01-01", "1999-12-31", "2000-01-01"),
        ("2020-01-01T05:00:00+06:00", "2020-01-01T00:00:00Z", "2020-01-01T00:00:01Z"),
    ],
)
@pytest.mark.parametrize(
    "first",
    [
        '<node id="a" start="{2}"/><node id="a" start="{0}"/>',
        '<node id="a" startopen="{0}"/>',
        '<node id="a"><spells><spell start="{2}"/><spell start="{0}"/></spells></node>',
        '<node id="a"><slices><slice start="{0}"/></slices></node>',
        '<node id="a"><spells><spell timestamp="{0}"/></spells></node>',
        '<node id="a" timestamps="&lt;[{2}, {0}]&gt;"/>',
        '<node id="a" intervals="&lt;[{0}, {1}]; [{2}, {2}]&gt;"/>',
    ],
)
def test_dynamic_gexf(first, times, version):
    nodes = '<node id="b" start="{1}"/><node id="c" end="{2}"/>' + first
    G = read(gexf(nodes.format(*times), version=version))
    assert af.removal_order(G, "oldest", missing="youngest") == ["a", "b", "c"]


def test_gexf_with_times_on_edges_alone():
    spells = '<spells><spell start="8"/><spell start="3"/></spells>'
    edges = f'<edge source="a" target="b">{spells}</edge>'
    edges += '<edge source="b" target="c" start="5"/>'
    assert births(read(gexf('<node id="a"/><node id="b"/><node id="c"/>', edges))) == {
        "a": 3,
        "b": 3,
        "c": 5,
    }


def test_attributes_labels_and_the_caveat_are_kept():
    G = nx.Graph([(0, 1, {"weight": 2})], birth_source="edges")
    G.add_nodes_from(
        [(0, {"birth": 1, "since": 9, "name": "x"}), (1, {"birth": 2, "name": "y"})]
    )
    H = read(written(G, "graphml"), label="name", birth="since")
    assert births(H) == {"x": 9, "y": None} and H["x"]["y"]["weight"] == 2
    assert read(written(G, "gml")).graph["birth_source"] == "edges"
    assert births(read(written(G, "links"), "id,born\n0,7\n1,6")) == {0: 7, 1: 6}
    G.nodes[1]["name"] = "x"
    with refused("shared with another node"):
        read(written(G, "links"), label="name")


def test_repeated_edges_keep_the_earliest_time():
    edge = "edge [ source 0 target 1 time {} ]"
    gml = f"graph [ node [ id 0 ] node [ id 1 ] {edge.format(5)} {edge.format(3)} ]"
    assert births(read(gml)) == {0: 3, 1: 3}


def test_graphml_defaults():
    text = """<graphml>
        <key id="b" for="node" attr.name="birth" attr.type="int">
        <default>4</default></key>
        <graph><node id="a"/><node id="b"><data key="b">1</data></node></graph>
        </graphml>"""
    assert births(read(text)) == {"a": 4, "b": 1}
    with refused("several or nested"):
        read(text.replace("</graphml>", '<graph><node id="c"/></graph></graphml>'))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("*Vertices 2\n1 a\n2 b", "Pajek.*read_pajek"),
        (b"PK\x03\x04" + bytes(50), "xlsx.*CSV"),
        ("%%MatrixMarket matrix\n2 2 1\n1 2 1", "Matrix Market"),
        ("digraph G {\na -> b\n}", "DOT"),
        (bytes(range(256)), "binary"),
        (gzip.compress(b"a b 1\n" * 99)[:-9], "damaged gzip"),
        ("<html><body/></html>", "not GraphML or GEXF"),
        ("<graphml><graph>", "not a valid XML"),
        ('{"nodes": [{"id": 1}], "links": [{"source": 1}]}', "lacks 'target'"),
        (
            '{"nodes": [{"id": "a"}], "links": [{"source": 0, "target": 0}]}',
            "not the id",
        ),
        ('{"nodes": [{"id": 1, "size": 2}], "links": []}', "Nodes have: 'size'"),
        ('[{"a": 1}]', "not a node-link graph"),
        ("graph [ node [", "not a valid GML"),
    ],
)
def test_refusals(content, message):
    with refused(message):
        read(content)


def test_paths(tmp_path, monkeypatch):
    for bad in (tmp_path, tmp_path / "absent", "a\0b"):
        with refused("Cannot read"):
            af.read_graph(bad)
    with refused("A path or an open file"):
        af.read_graph(0)
    monkeypatch.setattr(
        sys, "stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(b"a b 2000")))
    )
    assert births(af.read_graph("-")) == {"a": 2000, "b": 2000}


LAUGHS = "".join(f'<!ENTITY e{i + 1} "{f"&e{i};" * 10}">' for i in range(9))
CAPPED = """
import resource, sys, nx_agefail as af
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 2**28,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (30, 30))
for path in sys.argv[1:]:
    try:
        af.read_graph(path)
    except af.AgeFailError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="sets Linux resource limits")
def test_limits_hold_under_a_cap_on_memory_and_time(tmp_path):
    cases = [
        (b"a" * 5_000_000, "longer than the limit"),
        (b'{"nodes":' + b"[" * 10**6, "nested too deeply"),
        (b"graph [ " + b"a [ " * 10**5, "nested too deeply"),
        (b"<graphml>" + b"<a>" * 10**6, "nested too deeply"),
        (
            f'<!DOCTYPE g [<!ENTITY e0 "ha">{LAUGHS}]><graphml>&e9;</graphml>'.encode(),
            "entities",
        ),
        (gzip.compress(b"1 2 3\n" * 10**6) * 1000, "expands more than"),
        (gzip.compress(bytes(10**7)) * 100, "binary"),
        (b"1," * 400_000, "columns|cells"),
    ]
    for i, (content, _) in enumerate(cases):
        (tmp_path / str(i)).write_bytes(content)
    paths = [tmp_path / str(i) for i in range(len(cases))]
    lines = python("-c", CAPPED, *paths, check=True).stdout.splitlines()
    for line, (_, message) in zip(lines, cases, strict=True):
        assert any(part in line for part in message.split("|"))


# file, node table, nodes, pairs, left after 10% and 30%, and R
REAL = [
    (
        "CollegeMsg.txt",
        None,
        1899,
        13838,
        (1576, 1576),
        (1095, 1095),
        (0.443, 0.396, 0.499, 0.162),
    ),
    (
        "soc-sign-bitcoinotc.csv.gz",
        None,
        5881,
        21492,
        (4703, 4703),
        (3542, 3542),
        (0.408, 0.388, 0.5, 0.058),
    ),
    (
        "out.sociopatterns-infectious",
        None,
        410,
        2765,
        (368, 370),
        (284, 291),
        (0.463, 0.496, 0.498, 0.383),
    ),
    (
        "Contacts_Hospital.csv",
        None,
        75,
        1139,
        (67, 67),
        (53, 53),
        (0.491, 0.49, 0.493, 0.448),
    ),
    (
        "photoviz-dynamic.gexf",
        None,
        393,
        610,
        (341, 341),
        (225, 243),
        (0.302, 0.375, 0.356, 0.068),
    ),
    (
        "quakers_edgelist.csv",
        "quakers_nodelist.csv",
        119,
        174,
        (84, 84),
        (59, 59),
        (0.29, 0.308, 0.334, 0.069),
    ),
    (
        "cit-HepTh.txt.gz",
        "cit-HepTh-nodes.csv",
        27770,
        352285,
        (24265, 24272),
        (18555, 18566),
        (0.465, 0.468, 0.476, 0.376),
    ),
]


@pytest.mark.parametrize(("file", "nodes", "n", "pairs", "tenth", "third", "R"), REAL)
def test_real_networks(data, file, nodes, n, pairs, tenth, third, R):
    G = af.read_graph(data / file, nodes=nodes and data / nodes)
    assert (len(G), G.number_of_edges() - nx.number_of_selfloops(G)) == (n, pairs)
    options = {"missing": "youngest" if "HepTh" in file else "raise", "seed": 1}
    for f, (low, high) in ((0.1, tenth), (0.3, third)):
        assert (
            low
            <= max(map(len, nx.connected_components(af.attack_oldest(G, f, **options))))
            <= high
        )
    result = af.compare(G, runs=5 if "HepTh" in file else 40, **options)
    # The references are means of as many runs, and are stated to be good to 0.01.
    assert [curve.robustness for curve in result.values()] == pytest.approx(R, abs=0.01)
    assert not af.fit(G, **options).plausible
