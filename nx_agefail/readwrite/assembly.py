"""From the tables of any format to one dated set of nodes and edges."""

import numpy as np

from nx_agefail.exceptions import AgeFailError, warn
from nx_agefail.readwrite import guess_dates, guess_ends
from nx_agefail.readwrite.dataset import Dataset
from nx_agefail.readwrite.formats import konect, pajek, read_records
from nx_agefail.readwrite.formats.records import Records, RecordTable
from nx_agefail.readwrite.guess_dates import Dating
from nx_agefail.readwrite.options import Options
from nx_agefail.readwrite.source import Source
from nx_agefail.readwrite.table import (
    Table,
    as_text,
    new_labels,
    numbered,
    warn_of_lookalikes,
)

NO_COLUMN = -1  # for labels that stand in a frame's index


class Assembly:
    """One reading of an input of edges and, perhaps, a table of nodes."""

    def __init__(self, options: Options) -> None:
        self.options = options
        self.data = Dataset(
            [], np.empty((0, 2), np.int32), options.directed, options.multigraph
        )
        self.dating = Dating(options, self.data)

    def read(self, edges: Source | Table, nodes: Source | Table | None) -> Dataset:
        if isinstance(edges, Table) or edges.format in ("table", "xlsx"):
            self._read_table(edges, self._node_table(nodes, None))
        else:
            self.data.notes += edges.notes
            records = read_records(edges)
            n = len(records.nodes) if edges.format == "pajek" else None
            self._read_records(records, self._node_table(nodes, n))
        warn_of_lookalikes(
            edges.origin if isinstance(edges, Table) else edges.name, self.data.nodes
        )
        return self.data

    def _node_table(self, source: Source | Table | None, n: int | None) -> Table | None:
        if not isinstance(source, Source):
            return source
        if source.format == "pajek":
            return pajek.read_values(source, n)
        if source.format not in ("table", "xlsx"):
            raise AgeFailError(f"{source.name} is a graph file; nodes= takes a table.")
        options = self.options
        chosen = "", "", options.label, options.birth, options.age
        try:
            return options.table(source, None, chosen)
        except AgeFailError:
            if options.header is None:
                raise
            return options.table(source, options.header, chosen)

    def _read_table(self, source: Source | Table, nodes: Table | None) -> None:
        options, data = self.options, self.data
        if nodes is None and (options.label is not None or options.names_births):
            raise AgeFailError(
                "label=, birth= and age= choose columns of a node table: pass it with "
                "nodes=. For the time column of the edges, use time=."
            )
        chosen = options.source, options.target, options.time
        kinds = None if isinstance(source, Table) else konect.header(source)
        table = (
            source
            if isinstance(source, Table)
            else options.table(source, options.header, chosen)
        )
        first = None if nodes is None or nodes.has_header else 0
        may_be_dated = options.names_births or (
            nodes and guess_dates.candidates(nodes, "birth", first)
        )
        found = guess_ends.edge_columns(
            table, *chosen, options.dated and not may_be_dated
        )
        data.nodes, data.ends = table.labels(found.source, found.target)
        guess_ends.warn_of_floats(table, found.source, found.target)
        self.data.note(table, source=found.source, target=found.target)
        self.data.notes += table.notes
        if kinds and kinds[0] == "bip":
            data.nodes, data.ends = konect.two_modes(data.nodes, data.ends)
            sides = ({"bipartite": int(x[0] == "R")} for x in data.nodes)
            data.node_data = list(enumerate(sides))
        if nodes is not None:
            self._join(nodes, [table.names[found.source], table.names[found.target]])
        if options.dated:
            if may_be_dated and not data.births:
                found = guess_ends.edge_columns(table, *found[:2], options.time, True)
            self.dating.date_edges(table, found.times, False, *found[:2])
        if found.is_bare and data.times:
            guess_ends.warn_of_weights(table, found.times[0], data.times)
        if kinds and kinds[1] == "dynamic":
            rows = konect.lasting(table, data.ends, kinds[0] != "sym")
            data.ends = data.ends[rows]
            data.times = data.times and data.times.take(rows)

    def _read_records(self, records: Records, nodes: Table | None) -> None:
        options, data = self.options, self.data
        if (options.source, options.target) != (None, None):
            raise AgeFailError(
                f"{records.origin} is a graph file, which names its own endpoints. "
                "Leave out source= and target=."
            )
        if options.directed:
            records.make_arcs()
        own, table = records.node_table(), records.edge_table()
        labels = [label for label, _ in records.nodes]
        every = labels + [x[0] for x in records.edges] + [x[1] for x in records.edges]
        if nodes is None and (column := own.find("label", options.label)) is not None:
            new = new_labels(own, column, labels)
            every = [new.get(x, x) for x in every]
            self.data.note(own, label=column)
        data.nodes, codes = numbered(every)
        listed, data.ends = codes[: len(labels)], codes[len(labels) :].reshape(2, -1).T
        data.graph = records.graph
        data.node_data = list(
            zip(listed.tolist(), (x for _, x in records.nodes), strict=True)
        )
        data.edge_data = [edge[2] for edge in records.edges]
        if nodes is not None:
            self._join(nodes, [])
        if not options.dated:
            dropped = ("birth", "time")
            data.edge_data = [
                {k: x[k] for k in x if k not in dropped} for x in data.edge_data
            ]
            return
        if not data.births:
            self.dating.date_nodes(own, listed, None)
            # Saving a graph does not change where its births came from.
            saved = records.graph.get("birth_source")
            is_own = data.birth_source == "nodes" and options.birth in (None, "birth")
            if saved in ("edges", "ages") and is_own and "birth" in own.names:
                data.birth_source = saved
        chosen = table.find("time", options.time)
        found = guess_dates.candidates(table, "time") if chosen is None else [chosen]
        self.dating.date_edges(
            table, found, records.open_edges and found == [table.defined]
        )

    def _join(self, table: Table, ends: list[str]) -> None:
        """Add a node table's nodes, and their births if it has any.

        `ends` are the names of the edges' two columns.
        """
        nodes = self.data.nodes
        known = {
            x if isinstance(x, str) else as_text(x): i for i, x in enumerate(nodes)
        }
        known |= {str(x): i for i, x in enumerate(nodes) if isinstance(x, float)}
        owner, column = guess_ends.label_column(table, self.options.label, known, ends)
        labels, codes = owner.labels(column)
        are_text = all(isinstance(x, str) for x in nodes)
        places = []
        for label in labels:
            text = label if isinstance(label, str) else as_text(label)
            places.append(known.setdefault(text, len(nodes)))
            if places[-1] == len(nodes):
                nodes.append(text if are_text else label)
        rows = np.array(places)[codes.ravel()]
        self.data.note(owner, label=column)
        self.data.notes += table.notes
        if isinstance(table, RecordTable) and table.key == 0:  # Pajek's values
            values = (
                {k: x[k] for k in table.keys[1:] if x[k] is not None}
                for x in table.rows
            )
            self.data.node_data += zip(rows.tolist(), values, strict=True)
        if len(labels) < table.length:
            warn(
                f"{table.origin}: {table.length - len(labels):,} rows repeat a label. "
                "Each node keeps its earliest birth."
            )
        if self.options.dated:
            self.dating.date_nodes(table, rows, column if owner is table else NO_COLUMN)
            if not self.data.births:
                self.data.notes.append(
                    "the node table has no clear births (choose with birth=)"
                )
