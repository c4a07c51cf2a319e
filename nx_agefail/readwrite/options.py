"""The options of reading, checked, and the tables that they make of the inputs."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from nx_agefail.core import checks
from nx_agefail.exceptions import AgeFailError
from nx_agefail.readwrite.formats import frames, parquet, xlsx
from nx_agefail.readwrite.formats.delimited import read_table
from nx_agefail.readwrite.formats.nodelink import json_table
from nx_agefail.readwrite.formats.rows import checked_delimiter
from nx_agefail.readwrite.source import Source, read_source
from nx_agefail.readwrite.table import Column, Table


@dataclass(frozen=True)
class Options:
    source: Column
    target: Column
    time: Column
    label: Column
    birth: Column
    age: Column
    dated: bool
    directed: bool
    multigraph: bool
    header: bool | None
    delimiter: str | None
    dayfirst: bool | None
    encoding: str | None

    def __post_init__(self) -> None:
        for name in ("dated", "directed", "multigraph"):
            checks.choice(name, getattr(self, name), (True, False))
        for name in ("header", "dayfirst"):
            checks.choice(name, getattr(self, name), (True, False, None))
        for name in ("source", "target", "time", "label", "birth", "age"):
            if not isinstance(column := getattr(self, name), str | None):
                checks.whole(f"{name}, if not a name,", column, 0)
        if self.delimiter is not None:
            checked_delimiter(self.delimiter)
        if (self.birth is not None) + (self.age is not None) + (not self.dated) > 1:
            raise AgeFailError("Give only one of birth=, age= and dated=False.")
        if self.time is not None and not self.dated:
            raise AgeFailError("dated=False reads no times, so leave out time=.")

    @property
    def names_births(self) -> bool:
        return self.birth is not None or self.age is not None

    def load(self, path: Any, what: str) -> Source | Table:
        """A file's content, or the table of a frame. `what` names it in errors."""
        if frames.is_frame(path):
            return frames.frame_table(f"the {what} frame", path)
        source = read_source(path, self.encoding)
        if source.format == "parquet":
            return parquet.parquet_table(source)
        return json_table(source) or source

    def table(
        self, source: Source, header: bool | None, chosen: Sequence[Column]
    ) -> Table:
        if source.format == "xlsx":
            return read_table(xlsx.sheet_as_text(source), "\t", header, chosen)
        delimiter = self.delimiter and checked_delimiter(self.delimiter)
        return read_table(source, delimiter, header, chosen)
