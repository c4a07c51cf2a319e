"""Nodes or edges as the things that an owner pays for, and that wear out."""

from typing import Any

import numpy as np

from nx_agefail.core import checks
from nx_agefail.core.amounts import amounts_of, lacks_attribute
from nx_agefail.core.arrays import Floats, Ints, undirected_codes
from nx_agefail.core.births import Births
from nx_agefail.core.items import EdgeItems, Items
from nx_agefail.core.snapshot import ROW, ROW_COLUMNS, Edges
from nx_agefail.exceptions import AgeFailError, brief


class Assets:
    """The items, except that an arc and its reverse may be one asset.

    Assets are numbered from 0 in the order of their items. What has been assumed about
    them so far is in `notes`.
    """

    def __init__(self, items: Items, *, join_reverses: bool) -> None:
        self.items = items
        self.notes: list[str] = []
        every = np.arange(items.count)
        reverse = every
        if join_reverses and isinstance(items, EdgeItems) and items.edges.is_directed:
            reverse = _reverses(items.edges, items.births_to_show())
        #: The item by which each asset goes, and its reverse or else the same item.
        self.numbers = np.flatnonzero(every <= reverse)
        self._reverses = reverse[self.numbers]
        if pairs := items.count - len(self):
            self.notes.append(
                "An arc and its reverse count as one edge, which goes by the first of "
                f"them, if they have the same key and date. Such pairs: {pairs:,}."
            )

    def __len__(self) -> int:
        return len(self.numbers)

    @property
    def listed(self) -> Ints:
        """The assets in the graph's own order."""
        every = np.arange(len(self))
        if self.items.remove == "nodes" or len(self) < self.items.count:
            return every
        return self.items.network.edges.as_listed(every)

    def labels(self, assets: Ints) -> list[Any]:
        return self.items.labels(self.numbers[assets])

    def names(self, assets: Ints) -> list[str | None] | None:
        return self.items.names(self.numbers[assets])

    def are_two_way(self, assets: Ints) -> list[bool]:
        return list((self.numbers != self._reverses)[assets].tolist())

    def few(self, assets: Ints) -> str:
        return self.items.few(self.numbers[assets])

    def attribute(self, name: Any, what: str) -> list[Any]:
        """Each asset's value, or None. `what` says what it is needed for."""
        values = self.items.columns.column(name).tolist(self.items.rows)
        values = [None if checks.is_blank(x) else x for x in values]
        if values and all(x is None for x in values):
            raise AgeFailError(lacks_attribute(self.items, name, what))
        pairs = zip(self.numbers.tolist(), self._reverses.tolist(), strict=True)
        return [values[j] if values[i] is None else values[i] for i, j in pairs]

    def amounts(self, option: Any, what: str) -> Floats:
        """Each asset's cost or exposure, which it must have."""
        of_items = amounts_of(self.items, option, what)
        amounts = of_items[self.numbers]
        amounts = np.where(np.isnan(amounts), of_items[self._reverses], amounts)
        if np.isnan(amounts).any():
            lacking = self.few(np.flatnonzero(np.isnan(amounts)))
            raise AgeFailError(
                f"The {what} is missing for {lacking}. Give each one a number, since "
                "a guess would change the answer."
            )
        of_rows = self.items.network.graph.get(ROW_COLUMNS, ())
        is_attribute = not checks.is_mapping(option)
        if self.items.remove == "edges" and is_attribute and option in of_rows:
            return self._shared(amounts, option, what)
        return amounts

    def _shared(self, amounts: Floats, name: Any, what: str) -> Floats:
        """A column that a line's pieces have all copied, shared by their length."""
        lines = self.items.network.line_of_edges
        if lines is None or not {ROW, "length"} <= set(self.items.columns.names()):
            raise AgeFailError(
                f"The {what} {brief(name)} is that of a whole line on the map, and is "
                f"shared among its pieces. For that, keep the edges' {ROW!r} and "
                "'length'."
            )
        _, first, line = np.unique(
            lines[self.numbers], return_index=True, return_inverse=True
        )
        # If the pieces of a line differ, somebody has given each a value of its own.
        if len(first) == len(self) or np.any(amounts != amounts[first][line]):
            return amounts
        self.notes.append(
            f"Where a line was cut into pieces, its {brief(name)} is shared among them "
            "by their length."
        )
        lengths = amounts_of(self.items, "length", "length")[self.numbers]
        whole = np.bincount(line, lengths)[line]
        # An edge that was added by hand may have no length, and is a line of its own.
        shares = np.divide(lengths, whole, out=np.ones(len(self)), where=whole > 0)
        return np.asarray(amounts * shares)


def _reverses(edges: Edges, births: Births | None) -> Ints:
    """For each arc, its reverse if that has the same key and date, and else itself."""
    count = len(edges)
    keys = np.zeros(count, np.intp)
    if edges.keys is not None:
        numbers: dict[Any, int] = {}  # keys need not be comparable
        keys[:] = [numbers.setdefault(key, len(numbers)) for key in edges.keys]
    dates = np.zeros(count, np.intp)
    if births is not None:
        dates = births.ranking.groups()
    ends = undirected_codes(edges.u, edges.v)
    # No two arcs have the same direction and key, so only a reverse can be alike.
    order = np.lexsort((dates, keys, ends))
    alike = [np.diff(x[order]) == 0 for x in (dates, keys, ends)]
    places = np.flatnonzero(np.all(alike, axis=0))
    reverse = np.arange(count)
    reverse[order[places]] = order[places + 1]
    reverse[order[places + 1]] = order[places]
    return reverse
