"""Drawing of a network and a result with matplotlib."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from nx_agefail.geometry.layout import Layout, read_layout
from nx_agefail.graph.network import GraphLike, as_snapshot
from nx_agefail.maps.styles import PLAIN, LegendGroup, Style
from nx_agefail.maps.symbology import make_symbology
from nx_agefail.report import plots
from nx_agefail.report.text import format_count
from nx_agefail.utils.arrays import (
    EMPTY,
    Floats,
    Ints,
    Mask,
    component_labels,
    group_starts,
)

# The usual layout lets the title slip off a figure whose axes have fixed proportions.
FIGURE = {"figsize": (8, 7), "layout": "compressed"}
MARGIN = 0.04  # of the map's width and height
# A failed line gets a marker if it spans less than this fraction of the map.
MIN_VISIBLE_LENGTH = 0.01
# A node is an outlier if its distance from the median point exceeds one of these
# factors times that quantile of all distances. Showing it would shrink the rest.
OUTLIER_LIMITS = (20, 0.9), (1.2, 0.99)
#: Among more nodes than this, lines show their state better than markers do.
MAX_MARKED = 300
#: The direction of flow is shown once in each cell of a grid this many cells wide.
ARROW_CELLS = 40
ARROW = Style("#333333", marker=">")


def draw(
    G: GraphLike,
    result: Any = None,
    *,
    pos: Mapping[Any, Any] | None = None,
    ax: Any = None,
) -> Any:
    """Draw a map of a network, with its births or with a result.

    An outage shows what failed, what is cut off, what is served and the sources. A
    criticality shows each loss, and a forecast each risk, by powers of ten. A
    plan shows what is renewed. Births are in up to five classes of about equal size.
    Valves are squares, arrows show a one-way flow, and an outage with valves shows its
    shut segments and the valves that close them.

    Parameters
    ----------
    G : networkx graph or Network
        Edges follow their ``geometry``, or else run straight. Nodes lie at their ``x``
        and ``y``, their ``geometry`` or their ``pos``, or else at their lines' ends.
    result : Outage, Criticality, Forecast or RenewalPlan, optional
        What to show. By default it is the births of the nodes, or else of the edges.
    pos : mapping, optional
        From each node to its ``(x, y)``, in place of G's own positions and lines.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The map, with a title and a legend.

    Raises
    ------
    AgeFailError
        If a node has no position, the result is of another graph, or matplotlib is not
        installed.

    See Also
    --------
    to_geoframes : The same as data, for a GIS.

    Notes
    -----
    The proportions are true, in degrees at the middle latitude. Components that lie far
    from all the rest are outside the frame, and the legend counts their nodes.

    Examples
    --------
    >>> G = nx.path_graph(4)
    >>> ax = af.draw(G, af.outage(G, failed=[1]), pos=nx.circular_layout(G))
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['failed: 1 node', 'cut off: 1 node', 'still served: 2 nodes']
    """
    network = as_snapshot(G)
    layout = read_layout(
        network, pos, "Or pass pos=, such as networkx.spring_layout(G)."
    )
    symbology = make_symbology(network, result)
    ax = plots.get_axes(ax, **FIGURE)
    canvas = _Canvas(ax, layout, symbology.focus)
    is_plain = np.ones(len(layout.ends), bool)
    for group in symbology.groups:
        is_plain[group.edges] &= group.style.is_symbol
    canvas.add(LegendGroup("", PLAIN, EMPTY, np.flatnonzero(is_plain)))
    handles = [canvas.add(x) for x in symbology.groups if len(x.nodes) or len(x.edges)]
    if len(symbology.arrows):
        handles.append(canvas.add_arrows(symbology.arrows))
    title = f"{symbology.title} {network.description()}"
    ax.set_title(plots.escape_label(title), wrap=True)
    _label_axes(ax, layout.crs)
    _add_legend(ax, handles[::-1], canvas.outside)
    return ax


class _Canvas:
    """One map on one axes. Later layers are drawn on top."""

    def __init__(self, ax: Any, layout: Layout, focus: Ints) -> None:
        self.ax = ax
        self.layout = layout
        self.paths, self.edge_of_path = _paths(layout)
        self.is_large = len(layout.nodes) > MAX_MARKED
        #: The line width in points: 1.5 for a hundred edges, 0.57 for five thousand.
        self.width = float(np.clip(4.8 / (len(layout.ends) + 1) ** 0.25, 0.3, 1.5))
        self.layers = 0
        low, high = self._frame(_without_outliers(layout, focus))
        self.size = high - low
        is_outside = (layout.nodes < low) | (layout.nodes > high)
        self.outside = int(np.count_nonzero(is_outside.any(axis=1)))

    def _frame(self, is_framed: Mask) -> tuple[Floats, Floats]:
        """Fit the axes to the marked nodes and their lines. Return the two corners."""
        is_shown = is_framed[self.layout.ends[self.edge_of_path]].all(axis=1)
        paths = [self.paths[i] for i in np.flatnonzero(is_shown)]
        xy = np.concatenate([self.layout.nodes[is_framed], *paths])
        middle = (xy.min(axis=0) + xy.max(axis=0)) / 2
        stretch = 1.0
        crs = self.layout.crs
        if crs is not None and crs.is_geographic:
            radians = middle[1] * crs.axis_info[0].unit_conversion_factor
            stretch = 1 / max(math.cos(radians), 0.01)
        # A straight line still needs some room on each side.
        size = np.ptp(xy, axis=0) * (1, stretch)
        size = np.maximum(size, size.max() / 3 or 1) / (1, stretch)
        low = middle - (0.5 + MARGIN) * size
        high = middle + (0.5 + MARGIN) * size
        self.ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect=stretch)
        return low, high

    def add(self, group: LegendGroup) -> Any:
        """Draw a group, and return its legend handle."""
        from matplotlib.collections import LineCollection

        style = group.style
        self.layers += 1
        if style.is_symbol:
            middles, _ = self._middles(group.edges)
            xy = np.concatenate([self.layout.nodes[group.nodes], middles])
            # Symbols must not hide a failure, and many must not hide the lines either.
            depth = 2 if len(xy) > MAX_MARKED else 0.5 * self.is_large
            self._mark(xy, style, depth)
            return _legend_handle(group.label, style, has_line=False, has_marker=True)
        indices = np.flatnonzero(np.isin(self.edge_of_path, group.edges))
        paths = [self.paths[i] for i in indices]
        if paths:
            lines = LineCollection(
                paths,
                colors=style.colour,
                linewidths=self.width * style.weight,
                linestyles=style.dashes,
                capstyle="round",
                zorder=1 + self.layers / 100,
            )
            self.ax.add_collection(lines, autolim=False)
        nodes = group.nodes
        # On a large map, a node's state is shown by its lines instead of a marker.
        if self.is_large and not style.prominence:
            nodes = np.setdiff1d(nodes, self.layout.ends[group.edges])
        marked = self.layout.nodes[nodes]
        if style.prominence and not len(nodes):
            marked = self._too_short(paths)
            if len(marked) > MAX_MARKED:  # this many would hide all else
                self._mark(marked, style._replace(marker="o", prominence=0))
                marked = marked[:0]
        if len(marked):
            self._mark(marked, style)
        return _legend_handle(
            group.label, style, has_line=bool(paths), has_marker=bool(len(marked))
        )

    def add_arrows(self, edges: Ints) -> Any:
        """Show the direction of the arcs that have room, and return a legend handle."""
        middles, steps = self._middles(edges)
        longest = np.argsort(-np.hypot(*(steps / self.size).T), kind="stable")
        cells = np.floor(middles[longest] / self.size * ARROW_CELLS)
        shown = longest[np.unique(cells, axis=0, return_index=True)[1]]
        shown = shown[steps[shown].any(axis=1)]
        # The aspect of the axes is fixed, so the angles can be found here.
        x, y = (steps[shown] * (1, self.ax.get_aspect())).T
        size = (2.5 + 4 * self.width) / 72  # in inches
        self.ax.quiver(
            *middles[shown].T,
            x / np.hypot(x, y),
            y / np.hypot(x, y),
            color=ARROW.colour,
            pivot="middle",
            units="inches",
            scale_units="inches",
            scale=1 / size,
            width=size / 5,
            headwidth=4,
            headlength=5,
            zorder=2,
        )
        return _legend_handle(
            "direction of flow", ARROW, has_line=False, has_marker=True
        )

    def _middles(self, edges: Ints) -> tuple[Floats, Floats]:
        """Return the middle of each edge's line, and its direction there, towards v."""
        indices = np.flatnonzero(np.isin(self.edge_of_path, edges))
        middles, steps = np.empty((2, len(indices), 2))
        for row, i in enumerate(indices.tolist()):
            path = self.paths[i]
            u, v = self.layout.nodes[self.layout.ends[self.edge_of_path[i]]]
            if math.dist(path[0], v) + math.dist(path[-1], u) < (
                math.dist(path[0], u) + math.dist(path[-1], v)
            ):
                path = path[::-1]
            reached = np.hypot(*np.diff(path, axis=0).T).cumsum()
            j = reached.searchsorted(reached[-1] / 2)
            steps[row] = path[j + 1] - path[j]
            beyond = (reached[j] - reached[-1] / 2) / (math.hypot(*steps[row]) or 1)
            middles[row] = path[j + 1] - beyond * steps[row]
        return middles, steps

    def _too_short(self, paths: list[Floats]) -> Floats:
        """Return the midpoints of the lines that are too short to be visible."""
        short = [
            x
            for x in paths
            if np.all(np.ptp(x, axis=0) < MIN_VISIBLE_LENGTH * self.size)
        ]
        return np.reshape([x.mean(axis=0) for x in short], (-1, 2))

    def _mark(self, xy: Floats, style: Style, depth: float = 0) -> None:
        """Draw a marker at each of the points, `depth` below the other markers."""
        diameter = style.prominence + 3 * self.width  # in points
        if self.is_large and not style.prominence:
            diameter = self.width * (style.weight + 1)  # it must not hide the lines
        self.ax.scatter(
            *xy.T,
            s=diameter**2,
            color=style.colour,
            marker=style.marker,
            edgecolors="white",
            linewidths=style.prominence / 20,
            zorder=2 + self.layers / 100 - depth,
        )


