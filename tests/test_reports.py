"""Every result: stored, framed, printed, drawn, and shown in a notebook."""

import csv
import datetime as dt
import io
import json
import pickle
import pickletools
import sys
from decimal import Decimal
from fractions import Fraction
from xml.etree import ElementTree
from zoneinfo import ZoneInfo

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import nx_agefail as af
from tests import twins
from tests.helpers import refused, said, with_births

KINDS = ["curve", "comparison", "prediction", "outage", "edge outage", "timeline"]


def examples():
    """A small result of each class. `stored` holds these as each format wrote them."""
    G = af.addition_deletion_graph(12, 2, 0, seed=1)
    with_births(G, [dt.date(1950 + 3 * i, 1, 1) for i in range(12)])
    G = nx.relabel_nodes(G, {0: "<b>$x$", 1: (1, "a"), 2: "=1+1"})
    results = [
        af.attack_curve(G, "oldest", remove="edges", runs=2, seed=1),
        af.compare(G, ["random", "oldest"], runs=39, seed=1, predict=True, cohorts=2),
        af.theory.predict(3, 0.5, "oldest", [0.3, 0.6]),
        af.outage(G, before=1960),
        af.outage(nx.MultiGraph(G), before=1965, remove="edges", sources=[11]),
        af.outage_timeline(G, "year"),
    ]
    return dict(zip(KINDS, results, strict=True))


@pytest.fixture(scope="module")
def results():
    return examples()


@pytest.fixture(params=KINDS)
def result(request, results):
    return results[request.param]


def as_csv(result):
    result.to_csv(text := io.StringIO())
    return list(csv.reader(io.StringIO(text.getvalue())))


def test_a_result_comes_back_whole(result):
    data = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert (data["format"], data["type"]) == (1, type(result).__name__)
    for back in (type(result).from_dict(data), pickle.loads(pickle.dumps(result))):
        assert back.to_dict() == data and str(back) == str(result)
        assert as_csv(back) == as_csv(result)
    for change, message in (({"format": 2}, "format 2"), ({"type": "X"}, "type 'X'")):
        with refused(message):
            type(result).from_dict(data | change)
    with refused("it lacks"):
        type(result).from_dict({})


def test_a_pickle_names_only_public_classes(result):
    words = {
        x for _, x, _ in pickletools.genops(pickle.dumps(result)) if isinstance(x, str)
    }
    public = {getattr(af, name).__module__ for name in af.__all__ if name[0].isupper()}
    assert (
        type(result).__module__
        in {x for x in words if x.startswith("nx_agefail")}
        <= public
    )


def test_a_frame_has_the_rows_of_the_csv(result, monkeypatch):
    (header, *rows), frame = as_csv(result), result.to_frame()
    assert len(frame) == len(rows) > 1 and list(frame)[: len(header)] == header
    monkeypatch.setitem(sys.modules, "pandas", None)
    with refused("tables"):
        result.to_frame()


def test_the_columns_that_only_frames_have(results):
    comparison = results["comparison"]
    frame = comparison.to_frame()
    assert list(frame)[5:] == ["S_min", "S_max", "S_predicted"]
    assert frame.S_predicted[3] == comparison.predictions["random"].S[25]
    assert "=1+1" in results["outage"].to_frame().node.tolist()


def test_the_notebook_says_what_the_terminal_says(result):
    html = ElementTree.fromstring(result._repr_html_())
    assert " ".join(html.itertext()).split() == str(result).split()
    assert max(map(len, str(result).splitlines())) <= 80 and html.find(".//b") is None


