"""Renewal plans: what is picked, and whether the three losses are true."""

import io
import itertools
import math

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import nx_agefail as af
from tests import twins
from tests.helpers import RARE, SIGMAS, any_sources, refused, said
from tests.reliability import gap
from tests.towns import FED, NOW, ages, chances, homes, street, town

LIFE = stats.weibull_min(2.5, scale=55)


def spurs(births, costs, homes):
    """A star that is fed from its middle, and the options for a plan on it."""
    G = nx.star_graph(len(births))
    for leaf, row in enumerate(zip(births, costs, homes, strict=True), 1):
        G.edges[0, leaf]["time"], G.edges[0, leaf]["cost"], G.nodes[leaf]["homes"] = row
    return G, {"cost": "cost", "weight": "homes", "now": NOW, "seed": 1, **FED}


def leaves(plan):
    return [leaf for _, leaf in plan.renew]


@pytest.mark.parametrize("repair", [False, True])
def test_it_picks_by_benefit_for_the_cost_and_passes_over_what_is_too_dear(repair):
    G, options = spurs([1950] * 6, [2, 6, 5, 1, 0, 1], [10, 60, 40, 1, 1, 0])
    plan = af.renewal_plan(G, LIFE, 10, 10, repair=repair, runs=20, **options)
    # The second takes six tenths at once, so the third no longer fits.
    assert leaves(plan) == [5, 2, 1, 4]
    assert plan.spent == 9


def test_benefits_are_estimated_again():
    """Of two pipes side by side only one is needed, but each alone seems the best."""
    G = nx.MultiGraph([(0, 1), (0, 1), (0, 2)])
    nx.set_edge_attributes(G, 1950, "time")
    G.edges[0, 2, 0]["time"] = 1952
    plan = af.renewal_plan(G, 80, 10, 2, now=NOW, weight={1: 9, 2: 1}, **FED)
    assert plan.renew == [(0, 1, 0), (0, 2, 0)]
    assert (plan.loss_before, plan.loss_after) == (10, 0)


def test_what_lies_behind_a_renewal_gains_a_benefit():
    G = street([1950] * 40)
    nx.add_path(G, [0, *range(41, 80)], time=1946)
    weight = dict.fromkeys(range(41), 1)
    plan = af.renewal_plan(G, 80, 10, 40, now=NOW, weight=weight, **FED)
    assert plan.renew == [(i, i + 1) for i in range(40)]


def test_the_usual_policy_is_the_plan_if_it_does_better():
    G, options = spurs([1950, 1952], [10, 1], [50, 6])
    for life, repair in ((80, False), (LIFE, False), (LIFE, True)):
        plan = af.renewal_plan(G, life, 10, 10, repair=repair, runs=200, **options)
        assert leaves(plan) == [1]
        assert plan.loss_after == plan.loss_oldest_first < plan.loss_before
        assert plan.stderr == 0
        assert "Renewing the oldest first did better" in said(plan)


@pytest.mark.costly
def test_of_equal_births_the_usual_plan_takes_the_order_that_did_best():
    G, options = spurs([1950, 1950, 1950, 1952], [10, 10, 10, 1], [40, 50, 45, 6])
    for seed in range(5):
        assert leaves(af.renewal_plan(G, 80, 10, 10, **options | {"seed": seed})) == [2]


def test_the_usual_policy_stops_at_the_first_that_does_not_fit():
    costs = [1, 2, 3, 5, 1]
    weights = [1, 10, 100, 1000, 10_000]
    G, options = spurs([1946, 1950, 1950, 1950, 1952], costs, weights)
    plan = af.renewal_plan(G, 80, 10, 6, **options)
    losses = []
    for order in itertools.permutations([1, 2, 3]):
        order = [0, *order, 4]
        is_left = np.cumsum(np.take(costs, order)) > 6
        losses.append(np.take(weights, order) @ is_left)
    error = np.std(losses) / math.sqrt(1000)
    assert plan.loss_oldest_first == pytest.approx(np.mean(losses), abs=SIGMAS * error)
    assert plan.stderr == pytest.approx(error, rel=SIGMAS / math.sqrt(2 * 1000))
    assert "mean over 1,000 orders of equal births" in said(plan)


@any_sources
@pytest.mark.parametrize("remove", ["nodes", "edges"])
@pytest.mark.parametrize("seed", range(100, 106))
def test_the_losses_are_those_of_every_state(seed, remove, effort):
    G, options = town(seed, remove)
    runs = 500 * effort
    plan = af.renewal_plan(G, LIFE, 12, 2, now=NOW, runs=runs, seed=seed, **options)
    states = twins.every_state(G, options["sources"], remove)
    is_new = [x in plan.renew for x in twins.assets(G, remove)]
    assert sum(is_new) == len(plan.renew) == plan.spent <= 2
    for renewed, found in ((False, plan.loss_before), (is_new, plan.loss_after)):
        p = chances(LIFE, np.where(renewed, 0, ages(G, remove)), 12)
        loss, variance, _ = twins.expectation(states, p, homes(G))
        assert found == pytest.approx(loss, abs=SIGMAS * (variance / runs) ** 0.5)


