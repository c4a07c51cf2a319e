"""Detection of a table's title, header and body from its first rows."""

from collections import Counter
from collections.abc import Iterable
from itertools import chain, product
from typing import TypeAlias

from nx_agefail.advice import Option, advise
from nx_agefail.exceptions import AgeFailError, short_list, short_repr, warn
from nx_agefail.readwrite.infer import contents, vocabulary
from nx_agefail.readwrite.table import MAX_COLUMNS, ColumnChoice
from nx_agefail.utils.numbers import is_number
from nx_agefail.utils.text import fold

Row: TypeAlias = tuple[int, list[str]]  # its line, and its cells

HEAD_ROWS = 200  # rows that settle the layout
MAX_TITLE_ROWS = 10


def used_cells(cells: list[str]) -> int:
    """Count the cells, without the empty ones at the end."""
    return max((i + 1 for i, cell in enumerate(cells) if cell), default=0)


class TableLayout:
    """The division of a table's first rows into a title, a header and the body."""

    def __init__(
        self,
        origin: str,
        head: list[Row],
        header: bool | None,
        chosen: Iterable[ColumnChoice],
        unit: str = "line",
    ) -> None:
        self.origin = origin
        self.unit = unit
        self.chosen = {x.strip().casefold() for x in chosen if isinstance(x, str)}
        # A title is often a single cell, so any other number of cells beats that.
        counts = Counter(len(cells) for _, cells in head)
        self.common_width = max(
            counts, key=lambda width: (width > 1, counts[width], width)
        )
        # The last such row is the least likely to be a title or a header.
        self.typical = [cells for _, cells in head if len(cells) == self.common_width][
            -1
        ]
        start = self._skip_title(head)
        if header is not False:
            start = self._find_header(head, start)
        self.title = head[:start]
        self.body = head[start:]
        self.names: list[str] = []
        if header is None:
            header = self._is_header()
        if header:
            self._take_header()
        elif self.title:
            warn(
                f"{origin}: skipped a title, {short_repr(' '.join(self.title[0][1]))}."
            )
        self.width = self._width()
        self.names = self.names[: self.width]
        used = [used_cells(x) for _, x in self.body if len(x) == self.common_width]
        #: Whether most rows go on past the last of the header's names.
        self.has_unnamed = 2 * sum(x > self.width for x in used) > len(used)
        #: The cells of most rows, without those at the end that are always empty.
        self.length = (
            self.common_width
            if self.has_unnamed
            else min(self.common_width, self.width)
        )

    @property
    def notes(self) -> list[str]:
        return [f"{self.unit} {line} taken for a title" for line, _ in self.title]

    def check_body(self) -> None:
        if not self.body:
            raise AgeFailError(f"{self.origin}: there is a header but no rows.")

    def repeated_header(self, line: int) -> AgeFailError:
        return AgeFailError(
            f"{self.origin}, {self.unit} {line}: the header is repeated. Remove it."
        )

    def _take_header(self) -> None:
        _, self.names = self.body.pop(0)
        firsts = [cells[0] for _, cells in self.body]
        counts_rows = firsts == [str(i + 1) for i in range(len(firsts))]
        if counts_rows and len(self.names) == self.common_width - 1:
            self.names = ["", *self.names]  # R writes no name over the row numbers

    def _width(self) -> int:
        """Count the columns, without the empty ones at the end."""
        rows = [cells for _, cells in self.body if len(cells) == self.common_width]
        if not self.names:
            return max(map(used_cells, rows), default=self.common_width)
        return min(max(map(used_cells, [self.names, *rows])), len(self.names))

    def _count_common_names(self, cells: list[str]) -> int:
        """Count the cells that are common column names, or that the user named."""
        names = [cell for cell in cells[:MAX_COLUMNS] if cell and not is_number(cell)]
        common_names = {
            x
            for x in names
            if vocabulary.is_common_name(x) or x.casefold() in self.chosen
        }
        for pair in _named_for_ends(names):
            if pair.is_worded:  # bus0 and bus1 could be labels too
                common_names |= {names[pair.first], names[pair.second]}
        return sum(name in common_names for name in names)

    def _skip_title(self, head: list[Row]) -> int:
        """Return the index of the first row that is shaped like the rest."""
        is_numeric = all(map(is_number, self.typical))
        has_values = any(value_pattern(self.typical))
        for i, (_, cells) in enumerate(head[:MAX_TITLE_ROWS]):
            words = [cell for cell in cells if cell]
            if all(map(is_number, words)):
                return i
            if len(words) == 1 and cells[0] and used_cells(self.typical) > 1:
                continue  # one cell alone on its line
            # Among rows of mere labels, one of another length may still be data.
            is_odd = has_values and len(cells) != self.common_width
            is_prose = is_numeric or not any(map(contents.is_value, words))
            if not (is_odd and is_prose):
                return i
        return 0

    def _find_header(self, head: list[Row], start: int) -> int:
        """Return the row that has two common column names, or else `start`."""
        top = [cells for _, cells in head[:MAX_TITLE_ROWS]]
        scores = [0] * len(top)
        for i, cells in enumerate(top):
            if not any(map(contents.is_value, cells)):
                pairs = _named_for_ends(cells[:MAX_COLUMNS])
                scores[i] = max(self._count_common_names(cells), 2 * bool(pairs))
        best = max(
            range(len(top)), key=lambda i: (scores[i], len(top[i]) == self.common_width)
        )
        if scores[best] >= 2 and (best <= start or self._is_title(head, best)):
            return best
        return start

    def _is_title(self, head: list[Row], end: int) -> bool:
        """Return whether the rows before `end` are a title, and not data."""
        above = [cells for _, cells in head[:end]]
        shape = value_pattern(self.typical)
        if any(shape):
            return all(value_pattern(cells) != shape for cells in above)
        _, header = head[end]
        labels = {cell for _, row in head[end + 1 :] for cell in row}
        is_worded = self._count_common_names(_words_of(header)) >= 2
        return is_worded and labels.isdisjoint(filter(None, chain(header, *above)))

    def _is_header(self) -> bool:
        """Return whether the body's first row is a header.

        Raise an error if unclear.
        """
        (line, first), *others = self.body
        rows = [cells for _, cells in others if len(cells) >= len(first)]
        columns = [list(column) for column in zip(*rows, strict=False)]
        if _counts_columns(first):
            verdict = _is_numbered_header(first, columns)
        else:
            verdict = self._is_worded_header(first, rows, columns)
        if verdict is None:
            raise AgeFailError(
                f"{self.origin}, {self.unit} {line}: {short_list(first, 6)} may be a "
                "header or a row of data. "
                + advise(
                    "Pass {} or {}.", Option("header", True), Option("header", False)
                )
            )
        return verdict

    def _is_worded_header(
        self, first: list[str], rows: list[list[str]], columns: list[list[str]]
    ) -> bool | None:
        """Return whether a row of words is a header, or None if that is unclear."""
        below = set(chain.from_iterable(columns))
        over_values = _over_values(first, columns)
        recurs = _recurs(first, columns, over_values)
        common_names = self._count_common_names(_words_of(first))
        is_named = common_names >= 2 or _has_twin_names(first, below)
        # A value over a column of values is data, unless names stand beside it.
        if any(map(contents.is_value, over_values if rows else first)):
            return None if is_named and not recurs else False
        if over_values and self._count_common_names(first) >= 2:
            return True
        if any(map(vocabulary.is_time_name, over_values)):
            return True
        if recurs:
            return is_named and first in rows  # as where two files were joined
        if is_named or _are_words(over_values):
            return True
        if common_names > 0 and not over_values:
            return True
        return None


