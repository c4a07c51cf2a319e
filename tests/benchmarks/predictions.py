"""Predictions for real networks, which NX_AGEFAIL_DATA must name the folder of."""

import os
from functools import partial
from pathlib import Path

import nx_agefail as af
from tests.benchmarks.files import run
from tests.benchmarks.scaling import traced
from tests.benchmarks.timing import race, report

RUNS = 100


def main():
    for n in (10_000, 100_000):
        G = af.addition_deletion_graph(n, 3, 0.5, seed=1)
        peak = traced(partial(af.predict, G, "oldest"))[2]
        print(f"a prediction for {G.number_of_edges():,} edges: {peak:.0f} MB at peak")
    if not os.environ.get("NX_AGEFAIL_DATA"):
        print("NX_AGEFAIL_DATA is not set, so the real networks are skipped.")
        return
    data = Path(os.environ["NX_AGEFAIL_DATA"])
    G = af.read_graph(data / "cit-HepTh.txt.gz", nodes=data / "cit-HepTh-nodes.csv")
    for protocol in ("random", "oldest", "youngest"):
        ours = partial(af.predict, G, protocol, missing="youngest")
        curve = partial(af.attack_curve, G, protocol, missing="youngest", runs=RUNS)
        times = race(3, ours=ours, runs=curve)
        report(
            f"HepTh, {protocol}",
            times["ours"],
            "500 runs of its curve",
            500 / RUNS * times["runs"],
            1,
        )
    command = partial(run, "-m", "nx_agefail", "compare", data / "CollegeMsg.txt")
    times = race(3, predicted=command, plain=partial(command, "--no-predict"))
    report(
        "predictions in the command",
        times["predicted"] - times["plain"],
        "3 seconds",
        3,
        1,
    )
