"""The base class of results, with their output as text, HTML, dicts, CSV and frames."""

import csv
import os
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from itertools import chain
from numbers import Number
from typing import Any, ClassVar, Self, TextIO

import numpy as np

from nx_agefail.exceptions import AgeFailError, describe_malformed, import_optional
from nx_agefail.report import storage, text
from nx_agefail.report.files import atomic_write, untranslated_writer
from nx_agefail.times.parsing import NanosecondDatetime
from nx_agefail.utils.arrays import chunks

CSV_CHUNK_ROWS = 50_000  # of a CSV, so that a long curve needs little memory


class Result(ABC):
    """A result that can be printed, stored as a dict, and written as a table."""

    #: The attributes that ``to_dict`` stores, in the order of its keys.
    _STORED: ClassVar[Sequence[storage.Field]]

    @staticmethod
    def _upgrade(data: Mapping[str, Any]) -> Mapping[str, Any]:
        """Add the keys that an older dict lacks, where no default will do."""
        return data

    @abstractmethod
    def _columns(self, for_frame: bool) -> dict[str, Any]:
        """Return the columns of the CSV, or of the frame, as lists or arrays."""

    @abstractmethod
    def _report_blocks(self) -> list[text.Block]:
        """Return the blocks of the report, for both a terminal and a notebook."""

    def _all_caveats(self) -> tuple[str, ...]:
        """Return the report's doubts and caveats, for output that has no report."""
        return ()

    def _frame_attrs(self) -> dict[str, Any]:
        """Return what the frame carries in its ``attrs``."""
        return {}

    def to_dict(self) -> dict[str, Any]:
        """Convert the result to plain data, ready for ``json.dumps``.

        NaN becomes None. Every later version can open the dict.

        Returns
        -------
        dict
            The result, with its ``"format"`` and its ``"type"``.

        Raises
        ------
        AgeFailError
            If a label or a birth is not text, a number, a tuple or a date. Use pickle
            for those.

        Examples
        --------
        >>> curve = af.attack_curve(nx.star_graph(3), "degree", [0.25], runs=5)
        >>> curve.to_dict()["S"]
        [0.25]
        """
        header = {"format": storage.FORMAT, "type": type(self).__name__}
        return header | storage.dump(self, self._STORED)

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        """Rebuild a result from the output of ``to_dict``, in any version.

        Parameters
        ----------
        data : dict
            The stored result.

        Returns
        -------
        result
            An instance of this class.

        Raises
        ------
        AgeFailError
            If the dict is of another type or a later format, or is incomplete.

        Examples
        --------
        >>> curve = af.attack_curve(nx.star_graph(3), "degree", [0.25], runs=5)
        >>> af.AttackCurve.from_dict(curve.to_dict()).robustness
        0.1875
        """
        storage.check_header(data, cls.__name__)
        try:
            return cls(**storage.load(cls._upgrade(data), cls._STORED))
        except AgeFailError:
            raise
        except (
            LookupError,
            TypeError,
            ValueError,
            AttributeError,
            ArithmeticError,
        ) as error:
            cause = describe_malformed(error)
            raise AgeFailError(
                f"This dict is not a stored {cls.__name__} ({cause}). "
                "Pass what to_dict gave, unchanged."
            ) from error

    def to_csv(self, path: str | os.PathLike[str] | TextIO) -> None:
        """Write the result as CSV, with every digit.

        A file is replaced whole or not at all. Text that a spreadsheet would evaluate
        gets a leading apostrophe.

        Parameters
        ----------
        path : path or open text file
            Where to write.

        Raises
        ------
        AgeFailError
            If the file cannot be written.

        Examples
        --------
        >>> import io
        >>> curve = af.attack_curve(nx.star_graph(3), "degree", [0.25], runs=5)
        >>> curve.to_csv(text := io.StringIO())
        >>> text.getvalue().split()
        ['protocol,f,S,stderr,susceptibility', 'degree,0.25,0.25,0.0,1.0']
        """
        write_csv(self._columns(for_frame=False), path)

    def to_frame(self) -> Any:
        """Convert the result to a pandas DataFrame.

        Returns
        -------
        pandas.DataFrame
            It has a row for each row of the CSV. The ``parameters`` of a curve or a
            prediction are in its ``attrs``.

        Raises
        ------
        AgeFailError
            If pandas is not installed.

        Examples
        --------
        >>> curve = af.attack_curve(nx.star_graph(3), "degree", [0.25], runs=5)
        >>> curve.to_frame().shape
        (1, 7)
        """
        frame = make_frame(self._columns(for_frame=True))
        frame.attrs.update(self._frame_attrs())
        return frame

    def __str__(self) -> str:
        return text.format_report(self._report_blocks())

    def _repr_html_(self) -> str:
        return text.format_html(self._report_blocks())


