"""The layout's import order, and the public names and signatures."""

import ast
import dataclasses
import graphlib
import inspect
import re
import sys
import typing
from collections import Counter

import pytest

import nx_agefail as af
from tests.helpers import ROOT, python

# Imports point only down this list, or within a package.
APPLICATIONS = ["cli", "maps", "reliability", "readwrite", "geometry"]
PAPER = ["percolation", "theory", "model", "protocols"]
SHARED = ["report", "graph", "times", "utils"]
LAYERS = [
    {"__init__", "__main__"},
    *({name} for name in APPLICATIONS + PAPER + SHARED),
    {"advice", "exceptions", "legacy", "version"},
]
GEO = "geopandas", "pyogrio", "pyproj", "shapely"
DEPTH = {name: depth for depth, names in enumerate(LAYERS) for name in names}
SOURCES = sorted((ROOT / "nx_agefail").rglob("*.py"))


def import_statements(path):
    """Yield the imports of a file, apart from the one that may point up."""
    tree = ast.parse(path.read_text(encoding="utf-8"))
    exempt = set()
    if path == ROOT / "nx_agefail/protocols/protocol.py":
        [method] = [
            x for x in ast.walk(tree) if getattr(x, "name", "") == "from_lifetime"
        ]
        exempt = set(method.body)
    for node in ast.walk(tree):
        if isinstance(node, ast.Import | ast.ImportFrom) and node not in exempt:
            yield node


def imports(path):
    for node in import_statements(path):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        else:
            assert node.level == 0
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


@pytest.mark.parametrize("path", SOURCES, ids=lambda path: str(path.relative_to(ROOT)))
def test_imports_point_down(path):
    part = path.relative_to(ROOT / "nx_agefail").parts[0].removesuffix(".py")
    assert part in DEPTH
    for package, *inner in imports(path):
        if package == "nx_agefail":
            assert DEPTH[inner[0]] >= DEPTH[part]
        elif part == "readwrite":
            allowed = {"networkx", "numpy", "scipy", *GEO}
            assert package in sys.stdlib_module_names | allowed
        elif part == "theory":
            assert package != "networkx"


def module_of(parts):
    """The file of the package that an import loads last."""
    folder = ROOT.joinpath(*parts)
    for path in (folder / "__init__.py", folder.with_suffix(".py")):
        if path.exists():
            return path
    return module_of(parts[:-1])


def test_no_modules_import_each_other():
    needs = {
        path: {module_of(parts) for parts in imports(path) if parts[0] == "nx_agefail"}
        for path in SOURCES
    }
    assert len(list(graphlib.TopologicalSorter(needs).static_order())) == len(SOURCES)


def test_the_paper_s_half_loads_nothing_of_the_other():
    script = f"""
import sys, nx_agefail as af
G = af.addition_deletion_graph(200, 2, 0.5, seed=1)
print(af.compare(G, runs=2, predict=True), af.fit(G), af.theory.solve(3, 1))
loaded = [name for name, x in sys.modules.items() if hasattr(x, "__file__")]
packages = {{name.split(".")[1] for name in loaded if name.startswith("nx_agefail.")}}
print(packages & {{*{APPLICATIONS}}}, packages >= {{*{PAPER}}})
"""
    assert python("-c", script, check=True).stdout.endswith("set() True\n")


def test_only_the_options_know_which_service_models_there_are():
    models = {"connectivity", "dfs", "dominators", "reduction"}
    users = {
        path.stem
        for path in SOURCES
        for parts in imports(path)
        if parts[1:2] == ["reliability"] and models.intersection(parts[2:3])
    }
    assert users - models == {"options"}


def test_the_tests_mirror_the_package():
    def folders(root):
        return {x.parent.relative_to(root) for x in root.rglob("__init__.py")}

    extra = folders(ROOT / "tests") - folders(ROOT / "nx_agefail")
    assert list(map(str, extra)) == ["benchmarks"]


def test_no_module_assigns_a_name_twice():
    # Every function would see the later value, and neither ruff nor mypy objects.
    names = Counter()
    for path in SOURCES:
        text = path.read_text(encoding="utf-8")
        for name in re.findall(r"^(\w+)(?::.+?)? = ", text, re.MULTILINE):
            names[str(path), name] += 1
    assert len(names) > len(SOURCES)
    assert [name for name in names if names[name] > 1] == []


