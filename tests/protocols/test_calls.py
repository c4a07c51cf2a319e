"""A user's function means what it gives for one age, and runs are really made."""

import math
import pickle
import pickletools

import networkx as nx
import numpy as np
import pytest

import nx_agefail as af
from nx_agefail import theory
from tests.helpers import SIGMAS, assert_same_curve, disguised, refused, with_births

from_hazard = af.AttackProtocol.from_hazard


def steps(age):
    return ((age < 1) + (age < 2)) / 2


def plain_steps(age):
    return 0.5 * (age < 1) + 0.5 * (age < 2)


def test_truth_values_add_up_as_in_python(grown):
    assert theory.percolate(3, 0.5, steps).S == theory.percolate(3, 0.5, plain_steps).S
    assert pytest.approx(0.710, abs=5e-4) == theory.percolate(3, 0.5, steps).S
    assert list(af.percolate(grown, steps, seed=1)) == list(
        af.percolate(grown, plain_steps, seed=1)
    )


def plain_cuts(age, f):
    return 0.5 * (age < -math.log(f)) + 0.5 * (age >= -math.log1p(-f))


def two_hazards(age):
    return (age > 1) + (age > 2)


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        (from_hazard("a", steps), from_hazard("b", plain_steps)),
        (
            from_hazard("a", two_hazards),
            from_hazard("b", lambda a: 1 * (a > 1) + (a > 2)),
        ),
    ],
)
def test_in_protocols_too(written, meant, grown):
    assert af.removal_order(grown, written, seed=1) == af.removal_order(
        grown, meant, seed=1
    )
    assert theory.giant_component(3, 0.5, written, 0.4) == pytest.approx(
        theory.giant_component(3, 0.5, meant, 0.4), abs=1e-9
    )


def test_in_a_retention_too(grown):
    def written(age, f):
        return ((age < -math.log(f)) + (age >= -math.log1p(-f))) / 2

    test_in_protocols_too(written, plain_cuts, grown)


def test_the_array_call_stands_where_floats_fail():
    meant = theory.percolate(3, 0.5, lambda age: 1.0 * (age < 2)).S
    for phi in (lambda a: (a < 1) + (a < 2), lambda a: (a < 2).astype(float)):
        assert meant == theory.percolate(3, 0.5, phi).S


def test_rounding_about_zero_is_no_dependence_on_other_ages():
    def rounded(age):
        return (age < 1) + 1e-15 * (np.size(age) > 1)

    meant = theory.percolate(3, 0.5, lambda age: age < 1).S
    assert pytest.approx(meant, abs=1e-12) == theory.percolate(3, 0.5, rounded).S


def relative(age):
    return age / age.max()


def test_the_other_ages_count_only_where_they_are_the_nodes(grown):
    oldest = max(af.ages(grown).values())
    assert list(af.percolate(grown, relative, seed=1)) == list(
        af.percolate(grown, lambda age: age / oldest, seed=1)
    )
    assert af.removal_order(grown, from_hazard("h", relative), seed=1) == (
        af.removal_order(grown, from_hazard("h", lambda age: age), seed=1)
    )
    for call in (
        lambda: theory.percolate(3, 0.5, relative),
        lambda: theory.percolate(3, 0.5, lambda age: age < np.median(age)),
        lambda: theory.critical_fraction(3, 0.5, from_hazard("h", relative)),
        lambda: from_hazard("h", relative).retention(1.0, 0.5),
        lambda: af.attack(grown, lambda age, f: age < np.quantile(age, 1 - f), 0.5),
    ):
        with refused("depends on the other ages"):
            call()


def test_a_hazard_follows_what_it_reads():
    power = 1
    wear = from_hazard("wear", lambda age: age**power)
    before = theory.giant_component(3, 0.5, wear, 0.5)
    power = 4
    fresh = theory.giant_component(3, 0.5, from_hazard("w", lambda age: age**4), 0.5)
    assert theory.giant_component(3, 0.5, wear, 0.5) == fresh != before


