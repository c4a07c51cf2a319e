"""Columns that know where they came from. Every format is read into these."""

import re
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, time, tzinfo
from decimal import Decimal
from itertools import compress
from numbers import Integral
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from nx_agefail.core.arrays import Ints
from nx_agefail.core.parsing import (
    UnreadableTime,
    parse_times,
    warn_of_separators,
)
from nx_agefail.core.snapshot import Attributes
from nx_agefail.core.times import UNIX_FAR, Times, Timescale, are_placeholders
from nx_agefail.exceptions import AgeFailError, brief, warn
from nx_agefail.readwrite import vocabulary

ColumnChoice: TypeAlias = str | int | None

MOST_COLUMNS = 1_000
SAMPLE = 400  # cells that show what a column holds
LISTED = 12  # columns that a message shows

NAME_THE_INDEX = "To use the frame's index as a column, name it with rename_axis."

_LIKELY = {
    "source": vocabulary.SOURCE,
    "target": vocabulary.TARGET,
    "label": vocabulary.LABEL,
}


def numbered(values: Sequence[Any]) -> tuple[list[Any], Ints]:
    """The distinct values in order of appearance, and each value's place in them."""
    place: dict[Any, int] = {}
    codes = [place.setdefault(value, len(place)) for value in values]
    return list(place), np.array(codes, np.int32)


def check_width(origin: str, width: int) -> None:
    if width > MOST_COLUMNS:
        raise AgeFailError(
            f"{origin} has {width:,} columns, past the limit of {MOST_COLUMNS:,}. "
            "If it is a matrix, convert it to a list of edges."
        )


class Hints(NamedTuple):
    """What the user's options say of a table, before it is read."""

    delimiter: str | None
    header: bool | None
    #: The columns that they have named, which give a header away.
    chosen: Sequence[ColumnChoice]
    #: Whether it is to hold edges, and nothing says that it is a list of them.
    may_be_matrix: bool = False


