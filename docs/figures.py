"""Draw the paper's figures again, and print how well simulation agrees with theory.

Run it as: python docs/figures.py [--n NODES] [--runs RUNS] [--stride K] [--out FOLDER]
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

import nx_agefail as af
from nx_agefail.report.plots import colour

C = 3
ENSEMBLES = 5  # a threshold's error bar is the spread of these
MARKERS = {"random": "o", "oldest": "s", "youngest": "^", "band": "D"}
X_LABEL = "fraction of nodes removed, $f$"
Y_LABEL = "fraction of nodes in the largest component, $S$"
RS = np.array([0.1, 0.15, 0.2, 0.25, 0.35, 0.5, 0.75, 1])


def line(ax, name, x, y):
    ax.plot(x, y, color=colour(name), linewidth=1.3)


def points(ax, name, x, y, error):
    style = {"color": colour(name), "markersize": 4.5, "markerfacecolor": "white"}
    ax.errorbar(x, y, error, fmt=MARKERS[name], label=name, capsize=2, **style)


def two_panels(**options):
    return Figure(figsize=(9, 3.8), layout="constrained").subplots(1, 2, **options)


def giant_components(n, runs, stride):
    axes, fine = two_panels(sharey=True), np.linspace(0, 1, 401)[::stride]
    print(
        "| r | protocol | largest gap in S | in standard errors | within 0.05 of f_c |"
    )
    print("| --- | --- | --- | --- | --- |")
    for ax, r in zip(axes, (0.5, 1), strict=True):
        for i, name in enumerate(MARKERS):
            fs = np.arange(0.02 * i, 1, 0.08)  # staggered, since at r = 1 all coincide
            curve = af.simulate(n, C, r, name, fs, runs=runs, seed=i)
            line(ax, name, fine, af.theory.giant_component(C, r, name, fine))
            points(ax, name, fs, curve.S, curve.stderr)
            gap = np.abs(curve.S - af.theory.giant_component(C, r, name, fs))
            past = fs - af.theory.critical_fraction(C, r, name)
            below, near = past < -0.05, np.abs(past) <= 0.05
            errors = np.max(gap[below] / curve.stderr[below])
            cells = f"{gap[below].max():.4f} | {errors:.1f} | {gap[near].max():.4f}"
            print(f"| {r} | {name} | {cells} |")
        ax.set(xlabel=X_LABEL, title=f"The model with c = {C}, r = {r}")
    axes[0].set_ylabel(Y_LABEL)
    axes[1].legend(frameon=False, title=f"lines: theory\npoints: {n:,} nodes")
    return axes[0].figure


def simulated_thresholds(n, runs, name):
    found = [
        [af.simulate(n, C, r, name, [], runs=runs, seed=s).threshold for r in RS]
        for s in range(ENSEMBLES)
    ]
    return np.mean(found, axis=0), stats.sem(found)


def thresholds(n, runs, stride):
    (fan, tail), fine = two_panels(), np.linspace(0, 1, 101)[::stride] ** 2
    fine = fine[(fine == 0) | (fine >= 1e-3)]
    print("\n| protocol |", " | ".join(f"{r:g}" for r in RS), "|")
    print("| --- " * (len(RS) + 1) + "|")
    for name in MARKERS:
        mean, error = simulated_thresholds(n, runs, name)
        line(fan, name, fine, [af.theory.critical_fraction(C, r, name) for r in fine])
        points(fan, name, RS, mean, error)
        gaps = mean - [af.theory.critical_fraction(C, r, name) for r in RS]
        print(f"| {name} |", " | ".join(f"{gap:.3f}" for gap in gaps), "|")
        if name == "youngest":
            inverse = np.linspace(1, 10, 91)[::stride]
            kept = [af.theory.critical_retention(C, 1 / x, name) for x in inverse]
            line(tail, name, inverse, kept)
            points(tail, name, 1 / RS, 1 - mean, error)
    fan.plot(1, af.theory.critical_fraction(C, 1, "random"), "k*", markersize=10)
    fan.set(
        xlabel="deletions for each addition, $r$",
        ylabel="share removed at the threshold, $f_c$",
        title=f"The model with c = {C}",
    )
    fan.legend(frameon=False, loc="upper right")
    tail.axhline(1 / n, color="grey", linestyle=":")
    tail.text(1, 1.3 / n, f"one node in {n:,}", color="dimgrey")
    tail.set(
        xlabel="additions for each deletion, $1/r$",
        ylabel="share left at the threshold, $1 - f_c$",
        yscale="log",
        title="Youngest-first",
    )
    return fan.figure


def invariance(n, runs, stride):
    axes, fine = two_panels(sharey=True), np.linspace(0, 0.8, 161)[::stride]
    for ax, attachment in zip(axes, ("uniform", "preferential"), strict=True):
        for i, name in enumerate(("random", "oldest")):
            fs, options = np.arange(0.03 * i, 0.8, 0.06), {"attachment": attachment}
            curve = af.simulate(n, C, 1, name, fs, runs=runs, seed=i, **options)
            line(ax, name, fine, af.theory.giant_component(C, 1, name, fine, **options))
            points(ax, name, fs, curve.S, curve.stderr)
        ax.set(
            xlabel=X_LABEL,
            title=f"{attachment.capitalize()} attachment, c = {C}, r = 1",
        )
    axes[0].set_ylabel(Y_LABEL)
    axes[1].legend(frameon=False, title=f"lines: theory\npoints: {n:,} nodes")
    return axes[0].figure


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--n", type=int, default=100_000)
    parser.add_argument("--runs", type=int, default=20, help="for each point")
    parser.add_argument(
        "--stride", type=int, default=1, help="thins the lines of theory"
    )
    parser.add_argument("--out", type=Path, default=Path(__file__).parent / "images")
    args = parser.parse_args()
    sizes = args.n, args.runs, args.stride
    giant_components(*sizes).savefig(args.out / "figure1.png", dpi=130)
    thresholds(*sizes).savefig(args.out / "figure2.png", dpi=130)
    invariance(*sizes).savefig(args.out / "figure3.png", dpi=130)
