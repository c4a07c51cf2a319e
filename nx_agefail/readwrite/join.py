"""Inference of the column of a node table that holds the labels on the edges."""

from collections.abc import Collection

from nx_agefail.advice import advise
from nx_agefail.core.parsing import is_number
from nx_agefail.exceptions import AgeFailError, short_repr, warn
from nx_agefail.readwrite import vocabulary
from nx_agefail.readwrite.guess_dates import free_columns, single_column
from nx_agefail.readwrite.guess_ends import columns_named
from nx_agefail.readwrite.table import NAME_THE_INDEX, ColumnChoice, Table


def label_column(
    table: Table, wanted: ColumnChoice, labels: Collection[str], ends: Collection[str]
) -> tuple[Table, int]:
    """Return the table and the column that join a node table to the edges' `labels`.

    The table is a new one if the labels are a frame's unnamed index. `ends` are the
    names of the edges' two columns.
    """
    index = table.unnamed_index() if wanted is None else None
    if index is None:
        in_index = 0
    else:
        in_index = _matches(index, 0, labels)
    if index is None or not _is_enough(in_index, table, labels):
        return table, _best_column(table, wanted, labels)
    # The index matches the labels, but row numbers match integer labels by accident.
    try:
        column = _best_column(table, wanted, labels)
    except AgeFailError:
        if columns_named(table, vocabulary.LABEL, range(len(table.names))):
            raise
        if all(map(is_number, index.sample(0))):
            warn(
                f"{table.origin}: no column matches the labels on the edges, so its "
                "index was taken for them, although it may only number the rows. "
                f"{NAME_THE_INDEX}"
            )
        return index, 0
    is_outdone = in_index < _matches(table, column, labels)
    if is_outdone or _names_labels(table.names[column], ends):
        return table, column
    if index.cells(0) == table.cells(column):
        return table, column
    raise AgeFailError(
        f"{table.origin}: both its index and {table.title(column)} could hold the "
        "labels. " + advise("Choose the column with {label}. {}", NAME_THE_INDEX)
    )


def _names_labels(name: str, ends: Collection[str]) -> bool:
    """Return whether a name suggests labels, as "id" or "router" beside "router_a"."""
    parts = vocabulary.column_role(name).words
    if vocabulary.matches(vocabulary.LABEL, name) or parts & (
        vocabulary.IDENTIFIER | vocabulary.NAMING
    ):
        return True
    return not name or any(parts & vocabulary.column_role(end).words for end in ends)


def _matches(table: Table, column: int, labels: Collection[str]) -> int:
    return sum(cell in labels for cell in table.distinct(column)[0])


def _best_column(table: Table, wanted: ColumnChoice, labels: Collection[str]) -> int:
    """Return the likeliest column that matches at least half of the labels."""
    tiers = _label_candidates(table, wanted)
    for tier in tiers:
        matches = {i: _matches(table, i, labels) for i in tier}
        best = max(tier, key=matches.__getitem__)
        if _is_enough(matches[best], table, labels):
            rivals = [i for i in tier if matches[i] == matches[best]]
            if any(table.cells(i) != table.cells(best) for i in rivals if i != best):
                single_column(table, rivals, "label")  # which raises an error
            return best
    raise _no_match_error(table, tiers[0][0], labels)


def _label_candidates(table: Table, wanted: ColumnChoice) -> list[list[int]]:
    """Return groups of columns that could hold the labels, the likeliest first."""
    if wanted is None:
        chosen = table.key
    else:
        chosen = table.find("label", wanted)
    if chosen is not None:
        return [[chosen]]
    everything = list(range(len(table.names)))
    free = free_columns(table)
    if not table.has_header:
        free = free[:1]
    tiers = [columns_named(table, vocabulary.LABEL, everything), free, everything]
    return [tier for tier in tiers if tier]


def _no_match_error(table: Table, column: int, labels: Collection[str]) -> AgeFailError:
    cells = set(table.cells(column))
    theirs = next((cell for cell in table.cells(column) if cell not in labels), "")
    ours = next((label for label in labels if label not in cells), "")
    return table.error(
        f"{table.title(column)} matches only {len(cells.intersection(labels)):,} of "
        f"the {len(labels):,} labels on the edges. It has {short_repr(theirs)} where "
        f"the edges have {short_repr(ours)}. "
        + advise("Spell them alike, or choose a column with {label}.")
    )


def can_join(table: Table, wanted: ColumnChoice, labels: Collection[str]) -> bool:
    """Return whether the column that the user chose holds enough of these labels."""
    column = table.find("label", wanted)
    return column is not None and _is_enough(
        _matches(table, column, labels), table, labels
    )


def _is_enough(matches: int, table: Table, labels: Collection[str]) -> bool:
    return 2 * matches >= min(len(labels), table.length)
