"""Labels stay as written, with a warning where that may split one node in two."""

import re
import unicodedata
from typing import Any

from nx_agefail.exceptions import brief, warn
from nx_agefail.readwrite.frames import as_text
from nx_agefail.readwrite.table import Table

# Blank letters and variation selectors, which are invisible but not format characters.
_INVISIBLE = re.compile("[\u034f\u115f\u1160\u3164\ufe00-\ufe0f\uffa0]")
_UNUSUAL = re.compile(r"[^ -~]|  |^ | $")


def _as_seen(label: str) -> str:
    plain = _INVISIBLE.sub("", " ".join(label.split()))
    plain = "".join(x for x in plain if unicodedata.category(x) not in ("Cf", "Cc"))
    return " ".join(unicodedata.normalize("NFKC", plain).split())


def warn_of_lookalikes(origin: str, labels: list[Any]) -> None:
    texts = [x for x in labels if isinstance(x, str)]
    if 0 < len(texts) < len(labels):
        _warn_of_types(origin, labels, set(texts))
    joined = "|".join(["", *texts, ""])
    is_plain = joined.isascii() and joined.isprintable()
    if is_plain and not any(x in joined for x in ("  ", "| ", " |")):
        return
    unusual = list(filter(_UNUSUAL.search, texts))
    first = {x: x for x in set(texts).difference(unusual)}
    twins = [(a, b) for b in unusual if (a := first.setdefault(_as_seen(b), b)) != b]
    if twins:
        a, b = (ascii(x[:99]) for x in twins[0])
        more = f" So do {len(twins) - 1:,} more." if len(twins) > 1 else ""
        warn(
            f"{origin}: the labels {a} and {b} look alike, but differ in spaces, "
            f"invisible characters or Unicode form, and were read as two nodes.{more} "
            "Spell them alike if they are one."
        )


def _warn_of_types(origin: str, labels: list[Any], texts: set[str]) -> None:
    """pandas reads one column as numbers, and the other as text for a single word."""
    twins = [x for x in labels if not isinstance(x, str) and as_text(x) in texts]
    if twins:
        more = f" So do {len(twins) - 1:,} more." if len(twins) > 1 else ""
        warn(
            f"{origin}: the labels {brief(twins[0])} and {brief(as_text(twins[0]))} "
            f"differ only in their type, and were read as two nodes.{more} If they "
            "are one, give all labels one type, as read_csv(dtype=str) does."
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
