"""The rarer forms that each format of graph file allows, and those it does not."""

import io
import json

import networkx as nx
import pandas as pd
import pytest

import nx_agefail as af
from tests.helpers import refused
from tests.test_graph_files import gexf
from tests.test_tables import births, read

NODES = [{"data": {"id": "a", "birth": 1}}, {"data": {"id": "b", "birth": 2}}]
EDGES = [{"data": {"id": "e", "source": "a", "target": "b"}}]


@pytest.mark.parametrize(
    "document",
    [
        EDGES + NODES,
        {"elements": NODES + EDGES},
        {"elements": {"nodes": NODES, "edges": EDGES}},
        {"nodes": NODES, "edges": EDGES},
    ],
)
def test_every_layout_of_cytoscape(document):
    G = read(json.dumps(document))
    assert births(G) == {"a": 1, "b": 2} and list(G.edges) == [("a", "b")]


@pytest.mark.parametrize(("zone", "hour"), [("+02:00", 10), ("GMT-03", 15), ("Z", 12)])
def test_the_offset_of_a_gexf_file_applies_to_its_times(zone, hour):
    nodes = '<node id="a" start="2020-01-01T12:00:00"/>'
    nodes += f'<node id="b" start="2020-01-01T{hour}:00:00Z"/>'
    found = births(read(gexf(nodes).replace("<graph ", f'<graph timezone="{zone}" ')))
    assert found["a"] == found["b"]


def test_a_drawing_of_yed_has_the_attributes_that_networkx_gives_it():
    text = """<graphml xmlns="http://graphml.graphdrawing.org/xmlns"
            xmlns:y="http://www.yworks.com/xml/graphml">
        <key id="d" for="node" yfiles.type="nodegraphics"/>
        <graph edgedefault="undirected">
        <node id="a"><data key="d"><y:ShapeNode><y:Geometry x="1" y="2"/>
            <y:NodeLabel>A</y:NodeLabel><y:Shape type="ellipse"/>
        </y:ShapeNode></data></node>
        <node id="b"><data key="d"><y:GenericNode configuration="box">
            <y:Geometry x="3" y="4"/>
        </y:GenericNode></data></node>
        </graph></graphml>"""
    assert dict(read(text, dated=False).nodes) == dict(nx.parse_graphml(text).nodes)


def test_gml_writes_a_character_by_name_or_by_number():
    gml = 'graph [ node [ id 0 birth 1 label "&eacute;&#233;&#xe9;" ] ]'
    assert list(read(gml)) == ["ééé"]


def test_a_list_in_a_frame_gives_its_earliest_time():
    frame = pd.DataFrame(
        {"source": [*"ab"], "target": [*"bc"], "time": [[2003, 2001], [2002]]}
    )
    assert births(af.read_graph(frame)) == {"a": 2001, "b": 2001, "c": 2002}


GRAPHML = '<graphml><graph><node id="a"/>{}</graph></graphml>'


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("*Vertices 2\n*Edges\n1 2\n*Loops\n1", "cannot be read"),
        ("*Vertices 2\n*Edges\n1", "needs two vertices"),
        ("*Vertices 2\n*Edges\n1 2\n*Vertices 2", "a second network"),
        ("*Vertices 2\n*Matrix\n0 1\n1", "a number for each pair"),
        ("*Vertices 2\n*Vector year\n*Vertices 2\n1\nsoon", "'soon' is not a number"),
        ("*Vertices 2\n*Vector year\n*Vertices 2\n1", "2 values are announced"),
        ("graph [ node [ id 0 ] node [ id 0 ] ]", "two nodes have one id"),
        ("graph [ node [ id 0 ] edge [ source 0 target 1 ] ]", "no node's id"),
        ("graph [ node [ id 0 ] ] graph [ ]", "exactly one graph"),
        ("graph [ node [ id ] ]", "'id' has no value"),
        (GRAPHML.format('<node id="a"/>'), "two nodes with the id 'a'"),
        (GRAPHML.format('<node id="b"><data key="k"/></node>'), "'k' is not declared"),
        (gexf("").replace("<graph ", '<graph timezone="Mars" '), "time zone 'Mars'"),
    ],
)
def test_a_file_that_breaks_its_format_is_refused_by_cause(content, message):
    with refused(message):
        read(content)


def test_options_for_tables_do_not_suit_a_graph_file():
    with refused("names its own endpoints"):
        read(GRAPHML.format(""), source=0)
    with refused("nodes= takes a table"):
        af.read_graph(io.StringIO("a,b"), nodes=io.StringIO(GRAPHML.format("")))
