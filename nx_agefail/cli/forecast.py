"""Who will be cut off in the coming years, as nodes or edges wear out?"""

from argparse import ArgumentParser, Namespace

from nx_agefail.cli.lifetimes import add_forecast_arguments, run_forecast_command


def add_arguments(parser: ArgumentParser) -> None:
    add_forecast_arguments(parser)


def execute(args: Namespace) -> None:
    # --help need not wait for it.
    from nx_agefail.reliability.forecast import compute_forecast

    run_forecast_command(args, compute_forecast)