def _named_for_ends(cells: list[str]) -> list[vocabulary.OppositeNames]:
    """Find name pairs for ends, such as US_NODE and DS_NODE but not Upton, Downton."""
    pairs = vocabulary.opposite_names(cells)
    return [pair for pair in pairs if vocabulary.matches(vocabulary.JOINT, pair.rest)]


def _words_of(cells: list[str]) -> list[str]:
    """Drop single letters, since u and v are labels as often as column names."""
    return [cell for cell in cells if len(cell) > 1]


def _over_values(first: list[str], columns: list[list[str]]) -> list[str]:
    """Return the cells of the first row that are above numbers or dates."""
    pairs = zip(first, columns, strict=False)
    return [cell for cell, column in pairs if contents.mostly_values(column)]


def _recurs(first: list[str], columns: list[list[str]], over_values: list[str]) -> bool:
    """Return whether a cell of the first row recurs below, as a name would not."""
    below = set(chain.from_iterable(columns))
    # A name over values must recur in its own column: Y may head coordinates, and
    # stand for yes elsewhere.
    own = {x for x, column in zip(first, columns, strict=False) if x in column}
    words = [x for x in first if x and (x not in over_values or x in own)]
    return any(x in below for x in words if not contents.is_value(x))


def _are_words(cells: list[str]) -> bool:
    """Return whether there are cells, and none is a null marker such as NA."""
    written = [cell for cell in cells if cell]
    return bool(written) and contents.non_blank(written) == written


