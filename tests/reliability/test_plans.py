"""Replacements, losses per failure and groups, against every plan in every state."""

import json
import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import nx_agefail as af
from tests.helpers import ROOT, SIGMAS, heard, refused, said
from tests.reliability.gap import WORKS, Exact, village
from tests.towns import FED, NOW, street

IRON, PVC = stats.weibull_min(2, scale=60), stats.weibull_min(1.5, scale=150)
BY_MATERIAL = af.Lifetime({"iron": IRON, "pvc": PVC}, by="material")
COUNTED = {"remove": "edges", "now": NOW, "loss_per_failure": 1}


def iron_street(**columns):
    return street([1950, 1970, 1990], material=["iron"] * 3, **columns)


def hazard(life, age, time=10):
    return life.logsf(age) - life.logsf(age + time)


@pytest.mark.parametrize("repair", [True, False])
@pytest.mark.parametrize("seed", range(6))
def test_a_plan_s_figures_are_those_of_what_it_renews(seed, repair):
    exact = Exact(*village(seed), repair=repair, **WORKS)
    plan = exact.plan(runs=300)
    renewed = exact.mask(plan.renew)
    assert any(np.array_equal(renewed, x) for x in exact.plans())
    assert renewed.any()
    assert plan.spent == exact.costs @ renewed
    cases = [np.zeros_like(renewed), renewed, exact.oldest_first()]
    failed = plan.failed_before, plan.failed_after, plan.failed_oldest_first
    assert failed == pytest.approx([exact.failures(x).sum() for x in cases])
    losses = plan.loss_before, plan.loss_after, plan.loss_oldest_first
    for loss, case in zip(losses, cases, strict=True):
        stderr = exact.spread(case) / math.sqrt(300 * 3 / 4)  # of the unforced runs
        assert loss == pytest.approx(exact.loss(case), rel=1e-9, abs=SIGMAS * stderr)
    if repair:
        assert plan.to_frame()["benefit"].sum() == pytest.approx(losses[0] - losses[1])


@pytest.mark.parametrize(
    "repair", [True, pytest.param(False, marks=pytest.mark.costly)]
)
def test_plans_are_near_the_best_possible(repair):
    """Greedy selection may lose one group's benefit, which it has no room for."""
    ours, baseline = [], []
    for seed in range(20):
        exact = Exact(*village(seed), repair=repair, **WORKS)
        renewed = exact.mask(exact.plan(runs=200).renew)
        ours.append(exact.fraction_of_best(renewed))
        baseline.append(exact.fraction_of_best(exact.oldest_first()))
        if repair:
            gain = max(exact.gain(x) for x in exact.plans())
            single = max(
                exact.gain(x) for x in exact.groups if exact.costs @ x <= exact.budget
            )
            assert exact.gain(renewed) >= gain - single - 1e-9
            assert ours[-1] >= max(baseline[-1], 0.5) - 1e-9
    assert np.mean(ours) > 0.9 > np.mean(baseline)


@pytest.mark.parametrize("repair", [True, False])
def test_a_small_group_does_not_crowd_out_one_that_is_worth_more(repair):
    G = street([1950, 1950, 1950, 1940], road=list("bbca"), damage=[9, 9, 1, 3])
    cost = dict(zip(G.edges, [5, 5, 0.5, 1], strict=True))
    options = COUNTED | {"loss_per_failure": "damage", "repair": repair, "cost": cost}
    plan = af.renewal_plan(G, IRON, 10, 10.5, group="road", **options)
    assert plan.renew == [(0, 1), (1, 2), (2, 3)]
    gain = plan.loss_before - plan.loss_after
    assert plan.to_frame()["benefit"].sum() == pytest.approx(gain)


def test_pieces_that_only_help_together():
    G = street([1950, 1950, 1950, 2020], pipe=["a", "a", "a", "b"])
    options = {"now": NOW, **FED}
    assert af.renewal_plan(G, 80, 10, 3, group="pipe", **options).loss_after == 0
    # Oldest-first would pay for the first pipe, which is too long for the budget.
    nx.add_path(G, [0, "w", "x", "y", "z"], time=1946, pipe="c")
    plan = af.renewal_plan(G, 80, 10, 3, group="pipe", **options)
    assert plan.renew == [(0, 1), (1, 2), (2, 3)]
    assert (plan.loss_before, plan.loss_after, plan.loss_oldest_first) == (8, 4, 8)
    assert plan.to_frame()["benefit"].sum() == pytest.approx(4)


