"""The choice of the node births and the edge times among the tables of an input."""

from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from nx_agefail.advice import Option, advise, as_message, join_messages
from nx_agefail.exceptions import AgeFailError, short_repr, warn
from nx_agefail.readwrite.column_times import TimeColumn, read_times
from nx_agefail.readwrite.infer import contents
from nx_agefail.readwrite.infer.check_dates import check_notation, check_times
from nx_agefail.readwrite.infer.dates import (
    choose_date_column,
    column_kind,
    date_advice,
    date_candidates,
    explain_skipped,
    may_be_dates,
)
from nx_agefail.readwrite.options import ReadOptions
from nx_agefail.readwrite.registers.attributes import node_columns
from nx_agefail.readwrite.table import Table
from nx_agefail.times.column import Times
from nx_agefail.utils.arrays import Ints

WITHOUT_DATES = advise("For the structure alone, pass {dated}.", dated=False)


class BirthResolver:
    """Takes births from a node table if one has them, and else from first edges."""

    def __init__(self, options: ReadOptions, notes: list[str]) -> None:
        self.options = options
        self.notes = notes
        #: The birth of each node, and the graph's ``birth_source``.
        self.births: Times | None = None
        self.birth_source: str | None = None
        #: The columns that the births and the times came from, if any did.
        self.node_column: TimeColumn | None = None
        self.edge_column: TimeColumn | None = None
        #: The node tables that gave no births, each with its column of labels.
        self._undated: list[tuple[Table, int | None]] = []

    @property
    def times(self) -> Times | None:
        """Return the time of each edge row, or None if the edges are undated."""
        return self.edge_column.times if self.edge_column else None

    def date_nodes(self, table: Table, nodes: Ints, n: int, labels: int | None) -> None:
        """Read births from a node table, if it has any.

        `nodes` is each row's node among n, and `labels` is the column of labels.
        """
        options = self.options
        option = "birth" if options.age is None else "age"
        column = table.find(option, getattr(options, option))
        if column is None:
            candidates = date_candidates(table, "birth", labels)
            column = choose_date_column(table, "birth", candidates, options.dayfirst)
        if column is None:
            self._undated.append((table, labels))
            return
        title = table.title(column)
        if column == labels:
            raise table.error(
                f"{title} holds the labels. "
                + advise("Choose another {}.", Option(option))
            )
        parsed = read_times(table, column, options.dayfirst)
        births = parsed.times
        if not births.known.any():
            raise all_blank_error(parsed, option)
        if option == "age":
            check_notation(table, column)
            births = _negated(table, column, births)
            self.birth_source = "ages"
        else:
            check_births(table, column, births)
            self.birth_source = "nodes"
        self.node_column = parsed
        self._note(parsed, option)
        self.births = births.take(births.earliest([nodes], n))

    def date_edges(self, table: Table, candidates: list[int], is_open: bool) -> None:
        """Read the edge times from one of the candidate columns.

        If `is_open`, a blank is older than any time.
        """
        try:
            self.edge_column = self._times(table, candidates, is_open)
        except AgeFailError as error:
            # The times may be left out only if they are neither needed nor asked for.
            if self.births is None or self.options.time is not None:
                raise
            warn("The edges were left without times. " + as_message(error))
            self.notes.append("the edges' times left unread")

    def ensure_births(self, table: Table, ends: Ints, n: int, *taken: int) -> None:
        """Date the n nodes by their first edges, unless they have births.

        `ends` are the nodes of each row of `table`, and `taken` their columns.
        """
        if self.births is not None:
            return
        if self.times is None:
            raise self.no_dates_error(table, *taken)
        self.births = self.times.take(self.times.earliest(list(ends.T), n))
        self.birth_source = "edges"
        for nodes, labels in self._undated:
            hints = explain_skipped(nodes, "birth", labels)
            # A column that is kept has another purpose.
            kept = node_columns(nodes, self.options.kept, labels)
            for column in may_be_dates(nodes, labels, *kept)[:3]:
                hints.append(
                    advise(
                        "{} (such as {}) was not understood as dates of arrival: if "
                        "it holds them, pass {birth}.",
                        nodes.title(column),
                        short_repr(nodes.example(column)),
                        birth=nodes.choice(column),
                    )
                )
            if hints:
                first = f"{nodes.origin}: births were taken from first edges."
                warn(join_messages([first, *hints]))

    def narrow(self, rows: Ints) -> None:
        """Keep the times of only these rows of edges."""
        if self.edge_column:
            table, column, times, is_unknown = self.edge_column
            self.edge_column = TimeColumn(
                table.take(rows), column, times.take(rows), is_unknown[rows]
            )

    def _note(self, parsed: TimeColumn, option: str) -> None:
        self.notes.append(parsed.table.note(option, parsed.column))
        if self.options.unknown:
            self.notes.append(f"{parsed.is_unknown.sum():,} of those taken as unknown")

    def _times(
        self, table: Table, candidates: list[int], is_open: bool
    ) -> TimeColumn | None:
        """Choose and parse the edges' time column, or return None if there is none."""
        if self.options.time is None:
            column = choose_date_column(
                table, "time", candidates, self.options.dayfirst
            )
        else:
            column = candidates[0]
        if column is None:
            return None
        parsed = read_times(table, column, self.options.dayfirst)
        times = parsed.times
        if not times.known.any():
            if self.births is None:
                raise all_blank_error(parsed, "time")
            return None
        check_times(table, column, times)
        blanks = np.flatnonzero(~times.known & ~parsed.is_unknown)
        is_open = is_open or any(x.startswith("<[") for x in table.sample(column))
        if len(blanks) and is_open:
            times = self._open_edges_first(times).without(parsed.is_unknown)
        elif len(blanks):
            warn(
                f"{table.origin}: {table.title(column)} is blank in "
                f"{table.describe_rows(blanks)}. "
                + advise("Such an edge is undated, and {missing} says where it goes.")
            )
        if column_kind(table, column) == "elapsed":
            warn(
                f"{table.origin}: {table.title(column)} was read as a time, so smaller "
                "is older. If larger is older, negate that column first."
            )
        self._note(parsed, "time")
        return parsed._replace(times=times)

    def _open_edges_first(self, times: Times) -> Times:
        """Give a dynamic graph's edges without a start a time before all others."""
        values = times.tolist()
        first = min(x for x in values if x is not None)
        if isinstance(first, datetime):
            has_room = first.toordinal() > 2  # the calendar begins with the day 1
            if has_room:
                earlier = first - timedelta(days=1)
            else:
                earlier = first
        else:
            # Subtracting 1 would not change a very large float.
            earlier = first - max(1, abs(first) // 2**50)
        self.notes.append(f"edges with no start dated {earlier}, before all others")
        return Times.from_values([earlier if x is None else x for x in values], "time")

    def no_dates_error(
        self, edges: Table, *taken: int | None, has_labels: bool = True
    ) -> AgeFailError:
        """Return the error for an input in which no column is clearly a date."""
        on_edges = date_advice(edges, "time", *taken)
        if has_labels:
            on_edges.append(
                advise("Births can also come from a node table, with {nodes}.")
            )
        if not self._undated:
            problem = (
                "no column is clearly the time. There are: "
                f"{edges.list_columns('time')}."
            )
            return edges.error(join_messages([problem, *on_edges, WITHOUT_DATES]))
        nodes, labels = self._undated[0]
        listed = nodes.list_columns("birth")
        hints = date_advice(nodes, "birth", labels)
        if labels is None:  # the nodes are those of a graph file
            problem = (
                f"no attribute is clearly a birth or a time. Nodes have: {listed}. "
                f"Edges have: {edges.list_columns('time')}."
            )
            hints += on_edges
        else:
            problem = (
                "no column is clearly a birth, and the edges have no times. "
                f"There are: {listed}."
            )
        return nodes.error(join_messages([problem, *hints, WITHOUT_DATES]))


def all_blank_error(parsed: TimeColumn, option: str) -> AgeFailError:
    problem = "has only unknown dates" if parsed.is_unknown.any() else "is empty"
    title = parsed.table.title(parsed.column)
    return parsed.table.error(
        f"{title} {problem}. " + advise("Choose another {}.", Option(option))
    )


def check_births(table: Table, column: int, births: Times) -> None:
    """Warn if a birth column may be misranked, a flag or an elapsed time."""
    check_times(table, column, births)
    # A column such as "installed" may only say whether, and not when.
    cells = set(contents.non_blank(table.sample(column)))
    is_flag = table.length > 2 and cells == {"0", "1"}
    if is_flag and table.names[column].casefold().endswith("ed"):
        warn(
            f"{table.origin}: {table.title(column)} was read as the birth, but it "
            "holds only 0 and 1, as a flag does. "
            + advise("If it is one, choose another column with {birth}.")
        )
    if column_kind(table, column) == "elapsed":
        warn(
            f"{table.origin}: {table.title(column)} was read as a birth, so smaller "
            "is older. "
            + advise("If larger is older, pass {age}.", age=table.names[column])
        )


def _negated(table: Table, column: int, ages: Times) -> Times:
    """Convert ages to births, so that a larger age is an earlier birth."""
    if isinstance(ages.at(int(ages.known.argmax())), datetime):
        raise table.error(
            f"{table.title(column)} holds dates, not ages. "
            + advise("Name it with {birth}.")
        )
    if ages.values is ages.keys:  # plain numbers; 0 - x keeps 0.0 from becoming -0.0
        return replace(Times.from_numbers(0 - ages.keys), known=ages.known)
    return Times.from_values([x and -x for x in ages.tolist()], "age")
