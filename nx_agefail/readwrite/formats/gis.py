"""GeoPackages, shapefiles and FlatGeobuf, which GDAL reads for the 'geo' extra.

GDAL can follow references to other files and to URLs. So it never gets the user's
path, but only a copy, in an empty folder, of bytes whose format has been recognised.
"""

import struct
import threading
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from datetime import date
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np

from nx_agefail.exceptions import (
    AgeFailError,
    AgeFailWarning,
    import_optional,
    short_list,
    short_repr,
    warn,
)
from nx_agefail.geometry.projections import reject_references
from nx_agefail.readwrite.archives import check_size
from nx_agefail.readwrite.files import CSV_ADVICE, FileContent
from nx_agefail.readwrite.formats.frames import FrameTable, geometry_in, reading_as
from nx_agefail.readwrite.lines.shapes import require_geo, split_parts
from nx_agefail.readwrite.table import Hints, Table, check_width

# Each has a zero byte early on. That ends GDAL's search for the tags of XML formats,
# such as VRT, which could otherwise claim a file that begins like one of these.
SQLITE = rb"SQLite format 3\0"
SHAPEFILE = rb"(?s)\0\0\x27\x0a.{24}\xe8\x03\0\0"
FLATGEOBUF = rb"(?s)fgb\x03fgb.{4}\0"

SHX_HEADER = 100  # bytes
HEADERS = {".shp": SHX_HEADER, ".shx": SHX_HEADER, ".dbf": 32}
#: Words in GDAL's names for the types of layers.
LAYER_TYPES = {"line": ("LineString", "Curve"), "point": ("Point",)}
MIXED_TYPES = "Unknown", "Geometry"


_catching = threading.Lock()  # all threads share the filters of warnings


class LayerPath(NamedTuple):
    """The location of a layer for GDAL. `layer` is None if the file has only one."""

    path: Path
    layer: str | None = None


def sidecars_of_shapefile(name: str, names: list[str]) -> list[str]:
    """Return the parts of a shapefile, whose names ignore case as on Windows."""
    stem = name.rpartition(".")[0]
    parts = [x.rpartition(".") for x in names]
    alike = [(x, end) for x, _, end in parts if x.casefold() == stem.casefold()]
    # Where case does count, another spelling may be a shapefile of its own.
    others = {x for x, end in alike if end.lower() == "shp" and name in names} - {stem}
    found = {}
    for x, end in sorted(alike, key=lambda part: part[0] == stem):  # its own come last
        if end.lower() in ("shp", "shx", "dbf", "prj", "cpg") and x not in others:
            found[end.lower()] = f"{x}.{end}"
    return list(found.values())


def sidecars_of_geopackage(name: str, names: list[str]) -> list[str]:
    if name in names:
        return [x for x in names if x == f"{name}-wal"]
    return [x for x in names if x.casefold() == f"{name}-wal".casefold()]


def read_geopackage(content: FileContent, hints: Hints) -> Table:
    """Read a layer from a temporary copy of a GeoPackage."""
    with _sandbox(content, "GeoPackage") as folder:
        import pyogrio

        path = folder / "copy.gpkg"
        path.write_bytes(content.data)
        # While a GIS has the file open, the latest edits are in its log.
        for log in content.sidecars.values():
            path.with_suffix(".gpkg-wal").write_bytes(log)
        unread = _keep_only_tables(content, path)
        if content.member in unread:
            raise _view_error(content, content.member)
        names = pyogrio.list_layers(path)[:, 0].tolist()
        if unread and not names:
            raise _view_error(content, unread[0])
        return _read_layer(content, {x: LayerPath(path, x) for x in names}, hints)


def _keep_only_tables(content: FileContent, path: Path) -> list[str]:
    """Drop views, triggers and virtual tables. Return the layers that were dropped.

    They are programs, which can open other files or run for ever.
    """
    import sqlite3  # which some builds of Python lack, and no other format needs

    is_plain = (
        "(sql IS NULL OR sql LIKE 'CREATE TABLE %' OR sql LIKE 'CREATE INDEX %' "
        "OR sql LIKE 'CREATE UNIQUE INDEX %')"
    )
    with closing(sqlite3.connect(path, isolation_level=None)) as database:
        database.execute("PRAGMA writable_schema = ON")
        database.execute(f"DELETE FROM sqlite_master WHERE NOT {is_plain}")
    with closing(sqlite3.connect(path, isolation_level=None)) as database:
        names = database.execute("SELECT name FROM sqlite_master")
        tables = {name.lower() for (name,) in names}
        if not {"gpkg_contents", "gpkg_spatial_ref_sys"} <= tables:
            raise AgeFailError(
                f"{content.name} is an SQLite database, but not a GeoPackage. "
                f"{CSV_ADVICE}"
            )
        for row in database.execute("SELECT * FROM gpkg_spatial_ref_sys"):
            reject_references(content.name, " ".join(map(str, row)).encode())
        layers = database.execute("SELECT table_name FROM gpkg_contents").fetchall()
        unread = [x for x in layers if x[0].lower() not in tables]
        database.executemany("DELETE FROM gpkg_contents WHERE table_name = ?", unread)
        return [name for (name,) in unread]


