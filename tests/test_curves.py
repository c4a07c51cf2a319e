import math
import tracemalloc

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import nx_agefail as af
from nx_agefail.core import arrays, conversion
from nx_agefail.core.items import items_of
from nx_agefail.curves.curve import Tally
from nx_agefail.curves.verdict import PermutationTest
from tests import twins
from tests.helpers import (
    BY_AGE,
    RARE,
    SHIELDED,
    SIGMAS,
    assert_same_curve,
    python,
    refused,
    said,
    with_births,
)


def test_running_sums_give_the_mean_and_the_scatter():
    runs = np.random.default_rng(0).integers(10**7, 10**7 + 5, size=(7, 4))
    tallies = [Tally(run.copy(), run / 2) for run in runs]
    total = (
        tallies[0]
        .absorb(tallies[1])
        .absorb(tallies[2].absorb(tallies[3]).absorb(tallies[4]))
    )
    total.absorb(tallies[5].absorb(tallies[6]))
    assert np.array_equal(total.largest, runs.sum(axis=0))
    assert total.scatter == pytest.approx(7 * runs.var(axis=0))


def test_stderr_of_a_known_case():
    # One removal from a star of 4 leaves 1 node joined, with chance 1/4, or else 3.
    curve = af.attack_curve(nx.star_graph(3), "random", [0.25], runs=400, seed=1)
    hit = (0.75 - curve.S[0]) / 0.5
    assert curve.stderr[0] == pytest.approx(0.5 * math.sqrt(hit * (1 - hit) / 399))
    assert abs(curve.S[0] - 0.625) < SIGMAS * curve.stderr[0]


@pytest.mark.parametrize("runs", [1, 2, 3, 5, 17, 500])
def test_runs_are_not_removals(runs):
    curve = af.attack_curve(nx.complete_graph(8), "random", runs=runs)
    assert curve.runs == runs
    assert curve.f.tolist() == [k / 8 for k in range(9)] == curve.S[::-1].tolist()


def test_one_run_where_nothing_is_random(grown):
    fixed = af.AttackProtocol("x", order=lambda G, ages, rng: sorted(G, key=ages.get))
    drawn = af.AttackProtocol("y", order=lambda G, ages, rng: rng.permutation(len(G)))
    tied = dict.fromkeys(grown, 0)
    for protocol in ("oldest", "band", fixed):
        curve = af.attack_curve(grown, protocol)
        assert curve.runs == 1 and not curve.stderr.any()
    assert af.attack_curve(grown, "oldest", birth=tied).runs == 200
    small = grown.subgraph(range(20))
    assert (
        af.attack_curve(small, fixed, birth=tied).runs
        == af.attack_curve(small, drawn).runs
        == 200
    )
    assert np.isnan(af.attack_curve(grown, "random", runs=1).stderr).all()


def test_R_and_the_threshold_come_from_every_step(grown):
    whole, part = (
        af.attack_curve(grown, "random", f, runs=5, seed=1) for f in (None, [0.9, 0.25])
    )
    assert (part.robustness, part.threshold) == (whole.robustness, whole.threshold)
    assert part.S.tolist() == whole.S[[360, 100]].tolist()
    in_pieces = (1 - whole.f) / 2 >= whole.S
    assert whole.threshold == whole.f[np.argmax(whole.susceptibility * in_pieces)]


def test_the_threshold_of_what_never_falls_apart_or_was_never_whole():
    for G in (nx.empty_graph(1), nx.complete_graph(5)):
        assert af.attack_curve(G, "random").threshold == 1
    assert math.isnan(af.attack_curve(nx.empty_graph(5), "random").threshold)


def test_compare_converts_once_and_agrees_with_attack_curve(grown, monkeypatch):
    calls, convert = [], conversion.pairs_of
    monkeypatch.setattr(conversion, "pairs_of", lambda G: calls.append(G) or convert(G))
    result = af.compare(grown, runs=5, seed=1)
    assert len(calls) == 1
    for name, curve in result.items():
        assert_same_curve(curve, af.attack_curve(grown, name, runs=5, seed=1))
    assert result.age_value == pytest.approx(
        result["random"].robustness - result["oldest"].robustness
    )


def test_verdicts():
    G = af.addition_deletion_graph(1500, 3, 0, seed=1)
    worse = af.compare(G, runs=39, seed=1)
    assert (
        worse.p_value == 1 / 40
        and "is worse" in str(worse)
        and "Age alone achieves" in str(worse)
    )
    assert "first edges" not in str(worse)
    assert "is milder" in str(
        af.compare(G, birth={node: -node for node in G}, runs=39, seed=1)
    )
    assert "too few" in str(af.compare(G, runs=38))
    alike = af.compare(with_births(nx.complete_graph(9), range(9)))
    assert alike.p_value == 1 and "not distinguishable" in str(alike)
    G.graph["birth_source"] = "edges"
    assert "partly reflect degree" in str(af.compare(G, runs=2))