BIRTHS = "birth='birth', missing='raise'"
RUNS = "runs=None, seed=None, executor=None, progress=None"
REMOVE, MIX = "remove='nodes'", "attachment='uniform'"
DELETION = "deletion='uniform'"
MEASURE = "measure='largest'"
MODEL = f"{MIX}, {DELETION}, {REMOVE}"
ATTACK = f"*, {BIRTHS}, seed=None, {REMOVE}"
SERVICE = "weight=None, edge_weight=None, flow=None, valves=None"
SUPPLY = f"sources=None, {SERVICE}, {REMOVE}"
RENEWAL = "replacement=None, loss_per_failure=None"
AHEAD = f"now=None, repair=False, {RENEWAL}, {SUPPLY}, {BIRTHS}, {RUNS}"
READ = (
    "path, *, nodes=None, source=None, target=None, time=None, "
    "label=None, birth=None, directed=False, header=None, delimiter=None, "
    "dayfirst=None, encoding=None, age=None, dated=True, multigraph=False, "
    "unknown=None, where=None, keep=None, name=None, snap=None, crs=None, "
    "duplicates='warn'"
)
SIGNATURES = {
    "addition_deletion_graph": "n, c, r, seed=None, *, "
    f"{MIX}, {DELETION}, create_using=None",
    "removal_order": f"G, protocol, {ATTACK}",
    "attack": f"G, protocol, f, {ATTACK}",
    "attack_oldest": f"G, f, {ATTACK}",
    "attack_youngest": f"G, f, {ATTACK}",
    "attack_random": f"G, f, *, seed=None, {REMOVE}",
    "attack_band": f"G, f, position=0.5, {ATTACK}",
    "percolate": f"G, phi, {ATTACK}",
    "ages": f"G, {ATTACK}",
    "births_from_edges": "G, time='time'",
    "AttackProtocol": "name, *, retention=None, breakpoints=None, "
    "order=None, description=''",
    "age_band": "position",
    "age_biased": "beta",
    "register_plugin": "obj",
    "unregister_plugin": "obj",
    "register_protocol": "protocol, *, replace=False",
    "unregister_protocol": "name",
    "get_protocol": "name",
    "available_protocols": "",
    "attack_curve": f"G, protocol, f=None, *, {BIRTHS}, {RUNS}, {REMOVE}, {MEASURE}",
    "compare": f"G, protocols=('random', 'oldest', 'youngest', 'degree'), "
    f"*, {BIRTHS}, {RUNS}, {REMOVE}, {MEASURE}, predict=False, cohorts=32, "
    "controls=None",
    "simulate": f"n, c, r, protocol, f=None, *, {MODEL}, {MEASURE}, {RUNS}",
    "fit": f"G, *, {BIRTHS}, seed=None, {DELETION}",
    "predict": f"G, protocol, f=None, *, cohorts=32, {BIRTHS}, {REMOVE}",
    "outage": "G, *, before=None, since=None, older_than=None, failed=None, "
    f"sources=None, {REMOVE}, {BIRTHS}, {SERVICE}",
    "outage_timeline": f"G, by=None, *, cumulative=True, sources=None, "
    f"{REMOVE}, {BIRTHS}, {SERVICE}",
    "criticality": f"G, *, {SUPPLY}",
    "Lifetime": "survival, *, by=None, exposure=None, per=1",
    "forecast": f"G, lifetime, horizon, *, {AHEAD}",
    "renewal_plan": f"G, lifetime, horizon, budget, *, cost=None, group=None, {AHEAD}",
    "fit_lifetime": "assets, failures, *, name, since, until=None, birth=None, "
    "time=None, retired=None, where=None, failures_where=None, unknown=None, "
    "by=None, covariates=(), exposure=None, per=1, repair=True, split=None",
    "read_graph": READ,
    "read_network": READ,
    "nearest_nodes": "G, points",
    "nearest_edges": "G, points, *, within=None",
    "add_valves": "G, points, *, within=2, where=None, closed=None",
    "draw": "G, result=None, *, pos=None, ax=None",
    "to_geoframes": "G, result=None",
}
THEORY = {
    "giant_component": f"c, r, protocol='random', f=0.0, *, {MODEL}",
    "critical_fraction": f"c, r, protocol, *, {MODEL}",
    "critical_retention": f"c, r, protocol, *, {MODEL}",
    "solve": f"c, r, protocol='random', f=0.0, *, {MODEL}",
    "percolate": f"c, r, phi, *, breakpoints=(), {MODEL}",
    "degree_distribution": f"c, r, kmax, *, age=None, {MIX}, {DELETION}",
    "mean_degree": f"c, r, *, age=None, {MIX}, {DELETION}",
    "predict": f"c, r, protocol, f=None, *, {MODEL}",
    "protect": f"c, r, protocol, f, budget, *, {DELETION}",
}
FORMS = "to_dict from_dict to_csv to_frame"
KEPT = f"remove birth_source {FORMS}"
MEMBERS = {
    af.AttackProtocol: "name retention breakpoints order description "
    "from_hazard from_score from_lifetime",
    af.Lifetime: "survival by exposure per",
    af.Criticality: f"remove segment plot {FORMS}",
    af.Forecast: "time failed loss stderr loss_low loss_high risk benefit runs "
    f"edge_risk remove plot {FORMS}",
    af.RenewalPlan: "renew spent loss_before loss_after loss_oldest_first stderr "
    f"failed_before failed_after failed_oldest_first remove plot {FORMS}",
    af.LifetimeFit: "shape frailty coefficients scale stderr failures dropped "
    f"backtest expected_failures plot {FORMS}",
    af.Backtest: "split observed predicted steady caught",
    af.AttackCurve: "protocol runs f S stderr susceptibility robustness "
    f"threshold n outside S_min S_max measure robustness_stderr parameters plot {KEPT}",
    af.Comparison: "age_value p_value finding verdict predictions controls "
    f"plot {KEPT}",
    af.Prediction: "protocol f S robustness critical_fraction remove parameters "
    f"plot {FORMS}",
    af.Outage: f"failed cut_off cut_off_edges islands served loss {KEPT}",
    af.OutageTimeline: f"start failed cut_off served loss cumulative plot {KEPT}",
    af.Control: "robustness runs p_worse p_milder finding",
    af.ModelFit: "c r c_stderr r_stderr plausible reason deletion",
    af.theory.Solution: "S f spectral_radius V A D sensitivity "
    "component_sizes mean_component_size",
    af.theory.Protection: f"bands S S_unprotected S_oldest_first phi plot {FORMS}",
}


