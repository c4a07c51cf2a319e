"""The flags for the sources and the node weights."""

from argparse import ArgumentParser, Namespace
from collections import Counter
from typing import Any

from nx_agefail.exceptions import AgeFailError
from nx_agefail.graph.network import Network, as_snapshot

NAMES: dict[str, Any] = {"nargs": "+", "action": "extend", "metavar": "NAME"}


def add_supply(parser: ArgumentParser) -> None:
    group = parser.add_argument_group(
        "supply", "Without sources, the largest component is served."
    )
    add = group.add_argument
    add(
        "--sources", help="a node is served if it is connected to one of these", **NAMES
    )
    add("--sources-from", metavar="FILE", help="sources, a name on each line")
    add(
        "--source-at",
        nargs=2,
        type=float,
        action="append",
        metavar=("X", "Y"),
        help="the node nearest to this point is a source; may be repeated",
    )
    add("--source-points", metavar="FILE", help="the same for each point in a file")
    either = group.add_mutually_exclusive_group().add_argument
    either(
        "--weight",
        metavar="COLUMN",
        help="what each node is worth, or on a map 'length'; default: 1 each",
    )
    either(
        "--weight-points",
        metavar="FILE",
        help="a node is worth the number of these points that are nearest to it",
    )


def supply_options(args: Namespace, network: Network) -> dict[str, Any]:
    """Return the options `sources` and `weight` from the flags."""
    names = read_names(args.sources, args.sources_from, args.encoding)
    sources = as_labels(names, network)
    for points in (args.source_at, args.source_points):
        if points is not None:
            sources = [*(sources or []), *_nearest(network, points)]
    weight = args.weight
    if args.weight_points is not None:
        weight = dict.fromkeys(as_snapshot(network).labels, 0)
        weight |= Counter(_nearest(network, args.weight_points))
    return {"sources": sources, "weight": weight}


def _nearest(network: Network, points: Any) -> list[Any]:
    from nx_agefail.maps.nearest import nearest_nodes  # which loads SciPy

    return nearest_nodes(network, points)


def as_labels(names: list[Any] | None, network: Network) -> list[Any] | None:
    """Convert typed node names, or pairs of them, to labels, which may be numbers."""
    if not names:
        return names
    labels = {str(label): label for label in as_snapshot(network).labels}
    if isinstance(names[0], str):
        return [labels.get(name, name) for name in names]
    return [(labels.get(u, u), labels.get(v, v)) for u, v in names]


def read_names(
    given: list[str] | None, path: str | None, encoding: str | None
) -> list[Any] | None:
    """Return the names given after a flag, followed by those in the file at `path`."""
    from nx_agefail.readwrite.formats import load_file

    if path is None:
        return given
    file = load_file(path, encoding)
    if file.format.token_limit is None:
        raise AgeFailError(f"{file.name} must be a text file with a name on each line.")
    lines = [line.strip() for line in file.content.text.split("\n")]
    return [*(given or []), *filter(None, lines)]
