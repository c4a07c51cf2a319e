"""Labels stay as they are written. This finds the blank ones, and the doubtful."""

import re
import unicodedata
from collections.abc import Collection
from typing import Any

import numpy as np

from nx_agefail.core.arrays import Ints, Mask
from nx_agefail.core.parsing import BLANKS
from nx_agefail.exceptions import brief, some, warn
from nx_agefail.readwrite.table import SAMPLE, Table, as_text

# A spreadsheet's failed formulas, which name no node.
NO_LABELS = frozenset({"", "#N/A", "#REF!", "#VALUE!", "#NAME?", "#NULL!", "#DIV/0!"})
# These may, as NA is Namibia's code.
_BLANK_WORDS = {spell(x) for x in BLANKS for spell in (str, str.upper, str.title)}
_DOUBTFUL = (_BLANK_WORDS | {"NaN", "NaT"}) - NO_LABELS


def are_blank(labels: list[Any]) -> Mask:
    if NO_LABELS.isdisjoint(labels):  # which is quick to tell
        return np.zeros(len(labels), bool)
    return np.array([label in NO_LABELS for label in labels])


def warn_of_blank_ends(table: Table, columns: tuple[int, int], is_blank: Mask) -> None:
    """`is_blank` has a row for each of the table's, and a column for each end."""
    rows = np.flatnonzero(is_blank.any(axis=1))
    column = columns[int(is_blank[rows[0]].argmax())]
    cell = table.cell(rows[0], column)
    found = f"is {brief(cell)}" if cell else "is blank"
    if len(rows) == table.length:
        problem = (
            f"{table.title(column)} {found}, and no row has both of its ends. Choose "
            "their columns with source= and target=."
        )
        raise table.error(problem, int(rows[0]))
    warn(
        f"{table.origin}: an end is missing in {table.some_rows(rows)}, where "
        f"{table.title(column)} {found}. Such a row adds its other end as a node, and "
        "no edge."
    )


def warn_of_doubtful(
    table: Table, labels: list[Any], ends: Ints, listed: Collection[Any]
) -> None:
    """Speak of ends such as NA, unless a node table has `listed` them as nodes."""
    for label in sorted(_DOUBTFUL.intersection(labels).difference(listed)):
        rows = np.flatnonzero((ends == labels.index(label)).any(axis=1))
        if len(rows):
            warn(
                f"{table.origin}: {brief(label)} is an end in {table.some_rows(rows)}, "
                "and was read as one node. If it stands for a missing end, empty those "
                "cells, or leave their rows out with where=."
            )


def warn_of_floats(origin: str, labels: list[Any], ends: Ints) -> None:
    """pandas may have turned one column of integer labels into floats."""
    sample = [[labels[node] for node in x] for x in ends[:SAMPLE].T.tolist()]
    left, right = ([isinstance(x, str) and x.endswith(".0") for x in y] for y in sample)
    is_one_sided = (all(left) and not any(right)) or (all(right) and not any(left))
    if len(ends) > 2 and is_one_sided:
        warn(
            f"{origin}: labels end in '.0' at one end of the edges only "
            f"({some(end[0] for end in sample)}). Labels are text, so 7.0 is not 7."
        )


def warn_of_near_misses(origin: str, unmatched: list[str], unlisted: list[str]) -> None:
    """Compare a node table's labels that no edge has with the ends that it lacks."""
    ends = {_roughly(label): label for label in unlisted}
    twins = [(x, ends[_roughly(x)]) for x in unmatched if _roughly(x) in ends]
    if twins:
        theirs, ours = twins[0]
        warn(
            f"{origin} has {brief(theirs)} where the edges have {brief(ours)}, and "
            f"these were read as two nodes.{_so_do_more(twins)} Spell them alike if "
            "they are one."
        )


def _roughly(label: str) -> str:
    """Without what a spreadsheet or a typist may change: zeros around it, and case."""
    return label.casefold().removesuffix(".0").lstrip("0")


# Blank letters and variation selectors, which are invisible but not format characters.
_INVISIBLE = re.compile("[\u034f\u115f\u1160\u3164\ufe00-\ufe0f\uffa0]")
_UNUSUAL = re.compile(r"[^ -~]|  |^ | $")


def _as_seen(label: str) -> str:
    plain = _INVISIBLE.sub("", " ".join(label.split()))
    plain = "".join(x for x in plain if unicodedata.category(x) not in ("Cf", "Cc"))
    return " ".join(unicodedata.normalize("NFKC", plain).split())


def warn_of_lookalikes(origin: str, labels: list[Any]) -> None:
    """Labels stay as written, so say where that may have split one node in two."""
    texts = [label for label in labels if isinstance(label, str)]
    if 0 < len(texts) < len(labels):
        _warn_of_types(origin, labels, set(texts))
    # One look at all labels together clears most files, however large.
    joined = "|".join(["", *texts, ""])
    is_plain = joined.isascii() and joined.isprintable()
    if is_plain and not any(space in joined for space in ("  ", "| ", " |")):
        return
    unusual = list(filter(_UNUSUAL.search, texts))
    first_seen_as = {label: label for label in set(texts).difference(unusual)}
    twins = []
    for label in unusual:
        first = first_seen_as.setdefault(_as_seen(label), label)
        if first != label:
            twins.append((first, label))
    if twins:
        a, b = (ascii(label[:99]) for label in twins[0])
        warn(
            f"{origin}: the labels {a} and {b} look alike, but differ in spaces, "
            "invisible characters or Unicode form, and were read as two nodes."
            f"{_so_do_more(twins)} Spell them alike if they are one."
        )


def _so_do_more(twins: list[Any]) -> str:
    if len(twins) == 1:
        return ""
    if len(twins) == 2:
        return " That holds for one more pair."
    return f" That holds for {len(twins) - 1:,} more pairs."


def _warn_of_types(origin: str, labels: list[Any], texts: set[str]) -> None:
    """pandas reads one column as numbers, and the other as text for a single word."""
    twins = [x for x in labels if not isinstance(x, str) and as_text(x) in texts]
    if twins:
        warn(
            f"{origin}: the labels {brief(twins[0])} and {brief(as_text(twins[0]))} "
            "differ only in their type, and were read as two nodes."
            f"{_so_do_more(twins)} If they are one, give all labels one type, as "
            "read_csv(dtype=str) does."
        )


def new_labels(table: Table, column: int, ids: list[Any]) -> dict[Any, str]:
    """From each id to its label. Two nodes must not merge because they share one."""
    new = {id: x for id, x in zip(ids, table.cells(column), strict=True) if x}
    owners: dict[str, Any] = {}
    for row, id in enumerate(ids):
        if id not in new or owners.setdefault(new[id], id) != id:
            raise table.error(
                f"its {table.title(column)}, {brief(new.get(id, ''))}, is empty or "
                "shared with another node. Leave out label=.",
                row,
            )
    return new
