"""Forecasts, against every state of small graphs and against outages."""

import datetime as dt
import math
import tracemalloc

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import nx_agefail as af
from nx_agefail.utils import kernels
from tests import twins
from tests.helpers import RARE, SIGMAS, any_sources, heard, line, refused, said
from tests.towns import FED, NOW, ages, chances, homes, street, town

LIFE = stats.weibull_min(2.5, scale=55)
REMOVE = pytest.mark.parametrize("remove", ["nodes", "edges"])


@any_sources
@REMOVE
@pytest.mark.parametrize("seed", range(6))
def test_against_every_state(remove, seed, effort):
    G, options = town(seed + 100, remove)
    runs = 1500 * effort
    result = af.forecast(G, LIFE, 12, now=NOW, runs=runs, seed=seed, **options)
    states = twins.every_state(G, options["sources"], remove)
    weight = homes(G)
    for time in (0, 5, 12):
        p = chances(LIFE, ages(G, remove), time)
        loss, variance, risk = twins.expectation(states, p, weight)
        assert result.failed[time] == pytest.approx(p.sum())
        assert result.loss[time] == pytest.approx(
            loss, abs=SIGMAS * (variance / runs) ** 0.5
        )
    for node in G:
        error = (risk[node] * (1 - risk[node]) / runs) ** 0.5
        assert result.risk[node] == pytest.approx(risk[node], abs=SIGMAS * error)
    assert sum(weight[x] * result.risk[x] for x in G) == pytest.approx(result.loss[-1])

    assert list(result.benefit) == list(twins.assets(G, remove))
    new = chances(LIFE, 0, 12)
    for i, benefit in enumerate(result.benefit.values()):
        after, _, _ = twins.expectation(states, [*p[:i], new, *p[i + 1 :]], weight)
        # The variance of the importance, whose mean a forecast estimates.
        both = {x: states[*x[:i], True, *x[i + 1 :]] for x in states}
        changes = {
            x: [
                sum(map(weight.get, both[x]))
                - sum(map(weight.get, states[*x[:i], False, *x[i + 1 :]]))
            ]
            for x in states
        }
        values = {x: x for [x] in changes.values()}
        _, variance, _ = twins.expectation(changes, p, values)
        error = (p[i] - new) * (variance / runs) ** 0.5
        assert benefit == pytest.approx(loss - after, abs=SIGMAS * error + 1e-12)


@any_sources
@REMOVE
def test_with_repair_each_failure_costs_its_outage(remove):
    total = 0
    for seed in range(60):
        G, options = town(seed, remove, nodes=12, edges=13)
        result = af.forecast(G, LIFE, 3, now=NOW, repair=True, **options)
        assets = twins.assets(G, remove)
        lost = [twins.lost(G, x, options["sources"], remove) for x in assets.values()]
        alone = np.array([sum(map(homes(G).get, nodes)) for nodes in lost])
        age = ages(G, remove)
        rates = LIFE.logsf(age) - LIFE.logsf(age + result.time[:, None])
        assert result.failed == pytest.approx(rates.sum(axis=1))
        assert result.loss == pytest.approx(rates @ alone)
        risk = {x: rates[-1] @ [x in nodes for nodes in lost] for x in G}
        assert result.risk == pytest.approx(risk, rel=1e-12, abs=0)
        benefit = (rates[-1] + LIFE.logsf(3)) * alone
        assert result.benefit == pytest.approx(dict(zip(assets, benefit, strict=True)))
        total += result.loss[-1]
    assert total > 100
    assert (result.runs, result.loss_low, result.loss_high) == (0, None, None)
    assert not result.stderr.any()


@REMOVE
def test_a_fixed_life_is_an_outage(remove):
    total = 0
    for seed in range(30):
        G, options = town(seed, remove, nodes=12, edges=13)
        result, _ = heard(af.forecast, G, 45, 30, now=NOW, runs=50, **options)
        assert result.runs == 1
        assert not result.stderr.any()
        for time in range(0, 31, 5):
            outage, _ = heard(af.outage, G, before=NOW + time - 45, **options)
            assert result.loss[time] == result.loss_high[time] == outage.loss
            total += outage.loss
    assert total > 1000


