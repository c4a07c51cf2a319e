"""Which column holds the births or the times: one order of evidence for all formats."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from nx_agefail.core.arrays import Ints
from nx_agefail.core.times import Times, Timescale
from nx_agefail.exceptions import AgeFailError, brief, warn
from nx_agefail.readwrite import vocabulary
from nx_agefail.readwrite.options import Options
from nx_agefail.readwrite.table import Table

AGREEMENT_SAMPLE = 400  # rows on which two columns must give the same year


def free_columns(table: Table, *taken: int | None) -> list[int]:
    """Columns that are not taken, not empty, and not the index of a data frame."""
    passed = set(taken)
    if table.has_header and vocabulary.means(vocabulary.INDEX, table.names[0]):
        passed.add(0)
    return [
        i
        for i, name in enumerate(table.names)
        if i not in passed and (name or any(table.sample(i)))
    ]


def kind_of(table: Table, column: int) -> vocabulary.NameKind:
    """What a column's name says, where its cells bear that out."""
    meant = vocabulary.meaning(table.names[column])
    holds = table.content(column)
    # "years" heads years of service as often as years of the calendar.
    if meant.kind == "elapsed" and meant.words & vocabulary.ELAPSED == {"years"}:
        return "time" if holds == "years" else "elapsed"
    if meant.kind not in ("arrival", "time") or meant.is_sure or holds == "dates":
        return meant.kind
    # Capacities, serial numbers and journey times can look like years or Unix times.
    says_when = meant.words & {"year", "yr", "date"}
    if meant.words & (vocabulary.AMOUNT | vocabulary.IDENTIFIER) and not says_when:
        return "amount"
    is_well_named = meant.kind == "arrival" or bool(says_when)
    if _holds_encoded_times(table, column, is_well_named):
        return meant.kind
    return "other"


def _holds_encoded_times(table: Table, column: int, is_well_named: bool) -> bool:
    """Whether numbers are times. Weak evidence needs a column that is well named."""
    holds = table.content(column)
    if holds == "years":
        return is_well_named
    kind = table.scale(column).unless_doubtful().kind
    if holds == "Unix times" or kind == "digit dates":
        return True
    # Unix times that reach back before 1973 are weaker evidence, as years are.
    return kind == "Unix times" and is_well_named


def _by_evidence(table: Table, option: str, free: list[int]) -> Iterator[list[int]]:
    """The columns that each kind of evidence points to, the strongest first."""
    # Our own name for a birth, as in a graph that was saved; then the format's own.
    if option == "birth":
        yield [i for i in free if table.names[i] == "birth"]
    if table.defined in free:
        yield [table.defined]
    if option == "birth":
        yield [i for i in free if table.names[i].casefold() == "birth"]
    # Then what the names say, and last what the cells hold.
    by_kind = defaultdict(list)
    for i in free:
        by_kind[kind_of(table, i)].append(i)
    yield _best_named(table, by_kind["arrival"])
    yield _best_named(table, by_kind["time"])
    unexplained = sorted(by_kind["nameless"] + by_kind["other"])
    yield [i for i in unexplained if table.content(i) in ("dates", "Unix times")]
    if option == "birth":
        yield [i for i in by_kind["nameless"] if table.content(i) == "years"]


def _best_named(table: Table, columns: list[int]) -> list[int]:
    """Those whose names speak of time and of nothing else, or else all."""
    meant = {i: vocabulary.meaning(table.names[i]) for i in columns}
    birthdays = {i for i in columns if meant[i].words & vocabulary.BIRTHDAY}
    whole = [i for i in columns if meant[i].is_whole]
    # A birthday is no reason to pass over a date of joining, however it is named.
    if whole and birthdays.issuperset(whole):
        whole += [i for i in columns if i not in birthdays]
    return whole or columns


def candidates(table: Table, option: str, *taken: int | None) -> list[int]:
    """The columns with the best claim to be the `option`, "birth" or "time"."""
    free = [i for i in free_columns(table, *taken) if table.content(i) != "nothing"]
    for found in _by_evidence(table, option, free):
        if found:
            return found
    return []


def may_hold_births(nodes: Table | None) -> bool:
    if nodes is None:
        return False
    labels = None if nodes.has_header else 0  # without names, the labels come first
    return bool(candidates(nodes, "birth", labels))


