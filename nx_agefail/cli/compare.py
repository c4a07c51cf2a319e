"""Is age worth knowing in this network?"""

import dataclasses
from argparse import ArgumentParser, BooleanOptionalAction, Namespace
from typing import TYPE_CHECKING, Any

from nx_agefail.cli.options import add_failure, add_protocols, add_reading
from nx_agefail.cli.output import as_flags, axes, name_plot, print_report, save, say
from nx_agefail.cli.workers import check_jobs, executor_for
from nx_agefail.core import checks
from nx_agefail.core.network import Network
from nx_agefail.curves import controls
from nx_agefail.curves.compare import DEFAULT_PROTOCOLS
from nx_agefail.curves.curve import Plan, checked_protocols
from nx_agefail.exceptions import AgeFailError
from nx_agefail.protocols.protocol import AttackProtocol, rule_of
from nx_agefail.report import text

if TYPE_CHECKING:
    from nx_agefail.theory.prediction import Prediction

MOST_PREDICTED = 500_000  # nodes plus edges; a larger prediction takes many seconds


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add_protocols(parser, DEFAULT_PROTOCOLS)
    add("--runs", type=int, help="default: as suits the size")
    add("--seed", type=int, default=0, help="default: 0")
    add("--jobs", type=int, help="workers; default: all cores, for a large network")
    add(
        "--predict",
        action=BooleanOptionalAction,
        help="predict the curves from ages and degrees; default: if that is quick",
    )
    add(
        "--cohorts",
        type=int,
        default=32,
        help="age groups of a prediction; default: 32",
    )
    either = parser.add_mutually_exclusive_group().add_argument
    either(
        "--controls",
        nargs="+",
        action="extend",
        choices=controls.NAMES,
        help="shuffles to test oldest-first against; default: both, if quick",
    )
    either(
        "--no-controls",
        action="store_const",
        const=[],
        dest="controls",
        help="make no such test",
    )
    add_failure(parser)
    add_reading(parser)


def run(args: Namespace) -> None:
    from nx_agefail.cli import reading

    ax = axes(args.plot)
    protocols = checked_protocols(args.protocols or args.default_protocols)
    rules = [rule_of(protocol) for protocol in protocols]
    checks.cohorts(args.cohorts)
    check_jobs(args.jobs)
    plan = Plan(None, args.runs, args.seed, None, None)
    data = reading.read(args, any(rule.reads_age for rule in rules))
    network = reading.network_of(data, args, args.missing)
    names = controls.checked_names(args.controls)
    if names is None and args.format == "csv":
        names = []  # a CSV has no place for them
    chosen = controls.choose(network, protocols, names, degree_too=True)
    predictions, left_out = _predict(network, protocols, args)
    with executor_for(
        args.jobs, network.size, all(x.role for x in rules)
    ) as plan.executor:
        result = plan.compare(network, protocols, predictions, chosen)
    if ax:
        save(name_plot(result.plot(ax), network, args.file), args.plot)
    if args.format != "text":
        for line in left_out:
            say("note", line)
    if args.format == "csv":
        reading.print_csv(result, data, args.remove)
        return
    fitted, said, thresholds = _fit(network, protocols, args.seed)
    if args.format == "json":
        reading.print_json(result, data, fit=fitted, predicted_thresholds=thresholds)
        return
    blocks = [*result._view(), [as_flags(x) for x in left_out], said]
    if thresholds:
        rows = [(name, f"{f_c:.4f}") for name, f_c in thresholds.items()]
        blocks.append(
            text.Table([("protocol", "the model's predicted threshold"), *rows])
        )
    print_report([*blocks, reading.describe(data, args.remove)])


def _predict(
    network: Network, protocols: list[AttackProtocol], args: Namespace
) -> tuple[dict[str, "Prediction"], list[str]]:
    """The predictions, and a line for each reason to leave some out."""
    wanted = [protocol for protocol in protocols if protocol.retention]
    is_unseen = args.format == "csv" and not args.plot
    if args.predict is False or not (args.predict or (wanted and not is_unseen)):
        return {}, []
    if network.size > MOST_PREDICTED and not args.predict and not network.edges:
        return {}, [
            "Predictions were left out, since the network is large. Pass --predict for "
            "them."
        ]
    from nx_agefail.predictions import FOREST, Predictor

    predictions, left_out, predictor = {}, [], None
    for protocol in wanted:
        try:
            predictor = predictor or Predictor(network, args.cohorts, args.missing)
            if not args.predict and predictor.is_forest:
                return {}, [f"Predictions were left out. {FOREST}"]
            predictions[protocol.name] = predictor.predict(protocol)
        except AgeFailError as error:
            if args.predict:
                raise
            whose = (
                f"The prediction for {protocol.name!r} was"
                if predictor
                else "Predictions were"
            )
            left_out.append(f"{whose} left out. {error}")
    return predictions, list(dict.fromkeys(left_out))


def _fit(
    network: Network, protocols: list[AttackProtocol], seed: int
) -> tuple[dict[str, Any] | None, str, dict[str, float] | None]:
    """The fit as data and in words, and its thresholds if it is plausible."""
    from nx_agefail import theory
    from nx_agefail.fitting import FEWEST_NODES, fit_network

    if network.edges:
        return None, "", None
    try:
        fitted = fit_network(network, seed)
    except AgeFailError:
        needs = f"{FEWEST_NODES} nodes, an edge, and a birth for each node"
        return None, f"Model fit: none, since it needs {needs}.", None
    c, r, thresholds = max(fitted.c, 1), fitted.r, None
    if fitted.plausible and (c, r) != (1, 0):
        thresholds = {
            x.name: theory.critical_fraction(c, r, x) for x in protocols if x.retention
        }
    # Only these thresholds rely on the fit. The JSON has the reason for a poor one.
    said = (
        "Model fit: the growth model is not confirmed, and nothing above relies on it."
    )
    if fitted.plausible:
        estimates = f"c = {fitted.c:.2f} and r = {r:.3f}"
        said = f"Model fit: the growth model is plausible, with {estimates}."
    return dataclasses.asdict(fitted), said, thresholds
