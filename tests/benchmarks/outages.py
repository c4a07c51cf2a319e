"""Edge curves, outages and recalculated degrees, against the plain curves."""

from functools import partial

import nx_agefail as af
from tests.benchmarks.graphs import bare_pass
from tests.benchmarks.timing import race, report


def measure(n, rounds):
    G = af.addition_deletion_graph(n, 3, 0, seed=1)
    curve = partial(af.attack_curve, G, runs=1, seed=1)
    return race(
        rounds,
        nodes=partial(curve, "oldest"),
        degree=partial(curve, "degree"),
        bare=partial(bare_pass, G),
        **{
            "edge curve": partial(curve, "oldest", remove="edges"),
            "outage": partial(af.outage, G, before=n // 2),
            "timeline": partial(af.outage_timeline, G),
            "timeline with sources": partial(af.outage_timeline, G, sources=[n - 1]),
            "recalculated degree": partial(curve, "recalculated-degree"),
        },
    )


def main():
    small, large = measure(100_000, 9), measure(1_000_000, 3)
    for work in list(small)[3:]:
        rival, target = ("degree", 1 / 3) if "degree" in work else ("nodes", 1 / 4)
        report(work, small[work], f"a curve of {rival}", small[rival], target)
    for work in small:
        report(f"{work}, a million", large[work], "ten times 100,000", 10 * small[work])
