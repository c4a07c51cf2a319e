"""A column has one type and notation, whichever rows are left and whoever reads it."""

import datetime as dt
import io
import json

import geopandas
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import nx_agefail as af
from tests.helpers import births, command, heard, read, refused, workbook, written
from tests.layers import MAINS, attribute, in_town
from tests.towns import FED, street

COSTS = (
    "from;to;year;status;cost\n"
    "A;B;1950;active;1.234\nB;C;1961;active;856\nC;D;1983;abandoned;2.410,50\n"
)
ACTIVE = {"status": "active"}
IDS = ["1.1", "1.10", "12E3"]
PATH = "from,to\nA,B\nB,C\nC,D\n"


def test_where_does_not_change_how_numbers_are_read():
    assert attribute(read(COSTS, keep=["cost"], where=ACTIVE), "cost") == [1234, 856]
    for wanted in (1234, "1234", "1.234", lambda cost: 1000 < cost < 2000):
        assert list(read(COSTS, where=ACTIVE | {"cost": wanted}).edges) == [("A", "B")]


def test_where_does_not_change_how_dates_are_read():
    text = "from,to,laid,status\na,b,01/02/2001,active\nb,c,25/02/2001,old\n"
    assert attribute(read(text, where=ACTIVE), "time") == [dt.datetime(2001, 2, 1)]


def test_where_does_not_change_a_column_s_type():
    text = "from,to,t,zone,status\na,b,1,12,active\nb,c,2,007,old\n"
    assert attribute(read(text, where=ACTIVE, keep=["zone"]), "zone") == ["12"]


def test_text_whose_notation_only_other_rows_show_causes_a_warning():
    text = COSTS + "D;E;1990;abandoned;ask\n"
    _, [said] = heard(read, text, keep=["cost"], where=ACTIVE)
    assert "'1.234' means 1234 in the whole column, but would count as 1.234" in said


def test_points_in_a_file_with_semicolons_may_separate_thousands():
    nodes = "id;built;homes\nA;1950;12\nB;1961;1.234\nC;1983;2.567\nD;1990;856\n"
    _, [said] = heard(read, PATH, nodes, keep=["homes"])
    assert "in 'homes', '1.234' may have a decimal mark or a thousands" in said
    assert read(PATH, nodes.replace(";", ","), keep=True).nodes["B"]["homes"] == 1.234
    assert read(PATH, nodes.replace("856", "8.5"), keep=True).nodes["D"]["homes"] == 8.5


def test_rows_of_one_node_that_differ_in_a_kept_column():
    nodes = "id,birth,homes,zone\nA,1,1,x\nB,2,,y\nB,2,300,y\nC,3,5,z\nD,4,1,z\n"
    _, [said] = heard(read, PATH, nodes, keep=True)
    assert "They differ in 'homes', where only the value of the earliest row" in said


def typed_files(values):
    rows = [
        ["from", "to", "t", "id"],
        *([i, i + 1, i, x] for i, x in enumerate(values)),
    ]
    frame = pd.DataFrame(rows[1:], columns=rows[0])
    yield frame
    yield io.BytesIO(frame.to_parquet())
    yield io.BytesIO(workbook(rows))
    yield io.StringIO(frame.to_json(orient="records"))
    yield io.StringIO(in_town(*MAINS, t=[1, 2, 3], id=values).to_json(drop_id=True))


@pytest.mark.parametrize(
    ("stored", "expected"),
    [
        (IDS, IDS),
        (["1", "1.0", "2"], ["1", "1.0", "2"]),
        (["12,5", "3", "4"], ["12,5", "3", "4"]),
        (["150", "200", "0.5"], [150, 200, 0.5]),
    ],
)
def test_stored_text_stays_text_if_a_number_would_change_it(stored, expected):
    for file in typed_files(stored):
        values = attribute(af.read_graph(file, keep=["id"]), "id")
        assert list(dict.fromkeys(values)) == expected


@pytest.mark.parametrize(
    ("wanted", "found"),
    [("1.10", ["1.10"]), ("1.1", ["1.1"]), (1.1, IDS[:2]), (12_000, ["12E3"])],
)
def test_text_matches_itself_and_a_number_whatever_spells_it(wanted, found):
    for file in typed_files(IDS):
        G = af.read_graph(file, keep=["id"], where={"id": wanted})
        assert list(dict.fromkeys(attribute(G, "id"))) == found


