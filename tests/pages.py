"""Run the examples on a page of the README or the manual.

To draw the pages' pictures again, run: python -m tests.pages
"""

import contextlib
import doctest
import io
import re
import shlex
import shutil
import tempfile
from pathlib import Path

from matplotlib import pyplot

from nx_agefail.cli import main
from tests.helpers import ROOT

IMAGES = ROOT / "docs/images"
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
# A block of text that directly follows an example is what the example prints.
EXAMPLE = re.compile(
    r"^```(python|pycon|console)\n(.*?)^```(?:\n\n```text\n(.*?)^```)?",
    re.DOTALL | re.MULTILINE,
)


def check(test):
    assert doctest.DocTestRunner().run(test, clear_globs=False).failed == 0
    return test.globs


def run_command(line):
    """Run the command's arguments, which may end by redirecting its output."""
    arguments, _, file = line.partition(" > ")
    with contextlib.ExitStack() as stack:
        if file:
            output = stack.enter_context(open(file.strip(), "w", encoding="utf-8"))
            stack.enter_context(contextlib.redirect_stdout(output))
        assert main(shlex.split(arguments)) == 0


def run_examples(page):
    names = {"__name__": "__main__"}
    for language, code, output in EXAMPLE.findall(page.read_text("utf-8")):
        if language == "python":
            with contextlib.redirect_stdout(io.StringIO()) as printed:
                exec(code, names)
            assert not output or printed.getvalue() == output
        elif language == "pycon":
            # Markdown needs no marker for the blank lines within an output.
            code = code.replace("\n\n", "\n<BLANKLINE>\n")
            parser = doctest.DocTestParser()
            names = check(parser.get_doctest(code, names, page.name, None, 0))
        else:
            for line in code.replace("\\\n", "").splitlines():
                run_command(line.removeprefix("$ nx-agefail"))


def run(page, folder):
    """Run a page in `folder`, which stands for the top of a clone."""
    shutil.copytree(ROOT / "docs/examples", folder / "docs/examples")
    with contextlib.chdir(folder):
        run_examples(page)
    pyplot.close("all")


def pictures(page):
    """The names of those that the page both saves and shows."""
    text = page.read_text("utf-8")
    saved = re.findall(r'savefig\("(.+?)"', text)
    return [name for name in saved if f"images/{name})" in text]


if __name__ == "__main__":
    for page in filter(pictures, PAGES):
        with tempfile.TemporaryDirectory() as folder:
            run(page, Path(folder))
            for name in pictures(page):
                shutil.copy(Path(folder, name), IMAGES)
