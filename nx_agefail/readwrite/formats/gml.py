"""GML, as networkx, igraph and Gephi write it."""

import html
import re
from contextlib import suppress
from typing import Any

from nx_agefail.exceptions import short_repr
from nx_agefail.graph.columns import Attributes
from nx_agefail.readwrite.files import FileContent
from nx_agefail.readwrite.formats.records import (
    MAX_NESTING,
    Records,
    checked_label,
    parsing_graph,
)
from nx_agefail.readwrite.table import Hints

LIST_START = "_networkx_list_start"  # how networkx marks a list of one item

_TOKEN = re.compile(r'"[^"]*"|#[^\n]*|[\[\]]|[^\s\[\]"]+|"')
_ENTITY = re.compile(r"&#?\w{1,30};")


def read_gml(content: FileContent, hints: Hints) -> Records:
    with parsing_graph(content.name, "GML"):
        return _records(content.text, content.name)


def _records(text: str, origin: str) -> Records:
    """Read the nodes and edges of a GML text."""
    graph = _parse(text).get("graph")
    if not isinstance(graph, dict):
        raise ValueError("it must hold exactly one graph")
    nodes = _listed(graph.pop("node", []))
    edges = _listed(graph.pop("edge", []))
    is_directed = bool(graph.pop("directed", None))
    graph.pop("multigraph", None)
    ids = [checked_label(node.pop("id")) for node in nodes]
    if len(set(ids)) < len(ids):
        raise ValueError("two nodes have one id")
    # As in networkx, nodes are identified by their labels, but only if each has one of
    # its own.
    labels = ids
    if len({repr(node["label"]) for node in nodes if "label" in node}) == len(nodes):
        labels = [checked_label(node.pop("label")) for node in nodes]
    records = Records(origin, list(zip(labels, nodes, strict=True)), graph=graph)
    label_of = dict(zip(ids, labels, strict=True))
    for edge in edges:
        ends = edge.pop("source"), edge.pop("target")
        if unknown := [end for end in ends if end not in label_of]:
            raise ValueError(
                f"an edge ends at {short_repr(unknown[0])}, which is no node's id"
            )
        edge.pop("key", None)
        records.add_edge(label_of[ends[0]], label_of[ends[1]], edge, is_directed)
    return records


def _listed(value: Any) -> list[Attributes]:
    if isinstance(value, list):
        return value
    return [value]


def _parse(text: str) -> Attributes:
    """Parse GML into nested dicts, in which a repeated key has a list of values."""
    stack: list[tuple[str, dict[str, list[Any]]]] = [("", {})]
    tokens = (x[0] for x in _TOKEN.finditer(text) if not x[0].startswith("#"))
    for key in tokens:
        if key == "]" and len(stack) > 1:
            key, value = stack.pop()
            stack[-1][1].setdefault(key, []).append(_collapse(value))
        elif not re.match(r"[^\W\d]", key):
            raise ValueError(f"found {short_repr(key)} where a key is expected")
        elif (token := next(tokens, "]")) in ("]", '"'):
            raise ValueError(f"{short_repr(key)} has no value")
        elif token == "[":
            stack.append((key, {}))
            if len(stack) > MAX_NESTING:
                raise RecursionError
        else:
            stack[-1][1].setdefault(key, []).append(_value(token))
    if len(stack) > 1:
        raise ValueError(
            f"the bracket after {short_repr(stack[-1][0])} is never closed"
        )
    return _collapse(stack[0][1])


def _collapse(items: dict[str, list[Any]]) -> Attributes:
    """Convert one bracket's items to a dict, unwrapping the lists of one value."""
    closed = {}
    for key, values in items.items():
        if len(values) == 1:
            closed[key] = values[0]
        elif values[0] == LIST_START:
            closed[key] = values[1:]
        else:
            closed[key] = values
    return closed


def _value(token: str) -> Any:
    """Convert a GML token to a string or a number."""
    if token.startswith('"'):
        text = _ENTITY.sub(_unescape, token[1:-1])
        empties: dict[str, Any] = {"()": (), "[]": []}  # as networkx writes them
        return empties.get(text, text)
    if "_" not in token:  # Python would read 1_0 as a number
        for kind in (int, float):
            with suppress(ValueError):
                return kind(token)
    return token


def _unescape(entity: re.Match[str]) -> str:
    # HTML would drop or replace control characters, which GML writes by number too.
    if entity[0].startswith("&#"):
        with suppress(ValueError, OverflowError):
            return chr(int(entity[0][2:-1]))
    return html.unescape(entity[0])
