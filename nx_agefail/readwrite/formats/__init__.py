"""The table of file formats, and their detection.

A format is detected by its content, and never by the name of its file.
"""

import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from nx_agefail.advice import Option, advise
from nx_agefail.exceptions import AgeFailError, short_repr
from nx_agefail.readwrite.archives import MAP_ADVICE, MB, ZIP, Sidecars
from nx_agefail.readwrite.files import (
    CSV_ADVICE,
    FileContent,
    OpenFile,
    TokenLimit,
    open_file,
)
from nx_agefail.readwrite.formats import edgelist, gis, konect, nodelink, pajek
from nx_agefail.readwrite.formats.frames import frame_table, is_frame
from nx_agefail.readwrite.formats.gexf import read_gexf
from nx_agefail.readwrite.formats.gml import read_gml
from nx_agefail.readwrite.formats.graphml import read_graphml
from nx_agefail.readwrite.formats.parquet import read_parquet
from nx_agefail.readwrite.formats.records import Records, parse_xml, parsing_graph
from nx_agefail.readwrite.formats.xlsx import read_xlsx
from nx_agefail.readwrite.table import Hints, Table
from nx_agefail.readwrite.text.delimited import read_delimited


class Format(NamedTuple):
    """A file format: how to detect it, and the functions that read it."""

    name: str
    #: A pattern that finds it: in the first bytes if it is bytes, or else in the text.
    signature: bytes | str
    read_edges: Callable[[FileContent, Hints], Table | Records]
    #: None if it cannot hold a table of nodes.
    read_nodes: Callable[[FileContent, Hints], Table | None] | None
    #: For a text format, the limit on the length of a line or a value.
    token_limit: TokenLimit | None = None
    #: Whether a path may continue into it, to name a sheet or a layer.
    has_members: bool = False
    sidecars: Sidecars | None = None


class UnsupportedFormat(NamedTuple):
    """A format that is detected only to advise how to convert it."""

    name: str
    signature: bytes | str
    advice: str


def _read_xml(content: FileContent, hints: Hints) -> Records:
    """Read GraphML or GEXF, as the root element says."""
    with parsing_graph(content.name, "XML"):
        text = content.text.lstrip()
        root = parse_xml(text, content.name)
        tag = root.tag.rpartition("}")[2]
        if tag == "gexf":
            return read_gexf(root, content.name, len(text))
        if tag == "graphml":
            return read_graphml(root, content.name, len(text))
    if tag == "kml":
        raise AgeFailError(f"{content.name} is a KML file. {MAP_ADVICE}")
    raise AgeFailError(
        f"{content.name} is XML with the root <{tag[:40]}>, not GraphML or GEXF. "
        "Export the network in one of those, or its edges as CSV."
    )


def _convert(name: str, signature: str, tool: str) -> UnsupportedFormat:
    advice = f"Convert it to GraphML or CSV, or load it with {tool} and pass the graph."
    return UnsupportedFormat(f"a {name} file", f"(?i){signature}", advice)


_LINE = TokenLimit(b"\r\n", MB)
_GML = r'^[ \t]*(\w+[ \t]+("[^"\n]{0,999}"|[\d.]+)[ \t]+){0,3}graph\s{0,99}\['
_DOT = r"^(strict )?(di)?graph\b[^,;{\n]{0,99}\n?\{"

