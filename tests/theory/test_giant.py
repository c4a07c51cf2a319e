"""S and f_c against references, closed forms and the slow twin."""

import math

import numpy as np
import pytest
from scipy import optimize, special
from scipy.integrate import solve_ivp

import nx_agefail as af
from nx_agefail import theory
from tests import reference, twins
from tests.helpers import BY_AGE, SHIELDED, disguised, exact, refused


def relative(value):
    return pytest.approx(value, rel=1e-7, abs=0)


@pytest.mark.parametrize("form", [str, disguised])
@pytest.mark.parametrize(("c", "r", "f", "expected"), reference.GIANT)
def test_giant_component(c, r, f, expected, form):
    assert [theory.giant_component(c, r, form(p), f) for p in BY_AGE] == exact(expected)


@pytest.mark.parametrize(
    "form", [str, pytest.param(disguised, marks=pytest.mark.costly)]
)
@pytest.mark.parametrize(
    ("c", "r", "random", "oldest", "band", "kept"), reference.THRESHOLDS
)
def test_thresholds(c, r, random, oldest, band, kept, form):
    assert theory.critical_fraction(c, r, form("random")) == exact(random)
    assert theory.critical_fraction(c, r, form("oldest")) == exact(oldest)
    assert theory.critical_fraction(c, r, form("youngest")) == exact(1 - kept)
    assert theory.critical_retention(c, r, "youngest") == relative(kept)
    if band:
        assert theory.critical_fraction(c, r, form("band")) == exact(band)


@pytest.mark.parametrize(("beta", "S", "f_c"), reference.BIASED)
def test_age_biased(beta, S, f_c):
    by_hand = af.AttackProtocol.from_hazard("h", lambda age: np.exp(beta * age))
    for protocol in (af.age_biased(beta), by_hand):
        assert theory.giant_component(3, 0.5, protocol, 0.5) == exact(S)
        assert theory.critical_fraction(3, 0.5, protocol) == exact(f_c)


@pytest.mark.parametrize("protocol", BY_AGE)
@pytest.mark.parametrize(
    ("c", "r", "f"),
    [(1.05, 0.01, 0.01), (1.5, 0.2, 0.2), (7.5, 0.9, 0.7), (50, 1e-4, 0.9)],
)
def test_against_plain_iteration(c, r, f, protocol):
    S = twins.extrapolate(c, r, twins.pieces_of(protocol, f, 48), spacing=0.01)[0]
    assert S > 0.01
    assert theory.giant_component(c, r, protocol, f) == exact(S)


@pytest.mark.parametrize("c", [1.5, 3, 50])
@pytest.mark.parametrize("protocol", [*BY_AGE, af.age_biased(2), SHIELDED])
def test_threshold_at_balanced_turnover(c, protocol):
    f_c = 1 - math.atanh(1 / math.sqrt(c)) / math.sqrt(c)
    assert theory.critical_fraction(c, 1, protocol) == exact(f_c)


def kummer_zero(c, r):
    nu, root = (1 - r) / r, math.sqrt(c)

    def M(p):
        return special.hyp1f1(nu * (1 - root) / 2, nu, 2 * root * p / r)

    ps = np.linspace(0.2 / c, 1, 20_000)
    high = next(p for p in ps if M(p) < 0)
    return optimize.brentq(M, high - 1e-4, high, xtol=1e-15)


@pytest.mark.parametrize(
    ("c", "r"), [(1.2, 0.1), (3, 0.004), (3, 0.3), (10, 0.02), (50, 0.7)]
)
def test_kummer_form_and_the_thinned_old_core(c, r):
    p_c = kummer_zero(c, r)
    assert theory.critical_retention(c, r, "random") == relative(p_c)
    assert theory.critical_retention(c, r, "youngest") == relative(p_c ** (1 / r))
    # A band that is all but youngest-first goes through the general solver.
    assert theory.critical_retention(c, r, af.age_band(1e-30)) == relative(
        p_c ** (1 / r)
    )


def test_retention_down_to_1e_minus_300():
    expected = kummer_zero(3, 0.00336) ** (1 / 0.00336)
    assert 1e-300 < expected < 1e-298
    assert theory.critical_retention(3, 0.00336, "youngest") == relative(expected)


@pytest.mark.costly
@pytest.mark.parametrize("c", [1.01, 3, 50])
def test_the_general_solver_meets_the_closed_forms_at_r_0(c):
    forms = {
        "random": (1 + math.sqrt(1 - 1 / c)) / 2,
        "oldest": 1 - 1 / c,
        "youngest": 1,
        "band": 1,
    }
    for name, f_c in forms.items():
        assert theory.critical_fraction(c, 0, name) == exact(f_c)
        with pytest.warns(UserWarning, match="unbounded ages"):
            assert theory.critical_fraction(c, 0, disguised(name)) == exact(f_c)
    fs = np.array([0.1, 0.5, 0.99])
    assert theory.giant_component(c, 0, disguised("youngest"), fs) == exact(1 - fs)


@pytest.mark.parametrize("r", [1e-4, 0.05, 0.6])
def test_youngest_shortcut_against_the_general_solver(r):
    fs = [0.2, 0.7, 0.999]
    general = theory.giant_component(2.5, r, disguised("youngest"), fs)
    assert theory.giant_component(2.5, r, "youngest", fs) == exact(general)


