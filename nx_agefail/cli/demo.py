"""The model: simulation beside theory."""

from argparse import ArgumentParser, Namespace
from collections.abc import Sequence

import numpy as np

from nx_agefail.cli.options import WITH_THEORY, add_plot
from nx_agefail.cli.output import axes_for_file, print_report, save_plot
from nx_agefail.percolation.curves import simulate
from nx_agefail.report import plots, text

DEMO_N = 20_000
DEMO_C = 3
DEMO_R = 0.5
DEMO_RUNS = 5
DEMO_FS = (0.2, 0.4, 0.6, 0.8)


def add_arguments(parser: ArgumentParser) -> None:
    add_plot(parser)


def execute(args: Namespace) -> None:
    """Simulate each built-in protocol on the model, and print it beside the theory."""
    from nx_agefail import theory

    ax = axes_for_file(args.plot)
    c = DEMO_C
    r = DEMO_R
    fs = np.arange(21) / 20
    rows = [("protocol", "f", "S simulated", "S theory")]
    summary: list[Sequence[str]] = [
        ("protocol", "R simulated", "threshold simulated", "f_c theory")
    ]
    for name in WITH_THEORY:
        curve = simulate(DEMO_N, c, r, name, fs, runs=DEMO_RUNS, seed=0)
        exact = theory.giant_component(c, r, name, fs)
        for i in np.flatnonzero(np.isin(fs, DEMO_FS)):
            simulated = f"{curve.S[i]:.4f} +/- {curve.stderr[i]:.4f}"
            rows.append((name, f"{fs[i]:.1f}", simulated, f"{exact[i]:.4f}"))
        figures = curve.threshold, theory.critical_fraction(c, r, name)
        summary.append(
            (name, f"{curve.robustness:.3f}", *(f"{x:.4f}" for x in figures))
        )
        if ax:
            fine = np.linspace(0, 1, 201)
            style = {"color": plots.colour(name)}
            ax.plot(fine, theory.giant_component(c, r, name, fine), label=name, **style)
            ax.errorbar(fs, curve.S, curve.stderr, fmt="o", ms=4, **style)
    print_report(
        [
            "S is the fraction of nodes in the largest component once a fraction f "
            f"has failed, in {DEMO_RUNS} networks of {DEMO_N:,} nodes. Each newcomer "
            f"made c = {c} edges, and r = {r} nodes left for each that came.",
            text.ReportTable(rows),
            text.ReportTable(summary),
            "R is the mean of S, and f_c is the f at which theory has the network fall "
            "apart. A finite network does so a little earlier.",
        ]
    )
    if ax:
        ax.set_title(
            f"The model with c = {c}, r = {r}: theory (lines) and simulation (points)"
        )
        plots.label_curves(ax, "", "nodes")
        save_plot(ax, args.plot)
