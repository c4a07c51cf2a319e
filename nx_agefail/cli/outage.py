"""Who is cut off when old nodes or edges fail? With no cutoff, a timeline."""

from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING, Any

from nx_agefail.cli.options import add_failure, add_reading, number_or_text
from nx_agefail.cli.output import MapFile, axes_for_file, name_plot, save_plot
from nx_agefail.cli.supply import (
    NAMES,
    add_supply,
    as_labels,
    check_supply,
    read_names,
    supplied_network,
)
from nx_agefail.exceptions import AgeFailError
from nx_agefail.graph.network import Network, as_snapshot
from nx_agefail.report import plots, text

if TYPE_CHECKING:
    from nx_agefail.reliability.outage import Outage
    from nx_agefail.reliability.timeline import OutageTimeline


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--before", metavar="X", help="what was born before this date or number fails")
    add("--since", metavar="X", help="what was born before this is spared")
    add(
        "--older-than",
        metavar="X",
        help="the cutoff for a file that is read with --age",
    )
    add("--failed", help="these nodes fail, or with --remove edges, edges", **NAMES)
    add(
        "--failed-edge",
        nargs=2,
        action="append",
        metavar=("A", "B"),
        help="this edge fails; may be repeated",
    )
    add("--failed-from", metavar="FILE", help="what fails, a name on each line")
    add(
        "--by",
        type=number_or_text,
        help="the timeline's cohorts: year, month, day or a number",
    )
    add("--alone", action="store_true", help="in the timeline, each cohort fails alone")
    add_supply(parser)
    add_failure(parser)
    add_reading(parser)


def execute(args: Namespace) -> None:
    """Compute one outage if the flags say what fails, and else a timeline."""
    # These load the reader and SciPy, which --help need not wait for.
    from nx_agefail.cli import reading
    from nx_agefail.reliability.outage import Outage, outage
    from nx_agefail.reliability.timeline import outage_timeline

    ax = axes_for_file(args.plot)
    map_file = MapFile(args) if args.map is not None else None
    failed = read_names(args.failed, args.failed_from, args.encoding)
    if args.failed_edge:
        args.remove = "edges"
        failed = [*(failed or []), *map(tuple, args.failed_edge)]
    cutoffs = {name: getattr(args, name) for name in ("before", "since", "older_than")}
    is_timeline = failed is None and all(x is None for x in cutoffs.values())
    if not is_timeline and (args.by is not None or args.alone):
        raise AgeFailError(
            "--by and --alone are for the timeline, which takes no cutoff."
        )

    check_supply(args)
    read = reading.read_file(args, needs_ages=failed is None)
    network, service = supplied_network(args, read.network)
    options = {
        **service,
        "remove": args.remove,
        "birth": reading.birth_option(read, args),
        "missing": args.missing,
    }
    result: Outage | OutageTimeline
    if is_timeline:
        result = outage_timeline(network, args.by, cumulative=not args.alone, **options)
    else:
        if args.remove == "edges":
            failed = _as_edges(failed, network)
        else:
            failed = as_labels(failed, network)
        result = outage(network, failed=failed, **cutoffs, **options)

    if ax:
        if isinstance(result, Outage):
            _draw_counts(result, network, ax)
        else:
            result.plot(ax)
        save_plot(name_plot(ax, network, args.file), args.plot)
    if map_file:  # a timeline has no one state to show, so its map has the births
        map_file.write(network, None if is_timeline else result)
    reading.print_result(result, read, args)


def _as_edges(failed: list[Any] | None, network: Network) -> list[Any] | None:
    """Convert the failed edges from the command line: names first, then label pairs."""
    if not failed:
        return failed
    names = [x for x in failed if isinstance(x, str)]
    if names and not as_snapshot(network).edges_by_text:
        raise AgeFailError(
            "The edges have no names, so --failed can only name nodes. Read the names "
            "with --name COLUMN, or give each edge as --failed-edge A B."
        )
    pairs = [x for x in failed if isinstance(x, tuple)]
    return names + (as_labels(pairs, network) or [])


def _draw_counts(result: "Outage", network: Network, ax: Any) -> None:
    """Draw the numbers of served, cut-off and failed nodes as bars."""
    counts = {"served": result.served, "cut off": len(result.cut_off)}
    if result.remove == "nodes":
        counts["failed"] = len(result.failed)
    colours = [plots.colour(name) for name in ("random", "oldest", "degree")]
    plots.draw_bars(ax, list(counts), list(counts.values()), {"color": colours})
    failed = text.format_count(len(result.failed), result.remove[:-1], result.remove)
    title = f"{failed} failing in {as_snapshot(network).description()}"
    ax.set(
        title=plots.escape_label(title),
        xlabel="number of nodes",
        ylabel="state of the node",
    )