@pytest.mark.parametrize("work", [1, 10**9])
def test_the_benefit_of_a_group_is_unbiased(work, monkeypatch):
    """With little work allowed, each run measures only some of the groups."""
    monkeypatch.setattr("nx_agefail.reliability.planner.DEFAULT_WORK", work)
    monkeypatch.setattr("nx_agefail.reliability.planner.MIN_SEARCHES", 1)
    G = nx.Graph()
    for pipe in range(6):
        nx.add_path(G, [0, (pipe, 1), (pipe, 2)], time=1925, pipe=pipe)
    old, new = (-math.expm1(-hazard(IRON, age, 30)) for age in (100, 0))
    exact = sum((1 - new) ** i - (1 - old) ** i for i in (1, 2))
    cost = {(u, v): pipe for u, v, pipe in G.edges(data="pipe")}  # the first is free
    benefits = []
    for seed in range(10):
        plan = af.renewal_plan(
            G, IRON, 30, 0, cost=cost, group="pipe", now=NOW, runs=40, seed=seed, **FED
        )
        benefits.append(plan.to_frame()["benefit"].sum())
    assert abs(np.mean(benefits) - exact) < SIGMAS * stats.sem(benefits) < exact / 2


@pytest.mark.parametrize("repair", [True, False])
def test_groups_of_one_change_nothing(repair):
    exact = Exact(*village(1), repair=repair)
    nx.set_edge_attributes(
        exact.G, {x: i for i, x in enumerate(exact.G.edges) if i % 2}, "id"
    )
    plain, grouped = exact.plan(runs=20), exact.plan(runs=20, group="id")
    assert grouped.to_frame().drop(columns="group").equals(plain.to_frame())
    assert (grouped.loss_after, grouped.stderr) == (plain.loss_after, plain.stderr)
    assert list(plain.to_frame()) == [
        "node",
        "other",
        "key",
        "birth",
        "cost",
        "benefit",
    ]


def test_a_group_is_as_old_as_its_oldest_member_and_is_reported_whole():
    G = street([2010, 1960, 1940, 1970], road=["Mill", "Bridge", "Mill", None])
    plan = af.renewal_plan(G, IRON, 10, 2, group="road", repair=True, **COUNTED)
    hazards = [hazard(IRON, age) for age in (0, 65, 0, 55)]
    assert plan.failed_oldest_first == pytest.approx(sum(hazards))
    plan = af.renewal_plan(G, IRON, 10, 4, group="road", repair=True, **COUNTED)
    assert plan.renew == [(1, 2), (3, 4), (0, 1), (2, 3)]
    assert plan.to_frame()["group"].fillna("").tolist() == [
        "Bridge",
        "",
        "Mill",
        "Mill",
    ]
    assert "Renewing 4 edges in 3 groups" in said(plan)
    assert "(3, 4) 1970 1 0.306 Mill 1940 2 0.556" in said(plan)
    copy = af.RenewalPlan.from_dict(json.loads(json.dumps(plan.to_dict())))
    assert str(copy) == str(pickle.loads(pickle.dumps(plan))) == str(plan)
    assert copy.to_frame().equals(plan.to_frame())
    nx.set_edge_attributes(G, "Mill", "road")
    plan = af.renewal_plan(G, IRON, 10, 3, group="road", repair=True, **COUNTED)
    assert "buys nothing: the cheapest group costs 4" in said(plan)


def test_one_seed_gives_one_plan_on_any_executor():
    exact = Exact(*village(2), repair=False, **WORKS)
    with ThreadPoolExecutor(2) as executor:
        spread = exact.plan(runs=40, executor=executor)
    assert spread.to_dict() == exact.plan(runs=40).to_dict()


