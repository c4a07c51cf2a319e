"""Protocols by name, and the plugins that offer them."""

import json
import shutil

import pytest

import nx_agefail as af
from docs.example_plugin import agefail_shield
from tests.helpers import ROOT, SHIELDED, installed_plugin, python, refused

BUILT_IN = ["band", "degree", "oldest", "random", "recalculated-degree", "youngest"]


def named(name):
    return af.AttackProtocol(name, retention=SHIELDED.retention)


def plugin(title, offer, hook="agefail_protocols"):
    return type(title, (), {hook: af.hookimpl(lambda self: offer())})()


def test_register_and_unregister():
    assert af.available_protocols() == BUILT_IN
    af.register_plugin(agefail_shield)
    assert af.get_protocol("shielded") == SHIELDED
    with refused("already registered"):
        af.register_plugin(agefail_shield)
    with refused("replace=True"):
        af.register_protocol(named("shielded"))
    af.register_protocol(named("shielded"), replace=True)
    assert af.get_protocol("shielded") != SHIELDED
    af.unregister_protocol("shielded")
    af.unregister_plugin(agefail_shield)
    assert af.available_protocols() == BUILT_IN
    with refused("not a registered plugin"):
        af.unregister_plugin(agefail_shield)


@pytest.mark.parametrize("name", ["oldest", "uniform"])
def test_nothing_replaces_a_built_in(name):
    original = af.get_protocol(name)
    with refused("built in"):
        af.register_protocol(named(name), replace=True)
    with refused("Built-ins stay"):
        af.unregister_protocol(name)
    with pytest.warns(UserWarning, match="Usurper.*cannot be replaced"):
        af.register_plugin(plugin("Usurper", lambda: [named(name), named("fine")]))
    assert af.get_protocol(name) is original
    assert af.get_protocol("fine").name == "fine"


def test_a_name_claimed_twice_fails_only_when_used():
    af.register_plugin(plugin("One", lambda: [named("same"), named("own")]))
    af.register_plugin(plugin("Two", lambda: [named("same")]))
    assert af.get_protocol("own").name == "own"
    with refused("One and Two"):
        af.get_protocol("same")


@pytest.mark.parametrize(
    ("broken", "message"),
    [
        (plugin("Bad", lambda: 1 / 0), "ZeroDivisionError"),
        (plugin("Bad", lambda: ["text"]), "not an AttackProtocol"),
        (plugin("Bad", list, hook="agefail_protocol"), "unknown hook"),
        (type("Bad", (), {"agefail_protocols": list})(), "marked with @hookimpl"),
    ],
)
def test_a_broken_plugin_warns_once_and_the_rest_work(broken, message):
    with pytest.warns(UserWarning, match=f"Bad was skipped.*{message}") as caught:
        af.register_plugin(broken)
    af.register_plugin(agefail_shield)
    assert len(caught) == 1
    assert "shielded" in af.available_protocols()
    af.unregister_plugin(broken)


SCRIPT = """
import json, sys, warnings
import nx_agefail as af
assert "agefail_shield" not in sys.modules
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    f_c = af.theory.critical_fraction(3, 0.5, "shielded")
    R = af.simulate(500, 3, 0.5, "shielded", runs=2, seed=1).robustness
print(json.dumps([f_c, R, [str(w.message) for w in caught]]))
"""


@pytest.mark.costly
def test_installed_with_pip_beside_a_broken_one(tmp_path):
    good = shutil.copytree(ROOT / "docs/example_plugin", tmp_path / "good")
    broken = tmp_path / "broken"  # it sorts first, and has the same entry name
    broken.mkdir()
    toml = (good / "pyproject.toml").read_text()
    (broken / "pyproject.toml").write_text(
        toml.replace("agefail-shield", "a-bad").replace("agefail_shield", "a_bad")
    )
    (broken / "a_bad.py").write_text("raise RuntimeError('boom')")
    site = tmp_path / "site"
    offline = ["--no-index", "--no-deps", "--no-build-isolation"]
    python("-m", "pip", "install", *offline, "--target", site, good, broken, check=True)
    env = {"PYTHONPATH": str(site), "NX_AGEFAIL_DISABLE_PLUGINS": ""}
    f_c, R, warnings = json.loads(python("-c", SCRIPT, env=env, check=True).stdout)
    assert f_c == af.theory.critical_fraction(3, 0.5, SHIELDED)
    assert af.simulate(500, 3, 0.5, SHIELDED, runs=2, seed=1).robustness == R
    assert len(warnings) == 1
    assert "a-bad" in warnings[0]
    assert "boom" in warnings[0]
    listing = ["-m", "nx_agefail", "protocols"]
    assert "shield (agefail-shield)" in python(*listing, env=env).stdout
    disabled = python(*listing, env=env | {"NX_AGEFAIL_DISABLE_PLUGINS": "1"})
    assert "oldest" in disabled.stdout
    assert "shield" not in disabled.stdout + disabled.stderr


