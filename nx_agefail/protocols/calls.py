"""Call a user's function of age on an array, however the function was written."""

from collections.abc import Callable
from typing import Any

import numpy as np

from nx_agefail.arrays import Floats
from nx_agefail.exceptions import AgeFailError, brief, describe

# A probability may stray this far from [0, 1] through the user's rounding.
ROUNDING = 1e-12


def evaluate(function: Callable[[Any], Any], ages: Floats, who: str) -> Floats:
    """`function` at each of `ages`. `who` names it in errors."""
    flat = ages.ravel()
    if not flat.size:
        return np.empty(ages.shape)
    # Branches that np.where discards may overflow; NaNs that remain are refused.
    with np.errstate(all="ignore"):
        values = _all_at_once(function, flat, who)
        if values is None:
            values = _one_by_one(function, flat, who)
    for age in flat[np.isnan(values)][:1]:
        raise AgeFailError(f"{who} is NaN at age {age:.6g}. It must be a number.")
    return values.reshape(ages.shape)


def probabilities(function: Callable[[Any], Any], ages: Floats, who: str) -> Floats:
    values = evaluate(function, ages, who)
    outside = (values < -ROUNDING) | (values > 1 + ROUNDING)
    if outside.any():
        raise AgeFailError(
            f"{who} is {values[outside][0]:.12g} at age {ages[outside][0]:.6g}. "
            "It is a probability, and must lie in [0, 1]."
        )
    return np.clip(values, 0.0, 1.0)


def _all_at_once(
    function: Callable[[Any], Any], ages: Floats, who: str
) -> Floats | None:
    """The values from one call, or None if `function` is written for scalars."""
    # A copy, in case it is changed, and never of length one, which math would take.
    given = np.append(ages, ages[0])
    try:
        result = function(given)
    except Exception:
        return None
    values = _numbers(result, who)
    if values.shape == given.shape:
        return values[:-1]
    if values.ndim:
        raise AgeFailError(
            f"{who} returned shape {values.shape} for ages of shape {given.shape}. "
            "It must return one value for each age."
        )
    # One number is either a constant or a summary, as from max() or any().
    sample = np.append(ages[:: len(ages) // 8 + 1], [ages.min(), ages.max()])
    if np.all(_one_by_one(function, sample, who) == values):
        return np.full(len(ages), float(values))
    return None


def _one_by_one(function: Callable[[Any], Any], ages: Floats, who: str) -> Floats:
    results = []
    for age in ages.tolist():
        try:
            results.append(function(age))
        except Exception as error:
            raise AgeFailError(
                f"{who} raised {describe(error)} (at age {age:.6g}). "
                "It must work for every age above 0."
            ) from error
    values = _numbers(results, who)
    if values.shape != ages.shape:
        raise AgeFailError(
            f"{who} returned shape {values.shape[1:]} for one age. "
            "It must return one value for each age."
        )
    return values


def _numbers(result: object, who: str) -> Floats:
    try:
        values = np.asarray(result)
        if values.dtype.kind in "biuf":
            return values.astype(float)
        if values.dtype.kind == "O":
            return np.reshape([float(x) for x in values.flat], values.shape)
    except (TypeError, ValueError, OverflowError):
        pass
    raise AgeFailError(f"{who} returned {brief(result)}. It must return real numbers.")
