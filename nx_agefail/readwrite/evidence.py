"""Which column holds the births or the times: one order of evidence for all formats."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from typing import Any

import numpy as np

from nx_agefail.core.arrays import Ints
from nx_agefail.core.times import Times, Timescale
from nx_agefail.exceptions import AgeFailError, brief, warn
from nx_agefail.readwrite import names, words
from nx_agefail.readwrite.table import Table

AGREEMENT_SAMPLE = 400  # rows on which two columns must give the same year


def free_columns(table: Table, *taken: int | None) -> list[int]:
    """Columns that are not taken, not empty, and not the index of a data frame."""
    return [
        i
        for i, name in enumerate(table.names)
        if i not in taken
        and not (i == 0 and table.has_header and _is_index(table))
        and (name or any(table.sample(i)))
    ]


def _is_index(table: Table) -> bool:
    return names.means(words.INDEX, table.names[0])


def kind_of(table: Table, column: int) -> names.Kind:
    """What a column's name says, where its cells bear that out."""
    meant, holds = names.meaning(table.names[column]), table.content(column)
    if meant.kind == "elapsed" and meant.words & words.ELAPSED == {"years"}:
        return "time" if holds == "years" else "elapsed"
    if meant.kind not in ("arrival", "time") or meant.is_sure or holds == "dates":
        return meant.kind
    # Capacities, serial numbers and journey times can look like years or Unix times.
    says_when = meant.words & {"year", "yr", "date"}
    if meant.words & (words.AMOUNT | words.IDENTIFIER) and not says_when:
        return "amount"
    is_well_named = meant.kind == "arrival" or bool(says_when)
    if holds == "years":
        return meant.kind if is_well_named else "other"
    scale = table.scale(column).unless_doubtful()
    if holds == "Unix times" or scale.kind == "digit dates":
        return meant.kind
    # Unix times that reach back before 1973 are weaker evidence, as years are.
    return meant.kind if scale.kind == "Unix times" and is_well_named else "other"


def _steps(table: Table, option: str, free: list[int]) -> Iterator[list[int]]:
    """The columns that each kind of evidence points to, the strongest first."""
    free = [i for i in free if table.content(i) != "nothing"]
    if option == "birth":
        yield [i for i in free if table.names[i] == "birth"]
    yield [i for i in free if i == table.defined]
    if option == "birth":
        yield [i for i in free if table.names[i].casefold() == "birth"]
    kinds = {i: kind_of(table, i) for i in free}
    for kind in ("arrival", "time"):
        named = {i: names.meaning(table.names[i]) for i in free if kinds[i] == kind}
        whole = [i for i in named if named[i].is_whole]
        # A birthday is no reason to pass over a date of joining, however it is named.
        if whole and all(named[i].words & words.BIRTHDAY for i in whole):
            whole += [i for i in named if not named[i].words & words.BIRTHDAY]
        yield whole or list(named)
    unexplained = [i for i in free if kinds[i] in ("nameless", "other")]
    yield [i for i in unexplained if table.content(i) in ("dates", "Unix times")]
    if option == "birth":
        yield [
            i for i in free if kinds[i] == "nameless" and table.content(i) == "years"
        ]


def candidates(table: Table, option: str, *taken: int | None) -> list[int]:
    """The columns with the best claim to be the `option`, "birth" or "time"."""
    return next(filter(None, _steps(table, option, free_columns(table, *taken))), [])


def choose(
    table: Table, option: str, found: list[int], dayfirst: bool | None
) -> int | None:
    """The one of the `found` columns to use, if that is no guess."""
    if len(found) > 1 and all(kind_of(table, i) in ("arrival", "time") for i in found):
        with suppress(AgeFailError):
            times = {i: table.times(i, dayfirst) for i in found}
            best = max(found, key=lambda i: _detail(times[i]))
            if all(_agree(times[best], other) for other in times.values()):
                found = [best]
    column = only(table, found, option)
    if (
        column is not None
        and column != table.defined
        and kind_of(table, column) == "other"
    ):
        warn(
            f"{table.origin}: {table.title(column)} was read as the {option}, because "
            f"it alone holds {table.content(column)}. Its name does not say that they "
            f"are arrivals. If they are, pass {option}={brief(table.names[column])}."
        )
    return column


def only(table: Table, found: list[int], option: str) -> int | None:
    if len(found) > 1:
        raise table.error(
            f"several columns could be the {option}: {table.listing(option, found)}. "
            f"Choose one with {option}=."
        )
    return found[0] if found else None


def _detail(times: Times) -> tuple[int, int, bool]:
    keys = times.keys[times.known]
    is_date = isinstance(times.at(int(times.known.argmax())), datetime)
    return len(keys), len(np.unique(keys)), is_date


def _agree(a: Times, b: Times) -> bool:
    """Whether two columns tell of the same events, as a date and its year do."""
    both = np.flatnonzero(a.known & b.known)
    rows = both[np.lexsort((b.keys[both], a.keys[both]))]
    if not len(rows) or np.any(b.keys[rows][1:] < b.keys[rows][:-1]):
        return False
    rows = rows[:: len(rows) // AGREEMENT_SAMPLE + 1]
    pairs = zip(_days(a, rows), _days(b, rows), strict=True)
    return all(x[: len(y)] == y[: len(x)] for x, y in pairs)


def _days(times: Times, rows: Ints) -> Iterator[tuple[Any, ...]]:
    """The year, month and day of each row; a plain number stands for itself."""
    scale = Timescale.of(times).unless_doubtful()
    for time in times.take(rows).tolist():
        day = scale.moment(time) if scale.is_encoded else time
        yield (day.year, day.month, day.day) if isinstance(day, datetime) else (day,)


def passed_over(table: Table, option: str, *taken: int | None) -> list[str]:
    """A sentence for each kind of column that tells of time, but not of a birth."""
    free = [
        i
        for i in free_columns(table, *taken)
        if table.content(i) not in ("text", "nothing")
    ]
    ends = [
        i for i in free if kind_of(table, i) == "end" and table.content(i) != "numbers"
    ]
    said = [
        f"{table.title(i)} is an end or a later event, not an arrival."
        for i in ends[:3]
    ]
    if option == "time":  # only nodes can be given an age
        return said
    for i in [i for i in free if kind_of(table, i) == "elapsed"][:3]:
        said.append(
            f"{table.title(i)} seems to be time elapsed: if larger is older, pass "
            f"age={brief(table.names[i])}."
        )
    return said


def advice(table: Table, option: str, *taken: int | None) -> list[str]:
    """What to do about a table in which no column is clearly the `option`."""
    said = passed_over(table, option, *taken)
    kinds = {i: kind_of(table, i) for i in free_columns(table, *taken)}
    numeric = [i for i in kinds if table.content(i) not in ("text", "nothing")]
    unexplained = [i for i in numeric if kinds[i] not in ("end", "elapsed")]
    possible = [i for i in unexplained if kinds[i] != "amount"]
    possible += [
        i
        for i in unexplained
        if table.content(i) == "years"
        and not names.meaning(table.names[i]).words & words.AMOUNT
    ]
    if years := [i for i in possible if table.content(i) == "years"]:
        name = brief(table.names[years[0]] or years[0])
        said.append(
            f"{table.title(years[0])} could be years: if they are years of arrival, "
            f"pass {option}={name}."
        )
    elif possible:
        elapsed = ", or with age= if larger is older" if option == "birth" else ""
        said.append(
            f"If one holds times of arrival, choose it with {option}={elapsed}."
        )
    return said
