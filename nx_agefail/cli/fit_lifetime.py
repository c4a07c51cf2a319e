"""How long do assets last, by their recorded failures?"""

import json
from argparse import ArgumentParser, BooleanOptionalAction, Namespace

from nx_agefail.cli.options import (
    add_exposure,
    add_format,
    add_plot,
    add_row_filters,
    parse_conditions,
    parse_unknown,
)
from nx_agefail.cli.output import (
    axes_for_file,
    print_columns,
    print_report,
    save_plot,
    warn_about_caveats,
)
from nx_agefail.exceptions import AgeFailError
from nx_agefail.report.plots import TWO_PANELS

#: The flags that go to ``fit_lifetime`` as they are.
PLAIN_OPTIONS = (
    *("name", "since", "until", "birth", "time", "retired"),
    *("by", "covariates", "exposure", "per", "repair", "split"),
)


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("assets", metavar="ASSETS", help="a table with a row for each asset")
    add("failures", metavar="FAILURES", help="a table with a row for each failure")
    add_format(parser)
    add_plot(parser)

    group = parser.add_argument_group(
        "records",
        "A COLUMN is a name or a position from 0. A year means its 1 January.",
    )
    add = group.add_argument
    add(
        "--name",
        nargs="+",
        required=True,
        metavar="COLUMN",
        help="what identifies an asset: one column, or one in each table",
    )
    add("--since", required=True, metavar="X", help="when the records begin")
    add("--until", metavar="X", help="when they end; default: the last failure")
    add("--birth", metavar="COLUMN", help="when each asset was built")
    add("--time", metavar="COLUMN", help="when each failure happened")
    add("--retired", metavar="COLUMN", help="when an asset left service, if it has")
    add_row_filters(group)
    add(
        "--failures-where",
        action="append",
        metavar="COLUMN=VALUES",
        help="the same for the failures, since --where is for the assets",
    )

    group = parser.add_argument_group("model")
    add = group.add_argument
    add("--by", metavar="COLUMN", help="groups with their own scale, such as materials")
    add(
        "--covariates",
        nargs="+",
        action="extend",
        metavar="COLUMN",
        help="numbers that affect the rate, such as bore or 'log(bore)'",
    )
    add_exposure(group)
    add(
        "--repair",
        action=BooleanOptionalAction,
        default=True,
        help="whether an asset can fail repeatedly; default: it can",
    )
    add(
        "--split",
        metavar="X",
        help="where the back-test divides the period; default: at three quarters",
    )


def execute(args: Namespace) -> None:
    # --help need not wait for it.
    from nx_agefail.reliability.fitting.fit import fit_lifetime

    if args.assets == args.failures == "-":
        raise AgeFailError("Only one of the two tables can be standard input.")
    ax = axes_for_file(args.plot, figsize=TWO_PANELS)
    fit = fit_lifetime(
        args.assets,
        args.failures,
        where=parse_conditions(args.where or [], "--where"),
        failures_where=parse_conditions(args.failures_where or [], "--failures-where"),
        unknown=parse_unknown(args.unknown or []),
        **{name: getattr(args, name) for name in PLAIN_OPTIONS},
    )
    if ax:
        save_plot(fit.plot(ax), args.plot)
    warn_about_caveats(fit, args.format)
    if args.format == "json":
        print(json.dumps(fit.to_dict(), allow_nan=False))
    elif args.format == "csv":
        print_columns(fit._columns(for_frame=False))
    else:
        print_report(fit._report_blocks())
