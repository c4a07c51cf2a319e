"""Lifetimes in every form, elapsed time in every spelling, and wearing out in order."""

import dataclasses
import datetime as dt
import itertools
import math
import pickle
from collections import Counter
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import nx_agefail as af
from tests.helpers import RARE, heard, line, refused, said
from tests.layers import MAINS, in_town
from tests.towns import FED, street

WEIBULL = stats.weibull_min(3, scale=80)


def failures(G, lifetime, horizon=10, **options):
    """The sum of the hazards that are met until the horizon."""
    return af.forecast(G, lifetime, horizon, repair=True, **options).failed[-1]


def age_of(birth, now, others=(), **options):
    """An elapsed time, found from the hazard t**2, which adds 2 age + 1 in one unit."""
    life = af.Lifetime(stats.weibull_min(2), exposure="counts")
    G = line([birth, *others])
    nx.set_node_attributes(G, {x: x == 0 for x in G}, "counts")
    return (failures(G, life, 1, now=now, **options) - 1) / 2


@pytest.mark.parametrize(
    "survival",
    [
        WEIBULL,
        SimpleNamespace(sf=WEIBULL.sf),
        lambda t: np.exp(-((t / 80) ** 3)),
        lambda t: math.exp(-((t / 80) ** 3)),
        af.Lifetime({None: WEIBULL}, by="birth"),
    ],
)
def test_every_form_of_a_survival(survival):
    expected = (85**3 - 75**3 + 35**3 - 25**3) / 80**3
    assert failures(line([1950, 2000]), survival, now=2025) == pytest.approx(expected)


@pytest.mark.skipif(not hasattr(stats, "Normal"), reason="needs SciPy 1.15")
def test_scipy_s_newer_kind_of_distribution():
    G = line([1950, 2000])
    new = failures(G, stats.Normal(mu=70, sigma=20))
    assert new == pytest.approx(failures(G, stats.norm(70, 20)))


def test_a_discrete_distribution():
    assert failures(line([1950]), stats.geom(0.1)) == pytest.approx(-10 * math.log(0.9))


def test_the_very_old_and_the_very_safe_keep_their_digits():
    old = failures(line([1025]), stats.weibull_min(3, scale=10), 1, now=2025)
    assert old == pytest.approx((1001**3 - 1000**3) / 1000, rel=1e-12)
    gamma = stats.gamma(3, scale=1e8)
    as_in_older_scipy = SimpleNamespace(
        dist=stats.gamma, cdf=gamma.cdf, logsf=lambda t: np.log(gamma.sf(t))
    )
    for life, expected in [
        (stats.weibull_min(3, scale=1e8), 1e-21),
        (gamma, 1e-21 / 6),
        (as_in_older_scipy, 1e-21 / 6),
    ]:
        result = af.forecast(line([2000]), life, 10, runs=2)
        assert result.failed[-1] == pytest.approx(expected, rel=1e-6, abs=0)
    result = af.forecast(
        line([1990]), stats.weibull_min(3, scale=1e8), 10, now=2000, runs=2
    )
    assert result.benefit[0] == pytest.approx(6e-21, rel=1e-9, abs=0)


def test_a_benefit_keeps_its_digits_where_failure_is_nearly_sure():
    result = af.forecast(line([1990]), stats.weibull_min(2), 10, now=2000, runs=2)
    assert result.benefit[0] == pytest.approx(math.exp(-100), rel=1e-9, abs=0)


BORN = dt.datetime(1960, 7, 2), dt.datetime(2010, 1, 1)
UNIX = [int(x.replace(tzinfo=dt.UTC).timestamp()) for x in BORN]


@pytest.mark.filterwarnings("ignore:The births are numbers, and were taken for")
@pytest.mark.parametrize(
    "now", [2025, "2025", "2025-01-01", dt.date(2025, 1, 1), 20250101]
)
@pytest.mark.parametrize(
    "births",
    [
        BORN,
        [x.date() for x in BORN],
        [x.isoformat() for x in BORN],
        [pd.Timestamp(x, tz="UTC").tz_convert("Asia/Tokyo") for x in BORN],
        list(np.array(BORN, "M8[D]")),
        UNIX,
        [1000 * x for x in UNIX],
        [19600702, 20100101],
        [(x - dt.datetime(1899, 12, 30)).days for x in BORN],
    ],
    ids=lambda births: str(births[0]),
)
def test_dates_in_any_spelling_give_calendar_years(births, now):
    if now == 20250101 and births[0] == 22099:
        now = "2025-01-01"  # beside serial dates, such a number is too doubtful
    assert age_of(births[0], now, births[1:]) == pytest.approx(64.5, abs=1e-9)


def test_other_births_keep_their_unit():
    assert age_of(1960, None, [2010]) == pytest.approx(50)
    assert age_of(1960, dt.date(2024, 7, 2)) == pytest.approx(64.5)
    assert age_of(2.5, 10) == pytest.approx(7.5)
    assert age_of(dt.timedelta(2), dt.timedelta(9, hours=12)) == pytest.approx(7.5)
    assert "are in the births' own unit" in said(af.forecast(line([2.5]), 9, 1))


