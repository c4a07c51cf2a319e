"""Draw the manual's figures of theory over simulation, and print how well they agree.

Run it as: python docs/figures.py [--n NODES] [--runs RUNS] [--stride K] [--out FOLDER]
"""

import argparse
import math
from pathlib import Path

import networkx as nx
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


def points(ax, name, x, y, error, label=None):
    style = {"color": colour(name), "markersize": 4.5, "markerfacecolor": "white"}
    ax.errorbar(x, y, error, fmt=MARKERS[name], label=label or name, capsize=2, **style)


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
        ylabel="fraction removed at the threshold, $f_c$",
        title=f"The model with c = {C}",
    )
    fan.legend(frameon=False, loc="upper right")
    tail.axhline(1 / n, color="grey", linestyle=":")
    tail.text(1, 1.3 / n, f"one node in {n:,}", color="dimgrey")
    tail.set(
        xlabel="additions for each deletion, $1/r$",
        ylabel="fraction left at the threshold, $1 - f_c$",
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


def overlay(ax, fine, S, fs, simulated, error, label, i):
    """Draw a line of theory under simulated points, in the i-th colour and marker."""
    name = list(MARKERS)[i]
    line(ax, name, fine, S)
    points(ax, name, fs, simulated, error, label)


def stepwise(n, theta, rng):
    """Run the process at r = 1 step by step, without the generator's shortcut."""
    alive = list(range(n))
    targets = {}
    # The first nodes make no edges, but under 1% of them last, even at theta = -1. A
    # newcomer may pick one target twice, which is too rare to show.
    for newcomer, draws in enumerate(rng.random((100 * n, C + 1)).tolist(), n):
        targets[newcomer] = [alive[int(x * n)] for x in draws[:C]]
        alive.append(newcomer)
        quantile = draws[C] ** (1 / (1 - theta)) if theta < 1 else 0
        targets.pop(alive.pop(int((n + 1) * quantile)), None)
    G = nx.Graph()
    G.add_nodes_from((node, {"birth": node}) for node in alive)
    G.add_edges_from((u, v) for u in targets for v in targets[u] if v in G)
    return G


def deletion(n, runs, stride):
    axes, fine = two_panels(sharey=True), np.linspace(0, 0.9, 181)[::stride]
    small, rng = max(n // 10, 100), np.random.default_rng(1)
    for i, theta in enumerate((0, 1, -1)):
        fs, label = np.arange(0.03 * i, 0.9, 0.09), f"$\\theta$ = {theta}"
        curve = af.simulate(n, C, 0.5, "random", fs, deletion=theta, runs=runs, seed=i)
        S = af.theory.giant_component(C, 0.5, "random", fine, deletion=theta)
        overlay(axes[0], fine, S, fs, curve.S, curve.stderr, label, i)
        graphs = (stepwise(small, theta, rng) for _ in range(runs))
        found = [af.attack_curve(G, "random", fs, runs=1, seed=rng).S for G in graphs]
        S = af.theory.giant_component(C, 1, "random", fine, deletion=theta)
        overlay(axes[1], fine, S, fs, np.mean(found, 0), stats.sem(found), label, i)
    for ax, r, size in zip(axes, (0.5, 1), (n, small), strict=True):
        ax.set(xlabel=X_LABEL, title=f"Random failure, c = {C}, r = {r}")
        ax.legend(frameon=False, title=f"lines: theory\npoints: {size:,} nodes")
    axes[0].set_ylabel(Y_LABEL)
    return axes[0].figure


def edges(n, runs, stride):
    axes, fine = two_panels(sharey=True), np.linspace(0, 1, 201)[::stride]
    for ax, attachment in zip(axes, ("uniform", "preferential"), strict=True):
        options = {"attachment": attachment, "remove": "edges"}
        for i, name in enumerate(("random", "oldest", "youngest")):
            fs = np.arange(0.025 * i, 1, 0.075)
            curve = af.simulate(n, C, 1, name, fs, runs=runs, seed=i, **options)
            S = af.theory.giant_component(C, 1, name, fine, **options)
            overlay(ax, fine, S, fs, curve.S, curve.stderr, name, i)
        ax.set(
            xlabel="fraction of edges removed, $f$",
            title=f"{attachment.capitalize()} attachment, c = {C}, r = 1",
        )
    axes[0].set_ylabel(Y_LABEL)
    axes[1].legend(frameon=False, title=f"lines: theory\npoints: {n:,} nodes")
    return axes[0].figure


def protection(n, runs, stride):
    (scan, best), f, budget = two_panels(), 0.5, 0.1
    small, rng = max(n // 5, 100), np.random.default_rng(1)
    graphs = [af.addition_deletion_graph(small, C, 0.5, seed) for seed in range(runs)]

    def protected(protocol, low):
        """The retention with one immune band, and the rank ages of that band's ends."""
        ends = -math.log(low + budget), -math.log(low) if low else math.inf
        attack = protocol.retention.schedule(f).phi
        return lambda age: np.where(
            (ends[0] <= age) & (age < ends[1]), 1, attack(age)
        ), ends

    def simulated(phi):
        left = (af.percolate(G, phi, seed=rng) for G in graphs)
        return [max(map(len, nx.connected_components(H))) / small for H in left]

    fine, lows = np.linspace(0, 0.9, 91)[::stride], np.linspace(0, 0.9, 7)
    for i, beta in enumerate((0, -0.2, -1)):
        protocol = af.age_biased(beta)
        S = [
            af.theory.percolate(C, 0.5, phi, breakpoints=ends).S
            for phi, ends in (protected(protocol, low) for low in fine)
        ]
        found = np.transpose([simulated(protected(protocol, low)[0]) for low in lows])
        mean, error = found.mean(axis=0), stats.sem(found)
        overlay(
            scan, fine, S, lows, mean, error, protocol.name if beta else "random", i
        )
        optimum = af.theory.protect(C, 0.5, protocol, f, budget)
        scan.plot(optimum.bands[0][0], optimum.S, "k*", markersize=10, zorder=3)
    scan.set(
        xlabel="birth quantile at which the band begins (0 is the oldest)",
        ylabel="fraction in the largest component, $S$",
        title=f"One immune band, c = {C}, r = 0.5, f = {f}",
    )
    scan.set_ylim(bottom=0.445)
    legend = f"lines: theory, points: {small:,} nodes, stars: protect"
    scan.legend(
        frameon=False,
        title=legend,
        ncols=3,
        loc="lower center",
        fontsize="small",
        title_fontsize="small",
    )
    af.theory.protect(C, 0.5, af.age_biased(-0.2), f, budget).plot(best)
    return scan.figure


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
    deletion(*sizes).savefig(args.out / "figure4.png", dpi=130)
    edges(*sizes).savefig(args.out / "figure5.png", dpi=130)
    protection(*sizes).savefig(args.out / "figure6.png", dpi=130)
