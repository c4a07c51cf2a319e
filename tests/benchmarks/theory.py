"""The solver against trapezoid iteration with extrapolation."""

from functools import partial
from unittest import mock

import numpy as np

import nx_agefail as af
from nx_agefail.protocols import calls
from nx_agefail.theory import model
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


def checks():
    """What it costs to find out how a user's function is meant."""

    def wear(age, f):
        return np.exp(-age * f / (1 - f))

    def unchecked(protocol):
        with mock.patch.object(calls, "needs_scalar_calls", return_value=False):
            return af.theory.giant_component(3, 0.5, protocol, FS)

    for protocol in (wear, af.AttackProtocol.from_hazard("hazard", np.square)):
        checked = partial(af.theory.giant_component, 3, 0.5, protocol, FS)
        times = race(9, checked=checked, unchecked=partial(unchecked, protocol))
        work = "101 points, a user's function"
        report(
            work, times["checked"], "without its probes", times["unchecked"], 1 / 1.2
        )


def preferential():
    for protocol in ("random", "oldest", "youngest", "band"):
        uniform = partial(af.theory.giant_component, 3, 0.5, protocol, FS)
        times = race(7, uniform=uniform, ours=partial(uniform, attachment=1))
        work = f"101 points at p = 1, {protocol}"
        report(work, times["ours"], "20 uniform curves", 20 * times["uniform"], 1)


def extensions():
    """Deletion by age, failing edges and protection, against the paper's case."""

    def predict(protocol, **options):
        model._shared_survival.cache_clear()  # so that every call builds its splines
        return af.theory.predict(3, 0.5, protocol, **options)

    variants = {f"deletion={theta}": {"deletion": theta} for theta in (1, 0.5, -1, -10)}
    variants["edges"] = {"remove": "edges"}
    variants["edges, deletion=0.5"] = {"remove": "edges", "deletion": 0.5}
    for name in ("random", "oldest", "youngest", "band", af.age_biased(-0.2)):
        protocol = af.get_protocol(name) if isinstance(name, str) else name
        plain = partial(predict, protocol)
        rivals = {label: partial(plain, **x) for label, x in variants.items()}
        protect = partial(af.theory.protect, 3, 0.5, protocol, 0.5, 0.1)
        times = race(7, plain=plain, protect=protect, **rivals)
        for label, target in (dict.fromkeys(variants, 0.5) | {"protect": 0.1}).items():
            work = f"{protocol.name}, {label}"
            report(work, times[label], "nodes", times["plain"], target)
        plain = partial(plain, attachment=1)
        times = race(3, plain=plain, edges=partial(plain, remove="edges"))
        work = f"{protocol.name}, edges at p = 1"
        report(work, times["edges"], "nodes at p = 1", times["plain"], 0.5)


def main():
    extensions()
    checks()
    preferential()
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
