"""The plots of curves and comparisons."""

import dataclasses
import io
import itertools
import sys
from xml.etree import ElementTree

import networkx as nx
import numpy as np
import pytest

import nx_agefail as af
from tests.helpers import AWKWARD, refused


def test_overlays_keep_their_curves_apart(grown, pyplot):
    curve, prediction = (
        af.attack_curve(grown, "oldest"),
        af.theory.predict(3, 0.5, "oldest"),
    )
    ax = prediction.plot(curve.plot(curve.plot(), label="$again", lw=3))
    first, second, dashed = ax.lines
    assert first.get_color() != second.get_color() == dashed.get_color()
    assert [x.get_linestyle() for x in ax.lines] == ["-", "-", "--"]
    assert second.get_linewidth() == 3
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
    assert "12 nodes" in ax.get_title()
    assert not comparison.plot(band=None).collections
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
    assert box.x1 <= ax.figure.bbox.x1
    assert ax.get_title()
    assert ax.get_xlabel()
    assert ax.get_ylabel()
    for line in ax.lines:
        assert (
            not line.get_transform()
            .transform_path(line.get_path())
            .intersects_bbox(box, filled=False)
        )


def test_the_date_axis_claims_nothing_of_a_tie(grown, pyplot):
    births = {node: 1960 if node < 240 else 1990 for node in grown}
    [upper] = af.attack_curve(grown, "oldest", birth=births, runs=2).plot().child_axes
    assert upper.get_xlabel() == "for oldest-first, the birth of what is failing"
    assert [x.get_text() for x in upper.get_xticklabels()] == ["1960"] * 3 + [
        "1990"
    ] * 2


def test_names_stay_text_in_a_legend(awkward, pyplot):
    ax = awkward.plot()
    with pyplot.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(svg := io.StringIO(), format="svg")
    drawn = "".join(ElementTree.fromstring(svg.getvalue()).itertext())
    assert all(name in drawn for name in AWKWARD[:4])


def test_plots_have_labels_bands_and_fixed_colours(grown, pyplot):
    result = af.compare(grown, runs=3)
    ax = result.plot()
    assert "removed" in ax.get_xlabel()
    assert "largest" in ax.get_ylabel()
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
    assert len(x) <= 4000
    assert np.abs(np.interp(f, x, y) - S).max() < 1e-9


def test_without_matplotlib_the_error_names_the_extra(awkward, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with refused(r"nx-agefail\[plot\]"):
        awkward.plot()


def test_a_legend_stays_off_the_next_panel(pyplot):
    figure, (left, right) = pyplot.subplots(1, 2, figsize=(10, 4))
    f = np.arange(0, 1, 0.05)
    for protocol in ("random", "oldest", "youngest", "band"):
        af.simulate(500, 3, 0.5, protocol, f, runs=2, seed=1).plot(left, marker="o")
        af.theory.predict(3, 0.5, protocol, f).plot(left)
    figure.canvas.draw()
    assert left.get_legend().get_window_extent().x1 < right.get_window_extent().x0


def test_large_values_fit_beside_their_bars(pyplot):
    G = nx.star_graph(["the water tower on the hill", "a", "b"])
    ax = af.criticality(G, weight={"a": 322_498, "b": 5}, remove="edges").plot()
    ax.figure.canvas.draw()
    assert max(x.get_window_extent().x1 for x in ax.texts) < ax.bbox.x1
    ticks = [x.get_window_extent() for x in ax.get_xticklabels()]
    assert all(b.x0 - a.x1 > a.width / 5 for a, b in itertools.pairwise(ticks))
