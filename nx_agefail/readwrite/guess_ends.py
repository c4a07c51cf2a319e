"""Which columns hold the endpoints and the labels: guessed only if that is safe."""

from collections.abc import Collection, Iterable
from datetime import datetime
from typing import NamedTuple

import numpy as np

from nx_agefail.core.parsing import is_date, is_number
from nx_agefail.core.times import Times
from nx_agefail.exceptions import AgeFailError, brief, some, warn
from nx_agefail.readwrite import guess_dates, vocabulary
from nx_agefail.readwrite.guess_dates import free_columns, kind_of, only
from nx_agefail.readwrite.table import NAME_THE_INDEX, ColumnChoice, Table

OVERLAP_ROWS = 200_000  # enough to tell whether two columns share their labels


class EdgeColumns(NamedTuple):
    source: int
    target: int
    times: list[int]  # the columns with the best claim to be the time
    is_bare: bool = False  # the time is merely the third of three nameless columns


def _named(table: Table, pattern: str, among: Iterable[int]) -> list[int]:
    return [i for i in among if vocabulary.means(pattern, table.names[i])]


def edge_columns(
    table: Table,
    source: ColumnChoice,
    target: ColumnChoice,
    time: ColumnChoice,
    needs_time: bool,
) -> EdgeColumns:
    u, v = table.find("source", source), table.find("target", target)
    t = table.find("time", time)
    chosen = [i for i in (u, v, t) if i is not None]
    if len(set(chosen)) < len(chosen):
        raise table.error("source, target and time must be three different columns.")
    if u is None and v is None:
        u, v = _paired(table, free_columns(table, t))
    if u is None:
        u = _endpoint(
            table, _named(table, vocabulary.SOURCE, free_columns(table, v, t)), "source"
        )
    if v is None:
        v = _endpoint(
            table, _named(table, vocabulary.TARGET, free_columns(table, u, t)), "target"
        )
    times = [t] if t is not None else _edge_times(table, u, v)
    everything = free_columns(table)
    if needs_time and not table.has_header and len(everything) == 3 and len(times) != 1:
        last = free_columns(table, u, v)[-1]
        if not times or (last in times and not _ends_come_last(table, everything)):
            return EdgeColumns(*_endpoints(table, u, v, [last]), [last], not times)
        only(table, times, "time")
    return EdgeColumns(*_endpoints(table, u, v, times), times)


def _paired(table: Table, free: list[int]) -> tuple[int | None, int | None]:
    """Endpoints that are known by each other: u with i, or device_a with device_b."""
    sources, targets = (
        _named(table, x, free) for x in (vocabulary.SOURCE, vocabulary.TARGET)
    )
    letters = {table.names[i].casefold(): i for i in sources}
    if set(letters) == {"u", "i"} and not targets:
        return letters["u"], letters["i"]
    pairs = [
        (i, j)
        for i, j in vocabulary.twins(table.names) + vocabulary.opposites(table.names)
        if {i, j} <= set(free)
        and not vocabulary.meaning(table.names[i]).words
        & (vocabulary.AMOUNT | vocabulary.TIME)
        and table.content(i) != "dates"
        and not _is_timely(table, i)
    ]
    return pairs[0] if len(pairs) == 1 and not (sources or targets) else (None, None)


def _endpoint(table: Table, found: list[int], option: str) -> int | None:
    # "from" and "to" may also head the dates between which an edge lasted.
    if len(found) > 1:
        undated = [i for i in found if not any(map(is_date, table.sample(i)))]
        found = undated or found
    return only(table, found, option)


def _edge_times(table: Table, u: int | None, v: int | None) -> list[int]:
    free = free_columns(table, u, v)
    if len(free) <= (u is None) + (v is None):
        return []
    found = guess_dates.candidates(table, "time", u, v)
    if any(kind_of(table, i) in ("arrival", "time") for i in found):
        return found
    # Long numeric labels look like Unix times, but both endpoints share them.
    if u is None and v is None and {free[0], free[1]} <= set(found):
        return (
            found[2:] if _overlap(table, free[0], free[1]) or len(found) == 2 else found
        )
    return found


