"""Graph files of any format as records, with their parsers' failures put plainly."""

from xml.etree import ElementTree
from xml.parsers import expat

from nx_agefail.exceptions import AgeFailError, describe_malformed
from nx_agefail.readwrite.formats.gexf import read_gexf
from nx_agefail.readwrite.formats.gml import read_gml
from nx_agefail.readwrite.formats.graphml import read_graphml
from nx_agefail.readwrite.formats.nodelink import read_json
from nx_agefail.readwrite.formats.pajek import read_pajek
from nx_agefail.readwrite.formats.records import Records
from nx_agefail.readwrite.source import Source

DEEPEST_XML = 100


def read_records(source: Source) -> Records:
    if source.format == "pajek":
        return read_pajek(source)
    read = {"xml": _xml, "json": read_json, "gml": read_gml}[source.format]
    try:
        return read(source.text.lstrip(), source.name)
    except AgeFailError:
        raise
    except RecursionError:
        raise _too_deep(source.name) from None
    except MemoryError:
        raise
    except Exception as error:  # a file can have any value where a dict is expected
        cause = describe_malformed(error)
        raise AgeFailError(
            f"{source.name} is not a valid {source.format.upper()} graph ({cause}). "
            "Correct it, or export it again."
        ) from error


def _too_deep(name: str) -> AgeFailError:
    return AgeFailError(
        f"{name} is nested too deeply, past the limit. Check that it is a graph file."
    )


def _check_xml(text: str, name: str) -> None:
    """A first pass that builds nothing, and stops at entities and deep nesting."""
    depth = 0

    def start(tag: str, attributes: object) -> None:
        nonlocal depth
        depth += 1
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


def _xml(text: str, name: str) -> Records:
    _check_xml(text, name)
    root = ElementTree.fromstring(text)
    tag = root.tag.rpartition("}")[2]
    if tag not in ("gexf", "graphml"):
        raise AgeFailError(
            f"{name} is XML with the root <{tag[:40]}>, not GraphML or GEXF. "
            "Export the network in one of those, or its edges as CSV."
        )
    return (read_gexf if tag == "gexf" else read_graphml)(root, name, len(text))
