"""The shapes of a table's rows, from WKT, WKB or the format's own geometry."""

import re
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from nx_agefail.exceptions import AgeFailError, import_optional, short_list, warn
from nx_agefail.geometry.projections import checked_crs, reject_references
from nx_agefail.readwrite.infer import contents, vocabulary
from nx_agefail.readwrite.table import SAMPLE_CELLS, Geometry, Table, as_text
from nx_agefail.report.text import format_count
from nx_agefail.utils.arrays import Ints

#: Shapely's numbers for the shapes that have no parts. A ring is a line.
TYPES = {"point": (0,), "line": (1, 2), "polygon": (3,)}
FIRST_COLLECTION = 4
MAX_COLLECTIONS = 100  # collections in one shape
#: Stands for a shape that was written, but could not be read.
BROKEN = object()

_SRID = re.compile(r"SRID=(\d{1,9});\s*", re.IGNORECASE)
_WKT = re.compile(
    r"(?:SRID=\d+;)?\s*(?:MULTI)?(POINT|LINESTRING|LINEARRING|POLYGON|"
    r"GEOMETRYCOLLECTION|CIRCULARSTRING|(?:COMPOUND)?CURVE)\s*Z?M?\s*(?:\(|EMPTY)",
    re.IGNORECASE,
)
_CURVE = re.compile("CIRCULARSTRING|CURVE|SURFACE", re.IGNORECASE)
_HEX = re.compile(r"(?:[0-9A-Fa-f]{2}){21,}")


def require_geo(purpose: str) -> None:
    for module in ("geopandas", "shapely", "pyproj"):
        import_optional(module, "geo", purpose)


def find_geometry(table: Table, kind: str) -> Geometry | None:
    """Return the format's own geometry, or else a column with shapes of this kind."""
    if table.geometry:
        return table.geometry
    found = [i for i in range(len(table.names)) if _holds_shapes(table, i, kind)]
    if not found:
        return None
    named = [i for i in found if vocabulary.matches(vocabulary.SHAPE, table.names[i])]
    found = named or found
    shapes = cache(partial(_column_shapes, table, found))
    return Geometry(found[0], shapes, partial(_column_crs, table, found[0], shapes))


