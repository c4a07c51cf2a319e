"""Plotting helpers for matplotlib axes that may already hold other curves."""

import textwrap
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from nx_agefail.exceptions import (
    AgeFailError,
    describe_error,
    import_optional,
    short_repr,
)
from nx_agefail.report.labels import LARGEST, MeasureLabel
from nx_agefail.report.text import format_amount, printable, shorten
from nx_agefail.utils.arrays import Floats

# Colour-blind-safe: from Okabe and Ito for the built-ins, Paul Tol for the rest.
COLOURS = {
    "random": "#0072B2",
    "oldest": "#D55E00",
    "youngest": "#009E73",
    "band": "#E69F00",
    "degree": "#000000",
    "recalculated-degree": "#CC79A7",
}
OTHER_COLOURS = ("#332288", "#AA4499", "#999933", "#882255", "#88CCEE", "#CC6677")
TWO_PANELS = 10, 4.4  # the size of a figure, in inches
MAX_POINTS = 4_000  # more than any figure has pixels across
MAX_LABEL_LENGTH = 48
LEGEND_LOCATIONS = (
    "upper right",
    "lower left",
    "upper left",
    "center left",
    "lower right",
)
LEGEND_MARGIN = 0.03  # of the axes' height, since the layout may still shift


class Line(NamedTuple):
    """A curve of S against f that is ready to be drawn."""

    protocol: str
    f: Floats
    S: Floats
    shading: tuple[Floats, Floats] | None = None
    is_prediction: bool = False
    prefix: str | None = None  # of its label
    measure: MeasureLabel = LARGEST


@dataclass
class _AxesState:
    """What has been drawn on an axes, so that later curves get distinct styles."""

    #: Each curve's protocol and measure, whether it is a prediction, and its colour.
    lines: list[tuple[str, MeasureLabel, bool, str]] = field(default_factory=list)
    #: The lines whose labels will name their measures, if the axes get several.
    unqualified: WeakKeyDictionary[Any, str] = field(default_factory=WeakKeyDictionary)
    topics: set[str] = field(default_factory=set)
    subjects: set[str] = field(default_factory=set)
    title: str = ""
    ylabel: str = ""
    dates: Sequence[str] | None = None


_axes_states: WeakKeyDictionary[Any, _AxesState] = WeakKeyDictionary()


def colour(name: str, ax: Any = None) -> str:
    """Return a name's colour, the same in every process, unless `ax` uses it."""
    # Python's own hash of a text differs from process to process.
    hashed = zlib.crc32(name.encode(errors="replace"))
    own = COLOURS.get(name, OTHER_COLOURS[hashed % len(OTHER_COLOURS)])
    if ax is None:
        return own
    taken = [str(line.get_color()) for line in ax.lines]
    return min([own, *OTHER_COLOURS], key=taken.count)


def get_axes(ax: Any, **figure: Any) -> Any:
    """Return `ax`, or the axes of a new figure that is made with these options."""
    if ax is None:
        import_optional("matplotlib", "plot", "A plot")
        pyplot = import_optional("matplotlib.pyplot", "plot", "A plot")
        _, ax = pyplot.subplots(**{"layout": "constrained"} | figure)
    elif not hasattr(ax, "fill_between"):
        raise AgeFailError(f"ax must be one matplotlib Axes, not {short_repr(ax)}.")
    if not ax.lines:  # it is new, or has been cleared
        _axes_states[ax] = _AxesState()
    _axes_states.setdefault(ax, _AxesState())
    return ax


def split_axes(ax: Any) -> Any:
    """Move `ax` to the left half of its place, and return new axes beside it."""
    place = ax.get_subplotspec()
    if place is None:
        left, bottom, width, height = ax.get_position().bounds
        ax.set_position([left, bottom, 0.42 * width, height])
        right = ax.figure.add_axes([left + 0.58 * width, bottom, 0.42 * width, height])
        return get_axes(right)
    halves = place.subgridspec(1, 2)
    ax.set_subplotspec(halves[0])
    return get_axes(ax.figure.add_subplot(halves[1]))


def escape_label(text: str) -> str:
    """Escape text so that matplotlib shows dollars and a leading underscore."""
    label = printable(text).replace("$", r"\$")
    if label.startswith("_"):
        return f"\N{ZERO WIDTH SPACE}{label}"
    return label


def set_title(ax: Any, topic: str, subject: str) -> None:
    """Set the title to `topic` and `subject`, unless the user has set one."""
    state = _axes_states[ax]
    state.topics.add(topic)
    state.subjects.add(subject)
    if ax.get_title() == state.title:
        if len(state.topics) > 1:
            topic = "Failure in"
        if len(state.subjects) > 1:
            subject = "several networks"
        state.title = escape_label(f"{topic} {subject}")
        ax.set_title(state.title)


