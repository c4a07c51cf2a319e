"""The nodes, edges and attributes of a graph file, in any format."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from datetime import tzinfo
from itertools import chain, compress
from typing import Any, Self
from xml.etree import ElementTree
from xml.parsers import expat

import numpy as np

from nx_agefail.exceptions import AgeFailError, describe_malformed, short_repr, warn
from nx_agefail.graph.columns import Attributes
from nx_agefail.readwrite.table import Table, as_text
from nx_agefail.utils.arrays import Ints, Mask, factorize

MAX_NESTING = 100  # levels of nesting
START = object()  # the key of the time that the format itself defines
EDGE_ID = object()  # the key of an edge's id, which is a column but not an attribute
BLANK_ENDS = None, ""
MAX_DEFAULTS = 2_000_000  # values that defaults may add, beyond ten for each byte

_TYPES: dict[str, Callable[[str], Any]] = {
    **dict.fromkeys(["int", "integer", "long", "short", "byte"], int),
    **dict.fromkeys(["float", "double"], float),
    "boolean": lambda text: text.strip().lower() in ("true", "1"),
}


@contextmanager
def parsing_graph(name: str, format: str) -> Iterator[None]:
    """Report any failure of a graph file's parser as a clear error."""
    try:
        yield
    except (AgeFailError, MemoryError):
        raise
    except RecursionError:
        raise AgeFailError(
            f"{name} is nested too deeply, past the limit. Check that it is a graph "
            "file."
        ) from None
    except Exception as error:  # a file can have any value where a dict is expected
        raise AgeFailError(
            f"{name} is not a valid {format} graph ({describe_malformed(error)}). "
            "Correct it, or export it again."
        ) from error


def parse_xml(text: str, name: str) -> ElementTree.Element:
    """Parse XML, after a first pass that rejects entities and deep nesting."""
    depth = 0

    def start(tag: str, attributes: object) -> None:
        nonlocal depth
        depth += 1
        if depth > MAX_NESTING:
            raise RecursionError

    def end(tag: str) -> None:
        nonlocal depth
        depth -= 1

    def reject(*declaration: object) -> None:
        raise AgeFailError(
            f"{name} declares XML entities or defaults, which can expand without end. "
            "Remove its DOCTYPE."
        )

    parser = expat.ParserCreate()
    parser.StartElementHandler = start
    parser.EndElementHandler = end
    parser.EntityDeclHandler = reject
    parser.AttlistDeclHandler = reject
    parser.Parse(text, True)
    return ElementTree.fromstring(text)


def convert_xml_value(text: str, kind: str) -> Any:
    """Convert `text` to the XML type `kind`, or return it unchanged if that fails."""
    with suppress(KeyError, ValueError):
        return _TYPES[kind](text)
    return text


def edge_id(edge: ElementTree.Element) -> Attributes:
    if "id" in edge.attrib:
        return {EDGE_ID: edge.attrib["id"]}
    return {}


def check_defaults(origin: str, values: int, size: int) -> None:
    if values > MAX_DEFAULTS + 10 * size:
        raise AgeFailError(
            f"{origin} expands to {values:,} default values, past the limit. "
            "Remove the attributes that you do not need."
        )


class RecordTable(Table):
    """Attribute dicts as a table, so that attributes are chosen like columns."""

    def __init__(
        self, origin: str, rows: list[Attributes], locate: Callable[[int], str]
    ) -> None:
        keys = list(dict.fromkeys(chain.from_iterable(rows)))
        if START in keys:  # then "start" only repeats the first of its times
            keys = [key for key in keys if key != "start"]
            self.defined_time = keys.index(START)
        titles = {START: "start", EDGE_ID: "id_" if "id" in keys else "id"}
        super().__init__(origin, [str(titles.get(x, x)) for x in keys], len(rows))
        self.keys = keys
        self.rows = rows
        self._locate = locate

    @classmethod
    def of_graph(
        cls,
        columns: Mapping[Any, Sequence[Any]],
        rows: Iterable[int],
        locate: Callable[[int], str],
    ) -> Self:
        """Build the table of these rows of a graph's attributes, given by column."""
        records = [{name: x[i] for name, x in columns.items()} for i in rows]
        return cls("The graph", records, locate)

    def cells(self, column: int, step: int = 1) -> list[str]:
        values = (row.get(self.keys[column]) for row in self.rows[::step])
        return [str(x) if isinstance(x, float) else as_text(x) for x in values]

    def typed_cells(self, column: int) -> list[Any]:
        return [row.get(self.keys[column]) for row in self.rows]

    def distinct_labels(self, *columns: int) -> tuple[list[Any], Ints]:
        rows = zip(*map(self.typed_cells, columns), strict=True)
        values = [value for row in rows for value in row]
        if all(isinstance(value, float) for value in values):
            return self.distinct(*columns)
        # One blank makes pandas write its column as floats, and then 2.0 is 2.
        return factorize([as_text(x) if x == x else "" for x in values])

    def erase(self, column: int, rows: Mask) -> None:
        """Remove an attribute from the marked records."""
        for row in compress(self.rows, rows):
            row.pop(self.keys[column], None)
            row.pop(self.names[column], None)  # "start", which repeats START

    def describe_row(self, row: int) -> str:
        return self._locate(row)

    def _narrow(self, rows: Ints) -> None:
        locate = self._locate
        self._locate = lambda row: locate(int(rows[row]))
        self.rows = [self.rows[row] for row in rows.tolist()]