def _overlap(table: Table, a: int, b: int) -> float:
    left, right = (
        set(table.cells(i, table.length // OVERLAP_ROWS + 1)) for i in (a, b)
    )
    return len(left & right) / len(left | right)


def _endpoints(
    table: Table, u: int | None, v: int | None, times: list[int]
) -> tuple[int, int]:
    if u is not None and v is not None:
        return u, v
    free, needed = free_columns(table, u, v, *times), (u is None) + (v is None)
    weights = _named(table, vocabulary.WEIGHT, free)
    free = [
        i
        for i in free
        if i not in weights and (len(free) <= needed or not _is_timely(table, i))
    ]
    free = [
        i
        for i in free
        if not vocabulary.meaning(table.names[i]).is_sure
        or len(free) + len(times) <= needed
    ]
    is_settled = len(free) == needed or (len(free) > needed and not table.has_header)
    if not is_settled or (len(free) > needed == 2 and _may_be_index(table, free)):
        raise table.error(
            "it is not clear which two columns are the endpoints. There are: "
            f"{table.listing('source')}. Choose them with source= and target=."
        )
    return free.pop(0) if u is None else u, free.pop(0) if v is None else v


def _is_timely(table: Table, column: int) -> bool:
    """Whether both its name and its cells say that a column tells of time."""
    has_times = table.content(column) in ("dates", "Unix times", "years")
    return has_times and kind_of(table, column) in ("arrival", "time", "end")


def _may_be_index(table: Table, free: list[int]) -> bool:
    """Whether a nameless first column counts rows, and the next two fit better."""
    if table.sample(free[0])[0] not in ("0", "1") or table.length < 2:
        return False
    first = table.cells(free[0])
    counts = all(cell == str(i) for i, cell in enumerate(first, int(first[0])))
    return counts and _overlap(table, *free[1:3]) >= _overlap(table, *free[:2])


def _ends_come_last(table: Table, three: list[int]) -> bool:
    return _overlap(table, *three[1:]) > _overlap(table, *three[:2])


def warn_of_floats(table: Table, u: int, v: int) -> None:
    """pandas may have turned one column of integer labels into floats."""
    ends = [[cell.endswith(".0") for cell in table.sample(i)] for i in (u, v)]
    if table.length > 2 and min(map(any, ends)) < max(map(all, ends)):
        warn(
            f"{table.origin}: labels end in '.0' at one end of the edges only "
            f"({some(table.sample(i)[0] for i in (u, v))}). Labels are text, so 7.0 is "
            "not 7."
        )


def warn_of_weights(table: Table, column: int, times: Times) -> None:
    """Small numbers are more likely weights, unless they count steadily upwards."""
    keys, distinct = times.keys, len(np.unique(times.keys))
    least, most = times.at(int(keys.argmin())), times.at(int(keys.argmax()))
    if isinstance(least, datetime):
        return
    is_steady = np.all(keys[:-1] <= keys[1:]) and distinct > min(len(keys) / 2, 10)
    if most <= 1 if is_steady else most < 1_000 or least < 1_000 > distinct:
        warn(
            f"{table.origin}: {table.title(column)} was read as the time, but it looks "
            f"like weights ({', '.join(table.sample(column)[:5])}). If it is the time, "
            f"pass time={column}."
        )


def label_column(
    table: Table, wanted: ColumnChoice, labels: Collection[str], ends: Collection[str]
) -> tuple[Table, int]:
    """The column that joins a node table to the edges' `labels`.

    It comes with its table, which is another one if it is a frame's unnamed index.
    `ends` are the names of the edges' two columns.
    """
    index = table.unnamed_index() if wanted is None else None
    in_index = 0 if index is None else _matches(index, 0, labels)
    if index is None or 2 * in_index < min(len(labels), table.length):
        return table, _best_column(table, wanted, labels)
    try:
        column = _best_column(table, wanted, labels)
    except AgeFailError:
        if _named(table, vocabulary.LABEL, range(len(table.names))):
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
        f"labels. Choose the column with label=. {NAME_THE_INDEX}"
    )


def _names_labels(name: str, ends: Collection[str]) -> bool:
    """Whether a column's name, such as id, or router beside router_a, says so."""
    parts = vocabulary.meaning(name).words
    if vocabulary.means(vocabulary.LABEL, name) or parts & (
        vocabulary.IDENTIFIER | vocabulary.NAMING
    ):
        return True
    return not name or any(parts & vocabulary.meaning(end).words for end in ends)


def _matches(table: Table, column: int, labels: Collection[str]) -> int:
    return sum(cell in labels for cell in table.distinct(column)[0])


def _best_column(table: Table, wanted: ColumnChoice, labels: Collection[str]) -> int:
    chosen = table.key if wanted is None else table.find("label", wanted)
    everything = list(range(len(table.names)))
    usual = _named(table, vocabulary.LABEL, everything)
    free = free_columns(table) if table.has_header else free_columns(table)[:1]
    tiers = [usual, free, everything] if chosen is None else [[chosen]]
    for tier in filter(None, tiers):
        matches = {i: _matches(table, i, labels) for i in tier}
        best = max(tier, key=matches.__getitem__)
        if 2 * matches[best] >= min(len(labels), table.length):
            rivals = [i for i in tier if matches[i] == matches[best]]
            if any(table.cells(i) != table.cells(best) for i in rivals if i != best):
                only(table, rivals, "label")
            return best
    best = next(filter(None, tiers))[0]
    cells = set(table.cells(best))
    theirs = next((x for x in table.cells(best) if x not in labels), "")
    ours = next((x for x in labels if x not in cells), "")
    raise table.error(
        f"{table.title(best)} matches only {sum(x in labels for x in cells):,} of the "
        f"{len(labels):,} labels on the edges. It has {brief(theirs)} where the edges "
        f"have {brief(ours)}. Spell them alike, or choose a column with label=."
    )
