"""The solver against trapezoid iteration with extrapolation."""

from functools import partial

import numpy as np

import nx_agefail as af
from tests import twins
from tests.benchmarks.timing import race, report, same

FS = np.linspace(0, 1, 101)
# For each accuracy, the cheapest spacing, levels, tolerance and horizon that were
# found to keep all four curves within it. The solver itself is good to the finer one.
SETTINGS = {1e-11: (0.2, 4, 1e-13, 30), 1e-9: (0.1, 3, 2e-11, 24)}
TARGETS = {1e-11: 20}


def trapezoid(protocol, accuracy):
    spacing, levels, tolerance, horizon = SETTINGS[accuracy]

    def S(f):
        pieces = twins.pieces_of(protocol if f else "random", f, horizon)
        return twins.extrapolate(3, 0.5, pieces, spacing, levels, tolerance=tolerance)[
            0
        ]

    return np.array([S(f) for f in FS[:-1]] + [0])


def main():
    for protocol in ("random", "oldest", "youngest", "band"):
        ours = partial(af.theory.giant_component, 3, 0.5, protocol, FS)
        threshold = partial(af.theory.critical_fraction, 3, 0.5, protocol)
        for accuracy in SETTINGS:
            theirs = partial(trapezoid, protocol, accuracy)
            same(np.abs(ours() - theirs()).max() < accuracy, protocol)
            times = race(5, ours=ours, threshold=threshold, theirs=theirs)
            work, rival = (
                f"101 points, {protocol}",
                f"trapezoid iteration to {accuracy}",
            )
            report(work, times["ours"], rival, times["theirs"], TARGETS.get(accuracy))
        work = f"one threshold, {protocol}"
        report(work, times["threshold"], "our own 101 points", times["ours"], 1)
