"""The theory of deletion by age, for nodes and edges."""

import math
import pickle

import networkx as nx
import numpy as np
import pytest
from scipy import integrate, stats

import nx_agefail as af
from nx_agefail import theory
from tests import reference, twins
from tests.helpers import BY_AGE, SHIELDED, SIGMAS, disguised, exact, refused

P_0 = (1 - math.sqrt(2 / 3)) / 2  # the critical retention at c = 3 and r = 0


@pytest.mark.parametrize(
    "form", [str, pytest.param(disguised, marks=pytest.mark.costly)]
)
@pytest.mark.parametrize(
    ("c", "r", "theta", "remove", "S", "f_c"), reference.DELETION_AND_EDGES
)
def test_reference_values(c, r, theta, remove, S, f_c, form):
    options = {"deletion": theta, "remove": remove}
    assert [
        theory.giant_component(c, r, form(x), 0.4, **options) for x in BY_AGE
    ] == exact(S)
    assert [
        theory.critical_fraction(c, r, form(x), **options) for x in BY_AGE
    ] == exact(f_c)


def pieces(protocol, f, r, theta, remove, horizon=48):
    if remove == "edges":
        return twins.edge_pieces_of(protocol, f, r, theta, horizon)
    return twins.pieces_of(protocol, f, horizon)


@pytest.mark.parametrize("remove", ["nodes", "edges"])
@pytest.mark.parametrize(
    ("c", "r", "theta", "protocol", "f"),
    [
        (1.3, 0.2, 0.7, "oldest", 0.05),
        (1.6, 0.9, -10, "band", 0.3),
        (3, 1 - 1e-6, -10, "youngest", 0.5),
        (7.5, 0.6, -0.01, "random", 0.7),
        (50, 1e-4, 1, "band", 0.9),
    ],
)
def test_against_plain_iteration(c, r, theta, protocol, f, remove):
    ranges = pieces(protocol, f, r, theta, remove)
    S = twins.extrapolate(c, r, ranges, spacing=0.01, theta=theta, remove=remove)[0]
    assert S > 0.01
    found = theory.giant_component(c, r, protocol, f, deletion=theta, remove=remove)
    assert found == exact(S)


@pytest.mark.parametrize("remove", ["nodes", "edges"])
@pytest.mark.parametrize(
    ("c", "r", "theta", "protocol"),
    [
        (1.3, 0.2, 0.7, "band"),
        (1.7, 0.9, -0.5, "youngest"),
        (3, 1 - 1e-9, -10, "oldest"),
        (3, 1 - 1e-12, -10, "random"),
        (3, 1e-3, 0.05, "random"),
        (50, 0.5, -0.05, "oldest"),
    ],
)
def test_threshold_against_its_differential_equation(c, r, theta, protocol, remove):
    f_c = theory.critical_fraction(c, r, protocol, deletion=theta, remove=remove)
    below, above = (
        twins.threshold_angle(
            c, r, pieces(protocol, f, r, theta, remove, 300), theta, remove
        )
        for f in (f_c - 1e-8, f_c + 1e-8)
    )
    assert below < 0 < above


def T(c, u):
    square = 0.25 - c * u * (1 - u)
    root = math.sqrt(abs(square))
    if square < 0:
        return math.atan2(root, c * u - 0.5) / root
    return math.atanh(root / (c * u - 0.5)) / root


@pytest.mark.parametrize(
    ("c", "r"), [(3, 0.5), (2, 0.05), (10, 0.9), (1.3, 0.2), (1.3, 0.9)]
)
def test_closed_forms_when_the_oldest_is_deleted(c, r):
    random, oldest, youngest = (
        theory.critical_fraction(c, r, x, deletion="oldest") for x in BY_AGE[:3]
    )
    span = T(c, 1 / (1 - r))
    assert oldest == exact(max((math.exp(-span) - r) / (1 - r), 0))
    assert youngest == exact(max(1 - r * math.expm1(span) / (1 - r), 0))
    if oldest:
        assert T(c, (1 - random) / (1 - r)) == exact(-math.log(r))
    else:
        assert random == 0 == theory.giant_component(c, r, deletion=1)


