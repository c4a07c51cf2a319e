"""Assets: the nodes or edges that wear out, and their weights, costs and exposures."""

import copy
import math
from collections.abc import Hashable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from nx_agefail.advice import advise
from nx_agefail.exceptions import AgeFailError, short_list, short_repr, warn
from nx_agefail.geometry.identity import BLANK, reverse_arcs
from nx_agefail.graph.births import Births, edge_births
from nx_agefail.graph.items import EdgeItems, Items
from nx_agefail.graph.snapshot import CUTS, PIECES, ROW, ROW_COLUMNS, Snapshot
from nx_agefail.utils import checks
from nx_agefail.utils.arrays import Floats, Ints, Mask
from nx_agefail.utils.numbers import (
    ParseError,
    is_number,
    parse_numbers,
    warn_about_separators,
)

#: An attribute, or a mapping from each node or edge to its number.
AmountOption: TypeAlias = Hashable | Mapping[Any, Any]

PAIR_RTOL = 1e-3  # by which the lengths of one line, drawn twice, may differ
MAX_AMOUNT = 1e100  # so that sums, and the squares in a standard error, cannot overflow


class Assets:
    """The items that can fail, numbered from 0 in their order.

    Given each item's `reverses`, an arc and its reverse count as one asset. The items
    marked in `is_valve` are no assets. `notes` collects the assumptions about amounts
    that a report must state.
    """

    def __init__(
        self, items: Items, reverses: Ints | None = None, is_valve: Mask | None = None
    ) -> None:
        self.items = items
        self.notes: list[str] = []
        self._is_valve = is_valve
        indices = np.arange(items.count)
        self._item_reverses = indices if reverses is None else reverses
        is_asset = indices <= self._item_reverses
        if is_valve is not None:
            is_asset &= ~is_valve
        #: The item that represents each asset. `_reverses` has its reverse arc, or the
        #: same item.
        self.numbers = np.flatnonzero(is_asset)
        self._reverses = self._item_reverses[self.numbers]
        self.pair_count = int(np.count_nonzero(self.numbers != self._reverses))

    def __len__(self) -> int:
        return len(self.numbers)

    def of_items(self, items: Ints) -> Ints:
        """Return the assets that these items represent."""
        if len(self) == self.items.count:
            return items
        assets = np.empty(self.items.count, np.intp)
        assets[self.numbers] = np.arange(len(self))
        return assets[items]

    @property
    def in_graph_order(self) -> Ints:
        """Return the assets in the order of the graph's nodes or edges."""
        return self.of_items(self.items.to_graph_order(self.numbers))

    def dated_items(self) -> Items:
        """Return the items, among which an undated arc has its reverse's birth."""
        births = self.items.births
        if not self.pair_count or not len(births.undated):
            return self.items
        own = np.arange(self.items.count)
        rows = np.where(births.times.known, own, self._item_reverses)
        filled = Births.from_times(
            births.times.take(rows), births.birth_source, births.missing
        )
        dated = copy.copy(self.items)
        dated.births = filled.without(self._is_valve)
        return dated

    def labels(self, assets: Ints) -> list[Any]:
        return self.items.labels(self.numbers[assets])

    def names(self, assets: Ints) -> list[str | None] | None:
        return self.items.names(self.numbers[assets])

    def are_two_way(self, assets: Ints) -> list[bool]:
        return list((self.numbers != self._reverses)[assets].tolist())

    def mismatched_reverses(self) -> list[tuple[Any, Any]]:
        """Return the labels of the paired arcs whose multigraph keys differ."""
        if not isinstance(self.items, EdgeItems) or not self.pair_count:
            return []
        keys = self.items.edges.keys
        if keys is None:
            return []
        pairs = zip(self.numbers.tolist(), self._reverses.tolist(), strict=True)
        mismatched = np.flatnonzero([keys[i] != keys[j] for i, j in pairs])
        reverses = self.items.labels(self._reverses[mismatched])
        return list(zip(self.labels(mismatched), reverses, strict=True))

    def describe(self, assets: Ints) -> str:
        return self.items.describe(self.numbers[assets])

    def attribute(self, name: Any, what: str) -> list[Any]:
        """Return an attribute that some asset must have. `what` is for errors."""
        values = self.optional_attribute(name)
        if values and all(x is None for x in values):
            raise AgeFailError(missing_attribute_message(self.items, name, what))
        return values

    def optional_attribute(self, name: Any) -> list[Any]:
        """Return each asset's value of an attribute, or its reverse's, or None."""
        values = self.items.columns.column(name).tolist(self.items.rows)
        values = [None if checks.is_blank(x) else x for x in values]
        pairs = zip(self.numbers.tolist(), self._reverses.tolist(), strict=True)
        return [values[j] if values[i] is None else values[i] for i, j in pairs]

    def amounts(self, option: Any, what: str) -> Floats:
        """Return each asset's cost or exposure. A missing value is an error."""
        amounts = self.optional_amounts(option, what)
        if np.isnan(amounts).any():
            lacking = self.describe(np.flatnonzero(np.isnan(amounts)))
            raise AgeFailError(
                f"The {what} is missing for {lacking}. Give each one a number, since "
                "a guess would change the answer."
            )
        return amounts

    def optional_amounts(
        self, option: Any, what: str, is_shared: bool = True
    ) -> Floats:
        """Return each asset's amount, or else its reverse's, or else NaN.

        If `is_shared`, pieces share an amount that they have copied from their line.
        """
        amounts = read_amounts(self.items, option, what)
        if self.pair_count:
            amounts = np.where(np.isnan(amounts), amounts[self._item_reverses], amounts)
            self._note_unequal_arcs(amounts, what)
        if is_shared and self.items.remove == "edges" and not checks.is_mapping(option):
            for cut in recorded_cuts(self.items.network.graph):
                if option in cut.copied:
                    fractions = self._fractions(cut, amounts, option, what)
                    if fractions is not None:
                        return (amounts * fractions)[self.numbers]
        return amounts[self.numbers]

    def _note_unequal_arcs(self, amounts: Floats, what: str) -> None:
        """Note the pairs of arcs whose second has another amount, which is ignored."""
        first, second = amounts[self.numbers], amounts[self._reverses]
        is_ignored = (second > 0) & ~np.isclose(second, first, PAIR_RTOL, 0)
        if is_ignored.any():
            self.notes.append(
                f"For {self.describe(np.flatnonzero(is_ignored))}, the reverse arc has "
                f"another {what}, which is ignored."
            )

    def _fractions(
        self, cut: "Cut", amounts: Floats, name: Any, what: str
    ) -> Floats | None:
        """Return each piece's fraction of its line, or None if nothing is shared."""
        items = self.items
        if not {cut.line, "length"} <= set(items.columns.names()):
            raise AgeFailError(
                f"The {what} {short_repr(name)} is that of a whole line on the map, "
                "and is shared among its pieces. For that, keep the edges' "
                f"{cut.line!r} and 'length'."
            )
        lines = items.network.line_numbers(cut.line)
        _, first, line = np.unique(lines, return_index=True, return_inverse=True)
        # Two arcs that are one asset and one line have its length only once.
        reverses = self._item_reverses
        counts = (line != line[reverses]) | (np.arange(items.count) <= reverses)
        if len(first) == counts.sum():
            return None
        _warn_about_added_pieces(cut, int(counts[lines >= 0].sum()), name)
        # If the pieces of a line differ, the user has given each a value of its own.
        if not np.array_equal(amounts, amounts[first][line], equal_nan=True):
            return None
        self.notes.append(
            f"Where a line was cut into pieces, its {short_repr(name)} is shared "
            "among them by their length."
        )
        lengths = read_amounts(items, "length", "length")
        totals = np.bincount(line, lengths * counts)[line]
        # An edge that was added by hand may have no length, and is a line of its own.
        return np.divide(lengths, totals, out=np.ones(items.count), where=totals > 0)


