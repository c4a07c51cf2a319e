import csv
import io
import json
import re

import networkx as nx
import pytest

import nx_agefail as af
from nx_agefail.cli import main
from tests.helpers import python


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    nx.write_gml(af.addition_deletion_graph(600, 3, 0.2, seed=1), "model.gml")
    (tmp_path / "dates.csv").write_text("a,b,01/02/2020\nb,c,03/02/2020\n")

    def run(command, status=0):
        assert main(command.split()) == status
        return capsys.readouterr()

    return run


def test_demo_puts_simulation_beside_theory(run, tmp_path):
    out = run("demo --plot demo.png").out
    simulated, error, exact = map(
        float, re.search(r"oldest +0.4 +(\S+) \+/- (\S+) +(\S+)", out).groups()
    )
    assert exact == 0.5026 and 0 < error < 0.01 and abs(simulated - exact) < 4 * error
    assert (tmp_path / "demo.png").read_bytes().startswith(b"\x89PNG")


def test_theory(run):
    out = run("theory --c 3 --r 0.5 --f 0.3 --f 0.6").out
    assert re.search(r"oldest +0.645010 +0.35499 +0.646499 +0.118315", out)


def test_compare_predicts_only_where_plausible(run, tmp_path):
    before = set(tmp_path.iterdir())
    assert "predicted threshold" in run("compare model.gml --runs 3").out
    G = nx.barabasi_albert_graph(500, 2, seed=1)
    nx.set_node_attributes(G, {node: node for node in G}, "birth")
    assert set(tmp_path.iterdir()) == before
    nx.write_gml(G, "model.gml")
    out = " ".join(run("compare model.gml --runs 3").out.split())
    assert "Do not trust" in out and "predicted" not in out


def test_formats_hold_the_library_s_numbers(run, tmp_path):
    expected = af.compare(af.read_graph("model.gml"), runs=3, seed=4)
    command = "compare model.gml --runs 3 --seed 4 --format"
    found = json.loads(run(f"{command} json --plot x.svg").out)
    assert found["curves"] == expected.to_dict()["curves"] and found["fit"]["plausible"]
    assert "<svg" in (tmp_path / "x.svg").read_text()
    rows = list(csv.DictReader(io.StringIO(run(f"{command} csv").out)))
    assert [float(row["S"]) for row in rows[:601]] == expected["random"].S.tolist()


def test_a_tiny_network_has_a_table_but_no_fit(run):
    out = run("compare dates.csv --dayfirst --source 1 --target 0").out
    assert "source = column 1; target = column 0" in out and "Model fit: none" in out


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("", "required"),
        ("compare absent.csv", "Cannot read absent.csv"),
        ("compare dates.csv", "Pass --dayfirst or --no-dayfirst"),
        ("compare model.gml --protocols nope", "no protocol 'nope'"),
        ("compare model.gml --runs 0", "runs must be"),
        ("compare model.gml --format xml", "invalid choice"),
        ("demo --plot x.doc", ".png"),
        ("demo --plot no/x.png", "folder"),
        ("theory --c x --r 1", "invalid float"),
        ("theory --c 3 --r 0.5 --f 30", "f is a fraction"),
    ],
)
def test_bad_input_is_one_line(run, command, message):
    out, err = run(command, status=2)
    assert out == "" and message in err and err.count("\n") == 1


def test_as_a_module_on_standard_input():
    done = python("-m", "nx_agefail", "compare", "-", input="a b 3\nb c 1\nc d 1\n")
    assert done.returncode == 0 and "4 nodes and 3 edges" in done.stdout
    assert (
        done.stderr.startswith("nx-agefail: warning:") and done.stderr.count("\n") == 1
    )


def test_college_messages(run, data):
    out = " ".join(run(f"compare {data / 'CollegeMsg.txt'}").out.split())
    for part in (
        "1,899 nodes",
        "oldest 0.396",
        "worse than random",
        "partly reflect degree",
    ):
        assert part in out
