"""Reading a command's input file, and reporting how it was read."""

import json
import sys
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from nx_agefail.cli.options import parse_conditions, parse_unknown
from nx_agefail.cli.output import (
    POINT_FLAGS,
    as_flags,
    print_columns,
    print_report,
    warn_about_caveats,
)
from nx_agefail.exceptions import AgeFailError
from nx_agefail.graph.items import Remove, select_items
from nx_agefail.graph.network import as_snapshot
from nx_agefail.graph.snapshot import gc_paused
from nx_agefail.readwrite.options import ReadOptions
from nx_agefail.readwrite.read import Reading, load_inputs, read_inputs
from nx_agefail.report.result import Result
from nx_agefail.report.text import WIDTH, printable
from nx_agefail.utils import checks

ORIGINS = {
    "nodes": "births from the nodes",
    "edges": "births from first edges",
    "ages": "births from the nodes' ages",
    None: "no births",
}
#: The flags that name a column of the nodes or the edges, whichever of them fail.
COLUMN_OWNERS: dict[str, list[Remove]] = {
    "weight": ["nodes"],
    "edge_weight": ["edges"],
    "valve_column": ["nodes", "edges"],
}


@gc_paused()
def read_file(args: Namespace, needs_ages: bool, needed: Sequence[str] = ()) -> Reading:
    """Read the file. Set the default of --remove, and the case of the named columns.

    The `needed` columns are kept, besides those that flags name.
    """
    needed = [*_named_columns(args).values(), *needed]
    reading = _dated_if_possible(args, needs_ages, needed)
    if args.remove is None:
        args.remove = "edges" if reading.is_map else "nodes"
    for flag, name in _named_columns(args).items():
        names = {
            name
            for remove in COLUMN_OWNERS.get(flag, [args.remove])
            for name in select_items(reading.network, remove=remove).columns.names()
        }
        setattr(args, flag, checks.spelling(name, names))  # as in reading
    return reading


def _dated_if_possible(
    args: Namespace, needs_ages: bool, needed: Sequence[str]
) -> Reading:
    """Read with dates if that works, and else without, unless they are needed."""
    if needs_ages and args.dated is False:
        raise AgeFailError("The network was read without dates, so it has no ages.")
    options = _options(args)
    edges, nodes = load_inputs(args.file, args.nodes, options)
    is_explicit = args.dated is not None or args.time is not None
    try:
        return read_inputs(edges, nodes, options, needed)
    except AgeFailError:
        if needs_ages or is_explicit or options.names_births:
            raise
    reading = read_inputs(edges, nodes, replace(options, dated=False), needed)
    reading.notes.append("no dates could be read, and none are needed")
    return reading


def _options(args: Namespace) -> ReadOptions:
    """Convert the flags to the options of ``read_graph``."""
    given = {
        "dated": args.dated is not False,
        "unknown": parse_unknown(args.unknown or []),
        "where": parse_conditions(args.where or [], "--where"),
        "keep": _kept(args),
    }
    return ReadOptions.from_arguments(vars(args) | given)


def _named_columns(args: Namespace) -> dict[str, str]:
    """Return the columns that the command's other flags name, by flag."""
    flags = (
        *COLUMN_OWNERS,
        "cost",
        "exposure",
        "lifetime_by",
        "loss_per_failure",
        "group",
    )
    named = {flag: getattr(args, flag, None) for flag in flags}
    if args.name is not None and named["group"] == "name":
        del named["group"]  # the attribute that --name gives
    return {flag: x for flag, x in named.items() if x and isinstance(x, str)}


def _kept(args: Namespace) -> list[str] | bool | None:
    """Return the `keep` option.

    A map keeps all columns, since any may hold positions. A works list shows them all.
    """
    flags = "map", "works", "source_at", *POINT_FLAGS
    needs_all = any(getattr(args, flag, None) for flag in flags)
    if args.keep == [] or (args.keep is None and needs_all):
        return True
    kept: list[str] | None = args.keep
    return kept


def birth_option(reading: Reading, args: Namespace) -> str:
    """Return the attribute that dates the failing items."""
    # A graph file's edges may have a `birth` too, but --time has chosen what counts.
    has_times = "time" in as_snapshot(reading.network).edge_columns.names()
    if args.remove == "edges" and args.time is not None and has_times:
        return "time"
    return "birth"


def print_result(result: Result, reading: Reading, args: Namespace) -> None:
    """Print the result in the format of --format, and how the file was read."""
    warn_about_caveats(result, args.format)
    if args.format == "json":
        print_json(result, reading)
    elif args.format == "csv":
        print_csv(result, reading, args.remove)
    else:
        print_report([*result._report_blocks(), describe_input(reading, args.remove)])


def print_csv(result: Result, reading: Reading, remove: str) -> None:
    """Print the result as CSV, and on standard error how the file was read."""
    print(*describe_input(reading, remove), sep="\n", file=sys.stderr)
    print_columns(result._columns(for_frame=False))


def print_json(result: Result, reading: Reading, **extra: Any) -> None:
    """Print the result as JSON, after the keys on the input and any `extra` keys."""
    network = reading.network
    graph = {
        "nodes": len(network),
        "edges": network.number_of_edges(),
        "birth_source": network.graph["birth_source"],
        "read_as": "; ".join(reading.notes),
    }
    print(json.dumps({"graph": graph} | extra | result.to_dict(), allow_nan=False))


def describe_input(reading: Reading, remove: str) -> list[str]:
    """Return lines that say what was read, and how."""
    network = reading.network
    found = f"{len(network):,} nodes and {network.number_of_edges():,} edges"
    if remove == "nodes":  # edges have births of their own, of which the report tells
        found += f", with {ORIGINS[network.graph['birth_source']]}"
    lines = [f"The file has {found}."]
    notes = [printable(as_flags(note)) for note in reading.notes]
    if notes:
        lines.append(f"Read as: {notes[0]}")
    # Lines break between notes, so that an option stays whole and can be copied.
    for note in notes[1:]:
        if len(f"{lines[-1]}; {note};") <= WIDTH:
            lines[-1] += f"; {note}"
        else:
            lines[-1] += ";"
            lines.append(note)
    return lines
