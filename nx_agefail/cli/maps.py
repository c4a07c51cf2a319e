"""The --map flag, which draws a command's result on a map."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from nx_agefail.cli.output import axes_for_file, check_folder, name_plot, save_plot
from nx_agefail.core.network import Network
from nx_agefail.exceptions import AgeFailError

PICTURES = ".png", ".svg", ".pdf"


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
