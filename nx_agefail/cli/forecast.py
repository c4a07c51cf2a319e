"""Who will be cut off in the coming years, as nodes or edges wear out?"""

from argparse import ArgumentParser, Namespace

from nx_agefail.cli.lifetimes import add_prospects, answer


def add_arguments(parser: ArgumentParser) -> None:
    add_prospects(parser)


def run(args: Namespace) -> None:
    from nx_agefail.forecasts.forecast import forecast_of  # --help need not wait for it

    answer(args, forecast_of)
