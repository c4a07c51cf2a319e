"""The layout's import order, and the public names and signatures."""

import ast
import dataclasses
import inspect
import sys

import pytest

import nx_agefail as af
from tests.helpers import ROOT

# Imports point only down this list, or within a row.
LAYERS = [
    {"__init__", "__main__"},
    {"cli"},
    {"readwrite", "fitting"},
    {"curves"},
    {"attacks", "orders", "generators"},
    {"theory"},
    {"protocols"},
    {"births", "dates", "arrays", "seeds", "speed", "checks", "exceptions"},
]
DEPTH = {name: depth for depth, names in enumerate(LAYERS) for name in names}
SOURCES = sorted((ROOT / "nx_agefail").rglob("*.py"))


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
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
            assert package in sys.stdlib_module_names | {"networkx"}
        elif part == "theory":
            assert package != "networkx"


BIRTHS = "birth='birth', missing='raise'"
RUNS = "runs=None, seed=None, executor=None, progress=None"
ATTACK = f"*, {BIRTHS}, seed=None"
SIGNATURES = {
    "addition_deletion_graph": "n, c, r, seed=None, *, "
    "attachment='uniform', create_using=None",
    "removal_order": f"G, protocol, {ATTACK}",
    "attack": f"G, protocol, f, {ATTACK}",
    "attack_oldest": f"G, f, {ATTACK}",
    "attack_youngest": f"G, f, {ATTACK}",
    "attack_random": "G, f, *, seed=None",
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
    "attack_curve": f"G, protocol, f=None, *, {BIRTHS}, {RUNS}",
    "compare": f"G, protocols=('random', 'oldest', 'youngest', 'degree'), "
    f"*, {BIRTHS}, {RUNS}",
    "simulate": f"n, c, r, protocol, f=None, *, attachment='uniform', {RUNS}",
    "fit": f"G, {ATTACK}",
    "read_graph": "path, *, nodes=None, source=None, target=None, time=None, "
    "label=None, birth=None, directed=False, header=None, delimiter=None, "
    "dayfirst=None, encoding=None",
}
THEORY = {
    "giant_component": "c, r, protocol='random', f=0.0",
    "critical_fraction": "c, r, protocol",
    "critical_retention": "c, r, protocol",
    "solve": "c, r, protocol='random', f=0.0",
    "percolate": "c, r, phi, *, breakpoints=()",
    "degree_distribution": "c, r, kmax, *, age=None",
    "mean_degree": "c, r, *, age=None",
}
MEMBERS = {
    af.AttackProtocol: "name retention breakpoints order description from_hazard",
    af.AttackCurve: "protocol runs f S stderr susceptibility robustness "
    "threshold plot to_dict to_csv",
    af.Comparison: "age_value p_value plot to_dict to_csv",
    af.ModelFit: "c r c_stderr r_stderr plausible reason",
    af.theory.Solution: "S f spectral_radius V A D component_sizes mean_component_size",
}


def test_public_names():
    others = {
        "AgeFailError",
        "AttackCurve",
        "Comparison",
        "ModelFit",
        "hookimpl",
        "theory",
    }
    assert set(af.__all__) == set(SIGNATURES) | others
    assert set(af.theory.__all__) == set(THEORY) | {"Solution"}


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
    names = {*vars(kind), *(field.name for field in dataclasses.fields(kind))}
    assert {x for x in names if not x.startswith("_")} == set(MEMBERS[kind].split())
    assert kind.__dataclass_params__.frozen
