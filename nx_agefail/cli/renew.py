"""What should be renewed first, with a given budget?"""

from argparse import ArgumentParser, Namespace

from nx_agefail.cli.lifetimes import add_forecast_arguments, run_forecast_command
from nx_agefail.cli.options import number_or_text
from nx_agefail.cli.output import check_folder
from nx_agefail.report.result import write_csv
from nx_agefail.utils import checks
from nx_agefail.utils.runs import RunOptions


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--budget",
        type=number_or_text,
        required=True,
        help="the most to spend, or a percentage of all costs, as in 5%%",
    )
    add("--cost", metavar="COLUMN", help="the cost of each renewal; default: 1 each")
    add(
        "--group",
        metavar="COLUMN",
        help="items with the same value, such as a street, are renewed together",
    )
    add("--works", metavar="FILE", help="also write a CSV with a row for each job")
    add_forecast_arguments(parser)


def execute(args: Namespace) -> None:
    # --help need not wait for these.
    from nx_agefail.reliability.budget import read_budget
    from nx_agefail.reliability.plan import RenewalPlan
    from nx_agefail.reliability.problem import ForecastProblem
    from nx_agefail.reliability.renewal import compute_plan
    from nx_agefail.reliability.works import works_columns

    # These reject what is invalid before the file is read.
    read_budget(args.budget)
    if args.works is not None:
        check_folder(args.works)

    def solve(problem: ForecastProblem, runs: RunOptions) -> RenewalPlan:
        # Reading settles how the columns are spelled, so they are looked up late.
        name = None
        if args.name is not None and args.remove == "edges":
            name = checks.spelling(args.name, problem.assets.items.columns.names())
        # The names are text, but their column may have turned 1.10 into 1.1.
        group = "name" if name and args.group == name else args.group
        plan = compute_plan(problem, runs, args.budget, args.cost, group)
        if args.works is not None:
            write_csv(works_columns(problem, plan, name), args.works)
        return plan

    run_forecast_command(args, solve)
