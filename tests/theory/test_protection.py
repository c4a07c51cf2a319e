"""The sensitivity, and the choice of cohorts to protect."""

import dataclasses
import io
import json
import math
import pickle
from functools import partial
from itertools import combinations

import numpy as np
import pytest
from scipy import stats

import nx_agefail as af
from nx_agefail import theory
from nx_agefail.theory.model import Model
from nx_agefail.theory.uniform.protection import GHOST_FIELD, BandSearch
from tests import reference
from tests.helpers import (
    AWKWARD,
    SIGMAS,
    disguised,
    exact,
    named_by_pickle,
    refused,
    said,
)

HAZARDS = {
    "steep": lambda age: np.exp(-age),
    "gentle": lambda age: np.exp(-0.2 * age),
    "bathtub": lambda age: np.exp(-4 * age) + 0.2 * age,
    "waves": lambda age: 1.05 + np.cos(12 * np.exp(-age)),
}


def protocol_of(name):
    if name in HAZARDS:
        return af.AttackProtocol.from_hazard(name, HAZARDS[name])
    return af.get_protocol(name)


def S_with(c, r, name, f, bands, share=1, **options):
    """S if this share of each band is immune, from the definition."""
    retention = protocol_of(name).retention.schedule(f)

    def phi(age):
        inside = sum(
            (low <= np.exp(-age)) & (np.exp(-age) <= high) for low, high in bands
        )
        return retention.phi(age) + share * np.minimum(inside, 1) * (
            1 - retention.phi(age)
        )

    ends = [-math.log(x) for band in bands for x in band if x]
    return theory.percolate(
        c, r, phi, breakpoints=[*ends, *retention.breakpoints], **options
    ).S


@pytest.mark.parametrize(("r", "theta", "protocol", "chi"), reference.SENSITIVITY)
def test_sensitivity_against_the_reference(r, theta, protocol, chi):
    solution = theory.solve(3, r, protocol, 0.4, deletion=theta)
    assert solution.sensitivity([0, 1, 3]) == exact(chi, 1e-6)
    assert pickle.loads(pickle.dumps(solution)).sensitivity(3) == exact(chi[2], 1e-6)


@pytest.mark.parametrize(
    ("c", "r", "theta", "name", "f", "age"),
    [
        (3, 0.5, 0, "random", 0.6, 0.7),
        (3, 0.5, -10, "oldest", 0.6, 2.5),
        (1.5, 0.2, 1, "steep", 0.2, 0.1),
        (1.3, 0, 0, "youngest", 0.5, 0.69),
        (1.3, 0, 0, "band", 0.3, 1),
        (50, 0.3, 0.5, "youngest", 0.98, 0.02),
    ],
)
def test_sensitivity_is_the_finite_difference_of_S(c, r, theta, name, f, age):
    low, high = math.exp(-age) * np.array([0.9995, 1.0005])
    shares = np.array([0, 0.25, 0.5, 0.75])
    S = [S_with(c, r, name, f, [(low, high)], x, deletion=theta) for x in shares]
    slope = np.polynomial.polynomial.polyfit(shares, S, 3)[1]
    nodes, weights = np.polynomial.legendre.leggauss(8)
    ages = -np.log(low + (high - low) * (nodes + 1) / 2)
    protocol = protocol_of(name)
    chi = theory.solve(c, r, protocol, f, deletion=theta).sensitivity(ages)
    gain = chi * (1 - protocol.retention(ages, f)) @ weights / 2
    assert gain > 0.1
    assert slope / (high - low) == exact(gain, 1e-5)


def test_sensitivity_rises_with_age_unless_r_is_1():
    ages = np.append(np.linspace(0, 6, 50), [1e3, np.inf])
    for r, theta in [(0, 0), (0.5, 0), (0.5, 1), (0.5, -1)]:
        chi = theory.solve(3, r, "band", 0.5, deletion=theta).sensitivity(ages)
        assert np.diff(chi).min() > -1e-7
        assert chi[-1] > chi[0] + 0.05
    assert np.ptp(theory.solve(3, 1, "band", 0.5).sensitivity(ages)) < 1e-7


def test_sensitivity_takes_any_shape_and_is_0_without_a_giant():
    solution = theory.solve(3, 0.5, "oldest", 0.4)
    assert type(solution.sensitivity(1)) is float
    assert solution.sensitivity([[0, 1]]).shape == (1, 2)
    assert solution.sensitivity([]).shape == (0,)
    assert theory.solve(3, 0.5, "oldest", 0.7).sensitivity([0, 9]).tolist() == [0, 0]


