"""Writing a result to a file, whole or not at all."""

import csv
import io

import networkx as nx
import pytest

import nx_agefail as af
from nx_agefail.report.files import atomic_write
from tests.helpers import POLISH, on_linux, refused


def test_a_failed_write_leaves_the_old_file(tmp_path, awkward):
    path = tmp_path / "out.csv"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_write(path) as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_text() == "old"
    for bad in (tmp_path / "no" / "folder.csv", tmp_path):
        with refused("Cannot write"):
            awkward.to_csv(bad)


@pytest.fixture
def result():
    return af.outage(nx.path_graph([POLISH, "b"]), failed=[POLISH])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_csv_in_a_file_that_translates_line_ends(result, encoding, tmp_path):
    with open(tmp_path / "x.csv", "w", encoding=encoding, newline="\r\n") as file:
        result.to_csv(file)
        file.write("end")
    with open(tmp_path / "x.csv", encoding=encoding, newline="") as file:
        assert [row[0] for row in csv.reader(file)] == ["node", POLISH, "end"]


@on_linux
def test_open_files_that_cannot_take_a_csv(result):
    with refused("encoding has no"):
        result.to_csv(io.TextIOWrapper(io.BytesIO(), "cp1252"))
    with refused("as text"):
        result.to_csv(io.BytesIO())
    with (
        io.TextIOWrapper(io.FileIO("/dev/full", "w"), "utf-8") as full,
        refused("No space left"),
    ):
        result.to_csv(full)
