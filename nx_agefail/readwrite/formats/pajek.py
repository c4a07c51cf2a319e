"""Pajek's networks and projects, with their partitions, vectors and time intervals."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import PurePath

from nx_agefail.advice import advise
from nx_agefail.exceptions import AgeFailError, short_repr
from nx_agefail.graph.columns import Attributes
from nx_agefail.readwrite.files import FileContent
from nx_agefail.readwrite.formats.records import (
    START,
    Records,
    RecordTable,
    convert_xml_value,
)
from nx_agefail.readwrite.infer import contents, vocabulary
from nx_agefail.readwrite.table import Hints

# A file need not list its vertices, so a few bytes could ask for billions.
MIN_VERTEX_LIMIT = 100_000
MISSING = {9_999_998, 9_999_999, 999_999_998, 999_999_999}  # Pajek's marks for no value
LINES = ("arcs", "edges", "arcslist", "edgeslist", "matrix")
VALUES = ("partition", "vector")
IGNORED = ("permutation", "cluster", "hierarchy", "description")

_WORD = re.compile(r'"[^"]*"|\u201c[^\u201d]*\u201d|\[[^\[\]]*\]|\S+')
_INTERVALS = re.compile(r"\[[\d\s,*-]+\]")


@dataclass
class Section:
    """The lines of a Pajek file from one asterisk to the next."""

    keyword: str
    title: str
    line: int
    rows: list[tuple[int, list[str]]] = field(default_factory=list)


class _PajekParser:
    """Reads the sections of a Pajek file into records and columns of values."""

    def __init__(self, content: FileContent) -> None:
        self.content = content
        self.records = Records(content.name)
        self.first_mode = 0  # the number of vertices in the first of two modes
        self.columns: dict[str, list[object]] = {}

    def error(self, line: int, problem: str) -> AgeFailError:
        return AgeFailError(f"{self.content.name}, line {line}: {problem}")

    def sections(self) -> Iterator[Section]:
        """Yield the sections of the file, with their rows split into words."""
        section = None
        for number, line in enumerate(self.content.text.split("\n"), 1):
            line = line.strip()
            if header := re.match(r'"?\*([A-Za-z]*)(.*)', line):
                if section:
                    yield section
                section = Section(header[1].lower(), header[2].strip(' \t",;'), number)
            elif section and line and not line.startswith(("%", "/*")):
                section.rows.append((number, _WORD.findall(line)))
        if section:
            yield section

    def read(self) -> None:
        """Read every section. A partition or a vector owns the next *Vertices."""
        owner = None  # the partition or the like that the next vertices belong to
        for section in self.sections():
            keyword = section.keyword
            if keyword in VALUES or keyword in IGNORED:
                owner = section
            elif keyword == "vertices" and owner and owner.keyword != "description":
                if owner.keyword in VALUES:
                    self.read_values(owner.title or owner.keyword, section)
                owner = None
            elif keyword == "vertices":
                self.read_vertices(section)
            elif keyword in LINES:
                self.read_lines(section)
            elif keyword == "network":
                owner = None
                self.records.graph["name"] = section.title
            else:
                raise self.error(
                    section.line, f"Pajek's {short_repr('*' + keyword)} cannot be read."
                )

    def count(self, section: Section) -> list[int]:
        """Parse the number of vertices, and the number in the first of two modes."""
        counts = re.match(r"(\d{1,12})(?:\s+(\d{1,12}))?", section.title, re.ASCII)
        if not counts:
            raise self.error(
                section.line, "*Vertices must be followed by their number."
            )
        if int(counts[1]) > max(MIN_VERTEX_LIMIT, len(self.content.data)):
            raise self.error(
                section.line,
                f"{int(counts[1]):,} vertices are past the limit for a file of this "
                "size. List them, one on each line.",
            )
        return [int(counts[1]), int(counts[2] or 0)]

    def vertex(self, line: int, word: str) -> int:
        """Parse the number of a vertex.

        In a neighbour list it may have a minus sign.
        """
        n = len(self.records.nodes)
        if re.fullmatch(r"-?\d{1,12}", word, re.ASCII) and 1 <= abs(int(word)) <= n:
            return abs(int(word))
        raise self.error(line, f"{short_repr(word)} is not a vertex from 1 to {n:,}.")

    def read_vertices(self, section: Section) -> None:
        if self.records.nodes:
            raise self.error(
                section.line, "a second network begins. Save each on its own."
            )
        n, self.first_mode = self.count(section)
        self.records.nodes = [(str(i + 1), {}) for i in range(n)]
        if self.first_mode:
            for i, (_, data) in enumerate(self.records.nodes):
                data["bipartite"] = int(i >= self.first_mode)
        for line, (number, *rest) in section.rows:
            data = self.records.nodes[self.vertex(line, number) - 1][1]
            if rest and not _INTERVALS.fullmatch(rest[0]):
                data["label"] = rest.pop(0).strip('"\u201c\u201d')
            data |= _start(rest)

    def read_values(self, title: str, section: Section) -> None:
        """Read the values of a partition or a vector, one for each vertex."""
        values: list[object] = []
        for line, words in section.rows:
            for word in words:
                value = convert_xml_value(
                    word, "int" if word.lstrip("+-").isdigit() else "float"
                )
                if isinstance(value, str) and contents.non_blank([value]):
                    raise self.error(line, f"{short_repr(word)} is not a number.")
                is_blank = isinstance(value, str) or value in MISSING
                values.append(None if is_blank else value)
        if len(values) != (n := self.count(section)[0]):
            raise self.error(
                section.line, f"{n:,} values are announced, but {len(values):,} follow."
            )
        while title in self.columns or title == "label":  # it must replace no other
            title += "'"
        self.columns[title] = values

    def read_lines(self, section: Section) -> None:
        is_directed = not section.keyword.startswith("edges")
        if section.keyword == "matrix":
            read = self.matrix
        else:
            read = self.listed
        for u, v, data in read(section):
            self.records.add_edge(str(u), str(v), data, is_directed)

    def listed(self, section: Section) -> Iterator[tuple[int, int, Attributes]]:
        """Yield the edges of a section that lists pairs or neighbours."""
        for line, words in section.rows:
            if words[0].endswith(":"):  # the number of a relation
                words = words[1:]
            is_list = section.keyword.endswith("list")
            if not words or (len(words) == 1 and not is_list):
                raise self.error(line, "an edge needs two vertices.")
            u = self.vertex(line, words[0])
            data = _start(words[1:])
            if is_list:
                others = (x for x in words[1:] if not _INTERVALS.fullmatch(x))
                yield from ((u, self.vertex(line, x), dict(data)) for x in others)
                continue
            if words[2:] and isinstance(
                weight := convert_xml_value(words[2], "float"), float
            ):
                data["weight"] = weight
            yield u, self.vertex(line, words[1]), data

    def matrix(self, section: Section) -> Iterator[tuple[int, int, Attributes]]:
        """Yield an edge for each nonzero entry of an adjacency matrix."""
        # With two modes, the rows are the first mode and the columns the second.
        n = len(self.records.nodes)
        offset = self.first_mode
        weights = [
            convert_xml_value(word, "float")
            for _, words in section.rows
            for word in words
        ]
        if len(weights) != (offset or n) * (n - offset) or str in map(type, weights):
            raise self.error(
                section.line, "the matrix must have a number for each pair."
            )
        for i, weight in enumerate(weights):
            if weight:
                row, column = divmod(i, n - offset)
                yield row + 1, offset + column + 1, {"weight": weight}


def _start(words: list[str]) -> Attributes:
    """Return the starts of time intervals such as [5-10,12-*]."""
    for word in filter(_INTERVALS.fullmatch, words):
        starts = [part.partition("-")[0].strip() for part in word[1:-1].split(",")]
        if all(map(str.isdigit, starts)):
            return {START: ";".join(starts)}
        return {}
    return {}


def read_pajek(content: FileContent, hints: Hints) -> Records:
    """Read a Pajek network or project, with its values as node attributes."""
    file = _PajekParser(content)
    if content.name.lower().endswith((".clu", ".vec")):
        raise AgeFailError(
            f"{content.name} holds values for the nodes. "
            + advise("Pass it with {nodes}.")
        )
    file.read()
    for title, values in file.columns.items():
        _check_length(content.name, title, len(values), len(file.records.nodes))
        for (_, data), value in zip(file.records.nodes, values, strict=True):
            if value is not None:
                data[title] = value
    file.records.is_numbered = True
    return file.records


class _ValueTable(RecordTable):
    """Values for the vertices, whose numbers are the first column."""

    key = 0

    def check_covers(self, n: int) -> None:
        for title in self.keys[1:]:
            _check_length(self.origin, title, self.length, n)

    def attributes(self) -> list[Attributes]:
        titles = self.keys[1:]
        return [{x: row[x] for x in titles if row[x] is not None} for row in self.rows]


def read_values(content: FileContent, hints: Hints) -> RecordTable | None:
    """Read a .clu or .vec file as a node table. Return None if it holds a network."""
    file = _PajekParser(content)
    stem = PurePath(content.name).stem
    title = stem
    for section in file.sections():
        if section.keyword in VALUES:
            title = section.title or stem
        elif section.keyword == "vertices":
            file.read_values(title, section)
        else:
            return None
    count = max(map(len, file.columns.values()), default=0)
    for title, values in file.columns.items():
        _check_length(content.name, title, len(values), count)
    rows = [
        {"vertex": i + 1} | {title: values[i] for title, values in file.columns.items()}
        for i in range(count)
    ]
    table = _ValueTable(content.name, rows, lambda i: f"vertex {i + 1}")
    if table.names[1:] == [stem] and vocabulary.column_role(stem).kind == "other":
        table.names[1] = ""  # the name of a file need not say what it holds
    return table


def _check_length(origin: str, title: str, found: int, n: int) -> None:
    if found != n:
        raise AgeFailError(
            f"{origin}: {short_repr(title)} has {found:,} values, but the network has "
            f"{n:,} vertices. Check that they belong together."
        )
