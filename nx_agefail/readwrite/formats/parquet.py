"""Parquet, which needs the 'tables' extra, and GeoParquet."""

import io
import json
from contextlib import suppress
from functools import cache, partial
from typing import Any

import numpy as np

from nx_agefail.exceptions import import_optional
from nx_agefail.geometry.projections import DEGREES, reject_references
from nx_agefail.readwrite.archives import check_size
from nx_agefail.readwrite.files import FileContent
from nx_agefail.readwrite.formats.frames import FrameTable, arrow_crs, reading_as
from nx_agefail.readwrite.table import Geometry, Hints, Table, check_width


def read_parquet(content: FileContent, hints: Hints) -> Table:
    """Read a Parquet file, after checking its size from its metadata."""
    import_optional("pandas", "tables", "Reading Parquet")
    parquet = import_optional("pyarrow.parquet", "tables", "Reading Parquet")
    with reading_as(content, "Parquet"):
        info = parquet.read_metadata(io.BytesIO(content.data))
        check_width(content.name, info.num_columns)
        groups = map(info.row_group, range(info.num_row_groups))
        chunks = [x.column(i) for x in groups for i in range(x.num_columns)]
        # Repeated values take no room in the file, but several bytes each once read.
        size = sum(max(x.total_uncompressed_size, 4 * x.num_values) for x in chunks)
        check_size(content.name, size, len(content.data))
        # As a dictionary, a long text that is repeated is held only once.
        texts = {x.path_in_schema for x in chunks if x.physical_type == "BYTE_ARRAY"}
        open_file = partial(parquet.ParquetFile, read_dictionary=list(texts))
        int96 = {x.path_in_schema for x in chunks if x.physical_type == "INT96"}
        unit = _unit_of_int96(open_file, content, list(int96))
        file = open_file(io.BytesIO(content.data), coerce_int96_timestamp_unit=unit)
        table = file.read(use_threads=False)
        frame = table.to_pandas(integer_object_nulls=True, use_threads=False)
        found = FrameTable(content.name, frame, keeps_types=False)
        found.geometry = _geometry(content, found, info.metadata or {})
        found.column_crs = arrow_crs(table.schema) | _native_crs(info)
        return found


def _native_crs(info: Any) -> dict[str, Any]:
    """Return the projection of each column of Parquet's own geometry types."""
    found = {}
    for column in map(info.schema.column, range(info.num_columns)):
        kind = json.loads(column.logical_type.to_json())
        if kind.get("Type") in ("Geometry", "Geography"):
            crs = kind.get("crs") or DEGREES
            if isinstance(crs, str) and crs.startswith("projjson:"):
                crs = info.metadata[crs.removeprefix("projjson:").encode()].decode()
            elif isinstance(crs, str) and crs.startswith("srid:"):
                crs = f"EPSG:{crs.removeprefix('srid:')}"
            found[column.name] = crs
    return found


def _geometry(
    content: FileContent, table: Table, metadata: dict[bytes, bytes]
) -> Geometry | None:
    """Return GeoParquet's primary geometry, which geopandas decodes on demand."""
    column = None
    with suppress(LookupError, RecursionError, TypeError, ValueError):
        info = json.loads(metadata[b"geo"])
        column = table.names.index(info["primary_column"])
    if column is None:
        return None

    @cache
    def read() -> Any:
        import geopandas

        reject_references(content.name, json.dumps(info).encode())
        with reading_as(content, "GeoParquet"):
            file = io.BytesIO(content.data)
            return geopandas.read_parquet(file, [info["primary_column"]]).geometry

    return Geometry(column, read, lambda: read().crs)


def _unit_of_int96(open_file: Any, content: FileContent, columns: list[str]) -> str:
    """Choose nanoseconds for Spark's timestamps, unless some would overflow."""
    if not columns:
        return "ns"
    file = open_file(io.BytesIO(content.data), coerce_int96_timestamp_unit="us")
    for column in file.read(columns, use_threads=False).columns:
        times = column.drop_null().to_numpy()
        is_flat = times.dtype.kind == "M"  # and not a list of times in each cell
        if not is_flat or np.any(np.abs(times.view(np.int64)) >= 2**63 // 1_000):
            return "us"
    return "ns"
