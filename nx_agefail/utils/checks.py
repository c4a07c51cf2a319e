"""Validation of arguments, done once at the public boundary."""

import math
from collections.abc import Collection, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from nx_agefail.exceptions import AgeFailError, short_repr

Attachment: TypeAlias = Literal["uniform", "preferential"] | float
Deletion: TypeAlias = Literal["uniform", "oldest"] | float

MIN_DELETION = -10


def is_name(attribute: object) -> bool:
    """Return whether a value can be the name of an attribute."""
    try:
        hash(attribute)
    except TypeError:
        return False
    return attribute is not None and not isinstance(attribute, bool)


def spelling(name: Any, names: Collection[Any]) -> Any:
    """Return the only one of `names` that is `name` in any case, or else `name`."""
    folded = str(name).strip().casefold()
    alike = [x for x in names if str(x).casefold() == folded]
    return alike[0] if len(alike) == 1 and name not in names else name


def is_mapping(option: object) -> bool:
    return hasattr(option, "items")  # a Series is no Mapping, but serves as one


def is_null(value: object) -> bool:
    # The types of pandas are known by name, so that it need not be imported.
    return value is None or type(value).__name__ in ("NAType", "NaTType")


def is_blank(value: object) -> bool:
    """Return whether a value is None, NaN, a pandas null or only white space."""
    if isinstance(value, str):
        return not value.strip()
    if isinstance(value, float | np.floating):
        return math.isnan(value)
    return is_null(value)


def positive(name: str, value: object) -> float:
    """Return `value` as a float, or raise an error unless it is finite and positive."""
    number = real(name, value)
    if number <= 0:
        raise AgeFailError(f"{name} must be above 0, not {number:g}.")
    return number


