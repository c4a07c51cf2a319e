"""Inference of the column that holds the births or the times, in any format."""

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from typing import Any

import numpy as np

from nx_agefail.advice import Option, advise
from nx_agefail.exceptions import AgeFailError, short_repr, warn
from nx_agefail.readwrite.column_times import read_times
from nx_agefail.readwrite.infer import contents, vocabulary
from nx_agefail.readwrite.table import Table
from nx_agefail.times.column import Times
from nx_agefail.utils.arrays import Ints

AGREEMENT_SAMPLE = 400  # rows on which two columns must give the same year

# As in "spring 1990", "3 janvier 2001", 28012017 and 2001Q3, but not in an address.
_YEAR_INSIDE = re.compile(
    r"(?:[a-z]\.? |\d[./-]|^\d{3,4})(?:18|19|20)\d\d\b|^(?:18|19|20)\d\d[^\d\s.,]"
)


def free_columns(table: Table, *taken: int | None) -> list[int]:
    """Return the columns that are not taken, empty or a data frame's index."""
    passed = set(taken)
    if table.has_header and vocabulary.matches(vocabulary.INDEX, table.names[0]):
        passed.add(0)
    return [
        i
        for i, name in enumerate(table.names)
        if i not in passed and (name or any(table.sample(i)))
    ]


def column_kind(table: Table, column: int) -> vocabulary.NameKind:
    """Return the role that a column's name suggests, if its cells agree."""
    role = vocabulary.column_role(table.names[column])
    holds = table.content(column)
    # "years" heads years of service as often as years of the calendar.
    if role.kind == "elapsed" and role.words & vocabulary.ELAPSED == {"years"}:
        return "time" if holds == "years" else "elapsed"
    if role.kind not in ("arrival", "time") or role.is_sure or holds == "dates":
        return role.kind
    # Capacities, serial numbers and journey times can look like years or Unix times.
    is_amount = role.words & (vocabulary.AMOUNT | vocabulary.IDENTIFIER)
    if is_amount and not role.has_date_word:
        return "amount"
    is_well_named = role.kind == "arrival" or role.has_date_word
    if _holds_encoded_times(table, column, is_well_named):
        return role.kind
    return "other"


def _holds_encoded_times(table: Table, column: int, is_well_named: bool) -> bool:
    """Return whether numbers encode times. Weak evidence needs a fitting name."""
    holds = table.content(column)
    if holds == "years":
        return is_well_named
    kind = table.scale(column).unless_doubtful().kind
    if holds == "Unix times" or kind == "digit dates":
        return True
    # Unix times that reach back before 1973 are weaker evidence, as years are.
    return kind == "Unix times" and is_well_named


def _by_evidence(table: Table, option: str, free: list[int]) -> Iterator[list[int]]:
    """Yield the columns that each kind of evidence suggests, the strongest first."""
    # Our own name for a birth, as in a graph that was saved; then the format's own.
    if option == "birth":
        yield [i for i in free if table.names[i] == "birth"]
    if table.defined_time in free:
        yield [table.defined_time]
    if option == "birth":
        yield [i for i in free if table.names[i].casefold() == "birth"]
    # Next come the columns whose names suggest dates, and last those whose cells do.
    by_kind = defaultdict(list)
    for i in free:
        by_kind[column_kind(table, i)].append(i)
    yield _best_named(table, by_kind["arrival"])
    yield _best_named(table, by_kind["time"])
    unexplained = sorted(by_kind["nameless"] + by_kind["other"])
    yield [i for i in unexplained if table.content(i) in ("dates", "Unix times")]
    if option == "birth":
        yield [i for i in by_kind["nameless"] if table.content(i) == "years"]
    yield [i for i in by_kind["other"] if _may_hold_serials(table, i)]


def _may_hold_serials(table: Table, column: int) -> bool:
    """Return whether a column named for a time holds spreadsheet serial dates."""
    is_named = vocabulary.is_time_name(table.names[column])
    return is_named and table.scale(column).kind == "serial dates"


