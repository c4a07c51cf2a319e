"""An edge that repeats an earlier one is reported, merged or kept."""

import io
import json
from collections import Counter
from itertools import pairwise

import networkx as nx
import numpy as np
import pytest
import shapely

import nx_agefail as af
from tests.helpers import command, heard, read, refused, written
from tests.layers import attribute, in_town, layer, size_of, street

MAIN = [(0, 0), (50, 5), (100, 0)]
SPUR = [(100, 0), (200, 0)]
PIPES = "pipe,from,to,laid\nP1,A,B,1950\nP2,B,C,1961\n"


def losses(G, source=0):
    return sorted(af.criticality(G, remove="edges", sources=[source]).values())


def outline(G):
    edges = [(u, v, x["geometry"].wkt, x["time"]) for u, v, x in G.edges(data=True)]
    return list(G.nodes(data=True)), sorted(edges)


@pytest.mark.parametrize("read_file", [af.read_graph, af.read_network])
def test_a_line_that_is_drawn_twice(read_file):
    frame = in_town(MAIN, MAIN, SPUR)
    G, [said] = heard(read_file, frame)
    assert "2 duplicate edges, in 1 row (at row 1)" in said
    assert "duplicates='merge'" in said
    assert losses(G) == losses(read_file(frame, duplicates="keep")) == [0, 0, 0, 0, 1]
    merged = read_file(frame, duplicates="merge")
    assert losses(merged) == [1, 2]  # and no node is left at the bend
    assert "2 duplicate edges left out" in merged.graph["read_as"]


@pytest.mark.parametrize("crs", [32631, 4326])
@pytest.mark.parametrize(
    "copy",
    [
        MAIN[::-1],
        [(0, 0), (25, 2.5), (50, 5), (100, 0)],
        [(0, 0.0004), (50, 5.0004), (100, 0)],
        MAIN[1:],
        shapely.MultiLineString([MAIN, MAIN]),
    ],
    ids=["reversed", "another vertex", "within 1 mm", "a part", "twice in one row"],
)
def test_merging_gives_the_layer_without_the_copy(copy, crs):
    clean = af.read_graph(in_town(MAIN, SPUR).to_crs(crs))
    merged = af.read_graph(in_town(MAIN, SPUR, copy).to_crs(crs), duplicates="merge")
    assert outline(merged) == outline(clean)


def test_only_the_overlap_of_a_line_is_dropped():
    lines = (
        [(1100, 0), (1200, 0)],
        [(1000, 0), (1050, 9), (1100, 0), (1200, 0), (1300, 0)],
    )
    G = af.read_graph(layer(*lines), duplicates="merge")
    assert size_of(G) == (4, 3, 1)
    assert attribute(G, "row") == [0, 1, 1]
    assert attribute(G, "length") == pytest.approx([100, 2 * np.hypot(50, 9), 100])


def test_a_copy_no_longer_keeps_its_original_from_snapping():
    spur = [(1050, 0.05), (1050, 90)]
    frame = layer([(1000, 0), (1100, 0)], spur, spur)
    assert size_of(af.read_graph(frame, duplicates="keep")) == (4, 3, 2)
    assert size_of(af.read_graph(frame, duplicates="merge")) == (4, 3, 1)


@pytest.mark.parametrize("seed", range(15))
def test_random_walks_on_a_grid_cover_each_step_once(seed):
    rng = np.random.default_rng(seed)
    moves = np.array([(10, 0), (0, 10)])[rng.integers(2, size=(8, 5))]
    walks = 1000 + 10 * rng.integers(3, size=(8, 1, 2)) + moves.cumsum(axis=1)

    def steps(line):
        points = list(map(tuple, np.array(line, float).tolist()))
        return map(frozenset, pairwise(points))

    first_row = {}
    for row, walk in enumerate(walks):
        first_row = dict.fromkeys(steps(walk), row) | first_row
    assert len(first_row) < 8 * 4
    G, _ = heard(af.read_graph, layer(*shapely.linestrings(walks)), duplicates="merge")
    pieces = [data for *_, data in G.edges(data=True)]
    found = [
        (x, data["row"]) for data in pieces for x in steps(data["geometry"].coords)
    ]
    assert Counter(found) == Counter(first_row.items())
    for node in (x for x in G if G.degree(x) == 2):  # no line is cut for nothing
        assert len({row for *_, row in G.edges(node, data="row")}) == 2