def test_a_fixed_life_lasts_to_the_very_day():
    G = line([dt.date(1966, 3, 7), dt.date(1966, 3, 6), dt.date(2000, 1, 1)])
    result = af.forecast(G, 83, 40, now=dt.date(2022, 3, 7))
    assert result.failed[26:29].tolist() == [0, 1, 2]


@pytest.mark.parametrize("repair", [False, True])
@pytest.mark.parametrize("life", [stats.expon(scale=70), lambda t: np.exp(-t / 70)])
def test_an_exponential_life_ignores_age(life, repair):
    options = {"now": NOW, "repair": repair, "runs": 40, "seed": 1, **FED}
    old = af.forecast(street([1890, 1931, 1977]), life, 10, **options)
    young = af.forecast(street([2025] * 3), life, 10, **options)
    assert old.loss[-1] > 0
    assert old.loss == pytest.approx(young.loss)
    assert set(old.benefit.values()) == {0}
    assert (
        af.renewal_plan(street([1890, 1931, 1977]), life, 10, 2, **options).renew == []
    )


def test_a_falling_hazard_makes_renewal_harmful():
    result = af.forecast(
        street([1950]), stats.weibull_min(0.5, scale=50), 10, now=NOW, **FED
    )
    assert result.benefit[0, 1] < 0
    assert "No single edge was found whose renewal reduces the loss" in said(result)


def test_the_standard_error_covers_the_truth_as_often_as_it_should(effort):
    G = af.Network.from_graph(street([2010, 2000, 1980, 1995, 2015, 1960]))
    lasts = np.cumprod(
        1 - chances(LIFE, NOW - np.array([2010, 2000, 1980, 1995, 2015, 1960]), 10)
    )
    trials = 150 * effort
    covered = 0
    for seed in range(trials):
        result = af.forecast(G, LIFE, 10, now=NOW, runs=100, seed=seed, **FED)
        covered += abs(result.loss[-1] - (1 - lasts).sum()) <= result.stderr[-1]
    within_one = 1 - 2 * stats.t(99).sf(1)
    assert stats.binomtest(covered, trials, within_one).pvalue > RARE


@pytest.mark.costly
def test_the_range_is_from_the_5th_to_the_95th_percentile():
    G = nx.star_graph(400)
    nx.set_edge_attributes(G, 2000, "time")
    result = af.forecast(
        G, stats.expon(scale=10 / math.log(2)), 10, runs=1000, seed=1, **FED
    )
    spread = stats.norm(200, 10)  # as the binomial is
    error = (0.05 * 0.95 / 1000) ** 0.5 / spread.pdf(spread.ppf(0.05))
    bounds = result.loss_low[-1], result.loss_high[-1]
    assert bounds == pytest.approx(spread.ppf([0.05, 0.95]), abs=SIGMAS * error + 0.5)


@pytest.mark.parametrize(
    ("horizon", "expected"),
    [
        (3, [0, 1, 2, 3]),
        (50.0, range(51)),
        (100, range(0, 101, 2)),
        (2.5, np.arange(51) / 20),
    ],
)
def test_the_times(horizon, expected):
    assert af.forecast(line([2000]), 30, horizon).time.tolist() == list(expected)


@REMOVE
def test_with_nothing_to_fail(remove):
    with refused(f"has no {remove}"):
        af.forecast(nx.Graph(), LIFE, 1, remove=remove)


def test_the_runs():
    G = street([1950, 2000])
    assert af.forecast(G, LIFE, 1, **FED).runs == 1000
    assert np.isnan(af.forecast(G, LIFE, 1, runs=1, **FED).stderr).all()


@any_sources
def test_compiled_or_not_a_seed_gives_one_result(monkeypatch):
    def results():
        for seed, remove in enumerate(["nodes", "edges"] * 2):
            G, options = town(seed, remove, nodes=30, edges=34)
            options |= {
                "weight": dict(zip(G, np.linspace(0.1, 3, len(G)), strict=True))
            }
            for repair in (False, True):
                yield af.forecast(
                    G, LIFE, 9, repair=repair, runs=20, seed=1, **options
                ).to_dict()

    plain = list(results())
    monkeypatch.setattr(kernels, "LARGE_PASS", 0)
    assert list(results()) == plain