def _best_named(table: Table, columns: list[int]) -> list[int]:
    """Return the columns whose names are only about time, or else all of them."""
    role = {i: vocabulary.column_role(table.names[i]) for i in columns}
    birthdays = {i for i in columns if role[i].words & vocabulary.BIRTHDAY}
    whole = [i for i in columns if role[i].is_only_time]
    # A birthday is no reason to pass over a date of joining, however it is named.
    if whole and birthdays.issuperset(whole):
        whole += [i for i in columns if i not in birthdays]
    return whole or columns


def date_candidates(table: Table, option: str, *taken: int | None) -> list[int]:
    """Return the best candidate columns for `option`, which is "birth" or "time"."""
    free = [i for i in free_columns(table, *taken) if table.content(i) != "nothing"]
    for found in _by_evidence(table, option, free):
        if found:
            return found
    return []


def choose_date_column(
    table: Table, option: str, found: list[int], dayfirst: bool | None
) -> int | None:
    """Choose among the `found` columns, warning if the evidence is weak."""
    if len(found) > 1 and all(
        column_kind(table, i) in ("arrival", "time") for i in found
    ):
        found = one_if_alike(table, found, dayfirst)
        found = _without_records(table, option, found)
    column = single_column(table, found, option)
    if column is None or column == table.defined_time:
        return column
    taken = f"{table.origin}: {table.title(column)} was read as the {option}"
    confirm = advise("If they are, pass {}.", Option(option, table.choice(column)))
    is_guessed = column_kind(table, column) == "other"
    unread = [i for i in _not_understood(table) if i != column]
    if unread and not is_guessed:
        warn(
            f"{taken}. {table.title(unread[0])} is named for a date of arrival too, "
            f"but its cells, such as {short_repr(table.example(unread[0]))}, were not "
            "understood as dates. " + advise("Choose one with {}.", Option(option))
        )
    elif not vocabulary.is_trusted_date(table.names[column].removeprefix(table.prefix)):
        warn(
            f"{taken}, but its name does not say that these are dates of creation, "
            "installation or arrival. " + confirm
        )
    elif is_guessed:
        warn(
            f"{taken}, because its numbers could be a spreadsheet's serial dates. "
            + confirm
        )
    return column


def one_if_alike(table: Table, found: list[int], dayfirst: bool | None) -> list[int]:
    """Reduce columns that agree, such as a date and its year, to the most detailed."""
    with suppress(AgeFailError):
        times = {i: read_times(table, i, dayfirst).times for i in found}
        best = max(found, key=lambda i: _detail(times[i]))
        if all(_agree(times[best], other) for other in times.values()):
            return [best]
    return found


def _without_records(table: Table, option: str, found: list[int]) -> list[int]:
    """Prefer an installation date to the date on which a GIS created the record."""
    words = {i: vocabulary.column_role(table.names[i]).words for i in found}
    records = [i for i in found if words[i] & vocabulary.RECORDING]
    rest = [i for i in found if i not in records]
    if not records or len(rest) != 1 or not words[rest[0]] & vocabulary.INSTALLATION:
        return found
    warn(
        f"{table.origin}: {table.title(rest[0])} was read as the {option}, and "
        f"{table.title(records[0])} as the date of the record. "
        + advise("If that is right, pass {}.", Option(option, table.choice(rest[0])))
    )
    return rest


def _not_understood(table: Table) -> list[int]:
    """Return the columns that are named like install_date, but do not hold dates."""
    return [
        i
        for i, name in enumerate(table.names)
        if vocabulary.column_role(name).kind == "arrival"
        and vocabulary.column_role(name).has_date_word
        and column_kind(table, i) == "other"
        and table.content(i) != "nothing"
        and any(re.search(r"\d{4}", cell) for cell in table.sample(i))
    ]


def single_column(table: Table, found: list[int], option: str) -> int | None:
    """Return the only column in `found`, or None. Several columns are an error."""
    if len(found) > 1:
        raise table.error(
            f"several columns could be the {option}: "
            f"{table.list_columns(option, found)}. "
            + advise("Choose one with {}.", Option(option))
        )
    if found:
        return found[0]
    return None


