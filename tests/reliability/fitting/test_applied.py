"""A fit as a result, and as the lifetime of forecasts, plans and attacks."""

import dataclasses
import functools
import json
import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import nx_agefail as af
from nx_agefail.graph.items import select_items
from tests.helpers import AWKWARD, CLASSES, RARE, heard, refused, said
from tests.reliability.fitting.records import (
    TOWN,
    UNTIL,
    SlowFit,
    as_graph,
    fit,
    simulate,
    town_fit,
)

ASSETS, FAILURES = simulate(1, 400)
COUNTED = {"remove": "edges", "repair": True, "loss_per_failure": 1}


@functools.cache
def fitted(**options):
    return fit(ASSETS, FAILURES, **options)


def slow_hazard(asset, start, end, history=True):
    slow = SlowFit(ASSETS, FAILURES)
    p = slow.parameters_of(fitted())
    known = next((x for x in ASSETS if x["id"] == asset["id"]), None)
    factor = slow.history(p, known) if history and known else 1
    return factor * slow.hazard(p, asset, start, end)


def failures_of(assets, horizon=5, **options):
    G = as_graph(assets)
    return af.forecast(G, fitted(), horizon, **COUNTED | options).failed[-1]


def worst():
    """The asset with the most failures."""
    names = [x["id"] for x in FAILURES]
    return max(ASSETS, key=lambda x: names.count(x["id"]))


@pytest.mark.parametrize("kind", CLASSES)
@pytest.mark.parametrize("cuts", [(1,), (0.1, 0.6, 0.3)])
@pytest.mark.parametrize("exposure", ["length", None])
def test_a_forecast_counts_the_expected_failures(kind, cuts, exposure):
    result = fitted(exposure=exposure, per=1)
    G = as_graph(ASSETS, cuts, kind)
    if G.is_directed():
        G.add_edges_from([(v, u, x) for u, v, x in list(G.edges(data=True))[::3]])
    forecast = af.forecast(G, result, 8, **COUNTED)
    for time in (1, 8):
        expected = sum(result.expected_failures(time).values())
        assert forecast.loss[time] == pytest.approx(expected, rel=1e-12)
        assert forecast.failed[time] == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("has_lengths", [True, False])
def test_without_an_exposure_pieces_share_by_length_or_equally(has_lengths):
    result = fitted(exposure=None, per=1)
    G = as_graph([worst()], (0.25, 0.75))
    if not has_lengths:
        nx.remove_edge_attributes(G, "length")
    first, second = af.forecast(G, result, 5, **COUNTED).benefit.values()
    assert second / first == pytest.approx(3 if has_lengths else 1)


def test_without_repair_a_forecast_counts_the_probabilities():
    result = fitted(repair=False)
    expected = result.expected_failures(6)
    working = [x for x in ASSETS if x["id"] in expected]
    options = COUNTED | {"repair": False, "runs": 5}
    forecast = af.forecast(as_graph(working), result, 6, **options)
    assert forecast.loss[-1] == pytest.approx(sum(expected.values()), rel=1e-12)
    assert forecast.stderr[-1] == 0
    cut = af.forecast(as_graph(working, (0.5, 0.5)), result, 6, **options)
    assert cut.loss[-1] > forecast.loss[-1]
    assert "Each piece of an asset fails and counts by itself" in said(cut)
    _, [warning] = heard(af.forecast, as_graph(ASSETS), result, 6, **options)
    assert f"{len(ASSETS) - len(working)} of the edges" in warning
    assert "had left service, but here they count as working" in warning


def test_the_lines_of_a_map_that_were_cut_at_junctions_and_valves():
    G = af.read_graph(
        TOWN / "mains.geojson", name="pipe", unknown=1800, where={"status": "active"}
    )
    G.remove_edges_from([x for x in list(G.edges) if "time" not in G.edges[x]])
    result = af.fit_lifetime(
        G, TOWN / "breaks.csv", name="pipe", since=2000, exposure="length"
    )
    middles = [x.centroid for *_, x in G.edges(data="geometry")]
    cut = af.add_valves(G, middles[::2])
    assert cut.number_of_edges() > G.number_of_edges() > len(result.to_frame())
    for graph in (G, cut):
        loss = af.forecast(graph, result, 5, valves=False, **COUNTED).loss[-1]
        assert loss == pytest.approx(sum(result.expected_failures(5).values()))


