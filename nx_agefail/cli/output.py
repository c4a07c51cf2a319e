"""What the commands print and draw."""

import ast
import csv
import io
import re
import shlex
import sys
from pathlib import Path
from typing import Any

from nx_agefail.cli.options import READ_OPTIONS
from nx_agefail.core.network import Network, snapshot_of
from nx_agefail.exceptions import AgeFailError, require
from nx_agefail.report import plots, text
from nx_agefail.report.files import replacing

OTHER_OPTIONS = (
    *("missing", "before", "since", "older_than", "failed", "by", "remove"),
    *("now", "repair", "exposure", "per"),
)


def say(kind: str, message: object) -> None:
    line = text.printable(as_flags(str(message)))
    print(f"nx-agefail: {kind}: {line}", file=sys.stderr)


def as_flags(message: str) -> str:
    """Spell the library's advice as flags: header=False becomes --no-header."""

    def flag(match: re.Match[str]) -> str:
        name = match[1].replace("_", "-")
        value = match[2]
        if value in ("True", "False"):
            if value == "True":
                return f"--{name}"
            return f"--no-{name}"
        return f"--{name} {value}".rstrip()

    message = re.sub(r"(?<=pass )where=(\{.*\})(?=\.$)", _where_flag, message)
    message = re.sub(r"(?<=pass )unknown=(\[.*\]|-[\d.e+]*\d)", _unknown_flag, message)
    options = "|".join([*READ_OPTIONS, *OTHER_OPTIONS])
    return re.sub(rf"(?<![^ ])({options})=(True|False|['\d]|)", flag, message)


def _where_flag(match: re.Match[str]) -> str:
    try:
        [(column, wanted)] = ast.literal_eval(match[1]).items()
    except (
        AttributeError,
        SyntaxError,
        ValueError,
    ):  # a cell's text looked like advice
        return match[0]
    values = io.StringIO()
    if wanted is not None:
        csv.writer(values).writerow(wanted if isinstance(wanted, list) else [wanted])
    condition = f"{column}={values.getvalue().strip()}"
    quoted = shlex.quote(condition)
    if quoted.endswith("="):  # the sentence's full stop would seem to be its value
        quoted = f"'{quoted}'"
    return f"--where {quoted}"


def _unknown_flag(match: re.Match[str]) -> str:
    return f"--unknown {match[1].strip('[]').replace(', ', ' ')}"


def print_report(blocks: list[text.Block]) -> None:
    print(text.as_report(blocks))


def axes(path: str | None, **options: Any) -> Any:
    """Axes that can be saved at `path`, checked before any long work."""
    if path is None:
        return None
    require("matplotlib", "plot", "A plot")
    from matplotlib.figure import Figure

    options = {"figsize": (7, 4.8), "layout": "constrained", **options}
    figure = Figure(**options)
    if Path(path).suffix[1:].lower() not in figure.canvas.get_supported_filetypes():
        raise AgeFailError(f"Cannot draw {path}: end its name in .png, .svg or .pdf.")
    check_folder(path)
    return plots.axes(figure.subplots())


def check_folder(path: str) -> None:
    target = Path(path).expanduser()
    if not target.parent.is_dir() or target.is_dir():
        raise AgeFailError(f"Cannot write {path}: name a file in a folder that exists.")


def save(ax: Any, path: str) -> None:
    with replacing(path) as scratch:
        ax.figure.savefig(scratch, dpi=150, format=Path(path).suffix[1:].lower())


def name_plot(ax: Any, network: Network, path: str) -> Any:
    """Put the file's name into a title that only says how large the network is."""
    snapshot = snapshot_of(network)
    if path != "-" and not snapshot.name:
        named = plots.as_label(snapshot.description(Path(path).name))
        ax.set_title(ax.get_title().replace(snapshot.description(), named))
    return ax