def test_text_ids_come_back_in_an_exported_map(tmp_path):
    in_town(*MAINS, asset=IDS).to_file(tmp_path / "in.geojson")
    command("criticality", tmp_path / "in.geojson", "--map", tmp_path / "out.geojson")
    features = json.loads((tmp_path / "out.geojson").read_text())["features"]
    assert {x["properties"]["asset"] for x in features} == {*IDS, None}


def test_the_command_s_numbers_match_stored_text(tmp_path):
    file = tmp_path / "mains.gpkg"
    in_town(*MAINS, laid=[1950] * 3, bore=["150.00", "90.00", "90.00"]).to_file(file)
    flags = "forecast", file, "--repair", "--horizon", 10, "--format", "json"
    lives = "--lifetime-by", "bore", "--lifetime", "90=exponential:10", "exponential:5"
    assert json.loads(command(*flags, *lives)[1])["failed"][-1] == pytest.approx(6)
    _, out, _ = command(*flags, *lives, "--where", "bore=90")
    assert json.loads(out)["failed"][-1] == pytest.approx(2)


@pytest.mark.parametrize(
    ("key", "value"), [(150, "150.00"), ("150", 150.0), (7, "007")]
)
def test_a_lifetime_s_key_matches_what_spells_it(key, value):
    lives = {key: stats.expon(scale=10), None: stats.expon(scale=100)}
    G = street([2000, 2000], bore=[value, "other"])
    result = af.forecast(G, af.Lifetime(lives, by="bore"), 10, repair=True, **FED)
    assert result.failed[-1] == pytest.approx(1.1)


def test_amounts_in_text_are_read_in_one_notation():
    G = nx.path_graph(3)
    homes = dict(enumerate(["1.234", "856", "2.410,50"]))
    assert af.criticality(G, sources=[0], weight=homes)[0] == 4500.5
    with refused("The weight '1,5' is not a number like the others"):
        af.criticality(G, sources=[0], weight={0: "2.5", 1: "1,5"})


def test_a_float_of_four_bytes_is_the_number_that_it_shows(tmp_path):
    bores = np.array([0.15, 0.25, 0.25], "float32")
    in_town(*MAINS, t=[1, 2, 3], bore=bores).to_file(tmp_path / "m.gpkg")
    for file in (tmp_path / "m.gpkg", geopandas.read_file(tmp_path / "m.gpkg")):
        G = af.read_graph(file, where={"bore": 0.15})
        assert attribute(G, "bore") == [0.15]


def test_long_integers_keep_their_digits_beside_a_null(tmp_path):
    names = pd.array([2**53 + 1, 2**53 + 3, None], "Int64")
    in_town(*MAINS, t=[1, 2, 3], pipe=names).to_file(tmp_path / "m.gpkg")
    G = af.read_graph(tmp_path / "m.gpkg", name="pipe")
    assert set(attribute(G, "name")) == {str(2**53 + 1), str(2**53 + 3), None}


def test_whole_names_that_are_stored_as_doubles():
    G = nx.Graph([("n0", "n1")])
    G.add_nodes_from((x, {"name": 41.0 + i, "birth": i}) for i, x in enumerate(G))
    assert list(read("\n".join(nx.generate_graphml(G)), label="name")) == ["41", "42"]


@pytest.mark.parametrize(("one", "other"), [("MH2", "mh2"), ("07", "7"), ("2", "2.0")])
def test_ends_that_may_be_one_node(one, other):
    edges = f"from,to,laid\nx,{one},1950\n{other},y,1961\n"
    G, [said] = heard(read, edges)
    assert len(G) == 4
    assert f"'{one}' and '{other}' look alike" in said
    # A node table that lists both says that they are two.
    assert len(read(edges, f"id,year\n{one},1\n{other},2\nx,3\ny,4")) == 4


def test_a_header_that_begins_with_a_hash(tmp_path):
    rows = "A,2021-01-01\nB,2019-01-01\nC,2017-01-01\nD,2015-01-01\n"
    with refused("'Warranty end' is an end or a later event"):
        read(PATH, "#Name,Warranty end\n" + rows)
    assert "'Installed'" in read(PATH, "#Device,Installed\n" + rows).graph["read_as"]
    prose = written(
        tmp_path, "n.csv", "# Created by our own system, do not edit\n" + rows
    )
    assert births(af.read_graph(io.StringIO(PATH), nodes=prose))["D"].year == 2015