@pytest.mark.parametrize(
    "label",
    [
        "7",
        2**70,
        0.1,
        -np.inf,
        ((1, "a"), 2.5),
        Decimal("0.10"),
        Fraction(1, 3),
        dt.date(2020, 1, 2),
        dt.datetime(2020, 1, 2, 3, tzinfo=ZoneInfo("Europe/Paris")),
        dt.timedelta(3, 4),
        pd.Timestamp("2020-01-02 03:04:05.000000006+01:00"),
        np.datetime64("1500-01"),
    ],
    ids=repr,
)
def test_labels_come_back_as_they_were(label):
    data = af.outage(nx.path_graph([label, "x"]), failed=[label]).to_dict()
    [back] = af.Outage.from_dict(json.loads(json.dumps(data, allow_nan=False))).failed
    assert repr(back) == repr(label)


def test_other_labels_are_sent_to_pickle():
    with refused("frozenset.*pickle"):
        af.outage(nx.path_graph([frozenset(), 1]), failed=[1], sources=[1]).to_dict()


def test_the_range_and_the_outside_are_those_of_the_runs():
    orders = iter([[1, 0, 2, 3], [0, 1, 2, 3], [0, 2, 1, 3]])
    protocol = af.AttackProtocol("x", order=lambda G, ages, rng: next(orders))
    curve = af.attack_curve(nx.path_graph(4), protocol, [0.25, 0.5], runs=3)
    assert (curve.n, curve.S_min.tolist(), curve.S_max.tolist()) == (
        4,
        [0.5, 0.25],
        [0.75, 0.5],
    )
    assert curve.outside == pytest.approx([1 / 12, 1 / 12])


def test_the_range_survives_the_adding_of_batches():
    G, orders = nx.path_graph(9), []

    def order(G, ages, rng):
        orders.append(rng.permutation(9).tolist())
        return orders[-1]

    curve = af.attack_curve(G, af.AttackProtocol("x", order=order), runs=30, seed=1)
    S = np.array([twins.replay(G, x)[0] for x in orders]) / 9
    assert np.array_equal([curve.S_min, curve.S_max], [S.min(axis=0), S.max(axis=0)])


def test_a_finding_is_read_from_the_words_of_an_old_dict(results):
    curves = results["comparison"].to_dict()["curves"]
    old = {"age_value": 0.1, "p_value": 0.5, "curves": curves}
    for words, finding in (
        ("worse than", "worse"),
        ("milder than", "milder"),
        ("not distinguishable from", "unclear"),
    ):
        verdict = f"Oldest-first is {words} random failure."
        result = af.Comparison.from_dict(old | {"verdict": verdict})
        assert (result.finding, result.verdict) == (finding, verdict)


def test_a_birth_keeps_its_nanoseconds():
    G = with_births(nx.path_graph(2), ["2020-01-01T00:00:00.000000007", "2021-01-01"])
    back = af.Outage.from_dict(af.outage(G, before=2021).to_dict())
    assert as_csv(back)[1] == ["0", "failed", "", "2020-01-01 00:00:00.000000007"]


def test_the_report_opens_with_its_finding_and_bounds_p(grown):
    result = af.compare(grown, runs=119, seed=1)
    report = said(result)
    assert result.finding == "worse" and report.startswith("Oldest-first is worse")
    assert (
        result.p_value == 1 / 120
        and "p is at most 0.0084" in report
        and "runs=999" in report
    )
    assert not any(x in report for x in ("born by", "first edges", "dash", "no birth"))
    assert (
        af.compare(grown, runs=3).finding is None
        and af.compare(grown, "degree", runs=1).verdict is None
    )
    long = af.AttackProtocol(
        "\N{CJK UNIFIED IDEOGRAPH-4E00}x" * 90, retention=af.age_band(0.1).retention
    )
    assert max(map(len, str(af.compare(grown, [long, "oldest"])).splitlines())) <= 80


def test_early_damage_in_a_real_network(real):
    lines = str(af.compare(real("Bitcoin"), ["oldest"], runs=1, seed=1)).splitlines()
    assert ["oldest", "6", "425"] in [line.split()[:3] for line in lines]
    assert any("born by" in line and "2011-01-05" in line for line in lines)


