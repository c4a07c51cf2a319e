"""The flags for lifetimes, and the steps that `forecast` and `renew` share."""

import json
import math
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from nx_agefail.cli.options import (
    add_exposure,
    add_failure,
    add_reading,
    add_runs,
    number_or_text,
)
from nx_agefail.cli.output import MapFile, axes_for_file, name_plot, save_plot
from nx_agefail.cli.supply import add_supply, check_supply, supplied_network
from nx_agefail.cli.workers import check_jobs, executor_for
from nx_agefail.exceptions import AgeFailError, short_repr
from nx_agefail.graph.items import Items, select_items
from nx_agefail.reliability.lifetimes import Lifetime
from nx_agefail.utils import checks
from nx_agefail.utils.numbers import numbers_by_text
from nx_agefail.utils.runs import RunOptions

if TYPE_CHECKING:
    from nx_agefail.reliability.fitting.result import LifetimeFit
    from nx_agefail.reliability.forecast import Forecast
    from nx_agefail.reliability.plan import RenewalPlan
    from nx_agefail.reliability.problem import ForecastProblem

#: Each family's distribution in scipy.stats, and its parameters, with the scale last.
FAMILIES = {
    "weibull": ("weibull_min", "SHAPE,SCALE"),
    "exponential": ("expon", "MEAN"),
    "lognormal": ("lognorm", "SIGMA,MEDIAN"),
    "gamma": ("gamma", "SHAPE,SCALE"),
    "fixed": ("", "LIFE"),
}
SYNTAX = ", ".join(f"{name}:{numbers}" for name, (_, numbers) in FAMILIES.items())


def add_forecast_arguments(parser: ArgumentParser) -> None:
    """Add the flags that `forecast` and `renew` share."""
    group = parser.add_argument_group(
        "lifetimes",
        "Times are in years if the births are dates, and else in their unit.",
    )
    either = group.add_mutually_exclusive_group(required=True).add_argument
    either(
        "--lifetime",
        nargs="+",
        action="extend",
        metavar="LIFE",
        help=f"one of {SYNTAX}; with --lifetime-by, VALUE=LIFE for each value, and "
        "a bare LIFE for all others",
    )
    either(
        "--lifetime-file",
        metavar="FILE",
        help="a fit, as fit-lifetime prints it with --format json",
    )
    add = group.add_argument
    add("--lifetime-by", metavar="COLUMN", help="such as the material")
    add_exposure(group)
    add("--horizon", type=float, required=True, help="how far to look ahead")
    add("--now", metavar="X", help="a date or a number; default: the latest birth")
    add("--repair", action="store_true", help="each failure is repaired at once")
    add(
        "--replacement",
        nargs="+",
        action="extend",
        metavar="COLUMN=VALUE",
        help="what a renewed item becomes, as in material=PVC, or else its LIFE",
    )
    add(
        "--loss-per-failure",
        type=number_or_text,
        metavar="X",
        help="a number or a column: the loss that each failure causes by itself; "
        "nodes are then worth 0 unless given a weight",
    )
    add_runs(parser)
    add_supply(parser)
    add_failure(parser)
    add_reading(parser)


def run_forecast_command(
    args: Namespace,
    solve: Callable[["ForecastProblem", RunOptions], "Forecast | RenewalPlan"],
) -> None:
    """Validate the flags, read the file, and print and draw the result of `solve`."""
    # These load the reader and SciPy, which --help need not wait for.
    from nx_agefail.cli import reading
    from nx_agefail.reliability.problem import ForecastProblem

    ax = axes_for_file(args.plot)
    map_file = MapFile(args) if args.map is not None else None
    # These reject what is invalid before the file is read.
    fit = None if args.lifetime_file is None else _stored_fit(args)
    needed = fit._terms.attributes if fit else []
    if fit is None:
        _lifetime(args)
    replacement = _replacement(args.replacement)
    checks.positive("horizon", args.horizon)
    check_jobs(args.jobs)
    check_supply(args)
    options = RunOptions.checked(args.runs, args.seed)

    read = reading.read_file(args, needs_ages=True, needed=needed)
    network, service = supplied_network(args, read.network)
    birth = reading.birth_option(read, args)
    items = select_items(network, birth, args.missing, args.remove)
    problem = ForecastProblem(
        items,
        fit or _with_typed_keys(_lifetime(args), items),
        args.horizon,
        now=args.now,
        repair=args.repair,
        replacement=replacement,
        loss_per_failure=args.loss_per_failure,
        **service,
    )
    with executor_for(args.jobs, items.size, is_built_in=True) as executor:
        result = solve(problem, replace(options, executor=executor))

    if ax:
        save_plot(name_plot(result.plot(ax), network, args.file), args.plot)
    if map_file:
        map_file.write(network, result)
    reading.print_result(result, read, args)