def test_a_hazard_takes_each_node_first_in_proportion_to_its_rate(effort):
    G, trials = with_births(nx.empty_graph(6), range(6)), 1500 * effort
    wear = from_hazard("wear", lambda age: age)
    firsts = [af.removal_order(G, af.age_biased(1), seed=s)[0] for s in range(trials)]
    rates = np.exp(list(af.ages(G).values()))
    chance = rates / rates.sum()
    error = np.sqrt(chance * (1 - chance) / trials)
    assert np.all(np.abs(np.bincount(firsts) / trials - chance) < SIGMAS * error)
    assert wear.retention(1.0, 0.5) == pytest.approx(math.exp(-1))


def test_a_bare_order_is_told_what_to_do(grown):
    with refused("order="):
        af.attack_curve(grown, lambda G, ages, rng: list(G))


def test_a_retention_that_is_random_only_late_gets_its_runs():
    def late(age, f):
        cut = -np.log(0.995)
        return 1.0 * (age < -np.log(f)) if f <= 0.995 else (age < cut) * (1 - f) / 0.005

    G = with_births(nx.path_graph(2000), range(2000))
    assert af.attack_curve(G, late, [0.997], runs=5, seed=1).stderr[0] > 0
    assert np.isnan(af.attack_curve(G, late, [0.997], runs=1).stderr[0])


@pytest.mark.parametrize(
    ("draws", "runs", "made"),
    [(True, 3, 3), (False, 3, 3), (False, None, 1), (True, None, 200)],
)
def test_an_order_is_called_once_for_each_run(draws, runs, made):
    calls = []

    def order(G, ages, rng):
        calls.append(1)
        return rng.permutation(len(G)) if draws else list(G)

    G, mine = nx.path_graph(9), af.AttackProtocol("mine", order=order)
    curve = af.attack_curve(G, mine, runs=runs, seed=1)
    assert len(calls) == curve.runs == made
    assert_same_curve(curve, af.attack_curve(G, mine, runs=made, seed=1))


def test_equal_protocols_are_equal():
    assert len({af.age_band(0.2), af.age_band(0.2), af.age_band(0.3)}) == 2
    assert len({af.age_biased(1), af.age_biased(1), af.age_biased(2)}) == 2
    assert from_hazard("h", abs) == from_hazard("h", abs) != from_hazard("h", np.sqrt)


@pytest.mark.parametrize("r", [0, 0.5])
@pytest.mark.parametrize(
    "protocol",
    [
        "band",
        af.age_biased(-1),
        from_hazard("h", lambda age: age**2),
        disguised("oldest"),
    ],
)
def test_any_solution_is_pickled_as_numbers(protocol, r):
    def figures(x):
        ages = np.array([0.1, 1, 7, 90])
        return [
            x.S,
            x.f,
            *x.V(ages),
            *x.A(ages),
            *x.component_sizes(3),
            x.mean_component_size,
        ]

    solution = theory.solve(3, r, protocol, 0.5)
    data = pickle.dumps(solution)
    assert figures(pickle.loads(data)) == pytest.approx(figures(solution), abs=1e-9)
    names = {x for _, x, _ in pickletools.genops(data) if "nx_agefail" in str(x)}
    assert names == {"nx_agefail.theory"}


@pytest.mark.costly
def test_a_minute_giant_holds_the_very_old():
    for f in (0.9075, 0.9078, 0.9082):
        solution = theory.solve(3, 0, "random", f)
        assert solution.V(1) == pytest.approx(1)
        assert solution.V(500) < 1e-9
    solution = theory.solve(3, 0, "random", 0.908247)
    assert solution.V(100) == 1
    with refused("known only up to age"):
        solution.V(2000)
    assert theory.solve(3, 0, "random", 0.91).V(2000) == 1


def test_a_retention_that_is_random_only_early_is_random():
    def youngest_half_at_random(age, f):
        young = age < np.log(2)
        oldest_first = ~young & (age < -np.log(np.maximum(f - 0.5, 1e-300)))
        return np.where(f < 0.5, np.where(young, 1 - 2 * f, 1), oldest_first)

    # The older half are settled last, by values that are all 0 or 1.
    curve = af.attack_curve(
        af.addition_deletion_graph(400, 2, 0.5, 1), youngest_half_at_random
    )
    assert curve.runs > 1
    assert curve.stderr.any()
