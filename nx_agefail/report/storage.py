"""The stored form of results: plain data for JSON, under a format number."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from datetime import date, datetime, timedelta
from decimal import Decimal
from fractions import Fraction
from importlib import import_module
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from nx_agefail.core.arrays import Floats
from nx_agefail.core.parsing import FineDatetime
from nx_agefail.exceptions import AgeFailError, brief

FORMAT = 1


def check_header(data: object, kind: str) -> None:
    """A dict with no format and no type is from version 0.1.0, which had neither."""
    if not isinstance(data, Mapping):
        raise AgeFailError(
            f"from_dict takes the dict that to_dict gave, not {brief(data)}. "
            "For JSON text, call json.loads first."
        )
    if data.get("format", FORMAT) != FORMAT:
        raise AgeFailError(
            f"This result is stored in format {brief(data['format'])}, and this "
            f"version of nx-agefail reads up to format {FORMAT}. Install a later "
            "version."
        )
    if data.get("type", kind) != kind:
        raise AgeFailError(
            f"This dict holds the type {brief(data['type'])}, not {kind!r}. "
            "Open it with the from_dict of that class."
        )


def listed(values: Floats | None) -> list[float | None] | None:
    """An array as a list, with None for NaN, which JSON lacks."""
    if values is None:
        return None
    numbers: list[Any] = values.tolist()
    return (
        [None if x != x else x for x in numbers] if np.isnan(values).any() else numbers
    )


def floats(values: Any, length: int | None = None) -> Floats:
    array = np.array(values, float)
    if array.ndim != 1 or length not in (None, len(array)):
        raise ValueError("its lists differ in length")
    return array


def encode(value: Any) -> Any:
    """A label or a birth as plain data. What JSON lacks becomes ``{kind: parts}``."""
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
        zone, nano = getattr(value.tzinfo, "key", None), getattr(value, "nanosecond", 0)
        return {kind: [datetime.isoformat(value), nano, zone]}
    if isinstance(value, timedelta) and not getattr(value, "nanoseconds", 0):
        return {"duration": [value.days, value.seconds, value.microseconds]}
    for each in (date, Decimal, Fraction, complex):
        if isinstance(value, each):
            return {each.__name__.lower(): str(value)}
    raise AgeFailError(
        f"{brief(value)} is a {type(value).__name__}, which a dict for JSON cannot "
        "hold. Store this result with pickle instead."
    )


def _datetime(parts: list[Any]) -> datetime:
    text, nano, zone = parts
    moment = datetime.fromisoformat(text)
    with suppress(
        KeyError
    ):  # without the zone's rules, its offset gives the same instant
        moment = moment.astimezone(ZoneInfo(zone)) if zone else moment
    return FineDatetime.of(moment, nano) if nano else moment


def _timestamp(parts: list[Any]) -> Any:
    try:
        stamp = import_module("pandas").Timestamp(_datetime([parts[0], 0, parts[2]]))
    except ImportError:
        return _datetime(parts)
    return stamp.as_unit("ns").replace(nanosecond=parts[1]) if parts[1] else stamp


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
    if not isinstance(value, Mapping):
        return value
    [(kind, parts)] = value.items()
    return _DECODERS[kind](parts)
