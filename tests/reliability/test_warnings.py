"""Inputs that would make a forecast or a plan misleading."""

import json

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import nx_agefail as af
from nx_agefail.reliability import planner
from tests.helpers import command, heard, line, refused, said
from tests.layers import MAINS, TOWN, in_town
from tests.towns import FED, NOW, street

LIFE = stats.weibull_min(3, scale=60)
REPAIRED = {"now": NOW, "repair": True, **FED}
RECORDS = stats.CensoredData(uncensored=[20, 30, 40, 50], right=[60, 60])


@pytest.mark.parametrize(
    "ask",
    [
        af.criticality,
        af.outage_timeline,
        lambda G, **options: af.outage(G, before=1951, **options),
        lambda G, **options: af.forecast(G, LIFE, 5, repair=True, **options),
    ],
)
def test_a_source_on_a_fragment(ask):
    G = af.read_graph(in_town([(0, 0), (20, 0)], [(1, 10), (1001, 10)]))
    _, [warning] = heard(ask, G, weight="length", **FED)
    assert "serve only 20 in 'length', of 1,020 in all" in warning
    assert heard(ask, G, weight="length", remove="edges", sources=[1])[1] == []


def test_a_cost_by_length_needs_a_hazard_by_length():
    G = street([1960, 1950], length=[0.2, 500])
    _, [warning] = heard(af.renewal_plan, G, LIFE, 5, 100, cost="length", **REPAIRED)
    assert "cost from 0.2 to 500, but the lifetime has no exposure" in warning
    life = af.Lifetime(LIFE, exposure="length", per=1000)
    assert af.renewal_plan(G, life, 5, 600, cost="length", **REPAIRED).spent == 500.2
    assert af.renewal_plan(G, 70, 9, 1, cost="length", now=2020, **FED).renew == []


def test_the_flat_tail_of_a_kaplan_meier_curve():
    G = street([1920, 1995])
    plan, [warning] = heard(af.renewal_plan, G, stats.ecdf(RECORDS), 10, 1, **REPAIRED)
    assert "1 of the edges (such as (0, 1)) cannot fail in the next 10" in warning
    assert warning in said(plan)


def test_scipy_s_kaplan_meier_is_a_survival():
    fit = stats.ecdf(RECORDS)
    for life in (fit, fit.sf, fit.sf.evaluate):
        result = af.forecast(street([2000]), life, 10, **REPAIRED)
        assert result.failed[-1] == pytest.approx(np.log(5 / 4))


@pytest.mark.parametrize("now", [20250101, "20250101", 202501010000])
def test_now_as_digits_beside_years(now):
    G = line([1950, 1961, 1983])
    right = af.forecast(G, LIFE, 10, repair=True, now=2025).failed[-1]
    assert af.forecast(G, LIFE, 10, repair=True, now=now).failed[-1] == right
    assert af.outage(G, before=19610101).failed == [0]


def test_now_in_another_unit_beside_years():
    _, [warning] = heard(
        af.forecast, line([1950, 1961]), LIFE, 1, repair=True, now=45658
    )
    assert "now was read as the year 45658" in warning


@pytest.mark.parametrize(
    "time", [np.timedelta64(720, "M"), np.timedelta64(21_915, "D")]
)
def test_a_numpy_duration_is_no_number(time):
    with refused("is the duration .* as a number"):
        af.forecast(line([1950, 1961]), time, 30)
    with refused("horizon must be a number"):
        af.forecast(line([1950, 1961]), 60, time)


def test_a_plan_does_not_buy_what_cannot_fail():
    G = line([2020, 1968, 1969, 2020, 2021, 2022])
    plan = af.renewal_plan(G, 60, 10, 6, now=NOW, sources=[0], weight={5: 100})
    assert (plan.renew, plan.spent, plan.loss_after) == ([1, 2], 2, 0)


@pytest.mark.costly
def test_a_plan_gives_way_only_to_a_clear_lead(monkeypatch):
    # The two spurs are nearly alike, so noise often puts the older one ahead.
    G = nx.Graph([(0, 1, {"time": 1950}), (0, 2, {"time": 1951})])
    options = {"now": NOW, "weight": {1: 1, 2: 1.05}, "runs": 40, **FED}

    def fallbacks():
        plans = (af.renewal_plan(G, LIFE, 5, 1, seed=i, **options) for i in range(30))
        return sum(plan.renew == [(0, 1)] for plan in plans)

    assert fallbacks() <= stats.binom(30, stats.norm.sf(2)).isf(1e-4)
    monkeypatch.setattr(planner, "MIN_LEAD", 0)
    assert fallbacks() > stats.binom(30, stats.norm.sf(2)).isf(1e-4)


@pytest.mark.parametrize("suffix", ["gpkg", "geojson"])
@pytest.mark.parametrize("ends", [(), ("--source", "u", "--target", "v")])
def test_an_exported_map_keeps_its_total_cost(tmp_path, suffix, ends):
    files = [tmp_path / f"{name}.{suffix}" for name in "abc"]
    in_town(*MAINS, laid=[1950, 1960, 1965], cost=[1000, 400, 100]).to_file(files[0])
    flags = "--horizon", 10, "--repair", "--lifetime", "weibull:3,60", "--time", "laid"
    flags += "--cost", "cost", "--budget", "100%", "--format", "json"
    steps = [("--map", files[1]), ("--map", files[2]), ends]
    for file, more in zip(files, steps, strict=True):
        _, out, _ = command("renew", file, *flags, *more)
        assert json.loads(out)["budget"] == pytest.approx(1500)


def test_an_exported_frame_keeps_its_total_cost():
    G = af.read_graph(in_town(*MAINS, laid=[1950] * 3, cost=[1000, 400, 100]))
    edges = af.to_geoframes(G)[1]
    H = af.read_graph(edges, time="laid", keep=["cost"])
    life = af.Lifetime(LIFE, exposure="length", per=1000)
    plan = af.renewal_plan(H, life, 10, "100%", cost="cost", **REPAIRED)
    assert plan.spent == pytest.approx(1500)


def test_two_layers_that_are_composed():
    G = af.read_graph(in_town(*MAINS, laid=[1950] * 3, cost=[1000, 400, 100]))
    H = af.read_graph(in_town([(400, 0), (500, 0)], laid=[1950], cost=[1000]))
    [joint] = af.nearest_nodes(G, [(TOWN[0] + 400, TOWN[1])])
    both = nx.compose(G, nx.relabel_nodes(H, {0: joint, 1: 99}))
    life = af.Lifetime(LIFE, exposure="length", per=1000)
    _, [warning] = heard(af.renewal_plan, both, life, 10, 1, cost="cost", **REPAIRED)
    assert "as when two layers are combined" in warning
    lines = *MAINS, [(400, 0), (500, 0)]
    one = af.read_graph(in_town(*lines, laid=[1950] * 4, cost=[1000, 400, 100, 1000]))
    plan = af.renewal_plan(one, life, 10, "100%", cost="cost", **REPAIRED)
    assert plan.spent == pytest.approx(2500)


def test_the_advice_on_a_bad_cost_can_be_followed():
    G = street([1950, 1960], cost=[1, "x"])
    with refused(r"The cost is not a number .* has 'x'\. Correct it\.$"):
        af.renewal_plan(G, 80, 10, 1, cost="cost", now=NOW, **FED)
