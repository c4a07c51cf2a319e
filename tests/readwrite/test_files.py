"""Archives, frames, workbooks and Parquet."""

import bz2
import datetime as dt
import gzip
import io
import lzma
import sys
import zipfile

import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import pytest

import nx_agefail as af
from nx_agefail.readwrite import archives
from tests.helpers import births, read, refused, tarred, zipped

TABLE, BIRTHS = b"from,to,year\na,b,2001\nb,c,2002\n", {"a": 2001, "b": 2001, "c": 2002}


@pytest.mark.parametrize(
    "pack",
    [
        bz2.compress,
        lzma.compress,
        lambda x: zipped({"d/e.csv": x, "__MACOSX/d/._e.csv": b"?", ".DS_Store": b"?"}),
        lambda x: zipped({"e": x}, zipfile.ZIP_BZIP2),
        lambda x: zipped({"e": x}, zipfile.ZIP_LZMA),
        lambda x: zipped({"e.gz": gzip.compress(x)}),
        lambda x: bz2.compress(tarred({"./e": x})),
    ],
)
def test_packed_tables(pack):
    assert births(read(pack(TABLE))) == BIRTHS
    with refused("damaged|empty"):
        read(pack(TABLE * 99)[:60])


@pytest.mark.parametrize("pack", [zipped, tarred])
def test_members_are_named_after_a_slash(pack, tmp_path):
    path = tmp_path / "all"
    path.write_bytes(pack({"d/edges.csv": TABLE, "nodes.csv": b"id,born\na,7\nb,8"}))
    with refused("several members.*'d/edges.csv', 'nodes.csv'"):
        af.read_graph(path)
    with refused("no member 'x'"):
        af.read_graph(path / "x")
    with refused("no archive"):
        af.read_graph(path / "nodes.csv/x")
    assert births(af.read_graph(path / "edges.csv")) == BIRTHS
    assert (
        births(af.read_graph(path / "d/edges.csv", nodes=path / "nodes.csv"))["a"] == 7
    )
    assert list(tmp_path.iterdir()) == [path]


def test_frames_keep_their_labels_and_are_left_alone():
    when = pd.to_datetime(["2020-01-02", "2020-01-01"], utc=True)
    edges = pd.DataFrame({"from": [1, 2], "to": [2, 3], "laid": when})
    before = edges.copy()
    G = af.read_graph(edges)
    assert list(map(type, G)) == [int] * 3
    assert births(G)[2] == when[1]
    assert edges.equals(before)
    nodes = pd.DataFrame({"built": [1990, None, 1980]}, pd.Index([1, 2, 9], name="id"))
    assert births(af.read_graph(edges, nodes=nodes)) == {
        1: 1990,
        2: None,
        3: None,
        9: 1980,
    }
    assert births(af.read_graph(io.StringIO("1 2\n2 3"), nodes=nodes))["9"] == 1980
    with pytest.warns(af.AgeFailWarning, match=r"\(at row 1\), where 'to' is blank"):
        assert list(af.read_graph(edges.assign(to=[2, None])).edges) == [(1, 2)]


@pytest.mark.parametrize(
    "times",
    [
        np.array([2, 1], "M8[ns]"),
        np.array([2, 1], "m8[D]"),
        pd.array([2**60 + 1, 2**60], "Int64"),
        pd.Categorical(["10", "9"]),
        pd.PeriodIndex(["2020-02", "2020-01"], freq="M"),
        [dt.date(2020, 1, 2), dt.date(2020, 1, 1)],
        pd.array(pd.to_datetime(["2021-01-01", "2020-01-01"]), "timestamp[s][pyarrow]"),
    ],
)
def test_typed_times_keep_their_order(times):
    G = af.read_graph(pd.DataFrame({"u": ["a", "c"], "v": ["b", "d"], "time": times}))
    assert set(af.removal_order(G, "oldest")[:2]) == {"c", "d"}
    assert af.compare(G, ["oldest"], runs=1)
    assert len(set(af.ages(G).values())) == 4


def test_parquet_labels_are_text_and_its_size_is_limited():
    frame = pd.DataFrame({"from": [7.0, 8.0], "to": ["8", "x"], "year": [2001, 2002]})
    assert births(read(frame.to_parquet())) == {"7": 2001, "8": 2001, "x": 2002}
    with refused("not a valid Parquet"):
        read(frame.to_parquet()[:-9])
    with refused("expands more than"):
        read(pd.DataFrame({"a": np.zeros(10**7, np.int8)}).to_parquet())