def choose(
    table: Table, option: str, found: list[int], dayfirst: bool | None
) -> int | None:
    """The one of the `found` columns to use, if that is no guess."""
    if len(found) > 1 and all(kind_of(table, i) in ("arrival", "time") for i in found):
        # Columns that agree, as a date and its year do, are no rivals.
        with suppress(AgeFailError):
            times = {i: table.times(i, dayfirst) for i in found}
            best = max(found, key=lambda i: _detail(times[i]))
            if all(_agree(times[best], other) for other in times.values()):
                found = [best]
    column = only(table, found, option)
    if column is None or column == table.defined:
        return column
    if kind_of(table, column) == "other":
        warn(
            f"{table.origin}: {table.title(column)} was read as the {option}, because "
            f"it alone holds {table.content(column)}. Its name does not say that they "
            f"are arrivals. If they are, pass {option}={brief(table.names[column])}."
        )
    return column


def only(table: Table, found: list[int], option: str) -> int | None:
    """The one column that was found, or None. Several are an error."""
    if len(found) > 1:
        raise table.error(
            f"several columns could be the {option}: {table.listing(option, found)}. "
            f"Choose one with {option}=."
        )
    if found:
        return found[0]
    return None


def _detail(times: Times) -> tuple[int, int, bool]:
    """What makes one column better than another: fewer gaps, then finer times."""
    keys = times.keys[times.known]
    is_date = isinstance(times.at(int(times.known.argmax())), datetime)
    return len(keys), len(np.unique(keys)), is_date


