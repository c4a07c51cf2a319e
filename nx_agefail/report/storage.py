"""The stored form of results: plain data for JSON, under a format number."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from datetime import date, datetime, timedelta
from decimal import Decimal
from fractions import Fraction
from importlib import import_module
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from nx_agefail.core.arrays import Floats
from nx_agefail.core.parsing import with_nanoseconds
from nx_agefail.exceptions import AgeFailError, short_repr

FORMAT = 1


def check_header(data: object, kind: str) -> None:
    """Check the format number and the type of a stored result.

    A dict with neither is from version 0.1.0.
    """
    if not isinstance(data, Mapping):
        raise AgeFailError(
            f"from_dict takes the dict that to_dict gave, not {short_repr(data)}. "
            "For JSON text, call json.loads first."
        )
    if data.get("format", FORMAT) != FORMAT:
        raise AgeFailError(
            f"This result is stored in format {short_repr(data['format'])}, and this "
            f"version of nx-agefail reads up to format {FORMAT}. Install a later "
            "version."
        )
    if data.get("type", kind) != kind:
        raise AgeFailError(
            f"This dict holds the type {short_repr(data['type'])}, not {kind!r}. "
            "Open it with the from_dict of that class."
        )


def as_list(values: Floats | None) -> list[float | None] | None:
    """Convert an array to a list, with None for NaN, which JSON lacks."""
    if values is None:
        return None
    numbers: list[Any] = values.tolist()
    for i in np.flatnonzero(np.isnan(values)).tolist():
        numbers[i] = None
    return numbers


def floats(values: Any, length: int | None = None) -> Floats:
    array = np.array(values, float)
    if array.ndim != 1 or length not in (None, len(array)):
        raise ValueError("its lists differ in length")
    return array


def encode(value: Any) -> Any:
    """Convert a label or a birth to JSON data. Other types become ``{kind: parts}``."""
    if isinstance(value, np.datetime64 | np.timedelta64):
        return {"numpy": [value.dtype.str[1:], int(value.astype(np.int64))]}
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return {"float": str(value)}
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, tuple):
        return {"tuple": list(map(encode, value))}
    if isinstance(value, datetime):
        kind = "timestamp" if type(value).__name__ == "Timestamp" else "datetime"
        zone = getattr(value.tzinfo, "key", None)
        nano = getattr(value, "nanosecond", 0)
        return {kind: [datetime.isoformat(value), nano, zone]}
    if isinstance(value, timedelta) and not getattr(value, "nanoseconds", 0):
        return {"duration": [value.days, value.seconds, value.microseconds]}
    for each in (date, Decimal, Fraction, complex):
        if isinstance(value, each):
            return {each.__name__.lower(): str(value)}
    raise AgeFailError(
        f"{short_repr(value)} is a {type(value).__name__}, which a dict for JSON "
        "cannot hold. Store this result with pickle instead."
    )


def encoded(values: Iterable[Any]) -> list[Any]:
    return list(map(encode, values))


def for_a_map(key: str, labels: Sequence[Any] | None) -> dict[str, Any]:
    """Return the entry for labels that only a map needs, if there are any."""
    # A label that only a pickle can hold is no reason to refuse the rest.
    with suppress(AgeFailError):
        if labels:
            return {key: encoded(labels)}
    return {}


def _datetime(parts: list[Any]) -> datetime:
    text, nanosecond, zone = parts
    moment = datetime.fromisoformat(text)
    if zone:
        # Without the zone's rules, its offset gives the same instant.
        with suppress(KeyError):
            moment = moment.astimezone(ZoneInfo(zone))
    return with_nanoseconds(moment, nanosecond)


def _timestamp(parts: list[Any]) -> Any:
    text, nanosecond, zone = parts
    try:
        pandas = import_module("pandas")
    except ImportError:  # a datetime holds the same instant
        return _datetime(parts)
    stamp = pandas.Timestamp(_datetime([text, 0, zone]))
    if nanosecond:
        return stamp.as_unit("ns").replace(nanosecond=nanosecond)
    return stamp


_DECODERS: dict[str, Callable[[Any], Any]] = {
    "numpy": lambda parts: np.int64(parts[1]).astype(parts[0]),
    "float": float,
    "tuple": lambda parts: tuple(map(decode, parts)),
    "datetime": _datetime,
    "timestamp": _timestamp,
    "duration": lambda parts: timedelta(*parts),
    "date": date.fromisoformat,
    "decimal": Decimal,
    "fraction": Fraction,
    "complex": complex,
}


def decode(value: Any) -> Any:
    """Rebuild a label or a birth from the output of `encode`."""
    if not isinstance(value, Mapping):
        return value
    [(kind, parts)] = value.items()
    return _DECODERS[kind](parts)


def decoded(values: Iterable[Any]) -> list[Any]:
    return list(map(decode, values))
