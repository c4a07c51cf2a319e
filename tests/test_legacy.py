"""What users stored with an earlier release still opens, whole.

Each folder of `stored` was written by the release that it is named after. Never
write one again.
"""

import io
import json
import math
import pickle

import networkx as nx
import numpy as np
import pytest

import nx_agefail as af
from tests.helpers import ROOT, named_by_pickle, public_classes, python
from tests.reliability.fitting.records import town_fit

FIRST = ROOT / "tests/stored/0.1.0"
SECOND = ROOT / "tests/stored/0.2.0"
THIRD = ROOT / "tests/stored/0.3.0"
FOURTH = ROOT / "tests/stored/0.4.0"


@pytest.fixture(scope="module")
def first():
    return pickle.loads((FIRST / "results.pickle").read_bytes())


def holds(found, stored):
    """Whether `found` has every key of `stored`, with the same value."""
    if not isinstance(stored, dict):
        return found == stored
    return all(holds(found[key], value) for key, value in stored.items())


@pytest.mark.parametrize("name", ["comparison", "curve"])
def test_pickled_curves_keep_every_figure(first, name):
    stored = json.loads((FIRST / "results.json").read_text())[name]
    said = stored.pop("verdict", None)  # a pickle kept the test, and not its wording
    assert holds(first[name].to_dict(), stored)
    assert not said or first[name].verdict[:30] == said[:30]
    assert "0." in str(first[name])
    assert "<table" in first[name]._repr_html_()


@pytest.mark.parametrize(
    ("name", "kind"), [("comparison", af.Comparison), ("curve", af.AttackCurve)]
)
def test_dicts_without_a_format_open_print_and_plot(first, name, kind, pyplot):
    stored = json.loads((FIRST / "results.json").read_text())[name]
    result = kind.from_dict(stored)
    assert holds(result.to_dict(), stored)
    assert "0." in str(result)
    assert result.plot().lines
    assert result.to_frame().S_min.isna().all()
    assert getattr(result, "finding", None) == getattr(first[name], "finding", None)


@pytest.mark.parametrize("name", ["comparison", "curve"])
def test_a_threshold_from_before_its_correction_is_flagged(first, name):
    stored = first[name].to_dict()
    for curve in stored.get("curves", {name: stored}).values():
        curve["threshold"] = None  # which did not mean that the network was in pieces
    for old in (first[name], type(first[name]).from_dict(stored)):
        assert "version 0.1.0" in str(old)
        assert "fragmented" not in str(old)
    assert "version 0.1.0" not in str(af.attack_curve(nx.path_graph(9), "random"))


@pytest.mark.parametrize(
    ("release", "name"),
    [
        pytest.param(release, name, id=f"{release.name}-{name}")
        for release in (SECOND, THIRD, FOURTH)
        for name in json.loads((release / "results.json").read_text())
    ],
)
def test_format_1_keeps_opening(release, name):
    stored = json.loads((release / "results.json").read_text())[name]
    pickled = pickle.loads((release / "results.pickle").read_bytes())[name]
    kind = getattr(af, stored["type"], None) or getattr(af.theory, stored["type"])
    for result in (kind.from_dict(stored), pickled):
        assert holds(result.to_dict(), stored)
        assert str(result)
        assert len(result.to_frame())


def test_older_curves_have_neutral_values_for_what_they_lack(first):
    old = [first["curve"], *first["comparison"].values()]
    for release in (SECOND, THIRD):
        stored = json.loads((release / "results.json").read_text())
        pickled = pickle.loads((release / "results.pickle").read_bytes())
        old += [pickled["curve"], af.AttackCurve.from_dict(stored["curve"])]
        for x in pickled["prediction"], af.Prediction.from_dict(stored["prediction"]):
            assert x.parameters == x.to_frame().attrs == {}
    for curve in old:
        assert (curve.measure, curve.parameters) == ("largest", {})
        assert math.isnan(curve.robustness_stderr)


