"""Draw the two figures of Mann and Dobson, and print how well simulation agrees.

Run it as: python docs/figures.py [--n NODES] [--out FOLDER]
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

import nx_agefail as af
from nx_agefail.curves.plots import colour

C = 3
RUNS = 20  # for each point of S
ENSEMBLES, THRESHOLD_RUNS = 5, 20  # a threshold's error bar is the spread of these
MARKERS = {"random": "o", "oldest": "s", "youngest": "^", "band": "D"}
RS = np.array([0.1, 0.15, 0.2, 0.25, 0.35, 0.5, 0.75, 1])


def line(ax, name, x, y):
    ax.plot(x, y, color=colour(name), linewidth=1.3)


def points(ax, name, x, y, error):
    style = {"color": colour(name), "markersize": 4.5, "markerfacecolor": "white"}
    ax.errorbar(x, y, error, fmt=MARKERS[name], label=name, capsize=2, **style)


def two_panels(**options):
    return Figure(figsize=(9, 3.8), layout="constrained").subplots(1, 2, **options)


def giant_components(n):
    axes, fine = two_panels(sharey=True), np.linspace(0, 1, 401)
    print(
        "| r | protocol | largest gap in S | in standard errors | within 0.05 of f_c |"
    )
    print("| --- | --- | --- | --- | --- |")
    for ax, r in zip(axes, (0.5, 1), strict=True):
        for i, name in enumerate(MARKERS):
            fs = np.arange(0.02 * i, 1, 0.08)  # staggered, since at r = 1 all coincide
            curve = af.simulate(n, C, r, name, fs, runs=RUNS, seed=i)
            line(ax, name, fine, af.theory.giant_component(C, r, name, fine))
            points(ax, name, fs, curve.S, curve.stderr)
            gap = np.abs(curve.S - af.theory.giant_component(C, r, name, fs))
            past = fs - af.theory.critical_fraction(C, r, name)
            below, near = past < -0.05, np.abs(past) <= 0.05
            errors = np.max(gap[below] / curve.stderr[below])
            cells = f"{gap[below].max():.4f} | {errors:.1f} | {gap[near].max():.4f}"
            print(f"| {r} | {name} | {cells} |")
        ax.set(xlabel="removed fraction $f$", title=f"$c$ = {C}, $r$ = {r}")
    axes[0].set_ylabel("giant component $S$")
    axes[1].legend(frameon=False, title=f"lines: theory\npoints: {n:,} nodes")
    return axes[0].figure


def simulated_thresholds(n, name):
    found = [
        [
            af.simulate(n, C, r, name, [], runs=THRESHOLD_RUNS, seed=s).threshold
            for r in RS
        ]
        for s in range(ENSEMBLES)
    ]
    return np.mean(found, axis=0), stats.sem(found)


def thresholds(n):
    (fan, tail), fine = two_panels(), np.linspace(0, 1, 101) ** 2
    fine = fine[(fine == 0) | (fine >= 1e-3)]
    print("\n| protocol |", " | ".join(f"r = {r:g}" for r in RS), "|")
    print("| --- " * (len(RS) + 1) + "|")
    for name in MARKERS:
        mean, error = simulated_thresholds(n, name)
        line(fan, name, fine, [af.theory.critical_fraction(C, r, name) for r in fine])
        points(fan, name, RS, mean, error)
        gaps = mean - [af.theory.critical_fraction(C, r, name) for r in RS]
        print(f"| {name} |", " | ".join(f"{gap:.3f}" for gap in gaps), "|")
        if name == "youngest":
            inverse = np.linspace(1, 10, 91)
            kept = [af.theory.critical_retention(C, 1 / x, name) for x in inverse]
            line(tail, name, inverse, kept)
            points(tail, name, 1 / RS, 1 - mean, error)
    fan.plot(1, af.theory.critical_fraction(C, 1, "random"), "k*", markersize=10)
    fan.set(xlabel="turnover $r$", ylabel="threshold $f_c$", title=f"$c$ = {C}")
    fan.legend(frameon=False)
    tail.axhline(1 / n, color="grey", linestyle=":")
    tail.text(1, 1.3 / n, f"one node in {n:,}", color="dimgrey")
    tail.set(xlabel="$1/r$", ylabel="$1 - f_c$", yscale="log", title="youngest first")
    return fan.figure


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--n", type=int, default=100_000)
    parser.add_argument("--out", type=Path, default=Path(__file__).parent)
    args = parser.parse_args()
    giant_components(args.n).savefig(args.out / "figure1.png", dpi=130)
    thresholds(args.n).savefig(args.out / "figure2.png", dpi=130)
