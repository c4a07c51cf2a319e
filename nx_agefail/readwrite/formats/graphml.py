"""GraphML, with nested graphs, mixed direction, defaults and yEd's labels."""

from typing import NamedTuple
from xml.etree.ElementTree import Element

from nx_agefail.exceptions import AgeFailError, short_repr
from nx_agefail.graph.columns import Attributes
from nx_agefail.readwrite.formats.records import (
    Records,
    check_defaults,
    convert_xml_value,
    edge_id,
)


class _Key(NamedTuple):
    name: str
    type: str


def read_graphml(root: Element, origin: str, size: int) -> Records:
    """Read the nodes and edges of a GraphML document of `size` characters."""
    graphs = root.findall("{*}graph")
    if len(graphs) != 1 or root.find(".//{*}hyperedge") is not None:
        what = "hyperedges"
        if len(graphs) != 1:
            what = f"{len(graphs)} graphs"
        raise AgeFailError(f"{origin} holds {what}. Export one graph with plain edges.")
    keys, defaults = _declared(root)
    nodes = graphs[0].findall(".//{*}node")
    count = len(nodes) + len(graphs[0].findall(".//{*}edge"))
    check_defaults(origin, count * max(map(len, defaults.values())), size)
    records = Records(origin, graph=defaults["graph"] | _data(graphs[0], keys))
    seen = set()
    for node in nodes:
        if (id := node.attrib["id"]) in seen:
            raise AgeFailError(
                f"{origin} has two nodes with the id {short_repr(id)}. Rename one."
            )
        seen.add(id)
        records.nodes.append((id, defaults["node"] | _data(node, keys)))
    for graph in root.iterfind(".//{*}graph"):  # each nested one has its own default
        default_direction = (
            "true" if graph.get("edgedefault") == "directed" else "false"
        )
        for edge in graph.iterfind("{*}edge"):
            ends = edge.attrib["source"], edge.attrib["target"]
            is_directed = convert_xml_value(
                edge.get("directed", default_direction), "boolean"
            )
            data = defaults["edge"] | _data(edge, keys) | edge_id(edge)
            records.add_edge(*ends, data, is_directed)
    return records


def _declared(root: Element) -> tuple[dict[str, _Key], dict[str, Attributes]]:
    """Return the declared keys, and the defaults for graphs, nodes and edges."""
    keys: dict[str, _Key] = {}
    defaults: dict[str, Attributes] = {"graph": {}, "node": {}, "edge": {}}
    for x in root.iterfind("{*}key"):
        name = x.get("attr.name") or x.get("yfiles.type") or x.attrib["id"]
        key = keys[x.attrib["id"]] = _Key(name, x.get("attr.type", "string"))
        if (default := x.findtext("{*}default")) is not None:
            for domain, values in defaults.items():
                if x.get("for", "all") in (domain, "all"):
                    values[name] = convert_xml_value(default, key.type)
    return keys, defaults


def _data(element: Element, keys: dict[str, _Key]) -> Attributes:
    """Return the attributes of one element."""
    data: Attributes = {}
    for x in element.iterfind("{*}data"):
        if (key := keys.get(x.attrib["key"])) is None:
            raise ValueError(f"the key {short_repr(x.attrib['key'])} is not declared")
        if len(x):  # it holds elements, and not text
            data |= _drawing(x)
        else:
            data[key.name] = convert_xml_value(x.text or "", key.type)
    return data


def _drawing(element: Element) -> Attributes:
    """Return the attributes in a yEd drawing, under the names that networkx uses."""
    data: Attributes = {}
    if (generic := element.find("{*}GenericNode")) is not None:
        data["shape_type"] = generic.get("configuration")
    if (geometry := element.find(".//{*}Geometry")) is not None:
        data |= {"x": geometry.get("x"), "y": geometry.get("y")}
    for tag in ("NodeLabel", "EdgeLabel"):
        if (label := element.find(f".//{{*}}{tag}")) is not None:
            data["label"] = label.text
    if (shape := element.find(".//{*}Shape")) is not None:
        data["shape_type"] = shape.get("type")
    return data