def test_a_node_is_found_by_its_label():
    assets = [x | {"id": x["id"][1:]} for x in ASSETS]
    result = fit(assets, [x | {"id": x["id"][1:]} for x in FAILURES])
    G = nx.Graph()
    G.add_nodes_from((float(x["id"]), x | {"birth": x["laid"]}) for x in assets)
    forecast = af.forecast(G, result, 5, repair=True, loss_per_failure=1)
    assert forecast.loss[-1] == pytest.approx(sum(result.expected_failures(5).values()))


def test_the_attributes_come_from_the_graph_and_the_history_from_the_fit():
    asset = worst() | {
        "material": "pvc",
        "bore": 225,
        "length": 1.2 * worst()["length"],
    }
    expected = slow_hazard(asset, UNTIL, UNTIL + 5)
    assert expected > 1.5 * slow_hazard(asset, UNTIL, UNTIL + 5, history=False)
    assert failures_of([asset]) == pytest.approx(expected)
    assert failures_of([asset], now=2023.5) == pytest.approx(
        slow_hazard(asset, 2023.5, 2028.5)
    )


def test_what_the_fit_does_not_know():
    mean = math.exp(np.mean([math.log(x["bore"]) for x in ASSETS]))
    new = worst() | {"id": "other", "material": "steel", "bore": None}
    G = as_graph([worst(), new])
    forecast = af.forecast(G, fitted(), 5, **COUNTED)
    expected = [
        slow_hazard(x, UNTIL, UNTIL + 5) for x in (worst(), new | {"bore": mean})
    ]
    assert forecast.failed[-1] == pytest.approx(sum(expected))
    report = said(forecast)
    assert "The fit has no record of 1 of the edges (such as 'other')" in report
    assert "the fit has no group of that 'material': 'steel'" in report
    assert "For 1 of the edges, 'log(bore)' is missing or invalid" in report
    assert "Its estimates are used as exact" in report


def test_the_pieces_of_an_unknown_asset_are_named_once():
    G = as_graph([worst(), worst() | {"id": "other"}])
    [piece] = [x for *_, x in G.edges(data=True) if x["name"] == "other"]
    G.add_edge("p", "q", **piece)
    report = said(af.forecast(G, fitted(), 5, **COUNTED))
    assert "no record of 2 of the edges (such as 'other')," in report


def test_a_replacement_that_inherited_the_name_has_no_history_and_moves_now():
    new = worst() | {"laid": 2022.5}
    expected = slow_hazard(new, 2022.5, 2027.5, history=False)
    assert failures_of([new]) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({}, {"now": 2019.5}, "Now is before 2020, when the fit's records end"),
        ({}, {"repair": False}, "fitted with repair, but is used without. To match"),
        ({"id": "other"}, {}, "None of the edges is among the fit's assets"),
        ({"length": 3.28 * worst()["length"]}, {}, "is 3.28 times that in the fit"),
        ({"material": "Iron"}, {}, "lifetime for 'iron', but some edges have 'Iron'"),
    ],
)
def test_warnings(change, options, message):
    _, [warning] = heard(failures_of, [worst() | change], **options)
    assert message in warning


def test_a_fit_without_repair_that_is_used_with_it():
    G = as_graph([x for x in ASSETS if x["id"] not in {y["id"] for y in FAILURES}])
    result, [warning] = heard(af.forecast, G, fitted(repair=False), 5, **COUNTED)
    assert warning.endswith("To match it, leave out repair=True.")
    assert warning in said(result)


def test_pieces_that_differ_in_a_covariate():
    G = as_graph([worst()], (0.5, 0.5))
    G.edges[0, 1, 0]["bore"] = 1
    _, [warning] = heard(af.forecast, G, fitted(), 5, **COUNTED)
    assert "differ in 'log(bore)'" in warning


def test_a_graph_that_does_not_suit_the_fit():
    for attribute in ("material", "bore", "length"):
        G = as_graph(ASSETS)
        nx.remove_edge_attributes(G, attribute)
        with refused(f"No edge has the attribute '{attribute}'"):
            af.forecast(G, fitted(), 5, **COUNTED)
    G = as_graph([x | {"laid": x["laid"] - 1940} for x in ASSETS])
    with refused("The fit's times are in years, but the births here are plain numbers"):
        af.forecast(G, town_fit(), 5, **COUNTED)


