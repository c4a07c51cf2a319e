"""Importing the package, and asking the command for help, as whole processes."""

import compileall
from functools import partial

import nx_agefail as af
from tests.benchmarks.files import run
from tests.benchmarks.timing import race, report


def main():
    compileall.compile_dir(af.__path__[0], quiet=1)  # as an install does
    times = race(
        15,
        theirs=partial(run, "-c", "import networkx, numpy"),
        ours=partial(run, "-c", "import nx_agefail"),
        help=partial(run, "-m", "nx_agefail", "--help"),
    )
    for work, name in (("import nx_agefail", "ours"), ("nx-agefail --help", "help")):
        report(work, times[name], "import networkx, numpy", times["theirs"], 1 / 1.5)