def test_overlays_keep_their_curves_apart(grown, pyplot):
    curve, prediction = (
        af.attack_curve(grown, "oldest"),
        af.theory.predict(3, 0.5, "oldest"),
    )
    ax = prediction.plot(curve.plot(curve.plot(), label="$again", lw=3))
    first, second, dashed = ax.lines
    assert first.get_color() != second.get_color() == dashed.get_color()
    assert [x.get_linestyle() for x in ax.lines] == [
        "-",
        "-",
        "--",
    ] and second.get_linewidth() == 3
    assert ax.get_title() == "Node failure in several networks"
    assert curve.plot(ax, c="red").lines[-1].get_color() == "red"
    with refused("refuses this style"):
        curve.plot(ax, colour="red")


def test_bands_prefixes_and_dates(results, pyplot):
    comparison, random = results["comparison"], results["comparison"]["random"]
    for band, low in (
        ({}, random.S_min),
        ({"band": "stderr"}, random.S - 2 * random.stderr),
    ):
        ax = comparison.plot(label="A", **band)
        assert set(low) <= set(ax.collections[0].get_paths()[0].vertices[:, 1])
    assert [x.get_label() for x in ax.lines][:2] == [
        "A: random",
        "A: random, predicted",
    ]
    assert "12 nodes" in ax.get_title() and not comparison.plot(band=None).collections
    assert [x.get_text() for x in ax.child_axes[0].get_xticklabels()][::2] == [
        "1950-01-01",
        "1965-01-01",
        "1983-01-01",
    ]
    assert not results["curve"].plot(ax).child_axes  # its dates are others
    with refused("color for each"):
        comparison.plot(color="red")


@pytest.mark.parametrize("copies", [1, 5])
@pytest.mark.parametrize("kind", ["curve", "comparison", "timeline"])
def test_the_legend_covers_no_curve(results, kind, copies, pyplot):
    ax = pyplot.subplots()[1]
    for _ in range(copies):
        results[kind].plot(ax)
    ax.figure.canvas.draw()
    box = ax.get_legend().get_window_extent()
    assert (
        box.x1 <= ax.figure.bbox.x1
        and ax.get_title()
        and ax.get_xlabel()
        and ax.get_ylabel()
    )
    for line in ax.lines:
        assert (
            not line.get_transform()
            .transform_path(line.get_path())
            .intersects_bbox(box, filled=False)
        )


def test_in_a_real_jupyter_kernel(tmp_path, monkeypatch):
    from jupyter_client.manager import start_new_kernel

    for name in ("IPYTHONDIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR"):
        monkeypatch.setenv(name, str(tmp_path))
    cell = """
import nx_agefail as af
af.core.progress.PATIENCE = 0
G = af.addition_deletion_graph(300, 2, 0.5, seed=1)
result = af.compare(G, runs=39, predict=True, cohorts=2)
display(result, result["oldest"], result.predictions["oldest"])
display(af.outage(G, before=90), af.outage_timeline(G))
"""
    manager, client = start_new_kernel(kernel_name="python3")
    messages = []
    try:
        reply = client.execute_interactive(
            cell, output_hook=messages.append, timeout=90
        )
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)
    assert reply["content"]["status"] == "ok"
    shown = [x["content"]["data"] for x in messages if x["msg_type"] == "display_data"]
    assert (
        sum(
            "R is the mean" in x.get("text/html", "")
            or "served" in x.get("text/html", "")
            for x in shown
        )
        == 5
    )
    assert "run/s" in json.dumps([x["content"] for x in messages])


def test_the_date_axis_claims_nothing_of_a_tie(grown, pyplot):
    births = {node: 1960 if node < 240 else 1990 for node in grown}
    [upper] = af.attack_curve(grown, "oldest", birth=births, runs=2).plot().child_axes
    assert upper.get_xlabel() == "for oldest-first, the birth of what is failing"
    assert [x.get_text() for x in upper.get_xticklabels()] == ["1960"] * 3 + [
        "1990"
    ] * 2
