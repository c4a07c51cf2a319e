"""Assets: the nodes or edges that an owner pays for, and that wear out."""

import copy
from typing import Any

import numpy as np

from nx_agefail.core import checks
from nx_agefail.core.amounts import missing_attribute_message, read_amounts
from nx_agefail.core.arrays import Floats, Ints
from nx_agefail.core.births import Births
from nx_agefail.core.identity import BLANK, reverse_arcs
from nx_agefail.core.items import EdgeItems, Items
from nx_agefail.core.snapshot import PIECES, ROW, ROW_COLUMNS
from nx_agefail.exceptions import AgeFailError, short_repr, warn


class Assets:
    """The items that can fail, with an arc and its reverse counted as one asset.

    Assets are numbered from 0 in the order of their items. `notes` collects the
    assumptions that a report must state.
    """

    def __init__(self, items: Items, *, join_reverses: bool) -> None:
        self.items = items
        self.notes: list[str] = []
        indices = np.arange(items.count)
        reverse = indices
        if join_reverses and isinstance(items, EdgeItems) and items.edges.is_directed:
            births = items.optional_births()
            reverse = _reverses(items, births)
            if births and len(births.undated):
                self.items = _fill_births_from_reverses(items, births, reverse)
        #: The item that represents each asset. `_reverses` has its reverse arc, or the
        #: same item.
        self.numbers = np.flatnonzero(indices <= reverse)
        self._reverses = reverse[self.numbers]
        if pairs := items.count - len(self):
            self.notes.append(
                "An arc and its reverse count as one edge, listed under the first of "
                "them, unless their date, name, osmid or geometry differs. Such pairs: "
                f"{pairs:,}."
            )

    def __len__(self) -> int:
        return len(self.numbers)

    @property
    def in_graph_order(self) -> Ints:
        """Return the assets in the order of the graph's nodes or edges."""
        indices = np.arange(len(self))
        if self.items.remove == "nodes" or len(self) < self.items.count:
            return indices
        return self.items.network.edges.to_graph_order(indices)

    def labels(self, assets: Ints) -> list[Any]:
        return self.items.labels(self.numbers[assets])

    def names(self, assets: Ints) -> list[str | None] | None:
        return self.items.names(self.numbers[assets])

    def are_two_way(self, assets: Ints) -> list[bool]:
        return list((self.numbers != self._reverses)[assets].tolist())

    def mismatched_reverses(self) -> list[tuple[Any, Any]]:
        """Return the labels of the paired arcs whose multigraph keys differ."""
        if not isinstance(self.items, EdgeItems) or len(self) == self.items.count:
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
        """Return an attribute's value for each asset, or None. `what` is for errors."""
        values = self.items.columns.column(name).tolist(self.items.rows)
        values = [None if checks.is_blank(x) else x for x in values]
        if values and all(x is None for x in values):
            raise AgeFailError(missing_attribute_message(self.items, name, what))
        pairs = zip(self.numbers.tolist(), self._reverses.tolist(), strict=True)
        return [values[j] if values[i] is None else values[i] for i, j in pairs]

    def amounts(self, option: Any, what: str) -> Floats:
        """Return each asset's cost or exposure. A missing value is an error."""
        item_amounts = read_amounts(self.items, option, what)
        amounts = item_amounts[self.numbers]
        amounts = np.where(np.isnan(amounts), item_amounts[self._reverses], amounts)
        if np.isnan(amounts).any():
            lacking = self.describe(np.flatnonzero(np.isnan(amounts)))
            raise AgeFailError(
                f"The {what} is missing for {lacking}. Give each one a number, since "
                "a guess would change the answer."
            )
        row_columns = self.items.network.graph.get(ROW_COLUMNS, ())
        is_attribute = not checks.is_mapping(option)
        if self.items.remove == "edges" and is_attribute and option in row_columns:
            return self._divide_by_length(amounts, option, what)
        return amounts

    def _divide_by_length(self, amounts: Floats, name: Any, what: str) -> Floats:
        """Divide a whole line's amount among its pieces, in proportion to length."""
        lines = self.items.network.edge_lines
        if lines is None or not {ROW, "length"} <= set(self.items.columns.names()):
            raise AgeFailError(
                f"The {what} {short_repr(name)} is that of a whole line on the map, "
                f"and is shared among its pieces. For that, keep the edges' {ROW!r} "
                "and 'length'."
            )
        _, first, line = np.unique(
            lines[self.numbers], return_index=True, return_inverse=True
        )
        if len(first) < len(self):
            self._warn_about_added_pieces(lines[self.numbers], name)
        # If the pieces of a line differ, the user has given each a value of its own.
        if len(first) == len(self) or np.any(amounts != amounts[first][line]):
            return amounts
        self.notes.append(
            f"Where a line was cut into pieces, its {short_repr(name)} is shared "
            "among them by their length."
        )
        lengths = read_amounts(self.items, "length", "length")[self.numbers]
        totals = np.bincount(line, lengths)[line]
        # An edge that was added by hand may have no length, and is a line of its own.
        fractions = np.divide(lengths, totals, out=np.ones(len(self)), where=totals > 0)
        return np.asarray(amounts * fractions)

    def _warn_about_added_pieces(self, lines: Ints, name: Any) -> None:
        """Warn if more edges have a row number than were read from the file."""
        read = self.items.network.graph.get(PIECES)
        count = np.count_nonzero(lines >= 0)
        if isinstance(read, int) and count > read:
            warn(
                f"{count:,} edges have a {ROW!r}, but only {read:,} were read, as "
                f"when two layers are combined. Edges with the same {ROW!r} count as "
                f"one line, so their {short_repr(name)} may be shared wrongly. Read "
                "the layers as one GeoDataFrame, or copy each edge's own amount to a "
                "new attribute."
            )


def _reverses(items: EdgeItems, births: Births | None) -> Ints:
    """Return, for each arc, the reverse that is the same asset, or else itself."""
    edges = items.edges
    dates = np.full(len(edges), BLANK)
    if births is not None:
        dates = np.where(births.times.known, births.ranking.groups(), BLANK)

    def attribute(name: str, arcs: Ints) -> list[Any]:
        rows = arcs if items.rows is None else items.rows[arcs]
        return items.columns.column(name).tolist(rows)

    return reverse_arcs(edges.u, edges.v, dates, attribute, edges.keys)


def _fill_births_from_reverses(
    items: EdgeItems, births: Births, reverse: Ints
) -> EdgeItems:
    """Return a copy of the items in which an undated arc has its reverse's birth."""
    own = np.arange(items.count)
    times = births.times.take(np.where(births.times.known, own, reverse))
    dated = copy.copy(items)
    dated.births = Births.from_times(times, births.birth_source, births.missing)
    return dated
