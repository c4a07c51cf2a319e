"""Asset registers: the small cases, and the options that tables and graphs share."""

import csv
import datetime as dt
import io
import json

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import nx_agefail as af
from tests.helpers import ROOT, births, heard, order_of, read, refused, workbook

CASES = ROOT / "tests/cases/registers"


@pytest.mark.parametrize(
    "case",
    json.loads((CASES / "cases.json").read_text()),
    ids=lambda case: case.get("nodes", case["file"]),
)
def test_case(case):
    options = case.get("options", {})
    if "nodes" in case:
        options = options | {"nodes": CASES / case["nodes"]}
    if "refused" in case:
        with refused(None) as error:
            af.read_graph(CASES / case["file"])
        message = str(error.value).replace(str(CASES / case["file"]), "")
        assert all(word in message for word in case["refused"])
        return
    G, said = heard(af.read_graph, CASES / case["file"], **options)
    if "order" in case:
        assert order_of(G) == case["order"]
    if "size" in case:
        assert [len(G), G.number_of_edges()] == case["size"]
    if "outage" in case:
        found, more = heard(af.outage, G, remove="edges", **case["outage"])
        said += more
        names = " ".join(sorted(map(str, found.cut_off)))
        assert case["cut_off"] in (names, len(found.cut_off))
    assert len(said) == ("warns" in case)
    for word in case.get("warns", []):
        assert word in said[0].rpartition("/registers/")[2].partition(" ")[2]


HEADER = ["pipe", "FROMMH", "TOMH", "laid", "status", "bore", "zone"]
ROWS = [
    ["101", "W", "A", dt.datetime(1955, 3, 14), "active", 150, "01"],
    ["102", "W", "A", dt.datetime(1992, 7, 25), "planned", 200, "01"],
    ["103", "A", "B", dt.datetime(1900, 1, 1), "active", 100.5, "02"],
    ["104", "B", "C", dt.datetime(1948, 1, 30), "abandoned", 100, "02"],
    ["105", "W", "C", dt.datetime(2001, 12, 13), "active", None, "10"],
]
OPTIONS = {
    "name": "pipe",
    "unknown": "1900-01-01",
    "where": {"status": ["active", "planned"]},
    "keep": ["bore", "zone"],
}


def records(spell=dt.datetime.isoformat):
    rows = [[*row[:3], spell(row[3]), *row[4:]] for row in ROWS]
    return [dict(zip(HEADER, row, strict=True)) for row in rows]


def as_csv(spell=dt.datetime.isoformat, above="", **dialect):
    file = io.StringIO(above)
    file.seek(0, io.SEEK_END)
    csv.writer(file, **dialect).writerows([HEADER, *map(dict.values, records(spell))])
    return file.getvalue()


def as_graph(write):
    G = nx.MultiGraph()
    for row in records():
        data = {name: value for name, value in row.items() if value is not None}
        G.add_edge(data.pop("FROMMH"), data.pop("TOMH"), **data)
    return "\n".join(write(G))


def milliseconds(moment):
    return (moment - dt.datetime(1970, 1, 1)) // dt.timedelta(milliseconds=1)


FRAME = pd.DataFrame(ROWS, columns=HEADER)
COPIES = {
    "csv": as_csv(),
    "semicolons and a title": as_csv(above="Mains;;;;;;\r\n\r\n", delimiter=";"),
    "utf-16": as_csv(delimiter="\t").encode("utf-16"),
    "quoted": as_csv(quoting=csv.QUOTE_ALL),
    "american": as_csv(lambda x: x.strftime("%m/%d/%Y %I:%M:%S %p")),
    "german": as_csv(lambda x: f"{x.day}.{x.month}.{x.year}"),
    "month names": as_csv(lambda x: x.strftime("%d-%b-%Y")),
    "digits": as_csv(lambda x: x.strftime("%Y%m%d")),
    "milliseconds": as_csv(milliseconds),
    "xlsx": workbook([["Mains"], [], HEADER, *ROWS]),
    "xlsx of text": workbook(csv.reader(io.StringIO(as_csv()))),
    "parquet": FRAME.to_parquet(),
    "json": json.dumps(records()),
    "json lines": "\n".join(map(json.dumps, records(milliseconds))),
    "graphml": as_graph(nx.generate_graphml),
    "gml": as_graph(nx.generate_gml),
    "node-link": as_graph(lambda G: [json.dumps(nx.node_link_data(G, edges="links"))]),
    "pandas": FRAME,
    "pandas of text": pd.read_csv(io.StringIO(as_csv()), dtype=str),
    "polars": pl.DataFrame(records(lambda x: x), infer_schema_length=None),
}


