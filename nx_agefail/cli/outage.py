"""Who is cut off when old nodes or edges fail? With no cutoff, a timeline."""

from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING, Any

from nx_agefail.cli.maps import MapFile, add_source_points, with_points
from nx_agefail.cli.options import add_failure, add_reading, number_or_text
from nx_agefail.cli.output import axes, name_plot, print_report, save
from nx_agefail.core.network import Network, snapshot_of
from nx_agefail.exceptions import AgeFailError
from nx_agefail.report import plots, text

if TYPE_CHECKING:
    from nx_agefail.outages.outage import Outage
    from nx_agefail.outages.timeline import OutageTimeline


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--before", metavar="X", help="what was born before this date or number fails")
    add("--since", metavar="X", help="what was born before this is spared")
    add(
        "--older-than",
        metavar="X",
        help="the cutoff for a file that is read with --age",
    )
    names: dict[str, Any] = {"nargs": "+", "action": "extend", "metavar": "NAME"}
    add("--failed", help="these nodes fail, or with --remove edges, edges", **names)
    add(
        "--failed-edge",
        nargs=2,
        action="append",
        metavar=("A", "B"),
        help="this edge fails; may be repeated",
    )
    add("--failed-from", metavar="FILE", help="what fails, a name on each line")
    add(
        "--sources", help="a node is served if it is connected to one of these", **names
    )
    add("--sources-from", metavar="FILE", help="sources, a name on each line")
    add_source_points(parser)
    add(
        "--by",
        type=number_or_text,
        help="the timeline's cohorts: year, month, day or a number",
    )
    add("--alone", action="store_true", help="in the timeline, each cohort fails alone")
    add_failure(parser)
    add_reading(parser)


def run(args: Namespace) -> None:
    # These load the reader and SciPy, which --help need not wait for.
    from nx_agefail.cli import reading
    from nx_agefail.outages.outage import Outage, outage
    from nx_agefail.outages.timeline import outage_timeline

    ax = axes(args.plot)
    map_file = MapFile(args) if args.map is not None else None
    failed = _names(args.failed, args.failed_from, args.encoding)
    sources = _names(args.sources, args.sources_from, args.encoding)
    if args.failed_edge:
        args.remove = "edges"
        failed = [*(failed or []), *map(tuple, args.failed_edge)]
    cutoffs = {name: getattr(args, name) for name in ("before", "since", "older_than")}
    is_timeline = failed is None and all(x is None for x in cutoffs.values())
    if not is_timeline and (args.by is not None or args.alone):
        raise AgeFailError(
            "--by and --alone are for the timeline, which takes no cutoff."
        )

    read = reading.read_file(args, needs_ages=failed is None)
    network = read.network
    question = {
        "sources": with_points(_as_labels(sources, network), args, network),
        "remove": args.remove,
        "birth": reading.birth_option(read, args),
        "missing": args.missing,
    }
    result: Outage | OutageTimeline
    if is_timeline:
        result = outage_timeline(
            network, args.by, cumulative=not args.alone, **question
        )
    else:
        if args.remove == "edges":
            failed = _as_edges(failed, network)
        else:
            failed = _as_labels(failed, network)
        result = outage(network, failed=failed, **cutoffs, **question)

    if ax:
        if isinstance(result, Outage):
            _draw_counts(result, network, ax)
        else:
            result.plot(ax)
        save(name_plot(ax, network, args.file), args.plot)
    if map_file:  # a timeline has no one state to show, so its map has the births
        map_file.write(network, None if is_timeline else result)
    if args.format == "json":
        reading.print_json(result, read)
    elif args.format == "csv":
        reading.print_csv(result, read, args.remove)
    else:
        print_report([*result._view(), reading.describe(read, args.remove)])


def _as_labels(names: list[Any] | None, network: Network) -> list[Any] | None:
    """Typed nodes or pairs of them as labels, which in a graph file may be numbers."""
    if not names:
        return names
    labels = {str(label): label for label in snapshot_of(network).labels}
    if isinstance(names[0], str):
        return [labels.get(name, name) for name in names]
    return [(labels.get(u, u), labels.get(v, v)) for u, v in names]


def _as_edges(failed: list[Any] | None, network: Network) -> list[Any] | None:
    """The names of edges as they were typed, and then pairs of labels."""
    if not failed:
        return failed
    names = [x for x in failed if isinstance(x, str)]
    if names and not snapshot_of(network).edges_by_text:
        raise AgeFailError(
            "The edges have no names, so --failed can only name nodes. Read the names "
            "with --name COLUMN, or give each edge as --failed-edge A B."
        )
    pairs = [x for x in failed if isinstance(x, tuple)]
    return names + (_as_labels(pairs, network) or [])


def _names(
    given: list[str] | None, path: str | None, encoding: str | None
) -> list[Any] | None:
    """The names after a flag, and those in the file that another flag names."""
    from nx_agefail.readwrite.formats import load_file

    if path is None:
        return given
    file = load_file(path, encoding)
    if file.format.piece is None:
        raise AgeFailError(f"{file.name} must be a text file with a name on each line.")
    lines = [line.strip() for line in file.source.text.split("\n")]
    return [*(given or []), *filter(None, lines)]


def _draw_counts(result: "Outage", network: Network, ax: Any) -> None:
    counts = {"served": result.served, "cut off": len(result.cut_off)}
    if result.remove == "nodes":
        counts["failed"] = len(result.failed)
    shades = [plots.colour(name) for name in ("random", "oldest", "degree")]
    bars = ax.barh(list(counts), list(counts.values()), color=shades)
    ax.bar_label(bars, fmt="{:,.0f}", padding=3)
    ax.invert_yaxis()
    ax.margins(x=0.1)
    failed = text.counted(len(result.failed), result.remove[:-1], result.remove)
    title = f"{failed} failing in {snapshot_of(network).description()}"
    ax.set(
        title=plots.as_label(title),
        xlabel="number of nodes",
        ylabel="state of the node",
    )
