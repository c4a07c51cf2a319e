"""Columns of text that know where they came from."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any, TypeAlias

from nx_agefail.dates import UnreadableTime, parse_times
from nx_agefail.exceptions import AgeFailError, brief, warn
from nx_agefail.readwrite.names import mix_units

Column: TypeAlias = str | int | None

MOST_COLUMNS = 1_000
SAMPLE = 400  # cells that show what a column holds


@dataclass
class Table:
    origin: str
    names: list[str]  # all empty without a header
    length: int
    read: Callable[[int, int], list[str]]  # every step-th cell of a column
    place: Callable[[int], str]  # where a row stands, for messages
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        if len(self.names) > MOST_COLUMNS:
            raise AgeFailError(
                f"{self.origin} has {len(self.names):,} columns, past the limit of "
                f"{MOST_COLUMNS:,}. If it is a matrix, convert it to a list of edges."
            )

    @property
    def has_header(self) -> bool:
        return any(self.names)

    def cells(self, column: int) -> list[str]:
        return self.read(column, 1)

    def sample(self, column: int) -> list[str]:
        return self.read(column, self.length // SAMPLE + 1)

    def title(self, column: int) -> str:
        return brief(self.names[column]) if self.names[column] else f"column {column}"

    def listing(self, columns: Sequence[int] | None = None) -> str:
        columns = range(len(self.names)) if columns is None else columns
        shown = (
            f"{self.title(i)} (such as {brief(next(filter(None, self.sample(i)), ''))})"
            for i in columns[:12]
        )
        return ", ".join(shown) or "none"

    def error(self, problem: str, row: int | None = None) -> AgeFailError:
        place = "" if row is None else f", {self.place(row)}"
        return AgeFailError(f"{self.origin}{place}: {problem}")

    def find(self, option: str, wanted: Column) -> int | None:
        """The column that the user chose by name or position, if they did."""
        if wanted is None:
            return None
        if isinstance(wanted, Integral):
            found = [int(wanted)] if 0 <= wanted < len(self.names) else []
        else:
            found = self._named(str(wanted).strip())
        if len(found) != 1:
            raise self.error(
                f"{option}={brief(wanted)} matches {len(found) or 'no'} columns. "
                f"Give a name or a position from 0. There are: {self.listing()}."
            )
        return found[0]

    def _named(self, wanted: str) -> list[int]:
        for fold in (str, str.casefold):
            if found := [
                i for i, x in enumerate(self.names) if fold(x) == fold(wanted)
            ]:
                return found
        with suppress(ValueError):  # a position, as typed on the command line
            return [int(wanted)] if 0 <= int(wanted) < len(self.names) else []
        return []

    def labels(self, column: int) -> list[str]:
        cells = self.cells(column)
        if not all(cells):
            problem = f"{self.title(column)} is empty. Fill it in, or remove the row."
            raise self.error(problem, cells.index(""))
        return cells

    def times(self, column: int, dayfirst: bool | None) -> list[Any]:
        cells = self.cells(column)
        try:
            times = parse_times(cells, dayfirst)
        except UnreadableTime as error:
            problem = f"in {self.title(column)}, {error}"
            raise self.error(problem, cells.index(error.text)) from None
        if mix_units(times[:: self.length // 10_000 + 1]):
            warn(
                f"{self.origin}: {self.title(column)} seems to mix units, such as "
                "seconds and milliseconds. It was read as plain numbers."
            )
        return times