def read_copy(name, /, **options):
    if isinstance(COPIES[name], str | bytes):
        return read(COPIES[name], **options)
    return af.read_graph(COPIES[name], **options)


@pytest.mark.parametrize("name", COPIES)
def test_resaved_and_retyped_copies_read_alike(name):
    G = read_copy(name, **OPTIONS)
    found = {
        data["name"]: ({u, v}, data.get("bore"), data["zone"], "time" in data)
        for u, v, data in G.edges(data=True)
    }
    assert found == {
        "101": ({"W", "A"}, 150, "01", True),
        "102": ({"W", "A"}, 200, "01", True),
        "103": ({"A", "B"}, 100.5, "02", False),
        "105": ({"W", "C"}, None, "10", True),
    }
    names = {name for *_, data in G.edges(data=True) for name in data}
    assert names == {"name", "time", "bore", "zone"}
    asked = {"remove": "edges", "sources": ["W"]}
    assert af.outage(G, before=1960, missing="oldest", **asked).cut_off == ["B"]
    assert af.outage(G, before=1960, missing="youngest", **asked).cut_off == []
    assert af.outage(G, failed=["101", "102"], **asked).cut_off == ["A", "B"]


@pytest.mark.parametrize("name", COPIES)
def test_each_copy_warns_of_the_options_that_it_needs(name):
    _, said = heard(read_copy, name)
    assert len(said) == 2
    assert "pass unknown=" in said[0]
    assert "pass where={'status': 'active'}" in said[1]


@pytest.mark.parametrize("name", ["csv", "xlsx", "graphml", "json lines", "pandas"])
@pytest.mark.parametrize(
    ("where", "names"),
    [
        ({"status": "planned"}, "102"),
        ({"bore": 150.0}, "101"),
        ({"bore": "100.50"}, "103"),
        ({"bore": None}, "105"),
        ({"bore": [None, np.int64(200)]}, "102 105"),
        ({"bore": lambda x: x is not None and x > 120}, "101 102"),
        ({"zone": 2, "status": {"active"}}, "103"),
        ({"zone": "01"}, "101 102"),
        ({"status": "planned", "bore": lambda x: x > 0}, "102"),
    ],
)
def test_where(name, where, names):
    G, _ = heard(read_copy, name, name="pipe", where=where)
    assert " ".join(sorted(x for *_, x in G.edges(data="name"))) == names


@pytest.mark.parametrize("name", ["csv", "american", "xlsx", "pandas"])
@pytest.mark.parametrize("day", [dt.date(1992, 7, 25), "1992-07-25", "25 July 1992"])
def test_where_compares_dates_as_times(name, day):
    assert read_copy(name, where={"laid": day, "status": "planned"}).size() == 1


def test_rows_that_are_left_out_have_no_say():
    text = "from,to,year,ok\na,b,2001,TRUE\nc,,soon,FALSE\nb,d,2002,True"
    G = read(text, where={"ok": True})
    assert births(G) == {"a": 2001, "b": 2001, "d": 2002}
    assert "1 of 3 rows left out" in G.graph["read_as"]
    with refused("line 3.*'soon'"):
        read(text.replace("c,,", "c,d,"), where={"ok": False})