def draw_line(
    ax: Any, x: Any, y: Any, defaults: dict[str, Any], style: dict[str, Any]
) -> Any:
    """Draw one line. The user's `style` overrides the defaults, and may use aliases."""
    from matplotlib.cbook import normalize_kwargs
    from matplotlib.lines import Line2D

    with _styled():
        options = defaults | normalize_kwargs(style, Line2D)
        options["label"] = escape_label(str(options["label"] or ""))
        return ax.plot(x, y, **options)[0]


@contextmanager
def _styled() -> Iterator[None]:
    try:
        yield
    except (AttributeError, TypeError, ValueError) as error:
        raise AgeFailError(
            f"matplotlib refuses this style ({describe_error(error)})."
        ) from error


def draw_bars(
    ax: Any, names: Sequence[str], values: Sequence[float], style: dict[str, Any]
) -> None:
    """Draw a horizontal bar for each name, labelled with its value."""
    positions = range(len(names))
    with _styled():
        drawn = ax.barh(positions, values, **{"color": COLOURS["random"]} | style)
    ax.bar_label(drawn, list(map(format_amount, values)), padding=3)
    ax.set_yticks(positions, list(map(escape_label, names)))
    ax.yaxis.set_inverted(True)
    # Long names leave little width, and six digits must fit at a bar's end and a tick.
    ax.margins(x=0.25)
    ax.locator_params(axis="x", nbins=4)
    ax.set_xlim(left=0)


def draw_curve(ax: Any, line: Line, style: dict[str, Any]) -> None:
    """Draw a curve or a prediction, with its shading."""
    from matplotlib.colors import to_hex

    shown = _downsample(line.f, line.S)
    name = shorten(line.protocol, MAX_LABEL_LENGTH)
    if line.prefix:
        name = f"{line.prefix}: {name}"
    hex_colour = _free_colour(ax, line)
    defaults = {"color": hex_colour, "linestyle": "-", "marker": "", "label": name}
    if line.is_prediction:
        defaults |= {"linestyle": "--", "label": f"{name}, predicted"}
    if len(shown) == 1:  # a line through one point cannot be seen
        defaults["marker"] = "o"
    artist = draw_line(ax, line.f[shown], line.S[shown], defaults, style)
    hex_colour = to_hex(artist.get_color()).upper()
    state = _axes_states[ax]
    state.lines.append((line.protocol, line.measure, line.is_prediction, hex_colour))
    if "label" not in style:
        state.unqualified[artist] = line.measure.name
    if line.shading and np.any(line.shading[1] > line.shading[0]):
        low, high = (x[shown] for x in line.shading)
        ax.fill_between(
            line.f[shown], low, high, color=hex_colour, alpha=0.2, linewidth=0
        )


def _free_colour(ax: Any, line: Line) -> str:
    """Choose a line's colour. Only a curve and its prediction share one."""
    taken = []
    partner_colours = []
    for protocol, measure, is_prediction, hex_colour in _axes_states[ax].lines:
        is_same = (protocol, measure) == (line.protocol, line.measure)
        if is_same and is_prediction != line.is_prediction:
            partner_colours.append(hex_colour)
        else:
            taken.append(hex_colour)
    if line.is_prediction and partner_colours:
        return partner_colours[-1]
    choices = [colour(line.protocol), *OTHER_COLOURS, *COLOURS.values()]
    return min(choices, key=taken.count)


def label_curves(ax: Any, subject: str, remove: str) -> None:
    """Add the title, axis labels and legend of a plot of S against f."""
    set_title(ax, f"{remove[:-1].capitalize()} failure in", subject)
    xlabel = f"fraction of {remove} removed, $f$"
    if ax.get_xlabel().startswith("fraction of") and ax.get_xlabel() != xlabel:
        xlabel = "fraction of nodes or edges removed, $f$"
    # A label that the user has set stays.
    if not ax.get_xlabel() or ax.get_xlabel().startswith("fraction of"):
        ax.set_xlabel(xlabel)
    _label_measures(ax)
    place_legend(ax)


def _label_measures(ax: Any) -> None:
    """Name the measure on the y axis or, if there are several, in the legend."""
    state = _axes_states[ax]
    measures = {measure for _, measure, _, _ in state.lines} or {LARGEST}
    if len(measures) == 1:
        lines = textwrap.wrap(measures.pop().quantity, MAX_LABEL_LENGTH)
        quantity = "\n".join(map(escape_label, lines))
    else:
        quantity = "value of each measure"
        for artist, name in state.unqualified.items():
            shown = escape_label(shorten(name, MAX_LABEL_LENGTH))
            artist.set_label(f"{artist.get_label()} ({shown})")
        state.unqualified.clear()
    if ax.get_ylabel() in ("", state.ylabel):
        state.ylabel = f"{quantity}, $S$"
        ax.set_ylabel(state.ylabel)