def _holds_shapes(table: Table, column: int, kind: str) -> bool:
    """Return whether a column holds WKB, or WKT with shapes of this kind."""
    cells = contents.non_blank(table.sample(column))
    if cells and cells[0].startswith(("\0", "\1", "00", "01")):
        # The text of a binary cell has lost its WKB header, so read the typed cells.
        sample = table.take(
            np.arange(0, table.length, table.length // SAMPLE_CELLS + 1)
        )
        if sum(map(_is_wkb, sample.typed_cells(column))) == len(cells):
            return True
    words = [x[1].lower() for x in map(_WKT.match, cells) if x]
    if 2 * len(words) <= len(cells):
        return False
    if any(x.startswith((kind, "geometry")) or _CURVE.search(x) for x in words):
        return True
    # The sample may have missed a few lines among many points.
    return any(kind in cell[:40].lower() for cell in table.cells(column))


def _is_wkb(cell: Any) -> bool:
    """Return whether bytes, or their hex digits, begin as WKB does."""
    if isinstance(cell, str) and _HEX.fullmatch(cell):
        cell = bytes.fromhex(cell[:42])
    if not isinstance(cell, bytes) or len(cell) < 21 or cell[0] > 1:
        return False
    # PostGIS marks heights, measures and an SRID by the top bits, and ISO by thousands.
    kind = int.from_bytes(cell[1:5], "little" if cell[0] else "big") & 0x1FFFFFFF
    return kind < 4_000 and 1 <= kind % 1_000 <= 7


def _column_crs(table: Table, column: int, shapes: Callable[[], Any]) -> Any:
    stated = table.column_crs.get(table.names[column])
    if stated is None:
        return _read_srid(table, shapes())
    reject_references(table.origin, str(stated).encode())
    return stated


def _column_shapes(table: Table, columns: list[int]) -> Any:
    """Decode a column of WKT, WKB or shapely objects."""
    import shapely

    column, *others = columns
    if others:
        raise table.error(
            "several columns hold shapes: "
            f"{short_list(table.names[i] for i in columns)}. Call the right one "
            "'geometry'."
        )
    table.require(column)
    shapes = np.full(table.length, None)
    with np.errstate(invalid="ignore"):  # a NaN is reported later, with its row
        for row, cell in enumerate(table.typed_cells(column)):
            if isinstance(cell, shapely.Geometry):
                shapes[row] = cell
            elif isinstance(cell, str) and _CURVE.search(cell):
                raise table.error(
                    "the shape has arcs, which are not read from text. Save the layer "
                    "as a GeoPackage, whose arcs are turned into lines.",
                    row,
                )
            elif isinstance(cell, str | bytes) and contents.non_blank([as_text(cell)]):
                shapes[row] = _parse_shape(cell)
    return shapes


def _parse_shape(cell: str | bytes) -> Any:
    """Parse WKT or WKB, or return `BROKEN` if it is invalid."""
    import shapely

    shape = None
    if isinstance(cell, bytes) or _is_wkb(cell):
        with suppress(NotImplementedError):  # which is for arcs
            shape = shapely.from_wkb(cell, on_invalid="ignore")
    # GEOS would overflow its stack on collections that are nested without end.
    elif cell.upper().count("COLLECTION") <= MAX_COLLECTIONS:
        text = _SRID.sub("", cell.replace("\xa0", " "), count=1)
        shape = shapely.from_wkt(text, on_invalid="ignore")
        if srid := _SRID.match(cell):
            shape = shapely.set_srid(shape, int(srid[1]))
    return BROKEN if shape is None else shape


def _read_srid(table: Table, shapes: Any) -> str | None:
    """Return the projection that PostGIS writes into each shape, or None."""
    import shapely

    codes = np.unique(shapely.get_srid(shapes[shapely.is_geometry(shapes)]))
    codes = codes[codes > 0].tolist()
    if len(codes) > 1:
        raise table.error(
            "its shapes are in several projections, with the SRIDs "
            f"{short_list(codes)}. Save them all in one."
        )
    if codes:
        return f"EPSG:{codes[0]}"
    return None


def read_shapes(table: Table, geometry: Geometry, is_trial: bool = False) -> Any:
    """Return each row's shape, or None. A trial does not warn of broken ones."""
    require_geo(f"Reading the shapes of {table.origin}")
    shapes = np.array(geometry.shapes(), object)
    broken = np.flatnonzero([shape is BROKEN for shape in shapes])
    if len(broken) and not is_trial:
        warn(
            f"{table.origin}: the shape cannot be read in "
            f"{table.describe_rows(broken)}. Such a row was left out, as an empty one "
            "is."
        )
    shapes[broken] = None
    return shapes


def stated_crs(table: Table, geometry: Geometry, given: Any = None) -> Any:
    """Return the table's own projection, or None. `given` excuses an invalid one."""
    try:
        crs = geometry.crs()
        if crs is None and given is None:
            crs = geometry.default_crs
        return checked_crs(crs, f"The projection of {table.origin}")
    except AgeFailError:
        if given is None:
            raise
        return None


class Parts(NamedTuple):
    """Single-part shapes, the row of each, and a count of the shapes left out."""

    shapes: Any
    rows: Ints
    others: Counter[str]

    def missing_error(self, table: Table, what: str) -> AgeFailError:
        held = f", but only {format_shape_counts(self.others)}" if self.others else ""
        return table.error(f"it has no {what}{held}. Choose a file or layer of {what}.")


def split_parts(shapes: Any, *kinds: str) -> Parts:
    """Split multi-part shapes, and keep the parts of these kinds."""
    import shapely

    is_empty = shapely.is_missing(shapes) | shapely.is_empty(shapes)
    rows = np.flatnonzero(~is_empty)
    parts = shapes[rows]
    while np.any(shapely.get_type_id(parts) >= FIRST_COLLECTION):
        parts, owners = shapely.get_parts(parts, return_index=True)
        rows = rows[owners]
    types = np.where(shapely.is_empty(parts), -1, shapely.get_type_id(parts))
    others = Counter({"empty shape": int(is_empty.sum())})
    for kind in TYPES.keys() - kinds:
        others[kind] = int(np.isin(types, TYPES[kind]).sum())
    is_wanted = np.isin(types, [x for kind in kinds for x in TYPES[kind]])
    return Parts(parts[is_wanted], rows[is_wanted], +others)


def format_shape_counts(counts: Counter[str]) -> str:
    """Format counts of shapes, as in "1 empty shape and 3 points"."""
    phrases = [format_count(n, kind, f"{kind}s") for kind, n in sorted(counts.items())]
    return " and ".join(phrases)
