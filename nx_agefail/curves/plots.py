"""Curves on matplotlib axes."""

import zlib
from collections.abc import Iterable
from typing import Any

import numpy as np

from nx_agefail.arrays import Floats
from nx_agefail.curves.tables import printable
from nx_agefail.exceptions import AgeFailError, brief

# Colour-blind-safe: from Okabe and Ito for the built-ins, Paul Tol for the rest.
COLOURS = {
    "random": "#0072B2",
    "oldest": "#D55E00",
    "youngest": "#009E73",
    "band": "#E69F00",
    "degree": "#000000",
}
OTHER_COLOURS = ("#332288", "#AA4499", "#999933", "#882255", "#88CCEE", "#CC6677")
DASHES = ("-", "--", "-.", ":")
MOST_POINTS = 4_000  # more than any figure has pixels across
BAND_WIDTH = 2  # standard errors on either side


def colour(name: str) -> str:
    """The same for one name in every plot and every process."""
    hashed = zlib.crc32(name.encode(errors="replace"))
    return COLOURS.get(name, OTHER_COLOURS[hashed % len(OTHER_COLOURS)])


def require_matplotlib() -> None:
    try:
        import matplotlib  # noqa: F401
    except ImportError:
        raise AgeFailError(
            "Plots need matplotlib, which comes with the 'plot' extra, nx-agefail[plot]"
            ': run pip install ".[plot]" in the project\'s folder.'
        ) from None


def axes(ax: Any) -> Any:
    if ax is None:
        require_matplotlib()
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    elif not hasattr(ax, "fill_between"):
        raise AgeFailError(f"ax must be one matplotlib Axes, not {brief(ax)}.")
    ax.set_xlabel("removed fraction $f$")
    ax.set_ylabel("largest component $S$")
    return ax


def draw(ax: Any, curves: Iterable[tuple[str, Floats, Floats, Floats]]) -> Any:
    """Each (name, f, S, stderr) as a line in a band."""
    ax = axes(ax)
    for name, *arrays in curves:
        shown = _worth_drawing(arrays[0], arrays[1])
        f, S, stderr = (array[shown] for array in arrays)
        shade = colour(name)
        twins = sum(str(line.get_color()) == shade for line in ax.get_lines())
        ax.plot(
            f,
            S,
            color=shade,
            linestyle=DASHES[twins % len(DASHES)],
            marker="o" if len(f) == 1 else "",
            label=_as_label(name),
        )
        if np.any(stderr > 0):
            low, high = S - BAND_WIDTH * stderr, S + BAND_WIDTH * stderr
            ax.fill_between(f, low, high, color=shade, alpha=0.25, linewidth=0)
    ax.legend(loc="upper right", frameon=False)
    return ax


def _as_label(name: str) -> str:
    """Text that matplotlib neither typesets (dollars) nor hides (an underscore)."""
    label = printable(name).replace("$", r"\$")
    return f"\N{ZERO WIDTH SPACE}{label}" if label.startswith("_") else label


def _worth_drawing(f: Floats, S: Floats) -> Any:
    """Indices by rising f, evenly spread along the curve so that its cliffs stay."""
    order = np.argsort(f, kind="stable")
    if len(order) <= MOST_POINTS:
        return order
    length = f[order] - S[order]  # rises, because S never does
    marks = np.searchsorted(
        length, np.linspace(length[0], length[-1], MOST_POINTS // 2)
    )
    return order[np.unique(np.clip([marks - 1, marks], 0, len(order) - 1))]