@dataclass
class Records:
    """The content of a graph file. A node or an edge may be listed more than once."""

    origin: str
    nodes: list[tuple[Hashable, Attributes]] = field(default_factory=list)
    edges: list[tuple[Hashable, Hashable, Attributes]] = field(default_factory=list)
    graph: Attributes = field(default_factory=dict)
    undirected: list[int] = field(default_factory=list)  # the rows of such edges
    zone: tzinfo | None = None
    open_edges: bool = False  # whether an edge with no start was always there
    is_numbered: bool = False  # whether the format numbers its nodes 1, 2, 3, ...
    notes: list[str] = field(default_factory=list)  # what was assumed to read it

    def add_edge(
        self, u: Hashable, v: Hashable, data: Attributes, is_directed: bool
    ) -> None:
        if not is_directed:
            self.undirected.append(len(self.edges))
        self.edges.append((u, v, data))

    def drop_loose_edges(self) -> None:
        """Drop each edge with a blank end, keeping its other end as a node."""
        declared = {node for node, _ in self.nodes}
        blanks = set(BLANK_ENDS) - declared
        is_loose = [u in blanks or v in blanks for u, v, _ in self.edges]
        loose = [(u, v) for u, v, _ in compress(self.edges, is_loose)]
        if not loose:
            return
        warn(
            f"{self.origin}: an end is missing in {len(loose):,} of its edges, first "
            f"in {short_repr(loose[0])}. Each gives its other end as a node, and no "
            "edge."
        )
        ends = dict.fromkeys(chain.from_iterable(loose))
        self.nodes += [(x, {}) for x in ends if x not in declared and x not in blanks]
        stays = ~np.array(is_loose)
        self.undirected = np.flatnonzero(~self.is_arc[stays]).tolist()
        self.edges = list(compress(self.edges, stays))

    @property
    def is_arc(self) -> Mask:
        """Return a mask of the edges that are directed in the file."""
        is_arc = np.ones(len(self.edges), bool)
        is_arc[self.undirected] = False
        return is_arc

    def make_arcs(self) -> None:
        """Add the reverse of each undirected edge, if some edges are directed."""
        if len(self.undirected) < len(self.edges):
            lines = [self.edges[row] for row in self.undirected]
            self.edges += [(v, u, data) for u, v, data in lines if u != v]
        self.undirected = []

    def node_table(self) -> RecordTable:
        rows = [data for _, data in self.nodes]
        table = RecordTable(
            self.origin, rows, lambda i: f"node {short_repr(self.nodes[i][0])}"
        )
        table.zone = self.zone
        if self.is_numbered:  # Pajek names its partitions after their network
            table.prefix = f"{self.graph.get('name', '')} "
        return table

    def edge_table(self) -> RecordTable:
        edges = self.edges
        rows = [data for *_, data in edges]
        table = RecordTable(
            self.origin, rows, lambda i: f"edge {short_repr(edges[i][:2])}"
        )
        table.zone = self.zone
        return table


def checked_label(value: Any) -> Hashable:
    if isinstance(value, list):
        return tuple(map(checked_label, value))
    if value is None or not isinstance(value, Hashable) or value != value:
        raise ValueError(f"{short_repr(value)} cannot be a node's label")
    return value