def test_public_names():
    others = {
        "AgeFailError",
        "AgeFailWarning",
        "Outage",
        "OutageTimeline",
        "Prediction",
        "AttackCurve",
        "Comparison",
        "Control",
        "Criticality",
        "Forecast",
        "RenewalPlan",
        "LifetimeFit",
        "Backtest",
        "ModelFit",
        "Network",
        "hookimpl",
        "theory",
    }
    assert set(af.__all__) == set(SIGNATURES) | others
    assert set(af.theory.__all__) == set(THEORY) | {
        "Solution",
        "Prediction",
        "Protection",
    }


@pytest.mark.parametrize(
    ("module", "expected"), [(af, SIGNATURES), (af.theory, THEORY)]
)
def test_signatures(module, expected):
    def spelt(name):
        parameters = inspect.signature(getattr(module, name)).parameters.values()
        return str(
            inspect.Signature([x.replace(annotation=x.empty) for x in parameters])
        )[1:-1]

    assert {name: spelt(name) for name in expected} == expected


@pytest.mark.parametrize("kind", MEMBERS)
def test_members(kind):
    names = {*dir(kind), *(field.name for field in dataclasses.fields(kind))}
    assert {x for x in names if not x.startswith("_")} - set(dir(dict)) == set(
        MEMBERS[kind].split()
    )
    assert kind.__dataclass_params__.frozen


def test_the_version_is_the_changelog_s_latest():
    changelog = (ROOT / "CHANGELOG.md").read_text("utf-8")
    assert af.__version__ == re.findall(r"^## (\d\S+)$", changelog, re.MULTILINE)[0]


def test_the_annotations_of_a_result_can_be_looked_up():
    assert typing.get_type_hints(af.Outage)["failed"] == list[typing.Any]


def test_little_of_a_network_is_public():
    network = af.Network.from_graph(af.addition_deletion_graph(5, 2, 0))
    names = {name for name in dir(network) if not name.startswith("_")}
    assert names == {"from_graph", "to_graph", "number_of_edges", "graph"}


def test_a_table_without_lines_loads_nothing_that_lines_need():
    script = r"""
import io, sys, nx_agefail as af
af.read_graph(io.StringIO("from,to,year\na,b,1990"))
print({"scipy", "shapely", "sqlite3"} & set(sys.modules))
"""
    assert python("-c", script, check=True).stdout == "set()\n"


def test_scipy_and_the_theory_load_on_first_use():
    script = """
import contextlib, io, sys, nx_agefail as af, nx_agefail.cli
with contextlib.suppress(SystemExit), contextlib.redirect_stdout(io.StringIO()):
    nx_agefail.cli.main(["--help"])
print({"scipy", "nx_agefail.theory"} & set(sys.modules), {*af.__all__} - {*dir(af)})
print(af.theory.mean_degree(3, 0.5), hasattr(af, "absent"))
"""
    assert python("-c", script, check=True).stdout == "set() set()\n4.0 False\n"


def test_tab_completion_offers_only_public_names():
    assert {name for name in dir(af) if not name.startswith("__")} == set(af.__all__)