class Table(ABC):
    #: The column that the format itself defines as the time, and that time's zone.
    defined: int | None = None
    zone: tzinfo | None = None
    #: The column on which the format says that nodes are joined.
    key: int | None = None

    def __init__(self, origin: str, titles: list[str], length: int) -> None:
        check_width(origin, len(titles))
        self.origin, self.length = origin, length
        self.names = titles  # all empty without a header
        self.notes: list[str] = []
        self._contents: dict[int, vocabulary.Content] = {}

    @abstractmethod
    def cells(self, column: int, step: int = 1) -> list[str]:
        """Every `step`-th cell of a column, as text."""

    @abstractmethod
    def place(self, row: int) -> str:
        """Where a row stands, for messages."""

    def distinct(self, *columns: int) -> tuple[list[str], Ints]:
        """The distinct cells, row by row, and each cell's place among them."""
        rows = zip(*map(self.cells, columns), strict=True)
        return numbered([cell for row in rows for cell in row])

    def distinct_labels(self, *columns: int) -> tuple[list[Any], Ints]:
        """The same, for a table whose labels need not be text."""
        return self.distinct(*columns)

    def typed_times(self, column: int) -> Times | None:
        """A column's times, if they can be had without reading each as text."""
        return None

    def unnamed_index(self) -> "Table | None":
        """A frame's index as a table of one column, if it is none of the columns."""
        return None

    def ends(
        self, source: int, target: int
    ) -> tuple[list[Any], Ints, list[Attributes]]:
        """The nodes' labels, each row's two nodes, and any attributes of the nodes."""
        labels, ends = self.labels(source, target)
        return labels, ends, []

    def lasting_rows(self, ends: Ints) -> Ints | None:
        """The rows whose edges are not removed by a later row, if any can be."""
        return None

    def check_covers(self, n: int) -> None:
        """Refuse a table of nodes that goes by position, unless it has all n."""
        return None

    def attributes(self) -> list[Attributes]:
        """For a table of nodes, what each row gives its node; empty if nothing."""
        return []

    @property
    def has_header(self) -> bool:
        return any(self.names)

    def sample(self, column: int) -> list[str]:
        return self.cells(column, self.length // SAMPLE + 1)

    def content(self, column: int) -> vocabulary.Content:
        if column not in self._contents:
            cells = vocabulary.filled(self.sample(column))
            if not cells and self.length > SAMPLE:
                cells = vocabulary.filled(self.distinct(column)[0])[:SAMPLE]
            self._contents[column] = vocabulary.content(cells)
        return self._contents[column]

    def scale(self, column: int) -> Timescale:
        """What a column of numbers would be, if it held times."""
        return Timescale.of_numbers(vocabulary.numbers_in(self.sample(column)))

    def title(self, column: int) -> str:
        return brief(self.names[column]) if self.names[column] else f"column {column}"

    def note(self, option: str, column: int) -> str:
        """A part of ``read_as``, which says what a column was taken for."""
        return f"{option} = {self.title(column)}"

    def listing(self, option: str, columns: Sequence[int] | None = None) -> str:
        """Columns with an example of each, those likely to suit `option` first."""

        def likelihood(i: int) -> int:
            if option in _LIKELY:
                return vocabulary.means(_LIKELY[option], self.names[i])
            kind = vocabulary.meaning(self.names[i]).kind
            suits = (
                kind == "elapsed" if option == "age" else kind in ("arrival", "time")
            )
            is_timely = self.content(i) in ("dates", "Unix times", "years")
            return 3 * suits + is_timely + (kind in ("elapsed", "end"))

        columns = range(len(self.names)) if columns is None else columns
        shown = [
            f"{self.title(i)} (such as {brief(next(filter(None, self.sample(i)), ''))})"
            for i in sorted(columns, key=likelihood, reverse=True)[:LISTED]
        ]
        more = f" and {len(columns) - LISTED} more" if len(columns) > LISTED else ""
        return ", ".join(shown) + more or "none"

    def error(self, problem: str, row: int | None = None) -> AgeFailError:
        place = "" if row is None else f", {self.place(row)}"
        return AgeFailError(f"{self.origin}{place}: {problem}")

    def find(self, option: str, wanted: ColumnChoice) -> int | None:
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
                f"Give a name or a position from 0. There are: {self.listing(option)}."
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

    def labels(self, *columns: int) -> tuple[list[Any], Ints]:
        """The distinct labels, and their numbers in an array shaped like the table."""
        labels, codes = self.distinct_labels(*columns)
        if "" in labels:
            row, i = divmod(int(np.argmax(codes == labels.index(""))), len(columns))
            problem = (
                f"{self.title(columns[i])} is empty. Fill it in, or remove the row."
            )
            raise self.error(problem, row)
        return labels, codes.reshape(-1, len(columns))

    def times(self, column: int, dayfirst: bool | None) -> Times:
        """A column's times. A cell that lists several counts as its earliest."""
        if times := self.typed_times(column):
            return times
        cells, codes = self.distinct(column)
        texts, owners = cells, np.arange(len(cells))
        joined = "".join(cells)
        if any(mark in joined for mark in "<[({;|"):
            lists = [vocabulary.starts(cell) for cell in cells]
            texts = [text for each in lists for text in each]
            owners = np.repeat(owners, list(map(len, lists)))
        try:
            zone = self.zone if column == self.defined else None
            times = Times.of(parse_times(texts, dayfirst, zone), "time")
        except UnreadableTime as error:
            row = int(np.argmax(codes == owners[texts.index(error.text)]))
            raise self.error(f"in {self.title(column)}, {error}", row) from None
        return times.take(times.earliest([owners], len(cells))[codes])

    def check_notation(self, column: int) -> None:
        who = f"{self.origin}: in {self.title(column)},"
        warn_of_separators(self.sample(column), who)

    def check_times(self, column: int, times: Times) -> None:
        """Warn of numbers that would be ranked wrongly."""
        self.check_notation(column)
        rows, keys = np.flatnonzero(times.known), times.keys[times.known]
        ends = [times.at(rows[i]) for i in (keys.argmin(), keys.argmax())]
        if not all(isinstance(x, int | float) and abs(x) < 1e30 for x in ends):
            return
        first, last = (Timescale.of_numbers([x]).unless_doubtful() for x in ends)
        # A Unix time near 1970 is small in any unit, so only the clear ones count.
        shows_unit = first.kind == "digit dates" or (
            first.kind == "Unix times" and first.certainty == last.certainty == "clear"
        )
        if shows_unit and first.kind == last.kind and first.ticks != last.ticks:
            warn(
                f"{self.origin}: {self.title(column)} seems to mix units: "
                f"{first.name} and {last.name}. It was ranked as plain numbers."
            )
        odd = list(compress(ends, are_placeholders(np.array(ends, float))))
        if not odd:
            return
        scale = Timescale.of(times)
        # Among Unix times that reach back towards 1970, 0 is a date like any other.
        if scale.kind == "Unix times" and scale.certainty != "clear":
            odd = [x for x in odd if abs(x) > UNIX_FAR]
        if odd and scale.has_dates and scale.kind != "serial dates":
            warn(
                f"{self.origin}: {self.title(column)} holds {odd[0]} among "
                f"{scale.name}, and it was read as a time. If it stands for an unknown "
                "one, leave those cells empty."
            )


def as_text(value: Any) -> str:
    """A typed cell as a person would have typed it: 7, and never 7.0."""
    if isinstance(value, float | Decimal) and abs(float(value)) < 1e21:
        return str(int(value) if value == int(value) else value)
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    if isinstance(value, np.ndarray | list):
        return f"[{', '.join(map(as_text, value))}]"
    return "" if value is None else str(value).strip()


# Blank letters and variation selectors, which are invisible but not format characters.
_INVISIBLE = re.compile("[\u034f\u115f\u1160\u3164\ufe00-\ufe0f\uffa0]")
_UNUSUAL = re.compile(r"[^ -~]|  |^ | $")


def _as_seen(label: str) -> str:
    plain = _INVISIBLE.sub("", " ".join(label.split()))
    plain = "".join(x for x in plain if unicodedata.category(x) not in ("Cf", "Cc"))
    return " ".join(unicodedata.normalize("NFKC", plain).split())


def warn_of_lookalikes(origin: str, labels: list[Any]) -> None:
    texts = [x for x in labels if isinstance(x, str)]
    if 0 < len(texts) < len(labels):
        _warn_of_types(origin, labels, set(texts))
    joined = "|".join(["", *texts, ""])
    is_plain = joined.isascii() and joined.isprintable()
    if is_plain and not any(x in joined for x in ("  ", "| ", " |")):
        return
    unusual = list(filter(_UNUSUAL.search, texts))
    first = {x: x for x in set(texts).difference(unusual)}
    twins = [(a, b) for b in unusual if (a := first.setdefault(_as_seen(b), b)) != b]
    if twins:
        a, b = (ascii(x[:99]) for x in twins[0])
        more = f" So do {len(twins) - 1:,} more." if len(twins) > 1 else ""
        warn(
            f"{origin}: the labels {a} and {b} look alike, but differ in spaces, "
            f"invisible characters or Unicode form, and were read as two nodes.{more} "
            "Spell them alike if they are one."
        )


def _warn_of_types(origin: str, labels: list[Any], texts: set[str]) -> None:
    """pandas reads one column as numbers, and the other as text for a single word."""
    twins = [x for x in labels if not isinstance(x, str) and as_text(x) in texts]
    if twins:
        more = f" So do {len(twins) - 1:,} more." if len(twins) > 1 else ""
        warn(
            f"{origin}: the labels {brief(twins[0])} and {brief(as_text(twins[0]))} "
            f"differ only in their type, and were read as two nodes.{more} If they "
            "are one, give all labels one type, as read_csv(dtype=str) does."
        )


def new_labels(table: Table, column: int, ids: list[Any]) -> dict[Any, str]:
    """From each id to its label. Two nodes must not merge because they share one."""
    new = {id: x for id, x in zip(ids, table.cells(column), strict=True) if x}
    owners: dict[str, Any] = {}
    for row, id in enumerate(ids):
        if id not in new or owners.setdefault(new[id], id) != id:
            raise table.error(
                f"its {table.title(column)}, {brief(new.get(id, ''))}, is empty or "
                "shared with another node. Leave out label=.",
                row,
            )
    return new
