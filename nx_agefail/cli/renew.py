"""What should be renewed first, with a given budget?"""

from argparse import ArgumentParser, Namespace

from nx_agefail.cli.lifetimes import add_forecast_arguments, run_forecast_command
from nx_agefail.cli.options import number_or_text


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--budget",
        type=number_or_text,
        required=True,
        help="the most to spend, or a percentage of all costs, as in 5%%",
    )
    add("--cost", metavar="COLUMN", help="the cost of each renewal; default: 1 each")
    add_forecast_arguments(parser)


def execute(args: Namespace) -> None:
    # --help need not wait for these.
    from nx_agefail.reliability.budget import read_budget
    from nx_agefail.reliability.renewal import compute_plan

    read_budget(args.budget)  # which rejects an invalid one before the file is read
    # Reading settles how the column of costs is spelled, so that is looked up late.
    run_forecast_command(
        args, lambda problem, runs: compute_plan(problem, runs, args.budget, args.cost)
    )
