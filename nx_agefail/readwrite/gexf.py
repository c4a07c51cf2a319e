"""GEXF 1.1 to 1.3. networkx's reader fails on many dynamic files."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any
from xml.etree.ElementTree import Element

from nx_agefail.readwrite.records import Attributes, Records

_TYPES: dict[str, Callable[[str], Any]] = {
    "integer": int,
    "long": int,
    "float": float,
    "double": float,
    "boolean": lambda text: text.lower() in ("true", "1"),
}


def read_gexf(root: Element, origin: str) -> Records:
    records = Records(origin)
    declared = {"node": _declared(root, "node"), "edge": _declared(root, "edge")}
    for node in root.iterfind(".//{*}node"):
        for data in _versions(node, declared["node"]):
            records.nodes.append((node.attrib["id"], data))
    for edge in root.iterfind(".//{*}edge"):
        for data in _versions(edge, declared["edge"]):
            records.edges.append((edge.attrib["source"], edge.attrib["target"], data))
    return records


def _declared(root: Element, kind: str) -> dict[str, Element]:
    return {
        attribute.attrib["id"]: attribute
        for group in root.iterfind(".//{*}attributes")
        if group.get("class", "node") == kind
        for attribute in group.iterfind("{*}attribute")
    }


def _versions(element: Element, declared: dict[str, Element]) -> Iterator[Attributes]:
    """The element's attributes, once for each time at which it appears."""
    data = dict(_values(element, declared))
    if "label" in element.attrib:
        data["label"] = element.attrib["label"]
    if "weight" in element.attrib:
        data["weight"] = _typed(element.attrib["weight"], "double")
    starts = _starts(element)
    # One open start means that it was always there, which is no date.
    if not starts or not all(x and "inf" not in x.lower() for x in starts):
        yield data
    else:
        yield data | {"start": starts[0]}
        yield from ({"start": start} for start in starts[1:])


def _starts(element: Element) -> list[str]:
    spells = element.findall("{*}spells/{*}spell") + element.findall(
        "{*}slices/{*}slice"
    )
    starts = [_start(spell) for spell in spells]
    if own := _start(element):
        starts = [own, *filter(None, starts)]
    starts += re.findall(r"[^<>\[\](),;\s]+", element.get("timestamps", ""))
    starts += re.findall(r"[\[(]([^,\[(]*),", element.get("intervals", ""))
    return [start.strip() for start in starts]


def _start(element: Element) -> str:
    return (
        element.get("start") or element.get("startopen") or element.get("timestamp", "")
    )


def _values(
    element: Element, declared: dict[str, Element]
) -> Iterator[tuple[str, Any]]:
    """Each attribute's default, or its first value if it has any."""
    given = {
        value.get("for") or value.get("id"): value.get("value")
        for value in reversed(element.findall("{*}attvalues/{*}attvalue"))
    }
    for key, attribute in declared.items():
        text = given[key] if key in given else attribute.findtext("{*}default")
        if text is not None:
            yield attribute.get("title", key), _typed(text, attribute.get("type", ""))


def _typed(text: str, kind: str) -> Any:
    with suppress(KeyError, ValueError):
        return _TYPES[kind](text)
    return text
