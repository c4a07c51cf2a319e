"""GEXF 1.1 to 1.3. networkx's reader is not used, as it fails on many dynamic files."""

import re
from datetime import datetime, tzinfo
from xml.etree.ElementTree import Element
from zoneinfo import ZoneInfo

from nx_agefail.exceptions import AgeFailError, short_repr
from nx_agefail.graph.columns import Attributes
from nx_agefail.readwrite.formats.records import (
    START,
    Records,
    check_defaults,
    convert_xml_value,
    edge_id,
)


def read_gexf(root: Element, origin: str, size: int) -> Records:
    """Read the nodes and edges of a GEXF document of `size` characters."""
    graph = next(root.iterfind("{*}graph"), root)
    records = Records(
        origin, zone=_zone(graph.get("timezone"), origin), open_edges=True
    )
    nodes = root.findall(".//{*}node")
    edges = root.findall(".//{*}edge")
    node_attributes = _AttributeTable(root, "node")
    edge_attributes = _AttributeTable(root, "edge")
    filled = len(nodes) * len(node_attributes.defaults) + len(edges) * len(
        edge_attributes.defaults
    )
    check_defaults(origin, filled, size)
    records.nodes = [(node.attrib["id"], node_attributes.read(node)) for node in nodes]
    for edge in edges:
        kind = edge.get("type", graph.get("defaultedgetype", "undirected"))
        ends = edge.attrib["source"], edge.attrib["target"]
        records.add_edge(
            *ends, edge_attributes.read(edge) | edge_id(edge), kind == "directed"
        )
    # Among dated edges, one with no start is as old as the graph, if that has a start.
    if any(START in data for *_, data in records.edges) and _is_time(_start(graph)):
        for *_, data in records.edges:
            data.setdefault(START, _start(graph))
    return records


def _zone(name: str | None, origin: str) -> tzinfo | None:
    """Parse a GEXF time zone, which is an offset or a name."""
    if not name:
        return None
    try:
        if offset := re.fullmatch(r"(?:UTC|GMT|Z)?([+-]\d\d(?::?\d\d)?)?", name):
            moment = datetime.fromisoformat(f"2000-01-01T00{offset[1] or 'Z'}")
            return moment.tzinfo
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise AgeFailError(
            f"{origin} has the time zone {short_repr(name)}, which is not known here. "
            "Correct it, or install the tzdata package."
        ) from None


class _AttributeTable:
    """The attributes that a file declares for its nodes, or for its edges."""

    def __init__(self, root: Element, kind: str) -> None:
        self.keys: dict[str | None, tuple[str, str]] = {}
        self.defaults: Attributes = {}
        for group in root.iterfind(".//{*}attributes"):
            if group.get("class", "node") != kind:
                continue
            for x in group.iterfind("{*}attribute"):
                title = x.get("title", x.attrib["id"])
                type = x.get("type", "")
                self.keys[x.attrib["id"]] = title, type
                if (default := x.findtext("{*}default")) is not None:
                    self.defaults[title] = convert_xml_value(default, type)

    def read(self, element: Element) -> Attributes:
        """Return an element's attributes, with defaults, and its start and end."""
        given: Attributes = {}
        for value in element.iterfind("{*}attvalues/{*}attvalue"):
            key = self.keys.get(value.get("for") or value.get("id"))
            if key and "value" in value.attrib:
                given.setdefault(
                    key[0], convert_xml_value(value.attrib["value"], key[1])
                )
        data = self.defaults | given
        if "label" in element.attrib:
            data["label"] = element.attrib["label"]
        if "weight" in element.attrib:
            data["weight"] = convert_xml_value(element.attrib["weight"], "double")
        starts = _starts(element)
        # One open start means that it was always there, which is no date.
        if starts and all(map(_is_time, starts)):
            data["start"] = starts[0]
            data[START] = ";".join(starts)
        if end := _end(element):
            data.setdefault("end", end)
        return data


def _spells(element: Element) -> list[Element]:
    """Return the periods in which a node or an edge is present."""
    spells = element.findall("{*}spells/{*}spell")
    return spells + element.findall("{*}slices/{*}slice")  # the name in GEXF 1.1


def _end(element: Element) -> str:
    """Return when a node or an edge leaves for good, or "" if it never does."""
    spells = _spells(element)
    ends = [x.get("end") or x.get("endopen", "") for x in [element, *spells[-1:]]]
    return next(filter(_is_time, reversed(ends)), "")


def _starts(element: Element) -> list[str]:
    """Return the times at which a node or an edge appears, in any GEXF version."""
    own = _start(element)
    starts = [_start(spell) or own for spell in _spells(element)]
    starts += re.findall(r"[^<>\[\](),;\s]+", element.get("timestamps", ""))
    starts += re.findall(r"[\[(]([^,\[(]*),", element.get("intervals", ""))
    return [start.strip() for start in starts or [own]]


def _start(element: Element) -> str:
    return (
        element.get("start") or element.get("startopen") or element.get("timestamp", "")
    )


def _is_time(start: str) -> bool:
    return bool(start) and "inf" not in start.lower()