@pytest.mark.parametrize(("c", "r", "name", "bands", "S"), reference.PROTECTION)
def test_protection_against_the_reference(c, r, name, bands, S):
    found = theory.protect(c, r, protocol_of(name), 0.5, 0.1)
    assert [found.S, found.S_unprotected, found.S_oldest_first] == exact(S, 1e-4)
    # S is flat around an inner optimum, whose ends are therefore less certain.
    assert np.array(found.bands) == exact(np.array(bands), 0.01)
    assert 0.1 - 1e-12 < sum(high - low for low, high in found.bands) <= 0.1
    assert exact(S_with(c, r, name, 0.5, found.bands)) == found.S
    assert exact(theory.percolate(c, r, found.phi).S, 1e-6) == found.S


@pytest.mark.costly
@pytest.mark.parametrize(
    ("c", "r", "theta", "name", "f", "budget"),
    [
        (3, 0, 0, "gentle", 0.7, 0.2),
        (1.6, 0.3, -10, "steep", 0.5, 0.1),
        (3, 0.5, 1, "bathtub", 0.7, 0.3),
        (4, 0.7, 0.5, "waves", 0.6, 0.2),
        (3, 1, 0, "waves", 0.75, 0.2),
    ],
)
def test_no_one_or_two_bands_are_better(c, r, theta, name, f, budget):
    S = partial(S_with, c, r, name, f, deletion=theta)
    singles = [S([(x, x + budget)]) for x in np.linspace(0, 1 - budget, 30)]
    halves = [(x, x + budget / 2) for x in np.linspace(0, 1 - budget / 2, 7)]
    pairs = list(map(S, combinations(halves, 2)))
    assert np.ptp(singles) > 0.005
    found = theory.protect(c, r, protocol_of(name), f, budget, deletion=theta)
    assert max(singles + pairs) - 1e-5 < found.S


def test_below_the_threshold_the_search_follows_the_susceptibility():
    schedule = protocol_of("gentle").retention.schedule(0.9)
    search = BandSearch(Model(3, 0.5), schedule, 0.1)
    [trial] = search._solve([np.empty((0, 2))])
    mean = theory.solve(3, 0.5, protocol_of("gentle"), 0.9).mean_component_size
    # The response is linear up to terms of the order of the field.
    assert pytest.approx(0.1 * mean, rel=100 * GHOST_FIELD) == trial.S / GHOST_FIELD


def test_a_giant_is_restored_although_no_start_of_the_search_has_one():
    S = partial(S_with, 3, 0.95, "waves", 0.837)
    assert max(S([(x, x + 0.2)]) for x in np.linspace(0, 0.8, 9)) == 0
    found = theory.protect(3, 0.95, protocol_of("waves"), 0.837, 0.2)
    assert found.S_unprotected == 0 == found.S_oldest_first
    assert found.S > 0.003
    assert exact(S(found.bands)) == found.S


@pytest.mark.parametrize("theta", [0, 1, -1])
@pytest.mark.parametrize(
    ("protocol", "band"),
    [
        ("random", (0, 0.1)),
        ("oldest", (0, 0.1)),
        (af.age_biased(2), (0, 0.1)),
        ("youngest", (0.55, 0.65)),
        (disguised("band"), (0.275, 0.375)),
    ],
)
def test_the_oldest_of_those_attacked_where_that_is_proved(protocol, band, theta):
    [found] = theory.protect(3, 0.5, protocol, 0.45, 0.1, deletion=theta).bands
    assert found == exact(band, 1e-12)


def test_at_r_1_those_most_at_risk_and_among_equals_the_oldest():
    assert theory.protect(3, 1, protocol_of("gentle"), 0.4, 0.25).bands == [(0.75, 1)]
    assert theory.protect(3, 1, "random", 0.4, 0.25).bands == [(0, 0.25)]


@pytest.mark.parametrize(
    ("protocol", "f", "budget", "bands"),
    [
        ("band", 0.5, 0.7, [(0.25, 0.75)]),
        ("youngest", 0.25, 0.25, [(0.75, 1)]),
        ("random", 1, 1, [(0, 1)]),
        ("oldest", 0, 0.3, []),
    ],
)
def test_a_budget_that_covers_the_whole_attack(protocol, f, budget, bands):
    found = theory.protect(3, 0.5, protocol, f, budget)
    assert found.bands == bands
    assert exact(theory.giant_component(3, 0.5)) == found.S
    assert found.phi([0, 0.5, 2, np.inf]).tolist() == [1, 1, 1, 1]
    assert ("nothing to protect" in said(found)) == (f == 0)


