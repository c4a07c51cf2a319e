"""The flags for the model of service: sources, weights, flow and valves."""

from argparse import ArgumentParser, Namespace
from collections import Counter
from typing import Any

from nx_agefail.cli.options import parse_conditions
from nx_agefail.exceptions import AgeFailError
from nx_agefail.graph.items import Remove, select_items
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
    either = group.add_mutually_exclusive_group().add_argument
    either(
        "--edge-weight",
        metavar="COLUMN",
        help="what each edge is worth; nodes are then worth 0 unless given a weight",
    )
    either(
        "--edge-weight-points",
        metavar="FILE",
        help="an edge is worth the number of these points that are nearest to it",
    )
    add(
        "--flow",
        choices=("both", "outward", "inward"),
        help="whether the supply follows the arcs from the sources, or drains along "
        "them to the sources; implies --directed",
    )
    _add_valves(parser)


def _add_valves(parser: ArgumentParser) -> None:
    group = parser.add_argument_group(
        "valves", "A failure then shuts all that lies between the nearest valves."
    )
    add = group.add_argument
    add(
        "--valves",
        metavar="COLUMN[=VALUES]",
        help="the nodes and edges on which this column is true, or has such a value",
    )
    add("--no-valves", dest="valves", action="store_false", help="ignore any valves")
    parser.set_defaults(valves=None)
    add("--valve-points", metavar="FILE", help="cut the lines at a valve at each point")
    conditions: dict[str, Any] = {"action": "append", "metavar": "COLUMN=VALUES"}
    add("--valve-where", help="use only such points, as with --where", **conditions)
    add("--valve-closed", help="such valves are normally closed", **conditions)
    add(
        "--valve-within",
        type=float,
        metavar="METRES",
        help="how far a point may be from its line; default: 2",
    )


def check_supply(args: Namespace) -> None:
    """Reject flags that contradict each other, and set the flags that others imply."""
    if args.valve_points is None:
        for name in ("where", "closed", "within"):
            if getattr(args, f"valve_{name}") is not None:
                raise AgeFailError(f"--valve-{name} is for the file of --valve-points.")
    elif args.valves:
        raise AgeFailError("Give only one of --valves and --valve-points.")
    args.directed |= args.flow is not None
    args.multigraph |= args.valve_points is not None
    # The column is needed apart from its values, so that the reader keeps it.
    args.valve_column = args.valves or None
    args.valve_condition = None
    if args.valves and "=" in args.valves:
        conditions = parse_conditions([args.valves], "--valves")
        [(args.valve_column, args.valve_condition)] = conditions.items()


def supplied_network(
    args: Namespace, network: Network
) -> tuple[Network, dict[str, Any]]:
    """Return the network with any valves added, and the options for its service."""
    if args.valve_points is not None:
        network = _with_valves(args, network)
    names = read_names(args.sources, args.sources_from, args.encoding)
    sources = as_labels(names, network)
    for points in (args.source_at, args.source_points):
        if points is not None:
            sources = [*(sources or []), *_nearest(network, points, "nodes")]
    weight, edge_weight = args.weight, args.edge_weight
    if args.weight_points is not None:
        weight = _count_points(network, args.weight_points, "nodes")
    if args.edge_weight_points is not None:
        edge_weight = _count_points(network, args.edge_weight_points, "edges")
    valves = args.valves and args.valve_column
    if args.valve_condition is not None:
        valves = {args.valve_column: args.valve_condition}
    return network, {
        "sources": sources,
        "weight": weight,
        "edge_weight": edge_weight,
        "flow": args.flow,
        "valves": valves,
    }


def _with_valves(args: Namespace, network: Network) -> Network:
    from nx_agefail.maps.valves import add_valves  # which loads SciPy

    options: dict[str, Any] = {
        "where": parse_conditions(args.valve_where or [], "--valve-where"),
        "closed": parse_conditions(args.valve_closed or [], "--valve-closed"),
    }
    if args.valve_within is not None:
        options["within"] = args.valve_within
    with_valves: Network = add_valves(network, args.valve_points, **options)
    return with_valves


def _nearest(network: Network, points: Any, remove: Remove) -> list[Any]:
    from nx_agefail.maps import nearest  # which loads SciPy

    if remove == "nodes":
        return nearest.nearest_nodes(network, points)
    return nearest.nearest_edges(network, points)


def _count_points(network: Network, path: str, remove: Remove) -> dict[Any, int]:
    """Count the points that are nearest to each node or edge, including the zeros."""
    labels = select_items(network, remove=remove).all_labels()
    return dict.fromkeys(labels, 0) | Counter(_nearest(network, path, remove))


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