# The first that fits is taken, so all signatures of bytes come before those of text.
FORMATS: list[Format | UnsupportedFormat] = [
    # Archives have been unpacked by now, so a zip file that is left is a workbook.
    Format("xlsx", ZIP, read_xlsx, read_xlsx, has_members=True),
    Format("Parquet", rb"PAR1\x15", read_parquet, read_parquet),
    UnsupportedFormat(
        "an old or encrypted Excel workbook",
        rb"\xd0\xcf\x11\xe0",
        "Save it as xlsx or CSV.",
    ),
    UnsupportedFormat(
        "an Arrow file", rb"ARROW1\0", "Load it with pandas, and pass the frame."
    ),
    Format(
        "GeoPackage",
        gis.SQLITE,
        gis.read_geopackage,
        gis.read_geopackage,
        has_members=True,
        sidecars=gis.sidecars_of_geopackage,
    ),
    Format(
        "a shapefile",
        gis.SHAPEFILE,
        gis.read_shapefile,
        gis.read_shapefile,
        sidecars=gis.sidecars_of_shapefile,
    ),
    Format("FlatGeobuf", gis.FLATGEOBUF, gis.read_flatgeobuf, gis.read_flatgeobuf),
    UnsupportedFormat(
        "a dBASE table",
        rb"(?s)\x03.[\x01-\x0c][\x01-\x1f].{3}\0",
        f"If it is part of a shapefile, name the .shp. Else: {CSV_ADVICE}",
    ),
    UnsupportedFormat("a GeoJSON text sequence", rb"\x1e\s*\{", MAP_ADVICE),
    UnsupportedFormat("a PDF document", rb"%PDF-", CSV_ADVICE),
    UnsupportedFormat(
        "a pointer to a file in Git LFS, and not the data",
        rb"version https://git-lfs\.",
        "Fetch the file itself, with git lfs pull.",
    ),
    UnsupportedFormat(
        "a Python pickle", rb"\x80[\x02-\x05]", "Load it yourself, and pass the graph."
    ),
    UnsupportedFormat(
        "a 7z, zstd or rar file", rb"7z\xbc\xaf|\x28\xb5\x2f\xfd|Rar!\x1a", "Unpack it."
    ),
    Format(
        "GraphML or GEXF",
        r"\A<(\?xml|!|[\w.-]+(:\w+)?[\s>/])",
        _read_xml,
        None,
        TokenLimit(b"<", 16 * MB),
    ),
    Format(
        "JSON",
        r"\A[{\[]\s*[\"'{\[\]}]",
        nodelink.read_json,
        nodelink.read_table,
        TokenLimit(b",", 16 * MB),
    ),
    # SWMM's files have junctions too, so they are told first.
    UnsupportedFormat(
        "a SWMM input file",
        r"(?i)^[ \t]*(\[(conduits|subcatchments)\]|flow_routing[ \t])",
        "Export its conduits as CSV, with their dates.",
    ),
    UnsupportedFormat(
        "an EPANET input file",
        r"(?i)^[ \t]*\[(junctions|pipes|reservoirs|tanks)\][ \t]*(;|$)",
        "Read it with wntr.network.WaterNetworkModel(path).to_graph().to_undirected(), "
        "and pass that graph. The file has no dates, so give the births as a mapping.",
    ),
    Format("GML", _GML, read_gml, None, TokenLimit(b"\r\n[", 16 * MB)),
    Format(
        "Pajek",
        r'(?i)^[ \t]*"?\*(vertices[ \t,;]+\d|(network|arcs|edges)(list)?\b)',
        pajek.read_pajek,
        pajek.read_values,
        TokenLimit(b"\r\n", 16 * MB),
    ),
    _convert("Matrix Market", r"\A%%?[ \t]?matrixmarket[ \t]", "scipy.io.mmread"),
    _convert("Graphviz DOT", _DOT, "networkx.nx_pydot"),
    _convert("GDF", r"\Anodedef>", "Gephi"),
    _convert("UCINET DL", r"\Adl\s+n ?=", "Gephi"),
    _convert("LEDA", r"^leda\.graph", "networkx.read_leda"),
    _convert("Tulip", r"\A\(tlp ", "Gephi"),
    Format("KONECT", konect.SIGNATURE, konect.read_konect, konect.read_konect, _LINE),
    Format(
        "an edge list of networkx",
        edgelist.SIGNATURE,
        edgelist.read_edgelist,
        read_delimited,
        _LINE,
    ),
    Format("a delimited table", "", read_delimited, read_delimited, _LINE),
]


@dataclass(frozen=True)
class FileInput:
    """A file in memory, whose format is known."""

    format: Format
    content: FileContent

    @property
    def name(self) -> str:
        return self.content.name

    def read_edges(self, hints: Hints) -> Table | Records:
        content = self.format.read_edges(self.content, hints)
        content.notes[:0] = self.content.notes
        return content

    def read_table(self, hints: Hints, option: str | Option) -> Table:
        """Read a table that is not one of edges. `option` is for errors."""
        read = self.format.read_nodes
        table = read(self.content, hints) if read else None
        if table is None:
            raise AgeFailError(
                advise("{} is a graph file; {} takes a table.", self.name, option)
            )
        table.notes[:0] = self.content.notes
        return table


@dataclass(frozen=True)
class FrameInput:
    """A data frame, which is a table as it stands."""

    table: Table

    @property
    def name(self) -> str:
        return self.table.origin

    def read_edges(self, hints: Hints) -> Table:
        return self.table

    def read_table(self, hints: Hints, option: str | Option) -> Table:
        return self.table


Input = FileInput | FrameInput


def is_file_or_frame(source: Any) -> bool:
    is_file = isinstance(source, str | os.PathLike) or hasattr(source, "read")
    return is_file or is_frame(source)


def load(path: Any, encoding: str | None, what: str) -> Input:
    """Load a file or wrap a frame. `what` is "edge" or "node", for errors."""
    if is_frame(path):
        return FrameInput(frame_table(f"the {what} frame", path))
    return load_file(path, encoding)


def load_file(path: Any, encoding: str | None) -> FileInput:
    """Read a file into memory, and detect its format from its content."""
    with open_file(path, encoding) as file:
        format = next(x for x in FORMATS if _fits(x.signature, file))
        if isinstance(format, UnsupportedFormat):
            raise AgeFailError(f"{file.name} is {format.name}. {format.advice}")
        if file.member and not format.has_members:
            raise AgeFailError(
                f"{file.name} is no archive, so it has no {short_repr(file.member)}."
            )
        if format.token_limit is None:
            return FileInput(format, file.read_bytes(format.sidecars))
        return FileInput(format, file.read_text(format.token_limit))


def _fits(signature: bytes | str, file: OpenFile) -> bool:
    if isinstance(signature, bytes):
        return bool(re.match(signature, file.head))
    return bool(re.search(signature, file.head_as_text, re.MULTILINE))
