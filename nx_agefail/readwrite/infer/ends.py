"""Inference of the two columns that hold the ends of the edges.

The user's choice counts first, then the columns' names, then how their values overlap.
Position decides last, and causes a warning unless the values support it.
"""

from collections.abc import Iterable, Sequence
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from nx_agefail.advice import advise
from nx_agefail.exceptions import AgeFailError
from nx_agefail.readwrite.infer import contents, vocabulary
from nx_agefail.readwrite.infer.dates import (
    column_kind,
    date_candidates,
    free_columns,
    single_column,
)
from nx_agefail.readwrite.table import Table
from nx_agefail.times.parsing import is_date

MAX_CELLS = 400_000  # enough to tell which columns share their values
MAX_CANDIDATES = 100  # columns, of which every pair is scored
# Limits on the Jaccard index of two columns' values. Ends have a third in a tree, and
# less where few nodes send to many. A row's number and a rating have next to none.
PLAUSIBLE_OVERLAP = 0.05
CONVINCING_OVERLAP = 0.5
# Two columns of flags or roles share all their values too, but have few.
MANY_VALUES = 20
MAX_EDGES_PER_NODE = 5  # on a map, even with both directions of each street


class Overlap(NamedTuple):
    """The numbers of distinct values that are in both of two columns, and in either."""

    source: int
    target: int
    both: int
    either: int

    @property
    def pair(self) -> tuple[int, int]:
        return self.source, self.target

    @property
    def jaccard(self) -> float:
        return self.both / max(self.either, 1)

    @property
    def score(self) -> float:
        """Return a score that is high if the columns share many and most values."""
        return self.both * self.jaccard

    def is_convincing(self, rows: int) -> bool:
        enough = max(3, min(MANY_VALUES, rows / 2))
        return self.jaccard >= CONVINCING_OVERLAP and self.either >= enough


class Ends(NamedTuple):
    """The columns of the two ends."""

    source: int
    target: int
    #: The warning to issue, if the rest of the table can be read with these.
    warning: str = ""


