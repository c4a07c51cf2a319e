"""The nx-agefail command."""

import argparse
import io
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import metadata
from typing import NoReturn

from nx_agefail.cli import compare, demo, outage, protocols, theory
from nx_agefail.cli.output import say
from nx_agefail.exceptions import AgeFailError, AgeFailWarning

COMMANDS = demo, compare, outage, theory, protocols


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.simplefilter("default", AgeFailWarning)
        warnings.showwarning = lambda message, *_, **__: say("warning", message)
        try:
            args = _parser().parse_args(argv)
            args.run(args)
            sys.stdout.flush()
        except AgeFailError as error:
            say("error", error)
            return 2
        except KeyboardInterrupt:
            return 130
        except BrokenPipeError:  # as from `| head`; the flush at exit must not fail too
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 141
    return 0


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise AgeFailError(f"{message}. See '{self.prog} --help'.")


def _parser() -> Parser:
    parser = Parser(
        prog="nx-agefail",
        description="How much of a network survives when its nodes fail by age?",
    )
    version = f"nx-agefail {metadata.version('nx-agefail')}"
    parser.add_argument("--version", action="version", version=version)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for module in COMMANDS:
        name, summary = module.__name__.rpartition(".")[2], module.__doc__
        command = commands.add_parser(
            name, help=summary, description=summary, allow_abbrev=False
        )
        command.set_defaults(run=module.run)
        module.add_arguments(command)
    return parser
