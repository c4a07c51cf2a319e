"""GraphML, GML, node-link JSON and GEXF, as records."""

import json
import re
import warnings
from collections import Counter
from collections.abc import Hashable
from typing import Any
from xml.etree import ElementTree
from xml.parsers import expat

import networkx as nx

from nx_agefail.exceptions import AgeFailError, brief, describe
from nx_agefail.readwrite.gexf import read_gexf
from nx_agefail.readwrite.records import Records
from nx_agefail.readwrite.source import Source

DEEPEST_XML = 100


def read_records(source: Source) -> Records:
    read = {"xml": _xml, "json": _json, "gml": _gml}[source.format]
    try:
        return read(source.text.lstrip(), source.name)
    except AgeFailError:
        raise
    except RecursionError:
        raise _too_deep(source.name) from None
    except MemoryError:
        raise
    except Exception as error:  # networkx's parsers fail in every way on a bad file
        cause = f"it lacks {error}" if isinstance(error, KeyError) else describe(error)
        raise AgeFailError(
            f"{source.name} is not a valid {source.format.upper()} graph ({cause}). "
            "Correct it, or export it again."
        ) from error


def _too_deep(name: str) -> AgeFailError:
    return AgeFailError(
        f"{name} is nested too deeply, past the limit. Check that it is a graph file."
    )


def _count_tags(text: str, name: str) -> Counter[str]:
    """A first pass that builds nothing, and stops at entities and deep nesting."""
    tags: Counter[str] = Counter()
    depth = 0

    def start(tag: str, attributes: object) -> None:
        nonlocal depth
        depth += 1
        tags[tag.rpartition(":")[2]] += 1
        if depth > DEEPEST_XML:
            raise _too_deep(name)

    def end(tag: str) -> None:
        nonlocal depth
        depth -= 1

    def entity(*declaration: object) -> None:
        raise AgeFailError(
            f"{name} declares XML entities or defaults, which can expand without end. "
            "Remove its DOCTYPE."
        )

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.EntityDeclHandler = parser.AttlistDeclHandler = entity
    parser.Parse(text, True)
    return tags


def _xml(text: str, name: str) -> Records:
    tags = _count_tags(text, name)
    root = next(iter(tags))
    if root == "gexf":
        return read_gexf(ElementTree.fromstring(text), name)
    if root != "graphml":
        raise AgeFailError(
            f"{name} is XML with the root <{root[:40]}>, not GraphML or GEXF. "
            "Export the network in one of those, or its edges as CSV."
        )
    with warnings.catch_warnings(action="ignore"):  # about ports and untyped keys
        G = nx.parse_graphml(text, force_multigraph=True, edge_key_type=_Distinct)
    if len(G) < tags["node"] or G.number_of_edges() < tags["edge"]:
        raise AgeFailError(
            f"{name} holds several or nested graphs, or repeats a node's id. "
            "Export it as one flat graph."
        )
    node, edge = G.graph.pop("node_default", {}), G.graph.pop("edge_default", {})
    return Records(
        name,
        [(label, node | data) for label, data in G.nodes(data=True)],
        [(u, v, edge | data) for u, v, data in G.edges(data=True)],
        G.graph,
    )


class _Distinct:
    """An edge key that equals no other, so that a repeated id overwrites nothing."""

    def __init__(self, id: str) -> None:
        pass


def _gml(text: str, name: str) -> Records:
    # networkx refuses a repeated edge unless the file says that it is a multigraph.
    text = re.sub(r"(?m)^([ \t]*graph\s{0,99}\[)", r"\1 multigraph 1 ", text, count=1)
    G = nx.parse_gml(text.split("\n"), label="id")
    labels = {node: data.get("label") for node, data in G.nodes(data=True)}
    if len(set(map(repr, labels.values())) - {"None"}) == len(G):
        for _, data in G.nodes(data=True):
            del data["label"]
    else:
        labels = {node: node for node in G}
    return Records(
        name,
        [(_label(labels[node]), data) for node, data in G.nodes(data=True)],
        [(_label(labels[u]), _label(labels[v]), x) for u, v, x in G.edges(data=True)],
        G.graph,
    )


def _json(text: str, name: str) -> Records:
    document = json.loads(text)
    keys = {"links", "edges"} & set(document if isinstance(document, dict) else ())
    if len(keys) != 1:
        raise AgeFailError(
            f"{name} is JSON, but not a node-link graph: that is an object with "
            "'nodes' and either 'links' or 'edges'. networkx.node_link_data writes one."
        )
    nodes, links = document.get("nodes", []), document[keys.pop()]
    key = "id" if any("id" in node for node in nodes) else None
    labels = [_label(x.pop(key)) if key else i for i, x in enumerate(nodes)]
    edges = [(_label(x.pop("source")), _label(x.pop("target")), x) for x in links]
    known = set(labels)
    for end in (end for edge in edges for end in edge[:2] if nodes):
        if end not in known:
            raise AgeFailError(
                f"{name} has an edge to {brief(end)}, which is not the id of a node "
                f"(such as {brief(labels[0])}). Add the node, or correct the edge."
            )
    graph = document.get("graph")
    return Records(
        name,
        [(label, dict(data)) for label, data in zip(labels, nodes, strict=True)],
        edges,
        graph if isinstance(graph, dict) else {},
    )


def _label(value: Any) -> Hashable:
    if isinstance(value, list):
        return tuple(map(_label, value))
    if value is None or not isinstance(value, Hashable) or value != value:
        raise ValueError(f"{brief(value)} cannot be a node's label")
    return value