@pytest.mark.filterwarnings("ignore:.*'007' look alike")
def test_workbooks(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "book.xlsx"
    for row in (
        ["Cable register"],
        [],
        ["From", "To", "Laid", "Note"],
        [7.0, "#8", dt.datetime(1999, 2, 1), 'a "long"\none'],
        ["#8", "007", 2001],
    ):
        book.active.append(row)
    other = book.create_sheet("Nodes")
    book.save(path)
    first = dt.datetime(1999, 2, 1)
    expected = {"7": first, "#8": first, "007": dt.datetime(2001, 1, 1)}
    assert births(af.read_graph(path)) == expected
    for row in (["id", "age"], [7, 30], ["007", 4]):
        other.append(row)
    book.save(path)
    with refused("'Sheet', 'Nodes'"):
        af.read_graph(path)
    G = af.read_graph(path / "Sheet", nodes=path / "Nodes", age="age")
    assert births(G) == {"7": -30, "#8": None, "007": -4}


def test_a_missing_extra_is_named(monkeypatch):
    parquet = pd.DataFrame({"a": [1]}).to_parquet()
    for module in ("openpyxl", "pyarrow.parquet", "pandas"):
        monkeypatch.setitem(sys.modules, module, None)
    for content in (parquet, zipped({"xl/workbook.xml": b""})):
        with refused(r"pip install .\.\[tables\]"):
            read(content)
    assert births(read(TABLE)) == BIRTHS


def test_a_frame_that_is_a_matrix_is_refused_as_one():
    G = nx.cycle_graph("abcd")
    for frame in (nx.to_pandas_adjacency(G), pd.DataFrame(nx.to_numpy_array(G))):
        with refused("adjacency matrix"):
            af.read_graph(frame, dated=False)


EDGES = pd.DataFrame({"source": [0, 1, 2], "target": [1, 2, 3]})
YEARS = [2001, 2002, 2003, 2004]


def test_a_folder_is_named_as_one(tmp_path):
    with refused("it is a folder"):
        af.read_graph(tmp_path)
    EDGES.assign(year=YEARS[:3]).to_parquet(tmp_path / "links", partition_cols=["year"])
    with refused("folder of Parquet files.*read_parquet"):
        af.read_graph(tmp_path / "links")


@pytest.mark.parametrize("name", ["ar\N{LATIN SMALL LETTER E WITH ACUTE}te", "x" * 200])
def test_a_suggested_member_can_be_pasted(name, tmp_path):
    with zipfile.ZipFile(tmp_path / "x.zip", "w") as archive:
        for member in (name, "other"):
            archive.writestr(member, "source,target,year\na,b,2001\n")
    with refused("several members") as error:
        af.read_graph(tmp_path / "x.zip")
    suggested = str(error.value).rpartition("as in ")[2].removesuffix(".")
    assert len(af.read_graph(suggested)) == 2


def test_a_file_past_the_limit_is_refused_before_it_is_read(tmp_path, monkeypatch):
    path = tmp_path / "edges.csv"
    path.write_bytes(TABLE)
    monkeypatch.setattr(archives, "MAX_BYTES", len(TABLE) - 1)
    with path.open("rb") as file:
        with refused("larger than the limit"):
            af.read_graph(file)
        assert file.tell() == 0


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (";a model\n[Junctions]\nA 10\n[PIPES]\np1 A B", "EPANET.*WaterNetworkModel"),
        ("[JUNCTIONS]\nA 10\n[CONDUITS]\nc1 A B", "SWMM"),
        ('{"u": 1, "v": 2}\n\n{"u": 2,\n', "line 3.*JSON Lines"),
    ],
)
def test_formats_that_are_refused_by_name(content, message):
    with refused(message):
        read(content)


@pytest.mark.parametrize("delimiter", " ,\t")
def test_what_networkx_writes_by_default(delimiter):
    G = nx.Graph([("a", "b", {"time": np.int64(2001), "source": "x, y"})])
    G.add_edge("b", "c", time=2002)
    text = "\n".join(nx.generate_edgelist(G, delimiter))
    H = read(text, keep=True)
    assert births(H) == BIRTHS
    assert H.edges["a", "b"]["source_"] == "x, y"
    assert len(read(text, source=0, target=1, dated=False)) == 3


def test_int96_keeps_its_nanoseconds_where_they_fit():
    frame = pd.DataFrame(
        {"u": [*"ac"], "v": [*"bd"], "time": np.array([2, 1], "M8[ns]")}
    )
    G = read(frame.to_parquet(use_deprecated_int96_timestamps=True))
    assert set(af.removal_order(G, "oldest")[:2]) == {"c", "d"}


def test_western_accents_draw_no_warning_about_the_encoding():
    text = "from,to,year\nSão João,Françoise,2001\nMünchen,Größe,2002"
    assert "Größe" in read(text.encode("cp1252"))
    with pytest.warns(af.AgeFailWarning, match="'Wroc³aw'.*encoding="):
        read("from,to,year\nWrocław,Opole,2001".encode("cp1250"))
