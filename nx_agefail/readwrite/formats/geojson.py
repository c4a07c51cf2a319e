"""GeoJSON, as a table of its features' properties.

GDAL would fetch a projection that the file links to, so it never sees one: the json
module reads the text, and shapely makes the shapes.
"""

import re
from functools import partial
from typing import Any

import numpy as np

from nx_agefail.advice import advise
from nx_agefail.exceptions import AgeFailError, short_repr, warn
from nx_agefail.geometry.projections import DEGREES
from nx_agefail.readwrite.formats.records import EDGE_ID, RecordTable, parsing_graph
from nx_agefail.readwrite.lines.shapes import BROKEN
from nx_agefail.readwrite.table import Geometry, Table

# The ways to write a code: EPSG:2056, an OGC name, and an address that is only a name.
_CODE = re.compile(
    r"(?:urn:(?:x-)?ogc:def:(?:crs,)?crs:|https?://www\.opengis\.net/def/crs/)?"
    r"(EPSG|ESRI|IGNF|OGC)[:/](?:[\d.]*[:/])?(\w+)"
    r"(?:,crs:[\w:.]+|\+\d+)?",  # the second part of a compound one is for heights
    re.IGNORECASE,
)


def is_geojson(document: Any) -> bool:
    if not isinstance(document, dict):
        return False
    if document.get("type") == "Feature":
        return "geometry" in document
    return document.get("type") == "FeatureCollection" or _is_bare_shape(document)


def _is_bare_shape(document: dict[str, Any]) -> bool:
    return set(document) - {"bbox", "crs"} == {"type", "coordinates"}


def geojson_table(origin: str, document: dict[str, Any]) -> Table:
    """Convert a GeoJSON document to a table with a row for each feature."""
    features = [document]
    with parsing_graph(origin, "GeoJSON"):
        if document["type"] == "FeatureCollection":
            features = document["features"]
        features = [{"geometry": x} if _is_bare_shape(x) else x for x in features]
        rows = [dict(feature.get("properties") or {}) for feature in features]
        for row, feature in zip(rows, features, strict=True):
            if feature.get("id") is not None:
                row[EDGE_ID] = feature["id"]
        marks = [document, document.get("properties")]
        if any(isinstance(x, dict) and x.get("exceededTransferLimit") for x in marks):
            warn(
                f"{origin} is incomplete: it has exceededTransferLimit, so the server "
                f"sent only these {len(rows):,} features. Download the whole layer."
            )
    table = RecordTable(origin, rows, lambda i: f"feature {i}")
    table.geometry = Geometry(
        column=None,
        shapes=partial(_shapes, features),
        crs=partial(_projection, origin, document.get("crs")),
        is_map=True,
        default_crs=DEGREES,
    )
    return table


def _shapes(features: list[Any]) -> Any:
    shapes = np.empty(len(features), object)
    # A coordinate that is NaN is reported later, with its row.
    with np.errstate(invalid="ignore"):
        shapes[:] = [_shape(feature.get("geometry")) for feature in features]
    return shapes


def _shape(geometry: Any) -> Any:
    """Convert a GeoJSON geometry to a shape, None, or `BROKEN` if it is invalid."""
    import shapely

    if geometry is None:
        return None
    try:
        return shapely.geometry.shape(_flattened(geometry))
    except (
        shapely.errors.ShapelyError,
        AttributeError,
        LookupError,
        OverflowError,
        RecursionError,
        TypeError,
        ValueError,
    ):
        return BROKEN


def _flattened(value: Any) -> Any:
    """Return a geometry whose lines have two numbers in each position, or three."""
    if isinstance(value, dict):
        return {key: _flattened(part) for key, part in value.items()}
    if not isinstance(value, list):
        return value
    if value and isinstance(value[0], list) and _has_heights(value):
        return [position[:3] for position in value]
    if value and isinstance(value[0], list | dict):
        return list(map(_flattened, value))
    return value[:2]


def _has_heights(line: list[Any]) -> bool:
    return all(len(x) > 2 and isinstance(x[2], int | float) for x in line)


def _projection(origin: str, crs: Any) -> str | None:
    """Return the code of the projection, from any form in the 2008 standard."""
    if crs is None:
        return None
    name = crs
    if isinstance(crs, dict) and isinstance(properties := crs.get("properties"), dict):
        name = properties.get("name") or properties.get("urn") or properties.get("href")
        if "code" in properties:
            name = f"EPSG:{properties['code']}"
    code = _CODE.fullmatch(str(name).strip())
    if not code:
        raise AgeFailError(
            f"{origin} gives its projection as {short_repr(name)}, which is not an "
            "EPSG code. "
            + advise("A link is never followed, so state the projection with {crs}.")
        )
    if code[2].upper() == "CRS84":
        return DEGREES
    return f"{code[1]}:{code[2]}"
