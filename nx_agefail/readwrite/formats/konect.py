"""KONECT's edge tables, whose first line says what the columns are."""

import re

import numpy as np

from nx_agefail.graph.columns import Attributes
from nx_agefail.readwrite.column_times import read_times
from nx_agefail.readwrite.files import FileContent
from nx_agefail.readwrite.table import Hints, Table
from nx_agefail.readwrite.text.delimited import TextTable, read_delimited
from nx_agefail.utils.arrays import (
    Ints,
    factorize,
    first_occurrence,
    pair_codes,
    undirected_codes,
)

COLUMNS = ["source", "target", "weight", "time"]

# The kind of network, and the kind of weights.
_KINDS = (
    r"%[ \t]*(sym|asym|bip)[ \t,;]+"
    r"(unweighted|positive|dynamic|(?:multi)?(?:pos)?(?:weighted|signed))\b"
)
SIGNATURE = rf"\A\s*{_KINDS}"


class _KonectTable(TextTable):
    """A KONECT table, which may be bipartite or remove edges again."""

    def __init__(self, table: TextTable, network: str, weights: str) -> None:
        super().__init__(table.origin, table.names, table.body)
        self.notes = table.notes
        self.network = network
        self.weights = weights

    def name_columns(self) -> None:
        width = len(self.names)
        self.names = (COLUMNS + [""] * width)[:width]
        if "time" in self.names:
            self.defined_time = COLUMNS.index("time")
        self.notes.append("KONECT's header")

    def ends(
        self, source: int, target: int
    ) -> tuple[list[str], Ints, list[Attributes]]:
        labels, ends, _ = super().ends(source, target)
        if self.network != "bip":
            return labels, ends, []
        # Each side numbers its own nodes from 1, so they are told apart as L1 and R1.
        codes, ends = factorize((2 * ends + [0, 1]).ravel().tolist())
        numbers = [labels[code // 2] for code in codes]
        labels = [
            x and "LR"[code % 2] + x for x, code in zip(numbers, codes, strict=True)
        ]
        return labels, ends.reshape(-1, 2), [{"bipartite": code % 2} for code in codes]

    def surviving_rows(self, ends: Ints) -> Ints | None:
        """Return the rows that no later row of negative weight removes."""
        weight = COLUMNS.index("weight")
        if self.weights != "dynamic" or len(self.names) <= weight:
            return None
        removes = np.array([cell.startswith("-") for cell in self.cells(weight)])
        time_rank = np.arange(self.length)
        if self.defined_time:
            times = read_times(self, self.defined_time, None).times
            if not times.known.all():
                problem = "in a network with removals, every row needs its time."
                raise self.error(problem, int(times.known.argmin()))
            by_time = np.argsort(times.keys, kind="stable")
            time_rank = np.argsort(by_time)
        codes = undirected_codes if self.network == "sym" else pair_codes
        pair = first_occurrence(codes(*ends.T))
        last_removal = np.full(self.length, -1)
        np.maximum.at(last_removal, pair[removes], time_rank[removes])
        return np.flatnonzero(time_rank > last_removal[pair])


def read_konect(content: FileContent, hints: Hints) -> Table:
    has_header = hints.header is True  # only if the user says so
    if not has_header:
        hints = hints._replace(header=False, may_be_matrix=False)
    network, weights = re.findall(_KINDS, content.head)[0]
    table = _KonectTable(read_delimited(content, hints), network, weights)
    if not has_header:
        table.name_columns()
    return table
