"""What would the failure of each node or edge cost, if it were the only one?"""

from argparse import ArgumentParser, Namespace

from nx_agefail.cli.options import add_failure, add_reading
from nx_agefail.cli.output import (
    MapFile,
    axes_for_file,
    name_plot,
    print_report,
    save_plot,
)
from nx_agefail.cli.supply import add_supply, check_supply, supplied_network
from nx_agefail.utils import checks

MAX_BARS = 30  # more would not be legible


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--top",
        type=int,
        metavar="N",
        help="give only the N greatest losses; default: 10, or in CSV and JSON all",
    )
    add_supply(parser)
    add_failure(parser, by_age=False)
    add_reading(parser)


def execute(args: Namespace) -> None:
    """Compute the criticality, and print or draw the greatest losses."""
    # These load the reader and SciPy, which --help need not wait for.
    from nx_agefail.cli import reading
    from nx_agefail.reliability.criticality import criticality
    from nx_agefail.reliability.losses import MAX_SHOWN_ASSETS

    shown = (
        MAX_SHOWN_ASSETS if args.top is None else checks.integer("--top", args.top, 1)
    )
    ax = axes_for_file(args.plot)
    map_file = MapFile(args) if args.map is not None else None
    check_supply(args)
    read = reading.read_file(args, needs_ages=False)
    network, service = supplied_network(args, read.network)
    result = criticality(network, remove=args.remove, **service)

    if ax:
        result._plot(ax, min(shown, MAX_BARS), {})
        save_plot(name_plot(ax, network, args.file), args.plot)
    if map_file:
        map_file.write(network, result)
    if args.format == "text":
        print_report(
            [*result._report_blocks(shown), reading.describe_input(read, args.remove)]
        )
    else:
        reading.print_result(result._top(args.top or len(result)), read, args)
