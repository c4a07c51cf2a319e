"""Categorical attributes, such as a material, and their match to a lifetime's keys."""

from collections.abc import Iterable
from typing import Any

from nx_agefail.exceptions import short_repr, warn
from nx_agefail.utils import checks
from nx_agefail.utils.arrays import Ints, factorize
from nx_agefail.utils.numbers import numbers_by_text
from nx_agefail.utils.text import normalize

MAX_LISTED_VALUES = 12


def categories(values: list[Any]) -> tuple[list[Any], Ints]:
    """Return the distinct values of an attribute, and the code of each value."""
    return factorize(list(map(_hashable, values)))


def _hashable(value: Any) -> Any:
    """Make an attribute value hashable. osmnx gives lists to merged edges."""
    if isinstance(value, list):
        value = tuple(value)
    if value is None or isinstance(value, bool) or checks.is_name(value):
        return value
    return repr(value)


def match_keys(values: list[Any], keys: Iterable[Any]) -> dict[Any, Any]:
    """Map each value to its lifetime's key, or to None for that of all others.

    A number matches a key that is its text, and vice versa.
    """
    keys = dict.fromkeys(keys)
    value_numbers = numbers_by_text(x for x in values if isinstance(x, str))
    key_numbers = numbers_by_text(x for x in keys if isinstance(x, str))
    by_number = {number: key for key, number in key_numbers.items()}
    found = {}
    for value in values:
        if value in keys:
            found[value] = value
        elif value_numbers.get(value, value) in keys:
            found[value] = value_numbers[value]
        else:
            found[value] = by_number.get(value)
    return found


def near_keys(others: list[Any], keys: Iterable[Any]) -> dict[Any, Any]:
    """Map those of the `others` that are a key, typed differently, to that key."""
    folded = {_folded(key): key for key in keys if key is not None}
    return {
        value: folded[_folded(value)]
        for value in others
        if value is not None and _folded(value) in folded
    }


def warn_about_spellings(near: dict[Any, Any], remove: str) -> None:
    """Warn about each value that does not get the lifetime of the key it is near."""
    for value, key in near.items():
        warn(
            f"There is a lifetime for {short_repr(key)}, but some {remove} have "
            f"{short_repr(value)}, and so get that of all other values. If the two "
            "mean the same, give both a key, or spell them alike."
        )


def _folded(value: Any) -> str:
    """Return a key that is equal for values that differ only in how they were typed."""
    return normalize(str(value)).casefold().strip(" .")


def list_values(values: list[Any]) -> str:
    names = [
        "a blank" if x is None else short_repr(x) for x in values[:MAX_LISTED_VALUES]
    ]
    if len(values) > MAX_LISTED_VALUES:
        names.append(f"and {len(values) - MAX_LISTED_VALUES:,} more")
    return ", ".join(names)
