"""Parquet, which needs the 'tables' extra."""

import io

from nx_agefail.exceptions import require
from nx_agefail.readwrite.formats.frames import FrameTable, reading_as
from nx_agefail.readwrite.source import Source, check_size
from nx_agefail.readwrite.table import Hints, Table, check_width


def read_parquet(source: Source, hints: Hints) -> Table:
    require("pandas", "tables", "Reading Parquet")
    parquet = require("pyarrow.parquet", "tables", "Reading Parquet")
    with reading_as(source, "Parquet"):
        about = parquet.read_metadata(io.BytesIO(source.data))
        check_width(source.name, about.num_columns)
        groups = map(about.row_group, range(about.num_row_groups))
        chunks = [x.column(i) for x in groups for i in range(x.num_columns)]
        # Repeated values take no room in the file, but several bytes each once read.
        size = sum(max(x.total_uncompressed_size, 4 * x.num_values) for x in chunks)
        check_size(source.name, size, len(source.data))
        # As a dictionary, a long text that is repeated is held only once.
        texts = {x.path_in_schema for x in chunks if x.physical_type == "BYTE_ARRAY"}
        file = parquet.ParquetFile(io.BytesIO(source.data), read_dictionary=list(texts))
        table = file.read(use_threads=False)
        frame = table.to_pandas(integer_object_nulls=True, use_threads=False)
        return FrameTable(source.name, frame, keeps_types=False)
