"""Columns that know where they came from. Every format is read into these."""

import re
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, time, tzinfo
from decimal import Decimal
from functools import partial
from itertools import compress
from numbers import Integral
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from nx_agefail.core.arrays import Ints
from nx_agefail.core.parsing import UnreadableTime, parse_times, warn_of_separators
from nx_agefail.core.snapshot import Attributes
from nx_agefail.core.times import HUGE, UNIX_FAR, Times, Timescale, are_placeholders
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
        self.origin = origin
        self.length = length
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
            if not cells and self.length > SAMPLE:  # the sample may have missed them
                cells = vocabulary.filled(self.distinct(column)[0])[:SAMPLE]
            self._contents[column] = vocabulary.content(cells)
        return self._contents[column]

    def scale(self, column: int) -> Timescale:
        """What a column of numbers would be, if it held times."""
        return Timescale.of_numbers(vocabulary.numbers_in(self.sample(column)))

    def title(self, column: int) -> str:
        if self.names[column]:
            return brief(self.names[column])
        return f"column {column}"

    def note(self, option: str, column: int) -> str:
        """A part of ``read_as``, which says what a column was taken for."""
        return f"{option} = {self.title(column)}"

    def listing(self, option: str, columns: Sequence[int] | None = None) -> str:
        """Columns with an example of each, those likely to suit `option` first."""
        if columns is None:
            columns = range(len(self.names))
        if not columns:
            return "none"
        ranked = sorted(columns, key=partial(self._likelihood, option), reverse=True)
        shown = []
        for column in ranked[:LISTED]:
            example = next(filter(None, self.sample(column)), "")
            shown.append(f"{self.title(column)} (such as {brief(example)})")
        if len(columns) > LISTED:
            return f"{', '.join(shown)} and {len(columns) - LISTED} more"
        return ", ".join(shown)

    def _likelihood(self, option: str, column: int) -> int:
        if option in _LIKELY:
            return vocabulary.means(_LIKELY[option], self.names[column])
        kind = vocabulary.meaning(self.names[column]).kind
        suitable = ["elapsed"] if option == "age" else ["arrival", "time"]
        is_timely = self.content(column) in ("dates", "Unix times", "years")
        # A name that suits outweighs the other two signs together.
        return 3 * (kind in suitable) + is_timely + (kind in ("elapsed", "end"))

    def error(self, problem: str, row: int | None = None) -> AgeFailError:
        if row is None:
            place = ""
        else:
            place = f", {self.place(row)}"
        return AgeFailError(f"{self.origin}{place}: {problem}")

    def find(self, option: str, wanted: ColumnChoice) -> int | None:
        """The column that the user chose by name or position, if they did."""
        if wanted is None:
            return None
        if isinstance(wanted, Integral):
            found = self._at(int(wanted))
        else:
            found = self._named(str(wanted).strip())
        if len(found) != 1:
            raise self.error(
                f"{option}={brief(wanted)} matches {len(found) or 'no'} columns. "
                f"Give a name or a position from 0. There are: {self.listing(option)}."
            )
        return found[0]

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
        # Each distinct cell is parsed once. `owners` gives the cell of each text.
        cells, codes = self.distinct(column)
        texts = cells
        owners = np.arange(len(cells))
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
        rows = np.flatnonzero(times.known)
        keys = times.keys[rows]
        ends = [times.at(rows[keys.argmin()]), times.at(rows[keys.argmax()])]
        if all(isinstance(x, int | float) and abs(x) < HUGE for x in ends):
            self._check_units(column, *ends)
            self._check_placeholders(column, times, ends)

    def _check_units(self, column: int, least: float, most: float) -> None:
        first = Timescale.of_numbers([least]).unless_doubtful()
        last = Timescale.of_numbers([most]).unless_doubtful()
        if first.kind != last.kind or first.ticks == last.ticks:
            return
        # A Unix time near 1970 is small in any unit, so only the clear ones count.
        are_clear = first.certainty == last.certainty == "clear"
        if first.kind == "digit dates" or (first.kind == "Unix times" and are_clear):
            warn(
                f"{self.origin}: {self.title(column)} seems to mix units: "
                f"{first.name} and {last.name}. It was ranked as plain numbers."
            )

    def _check_placeholders(self, column: int, times: Times, ends: list[float]) -> None:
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
    if value is None:
        return ""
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


# Blank letters and variation selectors, which are invisible but not format characters.
_INVISIBLE = re.compile("[\u034f\u115f\u1160\u3164\ufe00-\ufe0f\uffa0]")
_UNUSUAL = re.compile(r"[^ -~]|  |^ | $")


def _as_seen(label: str) -> str:
    plain = _INVISIBLE.sub("", " ".join(label.split()))
    plain = "".join(x for x in plain if unicodedata.category(x) not in ("Cf", "Cc"))
    return " ".join(unicodedata.normalize("NFKC", plain).split())


def warn_of_lookalikes(origin: str, labels: list[Any]) -> None:
    """Labels stay as written, so say where that may have split one node in two."""
    texts = [label for label in labels if isinstance(label, str)]
    if 0 < len(texts) < len(labels):
        _warn_of_types(origin, labels, set(texts))
    # One look at all labels together clears most files, however large.
    joined = "|".join(["", *texts, ""])
    is_plain = joined.isascii() and joined.isprintable()
    if is_plain and not any(space in joined for space in ("  ", "| ", " |")):
        return
    unusual = list(filter(_UNUSUAL.search, texts))
    first_seen_as = {label: label for label in set(texts).difference(unusual)}
    twins = []
    for label in unusual:
        first = first_seen_as.setdefault(_as_seen(label), label)
        if first != label:
            twins.append((first, label))
    if twins:
        a, b = (ascii(label[:99]) for label in twins[0])
        warn(
            f"{origin}: the labels {a} and {b} look alike, but differ in spaces, "
            "invisible characters or Unicode form, and were read as two nodes."
            f"{_so_do_more(twins)} Spell them alike if they are one."
        )


def _so_do_more(twins: list[Any]) -> str:
    if len(twins) == 1:
        return ""
    return f" So do {len(twins) - 1:,} more."


def _warn_of_types(origin: str, labels: list[Any], texts: set[str]) -> None:
    """pandas reads one column as numbers, and the other as text for a single word."""
    twins = [x for x in labels if not isinstance(x, str) and as_text(x) in texts]
    if twins:
        warn(
            f"{origin}: the labels {brief(twins[0])} and {brief(as_text(twins[0]))} "
            "differ only in their type, and were read as two nodes."
            f"{_so_do_more(twins)} If they are one, give all labels one type, as "
            "read_csv(dtype=str) does."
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
