"""Births for the nodes and times for the edges, from the tables that have them."""

from dataclasses import replace
from datetime import datetime, timedelta

from nx_agefail.core.arrays import Ints
from nx_agefail.core.times import Times
from nx_agefail.exceptions import AgeFailError, brief, warn
from nx_agefail.readwrite import evidence, names
from nx_agefail.readwrite.dataset import Dataset
from nx_agefail.readwrite.options import Options
from nx_agefail.readwrite.table import Table

WITHOUT_DATES = "For the structure alone, pass dated=False."


class Dating:
    """Node tables are offered first. First edges serve if none of them has births."""

    def __init__(self, options: Options, data: Dataset) -> None:
        self.options, self.data = options, data
        self.undated: list[tuple[Table, int | None]] = []  # with their label columns

    def date_nodes(self, table: Table, nodes: Ints, labels: int | None) -> None:
        """`nodes` gives the node of each row, and `labels` the column that names it."""
        options = self.options
        option = "birth" if options.age is None else "age"
        column = table.find(option, getattr(options, option))
        if column is None:
            found = evidence.candidates(table, "birth", labels)
            column = evidence.choose(table, "birth", found, options.dayfirst)
        if column is None:
            self.undated.append((table, labels))
            return
        births = table.times(column, options.dayfirst) if column != labels else None
        if births is None or not births.known.any():
            problem = "is empty" if births else "holds the labels"
            raise table.error(
                f"{table.title(column)} {problem}. Choose another {option}=."
            )
        if option == "age":
            table.check_notation(column)
            births = _negated(table, column, births)
        else:
            _check_births(table, column, births)
        self.data.note(table, **{option: column})
        self.data.births = births.take(births.earliest(nodes, len(self.data.nodes)))
        self.data.birth_source = "nodes" if option == "birth" else "ages"

    def date_edges(
        self, table: Table, found: list[int], is_open: bool, *ends: int
    ) -> None:
        """`found` are the candidates; `is_open` makes a blank older than any time."""
        data = self.data
        try:
            data.times = self._times(table, found, is_open)
        except AgeFailError as error:
            if not data.births or self.options.time is not None:
                raise
            warn(f"The edges were left without times. {error}")
            data.notes.append("the edges' times left unread")
        if data.births:
            return
        if data.times is None:
            raise self._no_dates(table, *ends)
        data.births = data.first_at_nodes(data.times)
        data.birth_source = "edges"
        for nodes, labels in self.undated:
            if said := " ".join(evidence.passed_over(nodes, "birth", labels)):
                warn(f"{nodes.origin}: births were taken from first edges. {said}")

    def _times(self, table: Table, found: list[int], is_open: bool) -> Times | None:
        column = (
            evidence.choose(table, "time", found, self.options.dayfirst)
            if self.options.time is None
            else found[0]
        )
        if column is None:
            return None
        times = table.times(column, self.options.dayfirst)
        if is_open or any(cell.startswith("<[") for cell in table.sample(column)):
            times = self._open_edges_first(times)
        if not times.known.all() and not self.data.births:
            problem = f"{table.title(column)} holds no time. Fill it in, or remove it."
            raise table.error(problem, int(times.known.argmin()))
        if not times.known.any():
            return None
        table.check_times(column, times)
        if evidence.kind_of(table, column) == "elapsed":
            warn(
                f"{table.origin}: {table.title(column)} was read as a time, so smaller "
                "is older. If larger is older, negate that column first."
            )
        self.data.note(table, time=column)
        return times

    def _open_edges_first(self, times: Times) -> Times:
        if times.known.all() or not times.known.any():
            return times
        values = times.tolist()
        first = min(x for x in values if x is not None)
        if isinstance(first, datetime):
            before = first - timedelta(days=first.toordinal() > 2)
        else:
            before = first - max(1, abs(first) // 2**50)  # a step that a float can take
        self.data.notes.append(f"edges with no start dated {before}, before all others")
        return Times.of([before if x is None else x for x in values], "time")

    def _no_dates(self, edges: Table, *ends: int) -> AgeFailError:
        on_edges = evidence.advice(edges, "time", *ends)
        elsewhere = "Births can also come from a node table, with nodes=."
        if not self.undated:
            problem = (
                f"no column is clearly the time. There are: {edges.listing('time')}."
            )
            return edges.error(" ".join([problem, *on_edges, elsewhere, WITHOUT_DATES]))
        nodes, labels = self.undated[0]
        listed, said = nodes.listing("birth"), evidence.advice(nodes, "birth", labels)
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
    is_flag = table.length > 2 and set(names.filled(table.sample(column))) == {"0", "1"}
    if is_flag and table.names[column].casefold().endswith("ed"):
        warn(
            f"{table.origin}: {table.title(column)} was read as the birth, but it "
            "holds only 0 and 1, as a flag does. If it is one, choose another column "
            "with birth=."
        )
    if evidence.kind_of(table, column) == "elapsed":
        warn(
            f"{table.origin}: {table.title(column)} was read as a birth, so smaller is "
            f"older. If larger is older, pass age={brief(table.names[column])}."
        )


def _negated(table: Table, column: int, ages: Times) -> Times:
    """Births from ages: the larger the age, the earlier the birth."""
    if isinstance(ages.at(int(ages.known.argmax())), datetime):
        problem = f"{table.title(column)} holds dates, not ages. Name it with birth=."
        raise table.error(problem)
    if ages.values is ages.keys:
        return replace(Times.of_numbers(0 - ages.keys), known=ages.known)
    return Times.of([x and -x for x in ages.tolist()], "age")