def _agree(a: Times, b: Times) -> bool:
    """Whether two columns tell of the same events, as a date and its year do."""
    both = np.flatnonzero(a.known & b.known)
    rows = both[np.lexsort((b.keys[both], a.keys[both]))]
    keys = b.keys[rows]
    if not len(rows) or np.any(keys[1:] < keys[:-1]):  # they rank the rows differently
        return False
    rows = rows[:: len(rows) // AGREEMENT_SAMPLE + 1]
    pairs = zip(_days(a, rows), _days(b, rows), strict=True)
    return all(x[: len(y)] == y[: len(x)] for x, y in pairs)


def _days(times: Times, rows: Ints) -> Iterator[tuple[Any, ...]]:
    """The year, month and day of each row; a plain number stands for itself."""
    scale = Timescale.of(times).unless_doubtful()
    for time in times.take(rows).tolist():
        if scale.is_encoded:
            time = scale.moment(time)
        if isinstance(time, datetime):
            yield time.year, time.month, time.day
        else:
            yield (time,)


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
    possible = []
    disguised = []  # years under a name such as serial, which is no amount
    for i in free_columns(table, *taken):
        kind = kind_of(table, i)
        if table.content(i) in ("text", "nothing") or kind in ("end", "elapsed"):
            continue
        if kind != "amount":
            possible.append(i)
        elif not vocabulary.meaning(table.names[i]).words & vocabulary.AMOUNT:
            disguised.append(i)
    years = [i for i in possible + disguised if table.content(i) == "years"]
    if years:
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


WITHOUT_DATES = "For the structure alone, pass dated=False."


class Dating:
    """Node tables are offered first. First edges serve if none of them has births."""

    def __init__(self, options: Options, notes: list[str]) -> None:
        self.options = options
        self.notes = notes
        #: The birth of each node, and the graph's ``birth_source``.
        self.births: Times | None = None
        self.source: str | None = None
        #: The time of each row of edges.
        self.times: Times | None = None
        #: The node tables that gave no births, each with its column of labels.
        self._undated: list[tuple[Table, int | None]] = []

    def date_nodes(self, table: Table, nodes: Ints, n: int, labels: int | None) -> None:
        """`nodes` gives each row's node among n, and `labels` is their column."""
        options = self.options
        option = "birth" if options.age is None else "age"
        column = table.find(option, getattr(options, option))
        if column is None:
            found = candidates(table, "birth", labels)
            column = choose(table, "birth", found, options.dayfirst)
        if column is None:
            self._undated.append((table, labels))
            return
        title = table.title(column)
        if column == labels:
            raise table.error(f"{title} holds the labels. Choose another {option}=.")
        births = table.times(column, options.dayfirst)
        if not births.known.any():
            raise table.error(f"{title} is empty. Choose another {option}=.")
        if option == "age":
            table.check_notation(column)
            births = _negated(table, column, births)
            self.source = "ages"
        else:
            _check_births(table, column, births)
            self.source = "nodes"
        self.notes.append(table.note(option, column))
        self.births = births.take(births.earliest([nodes], n))

    def date_edges(self, table: Table, found: list[int], is_open: bool) -> None:
        """`found` are the candidates; `is_open` makes a blank older than any time."""
        try:
            self.times = self._times(table, found, is_open)
        except AgeFailError as error:
            # The times may be left out only if they are neither needed nor asked for.
            if self.births is None or self.options.time is not None:
                raise
            warn(f"The edges were left without times. {error}")
            self.notes.append("the edges' times left unread")

    def ensure_births(self, table: Table, ends: Ints, n: int, *taken: int) -> None:
        """Date the n nodes by their first edges, unless they have births.

        `ends` are the nodes of each row of `table`, and `taken` their columns.
        """
        if self.births is not None:
            return
        if self.times is None:
            raise self._no_dates(table, *taken)
        self.births = self.times.take(self.times.earliest(list(ends.T), n))
        self.source = "edges"
        for nodes, labels in self._undated:
            if said := " ".join(passed_over(nodes, "birth", labels)):
                warn(f"{nodes.origin}: births were taken from first edges. {said}")

    def _times(self, table: Table, found: list[int], is_open: bool) -> Times | None:
        if self.options.time is None:
            column = choose(table, "time", found, self.options.dayfirst)
        else:
            column = found[0]
        if column is None:
            return None
        times = table.times(column, self.options.dayfirst)
        if is_open or any(cell.startswith("<[") for cell in table.sample(column)):
            times = self._open_edges_first(times)
        if not times.known.all() and self.births is None:
            problem = f"{table.title(column)} holds no time. Fill it in, or remove it."
            raise table.error(problem, int(times.known.argmin()))
        if not times.known.any():
            return None
        table.check_times(column, times)
        if kind_of(table, column) == "elapsed":
            warn(
                f"{table.origin}: {table.title(column)} was read as a time, so smaller "
                "is older. If larger is older, negate that column first."
            )
        self.notes.append(table.note("time", column))
        return times

    def _open_edges_first(self, times: Times) -> Times:
        """In a dynamic graph file, an edge with no start is older than all others."""
        if times.known.all() or not times.known.any():
            return times
        values = times.tolist()
        first = min(x for x in values if x is not None)
        if isinstance(first, datetime):
            has_room = first.toordinal() > 2  # the calendar begins with the day 1
            if has_room:
                before = first - timedelta(days=1)
            else:
                before = first
        else:
            before = first - max(1, abs(first) // 2**50)  # a step that a float can take
        self.notes.append(f"edges with no start dated {before}, before all others")
        return Times.of([before if x is None else x for x in values], "time")

    def _no_dates(self, edges: Table, *ends: int) -> AgeFailError:
        on_edges = advice(edges, "time", *ends)
        elsewhere = "Births can also come from a node table, with nodes=."
        if not self._undated:
            problem = (
                f"no column is clearly the time. There are: {edges.listing('time')}."
            )
            return edges.error(" ".join([problem, *on_edges, elsewhere, WITHOUT_DATES]))
        nodes, labels = self._undated[0]
        listed = nodes.listing("birth")
        said = advice(nodes, "birth", labels)
        if labels is None:  # the nodes are those of a graph file
            problem = (
                f"no attribute is clearly a birth or a time. Nodes have: {listed}. "
                f"Edges have: {edges.listing('time')}."
            )
            said += [*on_edges, elsewhere]
        else:
            problem = (
                "no column is clearly a birth, and the edges have no times. "
                f"There are: {listed}."
            )
        return nodes.error(" ".join([problem, *said, WITHOUT_DATES]))


def _check_births(table: Table, column: int, births: Times) -> None:
    table.check_times(column, births)
    # A column such as "installed" may only say whether, and not when.
    cells = set(vocabulary.filled(table.sample(column)))
    is_flag = table.length > 2 and cells == {"0", "1"}
    if is_flag and table.names[column].casefold().endswith("ed"):
        warn(
            f"{table.origin}: {table.title(column)} was read as the birth, but it "
            "holds only 0 and 1, as a flag does. If it is one, choose another column "
            "with birth=."
        )
    if kind_of(table, column) == "elapsed":
        warn(
            f"{table.origin}: {table.title(column)} was read as a birth, so smaller is "
            f"older. If larger is older, pass age={brief(table.names[column])}."
        )


def _negated(table: Table, column: int, ages: Times) -> Times:
    """Births from ages: the larger the age, the earlier the birth."""
    if isinstance(ages.at(int(ages.known.argmax())), datetime):
        problem = f"{table.title(column)} holds dates, not ages. Name it with birth=."
        raise table.error(problem)
    if ages.values is ages.keys:  # plain numbers; 0 - x keeps 0.0 from becoming -0.0
        return replace(Times.of_numbers(0 - ages.keys), known=ages.known)
    return Times.of([x and -x for x in ages.tolist()], "age")