def test_this_release_has_stored_an_object_of_each_public_class():
    folder = ROOT / "tests/stored" / af.__version__
    stored = [pickle.loads(path.read_bytes()) for path in folder.glob("*.pickle")]
    kinds = [x for x in public_classes() if not issubclass(x, Exception)]
    # A class that is new since then is stored with the next release.
    changelog = (ROOT / "CHANGELOG.md").read_text("utf-8")
    unreleased = changelog.partition(f"## {af.__version__}")[0]
    kinds = [x for x in kinds if f"new class `{x.__name__}`" not in unreleased]
    assert named_by_pickle(stored) == {f"{x.__module__}.{x.__name__}" for x in kinds}


def test_the_csv_of_a_curve_is_unchanged(first):
    first["curve"].to_csv(text := io.StringIO())
    assert text.getvalue().splitlines() == (FIRST / "curve.csv").read_text().split()


def test_a_pickled_fit_and_a_pickled_birth(first):
    G = af.addition_deletion_graph(24, 2, 0.2, 1)
    assert first["fit"].c == pytest.approx(af.fit(G, seed=1).c)
    assert first["birth"].year == 2020
    assert first["birth"].nanosecond == 1


def test_pickled_solutions_answer_new_questions(first):
    for old, new in (
        (first["solution"], af.theory.solve(3, 0.5, "oldest", 0.6)),
        (first["percolation"], af.theory.percolate(3, 0.5, np.tanh)),
    ):
        for x in (old, pickle.loads(pickle.dumps(old))):
            assert [x.S, x.spectral_radius, x.V(70), x.mean_component_size] == (
                pytest.approx(
                    [new.S, new.spectral_radius, new.V(70), new.mean_component_size]
                )
            )
            assert x.component_sizes(3) == pytest.approx(new.component_sizes(3))


def test_pickled_protocols_attack_as_new_ones_do(first, grown):
    root = af.AttackProtocol.from_hazard("root", np.sqrt)
    new = ["random", af.age_band(0.2), af.age_biased(1), root, "degree"]
    for a, b in zip(first["protocols"], new, strict=True):
        assert af.removal_order(grown, a, seed=1) == af.removal_order(grown, b, seed=1)
        if a.retention:
            assert af.theory.giant_component(3, 0.5, a, 0.5) == pytest.approx(
                af.theory.giant_component(3, 0.5, b, 0.5)
            )


@pytest.mark.parametrize(
    "release", [SECOND, THIRD, FOURTH], ids=lambda release: release.name
)
def test_solutions_and_fits_of_later_releases(release):
    stored = pickle.loads((release / "results.pickle").read_bytes())
    new = af.theory.solve(3, 1, "oldest", 0.5, attachment=1)
    assert stored["solution"].V(0.3) == pytest.approx(new.V(0.3))
    assert stored["fit"].c == pytest.approx(
        af.fit(af.addition_deletion_graph(24, 2, 0.2, 1), seed=1).c
    )


def protocols_of_every_kind():
    """`stored` holds these as release 0.2.0 pickled them."""
    score = af.AttackProtocol.from_score
    names = ["random", "oldest", "youngest", "band", "degree", "recalculated-degree"]
    protocols = [
        *map(af.get_protocol, names),
        af.age_band(0.2),
        af.age_biased(1.5),
        af.age_biased(0),
        af.AttackProtocol.from_hazard("hazard", np.sqrt),
        score("given scores", {3: 1.0, 5: 2.0}),
        score("scored once", nx.degree_centrality),
        score("scored again", nx.degree_centrality, recalculate=3),
        score("scored by shares", nx.degree_centrality, recalculate=0.25),
    ]
    return {protocol.name: protocol for protocol in protocols}


def attacks_of(protocol):
    """An order of removal, and the model's S where the protocol has a theory."""
    G = af.addition_deletion_graph(16, 2, 0.3, seed=2)
    S = protocol.retention and af.theory.giant_component(3, 0.5, protocol, 0.5)
    return {"order": af.removal_order(G, protocol, seed=1), "S": S}


@pytest.mark.parametrize("name", protocols_of_every_kind())
def test_every_kind_of_protocol_of_the_second_release(name):
    old = pickle.loads((SECOND / "protocols.pickle").read_bytes())[name]
    expected = json.loads((SECOND / "protocols.json").read_text())[name]
    assert old == protocols_of_every_kind()[name]
    for protocol in (old, pickle.loads(pickle.dumps(old))):
        found = attacks_of(protocol)
        assert found["order"] == expected["order"]
        assert found["S"] == pytest.approx(expected["S"], abs=1e-9)