HOOK = """
@af.hookimpl
def agefail_protocols():
    af.available_protocols()
    return [af.AttackProtocol.from_hazard("slow", abs)]
"""
INTERRUPTED = """
if not os.environ.get("AGAIN"):
    os.environ["AGAIN"] = "1"
    raise KeyboardInterrupt
"""


@pytest.mark.parametrize(
    ("body", "first"),
    [
        (INTERRUPTED, "with suppress(KeyboardInterrupt): af.available_protocols()"),
        ("af.available_protocols()", "import slow"),
        ("af.available_protocols()", "af.available_protocols()"),
        (
            "time.sleep(0.3); af.available_protocols()",
            "Thread(target=__import__, args=['slow']).start(); time.sleep(0.1)",
        ),
    ],
)
def test_an_installed_plugin_is_never_lost(body, first, tmp_path):
    start = "import os, time, nx_agefail as af\n"
    env = installed_plugin(tmp_path, "slow", start + body + HOOK, "slow")
    start += "from contextlib import suppress\nfrom threading import Thread\n"
    script = f"{start}{first}\nprint(af.get_protocol('slow').name)"
    done = python("-c", script, env=env)
    assert done.stdout == "slow\n"
    assert done.stderr == ""


def test_whoever_already_uses_the_new_built_in_s_name_keeps_it():
    theirs = af.AttackProtocol("recalculated-degree", order=lambda G, ages, rng: G)

    class Plugin:
        @af.hookimpl
        def agefail_protocols(self):
            return [theirs]

    ours = af.get_protocol(theirs.name)
    for add, undo, what, name in (
        (af.register_protocol, af.unregister_protocol, theirs, theirs.name),
        (af.register_plugin, af.unregister_plugin, plugin := Plugin(), plugin),
    ):
        add(what)
        assert af.get_protocol(theirs.name) is theirs
        undo(name)
        assert af.get_protocol(theirs.name) is ours


@pytest.mark.parametrize(
    "protocol",
    [
        *map(af.age_band, (0, 0.25, 1 / 3, 1e-7, 1)),
        *map(af.age_biased, (0, 2, -0.2, 1e-5, -1e22)),
    ],
    ids=lambda protocol: protocol.name,
)
def test_a_printed_name_gives_its_protocol(protocol):
    assert af.get_protocol(protocol.name) == protocol
    assert protocol.name not in af.available_protocols()


def test_a_printed_name_works_in_simulation_and_in_theory(grown):
    named, made = "biased(2.0)", af.age_biased(2)
    assert af.removal_order(grown, named, seed=1) == af.removal_order(
        grown, made, seed=1
    )
    assert list(af.compare(grown, [named, "band(.5)"], runs=1)) == [
        "biased(2)",
        "band(0.5)",
    ]
    f_c = af.theory.critical_fraction
    assert f_c(3, 0.5, named) == f_c(3, 0.5, made)


def test_a_registered_name_takes_precedence_over_a_printed_one():
    own = af.AttackProtocol("biased(2)", retention=SHIELDED.retention)
    af.register_protocol(own)
    assert af.get_protocol("biased(2)") is own
    af.unregister_protocol("biased(2)")
    assert af.get_protocol("biased(2)") == af.age_biased(2)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("band(2)", "position is a fraction from 0 to 1"),
        ("biased(1e999)", "beta must be a finite number"),
        *(
            (name, r"There is no protocol.*'biased\(2\)' works too")
            for name in ("biased", "biased()", "biased(x)", "band(1,2)", "oldest(1)")
        ),
    ],
)
def test_a_bad_printed_name(name, message):
    with refused(message):
        af.get_protocol(name)