@pytest.mark.parametrize("repair", [True, False])
def test_what_a_renewed_pipe_becomes(repair):
    def after(lifetime, replacement):
        G = iron_street(length=[100, 200, 700])
        options = COUNTED | {"repair": repair, "replacement": replacement}
        plan = af.renewal_plan(G, lifetime, 10, 3, **options)
        gain = sum(af.forecast(G, lifetime, 10, runs=1, **options).benefit.values())
        assert plan.loss_before - plan.loss_after == pytest.approx(gain)
        assert plan.loss_after == pytest.approx(plan.failed_after)
        return plan.failed_after

    def expected(life, exposures):
        hazards = hazard(life, 0) * np.array(exposures)
        return pytest.approx(np.sum(hazards if repair else -np.expm1(-hazards)))

    by_length = af.Lifetime(
        {"iron": IRON, None: PVC}, by="material", exposure="length", per=1_000
    )
    lengths = [0.1, 0.2, 0.7]
    assert after(BY_MATERIAL, None) == after(BY_MATERIAL, {}) == expected(IRON, [1] * 3)
    assert after(BY_MATERIAL, {"material": "pvc"}) == expected(PVC, [1] * 3)
    assert after(by_length, {"material": "steel"}) == expected(PVC, lengths)
    assert after(by_length, {"length": 50}) == expected(IRON, [0.05] * 3)
    assert after(by_length, {"length": 0}) == after(by_length, 40) == 0
    assert after(by_length, PVC) == expected(PVC, lengths)
    own = af.Lifetime(PVC, exposure="length", per=2_000)
    assert after(by_length, own) == expected(PVC, np.divide(lengths, 2))


def test_a_constant_hazard_is_only_worth_replacing_by_a_lower_one():
    lives = {"iron": stats.expon(0, 30), "pvc": stats.expon(0, 90)}
    life = af.Lifetime(lives, by="material")

    def plan(replacement):
        options = {"now": 2025.3, "repair": True, "replacement": replacement}
        return af.renewal_plan(iron_street(), life, 10, 3, **options, **FED)

    for same in (None, {"material": "iron"}, stats.expon(0, 30), stats.expon(0, 20)):
        assert plan(same).renew == []
    assert len(plan({"material": "pvc"}).renew) == 3
    assert "keeps its 'material', which no replacement sets" in said(plan(None))
    assert "A renewed edge has 'material' = 'pvc'." in said(plan({"material": "pvc"}))


def test_a_random_replacement_of_a_fixed_life():
    G = street([1950])
    plan = af.renewal_plan(G, 80, 40, 1, now=NOW, replacement=IRON, seed=1, **FED)
    p = IRON.cdf(40)
    assert plan.failed_after == pytest.approx(p)
    assert abs(plan.loss_after - p) < SIGMAS * math.sqrt(p * (1 - p) / 750)


def test_a_pipe_with_no_exposure_can_fail_once_it_is_replaced():
    life = af.Lifetime(IRON, exposure="length")
    G = street([1950, 1960], length=[0, 1])
    options = COUNTED | {"repair": True, "replacement": af.Lifetime(PVC)}
    forecast = af.forecast(G, life, 10, **options)
    assert forecast.failed[-1] == pytest.approx(hazard(IRON, 65))
    assert forecast.benefit[0, 1] == pytest.approx(-hazard(PVC, 0))
    assert "It has no exposure, although the old lifetime grows" in said(forecast)


def test_a_key_that_only_the_replacement_has_is_no_misspelling():
    life = af.Lifetime({"pvc": PVC, None: IRON}, by="material")
    options = COUNTED | {"repair": True}
    af.forecast(iron_street(), life, 10, replacement={"material": "pvc"}, **options)
    _, warnings = heard(
        af.forecast, iron_street(), life, 10, replacement={"material": "PVC"}, **options
    )
    assert "lifetime for 'pvc', but some replacements have 'PVC'" in warnings[-1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"replacement": {"bore": 100}}, "sets 'bore', which would change nothing"),
        ({"replacement": {"material": "steel"}}, "knows only 'iron', 'pvc'"),
        ({"replacement": "pvc"}, "The replacement must be a SciPy distribution"),
        ({"replacement": 5, "repair": True}, "cannot last until the horizon"),
        ({"loss_per_failure": -1}, "loss_per_failure must be 0 or more"),
        ({"loss_per_failure": math.nan}, "must be a finite number"),
        ({"loss_per_failure": True}, "must be a number"),
        ({"loss_per_failure": "damage"}, "No edge has the attribute 'damage'"),
        ({"loss_per_failure": {(0, 1): -5}}, "is negative"),
        ({"group": "road"}, "No edge has the attribute 'road'"),
        ({"group": {(0, 1): "a"}}, "group must name an attribute"),
    ],
)
def test_bad_options(options, message):
    with refused(message):
        af.renewal_plan(iron_street(), BY_MATERIAL, 10, 1, **COUNTED | options)