def test_no_test_without_both_built_ins(grown):
    impostor = af.AttackProtocol("oldest", retention=SHIELDED.retention)
    for protocols in (["oldest", "degree"], ["random", impostor]):
        result = af.compare(grown, protocols, runs=2)
        assert result.p_value is None and result.age_value is None


def test_a_large_graph_still_gets_enough_random_runs(grown, monkeypatch):
    monkeypatch.setattr("nx_agefail.curves.curve.BUDGET", 1)
    assert [curve.runs for curve in af.compare(grown).values()] == [39, 1, 1, 10]


@pytest.mark.parametrize("distinct", [1, 3, 10**6])
def test_the_p_value_is_valid(distinct, effort):
    G, rng, trials = (
        af.addition_deletion_graph(30, 2, 0.3, seed=0),
        np.random.default_rng(0),
        300 * effort,
    )
    ps = np.array(
        [
            af.compare(
                with_births(G, rng.integers(distinct, size=30)),
                ["random", "oldest"],
                runs=9,
                seed=s,
            ).p_value
            for s in range(trials)
        ]
    )
    assert ps.min() == 0.1
    for alpha in (0.1, 0.3, 0.5, 0.8):
        assert (
            stats.binomtest(
                int(np.sum(ps <= alpha)), trials, alpha, alternative="greater"
            ).pvalue
            > RARE
        )


@pytest.mark.parametrize("r", [0, 0.1, 0.5, 1])
@pytest.mark.parametrize("protocol", [*BY_AGE, af.age_biased(1), SHIELDED])
def test_simulation_agrees_with_theory(protocol, r, effort):
    n, fs = 10_000, [0, 0.2, 0.4, 0.5]
    curve = af.simulate(n, 3, r, protocol, fs, runs=20 * effort, seed=1)
    allowance = 10 / n  # away from f_c, finite size shifts S by a few nodes
    assert np.all(
        np.abs(curve.S - af.theory.giant_component(3, r, protocol, fs))
        <= SIGMAS * curve.stderr + allowance
    )


@pytest.mark.costly
@pytest.mark.parametrize("r", [0.5, 1])
@pytest.mark.parametrize("protocol", BY_AGE)
def test_the_threshold_approaches_f_c(protocol, r):
    f_c = af.theory.critical_fraction(3, r, protocol)
    small = af.simulate(1000, 3, r, protocol, runs=100, seed=1).threshold
    large = af.simulate(100_000, 3, r, protocol, runs=20, seed=1).threshold
    assert abs(large - f_c) < min(0.035, abs(small - f_c))


@pytest.mark.parametrize("attachment", ["uniform", "preferential"])
@pytest.mark.parametrize(
    "protocol",
    [
        "random",
        "degree",
        af.AttackProtocol("x", order=lambda G, ages, rng: sorted(G, key=G.degree)),
    ],
)
def test_simulate_is_the_generator_and_then_the_attack(protocol, attachment):
    G = af.addition_deletion_graph(200, 2, 0.5, 7, attachment=attachment)
    curve = af.simulate(200, 2, 0.5, protocol, attachment=attachment, runs=1, seed=7)
    assert np.array_equal(curve.S, af.attack_curve(G, protocol, runs=1, seed=7).S)


@pytest.mark.costly
def test_simulate_builds_no_graph_and_keeps_no_runs(monkeypatch):
    monkeypatch.setattr(nx.Graph, "__init__", None)

    def peak(runs):
        tracemalloc.start()
        af.simulate(1000, 2, 0.5, "degree", runs=runs)
        try:
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(64) - peak(8) < 56 * 1000 * 8 / 4  # a quarter of one array for each run


@pytest.mark.parametrize("attachment", ["uniform", 0.5, "preferential"])
@pytest.mark.parametrize("beyond_cache", [0, 10**6])
def test_compiled_kernels_give_the_same_bits(attachment, beyond_cache, monkeypatch):
    pytest.importorskip("numba")
    plain = af.simulate(500, 3, 0.9, "random", attachment=attachment, runs=3, seed=1)
    monkeypatch.setattr(arrays, "LARGE_PASS", 0)
    monkeypatch.setattr("nx_agefail.core.sweep.BEYOND_CACHE", beyond_cache)
    monkeypatch.setattr("nx_agefail.core.sweep.GROUP_BITS", 5)
    assert_same_curve(
        plain, af.simulate(500, 3, 0.9, "random", attachment=attachment, runs=3, seed=1)
    )


