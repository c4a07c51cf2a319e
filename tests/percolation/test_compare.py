"""compare, and the report that it prints."""

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import nx_agefail as af
from nx_agefail.graph import conversion
from tests.helpers import RARE, SHIELDED, assert_same_curve, said, with_births


def test_compare_converts_once_and_agrees_with_attack_curve(grown, monkeypatch):
    calls, convert = [], conversion.read_pairs
    monkeypatch.setattr(
        conversion, "read_pairs", lambda G: calls.append(G) or convert(G)
    )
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
    assert worse.p_value == 1 / 40
    assert "is worse" in str(worse)
    assert "Age alone achieves" in str(worse)
    assert "first edges" not in str(worse)
    assert "is milder" in str(
        af.compare(G, birth={node: -node for node in G}, runs=39, seed=1)
    )
    assert "too few" in str(af.compare(G, runs=38))
    alike = af.compare(with_births(nx.complete_graph(9), range(9)))
    assert alike.p_value == 1
    assert "not distinguishable" in str(alike)
    G.graph["birth_source"] = "edges"
    assert "partly reflect degree" in str(af.compare(G, runs=2))


def test_no_test_without_both_built_ins(grown):
    impostor = af.AttackProtocol("oldest", retention=SHIELDED.retention)
    for protocols in (["oldest", "degree"], ["random", impostor]):
        result = af.compare(grown, protocols, runs=2)
        assert result.p_value is None
        assert result.age_value is None


def test_a_large_graph_still_gets_enough_random_runs(grown, monkeypatch):
    monkeypatch.setattr("nx_agefail.percolation.jobs.DEFAULT_WORK", 1)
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


def test_the_share_of_the_degree_attack_s_harm(grown):
    result = af.compare(grown, runs=39, seed=1)
    random, oldest, degree = (
        result[x].robustness for x in ("random", "oldest", "degree")
    )
    share = (random - oldest) / (random - degree)
    assert 0 < share < 0.5
    assert f" {share:.0%} of" in said(result)


def test_equal_births_leave_no_ages_to_test(grown):
    report = str(af.compare(grown, birth=dict.fromkeys(grown, 1), runs=39))
    assert "no ages to test" in report
    assert "distinguishable" not in report


def test_the_report_opens_with_its_finding_and_bounds_p(grown):
    result = af.compare(grown, runs=119, seed=1)
    report = said(result)
    assert result.finding == "worse"
    assert report.startswith("Oldest-first is worse")
    assert result.p_value == 1 / 120
    assert "p is at most 0.0084" in report
    assert "runs=999" in report
    assert not any(x in report for x in ("born by", "first edges", "dash", "no birth"))
    assert af.compare(grown, runs=3).finding is None
    assert af.compare(grown, "degree", runs=1).verdict is None
    long = af.AttackProtocol(
        "\N{CJK UNIFIED IDEOGRAPH-4E00}x" * 90, retention=af.age_band(0.1).retention
    )
    assert max(map(len, str(af.compare(grown, [long, "oldest"])).splitlines())) <= 80


def test_early_damage_in_a_real_network(real):
    lines = str(af.compare(real("Bitcoin"), ["oldest"], runs=1, seed=1)).splitlines()
    assert ["oldest", "6", "425"] in [line.split()[:3] for line in lines]
    assert any("born by" in line and "2011-01-05" in line for line in lines)


def test_the_runs_of_all_protocols_together_decide_on_compiling(grown, monkeypatch):
    asked = []
    monkeypatch.setattr("nx_agefail.utils.kernels._compile", asked.append)
    size = len(grown) + grown.number_of_edges()
    monkeypatch.setattr("nx_agefail.utils.kernels.LARGE_TOTAL", 10 * size)
    af.compare(grown, ["random"], runs=5)
    assert not asked
    af.compare(grown, ["random", "degree"], runs=5)
    assert asked