def test_ages_count_from_their_record():
    G = line([-30, -4])
    G.graph["birth_source"] = "ages"
    assert af.forecast(G, 32, 3).failed.tolist() == [0, 0, 0, 1]
    assert af.forecast(G, 32, 3, now=1).failed.tolist() == [0, 0, 1, 1]


def test_numbers_that_could_be_dates_are_not_taken_in_silence():
    with pytest.warns(af.AgeFailWarning, match="could be a spreadsheet's serial dates"):
        assert age_of(22099, None, [40179]) == pytest.approx(40179 - 22099)


def test_the_undated_get_the_earliest_or_the_latest_birth():
    assert age_of(None, 2025, [1950, 2000], missing="oldest") == pytest.approx(75)
    assert age_of(None, 2025, [1950, 2000], missing="youngest") == pytest.approx(25)
    report = said(af.forecast(line([None, 1950, 2000]), 90, 1, missing="oldest"))
    assert "Their ages run from 0 to 50." in report
    assert "1 in all, were placed as the oldest. They count as from 1950." in report
    assert (
        "Now is 2000, the latest birth. Lifetimes and the horizon are in years"
        in report
    )


def test_each_material_has_its_lifetime():
    G = street([2000] * 4, material=["iron", "PVC", None, ["iron", "PVC"]])
    lives = {"iron": stats.expon(scale=10), None: stats.expon(scale=100), "lead": 5}
    life = af.Lifetime(lives, by="material")
    lives.clear()  # which does not reach it
    with pytest.warns(af.AgeFailWarning, match="for 'lead', but none of the edges"):
        result = af.forecast(G, life, 10, repair=True, **FED)
    assert result.failed[-1] == pytest.approx(1.3)
    assert "'iron' 1, all others 3, 'lead' 0" in said(result)
    assert "The others are: 'PVC', a blank, ('iron', 'PVC')." in said(result)
    with refused(r"no lifetime for .* 'material': 'PVC', a blank, \('iron', 'PVC'\)"):
        failures(G, af.Lifetime({"iron": WEIBULL}, by="material"), **FED)
    with pytest.warns(af.AgeFailWarning, match="for 'pvc', but some edges have 'PVC'"):
        failures(G, af.Lifetime({"pvc": 5, None: WEIBULL}, by="material"), **FED)
    with refused("No edge has the attribute 'Material'.*'material'"):
        failures(G, af.Lifetime({None: WEIBULL}, by="Material"), **FED)


@pytest.mark.parametrize(
    "slip", ["IRON", "iron.", "\N{FULLWIDTH LATIN SMALL LETTER I}ron"]
)
def test_a_material_that_is_spelt_in_two_ways(slip):
    G = street([2000] * 2, material=["iron", slip])
    with pytest.warns(af.AgeFailWarning, match="give both a key"):
        failures(G, af.Lifetime({"iron": 50, None: 90}, by="material"), **FED)


def test_a_rise_is_found_at_ages_that_nothing_has():
    with refused("rises, from 0.1"):
        af.forecast(line([1950, 2025]), lambda t: 0.1 if 20 < t < 30 else 0.5, 0.001)


def test_it_does_not_matter_into_how_many_pieces_a_pipe_was_cut():
    life = af.Lifetime(WEIBULL, exposure="length", per=1000)
    whole = failures(street([1950], length=[500]), life, **FED)
    assert whole == pytest.approx(0.5 * (10 / 80) ** 3)
    cut = street([1950] * 3, length=[100, 400, 0])
    assert failures(cut, life, **FED) == pytest.approx(whole)


def test_a_row_s_own_column_is_shared_among_its_pieces():
    frame = in_town(*MAINS, laid=[1950] * 3, price=[40, 7, 9], length=[4, 2, 2])
    G = af.read_graph(frame)
    assert G.number_of_edges() == 4
    life = af.Lifetime(stats.expon(scale=10), exposure="length_")
    assert failures(G, life, **FED) == pytest.approx(8)

    def costs(G, cost):
        plan = af.renewal_plan(G, 60, 10, 999, now=2005, cost=cost, **FED)
        return sorted(plan.to_frame().cost)

    assert costs(G, "price") == pytest.approx([7, 9, 10, 30])
    assert costs(G.to_directed(), "price") == pytest.approx([7, 9, 10, 30])
    nx.set_edge_attributes(G, 5, "fee")  # this is no column of the rows
    assert costs(G, "fee") == [5] * 4
    with refused("keep the edges' 'row' and 'length'"):
        costs(af.Network.from_graph(G, keep=["time", "price"]), "price")
    nx.set_edge_attributes(G, dict(zip(G.edges, range(1, 5), strict=True)), "price")
    assert costs(G, "price") == [1, 2, 3, 4]


