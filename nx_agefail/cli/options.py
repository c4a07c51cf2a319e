"""The flags that several commands share."""

import argparse
import csv
import re
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any, get_args

from nx_agefail.exceptions import AgeFailError, short_repr
from nx_agefail.graph.births import Missing
from nx_agefail.graph.items import Remove
from nx_agefail.times.parsing import is_date

if TYPE_CHECKING:
    from nx_agefail.readwrite.registers.selection import Condition

WITH_THEORY = ("random", "oldest", "youngest", "band")


def add_plot(parser: ArgumentParser) -> None:
    parser.add_argument("--plot", metavar="FILE", help="also draw a PNG, SVG or PDF")


def add_protocols(parser: ArgumentParser, default: Sequence[str]) -> None:
    parser.add_argument(
        "--protocols",
        "--protocol",
        nargs="+",
        action="extend",
        metavar="NAME",
        help="a registered name, or one such as 'band(0.25)' or 'biased(2)'; default: "
        + " ".join(default),
    )
    parser.set_defaults(default_protocols=default)


def add_format(parser: ArgumentParser) -> None:
    parser.add_argument("--format", choices=("text", "json", "csv"), default="text")


def add_measure(parser: ArgumentParser, names: str) -> None:
    parser.add_argument(
        "--measure",
        default="largest",
        metavar="NAME",
        help=f"what is measured: {names}; default: largest, the largest component",
    )


def add_model(parser: ArgumentParser) -> None:
    """Add the flags for the growth model, for its attacks and for the output format."""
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
    add_protocols(parser, WITH_THEORY)
    add_format(parser)


def model_options(args: Namespace) -> dict[str, Any]:
    """Return the keyword arguments that the flags of `add_model` stand for."""
    return {x: getattr(args, x) for x in ("attachment", "deletion", "remove")}


def describe_model(args: Namespace) -> str:
    """Return the model's parameters, without those that have their defaults."""
    heading = f"c = {args.c:g}, r = {args.r:g}"
    for option in ("attachment", "deletion"):
        if getattr(args, option) != "uniform":
            heading += f", {option} = {getattr(args, option)}"
    return heading


def add_runs(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--runs", type=int, help="default: as suits the size")
    add("--seed", type=int, default=0, help="default: 0")
    add("--jobs", type=int, help="workers; default: all cores, for a large network")


def add_failure(parser: ArgumentParser, by_age: bool = True) -> None:
    """Add the flags for what fails, and for the output format and files."""
    add = parser.add_argument
    add(
        "--remove",
        choices=get_args(Remove),
        help="what fails; default: edges for lines on a map, and else nodes",
    )
    if by_age:
        add(
            "--missing",
            choices=get_args(Missing),
            default="raise",
            help="where to place what has no birth",
        )
    add_format(parser)
    add_plot(parser)
    add(
        "--map",
        metavar="FILE",
        help="also draw a map as PNG, SVG or PDF, or write a GeoPackage or GeoJSON",
    )


def number_or_text(text: str) -> str | float:
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return text


def parse_conditions(flags: list[str], name: str) -> dict[str, "Condition"]:
    """Parse flags such as --where. They add up: a=1 with a=2 means a=1,2."""
    # --help need not wait for the reader.
    from nx_agefail.readwrite.registers.selection import Condition

    where: dict[str, Condition] = {}
    for flag in flags:
        parts = re.fullmatch(r"([^=]+?)(!=|==?)(.*)", flag, re.DOTALL)
        if not parts or parts[1].endswith(("<", ">")):
            raise AgeFailError(
                f"{name} takes COLUMN=VALUES or COLUMN!=VALUES, not {short_repr(flag)}."
            )
        column = parts[1].strip()
        # A value that has a comma is quoted, as in a CSV file.
        values = next(csv.reader([parts[3].replace("\n", " ")])) or [""]
        known = where.get(column, Condition(is_untyped=True))
        if parts[2] == "!=":
            where[column] = replace(known, unwanted=(*known.unwanted, *values))
        else:
            where[column] = replace(known, wanted=(*(known.wanted or ()), *values))
    return where


def parse_unknown(flags: list[str]) -> list[str]:
    """Parse the values of --unknown, which commas may separate."""
    unknown = []
    for text in flags:
        is_one = is_date(text) or "," not in text  # as is Jan 1, 1900
        unknown += [text] if is_one else text.split(",")
    return unknown


def add_row_filters(group: Any) -> None:
    """Add the flags --unknown and --where to a group of flags."""
    add = group.add_argument
    add(
        "--unknown",
        nargs="+",
        action="extend",
        metavar="VALUE",
        help="what stands for no date, such as 0 or 1900-01-01",
    )
    add(
        "--where",
        action="append",
        metavar="COLUMN=VALUES",
        help="keep only such rows, as in status=active,planned or status!=abandoned; "
        "no value means a blank; may be repeated",
    )


def add_exposure(group: Any) -> None:
    add = group.add_argument
    add(
        "--exposure",
        metavar="COLUMN",
        help="it multiplies the hazard, as a length does",
    )
    add("--per", type=float, default=1, help="the exposure of one lifetime; default: 1")


def add_reading(parser: ArgumentParser) -> None:
    """Add the input file, and a flag for each option of ``read_graph``."""
    parser.add_argument(
        "file",
        metavar="FILE",
        help="an edge table, a graph file or lines on a map; - is standard input",
    )
    group = parser.add_argument_group(
        "reading", "A COLUMN is a name or a position from 0. All are guessed if safe."
    )
    add = group.add_argument
    add("--nodes", metavar="FILE", help="a node table")
    for name in ("source", "target", "time"):
        add(f"--{name}", metavar="COLUMN", help=f"the {name} of an edge")
    for name in ("label", "birth"):
        add(f"--{name}", metavar="COLUMN", help=f"the {name} of a node")
    add("--age", metavar="COLUMN", help="a node's time elapsed, where larger is older")
    add(
        "--multigraph", action="store_true", help="keep repeated rows as parallel edges"
    )
    add("--name", metavar="COLUMN", help="the name of an edge; implies --multigraph")
    add(
        "--duplicates",
        choices=("warn", "merge", "keep"),
        default="warn",
        help="what to do with an edge that repeats an earlier one; default: warn",
    )
    add_row_filters(group)
    add(
        "--keep",
        nargs="*",
        action="extend",
        metavar="COLUMN",
        help="keep these columns as attributes, or all if none is named",
    )
    add(
        "--snap",
        type=float,
        metavar="METRES",
        help="how far a line's loose end may be from the line it joins; default: 0.1",
    )
    add("--crs", help="the projection, such as EPSG:27700, if the file states none")
    either = argparse.BooleanOptionalAction
    add("--header", action=either, help="whether the first row names the columns")
    add("--dayfirst", action=either, help="whether 01/02/2024 is in February")
    add("--dated", action=either, help="--no-dated reads the structure alone")
    add("--directed", action="store_true", help="read each edge as an arc")
    add("--delimiter", help="one character, 'tab' or 'space'")
    add("--encoding", help="such as cp1250")
