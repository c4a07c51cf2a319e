"""The flags that put a command's sources and its result on a map."""

import os
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from nx_agefail.cli.output import axes, check_folder, name_plot, save
from nx_agefail.core.network import Network
from nx_agefail.exceptions import AgeFailError

PICTURES = ".png", ".svg", ".pdf"


def add_source_points(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--source-at",
        nargs=2,
        type=float,
        action="append",
        metavar=("X", "Y"),
        help="the node nearest to this point is a source; may be repeated",
    )
    parser.add_argument(
        "--source-points", metavar="FILE", help="the same for each point in a file"
    )


def with_points(
    sources: list[Any] | None, args: Namespace, network: Network
) -> list[Any] | None:
    """The named sources, and the nodes nearest to the points that the flags give."""
    for points in (args.source_at, args.source_points):
        if points is not None:
            from nx_agefail.maps.nearest import nearest_nodes

            sources = [*(sources or []), *nearest_nodes(network, points)]
    return sources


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
            self.ax = axes(self.path, **drawing.FIGURE)
        elif target.suffix.lower() in export.SUFFIXES:
            require_geo("Writing a map")
            check_folder(self.path)
        else:
            raise AgeFailError(
                f"Cannot write the map {self.path}: end its name in .png, .svg, .pdf, "
                ".gpkg or .geojson."
            )
        for name in ("file", "nodes", "source_points", "plot"):
            other = getattr(args, name, None)
            if other and _is_within(Path(other).expanduser(), target):
                raise AgeFailError(
                    f"The map would replace {other}, which this command uses. Give it "
                    "another name."
                )

    def write(self, network: Network, result: Any) -> None:
        from nx_agefail.maps import drawing, export

        if self.ax is None:
            export.write_map(network, result, self.path)
        else:
            drawing.draw(network, result, ax=self.ax)
            save(name_plot(self.ax, network, self.origin), self.path)


def _is_within(path: Path, file: Path) -> bool:
    """Whether `path` is that file, or a layer in it."""
    return any(
        x.resolve() == file.resolve()
        or (x.exists() and file.exists() and os.path.samefile(x, file))
        for x in (path, *path.parents)
    )