def test_renewal_clears_the_history_and_a_replacement_sets_attributes():
    asset = worst()
    old = slow_hazard(asset, UNTIL, UNTIL + 5)
    G = as_graph([asset])
    for change in (
        None,
        {"material": "pvc"},
        {"material": "pvc", "bore": 400, "length": 9},
    ):
        new = asset | {"laid": UNTIL} | (change or {})
        expected = slow_hazard(new, UNTIL, UNTIL + 5, history=False)
        plan = af.renewal_plan(G, fitted(), 5, 1, replacement=change, **COUNTED)
        assert (plan.failed_before, plan.failed_after) == pytest.approx((old, expected))
    plan = af.renewal_plan(G, fitted(), 5, 1, replacement=stats.expon(0, 50), **COUNTED)
    assert plan.failed_after == pytest.approx(asset["length"] / 1_000 * 5 / 50)


def test_a_fit_as_the_replacement():
    life = af.Lifetime(stats.expon(0, 1), exposure="length", per=1_000)
    plan = af.renewal_plan(
        as_graph([worst()]), life, 5, 1, now=UNTIL, replacement=fitted(), **COUNTED
    )
    expected = slow_hazard(worst() | {"laid": UNTIL}, UNTIL, UNTIL + 5, history=False)
    assert plan.failed_after == pytest.approx(expected)


def test_a_replacement_that_the_fit_cannot_judge():
    G = as_graph(ASSETS[:5])
    for change, message in [
        (
            {"material": "steel"},
            "is 'steel', but the lifetime knows only 'iron', 'pvc'",
        ),
        ({"log(bore)": 5}, "the lifetime reads 'material', 'bore', 'length'"),
        ({"bore": 0}, "'bore' must be above 0"),
        ({"bore": "wide"}, "'bore' must be a number"),
    ]:
        with refused(message):
            af.forecast(G, fitted(), 5, replacement=change, **COUNTED)
    result = fit([*ASSETS, ASSETS[0] | {"id": "s", "material": "steel"}], FAILURES)
    _, [warning] = heard(
        af.forecast, G, result, 5, replacement={"material": "steel"}, **COUNTED
    )
    assert "only 0 failures in the group 'steel'" in warning


def test_a_shape_below_1_is_explained_and_only_bad_histories_are_renewed():
    assets, failures = simulate(2, 1_500, shape=0.6, frailty=3)
    result = fit(assets, failures)
    plan = af.renewal_plan(as_graph(assets), result, 10, len(assets), **COUNTED)
    for report in (result, plan):
        assert "failures do not rise with age" in said(report)
    assert plan.renew
    assert set(plan.to_frame()["name"]) <= {x["id"] for x in failures}
    assert "do not rise with age" not in said(fitted())


def test_every_report_repeats_a_back_test_that_was_far_off():
    test = fitted().backtest
    test = dataclasses.replace(test, predicted=1.3 * test.observed)
    result = dataclasses.replace(fitted(), backtest=test)
    G = as_graph(ASSETS[:20])
    protocol = af.AttackProtocol.from_lifetime("worn", result)
    life = af.Lifetime(stats.expon(0, 9), exposure="length", per=1_000)
    reports = [
        af.forecast(G, result, 5, **COUNTED),
        af.renewal_plan(G, result, 5, 2, **COUNTED),
        af.renewal_plan(G, life, 5, 2, replacement=result, **COUNTED),
        af.attack_curve(G, protocol, remove="edges", runs=2),
        af.compare(G, ["random", protocol], remove="edges", runs=2),
    ]
    for report in reports:
        stored = type(report).from_dict(json.loads(json.dumps(report.to_dict())))
        assert "30% too many failures. Its shape may reflect vintage" in said(stored)