def test_other_lines_between_the_same_ends_are_no_duplicates():
    frame = in_town(MAIN, [(0, 0), (50, -5), (100, 0)], [(0, 0), (100, 0)])
    assert size_of(af.read_graph(frame)) == (2, 3, 1)


def test_with_direction_a_reversed_line_is_the_other_arc_of_one_asset():
    frame = in_town(SPUR, SPUR[::-1], year=[1950, 1950])
    assert losses(af.read_graph(frame, directed=True)) == [1]


def test_lines_with_named_ends():
    frame = in_town(MAIN, MAIN[::-1], SPUR, u=list("abb"), v=list("bac"), t=[2, 1, 3])
    options = {"source": "u", "target": "v", "multigraph": True}
    assert "1 duplicate edge" in heard(af.read_graph, frame, **options)[1][0]
    G = af.read_graph(frame, duplicates="merge", **options)
    assert dict(G.nodes(data="birth")) == {"a": 2, "b": 2, "c": 3}


@pytest.mark.parametrize("copy", ["P1,A,B,1950", "P1,B,A,1950"])
def test_a_pipe_that_is_listed_twice(copy):
    G, [said] = heard(read, PIPES + copy, name="pipe")
    assert "1 duplicate edge, in 1 row (at line 4)" in said
    assert losses(G, "A") == [0, 0, 1]
    assert losses(read(PIPES + copy, name="pipe", duplicates="merge"), "A") == [1, 2]


@pytest.mark.parametrize(
    ("rows", "options"),
    [
        ("P3,A,B,1950", {"name": "pipe"}),
        ("P1,A,B,1951", {"name": "pipe"}),
        (",A,C,1950\n,A,C,1950", {"name": "pipe"}),
        ("P1,B,A,1950", {"name": "pipe", "directed": True}),
        ("P1,A,B,1950", {"multigraph": True}),
    ],
)
def test_rows_that_are_no_duplicates(rows, options):
    G = read(PIPES + rows, duplicates="merge", **options)
    assert G.number_of_edges() == 3 + rows.count("\n")


FORMATS = {
    "graphml": lambda G: "\n".join(nx.generate_graphml(G)),
    "gml": lambda G: "\n".join(nx.generate_gml(G)),
    "json": lambda G: json.dumps(nx.node_link_data(G, edges="links")),
}


@pytest.mark.parametrize("write", FORMATS.values(), ids=FORMATS)
@pytest.mark.parametrize("options", [{"name": "name"}, {"multigraph": True}])
def test_two_way_streets_of_a_directed_file(write, options):
    G = nx.MultiDiGraph()
    for u, v in ["ab", "bc"]:
        street(G, u, v, osmid=u + v, name=u, start_date="1950")
    street(G, "c", "d", both=False, osmid="one way", start_date="1950")
    street(G, "d", "c", both=False, osmid="another", start_date="1950")
    text = write(G)
    assert "2 duplicate edges" in heard(read, text, **options)[1][0]
    assert losses(read(text, duplicates="merge", **options), "a") == [0, 0, 2, 3]
    assert losses(read(text, directed=True, **options), "a") == [0, 0, 2, 3]


def test_parallel_edges_of_an_undirected_file_are_no_reverses():
    links = [{"source": u, "target": v, "time": 1} for u, v in ["ab", "ba"]]
    text = json.dumps({"directed": False, "nodes": [], "links": links})
    assert af.read_graph(io.StringIO(text), multigraph=True).number_of_edges() == 2


def test_the_flag_and_a_wrong_value(tmp_path):
    file = written(tmp_path, "pipes.csv", PIPES + "P1,A,B,1950")
    flags = "criticality", file, "--name", "pipe", "--remove", "edges", "--sources", "A"
    assert "pass --duplicates 'merge'." in command(*flags)[2]
    _, out, err = command(*flags, "--duplicates", "merge", "--format", "json")
    assert (json.loads(out)["loss"], err) == ([2, 1], "")
    with refused("duplicates must be 'warn', 'merge' or 'keep', not 'drop'"):
        read(PIPES, duplicates="drop")
