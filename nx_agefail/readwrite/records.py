"""What a graph file holds, whatever its format."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from itertools import chain
from typing import Any, TypeAlias

from nx_agefail.exceptions import brief
from nx_agefail.readwrite.table import Table

Attributes: TypeAlias = dict[str, Any]


@dataclass
class Records:
    """A node or an edge may be listed more than once."""

    origin: str
    nodes: list[tuple[Hashable, Attributes]] = field(default_factory=list)
    edges: list[tuple[Hashable, Hashable, Attributes]] = field(default_factory=list)
    graph: Attributes = field(default_factory=dict)

    def node_table(self) -> Table:
        rows = [data for _, data in self.nodes]
        return self._table(rows, lambda i: f"node {brief(self.nodes[i][0])}")

    def edge_table(self) -> Table:
        rows = [data for *_, data in self.edges]
        return self._table(rows, lambda i: f"edge {brief(self.edges[i][:2])}")

    def _table(self, rows: list[Attributes], place: Callable[[int], str]) -> Table:
        """Attributes as text, so that they are read by the same rules as columns."""
        keys = list(dict.fromkeys(chain.from_iterable(rows)))

        def read(column: int, step: int) -> list[str]:
            values = (row.get(keys[column]) for row in rows[::step])
            return ["" if x is None else str(x).strip() for x in values]

        return Table(self.origin, list(map(str, keys)), len(rows), read, place)
