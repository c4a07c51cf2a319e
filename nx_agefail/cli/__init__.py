"""The nx-agefail command."""

import argparse
import atexit
import gc
import io
import os
import sys
import traceback
import warnings
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Any, NoReturn

from nx_agefail.cli import (
    compare,
    criticality,
    demo,
    fit_lifetime,
    forecast,
    outage,
    protocols,
    renew,
    simulate,
    theory,
)
from nx_agefail.cli.output import check_outputs, print_stderr
from nx_agefail.exceptions import AgeFailError, AgeFailWarning
from nx_agefail.version import __version__

GC_THRESHOLD = 200_000  # new objects, which take some tens of megabytes
COMMANDS = (
    *(demo, compare, simulate, theory, protocols),
    *(outage, criticality, fit_lifetime, forecast, renew),
)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status.

    The status is 0 for success, 2 for an error, 130 after Ctrl-C and 141 for a closed
    pipe. Errors and warnings are single lines on standard error.
    """
    if argv is None:
        # The process is this command's own. The collector would spend a long time
        # on what numba and SciPy load, so it runs less often, and not at the exit.
        gc.set_threshold(GC_THRESHOLD)
        atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.simplefilter("default", AgeFailWarning)
        warnings.showwarning = partial(_show_warning, set())
        try:
            _run(argv)
        except AgeFailError as error:
            return _fail(error)
        except MemoryError as error:
            # Free enough memory to print the message.
            traceback.clear_frames(error.__traceback__)
            return _fail(
                "The memory ran out. Keep only the columns and rows that you need, "
                "or use a machine with more memory."
            )
        except KeyboardInterrupt:
            return 130
        except BrokenPipeError:  # as from `| head`
            _flush_output()
            return 141
        except OSError as error:  # as on a full disk
            if error.filename:
                where = f" ({error.filename})"
            else:
                where = ""
            return _fail(
                f"The command cannot finish: {error.strerror or error}{where}."
            )
    return 0


def _show_warning(shown: set[str], message: Warning | str, *_: Any, **__: Any) -> None:
    """Print a warning on standard error, unless its text is among those `shown`."""
    if str(message) not in shown:
        shown.add(str(message))
        print_stderr("warning", message)


def _run(argv: Sequence[str] | None) -> None:
    if sys.stdout is None:
        raise AgeFailError("Standard output is closed, so nothing can be printed.")
    try:
        args = _parser().parse_args(argv)
    except SystemExit:  # --help and --version have printed
        sys.stdout.flush()
        raise
    check_outputs(args)
    args.execute(args)
    sys.stdout.flush()


def _fail(message: BaseException | str) -> int:
    with suppress(OSError):
        print_stderr("error", message)
    _flush_output()
    return 2


def _flush_output() -> None:
    """Flush the output, discarding what cannot be written."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            with suppress(OSError), open(os.devnull, "wb") as null:
                os.dup2(null.fileno(), stream.fileno())


class Parser(argparse.ArgumentParser):
    """An argument parser that raises `AgeFailError` instead of exiting."""

    def error(self, message: str) -> NoReturn:
        raise AgeFailError(f"{message}. See '{self.prog} --help'.")


def _parser() -> Parser:
    """Build the parser, with a subcommand for each module in `COMMANDS`."""
    parser = Parser(
        prog="nx-agefail",
        description="How much of a network survives when its nodes fail by age, who "
        "is cut off, and what should be renewed first?",
    )
    version = f"nx-agefail {__version__}"
    parser.add_argument("--version", action="version", version=version)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for module in COMMANDS:
        name = module.__name__.rpartition(".")[2].replace("_", "-")
        summary = module.__doc__
        command = commands.add_parser(
            name, help=summary, description=summary, allow_abbrev=False
        )
        command.set_defaults(execute=module.execute)
        module.add_arguments(command)
    return parser