def write_csv(columns: dict[str, Any], path: Any) -> None:
    """Write columns to a path, whole or not at all, or to an open text file."""
    if hasattr(path, "write"):
        with untranslated_writer(path) as file:
            _write_rows(columns, file)
        return
    with (
        atomic_write(path) as scratch,
        scratch.open(
            "w", encoding="utf-8", errors="backslashreplace", newline=""
        ) as file,
    ):
        _write_rows(columns, file)


def _write_rows(columns: dict[str, Any], file: Any) -> None:
    writer = csv.writer(file)
    writer.writerow(_cells(list(columns)))
    for rows in chunks(max(map(len, columns.values())), CSV_CHUNK_ROWS):
        parts = (_cells(column[rows]) for column in columns.values())
        writer.writerows(zip(*parts, strict=True))


def join_columns(tables: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """Stack tables that have the same columns."""
    columns: dict[str, Any] = {}
    for name, first in tables[0].items():
        parts = [table[name] for table in tables]
        # Text stays a list, since an array of it is as wide as its longest entry.
        if isinstance(first, list):
            columns[name] = list(chain.from_iterable(parts))
        else:
            columns[name] = np.concatenate(parts)
    return columns


def label_columns(labels: list[Any], remove: str) -> dict[str, Any]:
    """Return CSV columns for labels: one for nodes, or three for edges."""
    if remove == "nodes":
        return {"node": labels}
    rows = [(*label, None, None) for label in labels]
    names = "node", "other", "key"
    return {name: [row[i] for row in rows] for i, name in enumerate(names)}


def make_frame(columns: dict[Any, Any], index: Any = None) -> Any:
    """Build a DataFrame from lists or arrays, keeping integers exact."""
    pandas = import_optional("pandas", "tables", "to_frame")
    for name, column in columns.items():
        # Whole numbers with gaps would otherwise become floats, and lose digits.
        if not isinstance(column, list):
            continue
        types = set(map(type, column))
        integer_types = {x for x in types if issubclass(x, int | np.integer)}
        integer_types -= {bool, np.timedelta64}
        if not integer_types or len(types) == 1:
            continue
        largest = max(abs(int(x)) for x in column if type(x) in integer_types)
        if types - integer_types == {type(None)} and largest < 2**63:
            columns[name] = pandas.array([x if x is None else int(x) for x in column])
        elif largest > 2**53:
            columns[name] = pandas.array(column, object)
    return pandas.DataFrame(columns, index)


def _cells(column: Any) -> Any:
    if isinstance(column, np.ndarray):
        return storage.as_list(column)
    return [
        x if isinstance(x, Number | None) else text.escape_formula(_text(x))
        for x in column
    ]


def _text(value: Any) -> str:
    if isinstance(value, NanosecondDatetime):
        # Three more digits go between the microseconds and any zone.
        iso = value.isoformat(" ", "microseconds")
        end = len("YYYY-MM-DD hh:mm:ss.ffffff")
        return f"{iso[:end]}{value.nanosecond:03}{iso[end:]}"
    return str(value)