def real(name: str, value: object) -> float:
    """Return `value` as a float, or raise an error unless it is a finite number."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    # NumPy counts a duration as an integer, which would lose its unit.
    is_other = isinstance(value, bool | np.timedelta64)
    if is_other or not isinstance(value, Real | Decimal):
        raise AgeFailError(f"{name} must be a number, not {short_repr(value)}.")
    try:
        number = float(value)
    except (OverflowError, ValueError):
        number = math.nan
    if not math.isfinite(number):
        raise AgeFailError(f"{name} must be a finite number, not {short_repr(value)}.")
    return number


def integer(name: str, value: object, minimum: int, maximum: int = 2**31 - 2) -> int:
    """Return `value` as an int, or raise an error unless it is an integer in range."""
    number = real(name, value)
    if not number.is_integer() or number < minimum:
        raise AgeFailError(
            f"{name} must be a whole number, {minimum} or more, not "
            f"{short_repr(value)}."
        )
    if number > maximum:
        raise AgeFailError(f"{name} = {number:,.0f} is past the limit of {maximum:,}.")
    return int(number)


def fraction(name: str, value: object) -> float:
    """Return `value` as a float, or raise an error unless it lies in [0, 1]."""
    number = real(name, value)
    if not 0 <= number <= 1:
        hint = ""
        if 2 <= number <= 100:  # it may well be a percentage
            hint = f" For {number:g}%, pass {number / 100:g}."
        raise AgeFailError(
            f"{name} is a fraction from 0 to 1, not {number:.16g}.{hint}"
        )
    return number


def reals(name: str, values: Any) -> NDArray[np.float64]:
    """Convert `values` to a new float array of the same shape."""
    try:
        array = np.asarray(values)
    except ValueError:
        raise AgeFailError(f"{name} is ragged: {short_repr(values)}.") from None
    if array.dtype.kind in "iuf":
        return array.astype(float)
    return np.reshape([real(name, x) for x in array.ravel().tolist()], array.shape)


def fractions(name: str, values: Any) -> NDArray[np.float64]:
    array = reals(name, values)
    inside = (array >= 0) & (array <= 1)  # which NaN is not
    if not inside.all():
        fraction(name, float(array[~inside][0]))  # which raises
    return array


def ages(values: Any, name: str = "age") -> NDArray[np.float64]:
    array = reals(name, values)
    outside = ~(array >= 0)  # which NaN is too
    if outside.any():
        raise AgeFailError(f"{name} must be 0 or more, not {array[outside][0]:g}.")
    return array


def choice(name: str, value: object, options: Sequence[object]) -> None:
    """Raise an error unless `value` is one of the `options`."""
    # The type must fit too: 1 equals True, and an array compares item by item.
    if not any(isinstance(value, type(x)) and value == x for x in options):
        *others, last = map(repr, options)
        raise AgeFailError(
            f"{name} must be {', '.join(others)} or {last}, not {short_repr(value)}."
        )


def reject_frame(name: str, value: object) -> None:
    """Reject a data frame, which would be mistaken for a mapping of its columns."""
    # Test the class, since a Series exposes its labels as attributes.
    if hasattr(type(value), "columns"):
        raise AgeFailError(
            f"{name} is a whole {type(value).__name__}. Pass one column of it, as a "
            "Series that is indexed by node or edge, or as a list of names."
        )


def are_same(a: object, b: object) -> bool:
    """Return whether two values are equal, counting NaN as equal to NaN."""
    if a is b or repr(a) == repr(b):
        return True
    try:
        return bool(a == b)
    except (TypeError, ValueError):
        return False


def mapping(name: str, pairs: Any) -> dict[Any, Any]:
    """Convert a mapping, a Series or pairs to a dict.

    Conflicting values are an error.
    """
    found: dict[Any, Any] = {}
    reject_frame(name, pairs)
    if is_mapping(pairs):
        pairs = pairs.items()  # a Series may repeat a label, which a dict would hide
    elif hasattr(pairs, "keys"):
        pairs = dict(pairs).items()
    for key, value in pairs:
        first = found.setdefault(key, value)
        if not are_same(first, value):
            raise AgeFailError(
                f"{name} has the label {short_repr(key)} more than once, with "
                f"{short_repr(first)} and {short_repr(value)}. Keep one value for "
                "each label."
            )
    return found


def attachment(value: object) -> float:
    """Return the probability that a new node picks a target by degree."""
    names = {"uniform": 0.0, "preferential": 1.0}
    if isinstance(value, str) and value in names:
        return names[value]
    if isinstance(value, bool) or not isinstance(value, Real | Decimal | np.ndarray):
        raise AgeFailError(
            "attachment must be 'uniform', 'preferential' or the probability that a "
            f"target is picked by degree, from 0 to 1, not {short_repr(value)}."
        )
    return fraction("attachment", value)


def deletion(value: object) -> float:
    """Return theta, where growth deletes a node with the weight exp(theta * age)."""
    names = {"uniform": 0.0, "oldest": 1.0}
    if isinstance(value, str) and value in names:
        return names[value]
    if isinstance(value, Real | Decimal | np.ndarray) and not isinstance(value, bool):
        theta = real("deletion", value)
        if MIN_DELETION <= theta <= 1:
            return theta + 0.0  # never -0
    raise AgeFailError(
        f"deletion must be 'uniform', 'oldest' or a number from {MIN_DELETION} to 1, "
        f"not {short_repr(value)}. A negative number spares the old, 0 is uniform, and "
        "1 always deletes the oldest node."
    )


def model_parameters(
    c: float, r: float, attachment: Attachment, deletion: Deletion
) -> dict[str, Any]:
    """Return valid parameters of the model as plain data. A name stays a name."""
    rules = {"attachment": attachment, "deletion": deletion}
    return {"c": c, "r": r} | {
        name: str(x) if isinstance(x, str) else float(x) for name, x in rules.items()
    }


def removed_fractions(f: Any) -> NDArray[np.float64]:
    """Validate the removed fractions at which a curve is reported."""
    array = np.atleast_1d(fractions("f", f))
    if array.ndim > 1:
        raise AgeFailError("f must be None or a flat sequence of fractions.")
    return array


def cohorts(value: object) -> int:
    """Validate the number of cohorts. A prediction has its square of unknowns."""
    return integer("cohorts", value, 1, 1_024)
