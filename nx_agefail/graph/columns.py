"""The attributes of nodes or edges, stored as columns."""

import copy
from collections.abc import Collection, Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from nx_agefail.times.column import Times
from nx_agefail.utils.arrays import (
    Ints,
    Mask,
    to_typed_array,
)
from nx_agefail.utils.numbers import warn_about_notation

Attributes: TypeAlias = dict[Any, Any]
CONTAINERS = {list, dict, set, bytearray, np.ndarray}  # values that change in place


def copy_containers(values: list[Any]) -> list[Any]:
    """Return the values, with a shallow copy of each mutable container."""
    if CONTAINERS.isdisjoint(map(type, values)):
        return values
    return [copy.copy(x) if type(x) in CONTAINERS else x for x in values]


def copy_attributes(data: Attributes) -> Attributes:
    return dict(zip(data, copy_containers(list(data.values())), strict=True))


@dataclass(eq=False)
class Column:
    """One attribute of the nodes, or of the edges."""

    #: The number of nodes or edges.
    length: int
    #: A value for each of those that have the attribute.
    values: NDArray[Any]
    #: The sorted rows that have a value, or None if all do.
    rows: Ints | None = None
    #: Whether `values` of NumPy's date type stand for UTC.
    is_utc: bool = False
    _times: Times | None = field(default=None, repr=False)

    @classmethod
    def from_masked(cls, values: NDArray[Any], has_value: Mask) -> Self:
        """Build a column from a full array, with the values marked in `has_value`."""
        if has_value.all():
            return cls(len(values), values)
        return cls(len(values), values[has_value], np.flatnonzero(has_value))

    @classmethod
    def from_times(cls, times: Times) -> Self:
        column = cls.from_masked(times.values, times.known)
        column.is_utc = times.is_utc
        if times.values.dtype == object:
            column._times = times  # Python's dates are slow to rank again
        return column

    def take(self, rows: Ints) -> "Column":
        """Return the column of these rows, with no value for each -1."""
        entries = np.full(self.length + 1, -1)
        entries[self._filled] = np.arange(len(self.values))
        has_value = entries[rows] >= 0
        filled = None if has_value.all() else np.flatnonzero(has_value)
        values = self.values[entries[rows[has_value]]]
        return Column(len(rows), values, filled, self.is_utc)

    def with_values(self, rows: Ints | Mask, values: NDArray[Any]) -> "Column":
        """Return a copy in which these rows have these values."""
        is_alike = not len(self.values) or self.values.dtype == values.dtype
        merged = np.empty(self.length, values.dtype if is_alike else object)
        has_value = np.zeros(self.length, bool)
        for indices, part in ((self._filled, self.values), (rows, values)):
            merged[indices] = part
            has_value[indices] = True
        return Column.from_masked(merged, has_value)

    @property
    def _filled(self) -> Ints:
        return np.arange(self.length) if self.rows is None else self.rows

    def times(self, what: str) -> Times:
        """Parse the values as times, and cache the result. `what` is for errors."""
        if self._times is None:
            times = Times.from_array(self.values, what, self.is_utc)
            if self.rows is not None:
                times = times.scatter(self.rows, self.length)
            self._times = times
        elif self.values.dtype == object:
            warn_about_notation(self.values.tolist(), what)  # as the first call did
        return self._times

    def entries(self, wanted: Ints | None = None) -> tuple[Sequence[int], list[Any]]:
        """Return the indices within `wanted` that have a value, and those values.

        By default all rows are wanted.
        """
        indices: Sequence[int]
        if wanted is None:
            values = self.values
            if self.rows is None:
                indices = range(self.length)
            else:
                indices = self.rows.tolist()
        elif self.rows is None:
            values = self.values[wanted]
            indices = range(len(wanted))
        else:
            has_value = np.isin(wanted, self.rows)
            values = self.values[np.searchsorted(self.rows, wanted[has_value])]
            indices = np.flatnonzero(has_value).tolist()
        if values.dtype == object:
            return indices, copy_containers(values.tolist())
        if values.dtype.kind == "M":
            return indices, Times.from_dates(values, self.is_utc).tolist()
        return indices, values.tolist()

    def tolist(self, wanted: Ints | None = None) -> list[Any]:
        """Return the value of each `wanted` row, or of all rows, with None for gaps."""
        if self.rows is None:
            return self.entries(wanted)[1]
        values: list[Any] = [None] * (self.length if wanted is None else len(wanted))
        for index, value in zip(*self.entries(wanted), strict=True):
            values[index] = value
        return values


class Columns:
    """All attributes of the nodes, or of the edges."""

    def __init__(self, length: int, by_name: dict[Any, Column] | None = None) -> None:
        self.length = length
        self.by_name = by_name or {}

    @staticmethod
    def from_dicts(
        dicts: Sequence[Attributes], keep: Collection[Any] | None
    ) -> "Columns":
        """Build columns from one attribute dict per row.

        `keep` selects names, or is None.
        """
        found: dict[Any, tuple[list[int], list[Any]]] = {}
        for row, data in enumerate(dicts):
            for name, value in data.items():
                if name not in found:
                    if keep is not None and name not in keep:
                        continue
                    found[name] = [], []
                rows, values = found[name]
                rows.append(row)
                values.append(value)
        columns = Columns(len(dicts))
        for name, (rows, values) in found.items():
            column = Column(len(dicts), to_typed_array(copy_containers(values)))
            if len(rows) < len(dicts):
                column.rows = np.array(rows)
            columns.by_name[name] = column
        return columns

    def names(self) -> list[Any]:
        return list(self.by_name)

    def column(self, name: Hashable) -> Column:
        """Return the named column, which is empty if no row has that attribute."""
        empty = Column(self.length, np.empty(0), np.empty(0, np.intp))
        return self.by_name.get(name, empty)

    def select(self, keep: Collection[Any] | None) -> "Columns":
        kept = {
            name: column
            for name, column in self.by_name.items()
            if keep is None or name in keep
        }
        return Columns(self.length, kept)

    def take(self, rows: Ints) -> "Columns":
        """Return the attributes of these rows, with none for each -1."""
        columns = {name: self.column(name).take(rows) for name in self.names()}
        return Columns(len(rows), columns)

    def assign(self, name: Hashable, rows: Ints | Mask, values: NDArray[Any]) -> None:
        """Set an attribute of some rows, while a snapshot is being built."""
        if len(values):
            self.by_name[name] = self.column(name).with_values(rows, values)

    def write_into(self, dicts: Sequence[Attributes], rows: Ints | None) -> None:
        """Write the attributes of the given rows, or of all rows, into `dicts`."""
        for name, column in self.by_name.items():
            for index, value in zip(*column.entries(rows), strict=True):
                dicts[index][name] = value

    def dicts(self, rows: Ints | None) -> Iterable[Attributes]:
        """Return an attribute dict for each of the given rows, or for all rows."""
        if len(self.by_name) == 1:
            [(name, column)] = self.by_name.items()
            if column.rows is None:  # as from a long log, whose dicts are not all held
                return ({name: value} for value in column.entries(rows)[1])
        if rows is None:
            count = self.length
        else:
            count = len(rows)
        dicts: list[Attributes] = [{} for _ in range(count)]
        self.write_into(dicts, rows)
        return dicts
