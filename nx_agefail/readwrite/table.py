"""The `Table` interface, into which every format is read."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date, time, tzinfo
from decimal import Decimal
from difflib import SequenceMatcher
from functools import partial
from numbers import Integral
from types import MappingProxyType
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np

from nx_agefail.advice import Option, advise
from nx_agefail.exceptions import AgeFailError, short_repr, warn
from nx_agefail.graph.columns import Attributes
from nx_agefail.readwrite.infer import contents, vocabulary
from nx_agefail.readwrite.registers.unknown import UnknownDates
from nx_agefail.times import bulk_dates
from nx_agefail.times.column import Times
from nx_agefail.times.timescale import Timescale
from nx_agefail.utils.arrays import Ints, Mask, chunks, factorize
from nx_agefail.utils.numbers import (
    ParseError,
    as_thousands,
    numbers_by_text,
    warn_about_separators,
)

ColumnChoice: TypeAlias = str | int | None

MAX_COLUMNS = 1_000
SAMPLE_CELLS = 400  # cells that show what a column holds
LISTED = 12  # columns that a message shows

NAME_THE_INDEX = "To use the frame's index as a column, name it with rename_axis."

_LIKELY = {
    "source": vocabulary.SOURCE,
    "target": vocabulary.TARGET,
    "label": vocabulary.LABEL,
}
_DATE_OPTIONS = "age", "birth", "retired", "time"


def check_width(origin: str, width: int) -> None:
    if width > MAX_COLUMNS:
        raise AgeFailError(
            f"{origin} has {width:,} columns, past the limit of {MAX_COLUMNS:,}. "
            "If it is a matrix, convert it to a list of edges."
        )


class Hints(NamedTuple):
    """What the user's options imply about a table, before it is read."""

    delimiter: str | None
    header: bool | None
    #: The columns that the user has named, which help to detect a header.
    chosen: Sequence[ColumnChoice]
    #: Whether it is to hold edges, and nothing says that it is a list of them.
    may_be_matrix: bool = False
    #: What the layer to take from a map holds: "line", "point", or "" for anything.
    shape: str = "line"
    encoding: str | None = None


class Geometry(NamedTuple):
    """The geometry of a table's rows. It is read on demand, as it needs an extra."""

    #: The column that holds it, if one does.
    column: int | None
    #: Gives a shape or None for each row that the table had at first.
    shapes: Callable[[], Any]
    #: Gives the projection that the table states, or None.
    crs: Callable[[], Any]
    #: Whether the format is one for maps, and not a table that also has shapes.
    is_map: bool = False
    #: What the format says that the projection is, if none is stated.
    default_crs: str | None = None


