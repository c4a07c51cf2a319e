"""JSON: node-link graphs, the exports of Cytoscape and Gephi, and tables of rows.

GeoJSON is detected here, and read in `geojson`.
"""

import json
import re
from collections.abc import Callable, Hashable
from typing import Any

from nx_agefail.exceptions import AgeFailError, short_repr
from nx_agefail.graph.columns import Attributes
from nx_agefail.readwrite.archives import MAP_ADVICE
from nx_agefail.readwrite.files import FileContent
from nx_agefail.readwrite.formats.geojson import geojson_table, is_geojson
from nx_agefail.readwrite.formats.records import (
    BLANK_ENDS,
    Records,
    RecordTable,
    checked_label,
    parsing_graph,
)
from nx_agefail.readwrite.table import Hints, Table

# An object on a line of its own, and then another; or one object of plain values.
_LINES = re.compile(r"\s*+\{(?:.*\}[ \t]*\n\s*+\{|[^\[{\n]*\}\s*\Z)")


def read_json(content: FileContent, hints: Hints) -> Table | Records:
    """Read JSON as a table of rows, as GeoJSON, or as a graph."""
    if table := _read_rows(content):
        return table
    with parsing_graph(content.name, "JSON"):
        document = json.loads(content.text.lstrip())
        if is_geojson(document):
            return geojson_table(content.name, document)
        nodes, links, graph = _parts(document, content.name)
        records = Records(content.name)
        if isinstance(graph, dict):
            records.graph = graph
        _add_parts(records, nodes, links)
        if isinstance(document, dict) and document.get("directed") is False:
            records.undirected = list(range(len(records.edges)))
        return records


def read_table(content: FileContent, hints: Hints) -> Table | None:
    """Read JSON as a table, or return None if it is a graph."""
    result = read_json(content, hints)
    return result if isinstance(result, Table) else None


def _as_table(origin: str, rows: list[Any], place: Callable[[int], str]) -> Table:
    if all(map(is_geojson, rows)):  # features without their collection
        return geojson_table(origin, {"type": "FeatureCollection", "features": rows})
    return RecordTable(origin, rows, place)


def _read_rows(content: FileContent) -> Table | None:
    """Read a list of objects or JSON Lines as a table. Return None for other JSON."""
    if _LINES.match(content.head):
        return _read_lines(content)
    if not content.head.lstrip().startswith("["):
        return None
    try:
        rows = json.loads(content.text, parse_int=str)
    except (json.JSONDecodeError, RecursionError):
        return None  # the error is reported when it is read as a graph
    if rows and all(isinstance(row, dict) and "data" not in row for row in rows):
        return _as_table(content.name, rows, lambda i: f"item {i}")
    return None


def _read_lines(content: FileContent) -> Table:
    """Read JSON Lines as a table."""
    decoder = json.JSONDecoder(parse_int=str)
    rows = []
    lines = []
    for number, line in enumerate(content.text.split("\n"), 1):
        if not line.strip():
            continue
        try:
            row = decoder.decode(line)
        except (json.JSONDecodeError, RecursionError):
            row = None
        if not isinstance(row, dict):
            raise AgeFailError(
                f"{content.name}, line {number}: {short_repr(line)} is not a whole "
                "JSON object, as each row of JSON Lines must be. Correct it."
            )
        rows.append(row)
        lines.append(number)
    return _as_table(content.name, rows, lambda i: f"line {lines[i]}")


def _parts(document: Any, origin: str) -> tuple[Any, Any, Any]:
    """Return the nodes, the edges and the graph attributes, in any known form."""
    if _is_list_of_elements(document):
        document = {"elements": document}
    keys = []
    if isinstance(document, dict):
        keys = [key for key in ("links", "edges", "elements") if key in document]
    if not keys and isinstance(document, dict) and "features" in document:
        raise AgeFailError(
            f"{origin} seems to be Esri JSON, and not GeoJSON. {MAP_ADVICE}"
        )
    if len(keys) != 1:
        raise AgeFailError(
            f"{origin} is JSON, but not a node-link graph: that is an object with "
            "'nodes' and either 'links' or 'edges'. networkx.node_link_data writes "
            "one. GeoJSON and the exports of Cytoscape and Gephi are read too."
        )
    if keys == ["elements"]:
        return *_cytoscape(document["elements"]), document.get("data")
    nodes = document.get("nodes", [])
    graph = document.get("graph", document.get("attributes"))
    if nodes and all(map(_is_element, nodes)):
        return *_cytoscape(document), graph
    return nodes, document[keys[0]], graph


def _is_list_of_elements(document: Any) -> bool:
    if not isinstance(document, list) or not document:
        return False
    return all(isinstance(item, dict) and "data" in item for item in document)


def _is_element(node: Any) -> bool:
    """Return whether a node is wrapped as Cytoscape wraps it."""
    return isinstance(node, dict) and set(node) - {"position"} == {"data"}


def _add_parts(records: Records, nodes: Any, links: Any) -> None:
    """Add the nodes and the links of a node-link document to `records`."""
    id_name = _name_of_ids(nodes, links)
    for position, node in enumerate(nodes):
        if id_name:
            label = checked_label(node.pop(id_name))
        else:
            label = position
        records.nodes.append((label, _flat(node)))
    known = {label for label, _ in records.nodes}
    for link in links:
        u = _end(link.pop("source"))
        v = _end(link.pop("target"))
        for end in (u, v):
            if known and end not in known and end not in BLANK_ENDS:
                raise AgeFailError(
                    f"{records.origin} has an edge to {short_repr(end)}, which is not "
                    f"the id of a node (such as {short_repr(records.nodes[0][0])}). "
                    "Add the node, or correct the edge."
                )
        is_undirected = id_name == "key" and link.get("undirected")
        records.add_edge(u, v, _flat(link), is_directed=not is_undirected)


def _end(value: Any) -> Hashable:
    if value is None or value != value:  # Python writes NaN for a blank from pandas
        return None
    return checked_label(value)


def _name_of_ids(nodes: Any, links: Any) -> str | None:
    """Return the key by which edges refer to nodes, or None for their position."""
    if any("id" in node for node in nodes):
        return "id"
    has_keys = bool(nodes) and all("key" in node for node in nodes)
    if has_keys and not any(isinstance(link["source"], int) for link in links):
        return "key"
    return None


def _flat(item: Attributes) -> Attributes:
    """Merge a Gephi item's nested "attributes" into its other keys."""
    own = item.get("attributes")
    if isinstance(own, dict):
        return item | own
    return dict(item)


def _cytoscape(elements: Any) -> tuple[list[Attributes], list[Attributes]]:
    """Split Cytoscape's elements into the data of the nodes and of the edges."""
    nodes = []
    edges = []
    if isinstance(elements, dict):
        nodes = [element["data"] for element in elements.get("nodes", [])]
        edges = [element["data"] for element in elements.get("edges", [])]
    else:
        for element in elements:
            data = element["data"]
            if "source" in data and "target" in data:
                edges.append(data)
            else:
                nodes.append(data)
    # networkx writes each id as text, but the ends of edges as they are.
    ids = {node["id"] for node in nodes}
    ends = (checked_label(edge[end]) for edge in edges for end in ("source", "target"))
    if not ids.issuperset(ends):
        for node in nodes:
            node["id"] = node.get("value", node["id"])
    return nodes, edges