def test_no_budget_and_no_hope():
    none = theory.protect(3, 0.5, "random", 0.3, 0)
    assert none.bands == []
    assert exact(none.S_unprotected) == none.S
    assert none.to_frame().low.isna().tolist() == [True]
    hopeless = theory.protect(3, 0.5, "oldest", 0.9, 0.001)
    assert hopeless.S == 0
    assert "No protection was found that leaves a giant" in said(hopeless)
    assert theory.protect(1, 0.5, "random", 0.3, 0.2).S == 0


@pytest.mark.parametrize(
    ("name", "theta"), [("steep", 0), ("bathtub", -1), ("band", 1)]
)
def test_protection_on_grown_graphs(name, theta, effort):
    n, found = 5_000, []
    protection = theory.protect(3, 0.5, protocol_of(name), 0.5, 0.1, deletion=theta)
    for seed in range(20 * effort):
        G = af.addition_deletion_graph(n, 3, 0.5, seed, deletion=theta)
        H = af.percolate(G, protection.phi, seed=seed)
        found.append(af.attack_curve(H, "oldest", [0]).S[0] * len(H) / n)
    assert abs(np.mean(found) - protection.S) < SIGMAS * stats.sem(found) + 10 / n


def test_it_is_stored_without_its_function(pyplot):
    protection = theory.protect(3, 0.5, protocol_of("bathtub"), 0.5, 0.1, deletion=0.5)
    assert named_by_pickle(protection) == {"nx_agefail.theory.Protection"}
    ages = np.linspace(0, 20, 999)
    stored = json.loads(json.dumps(protection.to_dict()))
    for x in (
        theory.Protection.from_dict(stored),
        pickle.loads(pickle.dumps(protection)),
    ):
        assert (x.bands, x.S, str(x)) == (
            protection.bands,
            protection.S,
            str(protection),
        )
        assert np.array_equal(x.phi(ages), protection.phi(ages))
        assert len(x.plot().patches) == 2
    protection.to_csv(text := io.StringIO())
    header, *rows = text.getvalue().split()
    assert header == "protocol,low,high,S,S_unprotected,S_oldest_first"
    assert [tuple(map(float, x.split(",")[1:3])) for x in rows] == protection.bands
    with pytest.raises(dataclasses.FrozenInstanceError):
        protection.S = 1


def test_the_plot_shows_the_risk_and_the_sensitivity(pyplot):
    protection = theory.protect(3, 0.5, "youngest", 0.5, 0.1)
    risk, chi, gain = (x.get_xydata() for x in protection.plot().lines)
    ages = risk[:, 0]
    assert np.array_equal(risk[:, 1], ages < math.log(2))
    protected = theory.solve(3, 0.5, "youngest", 0.4)
    assert chi[:, 1] == exact(protected.sensitivity(ages), 1e-6)
    assert np.array_equal(gain[:, 1], risk[:, 1] * chi[:, 1])


@pytest.mark.parametrize("name", AWKWARD)
def test_a_name_stays_text(name, pyplot):
    protocol = af.AttackProtocol(name, retention=af.get_protocol("random").retention)
    protection = theory.protect(3, 0.5, protocol, 0.5, 1)
    protection.plot().figure.canvas.draw()
    assert "<script" not in protection._repr_html_()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: theory.protect(3, 0.5, "random", 0.5, -0.1), "budget is a fraction"),
        (lambda: theory.protect(3, 0.5, "random", 0.5, 10), "For 10%, pass 0.1"),
        (lambda: theory.protect(3, 0.5, "random", [0.5], 0.1), "f must be a number"),
        (lambda: theory.protect(3, 0.5, "degree", 0.5, 0.1), "has no theory"),
        (lambda: theory.protect(3, 0.5, "random", 0.5, 0.1, deletion=2), "-10 to 1"),
        (lambda: theory.protect(3, 0.5, "random", 0.5, 1).phi(-1), "0 or more"),
        (lambda: theory.solve(3, 0.5).sensitivity(-1), "0 or more"),
        (
            lambda: theory.solve(3, 0.5, remove="edges").sensitivity(1),
            "has failing edges",
        ),
        (
            lambda: theory.solve(3, 0.5, attachment=1).sensitivity(1),
            "has attachment by degree",
        ),
    ],
)
def test_bad_input(call, message):
    with refused(message):
        call()
