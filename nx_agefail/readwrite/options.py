"""The validated options of the reader."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Self, get_args

from nx_agefail.advice import advise
from nx_agefail.exceptions import AgeFailError
from nx_agefail.readwrite.registers.attributes import Keep, checked_keep
from nx_agefail.readwrite.registers.duplicates import Duplicates
from nx_agefail.readwrite.registers.selection import Condition, checked_conditions
from nx_agefail.readwrite.registers.unknown import UnknownDates
from nx_agefail.readwrite.table import ColumnChoice
from nx_agefail.readwrite.text.rows import checked_delimiter
from nx_agefail.utils import checks


@dataclass(frozen=True)
class ReadOptions:
    """The options of ``read_graph``, after validation."""

    source: ColumnChoice
    target: ColumnChoice
    time: ColumnChoice
    label: ColumnChoice
    birth: ColumnChoice
    age: ColumnChoice
    name: ColumnChoice
    dated: bool
    directed: bool
    multigraph: bool
    header: bool | None
    delimiter: str | None
    dayfirst: bool | None
    encoding: str | None
    unknown: UnknownDates
    where: Mapping[ColumnChoice, Condition]
    keep: Keep
    snap: float | None
    crs: Any
    duplicates: Duplicates

    @classmethod
    def from_arguments(cls, given: Mapping[str, Any]) -> Self:
        """Validate a function's arguments or a command's flags.

        Extra keys are ignored.
        """
        values = {option.name: given[option.name] for option in fields(cls)}
        for name in ("dated", "directed", "multigraph"):
            checks.choice(name, values[name], (True, False))
        for name in ("header", "dayfirst"):
            checks.choice(name, values[name], (True, False, None))
        checks.choice("duplicates", values["duplicates"], get_args(Duplicates))
        values["multigraph"] |= values["name"] is not None
        values["unknown"] = UnknownDates(values["unknown"], values["dayfirst"])
        values["where"] = checked_conditions(values["where"])
        values["keep"] = checked_keep(values["keep"])
        if values["snap"] is not None:
            values["snap"] = checks.real("snap", values["snap"])
        return cls(**values)

    def __post_init__(self) -> None:
        for name in ("source", "target", "time", "label", "birth", "age", "name"):
            column = getattr(self, name)
            if not isinstance(column, str | None):
                checks.integer(f"{name}, if not a name,", column, 0)
        if self.delimiter is not None:
            checked_delimiter(self.delimiter)
        ways = [self.birth is not None, self.age is not None, not self.dated]
        if sum(ways) > 1:
            raise AgeFailError(
                advise("Give only one of {birth}, {age} and {dated}.", dated=False)
            )
        if self.time is not None and not self.dated:
            raise AgeFailError(
                advise("{dated} reads no times, so leave out {time}.", dated=False)
            )
        if self.snap is not None and self.snap < 0:
            raise AgeFailError(
                f"snap is a distance in metres, 0 or more, not {self.snap:g}."
            )
        if self.snap is not None and self.names_ends:
            raise AgeFailError(
                advise(
                    "{snap} joins lines by their geometry, and {source} and {target} "
                    "by the names of their ends. Give only one of the two."
                )
            )

    @property
    def names_ends(self) -> bool:
        return self.source is not None or self.target is not None

    @property
    def names_births(self) -> bool:
        return self.birth is not None or self.age is not None

    @property
    def kept(self) -> list[str | int]:
        """Return the columns that `keep` lists."""
        return self.keep if isinstance(self.keep, list) else []