def _view_error(content: FileContent, layer: str) -> AgeFailError:
    return AgeFailError(
        f"{content.name}: the layer {short_repr(layer)} is a view or a virtual table, "
        "which could lead to other files, and so is not read. Save it as a layer of "
        "its own."
    )


def read_flatgeobuf(content: FileContent, hints: Hints) -> Table:
    with _sandbox(content, "FlatGeobuf") as folder:
        [header] = struct.unpack_from("<I", content.data, 8)
        reject_references(content.name, content.data[: 12 + header])
        path = folder / "copy.fgb"
        path.write_bytes(content.data)
        return _table(content, LayerPath(path), hints)


def read_shapefile(content: FileContent, hints: Hints) -> Table:
    """Read a shapefile. Several in one archive are treated as layers."""
    with _sandbox(content, "shapefile") as folder:
        names = list(content.sidecars)
        shapefiles = {
            name[:-4]: {
                x[-4:].lower(): content.sidecars[x]
                for x in sidecars_of_shapefile(name, names)
            }
            for name in names
            if name.lower().endswith(".shp")
        }
        layers = {}
        for i, (stem, files) in enumerate((shapefiles or {"": {}}).items()):
            _check_shapefile(content, PurePosixPath(stem).name, files)
            for suffix, data in (files | _repaired_table(files)).items():
                (folder / f"{i}{suffix}").write_bytes(data)
            layers[f"{stem}.shp"] = LayerPath(folder / f"{i}.shp")
        if len(layers) == 1:
            return _table(content, LayerPath(folder / "0.shp"), hints)
        return _read_layer(content, layers, hints)