@pytest.mark.parametrize(
    ("survival", "message"),
    [
        (WEIBULL.cdf, "rises, from 0 at age 0"),
        (lambda t: np.where((t > 20) & (t < 30), 0.1, 0.5), "rises, from 0.1"),
        (lambda t: 1 - t / 40, r"is -0.\d+ at age .* must lie in \[0, 1\]"),
        (lambda t: 100 * WEIBULL.sf(t), "is 100 at age 0"),
        (SimpleNamespace(logsf=lambda t: 1 - t), "has the log 1 at age 0"),
        (stats.weibull_min(-1), "NaN"),
        (lambda t: "long", "must return real numbers"),
        (stats.weibull_min, "Give it its parameters"),
        ("weibull", "must be a SciPy distribution"),
        (True, "must be a SciPy distribution"),
        (0, "A fixed life must be above 0"),
        (math.nan, "finite"),
        ({"iron": 5}, "an attribute in by="),
    ],
)
def test_what_is_no_survival(survival, message):
    G = line([1950, 2025])
    with refused(message):
        af.forecast(G, survival, 5)
    with refused(message):
        af.removal_order(G, af.AttackProtocol.from_lifetime("x", survival))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": "material"}, "an attribute in by="),
        ({"exposure": [1]}, "must name an attribute"),
        ({"per": 1000}, "pass exposure= too"),
        ({"exposure": "length", "per": 0}, "per must be above 0"),
    ],
)
def test_bad_options_of_a_lifetime(options, message):
    with refused(message):
        af.Lifetime(WEIBULL, **options)


def test_a_lifetime_is_frozen():
    life = af.Lifetime({"iron": 60}, by="material")
    assert pickle.loads(pickle.dumps(life)) in {life}
    with pytest.raises(dataclasses.FrozenInstanceError):
        life.per = 2


def test_the_order_of_wearing_out_has_the_right_chances(effort):
    """Against times that are drawn by rejection, which is slow and obvious."""
    births = np.array([1950, 1990, 2020])
    exposure = [1, 2, 1]
    G = street(births.tolist(), length=exposure)
    life = af.Lifetime(stats.weibull_min(1.5, scale=40), exposure="length")
    protocol = af.AttackProtocol.from_lifetime("worn", life, now=2025)
    network = af.Network.from_graph(G)
    count = 400 * effort
    ours = Counter(
        tuple(u for u, _ in af.removal_order(network, protocol, remove="edges", seed=i))
        for i in range(count)
    )
    rng = np.random.default_rng(1)
    times = []
    for age, parts in zip(2025 - births, exposure, strict=True):
        drawn = 40 * rng.weibull(1.5, 400 * count) - age
        times.append(
            drawn[drawn > 0][: 20 * count].reshape(-1, 2)[:, :parts].min(axis=1)
        )
    theirs = Counter(map(tuple, np.argsort(times, axis=0).T.tolist()))
    orders = list(itertools.permutations(range(3)))
    table = [[found[x] for x in orders] for found in (ours, theirs)]
    assert stats.chi2_contingency(table).pvalue > RARE
    assert stats.chisquare(table[0]).pvalue < RARE  # and it is not just any order


def test_a_fixed_life_is_oldest_first_even_for_the_overdue():
    G = line([1990, 1900, 2010, 1950, 1920, 1990])
    protocol = af.AttackProtocol.from_lifetime("worn", 60, now=2010)
    orders = set()
    for seed in range(12):
        order, [warning] = heard(af.removal_order, G, protocol, seed=seed)
        orders.add(tuple(order))
    assert orders == {(1, 4, 3, 0, 5, 2), (1, 4, 3, 5, 0, 2)}
    assert "2 of the nodes (such as 1, 4) should not have lasted" in warning


def test_what_never_fails_goes_last():
    G = street([1950, 1960, 2020], material=["gold", "iron", "iron"], length=[1, 0, 1])
    lives = {"gold": math.inf, "iron": stats.expon(scale=1e9)}
    life = af.Lifetime(lives, by="material", exposure="length")
    protocol = af.AttackProtocol.from_lifetime("worn", life)
    firsts = {
        af.removal_order(G, protocol, remove="edges", seed=i)[0] for i in range(9)
    }
    assert firsts == {(2, 3)}


def test_it_is_a_protocol_like_any_other_but_has_no_theory(grown):
    protocol = af.AttackProtocol.from_lifetime("worn", stats.weibull_min(3, scale=500))
    again = pickle.loads(pickle.dumps(protocol))
    curve = af.attack_curve(grown, protocol, [0.5], runs=1, seed=1)
    H = af.attack(grown, again, 0.5, seed=1)
    assert curve.S[0] == max(map(len, nx.connected_components(H))) / len(grown)
    assert curve.birth_source == "nodes"
    assert af.simulate(50, 2, 0.5, protocol, runs=2).runs == 2
    assert af.removal_order(nx.Graph(), protocol) == []
    with refused("theory"):
        af.theory.critical_fraction(3, 0.5, protocol)
    with refused("cannot be placed at random"):
        af.attack_curve(grown, protocol, missing="random")
