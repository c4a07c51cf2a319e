"""theory.percolate on arbitrary schedules."""

import math

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from nx_agefail import theory
from tests import twins
from tests.helpers import disguised, refused

ACCURACY = 1e-9


@st.composite
def schedules(draw):
    """Steps, with a wave on top, and the ages of the steps."""
    edges = sorted(draw(st.sets(st.integers(1, 80).map(lambda i: i / 17), max_size=4)))
    level = st.sampled_from([0, 1]) | st.floats(0.01, 1)
    levels = np.array([draw(level) for _ in range(len(edges) + 1)])
    depth, pace = draw(st.sampled_from([0, 0.3, 1])), draw(st.floats(0.1, 6))
    assume(levels.any())
    return (
        lambda a: (
            levels[np.searchsorted(edges, a)] * (1 - depth * np.sin(pace * a) ** 2)
        ),
        edges,
    )


CS, RS = st.floats(1.5, 12), st.floats(0.05, 1)


@pytest.mark.costly
@given(CS, schedules())
def test_at_balanced_turnover_S_depends_on_f_alone(c, schedule):
    solution = theory.percolate(c, 1, schedule[0], breakpoints=schedule[1])
    assert (
        abs(solution.S - theory.giant_component(c, 1, "random", solution.f)) < ACCURACY
    )


@pytest.mark.costly
@given(CS, RS | st.sampled_from([0, 1e-4]), schedules())
def test_oldest_and_youngest_bound_every_schedule(c, r, schedule):
    solution = theory.percolate(c, r, schedule[0], breakpoints=schedule[1])
    low, high = (
        theory.giant_component(c, r, p, solution.f) for p in ("oldest", "youngest")
    )
    assert low - ACCURACY <= solution.S <= high + ACCURACY


@pytest.mark.costly
@settings(max_examples=30)
@given(CS, RS, schedules(), st.floats(0.05, 1))
def test_thinning_lowers_S_and_scales_the_radius(c, r, schedule, t):
    whole = theory.percolate(c, r, schedule[0])
    thinned = theory.percolate(c, r, lambda age: t * schedule[0](age))
    assert thinned.S <= whole.S + ACCURACY
    assert thinned.spectral_radius == pytest.approx(
        t * whole.spectral_radius, rel=ACCURACY
    )
    assert (thinned.S > 0) == (thinned.spectral_radius > 1)


@pytest.mark.costly
@given(CS, RS, st.sampled_from(["random", "oldest", "youngest", "band"]))
def test_S_falls_as_f_rises(c, r, protocol):
    S = theory.giant_component(c, r, protocol, np.linspace(0, 1, 21))
    assert S[0] > 0 == S[-1]
    assert np.all(np.diff(S)[S[:-1] > 0] < 0)


@pytest.mark.costly
@settings(max_examples=30)
@given(CS, RS, schedules())
def test_undeclared_steps_are_found(c, r, schedule):
    declared = theory.percolate(c, r, schedule[0], breakpoints=schedule[1])
    assert abs(theory.percolate(c, r, schedule[0]).S - declared.S) < ACCURACY


@pytest.mark.parametrize("start", [0.0003, 0.4999, 1.0, 2.71, 5.5])
def test_the_narrowest_feature_that_is_promised(start):
    width = 0.00101 * (1 + start)
    solution = theory.percolate(
        3, 0.5, lambda age: (age < start) | (age > start + width)
    )
    assert solution.f == pytest.approx(
        math.exp(-start) - math.exp(-start - width), abs=1e-12
    )


def test_a_protocol_with_a_narrower_feature_is_scanned_again():
    S = theory.giant_component(3, 0.5, "band", 1e-4)
    assert abs(theory.giant_component(3, 0.5, disguised("band"), 1e-4) - S) < ACCURACY


KNOTS, HEIGHTS = [0, 0.7, 1.9, 4.1], [0.9, 0.2, 1, 0.5]


def table(age):
    return np.interp(age, KNOTS, HEIGHTS)


def wave(age):
    return 0.6 + 0.4 * np.sin(20 * age)


@pytest.mark.parametrize("r", [0, 0.4])
@pytest.mark.parametrize(
    ("phi", "pieces"),
    [
        (wave, [(0, 50, wave)]),
        (table, [(a, b, table) for a, b in zip(KNOTS, [*KNOTS[1:], 50], strict=True)]),
        (
            lambda a: 0.9 if a < 1.1 else 0.3,
            [(0, 1.1, lambda a: 0.9), (1.1, 50, lambda a: 0.3)],
        ),
        (lambda a: math.exp(-a / 4), [(0, 50, lambda a: np.exp(-a / 4))]),
        (lambda a: 0.9 * np.all(a < 1.1), [(0, 1.1, lambda a: 0.9)]),
    ],
)
def test_against_plain_iteration(phi, pieces, r):
    solution = theory.percolate(3, r, phi)
    found = [solution.S, solution.V(0), solution.V(pieces[0][1])]
    expected = twins.extrapolate(3, r, pieces, spacing=0.02)
    count = 3 if pieces[0][1] < 50 else 2  # the twin is cut off at 50
    assert found[:count] == pytest.approx(expected[:count], abs=ACCURACY)


@pytest.mark.parametrize("r", [0, 1e-4, 0.5, 1])
def test_the_radius_sees_a_schedule_that_retains_only_the_very_old(r):
    radius = theory.percolate(3, r, lambda age: age > 100).spectral_radius
    assert radius == pytest.approx(
        math.exp(-100 * r) / theory.critical_retention(3, r, "random"), rel=ACCURACY
    )


def test_a_radius_out_of_reach_is_announced_only_when_read():
    solution = theory.percolate(3, 0, lambda age: 0.5 + 0.4 * np.sin(age / 4))
    with pytest.warns(UserWarning, match="not assured"):
        assert solution.spectral_radius > 1


def test_a_function_may_change_its_argument():
    def phi(age):
        age *= -1
        return np.exp(age)

    assert theory.percolate(3, 0.5, phi).f == pytest.approx(0.5, abs=ACCURACY)


@pytest.mark.parametrize(
    ("phi", "message"),
    [
        (lambda a: 1.01, r"\[0, 1\]"),
        (lambda a: np.where(a > 3, np.nan, 1), "NaN at age 3"),
        (lambda a: np.ones((2, 2)), "shape"),
        (lambda a: {}["key"], "KeyError"),
        (lambda a: 1j, "real numbers"),
        (lambda a: np.random.default_rng(0).random(np.shape(a)), "noisy"),
        ("oldest", "function of age"),
    ],
)
def test_bad_schedules(phi, message):
    with refused(message):
        theory.percolate(3, 0.5, phi)
