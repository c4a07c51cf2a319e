"""Where lines may not give the real network: other ends, heights, gaps and overlaps."""

import io
import json

import networkx as nx
import numpy as np
import pytest
import shapely

import nx_agefail as af
from nx_agefail.geometry import contacts
from tests.helpers import heard, refused
from tests.layers import MAINS, in_town, layer, size_of

# Two streets that run between the same cross streets, 900 m apart.
BLOCKS = [[(x, y), (x + 100, y)] for y in (0, 900) for x in (0, 100)]
CROSS_STREETS = {
    "FROM_STREET": ["First", "Second"] * 2,
    "TO_STREET": ["Second", "Third"] * 2,
    "year": [1950, 1960, 1970, 1980],
}
# The last pipe shares a vertex with the first, but no junction.
PIPES = (
    [(0, 0), (100, 0), (200, 0)],
    [(200, 0), (200, 100)],
    [(200, 100), (100, 100), (100, 0), (100, -100)],
)
ENDS = {"start_node_name": list("abc"), "end_node_name": list("bcd"), "t": [1, 2, 3]}


def as_map(frame):
    return io.StringIO(frame.to_json())


def test_cross_streets_that_overrule_the_lines():
    text = in_town(*BLOCKS, **CROSS_STREETS).to_csv(index=False)
    G, [said] = heard(af.read_graph, io.StringIO(text))
    assert len(G) == 3
    assert "another network than 'FROM_STREET' and 'TO_STREET'" in said
    assert "The columns were used. To join the lines" in said
    assert len(af.read_graph(io.StringIO(text), snap=0.1)) == 6
    ends = {"source": "FROM_STREET", "target": "TO_STREET"}
    assert len(af.read_graph(io.StringIO(text), **ends)) == 3


def test_lines_that_overrule_named_ends():
    frame = in_town(*PIPES, **ENDS)
    G, [said] = heard(af.read_graph, as_map(frame))
    assert not nx.is_forest(G)
    assert "a junction of 2 rows (first at feature 0). The lines were used" in said
    assert "source='start_node_name' and target='end_node_name'" in said
    ends = {"source": "start_node_name", "target": "end_node_name"}
    assert nx.is_forest(af.read_graph(as_map(frame), **ends))
    assert not nx.is_forest(af.read_graph(as_map(frame), snap=0.1))


@pytest.mark.parametrize("crs", [32631, 4326])
def test_sources_that_agree_cause_no_warning(crs):
    lines = [(0, 0), (9, 0)], [(18, 0), (9, 0)], [(18, 0), (18, 9)], [(18, 9), (0, 0)]
    ends = {"from_node": ["a", "b", "c", None], "to_node": list("bcda")}
    frame = in_town(*lines, **ends, kind1=list("xxyy"), t=range(4)).to_crs(crs)
    assert size_of(af.read_graph(as_map(frame))) == (4, 4, 1)
    assert len(af.read_graph(io.StringIO(frame[:3].to_csv(index=False)))) == 4
    # With direction, the second line runs against its columns.
    assert "another network" in heard(af.read_graph, as_map(frame), directed=True)[1][0]


def test_two_columns_with_few_values_are_no_ends():
    lines = [[(i, 0), (i + 1, 0)] for i in range(30)]
    kinds = {"material1": ["PE", "CI"] * 15, "material2": ["CI", "PE", "PE"] * 10}
    assert len(af.read_graph(as_map(in_town(*lines, **kinds)), dated=False)) == 31


@pytest.mark.parametrize("form", [as_map, lambda frame: frame])
def test_an_overpass(form):
    def crossing(height):
        bridge = [(0, 0, 0), (100, 0, height), (200, 0, 0)]
        return form(in_town(bridge, [(100, -100, 0), (100, 0, 0), (100, 100, 0)]))

    G, [said] = heard(af.read_graph, crossing(8))
    assert "heights that differ by up to 8" in said
    assert size_of(G) == size_of(af.read_graph(crossing(0.3))) == (5, 4, 1)


def test_a_drop_in_a_manhole_is_no_overpass():
    frame = in_town([(0, 0, 9), (50, 0, 8)], [(50, 0, 3), (90, 0, 2)])
    assert size_of(af.read_graph(frame)) == (3, 2, 1)


def test_near_misses_that_leave_much_of_the_length_apart():
    frame = in_town([(0, 0), (550, 0)], [(550.4, 0), (1000, 0)])
    _, [said] = heard(af.read_graph, frame)
    assert "the lines have gaps, and the largest" in said
    assert "only 55% of their length. With snap=1 it would have 100%" in said
    assert size_of(af.read_graph(in_town([(0, 0), (990, 0)], [(990.4, 0), (999, 0)])))


@pytest.mark.parametrize("nested", [True, False])
def test_a_truncated_export(nested):
    mark = {"exceededTransferLimit": True}
    document = json.loads(in_town(*MAINS).to_json())
    document |= {"properties": mark} if nested else mark
    _, [said] = heard(af.read_graph, io.StringIO(json.dumps(document)))
    assert "is incomplete" in said
    assert "only these 3 features" in said


def test_a_thousand_overlapping_lines_are_refused():
    def staggered(n):
        return layer(*([(1000 + i, 0), (1000 + i + n, 0)] for i in range(n)))

    with refused("overlap too much.*Dissolve"):
        af.read_graph(staggered(1000))
    assert size_of(af.read_graph(staggered(30), duplicates="merge")) == (31, 30, 1)


def test_long_close_lines_are_searched_in_near_linear_work(monkeypatch):
    def candidates(n):
        """The pairs of a box and an end in it, which the search must look at."""
        found = []
        search_parts = contacts._search_parts

        def counting(xy, ends, *rest):
            parts = search_parts(xy, ends, *rest)
            boxes = contacts._segments(*parts[1:])
            found.append(shapely.STRtree(shapely.points(ends)).query(boxes).shape[1])
            return parts

        with monkeypatch.context() as patch:
            patch.setattr(contacts, "_search_parts", counting)
            lines = ([(1000 + i, 0), (11_000 + i, 10_000)] for i in range(n))
            af.read_network(layer(*lines), snap=1e-3, dated=False)
        return sum(found)

    with pytest.warns(af.AgeFailWarning, match="fall apart"):
        assert candidates(1200) < 6 * candidates(300)  # 16 times, if quadratic


def test_searching_in_parts_changes_nothing(monkeypatch):
    rng = np.random.default_rng(1)
    main = shapely.LineString([(1000, 0), (1900, 700)])
    feet = shapely.get_coordinates(main.interpolate(rng.random(300), normalized=True))
    spurs = shapely.linestrings(np.add(feet[:, None], [(0, 0), (0, 9)]))
    frame = layer(main, *spurs)
    G = af.read_graph(frame, duplicates="keep")
    monkeypatch.setattr(contacts, "MAX_ENDS_PER_PART", 10_000)
    assert nx.utils.graphs_equal(G, af.read_graph(frame, duplicates="keep"))
    assert nx.is_connected(G)
