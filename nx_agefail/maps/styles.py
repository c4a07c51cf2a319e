"""The colours, widths and markers of a map, and the groups of its legend."""

from typing import Literal, NamedTuple

import numpy as np

from nx_agefail.report.text import format_amount
from nx_agefail.utils.arrays import Floats, Ints, Mask

#: From the oldest to the youngest, along matplotlib's plasma.
BIRTH_COLOURS = "#0D0887", "#7E03A8", "#CC4778", "#F1844B", "#F0C020"


class Style(NamedTuple):
    """The colour, line width and marker with which a group is drawn."""

    colour: str
    #: The line width, relative to the background.
    weight: float = 1
    marker: str = "o"
    #: Points that are added to its markers, which then stand out on a map of any size.
    prominence: float = 0
    dashes: Literal["solid", "dotted"] = "solid"
    #: Whether an edge gets a marker at its middle, and no line.
    is_symbol: bool = False


# Colour-blind readers can tell blue from orange, and the widths differ too.
PLAIN = Style("#B5B5B5")
DOTTED = Style("#8A8A8A", dashes="dotted")
SOURCE = Style("#000000", 1, "*", 14)
SMALL_SOURCE = Style("#000000", 1, "*", 6)
VALVE = Style("#333333", marker="s", is_symbol=True)
CLOSED_VALVE = Style("#000000", 1, "s", 2.5, is_symbol=True)
NEVER_SERVED = "never served"
STATES = {
    "unserved": DOTTED,
    "served": PLAIN,
    "not_cut_off": PLAIN,
    "cut_off": Style("#0072B2", 1.6),
    "shut": Style("#CC79A7", 2.4),
    "failed": Style("#E66100", 2.8, "X", 4),
}


#: Losses and risks, from the least to the greatest. They differ in width too.
MAGNITUDE_STYLES = (
    Style("#F0C020", 1.3),
    Style("#F1844B", 1.8),
    Style("#B12A90", 2.4),
    Style("#0D0887", 3.2, prominence=3),
)
RENEWED = Style("#E66100", 2.8, prominence=2)


class LegendGroup(NamedTuple):
    """Nodes and edges that are drawn in one style, with their legend label."""

    label: str
    style: Style
    nodes: Ints
    edges: Ints


def by_magnitude(
    values: Floats, nothing: str, is_served: Mask
) -> list[tuple[str, Style, Ints]]:
    """Classify values by the highest powers of ten that occur among them.

    The lowest class includes all smaller values, and none includes NaN. A zero is
    labelled `nothing`, unless its item was never served and so only seems to be safe.
    """
    is_zero = values <= 0
    classes = [
        (NEVER_SERVED, STATES["unserved"], np.flatnonzero(is_zero & ~is_served)),
        (nothing, PLAIN, np.flatnonzero(is_zero & is_served)),
    ]
    positive = np.flatnonzero(values > 0)
    powers, indices = np.unique(
        np.ceil(np.log10(values[positive])), return_inverse=True
    )
    # Empty powers are skipped, so that a source's huge loss does not merge the rest.
    layout = np.maximum(indices + len(MAGNITUDE_STYLES) - len(powers), 0)
    for i, style in enumerate(MAGNITUDE_STYLES):
        members = positive[layout == i]
        if len(members):
            span = map(format_amount, (values[members].min(), values[members].max()))
            classes.append((" to ".join(dict.fromkeys(span)), style, members))
    return classes