def _stored_fit(args: Namespace) -> "LifetimeFit":
    """Load the fit of --lifetime-file. It is JSON, so loading it runs no code."""
    from nx_agefail.reliability.fitting.result import LifetimeFit

    if args.lifetime_by is not None or args.exposure is not None or args.per != 1:
        raise AgeFailError(
            "A fit has its own groups and exposure, so leave out --lifetime-by, "
            "--exposure and --per."
        )
    path = args.lifetime_file
    try:
        return LifetimeFit.from_dict(json.loads(Path(path).expanduser().read_bytes()))
    except OSError as error:
        raise AgeFailError(f"Cannot read {path}: {error.strerror or error}.") from None
    except (ValueError, RecursionError) as error:
        cause = error if isinstance(error, AgeFailError) else "It is not JSON."
        raise AgeFailError(
            f"{path} does not hold a fitted lifetime, as 'nx-agefail fit-lifetime' "
            f"prints with --format json. {cause}"
        ) from None


def _replacement(words: list[str] | None) -> Any:
    """Parse --replacement, as new attributes or as one lifetime."""
    if words is None:
        return None
    if len(words) == 1 and "=" not in words[0]:
        return _survival(words[0])
    attributes = {}
    for word in words:
        column, has_value, value = (x.strip() for x in word.partition("="))
        if not has_value or not value or column in attributes:
            raise AgeFailError(
                "--replacement takes one lifetime, or COLUMN=VALUE once for each "
                f"column, not {short_repr(word)}."
            )
        attributes[column] = value
    return attributes


def _lifetime(args: Namespace) -> Lifetime:
    """Build the `Lifetime` that the flags describe."""
    survivals = {}
    for text in args.lifetime:
        value, has_value, life = text.rpartition("=")
        key = value if has_value else None
        if has_value and args.lifetime_by is None:
            raise AgeFailError(
                f"The lifetime {short_repr(text)} is for one value of a column. Name "
                "that column with --lifetime-by."
            )
        if key in survivals or key == "":
            raise AgeFailError(
                f"--lifetime {short_repr(text)} is one too many. Give each value one "
                "lifetime, as in iron=weibull:3,60, and at most one without a value."
            )
        survivals[key] = _survival(life)
    survival = survivals[None] if args.lifetime_by is None else survivals
    return Lifetime(survival, by=args.lifetime_by, exposure=args.exposure, per=args.per)


def _survival(text: str) -> Any:
    """Parse a lifetime such as "weibull:3,60" as a distribution or a fixed life."""
    family, _, arguments = text.rpartition(":")
    name, parameters = FAMILIES.get(family.strip().lower() or "fixed", ("", ""))
    try:
        numbers = list(map(float, arguments.split(",")))
    except ValueError:
        numbers = []
    fits = parameters and len(numbers) == len(parameters.split(","))
    if not fits or not all(0 < x < math.inf for x in numbers):
        raise AgeFailError(
            f"{short_repr(text)} is not a valid lifetime. Write one of {SYNTAX}, "
            "with numbers above 0."
        )
    *shapes, scale = numbers
    if not name:
        return scale
    from scipy import stats

    return getattr(stats, name)(*shapes, scale=scale)


def _with_typed_keys(lifetime: Lifetime, items: Items) -> Lifetime:
    """Convert the keys typed on the command line to the attribute's own types."""
    if lifetime.by is None:
        return lifetime
    values = items.columns.column(lifetime.by).tolist()
    texts = {x for x in values if isinstance(x, str)}
    booleans = {str(x): x for x in values if isinstance(x, bool)}
    survival = {}
    for key, life in lifetime.survival.items():
        if key in booleans:
            key = booleans[key]
        elif key is not None and key not in texts:
            key = numbers_by_text([key]).get(key, key)
        if key in survival:
            raise AgeFailError(f"--lifetime gives {short_repr(key)} two lifetimes.")
        survival[key] = life
    return replace(lifetime, survival=survival)