def test_small_work_loads_no_extra_and_writes_nothing(tmp_path):
    script = """
import sys, nx_agefail as af
af.compare(af.addition_deletion_graph(2000, 3, 1, attachment="preferential"), runs=39)
print({"numba", "matplotlib", "tqdm", "pandas", "distributed"} & set(sys.modules))
af.simulate(100_000, 3, 0.5, "oldest", runs=1)
"""
    homes = {name: str(tmp_path) for name in ("HOME", "NUMBA_CACHE_DIR", "TMPDIR")}
    assert python("-c", script, cwd=tmp_path, env=homes, check=True).stdout == "set()\n"
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda G: af.attack_curve(nx.Graph(), "random"), "empty"),
        (lambda G: af.simulate(0, 3, 0.5, "random"), "empty"),
        (lambda G: af.attack_curve(G, "random", [0.1, 30]), "f is a fraction"),
        (lambda G: af.attack_curve(G, "random", [[0.1]]), "flat"),
        (lambda G: af.attack_curve(G, "random", "all"), "must be a number"),
        (lambda G: af.attack_curve(G, "random", runs=0), "runs must be"),
        (lambda G: af.attack_curve(G, "random", executor=4), "get_executor"),
        (lambda G: af.attack_curve(G, "random", progress="yes"), "progress must be"),
        (lambda G: af.compare(G, []), "at least one"),
        (lambda G: af.compare(G, ["random", "uniform"]), "Two protocols have the name"),
        (lambda G: af.compare(G, birth="x", runs=10**9), "have no 'x'"),
        (lambda G: af.simulate(10**8, 3, 0.5, "nope"), "no protocol"),
    ],
)
def test_bad_input_is_refused_before_long_work(call, message, grown):
    with refused(message):
        call(grown)


def test_every_array_is_a_mean_over_the_runs():
    G, orders = nx.path_graph(7), []

    def order(G, ages, rng):
        orders.append(rng.permutation(7).tolist())
        return orders[-1]

    curve = af.attack_curve(G, af.AttackProtocol("x", order=order), runs=5, seed=1)
    largest, susceptibility = np.array([twins.replay(G, x) for x in orders]).swapaxes(
        0, 1
    )
    assert pytest.approx(largest.mean(axis=0) / 7) == curve.S
    assert curve.stderr == pytest.approx(stats.sem(largest / 7))
    assert curve.susceptibility == pytest.approx(susceptibility.mean(axis=0))


@pytest.mark.parametrize(
    ("oldest", "finding"),
    [
        (5, "is worse"),
        (15, "not distinguishable"),
        (150, "not distinguishable"),
        (765, "not distinguishable"),
        (775, "is milder"),
    ],
)
def test_each_tail_is_tested_at_one_in_forty(oldest, finding):
    # With 79 random runs, one that is as extreme gives p = 2/80, and two give 3/80.
    line = items_of(with_births(nx.path_graph(10), range(10)))
    evidence = PermutationTest.of(
        line, {"random": list(range(0, 790, 10)), "oldest": [oldest]}
    )
    assert finding in " ".join(evidence.sentences())


def test_the_share_of_the_degree_attack_s_harm(grown):
    result = af.compare(grown, runs=39, seed=1)
    random, oldest, degree = (
        result[x].robustness for x in ("random", "oldest", "degree")
    )
    share = (random - oldest) / (random - degree)
    assert 0 < share < 0.5 and f" {share:.0%} of" in said(result)


def test_equal_births_leave_no_ages_to_test(grown):
    report = str(af.compare(grown, birth=dict.fromkeys(grown, 1), runs=39))
    assert "no ages to test" in report and "distinguishable" not in report


def test_thresholds_of_a_real_network(real):
    result = af.compare(real("CollegeMsg"), seed=1)
    random, oldest, youngest, degree = (x.threshold for x in result.values())
    assert 0.95 <= random <= 0.97 and round(oldest, 3) == 0.966 and youngest == 1
    assert degree == pytest.approx(0.286, abs=0.005)


def test_exactly_half_counts_as_in_pieces():
    # The middle node leaves two pairs, so the largest holds just half of the rest.
    curve = af.attack_curve(with_births(nx.path_graph(5), [1, 2, 0, 3, 4]), "oldest")
    assert curve.threshold == 0.2