class Table(ABC):
    """Columns of cells that remember their position in the input, for messages."""

    #: The column that the format itself defines as the time, and that time's zone.
    defined_time: int | None = None
    zone: tzinfo | None = None
    #: The same for the two ends.
    defined_ends: tuple[int, int] | None = None
    #: The column on which the format says that nodes are joined.
    key: int | None = None
    #: What stands for no date, which is ignored in inferring a column's type.
    unknown = UnknownDates()
    #: The shapes that the format itself gives the rows.
    geometry: Geometry | None = None
    #: The projection that the format states for a column of WKT or WKB, by its name.
    column_crs: Mapping[str, Any] = MappingProxyType({})
    #: What may stand before a column's name without adding to its meaning.
    prefix = ""
    #: Whether the format tells text from numbers, as a delimited file does not.
    is_typed = True
    #: Whether a point may well separate thousands, as where semicolons separate cells.
    may_group_by_points = False
    _row_numbers: Ints | None = None
    _unfiltered: "Table | None" = None

    def __init__(self, origin: str, titles: list[str], length: int) -> None:
        check_width(origin, len(titles))
        self.origin = origin
        self.length = length
        self.names = titles  # all empty without a header
        self.notes: list[str] = []
        self._contents: dict[int, contents.Content] = {}
        self._values: dict[int, tuple[list[Any], Ints]] = {}

    @abstractmethod
    def cells(self, column: int, step: int = 1) -> list[str]:
        """Return every `step`-th cell of a column, as text."""

    @abstractmethod
    def describe_row(self, row: int) -> str:
        """Describe the position of a row in the input, for messages."""

    @abstractmethod
    def _narrow(self, rows: Ints) -> None:
        """Restrict this copy of a table to these rows."""

    def take(self, rows: Ints) -> Self:
        """Return a table of these sorted rows, which keep their input positions."""
        if len(rows) == self.length:
            return self
        table = copy.copy(self)
        table.length = len(rows)
        table._contents = {}
        table._values = {}
        table._unfiltered = self.unfiltered
        if self._row_numbers is None:
            table._row_numbers = rows
        else:
            table._row_numbers = self._row_numbers[rows]
        table._narrow(rows)
        return table

    @property
    def unfiltered(self) -> "Table":
        """Return the table before any rows were left out.

        It decides the column types.
        """
        return self._unfiltered or self

    @property
    def unfiltered_rows(self) -> Ints:
        return np.searchsorted(self.unfiltered.row_numbers, self.row_numbers)

    def as_unfiltered(self) -> Self:
        """Return a table of the same rows that alone decides its column types."""
        table = copy.copy(self)
        table._unfiltered = None
        return table

    @property
    def row_numbers(self) -> Ints:
        """Return each row's index in the original table."""
        if self._row_numbers is None:
            return np.arange(self.length)
        return self._row_numbers

    def require(self, column: int) -> None:
        """Raise an error if some row is too short to have this column."""
        return None

    def warn_about_shape(self) -> None:
        """Warn about rows whose cells may be in the wrong columns."""
        return None

    def warn_about_types(self, column: int) -> None:
        """Warn about times that the program which wrote them may have misread."""
        return None

    def distinct(self, *columns: int) -> tuple[list[str], Ints]:
        """Return the columns' distinct cells in row order, and each cell's code."""
        rows = zip(*map(self.cells, columns), strict=True)
        return factorize([cell for row in rows for cell in row])

    def distinct_labels(self, *columns: int) -> tuple[list[Any], Ints]:
        """Return what `distinct` does, but keep labels that are not text."""
        return self.distinct(*columns)

    def typed_cells(self, column: int) -> list[Any]:
        """Return a column's cells in the types that the format gives them."""
        return self.cells(column)

    def typed_times(self, column: int) -> Times | None:
        """Return a column's times if they need no text parsing, and else None."""
        return None

    def byte_rows(self, column: int) -> Iterator[bulk_dates.ByteRows]:
        """Yield a column's cells in batches, as `BulkDates` reads them."""
        width = bulk_dates.MAX_CELL_BYTES
        cells = self.cells(column)
        for batch in chunks(self.length, bulk_dates.BATCH):
            fitting = [
                x if len(x) <= width and x.isascii() else "" for x in cells[batch]
            ]
            yield np.array(fitting, f"S{width}").view(np.uint8).reshape(-1, width)

    def unnamed_index(self) -> "Table | None":
        """Return a frame's unnamed index as a table of one column, or None."""
        return None

    def ends(
        self, source: int, target: int
    ) -> tuple[list[Any], Ints, list[Attributes]]:
        """Return the node labels, each row's two nodes, and any node attributes."""
        labels, ends = self.labels(source, target)
        return labels, ends, []

    def surviving_rows(self, ends: Ints) -> Ints | None:
        """Return the rows that no later row removes, or None if none can be removed."""
        return None

    def check_covers(self, n: int) -> None:
        """Check that a node table which is matched by position has all n nodes."""
        return None

    def attributes(self) -> list[Attributes]:
        """Return the attributes that each row of a node table gives its node."""
        return []

    @property
    def has_header(self) -> bool:
        return any(self.names)

    def sample(self, column: int) -> list[str]:
        return self.cells(column, self.length // SAMPLE_CELLS + 1)

    def filled_sample(self, column: int) -> list[str]:
        """Return the sample of a column, without blanks and unknown dates."""
        return self._filled(self.sample(column))

    def cell(self, row: int, column: int) -> str:
        return self.take(np.array([row])).cells(column)[0]

    def rows_where(self, column: int, test: Callable[[str], object]) -> Mask:
        """Mark the rows whose cell passes a test, calling it once per distinct cell."""
        cells, codes = self.distinct(column)
        return np.array([bool(test(cell)) for cell in cells])[codes]

    def example(self, column: int) -> str:
        return next(filter(None, self.sample(column)), "")

    def content(self, column: int) -> contents.Content:
        if column not in self._contents:
            cells = self.filled_sample(column)
            # The sample may have missed them.
            if not cells and self.length > SAMPLE_CELLS:
                cells = self._filled(self.distinct(column)[0])[:SAMPLE_CELLS]
            self._contents[column] = contents.infer_content(cells)
        return self._contents[column]

    def _filled(self, cells: list[str]) -> list[str]:
        return contents.non_blank(self.unknown.blanked(cells))

    def scale(self, column: int) -> Timescale:
        """Infer the time scale that a column of numbers would have."""
        return Timescale.from_numbers(contents.numbers_in(self.filled_sample(column)))

    def title(self, column: int) -> str:
        if self.names[column]:
            return short_repr(self.names[column])
        return f"column {column}"

    def choice(self, column: int) -> str | int:
        """Return the name or the position by which an option selects a column."""
        name = self.names[column]
        if name and self.names.count(name) == 1:
            return name
        return column

    def describe_rows(self, rows: Ints) -> str:
        """Format the number of these rows and the position of the first."""
        place = self.describe_row(int(rows[0]))
        if len(rows) == 1:
            return f"1 row (at {place})"
        return f"{len(rows):,} rows (first at {place})"

    def note(self, option: str, column: int) -> str:
        """Return the note in ``read_as`` on how a column was used."""
        return f"{option} = {self.title(column)}"

    def list_columns(self, option: str, columns: Sequence[int] | None = None) -> str:
        """List columns with an example of each, those that suit `option` first."""
        if columns is None:
            columns = range(len(self.names))
        if not columns:
            return "none"
        ranked = sorted(columns, key=partial(self._likelihood, option), reverse=True)
        shown = []
        for column in ranked[:LISTED]:
            shown.append(
                f"{self.title(column)} (such as {short_repr(self.example(column))})"
            )
        if len(columns) > LISTED:
            return f"{', '.join(shown)} and {len(columns) - LISTED} more"
        return ", ".join(shown)

    def _likelihood(self, option: str, column: int) -> int:
        if option in _LIKELY:
            return vocabulary.matches(_LIKELY[option], self.names[column])
        if option not in _DATE_OPTIONS:
            return 0
        kind = vocabulary.column_role(self.names[column]).kind
        suitable = ["elapsed"] if option == "age" else ["arrival", "time"]
        is_timely = self.content(column) in ("dates", "Unix times", "years")
        # A name that suits outweighs the other two signs together.
        return 3 * (kind in suitable) + is_timely + (kind in ("elapsed", "end"))

    def error(self, problem: str, row: int | None = None) -> AgeFailError:
        if row is None:
            place = ""
        else:
            place = f", {self.describe_row(row)}"
        return AgeFailError(f"{self.origin}{place}: " + problem)

    def find(self, option: str, wanted: ColumnChoice) -> int | None:
        """Return the column that the user chose by name or position, or None."""
        if wanted is None:
            return None
        return self.chosen(option, wanted)

    def chosen(self, option: str | Option, wanted: ColumnChoice) -> int:
        """Return the one column that `wanted` names, or raise an error."""
        if isinstance(option, str):
            option = Option(option)
        found = self.matching(wanted)
        if len(found) != 1:
            raise self.error(
                advise(
                    "{} matches {} columns. Give a name or a position from 0. There "
                    "are: {}.",
                    replace(option, value=wanted),
                    str(len(found) or "no"),
                    self.list_columns(option.name, self._by_similarity(str(wanted))),
                )
            )
        return found[0]

    def _by_similarity(self, wanted: str) -> list[int]:
        """Order the columns so that a wide table's short list has the one meant."""
        columns = range(len(self.names))
        if len(columns) <= LISTED:
            return list(columns)
        similarity = [
            SequenceMatcher(None, wanted.casefold(), x.casefold()).quick_ratio()
            for x in self.names
        ]
        return sorted(columns, key=similarity.__getitem__, reverse=True)

    def matching(self, wanted: ColumnChoice) -> list[int]:
        if isinstance(wanted, Integral):
            return self._at(int(wanted))
        return self._named(str(wanted).strip())

    def _at(self, position: int) -> list[int]:
        if 0 <= position < len(self.names):
            return [position]
        return []

    def _named(self, wanted: str) -> list[int]:
        for fold in (str, str.casefold):  # the exact spelling goes first
            found = [i for i, x in enumerate(self.names) if fold(x) == fold(wanted)]
            if found:
                return found
        with suppress(ValueError):  # a position, as typed on the command line
            return self._at(int(wanted))
        return []

    def labels(self, *columns: int) -> tuple[list[Any], Ints]:
        """Return the distinct labels, and their codes in the shape of the columns."""
        for column in columns:
            self.require(column)
        labels, codes = self.distinct_labels(*columns)
        return labels, codes.reshape(-1, len(columns))

    def own_values(self, column: int) -> tuple[list[Any], Ints]:
        """Return the distinct cells in their own types, and each row's code."""
        cells, codes = self.distinct(column)
        firsts = np.unique(codes, return_index=True)[1]
        values: list[Any] = []
        for cell, typed in zip(
            cells, self.take(firsts).typed_cells(column), strict=True
        ):
            if not cell or (isinstance(typed, float) and typed != typed):
                values.append(None)
            elif isinstance(typed, str):
                values.append(cell)
            else:
                values.append(typed)
        return values, codes

    def values(self, column: int) -> tuple[list[Any], Ints]:
        """Return the distinct values and each row's code, parsing numeric text.

        The whole column decides that, once, so leaving rows out changes no value.
        """
        unfiltered = self.unfiltered
        if column not in unfiltered._values:
            unfiltered._values[column] = unfiltered._converted(column)
        values, codes = unfiltered._values[column]
        if unfiltered is not self:
            codes = codes[self.unfiltered_rows]
            self._warn_about_lost_notation(column, values, np.unique(codes))
        return values, codes

    def _converted(self, column: int) -> tuple[list[Any], Ints]:
        """Return the distinct values and the codes, converting text if possible."""
        values, codes = self.own_values(column)
        texts = [x for x in values if isinstance(x, str)]
        try:
            conversions = contents.typed_values(texts)
        except ParseError as error:
            if not self.is_typed:
                who = f"{self.origin}: in {self.title(column)},"
                warn(f"{who} {error} The column was kept as text.")
            return values, codes
        if self.is_typed and not _round_trips(conversions):
            conversions = {text: x for text, x in conversions.items() if x is None}
        elif conversions:
            self.warn_about_separators(column, texts)
        return [
            conversions.get(x, x) if isinstance(x, str) else x for x in values
        ], codes

    def warn_about_separators(self, column: int, texts: list[str]) -> None:
        who = f"{self.origin}: in {self.title(column)},"
        warn_about_separators(texts, who, doubt_points=self.may_group_by_points)

    def _warn_about_lost_notation(
        self, column: int, values: list[Any], used: Ints
    ) -> None:
        """Warn if only the excluded rows show that some text holds thousands."""
        texts = [x for i in used.tolist() if isinstance(x := values[i], str)]
        if not any(map(as_thousands, texts)):
            return
        unfiltered_numbers = numbers_by_text(x for x in values if isinstance(x, str))
        for text, alone in numbers_by_text(texts).items():
            if alone != unfiltered_numbers[text]:
                warn(
                    f"{self.origin}: {self.title(column)} is kept as text. Its "
                    f"{short_repr(text)} means {unfiltered_numbers[text]:g} in the "
                    f"whole column, but would count as {alone:g} among the rows that "
                    "are left. Store the column as plain numbers if it is a weight, a "
                    "cost or an exposure."
                )
                return


def _round_trips(conversions: dict[str, Any]) -> bool:
    """Return whether each number converts back to its text, unlike "1.10"."""
    numbers = {x: y for x, y in conversions.items() if not isinstance(y, bool | None)}
    are_distinct = len(set(numbers.values())) == len(numbers)
    return are_distinct and all(x in (str(y), as_text(y)) for x, y in numbers.items())


def as_text(value: Any) -> str:
    """Convert a typed cell to text as a person would write it: 7, and not 7.0."""
    if value is None:
        return ""
    if isinstance(value, str):  # the usual case, which the tests below would slow
        return str(value).strip()
    # Larger numbers are written with an exponent, and have no exact digits to show.
    if isinstance(value, float | Decimal) and abs(float(value)) < 1e21:
        return str(int(value) if value == int(value) else value)
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    if isinstance(value, np.ndarray | list):
        return f"[{', '.join(map(as_text, value))}]"
    return str(value).strip()
