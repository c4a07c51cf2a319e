"""What a fitted lifetime reads: names, a group, covariates and an exposure."""

import re
from collections.abc import Callable, Hashable, Iterable, Sequence
from itertools import repeat
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np

from nx_agefail.advice import advise
from nx_agefail.exceptions import AgeFailError, short_repr, warn
from nx_agefail.reliability.assets import Assets, parse_floats
from nx_agefail.reliability.categories import categories
from nx_agefail.reliability.lifetimes import check_attributes
from nx_agefail.utils.arrays import Floats, Ints, factorize, sum_by
from nx_agefail.utils.text import BLANKS

#: Given a column and its purpose, returns its distinct values and each row's code.
ColumnReader: TypeAlias = Callable[[str, str], tuple[list[Any], Ints]]

_LOG = re.compile(r"\s*log\s*\((.+)\)\s*", re.DOTALL)
_WHOLE_FLOAT = re.compile(r"(-?\d+)\.0+", re.ASCII)


class Terms(NamedTuple):
    """The options that name what the failure rate depends on."""

    by: Hashable
    covariates: tuple[str, ...]
    exposure: Hashable
    per: float

    @classmethod
    def checked(cls, by: Any, covariates: Any, exposure: Any, per: Any) -> Self:
        check_attributes(by, exposure, per)
        if covariates is None:
            covariates = ()
        if isinstance(covariates, str) or not isinstance(covariates, Iterable):
            covariates = [covariates]
        covariates = tuple(covariates)
        for covariate in covariates:
            if not isinstance(covariate, str):
                raise AgeFailError(
                    "A covariate must name a column, as 'bore' or 'log(bore)' does, "
                    f"not {short_repr(covariate)}."
                )
            if covariate in ("shape", "frailty"):
                raise AgeFailError(
                    f"A covariate cannot be called {covariate!r}, like a parameter of "
                    "the model. Rename that column."
                )
        return cls(by, covariates, exposure, float(per))

    @property
    def attributes(self) -> list[Any]:
        """Return the columns or attributes that these terms read."""
        named = [self.by, *map(covariate_column, self.covariates), self.exposure]
        return list(dict.fromkeys(x for x in named if x is not None))

    def renamed(self, rename: Callable[[Any], Any]) -> "Terms":
        """Return the same terms, with each column's name passed through `rename`."""
        by, exposure = (x if x is None else rename(x) for x in (self.by, self.exposure))
        covariates = []
        for covariate in self.covariates:
            column = covariate_column(covariate)
            start, _, end = covariate.rpartition(column)
            covariates.append(f"{start}{rename(column)}{end}")
        return Terms(by, tuple(covariates), exposure, self.per)


def covariate_column(covariate: str) -> str:
    """Return the column of a covariate, which is "bore" for "log(bore)"."""
    found = _LOG.fullmatch(covariate)
    return found[1].strip() if found else covariate


def covariate_values(covariate: str, numbers: Floats) -> Floats:
    """Compute a covariate from its column's numbers, with NaN where it is invalid."""
    if _LOG.fullmatch(covariate):
        return np.log(np.where(numbers > 0, numbers, np.nan))
    return numbers


def read_numbers(values: list[Any], codes: Ints, what: str) -> Floats:
    """Convert a column, as distinct values and codes, to floats with NaN for a gap.

    Other values are gaps too, and cause a warning. If they are the majority, that is an
    error. `what` names the column's purpose, as in "covariate 'bore'".
    """
    converted = values
    if not set(map(type, values)) <= {float}:
        cleared = [
            None if isinstance(x, str) and x.strip().lower() in BLANKS else x
            for x in values
        ]
        converted = parse_floats(cleared, what)
    numbers = np.array(converted, float)[codes]
    numbers[np.isinf(numbers)] = np.nan
    is_invalid = np.array([x is None for x in converted], bool)[codes]
    if not is_invalid.any():
        return numbers
    example = short_repr(values[codes[is_invalid.argmax()]])
    if is_invalid.sum() > np.isfinite(numbers).sum():
        raise AgeFailError(
            f"The {what} must be numbers, but is mostly text or other values, such as "
            f"{example}. " + advise("For categories, such as a material, use {by}.")
        )
    warn(
        f"The {what} is not a number in {is_invalid.sum():,} of {len(codes):,} rows, "
        f"such as {example}. Those count as missing."
    )
    return numbers


def name_key(name: str) -> str:
    """Return the text by which names match. A program may write 17 as "17.0"."""
    if "." in name and (found := _WHOLE_FLOAT.fullmatch(name)):
        return found[1]
    return name


def _keys(names: Sequence[str | None]) -> Sequence[Any]:
    if "." not in "".join(filter(None, names)):  # then each name is its own key
        return names
    return [x and name_key(x) for x in names]


def name_index(names: Sequence[str | None]) -> dict[str, int]:
    """Map the key of each name to its last position. Blanks are left out."""
    index = dict(zip(_keys(names), range(len(names)), strict=True))
    index.pop(None, None)
    return index


def find_names(names: Sequence[str | None], index: dict[str, int]) -> Ints:
    """Look up each name in a `name_index`, with -1 for one that is blank or absent."""
    return np.fromiter(map(index.get, _keys(names), repeat(-1)), np.intp, len(names))


def number_by_name(names: Sequence[str | None]) -> Ints:
    """Number the distinct names in order. Each blank has a number of its own."""
    return factorize([name_key(x) if x else i for i, x in enumerate(names)])[1]


def piece_fractions(assets: Assets, owners: Ints) -> Floats:
    """Return each edge's fraction of its owner, by length or else equally."""
    sizes = np.bincount(owners)[owners]
    if sizes.max(initial=1) == 1 or "length" not in assets.items.columns.names():
        return 1 / sizes
    lengths = assets.optional_amounts("length", "length", is_shared=False)
    totals = sum_by(owners, lengths, 0)[owners]  # NaN if a piece has no length
    return np.divide(lengths, totals, out=1 / sizes, where=totals > 0)


def read_covariates(
    covariates: Iterable[str], count: int, read_column: ColumnReader
) -> Floats:
    """Return a column for each covariate of `count` assets, with NaN for a gap."""
    columns: list[Floats] = [np.empty((count, 0))]
    for covariate in covariates:
        what = f"covariate {short_repr(covariate)}"
        numbers = read_numbers(*read_column(covariate_column(covariate), what), what)
        columns.append(covariate_values(covariate, numbers))
    return np.column_stack(columns)


def graph_covariates(assets: Assets, covariates: Iterable[str]) -> Floats:
    """Read the covariates from the attributes of a graph's assets."""
    return read_covariates(
        covariates,
        len(assets),
        lambda name, what: categories(assets.attribute(name, what)),
    )


def describe_missing(covariates: Iterable[str], values: Floats, noun: str) -> list[str]:
    """Return a sentence for each covariate that some of the assets lack."""
    counts = np.isnan(values).sum(axis=0).tolist()
    return [
        f"For {count:,} of the {noun}, {short_repr(covariate)} is missing or invalid, "
        "and counts as its mean in the fit."
        for covariate, count in zip(covariates, counts, strict=True)
        if count
    ]
