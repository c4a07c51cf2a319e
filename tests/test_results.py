import csv
import dataclasses
import io
import json
import sys
from xml.etree import ElementTree

import networkx as nx
import numpy as np
import pytest

import nx_agefail as af
from nx_agefail.report.files import replacing
from tests.helpers import refused

AWKWARD = ["<script>&", '=SUM(1,"2")', r"$\nope$", "_hidden", "two\nlines"]


@pytest.fixture(scope="module")
def awkward(grown):
    retention = af.get_protocol("random").retention
    return af.compare(
        grown, [af.AttackProtocol(x, retention=retention) for x in AWKWARD], runs=2
    )


def test_json_has_no_nan():
    curve = af.attack_curve(nx.complete_graph(2), "random", runs=1)
    assert json.loads(json.dumps(curve.to_dict(), allow_nan=False)) == {
        "protocol": "random",
        "runs": 1,
        "robustness": 0.25,
        "threshold": 1,
        "f": [0, 0.5, 1],
        "S": [1, 0.5, 0],
        "stderr": [None] * 3,
        "susceptibility": [0] * 3,
        "format": 1,
        "type": "AttackCurve",
        "n": 2,
        "outside": [0] * 3,
        "S_min": [1, 0.5, 0],
        "S_max": [1, 0.5, 0],
        "remove": "nodes",
        "birth_source": None,
        "subject": "a network of 2 nodes",
        "dates": [],
    }


def test_csv_keeps_every_digit_and_defuses_formulas(awkward, tmp_path):
    awkward.to_csv(tmp_path / "out.csv")
    with (tmp_path / "out.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["protocol"] for row in rows[::401]] == [
        AWKWARD[0],
        "'" + AWKWARD[1],
        *AWKWARD[2:],
    ]
    assert [float(row["S"]) for row in rows[:401]] == awkward[AWKWARD[0]].S.tolist()
    assert [path.name for path in tmp_path.iterdir()] == ["out.csv"]


def test_a_failed_write_leaves_the_old_file(tmp_path, awkward):
    path = tmp_path / "out.csv"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), replacing(path) as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "old"
    for bad in (tmp_path / "no" / "folder.csv", tmp_path):
        with refused("Cannot write"):
            awkward.to_csv(bad)


def test_names_stay_text_in_html_and_in_tables(awkward):
    cells = ElementTree.fromstring(awkward._repr_html_()).iterfind(
        "table[1]/tbody/tr/td[1]"
    )
    assert [cell.text for cell in cells] == AWKWARD
    assert "<script>" not in awkward[AWKWARD[0]]._repr_html_()
    assert len(str(awkward).split("\n\n")[1].splitlines()) == 1 + len(AWKWARD)
    assert "susceptibility" in str(awkward[AWKWARD[0]])


def test_names_stay_text_in_a_legend(awkward, pyplot):
    ax = awkward.plot()
    with pyplot.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(svg := io.StringIO(), format="svg")
    drawn = "".join(ElementTree.fromstring(svg.getvalue()).itertext())
    assert all(name in drawn for name in AWKWARD[:4])


def test_plots_have_labels_bands_and_fixed_colours(grown, pyplot):
    result = af.compare(grown, runs=3)
    ax = result.plot()
    assert "removed" in ax.get_xlabel() and "largest" in ax.get_ylabel()
    assert len(ax.collections) == 2  # only random and degree vary
    colours = {line.get_label(): line.get_color() for line in ax.lines}
    assert len(set(colours.values())) == 4
    other = pyplot.subplots()[1]
    assert result["degree"].plot(other) is other
    assert other.lines[0].get_color() == colours["degree"]


def test_a_million_points_are_thinned_without_losing_a_cliff(grown, pyplot):
    f = np.linspace(0, 1, 10**6 + 1)
    S = np.where(f < 0.123456, 1 - f, 0)
    curve = dataclasses.replace(
        af.attack_curve(grown, "oldest"), f=f, S=S, stderr=0 * f
    )
    x, y = curve.plot().lines[0].get_data()
    assert len(x) <= 4000 and np.abs(np.interp(f, x, y) - S).max() < 1e-9


def test_without_matplotlib_the_error_names_the_extra(awkward, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with refused(r"nx-agefail\[plot\]"):
        awkward.plot()
