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
SMALL_WEIGHT = 1_000  # numbers below this are no years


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
    """The columns that the user chose, then those with telling names, then the rest."""
    u = table.find("source", source)
    v = table.find("target", target)
    t = table.find("time", time)
    chosen = [i for i in (u, v, t) if i is not None]
    if len(set(chosen)) < len(chosen):
        raise table.error("source, target and time must be three different columns.")
    u, v = _named_ends(table, u, v, t)
    if t is None:
        times = _edge_times(table, u, v)
    else:
        times = [t]
    everything = free_columns(table)
    is_bare_triple = not table.has_header and len(everything) == 3
    if needs_time and is_bare_triple and len(times) != 1:
        # By custom the time comes last, unless the last two columns share labels.
        last = free_columns(table, u, v)[-1]
        if not times or (last in times and not _ends_come_last(table, everything)):
            u, v = _remaining_ends(table, u, v, [last])
            return EdgeColumns(u, v, [last], is_bare=not times)
        only(table, times, "time")  # which refuses them
    u, v = _remaining_ends(table, u, v, times)
    return EdgeColumns(u, v, times)


def _named_ends(
    table: Table, u: int | None, v: int | None, t: int | None
) -> tuple[int | None, int | None]:
    """The two ends, with any that was not chosen found by its name, if it can be."""
    if u is None and v is None:
        u, v = _paired(table, free_columns(table, t))
    if u is None:
        sources = _named(table, vocabulary.SOURCE, free_columns(table, v, t))
        u = _endpoint(table, sources, "source")
    if v is None:
        targets = _named(table, vocabulary.TARGET, free_columns(table, u, t))
        v = _endpoint(table, targets, "target")
    return u, v


def _paired(table: Table, free: list[int]) -> tuple[int | None, int | None]:
    """Endpoints that are known by each other: u with i, or device_a with device_b."""
    sources = _named(table, vocabulary.SOURCE, free)
    targets = _named(table, vocabulary.TARGET, free)
    letters = {table.names[i].casefold(): i for i in sources}
    if set(letters) == {"u", "i"} and not targets:  # a user and an item
        return letters["u"], letters["i"]
    if sources or targets:
        return None, None
    pairs = [
        (i, j)
        for i, j in vocabulary.twins(table.names) + vocabulary.opposites(table.names)
        if i in free and j in free and _may_hold_labels(table, i)
    ]
    if len(pairs) == 1:
        return pairs[0]
    return None, None


def _may_hold_labels(table: Table, column: int) -> bool:
    """Pairs such as x1 and x2, or start_date and end_date, are not the ends."""
    words = vocabulary.meaning(table.names[column]).words
    if words & (vocabulary.AMOUNT | vocabulary.TIME):
        return False
    return table.content(column) != "dates" and not _is_timely(table, column)


def _endpoint(table: Table, found: list[int], option: str) -> int | None:
    # "from" and "to" may also head the dates between which an edge lasted.
    if len(found) > 1:
        undated = [i for i in found if not any(map(is_date, table.sample(i)))]
        found = undated or found
    return only(table, found, option)


def _edge_times(table: Table, u: int | None, v: int | None) -> list[int]:
    free = free_columns(table, u, v)
    if len(free) <= [u, v].count(None):  # the ends need them all
        return []
    found = guess_dates.candidates(table, "time", u, v)
    if any(kind_of(table, i) in ("arrival", "time") for i in found):
        return found
    # Long numeric labels look like Unix times, but both endpoints share them.
    may_be_ends = u is None and v is None and {free[0], free[1]} <= set(found)
    if may_be_ends and (len(found) == 2 or _overlap(table, free[0], free[1])):
        return found[2:]
    return found


def _overlap(table: Table, a: int, b: int) -> float:
    """The share of two columns' distinct cells that are in both."""
    step = table.length // OVERLAP_ROWS + 1
    left = set(table.cells(a, step))
    right = set(table.cells(b, step))
    return len(left & right) / len(left | right)