class Cut(NamedTuple):
    """A record of how lines were cut into edges, by the reader or at valves."""

    #: The edge attribute that the pieces of one line share.
    line: str
    #: The attributes that each piece has copied from its line.
    copied: list[Any]
    #: The number of edges that came from those lines, if that is known.
    pieces: Any


def recorded_cuts(graph: Mapping[Any, Any]) -> list[Cut]:
    """List the cuts that a graph's attributes record, from the first to the last."""
    cuts = [Cut(ROW, graph.get(ROW_COLUMNS, []), graph.get(PIECES))]
    return cuts + [Cut(*x) for x in graph.get(CUTS, [])]


def _warn_about_added_pieces(cut: Cut, count: int, name: Any) -> None:
    """Warn if more edges have the number of a line than were cut from the lines."""
    if isinstance(cut.pieces, int) and count > cut.pieces:
        warn(
            f"{count:,} edges have a {cut.line!r}, but only {cut.pieces:,} were read, "
            f"as when two layers are combined. Edges with the same {cut.line!r} count "
            f"as one line, so their {short_repr(name)} may be shared wrongly. Read "
            "the layers as one GeoDataFrame, or copy each edge's own amount to a "
            "new attribute."
        )


def edges_to_pair(network: Snapshot) -> EdgeItems:
    """Return the edges, whose dates only tell which arcs belong together."""
    return EdgeItems(
        network, partial(edge_births, network, "birth", missing="youngest")
    )


def find_reverses(items: EdgeItems) -> Ints:
    """Return, for each edge, the reverse that is the same asset, or else itself."""
    edges = items.edges
    if not edges.is_directed or not edges.has_opposite.any():
        return np.arange(len(edges))
    # Dates only tell which arcs belong together, so undated arcs are not an error.
    births = items.optional_births()
    births = births or items.with_birth_options(missing="youngest").optional_births()
    source = births.birth_source if births else None
    if source == "mapping":  # which can differ from call to call
        return _pair_arcs(items, births)
    known = items.network.known_reverses
    if source not in known:
        known[source] = _pair_arcs(items, births)
    return known[source]