def _has_twin_names(first: list[str], below: set[str]) -> bool:
    """Return whether the row has paired names such as device_a and device_b."""
    if not below or any(map(contents.is_value, first)):
        return False
    labels = list(map(fold, below))
    for pair in vocabulary.opposite_names(first[:MAX_COLUMNS]):
        is_like_labels = any(pair.rest in label for label in labels)
        if not pair.is_worded and len(pair.rest) > 2 and not is_like_labels:
            return True
    return False


def _counts_columns(first: list[str]) -> bool:
    """Return whether the row is 0, 1, 2, ..., as pandas writes for unnamed columns."""
    written = [cell for cell in first if cell]
    return len(written) > 1 and written == [str(i) for i in range(len(written))]


def _is_numbered_header(first: list[str], columns: list[list[str]]) -> bool | None:
    """Return whether a row such as 0, 1, 2 is a header, or None if that is unclear."""
    if not first[0]:  # it leaves room for the frame's index
        return True
    if any(map(contents.look_like_times, columns)):  # among which 2 is out of place
        return None
    return False


def value_pattern(cells: list[str]) -> list[bool]:
    """Return, for each cell, whether it is a number or a date."""
    return [contents.is_value(cell) for cell in cells[:MAX_COLUMNS]]


def reject_matrix(origin: str, rows: list[list[str]], is_cut: bool) -> None:
    """Reject an adjacency matrix, given its first rows. `is_cut` means more follow."""
    # A matrix may have a row of labels on top, a column of them on the left, or both.
    for top, left in product((0, 1), repeat=2):
        body = [row[left:] for row in rows[top:]]
        if not _is_square_of_numbers(body, is_cut):
            continue
        labels = [row[0] for row in rows[1:]]
        is_labelled = top and left and rows[0][-len(body[0]) :][: len(labels)] == labels
        is_named = (
            top and sum(map(vocabulary.is_common_name, rows[0][:MAX_COLUMNS])) >= 2
        )
        if is_labelled or (not is_named and _is_bare_matrix(body, top, left, rows)):
            raise AgeFailError(
                f"{origin} is an adjacency matrix, not a list of edges. Read it with "
                f"{_call_for_matrix(top, left)}, and give the births as a mapping."
            )


def _is_square_of_numbers(body: list[list[str]], is_cut: bool) -> bool:
    if not body or len(body[0]) < 2:
        return False
    size = len(body[0])
    is_square = size == len(body) or (is_cut and size > len(body))
    if not is_square or any(len(row) != size for row in body):
        return False
    return all(is_number(cell) or not cell for row in body[:20] for cell in row)


def _call_for_matrix(top: int, left: int) -> str:
    if not (top or left):
        return "networkx.from_numpy_array(numpy.loadtxt(path, delimiter=...))"
    options = "index_col=0" if left else "header=0"
    return f"networkx.from_pandas_adjacency(pandas.read_csv(path, {options}))"


def _is_bare_matrix(
    body: list[list[str]], top: int, left: int, rows: list[list[str]]
) -> bool:
    """Return whether a square of numbers is too regular to be a short edge list."""
    zeros = ("0", "0.0", "0.000000000000000000e+00")  # the last is NumPy's
    size = len(body[0])
    if size < 3 or (top and not left and all(map(is_number, rows[0]))):
        return False
    # Three columns are common among edges, so that size needs more evidence.
    if {cell for row in body for cell in row} <= {*zeros, "1", "1.0"}:
        return size > 3 or not (top or left) or not is_number(rows[0][0])
    has_zero_diagonal = all(row[i] in zeros for i, row in enumerate(body))
    is_symmetric = body == list(map(list, zip(*body, strict=True)))
    if size > 3:
        return has_zero_diagonal or is_symmetric
    return has_zero_diagonal and is_symmetric
