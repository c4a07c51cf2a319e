"""What a protocol must be, and how a retention becomes an order."""

import dataclasses
import math

import networkx as nx
import numpy as np
import pytest
from scipy import integrate, optimize

import nx_agefail as af
from nx_agefail.graph.births import rank_ages
from nx_agefail.protocols.protocol import checked_retention
from tests.helpers import (
    SHIELDED,
    SIGMAS,
    assert_same_mean,
    disguised,
    refused,
    with_births,
)

from_hazard = af.AttackProtocol.from_hazard


def wear(age, f):
    """The hazard w = age, scaled by hand."""
    return np.exp(-age * f / (1 - f))


def wear_for_scalars(age, f):
    return math.exp(-age * f / (1 - f))


@pytest.mark.parametrize("retention", [wear, wear_for_scalars, SHIELDED.retention])
def test_the_search_finds_where_phi_falls_below_each_draw(retention):
    draws = 1 - np.random.default_rng(1).random(300)
    exits = [
        optimize.brentq(lambda f, a=age, u=draw: retention(a, f) - u, 0, 1 - 1e-15)
        for age, draw in zip(rank_ages(300), draws, strict=True)
    ]
    search = checked_retention(af.AttackProtocol("x", retention=retention))
    assert np.array_equal(
        search.draw(300, np.random.default_rng(1)).order, np.argsort(exits)
    )


@pytest.mark.parametrize("protocol", ["oldest", "youngest", af.age_band(1 / math.pi)])
def test_the_search_gives_the_order_of_a_built_in(protocol, grown):
    assert af.removal_order(grown, disguised(protocol)) == af.removal_order(
        grown, protocol
    )
    assert af.attack_curve(grown, disguised(protocol)).runs == 1


def test_a_hazard_sorts_into_the_law_of_the_search(effort):
    def places(protocol, seeds):
        retention = checked_retention(protocol)
        return [
            np.argsort(retention.draw(8, np.random.default_rng(s)).order) for s in seeds
        ]

    assert_same_mean(
        places(from_hazard("w", lambda age: age), range(3000 * effort)),
        places(
            af.AttackProtocol("w", retention=wear), range(10**6, 10**6 + 500 * effort)
        ),
    )


@pytest.mark.parametrize(
    "hazard",
    [
        lambda a: a**2,
        lambda a: a**-0.5,
        lambda a: 1e-200,
        lambda a: 3 if a < 1 else 1,
        lambda a: a > 1,
    ],
)
@pytest.mark.parametrize("f", [1e-6, 0.2, 0.9])
def test_a_hazard_removes_the_share_f(hazard, f):
    retention = from_hazard("h", hazard).retention
    phi = retention.schedule(f).phi
    assert retention(0.7, f) == phi(np.array(0.7))
    removed, error = integrate.quad(
        lambda x: 2 * x * math.exp(-x * x) * (1 - phi(np.array(x * x))),
        0,
        7,
        points=[1],
        epsabs=1e-12,
    )
    assert abs(removed - f) < 1e-10 + error


def test_ages_of_zero_hazard_go_last_at_random():
    G = with_births(nx.empty_graph(2000), range(2000))
    order = af.removal_order(G, from_hazard("h", lambda age: age > math.log(2)), seed=1)
    assert set(order[:1000]) == set(range(1000))
    assert abs(np.corrcoef(order[1000:], range(1000))[0, 1]) < SIGMAS / math.sqrt(1000)


@pytest.mark.parametrize(("beta", "limit"), [(1e7, "oldest"), (-1e7, "youngest")])
def test_a_steep_bias_does_not_overflow(beta, limit, grown):
    assert af.removal_order(grown, af.age_biased(beta)) == af.removal_order(
        grown, limit
    )


def rising(age, f):
    """Removes the share f, but changes its mind halfway."""
    return age < -np.log(f) if f < 0.5 else age > -np.log1p(-f)


@pytest.mark.parametrize(
    ("protocol", "message"),
    [
        (lambda age, f: 1 - f / 2, "at f = 0.02 removes the fraction 0.01,"),
        (lambda age, f: 2 * (1 - f) * np.exp(-age), r"is 1\.9.*\[0, 1\]"),
        (rising, "rises with f: at age .* it is 0 for f"),
        (lambda age, f: np.nan * age, "NaN"),
        (lambda age, f: np.ones(3), "shape"),
        (lambda age, f: None, "real numbers"),
        (lambda age, f: 1 / 0, "ZeroDivisionError"),
        (lambda age: 1, "TypeError"),
        (
            af.AttackProtocol("b", retention=wear, breakpoints=lambda f: 1 / 0),
            "breakpoints of 'b'",
        ),
        (
            af.AttackProtocol("b", retention=wear, breakpoints=lambda f: [-1]),
            "breakpoint must be",
        ),
        (from_hazard("h", lambda age: 1 - age), "0 or more"),
        (from_hazard("h", lambda age: np.inf), "finite"),
    ],
)
def test_a_broken_rule_is_refused_by_graphs_and_theory_alike(protocol, message, grown):
    with refused(message):
        af.attack(grown, protocol, 0.3)
    with refused(message):
        af.theory.giant_component(3, 0.5, protocol, 0.3)


@pytest.mark.parametrize(
    ("order", "message"),
    [
        (lambda G, ages, rng: list(G)[1:], "leaves out 1 of 400"),
        (lambda G, ages, rng: [*G, 0], "repeats 1 of 400"),
        (lambda G, ages, rng: [*G, "x"], "'x', which is not a node"),
        (lambda G, ages, rng: set(G), "a set"),
        (lambda G, ages, rng: None, "TypeError"),
    ],
)
def test_a_bad_order_is_refused(order, message, grown):
    with refused(message):
        af.removal_order(grown, af.AttackProtocol("x", order=order))


def test_an_order_needs_births_only_if_it_reads_them():
    def dismantle(G, ages, rng):
        while G:
            G.remove_node(node := max(G, key=G.degree))
            yield node

    G = nx.star_graph(3)
    assert af.removal_order(G, af.AttackProtocol("x", order=dismantle)) == [0, 1, 2, 3]
    assert len(G) == 4
    with refused("have no 'birth'"):
        af.removal_order(
            G,
            af.AttackProtocol("x", order=lambda G, ages, rng: sorted(G, key=ages.get)),
        )


def test_the_degree_protocol_can_be_called_as_an_order():
    assert (
        af.get_protocol("degree").order(
            nx.star_graph("hab"), {}, np.random.default_rng(1)
        )[0]
        == "h"
    )


def test_names(grown):
    protocols = [af.age_band(0.2), af.age_band(0.2000001), af.age_biased(-1.0), wear]
    assert list(af.compare(grown, protocols, runs=1)) == [
        "band(0.2)",
        "band(0.2000001)",
        "biased(-1)",
        "wear",
    ]
    with pytest.raises(dataclasses.FrozenInstanceError):
        protocols[0].name = "x"


@pytest.mark.parametrize(
    ("name", "fields", "message"),
    [
        ("", {"retention": wear}, "name"),
        ("x", {}, "either"),
        ("x", {"retention": wear, "order": wear}, "either"),
        ("x", {"retention": 0.5}, r"function of \(age, f\)"),
        ("x", {"retention": wear, "breakpoints": [1]}, r"function of \(f\)"),
    ],
)
def test_bad_definitions(name, fields, message):
    with refused(message):
        af.AttackProtocol(name, **fields)
