"""Reading the file that a command is given."""

import codecs
import io
import json
import sys
from argparse import Namespace
from dataclasses import replace
from typing import Any

from nx_agefail.cli.options import READ_OPTIONS
from nx_agefail.cli.output import as_flags
from nx_agefail.core.arrays import gc_paused
from nx_agefail.core.births import Missing
from nx_agefail.core.network import Network, Remove
from nx_agefail.exceptions import AgeFailError
from nx_agefail.readwrite.assembly import Assembly
from nx_agefail.readwrite.dataset import Dataset
from nx_agefail.readwrite.options import Options
from nx_agefail.report.result import Result
from nx_agefail.report.text import WIDTH, printable

ORIGINS = {
    "nodes": "births from the nodes",
    "edges": "births from first edges",
    "ages": "births from the nodes' ages",
    None: "no births",
}


@gc_paused()
def read(args: Namespace, needs_ages: bool) -> Dataset:
    """Read with dates if that works, and else without, unless they are needed."""
    given = {name: getattr(args, name) for name in READ_OPTIONS if name != "nodes"}
    given["dated"] = args.dated is not False
    options = Options(**given)
    edges = options.load(args.file, "edge")
    nodes = None if args.nodes is None else options.load(args.nodes, "node")
    if (
        needs_ages
        or args.dated is not None
        or options.names_births
        or args.time is not None
    ):
        return Assembly(options).read(edges, nodes)
    try:
        return Assembly(options).read(edges, nodes)
    except AgeFailError:
        data = Assembly(replace(options, dated=False)).read(edges, nodes)
    data.notes.append("no dates could be read, and none are needed")
    return data


def network_of(data: Dataset, args: Namespace, missing: Missing) -> Network:
    return data.to_network(
        missing, args.remove, "birth" if args.time is None else "time"
    )


def print_csv(result: Result, data: Dataset, remove: Remove) -> None:
    """The result's table, with how the file was read on standard error."""
    print(*describe(data, remove), sep="\n", file=sys.stderr)
    if not isinstance(sys.stdout, io.TextIOWrapper):
        result.to_csv(sys.stdout)
        return
    # A CSV is UTF-8 wherever it goes. On Windows, redirected output would not be.
    sys.stdout.flush()
    utf_8: Any = codecs.getwriter("utf-8")(sys.stdout.buffer, "backslashreplace")
    result.to_csv(utf_8)


def print_json(result: Result, data: Dataset, **extra: Any) -> None:
    """The whole result, after what was read and any `extra` keys."""
    graph = {
        "nodes": len(data.nodes),
        "edges": data.number_of_edges(),
        "birth_source": data.birth_source,
        "read_as": data.read_as,
    }
    print(json.dumps({"graph": graph} | extra | result.to_dict(), allow_nan=False))


def describe(data: Dataset, remove: Remove) -> list[str]:
    """Lines that say what was read, and how."""
    counts = f"{len(data.nodes):,} nodes and {data.number_of_edges():,} edges"
    # Edges that fail have births of their own, of which the report has told.
    origin = f", with {ORIGINS[data.birth_source]}" if remove == "nodes" else ""
    lines = [f"The file has {counts}{origin}."]
    for i, note in enumerate(printable(as_flags(x)) for x in data.notes):
        if i and len(lines[-1]) + len(note) + 3 <= WIDTH:
            lines[-1] += f"; {note}"
        else:
            lines[-1] += ";" * (i > 0)
            lines.append(note if i else f"Read as: {note}")
    return lines