@pytest.mark.parametrize("remove", ["nodes", "edges"])
@pytest.mark.parametrize("protocol", [*BY_AGE, af.age_biased(1)])
def test_the_rule_does_not_matter_at_r_0_and_r_1_or_if_theta_is_tiny(protocol, remove):
    def figures(r, theta):
        options = {"deletion": theta, "remove": remove}
        S = theory.giant_component(3, r, protocol, [0, 0.3, 0.6], **options)
        return [*S, theory.critical_fraction(3, r, protocol, **options)]

    for r in (0, 1):
        assert figures(r, -10) == figures(r, 1) == figures(r, 0)
    for theta in (1e-10, -1e-10, 1e-90, -5e-324):
        assert figures(0.5, theta) == exact(figures(0.5, 0))


def test_oldest_first_is_the_worst_and_S_falls_with_theta():
    protocols = ["oldest", "random", "band", af.age_biased(1), SHIELDED, "youngest"]
    S = np.array(
        [
            [theory.giant_component(3, 0.5, x, 0.5, deletion=theta) for x in protocols]
            for theta in (-10, -1, 0, 0.5, 1)
        ]
    )
    assert np.all(np.diff(S, axis=0) < 0)
    assert np.all((S[:, :1] < S[:, 1:-1]) & (S[:, 1:-1] < S[:, -1:]))


@pytest.mark.parametrize("remove", ["nodes", "edges"])
@pytest.mark.parametrize(
    "protocol", ["youngest", "band", af.age_biased(-1), disguised("youngest")]
)
def test_an_old_core_that_lasts_for_ever_gives_an_f_c_of_exactly_1(protocol, remove):
    boundary = math.log(0.5) / -math.log(P_0)
    assert round(boundary, 3) == -0.290
    options = {"deletion": boundary - 1e-3, "remove": remove}
    assert theory.critical_fraction(3, 0.5, protocol, **options) == 1
    assert theory.critical_retention(3, 0.5, protocol, **options) == 0  # and no warning
    assert theory.giant_component(3, 0.5, protocol, 0.999, **options) > 0
    options["deletion"] = boundary + 0.05
    assert 0 < theory.critical_retention(3, 0.5, protocol, **options) < 0.1


def test_a_transition_of_infinite_order():
    def bound(theta):
        return 1 - P_0 / 0.5 ** (-1 / theta)

    def f_c(theta):
        return theory.critical_fraction(3, 0.5, "random", deletion=theta)

    for theta in (-0.977, -2, -10):
        assert f_c(theta) == exact(bound(theta))
    assert f_c(-0.975) > bound(-0.975) + 1e-9
    # S falls faster than any power, and the finite components stay small.
    gaps = np.array([0.04, 0.02, 0.01])
    S = theory.giant_component(3, 0.5, "random", f_c(-2) - gaps, deletion=-2)
    first, second = -np.diff(np.log2(S))
    assert 2 < first < second
    past = theory.solve(3, 0.5, "random", f_c(-2) + 0.01, deletion=-2)
    assert past.S == 0
    assert past.spectral_radius == exact((1 - f_c(-2) - 0.01) / (1 - f_c(-2)))
    assert 1 < past.mean_component_size < 10
    assert (
        theory.solve(3, 0.5, f=f_c(-0.5), deletion=-0.5).mean_component_size == math.inf
    )


@pytest.mark.costly
def test_a_retention_that_never_settles_is_announced():
    slow = af.AttackProtocol.from_hazard("slow", lambda age: 1 + 1 / np.log(3 + age))
    with pytest.warns(af.AgeFailWarning, match="older ages than the solver reaches"):
        assert theory.critical_fraction(3, 0.5, slow, deletion=-10) < 1


def test_a_forest_whose_oldest_trees_last():
    assert theory.giant_component(1, 0.5, deletion=-10) == 0
    assert theory.solve(1, 0.5, deletion=-10).mean_component_size == math.inf
    assert theory.solve(1, 0.9, deletion=-1).mean_component_size < 10


@pytest.mark.parametrize("theta", [1, -1])
def test_profiles_and_sizes(theta):
    solution = theory.solve(3, 0.5, "band", 0.3, deletion=theta)
    ranges = twins.pieces_of("band", 0.3)
    _, *V = twins.extrapolate(3, 0.5, ranges, spacing=0.02, theta=theta)
    again = pickle.loads(pickle.dumps(solution))
    assert solution.V([0, ranges[0][1]]) == exact(V)
    assert again.V([0, ranges[0][1]]) == exact(V)
    # The very oldest nodes lose every edge that they made, unless deletion spares them.
    assert solution.A(np.inf) == exact(1 if theta > 0 else 0.5)
    sizes = solution.component_sizes(200)
    assert sizes.sum() + solution.S == exact(0.7)
    assert solution.mean_component_size == exact(sizes @ np.arange(201) / sizes.sum())


