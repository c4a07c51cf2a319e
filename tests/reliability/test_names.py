"""Edges that fail by name, and names in reports."""

import io
import json
import pickle

import networkx as nx
import pytest

import nx_agefail as af
from tests.helpers import CLASSES, heard, refused, said

EDGES = {"remove": "edges", "sources": ["R"], "flow": "both"}


def pipes(kind=nx.MultiGraph):
    G = kind()
    G.add_edge("R", "A", name="=T1", birth=1960)
    G.add_edge("A", "B", name=["Mill Lane", "B 12"], birth=1970)
    G.add_edge("B", "C", name="Mill Lane", birth=1980)
    G.add_edge("C", "D", name=7, birth=1990)
    G.add_edge("R", "E", name=float("nan"), birth=1950)
    return G


@pytest.mark.parametrize("kind", CLASSES)
@pytest.mark.parametrize("convert", [lambda G: G, af.Network.from_graph])
@pytest.mark.parametrize(
    ("failed", "ends"),
    [
        ("=T1", "RA"),
        (["Mill Lane"], "AB BC"),
        (("B 12", "7"), "AB CD"),
        (["7", ("R", "E")], "RE CD"),
    ],
)
def test_text_means_every_edge_of_that_name(kind, convert, failed, ends):
    found = af.outage(convert(pipes(kind)), failed=failed, **EDGES)
    assert " ".join("".join(edge[:2]) for edge in found.failed) == ends


def test_text_means_a_key_too():
    G = nx.MultiDiGraph([("R", "A", "p1", {}), ("R", "A", "p2", {})])
    assert af.outage(G, failed=["p1"], **EDGES).failed == [("R", "A", "p1")]
    assert "name" not in af.outage(G, failed=["p1"], **EDGES).to_frame()


def test_a_pair_of_ends_stays_an_edge_even_if_both_are_names():
    G = nx.Graph([("1", "2", {"name": "3"}), ("2", "3", {"name": "1"})])
    G.add_edge("3", "4", name="2")
    found, [warning] = heard(af.outage, G, failed=("1", "2"), remove="edges")
    assert found.failed == [("1", "2")]
    assert "in a list" in warning
    assert len(af.outage(G, failed=["1", "2"], remove="edges").failed) == 2


def test_a_wrong_name_gets_advice():
    with refused("nearest names are 'Mill Lane'"):
        af.outage(pipes(), failed=["Mill Ln"], **EDGES)
    with refused("but an edge.*remove='edges'"):
        af.outage(pipes(), failed=["Mill Lane"])
    with refused("name is text. Pass '7'"):
        af.outage(pipes(), failed=[7], **EDGES)
    with refused("no names.*name="):
        af.outage(nx.path_graph("RA"), failed=["p1"], **EDGES)


def test_names_in_every_form_of_the_result():
    found = af.outage(pipes(), before=1975, **EDGES)
    assert "Failed: =T1, ('R', 'E', 0), Mill Lane; B 12." in said(found)
    found.to_csv(file := io.StringIO())
    assert file.getvalue().splitlines()[:3] == [
        "node,other,key,state,island,birth,name",
        "R,A,0,failed,,1960,'=T1",
        "R,E,0,failed,,1950,",
    ]
    assert found.to_frame()["name"][2] == "Mill Lane; B 12"
    assert af.Outage.from_dict(json.loads(json.dumps(found.to_dict()))) == found
    assert pickle.loads(pickle.dumps(found)) == found
