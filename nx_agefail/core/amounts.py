"""A number for each node or edge, such as a weight, a cost or an exposure."""

import math
from collections.abc import Hashable, Mapping
from contextlib import suppress
from typing import Any, TypeAlias

import numpy as np

from nx_agefail.advice import advise
from nx_agefail.core import checks
from nx_agefail.core.arrays import Floats
from nx_agefail.core.items import Items
from nx_agefail.core.parsing import (
    ParseError,
    is_number,
    parse_numbers,
    warn_about_separators,
)
from nx_agefail.exceptions import AgeFailError, short_list, short_repr

#: An attribute, or a mapping from each node or edge to its number.
AmountOption: TypeAlias = Hashable | Mapping[Any, Any]

MAX_AMOUNT = 1e100  # so that sums, and the squares in a standard error, cannot overflow


def read_amounts(items: Items, option: Any, what: str) -> Floats:
    """Return each item's weight, cost or exposure, or NaN if it has none.

    `option` is an attribute name or a mapping, and `what` names it in errors.
    """
    checks.reject_frame(what, option)
    if checks.is_mapping(option):
        mapping = checks.mapping(what, option)
        amounts = _as_floats(items, items.values(mapping, what), what)
    elif checks.is_name(option):
        amounts = _read_attribute(items, option, what)
    else:
        raise AgeFailError(
            f"{what} must name an attribute, or map each {items.remove[:-1]} to its "
            f"{what}, not {short_repr(option)}."
        )
    if items.count and np.isnan(amounts).all():
        raise AgeFailError(_all_missing_message(items, option, what))
    for problem, is_wrong in (
        ("negative", amounts < 0),
        ("too large", amounts > MAX_AMOUNT),
    ):
        if is_wrong.any():
            raise AgeFailError(
                f"The {what} is {problem} for "
                f"{items.describe(np.flatnonzero(is_wrong))}: the first has "
                f"{amounts[is_wrong][0]:g}. It must be a finite number, 0 or more."
            )
    return amounts


def _read_attribute(items: Items, name: Hashable, what: str) -> Floats:
    column = items.columns.column(name)
    if column.values.dtype.kind not in "iuf" or column.rows is not None:
        return _as_floats(items, column.tolist(items.rows), what)
    if items.rows is None:
        return column.values.astype(float)
    return column.values[items.rows].astype(float)


def _as_floats(items: Items, values: list[Any], what: str) -> Floats:
    texts = list(dict.fromkeys(x for x in values if isinstance(x, str)))
    parsed = _parse_texts(texts, what)
    numbers = [_as_float(parsed.get(x, x) if isinstance(x, str) else x) for x in values]
    if None in numbers:
        wrong = np.flatnonzero([x is None for x in numbers])
        raise AgeFailError(
            f"The {what} is not a number for {items.describe(wrong)}: the first has "
            f"{short_repr(values[wrong[0]])}. Correct it."
        )
    return np.array(numbers, float)


def _parse_texts(texts: list[str], what: str) -> dict[str, Any]:
    """Parse the numeric strings in one notation, as a file's column would be parsed."""
    cells = [x for x in texts if is_number(x.strip())]
    try:
        numbers = parse_numbers([x.strip() for x in cells])
    except ParseError as error:
        raise AgeFailError(f"The {what} {error}") from None
    warn_about_separators(cells, f"The {what}")
    return dict(zip(cells, numbers, strict=True))


def _as_float(value: Any) -> float | None:
    """Convert a value to a float.

    Return NaN if it is blank, or None if it is invalid.
    """
    if checks.is_blank(value):
        return math.nan
    # NumPy would turn these into floats silently.
    if not isinstance(value, np.datetime64 | np.timedelta64 | complex | np.ndarray):
        with suppress(TypeError, ValueError, OverflowError):
            return float(value)
    return None


def _all_missing_message(items: Items, option: Any, what: str) -> str:
    if not checks.is_mapping(option):
        return missing_attribute_message(items, option, what)
    example = short_list(items.labels(np.arange(1)))
    keys = short_list(key for key, _ in option.items()) or "none"
    return (
        f"No {items.remove[:-1]} has a {what} in the mapping. Its keys must be "
        f"{items.remove}, such as {example}, and it has {keys}."
    )


def missing_attribute_message(items: Items, name: Any, what: str) -> str:
    """Return the error message for an attribute that no item has."""
    others = short_list((x for x in items.columns.names() if x != name), 12)
    message = (
        f"No {items.remove[:-1]} has the attribute {short_repr(name)}, which was "
        f"named for the {what}. The {items.remove} do have: "
        f"{others or 'no attributes'}. "
    )
    network = items.network
    if items.remove == "nodes" and name in network.edge_columns.names():
        message += f"The edges have it, but here the {what} belongs to the nodes."
        if what != "weight":
            message += advise(" For edges to fail, pass {remove}.", remove="edges")
        return message
    if items.remove == "edges" and name in network.node_columns.names():
        return message + f"The nodes have it, but here the {what} belongs to the edges."
    return message + advise("If it is a column of a file, read it with {keep}.")
