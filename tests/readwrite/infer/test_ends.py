"""Which columns are taken for the ends, and when that is said."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nx_agefail.readwrite.formats.records import RecordTable
from nx_agefail.readwrite.infer import ends as guess_ends
from tests.helpers import T, heard, read, refused


@pytest.mark.parametrize(
    "ends",
    [
        "us_node_id ds_node_id",
        "FROMMH TOMH",
        "bus0 bus1",
        "FROM_MANHO TO_MANHOLE",
        "UPSTREAMMH DOWNSTREAM",
        "UpManhole DnManhole",
        "FNODE_ TNODE_",
        "node1_id node2_id",
        "a_end z_end",
        "start end",
        "VonSchacht NachSchacht",
        "Schacht_oben Schacht_unten",
        "beginput eindput",
        "regard_amont regard_aval",
        "nodo_inicial nodo_final",
        "PV_montante PV_jusante",
    ],
)
def test_the_words_of_registers_name_the_ends(ends):
    u, v = ends.split()
    # A star's ends share no values, so only their names can tell. `source` is a survey.
    rows = [f"p{i},m{i},hub,survey,1.{i},2.{i},{1990 + i}" for i in range(4)]
    header = f"pipe,{v},{u},source,us_invert,ds_invert,INSTALLDAT"
    G = read("\n".join(["Mains of the town,,,,,,", header, *rows]), directed=True)
    assert list(G.edges) == [("hub", f"m{i}") for i in range(4)]


def test_of_several_named_pairs_the_one_that_overlaps_is_taken():
    rows = [f"{i}0,{i}5,s{i},s{i + 1}" for i in range(1, 5)]
    text = "\n".join(["us_level,ds_level,us_ref,ds_ref", *rows])
    G, [said] = heard(read, text, dated=False)
    assert "source='us_ref' and target='ds_ref'" in said
    assert list(G) == [f"s{i}" for i in range(1, 6)]


def test_a_manhole_s_id_beats_its_other_columns():
    header = "us_mh_level,ds_mh_level,us_mh_type,ds_mh_type,us_mh_id,ds_mh_id"
    G = read(f"{header}\n9.5,9.1,x,y,1.1,1.2\n9.1,8.7,y,x,1.2,1.3", dated=False)
    assert list(G) == ["1.1", "1.2", "1.3"]


def test_coordinates_are_no_ends():
    rows = [f"p{i},{i}.5,7.{i},{i + 1}.5,7.{i + 1}" for i in range(2)]
    with refused("not clear which two columns"):
        read("\n".join(["pipe,x0,y0,x1,y1", *rows]), dated=False)


def contacts(row):
    """A log among 242 people, with a step of 20 seconds."""
    pairs = np.random.default_rng(1).choice(242, (3_000, 2)) + 1_400
    rows = [(20 * i, u, v) for i, (u, v) in enumerate(pairs.tolist())]
    return "\n".join(row.format(t=t, u=u, v=v, a=u % 3, b=v % 3) for t, u, v in rows)


def test_evidence_beats_position():
    G, [said] = heard(read, contacts("{t} {u} {v}"))
    assert len(G) == 242
    assert "pass source=1 and target=2" in said
    assert nx.utils.graphs_equal(G, read(contacts("{t} {u} {v}"), source=1, target=2))


@pytest.mark.parametrize("row", ["{u} {v} {t}", f"{T} {{u}} {{v}} r{{a}} r{{b}}"])
def test_ends_that_overlap_as_ends_do_draw_no_warning(row):
    assert len(read(contacts(row))) == 242


def test_under_a_header_the_values_decide_with_a_warning():
    text = "when,UPPER,LOWER,lined,cleaned\n" + contacts("{t},{u},{v},f{a},f{b}")
    G, [said] = heard(read, text)
    assert len(G) == 242
    assert "source='UPPER' and target='LOWER'" in said
    with refused("not clear which two columns"):  # flags overlap too, but are few
        read("when,pipe,lined,cleaned\n" + contacts("{t},{u},f{a},f{b}"))


@pytest.mark.parametrize(
    "row", ["0 {i} {j}", "hub n{i} {year}", "{k} item{i} {j}", "{k} 50{i} {j}"]
)
def test_position_stands_against_an_accidental_overlap_but_is_spoken_of(row):
    rows = [row.format(i=i, j=i + 1, k=i * 7 % 30, year=1990 + i) for i in range(1, 31)]
    G, [said] = heard(read, "\n".join(rows))
    assert G.graph["read_as"].startswith("source = column 0; target = column 1")
    assert "pass source=0 and target=1" in said


def test_a_large_sparse_network_is_not_judged_by_its_first_rows(monkeypatch):
    monkeypatch.setattr(guess_ends, "MAX_CELLS", 20)
    rows = [f"a{i} b{i}" for i in range(50)] + [f"b{i} a{i + 1}" for i in range(50)]
    assert len(read("\n".join(rows), dated=False, header=False)) == 101


@given(st.lists(st.tuples(*[st.sampled_from(["", *"abcde"])] * 3), min_size=1))
def test_overlaps_against_sets(rows):
    table = RecordTable("x", [dict(enumerate(row)) for row in rows], str)
    for u, v, both, either in guess_ends.overlaps(table, [(0, 1), (0, 2), (2, 1)]):
        left, right = ({row[i] for row in rows} - {""} for i in (u, v))
        is_copy = 2 * sum(row[u] == row[v] for row in rows) > len(rows)
        assert both == (0 if is_copy else len(left & right))
        assert either == len(left | right)


@pytest.mark.parametrize("cell", ["7", "7.0", "007"])
def test_labels_that_a_spreadsheet_may_have_changed(cell):
    edges = "from,to\n07,a\na,b\nb,c"
    _, [said] = heard(read, edges, f"id,year\n{cell},2001\na,2002\nb,2003\nc,2004")
    assert f"'07' and '{cell}' look alike" in said
