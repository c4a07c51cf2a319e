"""KONECT's edge tables, whose first line says what the columns are."""

import re

import numpy as np

from nx_agefail.core.arrays import Ints
from nx_agefail.readwrite.source import Source
from nx_agefail.readwrite.table import Table, numbered

COLUMNS = ["source", "target", "weight", "time"]

_HEADER = re.compile(
    rb"\s*%[ \t]*(sym|asym|bip)[ \t,;]+"
    rb"(unweighted|positive|dynamic|(?:multi)?(?:pos)?(?:weighted|signed))\b"
)


def header(source: Source) -> tuple[str, str] | None:
    """The kind of network and the kind of weights, if this is a KONECT file."""
    found = _HEADER.match(source.data, 0, 200)
    return (found[1].decode(), found[2].decode()) if found else None


def name_columns(table: Table) -> None:
    table.names = (COLUMNS + [""] * len(table.names))[: len(table.names)]
    table.defined = 3 if len(table.names) > 3 else None
    table.notes.append("KONECT's header")


def two_modes(labels: list[str], ends: Ints) -> tuple[list[str], Ints]:
    """Each side numbers its own nodes from 1, so they are told apart as L1 and R1."""
    codes, ends = numbered((2 * ends + [0, 1]).ravel().tolist())
    return ["LR"[x % 2] + labels[x // 2] for x in codes], ends.reshape(-1, 2)


def lasting(table: Table, ends: Ints, is_directed: bool) -> Ints:
    """The rows that add an edge which no later row removes."""
    if len(table.names) < 3:
        return np.arange(table.length)
    removes = np.array([cell.startswith("-") for cell in table.cells(2)])
    turn = np.arange(table.length)
    if table.defined:
        turn = np.argsort(
            np.argsort(table.times(table.defined, None).keys, kind="stable")
        )
    pair = np.unique(
        ends if is_directed else np.sort(ends), axis=0, return_inverse=True
    )[1]
    pair, last_removal = pair.ravel(), np.full(table.length, -1)
    np.maximum.at(last_removal, pair[removes], turn[removes])
    return np.flatnonzero(turn > last_removal[pair])
