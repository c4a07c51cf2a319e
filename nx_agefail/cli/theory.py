"""The model's thresholds, S at each --f, and which cohorts to protect."""

from argparse import ArgumentParser, Namespace
from typing import get_args

from nx_agefail.cli.options import WITH_THEORY, add_protocols, number_or_text
from nx_agefail.cli.output import print_report
from nx_agefail.exceptions import AgeFailError
from nx_agefail.graph.items import Remove
from nx_agefail.report import text
from nx_agefail.utils import checks


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--c", type=float, required=True, help="edges of each newcomer")
    add("--r", type=float, required=True, help="deletions per addition")
    add("--f", type=float, nargs="+", action="extend", help="removed fractions")
    add(
        "--attachment",
        type=number_or_text,
        default="uniform",
        help="uniform, preferential, or the fraction of targets picked by degree",
    )
    add(
        "--deletion",
        type=number_or_text,
        default="uniform",
        help="which node growth deletes: uniform, oldest, or a number from -10 (spares "
        "the old) to 1 (oldest)",
    )
    add(
        "--remove",
        choices=get_args(Remove),
        default="nodes",
        help="what fails; default: nodes",
    )
    add(
        "--protect",
        type=float,
        metavar="BUDGET",
        help="choose this fraction of the nodes, by age, to make immune; needs one --f",
    )
    add_protocols(parser, WITH_THEORY)


def execute(args: Namespace) -> None:
    """Print the model's parameters, and then its thresholds or its best protection."""
    names = args.protocols or args.default_protocols
    heading = f"c = {args.c:g}, r = {args.r:g}"
    for option in ("attachment", "deletion"):
        if getattr(args, option) != "uniform":
            heading += f", {option} = {getattr(args, option)}"
    if args.protect is None:
        print_report([heading, *_thresholds(args, names)])
    else:
        print_report([heading, *_protection(args, names)])


def _thresholds(args: Namespace, names: list[str]) -> list[text.Block]:
    """Return the report of each protocol's threshold, and S at each requested f."""
    from nx_agefail import theory

    fs = args.f or []
    options = {x: getattr(args, x) for x in ("attachment", "deletion", "remove")}
    rows = [("protocol", "f_c", "1 - f_c", *(f"S({f:g})" for f in fs))]
    for name in names:
        S = theory.giant_component(args.c, args.r, name, fs, **options)
        kept = theory.critical_retention(args.c, args.r, name, **options)
        rows.append((name, f"{1 - kept:.6f}", f"{kept:.6g}", *(f"{x:.6f}" for x in S)))
    of_edges = " of the edges" if args.remove == "edges" else ""
    return [
        text.ReportTable(rows),
        f"f_c is the fraction of {args.remove} removed when the giant component "
        "vanishes. S(f) is the fraction of nodes in that component once the fraction "
        f"f{of_edges} has failed.",
    ]


def _protection(args: Namespace, names: list[str]) -> list[text.Block]:
    """Return the report of the best protection against each protocol."""
    from nx_agefail import theory

    if len(args.f or []) != 1:
        raise AgeFailError(
            "--protect needs exactly one --f, the fraction of the nodes that the "
            "attack would remove."
        )
    if args.remove == "edges" or checks.attachment(args.attachment):
        raise AgeFailError(
            "--protect works only for failing nodes with uniform attachment. Leave out "
            "--remove and --attachment."
        )
    [f] = args.f
    rows: list[tuple[str, ...]] = [
        ("protocol", "low", "high", "S", "S_unprotected", "S_oldest_first")
    ]
    for name in names:
        best = theory.protect(
            args.c, args.r, name, f, args.protect, deletion=args.deletion
        )
        S = [f"{x:.4f}" for x in (best.S, best.S_unprotected, best.S_oldest_first)]
        bands = [(f"{low:.6g}", f"{high:.6g}") for low, high in best.bands]
        rows += [(name, *band, *S) for band in bands or [("-", "-")]]
    return [
        text.ReportTable(rows),
        f"The attack would remove the fraction {f:g} of the nodes, and the fraction "
        f"{args.protect:g} may be made immune. Each row is a range of birth quantiles "
        "to protect, where 0 is the oldest. S is the fraction of nodes in the giant "
        "component with all of a protocol's ranges protected, S_unprotected with "
        "none, and S_oldest_first with the oldest nodes.",
    ]
