"""The model's thresholds, and S at each --f."""

from argparse import ArgumentParser, Namespace

from nx_agefail.cli.options import WITH_THEORY, add_protocols, number_or_text
from nx_agefail.cli.output import print_report
from nx_agefail.report import text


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
    add_protocols(parser, WITH_THEORY)


def execute(args: Namespace) -> None:
    """Print each protocol's threshold, and S at each requested f."""
    from nx_agefail import theory

    c = args.c
    r = args.r
    fs = args.f or []
    rows = [("protocol", "f_c", "1 - f_c", *(f"S({f:g})" for f in fs))]
    for name in args.protocols or args.default_protocols:
        S = theory.giant_component(c, r, name, fs, attachment=args.attachment)
        kept = theory.critical_retention(c, r, name, attachment=args.attachment)
        rows.append((name, f"{1 - kept:.6f}", f"{kept:.6g}", *(f"{x:.6f}" for x in S)))
    if args.attachment == "uniform":
        how = ""
    else:
        how = f", attachment = {args.attachment}"
    print_report(
        [
            f"c = {c:g}, r = {r:g}{how}",
            text.ReportTable(rows),
            "f_c is the fraction of nodes removed when the giant component vanishes. "
            "S(f) is the fraction of nodes in that component once the fraction f has "
            "failed.",
        ]
    )