@pytest.mark.parametrize("repair", [False, True])
def test_the_loss_after_is_a_forecast_in_which_those_are_new(repair):
    G, budget = gap.village(1)
    options = {"now": NOW, "repair": repair, "weight": "homes", "runs": 300, **FED}
    plan = af.renewal_plan(G, LIFE, 10, budget, cost="cost", seed=1, **options)
    assert plan.loss_after < 0.8 * plan.loss_before
    before = af.forecast(G, LIFE, 10, seed=3, **options)
    error = math.sqrt(2) * before.stderr[-1]
    assert plan.loss_before == pytest.approx(before.loss[-1], abs=SIGMAS * error + 1e-9)
    nx.set_edge_attributes(G, dict.fromkeys(plan.renew, NOW), "time")
    fresh = af.forecast(G, LIFE, 10, seed=2, **options)
    error = math.sqrt(2) * fresh.stderr[-1]
    assert plan.loss_after == pytest.approx(fresh.loss[-1], abs=SIGMAS * error + 1e-9)


def test_the_runs_that_judge_a_plan_had_no_say_in_it(effort):
    """With one run, a plan that saw the last would always renew the pipe that fails."""
    G = nx.MultiGraph()
    for leaf in range(1, 9):
        G.add_edges_from([(0, leaf), (0, leaf)], time=1975)
    network = af.Network.from_graph(G)
    life = stats.weibull_min(20, scale=60)
    old = chances(life, 50, 9)
    gains = []
    for seed in range(150 * effort):
        plan = af.renewal_plan(network, life, 9, 1, now=NOW, runs=1, seed=seed, **FED)
        gains.append(plan.loss_before - plan.loss_after > 0)
    assert stats.binomtest(sum(gains), len(gains), old**2).pvalue > RARE


@pytest.mark.costly
def test_small_plans_are_near_the_best_possible():
    ours, baseline = np.array([gap.shares_avoided(seed, 200) for seed in range(6)]).T
    assert ours.max() == pytest.approx(1)
    assert ours.mean() > baseline.mean()


def test_rounding_does_not_keep_what_fits_out_of_a_budget():
    G, options = spurs([1950] * 3, [0.1] * 3, [1] * 3)
    for budget in (0.3, "100%"):
        plan = af.renewal_plan(G, 80, 10, budget, **options)
        assert plan.loss_after == plan.loss_oldest_first == 0
    assert af.renewal_plan(G, 80, 10, 0.3, **options).spent == 0.3
    assert len(af.renewal_plan(G, 80, 10, "67%", **options).renew) == 2


def test_a_budget_that_buys_nothing_is_an_answer(pyplot):
    G, options = spurs([1950, 2020], [12.5, 7], [1, 1])
    plan = af.renewal_plan(G, 80, 10, 6, **options)
    assert (plan.renew, plan.spent, plan.loss_after) == ([], 0, plan.loss_before)
    assert said(plan).startswith(
        "The budget of 6 buys nothing: the cheapest edge costs 7."
    )
    assert len(plan.to_frame()) == 0
    assert [x.get_width() for x in plan.plot().patches] == [1, 1, 1]
    assert "stays unspent" in said(af.renewal_plan(G, 80, 10, 7, **options))


def test_one_piece_of_a_line_is_not_shown_as_the_whole():
    G = street([1950, 2020], name=["Main", "Main"])
    assert "Main (0, 1) 1950" in said(af.renewal_plan(G, 80, 10, 1, now=NOW, **FED))
    assert "Main (0, 1) 2" in said(af.forecast(G, 80, 10, now=NOW, **FED))


def test_a_two_way_street_is_paid_for_once():
    G = street([1950, 1950], name=["A", "B"]).to_directed()
    plan = af.renewal_plan(
        G, 80, 10, "100%", now=NOW, cost={(1, 0): 3, (1, 2): 4}, **FED
    )
    assert said(plan).startswith(
        "Renewing 2 edges, for 7 of a budget of 7, leaves an expected loss of 0 nodes "
        "after 10 years, against 2 with no renewal and 0 with the oldest renewed first."
    )
    plan.to_csv(text := io.StringIO())
    assert text.getvalue().split()[:2] == [
        "node,other,key,birth,cost,benefit,name",
        "0,1,,1950,3.0,1.0,A",
    ]


@pytest.mark.parametrize(
    ("budget", "cost", "message"),
    [
        (-1, None, "budget must be 0 or more"),
        ("-5%", None, "budget must be 0 or more"),
        ("plenty", None, "such as '5%'"),
        (math.nan, None, "finite"),
        (1, {(0, 1): -3, (1, 2): 1}, "cost is negative"),
        (1, {(0, 1): 3}, r"cost is missing for 1 of the edges \(such as \(1, 2\)\)"),
        (1, "price", "No edge has the attribute 'price'"),
    ],
)
def test_bad_budgets_and_costs(budget, cost, message):
    with refused(message):
        af.renewal_plan(street([1950, 1960]), LIFE, 10, budget, cost=cost, **FED)