@pytest.mark.parametrize("cell", ["ACTIVE", "active.", "activé"])
def test_where_speaks_of_another_spelling(cell):
    with pytest.warns(af.AgeFailWarning, match=f"'{cell}', which was not taken for"):
        read(f"u,v,t,s\na,b,1,active\nb,c,2,{cell}", where={"s": "active"})


def test_a_kept_column_is_spelt_as_it_was_asked_for():
    G = read("u,v,t,LENGTH\na,b,1,5", "id,HOMES\na,3\nb,4", keep=["length", "homes"])
    assert G.edges["a", "b"]["length"] == 5
    assert G.nodes["a"]["homes"] == 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"where": {"status": "live"}}, "leaves no rows.*'active', 'planned'"),
        ({"where": {"state": "active"}}, "where='state' matches no columns"),
        ({"where": "status=active"}, "must map columns"),
        ({"where": {"status": {"a": 1}}}, "a list of values or a function"),
        ({"where": {"status": [["a"]]}}, "a list of values or a function"),
        ({"where": {None: 1}}, "A column in where"),
        ({"where": {"bore": lambda x: x > 1}}, "line 6: the function.*None"),
        ({"keep": ["size"]}, "keep='size' matches no columns.*'bore'"),
        ({"keep": {"bore": 1}}, "keep must be True or a list"),
        ({"keep": [1.5]}, "A column in keep"),
        ({"name": "id"}, "name='id' matches no columns"),
        ({"name": True}, "name, if not a name"),
        ({"unknown": [object()]}, "unknown must be"),
        ({"unknown": True}, "unknown must be"),
        ({"unknown": [x[3] for x in ROWS], "time": "laid"}, "only unknown dates"),
    ],
)
def test_bad_options(options, message):
    with refused(message):
        heard(read_copy, "csv", **options)


SPELLINGS = {
    "1900-01-01": "1990-05-17",
    "01/01/1900 12:00 AM": "05/17/1990 09:30 AM",
    "1900-01-01T00:00:00Z": "1990-05-17T00:00:00Z",
    "1900-01-01T00:00+01:00": "1990-05-17T00:00+02:00",
    "1900": "1990",
    "1900.0": "1990.0",
    "1": "33010",
    "2": "33010",
    "19000101": "19900517",
    "190001010000": "199005170930",
    "-2208988800": "642902400",
    "-2208988800000": "642902400000",
    "-2208988800000.0": "642902400000.0",
}


@pytest.mark.parametrize("cell", SPELLINGS)
@pytest.mark.parametrize(
    "unknown",
    [
        "1900-01-01",
        "1 Jan 1900",
        1900,
        [19000101],
        -2208988800000,
        dt.date(1900, 1, 1),
        np.array(["1900-01-01"], "M8[D]"),
        pd.Timestamp("1900-01-01", tz="UTC"),
    ],
    ids=repr,
)
def test_unknown_is_compared_as_a_time(cell, unknown):
    nodes = f"id,installed\na,{cell}\nb,{SPELLINGS[cell]}"
    G = read("from,to\na,b", nodes, birth="installed", unknown=unknown)
    assert order_of(G) == "b"
    assert "1 of those taken as unknown" in G.graph["read_as"]


@pytest.mark.parametrize("cell", ["0", "-99", "9999", "n/k", "00/00/0000", "1111"])
def test_unknown_cells_have_no_say_in_what_a_column_holds(cell):
    rows = [f"a,{i},{cell}" for i in range(5)] + ["a,b,1990-05-17"]
    G = read("\n".join(["from,to,laid_on", *rows]), unknown=cell.upper())
    assert order_of(G) == "a=b"


def test_an_unknown_age_is_given_as_it_is_written():
    G = read("from,to\na,b", "id,age\na,-1\nb,1", age="age", unknown=-1)
    assert births(G) == {"a": None, "b": -1}