def _remaining_ends(
    table: Table, u: int | None, v: int | None, times: list[int]
) -> tuple[int, int]:
    """The two ends, with any that is still unknown taken from the columns left."""
    if u is not None and v is not None:
        return u, v
    needed = [u, v].count(None)
    free = _unexplained(table, free_columns(table, u, v, *times), needed, len(times))
    is_settled = len(free) == needed
    if len(free) > needed and not table.has_header:  # then the ends come first
        is_settled = needed == 1 or not _may_be_index(table, free)
    if not is_settled:
        raise table.error(
            "it is not clear which two columns are the endpoints. There are: "
            f"{table.listing('source')}. Choose them with source= and target=."
        )
    if u is None:
        u = free.pop(0)
    if v is None:
        v = free.pop(0)
    return u, v


def _unexplained(table: Table, free: list[int], needed: int, times: int) -> list[int]:
    """Without weights, and without columns about time while there are any to spare."""
    weights = _named(table, vocabulary.WEIGHT, free)
    if len(free) > needed:
        free = [i for i in free if not _is_timely(table, i)]
    free = [i for i in free if i not in weights]
    if len(free) + times > needed:
        free = [i for i in free if not vocabulary.meaning(table.names[i]).is_sure]
    return free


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
    left = [cell.endswith(".0") for cell in table.sample(u)]
    right = [cell.endswith(".0") for cell in table.sample(v)]
    is_one_sided = (all(left) and not any(right)) or (all(right) and not any(left))
    if table.length > 2 and is_one_sided:
        warn(
            f"{table.origin}: labels end in '.0' at one end of the edges only "
            f"({some(table.sample(i)[0] for i in (u, v))}). Labels are text, so 7.0 is "
            "not 7."
        )


def warn_of_weights(table: Table, column: int, times: Times) -> None:
    """Small numbers are more likely weights, unless they count steadily upwards."""
    keys = times.keys
    least = times.at(int(keys.argmin()))
    most = times.at(int(keys.argmax()))
    if isinstance(least, datetime):
        return
    distinct = len(np.unique(keys))
    is_steady = np.all(keys[:-1] <= keys[1:]) and distinct > min(len(keys) / 2, 10)
    if is_steady:
        looks_like_weights = most <= 1  # shares that were sorted
    else:
        # Years and Unix times are large, and steps that begin low are many.
        has_few_small = least < SMALL_WEIGHT and distinct < SMALL_WEIGHT
        looks_like_weights = most < SMALL_WEIGHT or has_few_small
    if looks_like_weights:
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
    if index is None:
        in_index = 0
    else:
        in_index = _matches(index, 0, labels)
    if index is None or 2 * in_index < min(len(labels), table.length):
        return table, _best_column(table, wanted, labels)
    # The index matches the labels, but row numbers match integer labels by accident.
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
    """The likeliest column that holds at least half of the labels that it could."""
    tiers = _tiers_of_labels(table, wanted)
    for tier in tiers:
        matches = {i: _matches(table, i, labels) for i in tier}
        best = max(tier, key=matches.__getitem__)
        if 2 * matches[best] >= min(len(labels), table.length):
            rivals = [i for i in tier if matches[i] == matches[best]]
            if any(table.cells(i) != table.cells(best) for i in rivals if i != best):
                only(table, rivals, "label")  # which refuses them
            return best
    raise _no_match(table, tiers[0][0], labels)


def _tiers_of_labels(table: Table, wanted: ColumnChoice) -> list[list[int]]:
    """Groups of columns that could hold the labels, the likeliest first."""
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
    tiers = [_named(table, vocabulary.LABEL, everything), free, everything]
    return [tier for tier in tiers if tier]


def _no_match(table: Table, column: int, labels: Collection[str]) -> AgeFailError:
    cells = set(table.cells(column))
    theirs = next((cell for cell in table.cells(column) if cell not in labels), "")
    ours = next((label for label in labels if label not in cells), "")
    return table.error(
        f"{table.title(column)} matches only {len(cells.intersection(labels)):,} of "
        f"the {len(labels):,} labels on the edges. It has {brief(theirs)} where the "
        f"edges have {brief(ours)}. Spell them alike, or choose a column with label=."
    )
