"""The text and the plots that the commands write."""

import codecs
import csv
import io
import json
import os
import shlex
import sys
from argparse import Namespace
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from nx_agefail.advice import MAX_SHOWN, Option, as_message
from nx_agefail.exceptions import AgeFailError, import_optional, warn
from nx_agefail.graph.network import Network, as_snapshot
from nx_agefail.report import plots, text
from nx_agefail.report.files import atomic_write
from nx_agefail.report.result import Result, join_columns, write_csv

#: Every flag that names a file of points, and every flag that names any file.
POINT_FLAGS = "source_points", "weight_points", "edge_weight_points", "valve_points"
FILE_FLAGS = (
    *("file", "nodes", "sources_from", "failed_from", *POINT_FLAGS),
    *("assets", "failures", "lifetime_file", "plot", "map", "works"),
)
#: The flags that name a file to write, and what that file holds.
OUTPUTS = {"map": "map", "plot": "plot", "works": "works list"}

PICTURES = ".png", ".svg", ".pdf"


def print_stderr(kind: str, message: BaseException | str) -> None:
    """Print a warning, a note or an error on standard error."""
    line = text.printable(as_flags(message))
    print(f"nx-agefail: {kind}: {line}", file=sys.stderr)


def as_flags(message: BaseException | str) -> str:
    """Return a message's text, with the options that it advises shown as flags."""
    return as_message(message).render(_as_flag)


def _as_flag(option: Option) -> str:
    """Format an option as the flag that can be pasted into a shell."""
    name = option.flag or option.name.replace("_", "-")
    value = option.value
    if value is None or value is True:
        return f"--{name}"
    if value is False:
        return f"--no-{name}"
    if isinstance(value, dict):
        return " ".join(f"--{name} {_as_condition(*item)}" for item in value.items())
    values = value if isinstance(value, list) else [value]
    # argparse would take a separate word that begins with a dash for a flag.
    if any(isinstance(x, str) and x.startswith("-") for x in values):
        return " ".join(f"--{name}={_shell_word(x)}" for x in values)
    return f"--{name} {' '.join(map(_shell_word, values))}"


def _shell_word(value: object) -> str:
    """Format a value for a shell. Text is always quoted, which shows where it ends."""
    if not isinstance(value, str):
        return str(value)
    word = shlex.quote(text.shorten(value, MAX_SHOWN))
    return word if word.startswith("'") else f"'{word}'"


def _as_condition(column: str | int, wanted: Any) -> str:
    values = io.StringIO()
    if wanted is not None:
        csv.writer(values).writerow(wanted if isinstance(wanted, list) else [wanted])
    condition = f"{column}={values.getvalue().strip()}"
    if condition.endswith("="):  # the sentence's full stop would seem to be its value
        return _shell_word(condition)
    return shlex.quote(condition)


def print_report(blocks: list[text.Block]) -> None:
    print(text.format_report(blocks))


def warn_about_caveats(result: Result, format: str) -> None:
    """Send a result's doubts to standard error, unless its report will state them."""
    if format != "text":
        for caveat in result._all_caveats():
            warn(caveat)


def print_columns(columns: dict[str, Any]) -> None:
    """Print a table as CSV."""
    file: Any = sys.stdout
    if isinstance(file, io.TextIOWrapper):
        # A CSV is UTF-8 wherever it goes. On Windows, redirected output would not be.
        file.flush()
        file = codecs.getwriter("utf-8")(file.buffer, "backslashreplace")
    write_csv(columns, file)


def print_by_protocol(results: Mapping[str, Result], format: str) -> None:
    """Print each protocol's result, as one CSV or as one JSON object."""
    if format == "csv":
        tables = [x._columns(for_frame=False) for x in results.values()]
        print_columns(join_columns(tables))
    else:
        dicts = {name: result.to_dict() for name, result in results.items()}
        print(json.dumps(dicts, allow_nan=False))


def axes_for_file(path: str | None, **options: Any) -> Any:
    """Check that a plot can be saved at `path`, and return new axes for it."""
    if path is None:
        return None
    import_optional("matplotlib", "plot", "A plot")
    from matplotlib.figure import Figure

    options = {"figsize": (7, 4.8), "layout": "constrained", **options}
    figure = Figure(**options)
    if Path(path).suffix[1:].lower() not in figure.canvas.get_supported_filetypes():
        raise AgeFailError(f"Cannot draw {path}: end its name in .png, .svg or .pdf.")
    check_folder(path)
    return plots.get_axes(figure.subplots())


def check_outputs(args: Namespace) -> None:
    """Reject an output file that would replace another file that the command uses."""
    given = {x: path for x in FILE_FLAGS if (path := getattr(args, x, None))}
    for output in sorted(given.keys() & OUTPUTS.keys()):
        target = Path(given[output]).expanduser()
        for flag, other in given.items():
            if flag != output and _is_within(Path(other).expanduser(), target):
                raise AgeFailError(
                    f"The {OUTPUTS[output]} would replace {other}, which this command "
                    "uses. Give it another name."
                )


def _is_within(path: Path, file: Path) -> bool:
    """Return whether `path` is that file, or a layer in it."""
    return any(
        x.resolve() == file.resolve()
        or (x.exists() and file.exists() and os.path.samefile(x, file))
        for x in (path, *path.parents)
    )


def check_folder(path: str) -> None:
    target = Path(path).expanduser()
    if not target.parent.is_dir() or target.is_dir():
        raise AgeFailError(f"Cannot write {path}: name a file in a folder that exists.")


def save_plot(ax: Any, path: str) -> None:
    with atomic_write(path) as scratch:
        ax.figure.savefig(scratch, dpi=150, format=Path(path).suffix[1:].lower())


def name_plot(ax: Any, network: Network, path: str) -> Any:
    """Add the file's name to a plot title, if the network has no name of its own."""
    snapshot = as_snapshot(network)
    if path != "-" and not snapshot.name:
        named = plots.escape_label(snapshot.description(Path(path).name))
        ax.set_title(ax.get_title().replace(snapshot.description(), named))
    return ax


class MapFile:
    """The file that --map names, which is checked before any long work."""

    def __init__(self, args: Namespace) -> None:
        from nx_agefail.maps import drawing, export
        from nx_agefail.readwrite.lines.shapes import require_geo

        self.path: str = args.map
        self.origin: str = args.file
        self.ax = None
        target = Path(self.path).expanduser()
        if target.suffix.lower() in PICTURES:
            self.ax = axes_for_file(self.path, **drawing.FIGURE)
        elif target.suffix.lower() in export.SUFFIXES:
            require_geo("Writing a map")
            check_folder(self.path)
        else:
            raise AgeFailError(
                f"Cannot write the map {self.path}: end its name in .png, .svg, .pdf, "
                ".gpkg or .geojson."
            )

    def write(self, network: Network, result: Any) -> None:
        from nx_agefail.maps import drawing, export

        if self.ax is None:
            export.write_map(network, result, self.path)
        else:
            drawing.draw(network, result, ax=self.ax)
            save_plot(name_plot(self.ax, network, self.origin), self.path)