def test_a_placeholder_does_not_come_back_as_an_attribute():
    G = nx.path_graph(4)
    nx.set_edge_attributes(G, {(0, 1): 0, (1, 2): 1950, (2, 3): 1990}, "birth")
    H = read("\n".join(nx.generate_gml(G)), unknown=0)
    found = af.outage(H, before=1960, remove="edges", missing="youngest")
    assert found.failed == [("1", "2")]
    H = read("u,v,year\na,b,0\nb,c,1950", unknown=0, keep=True)
    assert dict(H.edges) == {("a", "b"): {}, ("b", "c"): {"year": 1950, "time": 1950}}


def test_keep_takes_columns_of_either_table():
    edges = "from,to,laid,size,time,note\na,b,2003,1.5,9,x\nb,a,2001,2,8,\n"
    edges += "b,c,2002,NA,7,unknown"
    nodes = "id,built,size,kind\na,1990,10,tank\nb,1995,,\nc,1999,1,x\nc,1991,2,y"
    G, _ = heard(read, edges, nodes, time="laid", keep=["size", 5, "time"])
    # Of repeated rows, the earliest counts.
    assert dict(G.edges) == {
        ("a", "b"): {"time": 2001, "size": 2, "time_": 8},
        ("b", "c"): {"time": 2002, "note": "unknown", "time_": 7},
    }
    assert dict(G.nodes(data="size")) == {"a": 10, "b": None, "c": 2}
    G, _ = heard(read, edges, nodes, time="laid", keep=True)
    assert G.nodes["a"] == {"birth": 1990, "built": 1990, "size": 10, "kind": "tank"}
    assert set(G.edges["a", "b"]) == {"time", "laid", "size", "time_"}


def test_kept_text_gives_truths_and_speaks_of_doubtful_numbers():
    text = 'u,v,t,ok,cost\na,b,1,TRUE,"1,200"\nb,c,2,false,300'
    assert list(read(text, where={"ok": lambda ok: not ok})) == ["b", "c"]
    with pytest.warns(af.AgeFailWarning, match="thousands separator.*kept as text"):
        assert read(text, keep="cost").edges["a", "b"]["cost"] == "1,200"


def test_other_columns_of_a_node_table_are_not_taken_for_unread_dates():
    nodes = "id,homes,address\na,1500,1900 Main St\nb,1990,2010 High St"
    assert read("u,v,t\na,b,1", nodes, keep="homes").nodes["b"]["homes"] == 1990


def test_a_frame_s_values_keep_their_types():
    when = pd.Timestamp("2020-01-02")
    frame = pd.DataFrame(
        {"u": [1, 2], "v": [2, 3], "ok": [True, False], "seen": [when, None]}
    )
    G = af.read_graph(frame, dated=False, keep=True)
    assert dict(G.edges) == {(1, 2): {"ok": True, "seen": when}, (2, 3): {"ok": False}}


def test_names_are_text_and_displace_no_other_column():
    frame = pd.DataFrame(
        {"id": [7, None], "name": ["Main St", "x"], "u": [*"ab"], "v": [*"bc"]}
    )
    G = af.read_graph(frame, dated=False, name="id", keep="name")
    assert type(G) is nx.MultiGraph
    assert list(G.edges.values()) == [{"name": "7", "name_": "Main St"}, {"name_": "x"}]


@pytest.mark.parametrize("write", [nx.generate_graphml, nx.generate_gexf])
def test_the_id_of_an_edge_in_xml_can_be_its_name(write):
    text = "\n".join(write(nx.MultiGraph([("a", "b", "p1", {"id": "p1"})])))
    text = "\n".join(x for x in text.split("\n") if "<data" not in x)
    assert list(read(text, dated=False, name="id").edges(data="name")) == [
        ("a", "b", "p1")
    ]


CELLS = st.sampled_from(["a", "b", "c", "d", ""])


