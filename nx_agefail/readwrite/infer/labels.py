"""Node labels: the column of a node table that holds them, and checks of them."""

import re
from collections.abc import Collection
from typing import Any

import numpy as np

from nx_agefail.advice import advise
from nx_agefail.exceptions import AgeFailError, short_repr, warn
from nx_agefail.readwrite.infer import vocabulary
from nx_agefail.readwrite.infer.dates import free_columns, single_column
from nx_agefail.readwrite.infer.ends import columns_named
from nx_agefail.readwrite.table import NAME_THE_INDEX, ColumnChoice, Table, as_text
from nx_agefail.utils.arrays import Ints, Mask
from nx_agefail.utils.numbers import is_number
from nx_agefail.utils.text import BLANKS, normalize

# A spreadsheet's failed formulas, which name no node.
EMPTY_LABELS = frozenset(
    {"", "#N/A", "#REF!", "#VALUE!", "#NAME?", "#NULL!", "#DIV/0!"}
)
# These null markers can also be labels: NA is Namibia's code.
_BLANK_WORDS = {recase(x) for x in BLANKS for recase in (str, str.upper, str.title)}
_NULL_MARKERS = (_BLANK_WORDS | {"NaN", "NaT"}) - EMPTY_LABELS

_UNUSUAL = re.compile(r"[^ -~]|  |^ | $")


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
    """Return the error for a label column that matches too few labels."""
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


def are_blank(labels: list[Any]) -> Mask:
    if EMPTY_LABELS.isdisjoint(labels):  # which is quick to tell
        return np.zeros(len(labels), bool)
    return np.array([label in EMPTY_LABELS for label in labels])


def warn_about_blank_ends(
    table: Table, columns: tuple[int, int], is_blank: Mask
) -> None:
    """Warn about rows that lack an end. `is_blank` has a column for each end."""
    rows = np.flatnonzero(is_blank.any(axis=1))
    column = columns[int(is_blank[rows[0]].argmax())]
    cell = table.cell(rows[0], column)
    found = f"is {short_repr(cell)}" if cell else "is blank"
    if len(rows) == table.length:
        problem = (
            f"{table.title(column)} {found}, and no row has both of its ends. "
            + advise("Choose their columns with {source} and {target}.")
        )
        raise table.error(problem, int(rows[0]))
    warn(
        f"{table.origin}: an end is missing in {table.describe_rows(rows)}, where "
        f"{table.title(column)} {found}. Such a row adds its other end as a node, and "
        "no edge."
    )


def warn_about_null_markers(
    table: Table, labels: list[Any], ends: Ints, listed: Collection[Any]
) -> None:
    """Warn about ends such as NA, unless a node table has `listed` them."""
    for label in sorted(_NULL_MARKERS.intersection(labels).difference(listed)):
        rows = np.flatnonzero((ends == labels.index(label)).any(axis=1))
        if len(rows):
            warn(
                f"{table.origin}: {short_repr(label)} is an end in "
                f"{table.describe_rows(rows)}, and was read as one node. "
                + advise(
                    "If it stands for a missing end, empty those cells, or leave "
                    "their rows out with {where}."
                )
            )


def _without_case_and_zeros(label: str) -> str:
    """Remove case and the zeros that a spreadsheet may add or drop."""
    return label.casefold().removesuffix(".0").lstrip("0")


def warn_about_lookalikes(origin: str, labels: list[Any], declared: Ints) -> None:
    """Warn about labels that look alike, and so may have split one node in two.

    Two nodes that the input has `declared` may differ in case or in zeros on purpose.
    """
    texts = [label for label in labels if isinstance(label, str)]
    if 0 < len(texts) < len(labels):
        _warn_about_types(origin, labels, set(texts))
    # One look at all labels together clears most files, however large.
    joined = "|".join(["", *texts, ""])
    is_plain = joined.isascii() and joined.isprintable()
    if not is_plain or any(space in joined for space in ("  ", "| ", " |")):
        seen = [normalize(x) if _UNUSUAL.search(x) else x for x in texts]
        what = "spaces, invisible characters or Unicode form"
        _warn_about_pairs(origin, _lookalike_pairs(texts, seen), what)
    has_one_case = joined in (joined.lower(), joined.upper())
    if not has_one_case or ".0|" in joined or re.search(r"\|0[^|]", joined):
        lookalikes = _lookalike_pairs(texts, list(map(_without_case_and_zeros, texts)))
        known = {labels[node] for node in declared.tolist()} if lookalikes else set()
        lookalikes = [pair for pair in lookalikes if not known.issuperset(pair)]
        _warn_about_pairs(origin, lookalikes, "case, leading zeros or a final '.0'")


def _lookalike_pairs(texts: list[str], keys: list[str]) -> list[tuple[str, str]]:
    """Pair each label with the first one that has the same key, if that is another."""
    if len(set(keys)) == len(keys):
        return []
    first = dict(zip(reversed(keys), reversed(texts), strict=True))
    pairs = zip(map(first.__getitem__, keys), texts, strict=True)
    return [(a, b) for a, b in pairs if a != b]


def _warn_about_pairs(
    origin: str, lookalikes: list[tuple[str, str]], difference: str
) -> None:
    if lookalikes:
        a, b = (ascii(label[:99]) for label in lookalikes[0])
        warn(
            f"{origin}: the labels {a} and {b} look alike, but differ in "
            f"{difference}, and were read as two nodes.{_more_pairs(lookalikes)} "
            "Spell them alike if they are one."
        )


def _more_pairs(lookalikes: list[Any]) -> str:
    if len(lookalikes) == 1:
        return ""
    if len(lookalikes) == 2:
        return " That holds for one more pair."
    return f" That holds for {len(lookalikes) - 1:,} more pairs."


def _warn_about_types(origin: str, labels: list[Any], texts: set[str]) -> None:
    """Warn about labels such as 7 and "7", which pandas gives for mixed columns."""
    lookalikes = [x for x in labels if not isinstance(x, str) and as_text(x) in texts]
    if lookalikes:
        warn(
            f"{origin}: the labels {short_repr(lookalikes[0])} and "
            f"{short_repr(as_text(lookalikes[0]))} differ only in their type, and "
            f"were read as two nodes.{_more_pairs(lookalikes)} If they are one, give "
            "all labels one type, as read_csv(dtype=str) does."
        )


def new_labels(table: Table, column: int, ids: list[Any]) -> dict[Any, str]:
    """Map each id to its label. A missing or shared label is an error."""
    names = map(as_text, table.typed_cells(column))  # 41.0 is the label "41"
    new = {id: x for id, x in zip(ids, names, strict=True) if x}
    owners: dict[str, Any] = {}
    for row, id in enumerate(ids):
        if id not in new or owners.setdefault(new[id], id) != id:
            raise table.error(
                f"its {table.title(column)}, {short_repr(new.get(id, ''))}, is empty "
                "or shared with another node. " + advise("Leave out {label}."),
                row,
            )
    return new
