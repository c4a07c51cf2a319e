"""Arrays, Series and frames are read as meant, or refused for the real cause."""

import io
import zipfile

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import nx_agefail as af
from tests.helpers import refused, said
from tests.test_tables import births

PATH = nx.path_graph(5)
MASK = [False, False, False, True, False]
EDGES = pd.DataFrame({"source": [0, 1, 2], "target": [1, 2, 3]})
YEARS = [2001, 2002, 2003, 2004]


@pytest.mark.parametrize(
    "mask",
    [
        MASK,
        np.array(MASK),
        pd.Series(MASK),
        pd.Series([*MASK[:4], None], dtype="boolean"),
        pl.Series(MASK),
        pa.array(MASK),
        dict(enumerate(MASK)),
    ],
    ids=lambda mask: type(mask).__name__,
)
def test_a_mask_is_not_the_nodes_0_and_1(mask):
    with refused("failed holds True or False"):
        af.outage(PATH, failed=mask)
    with refused("sources holds True or False"):
        af.outage_timeline(PATH, sources=mask, birth={x: x for x in PATH})


def test_what_only_looks_like_a_mask():
    assert af.outage(nx.path_graph([True, "x"]), failed=[True]).failed == [True]
    assert af.outage(PATH, failed=[0, 1]).failed == [0, 1]
    assert af.outage(PATH, failed=[2], sources=[0, 0, 0]).cut_off == [3, 4]
    with pytest.warns(af.AgeFailWarning, match="only 0 and 1"):
        af.outage(PATH, failed=np.array(MASK, int))
    with pytest.warns(af.AgeFailWarning, match="only 0 and 1"):
        af.outage(nx.path_graph(3), failed=[0, 1, 0])


@pytest.mark.parametrize("label", ["columns", "to_pylist", "keys", "items"])
def test_a_label_of_a_series_is_not_taken_for_an_attribute(label):
    G = nx.path_graph([label, "b", "c"])
    years = pd.Series(YEARS[:3], list(G))
    assert af.outage(G, before=2002, birth=years).failed == [label]
    assert af.outage(G, failed=pd.Series(["c"], [label])).failed == ["c"]


@pytest.mark.parametrize(
    "names", [(1, 3), np.array([1, 3]), pd.Index([1, 3]), pa.array([1, 3]), {1, 3}]
)
def test_names_in_any_container_with_numpy_labels(names):
    G = nx.Graph()
    G.add_edges_from(np.array([[0, 1], [1, 2], [2, 3]]))
    assert af.outage(G, failed=names).failed == [1, 3]
    assert af.outage(G, failed=[2], sources=names).served == 3
    assert "connected to 0;" in said(af.outage(G, failed=[2], sources=[0]))


@pytest.mark.parametrize("edges", [(1, 2), ((1, 2),), np.array([[1, 2]]), [[2, 1]]])
def test_edges_in_any_container(edges):
    assert af.outage(PATH, failed=edges, remove="edges").failed == [(1, 2)]


def test_a_whole_frame_is_not_its_columns():
    frame = pd.DataFrame([[3, 4]])
    for options in ({"failed": frame}, {"before": 1, "birth": frame}):
        with refused("a whole DataFrame"):
            af.outage(PATH, **options)
    with refused("a whole DataFrame"):
        af.AttackProtocol.from_score("x", frame)


@pytest.mark.parametrize("dtype", ["Int64", "Float64", "int64[pyarrow]", "string"])
def test_births_in_a_nullable_series(dtype):
    G = nx.MultiDiGraph([(1, 2), (2, 1), (2, 3)])
    years = pd.Series([1960, None, 1990], dtype="Int64").astype(dtype)
    options = {"before": 1975, "missing": "youngest"}
    of_edges = years.set_axis(pd.MultiIndex.from_tuples(G.edges))
    assert af.outage(G, remove="edges", birth=of_edges, **options).failed == [(1, 2, 0)]
    assert af.outage(G, birth=years.set_axis([3, 2, 1]), **options).failed == [3]
    nodes = pd.DataFrame({"id": [0, 1, 2], "year": years})
    assert births(af.read_graph(EDGES, nodes=nodes)) == {
        0: 1960,
        1: None,
        2: 1990,
        3: None,
    }


def test_keys_of_another_type_are_named_as_the_cause():
    with refused("has '0' where the graph has 0"):
        af.ages(PATH, birth={str(x): x for x in PATH})
    with pytest.warns(af.AgeFailWarning, match="has '4' where the graph has 4"):
        af.ages(PATH, birth={0: 1, 1: 2, 2: 3, 3: 4, "4": 5}, missing="oldest")