def add_dates(ax: Any, dates: Sequence[str], dates_from: str) -> None:
    """Add an upper axis for oldest-first, from the births at f = 0, 0.01, ..., 1.

    It is taken away again if a curve with other dates, or none, is added.
    """
    state = _axes_states[ax]
    if state.dates is None and dates:
        upper = ax.secondary_xaxis("top", gid="dates")
        upper.set_xticks(np.arange(5) / 4, dates[::25], fontsize="small")
        # Where births tie, only some of those with the marked birth have failed.
        label = "for oldest-first, the birth of what is failing"
        if dates_from:
            label += f" (from {dates_from})"
        upper.set_xlabel(label, fontsize="small")
    elif state.dates != dates:
        for upper in [x for x in ax.child_axes if x.get_gid() == "dates"]:
            upper.remove()
    state.dates = dates


def format_time_axis(ax: Any, has_dates: bool, is_reversed: bool) -> None:
    """Set the limits and ticks of a plot of counts against time."""
    from matplotlib import dates, ticker

    ax.update_datalim([(ax.dataLim.x0, 0)])  # so that the counts begin at 0
    ax.autoscale_view()
    ax.yaxis.set_major_locator(ticker.MaxNLocator(integer=True))
    ax.xaxis.set_inverted(is_reversed)
    if has_dates:
        # The margins around a placeholder such as 9999-12-31 would leave the calendar.
        as_number: Any = dates.date2num
        low, high = ax.get_xlim()
        first, last = as_number([datetime(1, 1, 1), datetime(9999, 12, 31)])
        if low < first or high > last:
            ax.set_xlim(max(low, first), min(high, last))
        concise: Any = dates.ConciseDateFormatter
        ax.xaxis.set_major_formatter(concise(ax.xaxis.get_major_locator()))
    else:
        ax.xaxis.set_major_locator(
            ticker.MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10])
        )
        ax.ticklabel_format(axis="x", useOffset=False)


def label_losses(ax: Any, unit: str) -> None:
    """Label the y axis as a loss, and allow ticks that are not integers."""
    from matplotlib import ticker

    ax.set_ylabel(escape_label(f"loss in {unit}"))
    ax.yaxis.set_major_locator(ticker.AutoLocator())


def place_legend(ax: Any) -> None:
    """Put the legend inside the axes if it covers nothing, and else beside them."""
    if not ax.get_legend_handles_labels()[0]:
        return
    ax.get_xlim()  # this settles the limits
    paths = [x.get_transform().transform_path(x.get_path()) for x in ax.lines]
    paths += [
        ax.transData.transform_path(p) for x in ax.collections for p in x.get_paths()
    ]
    for location in LEGEND_LOCATIONS:
        box = ax.legend(
            loc=location, frameon=False, fontsize="small"
        ).get_window_extent()
        fits = box.width < ax.bbox.width and box.height < ax.bbox.height
        box = box.padded(LEGEND_MARGIN * ax.bbox.height)
        if fits and not any(x.intersects_bbox(box, filled=False) for x in paths):
            return
    figure = ax.figure.figure
    if len(figure.axes) > 1 and figure.get_layout_engine() is None:
        # Beside the axes it would cover the next panel, since nothing makes room.
        ax.legend(loc="best", framealpha=0.8, fontsize="small")
        return
    legend = ax.legend(
        loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small"
    )
    excess = (legend.get_window_extent().x1 - figure.bbox.x1) / figure.bbox.width
    # Without a layout engine, nothing else would make room for it.
    if excess > 0 and figure.get_layout_engine() is None:
        left, bottom, width, height = ax.get_position().bounds
        ax.set_position([left, bottom, max(width - excess - 0.01, width / 3), height])


def _downsample(f: Floats, S: Floats) -> Any:
    """Return the indices of the points to draw, sorted by f.

    A long curve is thinned evenly along its length, which preserves its steep drops.
    """
    order = np.argsort(f, kind="stable")
    if len(order) <= MAX_POINTS:
        return order
    length = f[order] + np.abs(np.diff(S[order], prepend=S[order[0]])).cumsum()
    marks = np.searchsorted(length, np.linspace(length[0], length[-1], MAX_POINTS // 2))
    return order[np.unique(np.clip([marks - 1, marks], 0, len(order) - 1))]