@pytest.mark.parametrize(
    ("r", "theta"), [(0.5, 1), (0.01, 0.5), (0.5, -1), (0.999, -10)]
)
def test_degrees(r, theta):
    def P(age):
        return twins.lasting(r, theta, age)

    def quad(function, end):
        return integrate.quad(function, 0, end, epsabs=1e-13, epsrel=1e-13, limit=200)[
            0
        ]

    k = np.arange(401)
    mean = 8 * quad(lambda age: math.exp(-age) * P(age), 40)
    assert theory.mean_degree(4, r, deletion=theta) == exact(mean)
    law = theory.degree_distribution(4, r, 400, deletion=theta)
    assert [law.sum(), law @ k] == exact([1, mean])
    for age in (0, 1.5, 30):
        made, received = stats.binom(4, P(age)), stats.poisson(4 * quad(P, age))
        law = np.convolve(made.pmf(k), received.pmf(k))[:401]
        assert theory.degree_distribution(4, r, 400, age=age, deletion=theta) == exact(
            law
        )
        assert theory.mean_degree(4, r, age=age, deletion=theta) == exact(law @ k)
    oldest = theory.mean_degree(4, r, age=np.inf, deletion=theta)
    assert oldest == (math.inf if theta < 0 else exact(4 * quad(P, 100)))


@pytest.mark.parametrize("theta", [1, -1])
def test_degrees_match_generated_graphs(theta):
    graphs = (
        af.addition_deletion_graph(3000, 3, 0.5, s, deletion=theta) for s in range(20)
    )
    found = np.array([nx.degree_histogram(G)[1:9] for G in graphs]) / 3000
    law = theory.degree_distribution(3, 0.5, 8, deletion=theta)[1:]
    assert np.all(np.abs(found.mean(axis=0) - law) < SIGMAS * stats.sem(found))


@pytest.mark.parametrize("protocol", [*BY_AGE, SHIELDED])
@pytest.mark.parametrize(
    "options",
    [
        *(
            {"deletion": theta, "remove": x}
            for theta in (1, 0.5, -1)
            for x in ("nodes", "edges")
        ),
        *({"attachment": p, "remove": "edges"} for p in (0, 0.5, 1)),
    ],
    ids=lambda options: "-".join(map(str, options.values())),
)
def test_theory_matches_simulation(protocol, options, effort):
    n, fs = 10_000, [0, 0.2, 0.5]
    curve = af.simulate(n, 3, 0.5, protocol, fs, runs=20 * effort, seed=1, **options)
    S = theory.giant_component(3, 0.5, protocol, fs, **options)
    assert np.all(np.abs(curve.S - S) < SIGMAS * curve.stderr + 10 / n)


CALLS = [
    lambda **options: theory.giant_component(3, 0.5, **options),
    lambda **options: theory.critical_fraction(3, 0.5, "random", **options),
    lambda **options: theory.critical_retention(3, 0.5, "random", **options),
    lambda **options: theory.predict(3, 0.5, "random", **options),
    lambda **options: theory.solve(3, 1, **options),
    lambda **options: theory.percolate(3, 0.5, np.tanh, **options),
    lambda **options: theory.mean_degree(3, 0.5, **options),
    lambda **options: theory.degree_distribution(3, 0.5, 9, **options),
]


@pytest.mark.parametrize("call", CALLS)
def test_bad_input(call):
    for theta in (1.001, -10.5, "youngest", None, True, [0.5]):
        with refused("'uniform', 'oldest' or a number from -10 to 1"):
            call(deletion=theta)
    with refused("finite"):
        call(deletion=math.nan)
    with refused("Use uniform attachment or uniform deletion, or call simulate"):
        call(deletion=0.5, attachment=0.1)


def test_attachment_by_degree_takes_any_rule_if_nothing_is_deleted():
    S = theory.giant_component(3, 0, "oldest", 0.3, attachment=1)
    assert theory.giant_component(3, 0, "oldest", 0.3, attachment=1, deletion=-1) == S