def test_an_attack_follows_the_fitted_hazards():
    """With one age and one shape, the first to fail is chosen by its hazard."""
    assets = [worst(), worst() | {"id": "other"}, worst() | {"id": "x", "bore": 60}]
    hazards = np.array([slow_hazard(x, UNTIL, UNTIL + 1) for x in assets])
    G = as_graph(assets)
    protocol = af.AttackProtocol.from_lifetime("worn", fitted())
    firsts = [
        af.removal_order(G, protocol, remove="edges", seed=i)[0][0] for i in range(150)
    ]
    expected = len(firsts) * hazards / hazards.sum()
    assert stats.chisquare(np.bincount(firsts, minlength=3), expected).pvalue > RARE
    assert stats.chisquare(np.bincount(firsts, minlength=3)).pvalue < RARE
    copy = pickle.loads(pickle.dumps(protocol))
    with ThreadPoolExecutor(2) as executor:
        options = {"remove": "edges", "runs": 8, "seed": 1}
        spread = af.attack_curve(G, copy, executor=executor, **options)
    assert spread.to_dict() == af.attack_curve(G, protocol, **options).to_dict()


@pytest.mark.parametrize("exposure", ["length", None])
def test_in_an_attack_each_arc_has_the_hazard_of_its_asset(exposure):
    result = fitted(exposure=exposure, per=1)
    G = as_graph(ASSETS[:3], kind=nx.DiGraph)
    G.add_edges_from([(1, 0, G.edges[0, 1]), (2, 1, G.edges[1, 2])])
    order = af.AttackProtocol.from_lifetime("worn", result).order
    model = order.prepared(select_items(G, remove="edges")).hazard_model
    hazards = model.scale_by_exposure(model.hazards(np.array([0.0, 5.0])).old)
    expected = result.expected_failures(5)
    assert hazards == pytest.approx([expected[x] for *_, x in G.edges(data="name")])


@pytest.mark.parametrize("options", [{}, {"repair": False}, {"split": 2000.5}])
def test_a_stored_fit_opens_whole(options):
    result = fitted(**options)
    data = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert (data["format"], data["type"]) == (1, "LifetimeFit")
    for copy in (af.LifetimeFit.from_dict(data), pickle.loads(pickle.dumps(result))):
        assert copy.to_dict() == data
        assert str(copy) == str(result) == repr(result)
        assert copy.scale == result.scale
        assert copy.expected_failures(3) == result.expected_failures(3)
        assert copy.to_frame().equals(result.to_frame())


@pytest.mark.parametrize(
    "change",
    [
        {"shape": -1},
        {"shape": "__import__('os')"},
        {"frailty": -0.1},
        {"scale": [1, None, 1]},
        {"groups": ["iron", "pvc", "steel"]},
        {"means": []},
        {"counts": [1]},
        {"until": "nan"},
        {"backtest": {}},
    ],
)
def test_a_damaged_fit_is_refused(change):
    with refused("This dict is not a stored LifetimeFit"):
        af.LifetimeFit.from_dict(fitted().to_dict() | change)


def test_the_plot(pyplot):
    result = fitted()
    ax = result.plot(color="purple")
    left, right = ax.figure.axes
    assert ax is left
    curves = {x.get_label(): x for x in left.lines}
    assert list(curves) == ["the fit", "the oldest first", "past failures", "at random"]
    assert np.array_equal(curves["the fit"].get_ydata(), result.backtest.caught["fit"])
    assert curves["the fit"].get_color() == right.lines[0].get_color() == "purple"
    observed, bins, _ = right.patches[0].get_data()
    ages = [x["date"] - ASSETS[int(x["id"][1:])]["laid"] for x in FAILURES]
    assert observed.tolist() == np.histogram(ages, bins)[0].tolist()
    assert observed.sum() == result.failures
    assert right.lines[0].get_ydata().sum() == pytest.approx(
        result.to_frame()["fitted"].sum()
    )
    assert len(fitted(split=2000.5).plot().figure.axes) == 1
    figure = pyplot.figure()
    assert len(result.plot(figure.add_axes([0.1, 0.1, 0.8, 0.8])).figure.axes) == 2


def test_the_user_s_text_stays_text(pyplot):
    title = r"$\nope$ <b>"
    assets = [
        x | {"material": AWKWARD[i % len(AWKWARD)], title: x["length"]}
        for i, x in enumerate(ASSETS)
    ]
    result = fit(assets, FAILURES, exposure=title)
    assert "<script>" not in result._repr_html_()
    assert "two\\nlines" in str(result)
    result.plot().figure.canvas.draw()