def overlaps(
    table: Table, pairs: Sequence[tuple[int, int]], in_full: bool = False
) -> list[Overlap]:
    """Return the overlap of each pair of columns, in all rows or in the first ones."""
    columns = sorted({column for pair in pairs for column in pair})
    if not in_full:  # every tenth row of a long path would share nothing
        table = table.take(np.arange(min(table.length, MAX_CELLS // len(columns))))
    cells, codes = table.distinct(*columns)
    by_column = dict(zip(columns, codes.reshape(table.length, -1).T, strict=True))
    is_filled = np.array(list(map(bool, cells)))
    has = {}
    for column, own in by_column.items():
        has[column] = is_filled & (np.bincount(own, minlength=len(cells)) > 0)
    found = []
    for u, v in pairs:
        both = int(np.count_nonzero(has[u] & has[v]))
        if np.mean(by_column[u] == by_column[v]) > 1 / 2:
            both = 0  # one is a copy of the other, and its edges would be loops
        found.append(Overlap(u, v, both, int(np.count_nonzero(has[u] | has[v]))))
    return found


def find_ends(
    table: Table, u: int | None, v: int | None, time: int | None, name: int | None
) -> Ends:
    """Return the columns of the two ends.

    `u` and `v` are the user's choices or None.
    """
    if u is None and v is None:
        pairs = _named_pairs(table, free_columns(table, time))
        if len(pairs) == 1:
            return Ends(*pairs[0])
        if pairs:
            best = max(overlaps(table, pairs), key=lambda x: x.score)
            return _with_warning(
                table, best, "of several pairs that are named like ends"
            )
    if u is None:
        u = _named_end(table, "source", free_columns(table, v, time))
    if v is None:
        v = _named_end(table, "target", free_columns(table, u, time))
    if u is not None and v is not None:
        return Ends(u, v)
    spare = _spare_columns(table, [u, v].count(None), u, v, time, name)
    if u is not None:
        return _by_values(table, [(u, i) for i in spare])
    if v is not None:
        return _by_values(table, [(i, v) for i in spare])
    return _by_values(table, list(combinations(spare, 2)))


def plain_ends(table: Table, shapes: int | None) -> list[Overlap]:
    """Return the column pairs that make a table an edge list despite its geometry."""
    free = free_columns(table, shapes)
    if not table.has_header and len(free) > 1:  # then by convention the ends come first
        firsts = overlaps(table, [(free[0], free[1])])
        return [x for x in firsts if x.jaccard >= PLAUSIBLE_OVERLAP]
    pairs = [
        (i, j)
        for i, j in _named_pairs(table, free)
        if vocabulary.are_plain_opposites(table.names[i], table.names[j])
    ]
    sources = columns_named(table, vocabulary.SOURCE, free)
    pairs += product(sources, columns_named(table, vocabulary.TARGET, free))
    if pairs:
        return overlaps(table, pairs, in_full=True)
    return []


def end_like_pairs(table: Table, shapes: int | None) -> list[tuple[int, int]]:
    """Return the pairs of columns whose names and values both look like ends."""
    free = free_columns(table, shapes)
    sources = columns_named(table, vocabulary.SOURCE, free)
    pairs = [*product(sources, columns_named(table, vocabulary.TARGET, free))]
    pairs += _named_pairs(table, free)
    if not pairs:
        return []
    # A network has about as many nodes as edges. Two columns of materials have few.
    return [
        x.pair
        for x in overlaps(table, pairs, in_full=True)
        if x.jaccard >= PLAUSIBLE_OVERLAP
        and x.either >= table.length / MAX_EDGES_PER_NODE
    ]


def columns_named(table: Table, pattern: str, among: Iterable[int]) -> list[int]:
    return [i for i in among if vocabulary.matches(pattern, table.names[i])]


def _named_pairs(table: Table, free: list[int]) -> list[tuple[int, int]]:
    """Return the pairs of columns with matching names, such as FROMMH and TOMH."""
    if table.defined_ends:
        return [table.defined_ends]
    sources = columns_named(table, vocabulary.SOURCE, free)
    targets = columns_named(table, vocabulary.TARGET, free)
    letters = {table.names[i].casefold(): i for i in sources}
    if set(letters) == {"u", "i"} and not targets:  # a user and an item
        return [(letters["u"], letters["i"])]
    # One such name alone may be of something else, like the source of a record.
    if sources and targets:
        return []
    pairs = [
        (i, j)
        for i, j, *_ in vocabulary.opposite_names(table.names)[:MAX_CANDIDATES]
        if all(x in free and _may_hold_labels(table, x) for x in (i, j))
    ]
    joints = columns_named(table, vocabulary.JOINT, free)
    return [(i, j) for i, j in pairs if i in joints] or pairs


def _may_hold_labels(table: Table, column: int) -> bool:
    """Return False for dates, levels and coordinates, which also come in pairs."""
    name = table.names[column]
    words = vocabulary.column_role(name).words - {"z"}  # a cable has an A and a Z end
    if words & (vocabulary.AMOUNT | vocabulary.TIME):
        return False
    if any(x % 1 for x in contents.numbers_in(table.sample(column))):
        return vocabulary.matches(vocabulary.JOINT, name)  # manholes 1.1, 1.2 and so on
    holds = table.content(column)
    return holds == "text" or (holds != "dates" and not _is_time_column(table, column))


def _is_time_column(table: Table, column: int) -> bool:
    """Return whether a column holds times, judging by its name and its cells."""
    if vocabulary.column_role(table.names[column]).is_sure:
        return True
    has_times = table.content(column) in ("dates", "Unix times", "years")
    return has_times and column_kind(table, column) in ("arrival", "time", "end")


def _named_end(table: Table, option: str, free: list[int]) -> int | None:
    pattern = vocabulary.SOURCE if option == "source" else vocabulary.TARGET
    found = columns_named(table, pattern, free)
    # "from" and "to" may also head the dates between which an edge lasted.
    if len(found) > 1:
        undated = [i for i in found if not any(map(is_date, table.sample(i)))]
        found = undated or found
    return single_column(table, found, option)


def _by_values(table: Table, pairs: list[tuple[int, int]]) -> Ends:
    """Choose the ends among candidate pairs, by the overlap of their values.

    Without a header, the first pair wins by convention unless another overlaps far
    more. Any choice that the values do not clearly support causes a warning.
    """
    if not pairs:
        raise _unclear_error(table)
    # By convention the ends come first, unless the columns have names.
    has_convention = len(pairs) == 1 or not table.has_header
    scored = overlaps(table, pairs)
    first = scored[0]
    best = max(scored, key=lambda x: x.score)
    if has_convention and (best != first or first.jaccard < PLAUSIBLE_OVERLAP):
        # The first rows of a large, sparse network may name each node only once.
        first, best = overlaps(table, [first.pair, best.pair], in_full=True)
        best = max(first, best, key=lambda x: x.score)
    if best.source != first.source and _counts_rows(table, first.source):
        raise _unclear_error(table)
    may_win = not has_convention or _beats_convention(table, best, first)
    if may_win and best.is_convincing(table.length):
        return _with_warning(table, best, "since their values overlap most")
    if not has_convention:
        raise _unclear_error(table)
    how = "by their position" if len(pairs) > 1 else "since no other column is left"
    if best.both > first.both:
        rivals = f"{table.title(best.source)} and {table.title(best.target)}"
        return _with_warning(
            table, first, f"{how}, although {rivals} share more values"
        )
    if first.jaccard < PLAUSIBLE_OVERLAP:
        return _with_warning(
            table, first, f"{how}, although they share few or no values"
        )
    return Ends(*first.pair)


def _beats_convention(table: Table, best: Overlap, first: Overlap) -> bool:
    if first.jaccard >= best.jaccard / 4:
        return False
    # Labels, steps and weights that all count from 1 overlap by accident. So numbers
    # win only if what gives way is in order, as the times of a log are, and they not.
    if table.content(best.source) == "text":
        return True
    swapped = set(best.pair) ^ set(first.pair)
    return all(_is_in_order(table, i) == (i in first.pair) for i in swapped)


def _is_in_order(table: Table, column: int) -> bool:
    numbers = contents.numbers_in(table.sample(column))
    return len(set(numbers)) > 1 and numbers == sorted(numbers)


def _spare_columns(table: Table, needed: int, *taken: int | None) -> list[int]:
    """Return the free columns, without weights and, if enough remain, without times."""
    free = free_columns(table, *taken)
    weights = columns_named(table, vocabulary.WEIGHT, free)
    if len(free) > needed:
        free = [i for i in free if not _is_time_column(table, i)]
    free = [i for i in free if i not in weights][:MAX_CANDIDATES]
    times = [i for i in date_candidates(table, "time", *taken) if i in free]
    # Long numbers as labels look like Unix times, but both ends have them.
    if needed == 2 and len(free) > 1 and times[:2] == free[:2]:
        [overlap] = overlaps(table, [(free[0], free[1])])
        if (overlap.both or len(times) == 2) and table.content(free[0]) != "dates":
            times = times[2:]
    if len(free) - len(times) < needed:
        return free
    return [i for i in free if i not in times]


def _counts_rows(table: Table, column: int) -> bool:
    """Return whether an unnamed column may be the index of a saved frame."""
    first = table.sample(column)[0]
    if table.has_header or first not in ("0", "1") or table.length < 2:
        return False
    return all(x == str(i) for i, x in enumerate(table.cells(column), int(first)))


def _with_warning(table: Table, ends: Overlap, reason: str) -> Ends:
    """Return these ends, with a warning that gives the reason for choosing them."""
    u, v = ends.pair
    warning = (
        f"{table.origin}: {table.title(u)} and {table.title(v)} were taken for the "
        f"ends of the edges, {reason}. "
        + advise(
            "If they are, pass {source} and {target}; if not, name the right ones.",
            source=table.choice(u),
            target=table.choice(v),
        )
    )
    return Ends(u, v, warning)


def _unclear_error(table: Table) -> AgeFailError:
    return table.error(
        "it is not clear which two columns are the endpoints. There are: "
        f"{table.list_columns('source')}. "
        + advise("Choose them with {source} and {target}.")
    )
