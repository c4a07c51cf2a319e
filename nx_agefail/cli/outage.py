"""Who is cut off when old nodes or edges fail? With no cutoff, a timeline."""

from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING, Any

from nx_agefail.cli.options import add_failure, add_reading, number_or_text
from nx_agefail.cli.output import axes, name_plot, print_report, save
from nx_agefail.core.network import Network
from nx_agefail.exceptions import AgeFailError
from nx_agefail.report import plots, text

if TYPE_CHECKING:
    from nx_agefail.outages.outage import Outage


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
    add("--failed", help="these nodes fail", **names)
    add(
        "--failed-edge",
        nargs=2,
        action="append",
        metavar=("A", "B"),
        help="this edge fails; may be repeated",
    )
    add("--failed-from", metavar="FILE", help="nodes that fail, a name on each line")
    add(
        "--sources", help="a node is served if it is connected to one of these", **names
    )
    add("--sources-from", metavar="FILE", help="sources, a name on each line")
    add(
        "--by",
        type=number_or_text,
        help="the timeline's cohorts: year, month, day or a number",
    )
    add("--alone", action="store_true", help="in the timeline, each cohort fails alone")
    add_failure(parser)
    add_reading(parser)


def run(args: Namespace) -> None:
    from nx_agefail.cli import reading
    from nx_agefail.outages.outage import Outage, outage_of, placed
    from nx_agefail.outages.timeline import timeline_of

    ax, period = axes(args.plot), (args.before, args.since, args.older_than)
    failed = _names(args.failed, args.failed_from, args.encoding)
    sources = _names(args.sources, args.sources_from, args.encoding)
    args.remove = "edges" if args.failed_edge else args.remove
    if failed is not None and args.remove == "edges":
        raise AgeFailError(
            "--failed names nodes. Name an edge with --failed-edge A B, and no nodes."
        )
    listed = args.failed_edge or failed
    is_timeline = listed is None and period == (None, None, None)
    if not is_timeline and (args.by is not None or args.alone):
        raise AgeFailError(
            "--by and --alone are for the timeline, which takes no cutoff."
        )
    data = reading.read(args, needs_ages=listed is None)
    network = reading.network_of(data, args, placed(args.missing, listed))
    node = {str(x): x for x in data.nodes} if listed or sources else {}
    sources = sources and [node.get(x, x) for x in sources]
    if args.failed_edge:
        listed = [(node.get(u, u), node.get(v, v)) for u, v in args.failed_edge]
    elif listed:
        listed = [node.get(x, x) for x in listed]
    result = (
        timeline_of(network, args.by, not args.alone, sources)
        if is_timeline
        else outage_of(network, period, listed, sources)
    )
    if ax:
        if isinstance(result, Outage):
            _draw_counts(result, network, ax)
        else:
            result.plot(ax)
        save(name_plot(ax, network, args.file), args.plot)
    if args.format == "json":
        reading.print_json(result, data)
    elif args.format == "csv":
        reading.print_csv(result, data, args.remove)
    else:
        print_report([*result._view(), reading.describe(data, args.remove)])


def _names(
    given: list[str] | None, path: str | None, encoding: str | None
) -> list[Any] | None:
    from nx_agefail.readwrite.source import read_source

    if path is None:
        return given
    source = read_source(path, encoding)
    if source.format in ("xlsx", "parquet"):
        raise AgeFailError(
            f"{source.name} must be a text file with a name on each line."
        )
    return [*(given or []), *filter(None, map(str.strip, source.text.split("\n")))]


def _draw_counts(result: "Outage", network: Network, ax: Any) -> None:
    counts = {"served": result.served, "cut off": len(result.cut_off)}
    if not network.edges:
        counts["failed"] = len(result.failed)
    shades = [plots.colour(name) for name in ("random", "oldest", "degree")]
    ax.bar_label(
        ax.barh(list(counts), list(counts.values()), color=shades),
        fmt="{:,.0f}",
        padding=3,
    )
    ax.invert_yaxis()
    ax.margins(x=0.1)
    failed = text.counted(len(result.failed), network.remove[:-1], network.remove)
    title = f"{failed} failing in {network.description}"
    ax.set(
        title=plots.as_label(title),
        xlabel="number of nodes",
        ylabel="state of the node",
    )