def test_no_giant_when_intact():
    for c, r in [(1, 0.01), (1, 1), (1.43, 1)]:
        assert (
            theory.critical_fraction(c, r, "random")
            == 0
            == theory.giant_component(c, r)
        )
        assert theory.critical_retention(c, r, "youngest") == 1
    assert theory.critical_fraction(1.45, 1, "random") > 0
    assert theory.giant_component(1 + 1e-9, 0.5) == 0  # c = 1 without its shortcut


def S_at_balanced_turnover(c, f):
    """At r = 1 the equations are autonomous in the retained share, so shoot."""

    def miss(S):
        def slope(_, state):
            log_A, u = math.log1p(-S * state[0]), S * state[1]
            return math.expm1(c * log_A - u) / S, -c * math.expm1(
                (c - 1) * log_A - u
            ) / S

        return solve_ivp(slope, (0, 1 - f), (1, 0), "DOP853", rtol=1e-13, atol=1e-14).y[
            0, -1
        ]

    return optimize.brentq(miss, 1e-9, 0.5, xtol=1e-14)


@pytest.mark.parametrize("c", [2, 50])
@pytest.mark.parametrize("gap", [1e-3, 1e-6])
def test_close_to_the_threshold(c, gap):
    f = theory.critical_fraction(c, 1, "random") - gap
    for protocol in BY_AGE:
        assert theory.giant_component(c, 1, protocol, f) == exact(
            S_at_balanced_turnover(c, f)
        )


@pytest.mark.parametrize("protocol", ["random", "oldest", af.age_biased(1)])
@pytest.mark.parametrize(("c", "r"), [(1.1, 0.05), (3, 0.5), (50, 0.01)])
def test_S_vanishes_exactly_at_f_c(c, r, protocol):
    f_c = theory.critical_fraction(c, r, protocol)
    below, above = theory.giant_component(c, r, protocol, [f_c - 1e-8, f_c + 1e-10])
    assert 0 < below < 1e-5
    assert above == 0


@pytest.mark.parametrize("protocol", BY_AGE)
def test_no_step_as_r_reaches_its_ends(protocol):
    def S(r):
        return theory.giant_component(3, r, protocol, [0, 0.3, 0.6])

    def f_c(r):
        return theory.critical_fraction(3, r, protocol)

    assert S(1e-11) == exact(S(0))
    assert S(1 - 1e-11) == exact(S(1))
    assert f_c(1 - 1e-11) == exact(f_c(1))
    # Random failure is the slowest to arrive, as r**(2/3).
    assert all(0 <= f_c(0) - f_c(r) < r ** (2 / 3) for r in (1e-3, 1e-4, 1e-6))


def test_what_cannot_be_resolved_is_announced():
    with pytest.warns(UserWarning, match="older ages than the solver reaches"):
        assert (
            0
            < theory.critical_fraction(3, 0, "random")
            - theory.critical_fraction(3, 1e-13, "random")
            < 1e-6
        )
    with pytest.warns(UserWarning, match="below 1e-300"):
        assert theory.critical_retention(3, 1e-4, "youngest") == 0
    with pytest.warns(UserWarning, match="below 1e-09"):
        theory.critical_retention(3, 0.05, disguised("youngest"))


def test_a_built_in_is_known_by_identity_and_not_by_name():
    impostor = af.AttackProtocol("youngest", retention=disguised("oldest"))
    assert theory.critical_fraction(3, 0.5, impostor) == exact(0.6450101165)
    assert theory.giant_component(3, 0, impostor, 0.5) == exact(0.3819660113)


def test_shapes():
    assert type(theory.giant_component(3, 0.5, f=np.float32(0.5))) is float
    assert theory.giant_component(3, 0.5, f=[]).shape == (0,)
    fs = [[0.9, 0.1], [0.1, 1]]
    one_by_one = [
        [theory.giant_component(3, 0.5, "band", f) for f in row] for row in fs
    ]
    assert theory.giant_component(3, 0.5, "band", fs) == exact(np.array(one_by_one))


@pytest.mark.parametrize(
    "function", [theory.giant_component, theory.critical_fraction, theory.solve]
)
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((0.5, 0.5, "random"), "at least 1"),
        ((math.inf, 0.5, "random"), "finite"),
        ((3, 1.1, "random"), "r is a fraction"),
        ((3, -0.1, "random"), "r is a fraction"),
        ((1, 0, "random"), "tree"),
        ((3, 0.5, "degree"), "has no theory"),
    ],
)
def test_bad_input(function, arguments, message):
    with refused(message):
        function(*arguments)


@pytest.mark.parametrize(("r", "theta"), [(0.02, 0), (0.5, -0.5)])
@pytest.mark.costly
def test_within_rounding_of_the_threshold(r, theta):
    f_c = theory.critical_fraction(3, r, "random", deletion=theta)
    for gap in (0, 3e-14):
        assert exact(0) == theory.solve(3, r, "random", f_c - gap, deletion=theta).S


def test_a_solver_that_does_not_converge_raises(monkeypatch):
    monkeypatch.setattr("nx_agefail.theory.solver.MAX_NEWTON_STEPS", 2)
    with refused("did not converge"):
        theory.giant_component(3, 0.5, "random", 0.727)