@pytest.mark.costly
def test_memory_grows_only_by_the_losses():
    network = af.Network.from_graph(street([1950, 2000] * 1000))

    def peak(runs):
        tracemalloc.start()
        af.forecast(network, LIFE, 4, runs=runs, **FED)
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    peak(2)
    assert peak(110) - peak(10) < 100 * 2000  # less than a byte for each run and edge


def test_what_should_not_have_lasted_fails_at_once():
    G = street([2000, 1900], name=["New", "Old"])
    with pytest.warns(
        af.AgeFailWarning, match=r"1 of the edges \(such as 'Old'\) should not"
    ):
        result = af.forecast(G, stats.uniform(0, 100), 5, runs=9, **FED)
    assert result.loss[0] == result.failed[0] == 1
    assert "fail at once" in said(result)
    with refused(r"\(such as 'Old'\) cannot last until the horizon"):
        af.forecast(G, 102, 5, repair=True, **FED)


@pytest.mark.parametrize("repair", [False, True])
def test_the_report_says_what_it_assumed_and_asks_about_the_unit(repair):
    def report(scale):
        G = street([1950, 1990, 2000], name=["A", "B", "C"])
        life = stats.weibull_min(3, scale=scale)
        return said(
            af.forecast(G, life, 10, now=NOW, repair=repair, runs=200, seed=1, **FED)
        )

    usual = report(80)
    assert usual.startswith(
        "Within 10 years" if repair else "After 10 years without repair"
    )
    assert (
        "Each failure is repaired" if repair else "Failures are not repaired"
    ) in usual
    for words in (
        "Now is 2025.",
        "are in years",
        "benefit A ",
    ):
        assert words in usual
    assert "Only connection counts" in usual
    assert "right unit" not in usual
    assert "too few to trust" not in usual
    assert "Nearly none of the edges fail" in report(80 * 365)
    assert "Nearly all of the edges fail within the horizon (100%). Is the" in report(8)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"horizon": 0}, "horizon must be above 0, not 0"),
        ({"horizon": -1}, "horizon must be above 0"),
        ({"horizon": "10y"}, "horizon must be a number"),
        ({"horizon": math.inf}, "finite"),
        (
            {"now": 1990},
            r"1990, which is before the birth of 1 of the edges \(such as \(2, 3\)\)",
        ),
        ({"now": "soon"}, "The time now: 'soon'"),
        ({"now": dt.timedelta(1)}, "The time now.*does not suit"),
        ({"birth": {(0, 1): -math.inf, (1, 2): 1, (2, 3): 2}}, "times that are finite"),
        ({"birth": {(0, 1): 1950}}, "2 of 3 edges have no birth"),
        ({"missing": "random"}, "cannot be placed at random"),
        ({"repair": "yes"}, "repair must be True or False"),
        ({"runs": 0}, "runs must be"),
        (
            {"lifetime": af.Lifetime(9, exposure="depth")},
            "exposure is negative for 1 of",
        ),
        ({"lifetime": af.Lifetime(9, exposure="gaps")}, "exposure is missing for 2 of"),
    ],
)
def test_bad_input(options, message):
    G = street([1950, 1990, 2000], depth=[1, -1, 1], gaps=[1, None, math.nan])
    question = {"lifetime": LIFE, "horizon": 10, **FED} | options
    with refused(message):
        af.forecast(G, **question)
    with refused(message):
        af.renewal_plan(G, budget=1, **question)


def test_the_plot_is_against_dates_and_has_the_range(pyplot):
    G = street([dt.date(1950, 1, 1), dt.date(2000, 1, 1)])
    result = af.forecast(G, LIFE, 10, now="2024-07-02", runs=50, seed=1, **FED)
    ax = result.plot(label="$as is")
    x, y = ax.lines[0].get_data()
    assert (x[0], x[-1].year) == (dt.datetime(2024, 7, 2), 2034)
    assert y.tolist() == result.loss.tolist()
    assert (
        ax.collections[0].get_paths()[0].vertices[:, 1].max() == result.loss_high.max()
    )
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("date", "loss in nodes")
    ax.figure.canvas.draw()
    assert af.forecast(G, LIFE, 9000, repair=True, **FED).plot().get_xlabel() == "year"