@pytest.mark.parametrize("repair", [True, False])
def test_a_loss_per_failure_adds_to_lost_service_and_not_to_risk(repair):
    G = iron_street(damage=[5, None, 2])
    options = {"now": NOW, "repair": repair, "runs": 50, "seed": 1, **FED}
    options["weight"] = dict.fromkeys(G, 3)
    plain = af.forecast(G, IRON, 10, **options)
    hazards = np.array([hazard(IRON, x, plain.time) for x in (75, 55, 35, 0)])
    *failures, new = hazards if repair else -np.expm1(-hazards)
    for given in ("damage", {(1, 0): 5, (2, 3): 2, (7, 8): 1}):
        result = af.forecast(G, IRON, 10, loss_per_failure=given, **options)
        assert result.loss - plain.loss == pytest.approx(
            5 * failures[0] + 2 * failures[2]
        )
        assert result.risk == plain.risk
        assert np.array_equal(result.stderr, plain.stderr)
        gain = result.benefit[0, 1] - plain.benefit[0, 1]
        assert gain == pytest.approx(5 * (failures[0] - new)[-1])
        assert "1 edge has no loss per failure, which counts as 0." in said(result)
    assert "has 1 key that is not an edge" in said(result)


def test_the_percentiles_include_the_losses_per_failure():
    G = street([1947, 1950, 1990], damage=[5, 7, 11])
    options = COUNTED | {"loss_per_failure": "damage"}
    result = af.forecast(G, 80, 10, **options)
    assert result.loss.tolist() == [0] * 3 + [5] * 3 + [12] * 5
    assert result.loss_low.tolist() == result.loss_high.tolist() == result.loss.tolist()
    assert "the expected loss is 12 in 'damage'" in said(result)


def test_with_a_loss_per_failure_nodes_weigh_nothing():
    G = iron_street()
    result = af.forecast(G, IRON, 10, runs=1, **COUNTED)
    assert np.array_equal(result.loss, result.failed)
    assert not result.stderr.any()
    assert "Lost service adds nothing to the loss" in said(result)
    with_sources, [warning] = heard(af.forecast, G, IRON, 10, sources=[0], **COUNTED)
    assert "the sources have no effect on the loss" in warning
    assert np.array_equal(with_sources.loss, result.loss)
    plan = af.renewal_plan(G, IRON, 10, 1, **COUNTED)
    assert (plan.renew, plan.stderr) == ([(0, 1)], 0)
    assert f"an expected loss of {plan.failed_after:.3g} failures" in said(plan)


def test_a_failure_costs_even_where_nothing_is_served():
    G = street([2020])
    G.add_edge("a", "b", time=1950)
    options = COUNTED | {"sources": [0], "weight": {1: 1}, "repair": True}
    assert af.renewal_plan(G, IRON, 10, 1, **options).renew == [("a", "b")]
    # Here the cheap pipe comes first, and leaves no room. So oldest-first is the plan.
    cost = {(0, 1): 0.01, ("a", "b"): 1}
    plan = af.renewal_plan(G, IRON, 10, 1, cost=cost, **options)
    assert plan.renew == [("a", "b")]
    assert "Renewing the oldest first did better" in said(plan)


def test_losses_per_failure_do_not_hide_that_few_runs_lost_service():
    options = COUNTED | {"sources": [0], "weight": {1: 1}, "runs": 8, "seed": 1}
    for function, budget in ((af.forecast, ()), (af.renewal_plan, (1,))):
        result = function(iron_street(), IRON, 10, *budget, **options)
        assert "The runs that lost any service number" in said(result)
        assert " 8 of 8," not in said(result)


def test_pieces_of_a_line_do_not_share_a_loss_per_failure():
    G = af.read_graph(ROOT / "docs/examples/village.geojson", name="pipe")
    G.graph["row_columns"].append("damage")
    nx.set_edge_attributes(G, 4, "damage")
    options = COUNTED | {"repair": True, "loss_per_failure": "damage"}
    result = af.forecast(G, IRON, 10, **options)
    assert len({x for *_, x in G.edges(data="row")}) < G.number_of_edges()
    assert result.loss[-1] == pytest.approx(4 * result.failed[-1])
    assert "loops count as full backup" not in said(result)


def test_the_report_gives_the_failures_unless_the_plan_is_too_old():
    plan = af.renewal_plan(iron_street(), IRON, 10, 1, now=NOW, repair=True, **FED)
    assert (
        "The expected number of failures is 0.583 with the plan, 1 with no renewal and "
        "0.583 with the oldest first."
    ) in said(plan)
    old = {x: y for x, y in plan.to_dict().items() if not x.startswith("failed_")}
    old = af.RenewalPlan.from_dict(old)
    assert math.isnan(old.failed_after)
    assert "number of failures" not in said(old)
