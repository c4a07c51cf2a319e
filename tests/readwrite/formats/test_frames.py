"""Data frames are read as meant, or refused for the real cause."""

import io

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import nx_agefail as af
from tests.helpers import births, refused

EDGES = pd.DataFrame({"source": [0, 1, 2], "target": [1, 2, 3]})
YEARS = [2001, 2002, 2003, 2004]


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


def test_a_list_in_a_frame_gives_its_earliest_time():
    frame = pd.DataFrame(
        {"source": [*"ab"], "target": [*"bc"], "time": [[2003, 2001], [2002]]}
    )
    assert births(af.read_graph(frame)) == {"a": 2001, "b": 2001, "c": 2002}
