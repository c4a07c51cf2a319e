"""Tables from data frames, which need the 'tables' extra."""

import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from typing import Any

import numpy as np

from nx_agefail.exceptions import (
    AgeFailError,
    describe_error,
    import_optional,
    short_repr,
)
from nx_agefail.geometry.projections import DEGREES
from nx_agefail.readwrite.files import FileContent
from nx_agefail.readwrite.infer.contents import Content
from nx_agefail.readwrite.table import NAME_THE_INDEX, Geometry, Table, as_text
from nx_agefail.readwrite.text.layout import reject_matrix
from nx_agefail.times.column import Times
from nx_agefail.times.parsing import mixes_years_and_days
from nx_agefail.utils.arrays import Ints, factorize


def is_frame(value: object) -> bool:
    pandas = sys.modules.get("pandas")
    is_of_pandas = pandas is not None and isinstance(value, pandas.DataFrame)
    is_of_shapes = type(value).__name__ == "GeoSeries"
    return is_of_pandas or is_of_shapes or hasattr(value, "__arrow_c_stream__")


def frame_table(origin: str, frame: Any) -> Table:
    """Wrap a pandas frame, or one that supports Arrow such as polars, as a table."""
    purpose = f"Reading a {type(frame).__name__}"
    if type(frame).__name__ == "GeoSeries":
        frame = frame.to_frame("geometry")
    column_crs = {}
    if not isinstance(frame, import_optional("pandas", "tables", purpose).DataFrame):
        pyarrow = import_optional("pyarrow", "tables", purpose)
        try:
            # Its own conversion avoids types that an older pyarrow cannot hand on.
            if hasattr(frame, "to_arrow"):
                table = frame.to_arrow()
            else:
                table = frame
            table = pyarrow.table(table)
            column_crs = arrow_crs(table.schema)
            frame = table.to_pandas(integer_object_nulls=True)
        except (pyarrow.ArrowException, TypeError, ValueError) as error:
            raise AgeFailError(
                f"{origin}, a {type(frame).__name__}, is not a table of columns "
                f"({describe_error(error)}). Convert it to a pandas DataFrame."
            ) from error
    table = FrameTable(origin, frame, keeps_types=True)
    table.geometry = geometry_in(table, frame)
    table.column_crs = column_crs
    return table


def arrow_crs(schema: Any) -> dict[str, Any]:
    """Return the projection that GeoParquet or GeoArrow states for each column."""
    found = {}
    malformed = AttributeError, LookupError, RecursionError, TypeError, ValueError
    with suppress(*malformed):
        for name, metadata in json.loads(schema.metadata[b"geo"])["columns"].items():
            found[name] = metadata.get("crs", DEGREES)
    for field in schema:
        with suppress(*malformed):
            if hasattr(field.type, "__arrow_ext_serialize__"):
                metadata = field.type.__arrow_ext_serialize__()
            else:
                metadata = field.metadata[b"ARROW:extension:metadata"]
            found[field.name] = json.loads(metadata)["crs"]
    return found


def geometry_in(table: "FrameTable", frame: Any) -> Geometry | None:
    """Return a frame's active geometry, or else its first column of that type."""
    found = [i for i, x in enumerate(table.columns) if x.dtype.name == "geometry"]
    if not found:
        return None
    active = getattr(frame, "active_geometry_name", None)
    column = next((i for i in found if table.columns[i].name == active), found[0])
    shapes = table.columns[column].array
    return Geometry(column, lambda: shapes, lambda: shapes.crs)


def _is_period(value: object) -> bool:
    return type(value).__name__ == "Period"


