"""The options `keep` and `name`: columns of a table that become attributes."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from nx_agefail.advice import Option, advise
from nx_agefail.exceptions import AgeFailError, short_repr
from nx_agefail.graph.columns import Column
from nx_agefail.readwrite.column_times import TimeColumn
from nx_agefail.readwrite.infer.dates import free_columns
from nx_agefail.readwrite.table import Table, as_text
from nx_agefail.utils import checks
from nx_agefail.utils.arrays import Ints, first_occurrence, to_typed_array

#: True for all columns, and None for what the format keeps by itself.
Keep = list[str | int] | bool | None


def checked_keep(keep: Any) -> Keep:
    """Validate the option `keep`, and return True, None or a list of columns."""
    if keep is None or keep is True:
        return keep
    if keep is False:
        return []
    if isinstance(keep, str) or not isinstance(keep, Iterable):
        keep = [keep]
    if isinstance(keep, bytes | Mapping):
        raise AgeFailError(
            f"keep must be True or a list of columns, not {short_repr(keep)}."
        )
    columns = []
    for column in keep:
        if not isinstance(column, str):
            column = checks.integer("A column in keep, if not a name,", column, 0)
        columns.append(column)
    return columns


def check_found(
    choices: Sequence[str | int],
    edges: Table,
    node_tables: list[Table],
    is_option: bool = True,
) -> None:
    """Check that some table has each column. `is_option` means `keep` named them."""
    for choice in choices:
        if edges.matching(choice) or any(_named(x, choice) for x in node_tables):
            continue
        who = Option("keep", choice) if is_option else f"the name {short_repr(choice)}"
        problem = advise(
            "{} matches no columns. There are: {}.", who, edges.list_columns("keep")
        )
        for table in node_tables:
            problem += f" The nodes have: {table.list_columns('keep')}."
        raise edges.error(problem)


def _named(table: Table, choice: str | int) -> list[int]:
    """Return the columns that a choice matches by name, and not by position."""
    name = str(choice).strip().casefold()
    return [i for i in table.matching(choice) if table.names[i].casefold() == name]


def edge_columns(table: Table, keep: Keep, ends: Iterable[int]) -> dict[int, str]:
    """Return the edge table's columns to keep, with their attribute names."""
    if keep is True:
        return {i: own_name(table, i) for i in free_columns(table, *ends)}
    by_position = {i: own_name(table, i) for x in keep or [] for i in table.matching(x)}
    return by_position | node_columns(table, keep, None)


def node_columns(table: Table, keep: Keep, label: int | None) -> dict[int, str]:
    """Return the node table's columns to keep. Positions are not accepted."""
    if keep is True:
        return {i: own_name(table, i) for i in free_columns(table, label)}
    # The attribute is spelled as the user wrote it, whatever the case in the file.
    return {i: str(x).strip() for x in keep or [] for i in _named(table, x)}


def describe_conflicts(table: Table, keep: Keep, label: int | None, nodes: Ints) -> str:
    """Return a sentence on the kept columns in which the rows of one node differ."""
    first = first_occurrence(nodes)
    differing = [
        table.title(column)
        for column in node_columns(table, keep, label)
        if np.any((codes := table.values(column)[1]) != codes[first])
    ]
    if not differing:
        return ""
    return (
        f" They differ in {', '.join(differing)}, where only the value of the earliest "
        "row is kept, even if it is blank. Combine such rows first."
    )


def own_name(table: Table, column: int) -> str:
    return table.names[column] or f"column {column}"


def kept_columns(
    table: Table,
    columns: dict[int, str],
    rows: Ints,
    taken: Collection[str],
    dated: TimeColumn | None,
) -> dict[str, Column]:
    """Convert table columns to attribute columns, renaming those that are `taken`.

    `rows` has the table's row for each node or edge, or -1. If one of the columns was
    read as times, that is `dated`.
    """
    found: dict[str, Column] = {}
    for column, name in columns.items():
        values, codes = table.values(column)
        own_rows = rows
        if dated and dated.column == column:
            if name in taken:
                continue  # it is there already, as times
            # A placeholder must not come back, if this attribute is asked for births.
            own_rows = np.where(dated.is_unknown[rows], -1, rows)
        if name in taken or name in found:
            name = free_name(name, {*taken, *found, *columns.values()})
        found[name] = _decode_column(values, codes, own_rows)
    return found


def free_name(name: str, taken: Collection[Any]) -> str:
    """Append underscores to `name` until it is not `taken`."""
    while name in taken:
        name += "_"
    return name


def name_column(table: Table, column: int, rows: Ints) -> Column:
    """Return the edges' names as a column of text, even if they look like numbers."""
    return _decode_column(*read_names(table, column), rows)


def read_names(table: Table, column: int) -> tuple[list[str | None], Ints]:
    """Return the distinct names as text, with None for a blank, and each row's code."""
    table.require(column)
    values, codes = table.own_values(column)
    if set(map(type, values)) == {int}:  # as in a frame, and several times as fast
        return list(map(str, values)), codes
    names = [as_text(value) or None for value in values]
    if not any(names):
        raise table.error(
            f"{table.title(column)} is empty. " + advise("Choose another {name}.")
        )
    return names, codes


def _decode_column(values: list[Any], codes: Ints, rows: Ints) -> Column:
    """Build a column from distinct values and each row's code. None is a blank."""
    is_filled = np.array([value is not None for value in values])
    has_value = is_filled[codes[rows]] & (rows >= 0)
    filled = to_typed_array([value for value in values if value is not None])
    indices = is_filled.cumsum() - 1
    column = Column(len(rows), filled[indices[codes[rows[has_value]]]])
    if not has_value.all():
        column.rows = np.flatnonzero(has_value)
    return column
