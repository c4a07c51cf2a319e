"""Every example in the README, the manual and the docstrings runs."""

import contextlib
import doctest
import importlib
import pkgutil
import re
import tomllib
from functools import partial

import networkx as nx
import numpy as np
import pytest

import nx_agefail as af
from nx_agefail.cli import COMMANDS, main
from tests import pages
from tests.helpers import ROOT, installed_plugin, public_classes, python

FIGURES = [f"figure{number}.png" for number in range(1, 7)]


def named(page):
    return str(page.relative_to(ROOT))


@pytest.mark.costly
@pytest.mark.filterwarnings(
    "ignore:This process .* is multi-threaded:DeprecationWarning"
)
@pytest.mark.parametrize(
    "page",
    [x for x in pages.PAGES if pages.EXAMPLE.search(x.read_text("utf-8"))],
    ids=named,
)
def test_page(page, tmp_path):
    pages.run(page, tmp_path)


def test_each_picture_is_drawn_by_an_example_or_by_the_script():
    drawn = [name for page in pages.PAGES for name in pages.pictures(page)]
    kept = [path.name for path in pages.IMAGES.iterdir()]
    assert sorted(kept) == sorted(drawn + FIGURES)


def test_the_readme_s_links_lead_somewhere():
    # Sphinx checks those of the manual.
    text = (ROOT / "README.md").read_text("utf-8")
    links = re.findall(r"\]\((.+?)(?:#(.+?))?\)", text)
    assert len(links) > 5
    for file, anchor in links:
        assert (ROOT / file).is_file()
        if anchor:
            heading = "## " + anchor.replace("-", " ")
            assert heading in (ROOT / file).read_text("utf-8").lower().splitlines()


def test_the_readme_s_plugin_is_found_by_its_entry_point(tmp_path):
    text = (ROOT / "README.md").read_text("utf-8")
    code = re.search(r"^class Wear.*?^plugin = .*?$", text, re.DOTALL | re.MULTILINE)
    table = tomllib.loads(re.search(r"```toml\n(.*?)```", text, re.DOTALL)[1])
    [(group, entries)] = table["project"]["entry-points"].items()
    source = f"import nx_agefail as af\n{code[0]}\n"
    env = installed_plugin(tmp_path, "wear", source, entries["wear"], group)
    done = python("-m", "nx_agefail", "protocols", env=env, check=True)
    assert "wear-out" in done.stdout


@pytest.mark.parametrize("module", [x.__name__ for x in COMMANDS])
def test_each_command_takes_the_common_flags_that_the_manual_lists(module, capsys):
    name = module.rpartition(".")[2].replace("_", "-")
    text = (ROOT / "docs/guide/command.md").read_text("utf-8")
    common = set(re.findall(r"`(--\w+)", text.partition("## Common flags")[2]))
    [row] = re.findall(rf"^\| `{name}[ `].*", text, re.MULTILINE)
    with contextlib.suppress(SystemExit):
        main([name, "--help"])
    accepted = re.findall(r"^  (--[\w-]+)", capsys.readouterr().out, re.MULTILINE)
    assert set(re.findall(r"--\w+", row)) == common & set(accepted)


def test_the_reference_lists_each_public_name_once():
    text = (ROOT / "docs/reference/index.md").read_text("utf-8")
    listed = re.findall(r"^(?:   ([\w.]+)|(hookimpl))$", text, re.MULTILINE)
    public = {*af.__all__, *(f"theory.{name}" for name in af.theory.__all__)}
    public -= {"theory", "theory.Prediction"}  # a module, and a second name
    assert sorted(map("".join, listed)) == sorted(public)


def test_the_town_is_what_its_script_makes(tmp_path):
    town = ROOT / "docs/examples/town"
    python(town / "make.py", tmp_path, check=True)
    kept = {x.name: x.read_text() for x in town.glob("*.*") if x.suffix != ".py"}
    assert {x.name: x.read_text() for x in tmp_path.iterdir()} == kept


def docstrings():
    """Those of each module, and those of the public classes, which name no module."""
    find = partial(doctest.DocTestFinder().find, globs={"af": af, "nx": nx, "np": np})
    tests = []
    for found in pkgutil.walk_packages(af.__path__, "nx_agefail."):
        tests += find(importlib.import_module(found.name))
    for item in public_classes():
        tests += find(item, module=False)
    by_text = {test.docstring: test for test in tests if test.examples}
    return list(by_text.values())


def test_no_example_is_passed_over():
    sources = [path.read_text("utf-8") for path in (ROOT / "nx_agefail").rglob("*.py")]
    written = sum(len(re.findall(r"^ +Examples$", x, re.MULTILINE)) for x in sources)
    assert len(docstrings()) == written


@pytest.mark.parametrize("test", docstrings(), ids=lambda test: test.name)
def test_docstring(test, pyplot):
    pages.check(test)


@pytest.mark.costly
def test_the_figures_are_drawn(tmp_path):
    small = ["--n", 300, "--runs", 4, "--stride", 10]
    done = python(ROOT / "docs/figures.py", *small, "--out", tmp_path, check=True)
    assert sorted(path.name for path in tmp_path.iterdir()) == FIGURES
    assert done.stdout.count("| oldest |") == 3