def _check_shapefile(content: FileContent, stem: str, files: dict[str, bytes]) -> None:
    """Check that the parts of a shapefile are complete and consistent."""
    if absent := [stem + x for x in (".shx", ".dbf") if x not in files]:
        raise AgeFailError(
            f"{content.name} is a shapefile without its sidecars: {short_list(absent)} "
            "must lie beside the .shp, as its .prj should. Pass the path of a .shp "
            "that has them, or a zip file of them all."
        )
    for suffix, header in HEADERS.items():
        if len(files[suffix]) < header:
            raise ValueError(f"{stem}{suffix} is empty or cut short")
    reject_references(content.name, files.get(".prj", b""))
    # The index gives each shape's place and size, and could name one many times over.
    index = np.frombuffer(files[".shx"], ">u4", len(files[".shx"]) // 4)
    size = 2 * int(index[SHX_HEADER // 4 + 1 :: 2].sum(dtype=np.int64))
    check_size(content.name, size, len(files[".shp"]))
    [rows] = struct.unpack_from("<I", files[".dbf"], 4)
    shapes = (len(files[".shx"]) - SHX_HEADER) // 8
    [words] = struct.unpack_from(">I", files[".shp"], 24)
    if rows != shapes or max(size, 2 * words) > len(files[".shp"]):
        raise ValueError("its parts are cut short, or do not belong together")


def _repaired_table(files: dict[str, bytes]) -> dict[str, bytes]:
    """Return the sidecars that must change, for GDAL to read the .dbf correctly."""
    table = bytearray(files[".dbf"])
    count, start, size = struct.unpack_from("<IHH", table, 4)
    body = bytes(table[start : start + count * size])
    changed = {}
    if ".cpg" not in files and not body.isascii():
        with suppress(UnicodeError):  # other encodings are hardly ever valid UTF-8
            body.decode()
            changed[".cpg"] = b"UTF-8"
    offset = 1  # each record begins with a flag, and each field has 32 bytes of header
    for field in range(32, start - 32, 32):
        kind, width = table[field + 11], table[field + 16]
        if kind == ord("D"):
            cells = {body[i : i + width] for i in range(offset, len(body), size)}
            if not all(map(_is_dbf_date, cells)):  # pyogrio would refuse the file
                table[field + 11] = ord("C")  # so it is read as text
                changed[".dbf"] = bytes(table)
        offset += width
    return changed


def _is_dbf_date(cell: bytes) -> bool:
    if not cell.strip(b" 0\0"):  # a blank
        return True
    with suppress(ValueError):
        return bool(date.fromisoformat(cell.decode()))
    return not cell.isdigit()  # GDAL handles other formats itself


@contextmanager
def _sandbox(content: FileContent, kind: str) -> Iterator[Path]:
    """Yield an empty folder, and report GDAL's messages under the user's file name."""
    purpose = f"Reading a {kind}"
    require_geo(purpose)
    import_optional("pyogrio", "geo", purpose)
    with (
        TemporaryDirectory() as folder,
        reading_as(content, kind, hidden=folder),
        _capture_warnings() as messages,
    ):
        yield Path(folder)
    if messages:
        first = messages[0].replace(folder, "")[:300]
        warn(f"{content.name} was read, but may be damaged. GDAL says: {first}")


@contextmanager
def _capture_warnings() -> Iterator[list[str]]:
    """Capture GDAL's warnings in the list that is yielded.

    Those of pyogrio only say that it leaves out measures, which are not needed.
    """
    messages: list[str] = []
    caught: list[warnings.WarningMessage] = []
    try:
        with _catching, warnings.catch_warnings(record=True, action="always") as caught:
            yield messages
    finally:
        for warning in caught:
            if warning.category is RuntimeWarning:
                # A zoned time does not conform to the standard, but is read correctly.
                if "successfully parsed" not in str(warning.message):
                    messages.append(str(warning.message))
            elif warning.category is AgeFailWarning:  # from another thread
                warn(str(warning.message))


def _read_layer(
    content: FileContent, layers: dict[str, LayerPath], hints: Hints
) -> Table:
    """Read the layer that the path names, or else the only one of the right shapes."""
    if content.member:
        found = [x for x in layers if x == content.member]
        found = found or [x for x in layers if x.lower() == content.member.lower()]
        problem = f"no layer {short_repr(content.member)}"
    elif not hints.shape:
        found = list(layers)
        problem = "several layers" if found else "no layer"
    else:
        found = [x for x in layers if _holds(content, layers[x], hints.shape)]
        problem = f"{'several layers' if found else 'no layer'} of {hints.shape}s"
    if len(found) != 1:
        names = found or list(layers)
        messages = (
            f"{content.name} has {problem}. It holds {short_list(names, 20) or 'none'}."
        )
        if names and (found or content.member):
            messages += f" Name one after a slash, as in {content.name}/{names[0]}."
        raise AgeFailError(messages)
    table = _table(content, layers[found[0]], hints)
    table.notes.append(f"layer {short_repr(found[0])}")
    return table


def _holds(content: FileContent, layer_path: LayerPath, shape: str) -> bool:
    info = _layer_info(content, layer_path)
    kind = info["geometry_type"] or ""
    if not info["features"] or "Polygon" in kind:
        return False
    if kind.startswith(MIXED_TYPES):
        shapes = np.asarray(_frame(layer_path, columns=[]).geometry)
        return len(split_parts(shapes, shape).shapes) > 0
    return any(word in kind for word in LAYER_TYPES[shape])


def _layer_info(content: FileContent, layer_path: LayerPath) -> dict[str, Any]:
    """Return a layer's metadata, after checking the limits on its size."""
    import pyogrio

    info: dict[str, Any] = pyogrio.read_info(layer_path.path, layer_path.layer)
    width = len(info["fields"])
    check_width(content.name, width)
    # Room is made for all cells at once, and blank ones take none in the file.
    size = sum(x.stat().st_size for x in layer_path.path.parent.iterdir())
    check_size(content.name, 8 * info["features"] * (width + 1), size)
    return info


def _frame(layer_path: LayerPath, **options: Any) -> Any:
    import pyogrio

    return pyogrio.read_dataframe(
        layer_path.path,
        layer_path.layer,
        on_invalid="ignore",
        use_arrow=False,
        **options,
    )


def _restore_long_integers(
    frame: Any, layer_path: LayerPath, info: dict[str, Any]
) -> None:
    """Read again the integers that pyogrio rounds to floats if one is null."""
    import pyogrio

    for name, dtype in zip(info["fields"], info["dtypes"], strict=True):
        is_rounded = (
            dtype == "int64" and name in frame and frame[name].dtype.kind == "f"
        )
        if is_rounded and frame[name].abs().max() >= 2**53:
            _, exact = pyogrio.read_arrow(
                layer_path.path, layer_path.layer, columns=[name], read_geometry=False
            )
            frame[name] = np.array(exact[name].to_pylist(), object)


def _table(content: FileContent, layer_path: LayerPath, hints: Hints) -> Table:
    """Read one layer as a table with geometry."""
    info = _layer_info(content, layer_path)
    # A layer's own row numbers are a column only if an option names it.
    key = info.get("fid_column") or ""
    has_key = key.lower() in {x.lower() for x in hints.chosen if isinstance(x, str)}
    options: dict[str, Any] = {"fid_as_index": has_key}
    if hints.encoding and layer_path.path.suffix == ".shp":
        options["encoding"] = hints.encoding
    frame = _frame(layer_path, **options)
    _restore_long_integers(frame, layer_path, info)
    if has_key:
        frame[key] = frame.index
    table = FrameTable(content.name, frame.reset_index(drop=True), keeps_types=False)
    if geometry := geometry_in(table, frame):
        table.geometry = geometry._replace(is_map=True)
    return table