def _detail(times: Times) -> tuple[int, int, bool]:
    """Return a sort key that prefers fewer gaps, and then finer times."""
    keys = times.keys[times.known]
    is_date = isinstance(times.at(int(times.known.argmax())), datetime)
    return len(keys), len(np.unique(keys)), is_date


def _agree(a: Times, b: Times) -> bool:
    """Return whether two columns date the same events, as a date and its year do."""
    both = np.flatnonzero(a.known & b.known)
    rows = both[np.lexsort((b.keys[both], a.keys[both]))]
    keys = b.keys[rows]
    if not len(rows) or np.any(keys[1:] < keys[:-1]):  # they rank the rows differently
        return False
    rows = rows[:: len(rows) // AGREEMENT_SAMPLE + 1]
    pairs = zip(_days(a, rows), _days(b, rows), strict=True)
    return all(x[: len(y)] == y[: len(x)] for x, y in pairs)


def _days(times: Times, rows: Ints) -> Iterator[tuple[Any, ...]]:
    """Yield the year, month and day of each row, or a plain number unchanged."""
    scale = times.infer_scale().unless_doubtful()
    for time in times.take(rows).tolist():
        if scale.is_encoded:
            time = scale.to_datetime(time)
        if isinstance(time, datetime):
            yield time.year, time.month, time.day
        else:
            yield (time,)


def explain_skipped(table: Table, option: str, *taken: int | None) -> list[str]:
    """Explain why columns about time, such as end dates, were not taken as births."""
    free = [
        i
        for i in free_columns(table, *taken)
        if table.content(i) not in ("text", "nothing")
    ]
    ends = [
        i
        for i in free
        if column_kind(table, i) == "end" and table.content(i) != "numbers"
    ]
    hints = [
        f"{table.title(i)} is an end or a later event, not an arrival."
        for i in ends[:3]
    ]
    if option == "time":  # only nodes can be given an age
        return hints
    for i in [i for i in free if column_kind(table, i) == "elapsed"][:3]:
        hints.append(
            advise(
                "{} seems to be time elapsed: if larger is older, pass {age}.",
                table.title(i),
                age=table.names[i],
            )
        )
    return hints


def date_advice(table: Table, option: str, *taken: int | None) -> list[str]:
    """Return advice for a table in which no column is clearly the `option`."""
    hints = explain_skipped(table, option, *taken)
    possible = []
    disguised = []  # years under a name such as serial, which is no amount
    for i in free_columns(table, *taken):
        kind = column_kind(table, i)
        if table.content(i) in ("text", "nothing") or kind in ("end", "elapsed"):
            continue
        if kind != "amount":
            possible.append(i)
        elif not vocabulary.column_role(table.names[i]).words & vocabulary.AMOUNT:
            disguised.append(i)
    years = [i for i in possible + disguised if table.content(i) == "years"]
    if years:
        hints.append(
            advise(
                "{} could be years: if they are years of arrival, pass {}.",
                table.title(years[0]),
                Option(option, table.choice(years[0])),
            )
        )
    elif possible:
        elapsed = (
            advise(", or with {age} if larger is older") if option == "birth" else ""
        )
        hints.append(
            advise(
                "If one holds times of arrival, choose it with {}{}.",
                Option(option),
                elapsed,
            )
        )
    return hints


def may_be_dates(table: Table, *taken: int | None) -> list[int]:
    """Return the columns that were not recognised as dates, but may hold some."""
    found = []
    for i in free_columns(table, *taken):
        holds = table.content(i)
        if holds == "nothing" or column_kind(table, i) in ("end", "elapsed", "amount"):
            continue
        cells = contents.non_blank(table.sample(i))
        years = sum(bool(_YEAR_INSIDE.search(cell)) for cell in cells)
        is_named = vocabulary.is_time_name(table.names[i])
        if {cell.lower() for cell in cells} <= contents.YES | contents.NO:
            continue  # a flag, such as in_service
        if is_named or table.scale(i).has_dates or 2 * years > len(cells) > 0:
            found.append(i)
    return found
