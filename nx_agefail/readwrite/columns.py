"""Which columns hold the endpoints, the times and the labels: guessed only if safe."""

import re
from collections.abc import Collection, Iterable
from itertools import pairwise
from typing import Any, NamedTuple

from nx_agefail.dates import is_date
from nx_agefail.exceptions import brief
from nx_agefail.readwrite import names
from nx_agefail.readwrite.table import Column, Table


class EdgeColumns(NamedTuple):
    source: int
    target: int
    time: int | None
    is_bare: bool = False  # the time is merely the third of three nameless columns


def _named(table: Table, pattern: re.Pattern[str], among: Iterable[int]) -> list[int]:
    return [i for i in among if names.means(pattern, table.names[i])]


def _free(table: Table, *taken: int | None) -> list[int]:
    """Columns that are not taken, not empty, and not the index of a data frame."""
    return [
        i
        for i, name in enumerate(table.names)
        if i not in taken
        and not (i == 0 and table.has_header and names.means(names.INDEX, name))
        and (name or any(table.sample(i)))
    ]


def _only(table: Table, found: list[int], option: str) -> int | None:
    if len(found) > 1:
        raise table.error(
            f"several columns could be the {option}: {table.listing(found)}. "
            f"Choose one with {option}=."
        )
    return found[0] if found else None


def time_candidates(table: Table, option: str, *taken: int | None) -> list[int]:
    """The columns with a usual name; failing that, those that hold dates."""
    free = _free(table, *taken)
    exact = [i for i in free if table.names[i].casefold() == "birth" == option]
    births = _named(table, names.BIRTH, free) if option == "birth" else []
    if found := exact or births or _named(table, names.TIME, free):
        return found
    barred = _named(table, names.WEIGHT, free) + _named(table, names.NOT_ARRIVAL, free)
    return [
        i for i in free if i not in barred and names.look_like_times(table.sample(i))
    ]


def time_column(table: Table, option: str, wanted: Column, *taken: int) -> int | None:
    if wanted is None:
        return _only(table, time_candidates(table, option, *taken), option)
    found = table.find(option, wanted)
    if found in taken:
        raise table.error(f"{option}={brief(wanted)} holds the labels. Choose another.")
    return found


def edge_columns(
    table: Table, source: Column, target: Column, time: Column, needs_time: bool
) -> EdgeColumns:
    u, v = table.find("source", source), table.find("target", target)
    t = table.find("time", time)
    chosen = [i for i in (u, v, t) if i is not None]
    if len(set(chosen)) < len(chosen):
        raise table.error("source, target and time must be three different columns.")
    if u is None:
        u = _endpoint(table, _named(table, names.SOURCE, _free(table, v, t)), "source")
    if v is None:
        v = _endpoint(table, _named(table, names.TARGET, _free(table, u, t)), "target")
    times = [t] if t is not None else _edge_times(table, u, v)
    is_bare = needs_time and not table.has_header and len(_free(table)) == 3
    if is_bare and len(times) != 1:
        last = _free(table, u, v)[-1]
        if not times or (last in times and not _ends_come_last(table, _free(table))):
            return EdgeColumns(*_endpoints(table, u, v, [last]), last, not times)
    if needs_time:
        _only(table, times, "time")
    t = times[0] if len(times) == 1 else None
    if t is None and needs_time:
        raise table.error(
            f"no column is clearly the time. There are: {table.listing()}. Choose one "
            "with time=, or take births from a node table with nodes= and birth=."
        )
    return EdgeColumns(*_endpoints(table, u, v, times), t)


def _endpoint(table: Table, found: list[int], option: str) -> int | None:
    # "from" and "to" may also head the dates between which an edge lasted.
    if len(found) > 1:
        undated = [i for i in found if not any(map(is_date, table.sample(i)))]
        found = undated or found
    return _only(table, found, option)


def _edge_times(table: Table, u: int | None, v: int | None) -> list[int]:
    free = _free(table, u, v)
    if len(free) <= (u is None) + (v is None):
        return []
    found = time_candidates(table, "time", u, v)
    if any(names.means(names.TIME, table.names[i]) for i in found):
        return found
    # Long numeric labels look like Unix times, but both endpoints share them.
    if u is None and v is None and {free[0], free[1]} <= set(found):
        return (
            found[2:] if _overlap(table, free[0], free[1]) or len(found) == 2 else found
        )
    return found


def _overlap(table: Table, a: int, b: int) -> float:
    left, right = set(table.cells(a)), set(table.cells(b))
    return len(left & right) / len(left | right)


def _endpoints(
    table: Table, u: int | None, v: int | None, times: list[int]
) -> tuple[int, int]:
    if u is not None and v is not None:
        return u, v
    free, needed = _free(table, u, v, *times), (u is None) + (v is None)
    weights = _named(table, names.WEIGHT, free)
    free = [i for i in free if i not in weights]
    is_settled = len(free) == needed or (len(free) > needed and not table.has_header)
    if not is_settled or (len(free) > needed == 2 and _may_be_index(table, free)):
        raise table.error(
            f"it is not clear which two columns are the endpoints. There are: "
            f"{table.listing()}. Choose them with source= and target=."
        )
    return free.pop(0) if u is None else u, free.pop(0) if v is None else v


def _may_be_index(table: Table, free: list[int]) -> bool:
    """Whether a nameless first column counts rows, and the next two fit better."""
    first = table.cells(free[0])
    if first[0] not in ("0", "1") or len(first) < 2:
        return False
    counts = all(cell == str(i) for i, cell in enumerate(first, int(first[0])))
    return counts and _overlap(table, *free[1:3]) >= _overlap(table, *free[:2])


def _ends_come_last(table: Table, three: list[int]) -> bool:
    return _overlap(table, *three[1:]) > _overlap(table, *three[:2])


def only_one_has_decimals(table: Table, u: int, v: int) -> bool:
    """As when pandas has turned one column of integer labels into floats."""
    ends = [[cell.endswith(".0") for cell in table.sample(i)] for i in (u, v)]
    return table.length > 2 and min(map(any, ends)) < max(map(all, ends))


def look_like_weights(times: list[Any]) -> bool:
    """Small numbers, unless they count steadily upwards."""
    distinct = len(set(times))
    if all(a <= b for a, b in pairwise(times)) and distinct > min(len(times) / 2, 10):
        return bool(max(times) <= 1)
    return bool(max(times) < 1_000 or min(times) < 1_000 > distinct)


def label_column(table: Table, wanted: Column, labels: Collection[str]) -> int:
    """The node table's column that joins it to the edges' `labels`."""
    chosen = table.find("label", wanted)
    everything = list(range(len(table.names)))
    usual = _named(table, names.LABEL, everything)
    free = _free(table) if table.has_header else _free(table)[:1]
    tiers = [usual, free, everything] if chosen is None else [[chosen]]
    for tier in filter(None, tiers):
        columns = {i: set(table.cells(i)) for i in tier}
        matches = {i: sum(x in labels for x in cells) for i, cells in columns.items()}
        best = max(tier, key=matches.__getitem__)
        if 2 * matches[best] >= min(len(labels), table.length):
            rivals = [i for i in tier if matches[i] == matches[best]]
            if any(table.cells(i) != table.cells(best) for i in rivals if i != best):
                _only(table, rivals, "label")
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