def _legend_handle(
    label: str, style: Style, *, has_line: bool, has_marker: bool
) -> Any:
    from matplotlib.lines import Line2D

    return Line2D(
        [],
        [],
        label=plots.escape_label(label),
        color=style.colour,
        linestyle=style.dashes if has_line else "none",
        linewidth=1.3 * style.weight,
        marker=style.marker if has_marker else "",
        markersize=(4 if style.is_symbol else 6) + style.prominence / 2,
        markeredgewidth=0,
    )


def _paths(layout: Layout) -> tuple[list[Floats], Any]:
    """Return the vertices of each line, and its edge.

    An edge may have several lines.
    """
    has_line = np.array([x is not None for x in layout.lines], bool)
    straight = np.flatnonzero(~has_line)
    paths = list(layout.nodes[layout.ends[straight]])
    if not has_line.any():
        return paths, straight
    import shapely

    parts, edges = shapely.get_parts(layout.lines, return_index=True)
    xy, part = shapely.get_coordinates(parts, return_index=True)
    starts = group_starts(part)
    return paths + np.split(xy, starts[1:]), np.append(straight, edges[part[starts]])


def _without_outliers(layout: Layout, focus: Ints) -> Mask:
    """Mark the nodes that are not outliers, or whose component mostly is not."""
    nodes = layout.nodes
    distances = np.linalg.norm(nodes - np.median(nodes, axis=0), axis=1)
    limits = [
        x * np.quantile(distances, quantile, method="higher")
        for x, quantile in OUTLIER_LIMITS
    ]
    is_near = distances <= min(filter(None, limits), default=np.inf)
    is_near[focus] = True
    component = component_labels(len(nodes), *layout.ends.T)
    is_mostly_near = 2 * np.bincount(component, is_near) > np.bincount(component)
    return np.asarray(is_near | is_mostly_near[component])