def inputs_of_every_kind():
    """`stored` holds these as release 0.3.0 pickled them."""
    register = (
        "from,to,laid,pipe,material,length\n"
        "a,b,1950-03-01,P1,iron,120\nb,c,1990-07-15,P2,pvc,80\nb,c,,P3,iron,85"
    )
    lines = (
        'wkt,laid\n"LINESTRING (560000 5650000, 560100 5650000)",1950\n'
        '"LINESTRING (560050 5650000, 560050 5650070)",1990'
    )
    life = af.Lifetime(
        {"iron": 60, None: 90}, by="material", exposure="length", per=100
    )
    with pytest.warns(af.AgeFailWarning, match="blank in 1 row"):
        pipes = af.read_network(io.StringIO(register), name="pipe", keep=True)
    return {
        "register": pipes,
        "lines": af.read_network(io.StringIO(lines), crs=32631),
        "lifetime": life,
        "worn": af.AttackProtocol.from_lifetime("worn", life, now=2005),
    }


@pytest.fixture(scope="module")
def third():
    return pickle.loads((THIRD / "inputs.pickle").read_bytes())


def test_a_pickled_register_and_lifetime_give_a_forecast(third):
    new = inputs_of_every_kind()
    assert nx.utils.graphs_equal(
        third["register"].to_graph(), new["register"].to_graph()
    )
    assert third["lifetime"] == new["lifetime"]
    assert third["worn"] == new["worn"]
    options = {"remove": "edges", "missing": "youngest"}
    ahead = af.forecast(
        third["register"], third["lifetime"], 10, now=2005, sources=["a"], **options
    )
    assert ahead.loss.tolist() == [0] * 6 + [2] * 5  # P1 is 60 in March 2010
    order = af.removal_order(third["register"], third["worn"], **options)
    assert order == [("a", "b", 0), ("b", "c", 1), ("b", "c", 0)]


def test_pickled_lines_keep_their_shapes_and_projection(third):
    new = inputs_of_every_kind()["lines"]
    del new.graph["pieces"]  # which release 0.3.0 did not count
    assert nx.utils.graphs_equal(third["lines"].to_graph(), new.to_graph())
    edges = af.to_geoframes(third["lines"])[1]
    assert edges.crs.to_epsg() == 32631
    assert sorted(edges.geometry.length) == [50, 50, 70]
    assert sorted(edges["time"]) == [1950, 1950, 1990]


def test_a_stored_fit_and_network_with_valves_give_the_stored_plan():
    inputs = pickle.loads((FOURTH / "inputs.pickle").read_bytes())
    stored = json.loads((FOURTH / "results.json").read_text())
    expected = af.RenewalPlan.from_dict(stored["plan"])
    for fit in (inputs["fit"], af.LifetimeFit.from_dict(stored["lifetime fit"])):
        plan = af.renewal_plan(inputs["network"], fit, **inputs["plan options"])
        assert plan.renew == expected.renew != []
        assert plan.loss_after == pytest.approx(expected.loss_after)
        assert fit.backtest.observed >= 20


def test_a_pickled_protection_keeps_its_retention():
    old = pickle.loads((FOURTH / "results.pickle").read_bytes())["protection"]
    solution = af.theory.percolate(3, 0.5, old.phi)
    assert pytest.approx(old.S, abs=1e-6) == solution.S
    assert old.S_unprotected < old.S


