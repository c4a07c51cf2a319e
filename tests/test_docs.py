"""Every example in the README, the manual and the docstrings runs."""

import doctest
import importlib
import pkgutil
import re
import shlex
import shutil
from functools import partial

import networkx as nx
import numpy as np
import pytest

import nx_agefail as af
from nx_agefail.cli import main
from tests.helpers import ROOT, public_classes, python

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(python|pycon|console)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def check(test):
    assert doctest.DocTestRunner().run(test, clear_globs=False).failed == 0
    return test.globs


@pytest.mark.costly
@pytest.mark.filterwarnings(
    "ignore:This process .* is multi-threaded:DeprecationWarning"
)
@pytest.mark.parametrize(
    "page",
    [x for x in PAGES if BLOCK.search(x.read_text("utf-8"))],
    ids=lambda x: x.name,
)
def test_page(page, tmp_path, monkeypatch, pyplot):
    shutil.copytree(ROOT / "docs/examples", tmp_path / "docs/examples")
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for language, code in BLOCK.findall(page.read_text("utf-8")):
        if language == "python":
            exec(code, names)
        elif language == "pycon":
            # Markdown needs no marker for the blank lines within an output.
            code = code.replace("\n\n", "\n<BLANKLINE>\n")
            names = check(
                doctest.DocTestParser().get_doctest(code, names, page.name, None, 0)
            )
        else:
            for line in code.splitlines():
                assert main(shlex.split(line.removeprefix("$ nx-agefail"))) == 0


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
    check(test)


@pytest.mark.costly
def test_the_figures_are_drawn(tmp_path):
    small = ["--n", 300, "--runs", 4, "--stride", 10]
    done = python(ROOT / "docs/figures.py", *small, "--out", tmp_path, check=True)
    assert sorted(path.name for path in tmp_path.iterdir()) == [
        "figure1.png",
        "figure2.png",
        "figure3.png",
        "study.png",
    ]
    assert done.stdout.count("| oldest |") == 3
