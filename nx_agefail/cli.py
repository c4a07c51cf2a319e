"""The nx-agefail command."""

import argparse
import dataclasses
import inspect
import io
import json
import os
import re
import sys
import textwrap
import warnings
from collections.abc import Callable, Sequence
from importlib import metadata
from pathlib import Path
from typing import Any, NoReturn, get_args

import numpy as np

from nx_agefail import theory
from nx_agefail.arrays import Graph
from nx_agefail.births import Missing
from nx_agefail.curves import plots, tables
from nx_agefail.curves.ensembles import compare, simulate
from nx_agefail.curves.files import replacing
from nx_agefail.curves.results import Comparison
from nx_agefail.exceptions import AgeFailError, AgeFailWarning
from nx_agefail.fitting import fit
from nx_agefail.protocols.registry import claims, get_protocol
from nx_agefail.readwrite.reader import read_graph

WITH_THEORY = ("random", "oldest", "youngest", "band")
DEMO_N, DEMO_C, DEMO_R, DEMO_RUNS = 20_000, 3, 0.5, 5
DEMO_FS = (0.2, 0.4, 0.6, 0.8)
READ_OPTIONS = list(inspect.signature(read_graph).parameters)[1:]


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.simplefilter("default", AgeFailWarning)
        warnings.showwarning = lambda message, *_, **__: _say("warning", message)
        try:
            args = _parser().parse_args(argv)
            args.run(args)
            sys.stdout.flush()
        except AgeFailError as error:
            _say("error", error)
            return 2
        except KeyboardInterrupt:
            return 130
        except BrokenPipeError:  # as from `| head`; the flush at exit must not fail too
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 141
    return 0


def _say(kind: str, message: object) -> None:
    line = tables.printable(_as_flags(str(message)))
    print(f"nx-agefail: {kind}: {line}", file=sys.stderr)


def _as_flags(message: str) -> str:
    """Spell the library's advice as flags: header=False becomes --no-header."""

    def flag(match: re.Match[str]) -> str:
        name, value = match.groups()
        if value in ("True", "False"):
            return f"--{name}" if value == "True" else f"--no-{name}"
        return f"--{name} {value}".rstrip()

    options = "|".join([*READ_OPTIONS, "missing"])
    return re.sub(rf"(?<![^ ])({options})=(True|False|['\d]|)", flag, message)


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

    def command(name: str, run: Callable[[Any], None], help: str) -> Parser:
        sub = commands.add_parser(name, help=help, description=help, allow_abbrev=False)
        sub.set_defaults(run=run)
        return sub

    _add_plot(command("demo", _demo, "the model: simulation beside theory"))
    _add_compare(command("compare", _compare, "is age worth knowing in this network?"))
    sub = command("theory", _theory, "thresholds, and S at each --f")
    sub.add_argument("--c", type=float, required=True, help="edges of each newcomer")
    sub.add_argument("--r", type=float, required=True, help="deletions per addition")
    sub.add_argument(
        "--f", type=float, nargs="+", action="extend", help="removed shares"
    )
    _add_protocols(sub, WITH_THEORY)
    command("protocols", _protocols, "what is registered, and by whom")
    return parser


def _add_plot(parser: Parser) -> None:
    parser.add_argument("--plot", metavar="FILE", help="also draw a PNG, SVG or PDF")


def _add_protocols(parser: Parser, default: Sequence[str]) -> None:
    parser.add_argument(
        "--protocols",
        "--protocol",
        nargs="+",
        action="extend",
        metavar="NAME",
        help=f"default: {' '.join(default)}",
    )
    parser.set_defaults(default_protocols=default)


def _add_compare(parser: Parser) -> None:
    add = parser.add_argument
    add(
        "file",
        metavar="FILE",
        help="an edge table or a graph file; - is standard input",
    )
    _add_protocols(parser, inspect.signature(compare).parameters["protocols"].default)
    add("--missing", choices=get_args(Missing), default="raise", help="undated nodes")
    add("--runs", type=int, help="default: as suits the size")
    add("--seed", type=int, default=0, help="default: 0")
    add("--format", choices=("text", "json", "csv"), default="text")
    _add_plot(parser)
    add = parser.add_argument_group(
        "reading", "A COLUMN is a name or a position from 0. All are guessed if safe."
    ).add_argument
    add("--nodes", metavar="FILE", help="a node table")
    for name in ("source", "target", "time"):
        add(f"--{name}", metavar="COLUMN", help=f"the {name} of an edge")
    for name in ("label", "birth"):
        add(f"--{name}", metavar="COLUMN", help=f"the {name} of a node")
    either = argparse.BooleanOptionalAction
    add("--header", action=either, help="whether the first row names the columns")
    add("--dayfirst", action=either, help="whether 01/02/2024 is in February")
    add("--directed", action="store_true", help="components are weak either way")
    add("--delimiter", help="one character, 'tab' or 'space'")
    add("--encoding", help="such as cp1250")