def everything_that_can_be_pickled():
    """By name: an object of each public class, and each kind of thing inside one."""
    G = af.addition_deletion_graph(30, 2, 0.2, seed=1)
    text = "from,to,time\na,b,2020-01-01T00:00:00.000000001\nb,c,2021-01-01T00:00:00"
    fine = af.read_graph(io.StringIO(text))
    comparison = af.compare(G, runs=3, predict=True, cohorts=2)
    protocols = list(protocols_of_every_kind().values())
    return {
        "comparison": comparison,
        "fit": af.fit(G),
        "criticality": af.criticality(fine),
        "forecast": af.forecast(fine, 5, 9),
        "plan": af.renewal_plan(fine, 5, 9, 1),
        "lifetime": af.AttackProtocol.from_lifetime("worn", 5),
        "fitted lifetime": af.AttackProtocol.from_lifetime("fitted", town_fit()),
        "outage": af.outage(fine, before="2021"),
        "timeline": af.outage_timeline(fine),
        "network": af.Network.from_graph(fine),
        "graph": fine,
        "solution": af.theory.solve(3, 0.5, "band", 0.3),
        "protection": af.theory.protect(3, 0.5, "band", 0.3, 0.1),
        "protocols": protocols,
        "parts": [(x.retention, x.breakpoints, x.order) for x in protocols],
        "error": af.AgeFailError("x"),
        "warning": af.AgeFailWarning("x"),
        "older ones": pickle.loads((FIRST / "results.pickle").read_bytes()),
    }


@pytest.mark.parametrize("protocol", [2, pickle.HIGHEST_PROTOCOL])
def test_a_new_pickle_names_the_public_classes_and_nothing_else(protocol):
    public = {f"{x.__module__}.{x.__name__}" for x in public_classes()}
    modules = {name.rpartition(".")[0] for name in public}
    assert modules == {"nx_agefail", "nx_agefail.theory", "nx_agefail.exceptions"}
    assert named_by_pickle(everything_that_can_be_pickled(), protocol) == public


def test_nanoseconds_outlive_a_pickle():
    network = pickle.loads(pickle.dumps(everything_that_can_be_pickled()["network"]))
    assert network.to_graph().nodes["a"]["birth"].nanosecond == 1


def test_a_hazard_that_was_stored_without_its_protocol():
    stored = b"cnx_agefail.protocols.hazard\nHazard\n)\x81}(Vfunction\ncnumpy\nsqrt\n"
    retention = pickle.loads(stored + b"Vwho\nVThe hazard\nub.")
    expected = af.AttackProtocol.from_hazard("root", np.sqrt).retention(1.0, 0.5)
    assert retention(1.0, 0.5) == expected


def picklable_names():
    """List every name in the pickles of each release's public objects.

    Those were its functions, classes, results, protocols and errors, and their public
    attributes and methods.
    """
    return sorted(
        {
            (module, name)
            for path in (ROOT / "tests/stored").glob("*/names.json")
            for module, names in json.loads(path.read_text()).items()
            for name in names
        }
    )


def test_every_name_that_a_release_could_pickle_resolves():
    names = picklable_names()
    assert len(names) > 100
    for module, name in names:
        found = pickle.loads(f"\x80\x04c{module}\n{name}\n.".encode("latin-1"))
        is_of_model = ".theory" in module and not module.endswith(".given_graph")
        public = af.theory if is_of_model else af
        if name in public.__all__:
            assert found is getattr(public, name)
        assert callable(found)


@pytest.mark.costly
@pytest.mark.parametrize("module", ["curves.results", "fitting", "theory.threshold"])
def test_an_old_name_can_be_the_first_import_of_a_process(module):
    module, name = next(x for x in picklable_names() if x[0].endswith(module))
    stored = f"c{module}\n{name}\n.".encode()
    script = f"import pickle; print(pickle.loads({stored!r}).__name__)"
    assert python("-c", script, check=True).stdout.strip() == name


def test_this_release_has_listed_its_picklable_names():
    assert (ROOT / "tests/stored" / af.__version__ / "names.json").exists()


def test_a_finding_is_read_from_the_words_of_an_old_dict(results):
    curves = results["comparison"].to_dict()["curves"]
    old = {"age_value": 0.1, "p_value": 0.5, "curves": curves}
    for words, finding in (
        ("worse than", "worse"),
        ("milder than", "milder"),
        ("not distinguishable from", "unclear"),
    ):
        verdict = f"Oldest-first is {words} random failure."
        result = af.Comparison.from_dict(old | {"verdict": verdict})
        assert result.finding == finding
        assert result.verdict == verdict