class FrameTable(Table):
    """A pandas DataFrame as a table."""

    def __init__(self, origin: str, frame: Any, keeps_types: bool) -> None:
        self.index = frame.index
        self.keeps_types = keeps_types
        titles = []
        self.columns = []
        # A named level of the index is a column like any other.
        for level, name in enumerate(self.index.names):
            if name is not None and name not in frame:
                titles.append(str(name))
                self.columns.append(self.index.get_level_values(level).to_series())
        # pandas numbers the columns of a frame that has no names.
        has_names = list(frame.columns) != list(range(frame.shape[1]))
        for name, column in frame.items():
            titles.append(str(name).strip() if has_names else "")
            self.columns.append(_widen_float32(column))
        super().__init__(origin, titles, len(frame))
        if not self.columns or not len(frame):
            raise self.error("it has no rows.")
        if len(frame) == frame.shape[1] and len(frame) > 2:
            rows = [list(map(as_text, x)) for x in frame.itertuples(index=has_names)]
            if has_names:
                rows.insert(0, ["", *map(str, frame.columns)])
            reject_matrix(origin, rows, is_cut=False)

    def cells(self, column: int, step: int = 1) -> list[str]:
        cells = self.columns[column].iloc[::step]
        pairs = zip(cells.tolist(), cells.isna().tolist(), strict=True)
        return ["" if is_blank else as_text(value) for value, is_blank in pairs]

    def typed_cells(self, column: int) -> list[Any]:
        return list(self.columns[column].tolist())

    def _narrow(self, rows: Ints) -> None:
        self.index = self.index[rows]
        self.columns = [column.iloc[rows] for column in self.columns]

    def content(self, column: int) -> Content:
        if column in self._periods:
            return "dates"
        return super().content(column)

    @cached_property
    def _periods(self) -> set[int]:
        """Return the columns of pandas periods, such as quarters.

        Years stay numbers.
        """
        found = set()
        for i, cells in enumerate(self.columns):
            if getattr(cells.dtype, "kind", "O") == "O":
                first = cells.iloc[cells.notna().argmax()]
                if _is_period(first) and not str(first).isdigit():
                    found.add(i)
        return found

    def error(self, problem: str, row: int | None = None) -> AgeFailError:
        is_plain = self.index.nlevels == 1 and self.index.dtype.kind in "iu"
        if row is None and None in self.index.names and not is_plain:
            problem += f" {NAME_THE_INDEX}"
        return super().error(problem, row)

    def unnamed_index(self) -> Table | None:
        index = self.index
        if not self.keeps_types and index.dtype.kind in "iu":
            return None  # a file's row numbers are nothing that its author wrote
        if index.nlevels > 1 or index.name is not None:
            return None
        frame = index.to_frame(index=False, name="index")
        return FrameTable(self.origin, frame, self.keeps_types)

    def describe_row(self, row: int) -> str:
        return f"row {short_repr(self.index[row : row + 1].tolist()[0])}"

    def _factorised(self, columns: tuple[int, ...]) -> tuple[list[Any], Ints]:
        """Factorise the columns together in pandas, in row order."""
        values: list[Any] = []
        column_codes = []
        for column in columns:
            codes, distinct = self.columns[column].factorize()
            # A blank has the code -1, which finds the empty text before its column's.
            column_codes.append(len(values) + 1 + codes)
            values += ["", *map(_unless_spaces, distinct.tolist())]
        values, merged = factorize(values)
        by_row = merged[np.column_stack(column_codes).ravel()]
        codes, used = sys.modules["pandas"].factorize(by_row)
        return [values[i] for i in used.tolist()], codes.astype(np.int32)

    def distinct(self, *columns: int) -> tuple[list[str], Ints]:
        try:
            values, codes = self._factorised(columns)
        except (TypeError, NotImplementedError):  # lists cannot be hashed
            return super().distinct(*columns)
        texts, merged = factorize(list(map(as_text, values)))
        return texts, merged[codes]

    def distinct_labels(self, *columns: int) -> tuple[list[Any], Ints]:
        if not self.keeps_types:
            return self.distinct(*columns)
        try:
            return self._factorised(columns)
        except (TypeError, NotImplementedError) as error:
            raise self.error(f"some labels cannot be nodes ({error}).") from error

    def own_values(self, column: int) -> tuple[list[Any], Ints]:
        cells = self.columns[column]
        kind = sys.modules["pandas"].api.types.infer_dtype(cells)
        if kind not in ("integer", "floating", "string"):
            return super().own_values(column)
        # Cells of one type can be compared without converting them to text.
        codes, distinct = cells.factorize()
        values = distinct.tolist()
        if kind == "string":
            values = [text.strip() or None for text in values]
        if codes.min() < 0:  # the code of a blank
            return [None, *values], codes + 1
        return values, codes

    def typed_times(self, column: int) -> Times | None:
        cells = self.columns[column]
        kind = getattr(cells.dtype, "kind", "O")
        if column in self._periods:
            return Times.from_values(
                list(map(_start_of_period, cells.tolist())), "time"
            )
        if kind == "M":
            return _read_dates(cells)
        if kind == "m":
            return Times.from_values(cells.tolist(), "time")
        if kind == "f":
            return Times.from_numbers(cells.astype(float).to_numpy())
        if kind == "i" and not cells.hasnans:
            numbers = cells.astype(np.int64).to_numpy()
            if not mixes_years_and_days(numbers):
                return Times.from_numbers(numbers)
        return None


def _widen_float32(column: Any) -> Any:
    """Return float32 values as the doubles that print alike, so 0.15 stays 0.15."""
    if str(column.dtype).lower() not in ("float32", "float[pyarrow]"):
        return column
    singles = column.to_numpy(np.float32, na_value=np.nan)
    distinct, codes = np.unique(singles, return_inverse=True)
    is_whole = distinct == np.floor(distinct)  # such a number is exact as it stands
    doubles = np.where(is_whole, distinct, distinct.astype(str).astype(float))
    return type(column)(doubles[codes], column.index, name=column.name)


def _unless_spaces(value: Any) -> Any:
    if isinstance(value, str) and value.isspace():
        return ""
    return value


def _start_of_period(value: Any) -> Any:
    if _is_period(value):
        return value.start_time.to_pydatetime()
    return value


def _read_dates(cells: Any) -> Times:
    # Arrow's dates have no unit, and NumPy's microseconds would lose nanoseconds.
    has_unit = hasattr(cells.dtype, "unit") or isinstance(cells.dtype, np.dtype)
    if not has_unit or (cells.dt.nanosecond > 0).any():
        return Times.from_values(cells.tolist(), "time")
    if cells.dt.tz is None:
        return Times.from_dates(cells.to_numpy(), is_utc=False)
    return Times.from_dates(cells.dt.tz_convert(None).to_numpy(), is_utc=True)


@contextmanager
def reading_as(content: FileContent, kind: str, hidden: str = "") -> Iterator[None]:
    """Report any failure as an invalid file, without showing the folder `hidden`."""
    try:
        yield
    except (AgeFailError, MemoryError):
        raise
    except Exception as error:  # these libraries fail in every way on a damaged file
        cause = " ".join(describe_error(error).split())
        if hidden:
            cause = cause.replace(hidden, "")
        raise AgeFailError(
            f"{content.name} is not a valid {kind} file ({cause}). Save it again, or "
            "export it as CSV."
        ) from error