def _demo(args: argparse.Namespace) -> None:
    ax = _axes(args.plot)
    c, r, fs = DEMO_C, DEMO_R, np.arange(21) / 20
    rows = [("protocol", "f", "S simulated", "S theory")]
    summary: list[Sequence[str]] = [
        ("protocol", "R simulated", "threshold simulated", "f_c theory")
    ]
    for name in WITH_THEORY:
        curve = simulate(DEMO_N, c, r, name, fs, runs=DEMO_RUNS, seed=0)
        exact = theory.giant_component(c, r, name, fs)
        for i in np.flatnonzero(np.isin(fs, DEMO_FS)):
            simulated = f"{curve.S[i]:.4f} +/- {curve.stderr[i]:.4f}"
            rows.append((name, f"{fs[i]:.1f}", simulated, f"{exact[i]:.4f}"))
        figures = curve.threshold, theory.critical_fraction(c, r, name)
        summary.append(
            (name, f"{curve.robustness:.3f}", *(f"{x:.4f}" for x in figures))
        )
        if ax:
            fine = np.linspace(0, 1, 201)
            ax.plot(
                fine,
                theory.giant_component(c, r, name, fine),
                color=plots.colour(name),
                label=name,
            )
            ax.errorbar(
                fs, curve.S, curve.stderr, fmt="o", ms=4, color=plots.colour(name)
            )
    _print_wrapped(
        f"S is the largest component after a share f of the nodes has failed, in "
        f"{DEMO_RUNS} networks of {DEMO_N:,} nodes grown with c = {c} and r = {r}."
    )
    print(f"\n{tables.as_text(rows)}\n\n{tables.as_text(summary)}\n")
    print("R is the mean of S. A finite network falls apart a little before f_c.")
    if ax:
        ax.legend(frameon=False)
        ax.set_title(f"c = {c}, r = {r}: theory (lines) and simulation (points)")
        _save(ax, args.plot)


def _compare(args: argparse.Namespace) -> None:
    ax = _axes(args.plot)
    protocols = [get_protocol(x) for x in args.protocols or args.default_protocols]
    G = read_graph(args.file, **{name: getattr(args, name) for name in READ_OPTIONS})
    options = {"missing": args.missing, "seed": args.seed}
    result = compare(G, protocols, runs=args.runs, **options)
    if ax:
        _save(result.plot(ax), args.plot)
    if args.format == "csv":
        print(_describe(G), file=sys.stderr)
        result.to_csv(sys.stdout)
        return
    fitted, said, predicted = _fit(G, result, options)
    if args.format == "json":
        graph = {"nodes": len(G), "edges": G.number_of_edges()}
        graph |= {key: G.graph[key] for key in ("birth_source", "read_as")}
        extra = {"graph": graph, "fit": fitted, "predicted_thresholds": predicted}
        print(json.dumps(extra | result.to_dict(), allow_nan=False))
        return
    print(f"{_describe(G)}\n\n{result}\n")
    _print_wrapped(f"Model fit: {said}")
    if predicted:
        rows = [(name, f"{f_c:.4f}") for name, f_c in predicted.items()]
        print(f"\n{tables.as_text([('protocol', 'predicted threshold'), *rows])}")


def _describe(G: Graph) -> str:
    origin = "the nodes" if G.graph["birth_source"] == "nodes" else "first edges"
    return (
        f"{len(G):,} nodes and {G.number_of_edges():,} edges, births from {origin}.\n"
        f"Read as: {tables.printable(_as_flags(G.graph['read_as']))}"
    )


def _fit(
    G: Graph, result: Comparison, options: dict[str, Any]
) -> tuple[dict[str, Any] | None, str, dict[str, float] | None]:
    """The fit as data and in words, and its thresholds if it is plausible."""
    try:
        fitted = fit(G, **options)
    except AgeFailError as error:
        return None, f"none. {error}", None
    c, r, predicted = max(fitted.c, 1), fitted.r, None
    if fitted.plausible and (c, r) != (1, 0):
        names = [name for name in result if get_protocol(name).retention]
        predicted = {name: theory.critical_fraction(c, r, name) for name in names}
    return dataclasses.asdict(fitted), str(fitted), predicted


def _theory(args: argparse.Namespace) -> None:
    c, r, fs = args.c, args.r, args.f or []
    rows = [("protocol", "f_c", "1 - f_c", *(f"S({f:g})" for f in fs))]
    for name in args.protocols or args.default_protocols:
        S = theory.giant_component(c, r, name, fs)
        kept = theory.critical_retention(c, r, name)
        rows.append((name, f"{1 - kept:.6f}", f"{kept:.6g}", *(f"{x:.6f}" for x in S)))
    print(f"c = {c:g}, r = {r:g}\n\n{tables.as_text(rows)}")


def _protocols(args: argparse.Namespace) -> None:
    rows = [("protocol", "from", "theory", "description")]
    for name, offers in sorted(claims().items()):
        for owner, protocol in offers:
            clash = "(the name is claimed twice) " if len(offers) > 1 else ""
            has_theory = "yes" if protocol.retention else "no"
            rows.append((name, owner, has_theory, clash + protocol.description))
    print(tables.as_text(rows, left=4))


def _print_wrapped(text: str) -> None:
    print(textwrap.fill(text, 88))


def _axes(path: str | None) -> Any:
    """Axes that can be saved at `path`, checked before any long work."""
    if path is None:
        return None
    plots.require_matplotlib()
    from matplotlib.figure import Figure

    figure, target = Figure(layout="constrained"), Path(path).expanduser()
    if target.suffix[1:].lower() not in figure.canvas.get_supported_filetypes():
        raise AgeFailError(f"Cannot draw {path}: end its name in .png, .svg or .pdf.")
    if not target.parent.is_dir() or target.is_dir():
        raise AgeFailError(f"Cannot write {path}: name a file in a folder that exists.")
    return plots.axes(figure.subplots())


def _save(ax: Any, path: str) -> None:
    with replacing(path) as scratch:
        ax.figure.savefig(scratch, dpi=150, format=Path(path).suffix[1:].lower())
