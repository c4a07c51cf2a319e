"""JSON graphs: node-link data, and the forms that Cytoscape and Gephi export."""

import json
from contextlib import suppress
from typing import Any

from nx_agefail.exceptions import AgeFailError, brief
from nx_agefail.readwrite.formats.records import (
    Attributes,
    Records,
    RecordTable,
    checked_label,
)
from nx_agefail.readwrite.source import Source
from nx_agefail.readwrite.table import Table


def read_json(text: str, origin: str) -> Records:
    document = json.loads(text)
    if (
        isinstance(document, list)
        and document
        and all(isinstance(x, dict) and "data" in x for x in document)
    ):
        document = {"elements": document}
    keys = {"links", "edges", "elements"} & set(
        document if isinstance(document, dict) else ()
    )
    if len(keys) != 1:
        raise AgeFailError(
            f"{origin} is JSON, but not a node-link graph: that is an object with "
            "'nodes' and either 'links' or 'edges'. networkx.node_link_data writes "
            "one, and the exports of Cytoscape and Gephi are read too."
        )
    nodes, links = document.get("nodes", []), document[key := keys.pop()]
    graph = document.get("graph", document.get("attributes"))
    if key == "elements":
        nodes, links = _cytoscape(links)
        graph = document.get("data")
    elif nodes and all(
        isinstance(x, dict) and set(x) - {"position"} == {"data"} for x in nodes
    ):
        nodes, links = _cytoscape(document)
    is_keyed = bool(nodes) and all("key" in x and "id" not in x for x in nodes)
    is_keyed = is_keyed and not any(isinstance(x["source"], int) for x in links)
    id = "key" if is_keyed else "id" if any("id" in node for node in nodes) else None
    labels = [checked_label(x.pop(id)) if id else i for i, x in enumerate(nodes)]
    records = Records(origin, graph=graph if isinstance(graph, dict) else {})
    records.nodes = [(label, _flat(x)) for label, x in zip(labels, nodes, strict=True)]
    known = set(labels)
    for link in links:
        u, v = checked_label(link.pop("source")), checked_label(link.pop("target"))
        if nodes and (strange := [end for end in (u, v) if end not in known]):
            raise AgeFailError(
                f"{origin} has an edge to {brief(strange[0])}, which is not the id of "
                f"a node (such as {brief(labels[0])}). Add the node, or correct the "
                "edge."
            )
        records.add_edge(u, v, _flat(link), not (is_keyed and link.get("undirected")))
    return records


def json_table(source: Source) -> Table | None:
    """A JSON list of objects as a table, as pandas writes with orient="records"."""
    if source.format != "json" or not source.data[:999].lstrip().startswith(b"["):
        return None
    with suppress(json.JSONDecodeError, RecursionError):  # reported as a graph file
        rows = json.loads(source.text, parse_int=str)
        if rows and all(isinstance(x, dict) and "data" not in x for x in rows):
            return RecordTable(source.name, rows, lambda i: f"item {i}")
    return None


def _flat(item: Attributes) -> Attributes:
    """Gephi keeps a node's own columns apart from its position and colour."""
    own = item.get("attributes")
    return item | own if isinstance(own, dict) else dict(item)


def _cytoscape(elements: Any) -> tuple[list[Attributes], list[Attributes]]:
    if isinstance(elements, dict):
        nodes, edges = (
            [x["data"] for x in elements.get(k, [])] for k in ("nodes", "edges")
        )
    else:
        items = [x["data"] for x in elements]
        edges = [x for x in items if "source" in x and "target" in x]
        nodes = [x for x in items if "source" not in x or "target" not in x]
    # networkx writes each id as text, but the ends of edges as they are.
    ids = {node["id"] for node in nodes}
    if any(
        checked_label(edge[end]) not in ids
        for edge in edges
        for end in ("source", "target")
    ):
        for node in nodes:
            node["id"] = node.get("value", node["id"])
    return nodes, edges