def _pair_arcs(items: EdgeItems, births: Births | None) -> Ints:
    edges = items.edges
    dates = np.full(len(edges), BLANK)
    if births is not None:
        dates = np.where(births.times.known, births.ranking.groups(), BLANK)

    def attribute(name: str, arcs: Ints) -> list[Any]:
        rows = arcs if items.rows is None else items.rows[arcs]
        return items.columns.column(name).tolist(rows)

    return reverse_arcs(edges, dates, attribute)


def read_amounts(items: Items, option: Any, what: str) -> Floats:
    """Return each item's weight, cost or exposure, or NaN if it has none.

    `option` is an attribute name or a mapping, and `what` names it in errors.
    """
    checks.reject_frame(what, option)
    if checks.is_mapping(option):
        mapping = checks.mapping(what, option)
        amounts = _as_floats(items, items.values(mapping, what), what)
    elif checks.is_name(option):
        amounts = _read_attribute(items, option, what)
    else:
        raise AgeFailError(
            f"{what} must name an attribute, or map each {items.noun} to its "
            f"{what}, not {short_repr(option)}."
        )
    if items.count and np.isnan(amounts).all():
        raise AgeFailError(_all_missing_message(items, option, what))
    for problem, is_wrong in (
        ("negative", amounts < 0),
        ("too large", amounts > MAX_AMOUNT),
    ):
        if is_wrong.any():
            raise AgeFailError(
                f"The {what} is {problem} for "
                f"{items.describe(np.flatnonzero(is_wrong))}: the first has "
                f"{amounts[is_wrong][0]:g}. It must be a finite number, 0 or more."
            )
    return amounts


def _read_attribute(items: Items, name: Hashable, what: str) -> Floats:
    column = items.columns.column(name)
    if column.values.dtype.kind not in "iuf" or column.rows is not None:
        return _as_floats(items, column.tolist(items.rows), what)
    if items.rows is None:
        return column.values.astype(float)
    return column.values[items.rows].astype(float)


def _as_floats(items: Items, values: list[Any], what: str) -> Floats:
    """Convert values to floats, with NaN for blanks. Other text is an error."""
    numbers = parse_floats(values, what)
    if None in numbers:
        wrong = np.flatnonzero([x is None for x in numbers])
        raise AgeFailError(
            f"The {what} is not a number for {items.describe(wrong)}: the first has "
            f"{short_repr(values[wrong[0]])}. Correct it."
        )
    return np.array(numbers, float)


def parse_floats(values: list[Any], what: str) -> list[float | None]:
    """Convert values to floats, with NaN for a blank and None for what is no number."""
    texts = list(dict.fromkeys(x for x in values if isinstance(x, str)))
    parsed = parse_texts(texts, what)
    return [_as_float(parsed.get(x, x) if isinstance(x, str) else x) for x in values]


def parse_texts(texts: list[str], what: str) -> dict[str, Any]:
    """Parse the numeric strings in one notation, as a file's column would be parsed."""
    cells = [x for x in texts if is_number(x.strip())]
    try:
        numbers = parse_numbers([x.strip() for x in cells])
    except ParseError as error:
        raise AgeFailError(f"The {what} {error}") from None
    warn_about_separators(cells, f"The {what}")
    return dict(zip(cells, numbers, strict=True))


def _as_float(value: Any) -> float | None:
    """Convert a value to a float.

    Return NaN if it is blank, or None if it is invalid.
    """
    if checks.is_blank(value):
        return math.nan
    # NumPy would turn these into floats silently.
    if not isinstance(value, np.datetime64 | np.timedelta64 | complex | np.ndarray):
        with suppress(TypeError, ValueError, OverflowError):
            return float(value)
    return None


def _all_missing_message(items: Items, option: Any, what: str) -> str:
    if not checks.is_mapping(option):
        return missing_attribute_message(items, option, what)
    example = short_list(items.labels(np.arange(1)))
    keys = short_list(key for key, _ in option.items()) or "none"
    return (
        f"No {items.noun} has any {what} in the mapping. Its keys must be "
        f"{items.remove}, such as {example}, and it has {keys}."
    )


def missing_attribute_message(items: Items, name: Any, what: str) -> str:
    """Return the error message for an attribute that no item has."""
    others = short_list((x for x in items.columns.names() if x != name), 12)
    message = (
        f"No {items.noun} has the attribute {short_repr(name)}, which was "
        f"named for the {what}. The {items.remove} do have: "
        f"{others or 'no attributes'}. "
    )
    network = items.network
    if items.remove == "nodes" and name in network.edge_columns.names():
        message += f"The edges have it, but here the {what} belongs to the nodes."
        if what == "weight":
            return message + advise(" Pass it as {edge_weight}.", edge_weight=name)
        return message + advise(" For edges to fail, pass {remove}.", remove="edges")
    if items.remove == "edges" and name in network.node_columns.names():
        return message + f"The nodes have it, but here the {what} belongs to the edges."
    return message + advise("If it is a column of a file, read it with {keep}.")