def _label_axes(ax: Any, crs: Any) -> None:
    if crs is None:
        ax.set(xlabel="x", ylabel="y")
    elif crs.is_geographic:
        ax.set(xlabel="longitude", ylabel="latitude")
    else:
        unit = plots.escape_label(crs.axis_info[0].unit_name)
        ax.set(xlabel=f"x ({unit})", ylabel=f"y ({unit})")
    ax.locator_params(nbins=5)
    ax.ticklabel_format(useOffset=False, scilimits=(-6, 9))
    ax.tick_params(labelsize="small")


def _add_legend(ax: Any, handles: list[Any], outliers: int) -> None:
    """Add the legend below the map, where it covers nothing."""
    from matplotlib.transforms import offset_copy

    title = None
    if outliers:
        title = (
            f"Outside the frame: {format_count(outliers, 'stray node', 'stray nodes')}"
        )
    legend = ax.legend(
        handles=handles,
        title=title,
        title_fontsize="small",
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=offset_copy(ax.transAxes, ax.figure, y=-32, units="points"),
        ncols=2,
        frameon=False,
        fontsize="small",
    )
    figure = ax.figure.figure
    # Without a layout engine, nothing else would make room for it.
    if figure.get_layout_engine() is None:
        left, bottom, width, height = ax.get_position(original=True).bounds
        room = min(legend.get_window_extent().height / figure.bbox.height, height / 2)
        ax.set_position([left, bottom + room, width, height - room])