def test_the_reverse_of_a_failed_arc_draws_a_warning():
    G = nx.MultiDiGraph(nx.path_graph(3))
    options = {"remove": "edges", "sources": [0]}
    with pytest.warns(af.AgeFailWarning, match=r"\(1, 0\) survives"):
        assert af.outage(G, failed=[(0, 1)], **options).cut_off == []
    assert af.outage(G, failed=[(0, 1), (1, 0)], **options).cut_off == [1, 2]


def test_a_number_beside_its_text():
    frame = pd.read_csv(io.StringIO("source,target,year\n1,2,2001\n2,X1,2002\n"))
    with pytest.warns(af.AgeFailWarning, match="labels 2 and '2' differ only in"):
        af.read_graph(frame)


def test_an_unnamed_index_is_not_passed_over():
    nodes = pd.DataFrame({"year": YEARS, "rank": [3, 2, 1, 0]})
    with refused("both its index and 'rank'"):
        af.read_graph(EDGES, nodes=nodes)
    assert births(af.read_graph(EDGES, nodes=nodes.rename_axis("id")))[0] == 2001
    assert births(af.read_graph(EDGES, nodes=nodes, label="rank"))[0] == 2004


@pytest.mark.parametrize("name", ["id", "asset_no", "router"])
def test_a_column_that_is_named_as_labels_beats_the_index(name):
    edges = EDGES.set_axis(["router_a", "router_b"], axis=1)
    nodes = pd.DataFrame({"year": YEARS, name: [3, 2, 1, 0]})
    assert births(af.read_graph(edges, nodes=nodes))[0] == 2004


def test_an_unnamed_index_serves_where_no_column_does():
    nodes = pd.DataFrame({"year": YEARS})
    with pytest.warns(af.AgeFailWarning, match="may only number the rows"):
        assert births(af.read_graph(EDGES, nodes=nodes)) == dict(enumerate(YEARS))
    edges = pd.DataFrame({"source": list("abc"), "target": list("bcd")})
    G = af.read_graph(edges, nodes=nodes.set_axis(list("dcba")))
    assert births(G) == dict(zip("dcba", YEARS, strict=True))


def test_an_error_points_to_an_index_that_was_not_read():
    with refused("rename_axis"):
        af.read_graph(EDGES.set_axis(pd.date_range("2020", periods=3)))


@pytest.mark.parametrize("kind", [pl.DataFrame, pa.table, pa.RecordBatch.from_pydict])
def test_frames_of_other_libraries(kind):
    days = pd.to_datetime(["2020-08-01", "2019-01-02"]).date.tolist()
    edges = {"source": ["a", "b"], "target": ["b", "c"], "laid": days}
    nodes = {"id": ["a", "b", "c"], "year": [2001, None, 1999]}
    G = af.read_graph(kind(edges), nodes=kind(nodes))
    assert births(G) == {"a": 2001, "b": None, "c": 1999}
    assert G.edges["b", "c"]["time"].year == 2019


def test_what_is_not_yet_a_frame():
    with refused("collect"):
        af.read_graph(pl.LazyFrame({"source": ["a"], "target": ["b"]}))
    with refused("Series"):
        af.read_graph(pl.Series([1, 2]))


@pytest.mark.parametrize("name", ["date", "cohort_opened"])
@pytest.mark.parametrize("dtype", [None, object, "category"])
@pytest.mark.parametrize("unit", ["Q", "W", "M", "D"])
def test_periods_count_as_their_first_instants(unit, dtype, name):
    when = pd.to_datetime(["2020-08-01", "2019-01-02", "2021-05-05"]).to_period(unit)
    G = af.read_graph(EDGES.assign(**{name: pd.Series(when, dtype=dtype)}))
    assert [time for *_, time in G.edges(data="time")] == list(when.start_time)


def test_a_folder_is_named_as_one(tmp_path):
    with refused("it is a folder"):
        af.read_graph(tmp_path)
    EDGES.assign(year=YEARS[:3]).to_parquet(tmp_path / "links", partition_cols=["year"])
    with refused("folder of Parquet files.*read_parquet"):
        af.read_graph(tmp_path / "links")


def test_a_long_cell_is_not_blamed_on_its_quotes():
    cell = "1 2, " * 30_000
    with refused("line 3: a cell is longer than the limit of 131,072"):
        af.read_graph(io.StringIO(f'from,to,year,shape\na,b,2001,x\nb,c,2002,"{cell}"'))


@pytest.mark.parametrize("name", ["ar\N{LATIN SMALL LETTER E WITH ACUTE}te", "x" * 200])
def test_a_suggested_member_can_be_pasted(name, tmp_path):
    with zipfile.ZipFile(tmp_path / "x.zip", "w") as archive:
        for member in (name, "other"):
            archive.writestr(member, "source,target,year\na,b,2001\n")
    with refused("several members") as error:
        af.read_graph(tmp_path / "x.zip")
    suggested = str(error.value).rpartition("as in ")[2].removesuffix(".")
    assert len(af.read_graph(suggested)) == 2
