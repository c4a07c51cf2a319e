"""The options of reading, checked."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Self

from nx_agefail.core import checks
from nx_agefail.exceptions import AgeFailError
from nx_agefail.readwrite.formats.rows import checked_delimiter
from nx_agefail.readwrite.table import ColumnChoice


@dataclass(frozen=True)
class Options:
    source: ColumnChoice
    target: ColumnChoice
    time: ColumnChoice
    label: ColumnChoice
    birth: ColumnChoice
    age: ColumnChoice
    dated: bool
    directed: bool
    multigraph: bool
    header: bool | None
    delimiter: str | None
    dayfirst: bool | None
    encoding: str | None

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> Self:
        """From a function's arguments or a command's flags, which may hold more."""
        return cls(**{option.name: given[option.name] for option in fields(cls)})

    def __post_init__(self) -> None:
        for name in ("dated", "directed", "multigraph"):
            checks.choice(name, getattr(self, name), (True, False))
        for name in ("header", "dayfirst"):
            checks.choice(name, getattr(self, name), (True, False, None))
        for name in ("source", "target", "time", "label", "birth", "age"):
            column = getattr(self, name)
            if not isinstance(column, str | None):
                checks.whole(f"{name}, if not a name,", column, 0)
        if self.delimiter is not None:
            checked_delimiter(self.delimiter)
        ways = [self.birth is not None, self.age is not None, not self.dated]
        if sum(ways) > 1:
            raise AgeFailError("Give only one of birth=, age= and dated=False.")
        if self.time is not None and not self.dated:
            raise AgeFailError("dated=False reads no times, so leave out time=.")

    @property
    def names_births(self) -> bool:
        return self.birth is not None or self.age is not None
