"""Call a user's function of age on an array, however the function was written.

A function means what it gives for one age. Calling it on a whole array is much faster,
so that is done whenever a few probe ages show that it gives the same.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from nx_agefail.core.arrays import Floats
from nx_agefail.exceptions import AgeFailError, brief, describe

# A probability may stray this far from [0, 1] through the user's rounding.
ROUNDING = 1e-12
# Array and scalar arithmetic may differ by this share, in single precision too.
SAME = 1e-6
# Ages that are evenly spread over the nodes, and a few from the far tail.
PROBES = np.append(
    -np.log((np.arange(150, 0, -1) - 0.47) / 150), 6.3 * 1.15 ** np.arange(12)
)
SINGLE_PROBES = 6  # ages that are also tried as arrays of one element


def as_meant(
    function: Callable[[Any], Any],
    who: str,
    *,
    most: float = 1.0,
    node_ages: Floats | None = None,
) -> Callable[[Any], Any]:
    """`function`, in a form that gives its meaning when it is called on an array.

    Its values are valid from 0 to `most`. Given `node_ages`, it will be called on
    all of those at once, and so may depend on them all.
    """
    if not callable(function):
        raise AgeFailError(f"{who} must be a function of age, not {brief(function)}.")
    probes = PROBES
    if node_ages is not None:
        probes = np.sort(node_ages)[:: len(node_ages) // len(PROBES) + 1]
    if needs_floats(function, probes, who, most, may_compare=node_ages is not None):
        return partial(on_floats, function, who=who)
    return function


def needs_floats(
    function: Callable[[Any], Any],
    probes: Floats,
    who: str,
    most: float = 1.0,
    *,
    may_compare: bool = False,
) -> bool:
    """Whether `function` gives valid values for floats that its array call does not.

    ``True + True`` is 2, for example, but NumPy's sum of truth values is ``True``.
    A function that compares the ages in its array is refused, unless `may_compare`.
    """
    if not len(probes):
        return False
    with np.errstate(all="ignore"):
        values = _all_at_once(function, probes, who)
        if values is None:  # then it will be called on floats anyway
            return False
        few = slice(None, None, len(probes) // SINGLE_PROBES + 1)
        if not _agree(_alone(function, probes[few]), values[few]):
            if may_compare:
                return False
            raise AgeFailError(
                f"{who} depends on the other ages in its array, as age.max() does, or "
                "is noisy. Here those ages are an arbitrary grid, so it must be a "
                "function of one age. The share of nodes that are older is exp(-age)."
            )
        try:
            floats = on_floats(function, probes, who)
        except AgeFailError:  # it is written for arrays alone
            return False
        is_valid = np.all((floats >= -ROUNDING) & (floats <= most + ROUNDING))
        return bool(is_valid) and not _agree(floats, values)


def _alone(function: Callable[[Any], Any], ages: Floats) -> Floats:
    """The values for arrays of one element; NaN if the function cannot take those."""
    try:
        return np.array([np.ravel(function(np.array([x])))[0] for x in ages], float)
    except Exception:
        return np.full(len(ages), np.nan)


def _agree(a: Floats, b: Floats) -> bool:
    scale = np.fmin(np.abs(b), 1).max()
    close = np.abs(a - b) <= SAME * np.abs(b) + ROUNDING * scale
    return bool(np.all(close | (a == b) | np.isnan(b)))


def evaluate(function: Callable[[Any], Any], ages: Floats, who: str) -> Floats:
    """`function` at each of `ages`. `who` names it in errors."""
    flat = ages.ravel()
    if not flat.size:
        return np.empty(ages.shape)
    # Branches that np.where discards may overflow; NaNs that remain are refused.
    with np.errstate(all="ignore"):
        values = _all_at_once(function, flat, who)
        if values is None:
            values = on_floats(function, flat, who)
    if np.isnan(values).any():
        age = flat[np.isnan(values)][0]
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
    if np.all(on_floats(function, sample, who) == values):
        return np.full(len(ages), float(values))
    return None


def on_floats(function: Callable[[Any], Any], ages: Floats, who: str) -> Floats:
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
