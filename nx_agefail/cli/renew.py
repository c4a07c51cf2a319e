"""What should be renewed first, with a given budget?"""

from argparse import ArgumentParser, Namespace

from nx_agefail.cli.lifetimes import add_prospects, answer
from nx_agefail.cli.options import number_or_text


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--budget",
        type=number_or_text,
        required=True,
        help="the most to spend, or a share of all costs, as in 5%%",
    )
    add("--cost", metavar="COLUMN", help="the cost of each renewal; default: 1 each")
    add_prospects(parser)


def run(args: Namespace) -> None:
    # --help need not wait for these.
    from nx_agefail.forecasts.budgets import read_budget
    from nx_agefail.forecasts.renewal import plan_of

    read_budget(args.budget)  # which refuses a bad one before the file is read
    # Reading settles how the column of costs is spelt, so that is looked up late.
    answer(
        args, lambda prospects, runs: plan_of(prospects, runs, args.budget, args.cost)
    )
