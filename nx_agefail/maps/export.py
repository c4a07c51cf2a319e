"""Export of a network and a result to a GIS file."""

import io
import os
import warnings
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from nx_agefail.exceptions import AgeFailError, describe_error, import_optional, warn
from nx_agefail.geometry.projections import DEGREES, could_be_degrees, transform
from nx_agefail.graph.network import GraphLike
from nx_agefail.maps.geoframes import to_geoframes
from nx_agefail.readwrite.registers.attributes import free_name
from nx_agefail.report.files import atomic_write

SUFFIXES = ".gpkg", ".geojson", ".json"


def write_map(G: GraphLike, result: Any, path: str) -> None:
    """Write the layers "edges" and "nodes" to a GeoPackage, or both to GeoJSON."""
    import_optional("pyogrio", "geo", "Writing a map")
    nodes, edges = to_geoframes(G, result)
    layers = {"edges": edges.reset_index(), "nodes": nodes.reset_index()}
    # SQLite would apply the log of the old file to the new one.
    if os.path.exists(f"{Path(path).expanduser()}-wal"):
        raise AgeFailError(f"Cannot write {path}: another program has it open.")
    with atomic_write(path) as scratch, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        try:
            if Path(path).suffix.lower() == ".gpkg":
                _write_geopackage(layers, scratch)
            else:
                _write_geojson(_as_one_layer(layers, path), Path(path).stem, scratch)
        except (RuntimeError, TypeError, ValueError) as error:
            cause = describe_error(error).replace(str(scratch), path)
            raise AgeFailError(f"Cannot write {path} ({cause}).") from error


def _write_geopackage(layers: dict[str, Any], path: Path) -> None:
    """Write each frame as a layer, and check that it was written completely."""
    import pyogrio

    for name, layer in layers.items():
        frame = _prepare_frame(layer)
        # The format's own two columns must not take a user's name.
        taken = {column.lower() for column in frame}
        own = {
            "FID": free_name("fid", taken),
            "GEOMETRY_NAME": free_name("geom", taken),
        }
        pyogrio.write_dataframe(frame, path, name, "GPKG", layer_options=own)
        # GDAL says nothing if the disk fills up while it closes the file. The index is
        # what it writes last.
        info = pyogrio.read_info(path, name)
        has_index = info["capabilities"]["fast_spatial_filter"]
        if info["features"] != len(frame) or not has_index:
            raise OSError("it came out incomplete, so the disk may be full")


def _write_geojson(frame: Any, name: str, path: Path) -> None:
    """Write GeoJSON through a buffer, since GDAL does not detect a full disk."""
    import pyogrio

    text = io.BytesIO()
    pyogrio.write_dataframe(_prepare_frame(frame), text, name, "GeoJSON")
    path.write_bytes(text.getvalue())


def _prepare_frame(frame: Any) -> Any:
    """Make column names unique regardless of case, and convert cells to GIS types."""
    import pandas

    # Our own names are in lower case, and so have the first claim.
    names = list(map(str, frame.columns))
    taken: set[str] = set()
    for i in sorted(range(len(names)), key=lambda i: not names[i].islower()):
        while names[i].lower() in taken:
            names[i] += "_"
        taken.add(names[i].lower())
    frame.columns = names
    for name, column in frame.items():
        if column.dtype != object and column.dtype.kind not in "mc":
            continue
        cells = column.astype(object).where(column.notna(), None).tolist()
        kinds = set(map(type, cells)) - {type(None)}
        if kinds == {bool}:
            frame[name] = pandas.array(cells, "boolean")
        else:
            frame[name] = pandas.array([_as_cell(x) for x in cells], object)
    return frame


def _as_cell(value: Any) -> str | None:
    if value is None:
        return None
    if isinstance(value, date):
        return value.isoformat()
    return str(value)


def _as_one_layer(layers: dict[str, Any], path: str) -> Any:
    """Combine the layers for GeoJSON, and convert them to degrees if possible."""
    import pandas
    import shapely

    frames = []
    for frame in layers.values():
        # Whole numbers must stay whole, although the other layer gives them gaps.
        frames.append(frame.astype(dict.fromkeys(frame.select_dtypes(int), "Int64")))
    frame = pandas.concat(frames, ignore_index=True)
    if frame.crs is not None:
        shapes = np.array(frame.geometry)
        xy = transform(shapely.get_coordinates(shapes), frame.crs, DEGREES)
        if could_be_degrees(xy):
            frame = frame.set_geometry(shapely.set_coordinates(shapes, xy))
            return frame.set_crs(DEGREES, allow_override=True)
    warn(
        f"{path} has the coordinates as they stand, since they could not be turned "
        "into degrees. A GIS may take GeoJSON for degrees all the same."
    )
    return frame