@given(
    st.lists(
        st.tuples(
            CELLS,
            CELLS,
            st.sampled_from(["", "0", "1951", "1962", "1973"]),
            st.sampled_from("xy"),
        ),
        max_size=12,
    ),
    st.booleans(),
    st.booleans(),
)
def test_gaps_and_choices_against_a_loop_over_the_rows(rows, multigraph, directed):
    rows = [*rows, ("a", "e", "1984", "x")]
    text = "\n".join(
        ["from,to,year,kind,row", *(",".join([*x, str(i)]) for i, x in enumerate(rows))]
    )
    options = {"multigraph": multigraph, "directed": directed}
    G, said = heard(read, text, unknown=0, where={"kind": "x"}, keep="row", **options)
    H = type(G)()
    no_end = []
    no_time = []
    for row, (u, v, year, kind) in enumerate(rows):
        if kind != "x":
            continue
        H.add_nodes_from(filter(None, (u, v)))
        if not (u and v):
            no_end.append(row + 2)
            continue
        if not year:
            no_time.append(row + 2)
        data = {"row": row} | ({"time": int(year)} if year > "0" else {})
        known = H.get_edge_data(u, v)
        if multigraph or not known or data.get("time", 9e9) < known.get("time", 9e9):
            H.add_edge(u, v, **data)
    assert list(G) == list(H)
    assert list(G.edges(data=True)) == list(H.edges(data=True))
    for node, birth in G.nodes(data="birth"):
        times = [t for u, v, t in H.edges(data="time") if t and node in (u, v)]
        assert birth == min(times, default=None)
    for message, lines in zip(said, filter(None, (no_end, no_time)), strict=True):
        assert f" {len(lines)} row" in message
        assert f"at line {lines[0]})" in message


@pytest.mark.parametrize(
    "content",
    [
        '{"nodes": [{"id": "a"}, {"id": "b"}, {"id": "c"}], "links": '
        '[{"source": "a", "target": "b"}, {"source": "c", "target": null}]}',
        '<graphml><graph><edge source="a" target="b"/><edge source="c" target=""/>'
        "</graph></graphml>",
    ],
)
def test_a_blank_end_in_a_graph_file_is_a_gap_too(content):
    with pytest.warns(af.AgeFailWarning, match="missing in 1 of its edges.*'c'"):
        G = read(content, dated=False)
    assert set(G) == {"a", "b", "c"}
    assert list(G.edges) == [("a", "b")]


def test_a_blank_label_in_a_node_table_gives_no_node():
    with pytest.warns(af.AgeFailWarning, match=r"'id' is blank in 1 row \(at line 3"):
        G = read("from,to\na,b", "id,year\na,2001\n,1066\nb,2002")
    assert births(G) == {"a": 2001, "b": 2002}


def test_an_end_like_na_is_a_node_and_a_node_table_settles_that():
    edges = "from,to,year\nNA,ZA,2001\nZA,BW,2002"
    with pytest.warns(af.AgeFailWarning, match="'NA' is an end"):
        assert len(read(edges)) == 3
    assert len(read(edges, "id,year\nNA,1990\nZA,1961\nBW,1966")) == 3


def test_rows_may_differ_past_the_last_column_in_use():
    text = (
        "from,to,year,note\na,b,2001,x\nb,c,2002\nc,d,2003,x,y\nd,e,2004,\ne,f,2005,x"
    )
    with pytest.warns(af.AgeFailWarning, match=r"usual 4 in 2 rows \(first at line 3"):
        assert order_of(read(text)) == "a=b c d e f"
    with refused("line 3: 3 cells where 4 are expected, and none for 'note'"):
        read(text, name="note")


def test_a_stray_comma_before_an_empty_last_cell_is_noticed():
    rows = ["street,from,to,note", "High St,a,b,", "Mill, East,b,c,", "Low St,c,d,"]
    with pytest.warns(af.AgeFailWarning, match=r"1 row \(at line 3\), where it is 5"):
        read("\n".join(rows), dated=False)
